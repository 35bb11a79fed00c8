"""Holding observed pairs out, to learn how well they are predicted from the rest."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil
from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ...core.pairs import are_connected, bridges_needed, count_conditions, degrees, pair_ends
from ...core.threads import map_threads, portion

# Pairs are held out in this many parts, or in more if a part would be larger than this. Chosen.
N_FOLDS = 10
# No more folds are run than it takes to hold out this many pairs, or conditions. Chosen, to bound
# the time.
ENOUGH_PAIRS = 1200
LARGEST_FOLD = 5000
ENOUGH_CONDITIONS = 150
# Whole conditions are held out in this many parts. Chosen.
CONDITION_FOLDS = 6
# Up to this many entries, all folds are checked for connectedness at once. Chosen for speed.
SMALL = 5000


class Fold(NamedTuple):
    """Entries of an ``(n_rdms, n_pairs)`` array; it can index one."""

    rdm: Indices
    pair: Indices


class HeldOut(NamedTuple):
    """Predictions of observed entries from fits that did not see them."""

    rdm: Indices
    pair: Indices
    predicted: Values
    variance: Values  # expected squared error, up to a factor
    unseen: Counts  # how many of the pair's two conditions the RDM had no other pair for


class Fit(NamedTuple):
    """Completed rows, with the evidence on their errors. ``variance`` is as in `HeldOut`."""

    filled: Values
    variance: Values
    held_out: HeldOut
    weights: list[dict[str, float]]


def join_held_out(parts: list[HeldOut]) -> HeldOut:
    """Several sets of held-out predictions as one."""
    none = np.empty(0, dtype=int)
    nothing = HeldOut(none, none, np.empty(0), np.empty(0), none)
    by_field = zip(*(parts or [nothing]), strict=True)
    return HeldOut._make(np.concatenate(field) for field in by_field)


def positions_by_rdm(rdm: Indices, n_rdms: int) -> list[Indices]:
    """For each RDM, where it occurs in ``rdm``."""
    order = np.argsort(rdm, kind="stable")
    counts = np.bincount(rdm, minlength=n_rdms)
    return np.split(order, np.cumsum(counts)[:-1])


def without(rows: Values, fold: Fold) -> Values:
    """A copy of ``(n_rdms, n_pairs)`` with the fold set to NaN."""
    training = rows.copy()
    training[fold] = np.nan
    return training


def count_unseen(known: Mask) -> Indices:
    """For each of ``(..., n_pairs)``, how many of its two conditions have no known pair."""
    unseen = (degrees(known) == 0).astype(np.int8)
    first, second = pair_ends(unseen.shape[-1])
    return unseen[..., first] + unseen[..., second]


def _stay_connected(known: Mask, fold_of: Indices, n_folds: int) -> bool:
    """Whether every RDM is connected without any one fold. ``fold_of`` is for the known entries."""
    folds = np.full(known.shape, -1)
    folds[known] = fold_of
    each_fold = np.arange(n_folds)[:, None, None]
    training = known & (folds != each_fold)
    return bool(are_connected(training.reshape(-1, known.shape[1])).all())


def _spare_essentials(known: Mask, fold: Fold, connected: bool, rng: np.random.Generator) -> Fold:
    """The fold without the pairs that keep an RDM ``connected``, or else from being empty."""
    held = np.zeros_like(known)
    held[fold] = True
    for own_known, own_held in zip(known, held, strict=True):
        training = own_known & ~own_held
        if connected:
            own_held[bridges_needed(training, own_held, rng)] = False
        elif not training.any():
            own_held[:] = False
    return Fold(*np.nonzero(held))


def pair_folds(
    known: Mask, rng: np.random.Generator, *, connected: bool, enough: int = ENOUGH_PAIRS
) -> list[Fold]:
    """Tenths of each RDM's pairs. With ``connected``, pairs that hold an RDM together stay."""
    rdm, pair = np.nonzero(known)
    most_known = known.sum(axis=1).max(initial=0)
    n_folds = max(N_FOLDS, ceil(most_known / LARGEST_FOLD))

    # Shuffle within each RDM, and deal the pairs out in turn.
    order = np.lexsort((rng.random(len(rdm)), rdm))
    fold_of = np.empty(len(order), dtype=int)
    fold_of[order] = np.arange(len(order)) % n_folds
    is_safe = connected and known.size <= SMALL and _stay_connected(known, fold_of, n_folds)

    folds: list[Fold] = []
    n_held = 0
    for number in range(min(n_folds, len(order))):
        chosen = fold_of == number
        fold = Fold(rdm[chosen], pair[chosen])
        if not is_safe:
            fold = _spare_essentials(known, fold, connected, rng)
        if len(fold.pair):
            folds.append(fold)
        n_held += len(fold.pair)
        if n_held >= enough:
            break
    return folds


