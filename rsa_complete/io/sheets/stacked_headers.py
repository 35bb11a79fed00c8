"""One header from several rows of text, such as Qualtrics' names, questions and ids."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...adapters.labels.pair_names import (
    Pairs,
    are_cells_of_squares,
    listed_pairs,
    spell_every_pair,
    spelled_pairs,
    words_in,
)
from ...adapters.labels.pair_words import warn_of_unread_pairs
from ...trials.headers import places_named
from ..settings import Column, Reading
from .pair_columns import begins_with_ids, numbered_alike, warn_of_names
from .rows import MOST_TITLES, holds_qualtrics_ids, trimmed

RENAME = "Keep one header, and name its pairs as in 'fig|yam'."


def _rows_of_text(rows: list[Row]) -> list[Row]:
    """The rows above the first number, all as wide as the table."""
    top = rows[:MOST_TITLES]
    first = next((k for k, row in enumerate(top) if any(map(is_number, row.cells))), 0)
    width = max((len(trimmed(row.cells)) for row in top), default=0)
    return [Row(line, (cells + [""] * width)[:width]) for line, cells in top[:first]]


def _unmerged(cells: list[str]) -> list[str]:
    """With each cell repeated in the empty ones at its right, which a merged cell leaves."""
    repeated = cells[:1]
    for cell in cells[1:]:
        repeated.append(cell or repeated[-1])
    return repeated


def _joined(texts: list[list[str]]) -> list[str]:
    """Each column's cells as one name."""
    columns = zip(*map(_unmerged, texts[:-1]), texts[-1], strict=True)
    return list(map("|".join, columns))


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


def _pairs_in_two_rows(texts: list[list[str]]) -> Pairs:
    """The pairs of the columns, if the last two rows each hold one item, as in a MultiIndex."""
    if len(texts) < 2:
        return {}
    upper, lower = _unmerged(texts[-2]), texts[-1]
    filled = [place for place, cell in enumerate(lower) if cell and place]
    # The first column may have a pair, or the names of the two rows.
    is_item = lower[0] in upper[1:] + lower[1:] or upper[0] in upper[1:] + lower[1:]
    places = [0, *filled] if lower[0] and is_item else filled
    pairs = listed_pairs([upper[k] for k in places], [lower[k] for k in places])
    return dict(zip(places, pairs, strict=False))


def _may_name_pairs(header: list[str], texts: list[list[str]], asked: list[int]) -> list[list[str]]:
    """The rows whose words could show the order of the ``asked`` columns.

    The header is not among them, since the reader of the table checks that itself.
    """
    names_recur = len({header[place] for place in asked}) < len(asked)
    if not names_recur:
        return [cells for cells in texts if cells is not header]
    # Each row may then hold half of a pair. Rows of subjects and of sessions share no word.
    upper, lower = (set(words_in(" ".join(cells[1:]))) for cells in (texts[0], texts[-1]))
    return [_joined(texts)] if upper & lower else []


def _pairs_named_elsewhere(header: list[str], texts: list[list[str]], reading: Reading) -> Pairs:
    """The pairs of the columns, if the header spells none but another of the ``texts`` does."""
    if spelled_pairs(header):
        return {}
    listed = [place for name in reading.items or () for place in places_named(header, name)]
    filled = [place for place, cell in enumerate(texts[-1]) if cell]
    asked = listed or _numbered_questions(texts[0]) or filled
    if pairs := _pairs_in([*texts, _joined(texts)], [asked, filled]):
        return pairs
    if reading.dims != 0:  # or else the columns are RDMs, and their order does not matter
        for cells in _may_name_pairs(header, texts, asked):
            warn_of_unread_pairs([cells[place] for place in asked], RENAME)
    return {}


def _index_names(above: list[Row]) -> list[str]:
    """The names of the index, if the last row is the one that pandas puts below a MultiIndex."""
    levels = [row.cells for row in above[:-1] if any(row.cells[1:])]
    names = trimmed(above[-1].cells) if len(levels) > 1 else []
    if not names or 2 * len(names) > len(levels[0]):
        return []
    if len(names) == 1 and not names[0][-1].isalpha():  # "s1" is a person without values
        return []
    is_unnamed = not any(cells[len(names) - 1] for cells in levels)
    return names if is_unnamed or begins_with_ids(names) or _pairs_in_two_rows(levels) else []


def _rows_name_pairs(body: list[Row]) -> bool:
    """Whether the first column, or the first two, name a pair in each row."""
    firsts, seconds = ([[*row.cells, "", ""][place] for row in body] for place in (0, 1))
    return bool(listed_pairs(firsts, seconds)) or spell_every_pair(firsts)


def with_one_header(
    rows: list[Row], values: ValueReader, reading: Reading
) -> tuple[list[Row], Reading]:
    """A condensed table with a single header, which names the pairs if any of its rows does."""

    def count_names(row: Row) -> int:
        return sum(not values.accepts(cell) for cell in row.cells)

    above = [] if reading.labels is False else _rows_of_text(rows)
    index_names = _index_names(above)
    levels = above[:-1] if index_names else above
    stacked = [row for row in levels if count_names(row) > 1]  # a title has one cell
    # A row with merged cells helps to name the pairs, but only a full one can be the header.
    full = [row for row in stacked if count_names(row) > max(len(row.cells) / 2, 2)]
    has_several_rows = len(stacked) > 1 or bool(index_names)
    has_a_header = any(not holds_qualtrics_ids(row) for row in full)
    if not (has_several_rows and has_a_header):
        return rows, reading
    header = _main_header(full, reading)
    texts = [row.cells for row in stacked if not holds_qualtrics_ids(row)]
    pairs = _pairs_in_two_rows(texts) or _pairs_named_elsewhere(header, texts, reading)
    if are_cells_of_squares(pairs.values()) and _rows_name_pairs(rows[len(above) :]):
        pairs = {}  # the columns cross two labels of the RDMs, such as training and testing

    new_names = {place: " vs ".join(pair) for place, pair in pairs.items()}
    if reading.items and pairs:
        items = [_renamed(name, header, new_names) for name in reading.items]
        reading = replace(reading, items=items)
    # A column such as "age" may have its name in only one of the rows.
    any_name = [next(filter(None, cells), "") for cells in zip(*texts, strict=True)]
    header = [new_names.get(k, name or any_name[k]) for k, name in enumerate(header)]
    header[: len(index_names)] = index_names

    lines = {row.line for row in [*full, *above[len(levels) :]]}
    kept = [row for row in rows if row.line not in lines]
    return sorted([*kept, Row(max(lines), header)], key=lambda row: row.line), reading
