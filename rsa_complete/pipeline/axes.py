"""The number of axes that the maps of some stacks need."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd
from scipy.spatial.distance import pdist

from ..core.arrays import LazyValues, Values
from ..core.blas import single_threaded_blas
from ..core.pairs import count_conditions, largest_cluster, pairs_among
from ..core.threads import portion
from ..learners.maps.stress import classical_scaling, least_stress
from ..learners.scaling import unit_free
from ..learners.single.predictors import FEWEST_PAIRS
from .batch import Job, as_rows, member_rows
from .held_out import FilledFold, FilledFolds, choose_number, helpful_fill
from .maps import reached_pairs

# So many of the maps, from all over the stacks, choose the number for all. Chosen for speed.
MAPS_TRIED = 5
TOLERANCE = 1e-5  # of the stress. Chosen for speed, since these maps are never shown.


def _folds_of_mean(rows: Values, job: Job) -> FilledFolds | None:
    """The folds of the mean of ``(n_rdms, n_pairs)``; None if it has too few pairs."""
    placed = largest_cluster(reached_pairs(rows, job.options))
    mean = pd.DataFrame(rows[:, pairs_among(placed)]).mean().to_numpy()
    if np.count_nonzero(~np.isnan(mean)) < FEWEST_PAIRS:
        return None
    distances, _ = unit_free(job.domain.to_distances(mean))
    options = job.options.for_conditions(np.flatnonzero(placed))
    fill = partial(helpful_fill, options=replace(options, n_jobs=1))
    return FilledFolds.of(distances, fill, options)


def _predict(fold: FilledFold, n_dims: int) -> Values:
    """The distances ``(n_pairs,)`` on the map of one fold."""
    distances = np.maximum(fold.filled, 0)
    start = classical_scaling(np.where(np.isnan(distances), np.nanmean(distances), distances))
    return pdist(least_stress(start, distances, n_dims, TOLERANCE))


def choose_axes(inputs: Sequence[LazyValues], jobs: Sequence[Job]) -> int:
    """The number whose maps best predict held-out pairs. Each input is ``(..., n_pairs)``."""
    maps = [
        (as_rows(values), members, job)
        for values, job in zip(inputs, jobs, strict=True)
        for members in member_rows(values.shape[:-1], job.grouping)
    ]
    tried = []
    with single_threaded_blas():
        for place in np.unique(np.linspace(0, len(maps) - 1, MAPS_TRIED).round().astype(int)):
            rows, members, job = maps[place]
            with portion(1 / min(len(maps), MAPS_TRIED)):
                folds = _folds_of_mean(job.domain.merge(rows[members]), job)
            if folds is not None:
                tried.append(folds)
        if not tried:
            raise ValueError("These RDMs have too few pairs to hold some out. Pass n_dims.")

        def explained_by(n_dims: int) -> float:
            predict = partial(_predict, n_dims=n_dims)
            return float(np.mean([folds.explained(predict) for folds in tried]))

        fewest_conditions = min(count_conditions(len(folds.observed)) for folds in tried)
        return choose_number(explained_by, most=fewest_conditions // 2)
