"""Tables with a pair a row, and a column of judgements for each rater."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from itertools import combinations

import pandas as pd

from ..adapters.labels.cells import ValueReader, is_covariate
from ..errors import show_some, warn, worded
from .columns import OTHER_NAMES, VALUE_NAMES, are_siblings, describe_column, label_overlap
from .headers import column_position
from .lists import split_pairs

Layout = tuple[Sequence[Hashable], list[Hashable]]  # the two items, and the raters
LEAST_OVERLAP = 0.3  # of the labels in the two columns of the items. Chosen.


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


def _count_different(frame: pd.DataFrame, names: list[Hashable]) -> int:
    """How many different rows these columns have."""
    places = [column_position(frame, name) for name in names]
    return len(frame.iloc[:, places].astype(str).drop_duplicates())


def find_items_among(
    frame: pd.DataFrame, others: list[Hashable], reader: ValueReader
) -> tuple[pd.DataFrame, list[Hashable]]:
    """The two columns of the items, from the ``others`` beside the raters that the user listed.

    They draw on one set of labels, or else they are the halves of one column that names the pairs.
    """
    columns = [describe_column(frame, name, reader) for name in others]
    if len(columns) == 2 and are_siblings(*columns):
        return frame, others
    labels = [column for column in columns if not column.has_fractions]
    alike = [(a, b) for a, b in combinations(labels, 2) if label_overlap(a, b) >= LEAST_OVERLAP]
    alike = [(a, b) for a, b in alike if not a.is_numeric] or alike  # names beat numbers
    readings = [split_pairs(frame, name) for name in others]
    readings = [(with_halves, halves) for with_halves, halves in readings if halves]
    if len(alike) == 1:
        are_numbers = alike[0][0].is_numeric
        place = len(readings) if are_numbers else 0  # the first wins a tie
        readings.insert(place, (frame, [column.name for column in alike[0]]))
    if readings:  # categories and unlisted raters tell fewer rows apart than the items do
        return max(readings, key=lambda reading: _count_different(*reading))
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
