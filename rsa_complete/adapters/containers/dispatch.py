"""Handing any input to the adapter for its kind of container."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ...core.inputs import RDMsLike
from ...core.options import Dims
from ...core.stack import Bundle, Stack, is_lazy
from .arrays import from_array, from_frame
from .dataarrays import from_dataarray, from_dataset
from .rdms import from_rdms, is_kernel_matrices, is_model, is_rdms
from .squares import Symmetrize


def is_labelled(data: object) -> bool:
    """Whether this kind of container can carry labels."""
    return is_rdms(data) or isinstance(data, xr.DataArray | xr.Dataset | pd.DataFrame)


def is_list_of_containers(data: object) -> bool:
    """Whether a list's items are to be taken one by one, and not as one array."""
    if not isinstance(data, list | tuple):
        return False
    if not data or any(map(is_labelled, data)) or any(map(is_kernel_matrices, data)):
        return True
    if not all(isinstance(item, np.ndarray) for item in data):
        return False
    shapes = {item.shape for item in data}
    return len(shapes) > 1


def _refuse_models(data: object) -> None:
    """Models where the data belong mean that two arguments are swapped."""
    items = data if isinstance(data, list | tuple) else [data]
    if isinstance(data, dict) or any(map(is_model, items)):
        given = "a dict, as models are" if isinstance(data, dict) else "rsatoolbox Models"
        raise TypeError(
            f"The data are {given}, so the data and the models seem to be swapped. It is "
            "compare(data, models), as for regress and permutation_test, but "
            "eval_fixed(models, data), as in rsatoolbox. Data are RDMs, arrays or a list of those."
        )


def _one_stack(data: Any, dims: Dims, symmetrize: Symmetrize) -> Stack:
    """Hand one container to its adapter."""
    if isinstance(data, xr.DataArray):
        return from_dataarray(data, dims, symmetrize)
    if dims is not None and is_labelled(data):
        raise ValueError(
            f"dims={dims!r} applies to xarray input and arrays only, not to {type(data).__name__}. "
            "Leave it out."
        )
    if is_rdms(data):
        return from_rdms(data)
    if isinstance(data, pd.DataFrame):
        return from_frame(data, symmetrize)
    if is_kernel_matrices(data):
        raise TypeError("RKMs hold inner products, and no dissimilarities. Pass their .to_rdms().")
    if not (isinstance(data, np.ndarray | list | tuple) or is_lazy(data)):
        raise TypeError(
            f"Cannot take RDMs from this {type(data).__name__}. Pass rsatoolbox RDMs, an xarray "
            "DataArray or Dataset, a NumPy array, a square DataFrame, or a list of those; "
            "rsa_complete.read opens files."
        )
    stack = from_array(data, symmetrize, dims)
    if isinstance(data, list | tuple) and all(isinstance(item, np.ndarray) for item in data):
        return replace(stack, rebuild=lambda values: list(stack.rebuild(values)))
    return stack


def unpack(data: RDMsLike, dims: Dims = None, symmetrize: Symmetrize = None) -> Bundle:
    """Check any supported input, and bring it to stacks."""
    _refuse_models(data)
    if isinstance(data, xr.Dataset):
        return from_dataset(data, dims, symmetrize)
    if not is_list_of_containers(data):
        return Bundle([_one_stack(data, dims, symmetrize)], lambda parts: parts[0])
    assert isinstance(data, list | tuple)
    bundles = [unpack(item, dims, symmetrize) for item in data]
    stacks = []
    for index, bundle in enumerate(bundles):
        for stack in bundle.stacks:
            title = f"item {index} {stack.labels.title}".strip()
            stacks.append(replace(stack, labels=replace(stack.labels, title=title)))

    def assemble(parts: list[Any]) -> list[Any]:
        remaining = iter(parts)
        return [bundle.assemble([next(remaining) for _ in bundle.stacks]) for bundle in bundles]

    return Bundle(stacks, assemble)


def unpack_one(data: RDMsLike, dims: Dims = None, symmetrize: Symmetrize = None) -> Stack:
    """`unpack` for functions that have no use for several stacks."""
    stacks = unpack(data, dims, symmetrize).stacks
    if len(stacks) != 1:
        raise ValueError(
            f"Expected one stack of RDMs, but this {type(data).__name__} holds {len(stacks)}. "
            "Pass them one at a time."
        )
    return stacks[0]
