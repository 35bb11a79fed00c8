"""Reading and writing RDM files.

A format is a module with ``read`` and ``write``, or for tables ``read_rows`` and ``write_rows``.
"""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.dims import rdm_axes
from ..adapters.labelled import diagonal_of, from_dataarray, set_diagonal
from ..errors import show_some
from ..options import check_choice
from .cells import Values, as_labels, numeric_codes
from .grids import as_table, read_grid, without_titles
from .scales import turn_round, warn_of_codes
from .settings import Missing, Reading
from .text import decode

FORMATS = {
    **dict.fromkeys([".csv", ".tsv", ".txt", ".tab", ".dat"], "text"),
    **dict.fromkeys([".xlsx", ".xlsm"], "excel"),
    **dict.fromkeys([".npy", ".npz"], "npy"),
    ".mat": "matlab",
    **dict.fromkeys([".h5", ".hdf5"], "hdf5"),
    **dict.fromkeys([".nc", ".nc4"], "netcdf"),
}


def format_of(path: Path) -> ModuleType:
    suffix = path.suffix.lower()
    if suffix in (".pkl", ".pickle"):
        raise ValueError(
            f"{path.name}: pickles are not used, because loading one can run code. If you trust "
            "it, open it with rsatoolbox and save it as .hdf5."
        )
    if suffix not in FORMATS:
        raise ValueError(
            f"{path.name}: unknown extension {suffix!r}. Use {show_some(FORMATS, 20)}."
        )
    return import_module(f".{FORMATS[suffix]}", __name__)


@contextmanager
def _reading(path: Path) -> Iterator[ModuleType]:
    """The file's format; errors get the file's name, and those of parsers a way out."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name and the folder.")
    module = format_of(path)
    try:
        yield module
    except (ImportError, MemoryError, PermissionError, Warning):
        raise
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path.name}: {error}") from error
    except Exception as error:  # each library has its own classes for a damaged file
        raise ValueError(
            f"{path.name} is damaged, or is not a {path.suffix} file ({type(error).__name__}: "
            f"{error}). Save it again, or give it the extension of its real format."
        ) from error


def read_trials(path: Path) -> pd.DataFrame:
    with _reading(path) as module:
        if not hasattr(module, "read_rows"):
            raise ValueError("a table of trials must be a text or xlsx file.")
        return as_table(without_titles(module.read_rows(path, Reading())[0], Values()), Values())


def read_lines(path: Path, encoding: str | None) -> list[object]:
    """Labels, one a line."""
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no file {path}. Give a count, labels, or a file of them."
        )
    lines = decode(path.read_bytes(), encoding).splitlines()
    return as_labels([line.strip() for line in lines if line.strip()])


def _settle(array: xr.DataArray, missing: Missing, symmetrize: bool) -> xr.DataArray:
    """Apply the codes for missing and the rules for triangles, and keep a given diagonal."""
    if codes := numeric_codes(missing):
        array = array.copy(data=np.where(np.isin(array.values, codes), np.nan, array.values))
    stack = from_dataarray(array, None, symmetrize, quiet=True)
    settled = stack.rebuild(stack.values)
    axes = rdm_axes(array, None)
    set_diagonal(settled, axes, diagonal_of(array, axes))
    warn_of_codes(stack.values)
    return settled


def read(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    layout: str | None = None,
    labels: bool | None = None,
    items: Sequence[str] | None = None,
    value: str | None = None,
    choice: str | None = None,
    choice_as: str | None = None,
    subject: str | None = None,
    session: str | None = None,
    missing: Missing = None,
    encoding: str | None = None,
    decimal: str | None = None,
    symmetrize: bool = False,
    similarity_max: float | None = None,
) -> xr.DataArray:
    """Read RDMs from text, xlsx, .npy, .npz, MATLAB, rsatoolbox HDF5 or netCDF.

    The extension gives the format. Options are needed only where a file is ambiguous, and the
    error then names the one to pass. Pickles are never loaded.

    Parameters
    ----------
    path : str or path
    variable : str, optional
        The variable or sheet, where the file has several.
    layout : {"matrix", "pairs", "condensed"}, optional
        A table is a matrix (or a triangle), or has a pair a row; each row of an array is a vector.
    labels : bool, optional
        Whether a matrix's first row holds labels, where those could be values.
    items, value, subject, session
        The columns of a table with a pair a row, as for `from_pairs`.
    choice, choice_as
        With three ``items``, for odd-one-out trials, as for `from_triplets`.
    missing : number, str, or a list of those, optional
        Codes for missing, besides empty cells, NA, NaN, #N/A and the like.
    encoding : str, optional
        The code page of text that is not Unicode, such as "cp1252".
    decimal : {".", ","}, optional
        The decimal mark.
    symmetrize : bool
        Average triangles that disagree, rather than raise an error.
    similarity_max : float, optional
        The values are similarities on a scale with this top; they are subtracted from it.
        Without it, similarities are read as they stand, with their diagonal.

    Returns
    -------
    DataArray, dims ``(..., "condition_a", "condition_b")``
        One triangle is mirrored, and an empty diagonal is zero. netCDF keeps its own dims.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> from rsa_complete import read
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     path = pathlib.Path(folder, "animals.csv")
    ...     _ = path.write_text(";cat;dog;owl\\ncat;0;1,5;4\\ndog;;0;NA\\nowl;;;0\\n")
    ...     read(path).sel(condition_a="dog").values
    array([1.5, 0. , nan])
    """
    check_choice("layout", layout, (None, "matrix", "pairs", "condensed"))
    columns = items, value, choice, choice_as, subject, session
    reading = Reading(variable, layout, labels, *columns, missing, encoding, decimal)
    with _reading(path := Path(path).expanduser()) as module:
        if hasattr(module, "read_rows"):
            rows, mark = module.read_rows(path, reading)
            array, missing = read_grid(rows, reading, mark), None
        elif any(option is not None for option in columns):
            raise ValueError("it is no table, so the options that name columns do not apply.")
        else:
            array = module.read(path, reading)
        array = _settle(array, missing, symmetrize)
        return array if similarity_max is None else turn_round(array, similarity_max)
