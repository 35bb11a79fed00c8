"""rsatoolbox's HDF5 files."""

from __future__ import annotations

import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...adapters.convert import POSITION, to_rdms, to_xarray
from ...adapters.metadata import encode_attrs, encode_column
from ...errors import show_some
from ..settings import Reading
from ..variables import check_shape

DIMS_ATTRIBUTE = "rsa_complete_dims"  # a root attribute, which rsatoolbox ignores


def _decoded(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return _decoded(value.item()) if value.ndim == 0 else value
    return value.decode() if isinstance(value, bytes) else value


def read(path: Path, reading: Reading) -> xr.DataArray:
    from rsatoolbox.rdm import load_rdm

    with h5py.File(path, "r") as file:
        if not {"dissimilarities", "rdm_descriptors", "pattern_descriptors"} <= set(file):
            raise ValueError(
                f"This HDF5 file was not saved from rsatoolbox RDMs; it holds {show_some(file)}. "
                "If it is MATLAB's or netCDF, give it the extension .mat or .nc."
            )
        check_shape((1, *file["dissimilarities"].shape))
        dims = json.loads(file.attrs.get(DIMS_ATTRIBUTE, "null"))
    with path.open("rb") as handle:
        rdms = load_rdm(handle, file_type="hdf5")
    rdms.descriptors = {name: _decoded(value) for name, value in rdms.descriptors.items()}
    for descriptors in (rdms.rdm_descriptors, rdms.pattern_descriptors):
        descriptors.update({name: [*map(_decoded, values)] for name, values in descriptors.items()})
    if dims and set(dims) <= set(rdms.rdm_descriptors):
        return to_xarray(rdms, unstack=dims).drop_vars(POSITION)
    array = to_xarray(rdms)
    return array.isel(rdm=0) if rdms.n_rdm == 1 and not dims else array


def _storable(values: Any) -> Any:
    """rsatoolbox encodes text as ASCII, and fails on None; h5py's own strings hold anything."""
    column = values if isinstance(values, np.ndarray) else encode_column(values)[0]
    column = column.astype(str) if column.dtype.kind in "mM" else column
    if column.dtype.kind == "U" and not "".join(column.ravel()).isascii():
        return column.astype(h5py.string_dtype())
    return column


def write(array: xr.DataArray, path: Path) -> None:
    rdms = to_rdms(array)
    arrays = {n: v for n, v in rdms.descriptors.items() if isinstance(v, np.ndarray)}
    others = {name: value for name, value in rdms.descriptors.items() if name not in arrays}
    rdms.descriptors = encode_attrs(others) | {n: _storable(v) for n, v in arrays.items()}
    for descriptors in (rdms.rdm_descriptors, rdms.pattern_descriptors):
        descriptors.update({name: _storable(values) for name, values in descriptors.items()})
    with path.open("w+b") as handle:
        rdms.save(handle, file_type="hdf5")
    dims = array.dims[:-2]
    if all(array.get_index(dim).is_unique for dim in dims):
        with h5py.File(path, "a") as file:
            file.attrs[DIMS_ATTRIBUTE] = json.dumps([str(dim) for dim in dims])
