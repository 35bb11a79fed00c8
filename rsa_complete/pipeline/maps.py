"""The maps of a stack's RDMs, each from its completion by "auto"."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Indices, Values
from ..core.options import Options
from ..core.pairs import components, count_conditions, pairs_among
from ..core.threads import portion
from ..learners.maps.fit import Map, fit_map
from ..methods import fill_rows
from . import batch
from .batch import Job
from .gaps import Gaps, find_gaps


def _map_one(observed: Values, filled: Values, n_dims: int, options: Options, errors: bool) -> Map:
    """Only the largest cluster has a map: nothing says where the others lie beside it."""
    n = count_conditions(len(filled))
    points, covariance = np.full((n, n_dims), np.nan), np.full((n, n_dims, n_dims), np.nan)
    cluster = components(~np.isnan(filled))
    placed = cluster == np.bincount(cluster).argmax()
    if placed.sum() < 2:
        return Map(points, covariance, np.full((n_dims, n_dims), np.nan))
    pairs, options = pairs_among(placed), options.for_conditions(np.flatnonzero(placed))
    found = fit_map(observed[pairs], filled[pairs], n_dims, options, errors)
    points[placed], covariance[placed] = found.points, found.covariance
    return Map(points, covariance, found.spanned)


def map_each(values: Values, job: Job, n_dims: int, with_errors: bool) -> tuple[list[Map], Gaps]:
    """A map of the distinct conditions for each RDM of ``(..., n_pairs)``, and the gaps left."""
    observed = job.domain.enter(batch.as_rows(values))
    filled = observed.copy()

    def map_one(row: Indices, options: Options) -> Map:
        own = slice(row[0], row[0] + 1)
        with portion(0.5):
            fill_rows(filled[own], options)
        with portion(0.5):
            return _map_one(observed[own][0], filled[own][0], n_dims, options, with_errors)

    maps = batch.map_units(map_one, values.shape[:-1], job)
    return maps, find_gaps(job.domain.spread(filled), job.domain.fillable, job.labels)
