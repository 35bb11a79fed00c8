"""The learners that predict one member of a group from its own pairs and the others'."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.linalg import solve

from ..core.options import Options
from ..core.pairs import Array
from ..core.threads import map_threads, portion
from .alignment import Alignment, align
from .blend import Predictions, fit_blend
from .consensus import Consensus, fit_consensus, weighted_mean
from .embedding import Covariate, check_chains, sample_embedding
from .features import feature_basis, sample_with_features
from .folds import Fit, count_unseen, group_folds
from .kernel_ridge import as_prior, axes_of, leading_basis, profile_kernel, smooth_residual
from .single import FEWEST_PAIRS, refine

# Weights without evidence, for pairs of seen conditions and for pairs with an unseen one.
GROUP_WEIGHTS = {
    "embedding": (0.1, 0.0),
    "profile": (0.15, 0.05),
    "neighbour": (0.05, 0.0),
    "anchored": (0.3, 0.2),
    "guided": (0.15, 0.15),
    "donors": (0.1, 0.4),
    "consensus": (0.15, 0.2),
    "sessions": (0.2, 0.2),
}
FOLD_STEPS = 500
FINAL_STEPS = 1200
DONOR_BLOCK = 128  # members who can be each other's donors; it keeps the cost linear
DONOR_VARIANCE = 0.15  # expected sum of the squared donor coefficients
MEMBER_PENALTY = 0.7


def donors_of(member: int, n_members: int) -> Array:
    """The other members of this member's block."""
    blocks = np.array_split(np.arange(n_members), -(-n_members // DONOR_BLOCK))
    block = next(block for block in blocks if member <= block[-1])
    return block[block != member]


def regress_on_donors(vector: Array, shared: Array, quirks: Array) -> Array:
    """Bayesian regression on the group's RDM and on how each other member departs from it.

    Each donor's prior variance is re-estimated, so that one close match, such as another
    session of the same subject, can count for much more than the strangers do.
    """
    known = ~np.isnan(vector)
    design = np.vstack([np.ones(len(vector)), shared, quirks])
    seen, target = design[:, known], (vector - shared)[known]
    gram, pull = seen @ seen.T, seen @ target
    # Errors on pairs that share a condition are alike, so many pairs count for less.
    noise = (np.var(target) + 1e-6) * (1 + known.sum() / 300)
    typical = DONOR_VARIANCE / max(len(quirks), 4)
    prior = np.array([0.02, 0.05, *np.full(len(quirks), typical)])
    for _ in range(4):
        covariance = solve(gram / noise + np.diag(1 / prior), np.eye(len(prior)), assume_a="gen")
        coefficients = covariance @ pull / noise
        prior[2:] = (typical + (coefficients**2 + np.diag(covariance))[2:]) / 2
    return shared + coefficients @ design


def _predictor(
    common: Array, noise: Array, subjects: Array, consensus: Consensus, fold: int, options: Options
) -> Callable[[int], Predictions]:
    """Fit what the members share, and return a function that predicts one of them."""
    steps = FOLD_STEPS if fold else FINAL_STEPS
    shared = consensus.mean
    kernel = leading_basis(profile_kernel(shared))
    axes = axes_of(shared)
    features, guide = options.features, feature_basis(options.features)
    alone, quirks = np.empty_like(common), np.empty_like(common)

    def stream(member: int, chain: int) -> np.random.Generator:
        return np.random.default_rng([options.seed, fold, member + 1, chain])

    def fit_alone(member: int) -> None:
        vector = common[member]
        known = ~np.isnan(vector)
        smooth = alone[member] = smooth_residual(vector, shared, kernel, MEMBER_PENALTY)
        if known.sum() >= FEWEST_PAIRS:
            alone[member] = sample_with_features(
                vector, steps, stream(member, 0), features, guide
            ).mean
            # Its own fit says more about a member, the more pairs each condition has.
            own = min(1.0, known.sum() / (10 * len(axes.vectors))) * (count_unseen(known) == 0)
            smooth = own * alone[member] + (1 - own) * smooth
        quirks[member] = np.where(known, vector, smooth) - shared

    map_threads(fit_alone, range(len(common)), options.n_threads)

    def fit_sessions(subject: int) -> Array | None:
        """One fit to all the pairs that a subject has, in any session."""
        own = np.flatnonzero(subjects == subject)
        pooled, evidence = weighted_mean(common[own], noise[own])
        if np.count_nonzero(evidence) < FEWEST_PAIRS:
            return None
        first = sample_embedding(
            pooled, steps, stream(own[0], 3), weights=np.sqrt(evidence), basis=axes
        ).mean
        return (first + refine(pooled, first, "profile")) / 2

    codes, counts = np.unique(subjects, return_counts=True)
    repeated = codes[(counts > 1) & (counts < len(subjects))].tolist()
    sessions = dict(
        zip(repeated, map_threads(fit_sessions, repeated, options.n_threads), strict=True)
    )

    def predict(member: int) -> Predictions:
        vector = common[member]
        others = consensus.without(vector, noise[member])
        donors = quirks[donors_of(member, len(common))]
        # The shared RDM holds this member's values, and so would each donor's departure from it.
        donors = donors - donors.mean(axis=0)
        regressed = regress_on_donors(vector, others, donors)
        found = {
            "embedding": alone[member],
            "donors": smooth_residual(vector, regressed, kernel, MEMBER_PENALTY),
            "consensus": others,
        }
        if (pooled := sessions.get(subjects[member])) is not None:
            found["sessions"] = pooled
        if np.count_nonzero(~np.isnan(vector)) < FEWEST_PAIRS:
            variance = noise[member] + consensus.geometry.variance + consensus.pair_variance
            return Predictions({**dict.fromkeys(GROUP_WEIGHTS, others), **found}, variance)
        anchored = sample_with_features(
            vector, steps, stream(member, 1), features, axes, covariates=[Covariate(others)]
        )
        profiles = as_prior(profile_kernel(regressed, reach=2.0))
        guided = sample_embedding(vector, steps, stream(member, 2), basis=profiles)
        if not fold:
            check_chains([anchored])
        found |= {
            "anchored": anchored.mean,
            "guided": guided.mean,
            "profile": refine(vector, (anchored.mean + guided.mean) / 2, "profile"),
            "neighbour": refine(vector, alone[member], "neighbour"),
        }
        variance = (anchored.variance + anchored.noise + guided.variance + guided.noise) / 2
        return Predictions({"sessions": guided.mean, **found}, variance)

    return predict


def group_learners(
    rows: Array, fold: int, *, overall: Alignment, subjects: Array, options: Options
) -> Callable[[int], Predictions]:
    """Fit to ``rows``, which are on the scale ``overall`` and are aligned anew without the fold."""
    original = overall.from_common(rows)
    alignment = align(original)
    common = alignment.to_common(original)
    rng = np.random.default_rng([options.seed, fold])
    with portion(0.1):
        consensus = fit_consensus(
            common, alignment.noise, 1000 if fold else 4000, rng, options.features
        )
    predict = _predictor(common, alignment.noise, subjects, consensus, fold, options)
    stretch = alignment.scale / overall.scale
    shift = (alignment.offset - overall.offset) / overall.scale

    def on_overall_scale(member: int) -> Predictions:
        found, variance = predict(member)
        rescaled = {name: shift[member] + stretch[member] * v for name, v in found.items()}
        return Predictions(rescaled, stretch[member] ** 2 * variance)

    return on_overall_scale


def blend_members(rows: Array, subjects: Array, options: Options) -> Fit:
    """Complete ``(n_members, n_pairs)`` with the blend of `group_learners`."""
    overall = align(rows)
    learners = partial(group_learners, overall=overall, subjects=subjects, options=options)
    defaults = dict(GROUP_WEIGHTS)
    if len(set(subjects)) in (1, len(subjects)):
        del defaults["sessions"]
    folds = group_folds(~np.isnan(rows), np.random.default_rng(options.seed))
    found = fit_blend(overall.to_common(rows), learners, defaults, folds, options.n_threads)
    held = found.held_out
    predicted = overall.offset[held.rdm] + overall.scale[held.rdm] * held.predicted
    filled = overall.from_common(found.filled)
    return found._replace(filled=filled, held_out=held._replace(predicted=predicted))
