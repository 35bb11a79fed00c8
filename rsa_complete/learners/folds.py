"""Holding observed pairs out, to learn how well they are predicted from the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.pairs import Array, bridges_needed, count_conditions, degrees, pair_ends
from ..core.threads import map_threads, portion

N_FOLDS = 10
ENOUGH_PAIRS = 1200  # no more folds are run than it takes to hold this many out
LARGEST_FOLD = 5000
ENOUGH_CONDITIONS = 150
CONDITION_FOLDS = 6


class Fold(NamedTuple):
    """Entries of an ``(n_rdms, n_pairs)`` array; it can index one."""

    rdm: Array
    pair: Array


class HeldOut(NamedTuple):
    """Predictions of observed entries from fits that did not see them."""

    rdm: Array
    pair: Array
    predicted: Array
    variance: Array  # expected squared error, up to a factor
    unseen: Array  # how many of the pair's two conditions the RDM had no other pair for


class Fit(NamedTuple):
    """Completed rows, with the evidence on their errors. ``variance`` is as in `HeldOut`."""

    filled: Array
    variance: Array
    held_out: HeldOut
    weights: list[dict[str, float]]


def join_held_out(parts: list[HeldOut]) -> HeldOut:
    """Several sets of held-out predictions as one."""
    none = np.empty(0, dtype=int)
    nothing = HeldOut(none, none, np.empty(0), np.empty(0), none)
    return HeldOut(*map(np.concatenate, zip(*(parts or [nothing]), strict=True)))


def positions_by_rdm(rdm: Array, n_rdms: int) -> list[Array]:
    """For each RDM, where it occurs in ``rdm``."""
    order = np.argsort(rdm, kind="stable")
    counts = np.bincount(rdm, minlength=n_rdms)
    return np.split(order, np.cumsum(counts)[:-1])


def without(rows: Array, fold: Fold) -> Array:
    """A copy of ``(n_rdms, n_pairs)`` with the fold set to NaN."""
    training = rows.copy()
    training[fold] = np.nan
    return training


def count_unseen(known: Array) -> Array:
    """For each pair, how many of its two conditions have no known pair."""
    unseen = (degrees(known) == 0).astype(int)
    first, second = pair_ends(len(unseen))
    return unseen[first] + unseen[second]


def pair_folds(
    known: Array, rng: np.random.Generator, *, connected: bool, enough: int = ENOUGH_PAIRS
) -> list[Fold]:
    """Tenths of each RDM's pairs. With ``connected``, pairs that hold an RDM together stay."""
    rdm, pair = np.nonzero(known)
    order = np.lexsort((rng.random(len(rdm)), rdm))
    stride = max(N_FOLDS, -(-int(known.sum(axis=1).max(initial=0)) // LARGEST_FOLD))
    folds: list[Fold] = []
    for start in range(min(stride, len(order))):
        held = np.zeros_like(known)
        held[rdm[order[start::stride]], pair[order[start::stride]]] = True
        for mine, out in zip(known, held, strict=True):
            if connected:
                out[bridges_needed(mine & ~out, out, rng)] = False
            elif out.sum() == mine.sum():
                out[:] = False
        if held.any():
            folds.append(Fold(*np.nonzero(held)))
        if sum(len(fold.pair) for fold in folds) >= enough:
            break
    return folds


def condition_folds(known: Array, rng: np.random.Generator) -> list[Fold]:
    """All the pairs of a sixth of each RDM's conditions, as if it had never seen them."""
    first, second = pair_ends(count_conditions(known.shape[1]))
    turn = np.full((len(known), second[-1] + 1), -1)
    for mine, turns in zip(known, turn, strict=True):
        seen = rng.permutation(np.flatnonzero(degrees(mine)))
        turns[seen] = (np.arange(len(seen)) + rng.integers(CONDITION_FOLDS)) % CONDITION_FOLDS
    folds = []
    for number in range(CONDITION_FOLDS):
        gone = turn == number
        held = known & (gone[:, first] | gone[:, second])
        held[held.sum(axis=1) == known.sum(axis=1)] = False
        if held.any():
            folds.append(Fold(*np.nonzero(held)))
        if np.count_nonzero((turn >= 0) & (turn <= number)) >= ENOUGH_CONDITIONS:
            break
    return folds


def group_folds(known: Array, rng: np.random.Generator) -> list[Fold]:
    """Folds of pairs, and of whole conditions too where those folds leave too few unseen."""
    folds = pair_folds(known, rng, connected=False, enough=max(2 * ENOUGH_PAIRS, 20 * len(known)))
    seen = np.array([degrees(mine) for mine in known])
    if (seen == 0).any() and np.count_nonzero(seen == 1) * len(folds) < N_FOLDS * ENOUGH_CONDITIONS:
        folds += condition_folds(known, rng)
    return folds


def _thin_coverage(known: Array) -> Array:
    """A stand-in for the error variance of methods that give none."""
    thinness = 1 + 4 / (1 + degrees(known))
    first, second = pair_ends(len(thinness))
    return thinness[first] * thinness[second]


def hold_out(rows: Array, fill: Callable[[Array], Array], folds: list[Fold]) -> HeldOut:
    """Predict each fold with a method that is run without it."""

    def run_fold(fold: Fold) -> HeldOut:
        training = without(rows, fold)
        known = ~np.isnan(training)
        variance, unseen = (np.array([*map(f, known)]) for f in (_thin_coverage, count_unseen))
        return HeldOut(*fold, fill(training)[fold], variance[fold], unseen[fold])

    return join_held_out(map_threads(run_fold, folds, 1))


def validate(rows: Array, fill: Callable[[Array], Array], folds: list[Fold]) -> Fit:
    """Complete ``rows`` with any method, and predict the folds with it."""
    with portion(len(folds) / (len(folds) + 1)):
        held_out = hold_out(rows, fill, folds)
    variance = np.array([*map(_thin_coverage, ~np.isnan(rows))])
    return Fit(fill(rows), variance, held_out, [{} for _ in rows])
