"""Empty cells at the ends of condensed RDMs: which are gaps, and which a sheet's margin."""

from __future__ import annotations

from itertools import pairwise
from typing import NamedTuple

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...core.pairs import count_conditions, is_pair_count
from ...errors import show_some, warn
from ..settings import Reading
from .cuts import are_whole_and_distinct, count_text_columns
from .pair_columns import begins_with_ids, has_pair_columns
from .rows import Sheet, trimmed
from .wide_cells import split_header

GAP = "NaN"  # unlike an empty cell, no later step trims it
USUAL_MARGIN = 2  # empty columns beside a single one of values


class TextSheet(Sheet):
    """Text spells out its empty cells. A workbook may store none, so its true ends are unknown."""


class Span(NamedTuple):
    """One reading: the cells of a row or column that count, of which the first may be labels."""

    start: int
    stop: int
    n_labels: int

    @property
    def n_pairs(self) -> int:
        """How many values that leaves."""
        return self.stop - self.start - self.n_labels


def with_empty_rows(tidy: list[Row], raw: list[Row]) -> list[Row]:
    """Among bare numbers, an empty row is an empty RDM, or in one column an empty pair."""
    lines = [row.line for row in tidy]
    is_spaced = len(lines) > 2 and min(b - a for a, b in pairwise(lines)) > 1
    if is_spaced or not all(is_number(row.cells[0] or "0") for row in tidy[1:]):
        return tidy
    is_column = all(len(row.cells) == 1 for row in tidy)
    known = {row.line: row for row in tidy}
    written = range(lines[0], lines[-1]) if is_column else [row.line for row in raw]
    empty = [
        Row(line, [""]) for line in written if lines[0] < line < lines[-1] and line not in known
    ]
    return sorted(tidy + empty)


def _fitting(first: int, end: int, length: int, label_counts: list[int]) -> list[Span]:
    """The readings that are RDMs, the fullest first. Cells ``first`` up to ``end`` are filled."""
    ends = [(start, stop) for start in (0, first) for stop in (length, max(length - 1, end))]
    spans = [Span(start, stop, n) for start, stop in [*ends, (first, end)] for n in label_counts]
    # What stands before a label is a margin.
    spans = [own for own in spans if own.start == first or not own.n_labels]
    return [own for own in dict.fromkeys(spans) if own.n_pairs > 2 and is_pair_count(own.n_pairs)]


def _warn_of_margin(span: Span, kind: str, values: ValueReader) -> None:
    """Say that empty rows or columns were read as gaps, unless the user has said that they are."""
    if "" not in values.declared:
        warn(
            f"Empty {kind} were read as gaps among the {span.n_pairs:,} pairs of "
            f"{count_conditions(span.n_pairs)} conditions, but they could be a margin. Pass "
            'missing="" if they are gaps. If not, delete them, and write NaN in every gap.'
        )


def _are_in_order(whole_numbers: list[str]) -> bool:
    """Whether these cells never fall from one to the next, as is usual for ids."""
    return whole_numbers == sorted(whole_numbers, key=int)


def _warn_of_ids(firsts: list[str]) -> None:
    """Say so if the first cells of the rows, which were read as a pair, could be ids.

    The row ``0,1.5,2.5,`` may be three pairs and a spare comma. It may also be the id 0, two pairs
    and a gap.
    """
    if all(map(str.isdecimal, firsts)) and _are_in_order(firsts):
        warn(
            f"The first column ({show_some(firsts)}) was read as the first pair, but it could hold "
            'ids. Pass subject=0 and layout="condensed" if it does. If not, delete the empty last '
            "column."
        )


def _warn_of_numbered_header(top: Row, n_below: int) -> None:
    """Say so if a first row, which was read as a pair, could be the header that pandas writes.

    Columns without names get the header 0, 1, 2 and so on. ``n_below`` counts the rows below it,
    with the empty ones.
    """
    cells = trimmed(top.cells)
    counts_from_zero = cells == [str(number) for number in range(len(cells))]
    if counts_from_zero and is_pair_count(n_below):
        warn(
            f"The first row ({show_some(cells)}) was read as the first pair, but it could be a "
            "header. Delete it if it is. If not, delete the empty rows, and write NaN in every gap."
        )


