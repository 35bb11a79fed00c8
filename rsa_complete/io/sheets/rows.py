"""Rows of cells, from text or a workbook: where the data start."""

from __future__ import annotations

from collections.abc import Callable, Collection
from enum import Enum, auto
from typing import NamedTuple, TypeAlias

import pandas as pd

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...core.stack import COLUMN, ROW
from ...errors import EmptyFileError

OUR_COLUMNS = [ROW, COLUMN, "value"]  # the last columns of the long tables that we write
MOST_TITLES = 30  # rows
MOST_LABEL_COLUMNS = 3

# From this line on, so many columns, of which these are wanted; None if it cannot be done.
Bulk: TypeAlias = Callable[[int, int, Collection[int]], pd.DataFrame | None]


class Empties(Enum):
    """What a file shows of the empty cells around its values."""

    WRITTEN = auto()  # as in text: they are all there, and may be gaps or a margin
    GAPS = auto()  # the file tells gaps from margins, and only the gaps are among the rows
    UNSTORED = auto()  # as in most workbooks: there may be gaps after the last cell


class Sheet(NamedTuple):
    """A long, narrow file has only its first rows in ``head``, and a quick way to the rest."""

    head: list[Row]
    rows: Callable[[], list[Row]]
    decimal: str | None
    bulk: Bulk | None = None
    empties: Empties = Empties.WRITTEN


def trimmed(cells: list[str]) -> list[str]:
    """Without empty cells at the end."""
    length = len(cells)
    while length and not cells[length - 1]:
        length -= 1
    return cells[:length]


def recur(cells: list[str], below: list[Row], start: int = 0) -> bool:
    """Whether some cell stands in its column again further down, as no column's name does."""
    others = (row.cells for row in below[:200] if row.cells != cells)
    return any(
        a and a == b for own in others for a, b in zip(cells[start:], own[start:], strict=False)
    )


def _is_title(rows: list[Row], width: int, values: ValueReader, all_text: bool) -> bool:
    """Whether the first of these rows stands above the header or the data."""
    filled, following = [cell for cell in rows[0].cells if cell], rows[1].cells
    if filled[0] in ("#", "%") or filled[0].startswith(("# ", "% ")):
        return True
    if all_text:  # any row could be a header, so only its length tells a title
        return len(filled) < width - 1
    has_text = not all(map(values.accepts, filled[1:] or filled))
    n_names = sum(not values.accepts(cell) for cell in following)
    if n_names >= max(width - 1, 2) and not recur(following, rows[2:], 1):  # a header follows
        if not following[0] and not any(map(is_number, following)):
            return True
        is_full = not any(map(values.accepts, trimmed(following)[1:]))
        if is_full and (width > 3 or len(filled) != width):
            return len(filled) != width or has_text
    n_unnamed = len(trimmed(following)) - len(filled)
    spans_table = len(trimmed(rows[0].cells)) >= width
    if spans_table and n_unnamed <= MOST_LABEL_COLUMNS < len(filled) and all(following[:n_unnamed]):
        return False  # only the columns of an index have no name
    # R's header lacks a cell for each column of labels.
    shortest_header = max(width, len(trimmed(following))) - max(min(n_names, 2), 1)
    return has_text and (len(filled) == 1 or len(filled) < shortest_header)


def without_titles(rows: list[Row], values: ValueReader) -> list[Row]:
    """Drop empty rows, empty columns at the left, and whatever stands above the header."""
    rows = [row for row in rows if any(row.cells)]
    if not rows:
        raise EmptyFileError("The file holds no data.")

    def margin(among: list[Row]) -> int:
        return min(next(i for i, cell in enumerate(row.cells) if cell) for row in among)

    lower_half = rows[len(rows) // 2 :]
    width = max(len(trimmed(row.cells)) for row in lower_half) - margin(lower_half)
    all_text = not any(cell and values.accepts(cell) for row in rows[-3:] for cell in row.cells)
    start = 0
    while start < min(len(rows) - 2, MOST_TITLES):
        if not _is_title(rows[start : start + 200], width, values, all_text):
            break
        start += 1
    left = margin(rows[start:])
    return [Row(line, cells[left:]) for line, cells in rows[start:]]


def holds_qualtrics_ids(row: Row) -> bool:
    """Whether this is the last of the three rows with which Qualtrics begins a table."""
    return any(cell.startswith(('{"ImportId"', "{'ImportId'")) for cell in row.cells)


def is_ours(sheet: Sheet) -> bool:
    """Whether this is a stack that `write` put one pair a row."""
    return any(trimmed(row.cells)[-3:] == OUR_COLUMNS for row in sheet.head[:MOST_TITLES])
