"""The regressions that describe held-out errors: their bias, their scale and their shape.

Many samples of errors are fitted at once. `Segments` says which sample each error belongs to.
``terms`` ``(k, n_errors)`` are the predictors, and the weights are ``(n_samples, k)``.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from ..core.arrays import Counts, Values
from .segments import Segments

SCORES = np.linspace(-4, 4, 81)  # the normal scores at which quantiles are kept. Chosen.
FEWEST_ERRORS = 5  # that are worth a model. Chosen.

# The prior of the log scale's weights on: 1, the log of the method's own variance, the fill, its
# square, and the number of unseen conditions. Tuned.
PRIOR_MEAN = np.array([0, 0.5, 0, 0, 0])
PRIOR_SD = np.array([100, 0.15, 0.2, 0.08, 0.4])

# The weight on the method's own variance is at least this, so that less coverage never means more
# certainty. Chosen.
LEAST_COVERAGE_WEIGHT = 0.15

# The variance of an absolute error, over its squared mean. Chosen between the 0.57 of normal errors
# and the 1 of Laplace ones.
DISPERSION = 0.7

SCORING_STEPS = 25  # Chosen: by then the weights have settled.

# A bias is kept as far as it explains more than this many times what chance would. Tuned.
BIAS_THRESHOLD = 2.5

# With this many errors, their own quantiles count as much as those of Student's t. Tuned.
PRIOR_ERRORS = 50

# Beyond the largest error, the quantiles rise this many times as fast as normal ones. Tuned.
TAIL_SLOPE = 1.5


def make_terms(level: Values, log_variance: Values, n_unseen: Counts) -> tuple[Values, Values]:
    """The terms for a fill's bias, and for the log of its scale. ``level`` is its z-score."""
    one = np.ones_like(level)
    inner = np.clip(level, -2.5, 2.5)  # a curve must not be extrapolated far
    curve = inner**2 - 1
    for_bias = np.array([one, level, curve, n_unseen > 0])
    for_scale = np.array([one, log_variance, inner, curve, n_unseen])
    return for_bias, for_scale


def bias_weights(terms: Values, errors: Values, samples: Segments) -> Values:
    """Least squares, shrunk to zero unless the bias stands well above chance (James-Stein)."""
    k = len(terms)
    gram = samples.gram(terms) + 0.5 * np.eye(k)
    with_errors = samples.products(terms, errors)
    weights = np.linalg.solve(gram, with_errors[..., None])[..., 0]

    fitted = samples.combine(terms, weights)
    explained = samples.sum(fitted**2) + 1e-300
    residual_variance = samples.sum((errors - fitted) ** 2) / np.maximum(samples.sizes - k, 1)
    by_chance = k * residual_variance
    kept = np.maximum(0, 1 - BIAS_THRESHOLD * by_chance / explained)
    return weights * kept[:, None]


def scale_weights(terms: Values, sizes: Values, samples: Segments) -> Values:
    """Gamma regression of the absolute errors ``sizes``, with a log link, by Fisher scoring."""
    weights = np.tile(PRIOR_MEAN, (samples.count, 1))
    mean_size = np.where(samples.sizes > 0, samples.mean(sizes), 1)
    weights[:, 0] = np.log(mean_size)

    # With a log link, the Fisher information does not depend on the weights.
    information = samples.gram(terms) / DISPERSION + np.diag(PRIOR_SD**-2.0)
    covariance = np.linalg.inv(information)
    for _ in range(SCORING_STEPS):
        expected = np.exp(samples.combine(terms, weights))
        gradient = samples.products(terms, sizes / expected - 1) / DISPERSION
        gradient -= (weights - PRIOR_MEAN) / PRIOR_SD**2
        step = (covariance * gradient[:, None]).sum(axis=2)
        # Short steps, since a full one can overshoot where a few errors are very large.
        longest = np.abs(step).max(axis=1, keepdims=True)
        weights += 0.7 * step / np.maximum(1, longest)
    weights[:, 1] = np.maximum(weights[:, 1], LEAST_COVERAGE_WEIGHT)
    return weights


@lru_cache(maxsize=256)
def student_quantiles(n_errors: int) -> Values:
    """The quantiles of Student's t at `SCORES`, for so many errors."""
    dof = max(n_errors - 1, 3)
    return scipy.special.stdtrit(dof, scipy.special.ndtr(SCORES))


def _own_quantiles(errors: Values, size: float) -> Values:
    """The quantiles of one sample at `SCORES`. ``size`` is its root mean square."""
    n = len(errors)
    places = scipy.special.ndtri((np.arange(n) + 0.5) / n)
    beyond = SCORES - np.minimum(np.maximum(SCORES, places[0]), places[-1])
    observed = np.interp(SCORES, places, np.sort(errors)) + TAIL_SLOPE * size * beyond
    own_share = n / (n + PRIOR_ERRORS)
    return own_share * observed + (1 - own_share) * size * student_quantiles(n)


def error_quantiles(errors: Values, samples: Segments) -> Values:
    """Each sample's quantiles at `SCORES`, which lean on Student's t where its errors are few."""
    quantiles = np.tile(student_quantiles(0), (samples.count, 1))
    sizes = samples.root_mean_square(errors)
    for sample, own in enumerate(samples.split(errors)):
        if len(own) >= FEWEST_ERRORS:
            quantiles[sample] = _own_quantiles(own, sizes[sample])
    return quantiles
