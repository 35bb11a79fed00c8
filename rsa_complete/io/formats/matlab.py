"""MATLAB files: v5 through SciPy, and v7.3, which is HDF5, through h5py."""

from __future__ import annotations

import json
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from math import prod
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr
from scipy.io import loadmat, savemat, whosmat

from ...adapters.convert import labelled_array
from ...adapters.dims import ROW
from ...adapters.labelled import MEASURE
from ...adapters.union import unite
from ...core.pairs import MAX_CONDITIONS, Array
from ..settings import Reading
from ..variables import (
    LABEL_NAMES,
    as_squares,
    check_shape,
    could_hold_rdms,
    labelled_stack,
    pick_variable,
)

STACK_LABELS = "stack_labels"  # in files that we write: JSON with each further axis and its labels
Contents = dict[str, tuple[tuple[int, ...], str]]  # each variable's shape and MATLAB class


def _plain_v5(value: Any) -> Any:
    """Structs as dicts of object arrays, cells as object arrays, and text as arrays of str."""
    if not isinstance(value, np.ndarray):
        return value.toarray() if hasattr(value, "toarray") else np.empty(0)
    if value.dtype.names:
        return {name: _plain_v5(value[name]) for name in value.dtype.names}
    return _each(_plain_v5, value) if value.dtype.kind == "O" else value


def _each(function: Callable[[Any], Any], items: Array) -> Array:
    results = np.empty(items.shape, dtype=object)
    for index in np.ndindex(items.shape):
        results[index] = function(items[index])
    return results


def _class_of(node: Any) -> str:
    return bytes(node.attrs.get("MATLAB_class", b"")).decode()


def _plain_v73(node: Any) -> Any:
    """As `_plain_v5`. HDF5 has the axes in reverse."""
    if isinstance(node, h5py.Group):
        fields = {}
        for name, child in node.items():
            fields[name] = _plain_v73(child)
            if _class_of(child):  # the field of a lone struct holds its value directly
                fields[name] = _each(lambda _, v=fields[name]: v, np.empty((1, 1)))  # type: ignore[misc]
        return fields
    check_shape(node.shape)
    if node.attrs.get("MATLAB_empty"):
        return np.empty(0)
    values = node[()].T
    if values.dtype.kind == "O":
        return _each(lambda reference: _plain_v73(node.file[reference]), values)
    if _class_of(node) == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
    return values


@contextmanager
def _open(path: Path) -> Iterator[tuple[Contents, Callable[[str], Any]]]:
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            contents = {
                name: (getattr(node, "shape", ())[::-1], _class_of(node))
                for name, node in file.items()
                if not name.startswith("#")
            }
            yield contents, lambda name: _plain_v73(file[name])
    else:
        contents = {name: (shape, kind) for name, shape, kind in whosmat(path)}
        yield contents, lambda name: _plain_v5(loadmat(path, variable_names=[name])[name])


