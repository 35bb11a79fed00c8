"""Tables with one judgement of a pair a row."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.scales import warn_of_codes
from ..adapters.labels.cells import ValueReader
from ..core.arrays import Mask
from ..core.names import CROSSED
from ..core.pairs import number_rows
from ..core.roles import role_of
from ..errors import EmptyFileError, warn
from .columns import infer_columns
from .frames import Conditions, Trials, arrange
from .numbers import read_numbers
from .raters import JUDGEMENT, find_raters, one_judgement_a_row
from .table import (
    Invalid,
    check_items,
    clear_gap_words,
    code_columns,
    code_groups,
    column_position,
    distinct_cells,
    has_every_cell,
    refuse_rows,
)


def choose_columns(
    frame: pd.DataFrame,
    items: Sequence[Hashable] | None,
    value: Hashable | list[Any] | None,
    by: Mapping[str, Hashable],
    reader: ValueReader,
) -> tuple[Sequence[Hashable], Hashable | list[Any]]:
    """The columns of the two items, and that of the judgement or those of the raters."""
    taken = list(by.values())
    if items is not None:
        check_items(items, 2)
    if isinstance(value, list):
        raters = {column_position(frame, name) for name in [*value, *taken]}
        items = items or [name for place, name in enumerate(frame.columns) if place not in raters]
        check_items(items, 2)
        return items, value
    if value is None and (layout := find_raters(frame, items, taken, reader)):
        return layout
    return infer_columns(frame, items, value, taken, reader)


def _warn_of_pooled_columns(
    frame: pd.DataFrame, used: Sequence[Hashable], rows: Mask, trials: Trials
) -> None:
    """A column such as "roi", within whose values the pairs recur, holds RDMs of its own.

    The ``trials`` are those of the flagged ``rows``.
    """
    taken = {column_position(frame, name) for name in used}
    for place, name in enumerate(frame.columns):
        if place in taken or role_of(name) not in ("course", "factor"):
            continue
        cells = number_rows(trials.owners, *np.sort(trials.items, axis=1).T)
        levels = pd.factorize(frame.iloc[:, place])[0][rows]
        n_levels, n_cells = len(np.unique(levels)), cells.max() + 1
        n_combinations = number_rows(cells, levels).max() + 1
        # Most pairs have most of its values. A time stamp has hardly a value twice.
        if n_levels > 1 and n_combinations >= CROSSED * n_levels * n_cells:
            warn(
                f"Each pair has values for {n_levels:,} levels of the column {name!r}, which were "
                f'averaged. To keep them apart, pass session="{name}".'
            )


def average_pairs(
    frame: pd.DataFrame,
    items: Sequence[Hashable] | None,
    value: Hashable | list[Any] | None,
    by: Mapping[str, Hashable],
    reader: ValueReader,
    conditions: Conditions = None,
    invalid: Invalid = "raise",
    *,
    as_written: bool = False,
) -> tuple[xr.DataArray, xr.DataArray]:
    """Each pair's mean and count. A table ``as_written`` by us keeps its labels and their order."""
    items, value = choose_columns(frame, items, value, by, reader)
    has_raters = isinstance(value, list)
    if isinstance(value, list):
        frame, items, by = one_judgement_a_row(frame, (items, value), by)
        value = JUDGEMENT
    ends = code_columns(frame, items, exact=as_written)
    if not as_written:
        ends = clear_gap_words(ends, reader.declared, () if conditions is None else conditions)
    groups = code_groups(frame, by, exact=as_written)
    is_named = has_every_cell(ends, *groups.values())
    values, is_text = read_numbers(frame, value, reader, is_named, invalid)

    codes, texts = distinct_cells(frame, value)
    is_empty = np.array([str(cell).strip().lower() in reader.gaps for cell in [*texts, ""]])[codes]
    problems = {"a value without its item, subject or session": ~is_named & ~is_empty}
    if invalid == "drop":
        problems = {
            "no item, subject or session": ~is_named,
            "a value that is no number": is_text,
            "no value": np.isnan(values) & (not has_raters),  # for a rater, that is a gap
        }
    valid = refuse_rows(frame, problems, invalid) & is_named
    if not valid.any():
        raise EmptyFileError("The table has no rows with data.")
    trials, values = arrange(ends, groups, valid, conditions, as_written), values[valid]

    _warn_of_pooled_columns(frame, [*items, value, *by.values()], valid, trials)

    counted = (trials.items[:, 0] != trials.items[:, 1]) & ~np.isnan(values)
    trials = trials._replace(items=trials.items[counted], owners=trials.owners[counted])
    warn_of_codes(values[counted])
    return trials.averages(trials.total(0, 1, values[counted]), trials.total(0, 1))
