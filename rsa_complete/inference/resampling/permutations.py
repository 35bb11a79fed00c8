"""Shuffling the conditions of models, and the p-values that follow."""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, LazyValues, Mask, Values
from ...core.pairs import count_conditions, degrees, identical_rows, take_conditions, to_square
from ...core.threads import checkpoint, map_threads
from ...pipeline import batch
from ..estimates.fits import fit_models
from ..gaps.pseudovalues import observed_alone
from ..measures.sums import mean_of_defined, ratio, sampling_weights, share_as_high
from ..study.cautions import cautions_for_pooled
from ..study.study import Study

# One batch holds this many numbers of shuffled models, or of their fits. Chosen, to bound memory.
VALUES_PER_BATCH = 1 << 22

# Fits this close are equal, as when a shuffle gives the model back. Chosen, above rounding error.
TIE = 1e-12

# Shuffling within runs must leave this many orders. Derived: it allows a p-value of 0.001.
FEWEST_ORDERS = 1000


def _exchangeable(allowed: Mask) -> list[Indices]:
    """The sets of conditions within which a model is shuffled, given its allowed pairs.

    Conditions that have the same partners, as those of one run do, can change places without
    moving a pair out of the allowed ones. Where few have, all that have any pair are shuffled.
    The data lack the other pairs, so a shuffle is then fitted on fewer, and the test is cautious.
    """
    partners = to_square(allowed)
    sets = identical_rows(partners)

    # If the pair of two such conditions is itself allowed, their rows differ on the diagonal.
    alone = np.array([own[0] for own in sets if len(own) == 1], dtype=int)
    np.fill_diagonal(partners, True)
    sets += [alone[own] for own in identical_rows(partners[alone])]

    has_pairs = degrees(allowed) > 0
    runs = [own for own in sets if len(own) > 1 and has_pairs[own[0]]]
    sizes = np.array([len(run) for run in runs])
    log_n_orders = scipy.special.gammaln(sizes + 1).sum()
    moves_most = sizes.sum() >= 0.9 * has_pairs.sum()
    if moves_most and log_n_orders >= np.log(FEWEST_ORDERS):
        return runs
    return [np.flatnonzero(has_pairs)]


def _draw_orders(allowed: Mask, n_permutations: int, seed: int) -> Indices:
    """``(1 + n_permutations, n_conditions)``: first the conditions as they stand.

    They come from the seed alone, so that every block and every group gets the same shuffles.
    """
    rng = np.random.default_rng([seed, 4])
    conditions = np.arange(count_conditions(len(allowed)), dtype=np.int32)
    orders = np.tile(conditions, (1 + n_permutations, 1))
    for members in _exchangeable(allowed):
        orders[1:, members] = rng.permuted(orders[1:, members], axis=1)
    return orders


def _membership(groups: list[Indices], n_rdms: int) -> scipy.sparse.csr_array:
    """A matrix ``(n_groups, n_rdms)`` that sums over each group's rows."""
    members = np.concatenate(groups)
    starts = np.cumsum([0, *map(len, groups)])
    ones = np.ones(len(members))
    return scipy.sparse.csr_array((ones, members, starts), shape=(len(groups), n_rdms))


def _variances_of_weights(study: Study, members: Indices, orders: Indices) -> Values:
    """The variance ``(n_models, n_orders)`` that a group's weighted errors give its mean fits."""
    measure, pseudo = study.measure, study.pseudo_values.take(members)
    known = ~np.isnan(study.rows[members])
    means = pseudo.values.sum(axis=1) / np.maximum(pseudo.support.sum(axis=1), 1)
    of_errors = np.where(pseudo.corrected, pseudo.error_variance, 1 - means**2)
    by_pair = of_errors @ sampling_weights(known * pseudo.weights) ** 2 / len(members) ** 2

    # A model enters by its deviations from its mean, at the length that the measure gives it.
    models = measure.scores(mean_of_defined(study.models.variants, 0))
    scores = observed_alone(models, measure.centred)
    deviations = scores.values - mean_of_defined(scores.values, 1, scores.support)[:, None]
    squares = scores.support * deviations**2
    return np.column_stack([take_conditions(squares, order) @ by_pair for order in orders])


def _studentised(fits: Values, variances: Values) -> Values:
    """The fits ``(n_models, n_orders)``, with each shuffle's rescaled to the model's own SD.

    A design that favours a model's rare pairs measures that model better than its shuffles, whose
    rare pairs get large weights. Their fits would vary too much, and the test lose its power.
    """
    mean = mean_of_defined(fits[:, 1:], 1)[:, None]
    total = mean_of_defined((fits[:, 1:] - mean) ** 2, 1)
    in_common = np.maximum(total - variances[:, 1:].mean(axis=1), 0)  # whatever the weights are
    each = in_common[:, None] + variances
    rescaled = mean + (fits - mean) * np.sqrt(ratio(each[:, :1], each, 1.0))
    return np.column_stack([fits[:, 0], rescaled[:, 1:]])


def shuffled_fits(study: Study, *, n_permutations: int) -> tuple[Values, list[str]]:
    """Each group's mean fits, ``(n_groups, n_models * (1 + n_permutations))``.

    For each model, its own fit comes first, and then those of its shuffles.
    """
    rows, models, predicted = study.rows, study.models, study.predicted
    n_models = len(models.names)
    allowed = np.logical_or.reduce(models.allowed)
    orders = _draw_orders(allowed, n_permutations, study.options.seed)
    groups = batch.member_rows(study.shape, study.grouping)
    membership = _membership(groups, len(rows))
    step = max(1, VALUES_PER_BATCH // (n_models * max(rows.shape)))

    def fit(start: int) -> Values:
        own_orders = orders[start : start + step]
        fits = np.empty((len(rows), n_models * len(own_orders)))
        for own, variant in models.by_variant():
            checkpoint()
            each = [take_conditions(models.variants[variant], order) for order in own_orders]
            shuffled = batch.as_rows(np.stack(each, axis=1))
            pseudo = predicted and predicted.take(own)
            fits[own] = fit_models(rows[own], pseudo, shuffled, study.measure)
        sums = membership @ np.nan_to_num(fits)
        counts = membership @ (1.0 * ~np.isnan(fits))
        return ratio(sums, counts, np.nan).reshape(len(groups), n_models, -1)

    parts = map_threads(fit, range(0, len(orders), step), study.options.n_threads)
    mean_fits = np.concatenate(parts, axis=2)
    for own, members in zip(mean_fits, groups, strict=True):
        if predicted is not None and predicted.weighted[members].any():
            own[:] = _studentised(own, _variances_of_weights(study, members, orders))
    return mean_fits.reshape(len(groups), -1), cautions_for_pooled(study)


def permutation_p_values(fits: LazyValues, alternative: str, correction: str | None) -> LazyValues:
    """The p-values ``(..., n_models)`` of the fits ``(..., n_models, 1 + n_permutations)``.

    Each is the share of all orders, the model's own among them, that score at least as high.
    """
    scores = fits
    if alternative == "less":
        scores = -fits
    elif alternative == "two-sided":
        scores = abs(fits - mean_of_defined(fits, -1)[..., None])

    null = scores
    if correction == "max":
        other_dims = tuple(range(fits.ndim - 2))
        defined = np.where(np.isnan(scores), -np.inf, scores)
        null = defined.max(axis=other_dims)

    return share_as_high(null, scores[..., 0], TIE)
