"""netCDF, the one format that keeps every dim, coordinate and attribute."""

from __future__ import annotations

import io
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...adapters.containers.dims import holds_rdms
from ...adapters.containers.marks import NO_MARKS, Marks, mark
from ...adapters.containers.metadata import AS_JSON, decode_attrs, encode_attrs, encode_column
from ...errors import require
from ..settings import Reading
from ..variables import check_shape, pick_variable

UNNAMED = "__xarray_dataarray_variable__"
TAKEN_NAME = "__xarray_dataarray_name__"
RESTORE = "restored_from_json"  # the attrs that are JSON text only for as long as they are stored


def _engine() -> Any:
    """The library that xarray is to use."""
    if find_spec("netCDF4") and not find_spec("h5netcdf"):
        return "netcdf4"
    require("h5netcdf", "netcdf", "netCDF")
    return "h5netcdf"


def read(path: Path, reading: Reading) -> xr.DataArray:
    """The file's one variable of RDMs, or the one that ``variable`` names."""
    with xr.open_dataset(path, engine=_engine() if h5py.is_hdf5(path) else "scipy") as dataset:
        # netCDF cannot mark a variable as a coordinate if its name has a space.
        spaced = [name for name in dataset.data_vars if " " in str(name) and dataset[name].ndim < 2]
        labels = [n for n in spaced if n != reading.variable and not holds_rdms(dataset[n], None)]
        labelled = dataset.set_coords(labels) if len(labels) < len(dataset.data_vars) else dataset
        names = [str(name) for name in labelled.data_vars]
        found = [n for n in names if holds_rdms(dataset[n], None) or n == reading.variable]
        array = labelled[pick_variable(found or names[: len(names) == 1], reading.variable, names)]
        check_shape(tuple(sorted(array.shape)))
        array = mark(array.load().drop_encoding(), Marks.from_attributes(dataset.attrs))
    reading.note(f"netCDF with the dims {array.dims}", is_as_we_write=True)
    if RESTORE in array.attrs:
        array.attrs[AS_JSON] = array.attrs.pop(RESTORE)
        array.attrs = decode_attrs(array.attrs)
    return array.rename(None) if array.name == UNNAMED else array


def _is_native(value: Any) -> bool:
    """Whether netCDF gives this back as it is. It turns a list of one into a scalar."""
    is_vector = isinstance(value, list) or (isinstance(value, np.ndarray) and value.ndim == 1)
    if not is_vector or len(value) < 2:
        return False
    column, as_json = encode_column(value)
    return not as_json and column.dtype.kind in "iufU"


def _as_dataset(array: xr.DataArray) -> xr.Dataset:
    """The Dataset that ``DataArray.to_netcdf`` saves, and ``open_dataarray`` turns back."""
    if array.name is None:
        return array.to_dataset(name=UNNAMED)
    if array.name in array.coords or array.name in array.dims:
        return array.to_dataset(name=UNNAMED).assign_attrs({TAKEN_NAME: array.name})
    return array.to_dataset()


def write(
    array: xr.DataArray, path: Path, attrs: dict[Any, Any] | None = None, marks: Marks = NO_MARKS
) -> None:
    """``attrs`` are the user's own, of which ``array`` has some as JSON text.

    The ``marks`` become attributes of the file, which xarray keeps apart from the array's.
    """
    if attrs and AS_JSON not in attrs:
        native = {str(name): value for name, value in attrs.items() if _is_native(value)}
        rest = encode_attrs({n: value for n, value in attrs.items() if str(n) not in native})
        array = array.copy(deep=False)
        array.attrs = {RESTORE if n == AS_JSON else n: value for n, value in rest.items()} | native
    dataset = _as_dataset(array).assign_attrs(marks.as_attributes())
    spaced = [name for name in dataset.coords if " " in str(name) and name not in dataset.dims]
    dataset = dataset.reset_coords(
        [name for name in spaced if dataset[name].ndim < 2]
    )  # see `read`
    if _engine() == "netcdf4":
        try:
            dataset.to_netcdf(path, engine="netcdf4")
        except RuntimeError as error:  # its word for a full disk
            raise OSError(str(error)) from error
        return
    # HDF5 crashes the process when the disk fills up, so it writes to memory.
    memory: Any = io.BytesIO()
    dataset.to_netcdf(memory, engine="h5netcdf")
    path.write_bytes(memory.getbuffer())
