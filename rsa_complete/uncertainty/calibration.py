"""From errors on held-out pairs to a distribution for every fill.

A true value is modelled as ``centre + scale * e``. The centre corrects a method's bias, the
scale follows the fill's size and how well its conditions are covered, and ``e`` has the shape
of the held-out errors. The errors of each RDM are a sample of their own, unless a group's are
pooled into one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..core.arrays import Counts, Indices, Mask, Values
from ..learners.blending.folds import Fit, HeldOut, count_unseen
from .error_model import (
    FEWEST_ERRORS,
    SCORES,
    bias_weights,
    error_quantiles,
    make_terms,
    scale_weights,
    student_quantiles,
)
from .segments import Segments

NODES = 20  # equally likely errors that stand for the whole distribution. Chosen.
VALUES_AT_ONCE = 1 << 17  # fills to which the model is applied. Chosen, to bound the memory.

# With this many held-out pairs, a member's own errors count as much as the group's. Tuned.
MEMBER_PRIOR = 15

# Fills are informative if their held-out r is above both of these: a value, and a number of
# standard errors. Chosen: chance passes the second once in a hundred times.
LEAST_CORRELATION = 0.1
LEAST_Z = 2.3

# An extreme is the end of a rating scale if this many values, and this share, lie on it. Chosen.
FEWEST_AT_AN_END = 4
LEAST_SHARE_AT_AN_END = 0.03

# `before_clipping` takes this many rounds. It moves the centre by at most so many times the scale,
# and widens the scale by at most this factor. Chosen, so that a fill on the very end stays finite.
CLIPPING_ROUNDS = 10
LARGEST_SHIFT = 3
LARGEST_STRETCH = 1.5


class Calibration(NamedTuple):
    """The distribution of each true value: ``centre + scale * e``."""

    centre: Values  # (n_rdms, n_pairs)
    scale: Values  # (n_rdms, n_pairs)
    quantiles: Values  # (n_rdms, len(SCORES)): of e, with a mean square of one
    informative: Mask  # (n_rdms,): whether held-out pairs were predicted better than by chance


def _mean_and_spread(rows: Values) -> tuple[Values, Values]:
    """The mean and SD of each row of ``(n_rdms, n_pairs)``. A constant row's SD is exactly 0."""
    rdm, pair = np.nonzero(~np.isnan(rows))
    values = rows[rdm, pair]
    by_rdm = Segments(rdm, len(rows))
    mean = by_rdm.sum(values / by_rdm.sizes[rdm])
    spread = by_rdm.root_mean_square(values - mean[rdm])

    highest = np.fmax.reduce(rows, axis=1, initial=-np.inf)
    lowest = np.fmin.reduce(rows, axis=1, initial=np.inf)
    return mean, np.where(highest > lowest, spread, 0)


def _standard_units(observed: Values, filled: Values) -> tuple[Values, Values]:
    """Each RDM's mean, and the size of its variation, also when it has very few values."""
    mean, spread = _mean_and_spread(observed)
    has_few = np.count_nonzero(~np.isnan(observed), axis=1) < FEWEST_ERRORS
    _, spread[has_few] = _mean_and_spread(filled[has_few])
    # A biased method errs even on a constant RDM.
    if_constant = np.where(mean != 0, np.abs(mean), 1.0)
    return mean, np.where(spread > 0, spread, if_constant)


