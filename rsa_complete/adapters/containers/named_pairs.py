"""A condensed dim whose coordinates name the two conditions of each pair."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Array, Indices
from ...core.pairs import MAX_CONDITIONS, count_pairs, pair_position
from ...errors import show_some
from ..labels.keys import as_keys
from ..labels.pair_names import halves_of
from ..labels.pair_words import warn_of_unread_pairs


class NamedPairs(NamedTuple):
    """The conditions, and for each entry of the dim its pair's position in SciPy's order."""

    conditions: list[Any]
    positions: Indices
    coords: tuple[Hashable, ...]  # those that held the names


def _order_conditions(ends: Indices, n: int) -> Indices:
    """The order of a whole upper or lower triangle's conditions; else as they first appear."""
    times_first = np.bincount(ends[:, 0], minlength=n)
    if not np.array_equal(np.sort(times_first), np.arange(n)):
        return np.arange(n)
    upper = np.argsort(-times_first)
    starts_late = np.isin(ends[0], upper[-2:]).all() and n > 2
    return upper[::-1] if starts_late else upper


def as_pairs(
    first: Iterable[Any], second: Iterable[Any], coords: tuple[Hashable, ...]
) -> NamedPairs | None:
    """The pairs of these two columns, unless one is repeated or holds a condition twice."""
    cells = [label for pair in zip(first, second, strict=True) for label in pair]
    codes, distinct = pd.factorize(pd.Series(as_keys(cells), dtype=object))
    ends = codes.reshape(-1, 2)
    n = len(distinct)
    if (ends[:, 0] == ends[:, 1]).any() or n > MAX_CONDITIONS:
        return None
    order = _order_conditions(ends, n)
    place = np.argsort(order)
    positions = pair_position(place[ends[:, 0]], place[ends[:, 1]], n)
    if len(np.unique(positions)) < len(positions):
        return None
    first_cells = np.unique(codes, return_index=True)[1]
    return NamedPairs([cells[first_cells[code]] for code in order], positions, coords)


def _candidates(columns: Mapping[Hashable, Array]) -> Iterator[NamedPairs | None]:
    """Every way to take two labels for each entry from the coordinates."""
    for a, b in combinations(columns, 2):
        yield as_pairs(columns[a].tolist(), columns[b].tolist(), (a, b))
    for name, column in columns.items():
        labels = column.tolist()
        if all(isinstance(label, tuple) and len(label) == 2 for label in labels):
            first, second = zip(*labels, strict=True)
            yield as_pairs(first, second, (name,))
        elif all(isinstance(label, str) for label in labels):
            for halves in halves_of(labels):
                yield as_pairs(*halves, (name,))


def find_named_pairs(
    array: xr.DataArray, dim: Hashable, columns: Mapping[Hashable, Array]
) -> NamedPairs | None:
    """The pairs that the dim's ``columns`` name. A MultiIndex may leave some pairs out."""
    index = array.indexes.get(dim)
    if isinstance(index, pd.MultiIndex) and index.nlevels == 2 and len(index):
        levels = (index.get_level_values(level).tolist() for level in (0, 1))
        found = as_pairs(*levels, coords=(dim, *index.names))  # type: ignore[misc]
        if found is None:
            raise ValueError(
                f"The dim {dim!r} names a pair twice, or a condition with itself, so it is no "
                f"condensed RDM. Make it a matrix with .unstack({dim!r})."
            )
        return found
    size = array.sizes[dim]
    if size == 0:
        return None
    for pairs in _candidates(columns):
        if pairs and count_pairs(len(pairs.conditions)) == size:
            return pairs
    return None


def warn_of_unread_coords(columns: Mapping[Hashable, Array]) -> None:
    """Where a condensed dim is taken by position, point out coordinates that may name pairs."""
    texts = {name: own.tolist() for name, own in columns.items() if own.dtype.kind in "USO"}
    warn_of_unread_pairs(
        [" ".join(map(str, entry)) for entry in zip(*texts.values(), strict=True)],
        f"Name the pairs by a MultiIndex, or drop {show_some(texts)} if that order is right.",
    )
