"""A table with the empty cells in and around it, which may be gaps or a margin."""

from __future__ import annotations

import re
from itertools import pairwise, takewhile
from typing import NamedTuple

import numpy as np

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...adapters.labels.pair_names import spell_every_pair, spelled_pairs
from ...core.arrays import Array
from ...core.pairs import is_pair_count
from .cuts import count_text_columns
from .index_columns import find_indexes
from .rows import Empties, trimmed
from .wide_cells import split_header

MOST_LOOKED_AT = 50  # rows and columns whose numbers count as evidence. Chosen for speed.


class Grid(NamedTuple):
    """The rows below any title and any sure header, with the empty ones."""

    header: list[str]
    rows: list[Row]  # their cells start at the sheet's first column
    filled: list[int]  # the places of the rows that hold something
    n_titles: int  # so many of those, at the top, hold only a name, and could be titles
    left: int  # the columns from `left` up to `right` hold something
    right: int
    width: int  # with the empty columns that were written
    n_text: int  # columns of text at the left
    names_pairs: bool  # that text, or any two columns, spell out a pair in each row
    numbers: Array  # the upper left corner of the filled rows, with NaN for what is no number
    empties: Empties


def is_spaced(places: list[int]) -> bool:
    """Whether an empty row follows every row."""
    return len(places) > 2 and min(b - a for a, b in pairwise(places)) > 1


def with_empty_rows(tidy: list[Row], raw: list[Row]) -> list[Row]:
    """Among bare numbers, an empty row is an empty RDM, or in one column an empty pair."""
    lines = [row.line for row in tidy]
    if is_spaced(lines) or not all(is_number(row.cells[0] or "0") for row in tidy[1:]):
        return tidy
    is_column = all(len(row.cells) == 1 for row in tidy)
    known = {row.line: row for row in tidy}
    written = range(lines[0], lines[-1]) if is_column else [row.line for row in raw]
    empty = [
        Row(line, [""]) for line in written if lines[0] < line < lines[-1] and line not in known
    ]
    return sorted(tidy + empty)


def as_number(cell: str, values: ValueReader) -> float:
    """A cell as evidence, or NaN. Its faults are reported later, when all cells are parsed."""
    is_plain = re.fullmatch(r"[+-]?\d*[.,]?\d+([eE][+-]?\d+)?", cell) and not values.is_gap(cell)
    return float(cell.replace(",", ".")) if is_plain else np.nan


def _as_numbers(rows: list[Row], left: int, right: int, values: ValueReader) -> Array:
    """The first cells of the first rows."""
    rows, right = rows[:MOST_LOOKED_AT], min(right, left + MOST_LOOKED_AT)
    numbers = np.full((len(rows), right - left), np.nan)
    for target, row in zip(numbers, rows, strict=True):
        for place, cell in enumerate(row.cells[left:right]):
            target[place] = as_number(cell, values)
    return numbers


def _names_without_values(
    written: list[Row], left: int, empties: Empties, values: ValueReader
) -> list[Row]:
    """Rows such as ``s1,,,`` just above the first values, in a table whose rows have names."""
    first = next((i for i, row in enumerate(written) if any(map(is_number, row.cells))), 0)
    below = [Row(line, cells[left:]) for line, cells in written[first:][:MOST_LOOKED_AT]]
    if count_text_columns(below, values) != 1 or not any(below[0].cells[:1]):
        return []

    def is_lone_name(row: Row) -> bool:
        cells = trimmed(row.cells)
        has_gaps = len(row.cells) > len(cells) or empties is Empties.UNSTORED
        is_alone = len(cells) == left + 1 and not any(cells[:left])
        return has_gaps and is_alone and cells[left].count(" ") <= below[0].cells[0].count(" ")

    names = list(takewhile(is_lone_name, reversed(written[:first])))
    return names[::-1]


def _count_titles(names: list[Row], following: Row, left: int) -> int:
    """How many of these lone names could be titles. "s1" above "s2" could not."""
    forms = [re.sub(r"\d+", "0", row.cells[left]) for row in [*names, following]]
    return 0 if len(set(forms)) == 1 else len(names)


def _written_rows(raw: list[Row], empties: Empties) -> list[Row]:
    """The rows of a file. A workbook has them all from its first, whether it stores them or not."""
    if empties is Empties.WRITTEN:
        return raw
    cells_at = dict(raw)
    first_line = 1 if empties is Empties.UNSTORED else raw[0].line
    return [Row(line, cells_at.get(line, [])) for line in range(first_line, raw[-1].line + 1)]


def lay_out(
    tidy: list[Row], raw: list[Row], empties: Empties, values: ValueReader, labels: bool | None
) -> Grid:
    """The table that ``tidy`` holds, with the empty cells that ``raw`` has for it."""
    written = _written_rows(raw, empties)
    left = len(dict(raw)[tidy[0].line]) - len(tidy[0].cells)
    if empties is Empties.UNSTORED:  # so that a name without values is not taken for a note
        tidy = [Row(line, [*cells, ""]) for line, cells in tidy]
    header, body = split_header(tidy, values, labels)
    lines = {row.line for row in body}

    # A name without values may have been taken for a title, or for the header.
    names = _names_without_values(written, left, empties, values)
    if names and len(header) < 2 and not labels:
        header = []
        lines = {row.line for row in [*names, *tidy] if row.line >= names[0].line}
    else:
        names = []
    start = min(lines, default=0)
    above = [row for row in written if row.line < start and any(row.cells)]
    rows = [row for row in written if not above or row.line > above[-1].line]
    filled = [place for place, row in enumerate(rows) if row.line in lines]

    own = [rows[place] for place in filled]
    right = max([left + len(header), *(len(trimmed(row.cells)) for row in own)])
    width = max([right, *(len(row.cells) for row in own)])
    if above and not header and right == left + 1:  # a single column's header looks like a title
        header = trimmed(above[-1].cells[left:right])
    n_text = count_text_columns([Row(line, cells[left:]) for line, cells in own], values)
    row_names = [" vs ".join(row.cells[left : left + n_text]) for row in own]
    spells_pairs = n_text in (1, 2) and spell_every_pair(row_names)
    could_list_pairs = is_pair_count(len(own)) and not spelled_pairs(header)
    cells = [row.cells[left:right] for row in own]
    names_pairs = spells_pairs or (could_list_pairs and bool(find_indexes(cells, header).ends))
    return Grid(
        header=header,
        rows=rows,
        filled=filled,
        n_titles=_count_titles(names, own[len(names)], left) if names else 0,
        left=left,
        right=right,
        width=width,
        n_text=n_text,
        names_pairs=names_pairs,
        numbers=_as_numbers(own, left, right, values),
        empties=empties,
    )
