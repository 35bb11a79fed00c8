"""Whether vectors are whole squares, written out row by row, and not condensed RDMs.

The length cannot tell: 36 values are 6 x 6, and also the pairs of 9 conditions.
"""

from __future__ import annotations

from math import isqrt, lgamma, log
from typing import NamedTuple

import numpy as np

from ..adapters.labels.cells import numeric_codes
from ..core.arrays import Array, Indices, Mask
from ..core.pairs import count_conditions, is_pair_count, pair_ends
from ..errors import warn
from .likeness import log_chance_of_likeness
from .settings import Reading

MOST_LOOKED_AT = 64  # vectors. Chosen for speed.
ROUNDING = 1e-6  # relative; values that are closer count as the same
N_DRAWS = 1000  # pairs of cells, which show how often any two agree
GAP = -1

# Limits on the chance that shuffled values would be as much like squares. Chosen: the first
# is met by the mere diagonal of a 6 x 6 square, and by no category model of 9 conditions.
HARDLY_CHANCE = 1e-6
UNLIKELY = 1e-3
# The same for squares that are only roughly symmetric. Stricter, as that chance is a rough one.
ROUGHLY_HARDLY_CHANCE = 1e-7
ROUGHLY_UNLIKELY = 1e-5


class Evidence(NamedTuple):
    """What speaks for squares."""

    is_likely: bool = False  # enough, if the vectors cannot be condensed RDMs
    is_clear: bool = False  # enough, even if they can


def is_square_count(length: int) -> bool:
    """Whether a square of three or more conditions has this many cells."""
    return length >= 9 and isqrt(length) ** 2 == length


