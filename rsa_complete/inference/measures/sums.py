"""Sums and means that several statistics need."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from ...core.arrays import Array, Counts, Indices, LazyValues, Mask, Values
from ...core.pairs import count_conditions, pair_ends

# Up to this many conditions, a matrix product sums quicker than a loop. Chosen for speed.
MOST_FOR_PRODUCT = 64


def mean_of_defined(
    values: Values, axis: int | tuple[int, ...], weights: Array | float = 1.0
) -> Values:
    """The weighted mean of what is not NaN. If all is NaN, it is NaN without a warning."""
    counted = ~np.isnan(values) * weights
    weighted_sum = (np.nan_to_num(values) * counted).sum(axis=axis)
    total_weight = counted.sum(axis=axis)
    return weighted_sum / np.where(total_weight > 0, total_weight, np.nan)


def ratio(numerator: Array | float, denominator: Array, otherwise: Array | float = 0.0) -> Values:
    """The quotient where the denominator is positive, and ``otherwise`` elsewhere."""
    is_defined = denominator > 0
    safe_denominator = np.where(is_defined, denominator, 1)
    return np.where(is_defined, numerator / safe_denominator, otherwise)


def share_as_high(null: LazyValues, own: LazyValues, tie: float) -> LazyValues:
    """The p-value of each of ``own`` ``(...)``, which is itself among the ``null`` ``(..., n)``."""
    n_as_high = (null >= own[..., None] - tie).sum(axis=-1)
    n_defined = (~np.isnan(null)).sum(axis=-1)
    p_values = n_as_high / np.maximum(n_defined, 1)
    return np.where(np.isnan(own), np.nan, p_values)


def diagonals(matrices: Values) -> Values:
    """The diagonals ``(..., n)`` of matrices ``(..., n, n)``, as a view that can be written to."""
    return np.einsum("...ii->...i", matrices)


def outer(left: Values, right: Values) -> Values:
    """The outer products ``(..., n, n)`` of vectors ``(..., n)``."""
    return left[..., :, None] * right[..., None, :]


def without_negative_variances(covariance: Values) -> Values:
    """The nearest valid covariance matrix, which has the negative eigenvalues set to zero."""
    symmetric = (covariance + covariance.swapaxes(-1, -2)) / 2
    variances, directions = np.linalg.eigh(symmetric)
    return (directions * np.maximum(variances, 0)[..., None, :]) @ directions.swapaxes(-1, -2)


def count_pair_copies(condition_counts: Counts) -> Counts:
    """How often each pair ``(..., n_pairs)`` is in a sample of the conditions ``(..., n)``.

    A pair counts as often as its two conditions can be combined. As in rsatoolbox, two copies of
    one condition are no pair.
    """
    first, second = pair_ends(condition_counts.shape[-1])
    return condition_counts[..., first] * condition_counts[..., second]


def sum_by_subject(values: Values, subjects: Indices, axis: int = 0) -> Values:
    """Add up each subject's RDMs, which run along ``axis``. Subjects are numbered from zero."""
    n_rdms = len(subjects)
    rdms = np.arange(n_rdms)
    if np.array_equal(subjects, rdms):
        return values
    membership = scipy.sparse.csr_array((np.ones(n_rdms), (subjects, rdms)))
    by_rdm = np.moveaxis(values, axis, 0)
    sums = membership @ by_rdm.reshape(n_rdms, -1)
    sums = sums.reshape(-1, *by_rdm.shape[1:])
    return np.moveaxis(sums, 0, axis)


def sum_of_own_subject(values: Values, subjects: Indices) -> Values:
    """For each RDM of ``(k, n_rdms, ...)``, the sum over the RDMs of its subject."""
    sums = sum_by_subject(values, subjects, axis=1)
    if sums is values:  # each subject has one RDM
        return values
    return sums[:, subjects]


def sum_of_other_subjects(values: Values, subjects: Indices) -> Values:
    """For each RDM of ``(k, n_rdms, ...)``, the sum over the RDMs of all other subjects."""
    return values.sum(axis=1, keepdims=True) - sum_of_own_subject(values, subjects)


def mean_by_subject(values: Values, subjects: Indices, n_subjects: int = 0) -> Values:
    """Each subject's mean ``(n_subjects, ...)`` of what is not NaN in ``(n_rdms, ...)``.

    Pass ``n_subjects`` if the last of them may have no RDM.
    """
    sums = sum_by_subject(np.nan_to_num(values), subjects)
    counts = sum_by_subject(1.0 * ~np.isnan(values), subjects)
    absent = np.full((max(n_subjects - len(sums), 0), *sums.shape[1:]), np.nan)
    return np.concatenate([ratio(sums, counts, np.nan), absent])


def mean_over_subjects(each: Values, subjects: Indices, copies: Counts) -> Values:
    """The mean ``(..., k)`` of ``(..., k, n_rdms)``, in which each subject counts once."""
    is_present = 1.0 * (copies > 0)
    n_sessions = sum_of_own_subject(is_present, subjects)
    return mean_of_defined(each, -1, ratio(is_present, n_sessions))


@lru_cache(maxsize=64)
def _incidence(n_conditions: int) -> Values:
    """``(n_pairs, n_conditions)``: one where a pair has the condition."""
    first, second = pair_ends(n_conditions)
    return np.eye(n_conditions)[first] + np.eye(n_conditions)[second]


def sum_by_condition(values: Values) -> Values:
    """The sum ``(..., n_conditions)`` of ``(..., n_pairs)`` over each condition's pairs."""
    n = count_conditions(values.shape[-1])
    rows = values.reshape(-1, values.shape[-1])
    if n <= MOST_FOR_PRODUCT:
        sums = rows @ _incidence(n)
    else:
        first, second = pair_ends(n)
        sums = np.empty((len(rows), n))
        for number, row in enumerate(rows):
            sums[number] = np.bincount(first, row, n) + np.bincount(second, row, n)
    return sums.reshape(*values.shape[:-1], n)


def as_subjects(codes: Indices | None, n_rdms: int) -> Indices:
    """Subjects numbered from zero. Without two different ones, each RDM counts as its own."""
    if codes is not None:
        distinct, numbers = np.unique(codes, return_inverse=True)
        if 1 < len(distinct) < n_rdms:
            return numbers
    return np.arange(n_rdms)


def sampling_weights(known: Mask | Counts) -> Values:
    """Each pair's share of a mean over the flagged or weighted pairs of ``(..., n_pairs)``."""
    total = known.sum(axis=-1, keepdims=True)
    return known / np.where(total > 0, total, 1)
