"""Each subject's fits, and the tests across subjects."""

from __future__ import annotations

from math import prod
from typing import TYPE_CHECKING

import numpy as np

from ...core.arrays import Indices, Values
from ...core.blas import single_threaded_blas
from ..estimates.ceilings.bounds import or_own_ceiling
from ..estimates.fits import is_constant
from ..estimates.shared_errors import shared_error
from ..estimates.variances import (
    across_subjects,
    degrees_of_freedom,
    is_material,
    with_ceiling,
    without_bessel,
)
from ..gaps.masks import are_shared
from ..gaps.pseudovalues import PseudoValues
from ..study.cautions import BIASED, is_biased, tell, too_sparse
from ..study.study import Study
from ..toolbox.handover import as_result

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def find_shared_error(
    study: Study, pseudo: PseudoValues, units: Indices, own: Values
) -> tuple[Values, int]:
    """The covariance that gaps add to the mean fits, and the degrees of freedom with it.

    ``own`` ``(n_models, n_models)`` is the covariance of those means across the ``units``. The
    user is warned if the fits are biased enough to mislead a test.
    """
    n_units = int(units.max()) + 1
    if study.is_complete:
        return np.zeros_like(own), n_units - 1
    with single_threaded_blas():
        shared = shared_error(study.rows, pseudo, study.models, study.measure, units, study.domain)
    if is_biased(shared.bias, own + shared.covariance, n_units):
        tell([BIASED])
    return shared.covariance, degrees_of_freedom(own, n_units - 1, shared)


def _has_shared_error(study: Study, own: Values, shared: Values) -> bool:
    """Whether the gaps are shared by design, and their error is large enough to mislead a test."""
    if study.is_complete or not is_material(shared, own):
        return False
    if np.isnan(study.models.variants[..., study.domain]).any():
        return True
    return are_shared(~np.isnan(study.rows), study.subjects, study.domain)


def _with_gaps(study: Study) -> tuple[Result, bool]:
    """The Result of our own route, and whether its subjects share an error."""
    fits = np.where(is_constant(study.models.variants, study.measure).all(axis=0), 0, study.fits)
    tell(too_sparse(fits, study.measure))
    evaluations = fits.T[None]

    ceiling = study.ceiling(study.subjects)
    bounds = or_own_ceiling(ceiling.whole)
    if study.n_subjects == 1:
        return as_result(study, evaluations, "fixed", bounds, variances=None, dof=0, n_rdm=1), False

    own = across_subjects(fits, study.subjects)
    shared, dof = find_shared_error(study, study.pseudo_values, study.subjects, own)
    variances = with_ceiling(own + shared, ceiling.standard_error())
    variances *= without_bessel(study.n_subjects)
    result = as_result(study, evaluations, "fixed", bounds, variances, dof, n_rdm=study.n_subjects)
    return result, _has_shared_error(study, own, shared)


def evaluate_fixed(study: Study) -> Result:
    """The Result of `eval_fixed`, with NaN in the place of each RDM that has no fit."""
    from ..toolbox.results import PartialResult

    result, has_shared_error = _with_gaps(study)

    n_rdms = prod(study.labels.shape)
    evaluations = np.full((1, len(study.models.names), n_rdms), np.nan)
    evaluations[..., study.places] = result.evaluations
    result.evaluations = evaluations

    subjects = np.zeros(n_rdms, dtype=int)  # an RDM without a fit adds to nobody's mean
    subjects[study.places] = study.subjects
    return PartialResult(result, subjects, has_shared_error)
