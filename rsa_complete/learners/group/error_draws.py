"""Random errors with the dependence that real ones have, for multiple imputation.

A condition that was placed wrongly is wrong in all its pairs, and a pair on which the group was
misjudged is wrong for all its members. Posterior draws of the embedding have both properties.
They are reduced to standard normal scores here, so that any method's errors can be laid on them.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np

from ...core.arrays import Values
from ...core.features import Features
from ...core.options import Options
from ...core.threads import map_threads
from ..single.embedding import Covariate
from ..single.features import sample_with_features
from ..single.kernel_ridge import axes_of
from ..single.predictors import FEWEST_PAIRS
from .alignment import align
from .consensus import fit_consensus
from .subgroups import Subgroup, subgroups

# A chain has this many steps, and this many more for each draw, so that draws are nearly
# independent. Chosen.
LEAST_STEPS = 1000
STEPS_BETWEEN_DRAWS = 60


def _steps(n_draws: int) -> int:
    """The length of a chain that gives this many draws."""
    return LEAST_STEPS + n_draws * STEPS_BETWEEN_DRAWS


def content_rng(rows: Values, seed: int) -> np.random.Generator:
    """Seeded by content: different RDMs get independent errors, wherever they are stored."""
    content = zlib.crc32(np.nan_to_num(rows, nan=np.pi).tobytes())
    return np.random.default_rng([seed, content])


def _own_scores(
    vector: Values, n: int, rng: np.random.Generator, shared: Values | None, features: Features
) -> Values:
    """Errors ``(n, n_pairs)`` of one RDM's own fit, in units of their SD.

    ``shared`` is the RDM of the other members, if there are any.
    """
    white_noise = rng.standard_normal((n, len(vector)))
    if np.count_nonzero(~np.isnan(vector)) < FEWEST_PAIRS:
        return white_noise
    basis, covariates = None, []
    if shared is not None:
        basis = axes_of(shared)
        covariates = [Covariate(shared)]
    fit = sample_with_features(
        vector, _steps(n), rng, features, basis, covariates=covariates, n_draws=n
    )
    errors = fit.draws - fit.mean + np.sqrt(fit.noise) * white_noise
    return errors / np.sqrt(fit.variance + fit.noise)


def _member_scorer(subgroup: Subgroup, n: int, seed: int) -> Callable[[int], Values]:
    """A function that gives one member's scores: the group's errors plus its own."""
    rows = subgroup.rows
    features = subgroup.options.features
    content = int(content_rng(rows, seed).integers(2**63))

    def rng_of(member: int) -> np.random.Generator:
        return np.random.default_rng([content, member + 1])

    if len(rows) == 1:
        return lambda member: _own_scores(rows[0], n, rng_of(member), None, features)

    alignment = align(rows)
    common = alignment.to_common(rows)
    rng = rng_of(-1)
    consensus = fit_consensus(common, alignment.noise, _steps(n), rng, features, n)

    # The group's error on a pair comes from the geometry, and from the pair's own effect.
    geometry = consensus.geometry
    shrinkage = consensus.shrinkage
    pair_variance = consensus.pair_variance * shrinkage
    group_errors = shrinkage * (geometry.draws - geometry.mean)
    group_errors += np.sqrt(pair_variance) * rng.standard_normal(group_errors.shape)
    group_variance = shrinkage**2 * geometry.variance + pair_variance

    def score(member: int) -> Values:
        noise = alignment.noise[member]
        others = consensus.without(common[member], noise)
        own = _own_scores(common[member], n, rng_of(member), others, features)
        return (group_errors + np.sqrt(noise) * own) / np.sqrt(group_variance + noise)

    return score


def normal_scores(rows: Values, n: int, options: Options) -> Values:
    """Draw n sets of scores ``(n_members, n, n_pairs)``. One RDM counts as a group of one."""
    scores = np.zeros((len(rows), n, rows.shape[1]), dtype=np.float32)
    for subgroup in subgroups(rows, options):
        if not np.isnan(subgroup.rows).any():
            continue
        scorer = _member_scorer(subgroup, n, options.seed)
        by_member = map_threads(scorer, range(len(subgroup.rows)), options.n_threads)
        for copies, own in zip(subgroup.copies, by_member, strict=True):
            for row in copies:
                scores[row][:, subgroup.pairs] = own
    return scores
