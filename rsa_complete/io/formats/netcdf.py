"""netCDF, the one format that keeps every dim, coordinate and attribute."""

from __future__ import annotations

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import h5py
import xarray as xr

from ...adapters.dims import holds_rdms
from ...errors import require
from ..settings import Reading
from ..variables import check_shape, pick_variable

UNNAMED = "__xarray_dataarray_variable__"


def _engine() -> Any:
    if find_spec("netCDF4") and not find_spec("h5netcdf"):
        return "netcdf4"
    require("h5netcdf", "netcdf", "netCDF")
    return "h5netcdf"


def read(path: Path, reading: Reading) -> xr.DataArray:
    with xr.open_dataset(path, engine=_engine() if h5py.is_hdf5(path) else "scipy") as dataset:
        names = [str(name) for name in dataset.data_vars]
        found = [n for n in names if holds_rdms(dataset[n], None) or n == reading.variable]
        array = dataset[pick_variable(found or names[: len(names) == 1], reading.variable, names)]
        check_shape(tuple(sorted(array.shape)))
        array = array.load().drop_encoding()
    return array.rename(None) if array.name == UNNAMED else array


def write(array: xr.DataArray, path: Path) -> None:
    array.to_netcdf(path, engine=_engine())
