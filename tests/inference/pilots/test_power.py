"""Power: against textbook values, against simulated studies, and from any kind of pilot."""

import shlex

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import upper
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure
from scipy import stats

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study
from rsa_complete.inference import power
from rsa_complete.inference.pilots.t_power import PlannedTest, t_test_power

N, N_PAIRS = 16, 120
PEOPLE = simulate_study(400, N, noise=4, individuality=0.8).drop_attrs()
PILOT = PEOPLE[:12]
MODELS = {"shape": simulate_rdm(N, 4), "size": simulate_rdm(N, 2, random_state=3)}
GRID = {"n_subjects": [6, 20], "n_pairs": [20, 60], "gaps": "ignore"}


@pytest.mark.parametrize(
    ("d", "n", "two_sided", "expected"),
    [(0.5, 27, False, 0.8118), (0.5, 34, True, 0.8078), (0, 9, True, 0.05), (0, 9, False, 0.05)],
)
def test_the_t_test_has_its_textbook_power(d, n, two_sided, expected):
    found = t_test_power(np.array(d * np.sqrt(n)), np.array(n - 1), 0.05, two_sided)
    assert found == pytest.approx(expected, abs=1e-4)


def test_with_all_pairs_it_is_the_power_of_a_paired_t_test():
    fits = rc.inference.compare(PEOPLE, MODELS, "corr")
    found = power(MODELS, PEOPLE, n_subjects=7, n_pairs=N_PAIRS, against="size", alpha=0.01)
    differences = (fits.sel(model="shape") - fits.sel(model="size")).values
    studies = np.random.default_rng(0).choice(differences, (40_000, 7))
    simulated = np.mean(stats.ttest_1samp(studies, 0, axis=1).pvalue < 0.01)
    assert found.item() == pytest.approx(simulated, abs=0.015)
    assert found.dims == ("n_subjects", "n_pairs", "model") and list(found.model) == ["shape"]
    assert found.effect.item() == pytest.approx(differences.mean())
    assert found.attrs["against"] == "size"


@pytest.mark.parametrize("two_sided", [False, True])
def test_a_few_outlying_people_change_the_power(two_sided):
    people = stats.zscore([*np.linspace(-1, 1, 18), 9, 11])
    studies = 0.6 + np.random.default_rng(0).choice(people, (20_000, 6))
    alternative = "two-sided" if two_sided else "greater"
    with np.errstate(all="ignore"):
        p_values = stats.ttest_1samp(studies, 0, axis=1, alternative=alternative).pvalue
    simulated = np.mean(p_values < 0.05)
    (found,) = PlannedTest(6, 0.05, two_sided, seed=0).power(np.array([0.6]), people)
    assert found == pytest.approx(simulated, abs=0.025)
    assert abs(t_test_power(0.6 * np.sqrt(6), 5, 0.05, two_sided) - simulated) > 0.1


def simulated_power(people, model, n_subjects, n_pairs, n_studies=600, **options):
    """The fits of many new subjects, tested in groups."""
    rng = np.random.default_rng(1)
    rows, p_values = np.array([upper(own) for own in people.values]), []
    for _ in range(n_studies):
        data = rows[rng.integers(len(rows), size=n_subjects)]
        data[rng.random(data.shape).argsort(axis=1) >= n_pairs] = np.nan
        fits = rc.inference.compare(data, model, **options).values[:, 0]
        p_values.append(stats.ttest_1samp(fits, 0, alternative="greater").pvalue)
    return np.mean(np.less(p_values, 0.05))


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
@pytest.mark.parametrize(("n_subjects", "n_pairs"), [(12, 20), (5, 70)])
def test_it_matches_simulated_studies(n_subjects, n_pairs):
    options = {"method": "spearman", "gaps": "ignore"}
    model = upper(MODELS["shape"].values)
    found = power(model, PEOPLE, n_subjects=n_subjects, n_pairs=n_pairs, **options).item()
    assert 0.3 < found < 0.8
    simulated = simulated_power(PEOPLE, model, n_subjects, n_pairs, **options)
    assert found == pytest.approx(simulated, abs=0.06)


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
def test_it_knows_what_predicting_gains():
    people = simulate_study(60, N, noise=0.3, individuality=0.2)
    rng = np.random.default_rng(0)
    shared, other = stats.zscore(upper(MODELS["shape"].values)), rng.normal(size=N_PAIRS)
    model = 5 + other - np.mean(other * shared) * shared + 0.08 * shared
    plan = {"n_subjects": 8, "n_pairs": 50, "method": "corr"}
    ignoring, quick = (power(model, people, gaps=g, **plan).item() for g in ("ignore", "quick"))
    assert quick > ignoring + 0.2
    simulated = simulated_power(people, model, 8, 50, 400, method="corr", gaps="quick")
    assert quick == pytest.approx(simulated, abs=0.08)
    assert power(model, people[:12], **plan, n_jobs=1, progress=False) > ignoring + 0.2


