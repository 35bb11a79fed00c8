"""The steps of the Markov chain. Positions move by dynamics; all else is a Gibbs draw."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import kernel
from ...core.pairs import Array
from .link import apply_link, draw_link, draw_noise, squared_distances
from .motion import move, set_strides, spring_forces
from .prior import add_prior_forces, draw_axes, draw_breaks, draw_private
from .state import NOISE, NOISE_SUM, Chain, Data, spaced

REFRESH = 10  # steps between two draws of the prior's parameters
SETTLE = 40  # steps before the link may change


@kernel(fastmath=True)
def advance(
    data: Data,
    chain: Chain,
    rng: np.random.Generator,
    start: int,
    stop: int,
    warmup: int,
    wanted: Data,
    moments: Array,
) -> None:
    """Take steps ``start`` to ``stop``.

    After the warm-up, every REFRESH steps add the prediction for the ``wanted`` pairs to
    ``moments[0]``, and its square to ``moments[1]``. ``moments[2]`` holds the latest prediction.
    """
    n, m = len(chain.position), len(data.values)
    gram, springs = np.empty((n, n), f32), np.zeros((n, n), f32)
    totals, force = spaced((n,), f32), spaced(chain.position.shape, f32)
    q, fit, slope = spaced((m,), f32), spaced((m,), f32), spaced((m,), f32)
    error, tension, design = spaced((m,), f32), spaced((m,), f32), spaced((5, m), f32)
    scratch = spaced((3, len(wanted.first)), f32)
    for step in range(start, stop):
        squared_distances(data, chain, gram, q)
        if step > SETTLE and step % 2 == 0:
            draw_link(data, chain, q, design, rng)
        apply_link(data, chain, q, fit, slope)
        # Little noise at first, so that structure forms before it can be explained away.
        draw_noise(data, chain, fit, error, 0.3 if step < warmup // 2 else 1.5, rng)
        noise = f32(chain.scalars[NOISE])
        if step % REFRESH == 0:
            if step >= warmup:
                squared_distances(wanted, chain, gram, scratch[0])
                apply_link(wanted, chain, scratch[0], scratch[1], scratch[2])
                for p in range(len(wanted.first)):
                    moments[2, p] = scratch[1, p]
                    moments[0, p] += moments[2, p]
                    moments[1, p] += moments[2, p] ** 2
                chain.scalars[NOISE_SUM] += noise
            if step > warmup // 4:
                draw_axes(data, chain, rng)
                draw_private(chain, rng)
                if not len(data.spectrum):
                    draw_breaks(chain, rng)
            strain = f32(0)
            for p in range(m):
                tension[p] = data.weights[p] * (f32(2) * slope[p]) ** 2 / noise
                strain += tension[p] * data.weights[p] * error[p] ** 2 / noise
            spring_forces(data, chain, tension, springs, totals, force)
            set_strides(data, chain, totals, force, 2.0 * strain / n, 2 / (step / REFRESH + 2))
        for p in range(m):
            tension[p] = f32(2) * data.weights[p] * error[p] * slope[p] / noise
        spring_forces(data, chain, tension, springs, totals, force)
        add_prior_forces(data, chain, force)
        move(chain, totals, force, rng)
