"""Which column of a trial its answer points to: by naming the item, by position, or by a code."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any, Literal, TypeAlias, get_args

import numpy as np

from ..core.arrays import Array
from ..core.options import check_choice
from .table import Coded, label_key

ChoiceKind: TypeAlias = Literal["item", "position0", "position1"]
ChoiceCoding: TypeAlias = ChoiceKind | Mapping[Any, Hashable]
CHOICE_KINDS = get_args(ChoiceKind)


def _looked_up(answers: Coded, meaning: Mapping[Hashable, int], dtype: type = np.int8) -> Array:
    """The meaning of each row's answer, or -1."""
    meanings = [meaning.get(key, -1) for key in answers.keys]
    return np.array([*meanings, -1], dtype)[answers.codes[:, 0]]


def _readings(shown: Coded, answers: Coded, countings: list[list[int]]) -> list[tuple[str, Array]]:
    """For each way to read the answers, the column that each row chose, or -1."""
    items = _looked_up(answers, {key: code for code, key in enumerate(shown.keys)}, np.int32)
    by_item = np.full(len(items), -1, dtype=np.int8)
    for column in countings[0]:
        np.putmask(by_item, (shown.codes[:, column] == items) & (items >= 0), column)
    found = [("item", by_item)]
    for start in (0, 1):
        for counting in countings:
            meaning: dict[Hashable, int] = {str(i): c for i, c in enumerate(counting, start)}
            found.append((f"position{start}", _looked_up(answers, meaning)))
    return found


def columns_by_reading(
    shown: Coded, answers: Coded, countings: list[list[int]], kind: str | None, rows: Array
) -> Array:
    """The column that each row chose, or -1, by the reading that fits most of the flagged rows.

    A counting lists the column that each position stands for, or -1 for the anchor.
    """
    more = ", or a dict from each answer to the column that it stands for"
    check_choice("value for choice_as:", kind, (None, *CHOICE_KINDS), more)
    readings = _readings(shown, answers, countings)
    allowed = [(own, columns) for own, columns in readings if kind in (None, own)]
    fits = [np.count_nonzero((columns >= 0) & rows) for _, columns in allowed]
    best = [reading for reading, fit in zip(allowed, fits, strict=True) if fit == max(fits)]
    kinds = dict.fromkeys(own for own, _ in best)
    if len(kinds) > 1 and any((columns != best[0][1])[rows].any() for _, columns in best):
        raise ValueError(
            f"The choices could be read as {' or '.join(kinds)} (positions counted from 0 or "
            "from 1). Pass choice_as= to say which."
        )
    return best[0][1]


def _loosely(answer: Any) -> Hashable:
    """One spelling for True and "TRUE", for "f" and "F", and for 1 and "+1"."""
    return label_key(str(label_key(answer)).strip().casefold().removeprefix("+"))


def columns_by_code(answers: Coded, codes: Mapping[Any, int]) -> Array:
    """The column that each row chose, or -1, where ``codes`` gives that of each answer."""
    exact = {label_key(answer): column for answer, column in codes.items()}
    loose = {_loosely(answer): column for answer, column in codes.items()}
    if len(loose) < len(exact):  # the user tells "f" from "F"
        return _looked_up(answers, exact)
    return _looked_up(answers, {key: loose.get(_loosely(key), -1) for key in answers.keys})
