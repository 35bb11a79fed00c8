"""Bringing the members of a group to one scale.

A member's offset and scale are set so that its values have the mean and spread of the others'
values on the pairs they share. That is exact for subsets that were each zoomed to fill an arena,
and unlike a regression it is not attenuated by noise. Where few pairs are shared, the estimate
leans on the member's own mean and spread, and on how alike the members' scales are.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from ..core.pairs import Array

MAX_ROUNDS = 300
SUBSET_VARIANCE = 0.05  # how far a subset's mean and log spread stray from the whole RDM's
LEAST_NOISE = 1e-6
MOST_STRETCH = np.log(8)  # how far the log scale may exceed the log SD of a member's own values


class Alignment(NamedTuple):
    """``values = offset + scale * common``; ``noise`` is the variance around the group's RDM.

    Each has one entry for each member, ``(n_members,)`` or ``(n_groups, n_members)``.
    """

    offset: Array
    scale: Array
    noise: Array

    def to_common(self, rows: Array) -> Array:
        """``(..., n_members, n_pairs)`` from each member's own scale to the common one."""
        return (rows - self.offset[..., None]) / self.scale[..., None]

    def from_common(self, rows: Array) -> Array:
        """Undo `to_common`."""
        return self.offset[..., None] + self.scale[..., None] * rows


def _average(values: Array, weights: Array) -> Array:
    """The weighted mean over the members, ``(n_groups, 1)``; zero where nothing has weight."""
    total = weights.sum(axis=1, keepdims=True)
    return (values * weights).sum(axis=1, keepdims=True) / np.where(total > 0, total, 1)


