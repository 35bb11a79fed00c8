"""One module for each file format, and the table of their extensions.

Each module follows one of the protocols below.
"""

from __future__ import annotations

import re
from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, Any, Protocol, TypeAlias, runtime_checkable

from ...errors import show_some

if TYPE_CHECKING:
    import pandas as pd
    import xarray as xr

    from ..settings import Reading
    from ..sheets.rows import Sheet


@runtime_checkable
class TableFormat(Protocol):
    """A format of rows and cells, such as CSV. What the cells mean is worked out elsewhere."""

    def read_sheet(self, path: Path, reading: Reading) -> Sheet:
        """The cells of the file."""

    def write_rows(self, rows: list[list[Any]], path: Path) -> None:
        """Write these cells."""


class ArrayFormat(Protocol):
    """A format that holds RDMs as arrays, such as MATLAB's."""

    def read(self, path: Path, reading: Reading) -> xr.DataArray:
        """The RDMs of the file."""

    def write(self, array: xr.DataArray, path: Path) -> None:
        """Write these RDMs."""


@runtime_checkable
class TrialFormat(Protocol):
    """A format of trials, which may hold RDMs beside them, as Meadows does. It is only read."""

    def read(self, path: Path, reading: Reading) -> xr.DataArray | pd.DataFrame:
        """The RDMs of the file, or its trials if it has no RDMs or columns are named."""

    def read_table(self, path: Path, reading: Reading) -> pd.DataFrame:
        """The trials of the file."""

    def count_people_with_trials(self, path: Path, reading: Reading) -> int:
        """How many people's trials the file holds."""


Format: TypeAlias = TableFormat | ArrayFormat | TrialFormat

FORMATS = {
    **dict.fromkeys([".csv", ".tsv", ".txt", ".tab", ".dat"], "text"),
    **dict.fromkeys([".xlsx", ".xlsm"], "excel"),
    **dict.fromkeys([".npy", ".npz"], "npy"),
    ".mat": "matlab",
    **dict.fromkeys([".json", ".jsonl", ".ndjson"], "records"),
    **dict.fromkeys([".h5", ".hdf5"], "hdf5"),
    **dict.fromkeys([".nc", ".nc4"], "netcdf"),
}
PICKLES = (".pkl", ".pickle")
_JSON_START = re.compile(rb'(\xef\xbb\xbf)?[\s\[]*\{\s*"')


def format_of(path: Path) -> Format:
    """The module for a file's extension."""
    suffix = path.suffix.lower()
    if suffix in PICKLES:
        raise ValueError(
            f"{path.name}: pickles are not used, because loading one can run code. If you trust "
            "it, open it with rsatoolbox and save it as .hdf5."
        )
    if suffix not in FORMATS:
        raise ValueError(
            f"{path.name}: unknown extension {suffix!r}. Use {show_some(FORMATS, 20)}."
        )
    return import_module(f".{FORMATS[suffix]}", __name__)


def format_to_read(path: Path) -> Format:
    """The module for a file that exists. JATOS and other servers save JSON as .txt."""
    if FORMATS.get(path.suffix.lower()) == "text":
        with path.open("rb") as file:
            if _JSON_START.match(file.read(100)):
                return format_of(path.with_suffix(".json"))
    return format_of(path)


def write_rows(rows: list[list[Any]], path: Path) -> None:
    """Write a table, in the format of the path's extension."""
    table_format = format_of(path)
    assert isinstance(table_format, TableFormat)
    table_format.write_rows(rows, path)
