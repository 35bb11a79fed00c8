"""What the columns of a table of stimuli hold: names, numbers or categories."""

from __future__ import annotations

import re
from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader, as_labels, clean, is_number, is_summary
from ..adapters.labels.keys import as_keys, is_numbering
from ..errors import show_some, verbatim, warn
from ..io.settings import Reading
from ..io.stimuli import DECIMAL, read_stimuli

# In a column of words, only these are gaps. Unlike among numbers, "none" may be a category, and so
# may "-" beside "+".
GAPS_AMONG_WORDS = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", ".", "?", "-"}
GAPS_AMONG_WORDS |= {"<undefined>", "<missing>"}  # as MATLAB writes them
WITH_UNIT = re.compile(r"[$€£]? ?[+-]?\d[\d.,]*(\s\w{1,4}|\s?([%°$€£]|[cmk]?[gms]|px|deg|Hz|dB))?")
UNNAMED = re.compile(r"|Unnamed: \d+")  # as R and pandas save the labels of their rows
NAMING = re.compile(
    r"((stim(ulus|uli)?|item|cond(ition)?|image|img|object|word|file)[ _.-]?)?"
    r"(id|name|label|index|idx)s?|stim(ulus|uli)?|item|cond(ition)?|image|img"
    r"|(stim(ulus)?|item|cond(ition)?|image|img)[ _.-]?(nr|no|num|number)",
    re.IGNORECASE,
)
# With more different words than this for each stimulus, a column holds names. Chosen.
MOST_CATEGORIES = 0.75


class Stimuli(NamedTuple):
    """A table in which numbers are floats, and every gap is NaN."""

    columns: pd.DataFrame
    names: dict[Hashable, list[Any]]  # the columns that tell all stimuli apart, the best first


def _typed(column: pd.Series, values: ValueReader) -> pd.Series:
    """Floats if a column holds only numbers, however they were stored; or else its categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.mask(column.astype(str).str.lower().isin(values.declared))
    cells = ["" if pd.isna(cell) is True else clean(str(cell)) for cell in column]
    gaps = GAPS_AMONG_WORDS - ({"-"} if "+" in cells else set())
    is_gap = [cell in gaps or cell.lower() in values.declared for cell in cells]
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
    """Whether a column of text seems to hold numbers, with units or among some remarks."""
    known = column.dropna().astype(str)
    return 2 * sum(is_number(cell) or bool(WITH_UNIT.fullmatch(cell)) for cell in known) > len(
        known
    )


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


def _are_nearly_names(column: pd.Series) -> bool:
    """Whether a column has too many different words to hold categories."""
    has_words = column.dtype == object and not are_mostly_numbers(column)
    is_called_so = NAMING.fullmatch(str(column.name))
    most = 1 / 2 if is_called_so else MOST_CATEGORIES
    return bool((has_words or is_called_so) and column.nunique() > most * len(column))


def _check_names(column: pd.Series) -> None:
    """Refuse names that leave it unclear which row is which stimulus."""
    if _tells_apart(column):
        return
    is_empty = column.isna() | (column == "")
    flaw = "an empty cell" if is_empty.any() else f"{column[column.duplicated()].iloc[0]!r} twice"
    raise ValueError(
        f"{f'The column {column.name!r}' if column.name != '' else 'The index'} has {flaw}. Give "
        "every stimulus one row and a name of its own. If it holds categories, name it in "
        "categorical=."
    )


def _warn_of_totals(names: dict[Hashable, list[Any]]) -> None:
    """Point out a last row that sums up the others."""
    for *_, last in list(names.values())[:1]:
        if is_summary(str(last)):
            warn(f"The last row, {last!r}, was taken for a stimulus. Remove it if it is none.")


def _warn_of_merged_cells(column: pd.Series) -> None:
    """Point out a column of words in which only the first row of each block has its word."""
    known = column.dropna().to_numpy()
    is_sparse = column.dtype == object and 1 < len(known) <= len(column) * 2 / 3
    if is_sparse and pd.notna(column.iloc[0]) and np.all(known[1:] != known[:-1]):
        warn(
            f"The empty cells of {column.name!r} were taken for gaps. If they belong to the word "
            "above, as merged cells do, fill them in."
        )


def _check_file(given: pd.DataFrame, columns: pd.DataFrame, values: ValueReader) -> None:
    """What only all the columns of a file can show: its decimal mark, and a lacking header."""
    numbers = given.loc[:, columns.dtypes == np.float64]
    cells = numbers.stack()
    cells = cells[cells.map(is_number).astype(bool)]
    values.parse(cells.tolist(), [row + 1 for row, _ in cells.index], "row")

    recur = [name in own.tolist() for name, own in given.items() if not own.is_unique]
    if recur and all(recur) and not any(NAMING.fullmatch(name) for name in given):
        warn(
            f"The first row, {show_some(given)}, was taken for the header, but looks like a "
            "stimulus. If it is one, put a header above it. If not, rename its first column 'name'."
        )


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
    if is_file:
        _check_file(given, columns, values)
    if index is not None:
        check_columns([index], given.columns, "index")
        _check_names(given[index])

    names = {}
    for name, column in given.items():
        is_free = name not in used and _tells_apart(column)
        if name == index or (is_free and _holds_names(column, columns[name])):
            names[name] = _as_names(column, is_file)
    names = _best_first(names, index)
    if all(UNNAMED.fullmatch(str(name)) for name in names) and index is None:
        for name, column in columns.items():
            if name not in used and _are_nearly_names(column):
                _check_names(given[name])
    _warn_of_totals(names)

    are_spare = [name for name in columns if name in names or UNNAMED.fullmatch(str(name))]
    kept = columns.drop(columns=[name for name in are_spare if name not in used])
    for _, column in kept.items():
        _warn_of_merged_cells(column)
    return Stimuli(kept, names)


def are_whole(column: pd.Series) -> bool:
    """Whether a column holds only whole numbers."""
    return column.dtype.kind == "f" and not np.any(column.dropna() % 1)
