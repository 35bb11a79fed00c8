import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import upper
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.evaluation import simulate_arrangements, simulate_rdm, simulate_study
from rsa_complete.learners.trials.arrangements.chains import pose_problem
from rsa_complete.learners.trials.arrangements.screens import Arrangements, measure_screens
from rsa_complete.learners.trials.arrangements.variances import noise_kept

TRUTH = simulate_rdm(20, 3)
TABLE = simulate_arrangements(TRUTH, [7] * 18, noise=0.3)


def agreement(rdm, truth=TRUTH):
    return np.corrcoef(upper(np.asarray(rdm)), upper(np.asarray(truth)))[0, 1]


def r_with_trials(rdm, table):
    scores = []
    for _, trial in table.groupby("trial"):
        square = rdm.sel(condition_a=trial.item.values, condition_b=trial.item.values).values
        scores.append(np.corrcoef(upper(square), pdist(trial[["x", "y"]]))[0, 1])
    return np.mean(scores)


def test_few_small_trials_beat_inverse_mds_and_the_report_is_honest():
    rdm, std = rc.fit_arrangements(TABLE, "item", ("x", "y"), trial="trial", return_std=True)
    assert 1 - agreement(rdm) < 0.7 * (1 - agreement(rc.complete(rc.from_arrangements(TABLE))))
    assert np.mean(upper(rdm.values) ** 2) == pytest.approx(1)

    on_new = r_with_trials(rdm, simulate_arrangements(TRUTH, [7] * 100, noise=0.3, random_state=1))
    assert on_new - 0.15 < rdm.held_out_r < on_new + 0.04 < r_with_trials(rdm, TABLE)
    # For normal variables, the share of pairs in the same order follows from their correlation.
    assert rdm.held_out_accuracy == pytest.approx(0.5 + np.arcsin(rdm.held_out_r) / np.pi, abs=0.04)
    assert (rdm.n_held_out, rdm.chance) == (18, 0.5)

    true = upper(TRUTH.values) / np.sqrt(np.mean(upper(TRUTH.values) ** 2))
    assert 0.75 < np.mean(abs(upper(rdm.values) - true) < 1.645 * upper(std.values)) < 0.98


def test_exact_trials_give_the_pairs_that_never_met():
    flat = simulate_rdm(16)
    table = simulate_arrangements(flat, [6] * 20, noise=0)
    assert rc.from_arrangements(table).isnull().any()
    assert agreement(rc.fit_arrangements(table), flat) > 0.995


def test_many_trials_keep_what_no_geometry_holds():
    rng = np.random.default_rng(0)
    truth = squareform(rng.uniform(1, 2, 66))
    table = simulate_arrangements(truth, [3] * 1500, noise=0.05)
    assert agreement(rc.fit_arrangements(table), truth) > 0.98


@pytest.mark.parametrize("n", [3, 22])
def test_a_single_trial_comes_back_as_it_is(n):
    table = simulate_arrangements(simulate_rdm(n, 4), [n])
    rdm, std = rc.fit_arrangements(table, return_std=True)
    xr.testing.assert_allclose(rdm, rc.from_arrangements(table))
    assert rdm.n_held_out == 0 and np.isnan(rdm.held_out_r)
    assert np.isnan(upper(std.values)).all()


@pytest.mark.parametrize("n", [3, 4, 7, 20])
def test_a_trial_weighs_as_much_as_it_has_degrees_of_freedom(n):
    positions = np.random.default_rng(0).normal(size=(n, 2))

    def relative_distances(flat):
        distances = pdist(flat.reshape(n, 2))
        return distances / distances.mean()

    slopes = approx_fprime(positions.ravel(), relative_distances, 1e-7)
    n_free = np.linalg.matrix_rank(slopes, tol=1e-4)
    trial = Arrangements(np.arange(n), positions, np.array([n]), np.array([0]), n, ())
    (weight,) = pose_problem(trial, measure_screens(trial), ()).weights
    assert weight * (len(slopes) - 1) == pytest.approx(n_free)  # their mean is always one


def test_the_errors_include_what_the_geometry_misses():
    truth = np.random.default_rng(0).uniform(1, 2, 435)  # 30 items that no few axes can hold
    table = simulate_arrangements(squareform(truth), [3] * 3000, noise=0.3)
    rdm, std = (upper(own.values) for own in rc.fit_arrangements(table, return_std=True))
    errors = rdm - truth / np.sqrt(np.mean(truth**2))
    assert 0.82 < np.mean(abs(errors) < 1.645 * std) < 0.97


