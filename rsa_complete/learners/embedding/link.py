"""From positions to values: the link and the noise."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import kernel
from ...core.pairs import Array
from .state import NOISE, OFFSET, Chain, Data, compiled, spaced

LINK_SD = (0.3, 1.5, 5.0, 1.0)  # half-normal priors of the three link terms, then the covariate's


@compiled
def squared_distances(data: Data, chain: Chain, gram: Array, out: Array) -> None:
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
def apply_link(data: Data, chain: Chain, q: Array, fit: Array, slope: Array) -> None:
    w0, w1, w2, w3 = chain.link[0], chain.link[1], chain.link[2], chain.link[3]
    offset = f32(chain.scalars[OFFSET])
    for p in range(len(q)):
        root, near = _terms(q[p])
        fit[p] = offset + w0 * q[p] + w1 * root + w2 * (f32(1) - near) + w3 * data.covariate[p]
        slope[p] = w0 + w1 * f32(0.5) / root + w2 * near * near


@compiled
def draw_link(data: Data, chain: Chain, q: Array, design: Array, rng: np.random.Generator) -> None:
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
def draw_noise(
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
