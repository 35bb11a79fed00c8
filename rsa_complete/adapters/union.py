"""Lists of RDMs or DataArrays with different conditions, as one stack on their union."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable, Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np
import xarray as xr

from ..core.options import Dims
from ..core.pairs import Array, check_size, count_pairs, pair_ends, pair_position
from ..errors import show, show_some
from .dims import rdm_axes
from .labelled import MEASURE, coords_along, from_dataarray
from .rdms import are_equal, are_unique_labels, from_rdms, is_rdms
from .squares import expand

Descriptors = Mapping[Any, Any]


def _check_measures(measures: list[Any]) -> None:
    if len(distinct := dict.fromkeys(measures)) > 1:
        raise ValueError(
            f"The items have mixed measures: {show_some(distinct)}. Bring them to one measure, "
            "and label them alike."
        )


def _pick_descriptor(each: Sequence[Descriptors]) -> str:
    shared = [name for name in each[0] if name != "index" and all(name in d for d in each)]
    unique = [name for name in shared if all(are_unique_labels(d[name]) for d in each)]
    if "conds" in shared:
        return "conds"
    if len(unique or shared) == 1:
        return (unique or shared)[0]
    if not shared and all(are_equal(np.array(d.get("index")), each[0].get("index")) for d in each):
        return "index"
    raise ValueError(
        "Pass descriptor= to name the pattern descriptor that identifies a condition. Besides "
        f"'index', all the items have: {show_some(shared) or 'none'}."
    )


def _merge_conditions(
    each: Sequence[Descriptors], key: Hashable
) -> tuple[dict[Any, list[Any]], list[Array]]:
    """The descriptors of the union, and where each item's conditions stand in it."""
    place: dict[Any, int] = {}
    positions = []
    for item, descriptors in enumerate(each):
        if key not in descriptors:
            raise ValueError(
                f"Item {item} has no condition labels called {key!r}; it has "
                f"{show_some(descriptors) or 'none'}. Add them, or pass another descriptor=."
            )
        labels = list(descriptors[key])
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise ValueError(
                f"Item {item} repeats the label {show(repeated[0])} in {key!r}, so its conditions "
                "cannot be aligned. Pass a descriptor= that is unique for each condition."
            )
        positions.append(np.array([place.setdefault(label, len(place)) for label in labels]))
    check_size(len(place))
    merged: dict[Any, dict[int, Any]] = {}
    for item, (descriptors, where) in enumerate(zip(each, positions, strict=True)):
        for name, values in descriptors.items():
            if name == "index" and key != "index":
                continue  # it numbers the conditions within one item
            for position, value in zip(where, values, strict=True):
                if not are_equal(merged.setdefault(name, {}).setdefault(position, value), value):
                    raise ValueError(
                        f"Conflicting descriptor {name!r} for condition "
                        f"{show(list(place)[position])}: {show(merged[name][position])} in an "
                        f"earlier item, {show(value)} in item {item}. Correct or remove it."
                    )
    union = {name: [deepcopy(d.get(p)) for p in range(len(place))] for name, d in merged.items()}
    return union, positions


def _widen(vectors: Any, positions: Array, n_union: int) -> Any:
    """Condensed vectors on the union's pairs; it works for Dask arrays too."""
    first, second = (positions[end] for end in pair_ends(len(positions)))
    source = np.full(count_pairs(n_union), vectors.shape[-1])
    source[pair_position(first, second, n_union)] = np.arange(vectors.shape[-1])
    gap = np.full((*vectors.shape[:-1], 1), np.nan, vectors.dtype)
    widened = np.concatenate([vectors, gap], axis=-1)[..., source]
    return widened.rechunk({widened.ndim - 1: -1}) if hasattr(widened, "rechunk") else widened


