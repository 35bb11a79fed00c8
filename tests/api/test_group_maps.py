"""embed with over= or by=: one map for a group."""

import numpy as np
import pytest
import xarray as xr
from helpers import CONTAINERS, NAN, as_dataarray, as_rdms, assert_same, names, squares, study
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import pdist
from scipy.stats import chi2, f

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs
from rsa_complete.learners.maps.samples import covariance_of_samples, widening

POINTS = np.random.default_rng(0).normal(size=(12, 2)) * [2, 1]
POINTS -= POINTS.mean(axis=0)
PLANE = pdist(POINTS)
COMPLETE, PARTIAL = study(6, 9, 0.3, noise=0.2)


def group_map(data, **options):
    return rc.embed(data, **{"over": "subject", "return_cov": True, "n_jobs": 1} | options)


def assert_same_maps(found, expected):
    for ours, theirs in zip(found, expected, strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)


def squared_scores(found, truth):
    """Each true point's squared Mahalanobis distance. A 90% ellipse ends at 4.6."""
    points, covariance = (own.values for own in found)
    errors = truth @ orthogonal_procrustes(truth, points)[0] - points
    return np.einsum("ij,ijk,ik->i", errors, np.linalg.inv(covariance), errors)


def test_complete_rdms_give_the_map_of_their_plain_mean():
    scaled = COMPLETE * np.arange(1, 7)[:, None]
    np.testing.assert_allclose(rc.embed(scaled, by=()), rc.embed(scaled.mean(axis=0)), atol=1e-3)
    roots = np.sqrt(np.mean(scaled**2, axis=0))
    np.testing.assert_allclose(rc.embed(scaled**2, by=(), squared=True), rc.embed(roots), atol=1e-3)


def test_subjects_who_saw_only_close_pairs_do_not_shrink_the_map():
    partial = PLANE + 0.1 * np.random.default_rng(0).normal(size=(20, 66))
    partial[4:, np.median(PLANE) < PLANE] = NAN
    found = rc.embed(partial, by=())
    np.testing.assert_allclose(found, rc.embed(np.nanmean(partial, axis=0)), atol=1e-3)
    assert pdist(found).mean() == pytest.approx(PLANE.mean(), rel=0.01)


