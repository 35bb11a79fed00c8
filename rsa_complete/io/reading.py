"""Opening a file of any format."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import numpy as np
import xarray as xr

from ..adapters.containers.dataarrays import diagonal_of, from_dataarray, set_diagonal
from ..adapters.containers.dims import rdm_axes
from ..adapters.containers.scales import warn_of_codes, warn_of_zeros
from ..adapters.labels.cells import Missing, numeric_codes
from ..errors import EmptyFileError
from .formats import Format, format_to_read
from .settings import Note, Reading


@contextmanager
def opening(path: Path) -> Iterator[Format]:
    """The file's format; errors get the file's name, and those of parsers a way out."""
    file_format = format_to_read(path)
    try:
        if not path.stat().st_size:
            raise EmptyFileError("The file holds no data.")
        yield file_format
    except EmptyFileError as error:
        raise EmptyFileError(f"{path.name}: {error}") from error
    except (ImportError, MemoryError, PermissionError, Warning):
        raise
    except (ValueError, TypeError) as error:
        raise ValueError(f"{path.name}: {error}") from error
    except Exception as error:  # each library has its own classes for a damaged file
        raise ValueError(
            f"{path.name} is damaged, or is not a {path.suffix} file ({type(error).__name__}: "
            f"{error}). Save it again, or give it the extension of its real format."
        ) from error


def doubts_zeros(reading: Reading, notes: list[Note]) -> bool:
    """Whether many zeros in a file with these ``notes`` deserve a warning.

    What `write` gives may be standard errors or counts, in which zeros are the rule.
    """
    could_be_ours = any(note.is_as_we_write for note in notes)
    return reading.missing is None and (reading.holds_rdms or not could_be_ours)


def settle(array: xr.DataArray, missing: Missing, symmetrize: bool, hints: bool) -> xr.DataArray:
    """Apply the codes for missing and the rules for triangles, and keep a given diagonal.

    With ``hints``, zeros that look like gaps get a warning.
    """
    if codes := numeric_codes(missing):
        array = array.copy(data=np.where(np.isin(array.values, codes), np.nan, array.values))
    stack = from_dataarray(array, None, symmetrize, quiet=True)
    settled = stack.rebuild(stack.values)
    axes = rdm_axes(array, None)
    # An infinite diagonal is all that shows Fisher's z values to be similarities.
    set_diagonal(settled, axes, diagonal_of(array, axes, infinity=np.inf))
    warn_of_codes(stack.values)
    if hints:
        warn_of_zeros(stack.values)
    return settled
