"""embed."""

import numpy as np
import pytest
import xarray as xr
from helpers import CONTAINERS, NAN, as_dataarray, as_rdms, names, squares, study
from scipy.linalg import orthogonal_procrustes
from scipy.spatial.distance import pdist
from scipy.stats import special_ortho_group

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs
from rsa_complete.learners.maps.fit import Map

POINTS = np.random.default_rng(0).normal(size=(30, 3)) * [3, 2, 0.5]
POINTS -= POINTS.mean(axis=0)
PLANE = pdist(POINTS[:, :2])


def turned_to(points, target):
    return points @ orthogonal_procrustes(points, target)[0]


def test_a_complete_rdm_gives_its_principal_components():
    found = rc.embed(pdist(POINTS), 3)
    left, lengths, _ = np.linalg.svd(POINTS, full_matrices=False)
    assert found.dims == ("condition", "axis") and found["axis"].values.tolist() == [1, 2, 3]
    np.testing.assert_allclose(abs(found), abs(left * lengths), atol=1e-3)
    np.testing.assert_allclose(found.explained, lengths**2 / np.sum(lengths**2), atol=1e-4)
    assert rc.embed(pdist(POINTS), 1).explained < found.explained[0] + 1e-4


def test_a_plane_comes_back_from_a_third_of_its_pairs():
    found = rc.embed(hide_pairs(PLANE, 0.65))
    assert np.std(pdist(found) - PLANE) < 0.05 * PLANE.std()


def test_the_order_of_the_conditions_and_the_unit_change_nothing_else():
    order = np.random.default_rng(0).permutation(30)
    expected = rc.embed(pdist(POINTS)).values[order]
    np.testing.assert_allclose(1e9 * rc.embed(1e-9 * pdist(POINTS[order])), expected, atol=1e-3)


def test_the_maps_of_a_stack_match_though_their_longest_axes_differ():
    stretched = [POINTS[:, :2] * weights for weights in ([1, 1], [1, 1.8], [2, 2])]
    first, second, doubled = found = rc.embed(np.array([pdist(own) for own in stretched]))
    np.testing.assert_allclose(doubled, 2 * first, atol=0.01)
    np.testing.assert_allclose(turned_to(second.values, first.values), second, atol=0.05)
    variances = found.var("condition")
    np.testing.assert_allclose(found.explained, variances / variances.sum("axis"), atol=0.01)
    np.testing.assert_allclose(found.explained.sum("axis"), 1, atol=1e-4)


def test_the_maps_of_subsets_are_shifted_to_match():
    whole = as_dataarray(PLANE[None])[0].drop_vars("subject")
    right = np.flatnonzero(POINTS[:, 0] > -1)
    with pytest.warns(rc.UnreachableWarning):
        found = rc.embed([whole, whole[right, right]])
    assert found[1].notnull().sum() == 2 * len(right)
    np.testing.assert_allclose(found[1, right], found[0, right], atol=0.01)


def test_only_the_largest_cluster_is_placed():
    matrices = squares(np.array([PLANE, np.full_like(PLANE, NAN)]))
    matrices[:, :4, 4:] = matrices[:, 4:, :4] = NAN
    with pytest.warns(rc.UnreachableWarning):
        found, std = rc.embed(matrices, return_std=True)
    assert found[0, :4].isnull().all() and found[1].isnull().all() and std[0, :4].isnull().all()
    np.testing.assert_allclose(pdist(found[0, 4:]), pdist(POINTS[4:, :2]), atol=1e-3)


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_same_maps(container):
    partial = study(3, 9)[1]
    found = rc.embed(CONTAINERS[container][0](partial))
    np.testing.assert_allclose(found, rc.embed(partial), atol=1e-9)


def test_labels_are_kept():
    partial = study(3, 9)[1]
    for data in (as_rdms(partial), as_dataarray(partial), as_dataarray(partial).chunk(subject=1)):
        found = rc.embed(data)
        assert found["subject"].values.tolist() == names(3, "s")
        assert found["condition"].values.tolist() == names(9)
        assert found["kind"].values.tolist() == [0, 1] * 4 + [0]
    both = xr.Dataset({"v1": as_dataarray(partial), "it": as_dataarray(2 * partial)}).rdm.embed()
    np.testing.assert_allclose(both.sel(variable="it"), 2 * both.sel(variable="v1"), atol=1e-6)


