"""Shuffling the conditions of models, and the mean fits that follow."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable
from dataclasses import replace

import numpy as np
import scipy

from ...core.arrays import Indices, Mask, Values
from ...core.comparisons import standardise
from ...core.pairs import (
    count_conditions,
    degrees,
    identical_rows,
    pair_ends,
    pair_position,
    to_square,
)
from ...core.threads import checkpoint
from ...pipeline import batch
from ..corrections.shuffled import Shuffled
from ..estimates.fits import fit_models
from ..gaps.pseudovalues import observed_alone
from ..measures.models import Models
from ..measures.sums import mean_of_defined, ratio, sampling_weights
from ..study.study import Study
from .sums import add_up, together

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


def _in_orders(models: Values, orders: Indices) -> Values:
    """The models ``(n_models, n_pairs)`` in each order, as ``(n_orders * n_models, n_pairs)``."""
    n_conditions = orders.shape[1]
    first, second = (orders[:, end] for end in pair_ends(n_conditions))
    pairs = pair_position(first.astype(np.intp), second.astype(np.intp), n_conditions)
    return batch.as_rows(models[:, pairs].swapaxes(0, 1))


def _membership(study: Study) -> scipy.sparse.csr_array:
    """A matrix ``(n_groups, n_rdms)`` that sums over each group's rows."""
    groups = batch.member_rows(study.shape, study.grouping)
    members = np.concatenate(groups)
    starts = np.cumsum([0, *map(len, groups)])
    ones = np.ones(len(members))
    return scipy.sparse.csr_array((ones, members, starts), shape=(len(groups), len(study.rows)))


def _totals(fits: Values, membership: scipy.sparse.csr_array) -> Values:
    """Each group's sum of the fits ``(n_rdms, k)``, and their number: ``(2, n_groups, k)``."""
    return np.array([membership @ np.nan_to_num(fits), membership @ (1.0 * ~np.isnan(fits))])


def mean_fits(study: Study, fits: Values) -> Values:
    """Each group's mean ``(n_groups, n_models)`` of the RDMs' ``fits``."""
    total, count = _totals(fits, _membership(study))
    return ratio(total, count, np.nan)


def _rdm_by_rdm(study: Study) -> tuple[Callable[[Indices], Values], int]:
    """What gives the `_totals` of some orders for any measure, and how many rows it works on."""
    rows, models, predicted = study.rows, study.models, study.predicted
    membership = _membership(study)

    def totals(orders: Indices) -> Values:
        fits = np.empty((len(rows), len(orders) * len(models.names)))
        for own, variant in models.by_variant():
            checkpoint()
            shuffled = _in_orders(models.variants[variant], orders)
            pseudo = predicted and predicted.take(own)
            fits[own] = fit_models(rows[own], pseudo, shuffled, study.measure)
        return _totals(fits, membership)

    return totals, len(rows)


def _by_sums(study: Study, tested: Models) -> tuple[Callable[[Indices], Values], int]:
    """As `_rdm_by_rdm`, where each group's RDMs can be added up first."""
    measure, predicted = study.measure, study.predicted
    covariates = study.models.variants[:, len(tested.names) :]
    parts, n_groups = defaultdict(list), study.n_groups
    for numbers, groups in batch.group_batches((*study.shape, study.rows.shape[1]), study.grouping):
        rows, group_of = groups.ravel(), np.repeat(numbers, groups.shape[1])
        for own, variant in tested.take(rows).by_variant():
            checkpoint()
            chosen = rows[own]
            if predicted is None:
                values = measure.scores(study.rows[chosen].astype(np.float64))
                pseudo = observed_alone(values, measure.centred)
            else:
                pseudo = predicted.take(chosen)
            how = group_of[own], covariates[variant], measure.centred
            parts[variant].append(add_up(pseudo, *how))

    sums = {variant: together(own) for variant, own in parts.items()}
    # A gap in what the covariates leave of a model is taken to hold no more than they predict.
    scores = {
        own: standardise(measure.scores(tested.variants[own]), measure.centred)[0] for own in sums
    }

    def totals(orders: Indices) -> Values:
        each = (own.total_fits(_in_orders(scores[k], orders), n_groups) for k, own in sums.items())
        return np.asarray(sum(each))

    return totals, sum(len(own.sizes) for own in sums.values())


