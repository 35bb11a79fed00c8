"""The mean of a group's partial RDMs, and what it might have been with other subjects.

Unlike the consensus of `group_rdm`, it is each pair's plain mean, because resampling cannot see a
bias. Shrinking toward a geometry would give one. So would matching the subjects' scales, if some
saw only a few pairs, or only close ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Counts, Values
from ..core.options import Options
from ..core.threads import map_threads
from ..learners.group.consensus import LEAST_PAIR_VARIANCE, Consensus, fit_consensus
from ..learners.maps.samples import widening
from ..learners.scaling import unit_free
from ..learners.single.embedding import check_chains
from ..learners.single.features import sample_with_features
from ..learners.single.predictors import plan_chains
from ..methods.auto import CONSENSUS_STEPS

# Each draw of the sampler serves one sample of subjects. Chosen, for accuracy against time: with
# 100 samples, a standard error is good to 7%.
N_CHAINS = 4
DRAWS_PER_CHAIN = 25
N_SAMPLES = N_CHAINS * DRAWS_PER_CHAIN
# The least noise, as a share of the variance of all values. Chosen, so that clean data keep a
# finite weight.
LEAST_NOISE = 1e-3


class MeanRDM(NamedTuple):
    """A group's mean, and the sources of its error."""

    values: Values  # (n_pairs,), with the pairs that nobody saw filled in
    influences: Values  # (n_subjects, n_pairs): what each subject adds to its error
    n_seen: Counts  # (n_pairs,): the number of subjects who saw each pair
    chains: list[Consensus]  # of the geometry, in units of ``scale``
    scale: float

    def resampled(self, number: int, options: Options) -> Values:
        """One of `N_SAMPLES` other means ``(n_pairs,)`` that the study could have found.

        This is the wild cluster bootstrap (Cameron, Gelbach & Miller, 2008): each subject's
        influence gets a random sign. Unlike drawing subjects, it opens no new gaps.
        """
        rng = np.random.default_rng([options.seed, N_CHAINS + number])
        signs = rng.choice([-1, 1], len(self.influences))
        error = signs @ self.influences
        is_seen = self.n_seen > 0
        if is_seen.all():
            return self.values + error

        # The error of a fill is the same for everyone, so no sign shows it. Instead, take a
        # plausible truth, measure it with this error, and see by how much its fill is off.
        chain = self.chains[number % N_CHAINS]
        pair_variance = chain.pair_variance - LEAST_PAIR_VARIANCE  # clean data have none
        pair_effects = rng.normal(0, np.sqrt(pair_variance), len(error))
        truth = chain.geometry.draws[number // N_CHAINS] + pair_effects
        scale = self.scale
        measured = np.where(is_seen, truth + error / scale, np.nan)
        steps = plan_chains(len(error)).fold_steps
        weights = self.n_seen.astype(float)
        refill = sample_with_features(measured, steps, rng, options.features, weights=weights)
        fill_error = scale * (refill.mean - truth)

        # The map's covariance is later widened, since it was estimated from few subjects. The
        # fill's error was not, so that factor is taken out of it beforehand.
        n_subjects = np.array(len(self.influences))
        fill_error /= np.sqrt(widening(n_subjects))
        return self.values + np.where(is_seen, error, fill_error)


def _sample_geometry(common: Values, noise: Values, options: Options) -> list[Consensus]:
    """Chains of the geometry that ``(n_subjects, n_pairs)`` share."""

    def run_chain(chain: int) -> Consensus:
        rng = np.random.default_rng([options.seed, chain])
        return fit_consensus(common, noise, CONSENSUS_STEPS, rng, options.features, DRAWS_PER_CHAIN)

    chains = map_threads(run_chain, range(N_CHAINS), options.n_threads)
    check_chains([chain.geometry for chain in chains])
    return chains


def fit_mean(subjects: Values, options: Options) -> MeanRDM:
    """The mean of ``(n_subjects, n_pairs)``. Every subject has an observed pair."""
    scaled, unit = unit_free(subjects)
    centre, spread = np.nanmean(scaled), np.nanstd(scaled) or 1.0
    scores = (scaled - centre) / spread  # as the sampler wants them

    n_subjects = len(subjects)
    n_seen = np.sum(~np.isnan(scores), axis=0)
    mean = np.nansum(scores, axis=0) / np.maximum(n_seen, 1)
    departures = scores - mean

    # With Bessel's correction, the squared influences add up to the variance of each pair's mean.
    residuals = departures * np.sqrt(n_seen / np.maximum(n_seen - 1, 1))
    chains = []
    if n_seen.min() < 2:  # the geometry fills the gaps, and stands in for a second subject
        dof = np.maximum(n_seen - 1, 0).sum()
        noise = np.nansum(departures**2) / dof if dof else 1.0
        chains = _sample_geometry(scores, np.full(n_subjects, max(noise, LEAST_NOISE)), options)
        geometry = np.mean([chain.geometry.mean for chain in chains], axis=0)
        mean = np.where(n_seen > 0, mean, geometry)
        residuals = np.where(n_seen > 1, residuals, scores - geometry)

    scale = float(unit * spread) or 1.0
    influences = scale * np.nan_to_num(residuals) / np.maximum(n_seen, 1)
    return MeanRDM(unit * (centre + spread * mean), influences, n_seen, chains, scale)
