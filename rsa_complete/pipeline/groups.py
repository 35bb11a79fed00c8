"""A group method over the groups of a block."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.arrays import Indices, Values
from ..core.blas import single_threaded_blas
from ..core.options import Options
from ..core.stack import Axis, Labels
from ..core.threads import map_threads
from ..errors import plural, warn
from ..methods import fill_rows, fit_members, load
from . import batch
from .batch import Job, Outcome
from .gaps import find_gaps

# The user is told of members whose trust is below this. Chosen, so that chance rarely does it.
LOW_TRUST = 0.1
MOST_NAMED = 10


def fill_groups(values: Values, job: Job) -> Outcome:
    """Complete every group of a block ``(..., n_pairs)`` in place."""
    rows, domain = batch.as_rows(values), job.domain

    def fill_one(members: Indices, options: Options) -> None:
        given = rows[members]
        if (missing := np.isnan(given)).any():
            distances, subjects = domain.enter(given), job.subjects_of(members)
            found = fit_members(distances, options, subjects, validated=False)
            rows[members] = np.where(missing, domain.leave(found.filled), given)

    def fill_several(members: Indices) -> None:
        given = rows[members.ravel()]
        if (missing := np.isnan(given)).any():
            groups = domain.enter(given).reshape(*members.shape, -1)
            filled = batch.as_rows(method.fill_groups(groups, job.options))
            rows[members.ravel()] = np.where(missing, domain.leave(filled), given)

    method = load(job.options.method_name)
    if hasattr(method, "fill_groups"):
        with single_threaded_blas():
            batches = batch.group_batches(values.shape, job.grouping)
            map_threads(fill_several, [members for _, members in batches], job.options.n_threads)
    else:
        batch.map_units(fill_one, values.shape[:-1], job)
    return Outcome(values, find_gaps(values, domain.fillable, job.labels))


def pool_groups(values: Values, job: Job) -> Outcome:
    """One RDM for each group, as ``(separate axes..., n_sets, n_pairs)``."""
    assert job.grouping is not None
    rows, domain, plain = batch.as_rows(values), job.domain, job.options.method == "mean"
    trust = np.ones(len(rows))

    def pool(members: Indices, options: Options) -> Values:
        # Members are averaged as they stand: the square of a mean of roots would be too small.
        given = domain.merge(rows[members])
        shared, trust[members] = load(options.method_name).shared_rdm(given, options)
        distances = domain.to_distances(shared[None].copy())
        fill_rows(distances, replace(options, method="geometric") if plain else options)
        filled = np.where(np.isnan(shared), domain.from_distances(distances[0]), shared)
        return domain.spread(np.clip(filled, *domain.limits))

    pooled = batch.map_units(pool, values.shape[:-1], job)
    separate = [axis for a, axis in enumerate(job.labels.axes) if a not in job.grouping.axes]
    labels = Labels(
        job.labels.conditions, (*separate, Axis("group", range(len(job.grouping.sets))))
    )
    result = np.array(pooled, dtype=values.dtype).reshape(*labels.shape, rows.shape[1])
    doubted = [job.labels.rdm(row) for row in np.flatnonzero(trust < LOW_TRUST).tolist()]
    return Outcome(result, find_gaps(result, domain.fillable, labels), doubted)


def report_pooled(outcomes: list[Outcome], options: Options) -> None:
    """Warn once of the gaps that `pool_groups` left, and once of the members that hardly count."""
    batch.report_outcomes(outcomes, options)
    doubted = [name for outcome in outcomes for name in outcome.doubts]
    if not doubted:
        return
    named = "; ".join(doubted[:MOST_NAMED])
    more = f"; and {len(doubted) - MOST_NAMED:,} more" * (len(doubted) > MOST_NAMED)
    warn(
        f"The group's RDM gives almost no weight to {plural(len(doubted), 'RDM')} that the others "
        f"do not agree with ({named}{more}). That can mean random answers or a reversed scale, but "
        "also another view of the items. Look at them with inference.screen, or pass robust=False "
        "to let them count."
    )


def pooled_chunking(values: Any, job: Job) -> dict[str, Any]:
    """The Dask chunks of what `pool_groups` returns."""
    assert job.grouping is not None
    separate = [chunks for a, chunks in enumerate(values.chunks[:-1]) if a not in job.grouping.axes]
    return {
        "drop_axis": sorted(job.grouping.axes),
        "new_axis": len(separate),
        "chunks": (*separate, len(job.grouping.sets), values.shape[-1]),
    }
