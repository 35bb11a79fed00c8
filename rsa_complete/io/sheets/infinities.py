"""The infinite diagonal of Fisher's z values, in a sheet whose other cells must be finite."""

from __future__ import annotations

import numpy as np

from ...adapters.labels.cells import Row, ValueReader
from ...core.arrays import Array

SPELLINGS = frozenset({"inf", "Inf", "INF", "Infinity"})
STAND_IN = "1e30"  # a number, so that the cell is not taken for a label


def hide_infinite_diagonal(rows: list[Row], values: ValueReader) -> tuple[list[Row], int]:
    """With stand-ins for the infinite cells, if several lie along one diagonal; and how many."""
    words = {word for word in SPELLINGS if not values.accepts(word)}
    offsets = [
        number - place
        for number, row in enumerate(rows)
        if not words.isdisjoint(row.cells)
        for place, cell in enumerate(row.cells)
        if cell in words
    ]
    if len(offsets) < 2 or len(set(offsets)) > 1:
        return rows, 0
    hidden = [Row(line, [STAND_IN if c in words else c for c in cells]) for line, cells in rows]
    return hidden, len(offsets)


def restore_infinite_diagonal(matrix: Array, n_hidden: int) -> Array:
    """The matrix with infinity for its stand-ins, all of which must be on its diagonal."""
    if not n_hidden:
        return matrix
    is_hidden = matrix == float(STAND_IN)
    if np.trace(is_hidden) != n_hidden:
        raise ValueError(
            "'inf' stands outside the diagonal, and is not a finite number. Correct it, or pass "
            "missing='inf' if it marks a missing value."
        )
    return np.where(is_hidden, np.inf, matrix)
