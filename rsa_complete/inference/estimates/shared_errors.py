"""The error that gaps give all subjects alike, which their scatter cannot show.

A fit on n of P pairs errs by sum_p d_p u_p. Here u are the influence values, and d the excess
weights: 1 / n - 1 / P on the observed pairs, and -1 / P on the others. If chance decided which
pairs those are, the errors of two subjects s and t have the covariance

    c sum_p d_sp d_tp = c (n_st / (n_s n_t) - 1 / P),

where they have n_st pairs in common, and c is the covariance of their influence values. It is zero
for independent masks, and it serves alike for one mask, for lists, for lapses and for gaps in the
models, so no design needs a name. Where pairs had uneven chances, their weights take the place of
1 / n, and so bring their own cost.

Gaps may also favour whole conditions. So the sum runs over three kinds of two pairs, each with its
own c: the same pair, two with a condition in common, and two without (Mantel, 1967).

Several groups with one design, such as time points, can be done at once, unless the measure is
whitened. They run along an axis after that of the RDMs, and every result begins with that axis.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Mask, Values
from ...core.pairs import count_conditions
from ...core.threads import checkpoint
from ..gaps.pseudovalues import PseudoValues
from ..measures.models import Models
from ..measures.sums import (
    diagonals,
    outer,
    ratio,
    sampling_weights,
    sum_by_condition,
    without_negative_variances,
)
from ..measures.table import Measure
from .influence import expected_bias, jackknife_fits, residual_influence

# A sum of products below this share of its terms is rounding error. Chosen.
NEGLIGIBLE = 1e-9


class SharedError(NamedTuple):
    """The part of the error of each model's mean fit that the variance across subjects misses."""

    covariance: Values  # (n_models, n_models)
    dof: Values | float  # of that estimate
    bias: Values  # (n_models,): what few pairs give the mean fits


class _Sampling(NamedTuple):
    """One stage in the sampling of an RDM's pairs.

    Each array is ``(n_models, n_pairs)``, and is zero for a model with which the RDM has no fit.
    """

    weights: Values  # one over n, on the pairs whose influence is known
    weighted_influence: Values
    excess: Values  # d in the formula above

    def times(self, factors: Values) -> _Sampling:
        """A copy of all the models' rows for each of the factors, times that factor."""
        copies = ([factor * part for factor in factors] for part in self)
        return _Sampling(*(np.concatenate(own, axis=-2) for own in copies))


def _products_by_kind(values: Values) -> Values:
    """Sums of products ``(3, n_models, n_models)`` over the three kinds of two pairs."""
    by_condition = sum_by_condition(values)
    total = values.sum(axis=-1)
    same = values @ values.swapaxes(-1, -2)
    adjacent = by_condition @ by_condition.swapaxes(-1, -2) - 2 * same
    disjoint = outer(total, total) - same - adjacent
    return np.array([same, adjacent, disjoint])


class _BetweenSubjects:
    """Sums of products between different subjects, gathered one subject at a time.

    Its results are ``(3, 3, n_models, n_models)``, for the fields of `_Sampling` and the three
    kinds of two pairs.
    """

    def __init__(self, of_fits: tuple[int, ...], n_pairs: int) -> None:
        n_fields = len(_Sampling._fields)
        self._total = np.zeros((n_fields, *of_fits, n_pairs))
        self._within = np.zeros((n_fields, 3, *of_fits, of_fits[-1]))

    def add(self, sessions: list[_Sampling]) -> None:
        """Take in the RDMs of one subject."""
        if sessions:
            own = np.sum(sessions, axis=0)
            self._total += own
            self._within += [_products_by_kind(part) for part in own]

    def products(self) -> Values:
        """The square of the sum over subjects, less the sum of their squares."""
        of_total = np.array([_products_by_kind(part) for part in self._total])
        between = of_total - self._within
        is_real = np.abs(between) > NEGLIGIBLE * np.abs(of_total)
        return np.where(is_real, between, 0)


