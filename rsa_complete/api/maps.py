"""Where does each condition lie, in a few dimensions?"""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal, Unpack, overload

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters import is_list_of_containers, unpack
from ..adapters.containers.features import with_features
from ..adapters.containers.union import unite
from ..core.arrays import Array
from ..core.options import (
    Dims,
    Names,
    Options,
    RandomState,
    Unreachable,
    as_names,
    as_seed,
    check_count,
)
from ..core.origins import find_origin
from ..core.pairs import check_room
from ..core.roles import role_of
from ..core.stack import Grouping, Labels, Stack
from ..core.threads import portion, progress_bar
from ..errors import EstimatedValuesWarning, plural, warn
from ..pipeline import batch
from ..pipeline.gaps import report_gaps
from ..pipeline.grouping import check_pooling, resolve_groupings
from ..pipeline.measures import warn_if_perhaps_squared
from ..pipeline.subjects import with_parsed_names
from .signatures import MapOptions

CONDITION, AXIS, OTHER_AXIS, EXPLAINED = "condition", "axis", "axis_b", "explained"


def _means_whole_stack(over: Names, stack: Stack) -> bool:
    """Whether ``over`` asks for the subjects of a single stack that has no dim of that name."""
    names = as_names(over)
    if stack.has_named_axes:  # the subjects may be a coordinate of its only dim
        axes = stack.labels.axes
        if len(axes) != 1 or axes[0].name in names or not set(names) <= set(axes[0].labels):
            return False
    return set(map(role_of, names)) - {"session"} == {"subject"}


def _find_groups(
    stacks: list[Stack], over: Names, by: Names, with_errors: bool
) -> list[Grouping] | None:
    """Which RDMs of each stack share a map, if any do."""
    if over is None and by is None:
        return None
    if all(_means_whole_stack(over, stack) for stack in stacks):
        over = None
    groupings = resolve_groupings(stacks, over, by)
    for stack, grouping in zip(stacks, groupings, strict=True):
        check_pooling(stack, grouping, over, by, needs_subjects=with_errors)
    return groupings


def _check_alike(united: Any, labels: list[Labels]) -> None:
    """Refuse a list that could not be united, and a Dataset whose maps would differ in shape."""
    kinds = {(own.shape, tuple(map(str, own.conditions))) for own in labels}
    if is_list_of_containers(united) or len(kinds) > 1:
        raise ValueError(
            "These RDMs differ in their kind of container, their dims or their conditions, so "
            "their maps cannot be matched. Embed them one at a time, or pass a list of DataArrays."
        )


def _frame(stacks: list[Stack], labels: Labels, n_dims: int) -> xr.DataArray:
    """Zeros with the dims and the labels of the coordinates."""
    sizes = {axis.name: len(axis.positions) for axis in labels.axes}
    coords: dict[Any, Any] = labels.coords()
    if taken := {CONDITION, AXIS, OTHER_AXIS, EXPLAINED} & {*sizes, *coords}:
        raise ValueError(f"A map needs the name {taken.pop()!r} for itself. Rename the data's.")
    if len(stacks) > 1:
        sizes = {"variable": len(stacks), **sizes}
        coords["variable"] = [stack.variable for stack in stacks]
    sizes |= {CONDITION: len(labels.conditions), AXIS: n_dims}
    coords[CONDITION] = pd.Index(list(labels.conditions), tupleize_cols=False).to_numpy()
    coords[AXIS] = np.arange(1, n_dims + 1)
    for name, column in labels.descriptors.items():
        is_new = list(map(str, column)) != list(map(str, labels.conditions))
        if is_new and name not in {*coords, *sizes, EXPLAINED} and all(map(np.isscalar, column)):
            coords[name] = (CONDITION, np.array(column))
    return xr.DataArray(np.zeros(tuple(sizes.values())), coords, tuple(sizes))


def _warn_of_estimates(stacks: list[Stack]) -> None:
    """An estimate is smooth, and so looks far more certain than it is."""
    for origin in dict.fromkeys(stack.origin for stack in stacks if stack.origin):
        what, measurements = find_origin(origin)
        warn(
            f"These RDMs {what}, so the map's uncertainty leaves out theirs and is too small. For "
            f'honest errors, embed {measurements}. With over="subject", a group gets one map.',
            EstimatedValuesWarning,
        )


def _warn_of_few_subjects(points: Array, covariance: Array, fewest: int) -> None:
    """Say why some points ``(n_maps, n, d)`` of the groups' maps have no errors."""
    lacks_error = ~np.isnan(points[..., 0]) & np.isnan(covariance[..., 0, 0])
    if lacks_error.any():
        warn(
            f"The errors are NaN for {plural(int(lacks_error.sum()), 'point')}, since fewer than "
            f"{fewest} subjects saw the condition. The sessions of a subject count as one. Pool "
            "more subjects, or leave out over= and by= for the errors of each RDM's own map."
        )


