"""An input file as dissimilarities, and results back on the file's own scale."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path

import numpy as np
import xarray as xr

from ..adapters.dims import rdm_axes
from ..adapters.labelled import diagonal_of, from_dataarray, set_diagonal
from ..adapters.scales import turn_round
from ..adapters.squares import looks_like_similarities
from ..api.reading import read
from ..core.options import Bounds
from ..errors import plural
from ..pipeline.batch import as_rows
from .arguments import READING


class Source:
    """A file as it was ``given``, and as ``dissimilarities``."""

    def __init__(self, path: Path, args: Namespace) -> None:
        self.path = path
        self.given = read(path, **{name: getattr(args, name) for name in READING})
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

    def describe(self) -> str:
        """What was read, in a line."""
        count = plural(len(self._rows), "matrix", "matrices")
        kind = "" if self.top is None else f", taken as similarities with a top of {self.top:g}"
        return f"Read {count} of {self._n:,} conditions from {self.path}{kind}"

    def bounds(self, ends: list[float] | None) -> Bounds:
        """The ends of the file's scale, as bounds on dissimilarities."""
        if ends is None:
            return None
        low, high = ends
        return (low, high) if self.top is None else (self.top - high, self.top - low)

    def as_given(self, completed: xr.DataArray) -> xr.DataArray:
        """Similarities again if they were, with observed values exactly as in the file."""
        if self.top is None:
            return completed
        values = np.where(
            np.isnan(self.given.values), self.top - completed.values, self.given.values
        )
        result, axes = self.given.copy(data=values), rdm_axes(self.given, None)
        diagonal = diagonal_of(self.given, axes)
        set_diagonal(result, axes, np.where(diagonal == 0, self.top, diagonal))
        return result
