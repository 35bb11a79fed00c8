"""A design in which some pairs are asked more often than others, by known chances."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Counts, Indices, Values
from ..core.pairs import components, count_conditions, pair_ends

N_DRAWS = 20  # of a design, before it is given up as too sparse to connect. Chosen.


def as_chances(proportions: Values, n_pairs: int) -> Values:
    """Each pair's chance of being among a subject's ``n_pairs``.

    The chances follow the ``proportions``, but none can be above one. What that cuts off goes to
    the other pairs.
    """
    n_possible = np.count_nonzero(proportions)
    if n_pairs > n_possible:
        raise ValueError(
            f"Only {n_possible:,} pairs have a chance above zero, so a subject cannot get "
            f"{n_pairs:,}. Ask for fewer."
        )
    if n_pairs == n_possible:
        return 1.0 * (proportions > 0)
    is_certain = np.zeros(len(proportions), dtype=bool)
    while True:
        factor = (n_pairs - is_certain.sum()) / proportions[~is_certain].sum()
        chances = np.where(is_certain, 1, factor * proportions)
        if chances.max() <= 1:
            return chances
        is_certain = chances >= 1


def _systematic_sample(expected: Values, chances: Values, rng: np.random.Generator) -> Counts:
    """Each ``expected`` count rounded up or down at random, so that its mean and their sum stay.

    The pairs are lined up by their ``chances``, so that the sum over each kind of pair stays too.
    """
    order = np.lexsort((rng.random(len(expected)), chances))
    whole = np.floor(expected)
    ends = np.cumsum((expected - whole)[order])
    points = rng.uniform(1e-6, 1 - 1e-6) + np.arange(round(ends[-1]))  # clear of rounding errors
    counts = whole.astype(int)
    counts[order[np.searchsorted(ends, points)]] += 1
    return counts


def uneven_design(chances: Values, n_subjects: int, rng: np.random.Generator) -> Indices:
    """``(n_subjects, n_pairs, 2)`` conditions, where each pair has its chance with each subject.

    The study gets each pair as often as expected, to within one, and connects all conditions.
    """
    for _ in range(N_DRAWS):
        counts = _systematic_sample(n_subjects * chances, chances, rng)
        if not components(counts > 0).any():
            break
    else:
        raise ValueError(
            "With these chances, the pairs do not connect all the conditions. Plan more pairs or "
            "subjects, or raise the chances of the rare pairs."
        )

    # Each subject draws an equal share of what is left.
    drawn, left = [], np.flatnonzero(counts)
    for n_left in range(n_subjects, 0, -1):
        own = left[_systematic_sample(counts[left] / n_left, chances[left], rng) > 0]
        drawn.append(own)
        counts[own] -= 1
        left = left[counts[left] > 0]
    return np.column_stack(pair_ends(count_conditions(len(chances))))[np.array(drawn)]
