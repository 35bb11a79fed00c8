"""Trials with three items: which is the odd one out, or which of two is closer to an anchor."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..core.options import check_choice
from ..core.pairs import Array
from .frames import Conditions, Trials, arrange
from .table import (
    Coded,
    Invalid,
    check_items,
    clear_gap_words,
    code_columns,
    code_groups,
    column_position,
    has_every_cell,
    refuse_rows,
)

ChoiceKind: TypeAlias = Literal["item", "position0", "position1"]
CHOICE_KINDS = get_args(ChoiceKind)

# For the chosen column, the order of a trial's columns that puts the pair kept together first.
KEPT_FIRST = np.array([[1, 2, 0], [0, 2, 1], [0, 1, 2]])
KEPT_FIRST_WITH_ANCHOR = np.array([[0, 1, 2], [0, 1, 2], [0, 2, 1]])


def _readings(shown: Coded, chosen: Coded, countings: list[list[int]]) -> list[tuple[str, Array]]:
    """For each way to read the choices, the column that each row chose, or -1.

    A counting lists the column that each position stands for, or -1 for the anchor.
    """

    def looked_up(meaning: Mapping[Hashable, int], dtype: type) -> Array:
        return np.array([*(meaning.get(key, -1) for key in chosen.keys), -1], dtype)[chosen.codes]

    items = looked_up({key: code for code, key in enumerate(shown.keys)}, np.int32)[:, 0]
    by_item = np.full(len(items), -1, dtype=np.int8)
    for column in countings[0]:
        np.putmask(by_item, (shown.codes[:, column] == items) & (items >= 0), column)
    found = [("item", by_item)]
    for start in (0, 1):
        for counting in countings:
            meaning: dict[Hashable, int] = {str(i): c for i, c in enumerate(counting, start)}
            found.append((f"position{start}", looked_up(meaning, np.int8)[:, 0]))
    return found


def _chosen_columns(readings: list[tuple[str, Array]], choice_as: str | None, rows: Array) -> Array:
    """The reading that fits most of the flagged rows."""
    allowed = [(kind, columns) for kind, columns in readings if choice_as in (None, kind)]
    fits = [np.count_nonzero((columns >= 0) & rows) for _, columns in allowed]
    best = [reading for reading, fit in zip(allowed, fits, strict=True) if fit == max(fits)]
    kinds = dict.fromkeys(kind for kind, _ in best)
    if len(kinds) > 1 and any((columns != best[0][1])[rows].any() for _, columns in best):
        raise ValueError(
            f"The choices could be read as {' or '.join(kinds)} (positions counted from 0 or "
            "from 1). Pass choice_as= to say which."
        )
    return best[0][1]


def _item_columns(
    frame: pd.DataFrame, items: Sequence[Hashable], anchor: Hashable | None
) -> tuple[list[Hashable], list[list[int]]]:
    """The three columns, any anchor first, and the ways in which positions could count them."""
    check_items(items, *((3,) if anchor is None else (3, 2)))
    if anchor is None:
        return list(items), [[0, 1, 2]]
    is_anchor = [column_position(frame, name) == column_position(frame, anchor) for name in items]
    options = [name for name, own in zip(items, is_anchor, strict=True) if not own]
    if len(options) != 2:
        raise ValueError(
            f"With anchor={anchor!r}, items= must name two other columns, but it is {items!r}."
        )
    over_all = [1, 2]
    over_all.insert(is_anchor.index(True) if any(is_anchor) else 0, -1)
    return [anchor, *options], [[1, 2], over_all]


def take_triplets(
    frame: pd.DataFrame,
    items: Sequence[Hashable],
    choice: Hashable,
    choice_as: str | None,
    anchor: Hashable | None,
    by: Mapping[str, Hashable],
    conditions: Conditions,
    invalid: Invalid,
    gap_words: Sequence[str] = (),
) -> Trials:
    """The valid trials as (kept, kept, odd), or with an anchor as (anchor, chosen, other)."""
    check_choice("value for choice_as:", choice_as, (None, *CHOICE_KINDS))
    columns, countings = _item_columns(frame, items, anchor)
    listed = () if conditions is None else conditions
    shown = clear_gap_words(code_columns(frame, columns), gap_words, listed)
    groups = code_groups(frame, by)
    is_named = has_every_cell(shown, *groups.values())
    if column_position(frame, choice) in [column_position(frame, name) for name in columns]:
        choice_as = choice_as or "item"
    readings = _readings(shown, code_columns(frame, [choice]), countings)
    chosen = _chosen_columns(readings, choice_as, is_named)
    a, b, c = shown.codes.T
    problems = {
        "an empty cell": ~is_named,
        "an item shown twice": (a == b) | (a == c) | (b == c),
        f"a choice that is none of the {'three' if anchor is None else 'two options'}": chosen < 0,
    }
    valid = refuse_rows(frame, problems, invalid)
    trials = arrange(shown, groups, valid, conditions)
    order = (KEPT_FIRST if anchor is None else KEPT_FIRST_WITH_ANCHOR).astype(np.int8)
    return trials._replace(items=np.take_along_axis(trials.items, order[chosen[valid]], axis=1))


def count_triplets(trials: Trials, anchored: bool) -> tuple[xr.DataArray, xr.DataArray]:
    """For each pair, the share of its trials in which it was split, and their number."""
    kept = trials.total(0, 1)
    counts = kept + trials.total(0, 2) + (0 if anchored else trials.total(1, 2))
    together, counted = trials.averages(kept, counts)
    split = 1 - together.values
    np.einsum("...ii->...i", split)[...] = 0
    return together.copy(data=split), counted
