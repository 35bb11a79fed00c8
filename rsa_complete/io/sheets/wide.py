"""A table with one condensed RDM a row, such as subjects by pairs."""

from __future__ import annotations

import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.convert import labelled_array
from ...adapters.containers.dataarrays import from_dataarray
from ...adapters.containers.squares import expand
from ...adapters.labels.cells import Row, ValueReader, as_labels, is_number
from ...core.arrays import Array
from ...core.pairs import check_stack_size, count_conditions, is_pair_count
from ...errors import EmptyFileError, show_some, warn
from ..settings import Column, Reading
from .cuts import are_whole_and_distinct, count_text_columns, is_numbering
from .pair_columns import choose_columns, has_pair_columns, is_id, spelled_pairs, warn_of_strays
from .rows import trimmed

SUMMARIES = ("total", "sum", "mean", "average")


def from_vectors(vectors: Array, pairs: dict[str, Any], **axes: Any) -> xr.DataArray:
    """Matrices from ``(..., n_pairs)``. The coordinates in ``pairs`` may name the conditions."""
    check_stack_size(vectors.size // vectors.shape[-1], count_conditions(vectors.shape[-1]))
    coords = {name: ("pair", values) for name, values in pairs.items()}
    stack = from_dataarray(xr.DataArray(vectors, coords, (*axes, "pair")), "pair", False)
    conditions = list(stack.labels.conditions)
    is_text = all(isinstance(label, str) for label in conditions)
    labels = as_labels(conditions) if is_text else conditions
    return labelled_array(expand(stack.values, len(labels)), labels, **axes)


def _split_header(
    rows: list[Row], values: ValueReader, labels: bool | None
) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the rows of data. Qualtrics adds two rows of text."""
    top = trimmed(rows[0].cells)
    names = top[1:] or top
    counts_up = len(rows) > 1 and len(names) > 2 and is_numbering(names if not top[0] else top)
    is_header = not all(map(values.accepts, names)) if labels is None else labels
    if labels is None and not is_header and counts_up:  # as pandas numbers its columns
        is_header = not top[0] or top[0] == "0"
    if not is_header or (labels is None and any(map(is_number, names)) and not counts_up):
        return [], rows
    first = next((i for i, row in enumerate(rows) if i and any(map(is_number, row.cells))), 1)
    above = [row.cells for row in rows[1:first]]
    is_note = [any(own) and not (own[0] and any(map(values.accepts, own[1:]))) for own in above]
    return top, rows[first if all(is_note) else 1 :]


def _as_table(rows: list[Row], values: ValueReader, reading: Reading) -> pd.DataFrame:
    """The cells by line. Without a header, the columns are numbered."""
    is_named = any(not str(name).isdecimal() for name in reading.columns)
    header, body = _split_header(rows, values, True if is_named else reading.labels)
    if not body:
        raise EmptyFileError("The file holds no data.")
    width = max(len(header), *(len(trimmed(row.cells)) for row in body))
    if not header:  # the last pair may be missing throughout
        n_named = len(reading.columns)
        widths = (width, len(body[0].cells))
        width = next((own for own in widths if is_pair_count(own - n_named)), width)
    names = [""] * (width - len(header)) + header if header else None
    cells = [(row.cells + [""] * width)[:width] for row in body]
    return pd.DataFrame(cells, [row.line for row in body], names, dtype=object)


def _header(table: pd.DataFrame) -> list[str]:
    """The names of the columns; none if the file has no header."""
    return [name for name in table.columns if isinstance(name, str)]


def _place(table: pd.DataFrame, name: Column) -> int:
    """Where a column that the user named stands."""
    header = _header(table)
    if header.count(str(name)) == 1:
        return header.index(str(name))
    if str(name).isdecimal() and int(name) < table.shape[1]:
        return int(name)
    raise ValueError(
        f"The table needs exactly one column {name!r}; it has {show_some(table.columns, 12)}. "
        "Columns are named, or counted from 0."
    )


def _count_label_columns(table: pd.DataFrame, values: ValueReader) -> int:
    """How many columns at the left name the rows, where the user has not said."""
    rows = [Row(0, cells) for cells in table.to_numpy().tolist()]
    n_labels, width = count_text_columns(rows, values), table.shape[1]
    firsts = table.iloc[:, 0].tolist()
    if n_labels or width < 2 or not all(map(is_number, firsts)):
        return n_labels
    header = _header(table)
    is_marked = bool(header) and (not header[0] or is_id(header[0]))
    is_spare = not is_pair_count(width) and is_pair_count(width - 1)
    return int(is_marked or (is_spare and are_whole_and_distinct(firsts)))


def _parse(table: pd.DataFrame, values: ValueReader) -> Array:
    """The cells as numbers."""
    lines = np.repeat(table.index, table.shape[1]).tolist()
    return values.parse(table.to_numpy().ravel().tolist(), lines).reshape(table.shape)


def _pair_coords(names: Sequence[str]) -> dict[str, Any]:
    """Coordinates for `from_vectors`: each pair's two conditions, if the names spell them out."""
    ends = list(spelled_pairs(names).values())
    if not names or len(ends) < len(names):
        return {}
    return {"first": [first for first, _ in ends], "second": [second for _, second in ends]}


def _rows_as_pairs(labels: pd.DataFrame) -> dict[str, Any]:
    """`_pair_coords` from the columns of labels, if those name a pair in every row."""
    if labels.shape[1] == 1:
        return _pair_coords(labels.iloc[:, 0].tolist())
    if labels.shape[1] == 2:
        return _pair_coords([f"{first} vs {second}" for first, second in labels.to_numpy()])
    return {}


def names_a_pair_a_row(rows: list[Row]) -> bool:
    """Whether, below a header, the first column spells out every pair of some conditions."""
    firsts = [row.cells[0] for row in rows[1:]]
    return len(firsts) > 3 and is_pair_count(len(firsts)) and bool(_pair_coords(firsts))


def _columns_of_pairs(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The table without the columns that describe the participant."""
    header = _header(table)
    if not header:
        return table
    if spelled := spelled_pairs(header):
        if others := [name for place, name in enumerate(header) if place not in spelled]:
            reading.note(f"without the columns {show_some(others)}")
        return table.iloc[:, list(spelled)]
    return table.iloc[:, choose_columns(header)]


def _as_owners(cells: list[str]) -> list[Any]:
    """Subjects or sessions as labels. pandas writes 101.0 for 101 in a column with gaps."""
    whole = as_labels([re.sub(r"\.0+$", "", cell) for cell in cells])
    return whole if isinstance(whole[0], int) else as_labels(cells)


def _as_stack(block: Array, pairs: dict[str, Any], owners: dict[str, list[str]]) -> xr.DataArray:
    """The RDMs ``(n_rdms, n_pairs)`` along the dims that say whose each is."""
    subjects = owners.get("subject", [])
    if totals := [name for name in subjects if name.lower() in SUMMARIES]:
        warn(f"The RDM {totals[0]!r} was read as a subject. Remove it if it sums up the others.")
    if subjects and np.isnan(block[-1]).all() and not any(map(str.isalnum, subjects[-1])):
        warn(f"The last line, {subjects[-1]!r}, was read as a subject. Remove it if it is a note.")
    labels: dict[str, Any] = {dim: _as_owners(names) for dim, names in owners.items() if names}
    if len(labels) < 2:
        return from_vectors(block, pairs, **(labels or {"subject": None}))
    index = pd.MultiIndex.from_arrays(list(labels.values()))
    if index.has_duplicates:
        raise ValueError(
            f"Two rows have the subject and session {index[index.duplicated()][0]}. Remove one."
        )
    subject_of_row, subject_names = pd.factorize(index.get_level_values(0))
    session_of_row, session_names = pd.factorize(index.get_level_values(1))
    grid = np.full((len(subject_names), len(session_names), block.shape[1]), np.nan)
    grid[subject_of_row, session_of_row] = block
    return from_vectors(grid, pairs, subject=list(subject_names), session=list(session_names))


def _read_named(table: pd.DataFrame, values: ValueReader, reading: Reading) -> xr.DataArray:
    """An RDM from each row, where the user has named some of the columns."""
    named = {"subject": reading.subject, "session": reading.session}
    places = {dim: _place(table, name) for dim, name in named.items() if name is not None}
    owners = {dim: table.iloc[:, place].tolist() for dim, place in places.items()}
    rest = table.iloc[:, [place for place in range(table.shape[1]) if place not in places.values()]]
    if reading.items:
        pairs = table.iloc[:, [_place(table, name) for name in reading.items]]
    else:
        pairs = _columns_of_pairs(rest.iloc[:, _count_label_columns(rest, values) :], reading)
    if not owners and _count_label_columns(table, values) and table.columns[0] not in pairs:
        owners["subject"] = table.iloc[:, 0].tolist()
    block, coords = _parse(pairs, values), _pair_coords(_header(pairs))
    if not (reading.items or coords):
        warn_of_strays(block, _header(pairs))
    return _as_stack(block, coords, owners)


def read_wide(rows: list[Row], values: ValueReader, reading: Reading) -> xr.DataArray:
    """The RDM of each row; or of each column, where the labels or the shape show that."""
    table = _as_table(rows, values, reading)
    reading.note("condensed vectors")
    if reading.items or reading.subject is not None or reading.session is not None:
        return _read_named(table, values, reading)

    n_labels = _count_label_columns(table, values)
    labels, table = table.iloc[:, :n_labels], table.iloc[:, n_labels:]
    n_rows, width = table.shape
    pairs = _rows_as_pairs(labels)
    only_columns_fit = is_pair_count(n_rows) and not is_pair_count(width)
    if pairs or width == 1 or (only_columns_fit and not has_pair_columns(_header(table))):
        if width > 1 and not pairs:
            warn(
                f"{width} values a row are no condensed RDM, so each column of {n_rows} was read "
                "as one. If the rows are RDMs, name the columns of their pairs with items=."
            )
        block, subjects = _parse(table, values).T, _header(table)
    else:
        table = _columns_of_pairs(table, reading)
        block, pairs = _parse(table, values), _pair_coords(_header(table))
        subjects = labels.iloc[:, 0].tolist() if n_labels else []
        if not pairs:
            warn_of_strays(block, _header(table))
    if len(block) == 1:
        return from_vectors(block[0], pairs)
    return _as_stack(block, pairs, {"subject": subjects})
