"""What the chain is given, and what it carries from step to step."""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable

from ...core.jit import kernel
from ...core.pairs import Array

MARGIN = 128  # elements; more than one unrolled vector step spans
COUPLINGS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95, 0.975])
# Places in Chain.scalars
OFFSET, NOISE, PRIVATE_MEAN, PRIVATE_VARIANCE, LINK_RATE, NOISE_SUM = range(6)
# Inlined, because Numba otherwise runs one copy of a helper when it has just compiled and another
# when it loads from its cache, and under fast-math the two round differently.
compiled = kernel(fastmath=True, forceinline=True)


@register_jitable
def spaced(shape: tuple[int, ...], dtype: Any) -> Array:
    """Zeros with a margin on both sides, for every array that a long loop writes to.

    A vectorised loop falls back on a scalar one, which rounds differently, when its arrays lie
    close together. Without the margin, results for small RDMs would depend on the allocator.
    """
    size = 1
    for length in shape:
        size *= length
    return np.zeros(size + 2 * MARGIN, dtype)[MARGIN : MARGIN + size].reshape(shape)


class Data(NamedTuple):
    """The m pairs to fit or to predict, and what is known about the n conditions."""

    first: Array
    second: Array
    values: Array
    weights: Array
    covariate: Array
    basis: Array  # (n, r), orthonormal; r = 0 couples neighbours in the list instead
    spectrum: Array  # (r,)


class Chain(NamedTuple):
    """The state for n conditions on d shared axes; column d is each condition's private axis."""

    position: Array  # (n, d)
    private: Array  # (n,)
    velocity: Array  # (n, d + 1)
    stride: Array  # (n, d + 1)
    stiffness: Array  # (n,) how hard the data hold each condition, relative to the rest
    variance: Array  # (d,)
    coupling: Array  # (d,)
    coupling_odds: Array  # one for each of COUPLINGS
    linked: Array  # (n + 1,) whether a condition follows the one listed before it
    link: Array  # weights of q, sqrt(q), q / (1 + q) and the covariate
    scalars: Array
    kicks: Array  # standard normals, read at random offsets: cheaper than fresh ones
