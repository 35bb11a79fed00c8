"""Predictions of every pair from fits that never saw one fold of each member's own pairs.

That makes the errors on the fold a fair sample of the errors on the gaps. No learner of a member
sees its fold: not through its mean and SD, the alignment, or the group's geometry.

The few weights of the blend are the exception. They are fitted to the errors of all the other
members and of the earlier folds, and the learners behind those errors did see this fold. So one
held-out value moves its own prediction by about one part in the number of the group's pairs.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Array, Indices, Mask, Values
from ...core.options import Options
from ...core.pairs import count_conditions
from ...core.threads import map_threads, portion
from ..blending.weights import free_weights
from ..scaling import GRID
from ..single.features import feature_basis, sample_with_features
from ..single.predictors import FEWEST_PAIRS, refine
from .alignment import Alignment, align
from .consensus import fit_consensus
from .model import MEMBER_PENALTY, GroupModel

# The number of folds. A sparse study gets more, since every pair counts there, and its folds are
# cheap because nobody is embedded. Tuned, for accuracy against time.
CROSS_FOLDS = 5
SPARSE_FOLDS = 12
# Few pairs say little of a member's own deviations. Tuned; the accuracy hardly depends on it.
SPARSE_PENALTY = 4 * MEMBER_PENALTY
# The lengths of a member's chain and of the group's. Tuned, for accuracy against time.
MEMBER_STEPS = 500
GROUP_STEPS = 600
# The learners' weights without evidence, for members alone and in a group. Tuned.
ALONE = {"embedding": 0.6, "profile": 0.4, "flat": 0.0}
TOGETHER = {
    "embedding": 0.45,
    "profile": 0.2,
    "donors": 0.25,
    "consensus": 0.1,
    "typical": 0.0,
    "flat": 0.0,
}
# A blend that explains less than this share of the variance is faded out. Tuned.
USEFUL_GAIN = 0.1
# How far beyond the training values a prediction may lie, in units of their range. Chosen.
FURTHEST = 1.0

# It gives a member's (n_learners, n_pairs). Unless told to be thorough, it spares the costly ones.
Predictor: TypeAlias = Callable[[int, bool], Array]


def is_sparse_study(known: Mask, pooled: bool, options: Options) -> bool:
    """Whether the members have too few pairs for embeddings of their own, and lean on the group."""
    if not pooled or options.features:
        return False
    typical_n_pairs = np.median(known.sum(axis=1))
    return bool(typical_n_pairs < count_conditions(known.shape[1]))


def assign_folds(known: Mask, pooled: bool, options: Options) -> Indices:
    """A fold for each known entry of ``(n_members, n_pairs)``, and -1 for the others."""
    rng = np.random.default_rng([options.seed, 3])
    n_folds = SPARSE_FOLDS if is_sparse_study(known, pooled, options) else CROSS_FOLDS
    folds = np.full(known.shape, -1, dtype=np.int8)
    for member, mask in enumerate(known):
        shuffled = rng.permutation(np.flatnonzero(mask))
        folds[member, shuffled] = np.arange(len(shuffled)) % n_folds
    return folds


def _can_embed(vector: Values) -> bool:
    """Whether a member has enough pairs for an embedding of its own."""
    return bool(np.count_nonzero(~np.isnan(vector)) >= FEWEST_PAIRS)


def _alone(training: Values, fold: int, options: Options) -> Predictor:
    """The learners of `ALONE`, which predict each member from its own training pairs."""
    guide = feature_basis(options.features)

    def predict(member: int, _: bool) -> Values:  # without its embedding, nothing would be left
        vector = training[member]
        embedding = profile = flat = np.full_like(vector, np.nanmean(vector))
        if _can_embed(vector):
            rng = np.random.default_rng([options.seed, fold, member + 1])
            fit = sample_with_features(vector, MEMBER_STEPS, rng, options.features, guide)
            embedding = fit.mean
            profile = refine(vector, embedding, "profile")
        return np.array([embedding, profile, flat])

    return predict


def _align_as_measured(training: Values, centre: Values, scale: Values) -> Alignment:
    """Align standardised members, with the help of the means and SDs that they were measured in.

    People who use one rating scale have much the same. That tells a member's own better than a
    few pairs can, and the alignment finds out how far it holds.
    """
    typical = np.median(scale)
    # Rounded, like the values, so that the unit of the data changes no digit.
    shift = np.round((centre - np.median(centre)) / typical, 4)
    stretch = np.exp(np.round(np.log(scale / typical), 4))
    measured = align(shift + stretch * training)
    return Alignment(
        offset=(measured.offset - shift[:, 0]) / stretch[:, 0],
        scale=measured.scale / stretch[:, 0],
        noise=measured.noise,
    )


def _together(
    rows: Values,
    training: Values,
    units: tuple[Values, Values],
    fold: int,
    with_donors: bool,
    options: Options,
) -> Predictor:
    """The learners of `TOGETHER`, which use a member's training pairs and all of the others'."""
    is_sparse = is_sparse_study(~np.isnan(rows), True, options)
    if is_sparse:
        alignment, penalty = _align_as_measured(training, *units), SPARSE_PENALTY
    else:
        alignment, penalty = align(training), MEMBER_PENALTY
    common = alignment.to_common(training)
    whole = alignment.to_common(rows)
    noise = alignment.noise

    # The geometry sees no fold. Single pairs get everyone's votes but a member's own.
    rng = np.random.default_rng([options.seed, fold])
    consensus = fit_consensus(common, noise, GROUP_STEPS, rng, options.features)
    voted = consensus.with_votes(whole, noise)
    group = GroupModel(consensus.mean, options.features, penalty)

    def deviation(vector: Values) -> Values:
        return group.deviation(vector, group.smooth(vector, group.mean))

    deviations = np.array(map_threads(deviation, list(whole) * with_donors, options.n_threads))

    def predict(member: int, thorough: bool) -> Values:
        vector = common[member]
        others = voted.without(whole[member], noise[member])
        regressed = group.from_donors(member, vector, others, deviations) if thorough else others
        donors = group.smooth(vector, regressed)
        flat = np.full_like(vector, np.nanmean(vector))

        # Few pairs give a member a noisy scale, so the consensus is also offered at the group's.
        typical = others - others[~np.isnan(vector)].mean()
        typical *= alignment.scale.mean() / alignment.scale[member]
        typical += flat

        embedding = profile = others
        if thorough and not is_sparse and _can_embed(vector):
            rng = np.random.default_rng([options.seed, fold, member + 1])
            embedding = group.anchored_embedding(vector, others, MEMBER_STEPS, rng).mean
            profile = refine(vector, embedding, "profile")
        guesses = np.array([embedding, profile, donors, others, typical, flat])
        return alignment.offset[member] + alignment.scale[member] * guesses

    return predict


def _faded(weights: Values, products: Values) -> Values:
    """Move a blend that hardly predicts toward the last learner, the flat one.

    Its weights are then mostly noise, which would make the fits worse than no prediction does.
    """
    error_of_flat = products[-1, -1]
    if not error_of_flat > 0:
        return weights
    gain = 1 - weights @ products @ weights / error_of_flat
    flat = np.eye(len(weights))[-1]
    return flat + np.clip(gain / USEFUL_GAIN, 0, 1) * (weights - flat)


def _training_units(training: Values) -> tuple[Values, Values]:
    """Each member's mean and SD without the fold, of which its full ones would tell."""
    centre = np.nanmean(training, axis=1, keepdims=True)
    scale = np.nanstd(training, axis=1, keepdims=True)
    return centre, np.where(scale > GRID, scale, 1)


