"""Which axes of a stored array hold the RDM. A length of n(n-1)/2 alone shows little."""

from __future__ import annotations

from itertools import combinations
from math import isqrt
from typing import Any

import numpy as np

from ..adapters.containers.axes import look_like_matrices, numbered_axes
from ..adapters.containers.squares import expand
from ..core.arrays import Array
from ..core.pairs import count_conditions, is_pair_count, pair_ends, to_square
from ..errors import warn
from .flattened import is_square_count, resemble_squares, show_squares
from .settings import Reading

MOST_LOOKED_AT = 24  # vectors
MOST_CONDITIONS_LOOKED_AT = 60
N_SHUFFLES = 19
FEWEST_TELLING = 8  # conditions, at which an RDM's structure should show


def _sample(values: Array, axis: int) -> Array:
    """Some of the vectors along an axis that vary, ``(k, length)``."""
    moved = np.moveaxis(values, axis, -1)[None]
    count = moved.size // moved.shape[-1]
    chosen = np.unique(np.linspace(0, count - 1, MOST_LOOKED_AT).astype(int))
    vectors = moved[np.unravel_index(chosen, moved.shape[:-1])].astype(float)
    vectors[np.isinf(vectors)] = np.nan
    vectors = vectors[np.fmax.reduce(vectors, axis=1) > np.fmin.reduce(vectors, axis=1)]
    return vectors / np.fmax.reduce(np.abs(vectors), axis=1, keepdims=True)


def _is_smooth(vectors: Array) -> bool:
    """Whether the values run on, as a time course does, where an RDM would start its next row."""
    first = pair_ends(count_conditions(vectors.shape[1]))[0]
    starts = np.flatnonzero(np.diff(first))[:-3]  # an RDM's last rows are too short to tell
    jumps = (vectors[:, starts + 1] - vectors[:, starts]) ** 2 / np.nanvar(vectors, 1)[:, None]
    jumps = jumps[~np.isnan(jumps)]
    return len(jumps) > 3 and bool(jumps.mean() < 0.3)


def _against_shuffles(vectors: Array) -> tuple[Array, Array]:
    """Two measures of order in the matrices, ``(2,)``, and in their shuffles, ``(n_shuffles, 2)``.

    The first counts against detours that are shorter than the direct way. The second grows as a
    few dimensions explain more.
    """
    kept = slice(MOST_CONDITIONS_LOOKED_AT)
    squares = np.array([to_square(vector)[kept, kept] for vector in vectors])
    n, rng = squares.shape[1], np.random.default_rng(0)
    own = squares[(slice(None), *pair_ends(n))]
    scores = (own - np.nanmean(vectors, axis=1)[:, None]) / np.nanstd(vectors, axis=1)[:, None]

    def measure(values: Array, standard: Array) -> tuple[float, float]:
        sides, centred = expand(values, n), expand(np.nan_to_num(standard), n)
        detours = sides[:, :, :, None] + sides[:, None] < sides[:, :, None] * (1 - 1e-9)
        return -float(detours.sum()), float(np.square(centred @ centred).sum())

    orders = [rng.permutation(own.shape[1]) for _ in range(N_SHUFFLES)]
    by_chance = [measure(own[:, order], scores[:, order]) for order in orders]
    return np.array(measure(own, scores)), np.array(by_chance)


def orderliness(rdms: Array) -> float:
    """By how many standard deviations ``(k, n_pairs)`` are more like RDMs than their shuffles."""
    vectors = _sample(rdms, 1)
    if not len(vectors) or _is_smooth(vectors):
        return 0.0
    found, by_chance = _against_shuffles(vectors)
    # One detour more or less is no evidence, however alike the shuffles are.
    spread = np.maximum(by_chance.std(axis=0), 1)
    return float(np.max((found - by_chance.mean(axis=0)) / spread))


