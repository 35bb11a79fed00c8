"""A matrix in rows of cells: square or one triangle, with or without labels."""

from __future__ import annotations

import re

import numpy as np
import xarray as xr

from ..adapters.cells import Row, Values, as_labels
from ..adapters.convert import labelled_array
from ..adapters.squares import expand, match_columns
from ..core.pairs import Array, check_size, count_conditions, is_pair_count

MOST_LABEL_COLUMNS = 3


class NoMatrixError(ValueError):
    """The rows do not have the shape of a matrix."""


def trimmed(cells: list[str]) -> list[str]:
    length = len(cells)
    while length and not cells[length - 1]:
        length -= 1
    return cells[:length]


def _is_numbering(labels: list[str]) -> bool:
    """1, 2, 3 or V1, V2, V3: what programs write where there are no names."""
    found = [re.fullmatch(r"(?:V|X|Var)?(\d+)", label) for label in labels]
    numbers = [int(match[1]) for match in found if match]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def _count_text_columns(rows: list[Row], values: Values) -> int:
    count = 0
    for column in range(MOST_LABEL_COLUMNS):
        cells = [row.cells[column] for row in rows if len(row.cells) > column and row.cells[column]]
        if 2 * sum(not values.accepts(cell) for cell in cells) > len(cells):
            count = column + 1
    return count


def _could_be_labels(cells: list[str]) -> bool:
    return len(set(cells)) == len(cells) and all(re.fullmatch(r"-?\d+", cell) for cell in cells)


def _has_header(rows: list[Row], n_text: int, values: Values) -> bool:
    top, side = trimmed(rows[0].cells), [row.cells[0] for row in rows[1:]]
    if not all(map(values.accepts, top[n_text:])) or (n_text and not top[0]):
        return True
    width = max(len(trimmed(row.cells)) for row in rows)
    if top == side or (n_text and top[1:] == side):
        return True
    if n_text or not _could_be_labels(top[1:]):
        # Only a corner that is blank, above a diagonal that is not, marks such numbers as labels.
        return not n_text and not top[0] and top[1:] == side and all(_diagonal(rows))
    if top[0] or set(top[1:]) != set(side):
        return len(rows) == width + 1 and _could_be_labels(top) and _is_numbering(top)
    if any(_diagonal(rows)) or any(re.fullmatch(r"0\d+", cell) for cell in side):
        return True
    if _is_numbering(side) and len(side) > 4:
        return True
    raise ValueError(
        "The first row and column could be labels or values. Pass labels=True or labels=False."
    )


def _diagonal(rows: list[Row]) -> list[str]:
    return [row.cells[i] if i < len(row.cells) else "" for i, row in enumerate(rows) if i]


def _place(body: list[Row], n: int, values: Values) -> Array:
    """The values as ``(n, n)``. Rows that shrink by one each are an upper triangle."""
    check_size(n)
    lengths = [len(row.cells) for row in body]
    upper = len(body) > 1 and lengths == list(range(lengths[0], lengths[0] - len(body), -1))
    cells = [cell for row in body for cell in row.cells]
    parsed = values.parse(cells, [row.line for row in body for _ in row.cells])
    matrix = np.full((n, n), np.nan)
    for index, row in enumerate(np.split(parsed, np.cumsum(lengths)[:-1])):
        start = n - len(row) if upper else 0
        matrix[index, start : start + len(row)] = row
    return matrix


def _with_diagonal(matrix: Array) -> Array:
    """A triangle whose edge holds ordinary values lacks the diagonal, and one condition."""
    n, edge = len(matrix), np.diag(matrix)
    lower, upper = matrix[np.tril_indices(n, -1)], matrix[np.triu_indices(n, 1)]
    inner = np.concatenate([lower, upper])
    known = edge[~np.isnan(edge)]
    if not known.any() or (n > 1 and np.isnan(lower).all() == np.isnan(upper).all()):
        return matrix
    if n > 1 and known.min() >= np.nanmax(inner) and np.ptp(known) <= 1e-3 * abs(known.max()):
        return matrix  # similarities
    grow = ((1, 0), (0, 1)) if np.isnan(upper).all() else ((0, 1), (1, 0))
    return np.pad(matrix, grow, constant_values=np.nan)


