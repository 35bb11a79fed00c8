"""Estimating every pair of one RDM, when each observed value is the mean of a few noisy trials.

    value = geometry + the pair's own departure + trial noise / sqrt(count)

The geometry is the embedding, and a pair moves from it to its own mean as far as the two variances
warrant. They are told apart by how the residuals shrink as the counts grow, and by what is
plausible: residuals that are left after a thousand trials are not the noise of those trials.
"""

from __future__ import annotations

import numpy as np
from scipy.special import expit

from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import map_threads, portion
from .embedding import Posterior, check_chains
from .features import feature_basis, sample_with_features
from .single import plan_chains

OWN_SHARES = expit(np.linspace(-8, 16, 200))  # of a typical pair's residual variance
FIRST_GUESS = 0.15  # of that share
# Log-normal priors on the two variances, relative to that of the true RDM: the median, and the SD
# of the logarithm.
OWN_PRIOR = 0.05, 1.5
TRIAL_PRIOR = 1.0, 1.3
LEAST_SIGNAL = 0.1  # the true RDM's share of the variance of the values


def _variances(share: float | Array, counts: Array, typical_count: float) -> Array:
    """The residual variance at these counts, relative to a typical pair's."""
    return share + (1 - share) * typical_count / counts


def _log_prior(variance: Array, median: float, sd: float) -> Array:
    """Up to a constant."""
    return -((np.log(variance / median) / sd) ** 2) / 2


def _own_share(squares: Array, counts: Array, typical_count: float) -> float:
    """The posterior mean of the share that more trials would not remove."""
    if len(np.unique(counts)) > len(OWN_SHARES):  # weights: two figures of them will do
        counts = np.exp(np.round(np.log(counts) * 5) / 5)
    levels, which, sizes = np.unique(counts, return_inverse=True, return_counts=True)
    relative = _variances(OWN_SHARES[:, None], levels, typical_count)
    residual = (np.bincount(which, squares) / relative).sum(axis=1) / len(counts) + 1e-300
    log_odds = -(np.log(relative) @ sizes + len(counts) * np.log(residual)) / 2

    noise = (1 - OWN_SHARES) * residual
    signal = np.maximum(1 - noise, LEAST_SIGNAL)
    log_odds += _log_prior(OWN_SHARES * residual / signal, *OWN_PRIOR)
    log_odds += _log_prior(max(typical_count, 1) * noise / signal, *TRIAL_PRIOR)
    # An error weighs more, the more exact the input was. So in doubt, precise data are left alone.
    log_odds -= np.log(1 - OWN_SHARES) / 2
    return float(np.average(OWN_SHARES, weights=np.exp(log_odds - log_odds.max())))


def denoise_vector(vector: Array, counts: Array, options: Options) -> Array:
    """Every pair of a standardised ``(n_pairs,)``, from its known ones and their counts."""
    known, plan = ~np.isnan(vector), plan_chains(len(vector))
    guide = feature_basis(options.features)
    typical_count = 1 / np.mean(1 / counts[known])

    def precisions(share: float) -> Array:
        found = np.zeros(len(vector))
        found[known] = 1 / _variances(share, counts[known], typical_count)
        return found

    def run_chain(chain: int, share: float) -> Posterior:
        rng = np.random.default_rng([options.seed, chain])
        steps, weights = plan.steps if chain else plan.fold_steps, precisions(share)
        return sample_with_features(vector, steps, rng, options.features, guide, weights=weights)

    def share_left_by(chains: list[Posterior]) -> float:
        squares = np.mean([(vector - own.mean) ** 2 + own.variance for own in chains], axis=0)
        return _own_share(squares[known], counts[known], typical_count)

    share = FIRST_GUESS
    if np.ptp(counts[known]) > 0:  # or else the share has no bearing on the geometry
        with portion(0.2):
            share = share_left_by([run_chain(0, share)])
    with portion(0.8):
        numbers = range(1, plan.n_chains + 1)
        chains = map_threads(lambda chain: run_chain(chain, share), numbers, options.n_threads)
    check_chains(chains)
    share = share_left_by(chains)
    geometry = np.mean([chain.mean for chain in chains], axis=0)
    return geometry + share * precisions(share) * np.nan_to_num(vector - geometry)
