"""Tables with a column, or an x and a y, for each person. They are turned into long ones."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from ..adapters.labels.cells import is_summary
from ..errors import warn
from .headers import column_of, column_position, list_of, places_named
from .options import TableOptions
from .table import is_empty

COLUMN_NAME = "column"  # what users call the names of the listed columns, as in subject="column"
# The columns of the long table: the listed column that a row came from, its row, and its cells.
SOURCE, ROW_NUMBER, CELLS = "listed column", "wide row", ("first cell", "second cell")

ColumnSet: TypeAlias = tuple[Hashable, Sequence[Hashable]]  # a name, and one column or two


def stack_columns(
    frame: pd.DataFrame, sets: Sequence[ColumnSet], kept: Sequence[Hashable]
) -> pd.DataFrame:
    """Each named set of columns below the last, beside copies of the ``kept`` columns."""
    if not sets:
        raise ValueError("The list of columns is empty. Name at least one.")
    names, members = zip(*sets, strict=True)
    places = [column_position(frame, name) for own in members for name in own]
    is_ours = not places_named(frame.columns, COLUMN_NAME)
    shared = {name: column_of(frame, name) for name in kept if name != COLUMN_NAME or not is_ours}
    places += {column_position(frame, name) for name in shared}
    if len(set(places)) < len(places):
        raise ValueError("A column is listed twice, or has another role too. List each once.")
    if len(set(names)) < len(names):  # as under a header of X, Y, X, Y
        names = tuple(range(1, len(names) + 1))

    rows = np.tile(np.arange(len(frame)), len(sets))
    sources = np.repeat(np.fromiter(names, dtype=object, count=len(sets)), len(frame))
    long = {name: cells.to_numpy()[rows] for name, cells in shared.items()}
    long |= {SOURCE: sources, ROW_NUMBER: rows} | ({COLUMN_NAME: sources} if is_ours else {})
    for new_name, columns in zip(CELLS, zip(*members, strict=True), strict=False):
        long[new_name] = np.concatenate([column_of(frame, n).to_numpy(object) for n in columns])
    stacked = pd.DataFrame(dict(enumerate(long.values())), index=frame.index[rows])
    return stacked.set_axis(pd.Index(list(long), tupleize_cols=False), axis=1)


def one_item_a_row(
    frame: pd.DataFrame,
    sets: Sequence[ColumnSet],
    item: Hashable,
    options: TableOptions,
) -> tuple[pd.DataFrame, TableOptions]:
    """Sorts or arrangements as a long table, and the options that tell its trials apart.

    Each set of columns is a trial. If the sets are the items instead, each row is one.
    """
    trial = list_of(frame, options.trial)
    long = stack_columns(frame, sets, [item, *trial, *options.by.values()])
    are_items = item == COLUMN_NAME and not places_named(frame.columns, COLUMN_NAME)
    last = str(long[item].iloc[-1]) if len(long) else ""
    if is_summary(last) and options.conditions is None:
        warn(
            f"{last!r} was read as an item. Remove it if it sums up the others, or else list the "
            "items in conditions=."
        )
    # An item that a person was not given has empty cells, which are no mistake here.
    are_empty = [is_empty(long, name, options.values) for name in CELLS if name in long]
    long = long[~np.all(are_empty, axis=0)]
    return long, replace(options, trial=[*trial, ROW_NUMBER if are_items else SOURCE])
