"""Predictions of every pair from fits that never saw one fold of each member's own pairs.

That makes the errors on the fold a fair sample of the errors on the gaps. No learner of a member
sees its fold: not through its mean and SD, the alignment, or the group's geometry.

The few weights of the blend are the exception. They are fitted to the errors of all the other
members and of the earlier folds, and the learners behind those errors did see this fold. So one
held-out value moves its own prediction by about one part in the number of the group's pairs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..core.features import Features
from ..core.options import Options
from ..core.pairs import Array, count_conditions
from ..core.threads import map_threads, portion
from .alignment import Alignment, align
from .consensus import fit_consensus
from .embedding import Basis, Covariate
from .features import feature_basis, sample_with_features
from .kernel_ridge import axes_of, leading_basis, profile_kernel, smooth_residual
from .members import MEMBER_PENALTY, donors_of, regress_on_donors
from .scaling import GRID
from .single import FEWEST_PAIRS, refine

CROSS_FOLDS = 5
SPARSE_FOLDS = 12  # where every pair counts, and folds are cheap since nobody is embedded
# Few pairs say little of a member's own departures. Tuned; the accuracy hardly depends on it.
SPARSE_PENALTY = 4 * MEMBER_PENALTY
MEMBER_STEPS = 500
GROUP_STEPS = 600
ALONE = {"embedding": 0.6, "profile": 0.4, "flat": 0.0}  # weights without evidence
TOGETHER = {
    "embedding": 0.45,
    "profile": 0.2,
    "donors": 0.25,
    "consensus": 0.1,
    "typical": 0.0,
    "flat": 0.0,
}
BLEND_SD = 0.25  # how far a group's weights are expected to lie from those
USEFUL_GAIN = 0.1  # of the variance; a blend that explains less is faded out
FURTHEST = 1.0  # beyond the training values that a prediction may lie, in units of their range

Predictor: TypeAlias = Callable[[int], Array]  # a member's (n_learners, n_pairs)


def _is_sparse(known: Array, pooled: bool, options: Options) -> bool:
    """Whether the members have too few pairs for embeddings of their own, and lean on the group."""
    n_conditions = count_conditions(known.shape[1])
    return pooled and not options.features and bool(np.median(known.sum(axis=1)) < n_conditions)


def assign_folds(known: Array, pooled: bool, options: Options) -> Array:
    """A fold for each known entry of ``(n_members, n_pairs)``, and -1 for the others."""
    rng = np.random.default_rng([options.seed, 3])
    n_folds = SPARSE_FOLDS if _is_sparse(known, pooled, options) else CROSS_FOLDS
    folds = np.full(known.shape, -1, dtype=np.int8)
    for mine, own in zip(known, folds, strict=True):
        own[rng.permutation(np.flatnonzero(mine))] = np.arange(mine.sum()) % n_folds
    return folds


def _own_learners(
    vector: Array,
    rng: np.random.Generator,
    features: Features,
    basis: Basis | None,
    others: Array | None,
) -> list[Array]:
    """The embedding of one member, and its refinement."""
    if np.count_nonzero(~np.isnan(vector)) < FEWEST_PAIRS:
        return [np.full_like(vector, np.nanmean(vector)) if others is None else others] * 2
    covariates = [] if others is None else [Covariate(others)]
    first = sample_with_features(
        vector, MEMBER_STEPS, rng, features, basis, covariates=covariates
    ).mean
    return [first, refine(vector, first, "profile")]


def _alone(training: Array, fold: int, options: Options) -> Predictor:
    """Each member from its own training pairs."""
    basis = feature_basis(options.features)

    def predict(member: int) -> Array:
        rng = np.random.default_rng([options.seed, fold, member + 1])
        vector = training[member]
        own = _own_learners(vector, rng, options.features, basis, None)
        return np.array([*own, np.full_like(vector, np.nanmean(vector))])

    return predict


def _align_as_measured(training: Array, centre: Array, scale: Array) -> Alignment:
    """Align standardised members, with the help of the means and SDs that they were measured in.

    People who use one rating scale have much the same. That tells a member's own better than a
    few pairs can, and the alignment finds out how far it holds.
    """
    typical = np.median(scale)
    # Rounded, like the values, so that the unit of the data changes no digit.
    shift = np.round((centre - np.median(centre)) / typical, 4)
    stretch = np.exp(np.round(np.log(scale / typical), 4))
    found = align(shift + stretch * training)
    shift, stretch = shift[:, 0], stretch[:, 0]
    return Alignment((found.offset - shift) / stretch, found.scale / stretch, found.noise)


def _together(
    rows: Array, training: Array, units: tuple[Array, Array], fold: int, options: Options
) -> Predictor:
    """Each member from its own training pairs, and from all the pairs of the others."""
    is_sparse = _is_sparse(~np.isnan(rows), True, options)
    alignment = _align_as_measured(training, *units) if is_sparse else align(training)
    common, whole, noise = alignment.to_common(training), alignment.to_common(rows), alignment.noise
    rng = np.random.default_rng([options.seed, fold])
    consensus = fit_consensus(common, noise, GROUP_STEPS, rng, options.features)
    shared = consensus.mean
    voted = consensus.with_votes(whole, noise)
    kernel, axes = leading_basis(profile_kernel(shared)), axes_of(shared)
    penalty = SPARSE_PENALTY if is_sparse else MEMBER_PENALTY

    def quirk(member: int) -> Array:
        vector = whole[member]
        smooth = smooth_residual(vector, shared, kernel, penalty)
        return np.where(np.isnan(vector), smooth, vector) - shared

    quirks = np.array(map_threads(quirk, range(len(rows)), options.n_threads))

    def predict(member: int) -> Array:
        rng = np.random.default_rng([options.seed, fold, member + 1])
        vector, others = common[member], voted.without(whole[member], noise[member])
        donors = quirks[donors_of(member, len(rows))]
        regressed = regress_on_donors(vector, others, donors - donors.mean(axis=0))
        level = np.nanmean(vector)
        # Few pairs give a member a noisy scale, so the consensus is also offered at the group's.
        typical = others - others[~np.isnan(vector)].mean()
        typical *= alignment.scale.mean() / alignment.scale[member]
        own = [others, others]
        if not is_sparse:
            own = _own_learners(vector, rng, options.features, axes, others)
        found = [
            *own,
            smooth_residual(vector, regressed, kernel, penalty),
            others,
            level + typical,
            np.full_like(vector, level),
        ]
        return alignment.offset[member] + alignment.scale[member] * np.array(found)

    return predict


def _weights(products: Array, count: float, default: Array) -> Array:
    """Weights that sum to one, from the summed products of the learners' errors."""
    typical = default @ products @ default / max(count, 1)
    if not typical > 0:
        return default
    precision = products / typical + np.eye(len(default)) / BLEND_SD**2
    free, unit = np.linalg.solve(
        precision, np.array([default / BLEND_SD**2, np.ones(len(default))]).T
    ).T
    return free + unit * (1 - free.sum()) / unit.sum()