def _along_rows(
    rows: list[Row], raw: list[Row], is_text: bool, values: ValueReader, reading: Reading
) -> list[Row] | None:
    """Rows without a header, at the width at which each is an RDM; None if there is none."""
    written = {row.line: row.cells for row in raw}
    filled = [row for row in rows if any(row.cells)]
    first = len(written[filled[0].line]) - len(filled[0].cells)
    end = first + max(len(trimmed(row.cells)) for row in filled)
    length = first + max(len(row.cells) for row in filled)

    n_labels = max(len(reading.columns), count_text_columns(filled, values))
    firsts = [row.cells[0] for row in rows]
    may_be_ids = not n_labels and len(firsts) > 1 and are_whole_and_distinct(firsts)
    # A few whole ratings differ too, but ids also rise.
    are_ids = may_be_ids and len(firsts) > 2 and _are_in_order(firsts)
    has_empty_pairs = len(raw) > len(rows) + 1 and is_pair_count(len(raw))
    may_be_ids = are_ids or (may_be_ids and not has_empty_pairs)
    spans = _fitting(first, end, length, [0, 1] if may_be_ids else [n_labels])
    if not spans:
        return None
    span = next((own for own in spans if are_ids or own.n_labels == n_labels), spans[0])

    could_be_columns = len(rows) > length and is_pair_count(len(rows))
    could_be_shifted = could_be_columns or (not is_text and span.stop == end)
    has_margin = span.start < first
    if (has_margin and could_be_shifted) or (spans[1:] and (has_margin or span.stop > end)):
        _warn_of_margin(span, "columns", values)
    drops_only_last_column = span.start == first and span.stop == length - 1
    if drops_only_last_column and not span.n_labels:
        _warn_of_ids(firsts)
    before, after = [GAP] * (first - span.start), [GAP] * (span.stop - end)
    width = end - first
    return [Row(line, before + (cells + [""] * width)[:width] + after) for line, cells in rows]


def _along_columns(
    body: list[Row], raw: list[Row], is_text: bool, values: ValueReader
) -> list[Row] | None:
    """The rows below any header, so many that each column is an RDM; None if that cannot be."""
    known = {row.line: row for row in body if any(row.cells)}
    if not known or count_text_columns(body, values):
        return None
    top = max((row.line for row in raw if row.line < min(known) and any(row.cells)), default=0)
    written = [row.line for row in raw] if is_text else range(raw[-1].line + 1)
    lines = [line for line in written if line > top]
    first, end = lines.index(min(known)), lines.index(max(known)) + 1
    if not top:  # no header stands above
        _warn_of_numbered_header(known[lines[first]], len(lines) - first - 1)
    spans = _fitting(first, end, len(lines), [0])
    if not spans:
        return None
    is_spaced = {b - a for a, b in pairwise(known)} == {2} and len(lines) <= 2 * len(known) + 2
    if is_spaced and is_pair_count(len(known)) and "" not in values.declared:
        warn(
            'Every second row is empty, and those were left out. Pass missing="" if they are gaps, '
            "or else delete them."
        )
        return None
    span = spans[0]
    has_rival = bool(spans[1:]) or (is_pair_count(len(body)) and len(body) != span.n_pairs)
    if has_rival or (span.start < first and span.stop == end and not is_text):
        _warn_of_margin(span, "rows", values)
    return [known.get(line, Row(line, [GAP])) for line in lines[span.start : span.stop]]


def with_gaps(
    tidy: list[Row], raw: list[Row], sheet: Sheet, values: ValueReader, reading: Reading
) -> list[Row]:
    """``tidy`` with those empty cells of ``raw`` that make its rows or columns condensed RDMs."""
    rows = with_empty_rows(tidy, raw)
    is_named = any(not str(name).isdecimal() for name in reading.columns)
    if is_named or reading.items:
        return rows
    is_text = isinstance(sheet, TextSheet)
    header, body = split_header(rows, values, reading.labels)
    width = max(len(trimmed(row.cells)) for row in rows)
    is_narrow = max(len(row.cells) for row in raw) <= min(1 + USUAL_MARGIN, len(raw))
    is_column = width == 1 and is_narrow
    if not (header or is_column) and (across := _along_rows(rows, raw, is_text, values, reading)):
        return across
    is_numbered = begins_with_ids(header)
    if reading.columns or is_numbered or (is_pair_count(width) and not is_column):
        return rows
    if has_pair_columns(header) or not (down := _along_columns(body, raw, is_text, values)):
        return rows
    return rows[: bool(header)] + down