def test_the_gaps_of_a_pilot_are_not_taken_for_differences_between_people():
    plan = {"n_subjects": 4, "n_pairs": [30, N_PAIRS], "gaps": "ignore"}
    whole = power(MODELS["shape"], PEOPLE, **plan)
    pilots = [hide_pairs(PEOPLE, 0.5, random_state=seed) for seed in range(8)]
    sparse = [power(MODELS["shape"], pilot, **plan) for pilot in pilots]
    np.testing.assert_allclose(np.mean(sparse, axis=0), whole, atol=0.06)


def test_a_second_session_halves_the_noise_of_sampling():
    twice = xr.concat([PILOT, PILOT], "session").transpose("subject", ...)
    options = {"n_subjects": 9, "gaps": "ignore"}
    # Half of (1 - n / P) / (n - 1) for 10 pairs is the whole of it for 18.
    found = power(MODELS["shape"], twice, n_pairs=10, **options)
    low, high = power(MODELS["shape"], PILOT, n_pairs=[17, 19], **options).values.ravel()
    assert low < found.item() < high and found.attrs["n_pilot_subjects"] == 12


def test_the_interval_holds_the_power_of_the_population():
    plan = {"n_subjects": 8, "n_pairs": 50, "gaps": "ignore", "level": 0.8}
    truth = power(MODELS["shape"], PEOPLE, **plan)
    pilots = [power(MODELS["shape"], PEOPLE[k : k + 4], **plan) for k in range(0, 400, 4)]
    assert 0.7 <= np.mean([own.lower <= truth.item() <= own.upper for own in pilots]) <= 0.9
    assert (truth.upper - truth.lower) < 0.15 < np.median([own.upper - own.lower for own in pilots])


def test_the_interval_allows_for_a_mask_in_common():
    plan = {"n_subjects": 8, "n_pairs": 50, "gaps": "ignore"}
    people = simulate_study(40, N, noise=0.3, individuality=0.1)
    model = MODELS["size"] + 0.25 * MODELS["shape"]
    truth = power(model, people, **plan).item()
    held = []
    for seed in range(20):
        mask = hide_pairs(MODELS["shape"], 0.6, random_state=seed).notnull()
        found = power(model, people.where(mask), **plan)
        held.append(found.lower <= truth <= found.upper)
    assert np.mean(held) >= 0.75


def test_the_ends_of_a_grid_are_measured_for_their_own_group_sizes():
    plan = {"n_pairs": 40, "gaps": "quick"}
    pilot = simulate_study(16, N, noise=2)
    grid = power(MODELS["shape"], pilot, n_subjects=[3, 6, 16], **plan)
    for size in (3, 16):
        alone = power(MODELS["shape"], pilot, n_subjects=[size], **plan)
        xr.testing.assert_allclose(grid.sel(n_subjects=[size]), alone)


def test_an_unsure_difference_may_be_none():
    twin = MODELS["size"] + 0.3 * simulate_rdm(N, 3, random_state=8)
    found = power(twin, PILOT[:4], against=MODELS["size"], **GRID)
    np.testing.assert_allclose(found.lower, 0.05, atol=0.02)
    assert (found.upper > found).all()
    named = power(MODELS, PILOT, against="size", **GRID)
    passed = power({"shape": MODELS["shape"]}, PILOT, against=MODELS["size"], **GRID)
    xr.testing.assert_allclose(named, passed)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 300), st.sampled_from(["corr", "cosine", "rho-a", "tau-a"]))
def test_more_data_never_lower_the_power(start, method):
    pilot = PEOPLE[start : start + 6]
    found = power(MODELS, pilot, method=method, against="size", **GRID)
    assert (found.diff("n_subjects") >= -0.02).all() and (found.diff("n_pairs") >= -0.02).all()
    assert ((found.lower <= found + 1e-9) & (found <= found.upper + 1e-9)).all()


