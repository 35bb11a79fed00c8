"""Our main learner: the sampler, on the known values of one RDM.

The prediction is an average over all the configurations of points that fit, rather than the single
best one. The order in which conditions are listed plays no part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..core.pairs import Array, count_conditions, pair_ends
from .sampler.convergence import warn_if_chains_disagree
from .sampler.distances import make_pairs, squared_distances
from .sampler.driver import REFRESH, Chain, Draws
from .sampler.prior import Basis
from .sampler.values import NOISE, predict_values, start_values

MOST_DRAWS = 200  # that a chain keeps, unless more are asked for
CELLS_PER_BATCH = 50_000  # of the matrices that are predicted at once; these fit in the cache


class Covariate(NamedTuple):
    """A further predictor ``(n_pairs,)``, and the prior of its weight, in the data's units."""

    values: Array
    expected: float = 0.5
    sd: float = 1.0


class Posterior(NamedTuple):
    """For every pair the mean and variance of its noise-free value, and draws of it."""

    mean: Array
    variance: Array
    noise: float  # the variance that measuring adds, at unit weight
    draws: Array  # (n_draws, n_pairs)
    halves: Array | None = None  # (2, n_pairs): the means over the chain's first and second half
    points: Array | None = None  # (n_kept, n, d): the configurations behind them


def _count_axes(n_conditions: int, n_known: int) -> int:
    """More axes than the data can use; the prior switches the spare ones off."""
    per_condition = 2 * n_known / n_conditions
    return int(np.clip(2 ** np.ceil(np.log2(4 * np.sqrt(per_condition))), 8, 64))


def _predict(draws: Draws, chosen: Array | slice, cells: Array, covariates: Array) -> Array:
    """``(n_chosen, n_pairs)`` values of some draws; ``cells`` are the pairs' places in a matrix."""
    squared = squared_distances(draws.points[chosen, 0])
    squared = squared.reshape(-1, squared.shape[1] ** 2).take(cells, axis=1)
    return predict_values(squared, draws.parameters[chosen], covariates)


def sample_embedding(
    vector: Array,
    steps: int,
    rng: np.random.Generator,
    *,
    weights: Array | None = None,
    covariates: Sequence[Covariate] = (),
    basis: Basis | None = None,
    n_draws: int = 0,
) -> Posterior:
    """Fit the known pairs of ``vector`` ``(n_pairs,)`` with one chain, and predict all of them.

    ``weights`` are relative precisions, one for each pair.
    """
    n, known = count_conditions(len(vector)), np.flatnonzero(~np.isnan(vector))
    first, second = pair_ends(n)
    centre, spread = vector[known].mean(), vector[known].std() or 1.0
    values = (vector[known] - centre) / spread
    precisions = np.ones(len(known)) if weights is None else weights[known] / weights[known].mean()
    predictors = np.empty((len(covariates), len(vector)), np.float32)
    for row, covariate in zip(predictors, covariates, strict=True):
        row[:] = (covariate.values - covariate.values[known].mean()) / spread
    priors = np.array([(covariate.expected, covariate.sd) for covariate in covariates])
    pairs = make_pairs(first[known], second[known])
    likelihood = start_values(pairs, values, precisions, predictors[:, known], priors)
    evidence = np.bincount(pairs.first, precisions, n) + np.bincount(pairs.second, precisions, n)

    warmup = int(min(max(steps / 4, 100), 400))
    n_kept = max(n_draws, min((steps - warmup) // REFRESH, MOST_DRAWS), 2)
    thinning = max((steps - warmup) // n_kept, REFRESH)
    n_steps = warmup + n_kept * thinning
    chain = Chain(likelihood, evidence, _count_axes(n, len(known)), basis, n_steps, warmup, rng)
    draws = chain.run(warmup, n_kept, thinning)

    # Single precision is enough for sums of departures from one draw.
    cells, batch = first * n + second, max(1, CELLS_PER_BATCH // n**2)
    origin = _predict(draws, slice(-1, None), cells, predictors)[0]
    totals, squares = np.zeros((2, len(vector)), np.float32), np.zeros(len(vector), np.float32)
    n_early = n_kept // 2
    for start in range(0, n_kept, batch):
        departures = _predict(draws, slice(start, start + batch), cells, predictors) - origin
        middle = max(n_early - start, 0)
        totals[0] += departures[:middle].sum(axis=0)
        totals[1] += departures[middle:].sum(axis=0)
        squares += np.square(departures).sum(axis=0)
    shift = totals.sum(axis=0, dtype=float) / n_kept
    variance = np.maximum(squares / n_kept - shift**2, 1e-12)
    shown = np.empty((0, len(vector)))
    if n_draws:
        shown = _predict(draws, np.linspace(0, n_kept - 1, n_draws).astype(int), cells, predictors)
    return Posterior(
        mean=centre + spread * (origin + shift),
        variance=spread**2 * variance,
        noise=spread**2 * draws.parameters[:, NOISE].mean(),
        draws=(centre + spread * shown).astype(np.float32),
        halves=centre + spread * (origin + totals / [[n_early], [n_kept - n_early]]),
        points=draws.points[:, 0],
    )


def check_chains(chains: Sequence[Posterior]) -> None:
    """Warn if the chains of one RDM disagree. A lone chain's two halves are compared."""
    means = np.array([chain.mean for chain in chains])
    variance = float(np.mean([chain.variance for chain in chains]))
    if len(chains) > 1:
        warn_if_chains_disagree(means, variance)
    elif (halves := chains[0].halves) is not None:
        warn_if_chains_disagree(halves, max(variance - halves.var(axis=0).mean(), 1e-12))
