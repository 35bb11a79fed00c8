"""From errors on held-out pairs to a distribution for every fill.

A true value is modelled as ``centre + scale * e``. The centre corrects a method's bias, the
scale follows the fill's size and how well its conditions are covered, and ``e`` has the shape
of the held-out errors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..core.pairs import Array, correlation, root_mean_square
from ..learners.folds import Fit

SCORES = np.linspace(-4, 4, 81)  # the normal scores at which the quantiles of e are kept
FEWEST_ERRORS = 5
NODES = 20  # equally likely errors that stand in for the whole distribution
# Priors for log scale on: 1, log model variance, fill, fill squared, unseen conditions
PRIOR_MEAN = np.array([0, 0.5, 0, 0, 0])
PRIOR_SD = np.array([100, 0.15, 0.2, 0.08, 0.4])
DISPERSION = 0.7  # of an absolute error, relative to its squared mean
MEMBER_PRIOR = 15  # held-out pairs at which a member's own errors count as much as the group's


class Calibration(NamedTuple):
    """The distribution of each true value: ``centre + scale * e``."""

    centre: Array  # (n_rdms, n_pairs)
    scale: Array  # (n_rdms, n_pairs)
    quantiles: Array  # of e at SCORES, with a mean square of one
    informative: bool  # whether held-out pairs were predicted better than by chance


def _spread(observed: Array, filled: Array) -> float:
    """The size of one RDM's variation, also when it has very few values."""
    known, every = observed[~np.isnan(observed)], filled[~np.isnan(filled)]
    if not known.size:
        return np.nan
    if len(known) < FEWEST_ERRORS:
        return root_mean_square(every - every.mean()) or root_mean_square(every)
    return root_mean_square(known - known.mean()) if np.ptp(known) else 0.0


def _bias_weights(features: Array, errors: Array) -> Array:
    """Least squares, shrunk to zero unless the bias stands well above chance (James-Stein)."""
    n, k = features.shape
    weights = np.linalg.solve(features.T @ features + 0.5 * np.eye(k), features.T @ errors)
    explained = features @ weights
    chance = 2.5 * k * np.sum((errors - explained) ** 2) / max(n - k, 1)
    return weights * max(0.0, 1 - chance / (explained @ explained + 1e-300))


def _scale_weights(features: Array, sizes: Array) -> Array:
    """Gamma regression of absolute errors, with a log link, by Fisher scoring."""
    weights = PRIOR_MEAN + np.eye(len(PRIOR_MEAN))[0] * np.log(sizes.mean())
    information = features.T @ features / DISPERSION + np.diag(PRIOR_SD**-2.0)
    for _ in range(25):
        gradient = features.T @ (sizes / np.exp(features @ weights) - 1) / DISPERSION
        step = np.linalg.solve(information, gradient - (weights - PRIOR_MEAN) / PRIOR_SD**2)
        weights += 0.7 * step / max(1.0, np.abs(step).max())
    weights[1] = max(weights[1], 0.15)  # less coverage never means more certainty
    return weights


def _quantiles(errors: Array) -> Array:
    """The errors' own quantiles, leaning on Student's t where they are few."""
    n = len(errors)
    student = scipy.special.stdtrit(max(n - 1, 3), scipy.special.ndtr(SCORES))
    if n < FEWEST_ERRORS:
        return student
    size = root_mean_square(errors)
    places = scipy.special.ndtri((np.arange(n) + 0.5) / n)
    beyond = SCORES - np.clip(SCORES, places[0], places[-1])
    own = np.interp(SCORES, places, np.sort(errors)) + 1.5 * size * beyond
    trust = n / (n + 50)
    return trust * own + (1 - trust) * size * student


