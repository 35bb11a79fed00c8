"""Triplets and rankings as questions: the pairs that each offers, and how many could be asked."""

from __future__ import annotations

from math import comb

import numpy as np

from ..core.arrays import Counts, Indices, Mask
from ..core.pairs import number_rows, pair_position
from .frames import ChoiceTrials

NO_PAIR = -1  # fills the row of a ranking that has fewer options than the others


def offered_pairs(found: ChoiceTrials) -> Indices:
    """The pairs ``(n_trials, n_options)`` on offer, as places in a condensed RDM.

    Those are all three pairs of a triplet, or else the pairs of the anchor with each option. They
    come in the order in which they were chosen.
    """
    items = found.trials.items
    n_conditions = len(found.trials.conditions)
    if found.task != "anchored":
        return pair_position(items[:, [0, 0, 1]], items[:, [1, 2, 2]], n_conditions)
    anchors, options = items[:, :1], items[:, 1:]
    return np.where(options >= 0, pair_position(anchors, options, n_conditions), NO_PAIR)


def number_questions(pairs: Indices) -> Indices:
    """``(n_trials,)``: one number for the trials that offered the same pairs, in any order."""
    return number_rows(*np.sort(pairs, axis=1).T)


def count_comparisons(is_offered: Mask, n_ranked: Counts) -> tuple[Counts, Counts]:
    """How many comparisons each option of some rankings lost, and how many it was in.

    A ranked option meets all the others, and an unranked one only those that were ranked. Each
    lost to the ranked options before it. Both results are ``(n_trials, n_options)``.
    """
    rank = np.arange(is_offered.shape[1])
    n_ranked = n_ranked[:, None]
    n_others = is_offered.sum(axis=1, keepdims=True) - 1
    n_lost = np.minimum(rank, n_ranked)
    n_compared = np.where(rank < n_ranked, n_others, n_ranked)
    return is_offered * n_lost, is_offered * n_compared


def chance_of_same_question(pairs: Indices, is_anchored: bool, n_items: int) -> float:
    """The chance that two random trials ask the same, if they are as long as `offered_pairs`."""
    if not is_anchored:
        return 1 / comb(n_items, 3)
    n_options = np.count_nonzero(pairs != NO_PAIR, axis=1)
    shares = np.bincount(n_options) / len(pairs)
    chance = 0.0
    for size in np.flatnonzero(shares).tolist():
        n_possible = n_items * comb(n_items - 1, size)  # it may be too large for a float
        chance += shares[size] ** 2 * (1 / n_possible)
    return float(chance)
