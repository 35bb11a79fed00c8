"""An input file as dissimilarities, and results back on the file's own scale."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Hashable, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..adapters.containers.dataarrays import diagonal_of, from_dataarray, set_diagonal
from ..adapters.containers.dims import rdm_axes
from ..adapters.containers.marks import mark, marks_of
from ..adapters.containers.scales import turn_round
from ..adapters.containers.squares import looks_like_similarities
from ..api.loading import reading_from
from ..api.reading import read_files
from ..core.options import Bounds
from ..errors import holding_warnings, plural
from ..io.formats import TrialFormat
from ..io.reading import opening
from ..io.settings import Reading
from ..io.sources import find_files
from ..pipeline.batch import as_rows
from ..trials.tasks import named_tasks, task_of
from .arguments import READING

if TYPE_CHECKING:
    from ..inference.people.tables import TrialTable


def _with_meadows_trials(source: Path | list[Path], reading: Reading) -> Reading:
    """The options that read the trials of Meadows files, if those are all there."""
    paths = list(find_files(source).values())
    if named_tasks(reading) or any(path.suffix.lower() != ".json" for path in paths):
        return reading
    n_people = []
    for path in paths:
        if not path.stat().st_size:  # reading it will say so, or leave it out
            continue
        with holding_warnings(), opening(path) as meadows:
            assert isinstance(meadows, TrialFormat)
            n_people.append(meadows.count_people_with_trials(path, reading))
    if not n_people or not all(n_people):
        return reading
    subject = reading.subject
    if subject is None and max(n_people) > 1:
        subject = "subject"
    return replace(reading, items=["item"], position=["x", "y"], trial="trial", subject=subject)


def count_missing(data: xr.DataArray) -> str:
    """One line with the number of gaps."""
    is_gap = np.isnan(unpack_one(data).values)
    return f"Missing: {is_gap.sum():,} of {is_gap.size:,} pairs ({is_gap.mean():.1%})"


class Source:
    """A file as it was ``given``, and as ``dissimilarities``."""

    def __init__(
        self, paths: list[Path], args: Namespace, to_fit: bool = False, with_catch: bool = False
    ) -> None:
        """With ``to_fit``, a Meadows file gives its trials, and not the RDM that it stores. With
        ``with_catch``, a choice that shows an item twice is a catch trial, and no mistake."""
        self._paths = paths
        options = {name: getattr(args, f"read_{name}") for name in READING}
        self._reading = reading_from(
            options, holds_rdms=True, to_fit=to_fit, has_catch_trials=with_catch
        )
        source = paths[0] if len(paths) == 1 else paths
        self._source, self._options = source, options
        if to_fit:
            self._reading = _with_meadows_trials(source, self._reading)
        self.task = task_of(self._reading)
        self.given, self.counts, self.trials = read_files(source, self._reading)
        stack = from_dataarray(self.given, None, symmetrize=False, quiet=True)
        self._rows, self._n = as_rows(stack.values), len(stack.labels.conditions)
        self.top: float | None = args.similarity_max
        diagonals = as_rows(diagonal_of(self.given, rdm_axes(self.given, None)))
        if self.top is None and diagonals.size:
            similar = looks_like_similarities(diagonals, self._rows)
            if similar.any() and (similar | np.isnan(self._rows).all(axis=1)).all():
                self.top = float(diagonals.max())
        self.dissimilarities = self.given if self.top is None else turn_round(self.given, self.top)

    @staticmethod
    def is_unlabelled(array: xr.DataArray) -> bool:
        """Whether the conditions only have the default numbers."""
        labels = list(from_dataarray(array, None, False, quiet=True).labels.conditions)
        return labels == list(range(len(labels)))

    @property
    def is_table(self) -> bool:
        """Whether the files were read as one table of trials."""
        is_one_file = None in find_files(self._source)
        return self.counts is not None and (is_one_file or self._reading.names_every_column)

    def read_table(self, columns: Sequence[Hashable] = (), **changes: Any) -> TrialTable:
        """The trials again, with what they show of each person, and with some further columns."""
        from ..inference.people.tables import read_table  # which fill and fit need not load

        options = self._options | {"similarity_max": self.top} | changes
        return read_table(self._source, options, columns)

    @property
    def how(self) -> str:
        """The layouts that the files were found to have."""
        return "; ".join(dict.fromkeys(note.words for note in self._reading.notes))

    def describe(self) -> str:
        """What was read, and how."""
        count = plural(len(self._rows), "matrix", "matrices")
        kind = "" if self.top is None else f", taken as similarities with a top of {self.top:g}"
        where = self._paths[0] if len(self._paths) == 1 else plural(len(self._paths), "file")
        return f"Read {count} of {self._n:,} conditions from {where}{kind}\nRead as: {self.how}"

    def advice(self) -> str | None:
        """What would do better than filling, if the observed pairs have few trials each."""
        if self.counts is None or not self.counts.any():
            return None
        typical = float(np.median(self.counts.values[self.counts.values > 0]))
        if typical >= self.task.few:
            return None
        return (
            f"Trials per observed pair: {typical:g} (median). If single trials are noisy, filling "
            f"keeps that noise; rsa-complete fit ({self.task.estimator} in Python) does better."
        )

    def bounds(self, ends: list[float] | None) -> Bounds:
        """The ends of the file's scale, as bounds on dissimilarities."""
        if ends is None:
            return None
        low, high = ends
        return (low, high) if self.top is None else (self.top - high, self.top - low)

    def turned_back(self, dissimilarities: xr.DataArray) -> xr.DataArray:
        """As similarities, with the file's own diagonal or else the top of the scale."""
        assert self.top is not None
        result = self.given.copy(data=self.top - dissimilarities.values)
        axes = rdm_axes(self.given, None)
        diagonal = diagonal_of(self.given, axes)
        set_diagonal(result, axes, np.where(diagonal == 0, self.top, diagonal))
        return mark(result, marks_of(dissimilarities))

    def as_given(self, completed: xr.DataArray) -> xr.DataArray:
        """Similarities again if they were, with observed values exactly as in the file."""
        if self.top is None:
            return completed
        result = self.turned_back(completed)
        observed = ~np.isnan(self.given.values) & (self.dissimilarities.values != 0)
        result.values[observed] = self.given.values[observed]
        return result
