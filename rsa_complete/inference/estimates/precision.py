"""Weights by precision, for a group in which some RDMs rest on far fewer trials or pairs.

A fit is taken to vary by what people truly differ in, plus its own sampling error. That is the
random-effects model of a meta-analysis, with the estimate of DerSimonian & Laird (1986).
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Indices, Values
from ..measures.sums import mean_of_defined, ratio, sum_by_subject

# The user is told if equal weights give the mean this many times the variance. Chosen: it is a
# standard error that is a fifth larger.
NEEDLESS_VARIANCE = 1.44
# And only if someone has less than this share of the median person's data. Chosen.
FEW = 0.25
# No fit counts as more precise than this share of the fits' scatter. Chosen, so that one complete
# RDM among sparse ones, which has no sampling error at all, cannot decide alone.
LEAST_VARIANCE = 0.1


def _squared_deviations(fits: Values, shares: Values | float = 1.0) -> Values:
    """Each RDM's ``(n_rdms,)`` from the weighted mean fit, on average over the models."""
    deviations = np.nan_to_num(fits - mean_of_defined(fits, 0, shares))
    return np.asarray(np.mean(deviations**2, axis=1))


def _between_people(fits: Values, errors: Values, shares: Values) -> float:
    """The variance in which people truly differ: their scatter, less its sampling error."""
    scatter = shares @ _squared_deviations(fits, shares[:, None])
    # The scatter holds this much of each RDM's variance, since each pulls the mean toward itself.
    held = shares * (1 - shares)
    return float(ratio(scatter - held @ errors, held.sum()))


def total_variances(fits: Values, errors: Values) -> Values:
    """The variance ``(n_rdms,)`` of each RDM's fits, on average over the models.

    ``fits`` are ``(n_rdms, n_models)``, and ``errors`` ``(n_rdms,)`` their sampling variances.
    """
    # The median keeps the very outliers that are to be weighted down out of this floor.
    floor = LEAST_VARIANCE * float(np.median(_squared_deviations(fits))) + 1e-12

    # For the first weights, people are taken to differ by as much as a typical sampling error.
    first_shares = precision_shares(errors + np.median(errors) + floor)
    between = max(_between_people(fits, errors, first_shares), floor)
    return np.asarray(between + errors)


def precision_shares(variances: Values) -> Values:
    """Each RDM's share ``(n_rdms,)`` of the most precise mean."""
    return np.asarray(1 / variances / np.sum(1 / variances))


def cost_of_equal_weights(variances: Values, amounts: Values) -> float | None:
    """How much RDMs with small ``amounts`` of data raise the standard error, if it matters."""
    factor = variances.mean() * np.mean(1 / variances)
    has_few = amounts.min() < FEW * np.median(amounts)
    return float(np.sqrt(factor)) if has_few and factor > NEEDLESS_VARIANCE else None


def as_weighted(fits: Values, shares: Values) -> Values:
    """Fits ``(n_rdms, k)`` moved so that their plain mean is the weighted one.

    rsatoolbox's tests and plots average a Result's evaluations themselves, also once it is saved.
    """
    mean = mean_of_defined(fits, 0, shares[:, None])
    is_defined = ~np.isnan(fits)
    relative = ratio(shares[:, None] * is_defined.sum(axis=0), shares @ is_defined)
    return mean + relative * (fits - mean)


def weighted_covariance(fits: Values, shares: Values, subjects: Indices) -> tuple[Values, int]:
    """The sandwich covariance ``(k, k)`` of the weighted means, and its degrees of freedom.

    It holds even if the weights are wrong. With equal shares it is that of the plain t test.
    """
    mean = mean_of_defined(fits, 0, shares[:, None])
    own_shares = ratio(shares[:, None], shares @ ~np.isnan(fits))
    errors = sum_by_subject(own_shares * np.nan_to_num(fits - mean), subjects)
    of_subjects = np.bincount(subjects, shares)
    errors = errors / np.sqrt(1 - of_subjects)[:, None]  # one's own fit pulls the mean toward it
    n_effective = 1 / np.sum(of_subjects**2)
    return errors.T @ errors, max(int(n_effective - 1 + 1e-6), 1)
