"""Arrangements as a table, and their standard estimate."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import upper
from hypothesis import given, settings
from hypothesis import strategies as st
from rsatoolbox.rdm import RDMs
from rsatoolbox.rdm.combine import rescale
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.evaluation import simulate_arrangements, simulate_rdm, simulate_study
from rsa_complete.learners.trials.arrangements import inverse_mds

STUDY = simulate_study(3, 10)
TABLE = simulate_arrangements(STUDY, [10, 6, 5, 4, 3])
ONE = TABLE[TABLE.subject == 1].drop(columns="subject")


def unit(vector):
    return vector / np.sqrt(np.nanmean(vector**2))


def screens_of(points, subsets):
    """Each subset of the points, on a scale of its own."""
    rows = [
        (trial, item, *points[item] * (trial + 1))
        for trial, subset in enumerate(subsets)
        for item in subset
    ]
    return pd.DataFrame(rows, columns=["trial", "item", "x", "y"])


def test_exact_trials_give_the_distances_and_pairs_that_never_met_stay_empty():
    points = np.random.default_rng(0).normal(size=(7, 2))
    table = screens_of(points, [[0, 1, 2, 3], [2, 3, 4], [3, 4, 5, 6]])
    rdm, counts = rc.from_arrangements(table, "item", ("x", "y"), trial="trial", return_counts=True)
    assert counts.values[2, 3] == 2 and counts.values[0, 1] == 1 and counts.values[0, 6] == 0
    expected = unit(np.where(upper(counts.values) > 0, pdist(points), np.nan))
    np.testing.assert_allclose(upper(rdm.values), expected, rtol=1e-6)


def by_rsatoolbox(table, longest=None):
    """Its evidence-weighted mean. It takes the screen to have a size of one."""
    names = sorted(set(table.item))
    trials = [own.set_index("item").reindex(names) for _, own in table.groupby("trial")]
    screens = np.array([pdist(trial[["x", "y"]]) for trial in trials])
    screens /= longest or np.nanmax(screens, axis=1, keepdims=True)
    aligned = rescale(RDMs(screens), threshold=1e-18)
    weights = np.nan_to_num(aligned.rdm_descriptors["rescalingWeights"])
    return unit(np.nansum(aligned.dissimilarities * weights, axis=0) / weights.sum(axis=0))


def test_noisy_trials_give_what_rsatoolbox_gives():
    found = upper(rc.from_arrangements(ONE).values)
    np.testing.assert_allclose(found, by_rsatoolbox(ONE), rtol=1e-6)


def test_a_known_screen_gives_less_weight_to_trials_that_use_little_of_it():
    pixels = ONE.assign(x=800 * ONE.x / ONE.trial, y=800 * ONE.y / ONE.trial)
    found = upper(rc.from_arrangements(pixels, screen_size=800).values)
    np.testing.assert_allclose(found, by_rsatoolbox(pixels, longest=800), rtol=1e-6)
    assert not np.allclose(found, by_rsatoolbox(pixels), rtol=0.01)
    with pytest.raises(ValueError, match="does not fit positions that span"):
        rc.from_arrangements(pixels, screen_size=1)


def test_real_trials_agree_with_the_estimate_that_knows_the_size_of_the_screen(data_folder):
    path = data_folder / "tasks/arrange_fonts36.csv"
    rdms = rc.from_arrangements(path, subject="subject")
    for subject, own in pd.read_csv(path).groupby("subject"):
        found = upper(rdms.sel(subject=subject).values)
        expected = by_rsatoolbox(own, longest=1.0)
        assert np.corrcoef(found, expected)[0, 1] > 0.96
        exact = rc.from_arrangements(own, screen_size=1)
        np.testing.assert_allclose(upper(exact.values), expected, rtol=1e-5)


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_the_scale_turn_and_place_of_a_trial_and_the_order_of_the_rows_do_not_matter(seed):
    rng = np.random.default_rng(seed)
    factor = 10 ** rng.uniform(-3, 3, 6) * np.exp(2j * np.pi * rng.random(6))
    moved = (ONE.x + 1j * ONE.y + rng.normal()).to_numpy() * factor[ONE.trial]
    changed = ONE.assign(x=moved.real, y=-moved.imag).sample(frac=1, random_state=seed)
    xr.testing.assert_allclose(rc.from_arrangements(changed), rc.from_arrangements(ONE))


def test_subjects_and_sessions_become_dims_and_a_list_of_columns_pools_them():
    table = TABLE.assign(day=TABLE.subject % 2)
    each = rc.from_arrangements(table, subject="subject", session="day")
    assert each.dims[:2] == ("subject", "session")
    np.testing.assert_allclose(each.sel(subject=1, session=1), rc.from_arrangements(ONE))
    assert np.isnan(upper(each.sel(subject=1, session=0).values)).all()

    pooled = rc.from_arrangements(TABLE, trial=["subject", "trial"])
    renumbered = TABLE.assign(trial=10 * TABLE.subject + TABLE.trial)
    xr.testing.assert_allclose(pooled, rc.from_arrangements(renumbered))


def test_one_trial_for_each_subject_needs_no_column():
    first = TABLE[TABLE.trial == 1]
    found = rc.from_arrangements(first.drop(columns="trial"), trial=None, subject="subject")
    np.testing.assert_allclose(upper(found.values[2]), unit(pdist(first[["x", "y"]][20:])))


def test_conditions_set_the_order_and_add_those_never_shown():
    names = ["new", *STUDY.condition_a.values[::-1]]
    found = rc.from_arrangements(ONE, conditions=names)
    assert list(found.condition_a) == names and np.isnan(found[0, 1:]).all()
    np.testing.assert_allclose(found[1:, 1:], rc.from_arrangements(ONE)[::-1, ::-1])


def test_the_trials_of_several_files_stay_apart(tmp_path):
    for subject, own in TABLE.groupby("subject"):
        own.drop(columns="subject").to_csv(tmp_path / f"{subject}.csv", sep=";", decimal=",")
    pooled = rc.from_arrangements(TABLE, trial=["subject", "trial"])
    np.testing.assert_allclose(rc.from_arrangements(tmp_path), pooled)
    each = rc.from_arrangements(TABLE, subject="subject")
    np.testing.assert_allclose(rc.from_arrangements(tmp_path, subject="file"), each)


def test_inference_takes_the_result():
    table = simulate_arrangements(simulate_study(8, 12), [7] * 4)
    each = rc.from_arrangements(table, subject="subject")
    assert each.isnull().any()
    result = rc.inference.eval_fixed(simulate_rdm(12, 4), each, method="corr", gaps="quick")
    assert result.get_means()[0] > 0.4


def test_a_forgotten_subject_is_named():
    with pytest.raises(ValueError, match=r"placed twice in one trial.*subject="):
        rc.from_arrangements(TABLE)


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        ([(1, None, 0, 0)], "an empty cell in row 28"),
        ([(None, "c01", 0, 0)], "an empty cell in row 28"),
        ([(5, "other", 0, None)], "a position that is empty or no number in row 28"),
        ([(5, "other", "left", 0)], "a position that is empty or no number in row 28"),
        ([(5, "other", np.inf, 0)], "a position that is empty or no number in row 28"),
        ([("NA", "c01", 0, 0)], "an empty cell in row 28"),
        ([(9, "c01", 0, 0), (9, "c02", 1, 0)], "fewer than three items in rows 28, 29"),
        ([(9, item, 2, 2) for item in ("c01", "c02", "c03")], "all its items in one place"),
        ([(9, f"c0{i % 3 + 1}", i, 0) for i in range(4)], "twice in one trial.* 28, 29, 30, 31"),
    ],
)
def test_rows_that_are_no_trials(rows, message):
    table = pd.DataFrame([*ONE.itertuples(index=False), *rows], columns=ONE.columns)
    with pytest.raises(ValueError, match=message):
        rc.from_arrangements(table)
    with pytest.warns(rc.CompletionWarning, match=message):
        found = rc.from_arrangements(table, invalid="drop")
    xr.testing.assert_allclose(found, rc.from_arrangements(ONE))


@pytest.mark.parametrize(
    ("table", "arguments", "message"),
    [
        (ONE, ("item", "x"), "position must name two columns"),
        (ONE, ("item", ("x", "x")), "need three columns"),
        (ONE, ("item", ("x", "z")), "exactly one column 'z'"),
        (ONE[:0], (), "no rows"),
        (ONE.assign(x="left").rename_axis("source"), (), "so no trial is left"),
    ],
)
def test_tables_that_cannot_be_read(table, arguments, message):
    with pytest.raises(ValueError, match=message):
        rc.from_arrangements(table, *arguments)


def test_trials_that_share_no_pair_get_one_size_and_a_warning():
    points = np.random.default_rng(0).normal(size=(7, 2))
    table = screens_of(points, [[0, 1, 2, 3], [0, 1, 2], [3, 4, 5, 6]])
    with pytest.warns(rc.CompletionWarning, match="2 sets that share no pair"):
        found = rc.from_arrangements(table).values
    np.testing.assert_allclose(upper(found[:4, :4]), unit(pdist(points[:4])), rtol=1e-6)
    np.testing.assert_allclose(upper(found[3:, 3:]), unit(pdist(points[3:])), rtol=1e-6)


def test_scales_that_do_not_settle_get_a_warning(monkeypatch):
    monkeypatch.setattr(inverse_mds, "MOST_ROUNDS", 2)
    with pytest.warns(rc.ConvergenceWarning, match="scales to settle"):
        rc.from_arrangements(ONE)


def test_the_simulation_shows_flat_rdms_exactly_and_adds_noise():
    truth = simulate_rdm(9)
    exact = simulate_arrangements(truth, [9, 4], noise=0, random_state=1)
    found = upper(rc.from_arrangements(exact).values)
    np.testing.assert_allclose(found, unit(upper(truth.values)), atol=1e-4)
    assert np.hypot(exact.x, exact.y).groupby(exact.trial).max().tolist() == pytest.approx(
        [0.5] * 2
    )
    noisy = upper(rc.from_arrangements(simulate_arrangements(truth, [9], noise=0.3)).values)
    assert 0.05 < np.std(noisy - found) < 0.4
    with pytest.raises(ValueError, match="from 3 to 9"):
        simulate_arrangements(truth, [2])
