"""Writing a file safely, and saying what its format could not hold."""

from __future__ import annotations

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.containers.convert import POSITION, describe
from ..adapters.containers.dataarrays import MEASURE, diagonal_of, from_dataarray
from ..adapters.containers.dims import rdm_axes
from ..adapters.containers.marks import mark, marks_of, marks_of_stacks
from ..adapters.containers.models import MODEL
from ..adapters.containers.numbers import float_type
from ..adapters.containers.rdms import are_equal
from ..adapters.containers.savable import as_savable
from ..adapters.containers.squares import expand, looks_like_similarities
from ..core.options import Dims
from ..core.stack import COLUMN, ROW
from ..errors import CompletionWarning, show_some, warn
from ..io.formats import Format, TableFormat, TrialFormat, format_of
from ..io.names import with_labels_from_names
from ..io.plans import write_plan
from ..io.sheets.grids import grid_of
from ..io.targets import check_writable_format, replacing
from ..pipeline.batch import as_rows
from ..trials.plans import items_of_plan
from .reading import read


def _in_standard_form(array: xr.DataArray, dims: Dims) -> xr.DataArray:
    """``(..., ROW, COLUMN)``, symmetric, with the columns in the order of the rows."""
    axes = rdm_axes(array, dims)
    stack = from_dataarray(array, dims, symmetrize=None, quiet=True)
    core = [array.dims[axis] for axis in axes]
    n = len(stack.labels.conditions)
    squares = expand(stack.values, n)
    coords = {k: c for k, c in array.coords.variables.items() if not set(c.dims) & set(core)}
    if len(axes) == 2:
        squares[..., range(n), range(n)] = diagonal_of(array, axes)
        for name, coord in array.coords.variables.items():
            if coord.dims == (core[0],) and name != core[0]:
                coords[name] = xr.Variable(ROW, coord.values, coord.attrs)
    attrs = array[core[0]].attrs if core[0] in array.coords else {}
    coords |= {
        dim: xr.Variable(dim, np.array(stack.labels.conditions), attrs) for dim in (ROW, COLUMN)
    }
    others = [axis.name for axis in stack.labels.axes]
    standard = xr.DataArray(squares, coords, (*others, ROW, COLUMN), array.name, array.attrs)
    return mark(standard, marks_of_stacks([stack]))


def _check_room(array: xr.DataArray, dims: Dims, most_bytes: float, path: Path) -> None:
    """Refuse, before anything is computed, RDMs that are too large for the format."""
    axes = rdm_axes(array, dims) if most_bytes < np.inf else ()
    n_values = array.size * (2 if len(axes) == 1 else 1)  # vectors are stored as squares
    n_bytes = n_values * np.dtype(float_type(array.dtype)).itemsize
    if n_bytes > most_bytes:
        raise ValueError(
            f"These RDMs take {n_bytes / 2**30:.1f} GB, but a variable in a {path.suffix} file "
            f"holds at most {most_bytes / 2**30:.0f} GB. Write .nc, which MATLAB opens with "
            "ncread, or write them in parts."
        )


def _read_back(written: xr.DataArray, path: Path, is_table: bool) -> xr.DataArray:
    """What `read` makes of a file just written; other values are an error."""
    refusal = ValueError(
        f"As {path.suffix}, these RDMs would not be read back as they are; empty labels and fewer "
        "than three conditions are the usual causes. Write .nc instead."
    )
    try:
        found = read(path, labels=True if is_table else None)
    except ValueError as error:
        raise refusal from error
    before, after = (from_dataarray(a, None, False, quiet=True).values for a in (written, found))
    if not np.array_equal(before.ravel(), after.ravel(), equal_nan=True):
        raise refusal
    return found


def _shows_similarities(array: xr.DataArray) -> bool:
    """Whether a diagonal holds the largest values of its RDM."""
    diagonals = as_rows(diagonal_of(array, (array.ndim - 2, array.ndim - 1)))
    if not diagonals.any():
        return False
    vectors = as_rows(from_dataarray(array, None, False, quiet=True).values)
    return bool(looks_like_similarities(diagonals, vectors).any())