def test_one_large_trial_is_not_taken_for_noise():
    table = simulate_arrangements(simulate_rdm(90, 4), [90] + [5] * 10)
    rdm, std = rc.fit_arrangements(table, return_std=True)
    spread = upper(rc.from_arrangements(table).values).std()
    assert rdm.held_out_r > 0.5  # though nothing predicts the large trial itself
    assert upper(rdm.values).std() > 0.75 * spread and upper(std.values).mean() < 0.7 * spread


@pytest.mark.parametrize("sizes", [[70] + [5] * 15, [70] + [8] * 50, [70, 70]])
def test_the_errors_include_those_of_placement_in_a_large_trial(sizes):
    truth = simulate_rdm(70, 2, random_state=3)
    table = simulate_arrangements(truth, sizes, noise=0.3, random_state=3)
    rdm, std = (upper(own.values) for own in rc.fit_arrangements(table, return_std=True))
    true = upper(truth.values)
    errors = rdm - true / np.sqrt(np.mean(true**2))
    assert 0.82 < np.mean(abs(errors) < 1.645 * std) < 0.96


def test_equal_trials_divide_the_noise_by_their_number():
    items = np.array([0, 1, 2, 0, 1, 2, 0, 1, 3])  # item 4 is never shown
    positions = np.random.default_rng(0).random((9, 2))
    trials = Arrangements(items, positions, np.array([3, 3, 3]), np.zeros(3, int), 5, ())
    kept = squareform(noise_kept(pose_problem(trials, measure_screens(trials), ()))[0])
    assert kept[0, 1:] == pytest.approx([1 / 3, (1 / 3 + 1 / 2) / 2, 2 / 3, 2 / 3])


def test_each_person_gains_from_the_group_and_keeps_their_own():
    study = simulate_study(6, 16, n_dims=2, individuality=0.5, noise=0)
    table = simulate_arrangements(study, [6] * 8).assign(day="first")
    options = {"conditions": study.condition_a.values}
    each = rc.fit_arrangements(table, subject="subject", session="day", **options)[:, 0]
    pooled = rc.fit_arrangements(table, trial=["subject", "trial"], **options)
    assert np.mean(list(map(agreement, each, study))) > 0.04 + np.mean(
        [agreement(pooled, own) for own in study]
    )
    with pytest.warns(rc.CompletionWarning):  # alone, the trials leave some pairs unscaled
        alone = rc.complete(rc.from_arrangements(table, subject="subject", **options)).fillna(1)
    assert np.mean(list(map(agreement, each, study))) > 0.1 + np.mean(
        list(map(agreement, alone, study))
    )


@pytest.mark.filterwarnings("ignore::rsa_complete.ConvergenceWarning")
def test_random_places_get_a_warning():
    rng = np.random.default_rng(0)
    table = TABLE.assign(x=rng.random(len(TABLE)), y=rng.random(len(TABLE)))
    with pytest.warns(rc.LowAccuracyWarning, match="cannot be told from chance"):
        assert abs(rc.fit_arrangements(table).held_out_r) < 0.15


def test_features_place_a_condition_that_no_trial_shows():
    points = np.random.default_rng(1).normal(size=(20, 2))
    truth = squareform(pdist(points))
    table = simulate_arrangements(truth[:18, :18], [8] * 20)
    with pytest.warns(rc.UnreachableWarning, match="No trial links 18, 19"):
        rc.fit_arrangements(table, conditions=range(20))
    rdm = rc.fit_arrangements(table, conditions=range(20), features=points)
    assert np.corrcoef(rdm.values[18:, :18].ravel(), truth[18:, :18].ravel())[0, 1] > 0.8


def test_only_the_seed_changes_the_result():
    before = TABLE.copy()
    first = rc.fit_arrangements(TABLE, n_jobs=1, progress=False)
    pd.testing.assert_frame_equal(TABLE, before)
    xr.testing.assert_identical(rc.fit_arrangements(TABLE[::-1], n_jobs=2), first)
    other = rc.fit_arrangements(TABLE, random_state=1)
    assert 0.98 < agreement(other, first) < 1 - 1e-9


def test_rows_that_are_no_trials_can_be_dropped():
    table = pd.concat([TABLE, TABLE[:1].assign(trial=99)])
    with pytest.warns(rc.CompletionWarning, match="fewer than three items"):
        found = rc.fit_arrangements(table, invalid="drop")
    xr.testing.assert_identical(found, rc.fit_arrangements(TABLE))