class _ErrorModel:
    """The bias, the scale and the shape of held-out errors, in each RDM's standard units.

    ``sample_of`` ``(n_rdms,)`` numbers the sample that each RDM's errors belong to.
    """

    def __init__(
        self, held: HeldOut, errors: Values, samples: Segments, sample_of: Indices
    ) -> None:
        self._sample_of = sample_of
        self._mean_guess = samples.mean(held.predicted)
        deviations = held.predicted - self._mean_guess[samples.owner]
        self._sd_of_guess = np.sqrt(samples.mean(deviations**2)) + 1e-9
        self._mean_log_variance = samples.mean(np.log(held.variance))
        for_bias, for_scale = self._terms(samples.owner, held.predicted, held.variance, held.unseen)

        self._bias = bias_weights(for_bias, errors, samples)
        residuals = errors - samples.combine(for_bias, self._bias)
        sizes = np.abs(residuals) + 1e-13
        self._log_scale = scale_weights(for_scale, sizes, samples)
        expected = np.exp(samples.combine(for_scale, self._log_scale))

        # Some members of a group are noisier than others. Each gets a factor of its own.
        relative = sizes / expected
        by_rdm = Segments(held.rdm, len(sample_of))
        total = by_rdm.sum(relative) + MEMBER_PRIOR * samples.mean(relative)[sample_of]
        number = by_rdm.sizes + MEMBER_PRIOR
        self._member_factor = total / number

        # Each error is scaled by the member's other errors, as a new one will be.
        factor_of_others = (total[held.rdm] - relative) / (number[held.rdm] - 1)
        self.quantiles = error_quantiles(residuals / expected / factor_of_others, samples)

    def _terms(
        self, sample: Indices, guess: Values, variance: Values, n_unseen: Counts
    ) -> tuple[Values, Values]:
        """`make_terms`, relative to what is typical of each guess's ``sample``."""
        level = (guess - self._mean_guess[sample]) / self._sd_of_guess[sample]
        log_variance = np.log(variance) - self._mean_log_variance[sample]
        return make_terms(level, log_variance, n_unseen)

    def predict(
        self, rdms: Indices, fills: Values, variance: Values, n_unseen: Counts
    ) -> tuple[Values, Values]:
        """The bias and the scale of the errors of some RDMs' fills ``(len(rdms), n_pairs)``."""
        sample = self._sample_of[rdms]
        for_bias, for_scale = self._terms(sample[:, None], fills, variance, n_unseen)
        bias = np.sum(for_bias * self._bias[sample].T[..., None], axis=0)
        log_scale = np.sum(for_scale * self._log_scale[sample].T[..., None], axis=0)
        return bias, self._member_factor[rdms, None] * np.exp(log_scale)


def _beats_chance(guess: Values, truth: Values, samples: Segments) -> Mask:
    """Whether each sample's held-out correlation can be told from zero."""
    by_chance = LEAST_Z / np.sqrt(np.maximum(samples.sizes, 1))
    return samples.correlation(guess, truth) > np.maximum(LEAST_CORRELATION, by_chance)