@overload
def embed(
    data: Any,
    n_dims: int = ...,
    *,
    return_std: Literal[False] = ...,
    return_cov: Literal[False] = ...,
    **options: Unpack[MapOptions],
) -> xr.DataArray: ...
@overload
def embed(
    data: Any,
    n_dims: int = ...,
    *,
    return_std: bool = ...,
    return_cov: bool = ...,
    **options: Unpack[MapOptions],
) -> Any: ...
def embed(
    data: Any,
    n_dims: int = 2,
    *,
    over: Names = None,
    by: Names = None,
    features: Any = None,
    return_std: bool = False,
    return_cov: bool = False,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    unreachable: Unreachable = "warn",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Place the conditions of partial or complete RDMs in a few dimensions.

    Gaps are filled with ``method="auto"``, and the points are those of metric MDS. The maps of a
    stack are rotated and reflected to match each other, and each keeps the units of its RDM.

    With ``over`` or ``by``, each group gets one map: that of its subjects' mean RDM. Its errors
    come from resampling the subjects, and say where the map of the population's mean may lie.

    Parameters
    ----------
    data : any input of `complete`, ``(..., n, n)`` or ``(..., n_pairs)``
        A list is united by its labels, and a Dataset's variables become a dim "variable". Dask
        input is computed. Squared distances are mapped as their roots, and negative ones as zero.
    n_dims : int
        The number of axes.
    over, by : str or sequence of str, optional
        Which RDMs form a group, as for `group_rdm`. By default none do. ``over="subject"`` or
        ``by=()`` also pools a single stack without named dims, such as RDMs or an array. RDMs with
        the same "subject" or "participant" label, such as sessions, count as one subject.
    return_std : bool
        Also return the standard error of each coordinate, which comes from the gaps and from the
        noise in the observed values. It is NaN for an RDM with fewer than seven observed pairs.
        A group's errors are widened where subjects are few, so that 90% ellipses hold. They are
        NaN for a condition that fewer than three subjects saw.
    return_cov : bool
        Instead, also return each point's covariance, ``(..., condition, axis, axis_b)``.
    features, dims, squared, symmetrize, unreachable, random_state, n_jobs, progress
        As for `complete`. Conditions that the largest cluster cannot reach are NaN.

    Returns
    -------
    DataArray, dims ``(..., condition, axis)``
        The axes count from 1, and the first is the longest. The coordinate ``explained`` is the
        share of each RDM's variance that an axis explains. With ``return_std`` or ``return_cov``,
        a tuple of it and the uncertainty, which `plot.map` takes as it is. The pooled dims are
        gone, and the sets of ``by`` lie along one dim, which is named after it if it is one name.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(30), 0.5)
    >>> points = rc.embed(partial)
    >>> dict(points.sizes), round(float(points.explained.sum()), 1)
    ({'condition': 30, 'axis': 2}, 1.0)

    One map for eight subjects:

    >>> group = rc.evaluation.hide_pairs(rc.evaluation.simulate_study(8, 12), 0.5)
    >>> points, covariance = rc.embed(group, over="subject", return_cov=True)
    >>> dict(covariance.sizes)
    {'condition': 12, 'axis': 2, 'axis_b': 2}
    """
    from ..learners.maps.fit import Map, match_maps  # on first use, as they load the compiler
    from ..learners.maps.samples import FEWEST_SUBJECTS
    from ..pipeline.maps import map_each, map_groups, pooled_labels

    check_count("n_dims", n_dims)
    if return_std and return_cov:
        raise ValueError("Pass return_std or return_cov, not both. The second holds the first.")
    options = Options(
        "auto", squared, None, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    united = unite(data, dims=dims, symmetrize=symmetrize, over=as_names(over))
    stacks = unpack(united, dims, symmetrize).stacks
    if over is not None or by is not None:
        stacks = [replace(stack, labels=with_parsed_names(stack.labels)) for stack in stacks]
    with_errors = return_std or return_cov
    groupings = _find_groups(stacks, over, by, with_errors)
    labels = [stack.labels for stack in stacks]
    if groupings:
        labels = list(map(pooled_labels, labels, groupings))
    _check_alike(united, labels)
    stacks = with_features(stacks, features)
    for own in labels:  # each point has a covariance
        check_room("n_dims", n_dims, (*own.shape, len(own.conditions), n_dims, n_dims))
    frame = _frame(stacks, labels[0], n_dims)
    if not frame.size or any(0 in stack.labels.shape for stack in stacks):
        raise ValueError("There is no RDM to embed. Check the selection that made the data.")
    warn_if_perhaps_squared(stacks, options, "mapped")
    if with_errors:
        _warn_of_estimates(stacks)

    maps, gaps = [], []
    map_stack = map_groups if groupings else map_each
    with progress_bar(progress, "embedding"):
        for stack, job in zip(stacks, batch.make_jobs(stacks, options, groupings), strict=True):
            with portion(1 / len(stacks)):
                own_maps, own_gaps = map_stack(np.asarray(stack.values), job, n_dims, with_errors)
            maps += own_maps
            gaps.append(own_gaps)
    report_gaps(gaps, unreachable)
    matched, shifts = match_maps(Map(*map(np.array, zip(*maps, strict=True))))
    if groupings and with_errors:
        _warn_of_few_subjects(matched.points, matched.covariance, FEWEST_SUBJECTS)

    def labelled(values: Array) -> xr.DataArray:
        originals = stacks[0].originals  # the bootstrap's copies of a condition share its point
        values = values if originals is None else values[:, originals]
        return frame.copy(data=values.reshape(frame.shape))

    explained = matched.explained.reshape(*frame.shape[:-2], n_dims)
    points = labelled(matched.points + shifts)
    points.coords[EXPLAINED] = ((*frame.dims[:-2], AXIS), explained)
    if return_std:
        return points, labelled(np.sqrt(np.einsum("...kk->...k", matched.covariance))).rename("std")
    if return_cov:
        columns = [labelled(matched.covariance[..., k]) for k in range(n_dims)]
        covariance = xr.concat(columns, pd.Index(frame[AXIS].values, name=OTHER_AXIS))
        return points, covariance.transpose(..., OTHER_AXIS).rename("covariance")
    return points
