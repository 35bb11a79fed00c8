"""Predicting the gaps of a group, and turning the predictions into pseudo-values."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Mask, Values
from ...core.options import Options
from ...core.threads import advise_if_slow
from ...learners.group.crossfit import assign_folds, predict_folds
from ..measures.lengths import guarded
from ..measures.sums import ratio
from ..measures.table import Measure
from . import quick
from .designs import Design
from .jackknife import debias_pseudo_values
from .pseudovalues import PseudoValues, as_observed, difference_estimate, observed_alone

QUICK_ROUTE = 'gaps="quick" takes seconds'


def _mean_of_others(values: Values) -> Values:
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
    values: Values, units: tuple[Values, Values], design: Design, options: Options
) -> Values:
    """The moments ``(2, n_rdms, n_pairs)`` within each RDM's region, averaged over the folds."""
    folds = assign_folds(~np.isnan(values), design.pooled, options)
    n_known = np.sum(folds >= 0, axis=1, keepdims=True)
    predictions = predict_folds(values, folds, units, design.pooled, options)
    others = _mean_of_others(values) if design.dealt else None
    sample = design.regions, design.gaps_per_pair(folds >= 0)

    moments = np.zeros((2, *values.shape))
    for fold, predicted in enumerate(predictions):
        held_out = folds == fold
        if others is not None:
            predicted = _toward_others(predicted, others, values, held_out)
        # Folds of few pairs differ in size, and each pair's error should count alike.
        share = held_out.sum(axis=1, keepdims=True) / n_known
        moments += share * difference_estimate(values, predicted, held_out, *sample)
    return moments


def _from_moments(
    observed: PseudoValues, moments: Values, support: Mask, gaps_per_pair: Values
) -> PseudoValues:
    """Wrap up the moments ``(2, n_rdms, n_pairs)``, and mark the RDMs that can use them."""
    mean, mean_square = moments.sum(axis=2) / support.sum(axis=1)
    share_missing = np.sum(support & (observed.support == 0), axis=1) / support.sum(axis=1)

    # The observed pairs have a variance of one. Where the guard would have to step in even for the
    # whole RDM, the pseudo-values are too noisy, and the observed pairs are used instead.
    variance = mean_square - mean**2
    is_stable = variance == guarded(variance, 1.0, share_missing)

    # A pseudo-value's own variance is the errors', times g (1 + g) if it stands for g gaps.
    noise = np.sum(moments[0] ** 2 - moments[1], axis=1)
    per_error = np.sum(gaps_per_pair * (1 + gaps_per_pair), axis=1)
    error_variance = np.maximum(ratio(noise, per_error), 0)
    return observed._replace(
        support=1.0 * support,
        values=moments[0],
        squares=moments[1],
        debiased=moments[0],
        share_predicted=share_missing * is_stable,
        error_variance=error_variance,
    )


def _predict(observed: PseudoValues, design: Design, options: Options) -> PseudoValues:
    """The pseudo-values of RDMs that all vary, from the z-scores of their observed pairs."""
    advise_if_slow(QUICK_ROUTE)
    known = observed.support > 0
    values = np.where(known, observed.unweighted().values, np.nan)
    moments = np.nan_to_num([values, values**2])

    has_gaps = (design.regions & ~known).any(axis=1)
    if has_gaps.any():
        units = observed.centre, observed.scale
        cross_fitted = _cross_fitted_moments(values, units, design, options)
        moments[:, has_gaps] = cross_fitted[:, has_gaps]
    return _from_moments(observed, moments, design.regions, design.gaps_per_pair(known))


def _predict_quickly(observed: PseudoValues, design: Design) -> PseudoValues:
    """As `_predict`, by the linear predictor. Each RDM of the design has consecutive rows."""
    n_rdms, n_pairs = design.regions.shape
    scores = observed.unweighted().values.reshape(n_rdms, -1, n_pairs)
    n_groups = scores.shape[1]
    known = observed.support[::n_groups] > 0
    moments = quick.within_regions(scores, known, design)
    regions = np.repeat(design.regions, n_groups, axis=0)
    gaps_per_pair = np.repeat(design.gaps_per_pair(known), n_groups, axis=0)
    return _from_moments(observed, moments.reshape(2, -1, n_pairs), regions, gaps_per_pair)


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


def make_pseudo_values(
    rows: Values, measure: Measure, gaps: str, design: Design, domain: Mask, options: Options
) -> PseudoValues:
    """The pseudo-values of a group ``(n_rdms, n_pairs)`` that all vary, for their ``domain``.

    With ``gaps="quick"``, several groups with one design can be done at once, such as the time
    points of a movie. Each RDM of the design then has consecutive rows, one from each group.
    """
    weights = design.weights
    if weights is not None:
        weights = np.repeat(weights, len(rows) // len(weights), axis=0)
    observed = observed_alone(rows, weights=weights)
    observed = observed._replace(domain=np.tile(domain, (len(rows), 1)))
    if gaps == "quick":
        predicted = _predict_quickly(observed, design)
    else:
        predicted = _predict(observed, design, options)
    if predicted.corrected.all():
        return _for_measure(predicted, rows, measure)

    # The other RDMs keep their observed pairs.
    chosen = np.flatnonzero(predicted.corrected)
    pseudo = as_observed(rows, measure, observed.domain, weights)
    pseudo.put(chosen, _for_measure(predicted.take(chosen), rows[chosen], measure))
    return pseudo