def _pool_estimates(*estimates: tuple[Array, Array]) -> Array:
    """Combine (value, precision) pairs per member, and shrink to the group by empirical Bayes."""
    precision: Any = sum(weight for _, weight in estimates)
    informed = precision > 0
    count = informed.sum(axis=1, keepdims=True)
    error = 1 / np.where(informed, precision, 1)
    value = sum(own * weight for own, weight in estimates) * error
    ordered = np.sort(np.where(informed, error, error.max(axis=1, keepdims=True)), axis=1)
    middle = np.hstack([np.maximum(count - 1, 0) // 2, count // 2])
    least = 0.1 * np.take_along_axis(ordered, middle, axis=1).mean(axis=1, keepdims=True)
    between = _average((value - _average(value, informed)) ** 2, informed) + 1e-12
    unbiased = count / np.maximum(count - 1, 1)
    for _ in range(5):
        weight = informed / (between + error)
        centre = _average(value, weight)
        excess = (value - centre) ** 2 * unbiased - error
        between = np.maximum(_average(excess, weight**2), 0) + least
    return (precision * value + centre / between) / (precision + 1 / between)


def _variance(mean_square: Array, mean: Array) -> Array:
    """The variance, which is exactly zero where only rounding is left."""
    variance = mean_square - mean**2
    return np.where(variance > 1e-12 * mean_square, variance, 0)


def _half_log(variance: Array) -> Array:
    """The log of the SD, or zero where there is none."""
    return np.log(np.where(variance > 0, variance, 1)) / 2


class _Overlap(NamedTuple):
    """The pairs that a member shares with another. Each field runs over the groups first."""

    powers: Array  # (3 * n_members, n_pairs): 1, z and z^2 of the members' z-scores, else zeros
    weight: Array  # (n_pairs,): one over the number of others, or zero for a pair not shared
    n_shared: Array  # (n_members,)

    def compare(self, stretch: Array, shift: Array) -> tuple[Array, Array, Array, Array]:
        """How the members stand to each other, when their values are ``stretch * z + shift``.

        Returns for each member the mean and the variance of the others' values on its pairs, and
        its mean squared difference from their mean; and for the group, the noise variance.
        """
        nothing = np.zeros_like(shift)
        linear = np.stack([shift, stretch, nothing], axis=1)  # a value in terms of its powers
        square = np.stack([shift**2, 2 * shift * stretch, stretch**2], axis=1)
        terms = np.stack([linear, square], axis=1).reshape(len(shift), 2, -1)
        total, squares = (terms @ self.powers).swapaxes(0, 1)

        # The others' mean on a pair is weight * (total - own), so all that follows are such sums.
        weight, scaled = self.weight, self.weight * total
        by_pair = [weight, scaled, weight * squares, (1 + weight) ** 2, (1 + weight) * scaled]
        sums = np.stack([*by_pair, scaled**2], axis=1) @ self.powers.swapaxes(1, 2)
        means = sums.reshape(len(shift), 6, 3, -1) / np.maximum(self.n_shared, 1)[:, None, None]
        plain = means[:, :, 0]
        with_own, with_square = ((means * part[:, None]).sum(axis=2) for part in (linear, square))
        their_mean = plain[:, 1] - with_own[:, 0]
        their_variance = _variance(plain[:, 2] - with_square[:, 0], their_mean)
        misfit = with_square[:, 3] - 2 * with_own[:, 4] + plain[:, 5]
        scatter = ((1 + weight) * squares - scaled * total).sum(axis=1, keepdims=True)
        excess = scatter / np.maximum(self.n_shared.sum(axis=1, keepdims=True), 1)
        return their_mean, their_variance, misfit, np.maximum(excess, LEAST_NOISE)


class _Evidence(NamedTuple):
    """What each member's own values say, ``(n_groups, n_members)``."""

    mean: Array
    spread: Array
    mean_precision: Array
    log_scale: Array
    scale_precision: Array
    shared_mean: Array  # on the pairs that it shares
    shared_variance: Array
    doubt: Array  # the mean there of one over the number of others


def _describe(groups: Array) -> tuple[_Evidence, _Overlap]:
    """All that the rounds need of ``(n_groups, n_members, n_pairs)``."""
    known = groups == groups
    n_own = known.sum(axis=2)
    powers = np.empty((len(groups), 3, *groups.shape[1:]))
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

    count = shared.sum(axis=2)
    weight = (n_others > 0) / np.maximum(n_others, 1)
    mean_score, mean_square = (
        part.sum(axis=2) / np.maximum(count, 1) for part in (scores, squares)
    )
    evidence = _Evidence(
        mean=mean,
        spread=spread,
        mean_precision=1 / (1 / n_own + SUBSET_VARIANCE),
        log_scale=_half_log(variance * n_own / np.maximum(n_own - 1, 1)),
        scale_precision=(variance > 0) / (0.5 / np.maximum(n_own - 1, 1) + SUBSET_VARIANCE),
        shared_mean=mean + spread * mean_score,
        shared_variance=variance * _variance(mean_square, mean_score),
        doubt=(shared @ weight[..., None])[..., 0] / np.maximum(count, 1),
    )
    return evidence, _Overlap(powers.reshape(len(groups), -1, groups.shape[2]), weight, count)


def _one_round(
    own: _Evidence, overlap: _Overlap, log_scale: Array, level: Array
) -> tuple[Array, Array, Array, Array]:
    """Better log scales and levels (means on the common scale), the noise, and who is done."""
    scale, n_shared = np.exp(log_scale), overlap.n_shared
    their_mean, their_variance, misfit, excess = overlap.compare(own.spread / scale, level)
    # The others' mean is itself uncertain, and that is not this member's noise.
    own_part = np.maximum(misfit - excess * own.doubt, 0.3 * excess)
    noise = (n_shared * own_part + 20 * excess) / (n_shared + 20)
    error = noise + excess * own.doubt

    usable = (own.shared_variance > 0) & (their_variance > 0)
    matched = _half_log(own.shared_variance) - _half_log(their_variance)
    precision = usable * np.maximum(n_shared - 2, 0) / (error * np.maximum(1 - error / 4, 0.5))
    new_scale = _pool_estimates((own.log_scale, own.scale_precision), (matched, precision))
    # Only the ratios of the scales matter. Left free, all would creep along and never settle.
    new_scale -= (new_scale - log_scale).mean(axis=1, keepdims=True)
    # Members whose few shared pairs contradict each other would stretch each other without end.
    has_spread = own.scale_precision > 0
    new_scale = np.minimum(new_scale, np.where(has_spread, own.log_scale + MOST_STRETCH, np.inf))
    scale = np.exp(new_scale)
    offset_over_scale = _pool_estimates(
        (own.mean / scale, own.mean_precision),
        (own.shared_mean / scale - their_mean, n_shared / error),
    )
    new_level = own.mean / scale - offset_over_scale
    change = np.maximum(np.ptp(new_scale - log_scale, axis=1), np.ptp(new_level - level, axis=1))
    # Half steps, or two members would swap scales for ever.
    halfway = (log_scale + new_scale) / 2, (level + new_level) / 2
    return *halfway, noise, change < 1e-3 * np.sqrt(excess[:, 0])


def align_groups(groups: Array) -> Alignment:
    """Align each of ``(n_groups, n_members, n_pairs)``. Every member has an observed pair."""
    own, overlap = _describe(groups)
    log_scale = _pool_estimates((own.log_scale, own.scale_precision))
    in_own_scale = own.mean / np.exp(log_scale)
    level = in_own_scale - _pool_estimates((in_own_scale, own.mean_precision))
    noise = np.full(level.shape, 0.5)

    # A group leaves as soon as it is done, so that its result does not depend on the others.
    busy, going_on, evidence = np.arange(len(groups)), overlap.n_shared.any(axis=1), own
    for _ in range(MAX_ROUNDS):
        if not going_on.any():
            break
        if not going_on.all():
            busy = busy[going_on]
            evidence = _Evidence(*(part[going_on] for part in evidence))
            overlap = _Overlap(*(part[going_on] for part in overlap))
        found = _one_round(evidence, overlap, log_scale[busy], level[busy])
        log_scale[busy], level[busy], noise[busy], done = found
        going_on = ~done

    # The common scale gets a mean of zero and an SD of one.
    scale, n_own = np.exp(log_scale), (groups == groups).sum(axis=2)
    centre = _average(level, n_own)
    spread = np.sqrt(_average((own.spread / scale) ** 2 + (level - centre) ** 2, n_own))
    spread[spread <= 1e-9] = 1
    return Alignment(own.mean - scale * (level - centre), scale * spread, noise / spread**2)


def align(rows: Array) -> Alignment:
    """`align_groups` for one group, ``(n_members, n_pairs)``."""
    return Alignment(*(part[0] for part in align_groups(rows[None])))
