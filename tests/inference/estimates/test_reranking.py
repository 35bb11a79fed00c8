"""The ceiling on ranks of partial RDMs whose pairs cluster, against that of the complete RDMs."""

import numpy as np
import pytest
from helpers import NAN, as_rdms
from rsatoolbox.inference import boot_noise_ceiling
from scipy.spatial.distance import pdist, squareform

from rsa_complete import inference

pytestmark = pytest.mark.filterwarnings("ignore:Noise ceiling for tau")
every_method = pytest.mark.parametrize("method", ["spearman", "rho-a", "tau-a", "kendall"])
N_CONDITIONS = 60


def apart(labels):
    return 1.0 * (pdist(labels[:, None]) > 0)


def categories(rng, n_categories=8, n_rdms=12):
    means = 5 + 4 * apart(np.arange(N_CONDITIONS) % n_categories)
    return means + rng.normal(size=(n_rdms, len(means)))


def hide(rng, whole, share):
    return np.where(rng.random(whole.shape) < share, NAN, whole)


def ceiling(values, method, subjects=None):
    if subjects is None:
        return inference.noise_ceiling(values, method).values
    return inference.noise_ceiling(as_rdms(values, subject=subjects), method).values


def bias(rng, whole, share, method, subjects=None):
    found = [ceiling(hide(rng, whole, share), method, subjects) for _ in range(8)]
    return np.mean(found, axis=0) - ceiling(whole, method, subjects)


@every_method
@pytest.mark.parametrize("n_categories", [2, 8])
def test_clear_categories_do_not_raise_the_ceiling(method, n_categories):
    rng = np.random.default_rng(0)
    np.testing.assert_allclose(bias(rng, categories(rng, n_categories), 0.8, method), 0, atol=0.025)


def test_tempering_limits_the_bias_of_a_large_sparse_study():
    """The lower bound stays 0.037 too high here, and 0.055 if EM is not tempered."""
    rng = np.random.default_rng(0)
    whole = categories(rng, n_rdms=100)
    np.testing.assert_allclose(bias(rng, whole, 0.96, "spearman"), 0, atol=0.045)


@pytest.mark.parametrize("method", ["spearman", "tau-a"])
def test_a_smooth_geometry_keeps_its_ceiling(method):
    rng = np.random.default_rng(0)
    shape = pdist(rng.normal(size=(N_CONDITIONS, 3)))
    whole = shape + rng.normal(size=(12, len(shape)))
    np.testing.assert_allclose(bias(rng, whole, 0.8, method), 0, atol=0.015)


@every_method
def test_ratings_on_seven_points(method):
    rng = np.random.default_rng(0)
    ratings = np.clip(np.round(categories(rng, 6) - 2.5), 1, 7)
    np.testing.assert_allclose(bias(rng, ratings, 0.8, method), 0, atol=0.025)


@every_method
def test_pairs_that_nobody_sorts_together_tie_in_the_complete_pool(method):
    rng = np.random.default_rng(0)
    strays = rng.random((10, N_CONDITIONS)) < 0.05
    piles = np.where(strays, rng.integers(6, size=strays.shape), np.arange(N_CONDITIONS) % 6)
    sorts = np.array([apart(own) for own in piles])
    np.testing.assert_allclose(bias(rng, sorts, 0.3, method), 0, atol=0.05)


@pytest.mark.parametrize("own_share", [0.0, 0.9])
def test_sessions_share_their_subjects_noise(own_share):
    rng = np.random.default_rng(0)
    subjects = np.arange(24) // 4
    means = 5 + 4 * apart(np.arange(N_CONDITIONS) % 8)
    own_noise = np.sqrt(own_share) * rng.normal(size=(6, len(means)))
    session_noise = np.sqrt(1 - own_share) * rng.normal(size=(24, len(means)))
    whole = means + own_noise[subjects] + session_noise
    np.testing.assert_allclose(bias(rng, whole, 0.8, "spearman", subjects), 0, atol=0.025)


@every_method
def test_the_ceiling_is_exact_without_gaps_and_close_with_one(method):
    whole = categories(np.random.default_rng(0), n_rdms=5)
    right = boot_noise_ceiling(as_rdms(whole), method)
    np.testing.assert_allclose(ceiling(whole, method), right)
    whole[0, 0] = NAN
    np.testing.assert_allclose(ceiling(whole, method), right, atol=1e-3)


def test_the_order_of_subjects_and_conditions_does_not_matter():
    rng = np.random.default_rng(0)
    partial = hide(rng, np.round(categories(rng)), 0.7)
    order = rng.permutation(N_CONDITIONS)
    pairs = squareform(squareform(np.arange(partial.shape[1]))[np.ix_(order, order)])
    shuffled = rng.permutation(partial)[:, pairs]
    np.testing.assert_allclose(ceiling(shuffled, "spearman"), ceiling(partial, "spearman"))


@pytest.mark.filterwarnings("ignore:1 RDM is constant")
def test_each_group_has_the_ceiling_that_it_has_alone():
    rng = np.random.default_rng(0)
    groups = [hide(rng, categories(rng), share) for share in (0.8, 0, 0.3)]
    groups[2][5] = NAN
    rdms = as_rdms(np.vstack(groups), study=np.arange(36) // 12)
    together = inference.noise_ceiling(rdms, "spearman", by="study")
    np.testing.assert_allclose(together, [ceiling(own, "spearman") for own in groups])


@pytest.mark.parametrize("method", ["spearman", "tau-a"])
def test_weights_undo_a_design_that_favours_pairs_within_categories(method):
    rng = np.random.default_rng(0)
    whole = categories(rng)
    chances = np.where(apart(np.arange(N_CONDITIONS) % 8), 0.25, 0.75)
    partial = hide(rng, whole, 1 - chances)
    found = inference.noise_ceiling(partial, method, chances=chances)
    np.testing.assert_allclose(found, ceiling(whole, method), atol=0.035)
