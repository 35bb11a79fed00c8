"""The maps of a stack: one for each RDM, from its completion by "auto", or one for each group."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Indices, Mask, Values
from ..core.options import Options
from ..core.pairs import count_conditions, degrees, largest_cluster, pairs_among, reachable
from ..core.stack import Axis, Grouping, Labels
from ..core.threads import map_threads, portion
from ..learners.maps.fit import Map, fit_map
from ..learners.maps.samples import FEWEST_SUBJECTS, covariance_of_samples
from ..methods import fill_rows
from . import batch
from .batch import Job
from .gaps import Gaps, find_gaps
from .mean_rdm import N_SAMPLES, fit_mean


def reached_pairs(rows: Values, options: Options) -> Mask:
    """Which pairs can be estimated from a group ``(n_rdms, n_pairs)``."""
    seen = np.asarray((~np.isnan(rows)).any(axis=0))
    # Features reach every pair. Without them, only a chain of observed pairs does.
    return np.full_like(seen, seen.any()) if options.features else reachable(seen)


def _map_cluster(
    known: Mask, n_dims: int, options: Options, fit: Callable[[Mask, Options], Map]
) -> Map:
    """Only the largest cluster has a map: nothing says where the others lie beside it.

    ``fit`` gets the cluster's pairs, and the options for its conditions.
    """
    n = count_conditions(len(known))
    points, covariance = np.full((n, n_dims), np.nan), np.full((n, n_dims, n_dims), np.nan)
    placed = largest_cluster(known)
    if placed.sum() < 2:
        return Map(points, covariance, np.full((n_dims, n_dims), np.nan))
    found = fit(pairs_among(placed), options.for_conditions(np.flatnonzero(placed)))
    points[placed], covariance[placed] = found.points, found.covariance
    return Map(points, covariance, found.spanned)


def map_each(values: Values, job: Job, n_dims: int, with_errors: bool) -> tuple[list[Map], Gaps]:
    """A map of the distinct conditions for each RDM of ``(..., n_pairs)``, and the gaps left."""
    observed = job.domain.enter(batch.as_rows(values))
    filled = observed.copy()

    def map_one(rows: Indices, options: Options) -> Map:
        (row,) = rows

        def fit(pairs: Mask, own: Options) -> Map:
            return fit_map(observed[row, pairs], filled[row, pairs], n_dims, own, with_errors)

        with portion(0.5):
            fill_rows(filled[row : row + 1], options)
        with portion(0.5):
            return _map_cluster(~np.isnan(filled[row]), n_dims, options, fit)

    maps = batch.map_units(map_one, values.shape[:-1], job)
    return maps, find_gaps(job.domain.spread(filled), job.domain.fillable, job.labels)


def pooled_labels(labels: Labels, grouping: Grouping | None) -> Labels:
    """The labels of one map for each group: the separate axes, and then the sets of ``by``."""
    if grouping is None:
        return labels
    axes = grouping.separate(labels.axes)
    if grouping.by:
        pooled = labels.axes[grouping.axes[0]]
        firsts = [members[0] for members in grouping.sets]
        keys: dict[Hashable, Any] = {
            name: [pooled.labels[name][first] for first in firsts] for name in grouping.by
        }
        dim = grouping.by[0] if len(keys) == 1 else pooled.name
        axes.append(Axis(dim, range(len(firsts)), keys))
    return replace(labels, axes=tuple(axes))


def gaps_of_groups(reached: Sequence[Mask], job: Job) -> Gaps:
    """The gaps that are left, from the `reached_pairs` of each group."""
    left_empty = job.domain.spread(np.where(reached, 0.0, np.nan))
    return find_gaps(left_empty, job.domain.fillable, pooled_labels(job.labels, job.grouping))


def _one_per_subject(rows: Values, subjects: Indices | None) -> Values:
    """``(n_subjects, n_pairs)``: the mean of each subject's sessions."""
    if subjects is None:
        return rows
    return pd.DataFrame(rows).groupby(subjects).mean().to_numpy()


def _map_mean(subjects: Values, job: Job, n_dims: int, with_errors: bool) -> Map:
    """The map of the mean of ``(n_subjects, n_pairs)``, whose conditions are all connected."""
    options = job.options
    subjects = subjects[~np.isnan(subjects).all(axis=1)]

    def map_of(values: Values) -> Map:
        # Squared values are averaged as they stand, as in `pool_groups`.
        distances = job.domain.to_distances(values)
        return fit_map(distances, distances, n_dims, options, with_errors=False)

    def map_sample(number: int) -> Values:
        # From scratch, since other subjects may flatten the RDM in another way.
        return map_of(group.resampled(number, options)).points

    with portion(0.1):
        group = fit_mean(subjects, options)
        found = map_of(group.values)
    if not with_errors or len(subjects) < FEWEST_SUBJECTS:
        return found
    with portion(0.9):
        samples = np.array(map_threads(map_sample, range(N_SAMPLES), options.n_threads))
    # A subject with larger values counts for more in a mean.
    sizes = np.nanmean(np.abs(subjects), axis=1, keepdims=True)
    evidence: Values = np.where(sizes > 0, sizes, 1.0) * degrees(~np.isnan(subjects))
    return found._replace(covariance=covariance_of_samples(found.points, samples, evidence))


def map_groups(values: Values, job: Job, n_dims: int, with_errors: bool) -> tuple[list[Map], Gaps]:
    """`map_each` with one map for each group, in the order of `pooled_labels`."""
    rows = job.domain.merge(batch.as_rows(values))

    def map_group(members: Indices, options: Options) -> tuple[Map, Mask]:
        subjects = _one_per_subject(rows[members], job.subjects_of(members))
        reached = reached_pairs(subjects, options)

        def fit(pairs: Mask, own: Options) -> Map:
            return _map_mean(subjects[:, pairs], replace(job, options=own), n_dims, with_errors)

        return _map_cluster(reached, n_dims, options, fit), reached

    maps, reached = zip(*batch.map_units(map_group, values.shape[:-1], job), strict=True)
    return list(maps), gaps_of_groups(reached, job)
