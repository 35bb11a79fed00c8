"""Labelled fits as one time course for each subject."""

from __future__ import annotations

from collections.abc import Hashable
from typing import NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.models import MODEL
from ...core.arrays import Indices, Values
from ...core.options import Names, as_names
from ...core.pairs import number_rows
from ...core.roles import may_be_ordered, role_of
from ...core.stack import Axis, Labels
from ...errors import plural, show_some, warn
from ...pipeline.subjects import with_named_roles
from ..measures.sums import mean_by_subject, ratio
from .provenance import PROVENANCE

FEWEST_SUBJECTS = 3  # Derived: two give only three different bootstrap samples.
FEWEST_TIMES = 3


class TimeCourses(NamedTuple):
    """A subject's sessions are averaged."""

    values: Values  # (n_subjects, n_times, n_kept, n_models)
    times: Values  # rising
    along: Hashable
    kept: xr.DataArray  # it has the dims and labels of the last two axes, such as regions by models


def _only(names: list[Hashable], what: str, option: str, fits: xr.DataArray) -> Hashable:
    """The one name that was found, or else an error that asks for it."""
    known = [name for name in dict.fromkeys([*fits.dims, *fits.coords]) if fits[name].ndim == 1]
    names = [name for name in names if name in known]
    names = [name for name in names if name in fits.dims] or names
    if len(names) != 1:
        raise ValueError(
            f"It is unclear which dim or label of the fits holds {what}. They have "
            f"{show_some(known, 8)}. Name one with {option}=."
        )
    return names[0]


def _as_times(labels: xr.DataArray) -> Values:
    """The labels as numbers."""
    times = labels.values
    if times.dtype.kind == "m":
        return np.asarray(times / np.timedelta64(1, "s"))
    numbers = np.asarray(pd.to_numeric(times, errors="coerce"), dtype=float)
    if np.isnan(numbers).any() or len(set(numbers)) < FEWEST_TIMES:
        raise ValueError(
            f"A latency needs {FEWEST_TIMES} or more times, as numbers, but {labels.name!r} holds "
            f"{show_some(pd.unique(times))}. Give it the times with assign_coords."
        )
    return numbers


def _labels_of(fits: xr.DataArray, subject: Names) -> Labels:
    """What the fits' dims and labels say, with the roles that they were computed for."""
    axes = []
    for dim in fits.dims:
        own = {name: coord.values for name, coord in fits.coords.items() if coord.dims == (dim,)}
        axes.append(Axis(dim, range(fits.sizes[dim]), own))
    labels = Labels([], axes=tuple(axes))

    settings = getattr(fits.encoding.get(PROVENANCE), "settings", {})
    sessions = [name for name in as_names(settings.get("session")) if name in labels.names]
    if subject is None and settings.get("subject") in labels.names:
        subject = settings["subject"]
    return with_named_roles(labels, subject, [n for n in sessions if n not in as_names(subject)])


def _refuse_hidden_factors(flat: xr.DataArray, cells: Indices, sessions: list[Hashable]) -> None:
    """Refuse to average RDMs of one subject and time that differ in their region or their task."""
    for name, labels in flat.coords.items():
        is_factor = role_of(name) in ("course", "factor") and name not in sessions
        if labels.dims != ("<row>",) or not is_factor:
            continue
        codes = pd.factorize(labels.values)[0]
        if number_rows(cells, codes).max() >= len(np.unique(cells)):
            raise ValueError(
                f"The fits also differ in {name!r}. Select one of its values, or if they are "
                f"sessions, pass session={name!r} to compare."
            )


def _without_thin_points(values: Values, times: Values) -> Values:
    """With NaN at the times that lack most of the subjects whom their course has elsewhere.

    The mean of a few is noisy enough to be the highest point, and is no mean of the group.
    """
    counts = np.count_nonzero(~np.isnan(values), axis=0)
    usual = ratio(np.sum(counts**2, axis=0), counts.sum(axis=0))  # that of an average fit's time
    is_thin = (counts > 0) & (counts < usual / 2)
    if is_thin.any():
        thin = times[is_thin.any(axis=(1, 2))]
        warn(
            f"Left out {plural(len(thin), 'time point')} between {thin[0]:g} and {thin[-1]:g}, at "
            "which most subjects have no fit. Select the times that the subjects share, or "
            "interpolate them to the same ones."
        )
    return np.where(is_thin, np.nan, values)


def open_time_courses(fits: xr.DataArray, along: str | None, subject: Names) -> TimeCourses:
    """Find the subjects and the times in a result of `compare`."""
    labels = _labels_of(fits.isel({MODEL: 0}, drop=True, missing_dims="ignore"), subject)
    fits = fits if MODEL in fits.dims else fits.expand_dims(MODEL)
    fits = fits.assign_coords(
        {k: own for k, own in labels.coords().items() if k not in fits.coords}
    )

    names = list(dict.fromkeys([*fits.dims, *fits.coords]))
    of_times = [name for name in names if role_of(name) and may_be_ordered(name)]
    course = _only([along] if along else of_times, "the times", "along", fits)
    bare = [dim for dim in fits.dims if role_of(dim) is None and dim not in fits[course].dims]
    candidates = bare if labels.subject is None else [labels.subject]
    owner = _only(candidates, "the subjects", "subject", fits)
    if course not in fits.coords:
        warn(f"The dim {course!r} has no labels, so latencies are counted in points, from 0.")

    sessions = [name for name in names if labels.given_roles.get(name, role_of(name)) == "session"]
    of_sessions = [dim for dim in fits.dims if dim in sessions]
    pooled = list(dict.fromkeys([*fits[owner].dims, *fits[course].dims, *of_sessions]))
    labelled = fits.assign_coords({"<who>": fits[owner].variable, "<when>": fits[course].variable})
    flat = labelled.stack({"<row>": pooled}, create_index=False).transpose("<row>", ..., MODEL)
    people = pd.factorize(flat["<who>"].values, use_na_sentinel=False)[0]
    times, moments = np.unique(_as_times(flat["<when>"].rename(course)), return_inverse=True)
    cells = people * len(times) + moments
    _refuse_hidden_factors(flat, cells, sessions)

    n_people = people.max() + 1
    by_row = np.asarray(flat.values, dtype=float).reshape(len(cells), -1)
    means = mean_by_subject(by_row, cells, n_people * len(times))
    values = means.reshape(n_people, len(times), -1, fits.sizes[MODEL])
    values = values[~np.isnan(values).all(axis=(1, 2, 3))]
    if len(values) < FEWEST_SUBJECTS:
        raise ValueError(
            f"Intervals come from resampling subjects, but {owner!r} has "
            f"{plural(len(values), 'subject')}. Pass each one's fits, and not their mean."
        )
    values = _without_thin_points(values, times)
    return TimeCourses(values, times, course, flat.isel({"<row>": 0}, drop=True))
