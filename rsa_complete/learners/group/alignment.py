"""Bringing the members of a group to one scale.

A member's offset and scale are set so that its values have the mean and spread of the others'
values on the pairs they share. That is exact for subsets that were each zoomed to fill an arena,
and unlike a regression it is not attenuated by noise. Where few pairs are shared, the estimate
leans on the member's own mean and spread, and on how alike the members' scales are.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
import scipy

from ...core.arrays import Counts, Mask, Values
from ...core.parts import VALUES_PER_PART

# The rounds stop here even if the scales still move. Chosen; they mostly settle within thirty.
MAX_ROUNDS = 300
# The variance by which a subset's mean and log spread stray from the whole RDM's. Tuned.
SUBSET_VARIANCE = 0.05
# Members who agree exactly still get this noise variance, so that nothing divides by zero. Chosen.
LEAST_NOISE = 1e-6
# A member's noise counts as much as the group's if it rests on this many shared pairs. Tuned.
PRIOR_PAIRS = 20
# How far the log scale may exceed the log SD of a member's own values. Chosen.
MOST_STRETCH = np.log(8)
# If members have less than this share of the pairs, sparse products are quicker. Tuned for speed.
SPARSE_SHARE = 0.1


class Alignment(NamedTuple):
    """``values = offset + scale * common``; ``noise`` is the variance around the group's RDM.

    Each has one entry for each member, ``(n_members,)`` or ``(n_groups, n_members)``.
    """

    offset: Values
    scale: Values
    noise: Values

    def to_common(self, rows: Values) -> Values:
        """``(..., n_members, n_pairs)`` from each member's own scale to the common one."""
        return (rows - self.offset[..., None]) / self.scale[..., None]

    def from_common(self, rows: Values) -> Values:
        """Undo `to_common`."""
        return self.offset[..., None] + self.scale[..., None] * rows


def _average(values: Values, weights: Values | Mask | Counts) -> Values:
    """The weighted mean over the members, ``(n_groups, 1)``; zero where nothing has weight."""
    weighted_sum = (values * weights).sum(axis=1, keepdims=True)
    total = weights.sum(axis=1, keepdims=True)
    return weighted_sum / np.where(total > 0, total, 1)


def _median(values: Values, counted: Mask) -> Values:
    """The median ``(n_groups, 1)`` over the flagged members. It is much quicker than nanmedian."""
    count = counted.sum(axis=1, keepdims=True)
    largest = values.max(axis=1, keepdims=True)
    ordered = np.sort(np.where(counted, values, largest), axis=1)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    return np.take_along_axis(ordered, middle, axis=1).mean(axis=1, keepdims=True)


def _pool_estimates(*estimates: tuple[Values, Values]) -> Values:
    """Combine each member's (value, precision) pairs, and shrink them toward the group.

    This is empirical Bayes for a normal model (Morris, 1983), in which the variance between the
    members is found by iteration.
    """
    precision: Any = sum(weight for _, weight in estimates)
    informed = precision > 0
    error = 1 / np.where(informed, precision, 1)
    value = sum(own * weight for own, weight in estimates) * error

    count = informed.sum(axis=1, keepdims=True)
    bessel = count / np.maximum(count - 1, 1)
    least_between = 0.1 * _median(error, informed)  # members are never taken to be just the same
    deviations = value - _average(value, informed)
    between = _average(deviations**2, informed) + 1e-12
    for _ in range(5):
        weight = informed / (between + error)
        centre = _average(value, weight)
        excess = (value - centre) ** 2 * bessel - error
        between = np.maximum(_average(excess, weight**2), 0) + least_between
    return (precision * value + centre / between) / (precision + 1 / between)


def _variance(mean_square: Values, mean: Values) -> Values:
    """The variance, which is exactly zero where only rounding is left."""
    variance = mean_square - mean**2
    return np.where(variance > 1e-12 * mean_square, variance, 0)


def _half_log(variance: Values) -> Values:
    """The log of the SD, or zero where there is none."""
    return np.log(np.where(variance > 0, variance, 1)) / 2


def _times(left: Values, right: Any, transposed: bool = False) -> Values:
    """The product of two stacks of matrices. The ``right`` one may be a single sparse matrix."""
    if scipy.sparse.issparse(right):
        return (left[0] @ (right.T if transposed else right))[None]
    return left @ (right.swapaxes(1, 2) if transposed else right)


class _Comparison(NamedTuple):
    """How each member ``(n_groups, n_members)`` stands to the others, on its shared pairs."""

    their_mean: Values
    their_variance: Values
    misfit: Values  # its mean squared difference from their mean
    group_noise: Values  # (n_groups, 1): the variance between members on one pair


