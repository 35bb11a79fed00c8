"""Tables with a pair a row, and a column of judgements for each rater."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import combinations
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader, is_covariate
from ..adapters.labels.pair_names import LEAST_OVERLAP
from ..core.arrays import Indices
from ..core.pairs import number_rows
from ..errors import show_some, warn, worded
from .columns import OTHER_NAMES, VALUE_NAMES, Column, are_siblings, describe_column, label_overlap
from .headers import column_of, column_position, own_name
from .lists import split_pairs

Layout = tuple[Sequence[Hashable], list[Hashable]]  # the two items, and the raters
# Two other columns could be the items too, if they give this share of the most distinct pairs.
# Chosen: where each pair is asked three times, clock times give three times as many as the items.
RIVAL_SHARE = 1 / 3


def _form(name: Hashable) -> str:
    """A name without its numbers, so that rater1 and rater12 are alike."""
    return re.sub(r"\d+", "0", str(name))


def _find_items(frame: pd.DataFrame, reader: ValueReader) -> Sequence[Hashable] | None:
    """The first two columns, if they draw on one set of labels and name each pair once."""
    first, second = (describe_column(frame, name, reader) for name in frame.columns[:2])
    if first.has_fractions or second.has_fractions or label_overlap(first, second) < LEAST_OVERLAP:
        return None
    if first.is_numeric and _form(first.name) == _form(frame.columns[2]):
        return None
    return [first.name, second.name]


class _Merit(NamedTuple):
    """How well two columns would do as the items. Each field counts for more than the next."""

    n_pairs: int  # categories, summaries and unlisted raters tell fewer rows apart than items do
    are_names: bool  # text from one set
    are_alike: bool  # by their labels or their names


def _merit(a: Column, b: Column, codes: dict[Hashable, Indices]) -> _Merit:
    """That of two columns, from the ``codes`` of their cells."""
    n_pairs = number_rows(codes[a.name], codes[b.name]).max() + 1
    are_text = not (a.is_numeric or b.is_numeric)
    are_of_one_set = label_overlap(a, b) >= LEAST_OVERLAP
    are_alike = are_of_one_set or (are_text and are_siblings(a, b))  # which "rt1" and "rt2" are not
    return _Merit(int(n_pairs), are_text and are_of_one_set, are_alike)


def _clear_winner(
    readings: list[tuple[_Merit, pd.DataFrame, list[Hashable]]], reader: ValueReader
) -> tuple[pd.DataFrame, list[Hashable]] | None:
    """The table and the two columns of the best reading, unless another could be meant."""
    if not readings:
        return None
    (best, table, names), *rest = sorted(readings, key=lambda reading: reading[0], reverse=True)
    rivals = [merit for merit, _, _ in rest if merit.are_alike]
    if not best.are_alike or any(own.n_pairs >= RIVAL_SHARE * best.n_pairs for own in rivals):
        return None
    # Times and ratings look like numbered items, so those also need names such as "stim1".
    are_named_alike = are_siblings(*(describe_column(table, name, reader) for name in names))
    is_clear = best.are_names or (are_named_alike and not any(own.are_names for own in rivals))
    return (table, names) if is_clear else None


def find_items_among(
    frame: pd.DataFrame, others: list[Hashable], raters: Sequence[Hashable], reader: ValueReader
) -> tuple[pd.DataFrame, list[Hashable]]:
    """The two columns of the items, from the ``others`` beside the ``raters`` that the user listed.

    They are two of a kind, or else the halves of one column that names the pairs.
    """
    columns = [describe_column(frame, name, reader) for name in others]
    if len(columns) == 2 and are_siblings(*columns):
        return frame, others
    codes = {name: pd.factorize(column_of(frame, name).astype(str))[0] + 1 for name in others}
    like_raters = {_form(own_name(frame, name)) for name in raters}  # as "r5" is, beside "r1"
    labels = [own for own in columns if not (own.is_numeric and _form(own.name) in like_raters)]
    readings = [(_merit(a, b, codes), frame, [a.name, b.name]) for a, b in combinations(labels, 2)]
    for name in others:
        with_halves, halves = split_pairs(frame, name)
        if halves:
            are_text = not describe_column(with_halves, halves[0], reader).is_numeric
            merit = _Merit(len(np.unique(codes[name])), are_text, are_alike=True)
            readings.append((merit, with_halves, halves))

    if found := _clear_winner(readings, reader):
        return found
    doubt = (
        f"Of the columns beside the raters ({show_some(others)}), no two clearly hold the items of "
        "each pair. Name those two with items=."
    )
    if len(columns) != 2:
        raise ValueError(doubt)
    # Two separate sets of items are usual, but another label in each row may name the pairs.
    if any(len(column.keys) == len(frame) > 1 for column in columns):
        warn(f"{doubt} These two were taken for them.")
    return frame, others


def find_raters(
    frame: pd.DataFrame,
    items: Sequence[Hashable] | None,
    taken: list[Hashable],
    reader: ValueReader,
) -> Layout | None:
    """The items and the raters, where the user named no judgement and the table shows them."""
    if taken or frame.shape[1] < 4 or not frame.columns.is_unique:
        return None
    items = items or _find_items(frame, reader)
    if items is None:
        return None
    places = [column_position(frame, name) for name in items]
    if frame.iloc[:, places].duplicated().any():  # then the rows are trials
        return None
    rest = [name for place, name in enumerate(frame.columns) if place not in places]
    if not all(describe_column(frame, name, reader).is_numeric for name in rest):
        return None

    option = worded("value=", "raters=")
    usual, count = Counter(map(_form, rest)).most_common(1)[0]
    if count > 1 and usual != "0" and 2 * count >= len(rest):
        raters = [name for name in rest if _form(name) == usual]
        if others := [name for name in rest if name not in raters]:
            warn(
                f"The columns {show_some(raters, 3)} were read as raters, and {show_some(others)} "
                f"left out. List the raters' columns in {option} to settle it."
            )
        return items, raters
    titles = [str(name).lower() for name in rest]
    if any(VALUE_NAMES.search(t) or OTHER_NAMES.match(t) or is_covariate(t) for t in titles):
        return None
    if set(frame.columns) == set(map(str, range(frame.shape[1]))):  # there is no header
        return None
    warn(
        f"The columns {show_some(rest)} were each read as a rater. List them in {option} if that "
        "is right, or name the one with the judgement."
    )
    return items, rest
