"""NumPy and Dask arrays, masked arrays, nested lists, and pandas DataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd

from ..core.options import Dims
from ..core.pairs import check_size
from ..core.stack import Axis, Labels, Stack, is_lazy
from .axes import array_axes
from .numbers import conditions_in_vectors, copy_vectors
from .squares import condense, expand, match_columns


def _from_nested(data: Sequence[Any]) -> Any:
    """A nested list as an array, masked if its items are."""
    if len(data) and np.ndim(data[0]) == 1 and len(data[0]) == len(data):
        check_size(len(data))
    try:
        if any(np.ma.isMaskedArray(item) and np.ndim(item) for item in data):
            return np.ma.stack(data)
        return np.asarray(data)
    except ValueError as error:
        raise ValueError(
            "The rows of this nested list differ in length. Put None where a pair is missing."
        ) from error


def from_array(data: Any, symmetrize: bool, dims: Dims = None) -> Stack:
    """The stack of ``(..., n, n)`` or ``(..., n_pairs)``."""
    array = _from_nested(data) if isinstance(data, list | tuple) else data
    if not is_lazy(array) and not np.ma.isMaskedArray(array):
        array = np.asarray(array)
    if array.ndim == 0:
        raise TypeError(f"Expected a square matrix or a condensed vector, not the scalar {data!r}.")
    axes = array_axes(array, dims)
    square, last = len(axes) == 2, range(-len(axes), 0)
    is_in_place = axes == tuple(range(array.ndim))[-len(axes) :]
    array = array if is_in_place else np.moveaxis(array, axes, last)
    n = array.shape[-1] if square else conditions_in_vectors(array.shape)
    check_size(n)
    shape = array.shape[: -2 if square else -1]
    names = ["rdm"] if len(shape) == 1 else [f"dim_{axis}" for axis in range(len(shape))]
    labels = Labels(range(n), tuple(map(Axis, names, map(range, shape))))
    masked = np.ma.isMaskedArray(array)

    def rebuild(values: Any) -> Any:
        result = expand(values, n) if square else values
        if not is_in_place and result.ndim == array.ndim:
            result = np.moveaxis(result, last, axes)
        return np.ma.masked_invalid(result, copy=False) if masked else result

    values = condense(array, labels, symmetrize) if square else copy_vectors(array, labels)
    return Stack(values, labels, rebuild, lambda pooled, _: rebuild(pooled[..., 0, :]))


def from_frame(frame: pd.DataFrame, symmetrize: bool) -> Stack:
    """The stack of one square DataFrame, with its columns matched to its rows."""
    n = len(frame)
    if frame.shape != (n, n):
        raise ValueError(
            f"A DataFrame must be a square matrix, but this one has shape {frame.shape}. Move a "
            "column of labels to the index with set_index, or use from_pairs for one pair a row."
        )
    check_size(n)
    unlabelled = [
        isinstance(side, pd.RangeIndex) and side.equals(pd.RangeIndex(n)) for side in frame.axes
    ]
    columns = None
    if not any(unlabelled) or set(frame.index) == set(frame.columns):
        columns = match_columns(list(frame.index), list(frame.columns))
    names = list(frame.columns if unlabelled[0] and columns is None else frame.index)
    labels = Labels(names, descriptors={"labels": names})
    rows, heads, attrs = frame.index.copy(), frame.columns.copy(), deepcopy(frame.attrs)

    def rebuild(values: Any) -> pd.DataFrame:
        result = pd.DataFrame(expand(values, n, columns), index=rows.copy(), columns=heads.copy())
        result.attrs = deepcopy(attrs)
        return result

    return Stack(
        condense(frame.to_numpy(), labels, symmetrize, columns),
        labels,
        rebuild,
        lambda pooled, _: rebuild(pooled[0]),
        measure=attrs.get("dissimilarity_measure"),
    )
