"""Improving one person's triplets by local search, without ever listing all triplets.

A move puts another item into a trial. That item comes from another trial in exchange, or else the
person has it less often than the one that leaves. So the person's items stay balanced. A move is
made if it lowers the sum of the squared counts of the pairs, over the study so far.
"""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

import numpy as np

from ..core.arrays import Counts, Indices
from ..core.jit import kernel, strict_helper

# What one more showing of an item costs, where one of a pair costs 1. Chosen, so that the items
# decide only where the pairs do not.
COST_OF_ITEM = 0.25
N_TRIES = 12  # of which the best is made. Tuned, for the evenness that a second gives.
MOST_SWEEPS = 100_000  # to get rid of the last flaws. Chosen, far above what any size has needed.
TWINS = -1  # in place of a triplet's number, if it has an item twice
NOBODY = -1  # in place of the trial that gets an item in exchange

Triplet: TypeAlias = tuple[int, int, int]


class Study(NamedTuple):
    """What everybody so far was shown."""

    pairs: Counts  # (1, n, n); with an anchor, a second layer counts the anchor's own two pairs
    items: Counts  # (n,)
    old: Indices  # the sorted numbers of the triplets that were collected before
    cost_of_old: float


class Move(NamedTuple):
    """Another item for one place of a trial."""

    gain: float
    item: int
    other: int  # the trial that has the item now, and gets the one that leaves
    other_place: int


@strict_helper
def _number(triplet: Triplet, study: Study) -> int:
    """The same for all trials that ask the same."""
    (a, b, c), n = triplet, len(study.items)
    if a in (b, c) or b == c:
        return TWINS
    if len(study.pairs) == 2:
        return (a * n + min(b, c)) * n + max(b, c)
    low, high = min(a, b, c), max(a, b, c)
    return (low * n + a + b + c - low - high) * n + high


@strict_helper
def _role(place: int, study: Study) -> int:
    """One for the place of an anchor."""
    return 1 if place == 0 and len(study.pairs) == 2 else 0


@strict_helper
def _as_it_is(trials: Indices, trial: int) -> Triplet:
    """One row."""
    return trials[trial, 0], trials[trial, 1], trials[trial, 2]


@strict_helper
def _with_item(triplet: Triplet, place: int, item: int) -> Triplet:
    """With this item in this place."""
    a, b, c = triplet
    return item if place == 0 else a, item if place == 1 else b, item if place == 2 else c


@strict_helper
def _gain(triplet: Triplet, place: int, item: int, study: Study) -> float:
    """Half the fall in the sum of the squared counts, if this item took this place."""
    gain = 0.0
    for other in ((place + 1) % 3, (place + 2) % 3):
        partner = triplet[other]
        if partner == item:
            return -np.inf
        for layer in range(1 + _role(min(place, other), study)):
            gain += study.pairs[layer, partner, triplet[place]] - 1
            gain -= study.pairs[layer, partner, item]
    return gain


@strict_helper
def _count(triplet: Triplet, step: int, study: Study) -> None:
    """Add a trial to the counts of the study, or take it away."""
    for place in range(3):
        study.items[triplet[place]] += step
        for other in ((place + 1) % 3, (place + 2) % 3):
            for layer in range(1 + _role(min(place, other), study)):
                study.pairs[layer, triplet[place], triplet[other]] += step


@strict_helper
def _cost_if_old(triplet: Triplet, study: Study) -> float:
    """Of asking a triplet that was collected before."""
    number = _number(triplet, study)
    place = np.searchsorted(study.old, number)
    return study.cost_of_old if place < len(study.old) and study.old[place] == number else 0.0


