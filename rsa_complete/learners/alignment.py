"""Bringing the members of a group to one scale.

A member's offset and scale are set so that its values have the mean and spread of the others'
values on the pairs they share. That is exact for subsets that were each zoomed to fill an arena,
and unlike a regression it is not attenuated by noise. Where few pairs are shared, the estimate
leans on the member's own mean and spread, and on how alike the members' scales are.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.pairs import Array

MAX_ROUNDS = 300
SUBSET_VARIANCE = 0.05  # how far a subset's mean and log spread stray from the whole RDM's
LEAST_NOISE = 1e-6


class Alignment(NamedTuple):
    """``values = offset + scale * common``; ``noise`` is the variance around the group's RDM."""

    offset: Array
    scale: Array
    noise: Array

    def to_common(self, rows: Array) -> Array:
        """``(n_members, n_pairs)`` from each member's own scale to the common one."""
        return (rows - self.offset[:, None]) / self.scale[:, None]

    def from_common(self, rows: Array) -> Array:
        """Undo `to_common`."""
        return self.offset[:, None] + self.scale[:, None] * rows


def _pool_estimates(estimates: list[tuple[Array, Array]]) -> Array:
    """Combine (value, precision) pairs per member, and shrink to the group by empirical Bayes."""
    precision = sum(weight for _, weight in estimates) + np.zeros(1)
    informed = precision > 0
    if not informed.any():
        return np.zeros(len(precision))
    value = sum(v * weight for v, weight in estimates) / np.where(informed, precision, 1)
    error = 1 / precision[informed]
    between = np.var(value[informed]) + 1e-12
    for _ in range(5):
        weight = 1 / (between + error)
        centre = np.average(value[informed], weights=weight)
        squares = (value[informed] - centre) ** 2 * len(error) / max(len(error) - 1, 1)
        between = max(np.average(squares - error, weights=weight**2), 0) + 0.1 * np.median(error)
    return (precision * value + centre / between) / (precision + 1 / between)


def align(rows: Array) -> Alignment:
    """Align ``(n_members, n_pairs)``, in which every member has an observed pair."""
    n_members = len(rows)
    member, pair = np.nonzero(~np.isnan(rows))
    values = rows[member, pair]
    n_others = np.bincount(pair)[pair] - 1
    shared = n_others > 0

    def moments(x: Array, chosen: Array) -> tuple[Array, Array]:
        who = member[chosen]
        count = np.maximum(np.bincount(who, minlength=n_members), 1)
        mean = np.bincount(who, x[chosen], n_members) / count
        spread = np.bincount(who, (x[chosen] - mean[who]) ** 2, n_members) / count
        return mean, np.where(spread > 1e-20 * mean**2, spread, 0)

    def mean_of_others(x: Array) -> Array:
        return (np.bincount(pair, x)[pair] - x) / np.maximum(n_others, 1)

    def half_log(variance: Array) -> Array:
        return np.log(np.where(variance > 0, variance, 1)) / 2

    n_own = np.bincount(member, minlength=n_members)
    n_shared = np.bincount(member[shared], minlength=n_members)
    own_mean, own_variance = moments(values, np.ones_like(shared))
    shared_mean, shared_variance = moments(values, shared)
    own_scale = half_log(own_variance * n_own / np.maximum(n_own - 1, 1))
    own_weight = (own_variance > 0) / (0.5 / np.maximum(n_own - 1, 1) + SUBSET_VARIANCE)
    own_precision = 1 / (1 / n_own + SUBSET_VARIANCE)
    log_scale = _pool_estimates([(own_scale, own_weight)])
    ratio = _pool_estimates([(own_mean / np.exp(log_scale), own_precision)])
    noise, excess = np.full(n_members, 0.5), 0.5

    for _ in range(MAX_ROUNDS if shared.any() else 0):
        common = values / np.exp(log_scale)[member] - ratio[member]
        others = mean_of_others(common)
        scatter = np.maximum(mean_of_others(common**2) - others**2, 0)
        their_mean, their_variance = moments(others, shared)
        their_variance += moments(scatter, shared)[0]
        misfit = (common - others) ** 2
        inflation = 1 + 1 / np.maximum(n_others, 1)
        excess = max(float(np.mean((misfit / inflation)[shared])), LEAST_NOISE)
        # The others' mean is itself uncertain, and that is not this member's noise.
        own_part = np.maximum(moments(misfit - excess * (inflation - 1), shared)[0], 0.3 * excess)
        noise = (n_shared * own_part + 20 * excess) / (n_shared + 20)
        error = noise + excess * moments(inflation - 1, shared)[0]
        usable = (shared_variance > 0) & (their_variance > 0)
        matched = half_log(shared_variance) - half_log(their_variance)
        weight = usable * np.maximum(n_shared - 2, 0) / (error * np.maximum(1 - error / 4, 0.5))
        new_scale = _pool_estimates([(own_scale, own_weight), (matched, weight)])
        scale = np.exp(new_scale)
        new_ratio = _pool_estimates(
            [
                (own_mean / scale, own_precision),
                (shared_mean / scale - their_mean, n_shared / error),
            ]
        )
        change = max(np.ptp(new_scale - log_scale), np.ptp(new_ratio - ratio))
        # Half steps, or two members would swap scales for ever.
        log_scale, ratio = (log_scale + new_scale) / 2, (ratio + new_ratio) / 2
        if change < 1e-3 * np.sqrt(excess):
            break

    offset, scale = ratio * np.exp(log_scale), np.exp(log_scale)
    common = (values - offset[member]) / scale[member]
    spread = common.std() if common.std() > 1e-9 else 1.0
    return Alignment(offset + scale * common.mean(), scale * spread, noise / spread**2)