class _RunningBlend:
    """Blends each member's learners by the errors of the other members and of earlier folds."""

    def __init__(self, default_weights: dict[str, float]) -> None:
        self._default = np.array(list(default_weights.values()))
        self._products = np.zeros((len(self._default), len(self._default)))
        self._n_errors = 0

    def blend(self, guesses: list[Values], rows: Values, held: Mask) -> Values:
        """Take in one fold, and blend each member's ``(n_learners, n_pairs)`` guesses."""
        own_products = []
        for guess, row, held_out in zip(guesses, rows, held, strict=True):
            errors = guess[:, held_out] - row[held_out]
            own_products.append(errors @ errors.T)
        self._products += sum(own_products)
        self._n_errors += held.sum()

        blended = np.empty_like(rows)
        for member, guess in enumerate(guesses):
            products = self._products - own_products[member]
            weights = free_weights(products, self._n_errors - held[member].sum(), self._default)
            if len(rows) > 1:
                weights = _faded(weights, products)
            blended[member] = weights @ guess
        return blended


def _near_training_range(predicted: Values, training: Values) -> Values:
    """Clip each member's predictions, as `FURTHEST` says."""
    low = np.nanmin(training, axis=1, keepdims=True)
    high = np.nanmax(training, axis=1, keepdims=True)
    margin = FURTHEST * (high - low)
    return np.clip(predicted, low - margin, high + margin)


