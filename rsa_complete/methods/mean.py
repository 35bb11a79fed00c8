"""The mean of the other members of a group, after matching scale and offset."""

from __future__ import annotations

import numpy as np

from ..core.options import Options
from ..core.pairs import Array
from ..learners.alignment import align
from ..learners.consensus import weighted_mean
from ..learners.folds import Fit, group_folds, validate
from ..learners.teams import Team, fit_teams, pool_teams
from . import geometric


def _fill_with_group_mean(rows: Array) -> Array:
    """The group's mean, on each member's own scale, ``(n_members, n_pairs)``."""
    alignment = align(rows)
    mean = weighted_mean(alignment.to_common(rows), np.ones(len(rows)))[0]
    zero = np.mean(alignment.offset / alignment.scale)  # the geometric rule needs distances
    distances = mean[None] + zero
    geometric.fill_rows(distances)
    return alignment.from_common(distances - zero)


def fit_group(rows: Array, options: Options, subjects: Array, *, validated: bool) -> Fit:
    """Complete ``(n_members, n_pairs)``. Pairs are held out only if ``validated``."""

    def fit_team(team: Team) -> Fit:
        rng = np.random.default_rng(options.seed)
        folds = group_folds(~np.isnan(team.rows), rng) if validated else []
        return team.in_input_units(validate(team.rows, _fill_with_group_mean, folds))

    return fit_teams(rows, options, fit_team)


def shared_rdm(rows: Array, options: Options) -> Array:
    """The unweighted mean ``(n_pairs,)``, with NaN where nobody saw a pair."""
    return pool_teams(
        rows, options, lambda common, *_: weighted_mean(common, np.ones(len(common)))[0]
    )
