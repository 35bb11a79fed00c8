"""Flipping the signs of the subjects' fits, which is the usual test of a time course."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ...core.arrays import Values
from ...pipeline import batch
from ..corrections.shared import Variances, draw_errors, error_patterns
from ..corrections.shuffled import Shuffled
from ..corrections.signs import flipped_t, with_equal_dof
from ..estimates.variances import satterthwaite
from ..measures.models import Models
from ..measures.sums import diagonals, mean_by_subject, mean_of_defined
from ..study.cautions import shares_an_error
from ..study.groups import Alike, for_each_design, shared_errors_of_fits
from ..study.study import Study


def _by_subject(study: Study, fits: Values) -> Values:
    """Each subject's mean ``(n_subjects, n_groups, n_models)`` of the RDMs' fits.

    A subject has the same place in every group and every block, and so gets the same signs.
    """
    groups = batch.member_rows(study.shape, study.grouping)
    rows = np.concatenate(groups)
    sizes = np.array(list(map(len, groups)))
    group_of = np.repeat(np.arange(len(groups)), sizes)
    subject_of = np.concatenate([np.arange(size) for size in sizes])
    if study.owners is not None:
        owners = study.owners[rows]
        # Where `over` pools one person's sessions, those are the units, and not their owner.
        follows_in_group = np.diff(group_of) == 0
        has_several_owners = np.any(np.diff(owners)[follows_in_group])
        subject_of = owners if has_several_owners else subject_of

    n_subjects = subject_of.max() + 1
    cells = subject_of * len(groups) + group_of
    means = mean_by_subject(fits[rows], cells, n_subjects * len(groups))
    return means.reshape(n_subjects, len(groups), -1)


def _adding_shared_errors(
    study: Study, models: Models, means: Values, n_orders: int
) -> Callable[[slice, Values], Values] | None:
    """What gives t values their shared error; None if the design has none."""
    if study.is_complete and not study.shared_noise:
        return None
    shared, shared_dof = np.zeros(means.shape[1:]), np.full((means.shape[1], 1), np.inf)
    patterns = np.zeros((*shared.shape, study.rows.shape[1]))

    def estimate(alike: Alike) -> None:
        if not shares_an_error(alike.example):
            return
        found = shared_errors_of_fits(study, alike, models)
        shared[alike.numbers] = diagonals(found.covariance)
        shared_dof[alike.numbers, 0] = found.dof
        own_models = mean_of_defined(models.variants[models.variant_of[alike.members[:, 0]]], 0)
        rows = study.rows[alike.members.T]
        patterns[alike.numbers] = error_patterns(rows, own_models, study.measure.centred)

    for_each_design(study, estimate)
    if not shared.any():
        return None

    n_subjects = np.count_nonzero(~np.isnan(means), axis=0)
    own_dof = np.maximum(n_subjects - 1, 1)
    own = mean_of_defined((means - mean_of_defined(means, 0)) ** 2, 0) / own_dof
    variances = Variances(own, shared, own_dof, satterthwaite(own, own_dof, shared, shared_dof))
    seed = study.options.seed

    def add(chosen: slice, t_values: Values) -> Values:
        orders = range(n_orders)[chosen]
        return variances.t_values(t_values, draw_errors(patterns, orders, seed), orders[0] == 0)

    return add


def flipped_fits(study: Study, fits: Values, models: Models, n_permutations: int) -> Shuffled:
    """Each group's t values, for the ``fits`` ``(n_rdms, n_models)`` of these ``models``."""
    means = _by_subject(study, fits)
    flipped = flipped_t(means, n_permutations, study.options.seed)
    add = _adding_shared_errors(study, models, means, 1 + n_permutations)
    flipped = flipped if add is None else flipped.changed(add)

    # The size of a whole group comes from the labels, so that every block has the same.
    assert study.grouping is not None
    groups = batch.member_rows(study.shape, study.grouping)[: len(study.grouping.sets)]
    dof = max(int(study.subjects_of(members).max()) for members in groups)
    return with_equal_dof(flipped, np.count_nonzero(~np.isnan(means), axis=0) - 1, dof)
