"""Which column of a table a user means by a name or a number."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Sequence
from numbers import Integral
from typing import Any

import pandas as pd

from ..errors import show_some, warn


def loosely(name: Hashable) -> Hashable:
    """One spelling for "Trial", "trial" and " trial "."""
    return " ".join(name.split()).casefold() if isinstance(name, str) else name


def places_named(header: Iterable[Hashable], name: Hashable) -> list[int]:
    """The columns with this very name, or else with it in another letter case or spacing."""
    names = list(header)
    exact = [place for place, own in enumerate(names) if own == name]
    return exact or [place for place, own in enumerate(names) if loosely(own) == loosely(name)]


def is_count(name: Hashable) -> bool:
    """Whether this could count the columns. The command line gives its numbers as text."""
    return isinstance(name, Integral) or (isinstance(name, str) and name.isdecimal())


def column_position(frame: pd.DataFrame, name: Hashable) -> int:
    """Where a column stands. A number that names no column counts them from zero."""
    names = list(frame.columns)
    places = places_named(names, name)
    if len(places) == 1:
        return places[0]
    # Among columns that are named by other numbers, a count would be a guess.
    has_numbers = any(isinstance(own, Integral) for own in names)
    if is_count(name) and not places and not has_numbers and 0 <= int(str(name)) < len(names):
        return int(str(name))
    is_text = frame.index.names[-1] == "line"
    advice = " If the file was split in the wrong places, pass delimiter=." * is_text
    raise ValueError(
        f"The table needs exactly one column {name!r}; it has {show_some(names, 12)}. Columns "
        f"are named, or counted from 0.{advice}"
    )


def column_of(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    """The cells of the column that is meant."""
    return frame.iloc[:, column_position(frame, name)]


def own_name(frame: pd.DataFrame, name: Hashable) -> Hashable:
    """What the table itself calls the column that is meant."""
    own: Hashable = frame.columns[column_position(frame, name)]
    return own


def is_several(frame: pd.DataFrame, option: Any) -> bool:
    """Whether an option lists columns. Under a header of two levels, a tuple is one name."""
    is_name = isinstance(option, tuple) and option in list(frame.columns)
    return pd.api.types.is_list_like(option) and not is_name


def list_of(frame: pd.DataFrame, option: Any) -> list[Any]:
    """The columns of an option that names none, one or several."""
    if option is None:
        return []
    return list(option) if is_several(frame, option) else [option]


def check_items(frame: pd.DataFrame, items: Sequence[Hashable], *counts: int) -> None:
    """Refuse anything but one of these numbers of different columns."""
    places = {column_position(frame, name) for name in items}
    if len(items) not in counts or len(places) != len(items):
        raise ValueError(f"items= must name {counts[0]} different columns, not {items!r}.")


def doubt_counts(frame: pd.DataFrame, names: Iterable[Hashable]) -> None:
    """Warn if the number 1 counts one column, while another is called "1"."""
    header = list(frame.columns)
    for name in names:
        is_counted = isinstance(name, Integral) and name not in header
        if is_counted and str(name) in header and own_name(frame, name) != str(name):
            warn(
                f"The column {name} was counted from 0, and so is {own_name(frame, name)!r}. For "
                f"the one that is called {str(name)!r}, give its name as text."
            )
            return
