"""Running a statistic over the blocks of a stack, which may be lazy."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from math import prod
from typing import Any, TypeAlias, TypeVar

import numpy as np
import xarray as xr

from ...adapters.containers.models import MODEL
from ...core.arrays import Array, Indices, LazyValues, Values
from ...core.blas import single_threaded_blas
from ...core.inputs import ModelsLike, RDMsLike
from ...core.options import Names, Options
from ...core.pairs import count_pairs, identical_rows
from ...core.stack import Stack, is_lazy
from ...pipeline import batch
from ...pipeline.batch import Chunking, Job, Outcome
from ...pipeline.gaps import Gaps
from ...pipeline.grouping import check_pooling, resolve_groupings
from ...pipeline.groups import pooled_chunking
from ...pipeline.roles import Roles
from ...pipeline.subjects import subject_axis
from ..measures.table import find_measure
from .cautions import RDMS_CHECKED, cautions_for
from .effort import plan_effort
from .labelling import COMPARISON, Variables, comparisons, label_groups, label_rdms, unpack
from .notes import tell, tell_of_unusable
from .request import (
    NO_MODELS,
    Request,
    open_analysis,
    open_data,
    refuse_whole_matrices,
    warn_of_constant_models,
)
from .study import Analysis, Study

# It gives the numbers for one block, and what the user should hear about them.
Statistic: TypeAlias = Callable[[Study], tuple[Array, list[str]]]
Part = TypeVar("Part")


@dataclass(frozen=True)
class Blocks:
    """A stack that may be lazy, with what is to be done to it."""

    stack: Stack
    analysis: Analysis
    effort: Any  # as `plan_effort` gives it
    tells_of_unusable: bool = True  # False where the result itself shows which RDMs are

    def for_each_rdm(self, statistic: Statistic, width: int) -> LazyValues:
        """Run a statistic that gives ``(n_rdms, width)``. The result is ``(..., width)``."""

        def chunking(values: LazyValues, _: Job) -> dict[str, Any]:
            return {"chunks": (*values.chunks[:-1], width), "dtype": np.float64}

        result = self._run(statistic, chunking, pooled=False)
        axis = subject_axis(self.stack.labels)
        if is_lazy(result) and axis is not None and result.numblocks[axis] > 1:
            result = result.map_blocks(_unchanged, self._lazy_check(axis), meta=result._meta)
        return result

    def _lazy_check(self, axis: int) -> object:
        """A Dask task that looks at the gaps of one group, whose subjects no chunk holds all of."""
        from dask import delayed

        # The group has the subjects along `axis`, at the middle of every other axis.
        labels = self.stack.labels
        spans = [slice(size // 2, size // 2 + 1) for size in labels.shape]
        spans[axis] = slice(RDMS_CHECKED)
        values = self.stack.values[tuple(spans)]
        axes = []
        for own, span in zip(labels.axes, spans, strict=True):
            axes.append(replace(own, positions=range(len(own.positions))[span]))
        of_group = replace(labels, axes=tuple(axes)).for_tasks()
        analysis = replace(self.analysis, grouping=None)  # `self` would bring the whole stack along

        def check(group: Values) -> None:
            tell(cautions_for(analysis.study(group, of_group), axis, None))

        return delayed(check)(values)

    def for_each_group(self, statistic: Statistic, width: int, dtype: type = float) -> LazyValues:
        """Run a statistic that gives ``(n_groups, width)``.

        The result is ``(separate axes..., n_sets, width)``.
        """

        def chunking(values: LazyValues, job: Job) -> dict[str, Any]:
            pooled = pooled_chunking(values, job)
            chunks = (*pooled["chunks"][:-1], width)
            return pooled | {"chunks": chunks, "dtype": dtype}

        return self._run(statistic, chunking, pooled=True)

    def across_groups(
        self,
        of_block: Callable[[Study], tuple[Part, list[str]]],
        combine: Callable[[list[Part], Indices], Values],
        width: int,
    ) -> LazyValues:
        """As `for_each_group`, for what needs all the groups, as a correction across them does.

        ``combine`` gets what ``of_block`` has kept of each block, and the places of the groups
        among those of all the blocks in turn. It gives ``(n_groups, width)``.
        """
        parts = self.for_each_group(partial(_in_each_cell, of_block=of_block), 1, object)
        return whole_map(partial(_combined, combine=combine), parts, width)

    @property
    def points(self) -> xr.DataArray:
        """An array with the dims and the labels of the groups."""
        grouping = self.analysis.grouping
        assert grouping is not None
        shape = (*grouping.separate(self.stack.labels.shape), len(grouping.sets), 1)
        return self.label_groups(np.zeros(shape), "<packed>", [""]).squeeze("<packed>", drop=True)

    def as_dataset(
        self, packed: LazyValues, variables: Variables, sizes: Mapping[Hashable, int]
    ) -> xr.Dataset:
        """Label what `for_each_group` gave, if each row has these variables side by side."""
        return unpack(packed, self.points, variables, sizes)

    @property
    def _sizes_of_models(self) -> dict[Hashable, int]:
        """How many models there are, and how many comparisons of two."""
        n_models = len(self.analysis.models.names)
        return {MODEL: n_models, COMPARISON: count_pairs(n_models)}

    def width_of(self, variables: Variables) -> int:
        """How many numbers a group has in these variables of the models and their comparisons."""
        return sum(prod(self._sizes_of_models[dim] for dim in dims) for dims in variables.values())

    def with_models(self, packed: LazyValues, variables: Variables) -> xr.Dataset:
        """`as_dataset` for such variables, with the names of the models."""
        if MODEL in self.points.dims or MODEL in self.points.coords:
            raise ValueError(f"The result needs the name {MODEL!r}. Rename it in the data.")
        names = self.analysis.models.names
        found = self.as_dataset(packed, variables, self._sizes_of_models)
        found.coords[MODEL] = names
        return found.assign_coords(comparisons(names)) if COMPARISON in found.dims else found

    def _run(self, statistic: Statistic, chunking: Chunking, pooled: bool) -> LazyValues:
        """Run a statistic over the stack, lazily if that is lazy."""
        analysis = self.analysis
        work = partial(_run_block, statistic=statistic, analysis=analysis, pooled=pooled)
        groupings = None if analysis.grouping is None else [analysis.grouping]
        (job,) = batch.make_jobs([self.stack], analysis.options, groupings)
        jobs = [replace(job, shared=self.effort)]
        report = _report if self.tells_of_unusable else _report_doubts
        (result,) = batch.run_jobs(work, [self.stack.values], jobs, chunking, report)
        return result

    def label_rdms(self, values: LazyValues, dim: str, entries: Sequence[str]) -> xr.DataArray:
        """Label what `for_each_rdm` gave, with the data's extra dims and a new last ``dim``."""
        return label_rdms(values, self.stack.labels, dim, entries)

    def label_groups(self, values: LazyValues, dim: str, entries: Sequence[str]) -> xr.DataArray:
        """Label what `for_each_group` gave, with the dims that were not pooled and a new one."""
        labels, grouping = self.stack.labels, self.analysis.grouping
        assert grouping is not None
        return label_groups(values, labels, grouping, dim, entries)


