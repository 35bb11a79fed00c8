"""xarray's DataArray and Dataset."""

from __future__ import annotations

import warnings
from collections.abc import Hashable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from ..core.options import Dims
from ..core.pairs import Array, check_size, count_pairs, take_pairs
from ..core.stack import Axis, Bundle, Grouping, Labels, Stack, is_lazy
from .copies import find_originals
from .dims import WAY_OUT, dim_labels, holds_rdms, rdm_axes
from .named_pairs import NamedPairs, find_named_pairs
from .numbers import as_floats, conditions_in_vectors, copy_vectors, float_type
from .rdms import are_equal
from .squares import condense, expand, match_columns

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


def coords_along(array: xr.DataArray, dim: Hashable, load: bool = False) -> dict[Hashable, Any]:
    """The one-dimensional coordinates of a dim; lazy ones only if they are to be loaded."""
    return {
        name: variable.compute(scheduler="synchronous").values
        if variable.chunks
        else variable.values
        for name, variable in array.coords.variables.items()
        if variable.dims == (dim,) and (load or variable.chunks is None)
    }


def _with_data(template: xr.DataArray, data: Any) -> xr.DataArray:
    """A copy of the template with other data, chunked as it was."""
    if is_lazy(data) and template.chunks is not None:
        data = data.rechunk(template.data.chunks)
    with repeated_dims_allowed(template):
        result = template.copy(deep=True, data=data)
    result.encoding = {}  # packing into integers would round the estimates when they are saved
    return result


def _one_per_group(array: xr.DataArray, dims: list[Hashable], grouping: Grouping) -> xr.DataArray:
    """The array cut down to one RDM for each group, with the labels that its members share."""
    if not grouping.by:
        on_pooled = [name for name, c in array.coords.variables.items() if set(c.dims) & set(dims)]
        return array.drop_vars(on_pooled).isel(dict.fromkeys(dims, 0))
    differing = [
        name
        for name, column in coords_along(array, dims[0]).items()
        if not all(are_equal(column[m], column[s[0]]) for s in grouping.sets for m in s)
    ]
    if dims[0] in differing and dims[0] in array.indexes:
        array = array.reset_index(dims[0])
    firsts = [members[0] for members in grouping.sets]
    return array.drop_vars(differing, errors="ignore").isel({dims[0]: firsts})


def column_order(array: xr.DataArray, axes: tuple[int, ...]) -> Array | None:
    """For each row the column with its label, or None when they line up."""
    rows, columns = (dim_labels(array, array.dims[axis]) for axis in axes)
    return None if rows is None or columns is None else match_columns(rows, columns)


def _diagonal_cells(array: xr.DataArray, axes: tuple[int, ...]) -> tuple[Array, tuple[Any, ...]]:
    """A view ``(..., n, n)`` of the values, and the index of its diagonal."""
    rows, columns = np.arange(array.shape[axes[0]]), column_order(array, axes)
    return np.moveaxis(array.values, axes, (-2, -1)), (
        ...,
        rows,
        rows if columns is None else columns,
    )


def diagonal_of(array: xr.DataArray, axes: tuple[int, ...]) -> Array:
    """``(..., n)``, with zero for an empty cell; ``(..., 0)`` for condensed RDMs."""
    if len(axes) == 1:
        return np.moveaxis(array.values, axes[0], -1)[..., :0]
    squares, cells = _diagonal_cells(array, axes)
    return np.nan_to_num(as_floats(squares[cells], copy=False), posinf=0, neginf=0)


def set_diagonal(array: xr.DataArray, axes: tuple[int, ...], diagonal: Array) -> None:
    """Write ``(..., n)`` into the diagonal of square RDMs."""
    if len(axes) == 2:
        squares, cells = _diagonal_cells(array, axes)
        squares[cells] = diagonal


