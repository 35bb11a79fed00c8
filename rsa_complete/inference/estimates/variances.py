"""The variances and the degrees of freedom of a Result."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Indices, Values
from ...core.comparisons import ROUNDING
from ..gaps.masks import MATERIAL
from ..measures.sums import (
    diagonals,
    mean_by_subject,
    mean_of_defined,
    outer,
    ratio,
    sum_by_subject,
    without_negative_variances,
)
from .shared_errors import SharedError


def covariance(columns: Values) -> Values:
    """The covariance ``(..., k, k)`` of ``(n, ..., k)``.

    Two columns with NaN share errors only in the rows that have both, as their means do. No
    contrast of them can then get a negative variance.
    """
    deviations = np.nan_to_num(columns - mean_of_defined(columns, 0))
    counts = np.count_nonzero(~np.isnan(columns), axis=0)
    deviations /= np.sqrt(np.maximum(counts - 1, 1))
    return np.moveaxis(deviations, 0, -1) @ np.moveaxis(deviations, 0, -2)


def bootstrap_covariance(columns: Values, corrects: bool, with_gaps: bool) -> Values:
    """The covariance ``(k, k)`` over samples of the mean over rounds, for ``(N, n_rounds, k)``.

    Random folds add a variance that falls as 1 / n_rounds. It ``corrects`` for that by going on to
    endlessly many rounds (Schütt et al., 2023). The last two columns are the ceiling's bounds.
    """
    if len(columns) == 1:
        return np.full((columns.shape[2],) * 2, np.nan)
    of_mean = covariance(columns.mean(axis=1))
    if not corrects:
        return of_mean
    n_rounds = columns.shape[1]
    of_one_round = np.mean([covariance(own) for own in columns.swapaxes(0, 1)], axis=0)
    corrected = (n_rounds * of_mean - of_one_round) / (n_rounds - 1)

    # The correction is estimated too, and may take away all of a variance, so that p would be
    # zero. A variance from N samples has a relative error of sqrt(2 / N), and two of those are
    # kept. Complete data keep rsatoolbox's numbers unless one is negative.
    least_share = min(2 * np.sqrt(2 / len(columns)), 1)
    uncorrected = of_tests(of_mean)
    rounding_error = ROUNDING * uncorrected.max()
    is_too_small = of_tests(corrected) < with_gaps * least_share * uncorrected - rounding_error
    if is_too_small[:-1].any():  # the last is the difference of the two bounds, which is no test
        return _at_least(corrected, least_share * of_mean)
    return corrected


def _at_least(covariances: Values, floor: Values) -> Values:
    """The nearest covariance matrix in which no contrast varies less than in ``floor``."""
    return floor + without_negative_variances(covariances - floor)


def across_subjects(fits: Values, subjects: Indices) -> Values:
    """The covariance ``(..., n_models, n_models)`` of the means of ``(n_rdms, ..., n_models)``.

    It rests on the subjects' means. rsatoolbox averages the RDMs, so a subject with more sessions
    has a larger share, and the variance grows with the sum of the squared shares.
    """
    n_sessions = sum_by_subject(1.0 * ~np.isnan(fits), subjects)
    shares = ratio(n_sessions, n_sessions.sum(axis=0))
    size = np.linalg.norm(shares, axis=0)  # 1 / sqrt(n_subjects) for equal shares
    of_subjects = covariance(mean_by_subject(fits, subjects))
    return of_subjects * outer(size, size)


def of_tests(covariances: Values) -> Values:
    """The variance of each model's fit, and then of the difference of each two."""
    first, second = np.triu_indices(covariances.shape[-1], 1)
    variances = diagonals(covariances)
    sums = variances[..., first] + variances[..., second]
    differences = sums - 2 * covariances[..., first, second]
    return np.concatenate([variances, differences], axis=-1)


def is_material(shared: Values, own: Values) -> bool:
    """Whether a covariance that subjects share is large enough, beside their own, to mislead."""
    return bool(np.any(of_tests(shared) > MATERIAL * of_tests(own)))


def satterthwaite(a: Values, dof_a: Values | float, b: Values, dof_b: Values | float) -> Values:
    """The degrees of freedom of the sum of two variances (Satterthwaite, 1946)."""
    return ratio((a + b) ** 2, a**2 / dof_a + b**2 / dof_b, np.inf)


def degrees_of_freedom(own: Values, own_dof: int, shared: SharedError) -> Indices:
    """Those ``(...)`` of the sum of two covariances ``(..., n_models, n_models)`` of the fits.

    A Result has one number for all its tests, so this is the least of theirs.
    """
    own_variance = np.maximum(of_tests(own), 0)
    shared_variance = np.maximum(of_tests(shared.covariance), 0)
    each = satterthwaite(own_variance, own_dof, shared_variance, np.asarray(shared.dof)[..., None])

    is_tested = own_variance + shared_variance > 1e-20  # two equal models have no such test
    least = np.min(each, axis=-1, where=is_tested, initial=np.inf)
    least = np.where(np.isfinite(least), least, own_dof)
    whole = (least + 1e-6).astype(int)  # rounding error must not cost a degree of freedom
    return np.maximum(whole, 1)


def with_ceiling(covariances: Values, ceiling_error: Values) -> Values:
    """Add a row and a column for each bound, which has the standard error that gaps give it.

    The ceiling is taken to err apart from the fits. If anything they err alike, so the test of
    their difference is cautious.
    """
    n_models = len(covariances)
    every = np.zeros((n_models + 2, n_models + 2))
    every[:n_models, :n_models] = covariances
    every[n_models:, n_models:] = np.outer(ceiling_error, ceiling_error)
    return every


def without_bessel(n_units: int) -> float:
    """The factor (n - 1) / n, which undoes Bessel's correction of a variance."""
    return (n_units - 1) / n_units


def draw_errors(covariances: Values, n_samples: int, seed: int) -> Values:
    """Normal errors ``(n_samples, n_models)`` that leave the mean of the samples where it is."""
    rng = np.random.default_rng([seed, 6])
    variances, directions = np.linalg.eigh(covariances)
    spreads = np.sqrt(np.maximum(variances, 0))
    root = (directions * spreads) @ directions.T
    errors = rng.standard_normal((n_samples, len(covariances))) @ root
    return errors - errors.mean(axis=0)
