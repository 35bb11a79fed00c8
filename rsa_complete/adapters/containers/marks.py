"""What we know of a container that its values and labels do not show, and where that is kept.

Attrs and descriptors are the user's, and rsatoolbox's ``concat`` compares them. So a DataArray
has its marks in its ``encoding``, RDMs on their dict of descriptors, and a DataFrame on itself.

The shared noise is the exception, and is an attr. Only RDMs that we counted have it, and it must
stay with their values when the conditions are relabelled or a Dataset shares its coordinates.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd
import xarray as xr

from ...core.origins import DERIVED
from ...core.stack import COLUMN, ROW, Bundle, Stack, is_lazy

ORIGIN, ORDER = "rsa_complete_origin", "rsa_complete_order"
SHARED_NOISE = "rsa_complete_shared_noise"
TABLE_COLUMN = "rsa_complete_column"  # on a dim: the column of the table that it came from
ON_OBJECTS = "_rsa_complete_marks"
Container = TypeVar("Container")


class Marks(NamedTuple):
    """The defaults stand for independent measurements, on conditions in the user's own order."""

    origin: str | None = None  # a key of `ORIGINS`
    order: str | None = None  # as in `Labels`
    shared_noise: float = 0.0  # as in `Stack`

    def as_attributes(self) -> dict[str, str | float]:
        """As a file stores them."""
        names = ORIGIN, ORDER, SHARED_NOISE
        return {name: mark for name, mark in zip(names, self, strict=True) if mark}

    @classmethod
    def from_attributes(cls, attributes: Any) -> Marks:
        """Undo `as_attributes`."""
        shared_noise = float(attributes.get(SHARED_NOISE, 0.0))
        return cls(attributes.get(ORIGIN), attributes.get(ORDER), shared_noise)


NO_MARKS = Marks()


class _MarkedDescriptors(dict[str, Any]):
    """rsatoolbox hands this very dict, or a deep copy, to every subset and transform."""

    def __deepcopy__(self, memo: dict[int, Any]) -> _MarkedDescriptors:
        copied = _MarkedDescriptors(deepcopy(dict(self), memo))
        vars(copied).update(vars(self))
        return copied

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)  # so that a pickle opens without this package


def _origin_by_facts(facts: Any) -> str | None:
    """A fit to trials shows in its attrs, even where an earlier release stored it."""
    return "fitted" if "held_out_accuracy" in facts else None


def _marks_of_array(array: xr.DataArray) -> Marks:
    """Arithmetic drops an array's encoding, but keeps that of its coordinates."""
    coords = array.coords.variables
    origin = array.encoding.get(ORIGIN) or _origin_by_facts(array.attrs)
    # The variables of a Dataset share their coordinates, so those say whose they were.
    if origin is None and any(
        own.encoding.get(ORIGIN) == str(array.name) for own in coords.values()
    ):
        origin = DERIVED
    orders = (own.encoding[ORDER] for own in coords.values() if ORDER in own.encoding)
    return Marks(origin, next(orders, None), float(array.attrs.get(SHARED_NOISE, 0.0)))


def marks_of(container: Any) -> Marks:
    """The marks of a DataArray, RDMs or a DataFrame. Other containers have none."""
    if isinstance(container, xr.DataArray):
        return _marks_of_array(container)
    if isinstance(container, pd.DataFrame):
        return vars(container).get(ON_OBJECTS, NO_MARKS)
    descriptors = getattr(container, "descriptors", {})
    marks: Marks = getattr(descriptors, ON_OBJECTS, NO_MARKS)
    facts = dict(descriptors)  # a mean of rescaled RDMs has a set of pairs
    shared_noise = marks.shared_noise or float(facts.get(SHARED_NOISE, 0.0))
    return Marks(marks.origin or _origin_by_facts(descriptors), marks.order, shared_noise)


def mark(
    container: Container, marks: Marks, rdm_dims: Collection[Hashable] = (ROW, COLUMN)
) -> Container:
    """Add marks to a container that we have just made, and return it."""
    if not any(marks):
        return container
    if isinstance(container, xr.DataArray):
        coords = container.coords.variables
        if marks.origin not in (None, DERIVED):
            container.encoding[ORIGIN] = marks.origin
        for dim in set(coords).intersection(rdm_dims):
            if marks.origin:
                coords[dim].encoding[ORIGIN] = str(container.name)
            if marks.order:
                coords[dim].encoding[ORDER] = marks.order
        if marks.shared_noise:
            container.attrs = container.attrs | {SHARED_NOISE: marks.shared_noise}
        return container

    earlier = marks_of(container)
    marks = Marks(
        marks.origin or earlier.origin,
        marks.order or earlier.order,
        marks.shared_noise or earlier.shared_noise,
    )
    if isinstance(container, pd.DataFrame):
        object.__setattr__(container, ON_OBJECTS, marks)  # pandas would take it for a column
    elif hasattr(container, "descriptors"):
        container.descriptors = _MarkedDescriptors(container.descriptors)
        setattr(container.descriptors, ON_OBJECTS, marks)
    return container


def marks_of_stacks(stacks: Collection[Stack]) -> Marks:
    """The marks for a container that holds all these. One estimate among them is enough."""
    origin = next((stack.origin for stack in stacks if stack.origin), None)
    orders = {stack.labels.order for stack in stacks}
    shared_noise = max((stack.shared_noise for stack in stacks), default=0.0)  # to be cautious
    return Marks(origin, orders.pop() if len(orders) == 1 else None, shared_noise)


def as_estimates(bundle: Bundle, origin: str, *, only_gaps: bool = False) -> Bundle:
    """The bundle, whose new containers will be marked. ``only_gaps`` spares a complete stack."""

    def marking(stack: Stack) -> Stack:
        if only_gaps and not is_lazy(stack.values) and not np.isnan(stack.values).any():
            return stack

        def marked(container: Any) -> Any:
            rdm_dims = set(getattr(container, "dims", ())).difference(stack.labels.names)
            return mark(container, Marks(origin), rdm_dims)

        return replace(
            stack,
            rebuild=lambda values: marked(stack.rebuild(values)),
            rebuild_groups=lambda *pooled: marked(stack.rebuild_groups(*pooled)),
        )

    return replace(bundle, stacks=[marking(stack) for stack in bundle.stacks])
