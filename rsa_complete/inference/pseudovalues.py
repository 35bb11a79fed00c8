"""Pseudo-values of partial RDMs. On average, their sums over pairs are those of the complete RDMs.

This is the difference estimator of survey sampling, cross-fitted, which is also called
prediction-powered inference. For one fold, a pair that the predictor did not see gets

    pseudo-value = prediction + (unseen pairs / held-out pairs) * error,

where the error is zero unless the pair was held out. Any other pair keeps its observed value. This
is unbiased however poor the prediction.

Single pseudo-values are very noisy, so they are never shown, ranked or squared. The squares of an
RDM have pseudo-values of their own. An array called ``moments`` stacks the two.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.arrays import Indices, Mask, Values
from ..core.comparisons import WHITENED, is_centred, standardise
from ..core.options import Options
from ..core.threads import advise_if_slow, portion
from ..learners.group.crossfit import assign_folds, predict_folds, predict_from_others
from ..learners.scaling import GRID
from . import quick
from .designs import Design
from .jackknife import debias_pseudo_values
from .sums import ratio

# Pseudo-values that imply less than this share of the observed pairs' variance are too noisy, and
# the observed pairs are used instead. Chosen.
LEAST_VARIANCE = 0.2

QUICK_ROUTE = 'gaps="quick" takes seconds'


class PseudoValues(NamedTuple):
    """Unbiased estimates for some RDMs, in units of ``(value - centre) / scale``.

    The arrays are ``(n_rdms, n_pairs)``, unless their comment gives another shape.
    """

    support: Values  # 1 for the pairs that an RDM is evaluated on, and 0 for the others
    values: Values  # estimates of the values, pair by pair; 0 off the support
    squares: Values  # estimates of their squares
    debiased: Values  # takes the place of `values` in a ratio, such as a correlation
    centre: Values  # (n_rdms, 1); zero for the cosine
    scale: Values  # (n_rdms, 1)
    corrected: Mask  # (n_rdms,): False where these are just the observed pairs
    extended: Mask  # (n_rdms,): True where the others predicted conditions that it never saw
    domain: Mask  # the pairs that the fits are to stand for; none if the gaps are ignored

    def take(self, rows: Indices | Mask | slice | int | None) -> PseudoValues:
        """Those of some of the RDMs."""
        return PseudoValues._make(part[rows] for part in self)

    def put(self, rows: Indices, replacement: PseudoValues) -> None:
        """Replace those of some of the RDMs, in place."""
        for part, new_part in zip(self, replacement, strict=True):
            part[rows] = new_part

    def uncentred(self) -> PseudoValues:
        """The same in units in which zero is zero, as the cosine needs."""
        size = np.hypot(self.centre, self.scale)
        shift = self.centre / size
        stretch = self.scale / size
        values = shift * self.support + stretch * self.values

        # (a + b x)^2 = a^2 + 2 a b x + b^2 x^2
        squares = shift**2 * self.support
        squares += 2 * shift * stretch * self.values
        squares += stretch**2 * self.squares
        return self._replace(
            values=values, squares=squares, debiased=values, centre=0 * size, scale=size
        )


def observed_alone(rows: Values, centred: bool = True) -> PseudoValues:
    """The observed pairs of ``(n_rdms, n_pairs)`` as z-scores, standing for nothing else."""
    scores, support = standardise(rows, centred)
    n_known = np.maximum(support.sum(axis=1, keepdims=True), 1)
    sum_of_squares = np.einsum("ij,ij->i", scores, scores)[:, None]
    spread = np.sqrt(sum_of_squares / n_known)
    spread[spread == 0] = 1
    scores /= spread

    # `standardise` has divided each row by its largest value.
    largest = np.fmax.reduce(np.abs(rows), axis=1, keepdims=True, initial=0)
    scale = np.where(largest > 0, largest, 1) * spread
    centre = centred * np.nansum(rows / n_known, axis=1, keepdims=True)
    return PseudoValues(
        support=support,
        values=scores,
        squares=scores * scores,
        debiased=scores,
        centre=centre,
        scale=scale,
        corrected=np.zeros(len(rows), dtype=bool),
        extended=np.zeros(len(rows), dtype=bool),
        domain=np.zeros(rows.shape, dtype=bool),
    )


def as_observed(rows: Values, method: str, domain: Mask) -> PseudoValues:
    """The observed pairs as a sample of ``domain``, in arrays that ``put`` may change."""
    observed = observed_alone(rows, is_centred(method))
    domain = np.broadcast_to(domain, rows.shape).copy()
    return observed._replace(debiased=observed.values.copy(), domain=domain)


def difference_estimate(values: Values, predicted: Values, held_out: Mask, region: Mask) -> Values:
    """The moments ``(2, n_rdms, n_pairs)`` from one fold, by the formula at the top of this file.

    All arguments are ``(n_rdms, n_pairs)``. ``predicted`` comes from the known values that are not
    ``held_out``.
    """
    observed_moments = np.nan_to_num(np.array([values, values**2]))
    predicted_moments = np.array([predicted, predicted**2])

    # The fold is a random sample of the pairs that the predictor did not see.
    unseen = region & (held_out | np.isnan(values))
    n_unseen = unseen.sum(axis=1, keepdims=True)
    n_held_out = held_out.sum(axis=1, keepdims=True)
    pairs_per_error = n_unseen / np.maximum(n_held_out, 1)

    errors = np.where(held_out, observed_moments - predicted_moments, 0)
    corrected = predicted_moments + pairs_per_error * errors
    return np.where(unseen, corrected, observed_moments)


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

    moments = np.zeros((2, *values.shape))
    for fold, predicted in enumerate(predictions):
        held_out = folds == fold
        if others is not None:
            predicted = _toward_others(predicted, others, values, held_out)
        # Folds of few pairs differ in size, and each pair's error should count alike.
        share = held_out.sum(axis=1, keepdims=True) / n_known
        moments += share * difference_estimate(values, predicted, held_out, design.regions)
    return moments


def _with_unseen_conditions(
    moments: Values, predicted: Values, regions: Mask, domain: Mask
) -> Values:
    """The difference estimator for the conditions that a subject never saw.

    The other subjects have ``predicted`` all pairs. A subject's region is a sample of the
    ``domain``, so the errors within the region correct that prediction.
    """
    predicted_moments = np.array([predicted, predicted**2]) * domain
    pairs_per_error = domain.sum() / regions.sum(axis=-1, keepdims=True)
    errors = moments - predicted_moments
    return predicted_moments + regions * pairs_per_error * errors


def _from_moments(
    observed: PseudoValues, moments: Values, regions: Mask, extended: Mask
) -> PseudoValues:
    """Wrap up the moments ``(2, n_rdms, n_pairs)``, and mark the RDMs that can use them."""
    support = np.where(extended[:, None], observed.domain, regions)
    mean, mean_square = moments.sum(axis=2) / support.sum(axis=1)
    is_stable = mean_square - mean**2 > LEAST_VARIANCE

    gaps = regions & (observed.support == 0)
    was_predicted = gaps.any(axis=1) | extended
    return observed._replace(
        support=1.0 * support,
        values=moments[0],
        squares=moments[1],
        debiased=moments[0],
        corrected=was_predicted & is_stable,
        extended=extended,
    )


def _predict(observed: PseudoValues, design: Design, options: Options) -> PseudoValues:
    """The pseudo-values of RDMs that all vary, from the z-scores of their observed pairs."""
    advise_if_slow(QUICK_ROUTE)
    known = observed.support > 0
    values = np.where(known, observed.values, np.nan)
    moments = np.array([observed.values, observed.squares])

    has_gaps = (design.regions & ~known).any(axis=1)
    if has_gaps.any():
        units = observed.centre, observed.scale
        with portion(0.8):
            cross_fitted = _cross_fitted_moments(values, units, design, options)
        moments[:, has_gaps] = cross_fitted[:, has_gaps]

    if design.extended.any():
        rounded = np.round(values / GRID) * GRID
        with portion(0.2):
            predicted = predict_from_others(rounded, options)
        extended = _with_unseen_conditions(moments, predicted, design.regions, observed.domain[0])
        moments[:, design.extended] = extended[:, design.extended]
    return _from_moments(observed, moments, design.regions, design.extended)


def _predict_quickly(observed: PseudoValues, design: Design) -> PseudoValues:
    """As `_predict`, by the linear predictor. Each RDM of the design has consecutive rows."""
    n_rdms, n_pairs = design.regions.shape
    scores = observed.values.reshape(n_rdms, -1, n_pairs)
    n_groups = scores.shape[1]
    known = observed.support[::n_groups] > 0
    moments = quick.within_regions(scores, known, design)

    if design.extended.any():
        predicted = quick.from_others(scores, known, design)
        regions = design.regions[:, None]
        extended = _with_unseen_conditions(moments, predicted, regions, observed.domain[0])
        moments[:, design.extended] = extended[:, design.extended]

    return _from_moments(
        observed,
        moments.reshape(2, -1, n_pairs),
        regions=np.repeat(design.regions, n_groups, axis=0),
        extended=np.repeat(design.extended, n_groups),
    )


def _for_measure(pseudo: PseudoValues, rows: Values, method: str) -> PseudoValues:
    """Put the pseudo-values of ``rows`` in the measure's units, and debias them for its ratio."""
    centred = is_centred(method)
    if not centred:
        pseudo = pseudo.uncentred()
    if method in WHITENED:
        return pseudo
    values = (rows - pseudo.centre) / pseudo.scale
    moments = np.array([pseudo.values, pseudo.squares])
    debiased = debias_pseudo_values(moments, values, pseudo.support, centred)
    return pseudo._replace(debiased=debiased)


def make_pseudo_values(
    rows: Values, method: str, gaps: str, design: Design, domain: Mask, options: Options
) -> PseudoValues:
    """The pseudo-values of a group ``(n_rdms, n_pairs)`` that all vary, for their ``domain``.

    With ``gaps="quick"``, several groups with one design can be done at once, such as the time
    points of a movie. Each RDM of the design then has consecutive rows, one from each group.
    """
    if method in WHITENED:
        # The errors for an unseen condition go together, which a whitened length cannot allow for.
        design = design._replace(extended=np.zeros_like(design.extended))

    observed = observed_alone(rows)
    observed = observed._replace(domain=np.tile(domain, (len(rows), 1)))
    if gaps == "quick":
        predicted = _predict_quickly(observed, design)
    else:
        predicted = _predict(observed, design, options)
    if predicted.corrected.all():
        return _for_measure(predicted, rows, method)

    # The other RDMs keep their observed pairs.
    chosen = np.flatnonzero(predicted.corrected)
    pseudo = as_observed(rows, method, observed.domain)
    pseudo.put(chosen, _for_measure(predicted.take(chosen), rows[chosen], method))
    return pseudo
