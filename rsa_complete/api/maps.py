"""Where does each condition lie, in a few dimensions?"""

from __future__ import annotations

from typing import Any, Literal, Unpack, overload

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters import is_list_of_containers, unpack
from ..adapters.containers.features import with_features
from ..adapters.containers.union import unite
from ..core.arrays import Array
from ..core.options import Dims, Options, RandomState, Unreachable, as_seed, check_count
from ..core.pairs import check_room
from ..core.stack import Stack
from ..core.threads import portion, progress_bar
from ..errors import warn
from ..pipeline import batch
from ..pipeline.gaps import report_gaps
from ..pipeline.measures import warn_if_perhaps_squared
from .signatures import MapOptions

CONDITION, AXIS, OTHER_AXIS, EXPLAINED = "condition", "axis", "axis_b", "explained"


def _unpack_alike(data: Any, dims: Dims, symmetrize: bool) -> list[Stack]:
    """One stack, with a list united first; or those of a Dataset, which must have one shape."""
    united = unite(data, dims=dims, symmetrize=symmetrize)
    stacks = unpack(united, dims, symmetrize).stacks
    kinds = {(s.labels.shape, tuple(map(str, s.labels.conditions))) for s in stacks}
    if is_list_of_containers(united) or len(kinds) > 1:
        raise ValueError(
            "These RDMs differ in their kind of container, their dims or their conditions, so "
            "their maps cannot be matched. Embed them one at a time, or pass a list of DataArrays."
        )
    return stacks


def _frame(stacks: list[Stack], n_dims: int) -> xr.DataArray:
    """Zeros with the dims and the labels of the coordinates."""
    labels = stacks[0].labels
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


def _warn_of_fitted(stacks: list[Stack]) -> None:
    """An RDM that was fitted to trials is smooth, and so looks far more certain than it is."""
    if any("held_out_accuracy" in stack.facts for stack in stacks):
        warn(
            "This RDM was fitted to trials, so the map's uncertainty leaves out theirs and is too "
            "small. Embed the counted RDM, such as that of from_triplets, for honest errors."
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

    Parameters
    ----------
    data : any input of `complete`, ``(..., n, n)`` or ``(..., n_pairs)``
        A list is united by its labels, and a Dataset's variables become a dim "variable". Dask
        input is computed. Squared distances are mapped as their roots, and negative ones as zero.
    n_dims : int
        The number of axes.
    return_std : bool
        Also return the standard error of each coordinate, which comes from the gaps and from the
        noise in the observed values. It is NaN for an RDM with fewer than seven observed pairs.
    return_cov : bool
        Instead, also return each point's covariance, ``(..., condition, axis, axis_b)``.
    features, dims, squared, symmetrize, unreachable, random_state, n_jobs, progress
        As for `complete`. Conditions that the largest cluster cannot reach are NaN.

    Returns
    -------
    DataArray, dims ``(..., condition, axis)``
        The axes count from 1, and the first is the longest. The coordinate ``explained`` is the
        share of each RDM's variance that an axis explains. With ``return_std`` or ``return_cov``,
        a tuple of it and the uncertainty, which `plot.map` takes as it is.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(30), 0.5)
    >>> points = rc.embed(partial)
    >>> dict(points.sizes), round(float(points.explained.sum()), 1)
    ({'condition': 30, 'axis': 2}, 1.0)
    """
    from ..learners.maps.fit import Map, match_maps  # on first use, as they load the compiler
    from ..pipeline.maps import map_each

    check_count("n_dims", n_dims)
    if return_std and return_cov:
        raise ValueError("Pass return_std or return_cov, not both. The second holds the first.")
    options = Options(
        "auto", squared, None, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    stacks = with_features(_unpack_alike(data, dims, symmetrize), features)
    for stack in stacks:  # each point has a covariance
        n_conditions = len(stack.labels.conditions)
        check_room("n_dims", n_dims, (*stack.labels.shape, n_conditions, n_dims, n_dims))
    frame = _frame(stacks, n_dims)
    if not frame.size:
        raise ValueError("There is no RDM to embed. Check the selection that made the data.")
    warn_if_perhaps_squared(stacks, options, "mapped")
    if with_errors := return_std or return_cov:
        _warn_of_fitted(stacks)

    maps, gaps = [], []
    with progress_bar(progress, "embedding"):
        for stack, job in zip(stacks, batch.make_jobs(stacks, options), strict=True):
            with portion(1 / len(stacks)):
                own_maps, own_gaps = map_each(np.asarray(stack.values), job, n_dims, with_errors)
            maps += own_maps
            gaps.append(own_gaps)
    report_gaps(gaps, unreachable)
    matched, shifts = match_maps(Map(*map(np.array, zip(*maps, strict=True))))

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
