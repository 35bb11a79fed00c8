"""Our blend of learners, weighted by their errors on held-out pairs: for one RDM, or a group."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np

from ..core.arrays import Counts, Indices, Mask, Values
from ..core.options import Options
from ..core.pairs import degrees, pairs_among, reachable
from ..core.threads import map_threads
from ..learners.blending.folds import Fit, group_folds, pair_folds, validate
from ..learners.group.alignment import Alignment
from ..learners.group.consensus import Consensus, fit_consensus, weighted_mean
from ..learners.group.members import GROUP_WEIGHTS, blend_members
from ..learners.group.subgroups import Shared, Subgroup, fit_subgroups, pool_subgroups
from ..learners.scaling import never_below_zero, unit_free
from ..learners.single.denoising import denoise_vector
from ..learners.single.embedding import check_chains
from ..learners.single.predictors import (
    DEFAULT_WEIGHTS,
    FEATURE_WEIGHTS,
    FEWEST_PAIRS,
    blend_learners,
    fill_with_mean,
)

CONSENSUS_CHAINS = 3
CONSENSUS_STEPS = 2000


def _within_reach(known: Mask, options: Options) -> tuple[Mask, Indices]:
    """Which pairs can be predicted, and the positions of all pairs among their conditions."""
    # Features reach every pair. Without them, only a chain of observed pairs does.
    reached = np.ones_like(known) if options.features else reachable(known)
    return reached, np.flatnonzero(pairs_among(degrees(reached) > 0))


def fit(
    vector: Values,
    options: Options,
    weights: Mapping[str, float] = DEFAULT_WEIGHTS,
    *,
    validated: bool = True,
) -> Fit:
    """Complete one vector that has an observed pair; if ``validated``, predict held-out ones."""
    known = ~np.isnan(vector)
    reached, seen = _within_reach(known, options)
    scaled, unit = unit_free(vector[seen])
    if known.sum() < FEWEST_PAIRS or np.nanmin(scaled) == np.nanmax(scaled):
        folds = pair_folds(known[None, seen], np.random.default_rng(options.seed), connected=True)
        found = validate(vector[None, seen], fill_with_mean, folds)
        centre, spread = 0.0, 1.0
    else:
        standard = (scaled - np.nanmean(scaled)) / np.nanstd(scaled)
        zero = float(-np.nanmean(scaled) / np.nanstd(scaled))
        found = blend_learners(standard, zero, options, weights, validated)
        centre, spread = unit * np.nanmean(scaled), unit * np.nanstd(scaled)

    filled, variance = np.full((2, len(vector)), np.nan)
    filled[seen], variance[seen] = centre + spread * found.filled[0], found.variance[0]
    filled = np.where(reached, never_below_zero(filled, vector), np.nan)
    predicted = never_below_zero(centre + spread * found.held_out.predicted, vector)
    held_out = found.held_out._replace(pair=seen[found.held_out.pair], predicted=predicted)
    return Fit(np.where(known, vector, filled)[None], variance[None], held_out, found.weights)


def denoise(vector: Values, counts: Counts, options: Options) -> Values:
    """Every pair ``(n_pairs,)`` of a vector that has an observed one, trusted by its count."""
    known = ~np.isnan(vector)
    reached, seen = _within_reach(known, options)
    scaled, unit = unit_free(vector[seen])
    if known.sum() < FEWEST_PAIRS or np.nanmin(scaled) == np.nanmax(scaled):
        return np.where(known, vector, fill(vector, options))  # nothing to tell noise from signal
    centre, spread = np.nanmean(scaled), np.nanstd(scaled)
    estimated = np.full(len(vector), np.nan)
    standard = denoise_vector((scaled - centre) / spread, counts[seen], options)
    estimated[seen] = unit * (centre + spread * standard)
    return np.where(reached, never_below_zero(estimated, vector), np.nan)


def fill(vector: Values, options: Options) -> Values:
    """The full vector ``(n_pairs,)``."""
    return fit(vector, options, validated=False).filled[0]


def fit_group(rows: Values, options: Options, subjects: Indices, *, validated: bool) -> Fit:
    """Complete ``(n_members, n_pairs)``, of which several may belong to one of the ``subjects``."""

    def fit_subgroup(subgroup: Subgroup) -> Fit:
        if len(subgroup.rows) == 1:
            vector = rows[subgroup.firsts[0], subgroup.pairs]
            return fit(vector, subgroup.options, validated=validated)
        if np.nanmin(subgroup.rows) < np.nanmax(subgroup.rows):
            blended = blend_members(subgroup.rows, subjects[subgroup.firsts], subgroup.options)
            return subgroup.in_input_units(blended)

        # All values are the same, so there is nothing to learn.
        rng = np.random.default_rng(options.seed)
        folds = group_folds(~np.isnan(subgroup.rows), rng) if validated else []
        return subgroup.in_input_units(validate(subgroup.rows, fill_with_mean, folds))

    return fit_subgroups(rows, options, fit_subgroup)


def shared_rdm(rows: Values, options: Options) -> Shared:
    """The consensus ``(n_pairs,)``. A lone member keeps its gaps, for `fill` to close."""

    def pool(common: Values, alignment: Alignment, own: Options) -> Values:
        if np.nanmin(common) == np.nanmax(common):
            return weighted_mean(common, np.ones(len(common)))[0]

        def run_chain(chain: int) -> Consensus:
            rng = np.random.default_rng([options.seed, chain])
            return fit_consensus(common, alignment.noise, CONSENSUS_STEPS, rng, own.features)

        chains = map_threads(run_chain, range(CONSENSUS_CHAINS), options.n_threads)
        check_chains([chain.geometry for chain in chains])
        return np.mean([chain.mean for chain in chains], axis=0)

    return pool_subgroups(rows, options, pool, robust=options.robust)


def learner_names(grouped: bool, with_features: bool) -> tuple[str, ...]:
    """The learners of the blend, for a group or for one RDM."""
    if grouped:
        return tuple(GROUP_WEIGHTS)
    return tuple(FEATURE_WEIGHTS) if with_features else (*DEFAULT_WEIGHTS, "geometric")
