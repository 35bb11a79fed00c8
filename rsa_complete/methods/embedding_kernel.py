"""The compiled Markov chain behind `embedding`, which describes the model.

Positions move by underdamped Langevin dynamics; everything else is a Gibbs draw. It is one file
because Numba's cache does not notice changes to functions in other files.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numba.extending import register_jitable
from numpy import float32 as f32

from ..pairs import Array
from .jit import kernel

STEP = 0.4  # in units of each coordinate's conditional SD
MOMENTUM = 0.953
SPEED_LIMIT = 4.0  # keeps one stiff direction from throwing the chain off
REFRESH = 10  # steps between two draws of the prior's parameters
SETTLE = 40  # steps before the link may change
SCALE_DOF = 2.0  # how firmly each axis's variance is held to the 1/k profile
LINK_SD = (0.3, 1.5, 5.0, 1.0)  # half-normal priors of the three link terms, then the covariate's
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


@compiled
def _squared_distances(data: Data, chain: Chain, gram: Array, out: Array) -> None:
    np.dot(chain.position, chain.position.T, gram)
    length = spaced((len(gram),), f32)
    for i in range(len(gram)):
        length[i] = gram[i, i] + chain.private[i] ** 2
    for p in range(len(out)):
        i, j = data.first[p], data.second[p]
        out[p] = max(length[i] + length[j] - f32(2) * gram[i, j], f32(0))


@kernel(fastmath=True, inline="always")
def _terms(q: f32) -> tuple[f32, f32]:
    return np.sqrt(q + f32(1e-3)), f32(1) / (f32(1) + q)


@compiled
def _apply_link(data: Data, chain: Chain, q: Array, fit: Array, slope: Array) -> None:
    w0, w1, w2, w3 = chain.link[0], chain.link[1], chain.link[2], chain.link[3]
    offset = f32(chain.scalars[OFFSET])
    for p in range(len(q)):
        root, near = _terms(q[p])
        fit[p] = offset + w0 * q[p] + w1 * root + w2 * (f32(1) - near) + w3 * data.covariate[p]
        slope[p] = w0 + w1 * f32(0.5) / root + w2 * near * near


@compiled
def _draw_link(data: Data, chain: Chain, q: Array, design: Array, rng: np.random.Generator) -> None:
    """Bayesian regression of the values on the link terms, which stay increasing."""
    for p in range(len(q)):
        root, near = _terms(q[p])
        design[0, p], design[1, p], design[2, p] = q[p], root, f32(1) - near
    for p in range(len(q)):
        design[3, p], design[4, p] = data.covariate[p], data.values[p]
    means = np.empty(5)
    products = np.empty((5, 5))
    for a in range(5):
        total = f32(0)
        for p in range(len(q)):
            total += data.weights[p] * design[a, p]
        means[a] = mean = total / f32(len(q))
        for p in range(len(q)):
            design[a, p] -= mean
        for b in range(a + 1):
            total = f32(0)
            for p in range(len(q)):
                total += data.weights[p] * design[a, p] * design[b, p]
            products[a, b] = products[b, a] = total / chain.scalars[NOISE]
    link = chain.link
    for _ in range(8):
        for a in range(4):
            precision = products[a, a] + 1 / LINK_SD[a] ** 2
            pull = products[a, 4] + (0.5 if a == 3 else 0.0)
            for b in range(4):
                pull -= products[a, b] * link[b] * (a != b)
            drawn = pull / precision + rng.standard_normal() / np.sqrt(precision)
            if drawn > 0 or a == 3:
                link[a] = drawn
    chain.scalars[OFFSET] = means[4]
    for a in range(4):
        chain.scalars[OFFSET] -= means[a] * link[a]


@compiled
def _draw_noise(
    data: Data, chain: Chain, fit: Array, error: Array, most: float, rng: np.random.Generator
) -> None:
    """Draw the offset and the noise variance, and leave the residuals in ``error``."""
    m = len(fit)
    total = f32(0)
    for p in range(m):
        total += data.weights[p] * (data.values[p] - fit[p])
    shift = f32(total / m + rng.standard_normal() * np.sqrt(chain.scalars[NOISE] / m))
    chain.scalars[OFFSET] += shift
    total = f32(0)
    for p in range(m):
        error[p] = data.values[p] - fit[p] - shift
        total += data.weights[p] * error[p] * error[p]
    chain.scalars[NOISE] = min((total + 1e-4) / rng.chisquare(max(m - 1.0, 1.0)), most)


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
def _draw_axes(data: Data, chain: Chain, rng: np.random.Generator) -> None:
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
def _draw_breaks(chain: Chain, rng: np.random.Generator) -> None:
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
def _draw_private(chain: Chain, rng: np.random.Generator) -> None:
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
def _spring_forces(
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
def _set_strides(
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


@compiled
def _add_prior_forces(data: Data, chain: Chain, force: Array) -> None:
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


@kernel(fastmath=True, inline="always")
def _glide(speed: f32, stride: f32, force: f32, kick: f32) -> tuple[f32, f32]:
    """One BAOAB step of one coordinate: its new speed, and how far it moves."""
    pushed = min(max(speed + stride * force, f32(-SPEED_LIMIT)), f32(SPEED_LIMIT))
    shaken = f32(MOMENTUM) * pushed + kick
    return shaken, f32(0.5) * stride * (pushed + shaken)


@compiled
def _move(chain: Chain, totals: Array, force: Array, rng: np.random.Generator) -> None:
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
        _squared_distances(data, chain, gram, q)
        if step > SETTLE and step % 2 == 0:
            _draw_link(data, chain, q, design, rng)
        _apply_link(data, chain, q, fit, slope)
        # Little noise at first, so that structure forms before it can be explained away.
        _draw_noise(data, chain, fit, error, 0.3 if step < warmup // 2 else 1.5, rng)
        noise = f32(chain.scalars[NOISE])
        if step % REFRESH == 0:
            if step >= warmup:
                _squared_distances(wanted, chain, gram, scratch[0])
                _apply_link(wanted, chain, scratch[0], scratch[1], scratch[2])
                for p in range(len(wanted.first)):
                    moments[2, p] = scratch[1, p]
                    moments[0, p] += moments[2, p]
                    moments[1, p] += moments[2, p] ** 2
                chain.scalars[NOISE_SUM] += noise
            if step > warmup // 4:
                _draw_axes(data, chain, rng)
                _draw_private(chain, rng)
                if not len(data.spectrum):
                    _draw_breaks(chain, rng)
            strain = f32(0)
            for p in range(m):
                tension[p] = data.weights[p] * (f32(2) * slope[p]) ** 2 / noise
                strain += tension[p] * data.weights[p] * error[p] ** 2 / noise
            _spring_forces(data, chain, tension, springs, totals, force)
            _set_strides(data, chain, totals, force, 2.0 * strain / n, 2 / (step / REFRESH + 2))
        for p in range(m):
            tension[p] = f32(2) * data.weights[p] * error[p] * slope[p] / noise
        _spring_forces(data, chain, tension, springs, totals, force)
        _add_prior_forces(data, chain, force)
        _move(chain, totals, force, rng)
