"""What `embed` and `dimensions` share: their groups, and results with a row for each condition."""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..core.options import Names, as_names
from ..core.roles import role_of
from ..core.stack import Grouping, Labels, Stack
from ..pipeline.grouping import check_pooling, resolve_groupings
from ..pipeline.roles import Roles

CONDITION, EXPLAINED = "condition", "explained"


def _means_whole_stack(over: Names, stack: Stack) -> bool:
    """Whether ``over`` asks for the subjects of a single stack that has no dim of that name."""
    names = as_names(over)
    if stack.has_named_axes:  # the subjects may be a coordinate of its only dim
        axes = stack.labels.axes
        if len(axes) != 1 or axes[0].name in names or not set(names) <= set(axes[0].labels):
            return False
    return set(map(role_of, names)) - {"session"} == {"subject"}


def find_groups(
    stacks: list[Stack], over: Names, by: Names, needs_subjects: bool
) -> tuple[list[Grouping], list[Roles]]:
    """Which RDMs of each stack are pooled, and what those of a group differ in."""
    if all(_means_whole_stack(over, stack) for stack in stacks):
        over = None
    groupings = resolve_groupings(stacks, over, by)
    roles = [
        check_pooling(stack, grouping, over, by, needs_subjects=needs_subjects)
        for stack, grouping in zip(stacks, groupings, strict=True)
    ]
    return groupings, roles


def check_names_are_free(labels: Labels, reserved: Collection[str]) -> None:
    """Refuse RDMs that have a dim or a label whose name the result needs."""
    in_use = {*(axis.name for axis in labels.axes), *labels.coords()}
    if taken := {CONDITION, *reserved} & in_use:
        raise ValueError(
            f"The result needs the name {taken.pop()!r} for itself. Rename the data's."
        )


def empty_frame(
    labels: Labels, column: str, n_columns: int, reserved: Collection[str]
) -> xr.DataArray:
    """Labelled zeros ``(..., condition, column)``, for a result that needs ``reserved`` names."""
    sizes = {axis.name: len(axis.positions) for axis in labels.axes}
    coords: dict[Any, Any] = labels.coords()
    check_names_are_free(labels, (column, *reserved))
    sizes |= {CONDITION: len(labels.conditions), column: n_columns}
    coords[CONDITION] = pd.Index(list(labels.conditions), tupleize_cols=False).to_numpy()
    coords[column] = np.arange(1, n_columns + 1)
    for name, values in labels.descriptors.items():
        is_new = list(map(str, values)) != list(map(str, labels.conditions))
        if is_new and name not in {*coords, *sizes, *reserved} and all(map(np.isscalar, values)):
            coords[name] = (CONDITION, np.array(values))
    return xr.DataArray(np.zeros(tuple(sizes.values())), coords, tuple(sizes))