def test_any_container_gives_the_same():
    expected = power(MODELS, PILOT, random_state=2, **GRID)
    renamed = PILOT.rename(condition_a="row", condition_b="column")
    xr.testing.assert_allclose(
        power(MODELS, renamed, dims=("row", "column"), random_state=2, **GRID), expected
    )
    rdms = rc.to_rdms(PILOT)
    (label,) = set(rdms.pattern_descriptors) - {"index"}
    options = {"descriptor": label, "conditions": list(PILOT.condition_a.values[::-1])}
    models = {name: rc.to_rdms(model) for name, model in MODELS.items()}
    found = power(models, list(rdms), random_state=2, **options, **GRID)
    xr.testing.assert_allclose(found, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"n_pairs": [50, 121]}, "cover 120 pairs"),
        ({"n_pairs": 0.5}, "whole number of at least 10"),
        ({"n_subjects": [1]}, "at least 2"),
        ({"n_subjects": []}, "empty"),
        ({"n_subjects": [5, 5]}, "twice"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"against": "colour"}, "'shape', 'size'"),
        ({"against": PILOT.values[:2]}, "several RDMs"),
        ({"pilot": PILOT[:2]}, "needs 3 subjects"),
        ({"models": hide_pairs(MODELS["shape"], 0.3)}, "has gaps"),
        ({"method": "cosine_cov"}, "changes with the number of pairs"),
        ({"method": "bures"}, "no valid route"),
    ],
)
def test_what_cannot_be_planned(changes, words):
    with pytest.raises(ValueError, match=words):
        power(**{"models": MODELS, "pilot": PILOT, **GRID, **changes})


def test_the_plot_shows_the_grid_and_lines_of_equal_effort():
    found = power(MODELS, PILOT, n_subjects=[20, 5, 10], n_pairs=[20, 60], gaps="ignore")
    first, second = rc.plot.power(found)
    np.testing.assert_allclose(second.get_array(), found.sel(model="size").sortby("n_subjects"))
    assert first.axes.get_title() == "shape against zero"
    texts = [text.get_text() for text in first.axes.texts]
    assert len(first.axes.lines) >= 2
    for line in first.axes.lines:
        totals = np.prod(line.get_xydata(), axis=1)
        assert totals[0] == pytest.approx(totals[1]) and f"{totals[0]:,.0f}" in texts

    ax = Figure().add_subplot()
    with pytest.raises(ValueError, match="Select one"):
        rc.plot.power(found, ax=ax)
    assert rc.plot.power(found[:1, :1, 0], ax=ax)[0].axes is ax
    with pytest.raises(TypeError, match="Run that first"):
        rc.plot.power(PILOT)


@pytest.fixture
def plan(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rc.write(PILOT, "pilot.nc")
    for name, model in MODELS.items():
        rc.write(model, f"{name}.nc")

    def command(line, status=0):
        assert main(["plan", *shlex.split(line)]) == status
        return capsys.readouterr()

    return command


def test_plan_prints_the_power(plan, tmp_path):
    flags = "--n-subjects 6 20 --n-pairs 20 60 --gaps ignore --against size --alpha 0.01"
    printed = plan(f"--pilot pilot.nc --models shape.nc size.nc {flags} -o p.csv --plot p.png")
    expected = power(MODELS, PILOT, against="size", alpha=0.01, **GRID)
    table = pd.read_csv("p.csv")
    np.testing.assert_allclose(table.power, expected.values.ravel())
    np.testing.assert_allclose(table.upper, expected.upper.values.ravel())
    assert list(table.n_pairs) == [20, 60, 20, 60] and (tmp_path / "p.png").exists()
    cell = expected[1, 0, 0]
    assert f"20   {cell:.2f} ({cell.lower:.2f}-{cell.upper:.2f})" in printed.out
    assert "shape different from size" in printed.out and not printed.err
    assert "120 pairs each" in plan("--pilot pilot.nc --models shape.nc --gaps quick").out


def test_plan_keeps_its_two_jobs_apart(plan):
    assert plan("--n-pairs 2 cat dog owl").out.count("\n") == 3  # a flag may come first
    assert "Add --pilot" in plan("16 --n-pairs 20 --models shape.nc", status=1).err
    assert "--models" in plan("--pilot pilot.nc", status=1).err
    assert "16 conditions" in plan("30 --pilot pilot.nc --models shape.nc", status=1).err


@pytest.mark.parametrize("option", ["n_subjects", "n_pairs"])
def test_an_absurd_size_is_refused_by_name(option):
    pilot = rc.evaluation.simulate_study(5, 12)
    sizes = {"n_subjects": 10, "n_pairs": 20} | {option: 10**20}
    with pytest.raises(ValueError, match=f"{option}=100,000,"):
        power(rc.evaluation.simulate_rdm(12, 4), pilot, **sizes)