class FoldFit(NamedTuple):
    """The learners without one fold. They work on ``rows = (values - centre) / scale``."""

    rows: Values
    training: Values
    centre: Values
    scale: Values
    predict: Predictor

    def guesses(self, members: Sequence[int], thorough: bool, n_threads: int) -> list[Values]:
        """Each of these members' ``(n_learners, n_pairs)``."""
        return map_threads(lambda member: self.predict(member, thorough), members, n_threads)

    def in_first_units(self, predicted: Values, members: list[int] | slice = slice(None)) -> Values:
        """Predictions ``(..., n_pairs)`` of these members, clipped and in the values' units."""
        clipped = _near_training_range(predicted, self.training[members])
        return self.centre[members] + self.scale[members] * clipped


def fit_fold(
    values: Values,
    folds: Indices,
    fold: int,
    units: tuple[Values, Values],
    pooled: bool,
    options: Options,
    thorough: bool,
) -> FoldFit:
    """Fit what the members have in common. The arguments are as for `predict_folds`."""
    held = folds == fold
    centre, scale = _training_units(np.where(held, np.nan, values))
    # The chains would blow a last-digit difference up, so every unit gets the same input.
    rows = np.round((values - centre) / scale / GRID) * GRID
    training = np.where(held, np.nan, rows)
    if pooled:
        first_centre, first_scale = units
        measured = first_centre + first_scale * centre, first_scale * scale
        predict = _together(rows, training, measured, fold, thorough, options)
    else:
        predict = _alone(training, fold, options)
    return FoldFit(rows, training, centre, scale, predict)


def predict_folds(
    values: Values,
    folds: Indices,
    units: tuple[Values, Values],
    pooled: bool,
    options: Options,
    thorough: bool = True,
) -> Iterator[Values]:
    """For each fold in turn, predictions of standardised ``(n_members, n_pairs)`` without it.

    ``units`` are the centres and the scales ``(n_members, 1)`` that they were standardised by.
    Unless it is ``thorough``, a ``pooled`` group gets no donors, and no embeddings of its members.
    """
    running = _RunningBlend(TOGETHER if pooled else ALONE)
    n_folds = int(folds.max()) + 1
    for fold in range(n_folds):
        with portion(0.2 / n_folds):
            fit = fit_fold(values, folds, fold, units, pooled, options, thorough)
        with portion(0.8 / n_folds):
            guesses = fit.guesses(range(len(values)), thorough, options.n_threads)
        yield fit.in_first_units(running.blend(guesses, fit.rows, folds == fold))
