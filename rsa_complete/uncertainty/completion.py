"""The result of `estimate` and `estimate_group`."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from .._version import __version__
from ..adapters import unpack
from ..adapters.containers.marks import as_estimates
from ..adapters.containers.savable import as_savable
from ..core.arrays import LazyValues
from ..core.inputs import RDMsLike
from ..core.options import Dims, RandomState, as_seed, check_choice, check_count, check_level
from ..core.pairs import check_room
from ..core.stack import Bundle, Stack, is_lazy
from ..pipeline import batch
from ..pipeline.batch import Job
from .pooling import SOURCES, Pooled, Within, rubins_rules
from .records import RecordFields, interval_end, make_draws
from .reporting import describe_methods, short_description, summary_table

Kind = TypeVar("Kind")  # the kind of container that was completed
Part = Callable[[LazyValues, RecordFields], LazyValues]  # takes one array out of the records


def _completed(records: LazyValues, layout: RecordFields) -> LazyValues:
    """The filled values in a stack of records."""
    return layout.split(records)["completed"]


def _imputed(records: LazyValues, layout: RecordFields) -> LazyValues:
    """The mask of fills in a stack of records."""
    return layout.split(records)["imputed"] > 0


def _std(records: LazyValues, layout: RecordFields) -> LazyValues:
    """Each fill's expected error, which includes its bias."""
    fields = layout.split(records)
    return np.hypot(fields["scale"], fields["centre"] - fields["completed"])


def _end(records: LazyValues, layout: RecordFields, score: float) -> LazyValues:
    """The end of each interval that lies at this normal score."""
    function = partial(interval_end, layout=layout, score=score)
    if not is_lazy(records):
        return function(records)
    chunks = (*records.chunks[:-1], layout.n_pairs)
    return records.map_blocks(function, chunks=chunks, meta=np.empty((0,) * len(chunks)))


def _ends(level: float) -> list[Part]:
    """The two functions that give the ends of intervals at this level."""
    check_level(level)
    score = scipy.special.ndtri((1 + level) / 2)
    return [partial(_end, score=-score), partial(_end, score=score)]


def _in_own_type(values: LazyValues, stack: Stack) -> LazyValues:
    """Values in the stack's float type; a mask stays boolean."""
    return values if values.dtype == bool else values.astype(stack.values.dtype)


