"""Which properties make the conditions alike?"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from ..adapters import is_list_of_containers, unpack
from ..adapters.containers.features import with_features
from ..adapters.containers.union import unite
from ..adapters.labels.matching import match_conditions
from ..core.arrays import Values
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
from ..core.pairs import take_conditions
from ..core.stack import Stack
from ..core.threads import portion, progress_bar
from ..pipeline import batch
from ..pipeline.batch import Job
from ..pipeline.gaps import report_gaps
from ..pipeline.subjects import with_parsed_names
from .by_condition import CONDITION, EXPLAINED, check_names_are_free, empty_frame, find_groups

if TYPE_CHECKING:
    from ..pipeline.dimensions import Dimensions

DIMENSION, STABILITY, HALVES = "dimension", "stability", "halves"
LOADINGS, WEIGHTS = "loadings", "weights"
RESERVED = (EXPLAINED, STABILITY, HALVES, LOADINGS, WEIGHTS)


def _given_halves(
    halves: Sequence[Any], stacks: list[Stack], dims: Dims, symmetrize: bool
) -> Values:
    """The user's two RDMs ``(2, n_pairs)``, in the order of the data's conditions."""
    if len(stacks) > 1 or np.prod(stacks[0].labels.shape) > 1:
        raise ValueError(
            "halves= is for a single RDM. Leave it out for a group, whose subjects are split."
        )
    if not isinstance(halves, list | tuple) or len(halves) != 2:
        raise ValueError("halves= must be a tuple of two RDMs, each from one half of the data.")
    labels = stacks[0].labels
    vectors = []
    for half in halves:
        own, *others = unpack(half, dims, symmetrize).stacks
        if others or np.prod(own.labels.shape) != 1:
            raise ValueError("Each of halves= must be one RDM. Pool a half's subjects first.")
        source = match_conditions(labels, own.labels)
        vector = np.asarray(take_conditions(own.values, source), dtype=float).ravel()
        if np.isnan(vector).all():
            raise ValueError("One of halves= has none of the data's pairs. Check its labels.")
        vectors.append(vector)
    first, second = vectors
    if np.array_equal(first, second, equal_nan=True):
        raise ValueError("The two halves= are the same. Make each from other trials or subjects.")
    return np.array(vectors)


def _side_by_side(parts: list[Values]) -> Values:
    """The groups' arrays ``(..., k)`` in one, with NaN where a group has fewer dimensions."""
    n_dims = max(part.shape[-1] for part in parts)
    joined = np.full((len(parts), *parts[0].shape[:-1], n_dims), np.nan)
    for own, part in zip(joined, parts, strict=True):
        own[..., : part.shape[-1]] = part
    return joined


def _labelled(found: list[Dimensions], stack: Stack, job: Job) -> xr.Dataset:
    """The loadings of a stack's groups, and the weights of its RDMs."""
    from ..pipeline.maps import pooled_labels

    loadings = _side_by_side([own.loadings for own in found])
    if stack.originals is not None:  # the bootstrap's copies of a condition share its loadings
        loadings = loadings[:, stack.originals]
    n_dims = loadings.shape[-1]
    labels = stack.labels
    frame = empty_frame(pooled_labels(labels, job.grouping), DIMENSION, n_dims, RESERVED)
    result = frame.copy(data=loadings.reshape(frame.shape)).to_dataset(name=LOADINGS)

    group_dims, group_shape = frame.dims[:-2], frame.shape[:-2]
    for name in (EXPLAINED, STABILITY):
        values = _side_by_side([getattr(own, name) for own in found])
        result.coords[name] = ((*group_dims, DIMENSION), values.reshape(*group_shape, n_dims))
    result.coords[HALVES] = (group_dims, np.reshape([own.halves for own in found], group_shape))

    weights = np.full((*labels.shape, n_dims), np.nan)
    for own, members in zip(found, batch.member_rows(labels.shape, job.grouping), strict=True):
        weights.reshape(-1, n_dims)[members, : own.weights.shape[1]] = own.weights
    return _with_weights(result, weights, stack, job)


def _with_weights(result: xr.Dataset, weights: Values, stack: Stack, job: Job) -> xr.Dataset:
    """The result with ``(..., k)`` weights, under the labels that the RDMs had."""
    labels = stack.labels
    check_names_are_free(labels, (DIMENSION, *RESERVED))
    dims = [axis.name for axis in labels.axes]
    coords = labels.coords()
    assert job.grouping is not None
    if job.grouping.by:  # the groups have taken these names, so the RDMs' own get a prefix
        pooled = dims[job.grouping.axes[0]]
        if pooled in result.dims:
            result = result.rename({pooled: f"{pooled}_group"})
        coords = {f"own_{n}" if n in job.grouping.by else n: own for n, own in coords.items()}
    return result.assign({WEIGHTS: xr.DataArray(weights, coords, (*dims, DIMENSION))})


