"""Chains are compared with each other, and the user hears when they disagree."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.learners.sampler.convergence import compare_chains, pool_chains
from rsa_complete.learners.single.embedding import Posterior, check_chains, sample_embedding


def neighbours_only(seed):
    """Exact distances between near points leave open how the sheet is folded."""
    distances = pdist(np.random.default_rng(seed).normal(size=(60, 2)))
    return np.where(distances < np.quantile(distances, 0.3), distances, np.nan)


def test_r_hat_and_the_error_of_chains_that_differ_by_a_known_amount():
    rng = np.random.default_rng(0)
    means = np.sqrt(3) * rng.normal(size=50_000) + np.sqrt(3) * rng.normal(size=(4, 50_000))
    r_hat, error = compare_chains(means, within=1.0)
    assert r_hat == pytest.approx(2, rel=0.01)
    assert error == pytest.approx(np.sqrt(0.75 / (3 + 0.75 + 1)), rel=0.01)


@pytest.mark.filterwarnings("ignore::rsa_complete.UnreachableWarning")
@pytest.mark.parametrize("function", [rc.denoise, lambda data: rc.complete(data, "auto")])
def test_one_warning_on_the_callers_line_covers_a_whole_stack(function):
    with pytest.warns(rc.ConvergenceWarning, match="60 conditions.*1 other RDM") as caught:
        function(np.array([neighbours_only(0), neighbours_only(1)]))
    (warning,) = (own for own in caught if own.category is rc.ConvergenceWarning)
    assert warning.filename == __file__


def test_a_lone_chain_is_compared_with_itself():
    rng = np.random.default_rng(0)
    settled = sample_embedding(pdist(rng.normal(size=(30, 3))) + rng.random(435), 1000, rng)
    np.testing.assert_allclose(settled.halves.mean(axis=0), settled.mean, atol=0.01)
    check_chains([settled])
    halves = rng.normal(size=(2, 435))
    drifting = Posterior(halves.mean(axis=0), halves.var(axis=0) + 0.01, 1.0, halves, halves)
    with pytest.warns(rc.ConvergenceWarning):
        check_chains([drifting])


def test_pooled_chains_have_the_moments_of_all_their_draws():
    rng = np.random.default_rng(0)
    draws = rng.normal(size=(4, 50, 2, 6))  # chains, draws, RDMs, pairs
    draws += 0.3 * rng.normal(size=(4, 1, 2, 6))
    mean, variance = pool_chains(draws.mean(axis=1), draws.var(axis=1))
    np.testing.assert_allclose(mean, draws.mean(axis=(0, 1)))
    np.testing.assert_allclose(variance, draws.var(axis=(0, 1)))
