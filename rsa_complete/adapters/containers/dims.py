"""Which dims of a DataArray hold the RDM. A guess is made only where there is one reading."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import combinations
from typing import Any

import xarray as xr

from ...core.options import Dims
from ...core.pairs import is_pair_count
from ...core.stack import COLUMN, ROW
from ...errors import show_some

PAIR_DIMS = frozenset({"pair", "pairs"})
STACKING_DIMS = frozenset(
    {"subject", "participant", "session", "run", "time", "roi", "rdm", "layer", "model", "voxel"}
)
WAY_OUT = 'Pass dims=("a", "b") to name the two matrix dims, or dims="pair" for a condensed one.'


def dim_labels(array: xr.DataArray, dim: Hashable) -> list[Any] | None:
    """A dim's own labels, if it has any."""
    return array.indexes[dim].tolist() if dim in array.indexes else None


def _stacks_rdms(dim: Hashable) -> bool:
    """Whether the name says that this dim runs over RDMs."""
    return str(dim).lower().removesuffix("s") in STACKING_DIMS


def _named_axes(array: xr.DataArray, dims: Dims) -> tuple[int, ...]:
    """The axes that the user's ``dims`` name."""
    names = list(dims) if isinstance(dims, tuple | list) else [dims]
    if len(names) not in (1, 2):
        raise ValueError(f"dims={dims!r} names {len(names)} dims. {WAY_OUT}")
    if unknown := [name for name in names if name not in array.dims]:
        raise ValueError(f"Unknown dim {unknown[0]!r}: the dims are {array.dims}. {WAY_OUT}")
    # Brain-Score has one name for both matrix dims, so a name may stand for two axes.
    axes: list[int] = []
    for name in dict.fromkeys(names):
        axes += [axis for axis, dim in enumerate(array.dims) if dim == name]
    if not len(names) <= len(axes) <= 2:
        raise ValueError(f"dims={dims!r} does not pick two of the axes {array.dims}. {WAY_OUT}")
    if array.shape[axes[0]] != array.shape[axes[-1]]:
        raise ValueError(
            f"The matrix dims {dims!r} differ in size ({array.shape[axes[0]]} and "
            f"{array.shape[axes[1]]}). Give rows and columns the same conditions."
        )
    return tuple(axes)


def _label_support(array: xr.DataArray, names: tuple[Hashable, Hashable]) -> int:
    """How well the labels of two dims suggest that they are rows and columns, from 0 to 3."""
    rows = dim_labels(array, names[0])
    columns = dim_labels(array, names[1])
    if rows is None or columns is None:
        return 2
    if set(map(str, rows)) != set(map(str, columns)):
        return 1 if set(rows) & set(columns) else 0
    # Default numbering matches by chance, so it counts no more than no labels do.
    if rows == list(range(len(rows))):
        return 2
    return 3


def _square_readings(array: xr.DataArray) -> list[tuple[int, ...]]:
    """Pairs of axes that could be rows and columns: those that the labels best support."""
    ranked: dict[tuple[bool, int], list[tuple[int, ...]]] = {}
    for a, b in combinations(range(array.ndim), 2):
        names = array.dims[a], array.dims[b]
        if names[0] == names[1] or set(names) == {ROW, COLUMN}:
            return [(b, a)] if names[0] == COLUMN else [(a, b)]
        if array.shape[a] != array.shape[b] or all(map(_stacks_rdms, names)):
            continue
        if PAIR_DIMS.intersection(names):
            continue
        rank = array.shape[a] > 1, _label_support(array, names)
        ranked.setdefault(rank, []).append((a, b))
    if not ranked:
        return []
    return ranked[max(ranked)]


def _shares_labels(array: xr.DataArray, axes: tuple[int, ...]) -> bool:
    """Whether nothing in their labels keeps two axes from being rows and columns."""
    rows, columns = (dim_labels(array, array.dims[axis]) for axis in axes)
    if rows is None or columns is None:
        return True
    return not set(map(str, rows)).isdisjoint(map(str, columns))


def _readings(array: xr.DataArray) -> list[tuple[int, ...]]:
    """The axes that could hold the RDM, by their names and labels."""
    named = [(axis,) for axis, dim in enumerate(array.dims) if dim in PAIR_DIMS]
    squares = _square_readings(array)
    if named:
        squares = [s for s in squares if _shares_labels(array, s) and array.shape[s[0]] > 1]
    return [*squares, *named]


def holds_rdms(array: xr.DataArray, dims: Dims) -> bool:
    """Whether a Dataset's variable is one to complete. Counts and masks are not floats."""
    if array.dtype.kind != "f":
        return False
    if dims is not None:
        return set(dims if isinstance(dims, tuple | list) else [dims]) <= set(array.dims)
    return any(len(axes) == 1 or _shares_labels(array, axes) for axes in _readings(array))


def _vector_readings(array: xr.DataArray) -> list[tuple[int, ...]]:
    """The axes that could hold condensed vectors, by their length alone."""
    axes = [
        axis
        for axis, size in enumerate(array.shape)
        if size > 1 and is_pair_count(size) and not _stacks_rdms(array.dims[axis])
    ]
    # A 6 x 7 matrix is not seven RDMs of four conditions.
    if len(axes) == 1 and array.shape[axes[0]] < max(array.shape):
        return []
    return [(axis,) for axis in axes]


def rdm_axes(array: xr.DataArray, dims: Dims) -> tuple[int, ...]:
    """The row and column axes, or the one condensed axis."""
    if dims is not None:
        return _named_axes(array, dims)
    readings = _readings(array)
    if all(array.shape[axes[0]] == 1 for axes in readings):
        readings = _vector_readings(array) or readings
    if len(readings) == 1:
        return readings[0]

    problem = "no two dims of one size, and no dim that clearly holds n(n-1)/2 pairs"
    if readings:
        options = [tuple(array.dims[axis] for axis in axes) for axes in readings]
        as_typed = [names[0] if len(names) == 1 else names for names in options]
        problem = f"more than one reading: {show_some(as_typed)}"
    raise ValueError(
        f"Cannot tell which dims of {dict(array.sizes)} hold the RDM; there is {problem}. {WAY_OUT}"
    )
