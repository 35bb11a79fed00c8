"""Opening a table that has a row for each stimulus."""

from __future__ import annotations

from collections.abc import Hashable
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader, is_number
from ..errors import show_some, verbatim, warn
from ..io.settings import Reading
from ..io.stimuli import DECIMAL, read_stimuli
from .cells import as_typed
from .names import NAMING, UNNAMED, Names, find_names


class Stimuli(NamedTuple):
    """A table in which numbers are floats, and every gap is NaN."""

    columns: pd.DataFrame
    names: Names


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
    columns = pd.DataFrame({name: as_typed(column, values) for name, column in given.items()})
    if is_file:
        _check_file(given, columns, values)
    if index is not None:
        check_columns([index], given.columns, "index")
    names = find_names(given, columns, index, used, is_file)

    are_spare = [name for name in columns if name in names or UNNAMED.fullmatch(str(name))]
    return Stimuli(columns.drop(columns=[name for name in are_spare if name not in used]), names)
