"""Names for the columns of a table of results, so that none overwrites another."""

from __future__ import annotations

from collections.abc import Collection, Hashable
from itertools import count

from ..errors import warn

LONGEST_IN_MATLAB = 63  # characters of a name


def unused(name: str, taken: Collection[Hashable]) -> str:
    """The name, with a number if it is taken."""
    if name not in taken:
        return name
    stem = name[: LONGEST_IN_MATLAB - 4]  # which leaves room for the number
    return next(own for number in count(2) if (own := f"{stem}_{number}") not in taken)


def _valid_in_matlab(name: str) -> str:
    """MATLAB's names hold only letters, digits and underscores, and begin with a letter."""
    valid = "".join(c if c.isascii() and c.isalnum() else "_" for c in name)
    valid = valid if valid[:1].isalpha() else f"x{valid}"
    return valid[:LONGEST_IN_MATLAB]


def matlab_names(columns: list[str]) -> list[str]:
    """A variable for each column. Those whose names are valid already, as ours are, keep them."""
    taken = {column for column in columns if _valid_in_matlab(column) == column}
    names = []
    for column in columns:
        valid = _valid_in_matlab(column)
        name = column if valid == column else unused(valid, taken)
        if name != valid:
            warn(f"In a .mat file the column {column!r} is called {name!r}, as {valid!r} is taken.")
        taken.add(name)
        names.append(name)
    return names
