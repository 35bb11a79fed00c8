"""Which axes of a bare array hold the RDM. Where two readings fit, the values decide."""

from __future__ import annotations

from itertools import combinations
from numbers import Integral
from typing import Any

import numpy as np

from ...core.arrays import LazyValues, Values
from ...core.options import Dims
from ...core.pairs import count_conditions, is_pair_count, to_square
from ...core.stack import is_lazy
from ...errors import warn
from .numbers import as_floats

AXES_WAY_OUT = "Pass dims=(0, 1) to name the two matrix axes, or dims=-1 for the axis of pairs."
MOST_LOOKED_AT = 64  # RDMs that decide a reading. Chosen for speed.


# Columns are suspected of being the RDMs if `_condition_effect` is above the first of these for
# them, and below the second for the rows. They must have the pairs of eight conditions. Tuned.
CLEAR_EFFECT = 1.5
NO_EFFECT = 1.2
FEWEST_PAIRS = 28


def _slices(array: LazyValues, axes: tuple[int, ...]) -> Values:
    """The first few RDMs under one reading, ``(k, n, n)`` or ``(k, n_pairs)``."""
    rdms = np.moveaxis(array, axes, range(-len(axes), 0))
    n_leading = rdms.ndim - len(axes)
    if n_leading == 0:
        rdms = rdms[None]
    elif n_leading > 1:
        rdms = rdms[(0,) * (n_leading - 1)]
    rdms = rdms[:MOST_LOOKED_AT]
    if is_lazy(rdms):
        rdms = rdms.compute()
    return as_floats(rdms, copy=False)


def look_like_matrices(array: LazyValues, axes: tuple[int, ...]) -> bool:
    """Whether the array is hollow or symmetric over two axes, beyond being the same all over."""
    squares = _slices(array, axes)
    n = squares.shape[-1]
    diagonal = np.eye(n, dtype=bool)
    is_hollow = not np.nan_to_num(squares[:, diagonal]).any()
    if is_hollow:
        return bool(np.nan_to_num(squares[:, ~diagonal]).any())

    mirrored = squares.swapaxes(1, 2)
    in_both = ~np.isnan(squares) & ~np.isnan(mirrored) & ~diagonal
    highest = np.fmax.reduce(squares, axis=(1, 2))
    lowest = np.fmin.reduce(squares, axis=(1, 2))
    if n <= 2 or not in_both.any() or not np.any(highest > lowest):
        return False
    return np.allclose(squares[in_both], mirrored[in_both], rtol=1e-5, atol=0)


def _condition_effect(vectors: Values) -> float:
    """How much more the conditions' means vary than if the pairs were shuffled; about 1 if not."""
    n = count_conditions(vectors.shape[1])
    centred = np.ma.masked_invalid(vectors)
    centred = (centred - centred.mean(axis=1, keepdims=True)).filled(0)
    if n < 4 or not centred.any():
        return 1.0
    centred = centred / np.abs(centred).max()
    sums = np.array([to_square(vector).sum(axis=0) for vector in centred])
    # If the pairs were shuffled, the squares of these sums would add up to this.
    by_chance = 2 * (centred**2).sum() * (n - 1) / (n + 1)
    return float((sums**2).sum() / by_chance)


def _may_be_transposed(array: LazyValues) -> bool:
    """Whether the columns of a tall 2-D array behave as RDMs, and its rows do not."""
    n_rows, n_columns = array.shape
    if is_lazy(array) or not (is_pair_count(n_rows) and is_pair_count(n_columns)):
        return False
    if n_rows <= n_columns or n_rows < FEWEST_PAIRS:
        return False
    in_columns = _condition_effect(_slices(array, (0,)))
    in_rows = _condition_effect(_slices(array, (1,)))
    return in_columns > CLEAR_EFFECT and in_rows < NO_EFFECT


def numbered_axes(shape: tuple[int, ...], dims: Any) -> tuple[int, ...]:
    """The axes that the user's ``dims`` number."""
    numbers = list(dims) if isinstance(dims, tuple | list) else [dims]
    if not all(isinstance(number, Integral) for number in numbers):
        raise ValueError(f"dims={dims!r} applies to xarray input only. {AXES_WAY_OUT}")
    n_axes = len(shape)
    axes = tuple(number % n_axes for number in numbers if -n_axes <= number < n_axes)
    are_distinct_axes = len(set(axes)) == len(numbers) and len(axes) in (1, 2)
    if not are_distinct_axes or shape[axes[0]] != shape[axes[-1]]:
        raise ValueError(f"dims={dims!r} picks no RDM from shape {shape}. {AXES_WAY_OUT}")
    return axes


def _other_matrix_axes(array: LazyValues, usual: tuple[int, ...]) -> list[tuple[int, int]]:
    """Two axes over which the array looks like matrices, unless it does over the usual ones."""
    shape = array.shape
    equally_long = [
        (first, second)
        for first, second in combinations(range(array.ndim), 2)
        if (first, second) != usual and shape[first] == shape[second] > 1
    ]
    if not equally_long:
        return []
    if len(usual) == 2 and (is_lazy(array) or look_like_matrices(array, usual)):
        return []
    return [axes for axes in equally_long if look_like_matrices(array, axes)]


def array_axes(array: LazyValues, dims: Dims) -> tuple[int, ...]:
    """The two matrix axes, or the one of pairs. They are the last unless the values show better."""
    shape = array.shape
    if dims is not None:
        return numbered_axes(shape, dims)
    usual: tuple[int, ...] = (array.ndim - 1,)
    if array.ndim > 1 and shape[-1] == shape[-2]:
        usual = (array.ndim - 2, array.ndim - 1)
    if array.dtype.kind not in "biuf" or not array.size:
        return usual

    fitting = _other_matrix_axes(array, usual)
    if len(fitting) > 1:
        raise ValueError(
            f"In shape {shape}, the axes {' or '.join(map(str, fitting))} could hold the "
            f"matrices. {AXES_WAY_OUT}"
        )
    if fitting:
        return fitting[0]
    if array.ndim == 2 and _may_be_transposed(array):
        warn(
            f"Each row of shape {shape} was taken for an RDM, but the columns look more like RDMs. "
            "Pass dims=0 if they are, or dims=1 if the rows are."
        )
    return usual
