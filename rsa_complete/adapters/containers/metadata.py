"""Descriptors as netCDF can store them: plain values stay, and the rest becomes JSON text."""

from __future__ import annotations

import json
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ...core.arrays import Array

AS_JSON = "stored_as_json"  # on a coordinate: a flag; among attrs: the names that it applies to


def _to_plain(value: Any) -> Any:
    """A value as JSON can hold it, with a tag for each type that JSON lacks."""
    if isinstance(value, np.ndarray):
        items = value.astype(str) if value.dtype.kind in "mMS" else value
        return {"__array__": _to_plain(items.tolist()), "dtype": value.dtype.str}
    if isinstance(value, np.generic):
        return _to_plain(np.asarray(value)) if value.dtype.kind in "mM" else _to_plain(value.item())
    if isinstance(value, list):
        return [_to_plain(item) for item in value]
    if isinstance(value, tuple):
        return {"__tuple__": _to_plain(list(value))}
    if isinstance(value, set | frozenset):
        return {"__set__": _to_plain(list(value))}
    if isinstance(value, Mapping):
        return {"__dict__": [[_to_plain(key), _to_plain(item)] for key, item in value.items()]}
    return value if isinstance(value, str | int | float | None) else str(value)


def _from_plain(found: dict[str, Any]) -> Any:
    """Undo `_to_plain` for one tagged object."""
    if "__array__" in found:
        return np.array(found["__array__"], dtype=found["dtype"])
    (tag, items), *_ = found.items()
    return {"__tuple__": tuple, "__set__": set, "__dict__": dict}[tag](items)


def _dump(value: Any) -> str:
    return json.dumps(_to_plain(value), ensure_ascii=False)


def _load(text: str) -> Any:
    return json.loads(text, object_hook=_from_plain)


def _kind(value: Any) -> str:
    """NumPy's letter for the type of one value."""
    if isinstance(value, np.generic):
        return value.dtype.kind.replace("u", "i")
    return {str: "U", bool: "b", int: "i", float: "f"}.get(type(value), "O")


def encode_column(values: Sequence[Any] | Array) -> tuple[Array, dict[str, Any]]:
    """One value per entry as a coordinate's data and attrs."""
    kinds = {_kind(value) for value in values}
    if kinds <= set("if") or (len(kinds) == 1 and kinds <= set("UbMm")):
        return np.array(values), {}
    return np.array([_dump(value) for value in values]), {AS_JSON: 1}


def decode_column(values: Array, attrs: Mapping[Any, Any]) -> Any:
    """Undo `encode_column`."""
    if not attrs.get(AS_JSON):
        return list(values) if values.dtype.kind in "mM" else values.tolist()
    items = [_load(text) for text in values.tolist()]
    shapes = {item.shape if isinstance(item, np.ndarray) else None for item in items}
    return np.array(items) if len(shapes) == 1 and None not in shapes else items


def encode_attrs(facts: Mapping[Any, Any]) -> dict[str, Any]:
    """Attrs that every backend can save."""
    attrs = {}
    encoded = []
    for name, value in decode_attrs(facts).items():
        if _kind(value) not in "Uif":
            value = _dump(value)
            encoded.append(str(name))
        elif isinstance(value, np.generic):
            value = value.item()
        attrs[str(name)] = value
    if encoded:
        attrs[AS_JSON] = json.dumps(encoded)
    return attrs


def decode_attrs(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """Undo `encode_attrs`."""
    facts = dict(attrs)
    for name in json.loads(facts.pop(AS_JSON, "[]")):
        if name in facts:
            facts[name] = _load(attrs[name])
    return facts
