"""Working on a large array a part at a time.

A formula in NumPy makes a copy of its input for nearly every step. On parts, those copies are
small, and stay in the cache. The arrays here are ``(..., n_rdms, n_pairs)``, or broadcast to that.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .arrays import Array, Indices, Values

VALUES_PER_PART = 1 << 17  # Chosen: large enough to hide Python, and small enough for the cache.
RDMS, PAIRS = -2, -1  # the axes


def slices(array: Array, axis: int = 0) -> list[slice]:
    """Parts along this axis that fit the cache; always at least one."""
    length = max(array.shape[axis], 1)
    step = max(1, VALUES_PER_PART * length // max(array.size, 1))
    return [slice(start, start + step) for start in range(0, length, step)]


def as_slice(rows: Indices) -> Indices | slice:
    """A slice for these rows if they are consecutive, so that taking them makes no copy."""
    if len(rows) and np.all(np.diff(rows) == 1):
        return slice(rows[0], rows[-1] + 1)
    return rows


def _cut(arrays: tuple[Any, ...], axis: int) -> Iterator[tuple[slice, list[Any]]]:
    """Each part of the first array, with what the others hold for it."""
    for part in slices(arrays[0], axis):
        index = (..., part, slice(None)) if axis == RDMS else (..., part)
        are_cut = [np.ndim(own) >= -axis and own.shape[axis] > 1 for own in arrays]
        yield part, [own[index] if cut else own for own, cut in zip(arrays, are_cut, strict=True)]


def map_rdms(function: Callable[..., tuple[Array, ...]], *arrays: Any) -> tuple[Array, ...]:
    """``function(*arrays)``, if it treats each RDM alone and gives arrays of such a shape."""
    if len(slices(arrays[0], RDMS)) == 1:
        return function(*arrays)
    n_rdms = arrays[0].shape[RDMS]
    results: list[Array] = []
    for part, own_arrays in _cut(arrays, RDMS):
        found = function(*own_arrays)
        if not results:
            for own in found:
                results.append(np.empty((*own.shape[:-2], n_rdms, own.shape[-1]), own.dtype))
        for result, own in zip(results, found, strict=True):
            result[..., part, :] = own
    return tuple(results)


def sum_over_pairs(function: Callable[..., Any], *arrays: Any) -> Values:
    """``function(*arrays)``, if it is a sum with one term for each pair, or a list of such sums."""
    total: Any = 0
    for _, own_arrays in _cut(arrays, PAIRS):
        total = total + np.asarray(function(*own_arrays))
    return total
