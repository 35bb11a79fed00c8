"""What is expected of the positions: the size of each axis, and the private axes.

Every prior here is proper and bounded. The link can make up for any change of scale, so nothing
else would hold the size of the cloud.
"""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import helper, multiply
from .state import (
    COUPLINGS,
    LEVEL_SHAPE,
    PRIVATE_MEAN,
    PRIVATE_VARIANCE,
    SCALE_DOF,
    Chain,
    Guide,
    Luck,
    Scratch,
)

LEVEL_MEAN = 0.3  # axis k is expected to have this variance, divided by k
LARGEST_VARIANCE = 10.0
PRIVATE_CENTRE, PRIVATE_PRECISION = 0.4, 1 / 0.5**2  # the prior of the private axes' mean
LARGEST_PRIVATE_VARIANCE = 2.0
URN = 1.0  # an axis tends to take a coupling that other axes have; this is each one's head start


@helper
def _draw_coupling(
    guide: Guide, chain: Chain, scratch: Scratch, k: int, energy: float, floor: float, u: float
) -> float:
    """Draw how far axis k follows the guide, and return its energy under that coupling."""
    energies, odds, counts = 0, 1, 2
    table = scratch.by_coupling
    top = -1e300
    for c in range(len(COUPLINGS)):
        free = 1 - COUPLINGS[c]
        total = energy / free
        for r in range(len(guide.spectrum)):
            variance = free + COUPLINGS[c] * guide.spectrum[r]
            total += scratch.along[r, k] * scratch.along[r, k] * (1 / variance - 1 / free)
        table[energies, c] = abs(total) + floor
        dof = len(chain.position) + SCALE_DOF
        table[odds, c] = -(guide.log_volume[c] + dof * np.log(table[energies, c])) / 2
        top = table[odds, c] if table[odds, c] > top else top
        table[counts, c] = URN
        for other in range(len(chain.coupling)):
            table[counts, c] += other != k and chain.coupling[other] == f32(COUPLINGS[c])
    cumulated = 0.0
    for c in range(len(COUPLINGS)):
        cumulated += np.exp(table[odds, c] - top) * table[counts, c]
        table[odds, c] = cumulated
    chosen = 0
    for c in range(len(COUPLINGS) - 1):
        chosen += table[odds, c] < u * cumulated
    chain.coupling[k] = COUPLINGS[chosen]
    return table[energies, chosen]


@helper
def draw_axes(guide: Guide, chain: Chain, scratch: Scratch, luck: Luck, turn: int) -> None:
    """Draw each axis's variance, and how strongly it follows the guide."""
    n, d = chain.position.shape
    rate = LEVEL_SHAPE / LEVEL_MEAN
    for k in range(d):
        rate += SCALE_DOF / 2 / ((k + 1) * chain.axis_variance[k])
    level = luck.level[turn] / rate
    if len(guide.spectrum):
        multiply(guide.transposed, chain.position, scratch.along)
    for k in range(d):
        floor = SCALE_DOF * level / (k + 1) + 1e-6
        energy = 0.0
        for i in range(n):
            energy += chain.position[i, k] * chain.position[i, k]
        if len(guide.spectrum):
            energy = _draw_coupling(guide, chain, scratch, k, energy, floor, luck.uniforms[turn, k])
        else:
            energy += floor
        variance = energy / luck.axes[turn, k]
        chain.axis_variance[k] = variance if variance < LARGEST_VARIANCE else LARGEST_VARIANCE


@helper
def draw_private(chain: Chain, normal: float, chi_square: float) -> None:
    """Draw the mean and the variance of the private axes."""
    n, variance = len(chain.private), chain.scalars[PRIVATE_VARIANCE]
    pull = PRIVATE_CENTRE * PRIVATE_PRECISION
    for i in range(n):
        pull += chain.private[i] / variance
    precision = n / variance + PRIVATE_PRECISION
    mean = pull / precision + normal / np.sqrt(precision)
    spread = 0.01
    for i in range(n):
        spread += (chain.private[i] - mean) * (chain.private[i] - mean)
    variance = spread / chi_square
    chain.scalars[PRIVATE_MEAN] = mean
    too_large = variance > LARGEST_PRIVATE_VARIANCE
    chain.scalars[PRIVATE_VARIANCE] = LARGEST_PRIVATE_VARIANCE if too_large else variance


@helper
def add_prior_forces(guide: Guide, chain: Chain, scratch: Scratch) -> None:
    """Pull each point toward where the guide expects it, or without one toward the origin."""
    n, d = chain.position.shape
    if len(guide.spectrum):
        multiply(guide.transposed, chain.position, scratch.along)
        for r in range(len(guide.spectrum)):
            for k in range(d):
                shared = chain.coupling[k] * guide.spectrum[r]
                scratch.along[r, k] *= shared / (f32(1) - chain.coupling[k] + shared)
        multiply(guide.vectors, scratch.along, scratch.expected)
    precision = scratch.by_axis
    for k in range(d):
        precision[k] = f32(1) / (chain.axis_variance[k] * (f32(1) - chain.coupling[k]))
    for i in range(n):
        for k in range(d):
            scratch.force[i, k] -= (chain.position[i, k] - scratch.expected[i, k]) * precision[k]


@helper
def recentre(chain: Chain, scratch: Scratch) -> None:
    """Shift the conditions that have pairs back to where the prior expects them on average.

    Their pairs cannot tell such a shift, and steps that suit those pairs are too short to undo
    it. The axis would grow to match it, and throw the conditions without pairs far off.
    """
    n, d = chain.position.shape
    for k in range(d):
        total, count = f32(0), f32(0)
        for i in range(n):
            total += chain.seen[i] * (chain.position[i, k] - scratch.expected[i, k])
            count += chain.seen[i]
        for i in range(n):
            chain.position[i, k] -= chain.seen[i] * total / count
