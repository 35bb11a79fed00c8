"""Estimating every pair of one RDM, when each observed value is the mean of a few noisy trials.

    value = geometry + the pair's own effect + trial noise / sqrt(count)

The geometry is the embedding. A pair with many trials stays close to its mean, and one with few is
taken mostly from the geometry. The variances of the effects and of the noise are told apart by how
the residuals shrink as the counts grow. A prior adds what is plausible: residuals that are left
after a thousand trials are not the noise of those trials.
"""

from __future__ import annotations

from functools import partial

import numpy as np
from scipy.special import expit

from ...core.arrays import Counts, Values
from ...core.options import Options
from ...core.threads import map_threads, portion
from .embedding import Posterior, check_chains
from .features import feature_basis, sample_with_features
from .predictors import plan_chains

# The values that are tried for the own effect's share of a typical pair's residual variance, and a
# first guess at it. Chosen, to cover everything from pure noise to exact data.
OWN_SHARES = expit(np.linspace(-8, 16, 200))
FIRST_GUESS = 0.15
# Log-normal priors on the two variances, relative to that of the true RDM: the median, and the SD
# of the logarithm. Tuned.
OWN_PRIOR = 0.05, 1.5
TRIAL_PRIOR = 1.0, 1.3
# The true RDM has at least this share of the variance of the values. Chosen.
LEAST_SIGNAL = 0.1


def _variances(share: float | Values, counts: Counts, typical_count: float) -> Values:
    """The residual variance at these counts, relative to a typical pair's."""
    return share + (1 - share) * typical_count / counts


def _log_prior(variance: Values, median: float, sd: float) -> Values:
    """Up to a constant."""
    return -((np.log(variance / median) / sd) ** 2) / 2


def _own_share(squares: Values, counts: Counts, typical_count: float) -> float:
    """The posterior mean of the share of the residual variance that more trials would not remove.

    ``squares`` are the known pairs' squared residuals. The posterior is found on `OWN_SHARES`.
    """
    if len(np.unique(counts)) > len(OWN_SHARES):  # weights: two figures of them will do
        counts = np.exp(np.round(np.log(counts) * 5) / 5)
    levels, level_of, n_at_level = np.unique(counts, return_inverse=True, return_counts=True)
    n_pairs = len(counts)

    # The normal likelihood of each share, at the residual variance that fits it best.
    relative = _variances(OWN_SHARES[:, None], levels, typical_count)
    scaled_squares = np.bincount(level_of, squares) / relative
    residual = scaled_squares.sum(axis=1) / n_pairs + 1e-300
    log_odds = -(np.log(relative) @ n_at_level + n_pairs * np.log(residual)) / 2

    noise = (1 - OWN_SHARES) * residual
    signal = np.maximum(1 - noise, LEAST_SIGNAL)
    log_odds += _log_prior(OWN_SHARES * residual / signal, *OWN_PRIOR)
    log_odds += _log_prior(max(typical_count, 1) * noise / signal, *TRIAL_PRIOR)

    # An error weighs more, the more exact the input was. So in doubt, precise data are left alone.
    log_odds -= np.log(1 - OWN_SHARES) / 2
    odds = np.exp(log_odds - log_odds.max())
    return float(np.average(OWN_SHARES, weights=odds))


def denoise_vector(vector: Values, counts: Counts, options: Options) -> Values:
    """Estimate every pair of one RDM from its known values and their numbers of trials.

    A gap gets the geometry. A known pair also keeps the part of its residual that is expected to
    be its own effect:

        estimate = geometry + residual * var(effect) / (var(effect) + var(noise) / count)

    ``vector`` is standardised. It, ``counts`` and the result are ``(n_pairs,)``.
    """
    known = ~np.isnan(vector)
    counts = counts[known]
    typical_count = 1 / np.mean(1 / counts)
    plan = plan_chains(len(vector))
    guide = feature_basis(options.features)

    def precisions(share: float) -> Values:
        weights = np.zeros(len(vector))
        weights[known] = 1 / _variances(share, counts, typical_count)
        return weights

    def run_chain(chain: int, steps: int, share: float) -> Posterior:
        rng = np.random.default_rng([options.seed, chain])
        weights = precisions(share)
        return sample_with_features(vector, steps, rng, options.features, guide, weights=weights)

    def share_left_by(chains: list[Posterior]) -> float:
        squares = [(vector - chain.mean) ** 2 + chain.variance for chain in chains]
        return _own_share(np.mean(squares, axis=0)[known], counts, typical_count)

    # A short chain finds the share, which has a bearing on the geometry only if the counts differ.
    share = FIRST_GUESS
    if np.ptp(counts) > 0:
        with portion(0.2):
            share = share_left_by([run_chain(0, plan.fold_steps, share)])
    with portion(0.8):
        run_final = partial(run_chain, steps=plan.steps, share=share)
        chains = map_threads(run_final, range(1, plan.n_chains + 1), options.n_threads)
    check_chains(chains)

    share = share_left_by(chains)
    geometry = np.mean([chain.mean for chain in chains], axis=0)
    residuals = np.nan_to_num(vector - geometry)
    return geometry + share * precisions(share) * residuals
