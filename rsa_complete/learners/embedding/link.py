"""From positions to values: the link and the noise."""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import helper
from ...core.pairs import Array
from .state import LINK_SWEEPS, N_SHAPES, NOISE, OFFSET, Chain, Pairs, Prediction, Scratch

# The offset is the value of two conditions that coincide, in SDs from the mean. Left free, it
# could cancel any amount of distance on the known pairs, and the points could drift apart.
LOWEST_OFFSET = -12.0
OFFSET_MEAN, OFFSET_PRECISION = -4.0, 1 / 4.0**2


@helper
def measure_pairs(pairs: Pairs, chain: Chain, scratch: Scratch, out: Prediction) -> None:
    """Fill ``out.squared`` from the positions, whose products are in ``scratch.gram``."""
    gram, length = scratch.gram, scratch.totals
    for i in range(len(gram)):
        length[i] = gram[i, i] + chain.private[i] * chain.private[i]
    for p in range(len(out.squared)):
        i, j = pairs.first[p], pairs.second[p]
        out.squared[p] = abs(length[i] + length[j] - f32(2) * gram[i, j])


@helper
def apply_link(pairs: Pairs, chain: Chain, out: Prediction) -> None:
    """The fitted values and slopes of the squared distances in ``out``."""
    linear, rooted, saturating = chain.link[0], chain.link[1], chain.link[2]
    offset = f32(chain.scalars[OFFSET])
    for p in range(len(out.squared)):
        squared = out.squared[p]
        root = np.sqrt(squared + f32(1e-3))
        nearness = f32(1) / (f32(1) + squared)
        out.fitted[p] = offset + linear * squared + rooted * root + saturating * (f32(1) - nearness)
        out.slope[p] = linear + rooted * f32(0.5) / root + saturating * nearness * nearness
    for c in range(len(pairs.covariates)):
        weight = chain.link[N_SHAPES + c]
        for p in range(len(out.squared)):
            out.fitted[p] += weight * pairs.covariates[c, p]


@helper
def link_moments(pairs: Pairs, squared: Array, scratch: Scratch) -> None:
    """Weighted means and centred products of the link's terms, and last of the values."""
    design, m = scratch.design, len(squared)
    for p in range(m):
        design[0, p] = squared[p]
        design[1, p] = np.sqrt(squared[p] + f32(1e-3))
        design[2, p] = squared[p] / (f32(1) + squared[p])
    for c in range(len(pairs.covariates)):
        for p in range(m):
            design[N_SHAPES + c, p] = pairs.covariates[c, p]
    for p in range(m):
        design[-1, p] = pairs.values[p]
    for a in range(len(design)):
        total = f32(0)
        for p in range(m):
            total += pairs.weights[p] * design[a, p]
        mean = total / f32(m)
        scratch.means[a] = mean
        for p in range(m):
            design[a, p] -= mean
        for b in range(a + 1):
            total = f32(0)
            for p in range(m):
                total += pairs.weights[p] * design[a, p] * design[b, p]
            scratch.products[a, b] = scratch.products[b, a] = total


@helper
def draw_link(chain: Chain, scratch: Scratch, normals: Array, place: int) -> None:
    """Bayesian regression of the values on the link's terms, from their `link_moments`."""
    link, means, products = chain.link, scratch.means, scratch.products
    noise = chain.scalars[NOISE]
    offset = means[-1]
    for a in range(len(link)):
        offset -= means[a] * link[a]
    for turn in range(LINK_SWEEPS * len(link)):
        a = turn % len(link)
        others = offset + means[a] * link[a]  # the offset if this weight were zero
        pull = products[a, -1] + products[a, a] * link[a]
        for b in range(len(link)):
            pull -= products[a, b] * link[b]
        pull = pull / noise + chain.link_prior[0, a] * chain.link_prior[1, a]
        pull += means[a] * (others - OFFSET_MEAN) * OFFSET_PRECISION
        precision = products[a, a] / noise + chain.link_prior[1, a]
        precision += means[a] * means[a] * OFFSET_PRECISION
        drawn = pull / precision + normals[place + turn] / np.sqrt(precision)
        new_offset = others - means[a] * drawn
        increasing = drawn > 0 or a >= N_SHAPES
        if increasing and (new_offset > LOWEST_OFFSET or new_offset > offset):
            link[a], offset = drawn, new_offset
    chain.scalars[OFFSET] = offset


@helper
def draw_noise(
    pairs: Pairs, chain: Chain, fitted: Array, error: Array, normal: float, chi_square: float
) -> None:
    """Draw the offset and the noise variance, and leave the residuals in ``error``."""
    m = len(fitted)
    total = f32(0)
    for p in range(m):
        total += pairs.weights[p] * (pairs.values[p] - fitted[p])
    shift = f32(total / m + normal * np.sqrt(chain.scalars[NOISE] / m))
    if chain.scalars[OFFSET] + shift < LOWEST_OFFSET:
        shift = f32(LOWEST_OFFSET - chain.scalars[OFFSET])
    chain.scalars[OFFSET] += shift
    total = f32(0)
    for p in range(m):
        error[p] = pairs.values[p] - fitted[p] - shift
        total += pairs.weights[p] * error[p] * error[p]
    chain.scalars[NOISE] = (total + 1e-4) / chi_square