def calibrate(observed: Array, fit: Fit, unseen: Array) -> Calibration:
    """Model the errors of one RDM, or of a group's members together.

    ``observed``, the arrays of ``fit`` and ``unseen`` are ``(n_rdms, n_pairs)``.
    """
    spread = np.array([*map(_spread, observed, fit.filled)])
    count = np.count_nonzero(~np.isnan(observed), axis=1)
    mean = np.nansum(observed / np.maximum(count, 1)[:, None], axis=1)
    # A biased method errs even on a constant RDM.
    unit = np.where(spread > 0, spread, np.where(mean != 0, np.abs(mean), 1.0))
    held = type(fit.held_out)(*(c[~np.isnan(fit.held_out.predicted)] for c in fit.held_out))
    guess = (held.predicted - mean[held.rdm]) / unit[held.rdm]
    truth = (observed[held.rdm, held.pair] - mean[held.rdm]) / unit[held.rdm]
    errors, n = truth - guess, len(truth)
    exact = n > 0 and np.abs(errors).max() < 1e-12
    informative = exact or correlation(guess, truth) > max(0.1, 2.3 / np.sqrt(max(n, 1)))

    if n < FEWEST_ERRORS or exact:
        size = 0.0 if exact else max(1.0, np.nan_to_num(root_mean_square(errors)))
        centre, scale = fit.filled, size * unit[:, None] * np.ones(observed.shape)
        quantiles = _quantiles(np.empty(0))
    else:
        middle, width = guess.mean(), guess.std() + 1e-9
        typical = np.log(held.variance).mean()

        def features(fill: Array, variance: Array, n_unseen: Array) -> tuple[Array, Array]:
            level = (fill - middle) / width
            inner = np.clip(level, -2.5, 2.5)
            one, curve = np.ones(len(fill)), inner**2 - 1
            for_bias = np.column_stack([one, level, curve, n_unseen > 0])
            return for_bias, np.column_stack(
                [one, np.log(variance) - typical, inner, curve, n_unseen]
            )

        for_bias, for_scale = features(guess, held.variance, held.unseen)
        bias = _bias_weights(for_bias, errors)
        errors = errors - for_bias @ bias
        sizes = np.abs(errors) + 1e-13
        weights = _scale_weights(for_scale, sizes)
        expected = np.exp(for_scale @ weights)
        relative = sizes / expected
        total = np.bincount(held.rdm, relative, len(unit)) + MEMBER_PRIOR * relative.mean()
        number = np.bincount(held.rdm, minlength=len(unit)) + MEMBER_PRIOR
        # Each error is scaled by the member's other errors, as a new one will be.
        quantiles = _quantiles(
            errors / expected * (number[held.rdm] - 1) / (total[held.rdm] - relative)
        )
        centre, scale = np.empty((2, *observed.shape))
        for rdm, filled in enumerate(fit.filled):
            fill = (filled - mean[rdm]) / unit[rdm]
            for_bias, for_scale = features(fill, fit.variance[rdm], unseen[rdm])
            centre[rdm] = filled + unit[rdm] * (for_bias @ bias)
            scale[rdm] = unit[rdm] * total[rdm] / number[rdm] * np.exp(for_scale @ weights)

    size = np.sqrt(np.average(quantiles**2, weights=np.exp(-(SCORES**2) / 2)))
    return Calibration(centre, scale * size, quantiles / (size or 1.0), bool(informative))


def plausible_range(observed: Array, limits: tuple[float, float]) -> tuple[float, float]:
    """Where one RDM's values can lie. An extreme that many values share is the end of a scale."""
    known = observed[~np.isnan(observed)]
    low, high = limits
    if known.size and known.min() >= 0:
        low = max(low, 0.0)
    if known.size and np.ptp(known):
        enough = max(4, 0.03 * len(known))
        if np.count_nonzero(known == known.min()) >= enough:
            low = known.min()
        if np.count_nonzero(known == known.max()) >= enough:
            high = known.max()
    return low, high


def before_clipping(
    centre: Array, scale: Array, quantiles: Array, low: float, high: float
) -> tuple[Array, Array]:
    """The centre and scale whose values, once clipped, have the given mean and spread.

    Clipping alone would pull draws near the end of a rating scale toward its middle, and so
    weaken every correlation that is computed from them.
    """
    nodes = np.interp(scipy.special.ndtri((np.arange(NODES) + 0.5) / NODES), SCORES, quantiles)
    near = (centre + scale * nodes[0] < low) | (centre + scale * nodes[-1] > high)
    near &= scale > 0
    # In units of the scale, around the centre.
    floor, ceiling = ((end - centre[near]) / scale[near] for end in (low, high))
    shift, stretch = np.zeros(near.sum()), np.ones(near.sum())
    for _ in range(10):
        values = np.clip(shift + stretch * nodes[:, None], floor, ceiling)
        shift = np.clip(shift + nodes.mean() - values.mean(axis=0), -3, 3)
        stretch = np.clip(stretch * np.sqrt(nodes.std() / (values.std(axis=0) + 1e-9)), 1, 1.5)
    centre, scale = centre.copy(), scale.copy()
    centre[near] += shift * scale[near]
    scale[near] *= stretch
    return centre, scale
