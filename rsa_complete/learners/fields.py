"""Random errors with the dependence that real ones have, for multiple imputation.

A condition that was placed wrongly is wrong in all its pairs, and a pair on which the group was
misjudged is wrong for all its members. Posterior draws of the embedding have both properties.
They are reduced to standard normal scores here, so that any method's errors can be laid on them.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable

import numpy as np

from ..core.features import Features
from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import map_threads
from .alignment import align
from .consensus import fit_consensus
from .embedding import Covariate
from .features import sample_with_features
from .kernel_ridge import axes_of
from .single import FEWEST_PAIRS
from .teams import Team, teams

STEPS_BETWEEN_DRAWS = 60
LEAST_STEPS = 1000


def _steps(n_draws: int) -> int:
    """The length of a chain that gives this many draws."""
    return LEAST_STEPS + n_draws * STEPS_BETWEEN_DRAWS


def content_rng(rows: Array, seed: int) -> np.random.Generator:
    """Seeded by content: different RDMs get independent errors, wherever they are stored."""
    content = zlib.crc32(np.nan_to_num(rows, nan=np.pi).tobytes())
    return np.random.default_rng([seed, content])


def _own_scores(
    vector: Array, n: int, rng: np.random.Generator, shared: Array | None, features: Features
) -> Array:
    """``(n, n_pairs)`` errors of one RDM's own fit, in units of their SD."""
    white = rng.standard_normal((n, len(vector)))
    if np.count_nonzero(~np.isnan(vector)) < FEWEST_PAIRS:
        return white
    basis = None if shared is None else axes_of(shared)
    covariates = [] if shared is None else [Covariate(shared)]
    found = sample_with_features(
        vector, _steps(n), rng, features, basis, covariates=covariates, n_draws=n
    )
    error = found.draws - found.mean + np.sqrt(found.noise) * white
    return error / np.sqrt(found.variance + found.noise)


def _member_scorer(team: Team, n: int, seed: int, features: Features) -> Callable[[int], Array]:
    """A function that gives one member's scores: the group's errors plus its own."""

    content = int(content_rng(team.rows, seed).integers(2**63))

    def stream(member: int) -> np.random.Generator:
        return np.random.default_rng([content, member + 1])

    if len(team.rows) == 1:
        return lambda member: _own_scores(team.rows[0], n, stream(member), None, features)
    alignment = align(team.rows)
    common, rng = alignment.to_common(team.rows), stream(-1)
    consensus = fit_consensus(common, alignment.noise, _steps(n), rng, features, n)
    geometry, doubt = consensus.geometry, 1 - consensus.trust
    pair_variance = consensus.pair_variance * doubt
    error = doubt * (geometry.draws - geometry.mean)
    error += np.sqrt(pair_variance) * rng.standard_normal(error.shape)
    variance = doubt**2 * geometry.variance + pair_variance

    def score(member: int) -> Array:
        noise = alignment.noise[member]
        others = consensus.without(common[member], noise)
        own = _own_scores(common[member], n, stream(member), others, features)
        return (error + np.sqrt(noise) * own) / np.sqrt(variance + noise)

    return score


def normal_scores(rows: Array, n: int, options: Options) -> Array:
    """``(n_members, n, n_pairs)`` for a group, or for one RDM as a group of one."""
    scores = np.zeros((len(rows), n, rows.shape[1]), dtype=np.float32)
    for team in teams(rows, options):
        if np.isnan(team.rows).any():
            scorer = _member_scorer(team, n, options.seed, team.options.features)
            each = map_threads(scorer, range(len(team.rows)), options.n_threads)
            for same, found in zip(team.copies, each, strict=True):
                scores[np.ix_(np.array(same), np.arange(n), team.pairs)] = found
    return scores
