"""The files that commands write: checks before any work is done, figures, and tables."""

from __future__ import annotations

import io
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import scipy

from ..io.formats import write_rows
from ..io.sources import find_files
from ..io.targets import check_target, replacing
from .columns import matlab_names

TABLE_FORMATS = (".csv", ".tsv", ".txt", ".xlsx", ".mat")


def given(*paths: Path | None) -> list[Path]:
    """Those of some optional paths that were given."""
    return [path for path in paths if path is not None]


def files_of(*sources: list[Path] | None) -> list[Path]:
    """Every file that some optional lists of files, folders and patterns stand for."""
    return [path for source in sources if source for path in find_files(source).values()]


def check_outputs(outputs: list[Path], inputs: list[Path], overwrite: bool) -> None:
    """Refuse outputs that clash with each other or with a file."""
    if len({path.resolve() for path in outputs}) < len(outputs):
        raise ValueError("Two outputs have the same name. Give each its own.")
    for path in outputs:
        if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
            raise ValueError(f"{path} is the input, which is never changed. Give another name.")
        check_target(path, overwrite)


def check_picture_format(path: Path) -> None:
    """Choose a backend that needs no screen, and refuse a format that it lacks."""
    import matplotlib.backend_bases

    matplotlib.use("agg")
    known = matplotlib.backend_bases.FigureCanvasBase.get_supported_filetypes()
    if path.suffix[1:].lower() not in known:
        raise ValueError(f"Cannot draw into {path.name}. Use .png, .pdf or .svg.")


def check_table_formats(paths: Iterable[Path]) -> None:
    """Refuse a format that cannot hold a table of results."""
    for path in paths:
        if path.suffix.lower() not in TABLE_FORMATS:
            raise ValueError(f"Cannot write a table to {path.name}. Use .csv, .tsv, .xlsx or .mat.")


def write_figure(figure: Any, path: Path, overwrite: bool, dpi: int | None = 150) -> None:
    """Write a figure, in the format of the path's extension."""
    # Matplotlib's PDF writer hides a full disk behind errors of its own, so it draws into memory.
    memory = io.BytesIO()
    try:
        figure.savefig(memory, format=path.suffix[1:].lower(), dpi=dpi)
    except Exception as error:  # TeX is missing or fails, and Matplotlib has a class for each
        if path.suffix.lower() != ".pgf":
            raise
        cause = str(error).partition("\n")[0].partition(";")[0].rstrip(".:")
        raise ValueError(
            f"Cannot draw into {path.name}, which needs a working TeX ({cause}). Install one, or "
            "use .png, .pdf or .svg."
        ) from error
    with replacing(path, overwrite) as temporary:
        temporary.write_bytes(memory.getbuffer())


def write_page(page: str, path: Path, overwrite: bool) -> None:
    """Write a report."""
    with replacing(path, overwrite) as temporary:
        temporary.write_text(page, encoding="utf-8", errors="replace")


def _write_mat(table: pd.DataFrame, path: Path) -> None:
    """A column vector for each column of numbers, and a cell array for each of text."""
    variables = {}
    names = matlab_names([str(name) for name in table.columns])
    for valid, (_, column) in zip(names, table.items(), strict=True):
        if pd.api.types.is_numeric_dtype(column):
            variables[valid] = column.to_numpy(dtype=float)
        else:
            variables[valid] = np.array([str(cell) for cell in column], dtype=object)
    scipy.io.savemat(path, variables, oned_as="column")


def write_table(table: pd.DataFrame, path: Path, overwrite: bool) -> None:
    """Write a table with a header and no index, in the format of the path's extension."""
    with replacing(path, overwrite) as temporary:
        if path.suffix.lower() == ".mat":
            _write_mat(table, temporary)
        else:
            rows = [list(table.columns), *table.to_numpy(dtype=object).tolist()]
            write_rows(rows, temporary)
