"""The number of trials behind each value, brought into line with the values."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from ...core.arrays import LazyValues
from ...core.pairs import take_conditions
from ...core.stack import Stack
from ..labels.matching import match_conditions


def _with_axes(values: Any, stack: Stack) -> xr.DataArray:
    """``(..., n_pairs)`` under the names and labels of a stack's axes."""
    axes = stack.labels.axes
    coords = {axis.name: axis.labels[axis.name] for axis in axes if axis.name in axis.labels}
    return xr.DataArray(values, coords, (*(axis.name for axis in axes), "<pairs>"))


def counts_for(stack: Stack, counts: Stack) -> LazyValues:
    """Counts in the shape of the stack's values. Conditions and named dims go by label."""
    source = match_conditions(stack.labels, counts.labels)
    if (source < 0).any():
        raise ValueError(
            f"counts= lacks the conditions {stack.labels.some_conditions(source < 0)}. Pass the "
            "counts that came with these RDMs."
        )
    values = take_conditions(counts.values, source)
    try:
        if stack.has_named_axes and counts.has_named_axes:
            wanted = _with_axes(stack.values, stack)
            own = _with_axes(values, counts).reindex_like(wanted)
            return own.broadcast_like(wanted).transpose(*wanted.dims).data
        if values.ndim == 1 or values.size == stack.values.size:
            alike = values if values.ndim == stack.values.ndim else values.squeeze()
            return np.broadcast_to(alike, stack.values.shape)
    except ValueError:
        pass
    raise ValueError(
        f"counts= holds RDMs in the shape {counts.labels.shape}, but the data in "
        f"{stack.labels.shape}. Pass counts for each RDM, or one set for all."
    )