def calibrate(observed: Values, fit: Fit, *, pooled: bool) -> Calibration:
    """The distribution of each true value, from the errors on held-out pairs.

    Parameters
    ----------
    observed : ``(n_rdms, n_pairs)``
        With NaN in the gaps.
    fit : Fit
        The fills of the same RDMs, and the predictions of their held-out pairs.
    pooled : bool
        Whether the errors of all RDMs are one sample, as they are for a group.
    """
    sample_of = np.arange(len(observed))
    if pooled:
        sample_of[:] = 0
    was_predicted = ~np.isnan(fit.held_out.predicted)
    held = HeldOut._make(column[was_predicted] for column in fit.held_out)
    samples = Segments(sample_of[held.rdm], sample_of.max() + 1)

    mean, unit = _standard_units(observed, fit.filled)
    guess = (held.predicted - mean[held.rdm]) / unit[held.rdm]
    truth = (observed[held.rdm, held.pair] - mean[held.rdm]) / unit[held.rdm]
    errors = truth - guess
    is_exact = (samples.sizes > 0) & (samples.largest(errors) < 1e-12)
    informative = is_exact | _beats_chance(guess, truth, samples)
    model = _ErrorModel(held._replace(predicted=guess), errors, samples, sample_of)

    # Where there are too few errors to model, only their size counts.
    is_modelled = (samples.sizes >= FEWEST_ERRORS) & ~is_exact
    plain_size = np.where(is_exact, 0, np.fmax(1, samples.root_mean_square(errors)))
    quantiles = np.where(is_modelled[:, None], model.quantiles, student_quantiles(0))
    centre = fit.filled.copy()
    scale = np.empty(observed.shape)
    scale[:] = (unit * plain_size[sample_of])[:, None]

    modelled = np.flatnonzero(is_modelled[sample_of])
    n_batches = 1 + min(len(modelled), observed.size // VALUES_AT_ONCE)
    for rdms in np.array_split(modelled, n_batches):
        own_unit = unit[rdms, None]
        fills = (fit.filled[rdms] - mean[rdms, None]) / own_unit
        n_unseen = count_unseen(~np.isnan(observed[rdms]))
        bias, size = model.predict(rdms, fills, fit.variance[rdms], n_unseen)
        centre[rdms] += own_unit * bias
        scale[rdms] = own_unit * size

    # Move the size of e into the scale, which is then a root-mean-square error.
    density = np.exp(-(SCORES**2) / 2)
    size = np.sqrt(np.average(quantiles**2, axis=1, weights=density))[:, None]
    quantiles /= np.where(size > 0, size, 1)
    scale *= size[sample_of]
    return Calibration(centre, scale, quantiles[sample_of], informative[sample_of])


def plausible_range(observed: Values, limits: tuple[float, float]) -> tuple[Values, Values]:
    """Where the values of each RDM can lie. An extreme that many share is the end of a scale."""
    least = np.fmin.reduce(observed, axis=1, keepdims=True, initial=np.inf)
    most = np.fmax.reduce(observed, axis=1, keepdims=True, initial=-np.inf)
    n_known = np.sum(~np.isnan(observed), axis=1, keepdims=True)

    def is_an_end(extreme: Values) -> Mask:
        n_there = (observed == extreme).sum(axis=1, keepdims=True)
        n_needed = np.maximum(FEWEST_AT_AN_END, LEAST_SHARE_AT_AN_END * n_known)
        return (least < most) & (n_there >= n_needed)

    lower_limit, upper_limit = limits
    is_never_negative = (n_known > 0) & (least >= 0)
    low = np.where(is_never_negative, max(lower_limit, 0.0), lower_limit)
    low = np.where(is_an_end(least), least, low)
    high = np.where(is_an_end(most), most, upper_limit)
    return low, high


def before_clipping(
    centre: Values, scale: Values, quantiles: Values, low: float, high: float
) -> tuple[Values, Values]:
    """The centre and scale ``(n_pairs,)`` whose values, once clipped, have the given ones.

    Clipping alone would pull draws near the end of a rating scale toward its middle, and so
    weaken every correlation that is computed from them.
    """
    node_scores = scipy.special.ndtri((np.arange(NODES) + 0.5) / NODES)
    nodes = np.interp(node_scores, SCORES, quantiles)
    lowest = centre + scale * nodes[0]
    highest = centre + scale * nodes[-1]
    is_near = (lowest < low) | (highest > high)
    is_near &= scale > 0

    # In units of the scale, around the centre.
    floor = (low - centre[is_near]) / scale[is_near]
    ceiling = (high - centre[is_near]) / scale[is_near]
    shift = np.zeros(len(floor))
    stretch = np.ones(len(floor))
    for _ in range(CLIPPING_ROUNDS):
        clipped = np.clip(shift + stretch * nodes[:, None], floor, ceiling)
        lost_spread = nodes.std() / (clipped.std(axis=0) + 1e-9)
        moved_by_clipping = clipped.mean(axis=0) - nodes.mean()
        shift = np.clip(shift - moved_by_clipping, -LARGEST_SHIFT, LARGEST_SHIFT)
        stretch = np.clip(stretch * np.sqrt(lost_spread), 1, LARGEST_STRETCH)

    centre = centre.copy()
    scale = scale.copy()
    centre[is_near] += shift * scale[is_near]
    scale[is_near] *= stretch
    return centre, scale