def _split_facts(each: list[dict[Any, Any]]) -> tuple[dict[Any, Any], list[Any]]:
    """The facts that all items share, and the names of those that differ."""
    names = list(dict.fromkeys(name for facts in each for name in facts))
    same = [n for n in names if all(n in f and are_equal(f[n], each[0][n]) for f in each)]
    return {name: deepcopy(each[0][name]) for name in same}, [n for n in names if n not in same]


def _unite_rdms(items: Sequence[Any], descriptor: str | None) -> Any:
    _check_measures([item.dissimilarity_measure for item in items])
    each = [item.pattern_descriptors for item in items]
    key = descriptor or _pick_descriptor(each)
    union, positions = _merge_conditions(each, key)
    widened = [
        _widen(from_rdms(item).values, where, len(union[key]))
        for item, where in zip(items, positions, strict=True)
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
    return type(items[0])(np.concatenate(widened), measure, shared, rdm_descriptors, union)


def _unite_arrays(
    items: Sequence[xr.DataArray], descriptor: str | None, dims: Dims, symmetrize: bool, along: str
) -> xr.DataArray:
    _check_measures([item.attrs.get(MEASURE) for item in items])
    found = [[item.dims[axis] for axis in rdm_axes(item, dims)] for item in items]
    core = found[0]
    if len(set(core)) != 2 or any(set(other) != set(core) for other in found):
        raise ValueError(
            "To be aligned, the DataArrays must be square with the same two matrix dims, but "
            f"they have {show_some(dict.fromkeys(map(tuple, found)))}. Rename or convert them."
        )
    row, column = core
    each = [coords_along(item, row) for item in items]
    if descriptor not in (None, row):  # the dim's own labels then only number each item
        each = [{name: v for name, v in coords.items() if name != row} for coords in each]
    key = descriptor or row
    union, positions = _merge_conditions(each, key)
    parts = []
    for item, where in zip(items, positions, strict=True):
        values = from_dataarray(item, (str(row), str(column)), symmetrize).values
        others = [dim for dim in item.dims if dim not in core]
        kept = {name: c.variable for name, c in item.coords.items() if not set(c.dims) & set(core)}
        squares = expand(_widen(values, where, len(union[key])), len(union[key]))
        parts.append(xr.DataArray(squares, kept, (*others, *core)))
    if len({frozenset(part.dims) for part in parts}) > 1:
        parts = [part if along in part.dims else part.expand_dims(along) for part in parts]
    if len(parts[0].dims) == 3 and str(parts[0].dims[0]).lower() == "rdm":
        along = str(parts[0].dims[0])
    stacked = xr.concat(parts, along, coords="different", compat="equals", join="outer")
    shared, differing = _split_facts([item.attrs for item in items])
    coords: dict[Any, Any] = {name: (row, np.array(values)) for name, values in union.items()}
    coords |= {row: union[key], column: union[key]}
    sizes = [part.sizes.get(along, 1) for part in parts]
    for name in differing:
        values = [item.attrs.get(name) for item in items]
        if name not in stacked.coords and all(np.ndim(value) == 0 for value in values):
            coords[name] = (along, np.repeat(values, sizes))
    return stacked.assign_coords(coords).assign_attrs(shared).rename(items[0].name)


def unite(data: Any, descriptor: str | None, dims: Dims, symmetrize: bool, over: list[str]) -> Any:
    """One container for a list of labelled ones; anything else is returned as it is.

    DataArrays are stacked along the first dim in ``over`` that they lack, if there is one.
    """
    items = data if isinstance(data, list | tuple) else []
    if items and all(map(is_rdms, items)):
        return _unite_rdms(items, descriptor)
    if items and all(isinstance(item, xr.DataArray) for item in items):
        along = min(over, key=lambda name: name in items[0].dims, default="subject")
        return _unite_arrays(items, descriptor, dims, symmetrize, along)
    if descriptor is not None:
        raise ValueError("descriptor= aligns a list of RDMs or of DataArrays. Leave it out.")
    return data
