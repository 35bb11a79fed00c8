"""A matrix in rows of cells. Of the readings that fit, the data choose, or else the user."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np
import xarray as xr

from ...adapters.containers.convert import labelled_array
from ...adapters.labels.cells import Row, ValueReader, as_labels
from ...core.arrays import Array
from ...errors import warn
from ..settings import Reading
from .cuts import (
    Candidate,
    are_whole_and_distinct,
    find_candidates,
    find_cuts,
    is_blank,
    is_numbering,
)
from .infinities import hide_infinite_diagonal, restore_infinite_diagonal
from .printouts import from_phylip, from_r_print
from .rows import Empties, trimmed, without_titles

SPLIT_WRONGLY = "If a text file was split at the wrong mark, name the right one with delimiter=."


class NoMatrixError(ValueError):
    """The rows do not have the shape of a matrix."""


def _off_diagonal(matrix: Array) -> Array:
    """The values that are there, outside the diagonal."""
    return matrix[~np.eye(len(matrix), dtype=bool) & ~np.isnan(matrix)]


def _is_one_sided(matrix: Array) -> bool:
    """Whether one triangle is empty, or all zeros."""
    return is_blank(np.triu(matrix, 1)) or is_blank(np.tril(matrix, -1))


def _triangles_agree(reading: Candidate) -> bool:
    """Whether the triangles say the same wherever both say something."""
    matrix = reading.matrix
    differs = np.abs(matrix - matrix.T) > 1e-4 * np.fmax(np.abs(matrix), np.abs(matrix.T))
    return _is_one_sided(matrix) or not differs.any()


def _names_both_sides(reading: Candidate, values: ValueReader) -> bool:
    """Whether rows and columns have the same names, which numbers could have by symmetry alone."""
    corner, header, side, _ = reading.cut
    has_text = not all(map(values.accepts, side + corner * (len(corner) == 1)))
    return reading.has_diagonal and has_text and bool(side) and set(header) == set(side)


def _diagonal_evidence(reading: Candidate) -> int:
    """2 for a diagonal of zeros or of top similarities, 1 for an empty one, and else 0."""
    edge, rest = np.diag(reading.matrix), _off_diagonal(reading.matrix)
    known = edge[~np.isnan(edge)]
    if not known.size:
        return 1
    has_values = ~np.isnan(reading.matrix).all(axis=1)
    if np.isnan(edge[has_values]).any():
        return 0
    size = np.abs(rest).max(initial=0)
    is_constant = np.ptp(known) <= 1e-3 * np.abs(known).max()
    is_top = is_constant and known.min() >= rest.max(initial=-np.inf)
    return 2 if is_top or np.abs(known).max() <= 1e-6 * size else 0


def _label_evidence(reading: Candidate, values: ValueReader) -> int:
    """1 for labels that could hardly be values, 0 for none, and less for those that could."""
    header, side = reading.cut.header, reading.cut.side
    numeric = [own for own in (header, side) if own and all(map(values.accepts, own))]
    if not numeric:
        return int(bool(header or side))
    labels, rest = numeric[0], _off_diagonal(reading.matrix)
    if not are_whole_and_distinct(labels):
        return -2
    is_padded = any(re.fullmatch(r"0\d+", label) for label in labels)
    is_remote = len(labels) > 2 and min(map(int, labels)) > 5 * np.abs(rest).max(initial=0)
    stands_out = (len(labels) > 2 and (rest % 1).any()) or (len(labels) > 4 and len(numeric) > 1)
    return 1 if is_padded or is_remote or (is_numbering(labels) and stands_out) else -1


def _best(readings: list[Candidate], merit: Callable[[Candidate], int]) -> list[Candidate]:
    """Those with the most of it."""
    if len(readings) < 2:
        return readings
    merits = [merit(reading) for reading in readings]
    return [reading for reading, own in zip(readings, merits, strict=True) if own == max(merits)]


def _edge_may_be_diagonal(matrix: Array) -> bool:
    """Whether the edge of a triangle that was read without a diagonal stands apart as one would."""
    lower = np.fmax(matrix, matrix.T)
    edge, inner = np.diag(lower, -1), lower[np.tril_indices(len(lower), -2)]
    edge, inner = edge[~np.isnan(edge)], inner[~np.isnan(inner)]
    if len(edge) < 3 or not len(inner):
        return False
    is_top = np.median(edge) > inner.max() and np.mean(edge >= inner.max()) > 0.75
    is_bottom = np.mean(edge == 0) >= 0.5 or np.abs(edge).max() < 0.25 * inner.min()
    return bool(is_top or is_bottom or np.ptp(edge) == 0 < np.ptp(lower[~np.isnan(lower)]))


def _warn_of_doubts(chosen: Candidate, rivals: list[Candidate], reading: Reading) -> None:
    """Say what was assumed, where another reading has something to be said for it."""
    n, matrix = len(chosen.matrix), chosen.matrix
    if reading.diagonal is None and not chosen.has_diagonal:
        if _edge_may_be_diagonal(matrix) and not (chosen.cut.header and chosen.cut.side):
            warn(
                f"The triangle was read as {n} conditions without a diagonal, but its edge could "
                f"be one. Pass diagonal=False if it is not, or diagonal=True for {n - 1}."
            )
    elif reading.diagonal is None and _is_one_sided(matrix) and not is_blank(np.diag(matrix)):
        edge, rest = np.diag(matrix), _off_diagonal(matrix)
        if not _diagonal_evidence(chosen) and np.nanmin(edge) < rest.max(initial=-np.inf):
            warn(
                "The triangle's edge was taken for the diagonal, as its labels say, but it holds "
                "ordinary values. Check the labels, or pass diagonal=True if that is right."
            )
    has_stray_end = chosen.cut.side and not chosen.cut.header and not chosen.cut.body[-1].cells
    if has_stray_end and np.isnan(matrix[:, -1]).all():
        warn(
            f"The last line, {chosen.cut.side[-1]!r}, was read as a condition without any value. "
            "Remove it if it is a note."
        )
    numbered = (rival.labels for rival in rivals if rival.labels and len(rival.labels) > 4)
    if reading.labels is None and chosen.labels is None and any(map(is_numbering, numbered)):
        warn(
            "The first row or column counts up, and was read as values. Pass labels=False if it "
            "is, or labels=True if it numbers the conditions."
        )


def _choose(readings: list[Candidate], reading: Reading, values: ValueReader) -> Candidate:
    """The reading that the options and then the data favour."""
    if reading.labels:
        readings = _best(readings, lambda own: 2 * bool(own.cut.header) + bool(own.cut.side))
    for merit in (partial(_names_both_sides, values=values), _triangles_agree, _diagonal_evidence):
        readings = _best(readings, merit)
    rivals = _best(readings, lambda own: not own.problem)
    chosen = _best(rivals, lambda own: _label_evidence(own, values))[0]
    framed = (own for own in rivals if own.cut.corner == [""] and own.cut.side)
    if chosen.labels is None and any(_label_evidence(own, values) == -1 for own in framed):
        raise ValueError(
            f"The first row and column could be labels or values. Pass labels=True for "
            f"{len(chosen.matrix) - 1} conditions, or labels=False for {len(chosen.matrix)}."
        )
    if chosen.problem:
        raise ValueError(chosen.problem)
    _warn_of_doubts(chosen, rivals, reading)
    return chosen


def _describe(chosen: Candidate) -> str:
    """How the matrix was read, in words."""
    shape = "one triangle" if _is_one_sided(chosen.matrix) else "a square"
    diagonal = "" if chosen.has_diagonal else " without its diagonal"
    sides = ["row"] * bool(chosen.cut.side) + ["column"] * bool(chosen.cut.header)
    return f"{shape}{diagonal}, with {' and '.join(sides) or 'no'} labels"


def _with_empty_conditions(rows: list[Row]) -> list[Row]:
    """The rows, and the empty ones among them, if the columns at the same places are empty."""
    known = {row.line: row for row in rows}
    lines = range(rows[0].line, rows[-1].line + 1)
    width = max(len(trimmed(row.cells)) for row in rows)
    if len(lines) == len(rows) or len(lines) - width not in (0, 1):  # one more is a header
        return rows
    whole = [known.get(line, Row(line, [])) for line in lines]
    square = np.array([(row.cells + [""] * width)[:width] for row in whole[-width:]], dtype=object)
    is_empty_row, is_empty_column = (square == "").all(axis=1), (square == "").all(axis=0)
    has_diagonal = len(set(square.diagonal()[~is_empty_row])) == 1
    if has_diagonal and is_empty_row.any() and np.array_equal(is_empty_row, is_empty_column):
        return [Row(line, cells or [""] * width) for line, cells in whole]
    return rows


def _as_bare_square(raw: list[Row], values: ValueReader) -> list[Row]:
    """The rows, if they are a square without labels, perhaps with a delimiter ending each line."""
    n, widths = len(raw), {len(row.cells) for row in raw}
    if widths not in ({n}, {n + 1}) or not all(values.accepts(c) for r in raw for c in r.cells):
        return []
    if widths == {n}:
        return raw
    has_diagonal = len({row.cells[place] for place, row in enumerate(raw)} - {""}) < 2
    is_square = has_diagonal and not any(row.cells[n] for row in raw)
    return [Row(line, cells[:n]) for line, cells in raw] if is_square else []


def _warn_of_margin(rows: list[Row], n_read: int, n_written: int) -> None:
    """Say so if empty cells at the edges could be conditions as well as a spreadsheet's margin."""
    if n_read < n_written:
        warn(
            f"The empty rows and columns at the edges were read as a margin, which leaves {n_read} "
            f'conditions. Pass missing="" if there are {n_written}, or else delete them.'
        )
    elif not any(rows[0].cells) and not any(row.cells[0] for row in rows):
        warn(
            "The empty first row and column were read as a condition without values, but they "
            'could be a margin. Pass missing="" if they are a condition, or else delete them.'
        )


