"""What `evaluate_fixed` finds, for each of many groups, as plain arrays."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Array, Indices, Values
from ...errors import warning_once
from ...pipeline import batch
from ..estimates.ceilings.whitened import open_ceiling
from ..estimates.variances import across_subjects, degrees_of_freedom, of_tests
from ..measures.sums import mean_of_defined
from .cautions import (
    cautions_for_tests,
    is_biased,
    of_bias,
    of_bounds,
    of_positive_cosines,
    too_sparse,
)
from .evaluation import evaluate_fixed, shares_of_rdms
from .groups import Alike, for_each_design, shared_errors_of_fits
from .notes import NO_CEILING
from .study import Study
from .weighting import Weighting


class Estimates(NamedTuple):
    """Each array begins with an axis for the groups. What a group cannot give is NaN."""

    fit: Values  # (n_models,)
    covariance: Values  # (n_models, n_models)
    dof: Values  # (1,)
    ceiling: Values  # (2,)
    ceiling_error: Values  # (1,): of the lower bound
    n_subjects: Values  # (1,)

    @classmethod
    def empty(cls, n_groups: int, n_models: int) -> Estimates:
        """Arrays to be filled."""
        shapes = (n_models,), (n_models, n_models), (1,), (2,), (1,)
        arrays = [np.full((n_groups, *shape), np.nan) for shape in shapes]
        return cls._make([*arrays, np.zeros((n_groups, 1))])

    def put(self, groups: Indices | int, **found: Array | float) -> None:
        """Fill in some of the arrays for these groups."""
        for name, values in found.items():
            getattr(self, name)[groups] = values


def _estimate_alike(study: Study, alike: Alike, found: Estimates) -> list[str]:
    """Fill in the groups of one design, and give any warnings."""
    example, groups = alike.example, alike.numbers
    fits = study.fits[alike.members]
    found.put(groups, fit=mean_of_defined(fits, 0), n_subjects=example.n_subjects)
    notes = too_sparse(batch.as_rows(fits), study.measure)
    if example.n_subjects < 2:
        return notes

    own = across_subjects(fits, example.subjects)
    shared = shared_errors_of_fits(study, alike, study.models)
    dof = degrees_of_freedom(own, example.n_subjects - 1, shared)
    dof = np.where(shared.covariance.any(axis=(1, 2)), dof, example.n_subjects - 1)
    found.put(groups, covariance=own + shared.covariance, dof=dof[:, None])
    if is_biased(shared.bias, own + shared.covariance, example.n_subjects):
        notes.append(of_bias(example))

    rows = study.rows[alike.members.T].astype(np.float64, copy=False)
    domains = np.tile(example.domain, (len(groups), 1))
    how = study.measure, study.gaps, example.subjects, domains, example.weights
    ceiling = open_ceiling(rows, *how)
    bounds = ceiling.estimate().T
    error = ceiling.standard_error()[0] if np.isnan(example.rows).any() else np.zeros(len(groups))
    found.put(groups, ceiling=bounds, ceiling_error=error[:, None])
    return notes + of_bounds(*bounds.T) + [NO_CEILING] * bool(np.isnan(bounds).all())


def _estimate_one_by_one(study: Study, weights: Weighting, found: Estimates) -> None:
    """Fill in every group by `evaluate_fixed` itself, since each has weights of its own."""
    is_usable = study.measure.is_usable(study.rows)
    for number, members in enumerate(batch.member_rows(study.shape, study.grouping)):
        if not is_usable[members].any():
            continue
        group = study.take(members[is_usable[members]])
        own = evaluate_fixed(group, weights)
        found.put(number, fit=mean_of_defined(own.fits[0], 0), n_subjects=group.n_subjects)
        if own.covariance is not None and own.ceiling is not None:
            error = 0.0 if own.ceiling_error is None else own.ceiling_error[0]
            found.put(number, covariance=own.covariance, dof=own.dof)
            found.put(number, ceiling=own.ceiling, ceiling_error=error)


def estimate_groups(study: Study, weights: Weighting | None) -> tuple[Estimates, list[str]]:
    """The `Estimates` of a block's groups, and any warnings."""
    found = Estimates.empty(study.n_groups, len(study.models.names))
    notes = cautions_for_tests(study) + of_positive_cosines(study)
    if weights == "precision":
        with warning_once():
            _estimate_one_by_one(study, weights, found)
        return found, notes

    _ = study.fits  # the threads share them
    for_each_design(study, lambda alike: notes.extend(_estimate_alike(study, alike, found)))
    # One group shows whether some subjects have so few pairs that they should count less.
    middle = batch.member_rows(study.shape, study.grouping)[study.n_groups // 2]
    middle = middle[study.measure.is_usable(study.rows[middle])]
    if len(middle) > 1:
        shares_of_rdms(study.take(middle), study.fits[middle], weights)
    return found, notes


def t_tests(estimate: Values, variance: Values, dof: Values, n_sides: int) -> Values:
    """P-values against zero: for a positive estimate, or with two sides for any."""
    t = estimate / np.sqrt(np.maximum(variance, np.finfo(float).eps))
    return n_sides * scipy.special.stdtr(dof, -t if n_sides == 1 else -np.abs(t))


def as_variables(found: Estimates) -> dict[str, Values]:
    """The tests, under the names of the command line's tables. Each is ``(n_groups, k)``."""
    n_models = found.fit.shape[1]
    variance, of_differences = np.split(np.maximum(of_tests(found.covariance), 0), [n_models], 1)
    first, second = np.triu_indices(n_models, 1)
    difference = found.fit[:, first] - found.fit[:, second]
    lower, upper = np.split(found.ceiling, 2, axis=1)
    return {
        "fit": found.fit,
        "sem": np.where(np.isnan(found.fit), np.nan, np.sqrt(variance)),
        "p_zero": t_tests(found.fit, variance, found.dof, 1),
        "p_ceiling": t_tests(found.fit - lower, variance + found.ceiling_error**2, found.dof, 2),
        "ceiling_lower": lower,
        "ceiling_upper": np.where(np.isnan(lower), np.nan, upper),
        "difference": difference,
        "difference_sem": np.where(np.isnan(difference), np.nan, np.sqrt(of_differences)),
        "p": t_tests(difference, of_differences, found.dof, 2),
        "dof": found.dof,
        "n_subjects": found.n_subjects,
    }
