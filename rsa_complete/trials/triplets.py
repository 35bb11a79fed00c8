"""Trials with three items: which is the odd one out, or which of two is closer to an anchor."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.containers.marks import Marks, mark
from ..adapters.labels.cells import is_number
from ..core.arrays import Array
from ..core.options import check_choice
from ..errors import warn
from ..learners.trials.fits import Task
from .answers import chosen_columns
from .frames import ChoiceTrials, arrange
from .headers import check_items, column_position, list_of, own_name
from .lists import list_lengths, spread, unwrap, unwrap_items
from .options import Asked, TableOptions
from .plans import planned_as_catch
from .shared_noise import find_shared_noise
from .table import (
    Coded,
    code_columns,
    code_groups,
    code_items,
    has_every_cell,
    label_key,
    refuse_rows,
)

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


TASK_OF_QUESTION: dict[str, Task] = {  # what a trial's first two items are, once it is read
    "odd": "closest",
    "central": "farthest",
    "closer": "anchored",
    "further": "anchored",
}


def _question(options: TableOptions) -> Asked:
    """What was asked, which must go with having an anchor or not."""
    check_choice("value for asked:", options.asked, (None, *QUESTIONS))
    if options.asked is None:
        return "odd" if options.anchor is None else "closer"
    if (options.asked in ("closer", "further")) != (options.anchor is not None):
        raise ValueError(
            f'asked="{options.asked}" does not fit. With anchor=, the choice is the "closer" or '
            'the "further" option; without, it is the "odd" or the most "central" item.'
        )
    return options.asked


def _item_columns(
    frame: pd.DataFrame, items: Sequence[Hashable], anchor: Hashable
) -> tuple[list[Hashable], list[int] | None]:
    """The three columns, any anchor first, and the option at each position if that counts too."""
    check_items(frame, items, *((3,) if anchor is None else (3, 2)))
    if anchor is None:
        return list(items), None
    is_anchor = [column_position(frame, name) == column_position(frame, anchor) for name in items]
    options = [name for name, own in zip(items, is_anchor, strict=True) if not own]
    if len(options) != 2:
        raise ValueError(
            f"With anchor={anchor!r}, items= must name two other columns, but it is {items!r}."
        )
    over_all = [0, 1]
    over_all.insert(is_anchor.index(True) if any(is_anchor) else 0, -1)
    return [anchor, *options], over_all


def _without_codes(shown: Coded, codes: Sequence[float]) -> Coded:
    """Take the numbers in ``missing=`` for empty cells, unless they lie among the items' own."""
    if not codes:
        return shown
    is_code = np.array([key in map(label_key, codes) for key in shown.keys], dtype=bool)
    texts = np.array([str(key).replace(",", ".").replace("\u2212", "-") for key in shown.keys])
    numbers = np.array([float(text) if is_number(text) else np.nan for text in texts])
    lowest = np.fmin.reduce(numbers[~is_code], initial=np.inf)
    highest = np.fmax.reduce(numbers[~is_code], initial=-np.inf)
    is_among = (numbers >= min(lowest, 0)) & (numbers <= highest + 1)
    return shown.without(is_code & ~is_among)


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


def take_triplets(frame: pd.DataFrame, options: TableOptions) -> ChoiceTrials:
    """The valid trials as (pair, pair, chosen), or with an anchor as (anchor, closer, further)."""
    question, anchor, coding = _question(options), options.anchor, options.choice_as
    items = list_of(frame, options.items)
    if len(items) == 1:  # its cells may list the items
        frame, items = spread(frame, items)
    names, over_all = _item_columns(frame, items, anchor)
    if column_position(frame, options.choice) in [column_position(frame, name) for name in names]:
        coding = coding or "item"
    frame, plain_names = unwrap_items(frame, names)
    choice = options.choice
    if not list_lengths(frame, plain_names[-1]):  # or else the items are called so
        frame, choice = unwrap(frame, choice)

    shown = _without_codes(code_items(frame, plain_names, options), options.values.codes)
    groups = code_groups(frame, options.by)
    is_named = has_every_cell(shown, *groups.values())
    answers = code_columns(frame, [choice])
    codes = set(map(label_key, options.values.codes))
    answers = answers.without(np.array([key in codes for key in answers.keys], dtype=bool))

    first = int(anchor is not None)  # of the columns that could be chosen
    offered = shown._replace(codes=shown.codes[:, first:])
    option = chosen_columns(frame, names[first:], offered, answers, coding, is_named, over_all)[
        :, 0
    ]
    chosen = np.where(option >= 0, option + first, -1)
    unreadable = f"a choice that is none of the {'three' if anchor is None else 'two options'}"
    if isinstance(coding, Mapping):
        unreadable = "a choice that choice_as= does not list"
    elif coding is None and (chosen < 0).all():
        unreadable += " (for keys or other codes, give choice_as= the column of each)"

    a, b, c = shown.codes.T
    has_twins = (a == b) | (a == c) | (b == c)
    # A catch trial needs one right answer, so beside an anchor the two options must differ.
    has_answer = (a != b) | (a != c) if anchor is None else b != c
    is_catch = (options.has_catch_trials | planned_as_catch(frame)) & has_twins & has_answer
    problems = {
        "an empty cell": ~is_named,
        "an item shown twice": has_twins & ~is_catch,
        unreadable: chosen < 0,
    }
    valid = refuse_rows(frame, problems, options.invalid)
    if anchor is None and options.asked is None:
        _doubt_odd_one_out([own_name(frame, name) for name in names], chosen[valid])
    trials = arrange(shown, groups, valid, options)
    order = np.array(ORDERS[question], np.int8)
    in_order = np.take_along_axis(trials.items, order.take(chosen[valid], axis=0), axis=1)
    n_ranked = np.ones(len(in_order), np.int8)
    found = ChoiceTrials(trials._replace(items=in_order), n_ranked, TASK_OF_QUESTION[question])
    if options.has_catch_trials or is_catch.any():
        return found.without_catch_trials(is_catch[valid], option[valid])
    return found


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
