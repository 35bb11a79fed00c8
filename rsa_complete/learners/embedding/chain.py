"""The steps of the Markov chain. Positions move by dynamics; all else is a Gibbs draw.

The kernel calls each part itself: a part that calls another is compiled once more for that.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from numpy import float32 as f32

from ...core.jit import fingerprint, helper, kernel, multiply
from ...core.pairs import Array
from .link import apply_link, draw_link, draw_noise, link_moments, measure_pairs
from .motion import move, set_strides, spring_forces
from .prior import add_prior_forces, draw_axes, draw_private, recentre
from .state import NOISE, NOISE_SUM, REFRESH, Chain, Guide, Luck, Pairs, Prediction, Scratch

SETTLE = 40  # steps before the link may change
LINK_EVERY = 2
EARLY_NOISE, MOST_NOISE = 0.3, 1.5  # little at first, so that structure forms


@helper
def _set_stiffness(pairs: Pairs, chain: Chain, scratch: Scratch, slope: Array) -> float:
    """Make the springs as stiff as the likelihood is here, and return the strain on a point."""
    noise, strain = f32(chain.scalars[NOISE]), f32(0)
    for p in range(len(slope)):
        weight, error = pairs.weights[p] / noise, scratch.error[p]
        scratch.tension[p] = f32(4) * weight * slope[p] * slope[p]
        strain += scratch.tension[p] * weight * error * error
    return 2 * np.float64(strain) / len(chain.position)


def _compile_advance(sources: str) -> Callable[..., None]:
    """Numba's cache overlooks changes in other files, but not in what a kernel closes over."""

    @kernel(fastmath=True, allocates=False)
    def advance(
        pairs: Pairs,
        guide: Guide,
        chain: Chain,
        luck: Luck,
        scratch: Scratch,
        now: Prediction,
        wanted: Pairs,
        latest: Prediction,
        sums: Array,
        start: int,
        stop: int,
        warmup: int,
    ) -> None:
        """Take steps ``start`` to ``stop``.

        After the warm-up, every REFRESH steps predict the ``wanted`` pairs into ``latest``, and
        add that to ``sums[0]`` and its square to ``sums[1]``.
        """
        _ = sources
        normals = luck.normals
        for step in range(start, stop):
            place, turn = luck.places[step, 1], step // REFRESH
            multiply(chain.position, chain.position.T, scratch.gram)
            measure_pairs(pairs, chain, scratch, now)
            apply_link(pairs, chain, now)
            if step > SETTLE and step % LINK_EVERY == 0:
                link_moments(pairs, now.squared, scratch)
                draw_link(chain, scratch, normals, place + 2)
                apply_link(pairs, chain, now)
            draw_noise(pairs, chain, now.fitted, scratch.error, normals[place], luck.noise[step])
            most = EARLY_NOISE if step < warmup // 2 else MOST_NOISE
            if chain.scalars[NOISE] > most:
                chain.scalars[NOISE] = most
            if step % REFRESH == 0:
                if step >= warmup:
                    measure_pairs(wanted, chain, scratch, latest)
                    apply_link(wanted, chain, latest)
                    for p in range(len(latest.fitted)):
                        value = np.float64(latest.fitted[p])
                        sums[0, p] += value
                        sums[1, p] += value * value
                    chain.scalars[NOISE_SUM] += chain.scalars[NOISE]
                recentre(chain, scratch)
                if step > warmup // 4:
                    draw_axes(guide, chain, scratch, luck, turn)
                    draw_private(chain, normals[place + 1], luck.private[turn])
                strain = _set_stiffness(pairs, chain, scratch, now.slope)
                spring_forces(pairs, chain, scratch)
                set_strides(chain, scratch, strain, 2 / (turn + 2))
            gain = f32(2 / chain.scalars[NOISE])
            for p in range(len(scratch.error)):
                scratch.tension[p] = gain * pairs.weights[p] * scratch.error[p] * now.slope[p]
            spring_forces(pairs, chain, scratch)
            add_prior_forces(guide, chain, scratch)
            move(chain, scratch, normals, luck.places[step, 0])

    return advance


advance = _compile_advance(fingerprint(__file__))
