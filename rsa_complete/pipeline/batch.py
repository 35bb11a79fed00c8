"""A method over many RDMs: in memory on threads, or lazily, one Dask block at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, NamedTuple

import numpy as np

from ..core.arrays import Array, Indices, Values
from ..core.blas import single_threaded_blas
from ..core.options import Options
from ..core.stack import Grouping, Labels, Stack, is_lazy
from ..core.threads import map_threads, portion, progress_bar
from ..methods import fill_rows, is_compiled
from .domain import Domain
from .gaps import Gaps, find_gaps, report_gaps

VALUES_PER_TASK = 1 << 17  # large enough to hide Python, small enough to stay in the cache
TASKS_PER_THREAD = 32


@dataclass(frozen=True)
class Job:
    """All that the work on a block needs besides its values; it travels to Dask workers."""

    options: Options
    domain: Domain
    labels: Labels
    grouping: Grouping | None = None
    shared: Any = None  # what was found out about the whole stack; if that is lazy, a Dask task

    def subjects_of(self, rows: Indices) -> Indices | None:
        """Which subject each of these flat rows belongs to, if the labels say."""
        if self.grouping is None or self.grouping.subjects is None:
            return None
        return np.broadcast_to(self.grouping.subjects, self.labels.shape).flat[rows]


class Outcome(NamedTuple):
    """A block's result, and what to tell the user once all blocks in memory are done."""

    values: Values
    gaps: Gaps
    doubts: Sequence[str] = ()


Work = Callable[[Array, Job], Outcome]
Report = Callable[[list[Outcome], Options], None]
Chunking = Callable[[Any, Job], dict[str, Any]]


def as_rows(values: Values) -> Values:
    """``(..., n_pairs)`` as ``(n_rdms, n_pairs)``."""
    return values.reshape(prod(values.shape[:-1]), values.shape[-1])


def report_outcomes(outcomes: list[Outcome], options: Options) -> None:
    """Warn once of the gaps that all these blocks left."""
    report_gaps((outcome.gaps for outcome in outcomes), options.unreachable)


def _checked(values: Values, job: Job, *, work: Work) -> Outcome:
    """Do the work, unless an observed value lies outside the bounds."""
    job.domain.check_limits(as_rows(values), job.labels)
    return work(values, job)


def _run_block(
    block: Values, shared: Any, *, work: Work, job: Job, report: Report, block_info: Any = None
) -> Values:
    """One Dask task: do the work on a block, and warn of it there."""
    job = replace(job, labels=job.labels.of_block(block_info), shared=shared)
    outcome = work(np.array(block, order="C"), job)
    report([outcome], job.options)
    return outcome.values


def make_jobs(
    stacks: Sequence[Stack], options: Options, groupings: Sequence[Grouping] | None = None
) -> list[Job]:
    """One job for each stack."""
    return [
        Job(
            replace(options, features=stack.features),
            Domain.of(stack, options),
            stack.labels,
            groupings[i] if groupings else None,
        )
        for i, stack in enumerate(stacks)
    ]


def run_jobs(
    work: Work,
    inputs: Sequence[Any],
    jobs: Sequence[Job],
    chunking: Chunking | None = None,
    report: Report = report_outcomes,
) -> list[Any]:
    """Apply ``work`` to each input, which it may change, and warn once.

    ``chunking`` gives ``map_blocks`` the chunks and type of results that are unlike their input.
    """
    if not jobs:
        return []
    results, outcomes, options = [], [], jobs[0].options
    with progress_bar(options.progress, options.method_name):
        for values, job in zip(inputs, jobs, strict=True):
            if is_lazy(values):
                values = gather_groups(values, job.grouping)
                shape = {"chunks": values.chunks, "dtype": values.dtype}
                shape |= chunking(values, job) if chunking else {}
                meta = np.empty((0,) * len(shape["chunks"]), shape["dtype"])
                job = replace(job, options=options.within_dask(), labels=job.labels.for_tasks())
                task = partial(_run_block, work=work, job=replace(job, shared=None), report=report)
                results.append(values.map_blocks(task, job.shared, meta=meta, **shape))
            else:
                with portion(1 / len(jobs)):
                    outcomes.append(work(values, job))
                results.append(outcomes[-1].values)
    report(outcomes, options)
    return results


