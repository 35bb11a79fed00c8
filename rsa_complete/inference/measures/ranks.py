"""Ranks of partial RDMs, and their ties."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Values
from ...core.comparisons import Ranker
from .sums import mean_of_defined


def as_ranks(rows: Values) -> Values:
    """Each row's ranks among its own values, from about -0.5 to 0.5. The gaps stay NaN."""
    known = ~np.isnan(rows)
    n_known = np.maximum(known.sum(axis=1, keepdims=True), 1)
    ranks = Ranker(rows).centred(known) / n_known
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


def count_ties(rows: Values) -> Ties:
    """The ties of each row of ``(..., n_pairs)``.

    Among n values with runs of t equal ones, the ranks lose the share sum(t^3 - t) / (n^3 - n) of
    their variance. The share sum(t^2 - t) / (n^2 - n) of the comparisons are ties.
    """
    ordered = np.sort(rows, axis=-1)
    places = np.arange(1, rows.shape[-1])
    is_tied = ordered[..., 1:] == ordered[..., :-1]
    run_starts = np.maximum.accumulate(np.where(is_tied, 0, places), axis=-1)
    n_equal_before = (places - run_starts).astype(float)

    # Over a run of t equal values, these sums come to t^3 - t and to t^2 - t.
    lost_variance = 3 * np.sum(n_equal_before * (n_equal_before + 1), axis=-1)
    n_tied = 2 * n_equal_before.sum(axis=-1)

    n = np.count_nonzero(~np.isnan(rows), axis=-1).astype(float)
    spread = np.sqrt(1 - lost_variance / np.maximum(n**3 - n, 1))
    untied = 1 - n_tied / np.maximum(n**2 - n, 1)
    return Ties(spread, untied)
