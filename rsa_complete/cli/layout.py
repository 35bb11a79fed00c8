"""Which dims of a file are its subjects and sessions, and which is kept apart, as time is."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Collection, Hashable, Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters import unpack_one
from ..core.arrays import Array
from ..core.names import PART
from ..core.roles import COUNTERS, names_subjects, role_of
from ..core.stack import Labels
from ..errors import show_some, warn
from ..io.names import with_labels_from_names
from ..pipeline.roles import ONE_PERSON, Roles, find_roles
from ..pipeline.subjects import with_named_roles
from .columns import unused


class Layout(NamedTuple):
    """The data, with the roles of their dims."""

    data: xr.DataArray
    pooled: list[Hashable]  # the dims of the subjects and their sessions
    course: Hashable | None  # the dim, or the label, along which results are kept apart
    subject: str | None = None  # as the user named them, for the options of `inference`
    session: tuple[str, ...] = ()

    @property
    def keywords(self) -> dict[str, Any]:
        """The options that tell `inference` these roles."""
        return {"subject": self.subject, "session": self.session}

    @property
    def over_and_by(self) -> tuple[Any, Any]:
        """The ``over`` and ``by`` of `inference` that keep the course apart, and pool the rest."""
        is_a_label = self.course is not None and self.course not in self.data.dims
        return self.pooled or None, self.course if is_a_label else None

    def describe_course(self) -> list[str]:
        """A line on what is kept apart, if anything is."""
        return [] if self.course is None else [f"Kept apart: {self.course} ({self.n_points:,})"]

    def warn_of_one_person(self) -> None:
        """Say so if a test across subjects would be one across a person's sessions."""
        roles, _ = self.roles()
        if roles.is_one_person and not roles.doubt:
            warn(f"{ONE_PERSON} If you mean that, add --over {next(iter(roles.sessions))}.")

    def roles(self) -> tuple[Roles, Labels]:
        """What the package's rule makes of all but the course."""
        stack = unpack_one(self.data)
        labels = with_named_roles(stack.labels, self.subject, list(self.session))
        apart = [] if self.course is None else [self.course]
        return find_roles(labels, stack.values, apart), labels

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

    def without_names(self, names: Collection[Hashable]) -> Layout:
        """With other names for the dims and labels that have one of these. The user is told."""
        taken = [*self.data.dims, *self.data.coords]
        new: dict[Any, Any] = {own: unused(f"{own}_label", taken) for own in taken if own in names}
        for old, name in new.items():
            warn(f"The results have their own {old!r}, so the RDMs' label is called {name!r}.")
        return Layout(
            self.data.rename(new),
            [new.get(dim, dim) for dim in self.pooled],
            new.get(self.course, self.course),
            new.get(self.subject, self.subject),
            tuple(new.get(name, name) for name in self.session),
        )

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


def _check_names(data: xr.DataArray, along: str | None, over: list[str]) -> None:
    """Refuse names in ``--along`` and ``--over`` that the RDMs do not have."""
    dims = stacking_dims(data)
    known = dims + labels_along(data, dims)
    for flag, names in (("along", [along]), ("over", over)):
        for name in names:
            if name is not None and name not in known:
                listed = show_some(known, 10) or "nothing"
                raise ValueError(
                    f"--{flag} {name}: the RDMs differ in {listed}. Name one of those."
                )
    if along in over:
        raise ValueError(f"--along keeps {along} apart, and --over pools it. Choose one.")


def _as_named(data: xr.DataArray, over: list[str]) -> Layout:
    """The roles that ``--over`` gives: first the subjects, and then their sessions."""
    by_name = [name for name in over if names_subjects(name)]
    subject = next(iter(by_name or over), None)
    sessions = tuple(name for name in over if name != subject)
    return Layout(data, [], None, subject, sessions)


