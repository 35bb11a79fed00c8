"""The variances and the degrees of freedom of a Result."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Indices, Values
from ..gaps.masks import MATERIAL
from ..measures.sums import mean_by_subject, mean_of_defined, ratio, sum_by_subject
from .shared_errors import SharedError


def covariance(columns: Values) -> Values:
    """The covariance ``(k, k)`` of ``(n, k)``. Each entry uses the rows that have both columns."""
    defined = ~np.isnan(columns)
    deviations = np.nan_to_num(columns - mean_of_defined(columns, 0))
    counts = defined.T.astype(float) @ defined
    return deviations.T @ deviations / np.maximum(counts - 1, 1)


def bootstrap_covariance(columns: Values, corrects: bool) -> Values:
    """The covariance ``(k, k)`` over samples of the mean over rounds, for ``(N, n_rounds, k)``.

    Random folds add a variance that falls as 1 / n_rounds. It ``corrects`` for that by going on to
    endlessly many rounds (Schütt et al., 2023).
    """
    if len(columns) == 1:
        return np.full((columns.shape[2],) * 2, np.nan)
    of_mean = covariance(columns.mean(axis=1))
    if not corrects:
        return of_mean
    n_rounds = columns.shape[1]
    of_one_round = np.mean([covariance(own) for own in columns.swapaxes(0, 1)], axis=0)
    return (n_rounds * of_mean - of_one_round) / (n_rounds - 1)


def across_subjects(fits: Values, subjects: Indices) -> Values:
    """The covariance ``(n_models, n_models)`` of the means of ``(n_rdms, n_models)`` fits.

    It rests on the subjects' means. rsatoolbox averages the RDMs, so a subject with more sessions
    has a larger share, and the variance grows with the sum of the squared shares.
    """
    n_sessions = sum_by_subject(1.0 * ~np.isnan(fits), subjects)
    shares = ratio(n_sessions, n_sessions.sum(axis=0))
    size = np.linalg.norm(shares, axis=0)  # 1 / sqrt(n_subjects) for equal shares
    of_subjects = covariance(mean_by_subject(fits, subjects))
    return of_subjects * np.outer(size, size)


def of_tests(covariances: Values) -> Values:
    """The variance of each model's fit, and then of the difference of each two."""
    first, second = np.triu_indices(len(covariances), 1)
    variances = covariances.diagonal()
    differences = variances[first] + variances[second] - 2 * covariances[first, second]
    return np.concatenate([variances, differences])


def is_material(shared: Values, own: Values) -> bool:
    """Whether a covariance that subjects share is large enough, beside their own, to mislead."""
    return bool(np.any(of_tests(shared) > MATERIAL * of_tests(own)))


def degrees_of_freedom(own: Values, own_dof: int, shared: SharedError) -> int:
    """Satterthwaite's (1946) degrees of freedom, for the sum of two covariances of the fits.

    For variances a and b, they are (a + b)^2 / (a^2 / dof_a + b^2 / dof_b). A Result has one
    number for all its tests, so this is the least of theirs.
    """
    own_variance = np.maximum(of_tests(own), 0)
    shared_variance = np.maximum(of_tests(shared.covariance), 0)
    total = own_variance + shared_variance
    spread = own_variance**2 / own_dof + shared_variance**2 / shared.dof

    is_tested = total > 1e-20  # two equal models have no test of their difference
    least = ratio(total**2, spread * is_tested, np.inf).min()
    if not np.isfinite(least):
        return own_dof
    return max(int(least + 1e-6), 1)  # rounding error must not cost a degree of freedom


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
