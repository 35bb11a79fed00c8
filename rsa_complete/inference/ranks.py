"""Ranks of partial RDMs, and what Spearman's rho implies for the other measures on ranks."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..core.comparisons import TAUS, Ranker
from ..core.pairs import Array


def as_ranks(rows: Array) -> Array:
    """Each row's ranks among its own values, as shares around zero, with its gaps kept."""
    known = ~np.isnan(rows)
    ranks = Ranker(rows).centred(known) / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return np.where(known, ranks, np.nan)


def ranks_with_copies(values: Array, copies: Array) -> Array:
    """As `as_ranks`, for ``(..., n_pairs)`` in which each value stands ``copies`` times."""
    copies = copies * ~np.isnan(values)
    levels = scipy.stats.rankdata(np.where(copies > 0, values, np.inf), "dense", axis=-1) - 1
    row_starts = np.arange(0, levels.size, levels.shape[-1]).reshape(*levels.shape[:-1], 1)
    places = (row_starts + levels).astype(int)
    at_level = np.bincount(places.ravel(), copies.ravel(), levels.size).reshape(levels.shape)
    midranks = at_level.cumsum(axis=-1) - at_level / 2
    shares = midranks.ravel()[places] / np.maximum(copies.sum(axis=-1, keepdims=True), 1)
    return np.where(copies > 0, shares - 0.5, np.nan)


class Ties(NamedTuple):
    """How tied each of some rows is. Both are 1 without ties."""

    spread: Array  # the SD of its ranks, over what it would be without ties
    untied: Array  # the share of the comparisons of two of its values that are no tie


NO_TIES = Ties(np.ones(()), np.ones(()))


def count_ties(rows: Array) -> Ties:
    """The ties of each row of ``(..., n_pairs)``."""
    ordered = np.sort(rows, axis=-1)
    places = np.arange(1, rows.shape[-1])
    run_starts = np.where(ordered[..., 1:] == ordered[..., :-1], 0, places)
    n_equal_before = (places - np.maximum.accumulate(run_starts, axis=-1)).astype(float)
    n = np.count_nonzero(~np.isnan(rows), axis=-1).astype(float)
    # Over a run of t equal values, these sums come to t^3 - t and to t^2 - t.
    lost_variance = 3 * np.sum(n_equal_before * (n_equal_before + 1), axis=-1)
    tied = 2 * n_equal_before.sum(axis=-1)
    spread = np.sqrt(1 - lost_variance / np.maximum(n**3 - n, 1))
    return Ties(spread, 1 - tied / np.maximum(n**2 - n, 1))


def from_spearman(rho: Array, method: str, left: Ties, right: Ties = NO_TIES) -> Array:
    """Spearman's rho as ``method`` measures it: exact for rho-a, and approximate for the taus.

    The taus follow the relation for normal variables (Kruskal, 1958), and the ties.
    """
    if method not in (*TAUS, "rho-a"):
        return rho
    spread = left.spread * right.spread
    if method == "rho-a":
        return rho * spread
    pearson = np.clip(2 * np.sin(np.pi * rho / 6), -1, 1)
    tau_a = 2 / np.pi * np.arcsin(pearson) * spread
    if method == "tau-a":
        return tau_a
    return tau_a / np.sqrt(np.maximum(left.untied * right.untied, 1e-12))
