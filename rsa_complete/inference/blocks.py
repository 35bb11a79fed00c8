"""Running a statistic over the blocks of a stack, and labelling what comes out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..core.blas import single_threaded_blas
from ..core.comparisons import WHITENED, is_usable
from ..core.options import Names, Options
from ..core.pairs import Array
from ..core.stack import Grouping, Stack, is_lazy
from ..pipeline import batch
from ..pipeline.batch import Chunking, Job, Outcome
from ..pipeline.gaps import Gaps
from ..pipeline.grouping import find_subjects, resolve_groupings
from ..pipeline.groups import pooled_chunking
from .cautions import tell, tell_of_unusable
from .groups import RDMS_CHECKED, Block, cautions_for, predict_block, subject_axis
from .inputs import Request, check_comparison, is_corrected, refuse_unused_features, take_data
from .models import Models, match_models
from .standins import as_observed

NO_MODELS = object()

# It gives the numbers for one block, and what the user should hear about them.
Statistic: TypeAlias = Callable[[Block], tuple[Array, list[str]]]


@dataclass(frozen=True)
class Analysis:
    """A stack and its models, with how its RDMs are pooled and whether their gaps are predicted."""

    stack: Stack
    models: Models | None
    grouping: Grouping | None
    method: str
    gaps: str  # "ignore" also where there is nothing to predict
    options: Options

    @property
    def model_names(self) -> list[str]:
        """Their names, in order."""
        return [] if self.models is None else self.models.names

    @property
    def _subjects(self) -> Array | None:
        """Each RDM's subject, in a shape that broadcasts to the stack's, if the labels say."""
        return find_subjects(self.stack, range(len(self.stack.labels.axes)))

    def _work(self) -> Callable[..., Outcome]:
        """The task for one block, which must not carry the stack along."""
        return partial(
            _run_block,
            subjects=self._subjects,
            models=self.models,
            method=self.method,
            gaps=self.gaps,
        )

    def for_each_rdm(self, statistic: Statistic, width: int) -> Any:
        """``(..., width)`` from a statistic that gives ``(n_rdms, width)``."""

        def chunking(values: Any, _: Job) -> dict[str, Any]:
            return {"chunks": (*values.chunks[:-1], width), "dtype": np.float64}

        found = self._run(partial(self._work(), statistic=statistic, pooled=False), chunking)
        axis = subject_axis(self.stack.labels)
        if is_lazy(found) and axis is not None and found.numblocks[axis] > 1:
            found = found.map_blocks(_unchanged, self._lazy_check(axis), meta=found._meta)
        return found

    def _lazy_check(self, axis: int) -> Any:
        """A Dask task that looks at the gaps of one group, whose subjects no chunk holds all of."""
        from dask import delayed

        labels = self.stack.labels
        spans = [range(size // 2, min(size // 2 + 1, size)) for size in labels.shape]
        spans[axis] = range(min(labels.shape[axis], RDMS_CHECKED))
        axes = [replace(own, positions=span) for own, span in zip(labels.axes, spans, strict=True)]
        job = batch.make_jobs([self.stack], self.options)[0]
        job = replace(job, labels=replace(labels, axes=tuple(axes)).for_tasks())
        values = self.stack.values[tuple(slice(span.start, span.stop) for span in spans)]

        subjects, models, method = self._subjects, self.models, self.method

        def check(own: Array) -> None:
            tell(cautions_for(_as_block(own, job, subjects, models), axis, None, method))

        return delayed(check)(values)

    def for_each_group(self, statistic: Statistic, width: int) -> Any:
        """``(separate axes..., n_sets, width)`` from one that gives ``(n_groups, width)``."""

        def chunking(values: Any, job: Job) -> dict[str, Any]:
            found = pooled_chunking(values, job)
            return found | {"chunks": (*found["chunks"][:-1], width), "dtype": np.float64}

        return self._run(partial(self._work(), statistic=statistic, pooled=True), chunking)

    def _run(self, work: Callable[..., Outcome], chunking: Chunking) -> Any:
        """Run the work over the stack, lazily if that is lazy."""
        groupings = None if self.grouping is None else [self.grouping]
        jobs = batch.make_jobs([self.stack], self.options, groupings)
        return batch.run_jobs(work, [self.stack.values], jobs, chunking, _report)[0]

    def label_rdms(self, values: Any, dim: str, labels: Sequence[Any]) -> xr.DataArray:
        """What `for_each_rdm` gave, with the data's extra dims and one more."""
        own = self.stack.labels
        return _labelled(values, [axis.name for axis in own.axes], own.coords(), dim, labels)

    def label_groups(self, values: Any, dim: str, labels: Sequence[Any]) -> xr.DataArray:
        """What `for_each_group` gave, with the dims that were not pooled and one more."""
        assert self.grouping is not None
        own, by = self.stack.labels, self.grouping.by
        dims = [axis.name for a, axis in enumerate(own.axes) if a not in self.grouping.axes]
        coords = {name: coord for name, coord in own.coords().items() if coord[0] in dims}
        if not by:
            return _labelled(values[..., 0, :], dims, coords, dim, labels)
        sets_dim = by[0] if len(by) == 1 else "group"
        pooled = own.axes[self.grouping.axes[0]]
        for name in by:
            coords[name] = sets_dim, [pooled.labels[name][s[0]] for s in self.grouping.sets]
        return _labelled(values, [*dims, sets_dim], coords, dim, labels)