def test_the_copies_of_a_bootstrap_sample_share_a_point():
    found = rc.embed(as_rdms(PLANE[None]).subsample_pattern("index", [0, 0, 1, 2, 3, 4]))[0]
    np.testing.assert_allclose(pdist(found), pdist(POINTS[[0, 0, 1, 2, 3, 4], :2]), atol=1e-3)


def test_squared_distances_are_mapped_as_their_roots():
    for found in (
        rc.embed(PLANE**2, squared=True),
        rc.embed(as_rdms(PLANE[None] ** 2, "crossnobis"))[0],
    ):
        np.testing.assert_allclose(pdist(found), PLANE, atol=1e-3)
    with pytest.warns(rc.CompletionWarning, match="mapped as plain distances"):
        rc.embed(as_rdms(PLANE[None], "mahalanobis"))


def test_features_place_a_condition_without_pairs():
    matrix = squares(PLANE)
    matrix[0, 1:] = matrix[1:, 0] = NAN
    features = POINTS[:, :2] @ special_ortho_group.rvs(2, random_state=0)
    found = rc.embed(matrix, features=features).values
    np.testing.assert_allclose(turned_to(found, POINTS[:, :2]), POINTS[:, :2], atol=0.3)


def test_the_errors_are_those_of_repeating_the_experiment():
    scores = []
    for seed in range(6):
        noisy = PLANE + 0.6 * np.random.default_rng(seed).normal(size=435)
        found, std = rc.embed(hide_pairs(noisy, 0.4, random_state=seed), return_std=True)
        scores.append((turned_to(POINTS[:, :2], found.values) - found) / std)
    assert np.std(scores) == pytest.approx(1, abs=0.15)


def test_a_point_that_is_seen_from_one_side_is_unsure_across_that_line():
    points = np.vstack([[10, 10], POINTS[:, :2] / 3])
    noisy = pdist(points) + 0.2 * np.random.default_rng(0).normal(size=465)
    stack = np.array([noisy, pdist(np.vstack([[-10, 10], points[1:]]))])  # which turns the axes
    found, covariance = rc.embed(stack, return_cov=True)
    assert covariance.dims[1:] == ("condition", "axis", "axis_b")
    variances, directions = np.linalg.eigh(covariance.values[0, 0])
    outward = found.values[0, 0] / np.linalg.norm(found.values[0, 0])
    assert variances[1] > 5 * variances[0] and abs(directions[:, 0] @ outward) > 0.98
    std = rc.embed(stack, return_std=True)[1]
    np.testing.assert_allclose(std**2, np.einsum("...kk->...k", covariance))


def test_a_turned_map_has_the_covariances_of_its_turned_draws():
    """A reflection in the plane is its own inverse, so only a true rotation shows the direction."""
    rng = np.random.default_rng(0)
    draws = POINTS + rng.normal(size=(50, 30, 3)) * [3, 1, 0.2]
    rotation = special_ortho_group.rvs(3, random_state=0)

    def map_of(draws):
        points = draws.mean(axis=0)
        covariance = np.array([np.cov(own.T) for own in draws.swapaxes(0, 1)])
        return Map(points, covariance, points.T @ points)

    for found, expected in zip(
        map_of(draws).turned(rotation), map_of(draws @ rotation), strict=True
    ):
        np.testing.assert_allclose(found, expected, atol=1e-10)


def test_the_errors_of_a_fitted_rdm_are_warned_of():
    trials = rc.evaluation.simulate_triplets(PLANE, 600)
    with pytest.warns(rc.CompletionWarning, match="too small"):
        rc.embed(rc.fit_triplets(trials, ("a", "b", "c"), "odd"), return_std=True)


def test_tiny_and_flat_rdms():
    np.testing.assert_allclose(pdist(rc.embed([3.0, 4.0, 5.0], 5)), [3, 4, 5], atol=1e-4)
    assert not rc.embed(np.zeros(10)).any()


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (PLANE, {"n_dims": 0}, "n_dims"),
        (PLANE, {"return_std": True, "return_cov": True}, "not both"),
        ([PLANE, PLANE[:10]], {}, "one at a time"),
        (as_dataarray(PLANE[None]).rename(subject="condition"), {}, "Rename"),
    ],
)
def test_bad_input(data, options, message):
    with pytest.raises(ValueError, match=message):
        rc.embed(data, **options)
