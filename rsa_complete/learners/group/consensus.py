"""The RDM that a group shares, on the common scale of `alignment`.

    a member's value = the group's geometry + the pair's own effect + the member's noise

The geometry is an embedding. A pair that many members saw stays close to their mean, and one that
few saw is taken mostly from the geometry.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Values
from ...core.features import Features
from ..single.embedding import Posterior
from ..single.features import sample_with_features
from ..single.predictors import FEWEST_PAIRS

# A first guess at the variance of a pair's own effect, and the least that it is taken to be. The
# values have a variance of one. Tuned.
PAIR_VARIANCE = 0.1
LEAST_PAIR_VARIANCE = 0.02


class Consensus(NamedTuple):
    """A smooth geometry, and for each pair the evidence that it differs from that."""

    geometry: Posterior
    pair_variance: float
    precision: Values  # (n_pairs,): the sum of one over the noise, for the members who saw a pair
    weighted_sum: Values  # (n_pairs,): of their differences from the geometry, with those weights

    @property
    def shrinkage(self) -> Values:
        """The share ``(n_pairs,)`` of each pair that is taken from the geometry."""
        return 1 - self.precision / (self.precision + 1 / self.pair_variance)

    def _posterior_mean(self, weighted_sum: Values, precision: Values) -> Values:
        """The geometry, plus the posterior mean of each pair's own effect."""
        return self.geometry.mean + weighted_sum / (precision + 1 / self.pair_variance)

    @property
    def mean(self) -> Values:
        """The best guess of each pair, ``(n_pairs,)``."""
        return self._posterior_mean(self.weighted_sum, self.precision)

    def with_votes(self, common: Values, noise: Values) -> Consensus:
        """The same geometry, with the evidence of ``(n_members, n_pairs)`` on the single pairs."""
        pooled, precision = weighted_mean(common, noise)
        weighted_sum = precision * np.nan_to_num(pooled - self.geometry.mean)
        return self._replace(precision=precision, weighted_sum=weighted_sum)

    def without(self, vector: Values, noise: float) -> Values:
        """The mean without one member's vote on the single pairs."""
        own_differences = np.nan_to_num(vector - self.geometry.mean)
        own_precision = ~np.isnan(vector) / noise
        weighted_sum = self.weighted_sum - own_differences / noise
        return self._posterior_mean(weighted_sum, np.maximum(self.precision - own_precision, 0))


def weighted_mean(common: Values, noise: Values) -> tuple[Values, Values]:
    """Each pair's precision-weighted mean (NaN if nobody saw it), and its summed precision."""
    known = ~np.isnan(common)
    weighted = np.where(known, common, 0) / noise[:, None]
    total = weighted.sum(axis=0)
    precision = (known / noise[:, None]).sum(axis=0)
    return total / np.where(precision > 0, precision, np.nan), precision


def fit_consensus(
    common: Values,
    noise: Values,
    steps: int,
    rng: np.random.Generator,
    features: Features = (),
    n_draws: int = 0,
) -> Consensus:
    """Fit one geometry to ``(n_members, n_pairs)``, given each member's noise variance."""
    pooled, precision = weighted_mean(common, noise)
    known = precision > 0
    weights = precision / (PAIR_VARIANCE * precision + 1)
    if known.sum() < FEWEST_PAIRS:
        flat = np.zeros(len(pooled))
        geometry = Posterior(flat, flat, noise=1.0, draws=np.zeros((n_draws, len(pooled))))
    else:
        geometry = sample_with_features(
            pooled, steps, rng, features, weights=weights, n_draws=n_draws
        )

    # What the members' noise does not explain of the residuals is the pairs' own effects.
    residual_variance = geometry.noise * weights[known].mean() / weights[known]
    beyond_noise = residual_variance - 1 / precision[known]
    pair_variance = np.average(beyond_noise, weights=weights[known] ** 2)
    weighted_sum = precision * np.nan_to_num(pooled - geometry.mean)
    return Consensus(geometry, max(pair_variance, LEAST_PAIR_VARIANCE), precision, weighted_sum)
