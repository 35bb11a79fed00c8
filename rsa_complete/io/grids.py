"""Rows of cells, from text or a sheet: a matrix, or a table of trials."""

from __future__ import annotations

from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from ..adapters.cells import Row, Values, is_number
from ..adapters.dims import COLUMN, ROW
from ..core.pairs import pair_ends
from ..errors import show
from .matrices import NoMatrixError, read_matrix, trimmed
from .settings import Reading

VALUE = "value"  # with ROW and COLUMN, the last columns of the long tables that we write


def _is_title(row: Row, following: Row, width: int, values: Values, all_text: bool) -> bool:
    filled = [cell for cell in row.cells if cell]
    if not filled or filled[0] in ("#", "%") or filled[0].startswith(("# ", "% ")):
        return True
    if all_text:  # any row could be a header, so only its length tells a title
        return len(filled) < width - 1
    has_text = not all(map(values.accepts, filled[1:] or filled))
    header_follows = sum(not values.accepts(cell) for cell in following.cells) >= max(width - 1, 2)
    if header_follows and not any(map(is_number, following.cells)) and not following.cells[0]:
        return True
    is_full_header = header_follows and not any(map(values.accepts, trimmed(following.cells)[1:]))
    if is_full_header and (width > 3 or len(filled) != width):
        return len(filled) != width or has_text
    return has_text and (len(filled) == 1 or len(filled) < width - 2)


def without_titles(rows: list[Row], values: Values) -> list[Row]:
    """Drop empty rows, empty columns at the left, and whatever stands above the header."""
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise ValueError("The file holds no data.")
    width = max(len(trimmed(row.cells)) for row in rows[len(rows) // 2 :])
    margin = min(next(i for i, cell in enumerate(r.cells) if cell) for r in rows[len(rows) // 2 :])
    all_text = not any(cell and values.accepts(cell) for row in rows[-3:] for cell in row.cells)
    start = 0
    while start < min(len(rows) - 2, 30) and _is_title(
        rows[start], rows[start + 1], width - margin, values, all_text
    ):
        start += 1
    margin = min(next(i for i, cell in enumerate(row.cells) if cell) for row in rows[start:])
    return [Row(line, cells[margin:]) for line, cells in rows[start:]]


def as_table(rows: list[Row], values: Values) -> pd.DataFrame:
    """A table of text, indexed by line. Without a header its columns are named 0, 1, ..."""
    header = trimmed(rows[0].cells)
    widest = max(rows, key=lambda row: len(trimmed(row.cells)))
    width = len(trimmed(widest.cells))
    has_header = not any(cell and values.accepts(cell) for cell in header) and len(header) > 2
    body = [row for row in rows if trimmed(row.cells) != header] if has_header else rows
    row_names = {row.cells[0] for row in body if len(row.cells) >= width}
    if has_header and width == len(header) + 1 and len(row_names) == len(body):
        header = ["", *header]  # R's row names have no header cell
    if has_header and width > len(header):
        raise ValueError(
            f"Line {widest.line} has {width} cells, but the header has {len(header)}. Put quotes "
            "round labels that hold the delimiter."
        )
    names = header if has_header else [str(number) for number in range(width)]
    cells = [(row.cells + [""] * width)[:width] for row in body]
    table = pd.DataFrame(cells, pd.Index([row.line for row in body], name="line"), names, object)
    return table.loc[:, table.columns != ""] if width > 3 else table


def read_grid(rows: list[Row], reading: Reading, values: Values) -> xr.DataArray | pd.DataFrame:
    """The matrix that the rows hold, or else their table of trials."""
    tidy = without_titles(rows, values)
    named = reading.items or reading.value or reading.choice or reading.subject or reading.session
    is_ours = trimmed(tidy[0].cells)[-3:] == [ROW, COLUMN, VALUE]
    if reading.layout == "matrix" or not (named or is_ours or reading.layout == "pairs"):
        try:
            return read_matrix(rows, tidy, values, reading.labels)
        except NoMatrixError:
            width = len(trimmed(tidy[0].cells))
            has_header = not any(cell and values.accepts(cell) for cell in tidy[0].cells)
            is_long = width > 3 and has_header and len(tidy) > 2 * width
            if reading.layout == "matrix" or not (
                width == 3 or is_long or (width == 4 and has_header and not tidy[0].cells[0])
            ):
                raise
    return as_table(tidy, values)


def grid_of(array: xr.DataArray) -> list[list[Any]]:
    """A labelled matrix for one RDM, and a pair a row for a stack. Only values are floats."""
    labels = [str(label) for label in array[ROW].values.tolist()]
    squares = array.values.astype(float)
    if array.ndim == 2:
        return [
            ["", *labels],
            *([n, *row] for n, row in zip(labels, squares.tolist(), strict=True)),
        ]
    dims = array.dims[:-2]
    levels = [[str(level) for level in array[dim].values] for dim in dims]
    for name, found in zip((*dims, ROW), (*levels, labels), strict=True):
        if len({label.strip() for label in found} - {""}) < len(found):
            raise ValueError(
                f"A stack is written one pair a row, which needs distinct labels along "
                f"{show(name)}. Make them so, or write .nc."
            )
    first, second = pair_ends(len(labels))
    vectors = squares[..., first, second].reshape(-1, len(first)).tolist()
    rows = [
        [*key, labels[i], labels[j], value]
        for key, vector in zip(product(*levels), vectors, strict=True)
        for i, j, value in zip(first, second, vector, strict=True)
    ]
    return [[*map(str, dims), ROW, COLUMN, VALUE], *rows]
