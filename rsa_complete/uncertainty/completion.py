"""The result of `estimate` and `estimate_group`."""

from __future__ import annotations

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from functools import cached_property, partial
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from .. import batch
from .._version import __version__
from ..adapters.convert import as_savable
from ..batch import Job
from ..options import RandomState, as_seed, check_choice, check_count, check_level
from ..stack import Bundle, is_lazy
from .pooling import SOURCES, Pooled, Within, rubins_rules
from .records import Layout, interval_end, make_draws
from .reporting import describe_methods, short_description, summary_table

VARIABLES = ("completed", "imputed", "std", "low", "high")


class Completion:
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

    def __init__(self, bundle: Bundle, records: list[Any], jobs: list[Job]) -> None:
        self._bundle, self._records, self._jobs = bundle, records, jobs

    def _fields(self) -> list[dict[str, Any]]:
        return [Layout.of(job).split(r) for job, r in zip(self._jobs, self._records, strict=True)]

    def _rebuild(self, values: list[Any]) -> Any:
        pairs = zip(values, self._bundle.stacks, strict=True)
        return self._bundle.rebuild([v.astype(stack.values.dtype) for v, stack in pairs])

    @cached_property
    def completed(self) -> Any:
        """What `complete` or `complete_group` returns for the same arguments."""
        return self._rebuild([fields["completed"] for fields in self._fields()])

    @cached_property
    def imputed(self) -> Any:
        """True where a value was filled in."""
        return self._bundle.rebuild([fields["imputed"] > 0 for fields in self._fields()])

    @cached_property
    def std(self) -> Any:
        """The expected root-mean-square error of each value: 0 if observed, NaN if still empty."""
        return self._rebuild(
            [np.hypot(f["scale"], f["centre"] - f["completed"]) for f in self._fields()]
        )

    def interval(self, level: float = 0.9) -> tuple[Any, Any]:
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
        check_level(level)

        def end(records: Any, job: Job, score: float) -> Any:
            function = partial(interval_end, layout=Layout.of(job), score=score)
            if not is_lazy(records):
                return function(records)
            chunks = (*records.chunks[:-1], Layout.of(job).n_pairs)
            return records.map_blocks(function, chunks=chunks, meta=np.empty((0,) * len(chunks)))

        low, high = (
            self._rebuild(
                [
                    *map(
                        partial(end, score=sign * scipy.special.ndtri((1 + level) / 2)),
                        self._records,
                        self._jobs,
                    )
                ]
            )
            for sign in (-1, 1)
        )
        return low, high

    def sample(self, n: int = 20, *, random_state: RandomState = 0) -> list[Any]:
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
        check_count("n", n)
        seed = as_seed(random_state)
        jobs = [replace(job, options=replace(job.options, seed=seed)) for job in self._jobs]

        def layout(records: Any, job: Job) -> dict[str, Any]:
            return {"chunks": (*records.chunks[:-1], n * Layout.of(job).n_pairs)}

        draws = batch.run_jobs(partial(make_draws, n=n), self._records, jobs, layout)
        widths = [Layout.of(job).n_pairs for job in jobs]
        return [
            self._rebuild([d[..., k * w : (k + 1) * w] for d, w in zip(draws, widths, strict=True)])
            for k in range(n)
        ]

    def pool(
        self,
        statistic: Callable[[Any], Any],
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
            returns ``(estimate, variance)``, which is the default for a tuple. "subjects": it
            returns ``(n_subjects, ...)``, and their mean is pooled with its squared standard
            error. "none": there is none, and the interval reflects the filling alone; a plain
            value is treated so by default, with a warning.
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
        results = [statistic(draw) for draw in source.sample(n, random_state=random_state)]
        return rubins_rules(results, within, dof, level)

    def compute(self) -> Completion:
        """The same result in memory. For Dask input, each use of a lazy result fits anew."""
        if not any(map(is_lazy, self._records)):
            return copy(self)
        import dask

        return Completion(self._bundle, list(dask.compute(*self._records)), self._jobs)

    def summary(self) -> pd.DataFrame:
        """One row per RDM: counts of pairs, clusters, held-out accuracy, and blend weights."""
        return summary_table([np.asarray(f["summary"]) for f in self._fields()], self._jobs)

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
        arrays = {}
        for stack, records, job in zip(self._bundle.stacks, self._records, self._jobs, strict=True):
            if len(self._jobs) > 1 and stack.variable is None:
                raise ValueError(
                    "The items of a list need not share their dims, so they make no one Dataset. "
                    "Stack them before calling estimate, or estimate them one at a time."
                )
            one = Completion(Bundle([stack], itemgetter(0)), [records], [job])
            parts = one.completed, one.imputed, one.std, *one.interval(level)
            prefix = "" if stack.variable is None else f"{stack.variable}_"
            for name, part in zip(VARIABLES, parts, strict=True):
                arrays[prefix + name] = as_savable(part)
            arrays[prefix + "imputed"] = arrays[prefix + "imputed"].astype(bool)
        method = self._jobs[0].options.method_name if self._jobs else ""
        attrs = {"method": method, "level": level, "rsa_complete_version": __version__}
        return xr.Dataset(arrays, attrs=attrs)

    def __repr__(self) -> str:
        lazy = any(map(is_lazy, self._records))
        return short_description(None if lazy else self.summary(), self._jobs)
