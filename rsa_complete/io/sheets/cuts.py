"""Every way in which rows of cells could be a matrix: what is labels, and what the diagonal."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import product
from typing import NamedTuple

import numpy as np

from ...adapters.containers.squares import match_columns
from ...adapters.labels.cells import Row, ValueReader, is_number
from ...core.arrays import Array
from ...core.pairs import check_size
from .rows import MOST_LABEL_COLUMNS, trimmed


class Cut(NamedTuple):
    """Rows cut into labels and values. Either list of labels may be empty."""

    corner: list[str]
    header: list[str]
    side: list[str]
    body: list[Row]


class Candidate(NamedTuple):
    """One reading. It may fit the cells, and yet have a ``problem`` with its labels."""

    cut: Cut
    matrix: Array
    has_diagonal: bool
    labels: list[str] | None
    problem: str = ""


def is_numbering(labels: list[str]) -> bool:
    """1, 2, 3 or V1, V2, V3: what programs write where there are no names."""
    found = [re.fullmatch(r"(?:V|X|Var)?(\d+)", label) for label in labels]
    numbers = [int(match[1]) for match in found if match]
    return numbers in (list(range(len(labels))), list(range(1, len(labels) + 1)))


def are_whole_and_distinct(cells: list[str]) -> bool:
    """Whether these numbers could be labels."""
    return len(set(cells)) == len(cells) and all(re.fullmatch(r"-?\d+", cell) for cell in cells)


def count_text_columns(rows: list[Row], values: ValueReader) -> int:
    """How many columns at the left end in one that is mostly text."""
    count = 0
    for column in range(MOST_LABEL_COLUMNS):
        cells = [row.cells[column] for row in rows if len(row.cells) > column and row.cells[column]]
        if 2 * sum(not values.accepts(cell) for cell in cells) > len(cells):
            count = column + 1
    return count


def _could_be_labels(own: list[str], other: list[str], values: ValueReader) -> bool:
    """Labels are text, or whole numbers, or else the same on both sides."""
    is_text = not all(map(values.accepts, own))
    return is_text or are_whole_and_distinct(own) or set(own) == set(other)


def _headers(top: list[str], n_labels: int, n_rows: int, forced: bool) -> Iterator[list[str]]:
    """The column labels, after a corner of any width. R leaves the corner out."""
    for corner in range(n_labels, -1, -1):
        header = top[corner:]
        is_corner = forced or not any(map(is_number, top[:corner]))
        if is_corner and all(header) and len(header) - n_rows in (0, 1) and len(header) > 1:
            yield header


def find_cuts(rows: list[Row], values: ValueReader, labels: bool | None) -> Iterator[Cut]:
    """The cuts that leave a block of about the right shape."""
    top = trimmed(rows[0].cells)
    n_text = 0 if labels is False else count_text_columns(rows[1:] or rows, values)
    is_text = not all(map(values.accepts, top[n_text:])) or (n_text > 0 and not top[0])
    headings = [False] if labels is False else [True] if is_text else [False, True]
    most = 0 if labels is False else MOST_LABEL_COLUMNS
    for headed, n_labels in product(headings, range(n_text, most + 1)):
        body = [Row(line, cells[n_labels:]) for line, cells in rows[headed:]]
        width = max((len(trimmed(row.cells)) for row in body), default=0)
        is_padded = all(len(row.cells) == len(body) for row in body)
        least = 0 if (headed or is_padded) and n_text < 2 else max(len(body) - 1, 1 + (n_text > 1))
        if not body or not least <= width <= len(body) + 1:
            continue
        if n_labels > max(n_text, 1) and (not headed or len(top) != n_labels + len(body)):
            continue
        sides = [[[*row.cells, *[""] * k, ""][k] for row in rows[headed:]] for k in range(n_labels)]
        for header in _headers(top, n_labels, len(body), bool(labels)) if headed else [[]]:
            side = next((own for own in sides if set(own) == set(header)), [*sides, []][0])
            pairs = (header, side), (side, header)
            if labels or all(_could_be_labels(*pair, values) for pair in pairs):
                yield Cut(top[: len(top) - len(header)] * headed, header, side, body)


def _as_block(body: list[Row], values: ValueReader) -> Array:
    """The values, at least as wide as high. Rows that shrink by one each are an upper triangle."""
    check_size(len(body))
    width = max(len(body), *(len(trimmed(row.cells)) for row in body))
    cells = [row.cells[:width] for row in body]
    lengths = [len(own) for own in cells]
    is_upper = len(body) > 1 and lengths == list(range(lengths[0], lengths[0] - len(body), -1))
    lines = [row.line for row, own in zip(body, cells, strict=True) for _ in own]
    parsed = values.parse([cell for own in cells for cell in own], lines)
    block = np.full((len(body), width), np.nan)
    for target, row in zip(block, np.split(parsed, np.cumsum(lengths)[:-1]), strict=True):
        start = width - len(row) if is_upper else 0
        target[start : start + len(row)] = row
    return block


def is_blank(cells: Array) -> bool:
    """Whether there is nothing but zeros and gaps."""
    return not np.nan_to_num(cells).any()


def _as_it_stands(cut: Cut, block: Array) -> Candidate:
    """The reading in which the block is the matrix."""
    header, side = cut.header, cut.side
    if header and side and set(header) != set(side):
        if is_numbering(header):
            header = []
        elif is_numbering(side):
            side = []
    try:
        order = match_columns(side, header) if header and side else None
    except ValueError as error:
        return Candidate(cut, block, True, side, str(error))
    return Candidate(cut, block if order is None else block[:, order], True, side or header or None)


def _grown(cut: Cut, block: Array, is_lower: bool, title: str) -> Candidate:
    """The reading in which a triangle lacks its diagonal, and so one row.

    A lone label above a lower triangle looks like a ``title``.
    """
    n = len(block) + 1
    matrix, edge = np.full((n, n), np.nan), block[:, 1 - n :]
    if is_lower:
        matrix[1:, :-1] = np.where(np.tri(n - 1, dtype=bool), edge, np.nan)
    else:
        matrix[:-1, 1:] = np.where(np.tri(n - 1, dtype=bool).T, edge, np.nan)
    header, side = cut.header, cut.side
    if len(header) == n:
        labels = header
    elif is_lower:
        labels = [*(header[:1] or filter(None, [title])), *side] if side else header
    else:
        labels = [*side, *header[-1:]] if side else header
    rows, columns = (labels[1:], labels[:-1]) if is_lower else (labels[:-1], labels[1:])
    fits = len(labels) == n and side in ([], rows) and header in ([], columns, labels)
    problem = (
        "This triangle has no diagonal, so one of its conditions has no label. Label its rows and "
        "columns, or pass diagonal=True if its edge is the diagonal."
    )
    return Candidate(cut, matrix, False, labels or None, problem if labels and not fits else "")


def find_candidates(cut: Cut, values: ValueReader, title: str) -> Iterator[Candidate]:
    """The readings of one cut, with and without a diagonal."""
    block, m = _as_block(cut.body, values), len(cut.body)
    is_square = block.shape[1] == m
    if is_square and m > 1 and len(cut.header) in (0, m):
        yield _as_it_stands(cut, block)
    if not is_square:  # an upper triangle whose last row was empty
        if np.isnan(block[np.tril_indices(m)]).all():
            yield _grown(cut, block, False, title)
    elif not is_blank(np.diag(block)):
        sides = block[np.triu_indices(m, 1)], block[np.tril_indices(m, -1)]
        # A side of gaps is surely the unused one. A side of zeros may be values.
        unused = [np.isnan(side).all() for side in sides] + [(side == 0).all() for side in sides]
        if any(unused):
            yield _grown(cut, block, unused.index(np.True_) % 2 == 0, title)