def _faded(weights: Array, products: Array) -> Array:
    """Move a blend that hardly predicts toward the last learner, the flat one.

    Its weights are then mostly noise, which would make the fits worse than no prediction does.
    """
    flat = np.eye(len(weights))[-1]
    if not products[-1, -1] > 0:
        return weights
    gain = 1 - weights @ products @ weights / products[-1, -1]
    return flat + np.clip(gain / USEFUL_GAIN, 0, 1) * (weights - flat)


def _training_units(training: Array) -> tuple[Array, Array]:
    """Each member's mean and SD without the fold, of which its full ones would tell."""
    centre = np.nanmean(training, axis=1, keepdims=True)
    scale = np.nanstd(training, axis=1, keepdims=True)
    return centre, np.where(scale > GRID, scale, 1)


def predict_folds(
    values: Array, folds: Array, units: tuple[Array, Array], pooled: bool, options: Options
) -> Iterator[Array]:
    """For each fold in turn, predictions of standardised ``(n_members, n_pairs)`` without it.

    ``units`` are the centres and the scales ``(n_members, 1)`` that they were standardised by.
    """
    default = np.array(list((TOGETHER if pooled else ALONE).values()))
    products, count = np.zeros((len(default), len(default))), 0
    n_folds = int(folds.max()) + 1
    for fold in range(n_folds):
        held = folds == fold
        centre, scale = _training_units(np.where(held, np.nan, values))
        # The chains would blow a last-digit difference up, so every unit gets the same input.
        rows = np.round((values - centre) / scale / GRID) * GRID
        training = np.where(held, np.nan, rows)
        with portion(0.2 / n_folds):
            if pooled:
                measured = units[0] + units[1] * centre, units[1] * scale
                predict = _together(rows, training, measured, fold, options)
            else:
                predict = _alone(training, fold, options)
        with portion(0.8 / n_folds):
            guesses = map_threads(predict, range(len(rows)), options.n_threads)
        errors = [
            guess[:, out] - row[out] for guess, row, out in zip(guesses, rows, held, strict=True)
        ]
        own = [error @ error.T for error in errors]
        products, count = products + sum(own), count + held.sum()
        blended = np.empty_like(rows)
        for member, guess in enumerate(guesses):
            evidence = products - own[member]
            weights = _weights(evidence, count - held[member].sum(), default)
            if len(rows) > 1:
                weights = _faded(weights, evidence)
            low, high = np.nanmin(training[member]), np.nanmax(training[member])
            margin = FURTHEST * (high - low)
            blended[member] = np.clip(weights @ guess, low - margin, high + margin)
        yield centre + scale * blended


def predict_from_others(rows: Array, options: Options) -> Array:
    """Predictions of ``(n_members, n_pairs)``, in which a member sets only its own scale."""
    alignment = align(rows)
    common, noise = alignment.to_common(rows), alignment.noise
    turn = np.arange(len(rows)) % CROSS_FOLDS
    others = np.empty_like(rows)

    def predict_turn(number: int) -> None:
        rng = np.random.default_rng([options.seed, CROSS_FOLDS + number])
        rest = turn != number
        consensus = fit_consensus(common[rest], noise[rest], GROUP_STEPS, rng, options.features)
        voted = consensus.with_votes(common, noise)
        for member in np.flatnonzero(~rest):
            others[member] = voted.without(common[member], noise[member])

    map_threads(predict_turn, np.unique(turn).tolist(), options.n_threads)
    known = ~np.isnan(rows)
    others -= (others * known).sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
    # One slope for all: a member's own would fit the very conditions that it happened to see.
    on_common = np.nansum(common * others) / ((others * known) ** 2).sum().clip(1e-12)
    slope = np.clip(on_common, 0, 1.5) * alignment.scale
    return np.nanmean(rows, axis=1, keepdims=True) + slope[:, None] * others
