"""Any container as a DataArray that netCDF can hold."""

from __future__ import annotations

from collections.abc import Hashable

import pandas as pd
import xarray as xr

from ...core.inputs import OneStack
from ...core.options import Dims
from .convert import as_array, to_xarray
from .dataarrays import column_order, repeated_dims_allowed
from .dims import rdm_axes
from .dispatch import is_labelled
from .marks import mark, marks_of
from .metadata import encode_attrs, encode_column
from .rdms import is_rdms


def _with_distinct_dims(array: xr.DataArray, dims: Dims) -> xr.DataArray:
    """The array with a name of its own for the columns, which Brain-Score names as the rows."""
    _, column = rdm_axes(array, dims)
    names = list(array.dims)
    names[column] = f"{names[column]}_column"
    with repeated_dims_allowed(array):
        return xr.DataArray(array.data, array.coords, names, array.name, array.attrs)


def as_savable(data: OneStack, dims: Dims = None) -> xr.DataArray:
    """Any container as a DataArray with nothing in it that netCDF refuses."""
    if is_rdms(data):
        array = to_xarray(data)
    else:
        array = as_array(data, None if is_labelled(data) else dims)
    marks = marks_of(array)
    if len(set(array.dims)) < array.ndim:
        array = _with_distinct_dims(array, dims)
    stacked = [dim for dim in array.dims if isinstance(array.indexes.get(dim), pd.MultiIndex)]
    if stacked:
        array = _without_multi_index(array, stacked)

    encoded = {}
    for name, coord in array.coords.variables.items():
        if coord.dtype.kind == "O":
            values, attrs = encode_column(coord.values.ravel())
            encoded[name] = (coord.dims, values.reshape(coord.shape), {**coord.attrs, **attrs})
    array = array.assign_coords(encoded).copy(deep=False)
    array.attrs = encode_attrs(array.attrs)
    array.encoding = {}
    return mark(array, marks)


def _without_multi_index(array: xr.DataArray, stacked: list[Hashable]) -> xr.DataArray:
    """The levels become plain coordinates, which no longer match columns to rows: do that first."""
    for row in stacked:
        for column in stacked[stacked.index(row) + 1 :]:
            if set(array.indexes[row]) == set(array.indexes[column]):
                axes = array.get_axis_num([row, column])
                if (order := column_order(array, tuple(axes))) is not None:
                    array = array.isel({column: order})
    return array.reset_index(stacked)
