"""Tables with one judgement of a pair a row."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.scales import warn_of_codes
from ..core.arrays import Array, Mask
from ..core.names import CROSSED
from ..core.pairs import number_rows
from ..core.roles import role_of
from ..errors import EmptyFileError, warn
from .columns import infer_columns
from .conduct import Conduct
from .frames import Trials, arrange
from .headers import check_items, column_position, is_several, list_of, own_name
from .lists import split_pairs, spread, unwrap, unwrap_items
from .numbers import read_numbers
from .options import TableOptions
from .raters import find_items_among, find_raters
from .table import code_columns, code_groups, code_items, has_every_cell, is_empty, refuse_rows
from .wide import CELLS, COLUMN_NAME, SOURCE, stack_columns


class RatedTrials(NamedTuple):
    """The judgements of two different items, and the columns that they were found in."""

    trials: Trials
    values: Array
    items: list[Hashable]
    value: Any
    conduct: Conduct


def _with_items(frame: pd.DataFrame, options: TableOptions) -> tuple[pd.DataFrame, list[Hashable]]:
    """The table with a column for each item and their names, as far as the options show them."""
    named = list_of(frame, options.items)
    if len(named) == 1:  # its cells may list both items, or join their names
        frame, named = spread(frame, named)
    if len(named) == 1:
        frame, halves = split_pairs(frame, named[0])
        if not halves:
            raise ValueError(
                "items= must name 2 different columns, or one whose cells each join two items. "
                f"Those of {named[0]!r} could not all be cut into two items of one set. Give each "
                "item its own column, or join them with a sign that none holds: 't-shirt|fig'."
            )
        return frame, halves
    if named or not is_several(frame, options.value):
        return frame, named
    taken = [*options.value, *(name for name in options.by.values() if name != COLUMN_NAME)]
    places = {column_position(frame, name) for name in taken}
    others = [name for place, name in enumerate(frame.columns) if place not in places]
    return find_items_among(frame, others, options.value, options.values)


def _choose_columns(
    frame: pd.DataFrame, items: list[Hashable], options: TableOptions
) -> tuple[Sequence[Hashable], Any]:
    """The columns of the two items, and that of the judgement or a list of the raters'."""
    value, taken = options.value, list(options.by.values())
    if options.items is not None:
        check_items(frame, items, 2)
    if is_several(frame, value):
        return items, list(value)
    if value is None and (layout := find_raters(frame, items or None, taken, options.values)):
        return layout
    return infer_columns(frame, items or None, value, taken, options.values)


def _one_judgement_a_row(
    frame: pd.DataFrame, items: Sequence[Hashable], raters: list[Hashable], options: TableOptions
) -> tuple[pd.DataFrame, dict[str, Hashable]]:
    """The raters' columns below each other, and the columns that keep its RDMs apart."""
    if options.subject not in (None, COLUMN_NAME) or not raters:
        raise ValueError(
            "A list for value= names one column for each subject. Give at least one, leave "
            "subject= out, and read one file at a time."
        )
    sets = [(own_name(frame, name), [name]) for name in raters]
    sessions = {} if options.session is None else {"session": options.session}
    return stack_columns(frame, sets, [*items, *sessions.values()]), {"subject": SOURCE} | sessions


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


def take_ratings(
    frame: pd.DataFrame, options: TableOptions, *, own_dims: Sequence[str] | None = None
) -> RatedTrials:
    """The valid judgements. A table that we wrote has its ``own_dims``, and keeps its labels."""
    reader, invalid, as_written = options.values, options.invalid, own_dims is not None
    by: dict[str, Hashable] = options.by if own_dims is None else {dim: dim for dim in own_dims}
    frame, named = _with_items(frame, options)
    items, value = found = _choose_columns(frame, named, options)
    has_raters = isinstance(value, list)
    if has_raters:
        frame, by = _one_judgement_a_row(frame, items, value, options)
        value = CELLS[0]
    if as_written:
        ends = code_columns(frame, items, exact=True)
    else:
        frame, items = unwrap_items(frame, items)
        frame, value = unwrap(frame, value)
        ends = code_items(frame, items, options)
    groups = code_groups(frame, by, exact=as_written)
    is_named = has_every_cell(ends, *groups.values())
    values, is_text = read_numbers(frame, value, reader, is_named, invalid)

    has_value = ~is_empty(frame, value, reader)
    problems = {"a value without its item, subject or session": ~is_named & has_value}
    if invalid == "drop":
        problems = {
            "no item, subject or session": ~is_named,
            "a value that is no number": is_text,
            "no value": np.isnan(values) & (not has_raters),  # for a rater, that is a gap
        }
    valid = refuse_rows(frame, problems, invalid) & is_named
    if not valid.any():
        raise EmptyFileError("The table has no rows with data.")
    trials, values = arrange(ends, groups, valid, options, as_written), values[valid]

    _warn_of_pooled_columns(frame, [*items, value, *by.values()], valid, trials)

    is_catch = (trials.items[:, 0] == trials.items[:, 1]) & ~np.isnan(values)
    conduct = Conduct(trials.owners[is_catch], values[is_catch])
    counted = ~is_catch & ~np.isnan(values)
    trials = trials._replace(items=trials.items[counted], owners=trials.owners[counted])
    warn_of_codes(values[counted])
    return RatedTrials(trials, values[counted], list(found[0]), found[1], conduct)


def average_ratings(found: RatedTrials) -> tuple[xr.DataArray, xr.DataArray]:
    """Each pair's mean, and its number of judgements."""
    trials = found.trials
    return trials.averages(trials.total(0, 1, found.values), trials.total(0, 1))
