"""Square matrices to condensed vectors and back, with the rules for their two triangles."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache
from math import prod
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Array, Indices, LazyValues, Mask, Values
from ...core.pairs import LARGEST_CACHED, count_pairs, pair_ends, to_square
from ...core.stack import Labels, is_lazy
from ...errors import SimilarityWarning, show, show_some, warn
from ..labels.keys import as_keys
from .numbers import as_floats, float_type, refuse_infinity, whole_rdm_chunks

CELLS_PER_CHUNK = 1 << 17  # that are condensed at a time. Chosen, so that they stay in the cache.

# The user's ``symmetrize=``, or None for input to which no such argument applies.
Symmetrize: TypeAlias = bool | None


def match_columns(rows: Sequence[Any], columns: Sequence[Any]) -> Indices | None:
    """For each row the column with its label, or None when they already line up."""
    rows, columns = list(rows), list(columns)
    if rows == columns:
        return None
    # A CSV header turns numbers into text, and a NaN label is unequal to itself.
    if set(rows) != set(columns):
        rows, columns = as_keys(rows), as_keys(columns)
    if rows == columns:
        return None
    if set(rows) != set(columns):
        only_rows = show_some(sorted(set(rows) - set(columns), key=str)) or "none"
        only_columns = show_some(sorted(set(columns) - set(rows), key=str)) or "none"
        raise ValueError(
            f"Row and column labels differ (rows only: {only_rows}; columns only: "
            f"{only_columns}). Give both the same conditions."
        )
    if len(set(rows)) < len(rows):
        repeated = next(label for label in rows if rows.count(label) > 1)
        raise ValueError(
            f"The columns are in another order than the rows, and the label {show(repeated)} is "
            "repeated, so they cannot be matched. Make the labels unique, or use one order."
        )
    position = {label: index for index, label in enumerate(columns)}
    return np.array([position[label] for label in rows])


def _make_cell_tables(n: int) -> tuple[Indices, Indices, Indices]:
    first, second = pair_ends(n)
    pair_of_cell = to_square(np.arange(count_pairs(n))).ravel()
    return first * n + second, second * n + first, pair_of_cell


_cached_cell_tables = lru_cache(maxsize=8)(_make_cell_tables)


def _cell_tables(n: int) -> tuple[Indices, Indices, Indices]:
    """The flat cell of each pair in the upper and the lower triangle, and each cell's pair."""
    return _cached_cell_tables(n) if n <= LARGEST_CACHED else _make_cell_tables(n)


def _is_blank(triangle: Values, other: Values) -> Mask:
    """For each matrix ``(n_rdms, 1)``, whether one triangle's zeros stand for "see the other"."""
    is_gap_in_both = np.isnan(triangle) & np.isnan(other)
    return ((triangle == 0) | is_gap_in_both).all(axis=1, keepdims=True)


def _disagree(upper: Values, lower: Values) -> Mask:
    """Where two triangles ``(n_rdms, n_pairs)`` differ by more than rounding."""
    # Doubles often hold what was computed in single precision, so they get nearly its slack.
    relative, absolute = 1e-6, 1e-12
    if upper.dtype == np.float32:
        relative, absolute = 1e-5, 1e-6
    size = np.fmax(np.abs(upper), np.abs(lower))
    largest = np.fmax.reduce(size, axis=1, keepdims=True)
    slack = relative * size + absolute * largest
    return np.abs(upper / 2 - lower / 2) > slack / 2  # halved, so that nothing overflows


def _reconcile(
    upper: Values, lower: Values, symmetrize: Symmetrize, labels: Labels, start: int
) -> Values:
    """One value for each pair, from two triangles ``(n_rdms, n_pairs)`` that differ."""
    refuse_infinity(lower, labels, start)
    lower = np.where(_is_blank(lower, upper), upper, lower)
    upper = np.where(_is_blank(upper, lower) | np.isnan(upper), lower, upper)
    lower = np.where(np.isnan(lower), upper, lower)
    if symmetrize:
        return np.where(upper == lower, upper, upper / 2 + lower / 2)

    conflicts = np.argwhere(_disagree(upper, lower))
    if len(conflicts):
        row, pair = conflicts[0]
        way_out = "Pass symmetrize=True"
        if symmetrize is None:
            way_out = "Replace this array by rsa_complete.to_xarray(array, symmetrize=True)"
        raise ValueError(
            f"The two triangles disagree, first at {labels.pair(start + row, pair)}: "
            f"{upper[row, pair]} against {lower[row, pair]}. {way_out} to average them, or "
            "check that these axes really are the rows and columns of an RDM."
        )
    return upper