def _has_structure(vectors: Array) -> bool:
    """Whether the conditions matter: as matrices, the values are more orderly than shuffled."""
    found, by_chance = _against_shuffles(vectors)
    is_metric = found[0] == 0 and np.median(by_chance[:, 0]) < 0 and vectors.size >= 18
    stands_out = found > np.maximum(by_chance.mean(0) + 3 * by_chance.std(0), by_chance.max(0))
    return bool(vectors.shape[1] > 3 and (is_metric or stands_out.any()))


def _support(values: Array, axis: int) -> int:
    """1 if the vectors along an axis behave as RDMs, -1 if they do not, and 0 if nothing shows."""
    vectors = _sample(values, axis)
    if not len(vectors):
        return 0
    if _is_smooth(vectors):
        return -1
    return 1 if _has_structure(vectors) else -(count_conditions(vectors.shape[1]) >= FEWEST_TELLING)


def _pair_axis(values: Array, reading: Reading) -> int:
    """The axis of pairs, or that of the flattened squares which the user has announced."""
    shape = values.shape
    long = [axis for axis, size in enumerate(shape) if size > 1] or [len(shape) - 1]
    if reading.diagonal and (whole := [axis for axis in long if is_square_count(shape[axis])]):
        return whole[-1]
    fitting = [axis for axis in long if is_pair_count(shape[axis])]
    if not fitting and resemble_squares(values, long[-1], reading):
        return long[-1]
    if not fitting:
        count_conditions(shape[long[-1]])  # which says what is wrong with that length
    if reading.layout == "condensed" and len(fitting) == 1:
        return fitting[0]
    support = {
        axis: 1 if resemble_squares(values, axis, reading) else _support(values, axis)
        for axis in fitting
    }
    supported = [axis for axis in fitting if support[axis] > 0]
    is_announced = reading.layout == "condensed" and long[-1] in fitting  # pairs usually come last
    if len(supported) == 1 and not is_announced:
        return supported[0]
    readings = " or ".join(f"dims={a} for {count_conditions(shape[a])} conditions" for a in fitting)
    axis = fitting[-1]
    if is_square_count(shape[axis]) and reading.diagonal is None:
        n = isqrt(shape[axis])
        readings += f", or diagonal=True for flattened {n} x {n} squares"
    is_usual = axis == long[-1] and shape[axis] == max(shape)
    if is_announced and (axis in supported or (is_usual and not supported)):
        return axis
    if len(fitting) > 1 and not is_usual and not is_announced:
        raise ValueError(f"Several axes of shape {shape} could hold the pairs. Pass {readings}.")
    is_lone_vector = len(long) == 1 and not _is_smooth(_sample(values, axis))
    if not is_lone_vector and (len(fitting) > 1 or support[axis] < 0 or not is_usual):
        warn(
            f"Axis {axis} of shape {shape} was taken for the pairs of an RDM, but the values do "
            f"not show that; it could be time points, trials or subjects. Pass {readings}."
        )
    return axis


def _asymmetry(values: Array, axes: tuple[int, ...]) -> float:
    """How much the triangles differ over these two axes."""
    return float(np.nansum(np.abs(values - np.swapaxes(values, *axes))))


def find_axes(values: Array, reading: Reading) -> tuple[int, ...]:
    """The two matrix axes of an array of floats, or the one of pairs or of flattened squares."""
    dims: Any = reading.dims
    if dims is not None:
        return numbered_axes(values.shape, dims)
    shape, last = values.shape, values.ndim - 1
    alike = [(a, b) for a, b in combinations(range(values.ndim), 2) if shape[a] == shape[b] > 1]
    if reading.layout == "condensed":
        alike = []
    usual = [axes for axes in dict.fromkeys([(last - 1, last), (0, 1)]) if axes in alike]
    evident = [axes for axes in alike if look_like_matrices(values, axes)]
    if not evident and reading.layout != "matrix":
        for axis in reversed(range(values.ndim)):
            if show_squares(values, axis, reading):
                return (axis,)
    if squares := [axes for axes in usual if axes in evident] or evident or usual:
        return min(squares, key=lambda axes: _asymmetry(values, axes) if squares[1:] else 0)
    return (_pair_axis(values, reading),)