def _is_empty(triangle: Array) -> bool:
    return not np.nan_to_num(triangle).any()


def _label_both_sides(
    matrix: Array, sides: list[list[str]], header: list[str] | None
) -> xr.DataArray:
    if not sides and header is None:
        return labelled_array(_with_diagonal(matrix))
    side = next((s for s in sides if header and set(s) == set(header)), sides[0] if sides else None)
    if side is None or (header is not None and set(side) != set(header) and _is_numbering(side)):
        side = header = side if side and header and _is_numbering(header) else header
    assert side is not None
    if header is None or (set(side) != set(header) and _is_numbering(header)):
        if len(_with_diagonal(matrix)) > len(matrix):
            raise ValueError(
                "This triangle has no diagonal, so one of its conditions has no label. Add a "
                "header row, or the diagonal."
            )
    elif side != header and side[:-1] == header[1:] and _is_empty(np.triu(matrix, 1)):
        # As R prints distances: no first row, and no last column.
        matrix, side = np.pad(matrix, ((1, 0), (0, 1)), constant_values=np.nan), [header[0], *side]
    elif side != header and side[1:] == header[:-1] and _is_empty(np.tril(matrix, -1)):
        matrix, side = np.pad(matrix, ((0, 1), (1, 0)), constant_values=np.nan), [*side, header[-1]]
    elif (order := match_columns(side, header)) is not None:
        matrix = matrix[:, order]
    return labelled_array(matrix, as_labels(side))


def read_matrix(
    raw: list[Row], rows: list[Row], values: Values, labels: bool | None
) -> xr.DataArray:
    """``rows`` is ``raw`` without titles and empty rows. Both triangles stay as they are."""
    n_text = 0 if labels is False else _count_text_columns(rows[1:] or rows, values)
    is_bare = all(values.accepts(cell) for row in rows for cell in row.cells)
    width = max(len(trimmed(row.cells)) for row in rows)
    if is_bare and 1 in (width, len(rows)) and {len(row.cells) for row in raw} != {len(raw)}:
        cells = [(row.line, cell) for row in rows for cell in row.cells]
        if is_pair_count(len(cells)):  # a condensed vector
            check_size(n := count_conditions(len(cells)))
            vector = values.parse([cell for _, cell in cells], [line for line, _ in cells])
            return labelled_array(expand(vector, n))
    headed = _has_header(rows, n_text, values) if labels is None else labels
    if is_bare and not headed and {len(row.cells) for row in raw} == {len(raw)}:
        # An empty row is then a condition without data.
        return _label_both_sides(_place(raw, len(raw), values), [], None)

    header, body = (trimmed(rows[0].cells), rows[1:]) if headed else (None, rows)
    n = len(body)
    widest = max(body or rows, key=lambda row: len(trimmed(row.cells)))
    width = len(trimmed(widest.cells))
    n_labels = max(n_text, width - n, len(header or []) - n)
    if header and not n_labels and [row.cells[0] for row in body] == header:
        n_labels = 1
    sides = [[(row.cells + [""] * n_labels)[k] for row in body] for k in range(min(n_labels, 4))]
    fits = (
        1 < n <= len(header) and all(header[-n:])
        if header
        else n - 1 <= width - n_labels and (n > 1 or is_bare)
    )
    numbered = (
        n_labels <= n_text
        or _could_be_labels(sides[0])
        or (header and set(header[-n:]) == set(sides[0]))
    )
    narrow = n_text > 1 and width - n_labels < max(n - 1, 2)
    if (
        not fits
        or not numbered
        or narrow
        or n_labels > (MOST_LABEL_COLUMNS if header else max(n_text, 1))
    ):
        raise NoMatrixError(
            f"The {n} rows of data up to line {rows[-1].line} have as many as {width} cells (line "
            f"{widest.line}), which is no square matrix. Remove notes and totals, or name the "
            "columns of a table of trials with items= and value=."
        )
    body = [Row(row.line, row.cells[n_labels : n_labels + n]) for row in body]
    return _label_both_sides(_place(body, n, values), sides, header[-n:] if header else None)
