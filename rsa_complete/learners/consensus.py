"""The RDM that a group shares, on the common scale of `alignment`."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.features import Features
from ..core.pairs import Array
from .embedding import Posterior
from .features import sample_with_features
from .single import FEWEST_PAIRS

PAIR_VARIANCE = 0.1  # a first guess at what the geometry leaves unexplained, of a variance of 1
LEAST_PAIR_VARIANCE = 0.02


class Consensus(NamedTuple):
    """A smooth geometry, and for each pair the evidence that it differs from that."""

    geometry: Posterior
    pair_variance: float
    evidence: Array  # summed precision of the members who saw the pair
    pull: Array  # their precision-weighted sum of differences from the geometry

    @property
    def trust(self) -> Array:
        """How far each pair moves from the geometry to its members' mean."""
        return self.evidence / (self.evidence + 1 / self.pair_variance)

    @property
    def mean(self) -> Array:
        """The best guess of each pair, ``(n_pairs,)``."""
        return self.geometry.mean + self.pull / (self.evidence + 1 / self.pair_variance)

    def with_votes(self, common: Array, noise: Array) -> Consensus:
        """The same geometry, with the evidence of ``(n_members, n_pairs)`` on the single pairs."""
        pooled, evidence = weighted_mean(common, noise)
        pull = evidence * np.nan_to_num(pooled - self.geometry.mean)
        return self._replace(evidence=evidence, pull=pull)

    def without(self, vector: Array, noise: float) -> Array:
        """The mean without one member's vote on the single pairs."""
        pull = self.pull - np.nan_to_num(vector - self.geometry.mean) / noise
        evidence = np.maximum(self.evidence - ~np.isnan(vector) / noise, 0)
        return self.geometry.mean + pull / (evidence + 1 / self.pair_variance)


def weighted_mean(common: Array, noise: Array) -> tuple[Array, Array]:
    """Each pair's precision-weighted mean (NaN if nobody saw it), and its summed precision."""
    known = ~np.isnan(common)
    total = (np.where(known, common, 0) / noise[:, None]).sum(axis=0)
    evidence = (known / noise[:, None]).sum(axis=0)
    return total / np.where(evidence > 0, evidence, np.nan), evidence


def fit_consensus(
    common: Array,
    noise: Array,
    steps: int,
    rng: np.random.Generator,
    features: Features = (),
    n_draws: int = 0,
) -> Consensus:
    """Fit one geometry to ``(n_members, n_pairs)``, given each member's noise variance."""
    pooled, evidence = weighted_mean(common, noise)
    known = evidence > 0
    weights = evidence / (PAIR_VARIANCE * evidence + 1)
    if known.sum() < FEWEST_PAIRS:
        flat = np.zeros(len(pooled))
        geometry = Posterior(flat, flat, 1.0, np.zeros((n_draws, len(pooled))))
    else:
        geometry = sample_with_features(
            pooled, steps, rng, features, weights=weights, n_draws=n_draws
        )
    total = geometry.noise * weights[known].mean() / weights[known]
    explained = np.average(total - 1 / evidence[known], weights=weights[known] ** 2)
    pull = evidence * np.nan_to_num(pooled - geometry.mean)
    return Consensus(geometry, max(explained, LEAST_PAIR_VARIANCE), evidence, pull)
