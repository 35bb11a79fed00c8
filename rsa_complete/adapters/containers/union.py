"""Lists of RDMs or DataArrays with different conditions, as one stack on their union."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...core.arrays import Array, Indices
from ...core.inputs import RDMs
from ...core.options import Dims
from ...core.pairs import check_size, degrees, take_conditions
from ...core.stack import Labels, Stack, is_lazy
from ...errors import show, show_some
from ..labels.keys import (
    Keys,
    as_keys,
    is_numbering,
    is_numeric,
    is_sorted,
    is_unique,
    positions_in,
)
from ..labels.matching import find_keys
from ..labels.sides import Side
from ..labels.spellings import stem
from ..labels.unlabelled import united_order
from .convert import as_array
from .dataarrays import MEASURE, from_dataarray
from .dims import rdm_axes
from .dispatch import is_list_of_containers, unpack_one
from .marks import Marks, mark, marks_of_stacks
from .rdms import are_equal, from_rdms, is_rdms
from .squares import Symmetrize, expand

Descriptors = Mapping[Any, Any]


def _check_measures(measures: list[Any]) -> None:
    """Refuse items whose measures differ."""
    if len(distinct := dict.fromkeys(measures)) > 1:
        raise ValueError(
            f"The items have mixed measures: {show_some(distinct)}. Bring them to one measure, "
            "and label them alike."
        )


class ConditionUnion(NamedTuple):
    """The conditions of all the items together."""

    sources: list[Indices]  # for each item and each condition: its place in the item, or -1
    descriptors: dict[Any, list[Any]]
    key: Hashable | None  # the descriptor that identifies a condition, if one does


def _order(each: list[Keys], conditions: Sequence[Any] | None) -> Keys:
    """The keys of the union: as the user lists them, or in the order of first appearance."""
    found = list(dict.fromkeys(key for keys in each for key in keys))
    if conditions is None:
        return found
    wanted = as_keys(conditions)
    if not is_unique(wanted):
        raise ValueError("conditions= repeats a label. List each condition once.")
    if unknown := set(found).difference(wanted):
        raise ValueError(
            f"The RDMs have {show_some(sorted(unknown, key=str))}, which conditions= lacks. Add "
            "them, or pass the descriptor= that these labels belong to."
        )
    return wanted


def _merge_descriptor(
    name: Hashable, labels: Sequence[Labels], sources: list[Indices], order: Keys
) -> list[Any]:
    """One descriptor over the union, with None where no item has it."""
    merged: dict[Any, Any] = {}
    for item, (own, source) in enumerate(zip(labels, sources, strict=True)):
        if name not in own.descriptors:
            continue
        for position in np.flatnonzero(source >= 0):
            value = own.descriptors[name][source[position]]
            earlier = merged.setdefault(position, value)
            spellings = {stem(key) for key in as_keys([earlier, value])}
            if not are_equal(earlier, value) and len(spellings) > 1:
                raise ValueError(
                    f"Conflicting descriptor {name!r} for condition {order[position]!r}: "
                    f"{show(earlier)} in an earlier item, {show(value)} in item {item}. Correct "
                    "or remove it."
                )
    return [deepcopy(merged.get(position)) for position in range(len(order))]


def _own_keys(labels: Labels, descriptor: Hashable | None, conditions: Sequence[Any]) -> Keys:
    """One item's labels of the kind that ``conditions`` lists."""
    listed = set(as_keys(conditions))
    columns = [as_keys(c) for name, c in labels.descriptors.items() if descriptor in (None, name)]
    unique = [keys for keys in columns if is_unique(keys)]
    return max(
        unique, key=lambda keys: len(listed.intersection(keys)), default=as_keys(labels.conditions)
    )


def _keys_by_descriptor(labels: Sequence[Labels]) -> dict[Hashable, dict[int, Keys]]:
    """For each pattern descriptor, its keys in each of the items that have it."""
    columns: dict[Hashable, dict[int, Keys]] = {}
    for item, own in enumerate(labels):
        for name, column in own.descriptors.items():
            columns.setdefault(name, {})[item] = as_keys(column)
    return columns


