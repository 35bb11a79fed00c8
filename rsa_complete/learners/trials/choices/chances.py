"""From utilities to an RDM: each pair's chance of being chosen, whatever the third item."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ....core.arrays import Indices, Values
from ....core.jit import helper, kernel

# Up to this many items, a pair is tried with every third one. With more, it is tried with two
# samples of this size. Chosen, to bound the time.
ALL_THIRDS = 128
SAMPLED_THIRDS = 16

# The widest range of utilities whose exponentials fit in single precision, and in double. Derived:
# exp overflows at 88 and at 709, and the range lies on both sides of zero.
SINGLE_RANGE = 160.0
DOUBLE_RANGE = 1400.0


def chances_chosen(utilities: Values, anchored: bool, rng: np.random.Generator) -> Values:
    """``(2, n_pairs)`` from ``(n, n)`` utilities, which are overwritten.

    With many items, each row uses its own sample of third items. The product of the two rows then
    estimates the squared chance, without the samples' scatter.
    """
    n = len(utilities)
    np.fill_diagonal(utilities, utilities[0, 1])
    lowest, highest = utilities.min(), utilities.max()
    utilities -= (lowest + highest) / 2
    if highest - lowest > SINGLE_RANGE:  # choices with next to no noise
        utilities = utilities.astype(float) * min(1, DOUBLE_RANGE / (highest - lowest))
    odds = np.exp(utilities, out=utilities)

    thirds = np.arange(n, dtype=np.int32)[None]
    if n > ALL_THIRDS:
        thirds = rng.permutation(thirds[0])[: 2 * SAMPLED_THIRDS].reshape(2, -1)
    chances = np.empty((len(thirds), n * (n - 1) // 2), np.float32)
    for sample, out in zip(thirds, chances, strict=True):
        _average_over_thirds(odds, sample, odds.take(sample, axis=1), anchored, out)
    return np.broadcast_to(chances, (2, chances.shape[1]))


@helper
def _chance(own: f32, first: f32, second: f32, anchored: bool) -> f32:
    """Of a pair with these odds, against the odds of its two items with a third."""
    if anchored:
        return f32(0.5) * (own / (own + first) + own / (own + second))
    return own / (own + first + second)


@kernel(fastmath=True, allocates=False)
def _average_over_thirds(
    odds: Values, thirds: Indices, to_thirds: Values, anchored: bool, out: Values
) -> None:
    """``odds`` is ``(n, n)``, and ``to_thirds`` are its columns for the items ``thirds``."""
    p = 0
    for i in range(len(odds)):
        for j in range(i + 1, len(odds)):
            total = count = f32(0)
            for k in range(len(thirds)):
                is_third = f32((thirds[k] != i) & (thirds[k] != j))
                chance = _chance(odds[i, j], to_thirds[i, k], to_thirds[j, k], anchored)
                total += is_third * chance
                count += is_third
            out[p] = total / count
            p += 1
