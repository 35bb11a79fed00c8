"""From errors on held-out pairs to a distribution for every fill.

A true value is modelled as ``centre + scale * e``. The centre corrects a method's bias, the
scale follows the fill's size and how well its conditions are covered, and ``e`` has the shape
of the held-out errors.
"""

from __future__ import annotations

from functools import lru_cache
from typing import NamedTuple

import numpy as np
import scipy

from ..core.pairs import Array
from ..learners.folds import Fit, HeldOut, count_unseen
from .segments import Segments

SCORES = np.linspace(-4, 4, 81)  # the normal scores at which the quantiles of e are kept
FEWEST_ERRORS = 5
NODES = 20  # equally likely errors that stand in for the whole distribution
# Priors for log scale on: 1, log model variance, fill, fill squared, unseen conditions
PRIOR_MEAN = np.array([0, 0.5, 0, 0, 0])
PRIOR_SD = np.array([100, 0.15, 0.2, 0.08, 0.4])
DISPERSION = 0.7  # of an absolute error, relative to its squared mean
SCORING_STEPS = 25
VALUES_AT_ONCE = 1 << 17
MEMBER_PRIOR = 15  # held-out pairs at which a member's own errors count as much as the group's


class Calibration(NamedTuple):
    """The distribution of each true value: ``centre + scale * e``."""

    centre: Array  # (n_rdms, n_pairs)
    scale: Array  # (n_rdms, n_pairs)
    quantiles: Array  # (n_rdms, len(SCORES)): of e, with a mean square of one
    informative: Array  # (n_rdms,): whether held-out pairs were predicted better than by chance


def _mean_and_spread(rows: Array) -> tuple[Array, Array]:
    """Of the values in each row of ``(n_rdms, n_pairs)``; a constant row has no spread at all."""
    rdm, pair = np.nonzero(~np.isnan(rows))
    values, each = rows[rdm, pair], Segments(rdm, len(rows))
    mean = each.sum(values / each.sizes[rdm])
    top = np.fmax.reduce(rows, axis=1, initial=-np.inf)
    varies = top > np.fmin.reduce(rows, axis=1, initial=np.inf)
    return mean, np.where(varies, each.root_mean_square(values - mean[rdm]), 0)


def _standard_units(observed: Array, filled: Array) -> tuple[Array, Array]:
    """Each RDM's mean, and the size of its variation, also when it has very few values."""
    mean, spread = _mean_and_spread(observed)
    has_few = np.count_nonzero(~np.isnan(observed), axis=1) < FEWEST_ERRORS
    spread[has_few] = _mean_and_spread(filled[has_few])[1]
    # A biased method errs even on a constant RDM.
    return mean, np.where(spread > 0, spread, np.where(mean != 0, np.abs(mean), 1.0))


def _bias_weights(terms: Array, errors: Array, each: Segments) -> Array:
    """Least squares, shrunk to zero unless the bias stands well above chance (James-Stein)."""
    k = len(terms)
    pull = each.products(terms, errors)[..., None]
    weights = np.linalg.solve(each.gram(terms) + 0.5 * np.eye(k), pull)[..., 0]
    explained = each.combine(terms, weights)
    chance = 2.5 * k * each.sum((errors - explained) ** 2) / np.maximum(each.sizes - k, 1)
    return weights * np.maximum(0, 1 - chance / (each.sum(explained**2) + 1e-300))[:, None]


def _scale_weights(terms: Array, sizes: Array, each: Segments) -> Array:
    """Gamma regression of absolute errors, with a log link, by Fisher scoring."""
    weights = np.tile(PRIOR_MEAN, (each.count, 1))
    weights[:, 0] = np.log(np.where(each.sizes > 0, each.mean(sizes), 1))
    covariance = np.linalg.inv(each.gram(terms) / DISPERSION + np.diag(PRIOR_SD**-2.0))
    for _ in range(SCORING_STEPS):
        surprise = sizes / np.exp(each.combine(terms, weights)) - 1
        gradient = each.products(terms, surprise) / DISPERSION
        gradient -= (weights - PRIOR_MEAN) / PRIOR_SD**2
        step = (covariance * gradient[:, None]).sum(axis=2)
        weights += 0.7 * step / np.maximum(1, np.abs(step).max(axis=1, keepdims=True))
    weights[:, 1] = np.maximum(weights[:, 1], 0.15)  # less coverage never means more certainty
    return weights


@lru_cache(maxsize=256)
def _student(n_errors: int) -> Array:
    """The quantiles of Student's t at `SCORES`, for so many errors."""
    return scipy.special.stdtrit(max(n_errors - 1, 3), scipy.special.ndtr(SCORES))


def _quantiles(errors: Array, each: Segments) -> Array:
    """Each sample's own quantiles, leaning on Student's t where its errors are few."""
    ordered = np.split(errors[np.argsort(each.owner, kind="stable")], np.cumsum(each.sizes)[:-1])
    quantiles = np.tile(_student(0), (each.count, 1))
    for row, own, size in zip(quantiles, ordered, each.root_mean_square(errors), strict=True):
        if (n := len(own)) >= FEWEST_ERRORS:
            places = scipy.special.ndtri((np.arange(n) + 0.5) / n)
            beyond = SCORES - np.minimum(np.maximum(SCORES, places[0]), places[-1])
            found = np.interp(SCORES, places, np.sort(own)) + 1.5 * size * beyond
            trust = n / (n + 50)
            row[:] = trust * found + (1 - trust) * size * _student(n)
    return quantiles


