"""Lists of RDMs or DataArrays with different conditions, as one stack on their union."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ..core.options import Dims
from ..core.pairs import Array, check_size, take_conditions
from ..core.stack import Labels, Stack
from ..errors import show, show_some
from . import is_list_of_containers, unpack_one
from .convert import to_xarray
from .dims import rdm_axes
from .keys import Keys, as_keys, is_numbering, is_numeric, is_unique, positions_in
from .labelled import MEASURE, from_dataarray
from .matching import find_keys
from .rdms import are_equal, from_rdms, is_rdms
from .sides import Side
from .spellings import stem
from .squares import expand

Descriptors = Mapping[Any, Any]


def _check_measures(measures: list[Any]) -> None:
    """Refuse items whose measures differ."""
    if len(distinct := dict.fromkeys(measures)) > 1:
        raise ValueError(
            f"The items have mixed measures: {show_some(distinct)}. Bring them to one measure, "
            "and label them alike."
        )


class Union(NamedTuple):
    """The conditions of all the items together."""

    sources: list[Array]  # for each item and each condition: its place in the item, or -1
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
    name: Hashable, labels: Sequence[Labels], sources: list[Array], order: Keys
) -> list[Any]:
    """One descriptor over the union, with None where no item has it."""
    merged: dict[Any, Any] = {}
    for item, (own, source) in enumerate(zip(labels, sources, strict=True)):
        for position in np.flatnonzero(source >= 0) if name in own.descriptors else ():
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


def _join(
    labels: Sequence[Labels], descriptor: Hashable | None, conditions: Sequence[Any] | None
) -> Union:
    """Match the items' conditions, and merge what they say of each."""
    if conditions is None:
        each = find_keys(labels, descriptor, apart=True)
    else:
        each = [_own_keys(own, descriptor, conditions) for own in labels]
    order = _order(each, conditions)
    check_size(len(order))
    columns = [{name: as_keys(c) for name, c in own.descriptors.items()} for own in labels]
    names = list(dict.fromkeys(name for own in columns for name in own))
    fitting = [
        n for n in names if all(own.get(n, k) == k for own, k in zip(columns, each, strict=True))
    ]
    key = min(fitting, key=lambda name: name == "index", default=None)
    are_counted = "index" in fitting and not any(Side.of(own).names for own in labels)
    if (key == "index" or are_counted) and conditions is None and is_numeric(order):
        order.sort(key=lambda number: float(str(number)))  # as before the subsets were taken
    sources = [positions_in(order, keys) for keys in each]
    descriptors = {}
    for name in names:
        # Numbers that start afresh in each item say nothing about the union.
        counts_items = name == "index" or all(
            is_numbering(own[name]) for own in columns if name in own
        )
        if name in fitting and (name == key or name != "index"):
            # The labels that were matched: an item that calls them otherwise has them too.
            merged = _merge_descriptor(name, labels, sources, order)
            fallback = order if conditions is None else conditions
            descriptors[name] = [
                k if v is None else v for k, v in zip(fallback, merged, strict=True)
            ]
        elif not counts_items:
            descriptors[name] = _merge_descriptor(name, labels, sources, order)
    return Union(sources, descriptors, key)


def _split_facts(each: list[dict[Any, Any]]) -> tuple[dict[Any, Any], list[Any]]:
    """The facts that all items share, and the names of those that differ."""
    names = list(dict.fromkeys(name for facts in each for name in facts))
    same = [n for n in names if all(n in f and are_equal(f[n], each[0][n]) for f in each)]
    return {name: deepcopy(each[0][name]) for name in same}, [n for n in names if n not in same]


def _unite_rdms(
    items: Sequence[Any], descriptor: str | None, conditions: Sequence[Any] | None
) -> Any:
    """One RDMs object for several."""
    _check_measures([item.dissimilarity_measure for item in items])
    stacks = [from_rdms(item) for item in items]
    union = _join([stack.labels for stack in stacks], descriptor, conditions)
    widened = [
        take_conditions(s.values, source) for s, source in zip(stacks, union.sources, strict=True)
    ]
    facts = [dict(item.descriptors) for item in items]
    shared, differing = _split_facts(facts)
    names = dict.fromkeys([*(name for item in items for name in item.rdm_descriptors), *differing])
    rdm_descriptors = {
        name: [
            deepcopy(value)
            for item, own in zip(items, facts, strict=True)
            for value in item.rdm_descriptors.get(name, [own.get(name)] * item.n_rdm)
        ]
        for name in names
        if name != "index"
    }
    measure = items[0].dissimilarity_measure
    return type(items[0])(
        np.concatenate(widened), measure, shared, rdm_descriptors, union.descriptors
    )


