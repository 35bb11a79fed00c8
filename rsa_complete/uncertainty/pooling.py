"""Rubin's rules for combining one analysis over several imputed data sets."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import numpy as np
import scipy

from ..core.pairs import Array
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
    values: Array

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


def _estimates_and_variances(results: list[Any], within: Within) -> tuple[Array, Array, str, float]:
    """Each draw's estimate and variance, the variance's source, and its degrees of freedom."""
    paired = all(isinstance(result, tuple) and len(result) == 2 for result in results)
    if within is None and any(hasattr(result, "pvalue") for result in results):
        raise ValueError(
            "The statistic returned a test result, and p-values cannot be pooled. Return "
            "(estimate, variance), or one value per subject with within='subjects'."
        )
    if within is None and not paired:
        warn(
            "The statistic gave no variance of its own, so the standard error reflects the filling "
            "alone, not the sampling of subjects. Return (estimate, variance), or pass "
            "within='subjects', or within='none' if that is what you want."
        )
    source = within or ("returned" if paired else "none")
    if source == "returned":
        if not paired:
            raise ValueError(
                "within='returned' needs a statistic that returns (estimate, variance)."
            )
        values, variances = (np.array([np.asarray(r[i], float) for r in results]) for i in (0, 1))
        if variances.shape != values.shape or (variances < 0).any():
            raise ValueError(
                "In (estimate, variance), the variance must have the estimate's shape and cannot "
                "be negative. To pool two statistics, return them as an array."
            )
        if within is None:
            warn(
                "The statistic returned two values, which were taken for (estimate, variance). "
                "Pass within='returned' if they are. If they are two statistics, such as the two "
                "noise ceilings, return them as an array, or average them over sample()."
            )
        return values, variances, source, np.inf
    values = np.array([np.asarray(result, float) for result in results])
    if source == "none":
        return values, np.zeros_like(values), source, np.inf
    if values.ndim < 2 or values.shape[1] < 2:
        raise ValueError(
            "within='subjects' needs a statistic with one value per subject along its first "
            f"axis, for two or more subjects, but it has shape {values.shape[1:]}."
        )
    n_subjects = values.shape[1]
    return values.mean(axis=1), values.var(axis=1, ddof=1) / n_subjects, source, n_subjects - 1


def rubins_rules(results: list[Any], within: Within, dof: float | None, level: float) -> Pooled:
    """Combine what a statistic returned on each draw."""
    values, variances, source, complete_dof = _estimates_and_variances(results, within)
    complete_dof = dof or complete_dof
    n = len(values)
    estimate, inner = values.mean(axis=0), variances.mean(axis=0)
    between = (values - values[0]).var(axis=0, ddof=1)  # exactly zero when the draws agree
    added = (1 + 1 / n) * between
    total = inner + added
    with np.errstate(divide="ignore", invalid="ignore"):
        share = np.where(total == 0, 0.0, added / total)
        inverse_dof = share**2 / (n - 1)
        if np.isfinite(complete_dof) and source != "none":
            inverse_dof += (complete_dof + 3) / ((complete_dof + 1) * complete_dof * (1 - share))
        pooled_dof = np.where(
            (share == 0) & np.isfinite(complete_dof), complete_dof, 1 / inverse_dof
        )
        finite_dof = np.minimum(pooled_dof, 1e9)
        error = np.sqrt(total)
        margin = scipy.special.stdtrit(finite_dof, (1 + level) / 2) * error
        p_value = 2 * scipy.special.stdtr(finite_dof, -np.abs(estimate) / error)
    missing = np.where(share == 0, 0.0, share + (1 - share) * 2 / (pooled_dof + 3))
    if np.isfinite(complete_dof):  # what a small sample lacks was not taken by the gaps
        missing = np.maximum(1 - (1 - missing) * (complete_dof + 3) / (complete_dof + 1), 0)
    return Pooled(
        estimate=estimate,
        standard_error=error,
        interval=(estimate - margin, estimate + margin),
        level=level,
        dof=pooled_dof[()],
        p_value=p_value,
        missing_information=missing[()],
        within=inner,
        between=between,
        within_source=SOURCES[source],
        values=values,
    )
