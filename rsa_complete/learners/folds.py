"""Holding observed pairs out, to learn how well they are predicted from the rest."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..core.pairs import Array, are_connected, bridges_needed, count_conditions, degrees, pair_ends
from ..core.threads import map_threads, portion

N_FOLDS = 10
ENOUGH_PAIRS = 1200  # no more folds are run than it takes to hold this many out
LARGEST_FOLD = 5000
ENOUGH_CONDITIONS = 150
CONDITION_FOLDS = 6
SMALL = 5000  # entries; the folds of so few are worth handling all at once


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
    """For each of ``(..., n_pairs)``, how many of its two conditions have no known pair."""
    unseen = (degrees(known) == 0).astype(np.int8)
    first, second = pair_ends(unseen.shape[-1])
    return unseen[..., first] + unseen[..., second]


def _stay_connected(known: Array, turn: Array, n_folds: int) -> bool:
    """Whether every RDM is connected without any one fold; ``turn`` numbers the known entries."""
    turns = np.full(known.shape, -1)
    turns[known] = turn
    training = known & (turns != np.arange(n_folds)[:, None, None])
    return bool(are_connected(training.reshape(-1, known.shape[1])).all())


def _spare_essentials(known: Array, fold: Fold, connected: bool, rng: np.random.Generator) -> Fold:
    """The fold without the pairs that keep an RDM ``connected``, or else from being empty."""
    held = np.zeros_like(known)
    held[fold] = True
    for mine, out in zip(known, held, strict=True):
        if connected:
            out[bridges_needed(mine & ~out, out, rng)] = False
        elif out.sum() == mine.sum():
            out[:] = False
    return Fold(*np.nonzero(held))


def pair_folds(
    known: Array, rng: np.random.Generator, *, connected: bool, enough: int = ENOUGH_PAIRS
) -> list[Fold]:
    """Tenths of each RDM's pairs. With ``connected``, pairs that hold an RDM together stay."""
    rdm, pair = np.nonzero(known)
    order = np.lexsort((rng.random(len(rdm)), rdm))
    counts = known.sum(axis=1)
    stride = max(N_FOLDS, -(-int(counts.max(initial=0)) // LARGEST_FOLD))
    turn = np.empty(len(order), dtype=int)
    turn[order] = np.arange(len(order)) % stride
    is_safe = connected and known.size <= SMALL and _stay_connected(known, turn, stride)
    folds: list[Fold] = []
    n_held = 0
    for number in range(min(stride, len(order))):
        chosen = turn == number
        fold = Fold(rdm[chosen], pair[chosen])
        if not is_safe:
            fold = _spare_essentials(known, fold, connected, rng)
        if len(fold.pair):
            folds.append(fold)
        n_held += len(fold.pair)
        if n_held >= enough:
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
    seen = degrees(known)
    if (seen == 0).any() and np.count_nonzero(seen == 1) * len(folds) < N_FOLDS * ENOUGH_CONDITIONS:
        folds += condition_folds(known, rng)
    return folds


def _thin_coverage(known: Array) -> Array:
    """A stand-in for the error variance of methods that give none, ``(..., n_pairs)``."""
    thinness = 1 + 4 / (1 + degrees(known))
    first, second = pair_ends(thinness.shape[-1])
    return thinness[..., first] * thinness[..., second]


def hold_out(rows: Array, fill: Callable[[Array], Array], folds: list[Fold]) -> HeldOut:
    """Predict each fold with a method that is run without it."""

    def run_fold(fold: Fold) -> HeldOut:
        training = without(rows, fold)
        known = ~np.isnan(training)
        coverage = _thin_coverage(known)[fold], count_unseen(known)[fold]
        return HeldOut(*fold, fill(training)[fold], *coverage)

    return join_held_out(map_threads(run_fold, folds, 1))


def validate(rows: Array, fill: Callable[[Array], Array], folds: list[Fold]) -> Fit:
    """Complete ``rows`` with any method, and predict the folds with it."""
    with portion(len(folds) / (len(folds) + 1)):
        held_out = hold_out(rows, fill, folds)
    return Fit(fill(rows), _thin_coverage(~np.isnan(rows)), held_out, [{} for _ in rows])


def validate_each(rows: Array, fill: Callable[[Array], Array], seed: int) -> Fit:
    """`validate` for RDMs that stand alone, with all their folds filled in one stack."""
    known = ~np.isnan(rows)
    has_work = known.any(axis=1) & ~known.all(axis=1)
    rng = np.random.default_rng(seed)
    fresh = rng.bit_generator.state
    owners, pairs = [], []
    for rdm in np.flatnonzero(has_work):
        rng.bit_generator.state = fresh  # the same folds, wherever an RDM stands
        folds = pair_folds(known[rdm, None], rng, connected=True)
        owners += [rdm] * len(folds)
        pairs += [fold.pair for fold in folds]
    owner = np.array(owners, dtype=int)
    copy = np.repeat(np.arange(len(pairs)), [len(own) for own in pairs])
    held = Fold(copy, np.concatenate([*pairs, np.empty(0, dtype=int)]))
    stack = without(np.concatenate([rows[owner], rows]), held)
    kept = ~np.isnan(stack)
    filled, variance, unseen = fill(stack), _thin_coverage(kept), count_unseen(kept)
    held_out = HeldOut(owner[copy], held.pair, filled[held], variance[held], unseen[held])
    return Fit(filled[len(owner) :], variance[len(owner) :], held_out, [{} for _ in rows])


def join_fits(fits: list[Fit]) -> Fit:
    """The fits of single RDMs as one."""
    parts = [f.held_out._replace(rdm=f.held_out.rdm + rdm) for rdm, f in enumerate(fits)]
    filled = np.concatenate([fit.filled for fit in fits])
    variance = np.concatenate([fit.variance for fit in fits])
    return Fit(filled, variance, join_held_out(parts), [fit.weights[0] for fit in fits])
