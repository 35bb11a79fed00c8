"""fit_triplets and denoise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import CONTAINERS, NAN, assert_same, call_without_changing, squares, study, upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.evaluation import simulate_rdm, simulate_study, simulate_triplets

ITEMS = ("a", "b", "c")
TRUTH = simulate_rdm(24, 3)
ENDLESS = upper(rc.from_triplets(simulate_triplets(TRUTH, 300_000), ITEMS, "odd"))
TRIALS = simulate_triplets(TRUTH, 400, random_state=1)


def error(found, right):
    return np.sqrt(np.mean((upper(found) - right) ** 2))


def test_few_trials_give_what_endless_ones_would():
    before = TRIALS.copy()
    rdm, std = rc.fit_triplets(TRIALS, ITEMS, "odd", return_std=True)
    counted = rc.complete(rc.from_triplets(TRIALS, ITEMS, "odd"))
    assert error(rdm, ENDLESS) < 0.5 * error(counted, ENDLESS)
    assert abs(upper(rdm).mean() - 2 / 3) < 0.005 and not np.diag(rdm).any()
    assert 0.8 < np.mean(abs(upper(rdm) - ENDLESS) < 1.645 * upper(std)) < 0.98
    assert rdm.attrs["n_held_out"] == 400 and rdm.attrs["held_out_accuracy"] > 0.55
    xr.testing.assert_equal(rdm["condition_a"], counted["condition_a"])
    pd.testing.assert_frame_equal(TRIALS, before)


def test_a_seed_fixes_the_fit_on_any_number_of_threads():
    one, two = (rc.fit_triplets(TRIALS, ITEMS, "odd", n_jobs=n) for n in (1, 2))
    assert one.identical(two)


def test_many_items_get_errors_from_samples_of_third_items():
    truth = simulate_rdm(140)
    endless = upper(rc.from_triplets(simulate_triplets(truth, 2_000_000), ITEMS, "odd"))
    rdm, std = rc.fit_triplets(simulate_triplets(truth, 3000), ITEMS, "odd", return_std=True)
    assert 0.7 < error(rdm, endless) / np.sqrt(np.mean(upper(std) ** 2)) < 1.3


def test_an_anchored_task():
    rng = np.random.default_rng(0)
    ref, left, right = np.transpose([rng.choice(24, 3, replace=False) for _ in range(600)])
    is_right = TRUTH.values[ref, right] < TRUTH.values[ref, left] + 0.3 * rng.normal(size=600)
    table = {"ref": ref, "left": left, "right": right, "key": is_right.astype(int)}
    rdm = rc.fit_triplets(table, ("left", "right"), "key", anchor="ref")
    assert np.corrcoef(upper(rdm), upper(TRUTH))[0, 1] > 0.85
    assert rdm.attrs["chance"] == 0.5 and abs(upper(rdm).mean() - 0.5) < 0.005


def test_guessing_is_warned_of():
    with pytest.warns(rc.LowAccuracyWarning, match=r"chance \(33%\)"):
        rdm = rc.fit_triplets(simulate_triplets(TRUTH, 400, noise=1e3), ITEMS, "odd")
    assert upper(rdm).std() < 0.4 * ENDLESS.std()


@pytest.mark.parametrize("individuality", [0, 0.7])
def test_subjects_differ_as_far_as_their_trials_warrant(individuality):
    people = simulate_study(5, 16, n_dims=2, individuality=individuality, noise=0)
    endless = simulate_triplets(people, 50_000)
    right = upper(rc.from_triplets(endless, ITEMS, "odd", subject="subject"))
    trials = simulate_triplets(people, 150, random_state=1)
    together = rc.fit_triplets(trials, ITEMS, "odd", subject="subject")
    pooled = rc.fit_triplets(trials, ITEMS, "odd")
    apart = [rc.fit_triplets(own, ITEMS, "odd") for _, own in trials.groupby("subject")]
    assert together.dims[0] == "subject"
    assert error(together, right) < 1.1 * min(error(pooled, right), error(apart, right))


def test_sessions_lie_within_subjects():
    trials = TRIALS.assign(subject=np.arange(400) % 2, day=np.arange(400) % 3)
    rdms = rc.fit_triplets(trials, ITEMS, "odd", subject="subject", session="day")
    assert rdms.shape == (2, 3, 24, 24) and error(rdms, ENDLESS) < 0.6 * ENDLESS.std()


def test_features_predict_an_item_that_no_trial_shows():
    names = TRUTH["condition_a"].values.tolist()
    trials = TRIALS[~(TRIALS[list(ITEMS)] == names[0]).any(axis=1)]
    with pytest.warns(rc.UnreachableWarning, match=names[0]):
        without = rc.fit_triplets(trials, ITEMS, "odd", conditions=names)
    points = pd.DataFrame(np.random.default_rng(0).standard_normal((24, 3)), names)[::-1]
    helped = rc.fit_triplets(trials, ITEMS, "odd", conditions=names, features=points)
    assert np.corrcoef(helped[0, 1:], ENDLESS[:23])[0, 1] > 0.85
    assert error(helped, ENDLESS) < 0.8 * error(without, ENDLESS)


def rated(seed=0, n=30, noise=1.0):
    """The truth, and means and counts of zero to twenty ratings a pair."""
    rng = np.random.default_rng(seed)
    truth = 3 + pdist(rng.normal(size=(n, 3))) + 0.25 * rng.normal(size=n * (n - 1) // 2)
    counts = rng.choice([0, 1, 1, 2, 20], len(truth))
    errors = noise * rng.normal(size=len(truth)) / np.sqrt(np.maximum(counts, 1))
    return truth, np.where(counts > 0, truth + errors, NAN), counts


def test_denoise_trusts_each_pair_by_its_count():
    truth, means, counts = rated()
    found = rc.denoise(means, counts=counts)
    errors = [np.std(own - truth) for own in (found, rc.denoise(means), rc.complete(means, "auto"))]
    assert errors == sorted(errors) and errors[0] < 0.6 * errors[2]
    moved = abs(found - means)
    assert moved[counts == 20].mean() < 0.3 * moved[counts == 1].mean()


@pytest.mark.parametrize(("own_sd", "least", "most"), [(0, 0, 0.45), (1, 0.85, 1)])
def test_denoise_learns_how_much_of_a_residual_is_real(own_sd, least, most):
    """A pair with 20 ratings keeps its departure from the geometry only if pairs truly depart."""
    rng = np.random.default_rng(0)
    geometry = 6 + pdist(rng.normal(size=(40, 3)))
    counts = rng.choice([1, 20], 780)
    departures = own_sd * rng.normal(size=780) + rng.normal(size=780) / np.sqrt(counts)
    found = rc.denoise(geometry + departures, counts=counts)
    kept = np.polyfit(departures[counts == 20], (found - geometry)[counts == 20], 1)[0]
    assert least < kept < most


def test_denoise_leaves_clean_data_nearly_as_they_are():
    assert error(rc.denoise(TRUTH), upper(TRUTH)) < 0.03 * upper(TRUTH).std()


@pytest.mark.parametrize("container", CONTAINERS)
def test_denoise_takes_every_container(container):
    partial = study(3, 9)[1]
    counts = np.random.default_rng(0).integers(1, 5, partial.shape).astype(float)
    given = CONTAINERS[container][0](counts)
    found = call_without_changing(rc.denoise, container, partial, counts=given)
    assert_same(
        found, np.array([rc.denoise(v, counts=c) for v, c in zip(partial, counts, strict=True)])
    )


def test_counts_are_matched_by_label():
    trials = TRIALS.assign(subject=np.arange(400) % 2)
    means, counts = rc.from_triplets(trials, ITEMS, "odd", subject="subject", return_counts=True)
    turned = counts[::-1, ::-1, ::-1].transpose(..., "subject")
    assert rc.denoise(means, counts=turned).identical(means.rdm.denoise(counts=counts))


def test_bad_counts():
    _, means, counts = rated(n=8)
    with pytest.raises(ValueError, match="count of zero or more"):
        rc.denoise(means, counts=-counts)
    with pytest.raises(ValueError, match="counts for each RDM"):
        rc.denoise(np.array([means] * 2), counts=squares(np.array([counts] * 3)))
    assert_same(rc.denoise(np.nan_to_num(means), counts=counts), rc.denoise(means, counts=counts))


@pytest.mark.parametrize("count", [1, 10, 100, 1000, 100_000])
@pytest.mark.parametrize("own_sd", [0, 0.3, 1])
def test_denoise_does_no_harm_however_many_trials_all_pairs_have(count, own_sd):
    rng = np.random.default_rng(0)
    truth = 6 + pdist(rng.normal(size=(20, 3))) + own_sd * rng.normal(size=190)
    means = truth + 1.5 * rng.normal(size=190) / np.sqrt(count)
    ratio = np.std(rc.denoise(means, counts=count) - truth) / np.std(means - truth)
    assert ratio < (0.75 if count == 1 else 1.05)
