"""Making a group's draws agree with each other as much as its members do.

Held-out errors say how large a fill's error is, but hardly how much of it the members share.
The pairs that two members both have do show that: they should differ as much there as the
draws do anywhere else.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.pairs import Array
from ..learners.teams import equal_rows

OWN_SHARES = np.array([0.2, 0.45, 0.7, 0.85, 1.0, 1.1])  # of each member's own error; tried in turn
MISMATCH_SD = 0.2  # how far the log disagreement of unadjusted draws is expected to be off
MOST_TRIED = 4  # draws on which each share is tried


def _disagreement(scores: Array, counted: Array) -> Array:
    """Summed squared differences between members of ``(n_members, k, n_pairs)``, and how many."""
    values, count = np.where(counted, scores, 0), np.broadcast_to(counted, scores.shape).sum(axis=0)
    squares = count * (values**2).sum(axis=0) - values.sum(axis=0) ** 2
    return np.array([squares.sum(), (count * (count - 1) / 2).sum()])


def _mismatch(draws: Array, observed: Array) -> float:
    """The log of how much more the members differ over all pairs than where none was filled."""
    present = ~np.isnan(draws)
    masked = np.ma.masked_array(draws, ~present)
    masked = masked / np.abs(masked).max(axis=-1, keepdims=True)
    scores = (masked - masked.mean(axis=-1, keepdims=True)) / masked.std(axis=-1, keepdims=True)
    scores = scores.filled(0)
    among_all, n_all = _disagreement(scores, present)
    among_observed, n_observed = _disagreement(scores, observed[:, None])
    if not (min(among_observed, n_observed, n_all - n_observed) > 1e-9):
        return np.nan
    # Each relative to the spread of its own values, as in a correlation; that of all is one.
    observed_spread = (scores**2).mean(axis=1)[observed].mean()
    return float(np.log(among_all / n_all / (among_observed / n_observed / observed_spread)))


def match_agreement(
    scores: Array, observed: Array, to_values: Callable[[Array], Array], rng: np.random.Generator
) -> Array:
    """Normal scores ``(n_members, n, n_pairs)``, with the right part of them shared.

    ``observed`` is ``(n_members, n_pairs)`` with NaN, and ``to_values`` turns scores into draws.
    """
    # A member that the bootstrap repeated agrees with itself, which shows nothing.
    distinct = [same[0] for same in equal_rows(observed)]
    known = ~np.isnan(observed[distinct])
    n_seen = known.sum(axis=0)
    dof = np.maximum(n_seen - 1, 0).sum()
    if dof < 10 or known.all():
        return scores
    # The more members saw a pair, the less of its shared error is left to draw.
    shared = (rng.standard_normal(scores.shape[1:]) / np.sqrt(1 + n_seen)).astype(scores.dtype)

    def mixed(own: float, count: int | None = None) -> Array:
        return own * scores[:, :count] + max(1 - own**2, 0) ** 0.5 * shared[:count]

    tried = (to_values(mixed(own, MOST_TRIED))[distinct] for own in OWN_SHARES)
    mismatches = np.maximum.accumulate([_mismatch(draws, known) for draws in tried])
    if np.isnan(mismatches).any():
        return scores
    # Part of the mismatch is chance, the more the fewer pairs are shared.
    chance = 2 / dof / (2 / dof + MISMATCH_SD**2)
    target = chance * np.interp(1.0, OWN_SHARES, mismatches)
    return mixed(float(np.interp(target, mismatches, OWN_SHARES)))
