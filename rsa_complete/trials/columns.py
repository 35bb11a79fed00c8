"""Which columns of a table hold the items and the judgement, where the user has not said."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader
from ..errors import show_some, warn, worded
from .headers import column_position
from .table import code_columns, distinct_cells, label_key

VALUE_NAMES = re.compile(r"^[dr]$|val|rat(e|ing)|sim|dis[st]|score|resp|judg|weight|corr|mean")
CHOICE_NAMES = re.compile(r"odd|choice|chosen|select|winner|loser|anchor")
OTHER_NAMES = re.compile(r"^(subj|sub$|sub_|particip|ppt|pid$|rater|worker|session|trial$|pair)")
SIBLINGS = [{"left", "right"}, {"first", "second"}, {"row", "col"}, {"row", "column"}]
SIBLINGS += [{"from", "to"}, {"source", "target"}]
CLEAR_LEAD = 0.25  # in the share of labels that two columns have in common
FEWEST_TELLING = 10  # rows


class Column(NamedTuple):
    """What one column looks like."""

    name: Hashable
    title: str  # the name in lower case
    keys: set[Hashable]
    is_numeric: bool
    has_fractions: bool


def describe_column(frame: pd.DataFrame, name: Hashable, reader: ValueReader) -> Column:
    """Look at a column's distinct cells."""
    texts = [str(label_key(cell)).strip() for cell in distinct_cells(frame, name)[1]]
    is_numeric = 2 * sum(map(reader.accepts, texts)) > len(texts) or not texts
    has_fractions = is_numeric and any(re.search(r"[.,]\d*[1-9]", text) for text in texts)
    keys: set[Hashable] = {text for text in texts if text.lower() not in reader.gaps}
    return Column(name, str(name).lower(), keys, is_numeric, has_fractions)


def label_overlap(a: Column, b: Column) -> float:
    """The share of their labels that two columns have in common."""
    return len(a.keys & b.keys) / max(len(a.keys | b.keys), 1)


def are_siblings(a: Column, b: Column) -> bool:
    """Whether the names are two of a kind, as stim1 and stim2 are."""
    differences = sum(x != y for x, y in zip(a.title, b.title, strict=False))
    is_variant = len(a.title) == len(b.title) and differences == 1 and not a.title.isdecimal()
    words = [set(re.split(r"[^a-z]+", column.title)) for column in (a, b)]
    return is_variant or words[0] ^ words[1] in SIBLINGS


def _as_pairs(ends: Sequence[Column], value: Column) -> str:
    """The options that select a reading as pairs."""
    return f"items={[column.name for column in ends]!r}, value={value.name!r}"


def _as_triplets(columns: Sequence[Column]) -> str:
    """The options that select the reading as triplets."""
    names = [column.name for column in columns]
    return f"items={names!r}, choice={names[-1]!r} (or whichever column has the odd one out)"


def _look_like_triplets(frame: pd.DataFrame, columns: Sequence[Column]) -> bool:
    """Whether three columns draw on one set of labels, and never repeat one within a row."""
    if not any(column.is_numeric for column in columns):
        return True
    codes = code_columns(frame, [column.name for column in columns]).codes
    repeats = (codes == np.roll(codes, 1, axis=1)).any(axis=1) & (codes >= 0).all(axis=1)
    sizes = [len(column.keys) for column in columns]
    least = min(label_overlap(columns[i - 1], columns[i]) for i in range(3))
    by_chance = 2 * len(frame) / max(*sizes, 1)  # rows in which a rating would equal an item
    shares_labels = least > 0.5 or (least > 0.05 and min(sizes) > max(20, 0.7 * max(sizes)))
    is_telling = len(frame) >= FEWEST_TELLING and (by_chance > 3 or min(sizes) > 20)
    has_choice = any(CHOICE_NAMES.search(column.title) for column in columns)
    return has_choice or (shares_labels and is_telling and repeats.mean() < 0.005)