def _as_column(values: list[Any]) -> Array:
    """One value for each condition, also where the values are tuples."""
    is_nested = any(isinstance(value, tuple) for value in values)
    return pd.Index(values, tupleize_cols=False).to_numpy() if is_nested else np.array(values)


def _unite_arrays(
    items: Sequence[xr.DataArray],
    descriptor: str | None,
    conditions: Sequence[Any] | None,
    dims: Dims,
    symmetrize: bool,
    along: str,
) -> xr.DataArray:
    """One DataArray for several, stacked ``along`` a dim."""
    _check_measures([item.attrs.get(MEASURE) for item in items])
    found = [[item.dims[axis] for axis in rdm_axes(item, dims)] for item in items]
    core = found[0]
    if len(set(core)) != 2 or any(set(other) != set(core) for other in found):
        raise ValueError(
            "To be aligned, the DataArrays must be square with the same two matrix dims, but "
            f"they have {show_some(dict.fromkeys(map(tuple, found)))}. Rename or convert them."
        )
    row, column = core
    stacks = [from_dataarray(item, (str(row), str(column)), symmetrize) for item in items]
    labels = [stack.labels for stack in stacks]
    if descriptor not in (None, row):  # the dim's own labels then only number each item
        labels = [
            replace(own, descriptors={n: c for n, c in own.descriptors.items() if n != row})
            for own in labels
        ]
    union = _join(labels, descriptor, conditions)
    n = len(union.sources[0])
    parts = []
    for item, stack, source in zip(items, stacks, union.sources, strict=True):
        others = [dim for dim in item.dims if dim not in core]
        kept = {name: c.variable for name, c in item.coords.items() if not set(c.dims) & set(core)}
        squares = expand(take_conditions(stack.values, source), n)
        parts.append(xr.DataArray(squares, kept, (*others, *core)))
    if len({frozenset(part.dims) for part in parts}) > 1:
        parts = [part if along in part.dims else part.expand_dims(along) for part in parts]
    if len(parts[0].dims) == 3 and str(parts[0].dims[0]).lower() == "rdm":
        along = str(parts[0].dims[0])
    stacked = xr.concat(parts, along, coords="different", compat="equals", join="outer")
    shared, differing = _split_facts([item.attrs for item in items])
    coords: dict[Any, Any] = {n: (row, _as_column(v)) for n, v in union.descriptors.items()}
    names = union.descriptors.get(row, union.descriptors.get(union.key))
    if names is not None:
        coords |= {row: _as_column(names), column: _as_column(names)}
    sizes = [part.sizes.get(along, 1) for part in parts]
    for name in differing:
        values: list[Any] = [item.attrs.get(name) for item in items]
        if name not in stacked.coords and all(np.ndim(value) == 0 for value in values):
            coords[name] = (along, np.repeat(values, sizes))
    return stacked.assign_coords(coords).assign_attrs(shared).rename(items[0].name)


def unite(
    data: Any,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    dims: Dims = None,
    symmetrize: bool = False,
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
        items = [to_xarray(item) for item in items]
        along = min(over, key=lambda name: name in items[0].dims, default="subject")
        united = _unite_arrays(items, descriptor, conditions, dims, symmetrize, along)
        return united if is_list or along in items[0].dims else united.isel({along: 0})
    if descriptor is not None or conditions is not None:
        option = "descriptor" if conditions is None else "conditions"
        raise ValueError(f"{option}= aligns a list of RDMs or of DataArrays. Leave it out.")
    return data


def unpack_united(
    data: Any,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    dims: Dims = None,
    over: Sequence[str] = (),
) -> tuple[Any, Stack]:
    """Any one container, or a list of them on its union: that container, and its stack."""
    is_list = is_list_of_containers(data)
    united = (
        unite(data, descriptor, conditions, dims, False, over)
        if is_list or conditions is not None
        else data
    )
    stack = unpack_one(united, dims if not is_list or isinstance(united, xr.DataArray) else None)
    if is_list and conditions is None and Side.of(stack.labels).names is not None:
        first = unpack_one(data[0], dims if isinstance(data[0], xr.DataArray) else None)
        is_new_order = len(first.labels.conditions) < len(stack.labels.conditions)
        stack = replace(stack, labels=replace(stack.labels, united=is_new_order))
    return united, stack
