"""One module for each file format, and the table of their extensions.

A format has ``read`` and ``write``, or for tables ``read_sheet`` and ``write_rows``. One that
holds trials beside its RDMs also has ``read_table``.
"""

from __future__ import annotations

from importlib import import_module
from pathlib import Path
from types import ModuleType

from ...errors import show_some

FORMATS = {
    **dict.fromkeys([".csv", ".tsv", ".txt", ".tab", ".dat"], "text"),
    **dict.fromkeys([".xlsx", ".xlsm"], "excel"),
    **dict.fromkeys([".npy", ".npz"], "npy"),
    ".mat": "matlab",
    ".json": "meadows",
    **dict.fromkeys([".h5", ".hdf5"], "hdf5"),
    **dict.fromkeys([".nc", ".nc4"], "netcdf"),
}
PICKLES = (".pkl", ".pickle")


def format_of(path: Path) -> ModuleType:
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
