"""Rubin's rules for combining one analysis over several imputed data sets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np
import scipy

from ..core.arrays import Values
from ..errors import warn

Within: TypeAlias = Literal["returned", "subjects", "none"] | None

SOURCES = {
    "returned": "the variance that the statistic returned",
    "subjects": "the variance of the mean across subjects",
    "none": "none, so the interval reflects the filling alone",
}


@dataclass(frozen=True)
class Pooled:
    """A statistic combined over draws. Numbers have the shape of the statistic.

    Attributes
    ----------
    estimate, standard_error
        The mean over draws, and the root of ``within + (1 + 1/n) * between``.
    interval : (low, high)
        Student's t interval at ``level``, with ``dof`` from Barnard & Rubin (1999).
    p_value
        Two-sided, against zero.
    missing_information
        The fraction of the information on this statistic that the gaps took away.
    within, between
        The mean sampling variance within a draw, and the variance between draws.
    within_source : str
        Where ``within`` came from.
    values : ndarray, shape (n, ...)
        The statistic on each draw.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(20, noise=0.2), 0.3)
    >>> pooled = rc.estimate(partial).pool(lambda rdm: rdm.mean(), n=5, within="none")
    >>> pooled.values.shape, bool(pooled.interval[0] < pooled.estimate < pooled.interval[1])
    ((5,), True)
    """

    estimate: Any
    standard_error: Any
    interval: tuple[Any, Any]
    level: float
    dof: Any
    p_value: Any
    missing_information: Any
    within: Any
    between: Any
    within_source: str
    values: Values

    def __repr__(self) -> str:
        def text(numbers: Any) -> str:
            return np.array2string(np.asarray(numbers), formatter={"all": "{:.4g}".format})

        return (
            f"Pooled over {len(self.values)} draws: {text(self.estimate)} "
            f"(SE {text(self.standard_error)})\n"
            f"  {100 * self.level:g}% interval: {' to '.join(map(text, self.interval))}\n"
            f"  missing information: {text(self.missing_information)}\n"
            f"  within-draw variance: {self.within_source}"
        )


class _PerDraw(NamedTuple):
    """What a statistic gave on each of n draws."""

    estimates: Values  # (n, ...)
    variances: Values  # (n, ...): the sampling variance within each draw
    dof: float  # of that variance


def _are_paired(results: list[Any]) -> bool:
    """Whether the statistic returned two values on every draw."""
    return all(isinstance(result, tuple) and len(result) == 2 for result in results)


def _guess_source(results: list[Any]) -> str:
    """Where the variance within a draw comes from, if the user has not said."""
    if any(hasattr(result, "pvalue") for result in results):
        raise ValueError(
            "The statistic returned a test result, and p-values cannot be pooled. Return "
            "(estimate, variance), or one value per subject with within='subjects'."
        )
    if _are_paired(results):
        return "returned"
    warn(
        "The statistic gave no variance of its own, so the standard error reflects the filling "
        "alone, not the sampling of subjects. Return (estimate, variance), or pass "
        "within='subjects', or within='none' if that is what you want."
    )
    return "none"


def _as_returned(results: list[Any]) -> _PerDraw:
    """The results of a statistic that returns its own variance."""
    if not _are_paired(results):
        raise ValueError("within='returned' needs a statistic that returns (estimate, variance).")
    estimates = np.array([np.asarray(estimate, float) for estimate, _ in results])
    variances = np.array([np.asarray(variance, float) for _, variance in results])
    if variances.shape != estimates.shape or (variances < 0).any():
        raise ValueError(
            "In (estimate, variance), the variance must have the estimate's shape and cannot "
            "be negative. To pool two statistics, return them as an array."
        )
    return _PerDraw(estimates, variances, np.inf)


def _per_draw(results: list[Any], source: str) -> _PerDraw:
    """Each draw's estimate and variance, for one of the `SOURCES`."""
    if source == "returned":
        return _as_returned(results)
    values = np.array([np.asarray(result, float) for result in results])
    if source == "none":
        return _PerDraw(values, np.zeros_like(values), np.inf)
    if values.ndim < 2 or values.shape[1] < 2:
        raise ValueError(
            "within='subjects' needs a statistic with one value per subject along its first "
            f"axis, for two or more subjects, but it has shape {values.shape[1:]}."
        )
    n_subjects = values.shape[1]
    variances = values.var(axis=1, ddof=1) / n_subjects
    return _PerDraw(values.mean(axis=1), variances, n_subjects - 1)


def _pooled_dof(share: Values, n_draws: int, complete_dof: float, has_within: bool) -> Values:
    """The degrees of freedom of Barnard & Rubin (1999).

    With g for the ``share`` of the variance that lies between draws, and v for ``complete_dof``:

        1 / dof = g^2 / (n - 1) + (v + 3) / ((v + 1) v (1 - g))
    """
    inverse = share**2 / (n_draws - 1)
    if not np.isfinite(complete_dof):
        return np.asarray(1 / inverse)
    if has_within:
        inverse += (complete_dof + 3) / ((complete_dof + 1) * complete_dof * (1 - share))
    return np.where(share == 0, complete_dof, 1 / inverse)


def _missing_information(share: Values, dof: Values, complete_dof: float) -> Values:
    """The fraction of missing information, g + (1 - g) 2 / (dof + 3)."""
    missing = np.where(share == 0, 0.0, share + (1 - share) * 2 / (dof + 3))
    if not np.isfinite(complete_dof):
        return missing
    # What a small sample lacks was not taken by the gaps.
    left = (1 - missing) * (complete_dof + 3) / (complete_dof + 1)
    return np.maximum(1 - left, 0)


def rubins_rules(results: list[Any], within: Within, dof: float | None, level: float) -> Pooled:
    """Combine what a statistic returned on each of n draws.

    The variance of their mean is within + (1 + 1 / n) between.
    """
    source = within or _guess_source(results)
    estimates, variances, complete_dof = _per_draw(results, source)
    complete_dof = dof or complete_dof
    if within is None and source == "returned":
        warn(
            "The statistic returned two values, which were taken for (estimate, variance). "
            "Pass within='returned' if they are. If they are two statistics, such as the two "
            "noise ceilings, return them as an array, or average them over sample()."
        )

    n = len(estimates)
    estimate = estimates.mean(axis=0)
    within_draws = variances.mean(axis=0)
    between = (estimates - estimates[0]).var(axis=0, ddof=1)  # exactly zero when the draws agree
    of_filling = (1 + 1 / n) * between
    total = within_draws + of_filling

    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(total == 0, 0.0, of_filling / total)
        pooled_dof = _pooled_dof(share, n, complete_dof, has_within=source != "none")
        finite_dof = np.minimum(pooled_dof, 1e9)
        error = np.sqrt(total)
        margin = scipy.special.stdtrit(finite_dof, (1 + level) / 2) * error
        p_value = 2 * scipy.special.stdtr(finite_dof, -np.abs(estimate) / error)
    return Pooled(
        estimate=estimate,
        standard_error=error,
        interval=(estimate - margin, estimate + margin),
        level=level,
        dof=pooled_dof[()],
        p_value=p_value,
        missing_information=_missing_information(share, pooled_dof, complete_dof)[()],
        within=within_draws,
        between=between,
        within_source=SOURCES[source],
        values=estimates,
    )
