"""Sums and means that several statistics need."""

from __future__ import annotations

import numpy as np
import scipy

from ..core.pairs import Array, count_conditions, pair_ends


def mean_of_defined(values: Array, axis: int, weights: Array | float = 1.0) -> Array:
    """The weighted mean of what is not NaN; NaN, and no warning, where all is."""
    counted = ~np.isnan(values) * weights
    total = counted.sum(axis=axis)
    return (np.nan_to_num(values) * counted).sum(axis=axis) / np.where(total > 0, total, np.nan)


def ratio(numerator: Array, denominator: Array, otherwise: Array | float = 0.0) -> Array:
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


def sum_by_condition(values: Array) -> Array:
    """``(k, n_conditions)``: the sum of ``(k, n_pairs)`` over the pairs that a condition is in."""
    n = count_conditions(values.shape[1])
    first, second = pair_ends(n)
    return np.array([np.bincount(first, row, n) + np.bincount(second, row, n) for row in values])


def as_subjects(codes: Array | None, n_rdms: int) -> Array:
    """Subjects numbered from zero. Without two different ones, each RDM counts as its own."""
    if codes is not None:
        distinct, numbers = np.unique(codes, return_inverse=True)
        if 1 < len(distinct) < n_rdms:
            return numbers
    return np.arange(n_rdms)