def _join(
    labels: Sequence[Labels], descriptor: Hashable | None, conditions: Sequence[Any] | None
) -> ConditionUnion:
    """Match the items' conditions, and merge what they say of each."""
    if conditions is None:
        each = find_keys(labels, descriptor, apart=True)
    else:
        each = [_own_keys(own, descriptor, conditions) for own in labels]
    order = _order(each, conditions)
    check_size(len(order))

    # The descriptors that hold the very labels that were matched. "index" is the last choice.
    columns = _keys_by_descriptor(labels)
    matched = [
        name
        for name, by_item in columns.items()
        if all(keys == each[item] for item, keys in by_item.items())
    ]
    key = min(matched, key=lambda name: name == "index", default=None)

    are_counted = "index" in matched and not any(Side.of(own).names for own in labels)
    if (key == "index" or are_counted) and conditions is None and is_numeric(order):
        order.sort(key=lambda number: float(str(number)))  # as before the subsets were taken
    sources = [positions_in(order, keys) for keys in each]

    descriptors = {}
    for name, by_item in columns.items():
        # Numbers that start afresh in each item say nothing about the union.
        only_counts = name == "index" or all(map(is_numbering, by_item.values()))
        is_matched = name in matched and (name == key or name != "index")
        if only_counts and not is_matched:
            continue
        merged = _merge_descriptor(name, labels, sources, order)
        if is_matched:  # an item that calls these labels otherwise has them too
            for position, label in enumerate(order if conditions is None else conditions):
                if merged[position] is None:
                    merged[position] = label
        descriptors[name] = merged
    return ConditionUnion(sources, descriptors, key)


def _split_facts(each: list[dict[Any, Any]]) -> tuple[dict[Any, Any], list[Any]]:
    """The facts that all items share, and the names of those that differ."""
    shared, differing = {}, []
    for name in dict.fromkeys(name for facts in each for name in facts):
        first = each[0].get(name)
        if all(name in facts and are_equal(facts[name], first) for facts in each):
            shared[name] = deepcopy(first)
        else:
            differing.append(name)
    return shared, differing


def _united_marks(
    stacks: list[Stack], union: ConditionUnion, conditions: Sequence[Any] | None
) -> Marks:
    """The marks of a union, whose order may be one that the user has never seen."""
    marks = marks_of_stacks(stacks)
    if conditions is not None:
        return marks._replace(order="listed")
    first_lacks_some = np.any(union.sources[0] < 0)
    differ_in_order = any(np.any(np.diff(own[own >= 0]) < 0) for own in union.sources)
    if (first_lacks_some or differ_in_order) and union.key not in (None, "index"):
        return marks._replace(order=united_order(union.descriptors[union.key]))
    return marks


def _unite_rdms(
    items: Sequence[RDMs], descriptor: str | None, conditions: Sequence[Any] | None
) -> RDMs:
    """One RDMs object for several."""
    _check_measures([item.dissimilarity_measure for item in items])
    stacks = [from_rdms(item) for item in items]
    union = _join([stack.labels for stack in stacks], descriptor, conditions)
    widened = map(take_conditions, [stack.values for stack in stacks], union.sources)
    values = np.concatenate(list(widened))

    # A descriptor in which the items differ becomes an rdm descriptor.
    facts = [dict(item.descriptors) for item in items]
    shared, differing = _split_facts(facts)
    names = [name for item in items for name in item.rdm_descriptors] + differing
    by_rdm: dict[str, list[Any]] = {name: [] for name in names if name != "index"}
    for item, own_facts in zip(items, facts, strict=True):
        for name, column in by_rdm.items():
            for_all = [own_facts.get(name)] * item.n_rdm
            column += map(deepcopy, item.rdm_descriptors.get(name, for_all))

    first = items[0]
    united = type(first)(values, first.dissimilarity_measure, shared, by_rdm, union.descriptors)
    return mark(united, _united_marks(stacks, union, conditions))


def _as_column(values: list[Any]) -> Array:
    """One value for each condition, also where the values are tuples."""
    is_nested = any(isinstance(value, tuple) for value in values)
    return pd.Index(values, tupleize_cols=False).to_numpy() if is_nested else np.array(values)


def _matrix_dims(items: Sequence[xr.DataArray], dims: Dims) -> tuple[str, str]:
    """The row and the column dim, which all the items must have."""
    each = [tuple(item.dims[axis] for axis in rdm_axes(item, dims)) for item in items]
    first = each[0]
    if len(set(first)) != 2 or any(set(other) != set(first) for other in each):
        raise ValueError(
            "To be aligned, the DataArrays must be square with the same two matrix dims, but "
            f"they have {show_some(dict.fromkeys(each))}. Rename or convert them."
        )
    return str(first[0]), str(first[1])


def _widened(
    item: xr.DataArray, stack: Stack, source: Indices, matrix_dims: tuple[str, str]
) -> xr.DataArray:
    """One item on all the conditions, with only the coordinates of its other dims."""
    other_dims = [dim for dim in item.dims if dim not in matrix_dims]
    coords = {
        name: coord.variable
        for name, coord in item.coords.items()
        if not set(coord.dims) & set(matrix_dims)
    }
    squares = expand(take_conditions(stack.values, source), len(source))
    return xr.DataArray(squares, coords, (*other_dims, *matrix_dims))


def _without_descriptor(labels: Labels, name: Hashable) -> Labels:
    """The labels, less one pattern descriptor."""
    descriptors = dict(labels.descriptors)
    descriptors.pop(name, None)
    return replace(labels, descriptors=descriptors)


