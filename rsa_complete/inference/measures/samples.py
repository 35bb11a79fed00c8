"""Each fold's own conditions, as small RDMs of one size, so that folds can be stacked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Array, Counts, Indices, Values
from ...core.pairs import count_conditions, count_pairs, pair_ends, to_square
from .sums import count_pair_copies


class Subsets(NamedTuple):
    """The conditions of some folds. A fold with fewer is padded with some that count zero times."""

    counts: Counts  # (n_folds, size): how often each of its conditions is in the set
    pairs: Indices  # (n_folds, n_subset_pairs): where its pairs stand in the whole RDM

    @classmethod
    def of(cls, counts: Counts) -> Subsets:
        """The subsets for ``(n_folds, n_conditions)`` counts."""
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

    def take(self, chosen: Indices | list[int]) -> Subsets:
        """Some of the sets."""
        return Subsets(self.counts[chosen], self.pairs[chosen])

    @property
    def times_drawn(self) -> Counts:
        """How often each pair is in the set, ``(n_folds, n_subset_pairs)``."""
        return count_pair_copies(self.counts)

    def cut(self, rows: Array) -> Array:
        """Each fold's part ``(n_folds, k, n_subset_pairs)`` of the same ``(k, n_pairs)``."""
        if self.pairs.shape[1] == rows.shape[1]:  # every set has all the pairs, in their order
            return np.broadcast_to(rows, (len(self.pairs), *rows.shape))
        return rows.take(self.pairs, axis=1).swapaxes(0, 1)

    def cut_each(self, rows: Values) -> Values:
        """Each fold's part ``(n_folds, n_subset_pairs)`` of its row of ``(n_folds, n_pairs)``."""
        return np.take_along_axis(rows, self.pairs, axis=1)
