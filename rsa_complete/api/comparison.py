"""Comparing RDMs on the pairs that both have, with no filling."""

from __future__ import annotations

from collections.abc import Hashable
from typing import Any, Literal, TypeAlias, get_args, overload

import numpy as np
import xarray as xr

from ..adapters import unpack_one
from ..adapters.squares import match_columns
from ..core.options import Dims, check_choice
from ..core.pairs import Array, pair_ends, pair_position
from ..core.stack import Labels
from ..pipeline.batch import as_rows

Comparison: TypeAlias = Literal[
    "cosine", "corr", "pearson", "spearman", "kendall", "tau-b", "tau-a", "rho-a"
]
COMPARISONS = get_args(Comparison)
FEWEST_SHARED = 3


def _by_mask(rows: Array) -> list[Array]:
    """The rows in sets that have the same gaps."""
    sets: dict[bytes, list[int]] = {}
    for index, missing in enumerate(np.isnan(rows)):
        sets.setdefault(missing.tobytes(), []).append(index)
    return [np.array(found) for found in sets.values()]


def _in_order_of(rows: Array, own: Labels, wanted: Labels) -> Array:
    n = len(own.conditions)
    if n != len(wanted.conditions):
        raise ValueError(
            f"The RDMs have {len(wanted.conditions)} and {n} conditions. Bring them to the same "
            "conditions first, as rsatoolbox's from_partials does."
        )
    if isinstance(own.conditions, range) or isinstance(wanted.conditions, range):
        return rows
    ours, theirs = set(own.conditions), set(wanted.conditions)
    if not ours & theirs:  # two ways to name the same list
        return rows
    if ours != theirs and any(isinstance(label, str) for label in ours):
        raise ValueError(
            f"Only one of the RDMs has the condition {next(iter(ours ^ theirs))!r}. Bring them "
            "to the same conditions first, as rsatoolbox's from_partials does."
        )
    order = match_columns(list(wanted.conditions), list(own.conditions)) if ours == theirs else None
    if order is None:
        return rows
    first, second = pair_ends(n)
    return rows[:, pair_position(order[first], order[second], n)]


def _as_dataarray(result: Array, first: Labels, second: Labels) -> xr.DataArray:
    coords, dims = first.coords(), [axis.name for axis in first.axes]

    def free(name: Hashable) -> Hashable:
        return f"{name}_2" if name in (*first.coords(), *dims) else name

    coords |= {free(name): (free(dim), values) for name, (dim, values) in second.coords().items()}
    every = [*dims, *(free(axis.name) for axis in second.axes)]
    return xr.DataArray(result.reshape((*first.shape, *second.shape)), coords, every)


@overload
def compare_observed(  # type: ignore[overload-overlap]
    a: xr.DataArray, b: object, method: Comparison = ..., *, dims: Dims = ...
) -> xr.DataArray: ...
@overload
def compare_observed(  # type: ignore[overload-overlap]
    a: object, b: xr.DataArray, method: Comparison = ..., *, dims: Dims = ...
) -> xr.DataArray: ...
@overload
def compare_observed(
    a: object, b: object, method: Comparison = ..., *, dims: Dims = ...
) -> Array: ...
def compare_observed(a: Any, b: Any, method: Comparison = "cosine", *, dims: Dims = None) -> Any:
    """Compare each RDM of ``a`` with each of ``b``, on the pairs that those two both have.

    On complete data this is ``rsatoolbox.rdm.compare``, except that conditions with the same
    labels in another order are matched by label. Hold every filled result against it.

    Parameters
    ----------
    a, b : RDMs, DataArray, ndarray or DataFrame
        Stacks of ``n_a`` and ``n_b`` RDMs, with NaN for missing. Dask input is computed.
    method : {"cosine", "corr", "spearman", "kendall", "tau-b", "tau-a", "rho-a"}
        As in rsatoolbox; "pearson" means "corr".
    dims : (str, str) or str, optional
        As for `complete`, for whichever is a DataArray.

    Returns
    -------
    ndarray, shape (n_a, n_b)
        NaN where the gaps leave fewer than three pairs, or no variation. If either input is a
        DataArray, a DataArray with the extra dims of both.

    Examples
    --------
    >>> import numpy as np
    >>> from rsa_complete import compare_observed
    >>> data = np.array([[1, 2, 3, np.nan, 5, 6], [np.nan] * 6])
    >>> compare_observed(data, np.arange(6.0), method="corr").round(3)
    array([[ 1.],
           [nan]])
    """
    from rsatoolbox.rdm import compare

    check_choice("comparison method", method, COMPARISONS)
    first, second = (unpack_one(x, dims if isinstance(x, xr.DataArray) else None) for x in (a, b))
    left, right = (as_rows(np.asarray(s.values, dtype=np.float64)) for s in (first, second))
    right = _in_order_of(right, second.labels, first.labels)

    def usable(rows: Array, chosen: Array, shared: Array) -> Array:
        values = rows[np.ix_(chosen, shared)]
        varied = values.any(axis=1) if method == "cosine" else np.ptp(values, axis=1) > 0
        return chosen[varied | shared.all()]

    result = np.full((len(left), len(right)), np.nan)
    right_sets = _by_mask(right)
    for ours in _by_mask(left):
        for theirs in right_sets:
            shared = ~np.isnan(left[ours[0]]) & ~np.isnan(right[theirs[0]])
            if shared.sum() < FEWEST_SHARED:
                continue
            i, j = usable(left, ours, shared), usable(right, theirs, shared)
            if len(i) and len(j):
                vectors = left[np.ix_(i, shared)], right[np.ix_(j, shared)]
                result[np.ix_(i, j)] = compare(*vectors, method.replace("pearson", "corr"))
    if isinstance(a, xr.DataArray) or isinstance(b, xr.DataArray):
        return _as_dataarray(result, first.labels, second.labels).rename(method)
    return result
