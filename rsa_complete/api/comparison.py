"""Comparing RDMs on the pairs that both have, with no filling.

This and ``inference.compare(gaps="ignore")`` are two doors to one computation: both match the
conditions by `match_model`, and score by `core.comparisons.compare_rows`. Here the two sides are
equals, as in rsatoolbox's ``compare``. There, one side is models, which are paired with the data
and put on common pairs, so that their fits can be tested.
"""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Mapping
from typing import Any, overload

import numpy as np
import xarray as xr

from ..adapters import is_labelled, is_list_of_containers, unpack_one
from ..adapters.containers.models import MODEL, is_model, named_stacks, on_conditions
from ..adapters.containers.rdms import is_rdms
from ..adapters.containers.union import unpack_united
from ..adapters.labels.matching import match_model
from ..core.arrays import Array
from ..core.blas import single_threaded_blas
from ..core.comparisons import COMPARISONS, RANKED, TAUS, Comparison, compare_as_toolbox
from ..core.options import Dims, check_choice
from ..core.stack import Axis, Labels, Stack
from ..errors import warning_once
from ..pipeline.batch import as_rows


def _parts(side: Any, descriptor: str | None, dims: Dims) -> tuple[list[Stack], Labels]:
    """The stacks of one side, each matched on its own, and the labels of all their RDMs."""
    if isinstance(side, Iterator):  # as mne-rsa yields condensed vectors
        side = list(side)
        if all(isinstance(item, np.ndarray) and item.ndim == 1 for item in side):
            stack = unpack_one(np.array(side), -1)
            return [stack], stack.labels
    items = side if isinstance(side, list | tuple) else [side]
    is_mixed = len({type(item) for item in items}) > 1 and any(map(is_labelled, items))
    is_dict = isinstance(side, Mapping) and not isinstance(side, xr.Dataset)
    if is_dict or is_mixed or any(map(is_model, items)):
        named = named_stacks(side)
        names = [name for own, _ in named for name in own]
        axis = Axis(MODEL, range(len(names)), {MODEL: names})
        return [stack for _, stack in named], Labels((), (axis,))
    takes_dims = isinstance(items[0] if items else None, xr.DataArray) == _is_named(dims)
    if is_list_of_containers(side) and all(map(is_rdms, side)):  # their measures may differ
        stacks = [unpack_one(item) for item in side]
        count = sum(len(stack.values) for stack in stacks)
        return stacks, Labels((), (Axis("rdm", range(count)),))
    stack = unpack_united(
        side, descriptor, None, dims if takes_dims and not is_rdms(side) else None
    )[1]
    return [stack], stack.labels


def _is_named(dims: Dims) -> bool:
    """Whether ``dims`` names xarray dims, and does not number axes."""
    return isinstance(dims[0] if isinstance(dims, tuple | list) else dims, str)


def _compare_stacks(ours: Stack, theirs: Stack, method: str, descriptor: str | None) -> Array:
    """``(n_a, n_b)`` fits, on the conditions of the first stack."""
    left = as_rows(np.asarray(ours.values))
    source = match_model(ours.labels, theirs.labels, descriptor).source
    right = on_conditions(theirs, source, with_ties=method in (*RANKED, *TAUS))
    return compare_as_toolbox(left, right, method)


def _as_dataarray(result: Array, first: Labels, second: Labels) -> xr.DataArray:
    """``(n_a, n_b)`` fits, with the extra dims of both sides."""
    coords, dims = first.coords(), [axis.name for axis in first.axes]

    def free(name: Hashable) -> Hashable:
        return f"{name}_2" if name in (*first.coords(), *dims) else name

    coords |= {free(name): (free(dim), values) for name, (dim, values) in second.coords().items()}
    every = [*dims, *(free(axis.name) for axis in second.axes)]
    return xr.DataArray(result.reshape((*first.shape, *second.shape)), coords, every)


@overload
def compare_observed(  # type: ignore[overload-overlap]
    a: xr.DataArray,
    b: object,
    method: Comparison = ...,
    *,
    descriptor: str | None = ...,
    dims: Dims = ...,
) -> xr.DataArray: ...
@overload
def compare_observed(  # type: ignore[overload-overlap]
    a: object,
    b: xr.DataArray,
    method: Comparison = ...,
    *,
    descriptor: str | None = ...,
    dims: Dims = ...,
) -> xr.DataArray: ...
@overload
def compare_observed(
    a: object,
    b: object,
    method: Comparison = ...,
    *,
    descriptor: str | None = ...,
    dims: Dims = ...,
) -> Array: ...
def compare_observed(
    a: Any,
    b: Any,
    method: Comparison = "cosine",
    *,
    descriptor: str | None = None,
    dims: Dims = None,
) -> Any:
    """Compare each RDM of ``a`` with each of ``b``, on the pairs that those two both have.

    On complete data this is ``rsatoolbox.rdm.compare``, except that conditions are matched by
    label. `rsa_complete.inference` gives more precise fits, with tests and a noise ceiling.

    Parameters
    ----------
    a, b : RDMs, DataArray, ndarray, DataFrame, rsatoolbox Model, or a list or dict of those
        ``n_a`` and ``n_b`` RDMs, with NaN for missing; either may hold a subset of the
        conditions. A generator of condensed vectors will do too. Dask input is computed.
    method : {"cosine", "corr", "spearman", "kendall", "tau-b", "tau-a", "rho-a"}
        As in rsatoolbox; "pearson" means "corr".
    descriptor : str, optional
        The pattern descriptor or coordinate that identifies a condition. By default one that
        both sides have. Only unlabelled conditions go by position without a warning.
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
    check_choice("comparison method", method, COMPARISONS)
    (left, first), (right, second) = (_parts(side, descriptor, dims) for side in (a, b))
    with single_threaded_blas(), warning_once():
        result = np.block(
            [[_compare_stacks(x, y, method, descriptor) for y in right] for x in left]
        )
    if isinstance(a, xr.DataArray) or isinstance(b, xr.DataArray):
        return _as_dataarray(result, first, second).rename(method)
    return result
