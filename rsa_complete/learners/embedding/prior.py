"""What is expected of the positions: the size of each axis, and the private axes."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.pairs import Array
from .state import (
    COUPLINGS,
    LINK_RATE,
    PRIVATE_MEAN,
    PRIVATE_VARIANCE,
    Chain,
    Data,
    compiled,
    spaced,
)

SCALE_DOF = 2.0  # how firmly each axis's variance is held to the 1/k profile


@compiled
def _prior_energy(data: Data, chain: Chain, energy: Array, log_volume: Array) -> None:
    """For each coupling: every axis's quadratic form, and the log determinant."""
    x = chain.position
    n, d = x.shape
    rank = len(data.spectrum)
    own, before, cross = spaced((3, d), np.float64)
    n_linked = 0.0
    for i in range(n):
        n_linked += chain.linked[i]
        for k in range(d):
            own[k] += x[i, k] ** 2
            before[k] += chain.linked[i] * (x[i - 1, k] ** 2 + x[i, k] ** 2)
            cross[k] += chain.linked[i] * x[i - 1, k] * x[i, k]
    along = np.dot(data.basis.T, x) if rank else np.empty((0, d), f32)
    for c, rho in enumerate(COUPLINGS):
        if rank:
            log_volume[c] = (n - rank) * np.log(1 - rho)
            for k in range(d):
                energy[c, k] = own[k] / (1 - rho)
            for r in range(rank):
                variance = 1 - rho + rho * data.spectrum[r]
                log_volume[c] += np.log(variance)
                for k in range(d):
                    energy[c, k] += along[r, k] ** 2 * (1 / variance - 1 / (1 - rho))
        else:
            log_volume[c] = n_linked * np.log(1 - rho**2)
            for k in range(d):
                energy[c, k] = own[k] + (rho**2 * before[k] - 2 * rho * cross[k]) / (1 - rho**2)


@compiled
def draw_axes(data: Data, chain: Chain, rng: np.random.Generator) -> None:
    """Draw each axis's variance, and how strongly it follows the basis or the list order."""
    n, d = chain.position.shape
    n_couplings = len(COUPLINGS)
    energy, log_volume = spaced((n_couplings, d), np.float64), spaced((n_couplings,), np.float64)
    _prior_energy(data, chain, energy, log_volume)
    rate = 0.0
    for k in range(d):
        rate += SCALE_DOF / 2 / ((k + 1) * chain.variance[k])
    level = rng.standard_gamma(d * SCALE_DOF / 2 + 1) / rate
    odds, counts = spaced((2, n_couplings), np.float64)
    for k in range(d):
        floor = SCALE_DOF * level / (k + 1) + 1e-6
        top = -1e300
        for c in range(n_couplings):
            energy[c, k] = max(energy[c, k], 0.0) + floor
            odds[c] = -(log_volume[c] + (n + SCALE_DOF) * np.log(energy[c, k])) / 2
            top = max(top, odds[c])
        total = 0.0
        for c in range(n_couplings):
            total += np.exp(odds[c] - top) * chain.coupling_odds[c]
            odds[c] = total
        total *= rng.random()
        c = 0
        while c < n_couplings - 1 and odds[c] < total:
            c += 1
        counts[c] += 1
        chain.coupling[k] = COUPLINGS[c]
        chain.variance[k] = energy[c, k] / rng.chisquare(n + SCALE_DOF)
    for c in range(n_couplings):
        # A basis is expected to matter; the list order has to earn it.
        prior = 1.0 if len(data.spectrum) else 3.0 if c == 0 else 0.4
        chain.coupling_odds[c] = rng.standard_gamma(counts[c] + prior) + 1e-9


@compiled
def draw_breaks(chain: Chain, rng: np.random.Generator) -> None:
    """Draw where the list of conditions jumps, as from one category to the next."""
    x, rho = chain.position, chain.coupling
    n, d = x.shape
    rate = chain.scalars[LINK_RATE]
    base = np.log(rate / (1 - rate))
    for k in range(d):
        base -= np.log(1 - rho[k] ** 2) / 2
    count = 0.0
    for i in range(1, n):
        gain = f32(0)
        for k in range(d):
            jump = (x[i, k] - rho[k] * x[i - 1, k]) ** 2 / (f32(1) - rho[k] ** 2)
            gain += (x[i, k] ** 2 - jump) / chain.variance[k]
        chain.linked[i] = rng.random() * (1 + np.exp(min(-base - gain / 2, 50.0))) < 1
        count += chain.linked[i]
    ones, zeros = rng.standard_gamma(count + 3), rng.standard_gamma(n - count)
    chain.scalars[LINK_RATE] = min(ones / (ones + zeros), 0.9999)


@compiled
def draw_private(chain: Chain, rng: np.random.Generator) -> None:
    n = len(chain.private)
    mean = rng.standard_normal() * np.sqrt(chain.scalars[PRIVATE_VARIANCE] / n)
    for i in range(n):
        mean += chain.private[i] / n
    spread = 0.01
    for i in range(n):
        spread += (chain.private[i] - mean) ** 2
    chain.scalars[PRIVATE_MEAN] = mean
    chain.scalars[PRIVATE_VARIANCE] = spread / rng.chisquare(n + 1.0)


@compiled
def add_prior_forces(data: Data, chain: Chain, force: Array) -> None:
    x, rho, variance = chain.position, chain.coupling, chain.variance
    n, d = x.shape
    if len(data.spectrum):
        along = spaced((len(data.spectrum), d), f32)
        np.dot(data.basis.T, x, along)
        for r in range(len(along)):
            for k in range(d):
                shared = rho[k] * data.spectrum[r]
                along[r, k] *= shared / (f32(1) - rho[k] + shared)
        expected = np.dot(data.basis, along)
        for i in range(n):
            for k in range(d):
                force[i, k] -= (x[i, k] - expected[i, k]) / (variance[k] * (f32(1) - rho[k]))
    else:
        for i in range(n):
            previous = max(i - 1, 0)
            for k in range(d):
                follow = chain.linked[i] * rho[k]
                pull = (x[i, k] - follow * x[previous, k]) / (variance[k] * (f32(1) - follow**2))
                force[i, k] -= pull
                force[previous, k] += follow * pull
