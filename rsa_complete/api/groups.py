"""Completing a group as a whole."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, Unpack, overload

from ..adapters import is_list_of_containers, unpack
from ..adapters.containers.features import with_features
from ..adapters.containers.marks import as_estimates
from ..adapters.containers.union import unite
from ..core.arrays import Array
from ..core.options import (
    Bounds,
    Dims,
    GroupMethod,
    Names,
    Options,
    RandomState,
    Unreachable,
    as_names,
    as_seed,
    check_choice,
)
from ..core.stack import Bundle, Grouping
from ..methods import GROUP_METHODS, check_features
from ..pipeline import batch
from ..pipeline.grouping import resolve_groupings
from ..pipeline.groups import fill_groups, pool_groups, pooled_chunking, report_pooled
from ..pipeline.measures import warn_of_scale
from .signatures import ConsensusOptions, Container, GroupOptions, Item, Numbers


def unpack_groups(
    data: Any,
    method: GroupMethod,
    over: Names,
    by: Names,
    descriptor: str | None,
    conditions: Sequence[Any] | None,
    features: Any,
    dims: Dims,
    symmetrize: bool,
) -> tuple[Bundle, list[Grouping]]:
    """The stacks of any input, a list united first, and which of their RDMs are pooled."""
    check_choice("group method", method, GROUP_METHODS)
    check_features(method, features)
    united = unite(data, descriptor, conditions, dims, symmetrize, as_names(over))
    if is_list_of_containers(united):
        raise ValueError(
            "A list is pooled only if it holds nothing but RDMs, nothing but DataArrays, or "
            "arrays of one shape. Convert its items with to_xarray or to_rdms."
        )
    bundle = unpack(united, dims, symmetrize)
    bundle = replace(bundle, stacks=with_features(bundle.stacks, features))
    return bundle, resolve_groupings(bundle.stacks, over, by)


@overload
def complete_group(data: Array | Numbers, **options: Unpack[GroupOptions]) -> Array: ...
@overload
def complete_group(
    data: list[Item] | tuple[Item, ...], **options: Unpack[GroupOptions]
) -> Item: ...
@overload
def complete_group(data: Container, **options: Unpack[GroupOptions]) -> Container: ...
def complete_group(
    data: Any,
    *,
    over: Names = None,
    by: Names = None,
    method: GroupMethod = "auto",
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    unreachable: Unreachable = "warn",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Fill each RDM of a group from its own pairs and from the other members.

    Each member keeps its scale and offset, and borrows as much as held-out pairs justify. It also
    gets the conditions it never saw and the pairs that nobody saw. RDMs with the same "subject"
    or "participant" label, such as sessions, may borrow more from each other. A member with no
    observed pair stays NaN, as do pairs between sets of conditions that no member links.

    **The filled members are no longer independent.** Noise ceilings computed from them are too
    high, and tests across them too liberal. `rsa_complete.inference` gives valid ones, from the
    partial RDMs.

    Parameters
    ----------
    data : RDMs, DataArray, Dataset, ndarray, or a list of RDMs or of DataArrays
        As for `complete`. An array ``(n_members, n_pairs)`` or ``(n_members, n, n)`` is one
        group. The items of a list are aligned by label, and stacked on their union.
    over : str or sequence of str, optional
        The xarray dims to pool; all others stay separate. Optional with one extra dim.
    by : str or sequence of str, optional
        The rdm descriptors (or coordinates of the pooled dim) that keep sets apart. RDMs that
        differ in "time" need it: ``by="time"``, or ``by=()`` to pool them on purpose.
    method : {"auto", "mean"}
        "auto" is our validated blend. "mean" is the mean of the other members on each pair, after
        matching scale and offset; pairs that nobody saw get the geometric fill of that mean.
    descriptor : str, optional
        For a list: the pattern descriptor (or coordinate) that identifies a condition.
    conditions : sequence, optional
        All the conditions of the result, in order. By default a list's union is in the order in
        which its conditions first appear.
    features, dims, squared, symmetrize, bounds, unreachable, random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    same kind and shape as ``data``
        Every RDM completed; for a labelled list, one stack.

    Examples
    --------
    >>> import numpy as np
    >>> from rsa_complete import complete_group
    >>> group = np.array([[1, 2, 3, 4, 5, 6], [10, 20, 30, np.nan, 50, 60]])
    >>> complete_group(group, method="mean")[1].round(1)
    array([10., 20., 30., 40., 50., 60.])
    """
    options = Options(
        method, squared, bounds, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    bundle, groupings = unpack_groups(
        data, method, over, by, descriptor, conditions, features, dims, symmetrize
    )
    warn_of_scale(bundle.stacks, options)
    bundle = as_estimates(bundle, "filled from the group", only_gaps=True)
    return bundle.rebuild(batch.run(fill_groups, bundle.stacks, options, groupings))


@overload
def group_rdm(data: Array | Numbers, **options: Unpack[ConsensusOptions]) -> Array: ...
@overload
def group_rdm(data: list[Item] | tuple[Item, ...], **options: Unpack[ConsensusOptions]) -> Item: ...
@overload
def group_rdm(data: Container, **options: Unpack[ConsensusOptions]) -> Container: ...
def group_rdm(
    data: Any,
    *,
    over: Names = None,
    by: Names = None,
    method: GroupMethod = "auto",
    robust: bool = True,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    squared: bool | None = None,
    symmetrize: bool = False,
    bounds: Bounds = None,
    unreachable: Unreachable = "warn",
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """One complete consensus RDM for each group, in the units of the data.

    The members are brought to one scale and weighted by how well they agree with the rest. A
    pair then moves from their mean toward the geometry of the whole, the more the fewer saw it.

    Members who seem to have answered at random, or with the scale reversed, count far less. A
    warning names those who keep less than a tenth of their weight.

    Parameters
    ----------
    data, over, by, descriptor, conditions
        As for `complete_group`.
    method : {"auto", "mean"}
        "mean" is the unweighted mean after matching scales, with the geometric fill for gaps.
    robust : bool
        False turns off the search for careless members, which only "auto" makes. Noisy members
        then still count somewhat less. `rsa_complete.inference.screen` shows who disagrees.
    features, dims, squared, symmetrize, bounds, unreachable, random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    same kind as ``data``
        Without the pooled dims: ``(n_pairs,)`` or ``(n, n)`` for an array. With ``by``, and for
        RDMs, one RDM for each set, with the descriptors that its members share.

    Examples
    --------
    >>> import numpy as np
    >>> from rsa_complete import group_rdm
    >>> group = np.array([[1, 2, 3, 4, 5, np.nan], [np.nan, 6, 9, 12, 15, 18]])
    >>> group_rdm(group, method="mean").round(1)
    array([ 2.,  4.,  6.,  8., 10., 12.])
    """
    options = Options(
        method, squared, bounds, unreachable, 2, as_seed(random_state), n_jobs, progress
    )
    options = replace(options, robust=robust)
    bundle, groupings = unpack_groups(
        data, method, over, by, descriptor, conditions, features, dims, symmetrize
    )
    warn_of_scale(bundle.stacks, options)
    bundle = as_estimates(bundle, "consensus")
    pooled = batch.run(
        pool_groups, bundle.stacks, options, groupings, pooled_chunking, report_pooled
    )
    parts = zip(bundle.stacks, pooled, groupings, strict=True)
    return bundle.assemble([stack.rebuild_groups(v, grouping) for stack, v, grouping in parts])
