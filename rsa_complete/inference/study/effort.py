"""Setting up the trial of the learners for a whole stack, which may be lazy."""

from __future__ import annotations

from math import prod
from typing import Any

import numpy as np

from ...core.options import Options
from ...core.stack import Grouping, is_lazy
from ...pipeline import batch
from ..gaps.effort import Effort, cost_of, groups_to_try
from ..measures.table import Measure


def plan_effort(
    values: Any, grouping: Grouping | None, measure: Measure, gaps: str, options: Options
) -> Any:
    """The `Effort` for ``(..., n_pairs)``, or None if there is no choice to make.

    For lazy values it is a Dask task, which loads the groups that are to be tried.
    """
    *shape, n_pairs = values.shape
    cost = cost_of(prod(shape), n_pairs)
    # Whoever passes features wants them used, and the cheaper learners would ignore them.
    if cost <= 1 or gaps != "predict" or not measure.is_sum or options.features or not n_pairs:
        return None
    groups = groups_to_try(batch.member_rows(tuple(shape), grouping), n_pairs)
    if not is_lazy(values):
        return Effort(batch.as_rows(values), groups, cost, measure, options)

    from dask import delayed

    rows = np.concatenate(groups)
    tried = values.vindex[(*np.unravel_index(rows, shape), slice(None))] if shape else values[None]
    ends = np.cumsum([len(members) for members in groups])
    among_tried = np.split(np.arange(len(rows)), ends[:-1])

    def of_loaded(loaded: Any) -> Effort:
        return Effort(loaded, among_tried, cost, measure, options.within_dask())

    return delayed(of_loaded)(tried)
