"""Arithmetic on condensed vectors: one value per pair, in SciPy's order, NaN for missing."""

from __future__ import annotations

from functools import lru_cache
from math import isqrt
from typing import Any

import numpy as np
import scipy  # its submodules load on first use, which keeps our import quick

from .arrays import Array, Counts, Indices, Mask, Values

MAX_CONDITIONS = 20_000
LARGEST_CACHED = 300  # conditions; index tables beyond this are not worth their memory


def count_pairs(n_conditions: int) -> int:
    """n(n-1)/2."""
    return n_conditions * (n_conditions - 1) // 2


def is_pair_count(length: int) -> bool:
    """Whether a condensed vector can have this length."""
    return isqrt(8 * length + 1) ** 2 == 8 * length + 1


def count_conditions(n_pairs: int) -> int:
    """The n with n(n-1)/2 pairs; no pairs means one condition."""
    n = (1 + isqrt(8 * n_pairs + 1)) // 2
    if count_pairs(n) != n_pairs:
        raise ValueError(
            f"A condensed RDM holds n(n-1)/2 values, but this one holds {n_pairs}: {n} conditions "
            f"give {count_pairs(n)} and {n + 1} give {count_pairs(n + 1)}. Pass the upper triangle "
            "without the diagonal, or the square matrix."
        )
    return n


def check_size(n_conditions: int) -> None:
    """Refuse more conditions than the stated limit."""
    if n_conditions > MAX_CONDITIONS:
        raise ValueError(
            f"{n_conditions:,} conditions is more than the limit of {MAX_CONDITIONS:,}. Check that "
            "the right axes or columns hold the conditions, or work on a subset of them."
        )


def check_stack_size(n_rdms: int, n_conditions: int) -> None:
    """For what a small file or table expands to."""
    check_size(n_conditions)
    if n_rdms * n_conditions**2 > MAX_CONDITIONS**2:
        raise ValueError(
            f"{n_rdms:,} RDMs of {n_conditions:,} conditions would take more memory than one RDM "
            f"at the limit of {MAX_CONDITIONS:,} conditions. Read a part, or use xarray with Dask."
        )


def check_room(name: str, value: int, shape: tuple[int, ...]) -> None:
    """Refuse an option that calls for an array of a shape which this machine cannot hold.

    Asking for the array takes no time until it is written to. A fixed limit would refuse what a
    larger machine can do.
    """
    try:
        np.empty(shape)
    except (MemoryError, ValueError):
        raise ValueError(
            f"{name}={value:,} would take more memory than this machine has. Pass a smaller {name}."
        ) from None


def _make_pair_ends(n_conditions: int) -> tuple[Indices, Indices]:
    """Read-only, since they may be shared."""
    first, second = np.triu_indices(n_conditions, 1)
    first.flags.writeable = second.flags.writeable = False
    return first, second


_cached_pair_ends = lru_cache(maxsize=16)(_make_pair_ends)


def pair_ends(n_conditions: int) -> tuple[Indices, Indices]:
    """The two conditions of every pair."""
    make = _cached_pair_ends if n_conditions <= LARGEST_CACHED else _make_pair_ends
    return make(n_conditions)


def pair_position(first: Indices, second: Indices, n_conditions: int) -> Indices:
    """Where the pairs of two different conditions, in either order, stand in the vector."""
    low, high = np.minimum(first, second).astype(np.int64), np.maximum(first, second)
    return low * (2 * n_conditions - low - 3) // 2 + high - 1


def pairs_within(sizes: Counts) -> tuple[Indices, Indices]:
    """The two rows of every pair within a group, for consecutive groups of so many rows."""
    rows = np.arange(sizes.sum())
    n_later = np.repeat(np.cumsum(sizes), sizes) - rows - 1  # in the same group
    first = np.repeat(rows, n_later)
    steps = np.arange(len(first)) - np.repeat(np.cumsum(n_later) - n_later, n_later)
    return first, first + 1 + steps


def identical_rows(rows: Array) -> list[Indices]:
    """The rows of ``(k, m)``, in sets that are the same bit for bit, in order of appearance."""
    sets: dict[bytes, list[int]] = {}
    for number, row in enumerate(rows):
        sets.setdefault(row.tobytes(), []).append(number)
    return [np.array(numbers) for numbers in sets.values()]


def number_rows(*columns: Array) -> Indices:
    """The same number for equal rows, counted from 0 in sorted order. Cells are -1 or more."""
    key = np.zeros(len(columns[0]), np.int64)
    for column in columns:
        if key.max() > 2**36:  # or the next product might overflow
            key = np.unique(key, return_inverse=True)[1]
        key = key * (int(column.max()) + 2) + column + 1
    return np.unique(key, return_inverse=True)[1]


def to_square(vector: Array) -> Array:
    """The symmetric matrix of one vector, with a zero diagonal."""
    return scipy.spatial.distance.squareform(vector, checks=False)


def double_centre(matrix: Values) -> Values:
    """An ``(n, n)`` matrix with row and column means of zero."""
    column_means = matrix.mean(axis=0)
    row_means = matrix.mean(axis=1, keepdims=True)
    return matrix - column_means - row_means + matrix.mean()


