"""One header from several rows of text, such as Qualtrics' names, questions and ids."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import dropwhile

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...adapters.labels.pair_names import (
    Pairs,
    spelled_pairs,
    words_in,
)
from ...adapters.labels.pair_words import warn_of_unread_pairs
from ...trials.headers import places_named
from ..settings import Column, Reading
from .levels import pairs_in_levels, unmerged
from .owners import subjects_of_columns
from .pair_columns import begins_with_ids, numbered_alike, warn_of_names
from .rows import MOST_LABEL_COLUMNS, MOST_TITLES, holds_qualtrics_ids, recur, trimmed

RENAME = "Keep one header, and name its pairs as in 'fig|yam'."


def _rows_above_values(rows: list[Row]) -> list[Row]:
    """The rows above the first number that is no item's, all as wide as the table."""
    width = max((len(trimmed(row.cells)) for row in rows[:MOST_TITLES]), default=0)
    top = [Row(line, (cells + [""] * width)[:width]) for line, cells in rows[:MOST_TITLES]]
    with_numbers = [k for k, row in enumerate(top) if any(map(is_number, row.cells))]
    first_two = [top[k].cells for k in with_numbers[:2]]
    if len(with_numbers) > 2 and 2 * len(_pairs_in_two_rows(first_two)) > width:
        return top[: with_numbers[2]]
    return top[: min(with_numbers, default=0)]


def _joined(texts: list[list[str]]) -> list[str]:
    """Each column's cells as one name."""
    columns = zip(*map(unmerged, texts[:-1]), texts[-1], strict=True)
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
    upper, lower = unmerged(texts[-2]), texts[-1]
    filled = [place for place, cell in enumerate(lower) if cell]
    # The first of these columns may have a pair, or the names of the two rows.
    items = {cells[place] for cells in (upper, lower) for place in filled[1:]}
    has_names = bool(filled) and items.isdisjoint([upper[filled[0]], lower[filled[0]]])
    places = filled[has_names:]
    pairs = pairs_in_levels([upper[k] for k in places], [lower[k] for k in places])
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


def _levels_in(above: list[Row], values: ValueReader) -> list[Row]:
    """The rows of the header. Those below them have labels at the left, and only gaps after."""

    def has_only_labels(row: Row) -> bool:
        n_labels = min(MOST_LABEL_COLUMNS, len(row.cells) // 2)
        return all(map(values.is_gap, row.cells[n_labels:]))

    return list(dropwhile(has_only_labels, reversed(above)))[::-1]


def _index_names(levels: list[Row], below: list[Row]) -> list[str]:
    """The names of the index, if the next row is the one that pandas puts below a MultiIndex.

    A person without values has such a row too, so the name and the labels below it decide.
    """
    texts = [row.cells for row in levels if any(row.cells[1:])]
    if len(texts) < 2 or not below or below[0].line > levels[-1].line + 1:
        return []
    names = trimmed(below[0].cells)
    if not names or 2 * len(names) > len(texts[0]):
        return []
    if re.search(r"\d", names[0]) or recur(names, below[1:]):
        return []
    has_corner = not any(cells[0] for cells in texts) or not any(c[len(names) - 1] for c in texts)
    return names if has_corner or begins_with_ids(names) or _pairs_in_two_rows(texts) else []


def with_one_header(
    rows: list[Row], values: ValueReader, reading: Reading
) -> tuple[list[Row], Reading]:
    """A condensed table with a single header, which names the pairs if any of its rows does."""

    def count_names(row: Row) -> int:
        return sum(not values.accepts(cell) for cell in row.cells)

    if reading.labels is False:
        return rows, reading
    levels = _levels_in(_rows_above_values(rows), values)
    index_names = _index_names(levels, rows[len(levels) :])
    stacked = [row for row in levels if count_names(row) > 1]  # a title has one cell
    # A row with merged cells helps to name the pairs, but only a full one can be the header.
    full = [row for row in stacked if count_names(row) > max(len(row.cells) / 2, 2)]
    if pairs := _pairs_in_two_rows([row.cells for row in levels[-2:]]):
        full = stacked = [*(row for row in stacked if row not in levels[-2:]), *levels[-2:]]
    has_several_rows = len(stacked) > 1 or bool(index_names)
    has_a_header = any(not holds_qualtrics_ids(row) for row in full)
    if not (has_several_rows and has_a_header):
        return rows, reading
    header = _main_header(full, reading)
    texts = [row.cells for row in stacked if not holds_qualtrics_ids(row)]
    pairs = pairs or _pairs_named_elsewhere(header, texts, reading)
    if reading.dims == 0:
        # The columns are RDMs, even if they cross two labels such as training and testing.
        n_index = int(not texts[-1][0] or texts[-1][0] not in texts[-1][1:])
        header, pairs = [*header[:n_index], *subjects_of_columns(texts, n_index)], {}

    new_names = {place: " vs ".join(pair) for place, pair in pairs.items()}
    if reading.items and pairs:
        items = [_renamed(name, header, new_names) for name in reading.items]
        reading = replace(reading, items=items)
    # A column such as "age" may have its name in only one of the rows.
    any_name = [next(filter(None, cells), "") for cells in zip(*texts, strict=True)]
    header = [new_names.get(k, name or any_name[k]) for k, name in enumerate(header)]
    header[: len(index_names)] = index_names

    lines = {row.line for row in full}
    if index_names:
        lines.add(rows[len(levels)].line)
    if pairs and 0 not in pairs and not any(dict(rows).get(max(lines) + 1, ())):
        lines.add(max(lines) + 1)  # an index without names has an empty row, which is no RDM
    kept = [row for row in rows if row.line not in lines]
    return sorted([*kept, Row(max(lines), header)], key=lambda row: row.line), reading
