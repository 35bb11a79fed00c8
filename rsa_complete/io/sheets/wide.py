"""A table with one RDM a row, condensed or as a flattened square, such as subjects by pairs."""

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
from ...adapters.labels.cells import Row, ValueReader, as_labels, is_number, is_summary
from ...adapters.labels.pair_names import (
    are_cells_of_squares,
    listed_pairs,
    spell_every_pair,
    spelled_pairs,
)
from ...adapters.labels.pair_words import warn_of_unread_pairs
from ...core.arrays import Array
from ...core.pairs import check_stack_size, count_conditions, count_pairs, is_pair_count
from ...core.roles import names_subjects
from ...errors import show_some, warn
from ...trials.headers import is_count, places_named
from ..flattened import is_square_count, unflatten
from ..settings import Column, Reading
from .cuts import are_whole_and_distinct, count_text_columns
from .frames import Frame
from .index_columns import find_indexes
from .matrices import SPLIT_WRONGLY
from .owners import subjects_of_rows, with_unmerged_labels
from .pair_columns import (
    begins_with_ids,
    choose_columns,
    warn_of_names,
    warn_of_other_columns,
    warn_of_strays,
)
from .squares_in_rows import find_squares
from .wide_cells import as_cells, header_of, parse_cells

RENAME = "Rename them as in 'fig|yam', or only number them if that order is right."


