"""What the chain is given, and what it carries from step to step.

There are n conditions on d shared axes, m known pairs, c covariates and r basis directions.
Every array is made here in Python: kernels that allocate take far longer to compile.
"""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ...core.pairs import Array

MARGIN = 128  # elements; more than one unrolled vector step spans
REFRESH = 10  # steps between two draws of the prior's parameters
N_SHAPES = 3  # the link's terms: q, sqrt(q) and q / (1 + q)
LINK_SWEEPS = 4  # over the link's weights, each time that it is drawn
COUPLINGS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95, 0.975, 0.99])
SCALE_DOF = 2.0  # how firmly each axis's variance is held to the 1/k profile
LEVEL_SHAPE = 3.0  # of the gamma prior on the level of that profile
PRIVATE_DOF = 2.0  # of the prior on the variance of the private axes

# Places in Chain.scalars
OFFSET, NOISE, PRIVATE_MEAN, PRIVATE_VARIANCE, NOISE_SUM = range(5)


class Pairs(NamedTuple):
    """The pairs to fit, or to predict."""

    first: Array  # (m,)
    second: Array  # (m,)
    values: Array  # (m,), standardised
    weights: Array  # (m,), with a mean of one
    covariates: Array  # (c, m)


class Guide(NamedTuple):
    """Directions over the conditions that the axes may follow; r may be zero."""

    vectors: Array  # (n, r), orthonormal
    transposed: Array  # (r, n)
    spectrum: Array  # (r,), the variance expected along each
    log_volume: Array  # for each of COUPLINGS, the log determinant of an axis's covariance


class Chain(NamedTuple):
    """The state of the chain. Column d of ``velocity`` and ``stride`` is the private axis."""

    seen: Array  # (n,) one for a condition that has a known pair, else zero
    position: Array  # (n, d)
    private: Array  # (n,)
    velocity: Array  # (n, d + 1)
    stride: Array  # (n, d + 1)
    stiffness: Array  # (n,) how hard the data hold each condition, relative to the rest
    axis_variance: Array  # (d,)
    coupling: Array  # (d,) the share of each axis's variance that follows the guide
    link: Array  # (N_SHAPES + c,) weights
    link_prior: Array  # (2, N_SHAPES + c): their means and precisions
    scalars: Array


class Luck(NamedTuple):
    """All the random numbers of a chain."""

    normals: Array  # read at random places, which is cheaper than fresh ones
    places: Array  # (steps, 2): where each step reads, for the positions and for the rest
    noise: Array  # (steps,) chi-squares
    axes: Array  # (refreshes, d) chi-squares
    uniforms: Array  # (refreshes, d)
    level: Array  # (refreshes,) gamma variates
    private: Array  # (refreshes,) chi-squares


class Scratch(NamedTuple):
    """Room for what a step computes on the way."""

    gram: Array  # (n, n)
    springs: Array  # (n, n)
    totals: Array  # (n,)
    force: Array  # (n, d)
    along: Array  # (r, d)
    expected: Array  # (n, d)
    by_axis: Array  # (d,)
    by_coupling: Array  # (3, len(COUPLINGS))
    error: Array  # (m,)
    tension: Array  # (m,)
    design: Array  # (N_SHAPES + c + 1, m)
    means: Array  # (N_SHAPES + c + 1,)
    products: Array  # square, of that size


class Prediction(NamedTuple):
    """For some pairs: their squared distances, fitted values, and the link's slope there."""

    squared: Array
    fitted: Array
    slope: Array


def spaced(shape: tuple[int, ...], dtype: DTypeLike = np.float32) -> Array:
    """Zeros with a margin on both sides, for every array that a long loop writes to.

    A vectorised loop falls back on a scalar one, which rounds differently, when its arrays lie
    close together. Without the margin, results for small RDMs would depend on the allocator.
    """
    size = prod(shape)
    return np.zeros(size + 2 * MARGIN, dtype)[MARGIN : MARGIN + size].reshape(shape)


