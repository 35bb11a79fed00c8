"""Opening a file of any format."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.cells import Missing, Values, as_labels, numeric_codes
from ..adapters.dims import rdm_axes
from ..adapters.labelled import diagonal_of, from_dataarray, set_diagonal
from ..adapters.scales import warn_of_codes
from .formats import format_of
from .formats.text import decode
from .grids import as_table, without_titles
from .settings import Reading


@contextmanager
def opening(path: Path) -> Iterator[ModuleType]:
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
    with opening(path) as module:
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


def settle(array: xr.DataArray, missing: Missing, symmetrize: bool) -> xr.DataArray:
    """Apply the codes for missing and the rules for triangles, and keep a given diagonal."""
    if codes := numeric_codes(missing):
        array = array.copy(data=np.where(np.isin(array.values, codes), np.nan, array.values))
    stack = from_dataarray(array, None, symmetrize, quiet=True)
    settled = stack.rebuild(stack.values)
    axes = rdm_axes(array, None)
    set_diagonal(settled, axes, diagonal_of(array, axes))
    warn_of_codes(stack.values)
    return settled
