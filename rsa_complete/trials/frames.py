"""Which RDMs a table's trials belong to, and which conditions those have."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.convert import labelled_array
from ..adapters.containers.marks import TABLE_COLUMN, Marks, mark
from ..adapters.containers.squares import expand
from ..adapters.labels.cells import as_numbers_if_decimal, is_number
from ..adapters.labels.keys import as_keys, natural_key
from ..adapters.labels.spellings import warn_of_lookalikes
from ..core.arrays import Array
from ..core.options import Options
from ..core.pairs import check_stack_size, count_pairs, pair_position
from ..core.roles import role_of
from ..errors import show_some, warn
from ..learners.trials.fits import Task, TrialFit
from .conduct import Conduct
from .options import Conditions, TableOptions
from .table import Coded, label_key

MOST_UNCONNECTED = 2000  # labels, beyond which a table must have enough rows to connect them
MOST_STRAYS = 0.2  # the share of words among numbered items, above which they are meant. Chosen.


class UnlistedItemsError(ValueError):
    """A table holds items that ``conditions=`` has no place for."""


class Trials(NamedTuple):
    """The items ``(n_trials, k)`` of each trial as positions among the conditions."""

    items: Array
    owners: Array  # (n_trials,): each trial's flat place in the stack of RDMs
    conditions: list[Any]
    levels: dict[str, list[Any]]  # the labels of each dim of that stack
    order: str | None = None  # of the conditions, as in `Labels`
    session_column: Hashable = None  # it may have a telling name, such as "time"

    @property
    def shape(self) -> tuple[int, ...]:
        """Of the stack of RDMs."""
        return tuple(map(len, self.levels.values()))

    def total(self, first: int, second: int, weights: Array | None = None) -> Array:
        """``(n_rdms * n_pairs,)``: the summed weights, by the pair in two of the columns."""
        n = len(self.conditions)
        cells = pair_position(self.items[:, first], self.items[:, second], n)
        cells += self.owners * count_pairs(n)
        return np.bincount(cells, weights, prod(self.shape) * count_pairs(n))

    def as_array(self, values: Array) -> xr.DataArray:
        """One value for each pair of each RDM, as labelled matrices."""
        n = len(self.conditions)
        squares = expand(values.reshape(*self.shape, count_pairs(n)), n)
        index = pd.Index(self.conditions, tupleize_cols=False).to_numpy()
        array = labelled_array(squares, index, **self.levels)
        if "session" in self.levels and role_of(self.session_column) == "course":
            array.coords.variables["session"].encoding[TABLE_COLUMN] = self.session_column
        return mark(array, Marks(order=self.order))

    def averages(self, totals: Array, counts: Array) -> tuple[xr.DataArray, xr.DataArray]:
        """The means, which are NaN without a trial, and the counts."""
        means = totals / np.where(counts > 0, counts, np.nan)
        return self.as_array(means), self.as_array(counts).rename("counts")


class ChoiceTrials(NamedTuple):
    """Triplets or rankings, with the items of each trial in the order in which they were chosen."""

    trials: Trials
    n_ranked: Array  # (n_trials,): the number of choices that each trial holds
    task: Task  # what its first two items are
    are_rankings: bool = False
    conduct: Conduct | None = None

    def without_catch_trials(self, is_catch: Array, positions: Array | None) -> ChoiceTrials:
        """With the flagged trials set aside. ``positions`` has the column that each trial chose."""
        items, owners = self.trials.items, self.trials.owners
        keeps_twins = items[is_catch, 0] == items[is_catch, 1]
        is_right = keeps_twins != (self.task == "farthest")
        positions = None if positions is None else positions[~is_catch]
        return self._replace(
            trials=self.trials._replace(items=items[~is_catch], owners=owners[~is_catch]),
            n_ranked=self.n_ranked[~is_catch],
            conduct=Conduct(owners[is_catch], 1.0 * is_right, positions),
        )

    def links(self) -> tuple[Array, Array]:
        """Each trial's first item, beside each of its items."""
        items = self.trials.items
        return np.broadcast_to(items[:, :1], items.shape)[items >= 0], items[items >= 0]

    def fit(self, options: Options) -> TrialFit:
        """Run the learner. It is imported on first use, as it loads the compiler."""
        from ..learners.trials.choices import Choices, fit_choices

        items, owners, conditions = self.trials[:3]
        shape = self.trials.shape
        choices = Choices(items, self.n_ranked, self.task, len(conditions), shape, owners)
        return fit_choices(choices, options)