def _filled(values: ArrayLike) -> Array:
    """A spaced, single-precision copy."""
    array = spaced(np.shape(values))
    array[...] = values
    return array


def make_guide(vectors: Array, spectrum: Array) -> Guide:
    """The guide for ``(n, r)`` directions and their variances."""
    n, rank = vectors.shape
    free = 1 - COUPLINGS
    guided = np.log(free[:, None] + COUPLINGS[:, None] * spectrum).sum(axis=1)
    log_volume = guided + (n - rank) * np.log(free)
    return Guide(_filled(vectors), _filled(vectors.T), _filled(spectrum), log_volume)


def start_chain(
    seen: Array, d: int, guided: bool, covariate_prior: Array, rng: np.random.Generator
) -> Chain:
    """A tight cloud of points. ``covariate_prior`` is ``(c, 2)``: each weight's mean and SD."""
    n = len(seen)
    profile = 1 / np.arange(1, d + 1)
    axis_variance = profile / profile.sum()
    shape_prior = [(0, 0.3), (0, 1.5), (0, 5.0)]  # half-normal
    means, spreads = np.transpose([*shape_prior, *covariate_prior])
    return Chain(
        seen=_filled(seen),
        position=_filled(0.3 * np.sqrt(axis_variance) * rng.standard_normal((n, d))),
        private=_filled(np.full(n, 0.4)),
        velocity=spaced((n, d + 1)),
        stride=spaced((n, d + 1)),
        stiffness=np.ones(n),
        axis_variance=_filled(axis_variance),
        coupling=_filled(np.full(d, 0.4 if guided else 0.0)),
        link=_filled([0, 1, 3] + [0] * len(covariate_prior)),
        link_prior=np.array([means, spreads**-2.0]),
        scalars=np.array([0, 0.3, 0.4, 0.04, 0]),
    )


def draw_luck(chain: Chain, m: int, steps: int, rng: np.random.Generator) -> Luck:
    """The random numbers for this many steps on m pairs."""
    n, d = chain.position.shape
    longest_read = max(n * (d + 1), LINK_SWEEPS * len(chain.link) + 2)
    normals = rng.standard_normal(max(1 << 12, 4 * longest_read), dtype=np.float32)
    refreshes = steps // REFRESH + 1
    return Luck(
        # Each has its mirror image in the table, or their mean would push the points one way.
        normals=np.concatenate([normals, -normals]),
        places=rng.integers(2 * len(normals) - longest_read, size=(steps, 2)),
        noise=rng.chisquare(max(m - 1, 1), steps),
        axes=rng.chisquare(n + SCALE_DOF, (refreshes, d)),
        uniforms=rng.random((refreshes, d)),
        level=rng.standard_gamma(d * SCALE_DOF / 2 + LEVEL_SHAPE, refreshes),
        private=rng.chisquare(n - 1 + PRIVATE_DOF, refreshes),
    )


def make_scratch(chain: Chain, m: int, rank: int) -> Scratch:
    """Scratch for m pairs and a guide of this rank."""
    n, d = chain.position.shape
    n_rows = len(chain.link) + 1
    return Scratch(
        gram=spaced((n, n)),
        springs=spaced((n, n)),
        totals=spaced((n,)),
        force=spaced((n, d)),
        along=spaced((rank, d)),
        expected=spaced((n, d)),
        by_axis=spaced((d,)),
        by_coupling=spaced((3, len(COUPLINGS)), np.float64),
        error=spaced((m,)),
        tension=spaced((m,)),
        design=spaced((n_rows, m)),
        means=spaced((n_rows,), np.float64),
        products=spaced((n_rows, n_rows), np.float64),
    )


def make_prediction(m: int) -> Prediction:
    """Room for the prediction of m pairs."""
    return Prediction(spaced((m,)), spaced((m,)), spaced((m,)))