def _unite_arrays(
    items: Sequence[xr.DataArray],
    descriptor: str | None,
    conditions: Sequence[Any] | None,
    dims: Dims,
    symmetrize: Symmetrize,
    along: str,
) -> xr.DataArray:
    """One DataArray for several, stacked ``along`` a dim."""
    _check_measures([item.attrs.get(MEASURE) for item in items])
    row, column = matrix_dims = _matrix_dims(items, dims)
    stacks = [from_dataarray(item, matrix_dims, symmetrize) for item in items]
    labels = [stack.labels for stack in stacks]
    if descriptor not in (None, row):  # the dim's own labels then only number each item
        labels = [_without_descriptor(own, row) for own in labels]
    union = _join(labels, descriptor, conditions)

    parts = []
    for item, stack, source in zip(items, stacks, union.sources, strict=True):
        parts.append(_widened(item, stack, source, matrix_dims))
    if len({frozenset(part.dims) for part in parts}) > 1:
        parts = [part if along in part.dims else part.expand_dims(along) for part in parts]
    first_dim = str(parts[0].dims[0])
    if parts[0].ndim == 3 and first_dim.lower() == "rdm":
        along = first_dim
    stacked = xr.concat(parts, along, coords="different", compat="equals", join="outer")

    coords: dict[Any, Any] = {}
    for name, values in union.descriptors.items():
        coords[name] = (row, _as_column(values))
    names = union.descriptors.get(row, union.descriptors.get(union.key))
    if names is not None:
        coords |= {row: _as_column(names), column: _as_column(names)}

    # An attr in which the items differ becomes a coordinate.
    shared, differing = _split_facts([item.attrs for item in items])
    sizes = [part.sizes.get(along, 1) for part in parts]
    for name in differing:
        by_item: list[Any] = [item.attrs.get(name) for item in items]
        if name not in stacked.coords and all(np.ndim(value) == 0 for value in by_item):
            coords[name] = (along, np.repeat(by_item, sizes))
    united = stacked.assign_coords(coords).assign_attrs(shared).rename(items[0].name)
    return mark(united, _united_marks(stacks, union, conditions), matrix_dims)


def unite(
    data: Any,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    dims: Dims = None,
    symmetrize: Symmetrize = None,
    over: Sequence[str] = (),
) -> Any:
    """One container for a list of labelled ones; anything else is returned as it is.

    DataArrays are stacked along the first dim in ``over`` that they lack, if there is one.
    DataFrames become a DataArray.
    """
    is_list = isinstance(data, list | tuple)
    items = list(data) if is_list else [data] * (conditions is not None)
    if items and all(map(is_rdms, items)):
        return _unite_rdms(items, descriptor, conditions)
    if items and all(isinstance(item, xr.DataArray | pd.DataFrame) for item in items):
        items = [as_array(item, None, symmetrize) for item in items]
        along = min(over, key=lambda name: name in items[0].dims, default="subject")
        united = _unite_arrays(items, descriptor, conditions, dims, symmetrize, along)
        has_new_dim = united.ndim > items[0].ndim
        return united.isel({along: 0}) if has_new_dim and not is_list else united
    if descriptor is not None or conditions is not None:
        option = "descriptor" if conditions is None else "conditions"
        raise ValueError(f"{option}= aligns a list of RDMs or of DataArrays. Leave it out.")
    return data


def _is_in_order_of_appearance(stack: Stack) -> bool:
    """Whether what the first RDM lacks comes last, as ``calc_rdm`` and ``from_partials`` put it."""
    if is_lazy(stack.values) or not stack.values.size or is_sorted(stack.labels.conditions):
        return False
    seen = np.zeros(len(stack.labels.conditions), dtype=bool)
    n_steps = 0
    for where in np.ndindex(stack.labels.shape):
        n_before = seen.sum()
        seen |= degrees(~np.isnan(stack.values[where])) > 0
        if not seen[: seen.sum()].all():
            return False
        n_steps += seen.sum() > n_before
        if seen.all():
            break
    return n_steps > 1


def unpack_united(
    data: Any,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    dims: Dims = None,
    over: Sequence[str] = (),
) -> tuple[Any, Stack]:
    """Any one container, or a list of them on its union: that container, and its stack."""
    is_list = is_list_of_containers(data)
    united = data
    if is_list or conditions is not None:
        united = unite(data, descriptor, conditions, dims, over=over)

    takes_dims = isinstance(united, xr.DataArray) or not is_list
    stack = unpack_one(united, dims if takes_dims else None)
    names = Side.of(stack.labels).names
    if names is not None and stack.labels.order is None and _is_in_order_of_appearance(stack):
        stack = replace(stack, labels=replace(stack.labels, order=united_order(names)))
    return united, stack
