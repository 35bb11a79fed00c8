"""Tables in which a trial takes several rows, one for each of its items."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence

import numpy as np
import pandas as pd

from ..adapters.labels.spellings import warn_of_lookalikes
from ..core.arrays import Array
from ..core.pairs import number_rows
from .headers import list_of
from .options import Columns, TableOptions
from .table import Coded, code_groups


def item_column(frame: pd.DataFrame, options: TableOptions) -> Hashable:
    """The one column of the items."""
    columns: list[Hashable] = list_of(frame, options.items)
    if len(columns) != 1:
        raise ValueError(
            "For sorts and arrangements, items= must name the one column of the items."
        )
    return columns[0]


def code_trials(frame: pd.DataFrame, trial: Columns) -> list[Coded]:
    """The cells of each column that `trial` names."""
    by_place = {str(place): name for place, name in enumerate(list_of(frame, trial))}
    columns = list(code_groups(frame, by_place).values())
    for cells in columns:
        warn_of_lookalikes(cells.labels)
    return columns


def _ranks(cells: Coded) -> Array:
    """``(n_rows,)``: codes that do not depend on the order of the rows."""
    ranks = np.argsort(np.argsort([str(key) for key in cells.keys]))
    return np.append(ranks, -1)[cells.codes[:, 0]]


def number_files(frame: pd.DataFrame) -> Array:
    """``(n_rows,)``: the file that each row came from, or zero."""
    if isinstance(frame.index, pd.MultiIndex) and frame.index.names[0] == "source":
        return np.asarray(frame.index.codes[0])
    return np.zeros(len(frame), dtype=int)


def number_trials(
    frame: pd.DataFrame, groups: Mapping[str, Coded], trial: Sequence[Coded]
) -> Array:
    """``(n_rows,)``: one number for each trial of each subject and session.

    Rows from different files are never one trial, even if their trial numbers agree.
    """
    return number_rows(*map(_ranks, [*groups.values(), *trial]), number_files(frame))


def count_alike(rows: Array, *columns: Array) -> Array:
    """For each row, how many of the flagged rows equal it in all these columns."""
    numbers = number_rows(*columns)
    return np.bincount(numbers, rows)[numbers]
