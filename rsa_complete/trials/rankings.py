"""Trials in which options are ranked by their likeness to an anchor. A row is one trial."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.marks import Marks, mark
from ..core.arrays import Array
from ..errors import warn
from .frames import ChoiceTrials, Conditions, arrange
from .questions import count_comparisons
from .shared_noise import find_shared_noise
from .table import (
    Coded,
    Invalid,
    clear_gap_words,
    code_columns,
    code_groups,
    column_position,
    has_every_cell,
    refuse_rows,
)


class RankingColumns(NamedTuple):
    """How a table holds its rankings. `from_rankings` describes each field."""

    anchor: Hashable
    ranked: Sequence[Hashable]
    unranked: Sequence[Hashable] = ()


def _list_columns(frame: pd.DataFrame, columns: RankingColumns) -> list[Hashable]:
    """The anchor's column, the ranked ones, and the others."""
    anchor, ranked, unranked = columns
    for name, own in (("ranked", ranked), ("unranked", unranked)):
        if not pd.api.types.is_list_like(own, allow_sets=name == "unranked"):
            raise ValueError(f"{name} must be a list of columns, not {own!r}.")
    names = [anchor, *ranked, *unranked]
    if not len(ranked) or len(names) < 3:
        raise ValueError(
            "A ranking needs a column that was ranked, and at least two options in all. List the "
            "options that were not chosen in unranked=."
        )
    if len({column_position(frame, name) for name in names}) < len(names):
        raise ValueError(f"The anchor, ranked and unranked name a column twice: {names!r}.")
    return names


def _doubt_ranks_as_cells(shown: Coded) -> None:
    """Warn if each column seems to be an option, and its cells the ranks that it got."""
    used = np.unique(shown.codes[:, 1:])
    options = {str(shown.keys[code]) for code in used[used >= 0]}
    n_options = shown.codes.shape[1] - 1
    if len(shown.codes) > 1 and options == {str(rank + 1) for rank in range(n_options)}:
        warn(
            f"The options of every trial are the numbers 1 to {n_options}, which were taken for "
            "items. If they are ranks or positions, reshape the table so that the first ranked "
            "column holds the closest item itself, the second the next, and so on."
        )


def take_rankings(
    frame: pd.DataFrame,
    columns: RankingColumns,
    by: Mapping[str, Hashable],
    conditions: Conditions,
    invalid: Invalid,
    gap_words: Sequence[str] = (),
    as_rdms: bool = True,
) -> ChoiceTrials:
    """The valid trials as (anchor, closest, next, ...). Those with fewer options end in -1."""
    names = _list_columns(frame, columns)
    listed = () if conditions is None else conditions
    shown = clear_gap_words(code_columns(frame, names), gap_words, listed)
    groups = code_groups(frame, by)

    is_filled = shown.codes >= 0
    n_filled = is_filled.sum(axis=1)
    # A short trial ends in empty cells. One among the ranked cells, before others, is a hole.
    n_required = np.minimum(n_filled, 1 + len(columns.ranked))
    is_required = np.arange(len(names)) < n_required[:, None]
    has_hole = (is_required & ~is_filled).any(axis=1)
    anchors = shown._replace(codes=shown.codes[:, :1])
    in_order = np.sort(shown.codes, axis=1)
    is_repeat = (in_order[:, 1:] == in_order[:, :-1]) & (in_order[:, 1:] >= 0)
    problems = {
        "an empty cell": has_hole | ~has_every_cell(anchors, *groups.values()),
        "fewer than two options": n_filled < 3,
        "an item shown twice": is_repeat.any(axis=1),
    }
    valid = refuse_rows(frame, problems, invalid)
    _doubt_ranks_as_cells(shown._replace(codes=shown.codes[valid]))

    padded = np.where(is_filled, shown.codes, anchors.codes)  # `arrange` takes no empty cell
    trials = arrange(shown._replace(codes=padded), groups, valid, conditions, as_rdms=as_rdms)
    items = np.where(is_filled[valid], trials.items, -1)
    # The order of the unranked options means nothing. This one puts the empty cells last.
    rest = slice(1 + len(columns.ranked), None)
    items[:, rest] = -np.sort(-items[:, rest], axis=1)
    n_options = n_filled[valid] - 1
    n_ranked = np.minimum(len(columns.ranked), n_options - 1)  # the last option is no choice
    items = items[:, : 1 + n_options.max()]
    return ChoiceTrials(trials._replace(items=items), n_ranked, "anchored", are_rankings=True)


def count_rankings(found: ChoiceTrials) -> tuple[xr.DataArray, xr.DataArray]:
    """For an anchor and an option, the share of their comparisons that another option won."""
    trials = found.trials
    is_offered = trials.items[:, 1:] >= 0
    lost, compared = count_comparisons(is_offered, found.n_ranked)
    n_lost: Array | int = 0
    n_compared: Array | int = 0
    for rank, rows in enumerate(is_offered.T):
        own = trials._replace(items=trials.items[rows], owners=trials.owners[rows])
        n_lost = n_lost + own.total(0, rank + 1, lost[rows, rank])
        n_compared = n_compared + own.total(0, rank + 1, compared[rows, rank])
    shares, counts = trials.averages(np.asarray(n_lost), np.asarray(n_compared, dtype=np.int64))
    return mark(shares, Marks(shared_noise=find_shared_noise(found))), counts
