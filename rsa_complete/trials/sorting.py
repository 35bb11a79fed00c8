"""Trials in which items are sorted into piles. A row is one item's pile in one sort."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..adapters.labels.spellings import warn_of_lookalikes
from ..core.arrays import Array
from ..core.pairs import count_pairs, number_rows, pair_position
from ..errors import show_some, warn, warning_once
from .frames import Trials, arrange
from .headers import column_position, is_several, own_name
from .long import code_trials, count_alike, item_column, number_trials
from .options import TableOptions
from .table import (
    Coded,
    code_columns,
    code_groups,
    code_items,
    has_every_cell,
    is_empty,
    refuse_rows,
    require_rows,
)
from .wide import CELLS, one_item_a_row


class SortTrials(NamedTuple):
    """The valid rows, with the number of each one's sort and of its pile among all piles."""

    trials: Trials
    sort: Array
    pile: Array

    @property
    def trial_owners(self) -> Array:
        """The RDM that each sort belongs to."""
        return self.trials.owners[np.unique(self.sort, return_index=True)[1]]


def _count_together(trials: Trials, sets: Array) -> Array:
    """``(n_rdms * n_pairs,)``: how many of the sets, such as piles, hold both items of a pair."""
    n, n_rdms = len(trials.conditions), prod(trials.shape)
    members = sets, trials.owners * n + trials.items[:, 0]
    holds = scipy.sparse.csr_array((np.ones(len(sets)), members), (sets.max() + 1, n_rdms * n))
    holds.data[:] = 1  # an item that is listed twice counts once
    both = scipy.sparse.triu(holds.T @ holds, k=1)
    counts = np.zeros((n_rdms, count_pairs(n)), dtype=np.int64)
    counts[both.row // n, pair_position(both.row % n, both.col % n, n)] = both.data
    return counts.ravel()


def _warn_of_slips(piles: Coded, sort: Array, pile: Array) -> None:
    """Within one sort, names such as "Pets" and "pets" are likely to mean one pile."""
    with warning_once():
        for own in pd.Series(pile).groupby(sort).unique():
            warn_of_lookalikes([piles.labels[code] for code in own])


def _doubt_gap_words(piles: Coded, options: TableOptions) -> None:
    """In a wide table no error tells of an unsorted item, and "None" may well be a pile."""
    values = options.values
    doubtful = [
        own for own in piles.labels if str(own).lower() in {"none", "?"} - {*values.declared}
    ]
    if doubtful and not all(values.accepts(str(own)) for own in piles.labels):
        warn(
            f"The items marked {show_some(doubtful)} were taken for unsorted. If that is right, "
            "pass it as missing=. If it is a pile, give that another name."
        )


def take_sorts(frame: pd.DataFrame, options: TableOptions) -> SortTrials:
    """The valid rows of a long table, or of one with a column of piles for each sort."""
    item_name, pile_name = item_column(frame, options), options.pile
    if is_several(frame, pile_name):
        sets = [(own_name(frame, name), [name]) for name in pile_name]
        _doubt_gap_words(code_columns(frame, list(pile_name)), options)
        frame, options = one_item_a_row(frame, sets, item_name, options)
        pile_name = CELLS[0]
    if column_position(frame, item_name) == column_position(frame, pile_name):
        raise ValueError(f"The item and the pile need two columns, but both are {item_name!r}.")
    require_rows(frame)
    shown, piles = code_items(frame, [item_name], options), code_columns(frame, [pile_name])
    groups, trial_cells = code_groups(frame, options.by), code_trials(frame, options.trial)
    # Unsorted items are marked as NA, and must not make a pile of their own.
    is_sorted = ~is_empty(frame, pile_name, options.values)
    is_named = is_sorted & has_every_cell(shown, *groups.values(), *trial_cells)
    sort = number_trials(frame, groups, trial_cells)
    item, pile = shown.codes[:, 0], piles.codes[:, 0]

    # An item is in two piles if its sort lists it more often than this pile does.
    is_in_two = count_alike(is_named, sort, item) > count_alike(is_named, sort, item, pile)
    problems = {"an empty cell": ~is_named}
    if (in_two := item[is_in_two & is_named]).size:
        problem = (
            f"an item in two piles of one sort, such as {shown.labels[in_two[0]]!r} (if there are "
            "several sorts, name their column with trial= to pool them, or with subject=)"
        )
        problems[problem] = is_in_two
    problems["a sort with only one item"] = count_alike(is_named & ~is_in_two, sort) < 2
    valid = refuse_rows(frame, problems, options.invalid)
    _warn_of_slips(piles, sort[valid], pile[valid])
    trials = arrange(shown, groups, valid, options)
    return SortTrials(trials, sort[valid], number_rows(sort[valid], pile[valid]))


def count_sorts(found: SortTrials) -> tuple[xr.DataArray, xr.DataArray]:
    """For each pair, the share of its sorts that split it, and their number."""
    trials = found.trials
    n_sorts = _count_together(trials, found.sort)
    n_together = _count_together(trials, found.pile)
    return trials.averages(n_sorts - n_together, n_sorts)