def _labelled(
    values: Any, dims: list[Hashable], coords: dict[Hashable, Any], dim: str, labels: Sequence[Any]
) -> xr.DataArray:
    """A DataArray whose last dim is a new one."""
    if dim in dims or dim in coords:
        raise ValueError(f"The result needs the name {dim!r}. Rename it in the data.")
    return xr.DataArray(values, {**coords, dim: list(labels)}, (*dims, dim))


def _unchanged(block: Array, _: None) -> Array:
    """It makes a result wait for another task."""
    return block


def _as_block(values: Array, job: Job, subjects: Array | None, models: Models | None) -> Block:
    """Values ``(..., n_pairs)`` as rows, with their own part of the subjects and the models."""
    rows = batch.as_rows(values)
    if subjects is not None:
        subjects = job.labels.per_row(subjects)
    if models is not None:
        models = models.flat(job.labels)
        rows = models.restrict(rows)
    return Block(rows, subjects, models, None, job)


def _run_block(
    values: Array,
    job: Job,
    *,
    statistic: Statistic,
    subjects: Array | None,
    models: Models | None,
    method: str,
    gaps: str,
    pooled: bool,
) -> Outcome:
    """A statistic of one block, with what the user should hear about it."""
    block = _as_block(values, job, subjects, models)
    rows, shape = block.rows, block.shape
    if gaps != "ignore" and np.isnan(rows).any():
        block = block._replace(standins=predict_block(block, method, gaps))
    elif gaps != "ignore" and method in WHITENED:  # a model's gaps change a whitened fit too
        domain = block.allowed_for(np.arange(len(rows)))
        block = block._replace(standins=as_observed(rows.astype(np.float64), method, domain))
    with single_threaded_blas():
        found, notes = statistic(block)
    if pooled and job.grouping is not None:
        shape = tuple(size for axis, size in enumerate(shape) if axis not in job.grouping.axes)
        shape = (*shape, len(job.grouping.sets))
    unusable = np.flatnonzero(~is_usable(rows, method))
    left_out = Gaps(0, len(unusable), [job.labels.rdm(row) for row in unusable[:3]])
    return Outcome(found.reshape(*shape, found.shape[-1]), left_out, notes)


def _report(outcomes: list[Outcome], _: Options) -> None:
    """One warning of each kind for all these blocks."""
    tell(note for outcome in outcomes for note in outcome.doubts)
    examples = [example for outcome in outcomes for example in outcome.gaps.examples]
    tell_of_unusable(examples, sum(outcome.gaps.n_rdms for outcome in outcomes))


def prepare(
    data: Any,
    models: Any,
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
    method = check_comparison(method, asked.gaps)
    refuse_unused_features(asked.features, method, asked.gaps)
    stack = take_data(data, asked, over)
    lazy = is_lazy(stack.values)
    corrected = is_corrected(method, asked.gaps) and (lazy or np.isnan(stack.values).any())
    is_grouped = pooled or corrected
    is_named = over is not None or by is not None  # checked even where it makes no difference
    grouping = resolve_groupings([stack], over, by)[0] if is_grouped or is_named else None
    if lazy and not is_grouped:
        grouping = None  # gathering each group in one chunk would only cost memory
    matched = None
    if models is not NO_MODELS:
        matched = match_models(models, stack.labels, asked.descriptor, in_parts)
    gaps = asked.gaps if corrected or method in WHITENED else "ignore"
    return Analysis(stack, matched, grouping, method, gaps, asked.to_options())
