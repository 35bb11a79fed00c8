"""Each fold's own conditions, as small RDMs of one size, so that folds can be stacked."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.pairs import Array, pair_ends, to_square


class Blocks(NamedTuple):
    """A fold with fewer conditions than the largest is padded with some that count zero times."""

    counts: Array  # (n_folds, size): how often each of its conditions is in the set
    pairs: Array  # (n_folds, size (size - 1) / 2): where its pairs stand in the whole RDM

    @classmethod
    def of(cls, counts: Array) -> Blocks:
        """The blocks for ``(n_folds, n_conditions)`` counts."""
        n = counts.shape[1]
        size = max(np.count_nonzero(counts, axis=1).max(), 2)
        conditions = np.argsort(counts == 0, axis=1, kind="stable")[:, :size]
        first, second = pair_ends(size)
        positions = to_square(np.arange(n * (n - 1) // 2)).ravel()
        pairs = positions[(n * conditions)[:, first] + conditions[:, second]]
        return cls(1.0 * np.take_along_axis(counts, conditions, axis=1), pairs)

    @property
    def times_drawn(self) -> Array:
        """``(n_folds, n_block_pairs)``: how often each pair is in the set."""
        first, second = pair_ends(self.counts.shape[1])
        return self.counts[:, first] * self.counts[:, second]

    def cut(self, rows: Array) -> Array:
        """``(n_folds, k, n_block_pairs)`` from ``(k, n_pairs)``."""
        return rows.take(self.pairs, axis=1).swapaxes(0, 1)

    def cut_each(self, rows: Array) -> Array:
        """``(n_folds, n_block_pairs)`` from ``(n_folds, n_pairs)``."""
        return np.take_along_axis(rows, self.pairs, axis=1)