def _find_course(layout: Layout, over: list[str]) -> Hashable | None:
    """The dim that ``--over`` leaves, or else what is named like time."""
    data = layout.data
    dims = [dim for dim in stacking_dims(data) if data.sizes[dim] > 1]
    pooled = {dim for name in over for dim in data[name].dims}
    candidates = [dim for dim in dims if over and dim not in pooled]
    if not candidates:
        courses = list(layout.roles()[0].courses)
        candidates = [name for name in courses if name in dims] or courses
    if len(candidates) > 1:
        raise ValueError(
            f"The RDMs differ in {show_some(candidates)}, but results can run along only one. "
            "Save a file for each value of the others."
        )
    return candidates[0] if candidates else None


def _ask_about_roles(layout: Layout, roles: Roles, labels: Labels) -> None:
    """Refuse a second dim that does not say what it is, and warn of any other doubt."""
    data = layout.data
    large = [dim for dim in layout.pooled if data.sizes[dim] > 1]
    doubted = list(roles.courses | roles.unclear)
    unclear_dims = [dim for dim in large if dim in doubted]
    if unclear_dims and (len(large) > 1 or unclear_dims[0] in roles.courses):
        sizes = " and ".join(f"{dim} ({data.sizes[dim]:,})" for dim in large)
        example = " ".join(map(str, sorted(large, key=lambda dim: not names_subjects(dim))))
        raise ValueError(
            f"The RDMs differ in {sizes}, and nothing says what {unclear_dims[0]} holds. If it "
            f"holds time points or regions, add --along {unclear_dims[0]}, or give the times with "
            "--times. If it holds sessions, "
            f"list the dim of the subjects and then that of the sessions, as in --over {example}."
        )
    if doubted:
        as_they_stand = ""
        if labels.subject_source == "subject" and PART in doubted:
            as_they_stand = " If each file is another person's, add --over subject."
        names = [doubted[0]]
        if labels.subject not in (None, doubted[0]):  # --over takes the subjects first
            names.insert(0, labels.subject)
        warn(
            f"{roles.doubt} They were pooled. To keep them apart, add --along {doubted[0]}. To "
            f"pool them on purpose, add --over {' '.join(map(str, names))}.{as_they_stand}"
        )
    elif roles.doubt:
        warn(f"{roles.doubt} Each was tested as a subject. Name their label with --over.")


def _name_the_subjects(layout: Layout, roles: Roles, labels: Labels) -> Layout:
    """Call a bare dim "subject", if that is what it holds."""
    large = [dim for dim in layout.pooled if layout.data.sizes[dim] > 1]
    dim = labels.subject
    if dim is None and len(large) == 1 and not (roles.doubt or roles.is_one_person):
        dim = large[0]
    if dim not in large or role_of(dim) is not None or "subject" in labels.names:
        return layout
    return layout._replace(
        data=layout.data.rename({dim: "subject"}),
        pooled=["subject" if own == dim else own for own in layout.pooled],
        subject=None if layout.subject is None else "subject",
    )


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


def name_columns(data: xr.DataArray, args: Namespace) -> xr.DataArray:
    """A table has no place for time but ``--session time``, so that dim gets its name back."""
    columns = {"subject": args.read_subject, "session": args.read_session}
    named = getattr(args, "along", None), getattr(args, "contrast", None)
    for dim, column in columns.items():
        if (
            dim in data.dims
            and column is not None
            and (role_of(column) == "course" or column in named)
        ):
            data = data.rename({dim: column})
    return data


def find_layout(
    data: xr.DataArray,
    along: str | None = None,
    over: list[str] | None = None,
    effect: str | None = None,
) -> Layout:
    """The roles of the dims, by the package's rule, the flags and any contrasted ``effect``."""
    data, over = with_labels_from_names(data), over or []
    _check_names(data, along, over)
    layout = _as_named(data, over)
    is_a_label = effect in (*stacking_dims(data), *data.coords)
    if effect is not None and is_a_label and effect not in over and not names_subjects(effect):
        # It is pooled on purpose, as sessions are, even if it is called "time".
        layout = layout._replace(session=(*layout.session, effect))
        over = over and [*over, effect]
    course = along or _find_course(layout, over)
    pooled = [dim for dim in stacking_dims(data) if dim != course]
    layout = layout._replace(data=_with_numbers(data, course), pooled=pooled, course=course)
    roles, labels = layout.roles()
    _ask_about_roles(layout, roles, labels)
    return _name_the_subjects(layout, roles, labels)
