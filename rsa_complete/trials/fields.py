"""Columns that a user names, but that lie in the index, or inside the records of another column.

jsPsych saves a survey's answers as ``{"Q0": 3}``, and a free sort as a list of records.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from ..errors import show_some
from .headers import is_count, loosely, places_named
from .lists import as_text, contents, sample_cells
from .table import is_from_file

FieldPath = tuple[Hashable, ...]  # a column, and the fields within it


def _records(cell: Any) -> list[Mapping[Any, Any]]:
    """The records in a cell: none, one, or a list of them."""
    found = contents(cell)
    entries = found if isinstance(found, list) else [found]
    return [entry for entry in entries if isinstance(entry, Mapping)]


def _paths(cell: Any, start: FieldPath) -> Iterator[FieldPath]:
    """The way to each field in a cell, however deep."""
    for record in _records(cell):
        for field, inner in record.items():
            yield (*start, field)
            yield from _paths(inner, (*start, field))


def _dotted(path: FieldPath) -> str:
    """As users write it, such as "response.Q0"."""
    return ".".join(map(str, path))


def _find_field(paths: Sequence[FieldPath], name: Hashable) -> FieldPath | None:
    """The one field that a name means, which may leave out the records around it."""
    ending = f".{loosely(name)}"
    found = [path for path in paths if f".{loosely(_dotted(path))}".endswith(ending)]
    if len(found) > 1:
        raise ValueError(
            f"Several fields are called {name!r}. Name one of {show_some(map(_dotted, found))}."
        )
    return found[0] if found else None


def _open(cell: Any, wanted: Mapping[Hashable, FieldPath]) -> list[dict[Hashable, Any]]:
    """The wanted fields within a cell, as a row for each of its records."""
    rows = []
    for record in _records(cell):
        own: list[dict[Hashable, Any]] = [{}]
        for field in dict.fromkeys(path[0] for path in wanted.values()):
            within = {name: path[1:] for name, path in wanted.items() if path[0] == field}
            values = {name: record.get(field) for name, path in within.items() if not path}
            inner = _open(record.get(field), {name: path for name, path in within.items() if path})
            if len(own) > 1 and len(inner) > 1:
                raise ValueError(
                    f"{show_some(wanted)} lie in different lists, whose entries cannot be paired. "
                    "Name the fields of one list."
                )
            own = [row | values | more for row in own for more in inner]
        rows += own
    return rows or [{}]


def _with_fields(frame: pd.DataFrame, wanted: Mapping[Hashable, FieldPath]) -> pd.DataFrame:
    """With a column for each wanted field. A row that holds several records is repeated."""
    outer = list(dict.fromkeys(path[0] for path in wanted.values()))
    opened = [_open(record, wanted) for record in frame[outer].to_dict("records")]
    frame = frame.iloc[np.repeat(np.arange(len(frame)), [len(rows) for rows in opened])].copy()
    for name in wanted:
        cells = [row.get(name) for rows in opened for row in rows]
        cells = list(map(as_text, cells)) if is_from_file(frame) else cells
        frame[name] = np.fromiter(cells, dtype=object, count=len(cells))
    return frame


def with_named_columns(frame: pd.DataFrame, names: Sequence[Hashable]) -> pd.DataFrame:
    """The table, with a column for each of these names that is a field or a level of its index."""
    lacking = [n for n in names if not is_count(n) and not places_named(frame.columns, n)]
    if not lacking or isinstance(frame.columns, pd.MultiIndex):
        return frame
    paths = dict.fromkeys(
        path
        for column, cells in frame.items()
        for cell in sample_cells(cells)
        for path in _paths(cell, (column,))
    )
    wanted = {}
    for name in lacking:
        levels = [] if is_from_file(frame) else places_named(frame.index.names, name)
        if levels:
            frame = frame.assign(**{str(name): frame.index.get_level_values(levels[0])})
        elif path := _find_field(list(paths), name):
            wanted[name] = path
    return _with_fields(frame, wanted) if wanted else frame
