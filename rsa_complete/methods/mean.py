"""The mean of the other members of a group, after matching scale and offset."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Indices, Values
from ..core.options import Options
from ..learners.blending.folds import Fit, group_folds, validate
from ..learners.group.alignment import align_groups
from ..learners.group.consensus import weighted_mean
from ..learners.group.subgroups import (
    Shared,
    Subgroup,
    fit_subgroups,
    is_one_subgroup,
    pool_subgroups,
)
from ..learners.scaling import never_below_zero
from . import geometric


def _group_means(groups: Values) -> Values:
    """Each group's mean on each member's own scale, ``(n_groups, n_members, n_pairs)``."""
    size = np.fmax.reduce(np.abs(groups), axis=(1, 2), keepdims=True)
    unit = np.ldexp(0.5, np.frexp(size)[1])  # a power of two changes no digit
    scaled = groups / unit
    alignment = align_groups(scaled)
    known = groups == groups
    total = np.where(known, alignment.to_common(scaled), 0).sum(axis=1)
    count = known.sum(axis=1)
    zero = np.mean(alignment.offset / alignment.scale, axis=1, keepdims=True)
    distances = total / np.where(count > 0, count, np.nan) + zero  # as the geometric rule needs
    if not count.all():
        geometric.fill_rows(distances)
    return unit * alignment.from_common((distances - zero)[:, None])


def fit_group(rows: Values, options: Options, subjects: Indices, *, validated: bool) -> Fit:
    """Complete ``(n_members, n_pairs)``. Pairs are held out only if ``validated``."""

    def fit_subgroup(subgroup: Subgroup) -> Fit:
        own = rows[np.ix_(np.array(subgroup.firsts), subgroup.pairs)]
        rng = np.random.default_rng(options.seed)
        folds = group_folds(~np.isnan(own), rng) if validated else []
        return validate(own, lambda training: _group_means(training[None])[0], folds)

    return fit_subgroups(rows, options, fit_subgroup)


def fill_groups(groups: Values, options: Options) -> Values:
    """What `fit_group` fills, for many groups at once: ``(n_groups, n_members, n_pairs)``."""
    filled, is_plain = np.empty_like(groups), is_one_subgroup(groups)
    if is_plain.any():
        plain = groups[is_plain]
        filled[is_plain] = never_below_zero(_group_means(plain), plain)
    for group in np.flatnonzero(~is_plain):
        subjects = np.arange(groups.shape[1])
        filled[group] = fit_group(groups[group], options, subjects, validated=False).filled
    return filled


def shared_rdm(rows: Values, options: Options) -> Shared:
    """The unweighted mean ``(n_pairs,)``, with NaN where nobody saw a pair."""
    return pool_subgroups(
        rows, options, lambda common, *_: weighted_mean(common, np.ones(len(common)))[0]
    )
