"""Which axes of a bare array hold the RDM. Where two readings fit, the values decide."""

from __future__ import annotations

from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from ..core.options import Dims
from ..core.pairs import Array, count_conditions, is_pair_count, to_square
from ..core.stack import is_lazy
from ..errors import warn
from .numbers import as_floats

AXES_WAY_OUT = "Pass dims=(0, 1) to name the two matrix axes, or dims=-1 for the axis of pairs."
MOST_LOOKED_AT = 64  # RDMs


def _slices(array: Any, axes: tuple[int, ...]) -> Array:
    """The first few RDMs under one reading, ``(k, n, n)`` or ``(k, n_pairs)``."""
    moved = np.moveaxis(array, axes, range(-len(axes), 0))
    n_leading = moved.ndim - len(axes)
    if n_leading > 1:
        moved = moved[(0,) * (n_leading - 1)]
    moved = moved[:MOST_LOOKED_AT] if n_leading else moved[None]
    return as_floats(moved.compute() if is_lazy(moved) else moved, copy=False)


def look_like_matrices(array: Any, axes: tuple[int, ...]) -> bool:
    """Whether the array is hollow or symmetric over two axes, beyond being the same all over."""
    squares = _slices(array, axes)
    diagonal = np.eye(squares.shape[-1], dtype=bool)
    if not np.nan_to_num(squares[:, diagonal]).any():
        return bool(np.nan_to_num(squares[:, ~diagonal]).any())
    mirrored = squares.swapaxes(1, 2)
    both = ~np.isnan(squares) & ~np.isnan(mirrored) & ~diagonal
    varies = (np.fmax.reduce(squares, axis=(1, 2)) > np.fmin.reduce(squares, axis=(1, 2))).any()
    enough = squares.shape[-1] > 2 and both.any() and varies
    return bool(enough and np.allclose(squares[both], mirrored[both], rtol=1e-5, atol=0))


def _condition_effect(vectors: Array) -> float:
    """How much more the conditions' means vary than if the pairs were shuffled; about 1 if not."""
    n = count_conditions(vectors.shape[1])
    centred = np.ma.masked_invalid(vectors)
    centred = (centred - centred.mean(axis=1, keepdims=True)).filled(0)
    if n < 4 or not centred.any():
        return 1.0
    centred = centred / np.abs(centred).max()
    sums = np.array([to_square(vector).sum(axis=0) for vector in centred])
    return float((sums**2).sum() / (2 * (centred**2).sum()) * (n + 1) / (n - 1))


def _may_be_transposed(array: Any) -> bool:
    """Whether the columns of a tall 2-D array behave as RDMs, and its rows do not."""
    n_rows, n_columns = array.shape
    if is_lazy(array) or n_rows <= n_columns or n_rows < 28 or not is_pair_count(n_rows):
        return False
    return (
        _condition_effect(_slices(array, (0,)))
        > 1.5
        > 1.25 * _condition_effect(_slices(array, (1,)))
    )


def numbered_axes(shape: tuple[int, ...], dims: Any) -> tuple[int, ...]:
    """The axes that the user's ``dims`` number."""
    numbers = list(dims) if isinstance(dims, tuple | list) else [dims]
    if not all(isinstance(number, Integral) for number in numbers):
        raise ValueError(f"dims={dims!r} applies to xarray input only. {AXES_WAY_OUT}")
    axes = tuple(number % len(shape) for number in numbers if -len(shape) <= number < len(shape))
    if (
        len(set(axes)) != len(numbers)
        or len(axes) not in (1, 2)
        or shape[axes[0]] != shape[axes[-1]]
    ):
        raise ValueError(f"dims={dims!r} picks no RDM from shape {shape}. {AXES_WAY_OUT}")
    return axes


def array_axes(array: Any, dims: Dims) -> tuple[int, ...]:
    """The two matrix axes, or the one of pairs. They are the last unless the values show better."""
    shape, last = array.shape, array.ndim - 1
    if dims is not None:
        return numbered_axes(shape, dims)
    usual = (last - 1, last) if array.ndim > 1 and shape[-1] == shape[-2] else (last,)
    if array.dtype.kind not in "biuf" or not array.size:
        return usual
    others = [
        axes
        for axes in combinations(range(array.ndim), 2)
        if axes != usual and shape[axes[0]] == shape[axes[1]] > 1
    ]
    if others and not (len(usual) == 2 and (is_lazy(array) or look_like_matrices(array, usual))):
        fitting = [axes for axes in others if look_like_matrices(array, axes)]
        if len(fitting) > 1:
            raise ValueError(
                f"In shape {shape}, the axes {' or '.join(map(str, fitting))} could hold the "
                f"matrices. {AXES_WAY_OUT}"
            )
        if fitting:
            return fitting[0]
    if (
        array.ndim == 2
        and len(usual) == 1
        and is_pair_count(shape[1])
        and _may_be_transposed(array)
    ):
        warn(
            f"Each row of shape {shape} was taken for an RDM, but the columns look more like RDMs. "
            "Pass dims=0 if they are, or dims=1 if the rows are."
        )
    return usual
