"""What a sheet holds: a matrix, condensed vectors or trials. And RDMs as a sheet."""

from __future__ import annotations

from dataclasses import replace
from itertools import product
from typing import Any

import pandas as pd
import xarray as xr

from ...adapters.containers.axes import numbered_axes
from ...adapters.labels.cells import Row, ValueReader
from ...adapters.labels.pair_names import spelled_pairs
from ...core.pairs import is_pair_count, pair_ends
from ...core.stack import ROW
from ...errors import show
from ..settings import Reading
from .condensed import read_condensed
from .long import as_table
from .margins import with_empty_rows
from .matrices import NoMatrixError, read_matrix
from .pivots import as_plain_table, find_pivot
from .rows import OUR_COLUMNS, Sheet, is_ours, trimmed, without_titles
from .squares_in_rows import holds_squares
from .stacked_headers import with_one_header
from .truths import truths_as_numbers
from .wide import names_a_pair_a_row, read_wide


def _is_one_line(rows: list[Row], values: ValueReader) -> bool:
    """Whether the sheet is one row or one column of numbers."""
    is_line = len(rows) == 1 or all(len(trimmed(row.cells)) <= 1 for row in rows)
    return is_line and all(values.accepts(cell) for row in rows for cell in row.cells)


def _looks_like_trials(rows: list[Row], values: ValueReader) -> bool:
    """Whether rows that are no matrix are three columns, or a long table with a header."""
    top = trimmed(rows[0].cells)
    if spelled_pairs(top):  # each column is a pair
        return False
    has_header = not any(cell and values.accepts(cell) for cell in top)
    is_long = len(top) > 3 and len(rows) > 2 * len(top)
    width = len(top) if has_header else max(len(trimmed(row.cells)) for row in rows)
    return width == 3 or (has_header and (is_long or (width == 4 and not top[0])))


def _has_raters(rows: list[Row], values: ValueReader) -> bool:
    """Whether, below a header, two columns name a pair in each row and several others follow."""
    header = trimmed(rows[0].cells)
    if len(header) < 4 or len(rows) < 4 or any(map(values.accepts, header[:2])):
        return False
    firsts, seconds = zip(*([*row.cells, ""][:2] for row in rows[1:]), strict=True)
    are_pairs = all(first != second for first, second in zip(firsts, seconds, strict=True))
    recur = len(set(firsts)) < len(firsts) and len(set(seconds)) < len(seconds)
    return are_pairs and recur and bool(set(firsts) & set(seconds)) and header[2] not in firsts


def _rows_of_squares(
    tidy: list[Row], raw: list[Row], values: ValueReader, reading: Reading
) -> list[Row] | None:
    """The rows to read, if they hold flattened squares.

    An empty diagonal makes the first column or row look like a margin, which ``tidy`` lacks.
    """
    if reading.layout not in (None, "condensed") or _has_raters(tidy, values):
        return None
    has_margin = not any(raw[0].cells) or not any(row.cells[0] for row in raw)
    choices = [with_empty_rows(tidy, raw), *[raw] * has_margin]
    return next((rows for rows in choices if holds_squares(rows, values, reading)), None)


def _with_pair_axis(reading: Reading) -> Reading:
    """The options, with ``dims`` as 0, 1 or None. An axis of pairs implies condensed RDMs."""
    dims: Any = reading.dims
    axes = () if dims is None else numbered_axes((3, 3), dims)
    if len(axes) == 1 and reading.layout in (None, "condensed") and not reading.columns:
        return replace(reading, dims=axes[0], layout="condensed")
    is_implied = axes == (1,) if reading.layout == "condensed" else len(axes) == 2
    if axes and not is_implied:
        raise ValueError(
            f"dims={dims!r} does not go with the other options. In a table, dims=0 says that each "
            "column is a condensed RDM, and dims=1 that each row is. Columns can be named only "
            "where each row is. Leave out dims=, or the others."
        )
    return replace(reading, dims=None)


def _without_levels(
    rows: list[Row], values: ValueReader, reading: Reading
) -> tuple[list[Row], Reading]:
    """A condensed table with one row of header, and the options that go with it."""
    may_be_in_columns = reading.dims != 1 and reading.labels is not False and not reading.columns
    if may_be_in_columns and (pivot := find_pivot(rows)):
        return as_plain_table(pivot), replace(reading, dims=0, labels=True)
    return with_one_header(rows, values, reading)


def read_grid(sheet: Sheet, reading: Reading, values: ValueReader) -> xr.DataArray | pd.DataFrame:
    """The RDMs that a sheet holds, or else its table of trials."""
    reading = _with_pair_axis(reading)
    if reading.layout == "condensed":
        rows = truths_as_numbers(sheet.rows(), values)
        rows, reading = _without_levels(rows, values, reading)
        tidy = without_titles(rows, values)
        if squares := _rows_of_squares(tidy, rows, values, reading):
            return read_wide(squares, values, reading)
        found = read_condensed(tidy, rows, sheet.empties, values, reading)
        if found is not None:
            return found
        # What is left may be squares that only roughly agree, or deserve an error.
        return read_wide(with_empty_rows(tidy, rows), values, reading)
    if reading.layout != "matrix" and (reading.columns or reading.layout or is_ours(sheet)):
        return as_table(sheet, reading, values)
    rows = truths_as_numbers(sheet.head, values)
    tidy = without_titles(rows, values)
    is_square = {len(row.cells) for row in sheet.head} == {len(sheet.head)}
    if sheet.bulk is not None:
        is_table = reading.layout is None and _looks_like_trials(tidy, values)
        if is_table and not _rows_of_squares(tidy, rows, values, reading):
            return as_table(sheet, reading, values)
        rows = truths_as_numbers(sheet.rows(), values)
        tidy = without_titles(rows, values)
    if squares := _rows_of_squares(tidy, rows, values, reading):
        return read_wide(squares, values, reading)
    if not is_square and _is_one_line(tidy, values):
        if (found := read_condensed(tidy, rows, sheet.empties, values, reading)) is not None:
            return found
        if is_pair_count(sum(len(trimmed(row.cells)) for row in tidy)):
            return read_wide(tidy, values, replace(reading, labels=False))
    if reading.layout is None and names_a_pair_a_row(tidy):
        return read_wide(tidy, values, replace(reading, labels=True))
    if reading.layout is None and _has_raters(tidy, values):
        return as_table(sheet, reading, values)
    try:
        return read_matrix(rows, sheet.empties, values, reading)
    except NoMatrixError:
        if reading.layout == "matrix" or not _looks_like_trials(tidy, values):
            raise
    return as_table(sheet, reading, values)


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
    return [[*map(str, dims), *OUR_COLUMNS], *rows]
