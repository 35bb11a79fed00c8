"""How odd a table would be, if one reading of it were the true one.

Whatever a reading assumes or leaves unexplained adds points, and each point makes it about e times
less likely. The points were chosen on files in the styles of pandas, R, MATLAB and spreadsheets.
"""

from __future__ import annotations

from math import lgamma, log

import numpy as np

from ...core.arrays import Array
from ...core.roles import names_subjects
from ..settings import Reading
from .frames import FEWEST_PAIRS, Frame, are_whole, could_be_header, ends_of, rise
from .margins import Grid, is_spaced
from .pair_columns import begins_with_ids
from .rows import Empties

COMMON = 0.5  # such as a delimiter at the end of each line
USUAL = 1.0  # such as a gap at the end of every RDM
UNUSUAL = 2.0  # such as a margin in a text file
CLEAR = 3.0  # a reading that is so much odder than another is struck out
RULED_OUT = 2 * CLEAR
NUMBERS_AS_IDS = 1.5
NUMBERS_AS_HEADER = 3.0
UNSTORED_END = 2.5
MOST_FOR_A_CELL = 3.5  # so that two cells can settle a doubt


def _as_values(numbers: Array) -> float:
    """How odd it would be for the first column to hold values, like those in the other columns."""
    edge, inner = numbers[:, 0], numbers[:, 1:]
    others = inner[~np.isnan(inner)]
    if not are_whole(edge) or not others.size:
        return 0.0
    share_whole = (np.sum(others % 1 == 0) + 1) / (others.size + 1)
    is_remote = edge.min() > max(10, 2 * others.max())
    per_cell = min(-log(share_whole) + CLEAR * is_remote, MOST_FOR_A_CELL)
    for_first_zero = CLEAR * (edge[0] == 0 < others.min() and rise(edge))
    if np.ptp(edge) == 0:  # one number is one piece of evidence, however often it stands there
        could_be_label = edge[0] in (0, 1) or edge[0] > others.max()
        return float(min(per_cell + for_first_zero, CLEAR) * could_be_label)
    for_order = 0.0
    if rise(edge) and not rise(inner[:, 0]):
        is_count = len(edge) > 2 and np.ptp(edge) == len(edge) - 1
        for_rising = lgamma(len(edge) + 1) * (len(edge) > 3)  # only one of all orders rises
        for_order = max(for_rising, USUAL * (len(edge) - 1) * is_count)
    return float(len(edge) * per_cell + for_first_zero + for_order)


def _of_first_column(grid: Grid, frame: Frame, reading: Reading) -> float:
    """The points for reading the first column as values, or its numbers as ids."""
    numbers = grid.numbers[frame.skips_row :]
    if not frame.infers_ids:
        has_empty_corner = np.isnan(numbers[0, 0])  # as pandas leaves above its index
        return 0.0 if frame.n_labels else _as_values(numbers[int(has_empty_corner) :])
    ids = numbers[:, 0]
    points = NUMBERS_AS_IDS
    points += NUMBERS_AS_IDS * np.any(np.diff(ids) < 0)
    points += COMMON * (len(set(ids)) < len(ids))
    points += CLEAR * (reading.labels is False)
    return float(points)


def _of_first_row(grid: Grid, frame: Frame, reading: Reading) -> float:
    """The points for reading the first row as values, or its numbers as a header."""
    numbers = grid.numbers[:, frame.n_labels :]
    if frame.skips_row:
        return NUMBERS_AS_HEADER + (0.0 if rise(numbers[0]) else CLEAR)
    is_open = not grid.header and reading.labels is None
    return _as_values(numbers.T) if is_open and could_be_header(numbers[0]) else 0.0


def _of_ends(grid: Grid, frame: Frame, are_gaps: bool) -> float:
    """The points for the empty rows and columns around the values."""
    pairs, rdms = ends_of(grid, frame)
    down, across = (pairs, rdms) if frame.in_columns else (rdms, pairs)
    is_unstored = grid.empties is Empties.UNSTORED
    # A delimiter at the end of each line, or a blank line below a single column, is no margin.
    n_slips = (across.dropped_after == 1) + (down.dropped_after == 1 == grid.width)
    n_cut = (across.dropped_after > 0) + (down.dropped_after > 0)
    # In a workbook, an RDM without any cell leaves no trace before the first that has one.
    has_first_rdms_cut = rdms.dropped_before > 0 and not is_unstored
    n_margins = (pairs.dropped_before > 0) + has_first_rdms_cut + n_cut - n_slips
    n_empty_rdms = rdms.kept_before + rdms.kept_after

    points = USUAL * (pairs.kept_before > 0) + RULED_OUT * (is_unstored and rdms.kept_before > 0)
    if pairs.dropped_after < 0:
        n_in_file = len(grid.rows) if frame.in_columns else grid.width
        points += UNSTORED_END + UNUSUAL * (frame.n_pairs > n_in_file)
    elif pairs.kept_after:
        points += USUAL
    if are_gaps:
        return points + RULED_OUT * (n_margins + n_slips) + USUAL * (n_empty_rdms > 0)
    points += (USUAL if is_unstored else UNUSUAL) * n_margins + COMMON * n_slips
    # A program that names the pairs gives each column to a subject, be it empty.
    if grid.names_pairs or not n_empty_rdms:
        return points
    # Where a table has one margin, other empty rows and columns are surely more of it.
    n_ends = (rdms.kept_before > 0) + (rdms.kept_after > 0)
    return points + (RULED_OUT if n_margins else UNUSUAL * n_ends + COMMON * n_empty_rdms)


