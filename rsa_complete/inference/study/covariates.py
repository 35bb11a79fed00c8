"""Holding some models constant, by taking them out of the data and of the other models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ...core.arrays import Values
from ...core.comparisons import ROUNDING
from ..estimates.least_squares import COLLINEAR, explained, partial_correlation
from ..gaps.pseudovalues import PseudoValues
from ..measures.models import Models
from ..measures.sums import mean_of_defined, ratio
from ..measures.table import PEARSON, Measure
from .study import Study


def check_covariates(models: Models, n_tested: int, measure: Measure) -> None:
    """Refuse a measure without a partial form, and models of which the covariates leave nothing."""
    if not measure.has_partial_form:
        raise ValueError(
            f"With covariates the fit is a partial correlation, which method={measure.name!r} does "
            "not have. Use 'corr' or 'spearman'."
        )
    for variant in models.variants:
        scores = measure.scores(variant)
        counted = ~np.isnan(scores[n_tested:]).any(axis=0)
        is_usable = PEARSON.is_usable(np.where(counted, scores, np.nan))
        if not is_usable.all():
            raise ValueError(
                f"{models.names[np.argmin(is_usable)]!r} is constant or empty on the pairs that "
                "all covariates have. Leave it out."
            )
        tested = scores[:n_tested]
        left = np.nanvar(tested - explained(tested, scores[n_tested:]), axis=1)
        for model in np.flatnonzero(left < COLLINEAR * np.nanvar(tested, axis=1)):
            raise ValueError(
                f"The model {models.names[model]!r} is among the covariates, or a weighted sum of "
                "them, so nothing of it is left to test. Take it out of covariates=."
            )


def as_scores(study: Study) -> Models:
    """The study's models as the measure sees them, which may be as ranks."""
    scores = [study.measure.scores(variant) for variant in study.models.variants]
    return replace(study.models, variants=np.array(scores))


def explained_rows(rows: Values, models: Models, held: Sequence[int]) -> Values:
    """What the ``held`` models explain of each RDM ``(n_rdms, n_pairs)``, on its own pairs."""
    fitted = np.empty(rows.shape)
    for own, variant in models.by_variant():
        fitted[own] = explained(rows[own], models.variants[variant, held])
    return fitted


def residual_models(models: Models, tested: Sequence[int], held: Sequence[int]) -> Models:
    """The parts of the ``tested`` models that the ``held`` ones do not explain."""
    residuals = [own[tested] - explained(own[tested], own[held]) for own in models.variants]
    return replace(models, names=[models.names[k] for k in tested], variants=np.array(residuals))


def with_noise_of_residuals(study: Study, rows: Values, residuals: Values) -> Study:
    """With the share that an error from shared trials has in the ``residuals`` of its ``rows``.

    Covariates take away none of that error, so it is a larger share of what they leave.
    """
    if not study.shared_noise:
        return study
    before, after = (
        mean_of_defined((own - mean_of_defined(own, -1)[..., None]) ** 2, -1)
        for own in (rows, residuals)
    )
    share_left = mean_of_defined(ratio(after, before, np.nan).ravel(), 0)
    return replace(study, shared_noise=float(ratio(study.shared_noise, share_left)))


def without_covariates(study: Study, n_tested: int) -> Study:
    """The study of what the covariates, which are its last models, leave of each RDM.

    They are taken out before the gaps are predicted. Otherwise a strong covariate would enter the
    errors of that prediction, and with them every model's fit.
    """
    models = as_scores(study)
    rows = study.measure.scores(study.rows.astype(np.float64, copy=False))
    residuals = rows - explained_rows(rows, models, range(n_tested, len(models.names)))
    left, size = (np.nansum(own**2, axis=1) for own in (residuals, rows))
    residuals[left < ROUNDING * size] = np.nan  # nothing but rounding error is left
    study = with_noise_of_residuals(study, rows, residuals)
    return replace(study, rows=residuals, models=models, measure=PEARSON)


def partial_correlations(study: Study, n_tested: int) -> Values:
    """``(n_rdms, n_tested)``: of each of the first models, with the others held constant."""

    def of_rows(rows: Values, pseudo: PseudoValues | None, models: Values) -> Values:
        tested, held = np.split(models, [n_tested])
        each = [partial_correlation(rows, pseudo, own, held, ranks=False) for own in tested]
        return np.column_stack(each)

    return study.map_rows(of_rows)
