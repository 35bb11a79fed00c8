"""Each subject's fits, and the tests across subjects."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..core.blas import single_threaded_blas
from ..core.pairs import Array
from .cautions import BIASED, is_biased, tell, too_sparse
from .fits import fit_variants
from .masks import are_shared
from .resampling import as_in_toolbox
from .shared_errors import shared_error
from .standins import StandIns
from .study import Study
from .toolbox import run_in_toolbox
from .variances import across_subjects, degrees_of_freedom, is_material, with_ceiling

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def add_shared_error(
    study: Study, standins: StandIns, units: Array, own: Array
) -> tuple[Array, int]:
    """What gaps add to ``own``, the covariance of the mean fits across ``units``, and the dof."""
    with single_threaded_blas():
        shared = shared_error(study.rows, standins, study.models, study.method, units, study.domain)
    if is_biased(shared.bias, own + shared.covariance, units.max() + 1):
        tell([BIASED])
    return shared.covariance, degrees_of_freedom(own, units.max(), shared)


def _has_shared_error(study: Study, own: Array, shared: Array) -> bool:
    """Whether the gaps are shared by design, and their error is large enough to mislead a test."""
    if not is_material(shared, own):
        return False
    if np.isnan(study.models.variants[..., study.domain]).any():
        return True
    return are_shared(~np.isnan(study.rows), study.subjects, study.domain)


def _with_gaps(study: Study) -> tuple[Result, bool]:
    """The Result of our own route, and whether its subjects share an error."""
    standins = study.stand_ins()
    fits = fit_variants(study.rows, standins, study.models, study.method)
    tell(too_sparse(fits, study.method))
    ceiling = study.ceiling(study.subjects)
    bounds = as_in_toolbox(ceiling.estimate(study.domain.sum()))[:, 0]
    n_subjects = int(study.subjects.max()) + 1
    if n_subjects == 1:
        return study.result(fits.T[None], "fixed", bounds, None, 0, n_rdm=1), False

    own = across_subjects(fits, study.subjects)
    shared, dof = add_shared_error(study, standins, study.subjects, own)
    variances = with_ceiling(own + shared, ceiling.standard_error(study.domain.sum()))
    variances *= (n_subjects - 1) / n_subjects  # which the Result undoes
    result = study.result(fits.T[None], "fixed", bounds, variances, dof, n_rdm=n_subjects)
    return result, _has_shared_error(study, own, shared)


def _of_complete(study: Study) -> Result:
    """rsatoolbox's Result, with the subject as the unit if some have several RDMs."""
    result = run_in_toolbox("eval_fixed", study)
    if not study.has_sessions:
        return result
    n_subjects = int(study.subjects.max()) + 1
    variances = across_subjects(result.evaluations[0].T, study.subjects)
    variances *= (n_subjects - 1) / n_subjects  # which the Result undoes
    parts = result.evaluations, "fixed", result.noise_ceiling, variances, n_subjects - 1
    return study.result(*parts, n_rdm=n_subjects)


def evaluate_fixed(study: Study) -> Result:
    """The Result of `eval_fixed`, with NaN in the place of each RDM that has no fit."""
    from .results import PartialResult

    result, has_shared_error = (
        (_of_complete(study), False) if study.is_complete else _with_gaps(study)
    )
    evaluations = np.full((1, len(study.models.names), len(study.usable)), np.nan)
    evaluations[..., study.usable] = result.evaluations
    result.evaluations = evaluations
    if study.is_complete and study.usable.all() and not study.has_sessions:
        return result
    subjects = np.zeros(len(study.usable), dtype=int)  # an RDM without a fit adds to nobody's mean
    subjects[study.usable] = study.subjects
    return PartialResult(result, subjects, has_shared_error)
