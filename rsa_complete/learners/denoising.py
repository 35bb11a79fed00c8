"""Estimating every pair of one RDM, when each observed value is the mean of a few noisy trials.

    value = geometry + the pair's own departure + trial noise / sqrt(count)

The geometry is the embedding. The two variances are told apart by how the residuals shrink as
the counts grow, and a pair moves from the geometry to its own mean as far as they warrant.
"""

from __future__ import annotations

import numpy as np

from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import map_threads, portion
from .embedding import Posterior
from .features import embed, feature_basis
from .single import plan_chains

OWN_SHARES = np.linspace(0.0025, 0.9975, 200)  # of a typical pair's residual variance
OWN_PRIOR = 6.0  # without evidence that share is Beta(1, this): mostly, residuals are noise


def _variances(share: float | Array, counts: Array) -> Array:
    """Each pair's residual variance, relative to a typical pair's."""
    return share + (1 - share) / counts / np.mean(1 / counts)


def _own_share(squares: Array, counts: Array) -> float:
    """The posterior mean of the share that more trials would not remove."""
    levels, which, sizes = np.unique(counts, return_inverse=True, return_counts=True)
    if len(levels) > len(OWN_SHARES):  # weights rather than counts: two figures of them will do
        return _own_share(squares, np.exp(np.round(np.log(counts) * 5) / 5))
    totals = np.bincount(which, squares)
    relative = OWN_SHARES[:, None] + (1 - OWN_SHARES[:, None]) / levels / np.mean(1 / counts)
    misfit = np.log((totals / relative).sum(axis=1) + 1e-300)
    odds = -(np.log(relative) @ sizes + len(counts) * misfit) / 2
    odds += (OWN_PRIOR - 1) * np.log(1 - OWN_SHARES)
    return float(np.average(OWN_SHARES, weights=np.exp(odds - odds.max())))


def denoise_vector(vector: Array, counts: Array, options: Options) -> Array:
    """Every pair of a standardised ``(n_pairs,)``, from its known ones and their counts."""
    known, plan = ~np.isnan(vector), plan_chains(len(vector))
    guide, weights = feature_basis(options.features), np.zeros(len(vector))

    def run_chain(chain: int) -> Posterior:
        rng = np.random.default_rng([options.seed, chain])
        steps = plan.steps if chain else plan.fold_steps
        return embed(vector, steps, rng, options.features, guide, weights=weights)

    share = 1 / (1 + OWN_PRIOR)
    weights[known] = 1 / _variances(share, counts[known])
    if np.ptp(counts[known]) > 0:
        with portion(0.2):
            pilot = run_chain(0)
        squares = (vector - pilot.mean) ** 2 + pilot.variance
        share = _own_share(squares[known], counts[known])
        weights[known] = 1 / _variances(share, counts[known])
    with portion(0.8):
        chains = map_threads(run_chain, range(1, plan.n_chains + 1), options.n_threads)
    geometry = np.mean([chain.mean for chain in chains], axis=0)
    return geometry + share * weights * np.nan_to_num(vector - geometry)
