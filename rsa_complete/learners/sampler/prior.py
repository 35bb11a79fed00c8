"""The prior on the group's points: n conditions on d axes, of which the last is private.

A shared axis is normal, with a variance that is drawn too, so that axes which the data do not need
are switched off. It may follow a guide, such as a group's geometry or the features of the stimuli:

    axis ~ N(0, variance * ((1 - coupling) * identity + coupling * guide))

The private axis holds what a condition shares with no other (Winsberg & Carroll, 1989). Every prior
is proper and bounded, since a likelihood may be blind to the size of the cloud.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Array, Indices, Values
from ...core.jit import helper, multiply, spaced
from .integrator import LangevinState
from .variates import chi_square

# Axis k is expected to have the variance level / k. The level has a gamma prior with this mean and
# shape, and each variance is held to its expectation by this many degrees of freedom. Tuned.
LEVEL_MEAN = 0.3
LEVEL_SHAPE = 3.0
VARIANCE_DOF = 2.0

LARGEST_VARIANCE = 10.0  # of an axis. Chosen, so that the cloud cannot grow without end.

# The values that an axis's coupling can take. Chosen, with finer steps toward one.
COUPLINGS = np.array([0, 0.2, 0.4, 0.55, 0.7, 0.8, 0.87, 0.92, 0.95, 0.975, 0.99])

# The normal prior on the private axis's mean, and the prior sum of squares about that mean. Tuned.
PRIVATE_MEAN = 0.4
PRIVATE_PRECISION = 4.0
PRIVATE_SQUARES = 0.01


class Basis(NamedTuple):
    """Directions over the conditions ``(n, r)``, and the variance expected along each."""

    vectors: Values
    spectrum: Values


class PointPrior(NamedTuple):
    """The points and their prior. The first three are views of the `LangevinState`."""

    points: Values  # (n, d)
    expected: Values  # (n, d)
    precision: Values  # (n, d)
    seen: Values  # (n,): one for a condition with data, and else zero
    variance: Values  # (d,)
    coupling: Indices  # (d,): each axis's place in COUPLINGS
    private_mean: Values  # (1,)
    vectors: Values  # (n, r): the guide's directions; r may be zero
    guided: Values  # (n_couplings, r): the share of the variance along each that the guide gives
    log_volume: Values  # (n_couplings,): the log determinant of an axis's covariance
    along: Values  # (r, d): room for the points' projection on the guide


def start_prior(
    state: LangevinState, seen: Array, d: int, guide: Basis | None, rng: np.random.Generator
) -> PointPrior:
    """Make the first ``n * d`` coordinates of the state a tight cloud of points."""
    n = len(seen)
    points = state.value[: n * d].reshape(n, d)
    expected = state.prior_mean[: n * d].reshape(n, d)
    precision = state.prior_precision[: n * d].reshape(n, d)
    variance = LEVEL_MEAN / np.arange(1, d + 1)
    variance[-1] = 0.04
    points[:] = 0.3 * np.sqrt(variance) * rng.standard_normal((n, d))
    points[:, -1] = PRIVATE_MEAN

    vectors, spectrum = guide or Basis(np.zeros((n, 0)), np.zeros(0))
    free = 1 - COUPLINGS
    followed = np.outer(COUPLINGS, spectrum)
    total = free[:, None] + followed
    coupling = np.zeros(d, np.uint8)
    if guide is not None:
        coupling[:-1] = 2  # the shared axes start out following it in part
    precision[:] = 1 / (variance * free[coupling])
    return PointPrior(
        points,
        expected,
        precision,
        seen.astype(np.float32),
        variance,
        coupling,
        private_mean=np.array([PRIVATE_MEAN]),
        vectors=np.ascontiguousarray(vectors, np.float32),
        guided=(followed / total).astype(np.float32),
        log_volume=np.log(total).sum(axis=1) + (n - len(spectrum)) * np.log(free),
        along=spaced((len(spectrum), d)),
    )


@helper
def expect_points(prior: PointPrior) -> None:
    """Where the prior pulls each point: to where the guide puts it, or else to the origin."""
    n, d = prior.points.shape
    if len(prior.along):
        multiply(prior.vectors.T, prior.points, prior.along)
        for r in range(len(prior.along)):
            for k in range(d):
                prior.along[r, k] *= prior.guided[prior.coupling[k], r]
        multiply(prior.vectors, prior.along, prior.expected)
    for i in range(n):
        prior.expected[i, d - 1] = prior.private_mean[0]


@helper
def recentre(prior: PointPrior) -> None:
    """Undo any drift of the conditions that have data.

    No distance can tell such a drift, and steps that suit the data are too short to undo it. The
    axis would grow to match it, and throw the conditions without data far off.
    """
    n, d = prior.points.shape
    for k in range(d - 1):
        total = count = f32(0)
        for i in range(n):
            total += prior.seen[i] * (prior.points[i, k] - prior.expected[i, k])
            count += prior.seen[i]
        drift = total / count
        for i in range(n):
            prior.points[i, k] -= prior.seen[i] * drift


@helper
def _draw_coupling(
    prior: PointPrior, k: int, squares: float, prior_squares: float, normals: Values
) -> float:
    """Draw how far axis k follows the guide, and return its sum of squares under that coupling."""
    dof = len(prior.points) + VARIANCE_DOF
    best_odds, chosen, chosen_squares = -np.inf, 0, 0.0
    for c in range(len(COUPLINGS)):
        unexplained = squares
        for r in range(len(prior.along)):
            unexplained -= prior.guided[c, r] * prior.along[r, k] * prior.along[r, k]
        unexplained = abs(unexplained) / (1 - COUPLINGS[c])
        log_odds = -(prior.log_volume[c] + dof * np.log(unexplained + prior_squares)) / 2
        # An axis tends to take a coupling that other axes have, as in a Polya urn.
        popularity = 1
        for other in range(len(prior.coupling) - 1):
            popularity += other != k and prior.coupling[other] == c
        # The largest of the odds over exponential variates is a draw with those odds.
        x, y = normals[2 * c], normals[2 * c + 1]
        exponential = x * x + y * y
        log_odds += np.log(popularity / exponential)
        if log_odds > best_odds:
            best_odds, chosen, chosen_squares = log_odds, c, unexplained
    prior.coupling[k] = chosen
    return chosen_squares


@helper
def draw_variances(prior: PointPrior, normals: Values) -> None:
    """Gibbs draws of the level, of each axis's coupling and variance, and of the private mean.

    The priors are conjugate, so each variance is drawn as

        (the points' sum of squares + the prior's) / chi-square(n + VARIANCE_DOF)

    ``normals`` are standard normal, and are the only source of chance. The prior changes in place.
    """
    n, d = prior.points.shape

    # The level, given the shared axes' variances.
    rate = LEVEL_SHAPE / LEVEL_MEAN
    for k in range(d - 1):
        rate += VARIANCE_DOF / 2 / ((k + 1) * prior.variance[k])
    level_dof = (d - 1) * VARIANCE_DOF + 2 * LEVEL_SHAPE
    level = chi_square(level_dof, normals[d - 1]) / 2 / rate

    # Each shared axis, given its points.
    if len(prior.along):
        multiply(prior.vectors.T, prior.points, prior.along)
    for k in range(d - 1):
        prior_squares = VARIANCE_DOF * level / (k + 1) + 1e-6
        squares = 0.0
        for i in range(n):
            squares += prior.points[i, k] * prior.points[i, k]
        if len(prior.along):
            own_normals = normals[d + 2 + 2 * len(COUPLINGS) * k :]
            squares = _draw_coupling(prior, k, squares, prior_squares, own_normals)
        variance = (squares + prior_squares) / chi_square(n + VARIANCE_DOF, normals[k])
        prior.variance[k] = min(variance, LARGEST_VARIANCE)

    # The private axis.
    total = 0.0
    for i in range(n):
        prior.points[i, d - 1] = abs(prior.points[i, d - 1])  # only its square enters a distance
        total += prior.points[i, d - 1]
    precision = n / prior.variance[d - 1] + PRIVATE_PRECISION
    mean = (total / prior.variance[d - 1] + PRIVATE_MEAN * PRIVATE_PRECISION) / precision
    mean += normals[d] / np.sqrt(precision)
    squares = PRIVATE_SQUARES
    for i in range(n):
        deviation = prior.points[i, d - 1] - mean
        squares += deviation * deviation
    variance = squares / chi_square(n - 1 + VARIANCE_DOF, normals[d + 1])
    prior.private_mean[0] = mean
    prior.variance[d - 1] = min(variance, LARGEST_VARIANCE)

    for k in range(d):
        precision = 1 / (prior.variance[k] * (1 - COUPLINGS[prior.coupling[k]]))
        for i in range(n):
            prior.precision[i, k] = precision
