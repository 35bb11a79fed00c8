"""The bias of a whitened fit and the influence of its pairs, which feed warnings and variances."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from rsa_complete.inference.estimates.fits import fit_models
from rsa_complete.inference.estimates.whitened_influence import error_influence, observed_influence
from rsa_complete.inference.gaps.pseudovalues import observed_alone
from rsa_complete.inference.measures.table import MEASURES

pytestmark = pytest.mark.parametrize("method", ["cosine_cov", "corr_cov"])


def test_the_stated_bias_is_the_shortfall_of_the_mean_fit(method):
    """Data and model correlate at 0.6, but a fit on the 28 pairs of 8 conditions falls short."""
    rng = np.random.default_rng(0)
    models, noise = rng.normal(size=(2, 12_000, 28))
    rows = 0.6 * models + 0.8 * noise
    no_domain = np.zeros(28, dtype=bool)

    fits, biases = [], []
    for row, model in zip(rows, models, strict=True):
        _, fit, bias = observed_influence(row, model, MEASURES[method], no_domain, 1.0)
        fits.append(fit)
        biases.append(bias)

    assert np.mean(biases) == pytest.approx(np.mean(fits) - 0.6, rel=0.35)


def test_the_influence_of_an_error_is_the_derivative_of_the_fit(method):
    rng = np.random.default_rng(0)
    model = pdist(rng.normal(size=(8, 2)))
    n_pairs = len(model)
    row = model + 0.5 * rng.normal(size=n_pairs)
    pseudo = observed_alone(row[None], centred=method == "corr_cov")
    errors = rng.normal(size=(2, n_pairs))  # of the values, and of their squares

    def fit_after(steps):
        first = pseudo.values + steps * errors[0]
        second = pseudo.squares + steps * errors[1]
        moved = pseudo._replace(values=first, debiased=first, squares=second)
        return fit_models(row[None], moved, model[None], MEASURES[method]).item()

    step = 1e-6
    slopes = [(fit_after(own) - fit_after(-own)) / (2 * step) for own in step * np.eye(n_pairs)]
    influence = error_influence(errors, pseudo.take(0), model, MEASURES[method])
    np.testing.assert_allclose(influence, n_pairs * np.array(slopes), atol=1e-6)