@strict_helper
def _draw_move(
    trials: Indices, trial: int, place: int, shown: Counts, study: Study, chance: float
) -> Move:
    """The move that a uniform number picks. The person was ``shown`` each item in each role."""
    triplet, role = _as_it_is(trials, trial), _role(place, study)
    leaving, n = triplet[place], len(study.items)

    # The first digits of the number pick an item, which comes in if the balance allows that.
    item = int(chance * n)
    n_fewer = shown[0, leaving] + shown[1, leaving] - shown[0, item] - shown[1, item]
    if n_fewer > 0 and shown[role, item] < shown[role, leaving]:
        of_items = COST_OF_ITEM * (study.items[leaving] - 1 - study.items[item])
        return Move(_gain(triplet, place, item, study) + of_items, item, NOBODY, 0)

    # Otherwise the further digits pick a place to exchange with.
    other, other_place = divmod(int((chance * n - item) * trials.size), 3)
    if _role(other_place, study) != role:
        other_place = place
    if other == trial:
        return Move(-np.inf, leaving, NOBODY, 0)
    item = trials[other, other_place]
    gain = _gain(triplet, place, item, study)
    gain += _gain(_as_it_is(trials, other), other_place, leaving, study)
    return Move(gain, item, other, other_place)


@kernel()
def _enter(
    triplet: Triplet, step: int, shown: Counts, copies: dict[int, int], study: Study
) -> None:
    """Add a trial to the counts of the person and of the study, or take it away."""
    _count(triplet, step, study)
    for place in range(3):
        shown[_role(place, study), triplet[place]] += step
    number = _number(triplet, study)
    copies[number] = copies.get(number, 0) + step


@kernel()
def _make_move(
    trials: Indices,
    trial: int,
    place: int,
    move: Move,
    is_flawed: bool,
    shown: Counts,
    copies: dict[int, int],
    study: Study,
) -> None:
    """Make it if it gains, or if the trial ``is_flawed``; but never spoil a sound trial."""
    changes = [(trial, place, move.item)]
    if move.other != NOBODY:
        changes.append((move.other, move.other_place, trials[trial, place]))

    gain = move.gain
    for row, column, item in changes:
        before = _as_it_is(trials, row)
        after = _with_item(before, column, item)
        if copies.get(_number(after, study), 0) > 0 and copies[_number(before, study)] == 1:
            return
        gain += _cost_if_old(before, study) - _cost_if_old(after, study)

    if gain > 0 or is_flawed:
        for row, column, item in changes:
            _enter(_as_it_is(trials, row), -1, shown, copies, study)
            trials[row, column] = item
            _enter(_as_it_is(trials, row), 1, shown, copies, study)


@kernel()
def improve(trials: Indices, study: Study, n_sweeps: int, rng: np.random.Generator) -> bool:
    """Change one person's ``trials`` ``(n_trials, 3)`` in place, and add them to the ``study``.

    The result says whether they are free of flaws: an item twice in a trial, or a triplet twice.
    """
    shown = np.zeros((2, len(study.items)), dtype=np.int32)
    copies = {TWINS: 1}  # of each triplet; so a trial with twins always seems to be a copy
    for trial in range(len(trials)):
        _enter(_as_it_is(trials, trial), 1, shown, copies, study)

    for sweep in range(MOST_SWEEPS):
        has_flaws = False
        for trial in range(len(trials)):
            is_flawed = copies[_number(_as_it_is(trials, trial), study)] > 1
            has_flaws |= is_flawed
            if sweep >= n_sweeps and not is_flawed:
                continue
            # A flawed trial wanders at random until it is sound.
            for place in range(3):
                best = _draw_move(trials, trial, place, shown, study, rng.random())
                for _ in range(0 if is_flawed else N_TRIES - 1):
                    move = _draw_move(trials, trial, place, shown, study, rng.random())
                    best = move if move.gain > best.gain else best
                if best.gain > 0 or is_flawed or len(study.old):
                    _make_move(trials, trial, place, best, is_flawed, shown, copies, study)
                    is_flawed = copies[_number(_as_it_is(trials, trial), study)] > 1
        if sweep >= n_sweeps and not has_flaws:
            return True
    return False
