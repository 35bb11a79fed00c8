"""Filling RDMs with a blend of learners, weighted by how well they predict held-out pairs.

Pairs are of two kinds, which get weights of their own. Those of kind 0 are between conditions that
the RDM has other pairs for. Those of kind 1 have a condition that it never saw.
"""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.threads import map_threads, portion
from .folds import Fit, Fold, HeldOut, count_unseen, join_held_out, positions_by_rdm, without
from .weights import WEIGHT_SD, convex_weights

# How far a member's weights are expected to lie from its group's. Tuned.
MEMBER_SD = 0.12

# The blend's own held-out errors are found in this many parts. Chosen.
CROSS_FITS = 4

# How far beyond the known values a fill may lie, in units of their range: for a learner that
# predicts nothing, and how much further for one that is never wrong. Chosen.
LEAST_MARGIN = 0.5
EARNED_MARGIN = 2.5

# That range is at least this many SDs, since few pairs do not show all of it. Chosen.
LEAST_RANGE = 3.0


class Predictions(NamedTuple):
    """For one RDM, each learner's ``(n_pairs,)`` guess, and the expected squared error."""

    by_learner: Mapping[str, Values]
    variance: Values

    def as_columns(self, names: list[str]) -> Values:
        """The guesses ``(n_pairs, n_learners)`` of these learners."""
        return np.column_stack([self.by_learner[name] for name in names])


# Fits the learners to the rows, in a fold (numbered from 1) or finally (0), and returns a
# function that gives one row's predictions.
Learners = Callable[[Values, int], Callable[[int], Predictions]]


def _share_of_group(rows: Values) -> float:
    """For the progress bar: the share of the time that goes to what the members have in common."""
    return 0.3 if len(rows) > 1 else 0.0


def _predict_folds(
    rows: Values, learners: Learners, names: list[str], folds: list[Fold], n_threads: int
) -> HeldOut:
    """Each learner's predictions of the folds. ``predicted`` is ``(k, n_learners)`` here."""

    def run_fold(number: int) -> list[HeldOut]:
        fold = folds[number]
        training = without(rows, fold)
        with portion(_share_of_group(rows)):
            predict = learners(training, number + 1)

        def run_member(rdm: int) -> HeldOut:
            start, stop = np.searchsorted(fold.rdm, [rdm, rdm + 1])
            pairs = fold.pair[start:stop]
            predictions = predict(rdm)
            return HeldOut(
                rdm=fold.rdm[start:stop],
                pair=pairs,
                predicted=predictions.as_columns(names)[pairs],
                variance=predictions.variance[pairs],
                unseen=count_unseen(~np.isnan(training[rdm]))[pairs],
            )

        with portion(1 - _share_of_group(rows)):
            return map_threads(run_member, np.unique(fold.rdm).tolist(), n_threads)

    # One RDM shares the threads between its folds, and a group between its members.
    fold_threads = n_threads if len(rows) == 1 else 1
    by_fold = map_threads(run_fold, range(len(folds)), fold_threads)
    held = join_held_out([part for parts in by_fold for part in parts])
    return held._replace(predicted=held.predicted.reshape(-1, len(names)))


def _equalised(errors: Values, rdms: Indices, n_rdms: int) -> list[Values]:
    """Each member's errors, scaled so that all members count alike, however noisy they are."""
    floor = 0.3 * np.mean(errors**2) + 1e-30  # stops a lucky member from ruling
    scaled = []
    for positions in positions_by_rdm(rdms, n_rdms):
        own = errors[positions]
        if len(own):
            scaled.append(own / np.sqrt(np.mean(own**2) + floor))
    return scaled


def _learn_weights(
    errors: Values, held: HeldOut, used: Mask, defaults: Values, n_rdms: int
) -> Values:
    """The weights ``(n_rdms, 2, n_learners)`` for both kinds of pair, from the ``used`` errors."""
    weights = np.tile(defaults, (n_rdms, 1, 1))
    for kind, default in enumerate(defaults):
        chosen = used & (np.sign(held.unseen) == kind)
        if not chosen.any():
            continue
        own_errors = errors[chosen]
        rdms = held.rdm[chosen]
        of_group = np.concatenate(_equalised(own_errors, rdms, n_rdms))
        group_weights = convex_weights(of_group, default, WEIGHT_SD)
        weights[:, kind] = group_weights

        # A member's errors on one unseen condition are too alike to give it weights of its own.
        if n_rdms > 1 and kind == 0:
            for rdm, positions in enumerate(positions_by_rdm(rdms, n_rdms)):
                weights[rdm, kind] = convex_weights(own_errors[positions], group_weights, MEMBER_SD)
    return weights


