"""Handing an `Evaluation` over to rsatoolbox, as its Result."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from ...adapters.containers.rdms import is_model
from ...core.inputs import Model
from ..estimates.variances import with_ceiling, without_bessel
from ..study.evaluation import Evaluation
from ..study.notes import NO_CEILING, tell
from ..study.provenance import PROVENANCE, Provenance, study_provenance
from ..study.study import Study

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def _with_outcome(
    provenance: Provenance, evaluation: Evaluation, models: list[Model]
) -> Provenance:
    """The provenance, with what only the evaluation shows of what was done."""
    ceiling, fits = evaluation.ceiling, evaluation.fits
    has_fit = ~np.isnan(fits).reshape(len(fits), -1).all(axis=1)
    return replace(
        provenance,
        flexible=tuple(str(model.name) for model in models if model.n_param),
        held_out=evaluation.held_out,
        n_units=(evaluation.sizes.get("n_rdm", 0), evaluation.sizes.get("n_pattern", 0)),
        n_samples=int(has_fit.sum()),
        has_variances=evaluation.covariance is not None,
        has_ceiling=ceiling is not None and bool(np.isfinite(ceiling[0]).any()),
    )


def to_result(evaluation: Evaluation, models: list[Model], provenance: Provenance) -> Result:
    """The Result, in rsatoolbox's order of axes and with its conventions for the variances."""
    from rsatoolbox.inference import Result

    from .results import PartialResult

    sizes = evaluation.sizes
    variances = all_variances = evaluation.covariance
    if variances is not None and variances.ndim == 2:
        # A Result applies Bessel's correction itself, and it must not be applied twice.
        factor = without_bessel(min(sizes.values()))
        if evaluation.ceiling_error is None:
            variances = all_variances = np.squeeze(factor * variances)  # as from np.cov
        else:
            all_variances = factor * with_ceiling(variances, evaluation.ceiling_error)
            variances = factor * variances

    plain = Result(
        models,
        np.moveaxis(evaluation.fits, -1, 1),
        provenance.method,
        evaluation.kind,
        np.full(2, np.nan) if evaluation.ceiling is None else evaluation.ceiling,
        all_variances,
        evaluation.dof,
        **sizes,
    )
    result = PartialResult(plain, evaluation.subjects, evaluation.has_shared_error)
    result.variances = variances
    result.unweighted_fits = evaluation.unweighted_fits
    result.n_rdm = sizes.get("n_rdm", provenance.n_rdms)
    result.n_pattern = sizes.get("n_pattern", provenance.n_conditions)
    setattr(result, PROVENANCE, _with_outcome(provenance, evaluation, models))
    return result


def study_result(evaluation: Evaluation, study: Study, function: str, **settings: Any) -> Result:
    """The Result that ``function`` returns for a study, given these ``settings``."""
    ceiling = evaluation.ceiling
    should_have_one = study.measure.has_ceiling and len(study.rows) > 1
    if should_have_one and ceiling is not None and np.isnan(ceiling[0]).all():
        tell([NO_CEILING])

    # It holds the user's Models, or else a fixed one for each model RDM.
    models: Any = study.given if isinstance(study.given, list) else [study.given]
    if not all(map(is_model, models)):
        models = study.models.as_fixed({})
    return to_result(evaluation, list(models), study_provenance(study, function, **settings))
