"""Ranks of partial RDMs, and their ties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Counts, Values
from ...core.comparisons import Ranker
from .sums import mean_of_defined


def as_ranks(rows: Values, weights: Values | None = None) -> Values:
    """Each row's ranks among its own values, from about -0.5 to 0.5. The gaps stay NaN.

    With ``weights``, they estimate the ranks among all the pairs that those values stand for.
    """
    known = ~np.isnan(rows)
    counted = known if weights is None else known * weights
    n_counted = np.maximum(counted.sum(axis=1, keepdims=True), 1)
    ranks = Ranker(rows).centred(counted) / n_counted
    return np.where(known, ranks, np.nan)


def ranks_with_copies(values: Values, copies: Counts) -> Values:
    """Ranks less their mean, for ``(..., n_pairs)`` in which each value stands ``copies`` times.

    They are whole or half numbers, so equal sums of them tie exactly. What does not count is NaN.
    """
    copies = copies * ~np.isnan(values)
    rows = np.broadcast_to(values, copies.shape).reshape(-1, copies.shape[-1])
    ranks = Ranker(rows).centred(copies.reshape(rows.shape))
    return np.where(copies > 0, ranks.reshape(copies.shape), np.nan)


def rank_spread(ranks: Values, copies: Counts) -> Values:
    """The SD ``(...)`` of `ranks_with_copies`, over what it would be without ties."""
    copies = copies * ~np.isnan(ranks)
    n = np.maximum(copies.sum(axis=-1), 2)
    variance_without_ties = (n**2 - 1) / 12
    return np.sqrt(mean_of_defined(ranks**2, -1, copies) / variance_without_ties)


class Ties(NamedTuple):
    """How tied each of some rows is. Both are 1 without ties."""

    spread: Values  # the SD of its ranks, over what it would be without ties
    untied: Values  # the share of the comparisons of two of its values that are no tie


NO_TIES = Ties(np.ones(()), np.ones(()))


def count_ties(rows: Values, weights: Values | float = 1.0) -> Ties:
    """The ties of each row of ``(..., n_pairs)``.

    Among n values with runs of t equal ones, the ranks lose the share sum(t^3 - t) / (n^3 - n) of
    their variance. The share sum(t^2 - t) / (n^2 - n) of the comparisons are ties. With
    ``weights``, n and t are sums of those, and each value's own powers are taken off.
    """
    ordered = np.sort(rows, axis=-1)
    own: Values = 1.0 * ~np.isnan(ordered)
    if np.any(weights != 1):
        weights = np.broadcast_to(weights, rows.shape)
        own *= np.take_along_axis(weights, np.argsort(rows, axis=-1), axis=-1)
    before = np.cumsum(own, axis=-1)[..., :-1]
    is_tied = ordered[..., 1:] == ordered[..., :-1]
    before_run = np.maximum.accumulate(np.where(is_tied, 0, before), axis=-1)
    equal_before = before - before_run

    # Over a run of t equal values, these sums come to t^3 - t and to t^2 - t.
    with_equal = equal_before * own[..., 1:]
    lost_variance = 3 * np.sum(with_equal * (equal_before + own[..., 1:]), axis=-1)
    n_tied = 2 * with_equal.sum(axis=-1)

    n = own.sum(axis=-1)
    kept_variance = 1 - lost_variance / np.maximum(n**3 - np.sum(own * own * own, axis=-1), 1)
    untied = 1 - n_tied / np.maximum(n**2 - np.sum(own * own, axis=-1), 1)
    return Ties(np.sqrt(np.maximum(kept_variance, 0)), untied)


def weighted_tau(left: Values, right: Values, weights: Values, is_tau_a: bool) -> float:
    """Kendall's tau-b or tau-a, where a comparison of two values counts by both their weights."""
    tau_b, _ = scipy.stats.weightedtau(
        left, right, rank=False, weigher=weights.tolist().__getitem__, additive=False
    )
    if not is_tau_a:
        return tau_b
    untied = count_ties(np.array([left, right]), weights).untied
    return tau_b * np.sqrt(untied.prod())
