"""Our main learner: Bayesian multidimensional scaling with a learned link.

Each condition is a point with a private axis of its own, so that a pair lies at squared
distance ``q = |x_i - x_j|^2 + u_i^2 + u_j^2``. Its value is

    offset + w0 q + w1 sqrt(q) + w2 q / (1 + q) + noise,    w >= 0,

which spans squared distances, plain distances and ratings that saturate. The variance of each
axis, the link and the noise are sampled along with the points, so nothing needs tuning, and the
prediction is an average over all the configurations that fit rather than the single best one.

An axis may be smooth along the list of conditions, as when stimuli are sorted by category, or
follow a given basis, such as a group's geometry. The data decide how strongly.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ...core.pairs import Array, count_conditions, pair_ends
from ...core.threads import checkpoint
from .chain import REFRESH, advance
from .state import COUPLINGS, NOISE_SUM, Chain, Data, spaced

CELLS_PER_CALL = 50_000_000  # matrix cells visited between two chances to interrupt


class Basis(NamedTuple):
    """Directions over the conditions ``(n, r)``, and the variance expected along each."""

    vectors: Array
    spectrum: Array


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


def _start_chain(n: int, d: int, coupled: bool, rng: np.random.Generator) -> Chain:
    profile = 1 / np.arange(1, d + 1)
    variance = profile / profile.sum()

    def single(values: ArrayLike) -> Array:
        array = spaced(np.shape(values), np.float32)
        array[...] = values
        return array

    return Chain(
        position=single(0.3 * np.sqrt(variance) * rng.standard_normal((n, d))),
        private=single(np.full(n, 0.4)),
        velocity=single(np.zeros((n, d + 1))),
        stride=single(np.zeros((n, d + 1))),
        stiffness=np.ones(n),
        variance=single(variance),
        coupling=single(np.full(d, 0.4 if coupled else 0.0)),
        coupling_odds=np.ones(len(COUPLINGS)),
        linked=single([0, *np.full(n - 1, not coupled), 0]),
        link=single([0, 1, 3, 0]),
        scalars=np.array([0, 0.3, 0.4, 0.04, 0.7, 0]),
        kicks=rng.standard_normal(max(1 << 14, 4 * n * (d + 1)), dtype=np.float32),
    )


def sample_embedding(
    vector: Array,
    steps: int,
    rng: np.random.Generator,
    *,
    weights: Array | None = None,
    covariate: Array | None = None,
    basis: Basis | None = None,
    n_draws: int = 0,
) -> Posterior:
    """Fit the known pairs of ``vector`` and predict all of them.

    ``weights`` are relative precisions, and ``covariate`` is a further predictor in the units
    of ``vector``; both have one value per pair.
    """
    n = count_conditions(len(vector))
    known = ~np.isnan(vector)
    centre, spread = vector[known].mean(), vector[known].std() or 1.0
    weights = np.ones(len(vector)) if weights is None else weights / weights[known].mean()
    covariate = np.zeros(len(vector)) if covariate is None else covariate - covariate[known].mean()
    basis = basis or Basis(np.zeros((n, 0)), np.zeros(0))
    by_pair = [end.astype(np.uint32) for end in pair_ends(n)]
    by_pair += [
        column.astype(np.float32)
        for column in ((vector - centre) / spread, weights, covariate / spread)
    ]
    by_condition = [np.ascontiguousarray(part, dtype=np.float32) for part in basis]
    wanted = Data(*by_pair, *by_condition)
    data = Data(*(column[known] for column in by_pair), *by_condition)
    chain = _start_chain(n, _count_axes(n, len(data.values)), len(basis.spectrum) > 0, rng)

    warmup = REFRESH * int(np.clip(steps / 4, 100, 400) / REFRESH)
    n_legs = max(n_draws, 1)
    leg = REFRESH * max(1, (steps - warmup) // (REFRESH * n_legs))
    moments = spaced((3, len(vector)), np.float64)
    draws = np.empty((n_draws, len(vector)), dtype=np.float32)
    stretch = max(1, CELLS_PER_CALL // n**2)
    done = 0
    for index in range(n_legs):
        end = warmup + (index + 1) * leg
        for start in range(done, end, stretch):
            stop = min(start + stretch, end)
            advance(data, chain, rng, start, stop, warmup, wanted, moments)
            checkpoint((stop - start) / steps)
        draws[index : index + 1] = centre + spread * moments[2]
        done = end
    n_samples = n_legs * leg // REFRESH
    mean, square = moments[:2] / n_samples
    noise = chain.scalars[NOISE_SUM] / n_samples
    variance = np.maximum(square - mean**2, 1e-12)
    return Posterior(centre + spread * mean, spread**2 * variance, spread**2 * noise, draws)