def whole_map(function: Callable[[Array], Values], values: LazyValues, width: int) -> LazyValues:
    """A function from ``(n_groups, k)`` to ``(n_groups, width)``, lazily if the values are lazy."""

    def of_all(block: Array) -> Values:
        return function(batch.as_rows(block)).reshape(*block.shape[:-1], width)

    if not is_lazy(values):
        return of_all(values)
    whole = values.rechunk(-1)
    meta = np.empty((0,) * whole.ndim)
    return whole.map_blocks(of_all, chunks=(*whole.chunks[:-1], width), meta=meta)


def _in_each_cell(
    study: Study, *, of_block: Callable[[Study], tuple[object, list[str]]]
) -> tuple[Array, list[str]]:
    """An array ``(n_groups, 1)`` whose cells all point to what is kept of the block."""
    part, notes = of_block(study)
    cells = np.empty((study.n_groups, 1), dtype=object)
    cells.fill(part)
    return cells, notes


def _combined(cells: Array, *, combine: Callable[[list[Any], Indices], Values]) -> Values:
    """``combine`` on the distinct parts that the cells ``(n_groups, 1)`` point to."""
    blocks = identical_rows(np.array([id(part) for part in cells[:, 0]]))
    parts = [cells[groups[0], 0] for groups in blocks]
    return combine(parts, np.argsort(np.concatenate(blocks)))


