"""Moving the positions, by underdamped Langevin dynamics."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import helper, multiply
from ...core.pairs import Array
from .state import PRIVATE_MEAN, PRIVATE_VARIANCE, Chain, Pairs, Scratch

STEP = 0.4  # in units of each coordinate's conditional SD
MOMENTUM = 0.953
KICK = (1 - MOMENTUM**2) ** 0.5
SPEED_LIMIT = 4.0  # keeps one stiff direction from throwing the chain off


@helper
def spring_forces(pairs: Pairs, chain: Chain, scratch: Scratch) -> None:
    """``force[i]`` = sum over j of ``tension[ij] * (x[i] - x[j])``; ``totals`` sums tensions."""
    springs, force = scratch.springs, scratch.force
    for p in range(len(scratch.tension)):
        i, j = pairs.first[p], pairs.second[p]
        springs[i, j] = springs[j, i] = scratch.tension[p]
    multiply(springs, chain.position, force)
    for i in range(len(force)):
        total = f32(0)
        for j in range(len(force)):
            total += springs[i, j]
        scratch.totals[i] = total
        for k in range(force.shape[1]):
            force[i, k] = total * chain.position[i, k] - force[i, k]


@helper
def set_strides(chain: Chain, scratch: Scratch, strain: float, rate: float) -> None:
    """Scale each coordinate's step to its curvature, from springs as stiff as the likelihood.

    Only averages enter: a step that followed a condition's own position would bias the chain.
    """
    n, d = chain.position.shape
    mean_total, private = 1e-12, 0.0
    extent = scratch.by_axis
    for k in range(d):
        extent[k] = 0
    for i in range(n):
        mean_total += scratch.totals[i] / n
        private += chain.private[i] * chain.private[i] / n
        for k in range(d):
            extent[k] += f32(2 / n) * chain.position[i, k] * scratch.force[i, k]
    for i in range(n):
        chain.stiffness[i] += rate * (scratch.totals[i] / mean_total - chain.stiffness[i])
        stiffness = f32(chain.stiffness[i])
        bend = f32(np.sqrt(stiffness * strain))
        for k in range(d):
            prior = f32(1) / (chain.axis_variance[k] * (f32(1) - chain.coupling[k]))
            chain.stride[i, k] = f32(STEP) / np.sqrt(stiffness * abs(extent[k]) + prior + bend)
        held = stiffness * mean_total
        curvature = 2 * held * private + 2 * np.sqrt(held) + 1 / chain.scalars[PRIVATE_VARIANCE]
        chain.stride[i, d] = STEP / np.sqrt(curvature + bend)


@helper
def _glide(speed: f32, stride: f32, force: f32, normal: f32) -> tuple[f32, f32]:
    """One BAOAB step of one coordinate: its new speed, and how far it moves."""
    pushed = speed + stride * force
    pushed = pushed if pushed < f32(SPEED_LIMIT) else f32(SPEED_LIMIT)
    pushed = pushed if pushed > f32(-SPEED_LIMIT) else f32(-SPEED_LIMIT)
    shaken = f32(MOMENTUM) * pushed + f32(KICK) * normal
    return shaken, f32(0.5) * stride * (pushed + shaken)


@helper
def move(chain: Chain, scratch: Scratch, normals: Array, place: int) -> None:
    """Move every point along its shared axes and its private one."""
    n, d = chain.position.shape
    speed, stride, private = chain.velocity, chain.stride, chain.private
    for i in range(n):
        for k in range(d):
            normal = normals[np.uint64(place + i * d + k)]
            speed[i, k], moved = _glide(speed[i, k], stride[i, k], scratch.force[i, k], normal)
            chain.position[i, k] += moved
    mean, variance = f32(chain.scalars[PRIVATE_MEAN]), f32(chain.scalars[PRIVATE_VARIANCE])
    for i in range(n):
        pull = scratch.totals[i] * private[i] - (private[i] - mean) / variance
        speed[i, d], moved = _glide(speed[i, d], stride[i, d], pull, normals[place + n * d + i])
        private[i] += moved
        if private[i] < 0:  # a length, so it bounces off zero
            private[i], speed[i, d] = -private[i], -speed[i, d]