def read_matrix(
    raw: list[Row], empties: Empties, values: ValueReader, reading: Reading
) -> xr.DataArray:
    """The matrix in a sheet's rows. Both triangles stay as they are."""
    raw, n_infinite = hide_infinite_diagonal(raw, values)
    if n_infinite and reading.diagonal is None:
        reading = replace(reading, diagonal=True)
    raw = from_phylip(raw, values)
    rows = _with_empty_conditions(from_r_print(without_titles(raw, values)))
    are_gaps = empties is Empties.GAPS or "" in values.declared
    square = _as_bare_square(raw, values)
    if square and (are_gaps or square == raw):
        rows = square  # an empty row is then a condition without data
    above = [trimmed(row.cells) for row in raw if row.line == rows[0].line - 1]
    title = above[0][0] if above and len(above[0]) == 1 else ""

    readings: list[Candidate] = []
    errors = []
    for cut in find_cuts(rows, values, reading.labels):
        try:
            readings += find_candidates(cut, values, title)
        except ValueError as error:
            errors.append(error)
    readings = [own for own in readings if reading.diagonal in (None, own.has_diagonal)]
    widest = max(rows, key=lambda row: len(trimmed(row.cells)))
    width = len(trimmed(widest.cells))
    if width == 3 and not (reading.symmetrize or reading.layout):  # or a short table of pairs
        readings = [own for own in readings if _triangles_agree(own) or _diagonal_evidence(own)]
    if errors and not readings:
        raise errors[0]
    if not readings:
        raise NoMatrixError(
            f"The {len(rows)} rows up to line {rows[-1].line} have as many as {width} cells (line "
            f"{widest.line}), which is no square matrix or triangle. Remove notes and totals; or "
            "name the columns of a table of trials, as in items=[0, 1], value=2; or pass "
            f'layout="condensed" if each row is an RDM. {SPLIT_WRONGLY}'
        )
    chosen = _choose(readings, reading, values)
    if not are_gaps:
        _warn_of_margin(rows, len(chosen.matrix), 0 if chosen.labels else len(square))
    has_both_labels = bool(chosen.cut.side and chosen.cut.header)
    is_whole = chosen.has_diagonal and not _is_one_sided(chosen.matrix)
    reading.note(_describe(chosen), is_as_we_write=is_whole and has_both_labels)
    matrix = restore_infinite_diagonal(chosen.matrix, n_infinite)
    return labelled_array(matrix, chosen.labels and as_labels(chosen.labels))