def looks_like_similarities(diagonals: Values, vectors: Values) -> Mask:
    """For each RDM, whether its diagonal holds its largest values."""
    lowest = np.fmin.reduce(diagonals, axis=1)
    if not vectors.size or not (lowest > 0).any():
        return np.zeros(len(vectors), dtype=bool)
    tops_all = lowest >= np.fmax.reduce(vectors, axis=1) * (1 - 1e-6)
    return (lowest > 0) & tops_all & (lowest > np.fmin.reduce(vectors, axis=1))


def _condense_block(
    block: Array,
    *,
    labels: Labels,
    symmetrize: Symmetrize,
    columns: Indices | None,
    quiet: bool,
    block_info: Any = None,
) -> Values:
    """`condense` for one block in memory, a few matrices at a time."""
    labels = labels.of_block(block_info)
    *shape, _, n = block.shape
    count, n_pairs = prod(shape), count_pairs(n)
    if block.dtype.kind in "US":
        as_floats(block, copy=False)
    vectors = np.empty((count, n_pairs), float_type(block.dtype))
    upper_cells, lower_cells, _ = _cell_tables(n)
    step = max(1, CELLS_PER_CHUNK // max(1, n * n))
    suspects: list[int] = []
    for start in range(0, count if n else 0, step):
        stop = min(start + step, count)
        if block.flags.c_contiguous or len(shape) < 2:
            chunk = block.reshape(count, n, n)[start:stop]
        else:  # reshaping would copy the whole stack
            chunk = block[np.unravel_index(np.arange(start, stop), shape)]
        chunk = chunk if columns is None else chunk[..., columns]
        cells = as_floats(chunk, copy=False).reshape(stop - start, n * n)
        upper = cells.take(upper_cells, axis=1)
        lower = cells.take(lower_cells, axis=1)
        refuse_infinity(upper, labels, start)
        bits = f"u{upper.itemsize}"  # compared as bits, NaN equals NaN
        if not np.array_equal(upper.view(bits), lower.view(bits)):
            upper = _reconcile(upper, lower, symmetrize, labels, start)
        vectors[start:stop] = upper
        if (diagonals := cells[:, :: n + 1]).any():
            suspects.extend(start + np.flatnonzero(looks_like_similarities(diagonals, upper)))
    if suspects and not quiet:
        warn(
            f"The diagonal of {labels.rdm(suspects[0])} holds its largest values, so these look "
            "like similarities. Completion needs dissimilarities: subtract them from the top of "
            "their scale first.",
            SimilarityWarning,
        )
    return vectors.reshape(*shape, n_pairs)


def condense(
    squares: LazyValues,
    labels: Labels,
    symmetrize: Symmetrize,
    columns: Indices | None = None,
    quiet: bool = False,
) -> LazyValues:
    """Checked vectors ``(..., n_pairs)`` of ``(..., n, n)``.

    ``columns`` comes from `match_columns`, and ``quiet`` lets similarities pass without a warning.
    """
    settings: dict[str, Any] = {"labels": labels, "symmetrize": symmetrize}
    settings |= {"columns": columns, "quiet": quiet}
    if not is_lazy(squares):
        return _condense_block(squares, **settings)
    settings["labels"] = labels.for_tasks()
    squares = whole_rdm_chunks(squares, 2)
    return squares.map_blocks(
        _condense_block,
        drop_axis=squares.ndim - 1,
        chunks=(*squares.chunks[:-2], count_pairs(squares.shape[-1])),
        meta=np.empty((0,) * (squares.ndim - 1), float_type(squares.dtype)),
        **settings,
    )


def expand(vectors: LazyValues, n: int, columns: Indices | None = None) -> LazyValues:
    """Undo `condense`, with a zero diagonal."""
    if is_lazy(vectors):
        return vectors.map_blocks(
            expand,
            n,
            columns=columns,
            new_axis=vectors.ndim,
            chunks=(*vectors.chunks[:-1], n, n),
            meta=np.empty((0,) * (vectors.ndim + 1), vectors.dtype),
        )
    if n < 2:
        return np.zeros((*vectors.shape[:-1], n, n), vectors.dtype)
    if vectors.ndim == 1 and columns is None:  # for one RDM, the tables would not pay
        return to_square(vectors)
    pair_of_cell = _cell_tables(n)[2].reshape(n, n)
    if columns is not None:
        pair_of_cell = pair_of_cell[:, np.argsort(columns)]
    squares = vectors.take(pair_of_cell, axis=-1, mode="clip")
    squares[..., np.arange(n), np.arange(n) if columns is None else columns] = 0
    return squares
