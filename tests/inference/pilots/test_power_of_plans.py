"""The power of planned pairs, and of triplets."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import rsa_complete as rc
from rsa_complete.core.pairs import pair_position
from rsa_complete.evaluation import simulate_rdm, simulate_study, simulate_triplets
from rsa_complete.inference import power
from rsa_complete.inference.pilots.forecasts import Effects, of_choices
from rsa_complete.inference.planning import _score_pilot
from rsa_complete.inference.study.request import Request

COLUMNS = {"items": ["a", "b", "c"], "choice": "odd", "subject": "subject"}
MODELS = {"shape": simulate_rdm(16, 4), "size": simulate_rdm(16, 2, random_state=3)}
PEOPLE = simulate_study(200, 16, noise=4, individuality=0.8).drop_attrs()


@pytest.mark.parametrize(("strength", "sign"), [(0.07, -1), (0.15, 1)])
def test_errors_that_cancel_make_the_outcome_surer(strength, sign):
    """Planned pairs find a weak effect less often than random ones, and a strong one more often."""
    rng = np.random.default_rng(0)
    shared, other = stats.zscore(rng.normal(size=(2, 120)), axis=1)
    model = 5 + other - np.mean(other * shared) * shared + strength * shared
    people = 9 + shared + 0.3 * rng.normal(size=(300, 120))
    how = {"n_subjects": 8, "n_pairs": 45, "gaps": "ignore"}
    planned, random = (power(model, people, design=d, **how).item() for d in ("planned", "random"))
    assert sign * (planned - random) > 0.06

    p_values = []
    for _ in range(300):
        plan = rc.plan_pairs(16, 45, 8, random_state=rng)
        pairs = pair_position(plan["condition_a"].values, plan["condition_b"].values, 16)
        rows = zip(rng.choice(people, 8), pairs.reshape(8, 45), strict=True)
        fits = [np.corrcoef(row[own], model[own])[0, 1] for row, own in rows]
        p_values.append(stats.ttest_1samp(fits, 0, alternative="greater").pvalue)
    assert planned == pytest.approx(np.mean(np.less(p_values, 0.05)), abs=0.06)


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
@pytest.mark.parametrize(("n_pairs", "strength"), [(20, 0.16), (45, 0.05)])
def test_planned_subjects_predict_each_other_only_if_each_pair_goes_to_two(n_pairs, strength):
    rng = np.random.default_rng(0)
    shared, other = stats.zscore(rng.normal(size=(2, 120)), axis=1)
    model = 5 + other - np.mean(other * shared) * shared + strength * shared
    people = 9 + shared + 0.3 * rng.normal(size=(300, 120))
    found = power(model, people, n_subjects=8, n_pairs=n_pairs, gaps="quick", design="planned")

    p_values = []
    for _ in range(250):
        plan = rc.plan_pairs(16, n_pairs, 8, random_state=rng)
        pairs = pair_position(plan["condition_a"].values, plan["condition_b"].values, 16)
        data, asked = np.full((8, 120), np.nan), (plan["subject"] - 1, pairs)
        data[asked] = rng.choice(people, 8, replace=False)[asked]
        result = rc.inference.eval_fixed(model, data, method="corr", gaps="quick", n_jobs=1)
        p_values.append(result.test_zero())
    assert 0.3 < found < 0.7
    assert found.item() == pytest.approx(np.mean(np.less(p_values, 0.05)), abs=0.08)


@pytest.mark.parametrize("n_in_pilot", [30, 600])
def test_the_power_of_triplets_matches_simulated_studies(n_in_pilot):
    people = simulate_study(1000, 16, noise=2, individuality=0.8).drop_attrs()
    pilot = simulate_triplets(people, n_in_pilot)
    found = power(MODELS["shape"], pilot, n_subjects=6, n_pairs=None, n_trials=[15, 150], **COLUMNS)
    assert found.dims == ("n_subjects", "n_trials", "model")

    for n_trials in (15, 150):
        trials = simulate_triplets(people, n_trials, random_state=1)
        scores = rc.inference.eval_choices(MODELS["shape"], trials, **COLUMNS).evaluations[0, 0]
        studies = np.random.default_rng(0).choice(scores, (4000, 6))
        share = np.mean(stats.ttest_1samp(studies, 0, axis=1, alternative="greater").pvalue < 0.05)
        assert 0.15 < share < 0.9
        assert found.sel(n_trials=n_trials).item() == pytest.approx(share, abs=0.07)


def test_as_many_trials_as_in_the_pilot_give_the_power_of_its_own_paired_t_test():
    pilot = simulate_triplets(PEOPLE, 50, noise=1.7)
    found = power(
        MODELS, pilot, n_subjects=160, n_pairs=None, n_trials=50, against="size", **COLUMNS
    )
    first, second = rc.inference.eval_choices(MODELS, pilot, **COLUMNS).evaluations[0]
    size = np.mean(first - second) / np.std(first - second, ddof=1) * np.sqrt(160)
    critical = stats.t.isf(0.025, 159)
    right = stats.nct.sf(critical, 159, size) + stats.nct.sf(critical, 159, -size)
    assert 0.2 < right < 0.9 and found.item() == pytest.approx(right, abs=0.015)
    assert found["effect"].item() == pytest.approx(np.mean(first - second))
    assert "trials" in rc.plot.power(found)[0].axes.get_xlabel()


@pytest.mark.parametrize("n_trials", [12, 60])
def test_planned_triplets_of_few_items_have_less_error(n_trials):
    truth = simulate_rdm(10, 3)
    model = truth + 2 * simulate_rdm(10, 3, random_state=1)

    def answered(n_subjects, n_trials):
        plan = rc.plan_triplets(10, n_trials=n_trials, n_subjects=n_subjects)
        items = plan[["a", "b", "c"]].to_numpy()
        opposite = truth.values[items[:, [1, 0, 0]], items[:, [2, 2, 1]]]
        return plan.assign(odd=opposite.argmin(axis=1))

    how = COLUMNS | {"choice_as": "position0"}
    bare = rc.to_xarray(model.values)
    scores = rc.inference.eval_choices(bare, answered(1000, n_trials), **how).evaluations[0, 0]
    scored = _score_pilot(
        bare, answered(60, 50), Request(subject=how.pop("subject")), how, "planned"
    )
    sizes = Effects.of(scored.models, None), np.array([1000]), np.array([n_trials])
    planned, random = (of_choices(scored, *sizes, own) for own in ("planned", "random"))
    # A person's pairs are somewhat balanced too, which the formula leaves out.
    assert 0.9 < planned.sampling.item() / scores.var() < 1.35
    assert random.sampling.item() > 1.35 * scores.var()
    assert planned.of_mean.item() < 0.9 * planned.sampling.item()
    # Everybody chooses alike, so all of the pilot's scatter comes from their trials.
    assert planned.pilot.of_own_gaps == pytest.approx(planned.pilot.scatter, rel=0.4)


def test_rankings_are_named_as_for_eval_choices(tmp_path):
    rng, model = np.random.default_rng(0), MODELS["shape"].values
    shown = rng.random((600, 16)).argsort(axis=1)[:, :5]
    noisy = model[shown[:, :1], shown[:, 1:]] + 3 * rng.normal(size=(600, 4))
    picks = np.take_along_axis(shown[:, 1:], noisy.argsort(axis=1)[:, :2], axis=1)
    table = pd.DataFrame(np.hstack([shown, picks]), columns=["to", *"wxyz", "first", "second"])
    table["who"] = np.arange(600) % 10
    how = {"items": list("wxyz"), "choice": ["first", "second"], "anchor": "to", "subject": "who"}
    found = power(model, table, n_subjects=5, n_pairs=None, n_trials=20, **how)
    right = rc.inference.eval_choices(model, table, **how).get_means()
    np.testing.assert_allclose(found["effect"], right)
    table.to_csv(tmp_path / "picks.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match="takes no items="):
        rc.read(tmp_path / "picks.csv", ranked=how.pop("choice"), **how)


def test_a_pilot_in_which_all_had_the_same_triplets_leaves_the_effect_unsure():
    one = simulate_triplets(PEOPLE[0], 40).drop(columns="subject")
    pilot = pd.concat([one.assign(subject=number) for number in range(12)])
    found = power(MODELS["shape"], pilot, n_subjects=10, n_pairs=None, n_trials=40, **COLUMNS)
    assert found["upper"] - found["lower"] > 0.5


@pytest.mark.parametrize(
    ("pilot", "options", "words"),
    [
        (PEOPLE, {}, "Pass n_pairs="),
        (PEOPLE, {"n_pairs": 20, "n_trials": 20}, "Pass n_pairs="),
        (PEOPLE, {"n_trials": 20}, "table of triplets"),
        (PEOPLE, {"n_pairs": 20, "items": ["a"]}, "items= is no option"),
        (PEOPLE, {"n_pairs": 20, "design": "even"}, "'planned'"),
        (simulate_triplets(PEOPLE[:2], 30), {"n_trials": 20, **COLUMNS}, "needs 3 subjects"),
        (simulate_triplets(PEOPLE[:4], 30), {"n_trials": 20, "gaps": "quick"}, "Leave out"),
    ],
)
def test_what_cannot_be_planned(pilot, options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        power(MODELS, pilot, **{"n_subjects": 10, "n_pairs": None} | options)
