"""The columns of a table of trials, and the mean of its trials for each pair."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.cells import as_labels, warn_of_lookalikes
from ..adapters.convert import labelled_array
from ..adapters.squares import expand
from ..core.pairs import Array, check_stack_size, count_pairs, pair_position
from ..errors import show_some, warn

Invalid: TypeAlias = Literal["raise", "drop"]


def row_unit(frame: pd.DataFrame) -> str:
    return "line" if frame.index.name == "line" else "row"


def one_column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if list(frame.columns).count(name) != 1:
        raise ValueError(
            f"The table needs exactly one column {name!r}; it has {show_some(frame.columns, 12)}."
        )
    return frame[name]


def label_cells(frame: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    """``(n_rows, len(names))`` objects, with None where a cell is empty."""
    cells = np.column_stack([one_column(frame, name).to_numpy(dtype=object) for name in names])
    codes, found = pd.factorize(cells.ravel())
    distinct = [item.strip() if isinstance(item, str) else item for item in found]
    distinct = [int(v) if isinstance(v, float) and v.is_integer() else v for v in distinct]
    given = [item for item in distinct if item != ""]
    if row_unit(frame) == "line":  # all of a file's cells are text
        given = as_labels(given)
    lookup, rest = np.full(len(distinct) + 1, None), iter(given)
    for position, item in enumerate(distinct):
        lookup[position] = None if item == "" else next(rest)
    return lookup[codes].reshape(cells.shape)


def _natural_key(label: Any) -> tuple[Any, ...]:
    if not isinstance(label, str):
        return (0, label)
    parts = re.split(r"([0-9]{1,18})", label)
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], label)


def _number(
    cells: Array, levels: Sequence[Any] | None, keep_order: bool
) -> tuple[Array, list[Any]]:
    """Each cell's position among the levels, which by default are the sorted distinct cells."""
    found = list(pd.unique(cells.ravel()))
    if levels is None and keep_order:  # a table that we wrote, so nobody typed its labels
        levels = found
    elif levels is None:
        levels = sorted(found, key=_natural_key)
        warn_of_lookalikes(levels)
    place = {level: position for position, level in enumerate(levels)}
    if len(place) < len(levels):
        raise ValueError("conditions= repeats a label. List each condition once.")
    if unknown := [label for label in found if label not in place]:
        raise ValueError(f"The table has {show_some(unknown)}, which conditions= lacks. Add them.")
    return np.array([place[cell] for cell in cells.flat], dtype=int).reshape(cells.shape), list(
        levels
    )


def refuse_rows(
    frame: pd.DataFrame, problems: Mapping[str, Array], drop: bool, way_out: str
) -> Array:
    """Report the invalid rows by number, and return which rows are valid."""
    found = [
        f"{what} in {row_unit(frame)}{'s' * int(bad.sum() > 1)} {show_some(frame.index[bad], 20)}"
        for what, bad in problems.items()
        if bad.any()
    ]
    if found and not drop:
        raise ValueError(f"The table has {'; '.join(found)}. {way_out}")
    if found:
        warn(f"Left out: {'; '.join(found)}.")
    return ~np.any(list(problems.values()), axis=0)


def average_trials(
    ends: Array,
    values: Array,
    groups: Mapping[str, Array],
    conditions: Sequence[Any] | None,
    keep_order: bool = False,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and the count of the values of each pair, for each combination of the groups."""
    if not len(ends):
        raise ValueError("The table has no rows with data.")
    numbers, labels = _number(ends, conditions, keep_order)
    axes = {name: _number(cells, None, keep_order) for name, cells in groups.items()}
    shape, n = [len(levels) for _, levels in axes.values()], len(labels)
    check_stack_size(prod(shape), n)
    used = (numbers[:, 0] != numbers[:, 1]) & ~np.isnan(values)
    where = [codes[used] for codes, _ in axes.values()]
    where.append(pair_position(numbers[used, 0], numbers[used, 1], n))
    shape.append(count_pairs(n))
    cell = np.ravel_multi_index(where, shape) if used.any() else np.empty(0, dtype=int)
    counts = np.bincount(cell, minlength=prod(shape)).reshape(shape)
    totals = np.bincount(cell, values[used], prod(shape)).reshape(shape)
    coords = {name: levels for name, (_, levels) in axes.items()}
    means = totals / np.where(counts > 0, counts, np.nan)
    index = pd.Index(labels, tupleize_cols=False).to_numpy()
    return (
        labelled_array(expand(means, n), index, **coords),
        labelled_array(expand(counts, n), index, **coords).rename("counts"),
    )


def check_items(items: Any, count: int) -> None:
    if isinstance(items, str) or len(items) != count or len(set(items)) != count:
        raise ValueError(f"items= must name {count} different columns, not {items!r}.")


def group_columns(subject: Hashable | None, session: Hashable | None) -> dict[str, Hashable]:
    return {dim: c for dim, c in (("subject", subject), ("session", session)) if c is not None}
