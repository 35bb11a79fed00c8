"""The standard errors of a group's mean weights and partial correlations.

A partial correlation is the plain one of two residuals: what the other predictors leave of the
data, and of this predictor. So the error that subjects share is found as it is for any fit.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ...pipeline import batch
from ..estimates.variances import across_subjects, satterthwaite
from ..gaps.pseudovalues import PseudoValues
from ..measures.models import Models
from ..measures.sums import diagonals, mean_of_defined, ratio
from ..measures.table import PEARSON
from .along import t_tests
from .covariates import as_scores, explained_rows, residual_models, with_noise_of_residuals
from .groups import Alike, for_each_design, shared_errors
from .study import Study

OF_GROUP = ("fit", "sem", "p_zero", "p_two_sided", "dof", "mean_weight", "weight_sem")


def _shared_variance(
    study: Study, alike: Alike, scores: Models, predictor: int
) -> tuple[Values, Values, Values]:
    """Each ``(k,)``: that of a mean partial correlation, its dof, and its weight for each unit."""
    members = alike.members
    others = [own for own in range(len(scores.names)) if own != predictor]
    model = residual_models(scores, [predictor], others)

    pseudo = study.pseudo_values.take(members.ravel())
    rows = study.measure.scores(study.rows[members.ravel()].astype(np.float64), pseudo.weights)
    fitted = np.nan_to_num(explained_rows(rows, scores.take(members.ravel()), others))
    residuals = (rows - fitted).reshape(*members.shape, -1)
    pseudo = PseudoValues._make(
        part.reshape(*members.shape, *part.shape[1:]) for part in pseudo.less(fitted)
    )
    example = with_noise_of_residuals(alike.example, rows, rows - fitted)
    found = shared_errors(alike._replace(example=example), residuals, pseudo, model, PEARSON)

    of_model = model.variants[model.variant_of[members], 0]
    sizes = [np.sqrt(mean_of_defined(own**2, 2)) for own in (residuals + 0 * of_model, of_model)]
    unit = mean_of_defined(ratio(sizes[0], sizes[1], np.nan), 0)
    return found.covariance[:, 0, 0], np.asarray(found.dof), unit


def regression_tests(study: Study, weights: Values, correlations: Values) -> Values:
    """For each RDM, its group's `OF_GROUP` side by side: ``(n_rdms, 7 * n_predictors)``.

    The ``weights`` and the partial ``correlations`` are each ``(n_rdms, n_predictors)``.
    """
    groups = batch.member_rows(study.shape, study.grouping)
    n_predictors = weights.shape[1]
    found = np.full((len(groups), len(OF_GROUP) * n_predictors), np.nan)
    scores = as_scores(study)

    def estimate(alike: Alike) -> None:
        example = alike.example
        if example.n_subjects < 2:
            return
        own_r, own_weight = (
            diagonals(across_subjects(own[alike.members], example.subjects))
            for own in (correlations, weights)
        )
        shared, shared_dof, unit = np.zeros_like(own_r), np.inf, 0.0
        if alike.has_gaps(scores) or example.has_same_trials:
            each = [_shared_variance(study, alike, scores, own) for own in range(n_predictors)]
            shared, shared_dof, unit = np.transpose(each, (1, 2, 0))

        mean = mean_of_defined(correlations[alike.members], 0)
        own_dof = example.n_subjects - 1
        dof = np.where(shared > 0, satterthwaite(own_r, own_dof, shared, shared_dof), own_dof)
        # A correlation errs by (1 - r^2)^2 / n, and a weight by (1 - r^2) / n in its own units.
        of_weight = own_weight + unit**2 * ratio(shared, 1 - mean**2)
        p_values = [t_tests(mean, own_r + shared, dof, n_sides) for n_sides in (1, 2)]
        mean_weight = mean_of_defined(weights[alike.members], 0)
        columns = [mean, np.sqrt(own_r + shared), *p_values, dof, mean_weight, np.sqrt(of_weight)]
        found[alike.numbers] = np.hstack([own + 0 * mean for own in columns])

    for_each_design(study, estimate)
    by_rdm = np.empty((len(weights), found.shape[1]))
    by_rdm[np.concatenate(groups)] = np.repeat(found, list(map(len, groups)), axis=0)
    return by_rdm
