"""Splitting a study into two halves whose noise is independent."""

from __future__ import annotations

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


class Splitting(NamedTuple):
    """Where the halves of one group come from."""

    kind: Literal["subjects", "sessions", "pairs", "given", "none"]
    units: Indices | None = None  # (n_rdms,): each RDM's subject or session, if there are several
    given: Values | None = None  # (2, n_pairs)

    def halves(self, rows: Values, rng: np.random.Generator) -> tuple[Values, Values]:
        """Two stacks ``(any, n_pairs)`` from ``(n_rdms, n_pairs)``."""
        if self.given is not None:
            return self.given[:1], self.given[1:]
        if self.kind == "pairs" or self.units is None:
            known = np.flatnonzero((~np.isnan(rows)).any(axis=0))
            in_first = np.isin(np.arange(rows.shape[1]), rng.permutation(known)[::2])
            return np.where(in_first, rows, np.nan), np.where(in_first, np.nan, rows)
        in_first = np.isin(self.units, rng.permutation(np.unique(self.units))[::2])
        return rows[in_first], rows[~in_first]


def _several(labels: Indices, rows: Values) -> Indices | None:
    """The labels ``(n_rdms,)`` if they tell RDMs with data apart. Empty RDMs join another unit."""
    has_pairs = ~np.isnan(rows).all(axis=1)
    if len(np.unique(labels[has_pairs])) < 2:
        return None
    return np.where(has_pairs, labels, labels[has_pairs][0])


def _independent_parts(
    rows: Values, subjects: Indices | None, stack: Stack, roles: Roles
) -> Splitting:
    """The largest parts of ``(n_rdms, n_pairs)`` with their own noise."""
    if subjects is not None and (units := _several(subjects, rows)) is not None:
        return Splitting("subjects", units)

    first_copy = np.empty(len(rows), dtype=int)  # the bootstrap's copies of an RDM stay together
    for copies in equal_rows(rows):
        first_copy[copies] = copies[0]
    units = _several(first_copy, rows)
    if units is None or roles.doubt:  # time points, regions or tasks may share their noise
        return Splitting("pairs")
    is_one_person = subjects is not None or roles.is_one_person or stack.labels.is_of_one_subject
    return Splitting("sessions" if is_one_person else "subjects", units)


def plan_splitting(
    rows: Values, subjects: Indices | None, stack: Stack, roles: Roles, given: Values | None
) -> Splitting:
    """How to split ``(n_rdms, n_pairs)``: by subjects, by sessions, or else by pairs."""
    if given is not None:
        return Splitting("given", given=given)
    splitting = _independent_parts(rows, subjects, stack, roles)
    if stack.origin:  # any two parts of an estimate share its errors
        return splitting._replace(kind="none")
    if stack.shared_noise:  # and so do subjects who got the same trials
        return splitting._replace(kind="pairs")
    return splitting


def count_splits(n_pairs: int) -> int:
    """How many random splits to average over."""
    return min(MOST_SPLITS, -(-ENOUGH_CONDITIONS // count_conditions(n_pairs)))