class _Overlap(NamedTuple):
    """The pairs that a member shares with another. Each field runs over the groups first."""

    powers: Any  # (3 * n_members, n_pairs): 1, z and z^2 of the members' z-scores, else zeros
    weight: Values  # (n_pairs,): one over the number of others, or zero for a pair not shared
    n_shared: Counts  # (n_members,)

    def compressed(self) -> _Overlap:
        """The same with ``powers`` as a sparse matrix, for one large group with few pairs each."""
        n_groups, n_rows, n_pairs = self.powers.shape
        is_sparse = self.n_shared.mean() < SPARSE_SHARE * n_pairs
        if n_groups > 1 or self.powers.size < VALUES_PER_PART or not is_sparse:
            return self
        shared = self.powers[0, : n_rows // 3]
        rows, pairs = np.nonzero(np.tile(shared > 0, (3, 1)))
        entries = self.powers[0, rows, pairs], (rows, pairs)
        return self._replace(powers=scipy.sparse.csr_array(entries, shape=(n_rows, n_pairs)))

    def compare(self, stretch: Values, shift: Values) -> _Comparison:
        """Compare the members, when their values are ``stretch * z + shift``.

        Every sum is a product with ``powers``, so no round has to rescale the RDMs themselves.
        """
        n_groups = len(shift)
        # A member's value and its square, as multiples of 1, z and z^2.
        as_value = np.stack([shift, stretch, np.zeros_like(shift)], axis=1)
        as_square = np.stack([shift**2, 2 * shift * stretch, stretch**2], axis=1)
        multiples = np.stack([as_value, as_square], axis=1).reshape(n_groups, 2, -1)
        total, squares = _times(multiples, self.powers).swapaxes(0, 1)  # over the members, by pair

        # With w for the weight and T for the total, the others' mean on a pair is w (T - own). So
        # a member's misfit is ((1 + w) own - w T)^2.
        w = self.weight
        w_total = w * total
        for_others = [w, w_total, w * squares]
        for_misfit = [(1 + w) ** 2, (1 + w) * w_total, w_total**2]
        by_pair = for_others + for_misfit
        sums = _times(np.stack(by_pair, axis=1), self.powers, transposed=True)
        n_shared = np.maximum(self.n_shared, 1)[:, None, None]
        means = sums.reshape(n_groups, len(by_pair), 3, -1) / n_shared

        # Each member's mean of each entry of `by_pair`: alone, times its value, and its square.
        alone = means[:, :, 0]
        times_value = (means * as_value[:, None]).sum(axis=2)
        times_square = (means * as_square[:, None]).sum(axis=2)
        their_mean = alone[:, 1] - times_value[:, 0]  # w T - w own
        their_mean_square = alone[:, 2] - times_square[:, 0]  # the same for the squares
        # (1 + w)^2 own^2 - 2 (1 + w) w T own + (w T)^2
        misfit = times_square[:, 3] - 2 * times_value[:, 4] + alone[:, 5]

        scatter = ((1 + w) * squares - w_total * total).sum(axis=1, keepdims=True)
        group_noise = scatter / np.maximum(self.n_shared.sum(axis=1, keepdims=True), 1)
        return _Comparison(
            their_mean,
            _variance(their_mean_square, their_mean),
            misfit,
            np.maximum(group_noise, LEAST_NOISE),
        )


class _OwnMoments(NamedTuple):
    """What each member's own values say, ``(n_groups, n_members)``."""

    mean: Values
    spread: Values
    mean_precision: Values
    log_scale: Values
    scale_precision: Values
    shared_mean: Values  # on the pairs that it shares
    shared_variance: Values
    per_other: Values  # the mean there of one over the number of others


def _describe(groups: Values) -> tuple[_OwnMoments, _Overlap]:
    """All that the rounds need of ``(n_groups, n_members, n_pairs)``."""
    n_groups, n_members, n_pairs = groups.shape
    known = ~np.isnan(groups)
    n_own = known.sum(axis=2)
    # A searchlight has very many groups, so the three powers are computed in place.
    powers = np.empty((n_groups, 3, n_members, n_pairs))
    shared, scores, squares = powers.swapaxes(0, 1)

    scores[:] = np.where(known, groups, 0)
    mean = scores.sum(axis=2) / n_own
    scores -= mean[..., None]
    scores *= known
    variance = np.square(scores, out=squares).sum(axis=2) / n_own
    variance[variance <= 1e-20 * mean**2] = 0
    spread = np.sqrt(variance)

    n_others = known.sum(axis=1) - 1
    shared[:] = known & (n_others > 0)[:, None]
    scores *= shared
    scores /= np.where(spread > 0, spread, np.inf)[..., None]
    np.square(scores, out=squares)

    n_shared = shared.sum(axis=2)
    weight = (n_others > 0) / np.maximum(n_others, 1)
    mean_score = scores.sum(axis=2) / np.maximum(n_shared, 1)
    mean_square = squares.sum(axis=2) / np.maximum(n_shared, 1)

    # Of n normal values, the mean has the variance 1 / n, and the log SD has 1 / (2 (n - 1)).
    dof = np.maximum(n_own - 1, 1)
    moments = _OwnMoments(
        mean=mean,
        spread=spread,
        mean_precision=1 / (1 / n_own + SUBSET_VARIANCE),
        log_scale=_half_log(variance * n_own / dof),
        scale_precision=(variance > 0) / (0.5 / dof + SUBSET_VARIANCE),
        shared_mean=mean + spread * mean_score,
        shared_variance=variance * _variance(mean_square, mean_score),
        per_other=(shared @ weight[..., None])[..., 0] / np.maximum(n_shared, 1),
    )
    return moments, _Overlap(powers.reshape(n_groups, -1, n_pairs), weight, n_shared)


def _better_log_scale(
    own: _OwnMoments, others: _Comparison, error: Values, n_shared: Counts, log_scale: Values
) -> Values:
    """The log scales that match each member's spread to the others' on the shared pairs."""
    usable = (own.shared_variance > 0) & (others.their_variance > 0)
    matched = _half_log(own.shared_variance) - _half_log(others.their_variance)
    error_of_one = error * np.maximum(1 - error / 4, 0.5)
    precision = usable * np.maximum(n_shared - 2, 0) / error_of_one
    better = _pool_estimates((own.log_scale, own.scale_precision), (matched, precision))

    # Only the ratios of the scales matter. Left free, all would creep along and never settle.
    better -= (better - log_scale).mean(axis=1, keepdims=True)
    # Members whose few shared pairs contradict each other would stretch each other without end.
    largest = np.where(own.scale_precision > 0, own.log_scale + MOST_STRETCH, np.inf)
    return np.minimum(better, largest)


def _one_round(
    own: _OwnMoments, overlap: _Overlap, log_scale: Values, level: Values
) -> tuple[Values, Values, Values, Mask]:
    """Better log scales and levels (means on the common scale), the noise, and who is done."""
    n_shared = overlap.n_shared
    others = overlap.compare(own.spread / np.exp(log_scale), level)
    group_noise = others.group_noise

    # The others' mean is itself uncertain, and that is not this member's noise.
    error_of_others = group_noise * own.per_other
    own_noise = np.maximum(others.misfit - error_of_others, 0.3 * group_noise)
    noise = (n_shared * own_noise + PRIOR_PAIRS * group_noise) / (n_shared + PRIOR_PAIRS)
    error = noise + error_of_others

    new_log_scale = _better_log_scale(own, others, error, n_shared, log_scale)
    scale = np.exp(new_log_scale)
    offset_over_scale = _pool_estimates(
        (own.mean / scale, own.mean_precision),
        (own.shared_mean / scale - others.their_mean, n_shared / error),
    )
    new_level = own.mean / scale - offset_over_scale

    scale_change = np.ptp(new_log_scale - log_scale, axis=1)
    level_change = np.ptp(new_level - level, axis=1)
    is_done = np.maximum(scale_change, level_change) < 1e-3 * np.sqrt(group_noise[:, 0])
    # Half steps, or two members would swap scales for ever.
    return (log_scale + new_log_scale) / 2, (level + new_level) / 2, noise, is_done


def align_groups(groups: Values) -> Alignment:
    """Align each of ``(n_groups, n_members, n_pairs)``. Every member has an observed pair."""
    own, overlap = _describe(groups)
    overlap = overlap.compressed()
    log_scale = _pool_estimates((own.log_scale, own.scale_precision))
    in_own_scale = own.mean / np.exp(log_scale)
    level = in_own_scale - _pool_estimates((in_own_scale, own.mean_precision))
    noise = np.full(level.shape, 0.5)

    # A group leaves as soon as it is done, so that its result does not depend on the others.
    busy = np.arange(len(groups))
    moments = own
    goes_on = overlap.n_shared.any(axis=1)
    for _ in range(MAX_ROUNDS):
        if not goes_on.any():
            break
        if not goes_on.all():
            busy = busy[goes_on]
            moments = _OwnMoments._make(part[goes_on] for part in moments)
            overlap = _Overlap._make(part[goes_on] for part in overlap)
        better = _one_round(moments, overlap, log_scale[busy], level[busy])
        log_scale[busy], level[busy], noise[busy], is_done = better
        goes_on = ~is_done

    # The common scale gets a mean of zero and an SD of one.
    scale = np.exp(log_scale)
    n_own = np.sum(~np.isnan(groups), axis=2)
    level = level - _average(level, n_own)
    spread = np.sqrt(_average((own.spread / scale) ** 2 + level**2, n_own))
    spread[spread <= 1e-9] = 1
    return Alignment(offset=own.mean - scale * level, scale=scale * spread, noise=noise / spread**2)


def align(rows: Values) -> Alignment:
    """`align_groups` for one group, ``(n_members, n_pairs)``."""
    return Alignment(*(part[0] for part in align_groups(rows[None])))
