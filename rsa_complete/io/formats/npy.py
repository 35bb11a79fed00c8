"""NumPy's .npy and .npz. Arrays of objects are pickles, and are never loaded."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from ...core.arrays import Array
from ...core.pairs import MAX_CONDITIONS
from ...errors import show_some, warn
from ..label_lists import LABEL_NAMES, find_labels, says_labels
from ..settings import Reading
from ..variables import (
    Shapes,
    as_squares,
    check_shape,
    labelled_stack,
    pick_by_shape,
)

Header = tuple[tuple[int, ...], np.dtype[Any]]


def _header(file: IO[bytes]) -> Header:
    """An array's shape and type, without its values."""
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _check(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    """Refuse pickles, and arrays that are too large."""
    if dtype.hasobject:
        raise ValueError(
            "The array holds Python objects, which are stored as a pickle and could run code when "
            "loaded. Save it again as floats, with NaN for missing."
        )
    check_shape(shape)


def _headers(path: Path) -> dict[str, Header]:
    """Of each array in an archive."""
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.namelist():
            with archive.open(member) as stream:
                headers[member.removesuffix(".npy")] = _header(stream)
    return headers


def _list_kinds(headers: dict[str, Header]) -> dict[str, str]:
    """NumPy's letter for the type of each array that could be a list of labels."""
    return {
        name: dtype.kind
        for name, (shape, dtype) in headers.items()
        if len(shape) == 1
        and shape[0] <= MAX_CONDITIONS
        and (dtype.kind in "USO" or (says_labels(name) and dtype.kind in "iuf"))
    }


def _shapes(headers: dict[str, Header]) -> Shapes:
    """Of the arrays that are not plainly lists."""
    lists = [
        name
        for name, kind in _list_kinds(headers).items()
        if kind in "US" or name in LABEL_NAMES or (kind == "O" and says_labels(name))
    ]
    return {name: shape for name, (shape, _) in headers.items() if name not in lists}


def list_variables(path: Path) -> Shapes:
    """The variables among which `read` picks."""
    return _shapes(_headers(path)) if zipfile.is_zipfile(path) else {}


def read_numbers(path: Path) -> dict[str, Array]:
    """An archive's lists of numbers, such as times."""
    headers = _headers(path).items()
    names = [name for name, (shape, dtype) in headers if len(shape) == 1 and dtype.kind in "iuf"]
    with np.load(path, allow_pickle=False) as stored:
        return {name: stored[name].astype(float) for name in names}


def read(path: Path, reading: Reading) -> xr.DataArray:
    """The array, or an archive's one array of RDMs with any labels beside it."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            _check(*_header(file))
        return labelled_stack(as_squares(np.load(path, allow_pickle=False), reading), None)
    headers = _headers(path)
    kinds, shapes = _list_kinds(headers), _shapes(headers)
    name = pick_by_shape(shapes, reading.variable, headers)
    reading.note(f"the variable {name!r}")
    _check(*headers[name])
    with np.load(path, allow_pickle=False) as stored:
        lists = {
            own: [v.decode() if isinstance(v, bytes) else v for v in stored[own].tolist()]
            for own, kind in kinds.items()
            if kind != "O" and own != name
        }
        squares = as_squares(stored[name], reading)
    labels = find_labels(name, squares.shape, lists, shapes)
    pickled = [own for own in kinds if kinds[own] == "O" and headers[own][0] == squares.shape[-1:]]
    if unread := [own for own in pickled if labels is None or says_labels(own)]:
        warn(
            f"Did not read labels from {show_some(unread)}, as Python objects are stored as a "
            "pickle and could run code. Save them as text, with np.array(labels, dtype=str)."
        )
    return labelled_stack(squares, labels)


def write(array: xr.DataArray, path: Path) -> None:
    """The values alone."""
    with path.open("wb") as file:
        np.save(file, array.values, allow_pickle=False)
