"""Trials with three items: which is the odd one out, or which of two is closer to an anchor."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.marks import Marks, mark
from ..core.arrays import Array
from ..core.options import check_choice
from ..errors import warn
from ..learners.trials.fits import Task
from .answers import ChoiceCoding, columns_by_code, columns_by_reading
from .frames import ChoiceTrials, Conditions, arrange
from .shared_noise import find_shared_noise
from .table import (
    Invalid,
    check_items,
    clear_gap_words,
    code_columns,
    code_groups,
    column_position,
    has_every_cell,
    refuse_rows,
)

Asked: TypeAlias = Literal["odd", "central", "closer", "further"]
QUESTIONS = get_args(Asked)

# For the chosen column, the order of a trial's columns that puts the chosen pair first.
ORDERS = {
    "odd": [[1, 2, 0], [0, 2, 1], [0, 1, 2]],
    "central": [[1, 2, 0], [0, 2, 1], [0, 1, 2]],
    "closer": [[0, 1, 2], [0, 1, 2], [0, 2, 1]],
    "further": [[0, 1, 2], [0, 2, 1], [0, 1, 2]],
}
FEWEST_TELLING = 20  # trials; by chance, one of three columns is never chosen in 0.1% of such
ANCHOR_NAMES = re.compile(r"(anchor|head|target|ref|reference|query|probe|center)([^a-z].*)?")


class TripletColumns(NamedTuple):
    """How a table holds its triplets. `from_triplets` describes each field."""

    items: Sequence[Hashable]
    choice: Hashable
    choice_as: ChoiceCoding | None = None
    anchor: Hashable | None = None
    asked: Asked | None = None

    @property
    def task(self) -> Task:
        """What the first two items of a trial are, once it is read."""
        if self.anchor is not None:
            return "anchored"
        return "farthest" if self.asked == "central" else "closest"

    def question(self) -> Asked:
        """What was asked, which must go with having an anchor or not."""
        check_choice("value for asked:", self.asked, (None, *QUESTIONS))
        if self.asked is None:
            return "odd" if self.anchor is None else "closer"
        if (self.asked in ("closer", "further")) != (self.anchor is not None):
            raise ValueError(
                f'asked="{self.asked}" does not fit. With anchor=, the choice is the "closer" or '
                'the "further" option; without, it is the "odd" or the most "central" item.'
            )
        return self.asked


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


def _coded_columns(
    frame: pd.DataFrame, coding: Mapping[object, Hashable], options: Mapping[int, Hashable]
) -> dict[object, int]:
    """For each answer, the number of the option whose column the user's dict names."""
    numbers = {column_position(frame, name): number for number, name in options.items()}
    for answer, name in coding.items():
        if column_position(frame, name) not in numbers:
            raise ValueError(
                f"choice_as= takes the answer {answer!r} for the column {name!r}, which could not "
                f"be chosen. Use one of {list(options.values())!r}."
            )
    return {answer: numbers[column_position(frame, name)] for answer, name in coding.items()}


def _doubt_odd_one_out(names: Sequence[Hashable], chosen: Array) -> None:
    """Warn if a column seems to be an anchor. Its trials would give the RDM upside down."""
    unchosen = [name for column, name in enumerate(names) if column not in chosen]
    if len(unchosen) == 1 and len(chosen) >= FEWEST_TELLING:
        suspect, reason = unchosen[0], f"is never chosen in {len(chosen):,} trials"
    elif named := [name for name in unchosen if ANCHOR_NAMES.fullmatch(str(name).lower())]:
        suspect, reason = named[0], "is never chosen, and is named like an anchor"
    else:
        return
    warn(
        f"The column {suspect!r} {reason}. If the choice is the item that is closer to it, pass "
        f"anchor={suspect!r}, or the RDM comes out inverted. If the choice is the odd one out, "
        'pass asked="odd".'
    )


def take_triplets(
    frame: pd.DataFrame,
    columns: TripletColumns,
    by: Mapping[str, Hashable],
    conditions: Conditions,
    invalid: Invalid,
    gap_words: Sequence[str] = (),
    as_rdms: bool = True,
) -> ChoiceTrials:
    """The valid trials as (pair, pair, chosen), or with an anchor as (anchor, closer, further)."""
    items, choice, choice_as, anchor, asked = columns
    order = np.array(ORDERS[columns.question()], np.int8)
    names, countings = _item_columns(frame, items, anchor)
    listed = () if conditions is None else conditions
    shown = clear_gap_words(code_columns(frame, names), gap_words, listed)
    groups = code_groups(frame, by)
    is_named = has_every_cell(shown, *groups.values())

    answers = code_columns(frame, [choice])
    if isinstance(choice_as, Mapping):
        options = {number: names[number] for number in countings[0]}
        chosen = columns_by_code(answers, _coded_columns(frame, choice_as, options))
        unreadable = "a choice that choice_as= does not list"
    else:
        if column_position(frame, choice) in [column_position(frame, name) for name in names]:
            choice_as = choice_as or "item"
        chosen = columns_by_reading(shown, answers, countings, choice_as, is_named)
        unreadable = f"a choice that is none of the {'three' if anchor is None else 'two options'}"
        if choice_as is None and (chosen < 0).all():
            unreadable += " (for keys or other codes, give choice_as= the column of each)"

    a, b, c = shown.codes.T
    problems = {
        "an empty cell": ~is_named,
        "an item shown twice": (a == b) | (a == c) | (b == c),
        unreadable: chosen < 0,
    }
    valid = refuse_rows(frame, problems, invalid)
    if anchor is None and asked is None:
        _doubt_odd_one_out([frame.columns[column_position(frame, n)] for n in names], chosen[valid])
    trials = arrange(shown, groups, valid, conditions, as_rdms=as_rdms)
    in_order = np.take_along_axis(trials.items, order[chosen[valid]], axis=1)
    n_ranked = np.ones(len(in_order), np.int8)
    return ChoiceTrials(trials._replace(items=in_order), n_ranked, columns.task)


def count_triplets(found: ChoiceTrials) -> tuple[xr.DataArray, xr.DataArray]:
    """For each pair, the share of its trials in which it was split, and their number.

    Where the central item was chosen, it is the share in which the pair was the farthest.
    """
    trials, task = found.trials, found.task
    chosen = trials.total(0, 1)
    counts = chosen + trials.total(0, 2) + (0 if task == "anchored" else trials.total(1, 2))
    shares, counted = trials.averages(chosen, counts)
    marks = Marks(shared_noise=find_shared_noise(found))
    if task == "farthest":
        return mark(shares, marks), counted
    split = 1 - shares.values
    np.einsum("...ii->...i", split)[...] = 0
    return mark(shares.copy(data=split), marks), counted