def _cross_fitted_blend(
    errors: Values, held: HeldOut, used: Mask, defaults: Values, n_rdms: int
) -> Values:
    """The blend's predictions ``(k,)`` of the held-out pairs, each by weights fitted without it."""
    blended = np.empty(len(errors))
    parts = np.arange(len(errors)) % CROSS_FITS
    for part in range(CROSS_FITS):
        tested = parts == part
        weights = _learn_weights(errors, held, used & ~tested, defaults, n_rdms)
        own_weights = weights[held.rdm[tested], np.sign(held.unseen[tested])]
        blended[tested] = np.sum(held.predicted[tested] * own_weights, axis=1)
    return blended


def _skill(errors: Values, truth: Values) -> Values:
    """Each learner's share of the held-out variance explained, from ``(k, n_learners)`` errors."""
    if len(truth) < 2 or not np.var(truth) > 0:
        return np.full(errors.shape[1], 0.5)  # no evidence either way
    unexplained = np.mean(errors**2, axis=0) / np.var(truth)
    return np.clip(1 - unexplained, 0, 1)


def _supported_range(skill: Values, observed: Values) -> tuple[Values, Values]:
    """For each learner, the lowest and highest fill that its held-out skill gives ground for."""
    low = np.nanmin(observed)
    high = np.nanmax(observed)
    margin = max(high - low, LEAST_RANGE) * (LEAST_MARGIN + EARNED_MARGIN * skill)
    return low - margin, high + margin


def blend_supported(
    fills: Values, weights: Values, support: tuple[Values, Values], fallback: float
) -> tuple[Values, Values]:
    """Blend ``(k, n_learners)`` fills, without any learner that leaves its supported range.

    Returns the blend, which is ``fallback`` if no learner is left, and the weights used.
    """
    low, high = support
    trusted = ((low <= fills) & (fills <= high)).all(axis=0)
    if trusted.all():
        return fills @ weights, weights
    if not trusted.any():
        return np.full(len(fills), fallback), np.zeros_like(weights)
    kept = trusted * (weights + 1e-6)  # the refused ones may have had all the weight
    kept /= kept.sum()
    return fills[:, trusted] @ kept[trusted], kept


def fit_blend(
    rows: Values,
    learners: Learners,
    defaults: Mapping[str, tuple[float, float]],
    folds: list[Fold],
    n_threads: int,
    *,
    learn: bool = True,
) -> Fit:
    """Validate the learners on the folds, refit them on everything, and blend.

    ``rows`` ``(n_rdms, n_pairs)`` are standardised. ``defaults`` gives each learner's weight
    without evidence, for both kinds of pair. Without ``learn``, the folds change no fill.
    """
    names = list(defaults)
    n_rdms = len(rows)
    default_weights = np.array(list(defaults.values()), dtype=float).T
    default_weights /= default_weights.sum(axis=1, keepdims=True)
    share_of_final = 3 / (len(folds) + 3)  # the final fit takes as long as three folds

    with portion(1 - share_of_final):
        held = _predict_folds(rows, learners, names, folds, n_threads)
    truth = rows[held.rdm, held.pair]
    errors = held.predicted - truth[:, None]
    used = np.full(len(errors), learn)
    weights = _learn_weights(errors, held, used, default_weights, n_rdms)
    blended = _cross_fitted_blend(errors, held, used, default_weights, n_rdms)

    skills = []
    for kind in range(2):
        chosen = used & (np.sign(held.unseen) == kind)
        skills.append(_skill(errors[chosen], truth[chosen]))

    filled = np.empty_like(rows)
    variance = np.empty_like(rows)

    def fill(rdm: int) -> None:
        predictions = predict(rdm)
        variance[rdm] = predictions.variance
        fills = predictions.as_columns(names)
        observed = rows[rdm]
        kinds = np.sign(count_unseen(~np.isnan(observed)))
        for kind in np.unique(kinds):
            pairs = kinds == kind
            support = _supported_range(skills[kind], observed)
            filled[rdm, pairs], weights[rdm, kind] = blend_supported(
                fills[pairs], weights[rdm, kind], support, np.nanmean(observed)
            )

    with portion(share_of_final):
        with portion(_share_of_group(rows)):
            predict = learners(rows, 0)
        with portion(1 - _share_of_group(rows)):
            map_threads(fill, range(n_rdms), n_threads)
    shown = [dict(zip(names, own.tolist(), strict=True)) for own in weights[:, 0]]
    return Fit(filled, variance, held._replace(predicted=blended), shown)
