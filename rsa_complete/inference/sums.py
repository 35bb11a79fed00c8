"""Sums and means that several statistics need."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import scipy

from ..core.pairs import Array, count_conditions, pair_ends

MOST_FOR_PRODUCT = 64  # conditions, up to which a matrix product sums quicker than a loop


def mean_of_defined(values: Array, axis: int, weights: Array | float = 1.0) -> Array:
    """The weighted mean of what is not NaN; NaN, and no warning, where all is."""
    counted = ~np.isnan(values) * weights
    total = counted.sum(axis=axis)
    return (np.nan_to_num(values) * counted).sum(axis=axis) / np.where(total > 0, total, np.nan)


def ratio(numerator: Array | float, denominator: Array, otherwise: Array | float = 0.0) -> Array:
    """The quotient where the denominator is positive."""
    is_defined = denominator > 0
    return np.where(is_defined, numerator / np.where(is_defined, denominator, 1), otherwise)


def sum_by_subject(values: Array, subjects: Array, axis: int = 0) -> Array:
    """Add up each subject's RDMs, which run along ``axis``. Subjects are numbered from zero."""
    n_rdms = len(subjects)
    if np.array_equal(subjects, np.arange(n_rdms)):
        return values
    membership = scipy.sparse.csr_array((np.ones(n_rdms), (subjects, np.arange(n_rdms))))
    by_rdm = np.moveaxis(values, axis, 0)
    sums = membership @ by_rdm.reshape(n_rdms, -1)
    return np.moveaxis(sums.reshape(-1, *by_rdm.shape[1:]), 0, axis)


def mean_by_subject(values: Array, subjects: Array) -> Array:
    """``(n_subjects, k)``: the means of what is not NaN in ``(n_rdms, k)``."""
    counts = sum_by_subject(1.0 * ~np.isnan(values), subjects)
    return ratio(sum_by_subject(np.nan_to_num(values), subjects), counts, np.nan)


@lru_cache(maxsize=64)
def _incidence(n_conditions: int) -> Array:
    """``(n_pairs, n_conditions)``: one where a pair has the condition."""
    first, second = pair_ends(n_conditions)
    return np.eye(n_conditions)[first] + np.eye(n_conditions)[second]


def sum_by_condition(values: Array) -> Array:
    """``(..., n_conditions)``: the sum of ``(..., n_pairs)`` over each condition's pairs."""
    n = count_conditions(values.shape[-1])
    rows = values.reshape(-1, values.shape[-1])
    if n <= MOST_FOR_PRODUCT:
        sums = rows @ _incidence(n)
    else:
        first, second = pair_ends(n)
        sums = np.array([np.bincount(first, row, n) + np.bincount(second, row, n) for row in rows])
    return sums.reshape(*values.shape[:-1], n)


def as_subjects(codes: Array | None, n_rdms: int) -> Array:
    """Subjects numbered from zero. Without two different ones, each RDM counts as its own."""
    if codes is not None:
        distinct, numbers = np.unique(codes, return_inverse=True)
        if 1 < len(distinct) < n_rdms:
            return numbers
    return np.arange(n_rdms)
