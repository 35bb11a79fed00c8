"""Trials in which items are sorted into piles. A row is one item's pile in one sort."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ..adapters.labels.cells import GAPS
from ..adapters.labels.spellings import warn_of_lookalikes
from ..core.arrays import Array
from ..core.pairs import count_pairs, number_rows, pair_position
from ..errors import warning_once
from .frames import Conditions, Trials, arrange
from .long import TrialColumns, code_trials, count_alike, number_trials
from .table import (
    Coded,
    Invalid,
    clear_gap_words,
    code_columns,
    code_groups,
    column_position,
    has_every_cell,
    refuse_rows,
    require_rows,
)


class SortingColumns(NamedTuple):
    """How a table holds its sorts. `from_sorting` describes each field."""

    item: Hashable
    pile: Hashable
    trial: TrialColumns = None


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


def count_sorts(
    frame: pd.DataFrame,
    columns: SortingColumns,
    by: Mapping[str, Hashable],
    conditions: Conditions,
    invalid: Invalid,
    gap_words: Sequence[str] = (),
) -> tuple[xr.DataArray, xr.DataArray]:
    """For each pair, the share of its sorts that split it, and their number."""
    if column_position(frame, columns.item) == column_position(frame, columns.pile):
        raise ValueError(f"The item and the pile need two columns, but both are {columns.item!r}.")
    require_rows(frame)
    listed = () if conditions is None else conditions
    shown = clear_gap_words(code_columns(frame, [columns.item]), gap_words, listed)
    piles = code_columns(frame, [columns.pile])
    # Unsorted items are marked as NA, and must not make a pile of their own.
    is_gap = [str(key).lower() in GAPS.union(gap_words) for key in piles.keys]
    piles = piles.without(np.array(is_gap, dtype=bool))
    groups, trial_cells = code_groups(frame, by), code_trials(frame, columns.trial)
    is_named = has_every_cell(shown, piles, *groups.values(), *trial_cells)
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
    valid = refuse_rows(frame, problems, invalid)
    _warn_of_slips(piles, sort[valid], pile[valid])
    trials = arrange(shown, groups, valid, conditions)

    n_sorts = _count_together(trials, sort[valid])
    n_together = _count_together(trials, number_rows(sort[valid], pile[valid]))
    return trials.averages(n_sorts - n_together, n_sorts)
