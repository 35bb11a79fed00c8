"""Every way in which a table could hold condensed RDMs: what is labels, margin and values."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from itertools import count, product
from typing import NamedTuple

import numpy as np

from ...adapters.labels.cells import Row
from ...adapters.labels.pair_names import FEWEST_PAIRS, spelled_pairs
from ...core.arrays import Array
from ...core.pairs import is_pair_count
from ..settings import Reading
from .margins import Grid
from .pair_columns import begins_with_ids, has_pair_columns
from .rows import Empties

WIDEST_MARGIN = 5  # rows or columns, where gaps follow it
GAP = "NaN"  # unlike an empty cell, no later step trims it


class Frame(NamedTuple):
    """One reading of a `Grid`. It may run past the last cell that a workbook stores."""

    in_columns: bool  # each column is an RDM, and not each row
    skips_row: bool  # the first filled row is a header of numbers
    n_labels: int  # columns of labels, at the left of the values
    infers_ids: bool  # they are numbers, and neither the header nor the user has named them
    rows: Sequence[int]  # the places of the values
    columns: range

    @property
    def n_pairs(self) -> int:
        """The length of each RDM."""
        return len(self.rows if self.in_columns else self.columns)

    @property
    def n_rdms(self) -> int:
        """How many RDMs there are."""
        return len(self.columns if self.in_columns else self.rows)

    @property
    def is_unbroken(self) -> bool:
        """Whether no row is left out between the first and the last."""
        return self.rows[-1] - self.rows[0] < len(self.rows)


class Ends(NamedTuple):
    """How many empty rows or columns a reading keeps at either end, and how many it drops."""

    kept_before: int
    kept_after: int
    dropped_before: int
    dropped_after: int  # negative where the reading runs past the file's last cell


def ends_of(grid: Grid, frame: Frame) -> tuple[Ends, Ends]:
    """The `Ends` along the pairs, and along the RDMs."""
    rows, columns = frame.rows, frame.columns
    if frame.in_columns:
        first = grid.filled[frame.skips_row]
        n_above = first - frame.skips_row
    else:  # an empty RDM below a header is inside the table
        first = n_above = 0 if grid.header else grid.filled[0]
    kept_above = max(first - rows[0], 0)
    dropped_below = len(grid.rows) - 1 - rows[-1]
    down = Ends(kept_above, rows[-1] - grid.filled[-1], n_above - kept_above, dropped_below)
    start = columns.start - frame.n_labels
    across = Ends(grid.left - start, columns.stop - grid.right, start, grid.width - columns.stop)
    return (down, across) if frame.in_columns else (across, down)


def are_whole(numbers: Array) -> bool:
    """Whether these are whole numbers, without a gap."""
    return bool(numbers.size and np.all(numbers % 1 == 0))


def rise(numbers: Array) -> bool:
    """Whether each number is above the one before."""
    return bool(np.all(np.diff(numbers) > 0))


def could_be_header(numbers: Array) -> bool:
    """Whether a row could number the pairs or hold people's ids, which seldom recur."""
    return are_whole(numbers) and 2 * len(set(numbers)) > len(numbers)


def _picks_columns(grid: Grid, reading: Reading) -> bool:
    """Whether names pick the columns of the pairs, so that the table may have any width."""
    return bool(reading.items) or has_pair_columns(grid.header)


def _label_counts(grid: Grid, in_columns: bool, skips_row: bool, reading: Reading) -> list[int]:
    """How many columns at the left may be labels."""
    n_named = 0 if reading.items else len(reading.columns)
    is_marked = len(grid.header) > 1 and begins_with_ids(grid.header)
    is_short = 0 < len(grid.header) < grid.right - grid.left  # R gives the labels no header
    if n_sure := max(grid.n_text, n_named, int(is_marked or is_short)):
        return [n_sure]
    firsts = grid.numbers[int(skips_row) :, 0]
    # RDMs may have any whole numbers as ids, but pairs are only ever counted.
    is_count = firsts[0] in (0, 1) and np.all(np.diff(firsts) == 1)
    could_be_ids = is_count if in_columns else are_whole(firsts)
    return [0, 1] if could_be_ids and (in_columns or not _picks_columns(grid, reading)) else [0]