def _terms(level: Array, log_variance: Array, n_unseen: Array) -> tuple[Array, Array]:
    """What a fill's bias and what the log of its scale depend on, stacked along a first axis."""
    inner = np.clip(level, -2.5, 2.5)
    one, curve = np.ones_like(level), inner**2 - 1
    for_bias = np.array([one, level, curve, n_unseen > 0])
    return for_bias, np.array([one, log_variance, inner, curve, n_unseen])


def calibrate(observed: Array, fit: Fit, *, pooled: bool) -> Calibration:
    """Model the errors of each of ``(n_rdms, n_pairs)``, or if ``pooled`` of all together."""
    mean, unit = _standard_units(observed, fit.filled)
    held = HeldOut(*(column[~np.isnan(fit.held_out.predicted)] for column in fit.held_out))
    sample = np.zeros(len(observed), dtype=int) if pooled else np.arange(len(observed))
    each, by_rdm = Segments(sample[held.rdm], sample.max() + 1), Segments(held.rdm, len(observed))
    guess = (held.predicted - mean[held.rdm]) / unit[held.rdm]
    truth = (observed[held.rdm, held.pair] - mean[held.rdm]) / unit[held.rdm]
    errors = truth - guess
    is_exact = (each.sizes > 0) & (each.largest(errors) < 1e-12)
    by_chance = np.maximum(0.1, 2.3 / np.sqrt(np.maximum(each.sizes, 1)))
    informative = is_exact | (each.correlation(guess, truth) > by_chance)

    # Fit the bias, and then the scale, to the held-out errors.
    middle = each.mean(guess)
    width = np.sqrt(each.mean((guess - middle[each.owner]) ** 2)) + 1e-9
    typical = each.mean(np.log(held.variance))
    level = (guess - middle[each.owner]) / width[each.owner]
    for_bias, for_scale = _terms(level, np.log(held.variance) - typical[each.owner], held.unseen)
    bias = _bias_weights(for_bias, errors, each)
    residuals = errors - each.combine(for_bias, bias)
    sizes = np.abs(residuals) + 1e-13
    weights = _scale_weights(for_scale, sizes, each)
    expected = np.exp(each.combine(for_scale, weights))
    relative = sizes / expected
    total = by_rdm.sum(relative) + MEMBER_PRIOR * each.mean(relative)[sample]
    number = by_rdm.sizes + MEMBER_PRIOR
    # Each error is scaled by the member's other errors, as a new one will be.
    others = (total[held.rdm] - relative) / (number[held.rdm] - 1)
    quantiles = _quantiles(residuals / expected / others, each)

    # Apply both to the fills. Where there are too few errors to model, only their size counts.
    centre, scale = fit.filled.copy(), np.empty(observed.shape)
    is_modelled = (each.sizes >= FEWEST_ERRORS) & ~is_exact
    plain = np.where(is_exact, 0, np.fmax(1, each.root_mean_square(errors)))
    scale[:] = (unit * plain[sample])[:, None]
    quantiles[~is_modelled] = _student(0)
    modelled = np.flatnonzero(is_modelled[sample])
    for rdms in np.array_split(modelled, 1 + min(len(modelled), observed.size // VALUES_AT_ONCE)):
        own = sample[rdms]
        fill = (fit.filled[rdms] - mean[rdms, None]) / unit[rdms, None]
        level = (fill - middle[own, None]) / width[own, None]
        log_variance = np.log(fit.variance[rdms]) - typical[own, None]
        for_bias, for_scale = _terms(level, log_variance, count_unseen(~np.isnan(observed[rdms])))
        centre[rdms] += unit[rdms, None] * sum(for_bias * bias[own].T[..., None])
        shape = np.exp(sum(for_scale * weights[own].T[..., None]))
        scale[rdms] = (unit * total / number)[rdms, None] * shape

    size = np.sqrt(np.average(quantiles**2, axis=1, weights=np.exp(-(SCORES**2) / 2)))[:, None]
    quantiles /= np.where(size > 0, size, 1)
    return Calibration(centre, scale * size[sample], quantiles[sample], informative[sample])


def plausible_range(observed: Array, limits: tuple[float, float]) -> tuple[Array, Array]:
    """Where the values of each RDM can lie. An extreme that many share is the end of a scale."""
    least = np.fmin.reduce(observed, axis=1, keepdims=True, initial=np.inf)
    most = np.fmax.reduce(observed, axis=1, keepdims=True, initial=-np.inf)
    count = (observed == observed).sum(axis=1, keepdims=True)

    def is_an_end(extreme: Array) -> Array:
        n_there = (observed == extreme).sum(axis=1, keepdims=True)
        return (least < most) & (n_there >= np.maximum(4, 0.03 * count))

    low = np.where((count > 0) & (least >= 0), max(limits[0], 0.0), limits[0])
    return np.where(is_an_end(least), least, low), np.where(is_an_end(most), most, limits[1])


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
