"""Running a statistic over the blocks of a stack, and labelling what comes out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ...core.arrays import Array, Indices, LazyValues, Values
from ...core.blas import single_threaded_blas
from ...core.inputs import ModelsLike, RDMsLike
from ...core.options import Names, Options
from ...core.stack import Grouping, Stack, is_lazy
from ...pipeline import batch
from ...pipeline.batch import Chunking, Job, Outcome
from ...pipeline.gaps import Gaps
from ...pipeline.grouping import resolve_groupings
from ...pipeline.groups import pooled_chunking
from ..gaps.pseudovalues import as_observed
from ..measures.models import Models
from ..measures.table import Measure
from .cautions import tell, tell_of_unusable
from .groups import RDMS_CHECKED, Block, cautions_for, predict_block, subject_axis
from .matching import match_models
from .request import Request, check_comparison, refuse_unused_features, subject_codes, take_data

NO_MODELS = object()

# It gives the numbers for one block, and what the user should hear about them.
Statistic: TypeAlias = Callable[[Block], tuple[Array, list[str]]]


@dataclass(frozen=True)
class Analysis:
    """A stack and its models, with how its RDMs are pooled and whether their gaps are predicted."""

    stack: Stack
    models: Models | None
    grouping: Grouping | None
    measure: Measure
    gaps: str  # "ignore" also where there is nothing to predict
    options: Options

    @property
    def model_names(self) -> list[str]:
        """Their names, in order."""
        return [] if self.models is None else self.models.names

    def _work(self, statistic: Statistic, pooled: bool) -> Callable[..., Outcome]:
        """The task for one block, which must not carry the stack along."""
        return partial(
            _run_block,
            statistic=statistic,
            subjects=subject_codes(self.stack),
            models=self.models,
            measure=self.measure,
            gaps=self.gaps,
            pooled=pooled,
        )

    def for_each_rdm(self, statistic: Statistic, width: int) -> LazyValues:
        """Run a statistic that gives ``(n_rdms, width)``. The result is ``(..., width)``."""

        def chunking(values: LazyValues, _: Job) -> dict[str, Any]:
            return {"chunks": (*values.chunks[:-1], width), "dtype": np.float64}

        result = self._run(self._work(statistic, pooled=False), chunking)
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
        (job,) = batch.make_jobs([self.stack], self.options)
        job = replace(job, labels=replace(labels, axes=tuple(axes)).for_tasks())

        # These are taken out of `self`, or the task would carry the whole stack.
        subjects = subject_codes(self.stack)
        models = self.models
        measure = self.measure

        def check(group: Values) -> None:
            block = _as_block(group, job, subjects, models)
            tell(cautions_for(block, axis, None, measure))

        return delayed(check)(values)

    def for_each_group(self, statistic: Statistic, width: int) -> LazyValues:
        """Run a statistic that gives ``(n_groups, width)``.

        The result is ``(separate axes..., n_sets, width)``.
        """

        def chunking(values: LazyValues, job: Job) -> dict[str, Any]:
            pooled = pooled_chunking(values, job)
            chunks = (*pooled["chunks"][:-1], width)
            return pooled | {"chunks": chunks, "dtype": np.float64}

        return self._run(self._work(statistic, pooled=True), chunking)

    def _run(self, work: Callable[..., Outcome], chunking: Chunking) -> LazyValues:
        """Run the work over the stack, lazily if that is lazy."""
        groupings = None if self.grouping is None else [self.grouping]
        jobs = batch.make_jobs([self.stack], self.options, groupings)
        (result,) = batch.run_jobs(work, [self.stack.values], jobs, chunking, _report)
        return result

    def label_rdms(self, values: LazyValues, dim: str, entries: Sequence[str]) -> xr.DataArray:
        """Label what `for_each_rdm` gave, with the data's extra dims and a new last ``dim``."""
        labels = self.stack.labels
        dims = [axis.name for axis in labels.axes]
        return _labelled(values, dims, labels.coords(), dim, entries)

    def label_groups(self, values: LazyValues, dim: str, entries: Sequence[str]) -> xr.DataArray:
        """Label what `for_each_group` gave, with the dims that were not pooled and a new one."""
        labels, grouping = self.stack.labels, self.grouping
        assert grouping is not None
        dims = [axis.name for axis in grouping.separate(labels.axes)]
        coords = {name: coord for name, coord in labels.coords().items() if coord[0] in dims}
        if not grouping.by:
            return _labelled(values[..., 0, :], dims, coords, dim, entries)

        # Each set of RDMs is labelled by the descriptors that set it apart.
        sets_dim = grouping.by[0] if len(grouping.by) == 1 else "group"
        pooled_axis = labels.axes[grouping.axes[0]]
        for name in grouping.by:
            column = pooled_axis.labels[name]
            coords[name] = sets_dim, [column[members[0]] for members in grouping.sets]
        return _labelled(values, [*dims, sets_dim], coords, dim, entries)


