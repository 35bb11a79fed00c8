"""Our main learner: Bayesian multidimensional scaling with a learned link.

Each condition is a point with a private axis of its own, so that a pair lies at squared
distance ``q = |x_i - x_j|^2 + u_i^2 + u_j^2``. Its value is

    offset + w0 q + w1 sqrt(q) + w2 q / (1 + q) + covariates + noise,    w >= 0,

which spans squared distances, plain distances and ratings that saturate. The variance of each
axis, the link and the noise are sampled along with the points, so nothing needs tuning, and the
prediction is an average over all the configurations that fit rather than the single best one.

An axis may follow a given basis, such as a group's geometry or the features of the stimuli. The
data decide how strongly. The order in which conditions are listed plays no part.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ...core.pairs import Array, count_conditions, degrees, pair_ends
from ...core.threads import checkpoint
from .chain import advance
from .state import (
    NOISE_SUM,
    REFRESH,
    Pairs,
    draw_luck,
    make_guide,
    make_prediction,
    make_scratch,
    spaced,
    start_chain,
)

CELLS_PER_CALL = 50_000_000  # matrix cells visited between two chances to interrupt


class Basis(NamedTuple):
    """Directions over the conditions ``(n, r)``, and the variance expected along each."""

    vectors: Array
    spectrum: Array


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
    draws: Array


def _count_axes(n_conditions: int, n_known: int) -> int:
    """More axes than the data can use; the prior switches the spare ones off."""
    per_condition = 2 * n_known / n_conditions
    return int(np.clip(2 ** np.ceil(np.log2(4 * np.sqrt(per_condition))), 8, 64))


def _as_pairs(
    values: Array, weights: Array | None, covariates: Array, known: Array
) -> tuple[Pairs, Pairs]:
    """The known pairs and all pairs, as the kernel takes them."""
    weights = np.ones(len(values)) if weights is None else weights / weights[known].mean()
    covariates = covariates - covariates[:, known].mean(axis=1, keepdims=True)
    ends = [end.astype(np.uint32) for end in pair_ends(count_conditions(len(values)))]
    every = Pairs(*ends, *(part.astype(np.float32) for part in (values, weights, covariates)))
    return Pairs(*(part.compress(known, axis=-1) for part in every)), every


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
    """Fit the known pairs of ``vector`` ``(n_pairs,)``, and predict all of them.

    ``weights`` are relative precisions, one for each pair.
    """
    n, known = count_conditions(len(vector)), ~np.isnan(vector)
    centre, spread = vector[known].mean(), vector[known].std() or 1.0
    predictors = np.reshape([c.values / spread for c in covariates], (-1, len(vector)))
    pairs, wanted = _as_pairs((vector - centre) / spread, weights, predictors, known)
    m = len(pairs.values)
    guide = make_guide(*(basis or Basis(np.zeros((n, 0)), np.zeros(0))))
    priors = np.reshape([(c.expected, c.sd) for c in covariates], (-1, 2))
    chain = start_chain(degrees(known) > 0, _count_axes(n, m), basis is not None, priors, rng)

    # After the warm-up the chain runs in legs, and each leg ends in a draw.
    warmup = REFRESH * int(min(max(steps / 4, 100), 400) / REFRESH)
    n_legs = max(n_draws, 1)
    leg = REFRESH * max(1, (steps - warmup) // (REFRESH * n_legs))
    luck = draw_luck(chain, m, warmup + n_legs * leg, rng)
    scratch = make_scratch(chain, m, len(guide.spectrum))
    now, latest = make_prediction(m), make_prediction(len(vector))
    sums = spaced((2, len(vector)), np.float64)
    state = pairs, guide, chain, luck, scratch, now, wanted, latest, sums
    draws = np.empty((n_draws, len(vector)), dtype=np.float32)
    stretch = max(1, CELLS_PER_CALL // n**2)
    done = 0
    for index in range(n_legs):
        end = warmup + (index + 1) * leg
        for start in range(done, end, stretch):
            stop = min(start + stretch, end)
            advance(*state, start, stop, warmup)
            checkpoint((stop - start) / steps)
        draws[index : index + 1] = centre + spread * latest.fitted
        done = end

    n_samples = n_legs * leg // REFRESH
    mean, square = sums / n_samples
    noise = chain.scalars[NOISE_SUM] / n_samples
    variance = np.maximum(square - mean**2, 1e-12)
    return Posterior(centre + spread * mean, spread**2 * variance, spread**2 * noise, draws)