def to_vector(matrix: Array) -> Array:
    """The upper triangle ``(n_pairs,)`` of one ``(n, n)`` matrix."""
    return scipy.spatial.distance.squareform(matrix, checks=False)


@lru_cache(maxsize=16)
def _pairs_of_conditions(n_conditions: int) -> Indices:
    """``(n, n)``: each cell's pair, and on the diagonal the position just past the last pair."""
    positions = to_square(np.arange(count_pairs(n_conditions)))
    np.fill_diagonal(positions, count_pairs(n_conditions))
    return positions


def _adjacency(known: Mask) -> Mask:
    """Flags ``(..., n_pairs)`` as matrices ``(..., n, n)``."""
    n = count_conditions(known.shape[-1])
    if n > LARGEST_CACHED:
        squares = [to_square(own) for own in known.reshape(-1, known.shape[-1])]
        return np.reshape(squares, (*known.shape[:-1], n, n)).astype(bool, copy=False)
    padded = np.concatenate([known, np.zeros((*known.shape[:-1], 1), dtype=bool)], axis=-1)
    return padded.take(_pairs_of_conditions(n), axis=-1)


def degrees(known: Mask) -> Indices:
    """How many of the flagged pairs ``(..., n_pairs)`` each condition is in, ``(..., n)``."""
    return _adjacency(known).sum(axis=-1)


def are_connected(known: Mask) -> Mask:
    """For each row of ``(k, n_pairs)``, whether its flagged pairs join all the conditions."""
    if count_conditions(known.shape[1]) > LARGEST_CACHED:
        return np.array([not components(own).any() for own in known], dtype=bool)
    links = _adjacency(known)
    reached = links[:, :, :1].copy()
    reached[:, 0] = True
    while not reached.all():
        grown = reached | (links @ reached)
        if (grown == reached).all():
            break
        reached = grown
    return np.asarray(reached.all(axis=(1, 2)))


def components(known: Mask) -> Indices:
    """A cluster number for each condition; the flagged pairs join conditions into clusters."""
    n = count_conditions(len(known))
    if n <= LARGEST_CACHED and are_connected(known[None])[0]:  # much quicker to find out
        return np.zeros(n, dtype=np.int32)
    return scipy.sparse.csgraph.connected_components(to_square(known), directed=False)[1]


def largest_cluster(known: Mask) -> Mask:
    """Which conditions lie in the largest cluster of the flagged pairs."""
    cluster = components(known)
    return cluster == np.bincount(cluster).argmax()


def reachable(known: Mask) -> Mask:
    """Which pairs lie within one cluster of the flagged pairs."""
    cluster = components(known)
    return to_vector(cluster[:, None] == cluster)


def pairs_among(chosen: Mask) -> Mask:
    """Which pairs have both ends among the flagged conditions."""
    return to_vector(chosen[:, None] & chosen)


def bridges_needed(known: Mask, spare: Mask, rng: np.random.Generator) -> Indices:
    """Positions of the fewest ``spare`` pairs that join as many clusters of ``known`` as can be."""
    from scipy.cluster.hierarchy import DisjointSet

    cluster = components(known)
    if not cluster.any():
        return np.empty(0, dtype=int)
    first, second = (cluster[end] for end in pair_ends(len(cluster)))
    joined = DisjointSet(range(cluster.max() + 1))
    candidates = rng.permutation(np.flatnonzero(spare & (first != second)))
    return np.array([p for p in candidates if joined.merge(first[p], second[p])], dtype=int)


def correlation(a: Values, b: Values) -> float:
    """Pearson's r, or NaN where it is not defined."""
    if len(a) < 2 or not (np.ptp(a) > 0 and np.ptp(b) > 0):
        return np.nan
    return float(np.corrcoef(a / np.abs(a).max(), b / np.abs(b).max())[0, 1])


def root_mean_square(values: Values) -> float:
    """Safe from overflow and underflow; NaN for no values."""
    if not values.size:
        return np.nan
    top = np.abs(values).max()
    return float(top * np.sqrt(np.mean((values / top) ** 2))) if top != 0 else 0.0


def take_conditions(vectors: Any, source: Indices) -> Any:
    """Vectors ``(..., n_pairs)`` on other conditions; it works for Dask arrays too.

    ``source`` gives each new condition's place among the old ones, or -1 if it has none.
    """
    n = count_conditions(vectors.shape[-1])
    if np.array_equal(source, np.arange(n)):
        return vectors
    first, second = (source[end] for end in pair_ends(len(source)))
    absent = (first < 0) | (second < 0) | (first == second)
    return take_pairs(vectors, np.where(absent, -1, pair_position(first, second, n)))


def take_pairs(vectors: Any, source: Indices) -> Any:
    """``vectors[..., source]``, with NaN where ``source`` is -1."""
    gap = np.full((*vectors.shape[:-1], 1), np.nan, vectors.dtype)
    taken: Any = np.concatenate([vectors, gap], axis=-1)[..., source]
    is_dask = hasattr(taken, "rechunk")
    return taken.rechunk({taken.ndim - 1: -1}) if is_dask else np.ascontiguousarray(taken)