def _tops_and_sides(
    grid: Grid, in_columns: bool, reading: Reading
) -> Iterator[tuple[bool, int, bool]]:
    """The values that `Frame.skips_row`, `Frame.n_labels` and `Frame.infers_ids` may have."""
    may_skip = not grid.header and reading.labels is not False and len(grid.filled) > 1
    must_skip = may_skip and bool(reading.labels)
    has_text_corner = not reading.values.accepts(grid.rows[grid.filled[0]].cells[grid.left])
    for skips_row in sorted({must_skip, may_skip}):
        counts = _label_counts(grid, in_columns, skips_row, reading)
        for n_labels in counts:
            is_header = could_be_header(grid.numbers[0, n_labels:])
            if (is_header or not skips_row) and (n_labels or not has_text_corner):
                yield skips_row, n_labels, n_labels > counts[0]


def _directions(grid: Grid, reading: Reading) -> list[bool]:
    """The values that `Frame.in_columns` may have."""
    if reading.dims is not None:  # the axis of the pairs
        return [reading.dims == 0]
    if reading.columns:
        return [False]
    if grid.names_pairs:  # the header may do so too, if the RDMs are those of pairs of regions
        return [False, True] if spelled_pairs(grid.header) else [True]
    return [False] if has_pair_columns(grid.header) else [False, True]


def _spans(written: range, first: int, end: int, may_lack_end: bool) -> list[range]:
    """Runs of rows or columns that cover the filled ones, from ``first`` up to ``end``.

    The fullest come first. A margin is all the empty cells at an end, or one at the far end. At
    the near end it may be any part of them, since a table can begin anywhere on a sheet.
    """
    starts = [*range(written.start, first)[:WIDEST_MARGIN], first]
    stops = [written.stop, max(written.stop - 1, end), end]
    spans = [range(start, stop) for start, stop in product(starts, stops)]
    if may_lack_end:
        spans.append(range(first, next(stop for stop in count(end) if is_pair_count(stop - first))))
    return spans


def _row_choices(
    grid: Grid, skips_row: bool, n_labels: int, may_lack_end: bool
) -> list[Sequence[int]]:
    """Which rows may hold the values."""
    filled = grid.filled[skips_row:]
    if n_labels:  # a row without a label is no data
        return [filled, filled[grid.n_titles :]]
    top = grid.filled[0] + 1 if skips_row else 0
    return [*_spans(range(top, len(grid.rows)), filled[0], filled[-1] + 1, may_lack_end), filled]


def _column_choices(grid: Grid, skips_row: bool, n_labels: int, may_lack_end: bool) -> list[range]:
    """Which columns may hold the values."""
    first = grid.left + n_labels
    if skips_row or grid.header:  # a column without a name is no data
        return [range(first, grid.right)]
    written = range(first if n_labels else 0, grid.width)
    return _spans(written, first, grid.right, may_lack_end)


def find_frames(grid: Grid, reading: Reading) -> list[Frame]:
    """The readings that give RDMs, and that the options allow."""
    is_unstored = grid.empties is Empties.UNSTORED
    frames = []
    for in_columns in _directions(grid, reading):
        any_width_fits = not in_columns and _picks_columns(grid, reading)
        for skips_row, n_labels, infers_ids in _tops_and_sides(grid, in_columns, reading):
            downs = _row_choices(grid, skips_row, n_labels, is_unstored and in_columns)
            acrosses = _column_choices(grid, skips_row, n_labels, is_unstored and not in_columns)
            for rows, columns in product(downs, acrosses):
                frame = Frame(in_columns, skips_row, n_labels, infers_ids, tuple(rows), columns)
                fits = frame.n_pairs >= FEWEST_PAIRS and is_pair_count(frame.n_pairs)
                if rows and columns and (fits or any_width_fits):
                    frames.append(frame)
    return list(dict.fromkeys(frames))


def cut_out(grid: Grid, frame: Frame) -> list[Row]:
    """The header, if there is one, and then the labels and the values of each row."""
    start, stop = frame.columns.start, frame.columns.stop
    table = [Row(0, grid.header)] if grid.header else []
    for place in [*grid.filled[: frame.skips_row], *frame.rows]:
        line, cells = grid.rows[place] if place < len(grid.rows) else Row(0, [])
        cells = cells + [""] * (stop - len(cells))
        labels = cells[grid.left : grid.left + frame.n_labels]
        table.append(Row(line, [*labels, *cells[start : stop - 1], cells[stop - 1] or GAP]))
    return table
