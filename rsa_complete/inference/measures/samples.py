"""Bootstrap samples and folds, as counts of the RDMs and of the conditions.

Fits are sums over pairs, so the counts are all that a sample needs. No RDM is ever copied for one,
and the gaps are predicted just once.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Counts, Indices, Mask, Values
from ...core.pairs import count_conditions, count_pairs, pair_ends, to_square
from .sums import count_pair_copies

# A sample needs this many different conditions. Derived: fewer give only one pair.
FEWEST_CONDITIONS = 3


class Samples(NamedTuple):
    """How often each RDM ``(..., n_rdms)`` and each condition ``(..., n_conditions)`` counts."""

    rdms: Counts
    conditions: Counts

    @classmethod
    def whole(cls, n_rdms: int, n_conditions: int) -> Samples:
        """One sample that has everything once."""
        return cls(np.ones((1, n_rdms), dtype=int), np.ones((1, n_conditions), dtype=int))

    def take(self, chosen: Indices | slice | np.integer) -> Samples:
        """Some of the samples."""
        return Samples(self.rdms[chosen], self.conditions[chosen])

    @property
    def are_large_enough(self) -> Mask:
        """Which samples have an RDM, and enough conditions for a fit."""
        n_conditions = np.count_nonzero(self.conditions, axis=-1)
        return self.rdms.any(axis=-1) & (n_conditions >= FEWEST_CONDITIONS)


class Folds(NamedTuple):
    """Models are fitted on ``train`` and tested on ``test``, which are both parts of ``whole``.

    A bootstrap sample without folds is one fold, in which all three are the same. The upper bound
    of the noise ceiling pools the RDMs of ``whole``, and the lower one those of ``peers``.
    """

    train: Samples
    test: Samples
    whole: Samples
    peers: Counts | None = None  # (..., n_rdms); None holds each subject against all the others

    def take(self, chosen: Indices | slice) -> Folds:
        """Some of the folds."""
        peers = None if self.peers is None else self.peers[chosen]
        return Folds(
            self.train.take(chosen), self.test.take(chosen), self.whole.take(chosen), peers
        )

    @property
    def held_out(self) -> tuple[str, ...]:
        """Of "rdm" and "pattern", those of which no fold trains on one that it tests."""
        shared = {
            "rdm": self.train.rdms * self.test.rdms,
            "pattern": self.train.conditions * self.test.conditions,
        }
        return tuple(kind for kind, counts in shared.items() if not counts.any())

    @property
    def hold_nothing_out(self) -> bool:
        """Whether these are just bootstrap samples."""
        return self.peers is None and np.array_equal(self.train.conditions, self.test.conditions)


class Subsets(NamedTuple):
    """The conditions of some samples, as small RDMs of one size that can be stacked.

    A sample with fewer is padded with conditions that count zero times.
    """

    counts: Counts  # (k, size): how often each of its conditions is in the set
    pairs: Indices  # (k, n_subset_pairs): where its pairs stand in the whole RDM

    @classmethod
    def of(cls, counts: Counts) -> Subsets:
        """The subsets for ``(k, n_conditions)`` counts."""
        n = counts.shape[1]
        size = max(np.count_nonzero(counts, axis=1).max(), 2)
        drawn_first = np.argsort(counts == 0, axis=1, kind="stable")
        conditions = np.sort(drawn_first[:, :size], axis=1)

        first, second = pair_ends(size)
        pair_of_cell = to_square(np.arange(count_pairs(n))).ravel()
        cells = (n * conditions)[:, first] + conditions[:, second]
        own_counts = np.take_along_axis(counts, conditions, axis=1)
        return cls(1.0 * own_counts, pair_of_cell[cells])

    @classmethod
    def whole(cls, n_pairs: int) -> Subsets:
        """One set that has every condition once."""
        return cls(np.ones((1, count_conditions(n_pairs))), np.arange(n_pairs)[None])

    @classmethod
    def unless_equal(cls, counts: Counts) -> Subsets:
        """As `of`, but just one if all are equal. What follows from it is then computed once."""
        are_equal = np.all(counts == counts[0])
        return cls.of(counts[:1] if are_equal else counts)

    def take(self, chosen: Indices | list[int]) -> Subsets:
        """Some of the sets."""
        return Subsets(self.counts[chosen], self.pairs[chosen])

    @property
    def times_drawn(self) -> Counts:
        """How often each pair is in the set, ``(k, n_subset_pairs)``."""
        return count_pair_copies(self.counts)

    def cut(self, rows: Array) -> Array:
        """Each sample's part ``(k, k, n_subset_pairs)`` of the same ``(k, n_pairs)``."""
        if self.pairs.shape[1] == rows.shape[1]:  # every set has all the pairs, in their order
            return np.broadcast_to(rows, (len(self.pairs), *rows.shape))
        return rows.take(self.pairs, axis=1).swapaxes(0, 1)

    def cut_each(self, rows: Values) -> Values:
        """Each sample's part ``(k, n_subset_pairs)`` of its row of ``(k, n_pairs)``."""
        return np.take_along_axis(rows, self.pairs, axis=1)
