"""What does this file hold?"""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd
import xarray as xr

from ..adapters.cells import Missing, Values
from ..adapters.dims import COLUMN, ROW
from ..adapters.scales import turn_round
from ..core.options import check_choice
from ..io.grids import VALUE, read_grid
from ..io.reading import opening, settle
from ..io.settings import FileLayout, Reading
from ..trials.ratings import average_pairs
from ..trials.table import group_columns
from ..trials.triplets import ChoiceKind
from .trials import from_triplets


def _read_trials(table: pd.DataFrame, reading: Reading, values: Values) -> xr.DataArray:
    items, subject, session = reading.items, reading.subject, reading.session
    if reading.choice is not None:
        how = reading.choice_as
        return from_triplets(
            table, items or (), reading.choice, choice_as=how, subject=subject, session=session
        )
    if list(table.columns[-3:]) == [ROW, COLUMN, VALUE] and not (items or subject or session):
        by = {name: name for name in table.columns[:-3]}
        return average_pairs(table, (ROW, COLUMN), VALUE, by, values, keep_order=True)[0]
    return average_pairs(table, items, reading.value, group_columns(subject, session), values)[0]


def read(
    path: str | os.PathLike[str],
    *,
    variable: str | None = None,
    layout: FileLayout | None = None,
    labels: bool | None = None,
    items: Sequence[str] | None = None,
    value: str | None = None,
    choice: str | None = None,
    choice_as: ChoiceKind | None = None,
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
    with opening(path := Path(path).expanduser()) as module:
        if hasattr(module, "read_rows"):
            rows, mark = module.read_rows(path, reading)
            values = Values(missing, mark)
            found = read_grid(rows, reading, values)
            is_table = isinstance(found, pd.DataFrame)
            array = _read_trials(found, reading, values) if is_table else found
            missing = None  # the codes were applied cell by cell
        elif any(option is not None for option in columns):
            raise ValueError("it is no table, so the options that name columns do not apply.")
        else:
            array = module.read(path, reading)
        array = settle(array, missing, symmetrize)
        return array if similarity_max is None else turn_round(array, similarity_max)
