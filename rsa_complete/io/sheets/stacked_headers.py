"""One header from several rows of text, such as Qualtrics' names, questions and ids."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...adapters.labels.pair_names import Pairs, spelled_pairs
from ...adapters.labels.pair_words import warn_of_unread_pairs
from ...trials.headers import places_named
from ..settings import Column, Reading
from .pair_columns import numbered_alike, warn_of_names
from .rows import MOST_TITLES, holds_qualtrics_ids, trimmed

RENAME = "Keep one header, and name its pairs as in 'fig|yam'."


def _header_rows(rows: list[Row], values: ValueReader) -> list[Row]:
    """The rows above the first number that have text in most columns, unlike a title."""
    top = rows[:MOST_TITLES]
    first = next((k for k, row in enumerate(top) if any(map(is_number, row.cells))), 0)
    width = max(len(trimmed(row.cells)) for row in top)

    def is_full(row: Row) -> bool:
        return sum(not values.accepts(cell) for cell in row.cells) > max(width / 2, 2)

    full_rows = filter(is_full, top[:first])
    return [Row(line, (cells + [""] * width)[:width]) for line, cells in full_rows]


def _main_header(stacked: list[Row], reading: Reading) -> list[str]:
    """The row with the columns that the user named; else one of distinct names, and the lowest."""
    headers = [row.cells for row in stacked if not holds_qualtrics_ids(row)]
    if len(headers) == len(stacked):  # only Qualtrics is known to put the names first
        headers.reverse()

    def merit(cells: list[str]) -> tuple[int, bool]:
        n_named = sum(bool(places_named(cells, name)) for name in reading.columns)
        return n_named, 2 * len(set(cells)) > len(cells)

    return max(headers, key=merit)


def _numbered_questions(header: Sequence[str]) -> list[int]:
    """The places of names such as "Q1_7", however many other columns stand beside them."""
    places = [place for place, name in enumerate(header) if re.search(r"\d", name)]
    names = [header[place] for place in places]
    return [places[k] for k in numbered_alike(names)] if names else []


def _pairs_in(texts: list[list[str]], choices: list[list[int]]) -> Pairs:
    """The pairs that one of these rows spells out, within one of these sets of columns."""
    for places in choices:
        for cells in texts:
            names = [cells[place] for place in places]
            if spelled := spelled_pairs(names):
                warn_of_names(names, spelled)
                return {places[k]: pair for k, pair in spelled.items()}
    return {}


def _renamed(name: Column, header: list[str], new_names: dict[int, str]) -> Column:
    """What a column that the user named is called in the new header."""
    places = places_named(header, name)
    return new_names.get(places[0], name) if len(places) == 1 else name


def with_one_header(
    rows: list[Row], values: ValueReader, reading: Reading
) -> tuple[list[Row], Reading]:
    """A condensed table with a single header, which names the pairs if any of its rows does."""
    stacked = [] if reading.labels is False or not rows else _header_rows(rows, values)
    texts = [row.cells for row in stacked if not holds_qualtrics_ids(row)]
    if len(stacked) < 2 or not texts:
        return rows, reading
    header = _main_header(stacked, reading)

    pairs: Pairs = {}
    if not spelled_pairs(header):
        listed = [place for name in reading.items or () for place in places_named(header, name)]
        asked = listed or _numbered_questions(texts[0])
        # pandas gives each of a pair's two conditions a row.
        joined = list(map("|".join, zip(*texts, strict=True)))
        pairs = _pairs_in([*texts, joined], [asked, list(range(len(header)))])
        for cells in texts:
            if not pairs and cells is not header:
                warn_of_unread_pairs([cells[place] for place in asked], RENAME)

    new_names = {place: " vs ".join(pair) for place, pair in pairs.items()}
    if reading.items and pairs:
        items = [_renamed(name, header, new_names) for name in reading.items]
        reading = replace(reading, items=items)
    header = [new_names.get(place, name) for place, name in enumerate(header)]
    lines = {row.line for row in stacked}
    kept = [row for row in rows if row.line not in lines]
    return sorted([*kept, Row(max(lines), header)], key=lambda row: row.line), reading