@pytest.mark.parametrize("n_pairs", [1, 3])
def test_the_ellipses_hold_where_each_subject_has_hardly_a_pair(n_pairs):
    scores = []
    for seed in range(5):
        rng = np.random.default_rng(seed)
        is_seen = rng.random((600 // n_pairs, 66)).argsort(axis=1) < n_pairs
        partial = np.where(is_seen, PLANE + 0.3 * rng.normal(size=is_seen.shape), NAN)
        scores.append(squared_scores(group_map(partial), POINTS))
    assert 0.82 < np.mean(np.array(scores) < 4.6) < 0.99


@pytest.mark.parametrize(
    ("n_subjects", "missing", "shift", "scales"),
    [(4, 0, 0.2, 0), (12, 0.5, 0.2, 0), (12, 0.8, 0, 0), (12, 0.3, 0, 0.3)],
    ids=["few subjects", "individual geometries", "sparse", "different scales"],
)
def test_the_ellipses_hold_the_map_of_the_population(n_subjects, missing, shift, scales):
    rng = np.random.default_rng(0)
    people = np.array([pdist(POINTS + shift * rng.normal(size=(12, 2))) for _ in range(2000)])
    people += 0.2 * rng.normal(size=people.shape)
    people *= np.exp(scales * rng.normal(size=(2000, 1)))
    truth = rc.embed(people.mean(axis=0)).values
    scores = []
    for seed in range(12):
        partial = hide_pairs(rng.choice(people, n_subjects), missing, random_state=seed)
        scores.append(squared_scores(group_map(partial, random_state=seed), truth))
    assert 0.82 < np.mean(np.array(scores) < 4.6) < 0.97


def test_the_ellipses_hold_the_error_of_gaps_that_everyone_shares():
    """These subjects agree so well that resampling them shows next to nothing."""
    scores = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        truth = pdist(rng.normal(size=(14, 5)) * [3, 2, 1, 1, 1])
        partial = hide_pairs(truth, 0.5, random_state=seed) + 0.02 * rng.normal(size=(20, 91))
        scores.append(squared_scores(group_map(partial), rc.embed(truth).values))
    assert 0.8 < np.mean(np.array(scores) < 4.6) < 0.99


def test_the_error_of_shared_gaps_is_not_widened_for_few_subjects():
    """Subjects who agree exactly leave only the fill's error, however many they are."""
    truth = pdist(np.random.default_rng(0).normal(size=(14, 5)) * [3, 2, 1, 1, 1])
    partial = hide_pairs(truth, 0.5)
    few, many = (group_map(np.tile(partial, (n, 1)))[1].mean("condition") for n in (4, 40))
    assert 0.5 < np.trace(few) / np.trace(many) < 2  # widening it would give about 5


def test_the_widening_is_that_of_hotellings_test():
    n = np.array([3, 6, 40])
    hotelling = 2 * (n - 1) / (n - 2) * f.ppf(0.9, 2, n - 2)
    np.testing.assert_allclose(widening(n), hotelling / chi2.ppf(0.9, 2))


def test_a_condition_is_widened_by_the_subjects_who_tell_of_it():
    samples = POINTS + 0.01 * np.random.default_rng(0).normal(size=(100, 12, 2))
    even, uneven = np.ones((2, 8, 12))
    uneven[:, 0] = [1, 1, 1, 1, 0, 0, 0, 0]
    uneven[:, 1] = [3, 3, 1, 1, 0, 0, 0, 0]  # as good as 8^2 / 20 subjects
    found, plain = (covariance_of_samples(POINTS, samples, own) for own in (uneven, even))
    expected = widening(np.array([4, 3.2, 8])) / widening(np.array(8))
    np.testing.assert_allclose((found / plain)[:3, 0, 0], expected)


def test_the_sessions_of_a_subject_count_as_one():
    once = group_map(PARTIAL)
    repeated = np.vstack([PARTIAL, PARTIAL[:2], PARTIAL[:2]])
    labelled = as_rdms(repeated, participant=[*"abcdef", *"abab"])
    assert_same_maps(group_map(labelled), once)
    stacked = xr.concat([as_dataarray(PARTIAL)] * 3, "session")
    assert_same_maps(group_map(stacked, over=["session", "subject"]), once)
    as_strangers = group_map(np.tile(PARTIAL, (3, 1)))
    assert np.trace(as_strangers[1].mean("condition")) < 0.5 * np.trace(once[1].mean("condition"))


def test_every_session_is_used():
    is_first = np.arange(36) % 2 == 0
    halves = np.vstack([np.where(is_first, COMPLETE, NAN), np.where(is_first, NAN, COMPLETE)])
    found = rc.embed(as_rdms(halves, subject=[*"abcdef"] * 2), over="subject")
    np.testing.assert_allclose(pdist(found), pdist(rc.embed(COMPLETE, by=())), atol=0.25)


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_map(container):
    data = CONTAINERS[container][0](PARTIAL)
    for options in ({"over": "subject"}, {"by": ()}):
        found = rc.embed(data, **options)
        assert found.dims == ("condition", "axis")
        np.testing.assert_allclose(found, rc.embed(PARTIAL, by=()), atol=1e-9)


def test_lists_and_coordinates_are_pooled():
    expected, array = rc.embed(PARTIAL, by=()), as_dataarray(PARTIAL)
    in_coordinate = array.rename(subject="rdm").assign_coords(subject=("rdm", names(6)))
    for data in (list(PARTIAL), list(as_rdms(PARTIAL)), list(array), in_coordinate):
        np.testing.assert_allclose(rc.embed(data, over="subject"), expected, atol=1e-9)


def test_other_dims_and_the_sets_of_by_get_matched_maps():
    array = xr.concat([as_dataarray(PARTIAL), as_dataarray(2 * PARTIAL)], "time")
    array = array.assign_coords(time=[0.1, 0.2])
    movie = as_rdms(np.vstack([PARTIAL, 2 * PARTIAL]), time=[0.1] * 6 + [0.2] * 6)
    for points, covariance in (group_map(array), group_map(movie, over=None, by="time")):
        assert covariance.dims == ("time", "condition", "axis", "axis_b")
        assert points["condition"].values.tolist() == names(9) and "kind" in points.coords
        np.testing.assert_allclose(points.sel(time=0.2), 2 * points.sel(time=0.1), atol=1e-6)
        np.testing.assert_allclose(covariance[1], 4 * covariance[0], atol=1e-6)

    aged = array.assign_coords(age=("subject", [*"yoyoyo"]))
    found = rc.embed(aged, over="subject", by="age")
    assert found.dims[:2] == ("time", "age")
    alone = rc.embed(2 * PARTIAL[1::2], by=())
    np.testing.assert_allclose(pdist(found.sel(time=0.2, age="o")), pdist(alone), atol=1e-6)


def test_a_seed_repeats_the_result_on_any_number_of_threads():
    partial = np.where(np.arange(36) % 4, PARTIAL, NAN)
    points, covariance = group_map(partial, random_state=1)
    assert_same(group_map(partial, random_state=1, n_jobs=2)[1].values, covariance.values)
    assert_same(rc.embed(partial, by=(), random_state=1).values, points.values)
    assert not np.allclose(group_map(partial, random_state=2)[1], covariance)


def test_too_few_subjects_are_warned_of():
    sessions = as_rdms(PARTIAL, subject=[*"aaabbb"])
    for data in (sessions, PARTIAL[0], np.vstack([PARTIAL[:2], NAN * PARTIAL[2:]])):
        with pytest.warns(rc.CompletionWarning, match="NaN for 9 points.*fewer than 3 subjects"):
            points, covariance = group_map(data)
        assert points.notnull().all() and covariance.isnull().all()

    matrices = squares(COMPLETE)
    matrices[2:, 0, 1:] = matrices[2:, 1:, 0] = NAN
    with pytest.warns(rc.CompletionWarning, match="NaN for 1 point,"):
        covariance = group_map(matrices)[1]
    assert covariance[0].isnull().all() and covariance[1:].notnull().all()


def test_a_condition_that_nobody_saw_needs_features():
    matrices = squares(PLANE + 0.05 * np.random.default_rng(0).normal(size=(4, 66)))
    matrices = abs(matrices)
    matrices[:, 0, 1:] = matrices[:, 1:, 0] = NAN
    with pytest.warns(rc.UnreachableWarning, match="11 pairs in 1 RDM"):
        points, covariance = group_map(matrices)
    assert points[0].isnull().all() and covariance[1:].notnull().all()
    with pytest.raises(rc.UnreachableError):
        group_map(matrices, unreachable="raise")
    found = rc.embed(matrices, by=(), features=POINTS)
    np.testing.assert_allclose(pdist(found), PLANE, atol=0.3)


def test_tiny_and_flat_groups():
    tiny = np.array([[3, 4, NAN], [3, NAN, 5], [NAN, 4, 5], [3, 4, 5]])
    np.testing.assert_allclose(pdist(group_map(tiny)[0]), [3, 4, 5], atol=0.5)
    for value in (0, 1):
        flat = np.tile(np.where(np.arange(15) % 5, value, NAN), (4, 1))
        assert all(own.notnull().all() for own in group_map(flat))


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (as_dataarray(PARTIAL).rename(subject="roi"), {"over": "subject"}, "Cannot pool"),
        (as_rdms(PARTIAL), {"over": "session"}, "over= names xarray dims"),
        (as_rdms(PARTIAL, time=[0, 1] * 3), {"over": "subject"}, "differ in"),
        (as_rdms(PARTIAL), {"by": "roi"}, "is not a dim"),
        (squares(PARTIAL.reshape(2, 3, -1)), {"over": "subject"}, "which to pool"),
        (as_dataarray(PARTIAL)[:0], {"over": "subject"}, "no RDM"),
        ([PLANE, PLANE[:10]], {"by": ()}, "one at a time"),
    ],
)
def test_bad_groups(data, options, message):
    with pytest.raises(ValueError, match=message):
        rc.embed(data, **options)