def _stages(
    row: Values, pseudo: PseudoValues, models: Values, domain: Mask, measure: Measure
) -> tuple[_Sampling, _Sampling | None, Values]:
    """The two stages of sampling behind one RDM's fits, and the bias of those fits.

    First, the pairs that it is evaluated on are a sample of the domain. Second, if its gaps were
    predicted, its observed pairs are a sample of those. There, only the held-out errors matter.
    """
    row = measure.scores(np.atleast_2d(row), np.atleast_2d(pseudo.weights)).reshape(row.shape)
    design = pseudo.first
    is_corrected = bool(design.corrected)
    jackknife = jackknife_fits(row, models, measure, design.domain, design.weights)
    bias = expected_bias(jackknife, row, models, measure, domain, is_corrected)

    has_fit = jackknife.weights.any(axis=-1, keepdims=True)
    observed = sampling_weights(jackknife.weights)
    evaluated = has_fit * sampling_weights(design.support * ~np.isnan(models))
    whole = has_fit * sampling_weights(domain)

    first_stage = _Sampling(observed, observed * jackknife.influence, evaluated - whole)
    if not is_corrected:
        return first_stage, None, bias
    influence = residual_influence(row, pseudo, models, measure)
    second_stage = _Sampling(observed, observed * influence, observed - evaluated)
    return first_stage, second_stage, bias


def _covariance_by_kind(products: Values) -> Values:
    """c times the sum of d_s d_t, as in the formula above, for each kind of two pairs."""
    weights, influence, excess = products
    return ratio(influence, weights) * excess


def shared_error(
    rows: Values,
    pseudo_of: Callable[[int], PseudoValues],
    models: Models,
    measure: Measure,
    subjects: Indices,
    domain: Mask,
    weights: Values | None = None,
) -> SharedError:
    """The shared error of a group's mean fits, by the formula at the top of this file.

    Parameters
    ----------
    rows : ``(n_rdms, n_pairs)`` or ``(n_rdms, n_groups, n_pairs)``
        The observed values, with NaN in the gaps.
    pseudo_of : callable
        It gives the pseudo-values of one of those RDMs.
    subjects : ``(n_rdms,)``
        Whose each RDM is. The errors that one subject's sessions share are left out, since the
        variance across subjects already holds them.
    domain : ``(n_pairs,)``
        The pairs that the fits are to stand for.
    weights : ``(n_rdms, k)``, optional
        Each RDM's weight in k means, such as those of two groups. The result then runs over the
        models of the first mean, those of the second, and so on.
    """
    weights = np.ones((len(rows), 1)) if weights is None else weights
    of_fits = (*rows.shape[1:-1], weights.shape[1] * len(models.names))
    n_pairs = rows.shape[-1]
    model_scores = {}
    for variant in np.unique(models.variant_of):
        model_scores[variant] = measure.scores(models.variants[variant])

    first_stage = _BetweenSubjects(of_fits, n_pairs)
    second_stage = _BetweenSubjects(of_fits, n_pairs)
    bias: Values = np.zeros(of_fits)
    for subject in np.unique(subjects):
        checkpoint()
        firsts, seconds = [], []
        for rdm in np.flatnonzero(subjects == subject).tolist():
            variant = models.variant_of[rdm]
            own_domain = domain & models.allowed[variant]
            first, second, own_bias = _stages(
                rows[rdm], pseudo_of(rdm), model_scores[variant], own_domain, measure
            )
            firsts.append(first.times(weights[rdm]))
            if second is not None:
                seconds.append(second.times(weights[rdm]))
            bias += outer(weights[rdm] / weights.sum(axis=0), own_bias).reshape(of_fits)
        first_stage.add(firsts)
        second_stage.add(seconds)

    # Each RDM's weights sum to one, so their products count the combinations of two RDMs.
    first_products = first_stage.products()
    products_of_weights = first_products[0]
    n_combinations = products_of_weights.sum(axis=0)
    of_first_stage = _covariance_by_kind(first_products)
    of_second_stage = _covariance_by_kind(second_stage.products())
    by_kind = ratio(of_first_stage + of_second_stage, n_combinations)

    overlap = diagonals(ratio(products_of_weights[0], n_combinations)).max(axis=-1)
    dof = _degrees_of_freedom(by_kind, overlap, count_conditions(n_pairs))

    # Disjoint lists make errors cancel, but a test that counted on that would reject too often.
    covariance = without_negative_variances(by_kind.sum(axis=0))
    return SharedError(covariance, dof, bias)


def _degrees_of_freedom(by_kind: Values, overlap: Values, n_conditions: int) -> Values:
    """Satterthwaite's, of one part that rests on the pairs and one that rests on the conditions."""
    of_pairs = abs(diagonals(by_kind[0]).sum(axis=-1))
    of_conditions = abs(diagonals(by_kind[1:].sum(axis=0)).sum(axis=-1))
    # Influence values are products, with long tails, so two count as one normal value.
    pairs_dof = np.maximum((ratio(1.0, overlap) - 2) / 2, 1)
    spread = of_pairs**2 / pairs_dof + of_conditions**2 / (n_conditions - 1)
    return ratio((of_pairs + of_conditions) ** 2, spread * (overlap > 0), np.inf)
