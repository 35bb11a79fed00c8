"""What a test of models has found, as plain arrays; and the simplest such test."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ...core.arrays import Indices, Values
from ...core.blas import single_threaded_blas
from ..estimates.ceilings.bounds import or_own_ceiling
from ..estimates.fits import is_constant
from ..estimates.precision import weighted_covariance
from ..estimates.shared_errors import SharedError, shared_error
from ..estimates.shared_trials import error_of_shared_trials
from ..estimates.variances import across_subjects, degrees_of_freedom, is_material
from ..gaps.masks import are_shared
from ..gaps.pseudovalues import PseudoValues
from ..measures.models import Models
from ..measures.sums import mean_of_defined
from ..measures.table import Measure
from .cautions import is_biased, of_bias, of_bounds, too_sparse
from .doubts import warn_of_one_person
from .notes import tell
from .study import Study
from .weighting import Weighting, find_shares, with_shares


@dataclass(frozen=True)
class Evaluation:
    """All that a Result is made from."""

    kind: str  # rsatoolbox's ``cv_method``, such as "fixed"
    fits: (
        Values  # (n_samples, ..., n_models); without a bootstrap, (1, n_rdms or n_folds, n_models)
    )
    ceiling: Values | None  # (2, ...); None if the user asked for none
    # Of the mean fits, followed by the two bounds if those were resampled along with them. The
    # dual bootstrap has one for each of its schemes.
    covariance: Values | None = None
    dof: int = 1
    sizes: Mapping[str, int] = field(default_factory=dict)  # of the units: "n_rdm", "n_pattern"
    ceiling_error: Values | None = None  # (2,): the bounds' standard errors, if found apart
    subjects: Indices | None = None  # (n_rdms,), if the fits are those of single RDMs
    has_shared_error: bool = False  # whether those fits err together, enough to mislead a test
    # If models were fitted: what the test sets held out of that, of "rdm" and "pattern".
    held_out: tuple[str, ...] | None = None
    unweighted_fits: Values | None = None  # (n_rdms, n_models), if `fits` were moved by weights


def of_gaps_and_trials(
    design: Study,
    rows: Values,
    pseudo_of: Callable[[int], PseudoValues] | None,
    models: Models,
    measure: Measure,
    units: Indices,
    weights: Values | None = None,
) -> SharedError:
    """The error that a group's mean fits have from shared gaps and from shared trials.

    The ``rows`` ``(n_rdms, ..., n_pairs)`` may hold several groups, which all have this ``design``.
    ``pseudo_of`` is None if there are no gaps. The rest is as for `shared_error`.
    """
    groups, n_models = rows.shape[1:-1], len(models.names)
    if pseudo_of is None:
        covariance, bias = np.zeros((*groups, n_models, n_models)), np.zeros((*groups, n_models))
        found = SharedError(covariance, np.full(groups, np.inf), bias)
    else:
        found = shared_error(rows, pseudo_of, models, measure, units, design.domain, weights)

    if design.has_same_trials:
        by_group = np.moveaxis(rows, 0, -2)
        how = models, measure, design.shared_noise, design.domain
        for group in np.ndindex(groups):
            found.covariance[group] += error_of_shared_trials(by_group[group], *how)
    return found


def find_shared_error(
    study: Study,
    units: Indices,
    own: Values,
    models: Models | None = None,
    shares: Values | None = None,
    own_dof: int | None = None,
) -> tuple[Values, int]:
    """What shared gaps and trials add to the mean fits' covariance, and the degrees of freedom.

    ``own`` ``(n_models, n_models)`` is the covariance of those means across the ``units``. The
    user is warned if the fits are biased enough to mislead a test. Fitted ``models`` may take the
    place of the study's own. A weighted mean has its RDMs' ``shares``, and fewer ``own_dof``.
    """
    n_units = int(units.max()) + 1
    own_dof = own_dof or n_units - 1
    models = models or study.models
    weights = None if shares is None else shares[:, None]
    with single_threaded_blas():
        pseudo_of = None if study.is_complete else study.pseudo_of
        how = models, study.measure, units, weights
        shared = of_gaps_and_trials(study, study.rows, pseudo_of, *how)
    if is_biased(shared.bias, own + shared.covariance, n_units):
        tell([of_bias(study)])
    if not shared.covariance.any():
        return shared.covariance, own_dof
    return shared.covariance, int(degrees_of_freedom(own, own_dof, shared))


def _has_shared_error(study: Study, own: Values, shared: Values) -> bool:
    """Whether gaps or trials are shared by design, and their error could mislead a test."""
    if not is_material(shared, own):
        return False
    if study.has_same_trials or np.isnan(study.models.variants[..., study.domain]).any():
        return True
    return are_shared(~np.isnan(study.rows) * study.weights.values, study.subjects, study.domain)


def shares_of_rdms(study: Study, fits: Values, weights: Weighting | None) -> Values | None:
    """Each RDM's share ``(n_rdms,)`` of the mean, or None if all count alike."""
    n_pairs = 1.0 * np.count_nonzero(~np.isnan(study.rows), axis=1)
    # Fisher's variance of a correlation, for a sample without replacement from the domain.
    share_missing = np.maximum(1 - n_pairs / max(study.domain.sum(), 1), 0)
    typical = np.nan_to_num(mean_of_defined(fits, 0, n_pairs[:, None]))
    errors = np.mean((1 - typical**2) ** 2) * share_missing / (n_pairs - 1)

    def name_of(rdm: int) -> str:
        return study.labels.rdm(study.places[rdm])

    return find_shares(weights, fits, errors, n_pairs, "pair", name_of)


def evaluate_fixed(study: Study, weights: Weighting | None = None) -> Evaluation:
    """Each RDM's fits, with their covariance across the subjects."""
    # The ceiling comes first, so that its arrays and the pseudo-values are not held together.
    ceiling = study.ceiling(study.subjects)
    bounds = or_own_ceiling(ceiling.whole)
    is_exact = study.is_complete or study.n_subjects == 1
    ceiling_error = None if is_exact else ceiling.standard_error()
    del ceiling

    predicts_nothing = is_constant(study.models.variants, study.measure).all(axis=0)
    fits = np.where(predicts_nothing, 0, study.fits)
    tell(too_sparse(fits, study.measure) + ([] if is_exact else of_bounds(*bounds)))

    # An RDM that was left out keeps its place, with NaN. It adds to nobody's mean.
    every_fit = np.full((1, len(study.source), fits.shape[1]), np.nan)
    every_fit[0, study.places] = fits
    subjects = np.zeros(len(study.source), dtype=int)
    subjects[study.places] = study.subjects
    evaluation = Evaluation(
        "fixed",
        every_fit,
        bounds,
        dof=0,
        sizes={"n_rdm": study.n_subjects},
        subjects=subjects,
    )
    shares = shares_of_rdms(study, fits, weights)
    if study.n_subjects == 1:
        return evaluation

    warn_of_one_person(study.roles)
    own, own_dof = across_subjects(fits, study.subjects), None
    if shares is not None:
        own, own_dof = weighted_covariance(fits, shares, study.subjects)
        every_share = np.zeros(len(study.source))
        every_share[study.places] = shares
        evaluation = with_shares(evaluation, every_share)
    shared, dof = find_shared_error(study, study.subjects, own, None, shares, own_dof)
    return replace(
        evaluation,
        covariance=own + shared,
        dof=dof,
        ceiling_error=ceiling_error,
        has_shared_error=_has_shared_error(study, own, shared),
    )
