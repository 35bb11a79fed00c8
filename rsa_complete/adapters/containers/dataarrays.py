"""xarray's DataArray and Dataset."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ...core.arrays import Indices, LazyValues, Values
from ...core.options import Dims
from ...core.origins import DERIVED
from ...core.pairs import check_size, count_pairs, take_pairs
from ...core.roles import names_subjects
from ...core.stack import Axis, Bundle, Grouping, Labels, Stack, is_lazy
from ..labels.copies import find_originals
from .dims import WAY_OUT, dim_labels, holds_rdms, rdm_axes
from .marks import ORIGIN, TABLE_COLUMN, marks_of
from .named_pairs import NamedPairs, find_named_pairs, warn_of_unread_coords
from .numbers import as_floats, conditions_in_vectors, copy_vectors, float_type
from .rdms import is_shared_within
from .squares import Symmetrize, condense, expand, match_columns

MEASURE = "dissimilarity_measure"


@contextmanager
def repeated_dims_allowed(array: xr.DataArray) -> Iterator[None]:
    """Silence xarray's warning about Brain-Score's repeated dim name."""
    if len(set(array.dims)) == array.ndim:
        yield
        return
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Duplicate dimension names")
        yield


def coords_along(array: xr.DataArray, dim: Hashable) -> dict[Hashable, Any]:
    """The one-dimensional coordinates of a dim, in memory.

    Dask chunks a label such as "subject" along with the values, and no result is right without it.
    """
    coords = {}
    for name, variable in array.coords.variables.items():
        if variable.dims != (dim,):
            continue
        if variable.chunks is None:
            coords[name] = variable.values
        else:
            coords[name] = variable.compute(scheduler="synchronous").values
    return coords


def _with_data(template: xr.DataArray, data: Any) -> xr.DataArray:
    """A copy of the template with other data, chunked as it was."""
    if is_lazy(data) and template.chunks is not None:
        data = data.rechunk(template.data.chunks)
    with repeated_dims_allowed(template):
        result = template.copy(deep=True, data=data)
    # Only our mark stays. Packing into integers would round the estimates when they are saved.
    result.encoding = {key: own for key, own in template.encoding.items() if key == ORIGIN}
    return result


def _one_per_group(array: xr.DataArray, dims: list[Hashable], grouping: Grouping) -> xr.DataArray:
    """The array cut down to one RDM for each group, with the labels that its members share."""
    if not grouping.by:
        coords = array.coords.variables
        on_pooled = [name for name in coords if set(coords[name].dims) & set(dims)]
        return array.drop_vars(on_pooled).isel(dict.fromkeys(dims, 0))

    dim = dims[0]
    columns = coords_along(array, dim)
    differing = [name for name in columns if not is_shared_within(columns[name], grouping)]
    if dim in differing and dim in array.indexes:
        array = array.reset_index(dim)
    firsts = [members[0] for members in grouping.sets]
    return array.drop_vars(differing, errors="ignore").isel({dim: firsts})


def column_order(array: xr.DataArray, axes: tuple[int, ...]) -> Indices | None:
    """For each row the column with its label, or None when they line up."""
    rows, columns = (dim_labels(array, array.dims[axis]) for axis in axes)
    if rows is None or columns is None:
        return None
    return match_columns(rows, columns)


def _diagonal_cells(array: xr.DataArray, axes: tuple[int, ...]) -> tuple[Values, tuple[Any, ...]]:
    """A view ``(..., n, n)`` of the values, and the index of its diagonal."""
    squares = np.moveaxis(array.values, axes, (-2, -1))
    rows = np.arange(array.shape[axes[0]])
    columns = column_order(array, axes)
    if columns is None:
        columns = rows
    return squares, (..., rows, columns)


def diagonal_of(array: xr.DataArray, axes: tuple[int, ...], infinity: float = 0) -> Values:
    """``(..., n)``, with zero for an empty cell; ``(..., 0)`` for condensed RDMs.

    ``infinity`` takes the place of an infinite cell.
    """
    if len(axes) == 1:
        return np.moveaxis(array.values, axes[0], -1)[..., :0]
    squares, cells = _diagonal_cells(array, axes)
    return np.nan_to_num(as_floats(squares[cells], copy=False), posinf=infinity, neginf=0)


def set_diagonal(array: xr.DataArray, axes: tuple[int, ...], diagonal: Values) -> None:
    """Write ``(..., n)`` into the diagonal of square RDMs."""
    if len(axes) == 2:
        squares, cells = _diagonal_cells(array, axes)
        squares[cells] = diagonal


def _describe_conditions(array: xr.DataArray, axes: tuple[int, ...]) -> dict[Hashable, Any]:
    """The coordinates of both matrix dims, in the order of the rows."""
    row, column = (array.dims[axis] for axis in axes)
    found = coords_along(array, row)
    order = column_order(array, axes)
    for name, values in coords_along(array, column).items():
        if name != column or row not in found:
            found.setdefault(name, values if order is None else values[order])
    return found


def named_pairs_of(array: xr.DataArray, axes: tuple[int, ...]) -> NamedPairs | None:
    """The pairs that a condensed dim names, if it is one and does."""
    if len(axes) != 1:
        return None
    dim = array.dims[axes[0]]
    return find_named_pairs(array, dim, coords_along(array, dim))


def _as_axis(array: xr.DataArray, dim: Hashable) -> Axis:
    """A dim that stacks RDMs, with its labels."""
    coord = array.coords.variables.get(dim)
    column = None if coord is None else coord.encoding.get(TABLE_COLUMN)
    return Axis(dim, range(array.sizes[dim]), coords_along(array, dim), column)


def stacking_axes(array: xr.DataArray, axes: tuple[int, ...] | None = None) -> tuple[Axis, ...]:
    """The dims that stack RDMs, with their labels. ``axes`` are those that hold an RDM."""
    axes = axes or rdm_axes(array, None)
    others = [dim for axis, dim in enumerate(array.dims) if axis not in axes]
    return tuple(_as_axis(array, dim) for dim in others)


def _label(array: xr.DataArray, axes: tuple[int, ...], named: NamedPairs | None) -> Labels:
    """The labels of the conditions, and of the dims that stack RDMs."""
    stacked = stacking_axes(array, axes)
    size = array.shape[axes[0]]
    if named:
        return Labels(named.conditions, stacked, descriptors={"conds": named.conditions})
    if len(axes) == 1:
        return Labels(range(conditions_in_vectors((size,))), stacked)
    check_size(size)
    rows, columns = (dim_labels(array, array.dims[axis]) for axis in axes)
    names = rows or columns
    return Labels(names or range(size), stacked, descriptors=_describe_conditions(array, axes))


def _in_pair_order(data: LazyValues, named: NamedPairs) -> LazyValues:
    """The entries of a dim that names its pairs, as condensed vectors with NaN for the others."""
    entry_of_pair = np.full(count_pairs(len(named.conditions)), -1)
    entry_of_pair[named.positions] = np.arange(len(named.positions))
    return take_pairs(data.astype(float_type(data.dtype)), entry_of_pair)


def from_dataarray(
    array: xr.DataArray, dims: Dims, symmetrize: Symmetrize, quiet: bool = False
) -> Stack:
    """The stack of a DataArray; ``quiet`` lets similarities pass without a warning."""
    axes = rdm_axes(array, dims)
    is_square = len(axes) == 2
    last = range(-len(axes), 0)
    named = named_pairs_of(array, axes)
    origin, condition_order, shared_noise = marks_of(array)
    if named and np.any(np.diff(named.positions) < 0):
        condition_order = "paired"
    scalars = [name for name, coord in array.coords.variables.items() if not coord.dims]
    labels = replace(
        _label(array, axes, named),
        order=condition_order,
        is_of_one_subject=any(map(names_subjects, scalars)),
    )

    data = np.moveaxis(array.data, axes, last)
    if is_square:
        order = column_order(array, axes)
        values = condense(data, labels, symmetrize, order, quiet)
    elif named:
        values = copy_vectors(_in_pair_order(data, named), labels)
    else:
        warn_of_unread_coords(coords_along(array, array.dims[axes[0]]))
        values = copy_vectors(data, labels)
    if origin == DERIVED and not is_lazy(values) and np.isnan(values).any():
        origin = None  # measurements may share their coordinates with their own completion

    def as_given(vectors: LazyValues) -> LazyValues:
        if is_square:
            return expand(vectors, len(labels.conditions), order)
        if named:
            return vectors[..., named.positions]
        return vectors

    def rebuild(vectors: LazyValues) -> xr.DataArray:
        return _with_data(array, np.moveaxis(as_given(vectors), last, axes))

    def rebuild_groups(pooled: LazyValues, grouping: Grouping) -> xr.DataArray:
        pooled_dims = [labels.axes[axis].name for axis in grouping.axes]
        with repeated_dims_allowed(array):
            template = _one_per_group(array, pooled_dims, grouping)
        if grouping.by:  # the sets take the place of the pooled dim
            pooled = np.moveaxis(pooled, -2, grouping.axes[0])
            new_axes = list(axes)
        else:
            pooled = pooled[..., 0, :]
            kept = [axis for axis, dim in enumerate(array.dims) if dim not in pooled_dims]
            new_axes = [kept.index(axis) for axis in axes]
        return _with_data(template, np.moveaxis(as_given(pooled), last, new_axes))

    return Stack(
        values,
        labels,
        rebuild,
        rebuild_groups,
        measure=array.attrs.get(MEASURE),
        originals=find_originals(labels, values),
        has_named_axes=True,
        facts=frozenset(array.attrs),
        origin=origin,
        shared_noise=shared_noise,
    )


def from_dataset(dataset: xr.Dataset, dims: Dims, symmetrize: Symmetrize) -> Bundle:
    """One stack for each variable that holds RDMs."""
    names = [name for name, array in dataset.data_vars.items() if holds_rdms(array, dims)]
    if not names:
        raise ValueError(
            f"No float variable of this Dataset holds RDMs (dims={dims!r}; it has "
            f"{dict(dataset.sizes)}). {WAY_OUT}"
        )
    stacks = []
    for name in names:
        stack = from_dataarray(dataset[name], dims, symmetrize)
        measure = stack.measure or dataset.attrs.get(MEASURE)
        labels = replace(stack.labels, title=f"variable {name!r}")
        stacks.append(replace(stack, measure=measure, labels=labels, variable=name))

    def assemble(arrays: list[xr.DataArray]) -> xr.Dataset:
        # Pooling by a coordinate shortens a dim, which the other variables then no longer fit.
        resized: set[Hashable] = set()
        for array in arrays:
            resized.update(dim for dim in array.dims if array.sizes[dim] != dataset.sizes[dim])
        result = dataset.drop_vars(names).drop_dims(resized, errors="ignore").copy(deep=True)
        for name, array in zip(names, arrays, strict=True):
            result[name] = array if resized else array.variable
        order = [name for name in dataset.data_vars if name in result]
        return result[order].assign_coords(result.coords)

    return Bundle(stacks, assemble)