def _first_number(numbers: list[int], n_names: int) -> int:
    """Whether the table counts its items from 0 or from 1."""
    starts = [s for s in (0, 1) if s <= min(numbers) and max(numbers) < n_names + s]
    if len(starts) != 1:
        problem = "could count from 0 or from 1" if starts else "do not fit"
        raise (ValueError if starts else UnlistedItemsError)(
            f"The items are numbered {min(numbers)} to {max(numbers)}, which {problem} for the "
            f"{n_names:,} names in conditions=. Pass a dict from number to name, such as "
            "dict(enumerate(names, 1))."
        )
    return starts[0]


def place_among(labels: Sequence[Any], conditions: Conditions) -> tuple[Array, list[Any]]:
    """Each label's position among the user's conditions, and the names of those.

    A dict names the labels. So does a list of names, where the labels are mere numbers.
    """
    assert conditions is not None
    is_dict = isinstance(conditions, Mapping)
    names = list(conditions.values() if isinstance(conditions, Mapping) else conditions)
    listed, keys = as_keys(conditions), as_keys(labels)
    if len(set(listed)) < len(names) or len(set(as_keys(names))) < len(names):
        raise ValueError("conditions= repeats a label. List each condition once.")
    place = {label_key(key): position for position, key in enumerate(listed)}
    keys = [label_key(key) for key in keys]
    are_names = not is_dict and not any(str(key).lstrip("-").isdecimal() for key in place)
    if are_names and all(str(key).isdecimal() for key in keys):
        numbers = [int(str(key)) for key in keys]
        return np.array(numbers) - _first_number(numbers, len(names)), names
    if unknown := [label for label, key in zip(labels, keys, strict=True) if key not in place]:
        raise UnlistedItemsError(
            f"The table has {show_some(unknown)}, which conditions= lacks. Add them."
        )
    return np.array([place[key] for key in keys]), names


def _in_order(cells: Coded, keep_order: bool) -> tuple[Array, list[Any]]:
    """The cells as positions among their sorted labels, and those labels."""
    if keep_order:  # a table that we wrote, so nobody typed its labels
        return cells.codes, cells.labels
    order = sorted(range(len(cells.labels)), key=lambda i: natural_key(cells.labels[i]))
    levels = [cells.labels[i] for i in order]
    warn_of_lookalikes(levels)
    return np.argsort(order).astype(np.int32)[cells.codes], levels


def _check_labels_repeat(items: Coded) -> None:
    """Labels that hardly ever recur are row numbers or time stamps, and would fill the memory."""
    n_labels, (n_rows, width) = len(items.labels), items.codes.shape
    check_stack_size(1, n_labels)
    links_per_row = width - 1 if width > 1 else 0.5  # where a row is one item, items must recur
    if n_labels > MOST_UNCONNECTED and n_labels > 1.05 * links_per_row * n_rows + 1:
        raise ValueError(
            f"The {n_rows:,} rows hold {n_labels:,} different items, too many to be connected; the "
            f"limit for such a table is {MOST_UNCONNECTED:,}. Check that items= names the right "
            "columns, or list the items in conditions=."
        )


def _warn_of_strays(names: list[Any]) -> None:
    """Among numbered items, a word or a spreadsheet's error is unlikely to be one more item."""
    strays = [name for name in names if not str(name).isascii() or not is_number(str(name))]
    if strays and MOST_STRAYS * len(names) >= len(strays):
        warn(
            f"The items are numbers, but {show_some(strays)} also counted as items. Correct those "
            "cells or pass them as missing=, or list all the items in conditions=."
        )


def arrange(
    items: Coded,
    groups: Mapping[str, Coded],
    rows: Array,
    options: TableOptions,
    keep_order: bool = False,
) -> Trials:
    """The flagged rows of a table, placed among their conditions and RDMs."""
    conditions = options.conditions
    items = items.of_rows(rows)
    if conditions is None:
        _check_labels_repeat(items)
        numbers, names = _in_order(items, keep_order)
        if items.from_file and not keep_order:
            _warn_of_strays(names)
    else:
        places, names = place_among(items.labels, conditions)
        numbers = places.astype(np.int32)[items.codes]
    owners, levels = np.zeros(len(numbers), dtype=np.int64), {}
    for dim, cells in groups.items():
        cells = cells.of_rows(rows)
        if cells.from_file and dim != "subject":  # they may be times
            cells = cells._replace(labels=as_numbers_if_decimal(cells.labels))
        codes, levels[dim] = _in_order(cells, keep_order)
        owners = owners * len(levels[dim]) + codes[:, 0]
    order = "listed" if conditions is not None else None if keep_order else "sorted"
    session_column = groups["session"].column if "session" in groups else None
    trials = Trials(numbers, owners, names, levels, order, session_column)
    check_stack_size(prod(trials.shape) if options.as_rdms else 1, len(names))
    return trials
