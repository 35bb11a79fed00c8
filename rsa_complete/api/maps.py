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
from ..core.stack import Labels, Stack
from ..core.threads import portion, progress_bar
from ..errors import EstimatedValuesWarning, plural, warn
from ..pipeline import batch
from ..pipeline.gaps import report_gaps
from ..pipeline.measures import warn_if_perhaps_squared
from ..pipeline.subjects import with_parsed_names
from .by_condition import EXPLAINED, empty_frame, find_groups
from .signatures import MapOptions

AXIS, OTHER_AXIS = "axis", "axis_b"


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
    frame = empty_frame(labels, AXIS, n_dims, reserved=(OTHER_AXIS, EXPLAINED))
    if len(stacks) > 1:
        return frame.expand_dims(variable=[stack.variable for stack in stacks])
    return frame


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
    n_dims: int | None = ...,
    *,
    return_std: Literal[False] = ...,
    return_cov: Literal[False] = ...,
    **options: Unpack[MapOptions],
) -> xr.DataArray: ...
@overload
def embed(
    data: Any,
    n_dims: int | None = ...,
    *,
    return_std: bool = ...,
    return_cov: bool = ...,
    **options: Unpack[MapOptions],
) -> Any: ...
def embed(
    data: Any,
    n_dims: int | None = 2,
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
    n_dims : int or None
        The number of axes. With None, it is the number that best predicts held-out pairs.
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
    from ..pipeline.axes import choose_axes
    from ..pipeline.maps import map_each, map_groups, pooled_labels

    if n_dims is not None:
        check_count("n_dims", n_dims)
    if return_std and return_cov:
        raise ValueError("Pass return_std or return_cov, not both. The second holds the first.")
    options = Options(
        "auto", squared, None, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    united = unite(data, dims=dims, symmetrize=symmetrize, over=as_names(over))
    stacks = unpack(united, dims, symmetrize).stacks
    with_errors = return_std or return_cov
    groupings = None
    if over is not None or by is not None:
        stacks = [replace(stack, labels=with_parsed_names(stack.labels)) for stack in stacks]
        groupings, _ = find_groups(stacks, over, by, needs_subjects=with_errors)
    labels = [stack.labels for stack in stacks]
    if groupings:
        labels = list(map(pooled_labels, labels, groupings))
    _check_alike(united, labels)
    stacks = with_features(stacks, features)
    if any(0 in stack.labels.shape or not len(stack.labels.conditions) for stack in stacks):
        raise ValueError("There is no RDM to embed. Check the selection that made the data.")
    warn_if_perhaps_squared(stacks, options, "mapped")
    if with_errors:
        _warn_of_estimates(stacks)

    jobs = batch.make_jobs(stacks, options, groupings)
    if n_dims is None:
        with progress_bar(progress, "choosing the axes"):
            n_dims = choose_axes([stack.values for stack in stacks], jobs)
    for own in labels:  # each point has a covariance
        check_room("n_dims", n_dims, (*own.shape, len(own.conditions), n_dims, n_dims))
    frame = _frame(stacks, labels[0], n_dims)

    maps, gaps = [], []
    map_stack = map_groups if groupings else map_each
    with progress_bar(progress, "embedding"):
        for stack, job in zip(stacks, jobs, strict=True):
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
