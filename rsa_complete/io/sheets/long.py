"""A sheet as a table of trials: its header, if it has one, and the rows below that."""

from __future__ import annotations

import re
from collections import Counter
from itertools import zip_longest

import numpy as np
import pandas as pd

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...errors import show_some, warn
from ...trials.headers import is_count, loosely, places_named
from ...trials.plans import KIND
from ..settings import Reading
from .rows import (
    MOST_TITLES,
    OUR_COLUMNS,
    Sheet,
    holds_qualtrics_ids,
    is_ours,
    recur,
    trimmed,
    without_titles,
)

_DIGITS = re.compile(r"\d+")
_NAMES_ITEMS = re.compile(r"(item|product|produit|sample|stim|stimulus|stimuli|name)s?", re.I)


def _is_header(top: list[str], below: list[Row]) -> bool:
    """Whether a first row of text names the columns, and is not itself a trial."""
    if any(is_number(cell) for row in below[:20] for cell in row.cells):
        return True
    counts = Counter(c for row in below if trimmed(row.cells) != top for c in row.cells if c)
    forms = {_DIGITS.sub("0", cell) for cell in counts}
    if sum(cell in counts for cell in top) > 1 or all(_DIGITS.sub("0", c) in forms for c in top):
        return False
    if sum(count == 1 for count in counts.values()) > 0.5 * counts.total() > 10:
        warn(
            f"The first row ({show_some(top)}) was taken for a header, but it could be a trial. "
            "Name the columns by that header, or pass labels=False to read if there is none."
        )
    return True


def _is_header_like_a_row(top: list[str], below: list[Row]) -> bool:
    """Whether a first row names the columns, though it has two cells, or numbers for people."""
    words = [cell for cell in top if cell and not is_number(cell)]
    if not words or any(cell in words for row in below[:200] for cell in row.cells):
        return False
    columns = list(zip_longest(*(row.cells for row in below[:200]), fillvalue=""))
    tops_numbers = [
        bool(own) and all(map(is_number, own)) for own in ([*filter(None, c)] for c in columns)
    ]
    if words == top and any(tops_numbers):
        return True
    numbers = [int(cell) for cell in top if cell.isdecimal()]
    are_ids = len(numbers) > 1 and numbers == sorted(numbers) and not recur(top, below)
    counts_up = len(numbers) > 3 and numbers == list(range(1, len(numbers) + 1))
    could_name_people = (are_ids or counts_up) and all(map(str.isdecimal, top[-len(numbers) :]))
    if words == top or could_name_people:
        if _NAMES_ITEMS.fullmatch(top[0]):
            return True
        warn(
            f"The first row ({show_some(top)}) was read as data, but it could be a header. Pass "
            "labels=True if it is, or labels=False if not."
        )
    return False


def _without_qualtrics_rows(rows: list[Row]) -> list[Row]:
    """Below its header, Qualtrics puts a row of questions and one of their ids."""
    for place, row in enumerate(rows[1:3], 1):
        if holds_qualtrics_ids(row):
            return [rows[0], *rows[place + 1 :]]
    return rows


def _refuse_another_header(table: pd.DataFrame) -> None:
    """Files that were joined end to end may have their columns in different orders."""
    names = {name for name in table.columns if name and not is_number(name)}
    for place, name in enumerate(table.columns if len(table) else ()):
        column = table.iloc[:, place]
        if is_number(column.iloc[0]) and (lines := table.index[column.isin(names - {name})]).size:
            cells = [cell for cell in table.loc[lines[0]] if cell and cell != "..."]
            if names.issuperset(cells):
                raise ValueError(
                    f"Line {lines[0]} is another header, with the columns in another order. Keep "
                    "those parts in files of their own, and read their folder."
                )


