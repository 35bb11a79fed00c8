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
    could_hold_rdms,
    labelled_stack,
    pick_variable,
)


def _header(file: IO[bytes]) -> tuple[tuple[int, ...], np.dtype[Any]]:
    is_first = np.lib.format.read_magic(file) == (1, 0)
    read = np.lib.format.read_array_header_1_0 if is_first else np.lib.format.read_array_header_2_0
    shape, _, dtype = read(file)
    return shape, dtype


def _check(shape: tuple[int, ...], dtype: np.dtype[Any]) -> None:
    if dtype.hasobject:
        raise ValueError(
            "The array holds Python objects, which are stored as a pickle and could run code when "
            "loaded. Save it again as floats, with NaN for missing."
        )
    check_shape(shape)


def read(path: Path, reading: Reading) -> xr.DataArray:
    if not zipfile.is_zipfile(path):
        with path.open("rb") as file:
            _check(*_header(file))
        return labelled_stack(as_squares(np.load(path, allow_pickle=False), reading.layout), {})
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
    candidates = [
        n for n, (shape, _) in headers.items() if n not in lists and could_hold_rdms(shape)
    ]
    name = pick_variable(candidates, reading.variable, headers)
    _check(*headers[name])
    with np.load(path, allow_pickle=False) as stored:
        texts = {
            n: [v.decode() if isinstance(v, bytes) else v for v in stored[n].tolist()]
            for n in lists
        }
        return labelled_stack(as_squares(stored[name], reading.layout), texts)


def write(array: xr.DataArray, path: Path) -> None:
    with path.open("wb") as file:
        np.save(file, array.values, allow_pickle=False)
