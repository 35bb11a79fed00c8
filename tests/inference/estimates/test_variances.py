"""No Result may hold a negative variance, since its p-value would be zero."""

import numpy as np
import pytest
from rsatoolbox.model import ModelFixed, ModelWeighted
from scipy.spatial.distance import pdist

from rsa_complete import inference
from rsa_complete.inference.estimates import variances


def test_the_correction_for_folds_finds_the_variance_between_samples():
    rng = np.random.default_rng(0)
    columns = rng.normal(size=(4000, 1, 3)) + rng.normal(size=(4000, 2, 3))
    found = variances.bootstrap_covariance(columns, corrects=True, with_gaps=True)
    np.testing.assert_allclose(found, np.eye(3), atol=0.1)


@pytest.mark.parametrize(("share", "with_gaps"), [(-0.2, False), (-0.2, True), (0.1, True)])
def test_it_leaves_at_least_twice_its_own_error(share, with_gaps):
    """Two rounds whose covariance, which is what the correction leaves, is this share of theirs."""
    unrelated, _ = np.linalg.qr(np.random.default_rng(0).normal(size=(100, 7)))
    unrelated, _ = np.linalg.qr(unrelated - unrelated.mean(axis=0))
    mean, half_difference = unrelated[:, :3], np.sqrt(1 - share) * unrelated[:, 3:6]
    columns = np.stack([mean + half_difference, mean - half_difference], axis=1)
    found = variances.bootstrap_covariance(columns, True, with_gaps)
    np.testing.assert_allclose(found, 2 * np.sqrt(2 / 100) * np.cov(mean.T), atol=1e-12)


@pytest.mark.parametrize("share_missing", [0, 0.5])
@pytest.mark.parametrize("function", ["bootstrap_crossval", "eval_dual_bootstrap"])
def test_a_few_samples_give_no_negative_variance(function, share_missing):
    rng = np.random.default_rng(0)
    true, other = (pdist(points) for points in rng.normal(size=(2, 16, 3)))
    data = true + rng.normal(size=(8, 120))
    data[rng.random(data.shape) < share_missing] = np.nan
    models = [ModelFixed("true", true), ModelWeighted("mix", np.array([true, other]))]
    for seed in range(8):
        options = {"k_pattern": 2, "k_rdm": 2, "N": 12, "gaps": "ignore", "random_state": seed}
        result = getattr(inference, function)(models, data, "corr", **options)
        assert min(result.model_var.min(), result.diff_var.min(), result.noise_ceil_var.min()) > 0


def test_nor_do_models_that_have_fits_in_different_subjects():
    fits = np.array([[0, 0], [1, 1], [0.5, np.nan], [0.5, np.nan], [np.nan, 0.5]])
    covariance = variances.across_subjects(fits, np.arange(5))
    assert variances.of_tests(covariance).min() > 0
