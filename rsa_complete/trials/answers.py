"""Which option an answer points to: by the item, its column, its position, or a code."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, get_args

import numpy as np
import pandas as pd

from ..core.arrays import Array, Mask
from ..core.options import check_choice
from .headers import column_position, loosely, own_name
from .options import ChoiceCoding, ChoiceKind
from .table import Coded, label_key

CHOICE_KINDS = get_args(ChoiceKind)


def _looked_up(answers: Coded, meaning: Mapping[Hashable, int], dtype: type = np.int16) -> Array:
    """The meaning of each answer, or -1."""
    meanings = [meaning.get(key, -1) for key in answers.keys]
    return np.array([*meanings, -1], dtype).take(answers.codes)


def _by_item(offered: Coded, answers: Coded) -> Array:
    """The option that holds the item that each answer names, or -1."""
    items = _looked_up(answers, {key: code for code, key in enumerate(offered.keys)}, np.int32)
    chosen = np.full(items.shape, -1, dtype=np.int16)
    for option, codes in enumerate(offered.codes.T):
        np.putmask(chosen, (codes[:, None] == items) & (items >= 0), option)
    return chosen


def _readings(
    titles: Sequence[Hashable], offered: Coded, answers: Coded, countings: list[list[int]]
) -> list[tuple[str, Array]]:
    """For each way to read the answers, the option that each points to, or -1."""
    found = [("item", _by_item(offered, answers))]
    # A column that is called by a number would pass for a position.
    named = {loosely(own): option for option, own in enumerate(titles) if not str(own).isdecimal()}
    meaning = {key: named.get(loosely(key), -1) for key in answers.keys}
    found.append(("column", _looked_up(answers, meaning)))
    for start in (0, 1):
        for counting in countings:
            meaning = {str(position): option for position, option in enumerate(counting, start)}
            found.append((f"position{start}", _looked_up(answers, meaning)))
    return found


def _best_reading(readings: list[tuple[str, Array]], rows: Mask) -> Array:
    """The one that fits the most answers in the flagged rows. A tie that matters is refused."""
    fits = [np.count_nonzero((chosen >= 0) & rows[:, None]) for _, chosen in readings]
    best = [reading for reading, fit in zip(readings, fits, strict=True) if fit == max(fits)]
    kinds = dict.fromkeys(kind for kind, _ in best)
    if len(kinds) > 1 and any((chosen != best[0][1])[rows].any() for _, chosen in best):
        raise ValueError(
            f"The choices could be read as {' or '.join(kinds)} (positions counted from 0 or "
            "from 1). Pass choice_as= to say which."
        )
    return best[0][1]


def _as_code(answer: Any) -> Hashable:
    """One spelling for True and "TRUE", for "f" and "F", and for 1 and "+1"."""
    return label_key(str(label_key(answer)).strip().casefold().removeprefix("+"))


def _by_code(
    frame: pd.DataFrame, names: Sequence[Hashable], answers: Coded, coding: Mapping[Any, Hashable]
) -> Array:
    """The option that each answer points to, where the user's dict gives each code's column."""
    options = {column_position(frame, name): option for option, name in enumerate(names)}
    for answer, name in coding.items():
        if column_position(frame, name) not in options:
            raise ValueError(
                f"choice_as= takes the answer {answer!r} for the column {name!r}, which could not "
                f"be chosen. Use one of {list(names)!r}."
            )
    codes = {answer: options[column_position(frame, name)] for answer, name in coding.items()}
    exact = {label_key(answer): option for answer, option in codes.items()}
    loose = {_as_code(answer): option for answer, option in codes.items()}
    if len(loose) < len(exact):  # the user tells "f" from "F"
        return _looked_up(answers, exact)
    return _looked_up(answers, {key: loose.get(_as_code(key), -1) for key in answers.keys})


def chosen_columns(
    frame: pd.DataFrame,
    names: Sequence[Hashable],
    offered: Coded,
    answers: Coded,
    coding: ChoiceCoding | None,
    rows: Mask | None = None,
    other_counting: list[int] | None = None,
) -> Array:
    """``(n_rows, n_answers)``: which of the ``offered`` columns each answer points to, or -1.

    Without a ``coding``, the flagged ``rows`` decide. Positions count the options, or follow the
    ``other_counting``, which lists the option at each position, or -1 for the anchor.
    """
    if isinstance(coding, Mapping):
        return _by_code(frame, names, answers, coding)
    more = ", or a dict from each answer to the column that it stands for"
    check_choice("value for choice_as:", coding, (None, *CHOICE_KINDS), more)
    countings = [list(range(len(names))), *filter(None, [other_counting])]
    readings = _readings([own_name(frame, name) for name in names], offered, answers, countings)
    allowed = [(kind, chosen) for kind, chosen in readings if coding in (None, kind)]
    return _best_reading(allowed, np.ones(len(frame), dtype=bool) if rows is None else rows)