def _unchanged(block: Values, _: None) -> Values:
    """It makes a result wait for another task."""
    return block


def _run_block(
    values: Values, job: Job, *, statistic: Statistic, analysis: Analysis, pooled: bool
) -> Outcome:
    """A statistic of one block, with what the user should hear about it."""
    study = replace(analysis, options=job.options, effort=job.shared).study(values, job.labels)
    with single_threaded_blas():
        result, notes = statistic(study)

    shape = study.shape
    if pooled and study.grouping is not None:
        shape = (*study.grouping.separate(shape), len(study.grouping.sets))
    result = result.reshape(*shape, result.shape[-1])

    unusable = np.flatnonzero(~study.measure.is_usable(study.rows))
    examples = [study.labels.rdm(row) for row in unusable[:3]]
    return Outcome(result, Gaps(0, len(unusable), examples), notes)


def _report_doubts(outcomes: list[Outcome], _: Options) -> None:
    """One warning of each kind for all these blocks."""
    tell(note for outcome in outcomes for note in outcome.doubts)


def _report(outcomes: list[Outcome], options: Options) -> None:
    """`_report_doubts`, and one warning for the RDMs that have no fit."""
    _report_doubts(outcomes, options)
    examples = [example for outcome in outcomes for example in outcome.gaps.examples]
    tell_of_unusable(examples, sum(outcome.gaps.n_rdms for outcome in outcomes))


def open_blocks(
    data: RDMsLike,
    models: ModelsLike,
    method: str,
    over: Names,
    by: Names,
    asked: Request,
    pooled: bool = False,
    in_parts: bool = False,
) -> Blocks:
    """The RDMs in groups, if they are to be ``pooled`` or to predict each other."""
    stack = open_data(data, asked, over)
    return blocks_of(stack, models, method, over, by, asked, pooled, in_parts)


def blocks_of(
    stack: Stack,
    models: ModelsLike,
    method: str,
    over: Names,
    by: Names,
    asked: Request,
    pooled: bool = False,
    in_parts: bool = False,
) -> Blocks:
    """`open_blocks` for data that have been opened."""
    measure = find_measure(method)
    refuse_whole_matrices(measure)
    lazy = is_lazy(stack.values)
    may_have_gaps = lazy or np.isnan(stack.values).any()
    needs_groups = pooled or (asked.gaps != "ignore" and may_have_gaps)

    # The names in `over` and `by` are checked even where they make no difference.
    grouping = None
    if needs_groups or over is not None or by is not None:
        (grouping,) = resolve_groupings([stack], over, by)
    if lazy and not needs_groups:
        grouping = None  # gathering each group in one chunk would only cost memory

    roles = Roles()
    if pooled and grouping is not None:
        is_ceiling = models is NO_MODELS
        roles = check_pooling(stack, grouping, over, by, needs_subjects=is_ceiling)

    analysis = open_analysis(stack, roles, models, method, asked, in_parts)
    if not in_parts:  # a regression refuses them
        warn_of_constant_models(analysis.models, measure)
    effort = plan_effort(stack.values, grouping, measure, asked.gaps, analysis.options)
    return Blocks(stack, replace(analysis, grouping=grouping), effort)
