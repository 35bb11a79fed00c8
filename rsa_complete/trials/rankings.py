"""Trials in which options are ranked by their likeness to an anchor. A row is one trial."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.marks import Marks, mark
from ..core.arrays import Array
from ..errors import warn
from .frames import ChoiceTrials, arrange
from .headers import column_of, column_position, list_of
from .lists import list_lengths, sample_cells, spread, unwrap, with_brackets
from .options import TableOptions
from .picks import find_picks
from .questions import count_comparisons
from .shared_noise import find_shared_noise
from .table import Coded, code_groups, has_every_cell, label_key, refuse_rows


def _hold_lists(frame: pd.DataFrame, anchor: Hashable, *roles: list[Hashable]) -> bool:
    """Whether cells that look like lists are lists of items, and not names such as "[1, 0, 0]".

    The anchor is one item, and so is each cell of a role that has several columns.
    """
    of_anchor = list_lengths(frame, anchor)
    are_all_alike = all(list_lengths(frame, name) == of_anchor for own in roles for name in own)
    singles = [anchor, *(name for own in roles if len(own) > 1 for name in own)]
    return not are_all_alike and all(list_lengths(frame, name) <= {0, 1} for name in singles)


def _list_columns(
    frame: pd.DataFrame, options: TableOptions
) -> tuple[pd.DataFrame, Hashable, list[Hashable], list[Hashable]]:
    """The table with an item in each cell, and its columns: anchor, ranked and unranked."""
    anchor = options.anchor
    if anchor is None:
        raise ValueError("With ranked=, name the column of the anchor= too.")
    if isinstance(options.ranked, set | frozenset):
        raise ValueError(f"ranked must be a list of columns, not {options.ranked!r}.")
    ranked, unranked = list_of(frame, options.ranked), list_of(frame, options.unranked)
    names = [anchor, *ranked, *unranked]
    if len({column_position(frame, name) for name in names}) < len(names):
        raise ValueError(f"The anchor, ranked and unranked name a column twice: {names!r}.")
    anchors = sample_cells(column_of(frame, anchor).astype(object))
    known = {str(label_key(cell)) for cell in anchors}
    # Items that hold a comma would do so in every column.
    singles = [name for own in (ranked, unranked) if len(own) > 1 for name in own]
    known |= {str(cell) for name in singles for cell in sample_cells(column_of(frame, name))}
    for name in ranked + unranked:
        frame = with_brackets(frame, name, known)
    if _hold_lists(frame, anchor, ranked, unranked):
        frame, anchor = unwrap(frame, anchor)
        frame, ranked = spread(frame, ranked)
        frame, unranked = spread(frame, unranked)
    if not ranked or len(ranked + unranked) < 2:
        raise ValueError(
            "A ranking needs a column that was ranked, and at least two options in all. List the "
            "options that were not chosen in unranked=."
        )
    return frame, anchor, ranked, unranked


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


def take_rankings(frame: pd.DataFrame, options: TableOptions) -> ChoiceTrials:
    """The valid trials as (anchor, closest, next, ...). Those with fewer options end in -1."""
    if options.items is not None:
        warn("A ranking takes no items=, so that was ignored. Name all its options in unranked=.")
    frame, anchor, ranked, unranked = _list_columns(frame, options)
    shown, n_places, is_stray, positions = find_picks(frame, anchor, ranked, unranked, options)
    groups = code_groups(frame, options.by)

    is_filled = shown.codes >= 0
    n_options = is_filled[:, 1:].sum(axis=1)
    is_picked = is_filled[:, 1 : 1 + n_places]
    n_picks = is_picked.sum(axis=1)
    # A short trial ends in empty cells. An empty pick before other items is an item that was
    # lost, unless the table shows all the options elsewhere, or a cell lists the picks.
    may_stop_early = positions is not None or ranked != list_of(frame, options.ranked)
    n_required = np.maximum(n_picks, 1) if may_stop_early else np.minimum(n_options, n_places)
    has_hole = np.any((np.arange(n_places) < n_required[:, None]) & ~is_picked, axis=1)
    anchors = shown._replace(codes=shown.codes[:, :1])
    in_order = np.sort(shown.codes, axis=1)
    is_repeat = (in_order[:, 1:] == in_order[:, :-1]) & (in_order[:, 1:] >= 0)
    offers_anchor = np.sum(shown.codes[:, 1:] == anchors.codes, axis=1) == 1
    is_catch = options.has_catch_trials & offers_anchor & (is_repeat.sum(axis=1) == 1)
    problems = {
        "a ranked item that is none of the options": is_stray,
        "an empty cell": has_hole | ~has_every_cell(anchors, *groups.values()),
        "fewer than two options": n_options < 2,
        "an item shown twice": is_repeat.any(axis=1) & ~is_catch,
    }
    valid = refuse_rows(frame, problems, options.invalid)
    _doubt_ranks_as_cells(shown._replace(codes=shown.codes[valid]))

    padded = np.where(is_filled, shown.codes, anchors.codes)  # `arrange` takes no empty cell
    trials = arrange(shown._replace(codes=padded), groups, valid, options)
    items = np.where(is_filled[valid], trials.items, -1)
    # The order of the unranked options means nothing, so they get a fixed one.
    rest = slice(1 + n_places, None)
    items[:, rest] = -np.sort(-items[:, rest], axis=1)
    empty_last = np.argsort(items < 0, axis=1, kind="stable")
    items = np.take_along_axis(items, empty_last, axis=1)[:, : 1 + n_options[valid].max()]
    n_ranked = np.minimum(n_picks, n_options - 1)[valid]  # the last option is no choice
    found = ChoiceTrials(trials._replace(items=items), n_ranked, "anchored", are_rankings=True)
    if options.has_catch_trials:
        clicked = None if positions is None else positions[valid]
        return found.without_catch_trials(is_catch[valid], clicked)
    return found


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
