"""Our main learner: the sampler, on the known values of one RDM.

The prediction is an average over all the configurations of points that fit, rather than the single
best one. The order in which conditions are listed plays no part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ...core.pairs import count_conditions, pair_ends
from ..sampler.convergence import warn_if_chains_disagree
from ..sampler.distances import make_pairs, squared_distances, sum_by_point
from ..sampler.driver import REFRESH, Chain, Draws
from ..sampler.prior import Basis
from ..sampler.values import NOISE, predict_values, start_values

# A chain keeps this many draws, unless more are asked for. Chosen, for accuracy against time.
MOST_DRAWS = 200
# Matrices with this many cells in all are predicted at once. Chosen, so that they fit in the cache.
CELLS_PER_BATCH = 50_000


class Covariate(NamedTuple):
    """A further predictor ``(n_pairs,)``, and the prior of its weight, in the data's units."""

    values: Values
    expected: float = 0.5
    sd: float = 1.0


class Posterior(NamedTuple):
    """For every pair the mean and variance of its noise-free value, and draws of it."""

    mean: Values
    variance: Values
    noise: float  # the variance that measuring adds, at unit weight
    draws: Values  # (n_draws, n_pairs)
    halves: Values | None = None  # (2, n_pairs): the means over the chain's first and second half
    points: Values | None = None  # (n_kept, n, d): the configurations behind them


def _count_axes(n_conditions: int, n_known: int) -> int:
    """More axes than the data can use, as a power of two. The prior switches the spare ones off."""
    n_partners = 2 * n_known / n_conditions
    wanted = 4 * np.sqrt(n_partners)
    return int(np.clip(2 ** np.ceil(np.log2(wanted)), 8, 64))


class _Schedule(NamedTuple):
    """How a chain's steps are spent."""

    warmup: int
    n_kept: int
    thinning: int


def _plan_steps(steps: int, n_draws: int) -> _Schedule:
    """A schedule of about so many steps, which keeps at least ``n_draws`` draws."""
    warmup = int(np.clip(steps / 4, 100, 400))
    n_sampling = steps - warmup
    n_kept = max(min(n_sampling // REFRESH, MOST_DRAWS), n_draws, 2)
    return _Schedule(warmup, n_kept, thinning=max(n_sampling // n_kept, REFRESH))


def _predict(draws: Draws, chosen: Indices | slice, cells: Indices, covariates: Values) -> Values:
    """The values ``(n_chosen, n_pairs)`` of some draws. ``cells`` are the pairs' matrix places."""
    matrices = squared_distances(draws.points[chosen, 0])
    squared = matrices.reshape(len(matrices), -1).take(cells, axis=1)
    return predict_values(squared, draws.parameters[chosen], covariates)


def _summarise(draws: Draws, covariates: Values, n_shown: int) -> Posterior:
    """The posterior of the standardised values, with ``n_shown`` evenly spaced draws of them.

    Its mean and variance are those of the values that the kept draws predict, ``(n_pairs,)``. The
    draws are taken in batches, so that a large RDM is never held once for each.
    """
    n_kept, _, n, _ = draws.points.shape
    first, second = pair_ends(n)
    cells = first * n + second
    n_early = n_kept // 2

    # Single precision is enough for sums of departures from one draw.
    (origin,) = _predict(draws, slice(-1, None), cells, covariates)
    totals = np.zeros((2, len(cells)), np.float32)  # of the first and the second half
    squares = np.zeros(len(cells), np.float32)
    batch = max(1, CELLS_PER_BATCH // n**2)
    for start in range(0, n_kept, batch):
        departures = _predict(draws, slice(start, start + batch), cells, covariates) - origin
        middle = max(n_early - start, 0)
        totals[0] += departures[:middle].sum(axis=0)
        totals[1] += departures[middle:].sum(axis=0)
        squares += np.square(departures).sum(axis=0)
    shift = totals.sum(axis=0, dtype=float) / n_kept

    shown: Values = np.empty((0, len(cells)))
    if n_shown:
        chosen = np.linspace(0, n_kept - 1, n_shown).astype(int)
        shown = _predict(draws, chosen, cells, covariates)
    return Posterior(
        mean=origin + shift,
        variance=np.maximum(squares / n_kept - shift**2, 1e-12),
        noise=draws.parameters[:, NOISE].mean(),
        draws=shown,
        halves=origin + totals / [[n_early], [n_kept - n_early]],
        points=draws.points[:, 0],
    )


def sample_embedding(
    vector: Values,
    steps: int,
    rng: np.random.Generator,
    *,
    weights: Values | None = None,
    covariates: Sequence[Covariate] = (),
    basis: Basis | None = None,
    n_draws: int = 0,
) -> Posterior:
    """Fit the known pairs of ``vector`` ``(n_pairs,)`` with one chain, and predict all of them.

    ``weights`` are relative precisions, one for each pair. ``basis`` guides the points' axes.
    """
    n = count_conditions(len(vector))
    known = np.flatnonzero(~np.isnan(vector))
    centre = vector[known].mean()
    spread = vector[known].std() or 1.0
    values = (vector[known] - centre) / spread
    precisions = np.ones(len(known))
    if weights is not None:
        precisions = weights[known] / weights[known].mean()

    predictors = np.empty((len(covariates), len(vector)), np.float32)
    for row, covariate in enumerate(covariates):
        predictors[row] = (covariate.values - covariate.values[known].mean()) / spread
    priors = np.array([(covariate.expected, covariate.sd) for covariate in covariates])

    first, second = pair_ends(n)
    pairs = make_pairs(first[known], second[known])
    likelihood = start_values(pairs, values, precisions, predictors[:, known], priors)
    evidence = sum_by_point(pairs.first, pairs.second, precisions, n)

    warmup, n_kept, thinning = _plan_steps(steps, n_draws)
    n_steps = warmup + n_kept * thinning
    chain = Chain(likelihood, evidence, _count_axes(n, len(known)), basis, n_steps, warmup, rng)
    standard = _summarise(chain.run(warmup, n_kept, thinning), predictors, n_draws)
    assert standard.halves is not None
    return standard._replace(
        mean=centre + spread * standard.mean,
        variance=spread**2 * standard.variance,
        noise=spread**2 * standard.noise,
        draws=(centre + spread * standard.draws).astype(np.float32),
        halves=centre + spread * standard.halves,
    )


def check_chains(chains: Sequence[Posterior]) -> None:
    """Warn if the chains of one RDM disagree. A lone chain's two halves are compared."""
    variance = float(np.mean([chain.variance for chain in chains]))
    halves = chains[0].halves
    if len(chains) > 1:
        warn_if_chains_disagree(np.array([chain.mean for chain in chains]), variance)
    elif halves is not None:
        within_halves = variance - halves.var(axis=0).mean()
        warn_if_chains_disagree(halves, max(within_halves, 1e-12))
