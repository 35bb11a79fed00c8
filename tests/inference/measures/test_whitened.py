"""``cosine_cov`` and ``corr_cov`` with gaps."""

import numpy as np
import pytest
import rsatoolbox
import xarray as xr
from helpers import NAN, as_rdms, study
from hypothesis import given, settings
from hypothesis import strategies as st
from rsatoolbox.inference import boot_noise_ceiling
from rsatoolbox.model import ModelFixed
from rsatoolbox.rdm import RDMs
from rsatoolbox.util.matrix import pairwise_contrast
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import hide_pairs
from rsa_complete.inference.measures.table import MEASURES

N = 20
TRUTH = study(8, N, noise=0.5)[0] + 0.3 * np.random.default_rng(1).normal(size=(8, 190))
PARTIAL = hide_pairs(TRUTH, 0.5)
ROWS = np.array([study(1, N, noise=0)[0][0], pdist(np.arange(N)[:, None] % 3, "hamming")])
MODELS = [ModelFixed(name, as_rdms(row[None])) for name, row in zip("ab", ROWS, strict=True)]

pytestmark = pytest.mark.parametrize("method", ["cosine_cov", "corr_cov"])


def theirs(data, method, models=ROWS):
    return rsatoolbox.rdm.compare(np.atleast_2d(data), models, method)


def test_the_inner_product_is_that_of_the_inverse_covariance(method):
    """Diedrichsen et al. (2021) give the covariance of the pairs as (C C')^2, entry by entry."""
    contrasts = pairwise_contrast(np.arange(N))
    precision = np.linalg.inv((contrasts @ contrasts.T) ** 2)
    values = ROWS - ROWS.mean(axis=1, keepdims=True) if method == "corr_cov" else ROWS
    product = MEASURES[method].inner_product(np.ones(190, dtype=bool))
    np.testing.assert_allclose(product.products(ROWS, ROWS), 4 * values @ precision @ values.T)
    np.testing.assert_allclose(product.diagonal, product.times(np.eye(190)).diagonal())


def test_complete_data_get_rsatoolboxs_fits_and_ceiling(method):
    np.testing.assert_allclose(inference.compare(TRUTH, list(ROWS), method), theirs(TRUTH, method))
    expected = boot_noise_ceiling(RDMs(TRUTH), method)
    np.testing.assert_allclose(inference.noise_ceiling(TRUTH, method), expected, atol=1e-6)


def test_ignoring_the_gaps_gives_rsatoolboxs_value_on_the_observed_pairs(method):
    expected = [theirs(row, method, np.where(np.isnan(row), NAN, ROWS))[0] for row in PARTIAL]
    found = inference.compare(PARTIAL, list(ROWS), method, gaps="ignore")
    np.testing.assert_allclose(found, expected, atol=1e-6)
    result = inference.eval_fixed(MODELS, PARTIAL, method=method, gaps="ignore")
    np.testing.assert_allclose(result.evaluations[0].T, expected, atol=1e-6)


@pytest.mark.parametrize("gaps", ["predict", "quick"])
@pytest.mark.parametrize("pattern", ["random", "subset"])
def test_fits_and_ceilings_are_the_complete_datas_on_average(method, gaps, pattern, poor_predictor):
    masks = [hide_pairs(TRUTH, 0.5, pattern, random_state=seed) for seed in range(30)]
    fits = [inference.compare(own, list(ROWS), method, gaps=gaps) for own in masks]
    expected = theirs(TRUTH, method).mean(axis=0)
    np.testing.assert_allclose(np.mean(fits, axis=(0, 1)), expected, atol=0.025)
    ceilings = [inference.noise_ceiling(own, method) for own in masks]
    expected = boot_noise_ceiling(RDMs(TRUTH), method)
    np.testing.assert_allclose(np.mean(ceilings, axis=0), expected, atol=0.025)


