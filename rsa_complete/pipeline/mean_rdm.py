"""The mean of a group's partial RDMs, and what it might have been with other subjects.

Unlike the consensus of `group_rdm`, it is not shrunk toward a geometry, because resampling cannot
see a bias. Where nothing is missing it is the plain mean.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Counts, Values
from ..core.options import Options
from ..core.threads import map_threads
from ..learners.group.alignment import align
from ..learners.group.consensus import LEAST_PAIR_VARIANCE, Consensus, fit_consensus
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


class MeanRDM(NamedTuple):
    """A group's mean, and the sources of its error."""

    values: Values  # (n_pairs,), with the pairs that nobody saw filled in
    influences: Values  # (n_subjects, n_pairs): what each subject adds to its error
    scales: Values  # (n_subjects,): how much each subject counts
    n_seen: Counts  # (n_pairs,): the number of subjects who saw each pair
    chains: list[Consensus]  # on the scale of ``values``, up to an offset and ``scales.mean()``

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
        scale = self.scales.mean() or 1.0
        measured = np.where(is_seen, truth + error / scale, np.nan)
        steps = plan_chains(len(error)).fold_steps
        weights = self.n_seen.astype(float)
        refill = sample_with_features(measured, steps, rng, options.features, weights=weights)
        return self.values + np.where(is_seen, error, scale * (refill.mean - truth))


def _sample_geometry(common: Values, noise: Values, options: Options) -> list[Consensus]:
    """Chains of the geometry that ``(n_subjects, n_pairs)`` share."""

    def run_chain(chain: int) -> Consensus:
        rng = np.random.default_rng([options.seed, chain])
        return fit_consensus(common, noise, CONSENSUS_STEPS, rng, options.features, DRAWS_PER_CHAIN)

    chains = map_threads(run_chain, range(N_CHAINS), options.n_threads)
    check_chains([chain.geometry for chain in chains])
    return chains


def fit_mean(subjects: Values, options: Options) -> MeanRDM:
    """The mean of ``(n_subjects, n_pairs)``. Every subject has an observed pair.

    A pair's mean is corrected for the scales and offsets of the subjects who happened to see it.
    """
    scaled, unit = unit_free(subjects)
    alignment = align(scaled)
    common = alignment.to_common(scaled)
    offsets = unit * alignment.offset
    scales = unit * alignment.scale

    known = ~np.isnan(subjects)
    n_seen = known.sum(axis=0)
    weights = known * alignment.scale[:, None]
    shares = weights / np.where(n_seen > 0, weights.sum(axis=0), 1)
    mean = np.nansum(shares * common, axis=0)

    # Each value less the mean of the others, so that the influences are those of the jackknife.
    n_subjects = len(subjects)
    residuals = (common - mean) / np.maximum(1 - shares, 1e-12)
    residuals *= np.sqrt((n_subjects - 1) / n_subjects)
    chains = []
    if n_seen.min() < 2:  # the geometry fills the gaps, and stands in for a second subject
        chains = _sample_geometry(common, alignment.noise, options)
        geometry = np.mean([chain.geometry.mean for chain in chains], axis=0)
        mean = np.where(n_seen > 0, mean, geometry)
        residuals = np.where(n_seen > 1, residuals, common - geometry)

    on_own_scales = offsets[:, None] + scales[:, None] * mean
    values = on_own_scales.mean(axis=0)
    by_scale = (on_own_scales - values) / np.sqrt(n_subjects * max(n_subjects - 1, 1))
    by_shape = scales.mean() * shares * np.nan_to_num(residuals)
    return MeanRDM(values, by_scale + by_shape, scales, n_seen, chains)
