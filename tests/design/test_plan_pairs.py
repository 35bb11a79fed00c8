from collections import Counter

import numpy as np
import pytest
from helpers import NAN, as_dataarray, names, squares, study, upper
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import rsa_complete as rc


def times_planned(plan, n):
    counts = np.zeros((n, n), dtype=int)
    np.add.at(counts, (plan["condition_a"], plan["condition_b"]), 1)
    return counts + counts.T


@given(st.data(), st.integers(2, 16), st.integers(1, 6), st.integers(0, 99))
def test_a_plan_is_connected_even_and_without_early_repeats(data, n, n_subjects, seed):
    n_pairs = data.draw(st.integers(n - 1, n * (n - 1) // 2))
    plan = rc.plan_pairs(n, n_pairs, n_subjects, random_state=seed)
    assert Counter(plan["subject"]) == dict.fromkeys(range(1, n_subjects + 1), n_pairs)
    for _, own in plan.groupby("subject"):
        counts = times_planned(own, n)
        assert counts.max() == 1 and not np.diag(counts).any()
        assert connected_components(counts)[0] == 1 and np.ptp(counts.sum(axis=0)) <= 1
    assert np.ptp(upper(times_planned(plan, n))) <= 1


@given(st.integers(5, 14), st.floats(0.3, 0.95), st.integers(0, 3), st.integers(0, 99))
def test_an_extension_joins_clusters_first_and_asks_only_new_pairs(n, share, spare, seed):
    collected = rc.evaluation.hide_pairs(study(1, n)[0][0], share, "scattered", random_state=seed)
    had = squares(~np.isnan(collected))
    n_pairs = min(max(connected_components(had)[0] - 1, 1) + spare, np.isnan(collected).sum())
    new = times_planned(rc.plan_pairs(n, n_pairs, collected=collected, random_state=seed), n)
    assert (new + had).max() == 1 and connected_components(new + had)[0] == 1


def test_each_subject_extends_its_own_data_to_a_new_condition():
    collected = as_dataarray(study(2, 6, share=0.5)[1])
    plan = rc.plan_pairs(["new", *names(6)], 4, 2, collected=collected)
    for (_, own), had in zip(plan.groupby("subject"), collected, strict=True):
        pairs = list(zip(own["condition_a"], own["condition_b"], strict=True))
        assert any("new" in pair for pair in pairs)
        assert all("new" in pair or had.loc[pair].isnull() for pair in pairs)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((10, 5), {}, "9"),
        ((4, 7), {}, "only 6 pairs"),
        ((list("aab"), 2), {}, "'a' is listed twice"),
        ((4, 1), {"collected": [1, NAN, NAN, NAN, NAN, NAN]}, "2"),
    ],
)
def test_impossible_plans(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        rc.plan_pairs(*arguments, **options)


def test_dims_says_which_axes_of_the_collected_data_are_the_matrix():
    stack = squares(study(6, 6, share=0.5)[1])
    turned = rc.plan_pairs(6, 3, 6, collected=stack.transpose(1, 2, 0), dims=(0, 1))
    assert turned.equals(rc.plan_pairs(6, 3, 6, collected=stack, dims=(1, 2)))
    with pytest.raises(ValueError):
        rc.plan_pairs(6, 3, 6, collected=stack, dims=(0, 1))


def test_the_seed_changes_the_plan():
    first, again, other = (rc.plan_pairs(10, 12, random_state=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)


@given(st.data(), st.integers(4, 40), st.integers(0, 3), st.integers(0, 99))
def test_short_sessions_still_connect_the_study(data, n, n_spare, seed):
    n_pairs = data.draw(st.integers(1, n - 2))
    n_subjects = -(-(n - 1) // n_pairs) + n_spare
    plan = rc.plan_pairs(n, n_pairs, n_subjects, random_state=seed)
    counts = times_planned(plan, n)
    assert connected_components(counts)[0] == 1 and not np.diag(counts).any()
    assert np.ptp(upper(counts)) <= 1 and np.ptp(counts.sum(axis=0)) <= 1
    for _, own in plan.groupby("subject"):
        assert len(own) == n_pairs and np.ptp(times_planned(own, n).sum(axis=0)) <= 1


def test_short_extensions_join_the_clusters_together():
    collected = np.full(45, NAN)
    collected[0] = 1
    plan = rc.plan_pairs(10, 2, 4, collected=collected)
    assert connected_components(times_planned(plan, 10) + squares(~np.isnan(collected)))[0] == 1


def test_sides_catch_trials_and_repeats():
    assert list(rc.plan_pairs(9, 8)) == ["subject", "condition_a", "condition_b"]
    plan = rc.plan_pairs(12, 40, 5, n_catch=3, n_repeats=6)
    for _, own in plan.groupby("subject"):
        assert own["trial"].tolist() == list(range(1, 50))
        trials, catch, repeats = (
            own.loc[own["kind"] == kind, ["condition_a", "condition_b"]].to_numpy()
            for kind in ("trial", "catch", "repeat")
        )
        left, right = (np.bincount(side, minlength=12) for side in trials.T)
        assert np.abs(left - right).max() <= 1
        assert len(catch) == 3 and np.all(catch[:, 0] == catch[:, 1])
        assert len({(b, a) for a, b in repeats} & set(map(tuple, trials))) == 6

    plan["rating"] = rc.evaluation.simulate_rdm(12).values[plan["condition_a"], plan["condition_b"]]
    how = {"items": ["condition_a", "condition_b"], "value": "rating", "subject": "subject"}
    screened = rc.inference.screen(plan, **how)
    assert (screened["n_catch"] == 3).all() and (screened["catch_passed"] == 1).all()
    np.testing.assert_allclose(screened["retest"], 1)


WITHIN = upper(np.arange(12)[:, None] // 4 == np.arange(12) // 4)  # 18 of the 66 pairs


@pytest.mark.parametrize(
    ("factor", "n_pairs", "chances"), [(4, 12, (0.1, 0.4)), (9, 30, (0.25, 1))]
)
def test_each_pair_has_the_chance_that_the_plan_gives(factor, n_pairs, chances):
    right, last = np.where(WITHIN, chances[1], chances[0]), []
    for seed in range(150):
        plan = rc.plan_pairs(12, n_pairs, 7, chances=np.where(WITHIN, factor, 1), random_state=seed)
        last.append(upper(times_planned(plan[plan["subject"] == 7], 12)))
    np.testing.assert_allclose(
        plan["chance"], squares(right)[plan["condition_a"], plan["condition_b"]]
    )
    assert np.abs(upper(times_planned(plan, 12)) - 7 * right).max() < 1
    assert np.max(last) == 1 and np.abs(np.mean(last, axis=0) - right).max() < 0.13
    assert np.abs(np.array(last)[:, WITHIN].sum(axis=1) - 18 * chances[1]).max() < 2


def test_the_chances_are_matched_by_their_labels():
    stimuli = {"name": names(12), "kind": list("xxxxyyyyzzzz")}
    differ = rc.models_from_table(stimuli)["kind"]
    plan = rc.plan_pairs(names(12)[1:] + names(12)[:1], 12, 5, chances=4 - 3 * differ)
    of_rows = [differ.loc[a, b] for a, b in plan[["condition_a", "condition_b"]].values]
    np.testing.assert_allclose(plan["chance"], np.where(of_rows, 0.1, 0.4))


@pytest.mark.filterwarnings("ignore:Pairs of some kind were hardly ever given to two")
@pytest.mark.parametrize("n_subjects", [5, 20])
def test_inference_takes_the_chances_of_a_plan(n_subjects):
    rng, proportions = np.random.default_rng(0), np.where(WITHIN, 6.0, 1)
    whole = squares(5 - 3 * WITHIN + 1.4 * rng.normal(size=(n_subjects, 66)))
    plan = rc.plan_pairs(12, 20, n_subjects, chances=proportions, n_catch=2, n_repeats=2)
    plan["rating"] = whole[plan["subject"] - 1, plan["condition_a"], plan["condition_b"]]
    data = rc.from_pairs(plan, ("condition_a", "condition_b"), "rating", subject="subject")
    assert data.isnull().all("subject").any() == (n_subjects == 5)

    model = rc.to_xarray(1.0 * ~WITHIN)
    given, right = (
        rc.inference.eval_fixed(model, data, method="corr", gaps="quick", chances=own).get_means()
        for own in (plan, model.copy(data=squares(proportions)))
    )
    np.testing.assert_allclose(given, right)
    complete = rc.compare_observed(whole, 1.0 * ~WITHIN, "corr").mean()
    assert given == pytest.approx(complete, abs=0.06)


def test_chances_that_will_not_do():
    with pytest.raises(ValueError, match="do not connect"):
        rc.plan_pairs(12, 10, 5, chances=1.0 * WITHIN)
    with pytest.raises(ValueError, match="Only 18 pairs"):
        rc.plan_pairs(12, 19, chances=1.0 * WITHIN)
    with pytest.raises(ValueError, match="not negative or NaN"):
        rc.plan_pairs(12, 19, chances=np.where(WITHIN, 1, NAN))
    with pytest.raises(ValueError, match="no fixed chances"):
        rc.plan_pairs(12, 19, chances=np.ones(66), collected=np.ones(66))

    data = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(3, 12), 0.5)
    graded = rc.plan_pairs(12, 12, 3, chances=np.arange(1.0, 67))
    for plan, words in ((graded, "pairs that nobody got"), (rc.plan_pairs(12, 12), "no column")):
        with pytest.raises(ValueError, match=words):
            rc.inference.noise_ceiling(data, "corr", chances=plan)


@pytest.mark.parametrize("conditions", [12, names(12)[::-1]])
def test_a_plan_can_be_extended_before_there_are_data(conditions):
    first = rc.plan_pairs(conditions, 11, 3, n_catch=1)
    both = [first.query("kind == 'trial'"), rc.plan_pairs(conditions, 11, 2, collected=first)]
    pairs = [frozenset(row) for own in both for row in own[["condition_a", "condition_b"]].values]
    assert len(set(pairs)) == 55


def test_joining_the_clusters_keeps_each_person_balanced():
    for seed in range(20):
        plan = rc.plan_pairs(40, 20, 2, random_state=seed)
        assert connected_components(times_planned(plan, 40))[0] == 1
        assert all(
            np.all(times_planned(own, 40).sum(axis=0) == 1) for _, own in plan.groupby("subject")
        )