def _describe_conditions(array: xr.DataArray, axes: tuple[int, ...]) -> dict[Hashable, Any]:
    """The coordinates of both matrix dims, in the order of the rows."""
    row, column = (array.dims[axis] for axis in axes)
    found = coords_along(array, row, load=True)
    order = column_order(array, axes)
    for name, values in coords_along(array, column, load=True).items():
        if name != column or row not in found:
            found.setdefault(name, values if order is None else values[order])
    return found


def named_pairs_of(array: xr.DataArray, axes: tuple[int, ...]) -> NamedPairs | None:
    """The pairs that a condensed dim names, if it is one and does."""
    dim = array.dims[axes[0]]
    return (
        find_named_pairs(array, dim, coords_along(array, dim, load=True))
        if len(axes) == 1
        else None
    )


def _label(array: xr.DataArray, axes: tuple[int, ...], named: NamedPairs | None) -> Labels:
    """The labels of the conditions, and of the dims that stack RDMs."""
    others = [dim for axis, dim in enumerate(array.dims) if axis not in axes]
    stacked = tuple(Axis(dim, range(array.sizes[dim]), coords_along(array, dim)) for dim in others)
    size = array.shape[axes[0]]
    if named:
        return Labels(named.conditions, stacked, descriptors={"conds": named.conditions})
    if len(axes) == 1:
        return Labels(range(conditions_in_vectors((size,))), stacked)
    check_size(size)
    names = dim_labels(array, array.dims[axes[0]]) or dim_labels(array, array.dims[axes[1]])
    return Labels(names or range(size), stacked, descriptors=_describe_conditions(array, axes))


def from_dataarray(array: xr.DataArray, dims: Dims, symmetrize: bool, quiet: bool = False) -> Stack:
    """The stack of a DataArray; ``quiet`` lets similarities pass without a warning."""
    axes = rdm_axes(array, dims)
    square, last = len(axes) == 2, range(-len(axes), 0)
    named = named_pairs_of(array, axes)
    labels = _label(array, axes, named)
    n = len(labels.conditions)
    columns = column_order(array, axes) if square else None
    data = np.moveaxis(array.data, axes, last)
    if named:
        entries = np.full(count_pairs(n), -1)
        entries[named.positions] = np.arange(len(named.positions))
        data = take_pairs(data.astype(float_type(data.dtype)), entries)
    values = (
        condense(data, labels, symmetrize, columns, quiet) if square else copy_vectors(data, labels)
    )

    def unfold(vectors: Any) -> Any:
        if named:
            return vectors[..., named.positions]
        return expand(vectors, n, columns) if square else vectors

    def rebuild_groups(pooled: Any, grouping: Grouping) -> xr.DataArray:
        gone = [labels.axes[axis].name for axis in grouping.axes]
        with repeated_dims_allowed(array):
            template = _one_per_group(array, gone, grouping)
        if grouping.by:
            pooled = np.moveaxis(pooled, -2, grouping.axes[0])
        kept = [a for a, dim in enumerate(array.dims) if grouping.by or dim not in gone]
        result = unfold(pooled if grouping.by else pooled[..., 0, :])
        return _with_data(template, np.moveaxis(result, last, [kept.index(a) for a in axes]))

    return Stack(
        values,
        labels,
        lambda filled: _with_data(array, np.moveaxis(unfold(filled), last, axes)),
        rebuild_groups,
        measure=array.attrs.get(MEASURE),
        originals=find_originals(labels, values),
        has_named_axes=True,
        facts=frozenset(array.attrs),
    )


def from_dataset(dataset: xr.Dataset, dims: Dims, symmetrize: bool) -> Bundle:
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
        resized = {d for a in arrays for d, size in a.sizes.items() if size != dataset.sizes[d]}
        result = dataset.drop_vars(names).drop_dims(resized, errors="ignore").copy(deep=True)
        for name, array in zip(names, arrays, strict=True):
            result[name] = array if resized else array.variable
        order = [name for name in dataset.data_vars if name in result]
        return result[order].assign_coords(result.coords)

    return Bundle(stacks, assemble)
