"""Predicting the gaps of a group, and turning the predictions into pseudo-values."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Literal, TypeAlias

import numpy as np

from ...core.arrays import Mask, Values
from ...core.options import Options
from ...core.parts import slices
from ...core.threads import advise_if_slow, checkpoint
from ...learners.group.crossfit import assign_folds, predict_folds
from ..measures.lengths import guarded
from ..measures.sums import ratio
from ..measures.table import Measure
from .designs import Design
from .jackknife import debias_pseudo_values
from .pseudovalues import PseudoValues, ZScores, as_observed, difference_estimate
from .quick import LinearPredictor

QUICK_ROUTE = 'gaps="quick" takes seconds'

# What predicts the gaps: the linear predictor of `quick`, the group's geometry with each RDM's
# smoothed departures from it, or those together with its donors and its own embedding.
Learners: TypeAlias = Literal["linear", "group", "all"]


def mean_of_others(values: Values) -> Values:
    """For each entry of ``(n_rdms, n_pairs)``, the mean of the other RDMs that have the pair."""
    known = ~np.isnan(values)
    own = np.nan_to_num(values)
    sum_of_others = own.sum(axis=0) - own
    n_others = known.sum(axis=0) - known
    return ratio(sum_of_others, n_others)


def _toward_others(predicted: Values, others: Values, values: Values, held_out: Mask) -> Values:
    """Move each RDM's own predictions toward the mean of the others that have the pair.

    Where pairs are dealt out evenly, a gap has one more such RDM than an observed pair has. A plain
    mean with one weight for all is on average as good for both, which a pooled fit is not.
    """
    step = others - predicted
    held_step = step[held_out]
    held_error = values[held_out] - predicted[held_out]
    least_squares_weight = ratio(held_step @ held_error, held_step @ held_step)
    return predicted + np.clip(least_squares_weight, 0, 1) * step


def _cross_fitted_moments(
    observed: ZScores, design: Design, thorough: bool, options: Options
) -> Values:
    """The moments ``(2, n_rdms, n_pairs)`` within each RDM's region, averaged over the folds."""
    advise_if_slow(QUICK_ROUTE)
    known, values = observed.known, observed.with_gaps
    has_gaps = (design.regions & ~known).any(axis=1)
    moments = np.array([observed.scores, observed.scores**2])
    if not has_gaps.any():
        return moments

    folds = assign_folds(known, design.pooled, options)
    predictions = predict_folds(values, folds, observed.units, design.pooled, options, thorough)
    others = mean_of_others(values) if design.dealt else None
    moments[:, has_gaps] = 0
    for fold, predicted in enumerate(predictions):
        held_out = folds == fold
        if others is not None:
            predicted = _toward_others(predicted, others, values, held_out)
        # Folds of few pairs differ in size, and each pair's error should count alike.
        shares = has_gaps * held_out.sum(axis=1) / known.sum(axis=1)
        for part in slices(values):
            own = design.take(part)
            sample = own.regions, own.gaps_per_pair(known[part])
            found = difference_estimate(values[part], predicted[part], held_out[part], *sample)
            moments[:, part] += shares[part, None] * found
    return moments


def _moments_in_parts(
    observed: ZScores, design: Design, learners: Learners, options: Options
) -> Iterator[tuple[slice, Values]]:
    """Some rows at a time, with their moments ``(2, n_rows, n_pairs)``."""
    if learners != "linear":
        moments = _cross_fitted_moments(observed, design, learners == "all", options)
        for rows in slices(observed.scores):
            yield rows, moments[:, rows]
        return

    n_rdms, n_pairs = design.regions.shape
    scores = observed.scores.reshape(n_rdms, -1, n_pairs)
    n_groups = scores.shape[1]
    predictor = LinearPredictor(scores, observed.known[::n_groups], design)
    for rdms in slices(scores):
        checkpoint()
        rows = slice(rdms.start * n_groups, rdms.stop * n_groups)
        yield rows, predictor.moments(rdms).reshape(2, -1, n_pairs)


def _from_moments(observed: ZScores, moments: Values, design: Design, domain: Mask) -> PseudoValues:
    """Wrap up the moments ``(2, n_rdms, n_pairs)``, and mark the RDMs that can use them."""
    support = design.regions
    mean, mean_square = moments.sum(axis=2) / support.sum(axis=1)
    share_missing = np.sum(support & ~observed.known, axis=1) / support.sum(axis=1)

    # The observed pairs have a variance of one. Where the guard would have to step in even for the
    # whole RDM, the pseudo-values are too noisy, and the observed pairs are used instead.
    variance = mean_square - mean**2
    is_stable = variance == guarded(variance, 1.0, share_missing)

    # A pseudo-value's own variance is the errors', times g (1 + g) if it stands for g gaps.
    gaps_per_pair = design.gaps_per_pair(observed.known)
    noise = np.sum(moments[0] ** 2 - moments[1], axis=1)
    per_error = np.sum(gaps_per_pair * (1 + gaps_per_pair), axis=1)
    return PseudoValues(
        support=1.0 * support,
        values=moments[0],
        squares=moments[1],
        debiased=moments[0],
        centre=observed.centre,
        scale=observed.scale,
        share_predicted=share_missing * is_stable,
        error_variance=np.maximum(ratio(noise, per_error), 0),
        domain=np.broadcast_to(domain, support.shape),
        weights=np.ones((len(support), 1)) if design.weights is None else design.weights,
    )


def _for_measure(pseudo: PseudoValues, rows: Values, measure: Measure) -> PseudoValues:
    """Put the pseudo-values of ``rows`` in the measure's units, and debias them for its ratio."""
    centred = measure.centred
    if not centred:
        pseudo = pseudo.uncentred()
    if measure.whitened:
        return pseudo
    values = (rows - pseudo.centre) / pseudo.scale
    moments = np.array([pseudo.values, pseudo.squares])
    debiased = debias_pseudo_values(moments, values, pseudo.support, centred)
    return pseudo._replace(debiased=debiased)


def _or_as_observed(
    predicted: PseudoValues, rows: Values, measure: Measure, weights: Values | None
) -> PseudoValues:
    """`_for_measure`. The RDMs that cannot use their predictions keep their observed pairs."""
    if predicted.corrected.all():
        return _for_measure(predicted, rows, measure)
    chosen = np.flatnonzero(predicted.corrected)
    pseudo = as_observed(rows, measure, predicted.domain[0], weights)
    pseudo.put(chosen, _for_measure(predicted.take(chosen), rows[chosen], measure))
    return pseudo


def make_pseudo_values(
    rows: Values,
    measure: Measure,
    learners: Learners,
    design: Design,
    domain: Mask,
    options: Options,
) -> Iterator[tuple[slice, PseudoValues]]:
    """The pseudo-values of a group ``(n_rdms, n_pairs)`` that all vary, some rows at a time.

    The linear predictor can take several groups with one design at once, such as the time points
    of a movie. Each RDM of the design then has consecutive rows, one from each group.
    """
    n_rdms = len(design.regions)
    by_row = design
    if len(rows) > n_rdms:
        by_row = design.take(np.repeat(np.arange(n_rdms), len(rows) // n_rdms))
    observed = ZScores.of(rows, by_row.weights)
    for part, moments in _moments_in_parts(observed, design, learners, options):
        own = by_row.take(part)
        predicted = _from_moments(observed.take(part), moments, own, domain)
        yield part, _or_as_observed(predicted, rows[part], measure, own.weights)