def _find_losses(written: xr.DataArray, found: xr.DataArray) -> list[str]:
    """In words, the labels that did not survive the trip through a file."""
    lost = []
    labels, labels_found = written[ROW].values.tolist(), found[ROW].values.tolist()
    if labels != labels_found:
        as_text = [*map(str, labels)] == [*map(str, labels_found)]
        lost.append(
            "whether the condition labels are text or numbers"
            if as_text
            else "the condition labels as they are"
        )
    if _shows_similarities(written) and not _shows_similarities(found):
        lost.append("the diagonal, so read it with similarity_max= and the top of the scale")
    names = []
    for ours, theirs in zip(
        describe(written, (written.ndim - 2, written.ndim - 1)),
        describe(found, (found.ndim - 2, found.ndim - 1)),
        strict=True,
    ):
        for name, values in ours.items():
            kept = any(
                are_equal(np.asarray(values, object), np.asarray(v, object))
                for v in (theirs.get(name), labels)
            )
            is_numbering = name in ("index", POSITION) and sorted(filter(None, values)) == list(
                range(1, len(values))
            )
            if not kept and not is_numbering:
                names.append(name)
    names += [n for n, v in written.attrs.items() if not are_equal(found.attrs.get(n), v)]
    if MEASURE in names:
        names.remove(MEASURE)
        lost.append(f"the measure {written.attrs[MEASURE]!r}")
    return lost + [show_some(names, 10)] * bool(names)


def _write_and_check(standard: xr.DataArray, path: Path, file_format: Format) -> list[str]:
    """Write RDMs in the standard form, and say which labels do not come back."""
    if isinstance(file_format, TableFormat):
        is_one_rdm = standard.size == standard.shape[-1] ** 2
        if is_one_rdm:
            standard = standard.squeeze(standard.dims[:-2])
        file_format.write_rows(grid_of(standard), path)
    else:
        assert not isinstance(file_format, TrialFormat)
        file_format.write(standard, path)
    is_table = isinstance(file_format, TableFormat)
    return _find_losses(standard, with_labels_from_names(_read_back(standard, path, is_table)))


def write(
    data: Any, path: str | os.PathLike[str], *, overwrite: bool = False, dims: Dims = None
) -> None:
    """Write RDMs to .csv, .tsv, .xlsx, .npy, .mat, rsatoolbox's .hdf5 or netCDF (.nc); or a plan.

    Values come back from `read` exactly. netCDF keeps every label; for the other formats, a
    warning names what they cannot hold. The file appears only once it is whole.

    Parameters
    ----------
    data : RDMs, DataArray, ndarray or DataFrame, ``(..., n, n)`` or ``(..., n_pairs)``
        In text and xlsx, one RDM is a labelled matrix, and a stack has one pair a row. The
        variables of a Dataset of models form the dim "model". A plan of `plan_triplets` or
        `plan_pairs` is written as it stands, to text, xlsx or .json.
    path : str or path
        Its extension gives the format. For a plan, ``{subject}`` in it gives each person a file.
    overwrite : bool
        Replace a file that exists.
    dims : (str, str) or str, optional
        As for `complete`.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(3, 8)
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     rc.write(study, pathlib.Path(folder, "study.mat"))
    ...     rc.read(pathlib.Path(folder, "study.mat")).identical(study)
    True
    """
    path = Path(path).expanduser()
    if items_of_plan(data):
        write_plan(data, path, overwrite)
        return
    squares = [own.dims for own in data.values()] if isinstance(data, xr.Dataset) else []
    if len(squares) > 1 and set(squares) == {(ROW, COLUMN)}:  # as from `models_from_table`
        data = data.to_dataarray(MODEL)
    check_writable_format(path)
    file_format = format_of(path)
    with replacing(path, overwrite) as temporary, warnings.catch_warnings():
        warnings.simplefilter("ignore", CompletionWarning)
        array, lost = as_savable(data, dims), []
        own_dims = dims if dims and set(np.ravel(dims)) <= set(array.dims) else None
        _check_room(array, own_dims, getattr(file_format, "MOST_BYTES", np.inf), path)
        array = array.compute()
        standard = _in_standard_form(array, own_dims)
        if path.suffix.lower().startswith(".nc"):
            from ..io.formats import netcdf  # it loads h5py

            try:
                rdm_axes(array, None)
            except ValueError:  # it could not be read back without dims=
                array = standard
            attrs = data.attrs if isinstance(data, xr.DataArray) else None
            netcdf.write(array, temporary, attrs, marks_of(standard))
        else:
            lost = _write_and_check(standard, temporary, file_format)
    if lost:
        warn(f"{path.name} cannot hold {'; '.join(lost)}. The values are exact; .nc keeps all.")
