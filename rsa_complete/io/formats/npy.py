"""NumPy's .npy and .npz. Arrays of objects are pickles, and are never loaded."""

from __future__ import annotations

import zipfile
from pathlib import Path
from typing import IO, Any

import numpy as np
import xarray as xr

from ...core.pairs import MAX_CONDITIONS
from ..settings import Reading
from ..variables import (
    LABEL_NAMES,
    as_squares,
    check_shape,
    labelled_stack,
    pick_by_shape,
)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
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


def read(path: Path, reading: Reading) -> xr.DataArray:
    """The array, or an archive's one array of RDMs with any labels beside it."""
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            _check(*_header(file))
        return labelled_stack(as_squares(np.load(path, allow_pickle=False), reading), {})
    with zipfile.ZipFile(path) as archive:
        headers = {}
        for member in archive.namelist():
            with archive.open(member) as stream:
                headers[member.removesuffix(".npy")] = _header(stream)
    lists = [
        name
        for name, (shape, dtype) in headers.items()
        if len(shape) == 1
        and shape[0] <= MAX_CONDITIONS
        and (dtype.kind in "US" or (name in LABEL_NAMES and dtype.kind in "iuf"))
    ]
    shapes = {name: shape for name, (shape, _) in headers.items() if name not in lists}
    name = pick_by_shape(shapes, reading.variable, headers)
    reading.note(f"the variable {name!r}")
    _check(*headers[name])
    with np.load(path, allow_pickle=False) as stored:
        texts = {
            n: [v.decode() if isinstance(v, bytes) else v for v in stored[n].tolist()]
            for n in lists
        }
        return labelled_stack(as_squares(stored[name], reading), texts)


def write(array: xr.DataArray, path: Path) -> None:
    """The values alone."""
    with path.open("wb") as file:
        np.save(file, array.values, allow_pickle=False)
