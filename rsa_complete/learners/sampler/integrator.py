"""Underdamped Langevin dynamics, by BAOAB steps (Leimkuhler & Matthews, 2013).

Each coordinate has a step size of its own, from the diagonal of the Fisher information. There is
no Metropolis test, so the draws are approximate.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Indices, Values
from ...core.jit import helper, spaced

STEP_SIZE = 0.4  # in conditional SDs. Tuned; a step of 2 would be unstable.
MOMENTUM = 0.95  # the share of its velocity that a coordinate keeps from step to step. Tuned.
KICK = (1 - MOMENTUM**2) ** 0.5  # the noise that makes up for that friction. Derived.
SPEED_LIMIT = 4.0  # in SDs. Chosen, so that one stiff direction cannot throw the chain off.


class LangevinState(NamedTuple):
    """All the coordinates that move by Langevin dynamics, as ``(n_coordinates,)`` arrays.

    Coordinates of a kind, such as all the points' places on one axis, form a pool. Only a pool's
    curvature is measured, since a step that followed one coordinate would bias the chain.
    """

    value: Values
    gradient: Values  # of the log likelihood
    prior_mean: Values
    prior_precision: Values
    velocity: Values
    step_size: Values
    pool: Indices  # the number of each coordinate's pool
    share: Values  # the share of its pool's data that bears on each coordinate
    sensitivity: Values  # (n_pools,): each pool's curvature, for one unit of information


def start_state(pool: Indices, share: Values) -> LangevinState:
    """Coordinates at rest at zero, with a standard normal prior."""
    value, gradient, mean, precision, velocity, step_size = spaced((6, len(pool)))
    precision[:] = 1
    sensitivity = np.zeros(pool.max() + 1)
    pool = pool.astype(np.uint32)
    share = share.astype(np.float32)
    return LangevinState(
        value, gradient, mean, precision, velocity, step_size, pool, share, sensitivity
    )


@helper
def set_step_sizes(state: LangevinState, information: float, n_placed: int, rate: float) -> None:
    """Fit the steps to the curvature, when ``state.gradient`` is that of simulated data.

    The square of such a gradient estimates the Fisher information. It joins a running mean at this
    ``rate``. ``information`` is the pairs' total, and the first ``n_placed`` values are points.
    """
    for pool in range(len(state.sensitivity)):
        state.sensitivity[pool] *= 1 - rate
    for i in range(len(state.value)):
        gradient = np.float64(state.gradient[i])
        state.sensitivity[state.pool[i]] += rate * gradient * gradient / information
    for i in range(len(state.value)):
        own_information = state.share[i] * information
        curvature = own_information * state.sensitivity[state.pool[i]] + state.prior_precision[i]
        if i < n_placed:
            # On an axis that is switched off, only the residuals' pull on a point curves the fit.
            curvature += 2 * np.sqrt(2 * own_information)
        state.step_size[i] = STEP_SIZE / np.sqrt(curvature)


@helper
def move(state: LangevinState, normals: Values) -> None:
    """Move every coordinate once."""
    for i in range(len(state.value)):
        departure = state.value[i] - state.prior_mean[i]
        force = state.gradient[i] - state.prior_precision[i] * departure
        pushed = state.velocity[i] + state.step_size[i] * force
        pushed = min(max(pushed, f32(-SPEED_LIMIT)), f32(SPEED_LIMIT))
        state.velocity[i] = f32(MOMENTUM) * pushed + f32(KICK) * normals[i]
        state.value[i] += f32(0.5) * state.step_size[i] * (pushed + state.velocity[i])
