"""Giving the plain arrays of a statistic the dims and the labels of the data."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from math import prod
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from ...core.arrays import LazyValues
from ...core.stack import Grouping, Labels

Variables: TypeAlias = Mapping[str, tuple[Hashable, ...]]  # the dims of each, within one group
COMPARISON = "comparison"  # the dim of the differences between models


def comparisons(names: Sequence[str]) -> dict[str, Any]:
    """The coordinates of a dim for each two models."""
    first, second = (np.array(names, dtype=str)[end] for end in np.triu_indices(len(names), 1))
    labels = np.array([f"{a} - {b}" for a, b in zip(first, second, strict=True)], dtype=str)
    return {COMPARISON: labels, "model_a": (COMPARISON, first), "model_b": (COMPARISON, second)}


def _labelled(
    values: LazyValues,
    dims: list[Hashable],
    coords: dict[Hashable, Any],
    dim: str,
    entries: Sequence[str],
) -> xr.DataArray:
    """A DataArray whose last dim is a new one."""
    if dim in dims or dim in coords:
        raise ValueError(f"The result needs the name {dim!r}. Rename it in the data.")
    return xr.DataArray(values, {**coords, dim: list(entries)}, (*dims, dim))


def label_rdms(
    values: LazyValues, labels: Labels, dim: str, entries: Sequence[str]
) -> xr.DataArray:
    """Values ``(..., k)`` of each RDM, with the data's extra dims and a new last ``dim``."""
    dims = [axis.name for axis in labels.axes]
    return _labelled(values, dims, labels.coords(), dim, entries)


def label_groups(
    values: LazyValues, labels: Labels, grouping: Grouping, dim: str, entries: Sequence[str]
) -> xr.DataArray:
    """Values ``(..., n_sets, k)`` of each group, with the dims that are left and a new ``dim``."""
    dims = [axis.name for axis in grouping.separate(labels.axes)]
    coords = {name: coord for name, coord in labels.coords().items() if coord[0] in dims}
    if not grouping.by:
        return _labelled(values[..., 0, :], dims, coords, dim, entries)

    # Each set of RDMs is labelled by the descriptors that set it apart.
    sets_dim = grouping.by[0] if len(grouping.by) == 1 else "group"
    firsts = [members[0] for members in grouping.sets]
    entries_of_sets = np.unravel_index(firsts, [labels.shape[own] for own in grouping.axes])
    for number, places in zip(grouping.axes, entries_of_sets, strict=True):
        of_axis = labels.axes[number].labels
        for name in filter(of_axis.__contains__, grouping.by):
            coords[name] = sets_dim, [of_axis[name][place] for place in places]
    return _labelled(values, [*dims, sets_dim], coords, dim, entries)


def unpack(
    packed: LazyValues, points: xr.DataArray, variables: Variables, sizes: Mapping[Hashable, int]
) -> xr.Dataset:
    """The ``variables`` that stand side by side in the row of each of the ``points``."""
    # The data may use one of the result's names, as in `reliability(data, by="group")`.
    clashes = {*variables, *sizes}.intersection([*points.dims, *points.coords])
    points = points.rename({name: f"{name}_label" for name in clashes})
    dataset, start = xr.Dataset(coords=points.coords), 0
    for name, dims in variables.items():
        shape = tuple(sizes[dim] for dim in dims)
        values = packed[..., start : start + prod(shape)].reshape(points.shape + shape)
        dataset[name] = (*points.dims, *dims), values
        start += prod(shape)
    return dataset
