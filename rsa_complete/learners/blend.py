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


def fit_blend(
    rows: Array,
    learners: Learners,
    defaults: Mapping[str, tuple[float, float]],
    folds: list[Fold],
    n_threads: int,
) -> Fit:
    """Validate the learners on the folds, refit them on everything, and blend.

    ``defaults`` gives each learner's weight without evidence, for seen and unseen conditions.
    """
    names, n_rdms = list(defaults), len(rows)
    start = np.array(list(defaults.values())).T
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
    errors = guesses - rows[held.rdm, held.pair][:, None]
    weights = _member_weights(errors, held, start, n_rdms)

    # The blend's own held-out predictions come from weights that were fitted without them.
    predicted = np.empty(len(guesses))
    for part in range(CROSS_FITS):
        out = np.arange(len(guesses)) % CROSS_FITS == part
        rest = _member_weights(errors[~out], HeldOut(*(c[~out] for c in held)), start, n_rdms)
        predicted[out] = (guesses[out] * rest[held.rdm[out], np.sign(held.unseen[out])]).sum(axis=1)

    filled, variance = np.empty_like(rows), np.empty_like(rows)

    def finish(rdm: int) -> None:
        predictions = predict(rdm)
        kind = np.sign(count_unseen(~np.isnan(rows[rdm])))
        filled[rdm] = (stacked(predictions) * weights[rdm, kind]).sum(axis=1)
        variance[rdm] = predictions.variance

    with portion(3 / (len(folds) + 3)):
        with portion(0.3 * (n_rdms > 1)):
            predict = learners(rows, 0)
        with portion(1 - 0.3 * (n_rdms > 1)):
            map_threads(finish, range(n_rdms), n_threads)
    shown = [dict(zip(names, mine[0].tolist(), strict=True)) for mine in weights]
    return Fit(filled, variance, held._replace(predicted=predicted), shown)
