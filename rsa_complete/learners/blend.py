"""Weighting learners by how well they predict held-out pairs."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import NamedTuple

import numpy as np
from scipy.optimize import nnls

from ..core.pairs import Array
from ..core.threads import map_threads, portion
from .folds import Fit, Fold, HeldOut, count_unseen, join_held_out, positions_by_rdm, without

WEIGHT_SD = 0.25  # how far weights are expected to lie from the defaults
MEMBER_SD = 0.12  # and a member's from its group's
CROSS_FITS = 4
# How far beyond the known values a fill may lie, in units of their range: for a learner that
# predicts nothing, and how much further for one that is never wrong.
LEAST_MARGIN, EARNED_MARGIN = 0.5, 2.5
LEAST_RANGE = 3.0  # SDs; a member with few pairs has not seen its whole range


class Predictions(NamedTuple):
    """For one RDM, each learner's ``(n_pairs,)`` guess, and the expected squared error."""

    by_learner: Mapping[str, Array]
    variance: Array


# Fits the learners to the rows, in a fold (numbered from 1) or finally (0), and returns a
# function that gives one row's predictions.
Learners = Callable[[Array, int], Callable[[int], Predictions]]


def convex_weights(errors: Array, default: Array, sd: float) -> Array:
    """Weights that sum to one and minimise ``errors @ weights``, shrunk toward ``default``."""
    scale = np.sqrt(np.mean(errors**2, axis=0).min()) if len(errors) else 0.0
    if not scale > 0:
        return default
    firm = 100 * np.sqrt(len(errors))
    system = np.vstack([errors / scale, np.eye(len(default)) / sd, np.full(len(default), firm)])
    target = np.concatenate([np.zeros(len(errors)), default / sd, [firm]])
    weights = nnls(system, target)[0]
    return weights / weights.sum()


def _member_weights(errors: Array, held: HeldOut, defaults: Array, n_rdms: int) -> Array:
    """``(n_rdms, 2, n_learners)``: for pairs without and with an unseen condition."""
    weights = np.empty((n_rdms, *defaults.shape))
    for kind, default in enumerate(defaults):
        chosen = (held.unseen > 0) == kind
        own_errors, rdm = errors[chosen], held.rdm[chosen]
        each = [own_errors[mine] for mine in positions_by_rdm(rdm, n_rdms)]
        # Every member counts alike, however noisy; the floor stops a lucky one from ruling.
        floor = 0.3 * np.mean(own_errors**2) + 1e-30 if len(rdm) else 1.0
        scaled = [e / np.sqrt(np.mean(e**2) + floor) if len(e) else e for e in each]
        weights[:, kind] = shared = convex_weights(np.concatenate(scaled), default, WEIGHT_SD)
        if n_rdms > 1 and kind == 0:  # errors on one unseen condition are too alike to count
            weights[:, kind] = [convex_weights(mine, shared, MEMBER_SD) for mine in each]
    return weights


def _skill(errors: Array, truth: Array) -> Array:
    """Each learner's share of the held-out variance explained, from ``(k, n_learners)`` errors."""
    if len(truth) < 2 or not np.var(truth) > 0:
        return np.full(errors.shape[1], 0.5)  # no evidence either way
    return np.clip(1 - np.mean(errors**2, axis=0) / np.var(truth), 0, 1)


def _supported_range(skill: Array, observed: Array) -> tuple[Array, Array]:
    """For each learner, the lowest and highest fill that its held-out skill gives ground for."""
    low, high = np.nanmin(observed), np.nanmax(observed)
    margin = max(high - low, LEAST_RANGE) * (LEAST_MARGIN + EARNED_MARGIN * skill)
    return low - margin, high + margin


def blend_supported(
    fills: Array, weights: Array, support: tuple[Array, Array], fallback: float
) -> tuple[Array, Array]:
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
    rows: Array,
    learners: Learners,
    defaults: Mapping[str, tuple[float, float]],
    folds: list[Fold],
    n_threads: int,
    *,
    learn: bool = True,
) -> Fit:
    """Validate the learners on the folds, refit them on everything, and blend.

    ``rows`` are standardised. ``defaults`` gives each learner's weight without evidence, for
    seen and for unseen conditions. Unless they are to ``learn``, the folds change no fill.
    """
    names, n_rdms = list(defaults), len(rows)
    start = np.array(list(defaults.values()), dtype=float).T
    start /= start.sum(axis=1, keepdims=True)

    def stacked(predictions: Predictions) -> Array:
        return np.column_stack([predictions.by_learner[name] for name in names])

    def run_fold(number: int) -> list[HeldOut]:
        fold = folds[number]
        training = without(rows, fold)
        with portion(0.3 * (n_rdms > 1)):
            predict = learners(training, number + 1)

        def run_member(rdm: int) -> HeldOut:
            mine = slice(*np.searchsorted(fold.rdm, [rdm, rdm + 1]))
            pair, predictions = fold.pair[mine], predict(rdm)
            unseen = count_unseen(~np.isnan(training[rdm]))[pair]
            found = stacked(predictions)[pair], predictions.variance[pair], unseen
            return HeldOut(fold.rdm[mine], pair, *found)

        with portion(1 - 0.3 * (n_rdms > 1)):
            return map_threads(run_member, np.unique(fold.rdm).tolist(), n_threads)

    with portion(len(folds) / (len(folds) + 3)):
        parts = map_threads(run_fold, range(len(folds)), n_threads if n_rdms == 1 else 1)
    held = join_held_out([part for fold in parts for part in fold])
    guesses = held.predicted.reshape(-1, len(names))
    truth = rows[held.rdm, held.pair]
    errors = guesses - truth[:, None]
    evidence = np.full(len(guesses), learn)

    def weigh(chosen: Array) -> Array:
        if not chosen.any():
            return np.tile(start, (n_rdms, 1, 1))
        return _member_weights(errors[chosen], HeldOut(*(c[chosen] for c in held)), start, n_rdms)

    weights = weigh(evidence)

    # The blend's own held-out predictions come from weights that were fitted without them.
    predicted = np.empty(len(guesses))
    for part in range(CROSS_FITS):
        out = np.arange(len(guesses)) % CROSS_FITS == part
        rest = weigh(evidence & ~out)
        predicted[out] = (guesses[out] * rest[held.rdm[out], np.sign(held.unseen[out])]).sum(axis=1)

    filled, variance = np.empty_like(rows), np.empty_like(rows)
    by_kind = evidence & (held.unseen == 0), evidence & (held.unseen > 0)
    skills = [_skill(errors[own], truth[own]) for own in by_kind]

    def finish(rdm: int) -> None:
        predictions = predict(rdm)
        fills, observed = stacked(predictions), rows[rdm]
        kinds = np.sign(count_unseen(~np.isnan(observed)))
        for kind in np.unique(kinds):
            pairs = kinds == kind
            support = _supported_range(skills[kind], observed)
            filled[rdm, pairs], weights[rdm, kind] = blend_supported(
                fills[pairs], weights[rdm, kind], support, np.nanmean(observed)
            )
        variance[rdm] = predictions.variance

    with portion(3 / (len(folds) + 3)):
        with portion(0.3 * (n_rdms > 1)):
            predict = learners(rows, 0)
        with portion(1 - 0.3 * (n_rdms > 1)):
            map_threads(finish, range(n_rdms), n_threads)
    shown = [dict(zip(names, mine[0].tolist(), strict=True)) for mine in weights]
    return Fit(filled, variance, held._replace(predicted=predicted), shown)
