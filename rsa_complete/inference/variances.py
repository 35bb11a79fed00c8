"""The variances and the degrees of freedom of a Result."""

from __future__ import annotations

import numpy as np

from ..core.pairs import Array
from .masks import MATERIAL
from .shared_errors import SharedError
from .sums import mean_by_subject, mean_of_defined, ratio, sum_by_subject


def covariance(columns: Array, ddof: int = 1) -> Array:
    """``(k, k)`` for ``(n, k)``, each entry from the rows in which both columns are defined."""
    defined = ~np.isnan(columns)
    deviations = np.nan_to_num(columns - mean_of_defined(columns, 0))
    counts = defined.T.astype(float) @ defined
    return deviations.T @ deviations / np.maximum(counts - ddof, 1)


def across_subjects(fits: Array, subjects: Array) -> Array:
    """``(n_models, n_models)``: the covariance of the means of ``(n_rdms, n_models)`` fits.

    It rests on the subjects' means. rsatoolbox averages the RDMs, so a subject with more sessions
    has a larger share, and the variance grows with the sum of the squared shares.
    """
    n_sessions = sum_by_subject(1.0 * ~np.isnan(fits), subjects)
    shares = ratio(n_sessions, n_sessions.sum(axis=0))
    size = np.linalg.norm(shares, axis=0)
    return covariance(mean_by_subject(fits, subjects)) * np.outer(size, size)


def of_tests(covariances: Array) -> Array:
    """The variance of each model's fit, and then of the difference of each two."""
    first, second = np.triu_indices(len(covariances), 1)
    variances = covariances.diagonal()
    differences = variances[first] + variances[second] - 2 * covariances[first, second]
    return np.concatenate([variances, differences])


def is_material(shared: Array, own: Array) -> bool:
    """Whether a covariance that subjects share is large enough, beside their own, to mislead."""
    return bool(np.any(of_tests(shared) > MATERIAL * of_tests(own)))


def degrees_of_freedom(own: Array, own_dof: int, shared: SharedError) -> int:
    """Satterthwaite's (1946), for the sum of two covariances of the models' fits.

    A Result has one number for all its tests, so this is the least of theirs.
    """
    own, common = np.maximum(of_tests(own), 0), np.maximum(of_tests(shared.covariance), 0)
    spread = own**2 / own_dof + common**2 / shared.dof
    is_tested = own + common > 1e-20
    each = ratio((own + common) ** 2, spread * is_tested, np.inf)
    return max(int(each.min() + 1e-6), 1) if np.isfinite(each.min()) else own_dof


def with_ceiling(covariances: Array, ceiling_error: Array) -> Array:
    """Add a row and a column for each bound, which has the standard error that gaps give it.

    The ceiling is taken to err apart from the fits. If anything they err alike, so the test of
    their difference is cautious.
    """
    n_models = len(covariances)
    every = np.zeros((n_models + 2, n_models + 2))
    every[:n_models, :n_models] = covariances
    every[n_models:, n_models:] = np.outer(ceiling_error, ceiling_error)
    return every