def from_vectors(vectors: Array, pairs: dict[str, Any], **axes: Any) -> xr.DataArray:
    """Matrices from ``(..., n_pairs)``. The coordinates in ``pairs`` may name the conditions."""
    n_named = len({name for names in pairs.values() for name in names})
    n_conditions = n_named or count_conditions(vectors.shape[-1])
    check_stack_size(vectors.size // vectors.shape[-1], n_conditions)
    coords = {name: ("pair", values) for name, values in pairs.items()}
    array = xr.DataArray(vectors, coords, (*axes, "pair"))
    if count_pairs(n_named) > vectors.shape[-1]:  # only an index may leave pairs out
        array = array.set_index(pair=list(pairs))
    stack = from_dataarray(array, "pair", False)
    conditions = list(stack.labels.conditions)
    is_text = all(isinstance(label, str) for label in conditions)
    labels = as_labels(conditions) if is_text else conditions
    return labelled_array(expand(stack.values, len(labels)), labels, **axes)


def _from_named_cells(vectors: Array, pairs: dict[str, Any], **axes: Any) -> xr.DataArray:
    """Matrices from ``(..., n_cells)``, where ``pairs`` names the row and column of each cell."""
    places, names = pd.factorize(np.array([*pairs["first"], *pairs["second"]], dtype=object))
    rows, columns = places.reshape(2, -1)
    squares = np.full((*vectors.shape[:-1], len(names), len(names)), np.nan)
    squares[..., rows, columns] = vectors
    return labelled_array(squares, as_labels(list(names)), **axes)


def _as_rdms(vectors: Array, pairs: dict[str, Any], reading: Reading, **axes: Any) -> xr.DataArray:
    """`from_vectors`, unless the names or the values show the cells of whole squares."""
    if are_cells_of_squares(list(zip(*pairs.values(), strict=True))):
        reading.note("flattened squares, by the names of their cells")
        return _from_named_cells(vectors, pairs, **axes)
    if not pairs and (squares := unflatten(vectors, reading)) is not None:
        reading.note("flattened squares")
        return labelled_array(squares, None, **axes)
    reading.note("condensed vectors")
    return from_vectors(vectors, pairs, **axes)


def _place(table: pd.DataFrame, name: Column, n_labels: int = 0) -> int:
    """Where a named column stands. A number may count ``n_labels`` columns known to be labels."""
    places = places_named(header_of(table), str(name))
    counts_labels = is_count(name) and int(name) < n_labels
    # pandas calls the first pair "0", but that one holds values.
    if len(places) == 1 and not (counts_labels and places[0] >= n_labels):
        return places[0]
    if is_count(name) and int(name) < table.shape[1]:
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
    header = header_of(table)
    is_marked = begins_with_ids(header)
    is_spare = not is_pair_count(width) and is_pair_count(width - 1)
    are_subjects = bool(header) and all(map(names_subjects, header))
    return int(is_marked or (is_spare and not are_subjects and are_whole_and_distinct(firsts)))


def _pair_coords(names: Sequence[str]) -> dict[str, Any]:
    """Coordinates for `from_vectors`: each pair's two conditions, if the names spell them out."""
    ends = list(spelled_pairs(names).values())
    if not names or len(ends) < len(names):
        return {}
    return {"first": [first for first, _ in ends], "second": [second for _, second in ends]}


def _names_of_rows(labels: pd.DataFrame) -> list[str]:
    """What one or two columns of labels call each row, as a header would call its pair."""
    return list(map(" vs ".join, labels.to_numpy().tolist())) if labels.shape[1] in (1, 2) else []


def names_a_pair_a_row(rows: list[Row]) -> bool:
    """Whether, below a header, the first column spells out every pair of some conditions."""
    firsts = [row.cells[0] for row in rows[1:]]
    fits = is_pair_count(len(firsts)) or is_square_count(len(firsts))
    # The conditions of a matrix, such as morphs, may have such names too.
    diagonal = {"".join(row.cells[k : k + 1]) for k, row in enumerate(rows[1:], 1)}
    is_matrix = set(firsts) <= set(rows[0].cells) or (len(diagonal) == 1 and "" not in diagonal)
    return len(firsts) > 3 and fits and not is_matrix and spell_every_pair(firsts)


def _columns_of_pairs(table: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    """The table without the columns that describe the participant."""
    header = header_of(table)
    if not header:
        return table
    if spelled := spelled_pairs(header):
        warn_of_names(header, spelled)
        if others := [name for place, name in enumerate(header) if place not in spelled]:
            reading.note(f"without the columns {show_some(others)}")
        return table.iloc[:, list(spelled)]
    return table.iloc[:, choose_columns(header)]


def _as_owners(cells: list[str]) -> list[Any]:
    """Subjects or sessions as labels. pandas writes 101.0 for 101 in a column with gaps."""
    whole = as_labels([re.sub(r"\.0+$", "", cell) for cell in cells])
    return whole if isinstance(whole[0], int) else as_labels(cells)


def _as_stack(
    block: Array, pairs: dict[str, Any], owners: dict[str, list[str]], reading: Reading
) -> xr.DataArray:
    """The RDMs ``(n_rdms, n_pairs)`` along the dims that say whose each is."""
    subjects = owners.get("subject", [])
    if totals := [name for name in subjects if is_summary(name)]:
        warn(f"The RDM {totals[0]!r} was read as a subject. Remove it if it sums up the others.")
    if subjects and np.isnan(block[-1]).all() and not any(map(str.isalnum, subjects[-1])):
        warn(f"The last line, {subjects[-1]!r}, was read as a subject. Remove it if it is a note.")
    if not pairs and 2 * len(spelled_pairs(subjects)) > len(subjects):
        warn(
            f"The RDMs {show_some(subjects)} were read as subjects, but most are named as pairs. "
            "If each row is a pair, remove the other rows, and pass dims=0."
        )
    labels: dict[str, Any] = {dim: _as_owners(names) for dim, names in owners.items() if names}
    if len(labels) < 2:
        return _as_rdms(block, pairs, reading, **(labels or {"subject": None}))
    index = pd.MultiIndex.from_arrays(list(labels.values()))
    if index.has_duplicates:
        raise ValueError(
            f"Two rows have the subject and session {index[index.duplicated()][0]}. Remove one."
        )
    subject_of_row, subject_names = pd.factorize(index.get_level_values(0))
    session_of_row, session_names = pd.factorize(index.get_level_values(1))
    grid = np.full((len(subject_names), len(session_names), block.shape[1]), np.nan)
    grid[subject_of_row, session_of_row] = block
    return _as_rdms(grid, pairs, reading, subject=list(subject_names), session=list(session_names))


def _read_named(
    table: pd.DataFrame, values: ValueReader, reading: Reading, frame: Frame | None
) -> xr.DataArray:
    """An RDM from each row, where the user has named some of the columns."""
    named = {"subject": reading.subject, "session": reading.session}
    n_labels = frame.n_labels if frame else 0
    places = {dim: _place(table, name, n_labels) for dim, name in named.items() if name is not None}
    owners = {dim: table.iloc[:, place].tolist() for dim, place in places.items()}
    rest = table.iloc[:, [place for place in range(table.shape[1]) if place not in places.values()]]
    if reading.items:
        pairs = table.iloc[:, [_place(table, name) for name in reading.items]]
    else:
        pairs = _columns_of_pairs(rest.iloc[:, _count_label_columns(rest, values) :], reading)
    if not owners:
        n_labels = 0 if table.columns[0] in pairs else _count_label_columns(table, values)
        owners["subject"] = subjects_of_rows(table, header_of(pairs), n_labels)
    block, coords = parse_cells(pairs, values), _pair_coords(header_of(pairs))
    if not coords and (spelled := spelled_pairs(header_of(pairs))):
        odd = [name for place, name in enumerate(header_of(pairs)) if place not in spelled]
        warn(
            f"The names {show_some(odd)} spell out no pair, as the others do, so all the columns "
            "were taken in SciPy's order. Mend those names if that is not their order."
        )
    elif not coords:
        warn_of_unread_pairs(header_of(pairs), RENAME)
    if not (reading.items or coords):
        warn_of_strays(block, header_of(pairs))
    return _as_stack(block, coords, owners, reading)


def _vectors_in_columns(
    table: pd.DataFrame, n_labels: int, values: ValueReader, reading: Reading
) -> tuple[Array, dict[str, Any], list[str]]:
    """`_find_vectors` for a pair a row. Columns that only say which pair it is are no RDMs."""
    places, ends, doubtful = find_indexes(table.to_numpy().tolist(), header_of(table))
    if not (n_labels or ends):  # the readings have weighed the first column, and took it for values
        places.discard(0)
    if places.issuperset(range(n_labels, table.shape[1])):  # then the count is all the data
        places.clear()
    if doubtful:
        warn(
            f"The columns {show_some(table.columns[sorted(doubtful)])} could number the pairs or "
            "their items, but were read as RDMs. If they do, name each row's pair in a first "
            'column in their place, as in "1-2".'
        )
    if left_out := [table.columns[place] for place in sorted(places) if place >= n_labels]:
        reading.note(f"without the columns {show_some(left_out)}")
    kept = [place for place in range(table.shape[1]) if place not in places]
    labels = table.iloc[:, [place for place in kept if place < n_labels]]
    rdms = table.iloc[:, [place for place in kept if place >= n_labels]]
    warn_of_other_columns(header_of(rdms))
    labels = labels.astype("string").replace("", None).ffill().fillna("")  # for merged cells
    block, pairs = parse_cells(rdms, values).T, _pair_coords(_names_of_rows(labels))
    if not pairs and not ends and labels.shape[1] == 2:
        ends = [*listed_pairs(*labels.to_numpy().T.tolist())]
    if ends and not pairs:
        if isinstance(ends[0][0], int):  # numbered items keep the order of their numbers
            order = sorted(range(len(ends)), key=lambda row: sorted(ends[row]))
            block, ends = block[:, order], [(min(ends[row]), max(ends[row])) for row in order]
        pairs = {"first": [str(a) for a, _ in ends], "second": [str(b) for _, b in ends]}
    if not pairs:
        warn_of_unread_pairs(list(map(" ".join, labels.to_numpy().tolist())), RENAME)
    return block, pairs, header_of(rdms)


def _find_vectors(
    table: pd.DataFrame, values: ValueReader, reading: Reading, frame: Frame | None
) -> tuple[Array, dict[str, Any], list[str]]:
    """The rows or the columns as ``(n_rdms, n_pairs)``, their `_pair_coords`, and their owners."""
    n_labels = frame.n_labels if frame else _count_label_columns(table, values)
    labels, width = table.iloc[:, :n_labels], table.shape[1] - n_labels
    if not width:
        raise ValueError(
            f"The rows hold text, such as {labels.iloc[0, 0]!r:.60}, but no column of numbers. "
            f"{SPLIT_WRONGLY}"
        )
    names_pairs = spell_every_pair(_names_of_rows(labels))
    in_columns = names_pairs or width == 1 if reading.dims is None else reading.dims == 0
    if frame.in_columns if frame else in_columns:
        return _vectors_in_columns(table, n_labels, values, reading)
    cells = _columns_of_pairs(table.iloc[:, n_labels:], reading)
    block, pairs = parse_cells(cells, values), _pair_coords(header_of(cells))
    if not pairs:
        warn_of_unread_pairs(header_of(cells), RENAME)
        warn_of_strays(block, header_of(cells))
    return block, pairs, subjects_of_rows(table, header_of(cells), n_labels)


def read_wide(
    rows: list[Row], values: ValueReader, reading: Reading, frame: Frame | None = None
) -> xr.DataArray:
    """The RDM of each row; or of each column, where the labels or the ``frame`` say so."""
    table = with_unmerged_labels(as_cells(rows, values, reading), values)
    if reading.items or reading.subject is not None or reading.session is not None:
        return _read_named(table, values, reading, frame)
    pairs: dict[str, Any] = {}
    if flattened := find_squares(table, values, reading):
        block, subjects = parse_cells(flattened.cells, values), flattened.subjects
    else:
        block, pairs, subjects = _find_vectors(table, values, reading, frame)
    if len(block) == 1:
        return _as_rdms(block[0], pairs, reading)
    return _as_stack(block, pairs, {"subject": subjects}, reading)