def _can_be_added_up(study: Study) -> bool:
    """Whether `_by_sums` gives the very fits of `_rdm_by_rdm`."""
    measure = study.measure
    if not measure.is_sum or measure.whitened or measure.shrinks_with_ties:
        return False
    if np.isnan(study.models.variants).any():
        return False
    if not measure.ranked:
        return True
    # The model's ranks are the same for all RDMs only if those stand for every pair.
    predicted = study.predicted
    support = ~np.isnan(study.rows) if predicted is None else predicted.support == 1
    return bool(support[measure.is_usable(study.rows)].all())


def _noise_by_pair(study: Study, members: Indices) -> Values:
    """What each pair's weighted errors add ``(n_pairs,)`` to the variance of a group's mean fit."""
    pseudo = study.pseudo_values.take(members)
    if not pseudo.weighted.any():
        return np.zeros(study.rows.shape[1])
    known = ~np.isnan(study.rows[members])
    means = pseudo.values.sum(axis=1) / np.maximum(pseudo.support.sum(axis=1), 1)
    of_errors = np.where(pseudo.corrected, pseudo.error_variance, 1 - means**2)
    return of_errors @ sampling_weights(known * pseudo.weights) ** 2 / len(members) ** 2


def _studentised(fits: Shuffled, study: Study, tested: Models, orders: Indices) -> Shuffled:
    """With each shuffle's fits rescaled to the model's own SD.

    A design that favours a model's rare pairs measures that model better than its shuffles, whose
    rare pairs get large weights. Their fits would vary too much, and the test lose its power.
    """
    measure, n_threads = study.measure, study.options.n_threads
    groups = batch.member_rows(study.shape, study.grouping)
    by_pair = np.array([_noise_by_pair(study, members) for members in groups])

    # A model enters by its deviations from its mean, at the length that the measure gives it.
    scores = observed_alone(measure.scores(mean_of_defined(tested.variants, 0)), measure.centred)
    deviations = scores.values - mean_of_defined(scores.values, 1, scores.support)[:, None]
    squares = scores.support * deviations**2

    def variances(chosen: slice) -> Values:
        found = _in_orders(squares, orders[chosen]) @ by_pair.T
        return found.reshape(-1, len(squares), len(groups)).swapaxes(1, 2)

    of_weights = replace(fits, scores=variances)
    fits = fits.kept(n_threads)
    mean, total = fits.moments(n_threads, first=1)
    typical, _ = of_weights.moments(n_threads, first=1)
    in_common = np.maximum(total - typical, 0)  # whatever the weights are
    own = in_common + of_weights.own

    def rescale(chosen: slice, found: Values) -> Values:
        return mean + (found - mean) * np.sqrt(ratio(own, in_common + variances(chosen), 1.0))

    return replace(fits.changed(rescale), values_per_order=of_weights.values_per_order)


def shuffled_fits(study: Study, tested: Models, n_permutations: int) -> Shuffled:
    """Each group's mean fits with the ``tested`` models, and with their shuffles.

    Any further models of the study are covariates. ``tested`` has what those leave of the first.
    """
    n_models, predicted = len(tested.names), study.predicted
    orders = _draw_orders(np.logical_or.reduce(tested.allowed), n_permutations, study.options.seed)
    if n_models < len(study.models.names) or _can_be_added_up(study):
        totals, n_rows = _by_sums(study, tested)
    else:
        totals, n_rows = _rdm_by_rdm(study)

    def scores(chosen: slice) -> Values:
        total, count = totals(orders[chosen])
        return ratio(total, count, np.nan).reshape(len(total), -1, n_models).swapaxes(0, 1)

    n_values = n_models * max(n_rows, study.rows.shape[1])
    fits = Shuffled(scores, (len(orders), study.n_groups, n_models), n_values)
    if predicted is not None and predicted.weighted.any():
        return _studentised(fits, study, tested, orders)
    return fits