def _is_numeric(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.kind in "biufc"


def _as_texts(value: Any) -> list[Any] | None:
    if not isinstance(value, np.ndarray):
        return None
    if value.dtype.kind == "U":
        return [text.rstrip() for text in value.ravel().tolist()]  # char matrices are padded
    cells = list(value.flat) if value.dtype.kind == "O" else []
    if cells and all(
        isinstance(c, np.ndarray) and (c.dtype.kind == "U" or not c.size) for c in cells
    ):
        return ["".join(cell.ravel().tolist()) for cell in cells]
    return None


def _flatten(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """A lone struct's fields count as variables, except in the RSA toolbox's structs."""
    if isinstance(value, dict) and "RDM" not in value:
        for field, items in value.items():
            yield from _flatten(f"{name}.{field}", items.flat[0] if items.size == 1 else items)
    else:
        yield name, value


def _members(value: Any) -> list[Array] | None:
    """The RDMs of a toolbox struct array or of a cell array."""
    cells = value["RDM"] if isinstance(value, dict) else value
    members = list(cells.flat) if cells.dtype.kind == "O" else []
    fit = all(_is_numeric(cell) and could_hold_rdms(cell.shape) for cell in members)
    return members if members and fit else None


def _meadows(names: list[str], load: Callable[[str], Any]) -> xr.DataArray:
    arrays = []
    for name in names:
        files = _as_texts(load(name.replace("rdmutv", "stimuli"))) or []
        labels = [file.rsplit(".", 1)[0] for file in files]
        labels = labels if len(set(labels)) == len(labels) else files
        array = labelled_stack(as_squares(load(name), "condensed"), {"stimuli": [*labels]})
        subject = name.removeprefix("rdmutv").lstrip("_").replace("_", "-")
        arrays.append(array.assign_coords(subject=subject) if subject else array)
    stack = arrays[0] if len(arrays) == 1 else unite(arrays)
    return stack.assign_attrs({MEASURE: "euclidean"})


def _stack_of(value: Any, texts: dict[str, list[Any]], layout: str | None) -> xr.DataArray:
    if (members := _members(value)) is None:
        return labelled_stack(as_squares(value, layout), texts)
    squares = [as_squares(member, layout) for member in members]
    if len(shapes := {square.shape for square in squares}) > 1:
        raise ValueError(f"The RDMs differ in shape: {sorted(shapes)}. Save them separately.")
    stack = labelled_stack(np.array(squares), texts)
    names = _as_texts(value.get("name")) if isinstance(value, dict) else None
    return stack.assign_coords(name=(stack.dims[0], names)) if names else stack


def read(path: Path, reading: Reading) -> xr.DataArray:
    with _open(path) as (contents, load):
        meadows = [n for n in contents if n.startswith("rdmutv") and f"stimuli{n[6:]}" in contents]
        if meadows and reading.variable in (None, *meadows):
            for name in meadows:
                check_shape(contents[name][0])
            return _meadows([reading.variable] if reading.variable else meadows, load)
        loaded: dict[str, Any] = {}
        for name, (shape, kind) in contents.items():
            is_small = prod(shape) <= MAX_CONDITIONS * (1 if kind != "char" else 1000)
            if is_small and (kind in ("struct", "cell", "char") or name in LABEL_NAMES):
                loaded.update(_flatten(name, load(name)))
        texts = {name: found for name, v in loaded.items() if (found := _as_texts(v)) is not None}
        for name in LABEL_NAMES:
            numbers = loaded.get(name, np.array([""]))
            if _is_numeric(numbers) and max(numbers.shape) == numbers.size:
                whole = numbers.dtype.kind == "f" and (numbers % 1 == 0).all()
                texts[name] = (numbers.astype(int) if whole else numbers).ravel().tolist()
        candidates = [
            name
            for name, (shape, kind) in contents.items()
            if kind not in ("struct", "cell", "char")
            and name not in loaded
            and could_hold_rdms(shape)
        ] + [
            name
            for name, v in loaded.items()
            if name not in texts and (could_hold_rdms(v.shape) if _is_numeric(v) else _members(v))
        ]
        name = pick_variable(candidates, reading.variable, contents)
        if name not in loaded:
            check_shape(contents[name][0])
        value = loaded[name] if name in loaded else load(name)
    if name == "rdms" and STACK_LABELS in texts:
        axes = json.loads(texts[STACK_LABELS][0])
        shape = (*value.shape[:2], *(*value.shape[2:], *[1] * len(axes))[: len(axes)])
        squares = np.moveaxis(value.reshape(shape), (0, 1), (-2, -1))
        stack = labelled_array(squares, texts.get("conditions"), **axes)
    else:
        stack = _stack_of(value, texts, reading.layout)
    return stack.assign_attrs({MEASURE: texts[MEASURE][0]}) if texts.get(MEASURE) else stack


def write(array: xr.DataArray, path: Path) -> None:
    """``rdms`` is ``n x n x ...``, as MATLAB users stack them."""
    labels = array[ROW].values
    axes = {
        str(d): array[d].values.tolist() if d in array.coords else None for d in array.dims[:-2]
    }
    variables = {
        "rdms": np.moveaxis(array.values, (-2, -1), (0, 1)),
        "conditions": labels if labels.dtype.kind in "iuf" else labels.astype(str).astype(object),
        STACK_LABELS: json.dumps(axes, default=str),
    }
    if MEASURE in array.attrs:
        variables[MEASURE] = str(array.attrs[MEASURE])
    savemat(path, variables, appendmat=False, oned_as="column")
