"""Which columns of a table of stimuli name them.

Without names, the rows are matched to the data by their order. So the user hears of any column that
may have been meant for names.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Any, TypeAlias

import pandas as pd

from ..adapters.labels.cells import as_labels, is_summary
from ..adapters.labels.keys import as_keys, is_numbering
from ..errors import warn
from .cells import are_mostly_numbers, are_whole

Names: TypeAlias = dict[Hashable, list[Any]]  # by their columns, the best first

UNNAMED = re.compile(r"|Unnamed: \d+")  # as R and pandas save the labels of their rows
NAMING = re.compile(
    r"((stim(ulus|uli)?|item|cond(ition)?|image|img|object|word|file)[ _.-]?)?"
    r"(id|name|label|index|idx)s?|stim(ulus|uli)?|item|cond(ition)?|image|img"
    r"|(stim(ulus)?|item|cond(ition)?|image|img)[ _.-]?(nr|no|num|number)",
    re.IGNORECASE,
)
FEW_CATEGORIES = 4  # So many words may be categories, however few the stimuli are. Chosen.


def _tells_apart(column: pd.Series) -> bool:
    """Whether every stimulus has a value of its own."""
    return bool(column.is_unique and column.notna().all() and not (column == "").any())


def _holds_names(given: pd.Series, typed: pd.Series) -> bool:
    """Whether a column of distinct values names the stimuli, and measures nothing."""
    if NAMING.fullmatch(str(given.name)) or UNNAMED.fullmatch(str(given.name)):
        return True
    if typed.dtype.kind != "f":
        return not (getattr(typed.dtype, "ordered", False) or are_mostly_numbers(typed))
    return any(isinstance(cell, str) and re.match(r"0\d", cell) for cell in given)  # as in "007"


def _best_first(names: Names, index: Hashable) -> Names:
    """The user's column, or else words before numbers. Unnamed row numbers say nothing."""

    def rank(name: Hashable) -> tuple[bool, bool, bool]:
        are_words = any(isinstance(own, str) for own in names[name])
        return name != index, not are_words, bool(UNNAMED.fullmatch(str(name))) and not are_words

    are_row_numbers = [
        name
        for name, labels in names.items()
        if name != index and UNNAMED.fullmatch(str(name)) and is_numbering(as_keys(labels))
    ]
    return {name: names[name] for name in sorted(names, key=rank) if name not in are_row_numbers}


def _check_names(column: pd.Series) -> None:
    """Refuse names that leave it unclear which row is which stimulus."""
    if _tells_apart(column):
        return
    is_empty = column.isna() | (column == "")
    flaw = "an empty cell" if is_empty.any() else f"{column[column.duplicated()].iloc[0]!r} twice"
    where = "The index" if column.name == "" else f"The column {column.name!r}"
    raise ValueError(
        f"{where} has {flaw}. Give every stimulus one row and a name of its own. If that column "
        "holds categories, name it in categorical=."
    )


def _doubt_nameless_rows(given: pd.Series, typed: pd.Series) -> None:
    """Refuse or warn, if this column of a table without names may have been meant for them."""
    n_distinct = typed.nunique()
    has_many_words = typed.dtype == object and n_distinct > FEW_CATEGORIES
    if n_distinct > len(typed) / 2 and (has_many_words or NAMING.fullmatch(str(given.name))):
        _check_names(given)
    if are_whole(typed) and n_distinct == len(typed):
        warn(
            f"The column {given.name!r} was taken for amounts, so the rows have no names and will "
            "be matched by their order. Name it in index= if it numbers the stimuli, or else in "
            "numeric=."
        )


def find_names(
    given: pd.DataFrame, typed: pd.DataFrame, index: Hashable, used: set[Hashable], is_text: bool
) -> Names:
    """The labels in the user's ``index`` column, and in any others that are not ``used``."""
    if index is not None:
        _check_names(given[index])
    names = {}
    for name, column in given.items():
        is_free = name not in used and _tells_apart(column)
        if name == index or (is_free and _holds_names(column, typed[name])):
            # In a file, "007" stays text and "7" is a number.
            names[name] = as_labels(column.tolist()) if is_text else column.tolist()
    names = _best_first(names, index)

    are_unnamed = {name for name in given if UNNAMED.fullmatch(str(name))}
    if index is None and set(names) <= are_unnamed:
        has_words = any(isinstance(own[0], str) for own in names.values())
        for name in (
            [] if has_words else given.columns.difference([*used, *are_unnamed], sort=False)
        ):
            _doubt_nameless_rows(given[name], typed[name])
    if names and is_summary(last := str(next(iter(names.values()))[-1])):
        warn(f"The last row, {last!r}, was taken for a stimulus. Remove it if it is none.")
    return names