def _self_pairs_are_ordinary(frame: pd.DataFrame, ends: list[Column], value: Column) -> bool:
    """Whether an item is rated against itself as against any other, which no real item is."""
    first, second = code_columns(frame, [column.name for column in ends]).codes.T
    codes, cells = distinct_cells(frame, value.name)
    numbers = pd.to_numeric(pd.Series([*cells, None], dtype=object), errors="coerce")
    values = pd.Series(numbers.to_numpy(dtype=float)[codes])
    own = values[first == second]
    return own.count() >= 5 and abs(own.mean() - values.mean()) < 0.7 * values.std()


def _choose_value(
    frame: pd.DataFrame, candidates: list[Column], columns: list[Column]
) -> tuple[Column, bool]:
    """The likeliest of the columns that could hold the judgement, and whether that is clear."""

    def rest(value: Column) -> list[Column]:
        return [column for column in columns if column is not value]

    named = [column for column in candidates if VALUE_NAMES.search(column.title)]
    beside_siblings = [column for column in candidates if are_siblings(*rest(column))]
    for found in (candidates, named, beside_siblings):
        if len(found) == 1:
            return found[0], True
    ranked = sorted(candidates, key=lambda column: -label_overlap(*rest(column)))
    if label_overlap(*rest(ranked[0])) - label_overlap(*rest(ranked[1])) > CLEAR_LEAD:
        return ranked[0], True
    codes = code_columns(frame, [column.name for column in columns]).codes.T
    has_self_pairs = [(codes[i - 1] == codes[i - 2]).any() for i in range(3)]
    return candidates[-1], has_self_pairs == [True, True, False] and len(candidates) == 3


def _among_three(frame: pd.DataFrame, columns: list[Column]) -> tuple[list[Hashable], Hashable]:
    """The items and the value of a table of three columns."""
    numeric = [column for column in columns if column.is_numeric]
    fractional = [column for column in numeric if column.has_fractions]
    names_a_value = any(VALUE_NAMES.search(column.title) for column in numeric)
    if not (fractional or names_a_value) and _look_like_triplets(frame, columns):
        raise ValueError(
            f"The three columns look like triplets. Pass {_as_triplets(columns)} to read or "
            f"fit_triplets, or {_as_pairs(columns[:2], columns[2])} if they are pairs."
        )
    value, is_clear = _choose_value(frame, fractional or numeric, columns)
    ends = [column for column in columns if column is not value]
    reading = _as_pairs(ends, value)
    is_shared = label_overlap(*ends) > 0 and not _self_pairs_are_ordinary(frame, ends, value)
    others = [column.name for column in ends if OTHER_NAMES.match(column.title)]
    if others and not are_siblings(*ends):
        raise ValueError(
            f"The column {others[0]!r} does not look like an item. Give each pair's two items a "
            f"column each and name them with items=, or pass {reading} if it is one."
        )
    if len(fractional) > 1 and not is_clear:
        raise ValueError(f"Several columns could hold the judgement. Name them, as in {reading}.")
    if not is_clear or not (is_shared or are_siblings(*ends)):
        warn(
            f"The table was taken for a pair a row, with {reading}, but its cells do not show "
            "that. Pass those options if it is right. Otherwise name the columns, with choice= "
            'for triplets. If each row is an RDM, read the file with layout="condensed".'
        )
    return [column.name for column in ends], value.name


def infer_columns(
    frame: pd.DataFrame,
    items: Sequence[Hashable] | None,
    value: Hashable | None,
    taken: Sequence[Hashable],
    reader: ValueReader,
) -> tuple[Sequence[Hashable], Hashable]:
    """The two item columns and the judgement's, of those that are not ``taken``."""
    if items is not None and value is not None:
        return items, value
    given = [*taken, *(items or ()), *([] if value is None else [value])]
    used = {column_position(frame, name) for name in given}
    free = [name for position, name in enumerate(frame.columns) if position not in used]
    if len(free) != 2 * (items is None) + (value is None):
        raise ValueError(
            "Name the two item columns with items= and the judgement with value=, or each rater's "
            f"column with {worded('value', 'raters')}=[...] (or, for "
            "odd-one-out trials, three with items= and the answer with choice=); subject= keeps "
            'subjects apart. If each row is an RDM, read the file with layout="condensed". '
            f"The columns are {show_some(frame.columns, 12)}."
        )
    if len(free) == 3:
        return _among_three(frame, [describe_column(frame, name, reader) for name in free])
    return items or free, free[0] if value is None else value