def _of_inner_rows(grid: Grid, frame: Frame, are_gaps: bool) -> float:
    """The points for the empty rows below a header and among the values, and for lone names."""
    filled = grid.filled[frame.skips_row :]
    below_header = 0 if grid.header else grid.filled[0] + frame.skips_row
    top = filled[0] if frame.in_columns else below_header
    drops_title = frame.rows[0] > filled[0]
    empty = set(range(top, filled[-1])) - set(filled)
    drops_inner = not empty <= set(frame.rows)
    if are_gaps:
        return RULED_OUT * (drops_inner + drops_title)
    points = COMMON if drops_title else USUAL * (grid.n_titles > 0)
    if is_spaced(grid.filled):
        return points + (0.0 if drops_inner else USUAL if frame.in_columns else CLEAR)
    may_be_spacer = grid.empties is Empties.UNSTORED and not frame.in_columns
    return points + drops_inner * (UNUSUAL if may_be_spacer else CLEAR)


def _heads_subjects(grid: Grid, frame: Frame) -> bool:
    """Whether the header names a subject above each column of values."""
    names = grid.header[-len(frame.columns) :]
    return bool(names) and all(map(names_subjects, names))


def is_turned_unasked(grid: Grid, frame: Frame, reading: Reading) -> bool:
    """Whether several RDMs are read from columns, though only the table's shape speaks for it."""
    is_shown = reading.dims == 0 or grid.names_pairs or _heads_subjects(grid, frame)
    return frame.in_columns and frame.n_rdms > 1 and not is_shown


def _of_shape(grid: Grid, frame: Frame, reading: Reading) -> float:
    """The points for the number, the size and the direction of the RDMs."""
    points = CLEAR * is_turned_unasked(grid, frame, reading)
    points += CLEAR * (frame.n_rdms > 1 and reading.layout is None)
    if reading.columns or reading.dims is not None:
        return points
    n_rows, n_columns = len(grid.filled), grid.right - grid.left - frame.n_labels
    # Few studies have more people than pairs, and fewer still only three conditions.
    if frame.in_columns:
        return points + USUAL * (n_columns > 2 * frame.n_pairs) + CLEAR * (n_rows == 1)
    is_crowded = n_rows > frame.n_pairs and not grid.n_text
    is_tiny = is_crowded and frame.n_pairs == FEWEST_PAIRS and n_rows >= 2 * FEWEST_PAIRS
    points += CLEAR if is_tiny or n_columns == 1 else USUAL * is_crowded
    return points + RULED_OUT * _heads_subjects(grid, frame)


def oddness(grid: Grid, frame: Frame, reading: Reading) -> float:
    """The points of one reading. Only their difference from another's means anything."""
    are_gaps = grid.empties is Empties.GAPS or "" in reading.values.declared
    of_labels = _of_first_column(grid, frame, reading) + _of_first_row(grid, frame, reading)
    of_empty_cells = _of_ends(grid, frame, are_gaps) + _of_inner_rows(grid, frame, are_gaps)
    return of_labels + of_empty_cells + _of_shape(grid, frame, reading)


def _guesses_header(grid: Grid, frame: Frame, reading: Reading) -> bool:
    """Whether a first row of numbers has no corner or telling zero, and is unlike people's ids."""
    corner = grid.rows[grid.filled[0]].cells[grid.left]
    numbers = grid.numbers[:, frame.n_labels :]
    has_corner = frame.n_labels > 0 and begins_with_ids([corner])
    as_values = _as_values(numbers.T)
    has_telling_zero = numbers[0, 0] == 0 and as_values >= UNUSUAL
    are_like_ids = as_values >= CLEAR or (reading.dims == 0 and rise(numbers[0]))
    heads_rdms = frame.in_columns and frame.n_rdms > 1 and are_like_ids
    return not (reading.labels or has_corner or has_telling_zero or heads_rdms)


def _guesses_ids(grid: Grid, frame: Frame, reading: Reading) -> bool:
    """Whether a first column of numbers is neither unlike values, nor as the ids of RDMs are."""
    numbers = grid.numbers[frame.skips_row :]
    are_distinct = len(set(numbers[:, 0])) == len(numbers)
    are_expected = are_distinct and reading.layout is not None and not frame.in_columns
    return not are_expected and _as_values(numbers) < CLEAR


def is_guess(grid: Grid, frame: Frame, reading: Reading) -> bool:
    """Whether a reading assumes too much to be taken merely because nothing else fits."""
    pairs, _ = ends_of(grid, frame)
    splits_margin = pairs.kept_before > 0 and pairs.dropped_before > 0
    has_guessed_header = frame.skips_row and _guesses_header(grid, frame, reading)
    has_guessed_ids = frame.infers_ids and _guesses_ids(grid, frame, reading)
    return pairs.dropped_after < 0 or splits_margin or has_guessed_header or has_guessed_ids