def _labelled(
    values: LazyValues,
    dims: list[Hashable],
    coords: dict[Hashable, Any],
    dim: str,
    entries: Sequence[str],
) -> xr.DataArray:
    """A DataArray whose last dim is a new one."""
    if dim in dims or dim in coords:
        raise ValueError(f"The result needs the name {dim!r}. Rename it in the data.")
    return xr.DataArray(values, {**coords, dim: list(entries)}, (*dims, dim))


def _unchanged(block: Values, _: None) -> Values:
    """It makes a result wait for another task."""
    return block


def _as_block(values: Values, job: Job, subjects: Indices | None, models: Models | None) -> Block:
    """Values ``(..., n_pairs)`` as rows, with their own part of the subjects and the models."""
    rows = batch.as_rows(values)
    if subjects is not None:
        subjects = job.labels.per_row(subjects)
    if models is not None:
        models = models.flat(job.labels)
        rows = models.restrict(rows)
    return Block(rows, subjects, models, None, job)


def _with_pseudo_values(block: Block, measure: Measure, gaps: str) -> Block:
    """The block with its gaps predicted, if that is asked for."""
    if gaps == "ignore":
        return block
    if np.isnan(block.rows).any():
        return block._replace(pseudo=predict_block(block, measure, gaps))
    if measure.whitened:  # a model's gaps change a whitened fit too
        domain = block.allowed_for(np.arange(len(block.rows)))
        return block._replace(pseudo=as_observed(block.rows.astype(np.float64), measure, domain))
    return block


def _run_block(
    values: Values,
    job: Job,
    *,
    statistic: Statistic,
    subjects: Indices | None,
    models: Models | None,
    measure: Measure,
    gaps: str,
    pooled: bool,
) -> Outcome:
    """A statistic of one block, with what the user should hear about it."""
    block = _as_block(values, job, subjects, models)
    block = _with_pseudo_values(block, measure, gaps)
    with single_threaded_blas():
        result, notes = statistic(block)

    shape = block.shape
    if pooled and job.grouping is not None:
        shape = (*job.grouping.separate(shape), len(job.grouping.sets))
    result = result.reshape(*shape, result.shape[-1])

    unusable = np.flatnonzero(~measure.is_usable(block.rows))
    examples = [job.labels.rdm(row) for row in unusable[:3]]
    return Outcome(result, Gaps(0, len(unusable), examples), notes)


def _report(outcomes: list[Outcome], _: Options) -> None:
    """One warning of each kind for all these blocks."""
    tell(note for outcome in outcomes for note in outcome.doubts)
    examples = [example for outcome in outcomes for example in outcome.gaps.examples]
    tell_of_unusable(examples, sum(outcome.gaps.n_rdms for outcome in outcomes))


def prepare(
    data: RDMsLike,
    models: ModelsLike,
    method: str,
    over: Names,
    by: Names,
    asked: Request,
    pooled: bool = False,
    in_parts: bool = False,
) -> Analysis:
    """Check the input. RDMs are grouped if they are to be ``pooled``, or to predict each other.

    With ``in_parts``, a flexible model stands for its RDMs.
    """
    measure = check_comparison(method, asked.gaps)
    refuse_unused_features(asked.features, measure, asked.gaps)
    stack = take_data(data, asked, over)
    lazy = is_lazy(stack.values)
    may_have_gaps = lazy or np.isnan(stack.values).any()
    predicts = measure.corrects(asked.gaps) and may_have_gaps
    needs_groups = pooled or predicts

    # The names in `over` and `by` are checked even where they make no difference.
    grouping = None
    if needs_groups or over is not None or by is not None:
        (grouping,) = resolve_groupings([stack], over, by)
    if lazy and not needs_groups:
        grouping = None  # gathering each group in one chunk would only cost memory

    matched = None
    if models is not NO_MODELS:
        matched = match_models(models, stack.labels, asked.descriptor, in_parts)
    gaps = asked.gaps
    if not predicts and not measure.whitened:
        gaps = "ignore"
    return Analysis(stack, matched, grouping, measure, gaps, asked.to_options())