def dimensions(
    data: Any,
    n_dims: int | None = None,
    *,
    features: Any = None,
    halves: Sequence[Any] | None = None,
    over: Names = None,
    by: Names = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    unreachable: Unreachable = "warn",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Find sparse, non-negative dimensions that can be named, such as "animal" or "metallic".

    Two conditions are alike as far as they load on the same dimensions::

        dissimilarity(i, j) = offset - sum_k weight(k) * loading(i, k) * loading(j, k)

    The weights are one for a single RDM and for a group's mean. The method is ours.

    Parameters
    ----------
    data : any input of `complete`, ``(..., n, n)`` or ``(..., n_pairs)``
        A partial, complete or fitted RDM, or a group's RDMs. A list is united by its labels, and a
        Dataset's variables become a dim "variable". Dask input is computed.
    n_dims : int, optional
        The number of dimensions. By default, the one that best predicts held-out pairs.
    features : optional
        As for `complete`. They improve the loadings, but never count toward the stability.
    halves : tuple of two RDMs, optional
        The same kind of RDM as ``data``, made from two separate halves of the trials or subjects.
        An estimate, such as that of `fit_triplets`, has a stability only with these.
    over, by : str or sequence of str, optional
        Which RDMs share their dimensions, as for `group_rdm`. By default a whole stack does.
    dims, squared, symmetrize, unreachable, random_state, n_jobs, progress
        As for `complete`. Conditions that the largest cluster cannot reach are NaN.

    Returns
    -------
    DataArray ``(condition, dimension)`` for one RDM, or a Dataset for several
        The loadings, the most important dimension first. The Dataset has them as ``loadings``, and
        each RDM's ``weights`` ``(..., dimension)``. Both have these coordinates:

        - ``explained``: the share of the variance of held-out pairs that all dimensions predict,
          divided among them by their size.
        - ``stability``: the correlation between a dimension's loadings in two halves of the data.
          Noise has about zero, so name only those above 0.5.
        - ``halves``: what was split, which is "subjects", "sessions", "pairs", "given" or "none".

    Examples
    --------
    Four kinds of thing, with six conditions of each:

    >>> import numpy as np
    >>> import rsa_complete as rc
    >>> kind = np.arange(24) // 6
    >>> noise = np.random.default_rng(0).normal(0, 0.1, (24, 24))
    >>> rdm = (1 + (kind[:, None] != kind) + noise + noise.T) * (1 - np.eye(24))
    >>> loadings = rc.dimensions(rc.evaluation.hide_pairs(rdm, 0.2), 4)
    >>> dict(loadings.sizes), bool(loadings.stability.min() > 0.5)
    ({'condition': 24, 'dimension': 4}, True)
    """
    from ..pipeline.dimensions import stack_dimensions  # on first use, as it loads the compiler

    if n_dims is not None:
        check_count("n_dims", n_dims)
    options = Options(
        "auto", squared, None, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    united = unite(data, dims=dims, symmetrize=symmetrize, over=as_names(over))
    if is_list_of_containers(united):
        raise ValueError(
            "These RDMs differ in their kind of container or their dims, so they cannot share "
            "dimensions. Pass them one at a time, or as a list of DataArrays."
        )
    stacks = unpack(united, dims, symmetrize).stacks
    if not stacks or any(0 in stack.labels.shape for stack in stacks):
        raise ValueError("There is no RDM here. Check the selection that made the data.")
    stacks = [replace(stack, labels=with_parsed_names(stack.labels)) for stack in stacks]
    groupings, roles = find_groups(stacks, over, by, needs_subjects=True)
    stacks = with_features(stacks, features)
    given = None if halves is None else _given_halves(halves, stacks, dims, symmetrize)

    results, gaps = [], []
    jobs = batch.make_jobs(stacks, options, groupings)
    with progress_bar(progress, "dimensions"):
        for stack, job, own_roles in zip(stacks, jobs, roles, strict=True):
            with portion(1 / len(stacks)):
                found, own_gaps = stack_dimensions(stack, job, own_roles, n_dims, given)
            results.append(_labelled(found, stack, job))
            gaps.append(own_gaps)
    report_gaps(gaps, unreachable)

    result = results[0]
    if len(stacks) > 1:
        names = xr.DataArray([stack.variable for stack in stacks], dims="variable")
        of_each = [EXPLAINED, STABILITY, HALVES]
        result = xr.concat(results, names, coords=of_each, join="outer", compat="equals")
    if all(np.prod(stack.labels.shape) == 1 for stack in stacks):
        return result[LOADINGS].transpose(..., CONDITION, DIMENSION)
    return result
