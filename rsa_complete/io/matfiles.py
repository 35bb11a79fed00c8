"""The variables of a MATLAB file as plain values: v5 through SciPy, and v7.3 through h5py.

Structs become dicts of object arrays, cells object arrays, and text arrays of str. pymatreader
does much the same, but drops the axes of cell arrays, and cannot give a shape without loading.
"""

from __future__ import annotations

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import scipy
from scipy.io import loadmat, whosmat

from ..core.arrays import Array
from .variables import check_shape

Contents = dict[str, tuple[tuple[int, ...], str]]  # each variable's shape and MATLAB class
NUMERIC = {"double", "single", "logical", "sparse"} | {
    f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32, 64)
}
CONTAINERS = ("struct", "cell", "char")


def _each(function: Callable[[Any], Any], items: Array) -> Array:
    """An object array of the function's result for each item."""
    results = np.empty(items.shape, dtype=object)
    for index in np.ndindex(items.shape):
        results[index] = function(items[index])
    return results


def _plain_v5(value: Any) -> Any:
    """What SciPy loaded, as a plain value. A sparse matrix stays sparse, and an object is empty."""
    if scipy.sparse.issparse(value):
        return value
    if type(value) is not np.ndarray:
        return np.empty(0)
    if value.dtype.names:
        return {name: _plain_v5(value[name]) for name in value.dtype.names}
    return _each(_plain_v5, value) if value.dtype.kind == "O" else value


def _class_of(node: Any) -> str:
    """The MATLAB class of an HDF5 node; none for the references of a struct array's field."""
    return (
        "sparse"
        if "MATLAB_sparse" in node.attrs
        else np.bytes_(node.attrs.get("MATLAB_class", "")).decode()
    )


def _shape_of(node: Any) -> tuple[int, ...]:
    """HDF5 has the axes in reverse."""
    if "MATLAB_sparse" in node.attrs:
        return int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1
    return getattr(node, "shape", ())[::-1]


def _plain_v73(node: Any) -> Any:
    """As `_plain_v5`."""
    kind = _class_of(node)
    # A table, string or datetime is only a handle: six numbers that look like an RDM of four.
    if node.attrs.get("MATLAB_empty") or kind not in ("", *NUMERIC, *CONTAINERS):
        return np.empty(0)
    if kind == "sparse":
        parts: Any = (node[name][()] if name in node else [] for name in ("data", "ir", "jc"))
        return scipy.sparse.csc_array(tuple(parts), _shape_of(node))
    if isinstance(node, h5py.Group):
        fields = {name: _plain_v73(child) for name, child in node.items()}
        for name in (name for name, child in node.items() if _class_of(child)):
            alone = np.empty((1, 1), dtype=object)  # a lone struct holds its values directly
            alone[0, 0], fields[name] = fields[name], alone
        return fields
    check_shape(node.shape)
    values = node[()].T
    if values.dtype.kind == "O":
        return _each(lambda reference: _plain_v73(node.file[reference]), values)
    if kind == "char":
        return np.array([row.astype("<u2").tobytes().decode("utf-16-le") for row in values])
    return values


def _load_v5(path: Path, name: str) -> Any:
    """One variable."""
    return _plain_v5(loadmat(path, variable_names=[name])[name])


def _load_all_v5(path: Path) -> tuple[Contents, Callable[[str], Any]]:
    """For a file with a string, table or datetime, which SciPy can skip but not list."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Duplicate variable name")  # it calls them all None
        loaded = {k: _plain_v5(v) for k, v in loadmat(path).items() if not k.startswith("__")}
    contents: Contents = {}
    for name, value in loaded.items():
        if isinstance(value, dict):
            contents[name] = (1, 1), "struct"
        elif value.shape != (0,):
            contents[name] = value.shape, {"O": "cell", "U": "char"}.get(value.dtype.kind, "double")
    return contents, loaded.__getitem__


@contextmanager
def open_variables(path: Path) -> Iterator[tuple[Contents, Callable[[str], Any]]]:
    """What the file holds, and a function that loads one variable."""
    if h5py.is_hdf5(path):
        with h5py.File(path, "r") as file:
            nodes = {name: node for name, node in file.items() if not name.startswith("#")}
            contents = {n: (_shape_of(own), _class_of(own) or "double") for n, own in nodes.items()}
            yield contents, lambda name: _plain_v73(file[name])
        return
    try:
        contents = {name: (shape, kind) for name, shape, kind in whosmat(path)}
    except TypeError:
        yield _load_all_v5(path)
    else:
        yield contents, partial(_load_v5, path)


def is_numeric(value: Any) -> bool:
    """Whether this is an array of numbers, dense or sparse."""
    return hasattr(value, "dtype") and value.dtype.kind in "biufc"


def as_texts(value: Any) -> list[Any] | None:
    """A char matrix or a cell array of text as a list; None for anything else."""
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


def as_numbers(value: Any) -> list[Any] | None:
    """A vector of numbers as labels."""
    if not (isinstance(value, np.ndarray) and is_numeric(value) and max(value.shape) == value.size):
        return None
    is_whole = value.dtype.kind == "f" and (value % 1 == 0).all()
    return (value.astype(int) if is_whole else value).ravel().tolist()