def condition_folds(known: Mask, rng: np.random.Generator) -> list[Fold]:
    """All the pairs of a sixth of each RDM's conditions, as if it had never seen them."""
    n_conditions = count_conditions(known.shape[1])
    fold_of = np.full((len(known), n_conditions), -1)
    for rdm, mask in enumerate(known):
        seen = rng.permutation(np.flatnonzero(degrees(mask)))
        start = rng.integers(CONDITION_FOLDS)
        fold_of[rdm, seen] = (start + np.arange(len(seen))) % CONDITION_FOLDS

    first, second = pair_ends(n_conditions)
    folds = []
    n_held = 0
    for number in range(CONDITION_FOLDS):
        hidden = fold_of == number
        held = known & (hidden[:, first] | hidden[:, second])
        would_be_empty = held.sum(axis=1) == known.sum(axis=1)
        held[would_be_empty] = False
        if held.any():
            folds.append(Fold(*np.nonzero(held)))
        n_held += hidden.sum()
        if n_held >= ENOUGH_CONDITIONS:
            break
    return folds


def group_folds(known: Mask, rng: np.random.Generator) -> list[Fold]:
    """Folds of pairs, and of whole conditions too where those folds leave too few unseen."""
    enough = max(2 * ENOUGH_PAIRS, 20 * len(known))
    folds = pair_folds(known, rng, connected=False, enough=enough)

    # A condition with just one pair becomes unseen when that pair is held out.
    n_partners = degrees(known)
    n_made_unseen = np.count_nonzero(n_partners == 1) * len(folds) / N_FOLDS
    if (n_partners == 0).any() and n_made_unseen < ENOUGH_CONDITIONS:
        folds += condition_folds(known, rng)
    return folds


def _thin_coverage(known: Mask) -> Values:
    """A guess at the error variance ``(..., n_pairs)``, for methods that give none.

    It is larger where a pair's conditions have few partners. The calibration fits its real weight.
    """
    thinness = 1 + 4 / (1 + degrees(known))
    first, second = pair_ends(thinness.shape[-1])
    return thinness[..., first] * thinness[..., second]


def hold_out(rows: Values, fill: Callable[[Values], Values], folds: list[Fold]) -> HeldOut:
    """Predict each fold with a method that is run without it."""

    def run_fold(fold: Fold) -> HeldOut:
        training = without(rows, fold)
        known = ~np.isnan(training)
        return HeldOut(
            rdm=fold.rdm,
            pair=fold.pair,
            predicted=fill(training)[fold],
            variance=_thin_coverage(known)[fold],
            unseen=count_unseen(known)[fold],
        )

    return join_held_out(map_threads(run_fold, folds, 1))


def validate(rows: Values, fill: Callable[[Values], Values], folds: list[Fold]) -> Fit:
    """Complete ``rows`` with any method, and predict the folds with it."""
    with portion(len(folds) / (len(folds) + 1)):
        held_out = hold_out(rows, fill, folds)
    variance = _thin_coverage(~np.isnan(rows))
    return Fit(fill(rows), variance, held_out, weights=[{} for _ in rows])


def validate_each(rows: Values, fill: Callable[[Values], Values], seed: int) -> Fit:
    """`validate` for RDMs that stand alone, with all their folds filled in one stack."""
    known = ~np.isnan(rows)
    has_work = known.any(axis=1) & ~known.all(axis=1)
    rng = np.random.default_rng(seed)
    fresh_state = rng.bit_generator.state
    owners, pairs = [], []
    for rdm in np.flatnonzero(has_work):
        rng.bit_generator.state = fresh_state  # the same folds, wherever an RDM stands
        folds = pair_folds(known[rdm, None], rng, connected=True)
        owners += [rdm] * len(folds)
        pairs += [fold.pair for fold in folds]

    # The stack has a copy of an RDM for each of its folds, and then the RDMs themselves.
    n_copies = len(owners)
    owner = np.array(owners, dtype=int)
    copy = np.repeat(np.arange(n_copies), [len(own) for own in pairs])
    held = Fold(copy, np.concatenate([*pairs, np.empty(0, dtype=int)]))
    stack = without(np.concatenate([rows[owner], rows]), held)

    kept = ~np.isnan(stack)
    filled = fill(stack)
    variance = _thin_coverage(kept)
    unseen = count_unseen(kept)
    held_out = HeldOut(owner[copy], held.pair, filled[held], variance[held], unseen[held])
    return Fit(filled[n_copies:], variance[n_copies:], held_out, [{} for _ in rows])


def join_fits(fits: list[Fit]) -> Fit:
    """The fits of single RDMs as one."""
    parts = []
    for number, fit in enumerate(fits):
        parts.append(fit.held_out._replace(rdm=fit.held_out.rdm + number))
    filled = np.concatenate([fit.filled for fit in fits])
    variance = np.concatenate([fit.variance for fit in fits])
    return Fit(filled, variance, join_held_out(parts), [fit.weights[0] for fit in fits])
