"""NumPy and Dask arrays, masked arrays, nested lists, and pandas DataFrames."""

from __future__ import annotations

from collections.abc import Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from ...core.arrays import LazyValues, Values
from ...core.options import Dims
from ...core.pairs import check_size
from ...core.stack import Axis, Labels, Stack, is_lazy
from .axes import array_axes
from .marks import mark, marks_of
from .numbers import conditions_in_vectors, copy_vectors
from .squares import Symmetrize, condense, expand, match_columns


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


def from_array(data: ArrayLike, symmetrize: Symmetrize, dims: Dims = None) -> Stack:
    """The stack of ``(..., n, n)`` or ``(..., n_pairs)``."""
    array: Any = data
    if isinstance(data, list | tuple):
        array = _from_nested(data)
    is_masked = np.ma.isMaskedArray(array)
    if not is_lazy(array) and not is_masked:
        array = np.asarray(array)
    if array.ndim == 0:
        raise TypeError(f"Expected a square matrix or a condensed vector, not the scalar {data!r}.")

    # The axes of the RDM go last.
    axes = array_axes(array, dims)
    is_square = len(axes) == 2
    last = tuple(range(array.ndim - len(axes), array.ndim))
    if axes != last:
        array = np.moveaxis(array, axes, last)
    stack_shape = array.shape[: -len(axes)]
    n = array.shape[-1] if is_square else conditions_in_vectors(array.shape)
    check_size(n)
    labels = Labels(range(n), _unnamed_axes(stack_shape), order="counted")

    def rebuild(values: LazyValues) -> LazyValues:
        if is_square:
            values = expand(values, n)
        if axes != last and values.ndim == array.ndim:
            values = np.moveaxis(values, last, axes)
        if is_masked:
            values = np.ma.masked_invalid(values, copy=False)
        return values

    values = condense(array, labels, symmetrize) if is_square else copy_vectors(array, labels)
    return Stack(values, labels, rebuild, lambda pooled, _: rebuild(pooled[..., 0, :]))


def _unnamed_axes(shape: tuple[int, ...]) -> tuple[Axis, ...]:
    """The axes along which a bare array stacks its RDMs."""
    if len(shape) == 1:
        return (Axis("rdm", range(shape[0])),)
    return tuple(Axis(f"dim_{number}", range(size)) for number, size in enumerate(shape))


def _has_labels(index: pd.Index) -> bool:
    """Whether a DataFrame's rows or columns have more than the default numbers."""
    return not (isinstance(index, pd.RangeIndex) and index.equals(pd.RangeIndex(len(index))))


def from_frame(frame: pd.DataFrame, symmetrize: Symmetrize) -> Stack:
    """The stack of one square DataFrame, with its columns matched to its rows."""
    n = len(frame)
    if frame.shape != (n, n):
        raise ValueError(
            f"A DataFrame must be a square matrix, but this one has shape {frame.shape}. Move a "
            "column of labels to the index with set_index, or use from_pairs for one pair a row."
        )
    check_size(n)
    rows = frame.index.copy()
    heads = frame.columns.copy()
    attrs = deepcopy(frame.attrs)

    order = None
    if (_has_labels(rows) and _has_labels(heads)) or set(rows) == set(heads):
        order = match_columns(list(rows), list(heads))
    names = list(rows)
    if not _has_labels(rows) and order is None:
        names = list(heads)
    marks = marks_of(frame)
    # pandas' own numbers are a range, until the user reorders the frame.
    is_reordered = set(names) == set(range(n)) and names != list(range(n))
    are_positions = is_reordered or not (_has_labels(rows) or _has_labels(heads))
    own_order = "counted" if are_positions else None
    labels = Labels(names, descriptors={"labels": names}, order=own_order)

    def rebuild(values: Values) -> pd.DataFrame:
        result = pd.DataFrame(expand(values, n, order), index=rows.copy(), columns=heads.copy())
        result.attrs = deepcopy(attrs)
        return mark(result, marks)

    return Stack(
        condense(frame.to_numpy(), labels, symmetrize, order),
        labels,
        rebuild,
        lambda pooled, _: rebuild(pooled[0]),
        measure=attrs.get("dissimilarity_measure"),
        origin=marks.origin,
        shared_noise=marks.shared_noise,
    )
