"""Splitting a study into two halves whose noise is independent."""

from __future__ import annotations

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from ..core.arrays import Indices, Values
from ..core.pairs import count_conditions
from ..core.stack import Stack
from ..learners.group.subgroups import equal_rows
from .roles import Roles

# Splits are repeated until they have covered this many conditions, but at most so often. Chosen: a
# correlation over that many conditions varies little.
ENOUGH_CONDITIONS = 600
MOST_SPLITS = 6

Halves = tuple[Values, Values]


class Splitting(NamedTuple):
    """Where the halves of one group come from."""

    kind: Literal["subjects", "sessions", "pairs", "given", "none"]
    units: Indices | None = None  # (n_rdms,): the subject or the session of each RDM
    given: Halves | None = None


def plan_splitting(
    rows: Values, subjects: Indices | None, stack: Stack, roles: Roles, given: Halves | None
) -> Splitting:
    """The largest independent parts of ``(n_rdms, n_pairs)``: subjects, sessions, or else pairs."""
    if given is not None:
        return Splitting("given", given=given)
    if stack.origin:  # any two parts of an estimate share its errors
        return Splitting("none")
    if stack.shared_noise:  # and so do subjects who got the same trials
        return Splitting("pairs")

    has_pairs = ~np.isnan(rows).all(axis=1)
    if subjects is not None and len(np.unique(subjects[has_pairs])) > 1:
        return Splitting("subjects", np.where(has_pairs, subjects, subjects[has_pairs][0]))

    first_copy = np.empty(len(rows), dtype=int)  # the bootstrap's copies of an RDM stay together
    for copies in equal_rows(rows):
        first_copy[copies] = copies[0]
    # Time points, regions or tasks may have their noise in common.
    if roles.doubt or len(np.unique(first_copy[has_pairs])) < 2:
        return Splitting("pairs")
    is_one_person = subjects is not None or roles.is_one_person or stack.labels.is_of_one_subject
    units = np.where(has_pairs, first_copy, first_copy[has_pairs][0])
    return Splitting("sessions" if is_one_person else "subjects", units)


def count_splits(n_pairs: int) -> int:
    """How many random splits to average over."""
    return min(MOST_SPLITS, -(-ENOUGH_CONDITIONS // count_conditions(n_pairs)))


def split_pairs(vector: Values, rng: np.random.Generator) -> Halves:
    """Two vectors ``(n_pairs,)`` that share out the observed pairs of one."""
    known = rng.permutation(np.flatnonzero(~np.isnan(vector)))
    first, second = vector.copy(), vector.copy()
    first[known[::2]] = np.nan
    second[known[1::2]] = np.nan
    return first, second


def split_units(
    rows: Values, units: Indices, pool: Callable[[Values], Values], rng: np.random.Generator
) -> Halves:
    """The pooled RDMs of two halves of ``(n_rdms, n_pairs)``, in which each unit stays whole."""
    chosen = rng.permutation(np.unique(units))[::2]
    in_first = np.isin(units, chosen)
    return pool(rows[in_first]), pool(rows[~in_first])
