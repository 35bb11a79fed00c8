"""A pivot table with a pair in each row, whose header may have any number of rows."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

from ...adapters.labels.cells import Row, is_number
from ...adapters.labels.pair_names import Pair, spell_every_pair, spelled_pairs
from .levels import are_distinct, pairs_in_levels
from .owners import subjects_of_columns
from .rows import trimmed

MOST_ABOVE = 8  # rows of titles, of header and of the index's names


class Pivot(NamedTuple):
    """A table cut where its pairs begin."""

    levels: list[Row]  # the rows of the header, without titles and the names of the index
    body: list[Row]
    n_index: int  # columns that name the pairs
    pairs: list[Pair]


def _listings(body: list[Row]) -> Iterator[tuple[int, list[Pair]]]:
    """The pairs that the first two columns list, or that the first one spells out."""
    firsts, seconds = ([row.cells[place] for row in body] for place in (0, 1))
    if pairs := pairs_in_levels(firsts, seconds):
        yield 2, pairs
    if spell_every_pair(firsts):
        yield 1, list(spelled_pairs(firsts).values())


def _hold_data(levels: list[Row], n_index: int, items: set[str]) -> bool:
    """Whether one of these rows holds data, as a practice trial or a repeat does."""
    is_complete = False  # a header is, once each column has a name of its own
    for _, cells in levels:
        index, labels = cells[:n_index], cells[n_index:]
        has_values = any(map(is_number, labels))
        if has_values and (is_complete or not items.isdisjoint(index)):
            return True
        is_complete = is_complete or (all(labels) and are_distinct(labels))
    return False


def find_pivot(rows: list[Row]) -> Pivot | None:
    """The table as a `Pivot`, if its rows name pairs and it has several levels or merged cells.

    The pairs show where the header ends, so that this may hold numbers, and the first pairs gaps.
    """
    width = max((len(trimmed(row.cells)) for row in rows), default=0)
    filled = [Row(line, (cells + [""] * width)[:width]) for line, cells in rows if any(cells)]
    if width < 3:
        return None
    for start in range(min(MOST_ABOVE, len(filled)) + 1):
        body = filled[start:]
        for n_index, pairs in _listings(body):
            other_items = {item for pair in pairs[1:] for item in pair}
            if other_items.isdisjoint(pairs[0]):  # a header such as "item1", "item2"
                continue
            levels = [row for row in filled[:start] if any(row.cells[n_index:])]
            is_merged = not all(row.cells[0] for row in body)
            is_pivot = len(levels) > 1 or (bool(levels) and is_merged)
            has_names_of_index = bool(levels) and levels[-1] is not filled[start - 1]
            if not has_names_of_index and _hold_data(levels, n_index, other_items):
                return None
            return Pivot(levels, body, n_index, pairs) if is_pivot else None
    return None


def as_plain_table(pivot: Pivot) -> list[Row]:
    """The table with one row of header, and with one column that names the pairs."""
    names = subjects_of_columns([row.cells for row in pivot.levels], pivot.n_index)
    header = Row(pivot.levels[-1].line, ["", *names])
    body = [
        Row(line, [" vs ".join(pair), *cells[pivot.n_index :]])
        for (line, cells), pair in zip(pivot.body, pivot.pairs, strict=True)
    ]
    return [header, *body]