def _sample(values: Array, axis: int) -> Array:
    """Some of the vectors along an axis that are not the same all over, ``(k, length)``."""
    moved = np.moveaxis(values, axis, -1)[None]
    gaps = np.isnan(moved)
    varies = np.fmax.reduce(moved, axis=-1) > np.fmin.reduce(moved, axis=-1)
    places = np.flatnonzero(varies | (gaps.any(axis=-1) & ~gaps.all(axis=-1)))
    step = max(1, len(places) // MOST_LOOKED_AT)
    return moved[np.unravel_index(places[::step], moved.shape[:-1])].astype(float)


def _number_values(vector: Array) -> Indices:
    """The same number for values that differ only by rounding; zero keeps the number 0."""
    largest = np.abs(vector[np.isfinite(vector)]).max(initial=0)
    vector = np.where(np.abs(vector) <= ROUNDING * largest, 0, vector)
    distinct, places = np.unique(vector, return_inverse=True)
    is_new = ~np.isclose(distinct[1:], distinct[:-1], rtol=ROUNDING, atol=0)
    numbers = np.cumsum([True, *is_new])[places]
    return np.select([np.isnan(vector), vector == 0], [GAP, 0], numbers)


def _log_orders(kinds: Indices) -> float:
    """The log of the number of different orders in which these can stand."""
    counts = np.unique(kinds, return_counts=True)[1]
    return lgamma(len(kinds) + 1) - sum(lgamma(count + 1) for count in counts[counts > 1])


def _clash(numbers: Indices, first: Indices, second: Indices) -> Mask:
    """``(k, n_pairs)``: where the two cells of each pair are both known, and differ."""
    one, other = numbers[:, first], numbers[:, second]
    return np.asarray((one != GAP) & (other != GAP) & (one != other))


def _log_chance_to_agree(numbers: Indices, n_pairs: int) -> float:
    """The log of the chance that so many pairs of cells clash in none of the vectors."""
    first, second = np.random.default_rng(0).integers(numbers.shape[1], size=(2, N_DRAWS))
    n_agreeing = np.sum(~_clash(numbers, first, second).any(axis=0))
    return n_pairs * log((n_agreeing + 1) / (N_DRAWS + 1))


def _weigh(vectors: Array, symmetrize: bool) -> Evidence:
    """How much vectors ``(k, n * n)`` are like squares.

    A square repeats some of its cells. The chance of that is the number of orders of the other
    cells, over that of all cells. Gaps and short scales lower both, and so are allowed for.
    """
    n = isqrt(vectors.shape[1])
    first, second = pair_ends(n)
    diagonal, upper, lower = np.arange(n) * (n + 1), first * n + second, second * n + first
    numbers = np.array([_number_values(vector) for vector in vectors])
    # All vectors are shuffled alike, as people who share a design give no evidence of their own.
    seen: dict[bytes, int] = {}
    kinds = np.array([seen.setdefault(own.tobytes(), len(seen)) for own in numbers.T])

    is_flat = not np.ptp(kinds[diagonal])
    is_mirrored = np.array_equal(kinds[upper], kinds[lower])
    is_blank = [(numbers[:, side] <= 0).all(axis=1) for side in (upper, lower)]
    clashes = _clash(numbers, upper, lower).any(axis=1)

    free = [] if is_flat else [diagonal]
    for side, blank in zip((upper, lower), is_blank, strict=True):
        # An RDM that was only begun is blank there too, but its first value is on the diagonal.
        is_unused = is_flat and blank.all() and not np.ptp(kinds[side])
        if not is_unused and not (is_mirrored and side is lower):
            free.append(side)
    log_chance = _log_orders(kinds[np.concatenate([diagonal[:0], *free])]) - _log_orders(kinds)
    if not is_mirrored and not clashes.any():  # the triangles differ only in their gaps
        log_chance = min(log_chance, _log_chance_to_agree(numbers, len(upper)))

    is_asymmetric = (clashes & ~is_blank[0] & ~is_blank[1]).any()
    is_clear = log_chance < log(HARDLY_CHANCE) and (symmetrize or not is_asymmetric)
    return Evidence((is_flat and is_mirrored) or log_chance < log(UNLIKELY), bool(is_clear))


def _evidence(values: Array, axis: int, reading: Reading, *, roughly: bool = False) -> Evidence:
    """`_weigh` for the vectors along an axis, unless the user has ruled squares out.

    A likeness that holds only ``roughly`` is for vectors that are known to be RDMs, since the
    columns of a table of pairs in both orders have it too.
    """
    if reading.diagonal is False or not is_square_count(values.shape[axis]) or not values.size:
        return Evidence()
    vectors = _sample(values, axis)
    vectors[np.isin(vectors, numeric_codes(reading.missing))] = np.nan
    if not len(vectors):
        return Evidence()
    exact = _weigh(vectors, reading.symmetrize)
    log_chance = log_chance_of_likeness(vectors) if roughly else 0.0
    is_likely = log_chance < log(ROUGHLY_UNLIKELY)
    is_clear = log_chance < log(ROUGHLY_HARDLY_CHANCE) and reading.symmetrize
    return Evidence(exact.is_likely or is_likely, exact.is_clear or is_clear)


def resemble_squares(values: Array, axis: int, reading: Reading) -> bool:
    """Whether `unflatten` would read the vectors along an axis as squares, or warn of that."""
    return _evidence(values, axis, reading, roughly=True).is_likely


def show_squares(
    values: Array, axis: int, reading: Reading, *, could_be_pairs: bool = False
) -> bool:
    """Whether the values show that the vectors along an axis are flattened squares.

    ``could_be_pairs`` says that they are condensed RDMs with a cell more or a few less.
    """
    evidence = _evidence(values, axis, reading)
    has_rival = could_be_pairs or is_pair_count(values.shape[axis])
    return evidence.is_clear if has_rival else evidence.is_likely


def _from_triangles(vectors: Array, reading: Reading) -> Array | None:
    """``(..., n, n)`` if the vectors are triangles with a diagonal, and the user says so.

    They are as long as the pairs of n + 1 conditions, of which some would then all be zero.
    """
    length = vectors.shape[-1]
    if reading.diagonal is False or length < 10 or not is_pair_count(length) or not vectors.size:
        return None
    n, sample = count_conditions(length) - 1, _sample(vectors, -1)
    for rows, columns in (np.triu_indices(n), np.tril_indices(n)) if len(sample) else ():
        edge, rest = sample[:, rows == columns], sample[:, rows != columns]
        is_flat = edge[0, 0] in (0, np.nanmax(sample)) and (edge == edge[0, 0]).all()
        if not is_flat or np.mean(rest == edge[0, 0]) > 0.1:
            continue
        if reading.diagonal:
            squares = np.empty((*vectors.shape[:-1], n, n), vectors.dtype)
            squares[..., rows, columns] = squares[..., columns, rows] = vectors
            return squares
        warn(
            f"The {length:,} values of each RDM were read as the pairs of {n + 1} conditions, but "
            f"they look like a flattened triangle of {n} with its diagonal. Pass diagonal=True if "
            "they are one, or diagonal=False if they are pairs."
        )
    return None


def unflatten(vectors: Array, reading: Reading) -> Array | None:
    """``(..., n, n)`` if the vectors ``(..., length)`` are squares. A doubt gets a warning."""
    length = vectors.shape[-1]
    n = isqrt(length)
    evidence = _evidence(vectors, -1, reading, roughly=True)
    if evidence.is_clear if is_pair_count(length) else evidence.is_likely:
        return vectors.reshape(*vectors.shape[:-1], n, n)
    if (triangles := _from_triangles(vectors, reading)) is not None:
        return triangles
    if reading.diagonal and is_square_count(length):
        return vectors.reshape(*vectors.shape[:-1], n, n)
    if evidence.is_likely:
        warn(
            f"The {length:,} values of each RDM were read as the pairs of "
            f"{count_conditions(length)} conditions, but they look like a flattened {n} x {n} "
            "square. Pass diagonal=True if they are one, or diagonal=False if they are pairs."
        )
    return None