def test_predicting_is_more_precise_than_ignoring(method):
    def squared_error(gaps):
        masks = [hide_pairs(TRUTH, 0.5, random_state=seed) for seed in range(1, 5)]
        fits = [inference.compare(own, list(ROWS), method, gaps=gaps) for own in masks]
        return np.mean((np.array(fits) - theirs(TRUTH, method)) ** 2)

    assert squared_error("predict") < 0.8 * squared_error("ignore")


def test_one_mask_for_all_still_estimates_the_complete_datas_fit(method):
    """Nothing can be predicted then, and rsatoolbox's cosine_cov would be 0.07 too high."""
    masks = np.isnan(hide_pairs(np.ones((40, 190)), 0.5))
    results = [inference.eval_fixed(MODELS, np.where(m, NAN, TRUTH), method=method) for m in masks]
    errors = np.array([own.get_means() for own in results]) - theirs(TRUTH, method).mean(axis=0)
    np.testing.assert_allclose(errors.mean(axis=0), 0, atol=0.025)
    # The variances allow for the error that the subjects share.
    own_variance = inference.eval_fixed(MODELS, TRUTH, method=method).model_var
    added = np.mean([own.model_var for own in results], axis=0) - own_variance
    np.testing.assert_allclose(np.sqrt(added), errors.std(axis=0), rtol=0.35)


def test_the_ceiling_of_ignored_gaps_goes_with_their_fits(method):
    shared = np.where(np.isnan(PARTIAL[0]), NAN, TRUTH)
    expected = boot_noise_ceiling(RDMs(shared), method)
    found = inference.noise_ceiling(shared, method, gaps="ignore")
    np.testing.assert_allclose(found, expected, atol=0.01)


@pytest.mark.parametrize("name", ["eval_bootstrap_rdm", "eval_bootstrap_pattern", "eval_bootstrap"])
def test_the_bootstraps_agree_with_rsatoolboxs(method, name):
    nearly = TRUTH.copy()
    nearly[0, 0] = NAN
    ours = getattr(inference, name)(MODELS, nearly, method=method, N=1000, gaps="quick")
    right = getattr(inference, name)(MODELS, TRUTH, method=method, N=120, progress=False)
    np.testing.assert_allclose(ours.get_means(), right.get_means(), atol=0.02)
    np.testing.assert_allclose(ours.get_sem(), right.get_sem(), rtol=0.25)
    ceilings = [np.nanmean(own.noise_ceiling, axis=1) for own in (ours, right)]
    np.testing.assert_allclose(*ceilings, atol=0.02)


def test_the_permutation_test_finds_the_effect_and_only_that(method):
    found = inference.permutation_test(PARTIAL, list(ROWS), method, n_permutations=99, gaps="quick")
    assert found["p_value"][0] == 0.01 and found["p_value"][1] > 0.05
    fits = inference.compare(PARTIAL, list(ROWS), method, gaps="quick")
    np.testing.assert_allclose(found["fit"], fits.mean(axis=0))


def test_a_movie_stays_lazy(method):
    movie = xr.DataArray([PARTIAL, PARTIAL**2], dims=("time", "subject", "pair"))
    options = {"models": list(ROWS), "method": method, "over": "subject", "gaps": "quick"}
    lazy = inference.compare(movie.chunk(time=1), **options)
    assert lazy.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), inference.compare(movie, **options))


def test_an_rdm_of_which_whitening_leaves_nothing_gets_nan(method):
    shared = np.where(np.isnan(hide_pairs(TRUTH[0], 0.9)), NAN, TRUTH)  # a pair for each condition
    with pytest.warns(rc.CompletionWarning) as caught:
        assert np.isnan(inference.compare(shared, ROWS[0], method)).all()
    assert any("Use 'corr' or 'cosine'" in str(own.message) for own in caught)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(order=st.permutations(range(N)), unit=st.floats(1e-8, 1e8))
def test_no_fit_depends_on_the_order_or_the_unit(method, order, unit):
    moved = as_rdms(unit * PARTIAL)
    moved.reorder(order)
    found, expected = (
        inference.compare(data, MODELS, method, gaps="quick") for data in (moved, as_rdms(PARTIAL))
    )
    np.testing.assert_allclose(found, expected, atol=1e-8)
