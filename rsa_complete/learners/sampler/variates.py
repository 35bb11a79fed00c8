"""The chain's random numbers, which are all made from one table of standard normal variates.

Each step reads the table from a random place. That is much cheaper than fresh variates, and the
compiled loop needs no generator.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.jit import helper

SHORTEST_READ = 1024  # variates. Chosen, to cover what the Gibbs draws of one step use.


class RandomDraws(NamedTuple):
    """The table, and where each step reads it."""

    normals: Values
    places: Indices  # (n_steps, 4): for the likelihood, the prior, the step sizes and the move


def draw_ahead(n_steps: int, n_coordinates: int, rng: np.random.Generator) -> RandomDraws:
    """The random numbers of a whole chain."""
    longest_read = SHORTEST_READ + n_coordinates
    half = rng.standard_normal(2 * longest_read, dtype=np.float32)
    # Each variate has its mirror image in the table, or their mean would push the points one way.
    normals = np.concatenate([half, -half])
    places = rng.integers(len(normals) - longest_read, size=(n_steps, 4))
    return RandomDraws(normals, places)


@helper
def chi_square(dof: float, normal: float) -> float:
    """A chi-square variate from a normal one (Wilson & Hilferty, 1931)."""
    variance = 2 / (9 * dof)
    cube_root = 1 - variance + normal * np.sqrt(variance)
    cube_root = max(cube_root, 0.1)  # with few degrees of freedom it could fall below zero
    return dof * cube_root * cube_root * cube_root
