"""Which dims of a file are its subjects and sessions, and which is kept apart, as time is."""

from __future__ import annotations

from collections.abc import Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters import unpack_one
from ..adapters.labels.pairing import COUNTERS
from ..core.arrays import Array
from ..core.stack import SUBJECT_NAMES
from ..errors import show_some
from ..pipeline.roles import NO_SAMPLES, SESSION_NAMES


class Layout(NamedTuple):
    """The data, with the roles of their dims."""

    data: xr.DataArray
    pooled: list[Hashable]  # the dims of the subjects and their sessions
    course: Hashable | None  # the dim, or the label, along which results are kept apart

    def groups(self) -> Iterator[tuple[Any, xr.DataArray]]:
        """Each point of the course with its RDMs, or None with all of them."""
        if self.course is None:
            yield None, self.data
        elif self.course in self.data.dims:
            for place, point in enumerate(self.data[self.course].values):
                yield point, self.data.isel({self.course: place}, drop=True)
        else:
            labels = self.data[self.course]
            for point in pd.unique(labels.values):
                chosen = self.data.isel({labels.dims[0]: labels.values == point})
                yield point, chosen.drop_vars([self.course])

    def pooled_labels(self) -> list[str]:
        """What differs between the RDMs of a group, each with its number of values."""
        labels = labels_along(self.data, self.pooled)
        names = [name for name in (*self.pooled, *labels) if name not in ("rdm", self.course)]
        counts = {name: len(pd.unique(self.data[name].values)) for name in names}
        return [f"{name} ({count:,})" for name, count in counts.items() if count > 1]

    @property
    def n_points(self) -> int:
        """How many groups there are."""
        return 1 if self.course is None else len(pd.unique(self.data[self.course].values))


def _is_course(name: Hashable) -> bool:
    """Whether this is the name of something like time."""
    return str(name).lower().removesuffix("s") in NO_SAMPLES


def _is_sample(name: Hashable) -> bool:
    """Whether this is a name for subjects or for sessions."""
    return str(name).lower() in (*SUBJECT_NAMES, *SESSION_NAMES)


def stacking_dims(data: xr.DataArray) -> list[Hashable]:
    """The dims along which the RDMs are stacked."""
    return [axis.name for axis in unpack_one(data).labels.axes if axis.name in data.dims]


def labels_along(data: xr.DataArray, dims: list[Hashable]) -> list[Hashable]:
    """The coordinates that run along one of these dims, besides the dims' own and mere counters."""
    return [
        name
        for name, labels in data.coords.items()
        if labels.ndim == 1 and labels.dims[0] in dims and name not in (*dims, *COUNTERS)
    ]


def labels_of_each_rdm(data: xr.DataArray) -> dict[Hashable, Array]:
    """Those dims and coordinates, each with a value ``(n_rdms,)`` for every RDM."""
    dims = stacking_dims(data)
    places = dict(zip(dims, np.indices([data.sizes[dim] for dim in dims]), strict=True))
    columns = {}
    for name in [*dims, *labels_along(data, dims)]:
        (dim,) = data[name].dims
        columns[name] = data[name].values[places[dim].ravel()]
    return columns


def _find_course(data: xr.DataArray, along: str | None, over: list[str] | None) -> Hashable | None:
    """What ``--along`` names, or what ``--over`` leaves, or else what is named like time."""
    dims = stacking_dims(data)
    labels = labels_along(data, dims)
    for flag, names, known in (("along", [along], dims + labels), ("over", over or [], dims)):
        for name in names:
            if name is not None and name not in known:
                listed = show_some(known, 10) or "nothing"
                raise ValueError(
                    f"--{flag} {name}: the RDMs differ in {listed}. Name one of those."
                )
    if along is not None:
        if along in (over or ()):
            raise ValueError(f"--along keeps {along} apart, and --over pools it. Choose one.")
        return along

    candidates = [dim for dim in dims if (dim not in over if over else _is_course(dim))]
    candidates = [dim for dim in candidates if data.sizes[dim] > 1]
    if not candidates:
        varying = [name for name in labels if len(pd.unique(data[name].values)) > 1]
        candidates = [name for name in varying if _is_course(name)]
    if len(candidates) > 1:
        raise ValueError(
            f"The RDMs differ in {show_some(candidates)}, but results can run along only one. "
            "Save a file for each value of the others."
        )
    return candidates[0] if candidates else None


def _refuse_unclear_dims(
    data: xr.DataArray, pooled: list[Hashable], over: list[str] | None
) -> None:
    """Sessions may be pooled and time points may not, so a second dim must say which it is."""
    large = [dim for dim in pooled if data.sizes[dim] > 1]
    unclear = [dim for dim in large if not (_is_sample(dim) or dim in (over or ()))]
    if not unclear or (len(large) == 1 and not _is_course(large[0])):
        return
    sizes = " and ".join(f"{dim} ({data.sizes[dim]:,})" for dim in large)
    subjects_first = sorted(large, key=lambda dim: not _is_sample(dim))
    example = " ".join(map(str, subjects_first))
    raise ValueError(
        f"The RDMs differ in {sizes}, and nothing says what {unclear[0]} holds. If it holds time "
        f"points or regions, add --along {unclear[0]}. If it holds sessions, list the dim of the "
        f"subjects and then that of the sessions, as in --over {example}."
    )


def _name_the_subjects(layout: Layout, over: list[str] | None) -> Layout:
    """Call the first pooled dim "subject", unless labels say what its RDMs are."""
    data, pooled, course = layout
    large = [dim for dim in pooled if data.sizes[dim] > 1]
    if not large or any(str(name).lower() in SUBJECT_NAMES for name in (*data.dims, *data.coords)):
        return layout
    first = over[0] if over else large[0]
    if not over and any(map(_is_sample, [first, *labels_along(data, [first])])):
        return layout
    pooled = ["subject" if dim == first else dim for dim in pooled]
    return Layout(data.rename({first: "subject"}), pooled, course)


def _with_numbers(data: xr.DataArray, course: Hashable | None) -> xr.DataArray:
    """Number the dims that have no labels from one, and put times that are text in order."""
    for dim in stacking_dims(data):
        if dim not in data.coords:
            data = data.assign_coords({dim: np.arange(1, data.sizes[dim] + 1)})
    if course in data.dims and data[course].dtype.kind in "OU":
        numbers = pd.to_numeric(data[course].values, errors="coerce")
        if not np.isnan(numbers).any() and len(set(numbers)) == len(numbers):
            data = data.assign_coords({course: numbers}).sortby(course)
    return data


def find_layout(
    data: xr.DataArray,
    columns: dict[str, str | None],
    along: str | None = None,
    over: list[str] | None = None,
) -> Layout:
    """The roles of the dims. ``columns`` holds the table's column behind "subject" and "session".

    A table has no other place for time than ``--session time``, so that dim gets its name back.
    """
    for dim, column in columns.items():
        if dim in data.dims and column is not None and (_is_course(column) or column == along):
            data = data.rename({dim: column})
    course = _find_course(data, along, over)
    pooled = [dim for dim in stacking_dims(data) if dim != course]
    _refuse_unclear_dims(data, pooled, over)
    return _name_the_subjects(Layout(_with_numbers(data, course), pooled, course), over)
