"""The error that gaps give all subjects alike, which their scatter cannot show.

A fit on n of P pairs errs by sum_p d_p u_p. Here u are the influence values, and d the excess
weights: 1 / n - 1 / P on the observed pairs, and -1 / P on the others. If chance decided which
pairs those are, the errors of two subjects s and t have the covariance

    c sum_p d_sp d_tp = c (n_st / (n_s n_t) - 1 / P),

where they have n_st pairs in common, and c is the covariance of their influence values. It is zero
for independent masks, and it serves alike for one mask, for lists, for lapses and for gaps in the
models, so no design needs a name.

Gaps may also favour whole conditions. So the sum runs over three kinds of two pairs, each with its
own c: the same pair, two with a condition in common, and two without (Mantel, 1967).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.pairs import Array, count_conditions
from ..core.threads import checkpoint
from .influence import as_scores, expected_bias, jackknife_fits, residual_influence
from .masks import sampling_weights
from .models import Models
from .standins import StandIns
from .sums import ratio, sum_by_condition

# Subjects who predict each other's unseen conditions pass their errors on to each other, which no
# overlap shows. In simulations with 10 to 40 subjects, that added this share to the gaps' variance.
PASSED_ON = 0.25
NEGLIGIBLE = 1e-9  # of a sum of products: what rounding leaves where the true sum is zero


class SharedError(NamedTuple):
    """What the variance across subjects misses of the error of each model's mean fit."""

    covariance: Array  # (n_models, n_models)
    dof: float  # of that estimate
    bias: Array  # (n_models,): what few pairs give the mean fits


class _Sample(NamedTuple):
    """``(n_models, n_pairs)`` for one RDM, and zero for a model with which it has no fit."""

    weights: Array  # one over n, on the pairs whose influence is known
    weighted_influence: Array
    excess: Array  # d


def _products_by_kind(values: Array) -> Array:
    """``(3, n_models, n_models)``: sums of products over the three kinds of two pairs."""
    by_condition = sum_by_condition(values)
    total = values.sum(axis=1)
    same = values @ values.T
    adjacent = by_condition @ by_condition.T - 2 * same
    return np.array([same, adjacent, np.outer(total, total) - same - adjacent])


class _BetweenSubjects:
    """Sums of products between different subjects, gathered one subject at a time."""

    def __init__(self, n_models: int, n_pairs: int) -> None:
        self._total = np.zeros((len(_Sample._fields), n_models, n_pairs))
        self.within = np.zeros((len(_Sample._fields), 3, n_models, n_models))

    def add(self, sessions: list[_Sample]) -> None:
        """Take in the RDMs of one subject."""
        if sessions:
            own = np.sum(sessions, axis=0)
            self._total += own
            self.within += [_products_by_kind(part) for part in own]

    def products(self) -> Array:
        """``(3 fields, 3 kinds, n_models, n_models)``: the square of the sum less the squares."""
        of_total = np.array([_products_by_kind(part) for part in self._total])
        between = of_total - self.within
        return np.where(np.abs(between) > NEGLIGIBLE * np.abs(of_total), between, 0)


def _positive_part(covariance: Array) -> Array:
    """Disjoint lists make errors cancel, but tests that counted on that would be too bold."""
    variances, directions = np.linalg.eigh((covariance + covariance.T) / 2)
    return (directions * np.maximum(variances, 0)) @ directions.T


def _samples(
    row: Array, standin: StandIns, models: Array, domain: Array, method: str
) -> tuple[_Sample, _Sample | None, Array]:
    """The two samples behind one RDM's fits, and the bias of those fits.

    The pairs that it is evaluated on are a sample of the domain. If its gaps were predicted, its
    observed pairs are in turn a sample of those, of which only the held-out errors matter.
    """
    jackknife = jackknife_fits(row, models, method, standin.domain)
    has_fit = jackknife.known.any(axis=1, keepdims=True)
    observed = sampling_weights(jackknife.known)
    evaluated = has_fit * sampling_weights((standin.support > 0) & ~np.isnan(models))
    excess = evaluated - has_fit * sampling_weights(domain)
    of_domain = _Sample(observed, observed * jackknife.influence, excess)
    bias = expected_bias(jackknife, row, models, method, domain.sum(), bool(standin.corrected))
    if not standin.corrected:
        return of_domain, None, bias
    influence = residual_influence(row, standin, models, method)
    of_evaluated = _Sample(observed, observed * influence, observed - evaluated)
    return of_domain, of_evaluated, bias


def shared_error(
    rows: Array, standins: StandIns, models: Models, method: str, subjects: Array, domain: Array
) -> SharedError:
    """The shared error of a group ``(n_rdms, n_pairs)``, about its fits on all of ``domain``."""
    n_models, n_pairs = models.variants.shape[1:]
    rows = as_scores(rows, method)
    variants = {v: as_scores(models.variants[v], method) for v in np.unique(models.variant_of)}
    of_domain, of_evaluated = (_BetweenSubjects(n_models, n_pairs) for _ in range(2))
    bias = np.zeros(n_models)
    for subject in np.unique(subjects):
        checkpoint()
        found = []
        for rdm in np.flatnonzero(subjects == subject):
            variant = models.variant_of[rdm]
            own_domain = domain & models.allowed[variant]
            found.append(
                _samples(rows[rdm], standins.take(rdm), variants[variant], own_domain, method)
            )
        of_domain.add([sample for sample, _, _ in found])
        of_evaluated.add([sample for _, sample, _ in found if sample is not None])
        bias += sum(own_bias for _, _, own_bias in found) / len(rows)

    stages = of_domain.products(), of_evaluated.products()
    n_products = stages[0][0].sum(axis=0)  # of two RDMs, since each one's weights sum to one
    by_kind = np.zeros((3, n_models, n_models))
    for weights, influence, excess in stages:
        by_kind += ratio(ratio(influence, weights) * excess, n_products)
    overlap = ratio(stages[0][0][0], n_products).diagonal().max()
    dof = _degrees_of_freedom(by_kind, overlap, count_conditions(n_pairs))

    weights, influence, excess = of_evaluated.within
    of_own_gaps = np.sum(ratio(influence, weights) * excess, axis=0) / len(rows) ** 2
    passed_on = PASSED_ON * standins.extended.mean() * of_own_gaps
    covariance = _positive_part(by_kind.sum(axis=0)) + _positive_part(passed_on)
    return SharedError(covariance, dof, bias)


def _degrees_of_freedom(by_kind: Array, overlap: float, n_conditions: int) -> float:
    """Satterthwaite's, of one part that rests on the pairs and one that rests on the conditions."""
    of_pairs = abs(by_kind[0].trace())
    of_conditions = abs(by_kind[1:].sum(axis=0).trace())
    if not (overlap > 0 and of_pairs + of_conditions > 0):
        return np.inf
    # Influence values are products, with long tails, so two count as one normal value.
    pairs_dof = max((1 / overlap - 2) / 2, 1)
    spread = of_pairs**2 / pairs_dof + of_conditions**2 / (n_conditions - 1)
    return float((of_pairs + of_conditions) ** 2 / spread)
