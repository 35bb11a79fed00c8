"""Hiding known pairs, at random or in the patterns that real designs leave."""

from __future__ import annotations

from collections.abc import Callable
from math import ceil
from typing import Any, Literal, TypeAlias, overload

import numpy as np

from ..adapters import unpack
from ..api.signatures import Container, Numbers
from ..core.arrays import Array
from ..core.options import Dims, RandomState, as_seed, check_choice
from ..core.pairs import bridges_needed, count_conditions, pair_ends, pairs_among
from ..pipeline.batch import as_rows

Pattern: TypeAlias = Literal["random", "scattered", "largest", "block", "cross", "subset"]


RANDOM_TRIES = 20


def _first_but_connected(
    vector: Array, order: Array, share: float, rng: np.random.Generator
) -> Array:
    """Hide known pairs in this order, passing over those that hold the RDM together."""
    known = ~np.isnan(vector)
    order = order[known[order]]
    count = ceil(round(share * len(order), 9))
    hidden = np.zeros_like(known)
    hidden[order[:count]] = True
    bridges = bridges_needed(known & ~hidden, hidden, rng)
    if not bridges.size:
        return hidden
    # Protect a spanning forest that takes as few of the first pairs as it can.
    hidden[bridges] = False
    forest = np.zeros_like(known)
    forest[bridges] = True
    forest[bridges_needed(forest, known & ~hidden, rng)] = True
    spare = order[~forest[order]]
    if count > len(spare):
        raise ValueError(
            f"Hiding {count} of {len(order)} pairs would cut the RDM apart; at most {len(spare)} "
            f"can go. Use a share of {len(spare) * 1000 // len(order) / 1000} or less, or "
            'pattern="scattered".'
        )
    hidden[spare[:count]] = True
    return hidden


def _scattered(vector: Array, share: float, rng: np.random.Generator) -> Array:
    """Any pairs, connected or not."""
    known = rng.permutation(np.flatnonzero(~np.isnan(vector)))
    hidden = np.zeros(len(vector), dtype=bool)
    hidden[known[: ceil(round(share * len(known), 9))]] = True
    return hidden


def _random(vector: Array, share: float, rng: np.random.Generator) -> Array:
    """Any pairs that leave the conditions connected."""
    for _ in range(RANDOM_TRIES):  # drawing again keeps all connected masks equally likely
        hidden = _scattered(vector, share, rng)
        if not bridges_needed(~np.isnan(vector) & ~hidden, hidden, rng).size:
            return hidden
    return _first_but_connected(vector, rng.permutation(len(vector)), share, rng)


def _largest(vector: Array, share: float, rng: np.random.Generator) -> Array:
    """The largest values that leave the conditions connected."""
    return _first_but_connected(vector, np.lexsort((rng.random(len(vector)), -vector)), share, rng)


def _ranks(vector: Array, rng: np.random.Generator) -> tuple[Array, Array, int]:
    """Each pair's lower and higher end, after shuffling the conditions."""
    n = count_conditions(len(vector))
    rank = rng.permutation(n)
    first, second = (rank[end] for end in pair_ends(n))
    return np.minimum(first, second), np.maximum(first, second), n


def _block(vector: Array, share: float, rng: np.random.Generator) -> Array:
    """All pairs between two sets of conditions; the rest are anchors."""
    low, high, n = _ranks(vector, rng)
    side = round(np.sqrt(share * len(vector)))
    if 2 * side >= n:
        most = ((n - 1) // 2) ** 2 * 1000 // len(vector) / 1000
        raise ValueError(f"A block of that size leaves no anchors. Use a share of {most} or less.")
    return (low < side) & (high >= n - side)


def _cross(vector: Array, share: float, rng: np.random.Generator) -> Array:
    """All pairs within each of two sets."""
    low, high, n = _ranks(vector, rng)
    sizes = np.arange(1, n // 2 + 1)
    size = sizes[np.argmin(np.abs(sizes * (n - sizes) - (1 - share) * len(vector)))]
    return (high < size) | (low >= size)


def _subset(vector: Array, share: float, rng: np.random.Generator) -> Array:
    """All pairs but those within one set."""
    n = count_conditions(len(vector))
    return ~pairs_among(rng.permutation(n) < max(2, round(n * np.sqrt(1 - share))))


PATTERNS: dict[str, Callable[[Array, float, np.random.Generator], Array]] = {
    "random": _random,
    "scattered": _scattered,
    "block": _block,
    "cross": _cross,
    "largest": _largest,
    "subset": _subset,
}


def choose_hidden(vector: Array, share: float, pattern: str, rng: np.random.Generator) -> Array:
    """A mask of the known pairs to hide."""
    check_choice("pattern", pattern, PATTERNS)
    if not 0 <= share < 1:
        raise ValueError(f"share must be at least 0 and below 1 (0.5 hides half), not {share!r}.")
    known = ~np.isnan(vector)
    if not (share and known.any()):
        return np.zeros_like(known)
    return PATTERNS[pattern](vector, share, rng) & known


@overload
def hide_pairs(
    data: Array | Numbers,
    share: float,
    pattern: Pattern = ...,
    *,
    dims: Dims = ...,
    random_state: RandomState = ...,
) -> Array: ...
@overload
def hide_pairs(
    data: Container,
    share: float,
    pattern: Pattern = ...,
    *,
    dims: Dims = ...,
    random_state: RandomState = ...,
) -> Container: ...
def hide_pairs(
    data: Any,
    share: float,
    pattern: Pattern = "random",
    *,
    dims: Dims = None,
    random_state: RandomState = 0,
) -> Any:
    """Set a share of each RDM's known pairs to NaN, with a new mask for each RDM.

    Parameters
    ----------
    data : any input of `complete`, ``(..., n, n)`` or ``(..., n_pairs)``
        Dask input is computed.
    share : float
        From 0 to below 1. The last three patterns come as close to it as they can.
    pattern : {"random", "scattered", "largest", "block", "cross", "subset"}
        "random" keeps the conditions connected, and "scattered" need not. "largest" hides the
        largest values, but keeps them connected. "block" hides all pairs between two sets that
        share the other conditions as anchors (under half). "cross" keeps only the pairs between
        two sets (hiding half or more). "subset" keeps only the pairs within one set.
    dims, random_state
        As for `complete`.

    Returns
    -------
    same kind and shape as ``data``

    Examples
    --------
    >>> import numpy as np
    >>> from rsa_complete.evaluation import hide_pairs
    >>> int(np.isnan(hide_pairs(np.arange(1.0, 46.0), 0.4)).sum())
    18
    """
    # Its own stream: a simulation with the same seed must not decide what is hidden.
    rng = np.random.default_rng([as_seed(random_state), 1])
    bundle = unpack(data, dims)
    values = [np.array(stack.values, order="C") for stack in bundle.stacks]
    for stack in values:
        for vector in as_rows(stack):
            vector[choose_hidden(vector, share, pattern, rng)] = np.nan
    return bundle.rebuild(values)
