"""Moving the positions, by underdamped Langevin dynamics."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import kernel
from ...core.pairs import Array
from .state import PRIVATE_MEAN, PRIVATE_VARIANCE, Chain, Data, compiled, spaced

STEP = 0.4  # in units of each coordinate's conditional SD
MOMENTUM = 0.953
SPEED_LIMIT = 4.0  # keeps one stiff direction from throwing the chain off


@compiled
def spring_forces(
    data: Data, chain: Chain, tension: Array, springs: Array, totals: Array, force: Array
) -> None:
    """``force[i]`` = sum over j of ``tension[ij] * (x[i] - x[j])``."""
    for p in range(len(tension)):
        i, j = data.first[p], data.second[p]
        springs[i, j] = springs[j, i] = tension[p]
    np.dot(springs, chain.position, force)
    for i in range(len(force)):
        total = f32(0)
        for j in range(len(force)):
            total += springs[i, j]
        totals[i] = total
        for k in range(force.shape[1]):
            force[i, k] = total * chain.position[i, k] - force[i, k]


@compiled
def set_strides(
    data: Data, chain: Chain, totals: Array, force: Array, strain: float, rate: float
) -> None:
    """Scale each coordinate's step to its curvature, from springs as stiff as the likelihood.

    Only averages enter: a step that followed a condition's own position would bias the chain.
    """
    n, d = chain.position.shape
    mean_total, private = 1e-12, 0.0
    extent = spaced((d,), np.float64)
    for i in range(n):
        mean_total += totals[i] / n
        private += chain.private[i] ** 2 / n
        for k in range(d):
            extent[k] += 2 * chain.position[i, k] * force[i, k] / n
    for i in range(n):
        chain.stiffness[i] += rate * (totals[i] / mean_total - chain.stiffness[i])
        held = chain.stiffness[i] * mean_total
        bend = np.sqrt(chain.stiffness[i] * strain)
        for k in range(d):
            rho = chain.coupling[k]
            if len(data.spectrum):
                prior = 1 / (1 - rho)
            else:
                prior = 1 + (chain.linked[i] + chain.linked[i + 1]) * rho**2 / (1 - rho**2)
            curvature = chain.stiffness[i] * max(extent[k], 0.0) + prior / chain.variance[k]
            chain.stride[i, k] = STEP / np.sqrt(curvature + bend)
        curvature = 2 * held * private + 2 * np.sqrt(held) + 1 / chain.scalars[PRIVATE_VARIANCE]
        chain.stride[i, d] = STEP / np.sqrt(curvature + bend)


@kernel(fastmath=True, inline="always")
def _glide(speed: f32, stride: f32, force: f32, kick: f32) -> tuple[f32, f32]:
    """One BAOAB step of one coordinate: its new speed, and how far it moves."""
    pushed = min(max(speed + stride * force, f32(-SPEED_LIMIT)), f32(SPEED_LIMIT))
    shaken = f32(MOMENTUM) * pushed + kick
    return shaken, f32(0.5) * stride * (pushed + shaken)


@compiled
def move(chain: Chain, totals: Array, force: Array, rng: np.random.Generator) -> None:
    n, d = force.shape
    start = int(rng.random() * (len(chain.kicks) - n * (d + 1)))
    kicks = chain.kicks[start : start + n * (d + 1)].reshape(n, d + 1)
    size = f32(np.sqrt(1 - MOMENTUM**2) * (1 if rng.random() < 0.5 else -1))
    speed, stride, private = chain.velocity, chain.stride, chain.private
    for i in range(n):
        for k in range(d):
            speed[i, k], moved = _glide(speed[i, k], stride[i, k], force[i, k], size * kicks[i, k])
            chain.position[i, k] += moved
    mean, variance = f32(chain.scalars[PRIVATE_MEAN]), f32(chain.scalars[PRIVATE_VARIANCE])
    for i in range(n):
        pull = totals[i] * private[i] - (private[i] - mean) / variance
        speed[i, d], moved = _glide(speed[i, d], stride[i, d], pull, size * kicks[i, d])
        private[i] += moved
        if private[i] < 0:
            private[i], speed[i, d] = -private[i], -speed[i, d]
