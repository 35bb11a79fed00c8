"""Which points of a map are neighbours, and so can form a cluster."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy
import xarray as xr

from ...core.arrays import Indices
from ...core.roles import may_be_ordered
from ...errors import show_some, worded


class Neighbours(NamedTuple):
    """The links between the points of a map, which are numbered as its dims are flattened."""

    links: Indices  # (2, n_links)
    ordered: list[str]  # the dims along which each point is linked with the next
    adjacent: list[str]  # those that the user's adjacency covers


def order_along(points: xr.DataArray, dim: Hashable) -> Indices | None:
    """The places of a dim's entries from the lowest to the highest; None if they have no order."""
    if not may_be_ordered(dim):
        return None
    labels = points[dim].values  # a dim without labels is counted
    if labels.dtype.kind not in "iufmM":
        labels = pd.to_numeric(labels, errors="coerce")
    return None if pd.isna(labels).any() else np.argsort(labels, kind="stable")


def _along(numbers: Indices, axis: int, first: Indices, second: Indices) -> Indices:
    """The links ``(2, n_links)`` between these entries of one axis, at each point of the others."""
    return np.array([numbers.take(end, axis).ravel() for end in (first, second)])


def _as_links(adjacency: Any) -> tuple[Indices, int]:
    """Each link ``(2, n_links)`` of an adjacency matrix once, and the number of its points."""
    is_matrix = scipy.sparse.issparse(adjacency) or np.ndim(adjacency) == 2
    matrix = scipy.sparse.coo_array(adjacency) if is_matrix else None
    if matrix is None or matrix.shape[0] != matrix.shape[1]:
        raise ValueError(
            "adjacency= must be a square matrix, sparse or dense, that is nonzero for neighbours. "
            "MNE's find_ch_adjacency gives it together with the names, so pass the first alone."
        )
    linked = scipy.sparse.csr_array(matrix != 0)
    once = scipy.sparse.triu(linked + linked.T, k=1, format="coo")
    return np.array([once.row, once.col], dtype=np.intp), matrix.shape[0]


def _dim_of_adjacency(points: xr.DataArray, size: int) -> Hashable:
    """The one dim that an adjacency matrix of this size can be for."""
    fitting = [dim for dim in points.dims if points.sizes[dim] == size]
    if len(fitting) > 1:
        fitting = [dim for dim in fitting if order_along(points, dim) is None]
    if len(fitting) != 1:
        sizes = ", ".join(f"{dim} ({n:,})" for dim, n in points.sizes.items())
        raise ValueError(
            f"adjacency= has {size:,} points, and the results run along {sizes}. It must be for "
            f"one of those dims alone, or for all {points.size:,} points, flattened in that order."
        )
    return fitting[0]


def find_neighbours(points: xr.DataArray, adjacency: Any = None) -> Neighbours:
    """The links within a map that has the dims and the labels of ``points``.

    Nothing links the entries of a dim that has neither an order nor an adjacency, such as regions.
    """
    numbers = np.arange(points.size).reshape(points.shape)
    dims = [dim for dim in points.dims if points.sizes[dim] > 1]
    links, ordered, adjacent = [], [], []
    if adjacency is not None:
        given, size = _as_links(adjacency)
        if size == points.size:
            return Neighbours(given, [], list(map(str, dims)))
        dim = _dim_of_adjacency(points, size)
        links.append(_along(numbers, points.get_axis_num(dim), *given))
        adjacent.append(str(dim))
        dims.remove(dim)
    for dim in dims:
        if (order := order_along(points, dim)) is not None:
            links.append(_along(numbers, points.get_axis_num(dim), order[:-1], order[1:]))
            ordered.append(str(dim))
    if not links:
        cause = f"nothing says which entries of {show_some(dims)} those are"
        way_out = worded(
            "Pass adjacency=, or give a dim such as 'time' numbers as its labels, or use",
            "Give the points their times with --times, or use",
        )
        raise ValueError(
            f"Clusters need neighbours, but {cause if dims else 'there is only one point'}. "
            f"{way_out} correction='max' or 'fdr'."
        )
    return Neighbours(np.hstack(links), ordered, adjacent)
