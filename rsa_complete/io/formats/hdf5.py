"""rsatoolbox's HDF5 files."""

from __future__ import annotations

import io
import json
from pathlib import Path
from typing import Any

import h5py
import numpy as np
import xarray as xr

from ...adapters.containers.convert import POSITION, to_rdms, to_xarray
from ...adapters.containers.marks import Marks, mark, marks_of
from ...adapters.containers.metadata import encode_attrs, encode_column
from ...core.arrays import Array
from ...errors import show_some
from ..settings import Reading
from ..variables import check_shape

# Root attributes, which rsatoolbox ignores: the stack's dims, and the descriptors that were lists.
DIMS_ATTRIBUTE, LISTS_ATTRIBUTE = "rsa_complete_dims", "rsa_complete_lists"


def _decoded(value: Any) -> Any:
    """Text for bytes, and a scalar for an array of no dimensions."""
    if isinstance(value, np.ndarray):
        return _decoded(value.item()) if value.ndim == 0 else value
    return value.decode() if isinstance(value, bytes) else value


def read(path: Path, reading: Reading) -> xr.DataArray:
    """What ``RDMs.save`` or `write` stored."""
    from rsatoolbox.rdm import load_rdm

    with h5py.File(path, "r") as file:
        if not {"dissimilarities", "rdm_descriptors", "pattern_descriptors"} <= set(file):
            raise ValueError(
                f"This HDF5 file was not saved from rsatoolbox RDMs; it holds {show_some(file)}. "
                "If it is MATLAB's or netCDF, give it the extension .mat or .nc."
            )
        check_shape((1, *file["dissimilarities"].shape))
        dims = json.loads(file.attrs.get(DIMS_ATTRIBUTE, "null"))
        lists = json.loads(file.attrs.get(LISTS_ATTRIBUTE, "[]"))
        marks = Marks.from_attributes(file.attrs)
    with path.open("rb") as handle:
        rdms = load_rdm(handle, file_type="hdf5")
    rdms.descriptors = {name: _decoded(value) for name, value in rdms.descriptors.items()}
    rdms.descriptors |= {name: np.asarray(rdms.descriptors[name]).tolist() for name in lists}
    mark(rdms, marks)
    reading.note("rsatoolbox RDMs", is_as_we_write=True)
    for descriptors in (rdms.rdm_descriptors, rdms.pattern_descriptors):
        descriptors.update({name: [*map(_decoded, values)] for name, values in descriptors.items()})
    if dims and set(dims) <= set(rdms.rdm_descriptors):
        return to_xarray(rdms, unstack=dims).drop_vars(POSITION)
    array = to_xarray(rdms)
    return array.isel(rdm=0) if rdms.n_rdm == 1 and not dims else array


def _storable(values: Any) -> Array:
    """A descriptor as one array. rsatoolbox fails on None and on ragged lists."""
    column = values if isinstance(values, np.ndarray) else encode_column(values)[0]
    return column.astype(str) if column.dtype.kind in "mM" else column


def _is_plain_list(value: Any) -> bool:
    """Whether this is a list that an array holds as it is."""
    return (
        isinstance(value, list)
        and len({type(item) for item in value} - {bool}) == 1
        and not encode_column(value)[1]
    )


def _take_foreign_text(descriptors: dict[str, Any]) -> dict[str, Array]:
    """Remove and return the arrays of text that rsatoolbox, which writes ASCII, cannot save."""
    arrays = {name: own for name, own in descriptors.items() if isinstance(own, np.ndarray)}
    texts = {name: own for name, own in arrays.items() if own.dtype.kind == "U"}
    return {n: descriptors.pop(n) for n, own in texts.items() if not "".join(own.flat).isascii()}


def _add_as_attributes(file: h5py.File, group: str, texts: dict[str, Array]) -> None:
    """Only from attributes does ``load_rdm`` get such text back as text."""
    roomy = file.create_group("roomy", track_order=True)  # which lifts their limit of 64 kB
    roomy.attrs.update(file[group].attrs)
    roomy.attrs.update({name: own.astype(h5py.string_dtype()) for name, own in texts.items()})
    for name in list(file[group]):
        file.move(f"{group}/{name}", f"roomy/{name}")
    del file[group]
    file.move("roomy", group)


def write(array: xr.DataArray, path: Path) -> None:
    """A file for ``load_rdm``, with the extra dims flattened."""
    rdms = to_rdms(array)
    lists = [name for name, value in rdms.descriptors.items() if _is_plain_list(value)]
    arrays = {
        name: _storable(value)
        for name, value in rdms.descriptors.items()
        if name in lists or isinstance(value, np.ndarray)
    }
    others = {name: value for name, value in rdms.descriptors.items() if name not in arrays}
    rdms.descriptors = encode_attrs(others) | arrays
    for descriptors in (rdms.rdm_descriptors, rdms.pattern_descriptors):
        descriptors.update({name: _storable(values) for name, values in descriptors.items()})
    groups = "descriptors", "rdm_descriptors", "pattern_descriptors"
    foreign = {group: _take_foreign_text(getattr(rdms, group)) for group in groups}
    # HDF5 can crash the process when the disk fills up, so it writes to memory.
    memory = io.BytesIO()
    rdms.save(memory, file_type="hdf5")
    with h5py.File(memory, "a") as file:
        for group, texts in foreign.items():
            if texts:
                _add_as_attributes(file, group, texts)
        file.attrs[LISTS_ATTRIBUTE] = json.dumps(lists)
        file.attrs.update(marks_of(array).as_attributes())
        if all(array.get_index(dim).is_unique for dim in array.dims[:-2]):
            file.attrs[DIMS_ATTRIBUTE] = json.dumps([str(dim) for dim in array.dims[:-2]])
    path.write_bytes(memory.getbuffer())
