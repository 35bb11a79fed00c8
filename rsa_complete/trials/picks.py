"""The cells of a table of rankings as what was picked and what was left, without any padding."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..adapters.containers.scales import USUAL_CODES
from ..adapters.labels.cells import is_number
from ..core.arrays import Array, Mask
from ..errors import show_some, warn
from .answers import chosen_columns
from .headers import places_named
from .options import TableOptions
from .table import Coded, code_items

FEWEST_TELLING = 20  # trials, from which it is no accident that an item never has some place
BLANK = re.compile(r"blank|empty|dummy|placeholder|filler", re.IGNORECASE)  # as in "blank.png"


class Picks(NamedTuple):
    """Each row's anchor, its ``n_places`` picks, and the options that it left, as one block."""

    shown: Coded
    n_places: int
    is_stray: Mask  # (n_rows,): a pick is none of the options
    # (n_rows,): the column of the first pick, if the table lists the picks among the options too.
    positions: Array | None


def _only_trails(codes: Array, code: int) -> bool:
    """Whether no item ever follows this label in a row."""
    has_come = np.logical_or.accumulate(codes == code, axis=1)
    return not np.any(has_come & (codes != code) & (codes >= 0))


def _without_padding(shown: Coded, n_places: int, options: TableOptions) -> Coded:
    """Take a label for empty cells if it only fills up short trials, as PsiZ's -1 and 0 do."""
    is_negative = np.array([is_number(str(key)) and str(key)[0] == "-" for key in shown.keys])
    is_usual = np.isin([str(key) for key in shown.keys], ["0", *map(str, USUAL_CODES)])
    is_usual |= np.array([bool(BLANK.search(str(key))) for key in shown.keys], dtype=bool)
    is_lone_negative = is_negative & (is_negative.sum() == 1)
    blocks = np.split(shown.codes[:, 1:], [n_places], axis=1)
    is_padding = np.zeros(len(shown.keys), dtype=bool)
    for code in np.flatnonzero(is_lone_negative | is_usual).tolist():
        if code in shown.codes[:, :2] or not all(_only_trails(own, code) for own in blocks):
            continue
        times = np.max([np.sum(own == code, axis=1) for own in blocks], axis=0)  # in each row
        is_padding[code] = times.max() > 1 or is_negative[code]
        if not is_padding[code] and times.sum() >= FEWEST_TELLING / 2 and not options.conditions:
            label = shown.labels[code]
            warn(
                f"{label!r} was taken for an item, but it only ever comes last. If it pads the "
                f"shorter trials, pass missing={label!r}. If not, list the items in conditions=."
            )
    return shown.without(is_padding)


def _doubt_positions(picks: Array, others: Array, keys: list[Hashable]) -> None:
    """Warn if numbered items are only ever picked from among the first few numbers."""
    is_low = np.isin([str(key) for key in keys], [str(n) for n in range(others.shape[1])])
    are_telling = len(picks) >= FEWEST_TELLING and is_low[others[others >= 0]].mean() < 0.7
    if are_telling and is_low[picks[picks >= 0]].mean() > 0.9:  # the rest may be time-outs
        warn(
            "The ranked cells were taken for items, but they could be positions among the "
            'options. Pass choice_as="item", "position0" or "position1" to say which.'
        )


def _doubt_foreign_picks(frame: pd.DataFrame, picked: list[Hashable], has_options: bool) -> None:
    """Tell of picks that are never an anchor or another option, and so may be no items."""
    if all(places_named(frame.columns, key) for key in picked):
        raise ValueError(
            f"The ranked cells, such as {show_some(picked, 2)}, name columns of the table. List "
            'those columns in unranked=, or pass choice_as="item" if these are the items.'
        )
    if has_options:
        warn(
            f"The ranked cells, such as {show_some(picked, 2)}, were taken for items, but they "
            "are never an anchor or unranked. If they stand for options, say which with choice_as=."
        )


def _find_among_options(
    frame: pd.DataFrame, shown: Coded, offered: Sequence[Hashable], options: TableOptions
) -> Array | None:
    """Which option each pick is, or None if the picks are further items beside the options."""
    n_places = shown.codes.shape[1] - 1 - len(offered)
    picks = shown.codes[:, 1 : 1 + n_places]
    others = np.delete(shown.codes, np.s_[1 : 1 + n_places], axis=1)  # the anchor and the options
    picked = np.unique(picks[picks >= 0])
    coding = options.choice_as
    is_foreign = coding is None and picked.size > 0 and np.isin(picked, others).mean() < 0.5
    is_numeric = np.array([is_number(str(key)) for key in shown.keys], dtype=bool)
    are_numbered = is_numeric[others[others >= 0]].all()
    could_be_items = not is_foreign or (are_numbered and is_numeric[picked].mean() > 0.5)
    if coding is None and could_be_items:
        coding = "item"  # so numbers among numbered items are never guessed to be positions
    if not offered and coding not in (None, "item"):
        raise ValueError("With choice_as=, list all the options that were shown in unranked=.")

    chosen = np.full(picks.shape, -1)
    if offered:
        coded = shown._replace(codes=others[:, 1:]), shown._replace(codes=picks)
        chosen = chosen_columns(frame, offered, *coded, coding)
    is_declared = isinstance(coding, Mapping) or coding not in (None, "item")
    if is_declared or 2 * np.sum(chosen >= 0) > np.sum(picks >= 0):
        return chosen
    if options.choice_as is None and are_numbered and offered and picked.size:
        _doubt_positions(picks, others, shown.keys)
    is_telling = len(frame) >= FEWEST_TELLING or are_numbered  # words among numbers stand out
    if is_telling and not could_be_items:
        _doubt_foreign_picks(frame, [shown.keys[code] for code in picked], bool(offered))
    return None


def find_picks(
    frame: pd.DataFrame,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    unranked: Sequence[Hashable],
    options: TableOptions,
) -> Picks:
    """The items of each row. ``unranked`` may hold the other options, or all that were shown."""
    n_places = len(ranked)
    shown = code_items(frame, [anchor, *ranked, *unranked], options, options.values.codes)
    shown = _without_padding(shown, n_places, options)
    chosen = _find_among_options(frame, shown, unranked, options)
    if chosen is None:
        return Picks(shown, n_places, np.zeros(len(frame), dtype=bool), positions=None)

    anchors, answers, offered = np.split(shown.codes, [1, 1 + n_places], axis=1)
    picks = np.where(chosen >= 0, np.take_along_axis(offered, chosen, axis=1), -1)
    is_picked = (chosen[:, :, None] == np.arange(len(unranked))).any(axis=1)
    codes = np.hstack([anchors, picks, np.where(is_picked, -1, offered)])
    is_stray = np.any((answers >= 0) & (picks < 0), axis=1)
    return Picks(shown._replace(codes=codes), n_places, is_stray, positions=chosen[:, 0])