class Completion(Generic[Kind]):
    """Completed RDMs with their uncertainty. Made by `estimate` and `estimate_group`.

    Every array comes in the input's container, with its shape and labels, and stays lazy for
    Dask input.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> truth = rc.evaluation.simulate_rdm(30, noise=0.1)
    >>> result = rc.estimate(rc.evaluation.hide_pairs(truth, 0.5))
    >>> low, high = result.interval(0.9)
    >>> covered = ((low <= truth) & (truth <= high)).where(result.imputed).mean()
    >>> bool(0.8 < covered < 1)
    True
    """

    def __init__(
        self, template: RDMsLike, dims: Dims, records: list[LazyValues], jobs: list[Job]
    ) -> None:
        self._template = template
        self._dims = dims
        self._records = records
        self._jobs = jobs

    def __reduce__(self) -> tuple[Any, ...]:
        return Completion, (self._template, self._dims, self._records, self._jobs)

    @cached_property
    def _bundle(self) -> Bundle:
        """The input's stacks, which know how to rebuild its container."""
        return unpack(self._template, self._dims)

    def _each(self, part: Part) -> list[LazyValues]:
        """One part of the records, for each stack."""
        layouts = map(RecordFields.of, self._jobs)
        return list(map(part, self._records, layouts))

    def _marking(self, origin: str | None) -> Bundle:
        """The bundle, which marks its containers as estimates of this kind."""
        if origin is None:
            return self._bundle
        return as_estimates(self._bundle, origin, only_gaps=True)

    @property
    def _origin(self) -> str:
        """The mark of the fills."""
        is_grouped = any(job.grouping is not None for job in self._jobs)
        return "filled from the group" if is_grouped else "filled"

    def _rebuild(self, values: list[LazyValues], origin: str | None = None) -> Any:
        """One array for each stack, in the input's container."""
        return self._marking(origin).rebuild([*map(_in_own_type, values, self._bundle.stacks)])

    @cached_property
    def completed(self) -> Kind:
        """What `complete` or `complete_group` returns for the same arguments."""
        return self._rebuild(self._each(_completed), self._origin)

    @cached_property
    def imputed(self) -> Kind:
        """True where a value was filled in."""
        return self._rebuild(self._each(_imputed))

    @cached_property
    def std(self) -> Kind:
        """The expected root-mean-square error of each value: 0 if observed, NaN if still empty."""
        return self._rebuild(self._each(_std))

    def interval(self, level: float = 0.9) -> tuple[Kind, Kind]:
        """The range in which a measurement of each pair would fall with probability ``level``.

        Parameters
        ----------
        level : float
            Between 0 and 1.

        Returns
        -------
        low, high : same kind and shape as the input
            Both equal the value itself where it was observed.
        """
        low, high = (self._rebuild(self._each(end), self._origin) for end in _ends(level))
        return low, high

    def sample(self, n: int = 20, *, random_state: RandomState = 0) -> list[Kind]:
        """Plausible complete data sets, for multiple imputation.

        Unlike `completed`, they carry the noise of real data, and the errors that pairs share
        through a condition or through the group.

        Parameters
        ----------
        n : int
            How many.
        random_state : int, Generator or None
            Seed; None draws a new one.

        Returns
        -------
        list of ``n``, each of the same kind and shape as the input
        """
        return self._draw(n, random_state, "drawn")

    def _draw(self, n: int, random_state: RandomState, origin: str | None) -> list[Kind]:
        """The data sets of `sample`, with this mark."""
        check_count("n", n)
        for records, job in zip(self._records, self._jobs, strict=True):
            held_at_once = () if is_lazy(records) else records.shape[:-1]
            check_room("n", n, (*held_at_once, n, RecordFields.of(job).n_pairs))
        seed = as_seed(random_state)
        jobs = [replace(job, options=replace(job.options, seed=seed)) for job in self._jobs]

        def chunking(records: LazyValues, job: Job) -> dict[str, Any]:
            return {"chunks": (*records.chunks[:-1], n * RecordFields.of(job).n_pairs)}

        draws = batch.run_jobs(partial(make_draws, n=n), self._records, jobs, chunking)
        widths = [RecordFields.of(job).n_pairs for job in jobs]

        def take(number: int) -> Kind:
            parts = []
            for side_by_side, width in zip(draws, widths, strict=True):
                parts.append(side_by_side[..., number * width : (number + 1) * width])
            return self._rebuild(parts, origin)

        return [take(number) for number in range(n)]

    def pool(
        self,
        statistic: Callable[[Kind], Any],
        n: int = 20,
        *,
        within: Within = None,
        dof: float | None = None,
        level: float = 0.95,
        random_state: RandomState = 0,
    ) -> Pooled:
        """Run an analysis on each of ``n`` draws, and combine the results by Rubin's rules.

        Parameters
        ----------
        statistic : callable
            Takes one complete data set, in the input's container.
        n : int
            Number of draws, at least 2.
        within : {"returned", "subjects", "none"}, optional
            Where the sampling variance within a draw comes from. "returned": the statistic
            returns ``(estimate, variance)``, as a tuple is taken to, with a warning.
            "subjects": it returns ``(n_subjects, ...)``, and their mean is pooled with its
            squared standard error. "none": there is none, and the interval reflects the filling
            alone; a plain value is treated so by default, with a warning.
        dof : float, optional
            Degrees of freedom with complete data. ``n_subjects - 1`` for "subjects", else
            infinite.
        level : float
            Of the interval.
        random_state : int, Generator or None
            As for `sample`.

        Returns
        -------
        Pooled
        """
        check_count("n", n, least=2)
        check_level(level)
        check_choice("value for within:", within, [None, *SOURCES])
        if dof is not None and not dof > 0:
            raise ValueError(f"dof must be positive, not {dof!r}.")
        source = self.compute()  # or every draw would repeat the fit
        # Rubin's rules allow for the fills, so the statistic need not warn of them.
        results = [statistic(draw) for draw in source._draw(n, random_state, origin=None)]
        return rubins_rules(results, within, dof, level)

    def compute(self) -> Completion[Kind]:
        """The same result in memory. For Dask input, each use of a lazy result fits anew."""
        if not any(map(is_lazy, self._records)):
            return self
        import dask

        records = list(dask.compute(*self._records))
        return Completion(self._template, self._dims, records, self._jobs)

    def summary(self) -> pd.DataFrame:
        """One row per RDM: counts of pairs, clusters, held-out accuracy, and blend weights."""
        summaries = self._each(lambda records, layout: np.asarray(layout.split(records)["summary"]))
        return summary_table(summaries, self._jobs)

    def methods_text(self) -> str:
        """A paragraph for a methods section, with the version, the settings and the citation."""
        return describe_methods(self.summary(), self._jobs)

    def to_dataset(self, level: float = 0.9) -> xr.Dataset:
        """The values, mask, error and interval as one Dataset that saves to netCDF.

        Parameters
        ----------
        level : float
            Of the interval.

        Returns
        -------
        Dataset
            With ``completed``, ``imputed``, ``std``, ``low`` and ``high``. For Dataset input,
            each name has the variable's in front of it.
        """
        stacks = self._bundle.stacks
        if len(stacks) > 1 and not isinstance(self._template, xr.Dataset):
            raise ValueError(
                "The items of a list need not share their dims, so they make no one Dataset. "
                "Stack them before calling estimate, or estimate them one at a time."
            )
        low, high = _ends(level)
        parts = {
            "completed": _completed,
            "imputed": _imputed,
            "std": _std,
            "low": low,
            "high": high,
        }
        arrays = {}
        for name, part in parts.items():
            origin = None if part in (_imputed, _std) else self._origin
            for stack, values in zip(self._marking(origin).stacks, self._each(part), strict=True):
                array = as_savable(stack.rebuild(_in_own_type(values, stack)), self._dims)
                key = name if stack.variable is None else f"{stack.variable}_{name}"
                arrays[key] = array.astype(bool) if part is _imputed else array
        method = self._jobs[0].options.method_name if self._jobs else ""
        attrs = {"method": method, "level": level, "rsa_complete_version": __version__}
        return xr.Dataset(arrays, attrs=attrs)

    def __repr__(self) -> str:
        lazy = any(map(is_lazy, self._records))
        return short_description(None if lazy else self.summary(), self._jobs)