def _find_header(sheet: Sheet, reading: Reading, values: ValueReader) -> tuple[list[Row], bool]:
    """The head from the header or the first trial on, and whether it has a header."""
    names = {name for name in reading.columns if isinstance(name, str) and not name.isdecimal()}
    names = (names - {reading.file_column}) or (set(OUR_COLUMNS) if is_ours(sheet) else set())
    # Of "response.Q0", the header may hold only the first part.
    sought = {loosely(own) for name in names for own in (name, name.partition(".")[0])} - {""}
    rows = [row for row in sheet.head if any(row.cells)]
    hits = [len(sought.intersection(map(loosely, row.cells))) for row in rows[: MOST_TITLES + 1]]
    if any(hits):
        return rows[hits.index(max(hits)) :], True
    rows = without_titles(rows, values)
    top = trimmed(rows[0].cells)
    if reading.labels is not None and reading.columns:
        return rows, reading.labels
    if len(top) < 3 or any(cell and values.accepts(cell) for cell in top):
        is_counted = bool(reading.columns) and len(rows) > 1
        return rows, is_counted and _is_header_like_a_row(top, rows[1:])
    return rows, _is_header(top, rows[1:])


def _column_names(rows: list[Row], has_header: bool) -> list[str]:
    """The header, or numbers from 0 where there is none."""
    widest = max(rows, key=lambda row: len(trimmed(row.cells)))
    header, width = trimmed(rows[0].cells), len(trimmed(widest.cells))
    if not has_header:
        return [str(number) for number in range(width)]
    body = [row for row in rows if trimmed(row.cells) != header]
    row_names = {row.cells[0] for row in body if len(row.cells) >= width}
    if width == len(header) + 1 and len(row_names) == len(body):
        return ["", *header]  # R's row names have no header cell
    if width > len(header):
        raise ValueError(
            f"Line {widest.line} has {width} cells, but the header has {len(header)}. Put quotes "
            "round labels that hold the delimiter."
        )
    return header


def _in_bulk(
    sheet: Sheet, rows: list[Row], names: list[str], reading: Reading
) -> pd.DataFrame | None:
    """The table from the first of ``rows`` on, if the quick way suits this file."""
    as_found = next(row.cells for row in sheet.head if row.line == rows[0].line)
    if sheet.bulk is None or as_found != rows[0].cells:
        return None
    places = [
        places_named(names, name) or ([int(str(name))] if is_count(name) else [])
        for name in reading.columns
        if name != reading.file_column or name in names
    ]
    is_clear = reading.names_every_column and all(places)  # or else some may be fields of others
    # Any column may tell apart the people whose arrangements are pooled.
    is_clear = is_clear and (reading.position is None or reading.subject is not None)
    places.append(places_named(names, KIND))  # it marks the catch trials of a plan
    wanted = [i for i in range(len(names)) if not is_clear or any(i in own for own in places)]
    table = sheet.bulk(rows[0].line, max(len(row.cells) for row in rows), wanted)
    if table is None or (table.iloc[:, len(names) :] != "").any(axis=None):
        return None
    return table.iloc[:, : len(names)].set_axis(names, axis=1)


def as_table(sheet: Sheet, reading: Reading, values: ValueReader) -> pd.DataFrame:
    """A table of text, indexed by line. Without a header its columns are named 0, 1, ..."""
    rows, has_header = _find_header(sheet, reading, values)
    rows = _without_qualtrics_rows(rows)
    names = _column_names(rows, has_header)
    table = _in_bulk(sheet, rows[has_header:] or rows, names, reading)
    if table is not None:
        _refuse_another_header(table)
        is_blank = (table == "").all(axis=1)
        repeats_header = (
            np.sum([table.iloc[:, i] == n for i, n in enumerate(names) if n], axis=0) > 2
        )
        gone = is_blank | (repeats_header & has_header)
        table = table[~gone] if gone.any() else table
    elif sheet.bulk is not None:
        return as_table(Sheet(sheet.rows(), sheet.rows, sheet.decimal), reading, values)
    else:
        header = trimmed(rows[0].cells) if has_header else None
        body = [row for row in rows if trimmed(row.cells) != header]
        cells = [(row.cells + [""] * len(names))[: len(names)] for row in body]
        table = pd.DataFrame(
            cells, pd.Index([row.line for row in body], name="line"), names, object
        )
        _refuse_another_header(table)
    is_counted = any(str(name).isdecimal() for name in reading.columns)
    return table if is_counted or len(names) <= 3 else table.loc[:, table.columns != ""]
