"""A test of models at each point of a course, such as time, and the points' results together."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters import unpack_one
from ..core.arrays import Array
from ..core.threads import portion
from ..errors import EmptyRDMWarning, show_some, warn
from .measures.table import find_measure
from .study.provenance import Provenance, provenance_of

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


class Point(NamedTuple):
    """The RDMs at one point of the course, and their Result."""

    label: Any
    data: xr.DataArray
    result: Result


def _runs_along(model: xr.DataArray, course: Hashable | None) -> bool:
    """Whether a model has an RDM for each point of the course."""
    return course in model.coords and course in model.dims


def check_points(models: dict[str, xr.DataArray], course: Hashable, points: Array) -> None:
    """Refuse a model that runs along the course, but lacks some of its points."""
    for name, model in models.items():
        if _runs_along(model, course) and len(lacking := np.setdiff1d(points, model[course])):
            raise ValueError(
                f"The model {name!r} runs along {course!r} as the data do, but lacks "
                f"{show_some(lacking.tolist())}. Give both the same points."
            )


def _models_at(models: dict[str, xr.DataArray], course: Hashable | None, point: Any) -> Any:
    """The models for one point of the course, along which some may run too."""
    return {
        name: model.sel({course: point}, drop=True) if _runs_along(model, course) else model
        for name, model in models.items()
    }


def evaluate_along(
    evaluate: Callable[..., Result],
    models: dict[str, xr.DataArray],
    groups: Sequence[tuple[Any, xr.DataArray]],
    course: Hashable | None,
    method: str,
    fewest_rdms: int,
) -> list[Point]:
    """Call ``evaluate`` on each point's RDMs. One with too few that are usable is skipped."""
    measure = find_measure(method)
    found, skipped = [], []
    for label, data in groups:
        n_usable = measure.is_usable(unpack_one(data).values).sum()
        if course is not None and n_usable < fewest_rdms:
            skipped.append(label)
            continue
        with portion(1 / len(groups)):
            result = evaluate(_models_at(models, course, label), data)
        found.append(Point(label, data, result))
    tell_of_skipped(course, skipped, len(groups))
    return found


def tell_of_skipped(course: Hashable | None, skipped: Sequence[Any], n_points: int) -> None:
    """Say which points have too few RDMs for a result."""
    if len(skipped) == n_points:
        raise ValueError(f"At each {course}, the RDMs are empty or constant. Check the file.")
    if len(skipped):
        warn(
            f"At {course} {show_some(skipped)}, too many RDMs are empty or constant, so there is "
            "no result there.",
            EmptyRDMWarning,
        )


def joined(
    tables: list[pd.DataFrame], points: list[Point], course: Hashable | None
) -> pd.DataFrame:
    """The tables of all the points, one below the other."""
    table = pd.concat(tables, ignore_index=True)
    if course is not None:
        labels = [point.label for point in points]
        table.insert(0, course, np.repeat(labels, [len(own) for own in tables]))
    return table


def joint_provenance(points: list[Point], course: Hashable | None) -> Provenance:
    """The facts of all the points together."""
    each = [provenance_of(point.result) for point in points]
    if course is None:
        return each[0]
    sizes = [facts.n_rdms for facts in each]
    shares = [facts.share_missing or 0 for facts in each]
    return replace(
        max(each, key=lambda facts: facts.n_rdms),
        n_rdms=sum(sizes),
        n_left_out=sum(facts.n_left_out for facts in each),
        share_missing=float(np.average(shares, weights=sizes)),
        n_predicted=sum(facts.n_predicted or 0 for facts in each),
        has_ceiling=any(facts.has_ceiling for facts in each),
        along={str(course): len(each)},
    )
