"""Running a statistic over the blocks of a stack, and labelling what comes out."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ..core.blas import single_threaded_blas
from ..core.comparisons import RANKED, is_usable
from ..core.options import Names, Options
from ..core.pairs import Array
from ..core.stack import Grouping, Stack, is_lazy
from ..pipeline import batch
from ..pipeline.batch import Chunking, Job, Outcome
from ..pipeline.gaps import Gaps
from ..pipeline.grouping import resolve_groupings
from ..pipeline.groups import pooled_chunking
from .inputs import (
    Request,
    check_comparison,
    is_corrected,
    refuse_unused_features,
    take_data,
    tell_of_designs,
    tell_of_unusable,
)
from .standins import StandIns, as_ranks, stand_in_block

Statistic: TypeAlias = Callable[[Array, StandIns | None, tuple[int, ...], Job], Array]


@dataclass(frozen=True)
class Analysis:
    """A stack, with how its RDMs are pooled and whether their gaps are predicted."""

    stack: Stack
    grouping: Grouping | None
    method: str
    corrected: bool
    options: Options

    def _work(self) -> Callable[..., Outcome]:
        """The task for one block, which must not carry the stack along."""
        return partial(_run_block, method=self.method, corrected=self.corrected)

    def for_each_rdm(self, statistic: Statistic, width: int) -> Any:
        """``(..., width)`` from a statistic that gives ``(n_rdms, width)``."""

        def chunking(values: Any, _: Job) -> dict[str, Any]:
            return {"chunks": (*values.chunks[:-1], width), "dtype": np.float64}

        return self._run(partial(self._work(), statistic=statistic, pooled=False), chunking)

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


def _run_block(
    values: Array, job: Job, *, statistic: Statistic, method: str, corrected: bool, pooled: bool
) -> Outcome:
    """A statistic of one block, with what the user should hear about it."""
    rows, shape = batch.as_rows(values), values.shape[:-1]
    standins = None
    notes: list[str] = []
    if corrected and np.isnan(rows).any():
        doubles = rows.astype(np.float64, copy=False)
        standins, notes = stand_in_block(
            as_ranks(doubles) if method in RANKED else doubles, shape, job
        )
    with single_threaded_blas():
        found = statistic(rows, standins, shape, job)
    if pooled and job.grouping is not None:
        shape = tuple(size for axis, size in enumerate(shape) if axis not in job.grouping.axes)
        shape = (*shape, len(job.grouping.sets))
    unusable = np.flatnonzero(~is_usable(rows, method))
    left_out = Gaps(0, len(unusable), [job.labels.rdm(row) for row in unusable[:3]])
    return Outcome(found.reshape(*shape, found.shape[-1]), left_out, notes)


def _report(outcomes: list[Outcome], _: Options) -> None:
    """One warning of each kind for all these blocks."""
    tell_of_designs(note for outcome in outcomes for note in outcome.doubts)
    examples = [example for outcome in outcomes for example in outcome.gaps.examples]
    tell_of_unusable(examples, sum(outcome.gaps.n_rdms for outcome in outcomes))


def prepare(
    data: Any, method: str, over: Names, by: Names, asked: Request, pooled: bool = False
) -> Analysis:
    """Check the input. RDMs are grouped if they are to be ``pooled``, or to predict each other."""
    method = check_comparison(method, asked.gaps)
    refuse_unused_features(asked.features, method, asked.gaps)
    stack = take_data(data, asked, over)
    corrected = is_corrected(method, asked.gaps)
    corrected = corrected and (is_lazy(stack.values) or np.isnan(stack.values).any())
    is_grouped = pooled or corrected
    is_named = over is not None or by is not None  # checked even where it makes no difference
    grouping = resolve_groupings([stack], over, by)[0] if is_grouped or is_named else None
    return Analysis(stack, grouping if is_grouped else None, method, corrected, asked.to_options())