def run(
    work: Work,
    stacks: Sequence[Stack],
    options: Options,
    groupings: Sequence[Grouping] | None = None,
    chunking: Chunking | None = None,
    report: Report = report_outcomes,
) -> list[Any]:
    """`run_jobs` on the values of stacks, which are first held against ``bounds``."""
    inputs, jobs = [stack.values for stack in stacks], make_jobs(stacks, options, groupings)
    return run_jobs(partial(_checked, work=work), inputs, jobs, chunking, report)


def gather_groups(values: Any, grouping: Grouping | None) -> Any:
    """Rechunk Dask values so that no group is split."""
    if grouping is None or all(values.numblocks[axis] == 1 for axis in grouping.axes):
        return values
    whole = {*grouping.axes, values.ndim - 1}
    # No larger than before along the separate axes, so that their parallelism is kept.
    automatic = values.rechunk({a: -1 if a in whole else "auto" for a in range(values.ndim)})
    sizes = zip(automatic.chunksize, values.chunksize, strict=True)
    return values.rechunk({a: -1 if a in whole else min(size) for a, size in enumerate(sizes)})


def member_rows(shape: tuple[int, ...], grouping: Grouping | None) -> list[Indices]:
    """For RDMs stacked in ``shape``, the flat rows of each group; without groups, of each RDM."""
    rows = np.arange(prod(shape)).reshape(shape)
    if grouping is None:
        return list(rows.reshape(-1, 1))
    separate = [axis for axis in range(len(shape)) if axis not in grouping.axes]
    pools = rows.transpose(*separate, *grouping.axes).reshape(
        prod(shape[axis] for axis in separate), prod(shape[axis] for axis in grouping.axes)
    )
    return [pool[members] for pool in pools for members in grouping.sets]


def group_batches(
    shape: tuple[int, ...], grouping: Grouping | None
) -> list[tuple[Indices, Indices]]:
    """The groups of a block ``(..., n_pairs)`` in batches of equal size that fit the cache.

    Each batch is the groups' numbers ``(k,)``, and their flat rows ``(k, n_members)``.
    """
    groups = member_rows(shape[:-1], grouping)
    sets = grouping.sets if grouping else [np.zeros(1)]
    batches: list[tuple[Indices, Indices]] = []
    for size in {len(members) for members in sets}:
        numbers = np.flatnonzero([len(members) == size for members in groups])
        step = max(1, VALUES_PER_TASK // max(size * max(shape[-1], size), 1))
        for start in range(0, len(numbers), step):
            chosen = numbers[start : start + step]
            batches.append((chosen, np.array([groups[number] for number in chosen])))
    return batches


def map_units(
    function: Callable[[Array, Options], Any], shape: tuple[int, ...], job: Job, at_once: int = 1
) -> list[Any]:
    """Call ``function(rows, options)`` for each group, or each RDM, on the job's threads.

    With ``at_once``, a call gets the rows of so many.
    """
    units = member_rows(shape, job.grouping)
    if at_once > 1:
        units = [np.concatenate(units[i : i + at_once]) for i in range(0, len(units), at_once)]
    options = job.options.for_each_of(len(units))
    with single_threaded_blas():
        return map_threads(lambda unit: function(unit, options), units, job.options.n_threads)


def fill_each(values: Values, job: Job) -> Outcome:
    """Complete every RDM on its own."""
    rows, n_threads = as_rows(values), job.options.n_threads
    step = max(1, VALUES_PER_TASK // max(1, rows.shape[1]))
    if not is_compiled(job.options.method):
        step = min(step, max(1, len(rows) // (n_threads * TASKS_PER_THREAD)))
    elif rows.size > VALUES_PER_TASK // 8:
        step = min(step, -(-len(rows) // n_threads))
    starts = range(0, len(rows), step)
    options = job.options.for_each_of(len(starts))

    def fill(start: int) -> None:
        chunk = rows[start : start + step]
        if (missing := np.isnan(chunk)).any():
            distances = job.domain.enter(chunk)
            fill_rows(distances, options)
            filled = job.domain.leave(distances)
            np.putmask(chunk, missing, filled.astype(chunk.dtype, copy=False))

    with single_threaded_blas(not is_compiled(options.method)):
        map_threads(fill, starts, n_threads)
    return Outcome(values, find_gaps(values, job.domain.fillable, job.labels))
