"""Which columns of a table of arrangements belong together as an x and a y."""

from __future__ import annotations

import re
from collections.abc import Hashable
from itertools import compress
from typing import Any

import pandas as pd

from .headers import list_of, own_name
from .lists import spread
from .wide import ColumnSet

_AXIS = re.compile(r"(?<![a-zA-Z])[xyXY](?![a-z])|(?<=[a-z])[XY](?![a-zA-Z])")  # X1, ann_x, annX


def _check_pairing(pairs: list[list[str]]) -> None:
    """Where the names show which x goes with which y, refuse another pairing."""
    titles = [title for pair in pairs for title in pair]
    if not all(map(_AXIS.search, titles)):
        return
    owners = [_AXIS.sub("", title) for title in titles]
    if all(owners.count(owner) == 2 for owner in owners):
        for first, second in pairs:
            if _AXIS.sub("", first) != _AXIS.sub("", second):
                raise ValueError(
                    f"{first!r} and {second!r} are not the x and the y of one arrangement. List "
                    "each x column right before its y column."
                )


def _owner(first: str, second: str) -> str:
    """What the two names of a pair have in common: "ann" of "ann_x" and "ann_y"."""
    is_same = [a == b for a, b in zip(first, second, strict=False)]
    return "".join(compress(first, is_same)).strip(" ._-[]")


def _title(name: Hashable) -> str:
    """A column's name as text, also under a header of two levels."""
    return "_".join(map(str, name)) if isinstance(name, tuple) else str(name)


def find_positions(frame: pd.DataFrame, position: Any) -> tuple[pd.DataFrame, list[ColumnSet]]:
    """The table with a coordinate in each cell, and each x and y with a name for the two."""
    listed = [list_of(frame, own) for own in list_of(frame, position)]
    frame, columns = spread(frame, [name for own in listed for name in own])
    if not columns or len(columns) % 2 or any(len(own) > 2 for own in listed):
        raise ValueError(
            'position must name two columns, such as ("x", "y"), or a list of such pairs, not '
            f"{position!r}."
        )
    pairs = [columns[start : start + 2] for start in range(0, len(columns), 2)]
    titles = [[_title(own_name(frame, name)) for name in pair] for pair in pairs]
    _check_pairing(titles)
    names = [_owner(*pair) for pair in titles]
    if not all(names) or len(set(names)) < len(names):
        names = [first for first, _ in titles]
    return frame, list(zip(names, pairs, strict=True))
