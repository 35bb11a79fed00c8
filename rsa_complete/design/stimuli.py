"""What the columns of a table of stimuli hold: names, numbers or categories."""

from __future__ import annotations

import re
from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader, as_labels, clean, is_number
from ..adapters.labels.keys import as_keys, is_numbering
from ..errors import show_some, verbatim
from ..io.settings import Reading
from ..io.stimuli import DECIMAL, read_stimuli

# In a column of words, only these are gaps. Unlike among numbers, "none" or "-" may be a category.
GAPS_AMONG_WORDS = ("", "NA", "N/A", "n/a", "#N/A", "NaN", "nan")
UNNAMED = re.compile(r"|Unnamed: \d+")  # as R and pandas save the labels of their rows
NAMING = re.compile(
    r"((stim(ulus|uli)?|item|cond(ition)?|image|img|object|word|file)[ _.-]?)?"
    r"(id|name|label|index|idx)s?|stim(ulus|uli)?|item|cond(ition)?|image|img"
    r"|(stim(ulus)?|item|cond(ition)?|image|img)[ _.-]?(nr|no|num|number)",
    re.IGNORECASE,
)


class Stimuli(NamedTuple):
    """A table in which numbers are floats, and every gap is NaN."""

    columns: pd.DataFrame
    names: dict[Hashable, list[Any]]  # the columns that tell all stimuli apart, the best first


def _typed(column: pd.Series, values: ValueReader) -> pd.Series:
    """Floats if a column holds only numbers, however they were stored; or else its categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.mask(column.astype(str).str.lower().isin(values.declared))
    cells = ["" if pd.isna(cell) is True else clean(str(cell)) for cell in column]
    is_gap = [cell in GAPS_AMONG_WORDS or cell.lower() in values.declared for cell in cells]
    as_words = pd.Series(cells, dtype=object, name=column.name).mask(is_gap)
    if not (all(map(values.accepts, cells)) and any(map(is_number, cells))):
        return as_words
    try:
        return pd.Series(values.parse(cells, range(1, len(cells) + 1), "row"), name=column.name)
    except ValueError as error:
        raise ValueError(f"In the column {column.name!r}: {error}") from error


def _as_names(column: pd.Series, is_text: bool) -> list[Any]:
    """The labels that a column holds. In a file, "007" stays text and "7" is a number."""
    return as_labels(column.tolist()) if is_text else column.tolist()


def _tells_apart(column: pd.Series) -> bool:
    """Whether every stimulus has a value of its own."""
    return bool(column.is_unique and column.notna().all() and not (column == "").any())


def are_mostly_numbers(column: pd.Series) -> bool:
    """Whether a column of text seems to hold numbers, and some remarks."""
    known = column.dropna()
    return 2 * sum(is_number(str(cell)) for cell in known) > len(known)


def _holds_names(given: pd.Series, typed: pd.Series) -> bool:
    """Whether a column of distinct values names the stimuli, and measures nothing."""
    is_called_so = NAMING.fullmatch(str(given.name)) or UNNAMED.fullmatch(str(given.name))
    if is_called_so:
        return True
    if typed.dtype.kind != "f":
        return not (getattr(typed.dtype, "ordered", False) or are_mostly_numbers(typed))
    return any(isinstance(cell, str) and re.match(r"0\d", cell) for cell in given)  # as in "007"


def _best_first(names: dict[Hashable, list[Any]], index: Hashable) -> dict[Hashable, list[Any]]:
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


def check_columns(names: Any, known: Any, option: str) -> None:
    """Refuse the name of a column that the table lacks."""
    if unknown := [name for name in names if name not in known]:
        raise ValueError(
            f"{option}= names {show_some(unknown)}, but the table has the columns "
            f"{verbatim(show_some(known, 20))}."
        )


def open_stimuli(table: Any, index: Hashable, used: set[Hashable], reading: Reading) -> Stimuli:
    """A DataFrame, a dict of columns or a file. The user has asked for models of the ``used``."""
    is_file = isinstance(table, str | PathLike)
    given = read_stimuli(Path(table).expanduser(), reading) if is_file else pd.DataFrame(table)
    if not given.columns.is_unique:
        twice = given.columns[given.columns.duplicated()]
        raise ValueError(f"Two columns are called {twice[0]!r}. Give each a name of its own.")
    if len(given) < 2:
        raise ValueError("The table needs a row for each stimulus, and at least two.")

    # The index of a DataFrame is one more column, and comes first.
    is_unnamed = given.index.nlevels == 1 and given.index.name is None
    if is_unnamed and given.index.dtype.kind not in "iu":
        index = "" if index is None else index
    has_a_copy = ("" if is_unnamed else given.index.name) in given
    given = given.reset_index(drop=is_file or has_a_copy, names=[""] if is_unnamed else None)

    values = ValueReader(reading.missing, reading.decimal or given.attrs.get(DECIMAL))
    columns = pd.DataFrame({name: _typed(column, values) for name, column in given.items()})
    if index is not None:
        check_columns([index], given.columns, "index")
        if not _tells_apart(given[index]):
            raise ValueError(
                f"{f'The column {index!r}' if index != '' else 'The index'} has an empty cell, or "
                "a name twice. Give every stimulus one row, and a name of its own."
            )

    names = {}
    for name, column in given.items():
        is_free = name not in used and _tells_apart(column)
        if name == index or (is_free and _holds_names(column, columns[name])):
            names[name] = _as_names(column, is_file)
    are_spare = [name for name in columns if name in names or UNNAMED.fullmatch(str(name))]
    kept = columns.drop(columns=[name for name in are_spare if name not in used])
    return Stimuli(kept, _best_first(names, index))


def are_whole(column: pd.Series) -> bool:
    """Whether a column holds only whole numbers."""
    return column.dtype.kind == "f" and not np.any(column.dropna() % 1)
