"""What does this file hold?"""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from contextlib import nullcontext
from dataclasses import replace
from numbers import Real
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ..adapters.containers.marks import Marks, mark, marks_of
from ..adapters.containers.scales import turn_round
from ..adapters.labels.cells import Missing
from ..adapters.labels.keys import as_keys, counting, natural_key
from ..core.stack import COLUMN, ROW
from ..errors import holding_warnings, warn
from ..io.folders import Files, read_each, stack_subjects
from ..io.formats import TableFormat, TrialFormat
from ..io.names import with_labels_from_names
from ..io.reading import doubts_zeros, opening, settle
from ..io.settings import Column, FileLayout, Reading
from ..io.sheets.grids import read_grid
from ..io.sheets.rows import OUR_COLUMNS
from ..io.sources import find_files
from ..io.tables import read_trials
from ..trials.frames import UnlistedItemsError, place_among
from ..trials.options import Asked, ChoiceCoding, Conditions, Invalid, flat_columns
from ..trials.ratings import average_ratings, take_ratings
from ..trials.tasks import RATINGS, task_of
from .loading import reading_from


class Found(NamedTuple):
    """The RDMs of some files. A table also gives their counts, and any trials to fit."""

    rdms: xr.DataArray
    counts: xr.DataArray | None = None
    trials: Any = None  # as the task's `take` gives them


def _from_our_table(table: pd.DataFrame, reading: Reading) -> Found:
    """A stack that `write` put one pair a row. Its first columns are the dims."""
    reading.note("a pair a row")
    options = replace(reading, items=OUR_COLUMNS[:2], value=OUR_COLUMNS[2])
    found = take_ratings(table, options, own_dims=list(table.columns[:-3]))
    return Found(average_ratings(found)[0])


def _from_table(table: pd.DataFrame, reading: Reading) -> Found:
    """Count or average a table's trials."""
    task = task_of(reading)
    is_ours = list(table.columns[-3:]) == OUR_COLUMNS and reading.items is None and not reading.by
    if task is RATINGS and is_ours:
        return _from_our_table(table, reading)
    found = task.read(table, reading)
    reading.note(task.describe(found))
    if task.fit is None:
        return Found(*task.average(found))
    with holding_warnings() if reading.to_fit else nullcontext():
        return Found(*task.average(found), found)


def _naming_rows(n_rows: int, names: list[Any]) -> Conditions:
    """``conditions=`` for a matrix without labels, where a list names the rows in their order."""
    keys, row_numbers = as_keys(names), counting(n_rows)
    are_numbers = all(isinstance(name, Real) or str(name).isdecimal() for name in names)
    if len(names) == n_rows + 1 and not set(row_numbers) <= set(keys):
        warn(
            f"The matrix has {n_rows:,} conditions and no labels, but conditions= lists one more. "
            f"Its rows were taken for the first ones. Remove {names[0]!r} if it is a header."
        )
    if len(names) != n_rows or not are_numbers:
        return names
    if set(keys) != set(row_numbers):
        return dict(enumerate(names))
    if keys != row_numbers:
        warn(
            "The numbers in conditions= were taken for a new order of the matrix's rows. If they "
            "name the rows as those stand, label the matrix, or pass dict(enumerate(numbers))."
        )
    return names


def _on_conditions(array: xr.DataArray, conditions: Conditions) -> xr.DataArray:
    """Matrices on the user's conditions, which may also name numbered ones."""
    if not {ROW, COLUMN} <= set(array.dims):
        raise ValueError("conditions= does not apply to dims of the file's own. Use .sel on them.")
    labels = array[ROW].values.tolist()
    if marks_of(array).order == "counted" and not isinstance(conditions, Mapping | None):
        conditions = _naming_rows(len(labels), list(conditions))
    places, names = place_among(labels, conditions)
    renamed = [names[place] for place in places]
    marks = Marks(order="listed", shared_noise=marks_of(array).shared_noise)
    array = array.sel({COLUMN: labels}).assign_coords({ROW: renamed, COLUMN: renamed})
    return mark(array.reindex({ROW: names, COLUMN: names}), marks)


def _read_file(path: Path, reading: Reading) -> Found:
    """The RDMs of one file."""
    n_notes, missing = len(reading.notes), reading.missing
    with opening(path) as file_format:
        if isinstance(file_format, TableFormat):
            sheet = file_format.read_sheet(path, reading)
            reading = replace(reading, decimal=sheet.decimal)
            array = read_grid(sheet, reading, reading.values)
            missing = None  # the codes were applied cell by cell
        elif isinstance(file_format, TrialFormat) or not (
            reading.columns or reading.choice_as or reading.asked
        ):
            array = file_format.read(path, reading)
        else:
            raise ValueError("it is no table, so the options that name columns do not apply.")
        if isinstance(array, pd.DataFrame):
            return _from_table(array, reading)
        array = array if reading.conditions is None else _on_conditions(array, reading.conditions)
        hints = doubts_zeros(reading, reading.notes[n_notes:])
        return Found(settle(array, missing, reading.symmetrize, hints))


def _from_tables(files: Files, reading: Reading) -> Found:
    """The trials of several files together. An error names the first file that causes it."""
    table, reading = read_trials(files, reading)
    try:
        return _from_table(table, reading)
    except UnlistedItemsError as error:  # the other errors name their rows, and so their files
        for name, own in table.groupby(level="source", sort=False):
            try:
                with holding_warnings():
                    _from_table(own, reading)
            except UnlistedItemsError as alone:
                raise ValueError(f"{name}: {alone}") from error
            except ValueError:
                continue  # a fault that this file has only when it stands alone
        raise


def _read_several(files: Files, reading: Reading) -> Found:
    """The RDMs of files that each stand for a subject."""
    if reading.names_every_column:
        if reading.subject is None and reading.file_column not in flat_columns(reading.trial):
            reading = replace(reading, subject=reading.file_column)
        return _from_tables(files, reading)
    each = read_each(files, lambda path: _read_file(path, reading), reading.invalid)
    rdms = {name: found.rdms for name, found in each.items()}
    counts = {name: found.counts for name, found in each.items() if found.counts is not None}
    if len(counts) < len(each):
        return Found(stack_subjects(rdms, files, None))
    labels = {label for array in counts.values() for label in array[ROW].values.tolist()}
    order = sorted(labels, key=natural_key)  # as one table's would be
    stacked = mark(stack_subjects(rdms, files, order), marks_of(next(iter(rdms.values()))))
    return Found(stacked, stack_subjects(counts, files, order).fillna(0))


def read_files(source: Any, reading: Reading) -> Found:
    """The RDMs of one file, or of several that each stand for a subject."""
    files = find_files(source)
    if None in files:
        return _read_file(files[None], reading)
    found = _read_several(files, reading)
    are_files = reading.subject in (None, reading.file_column)
    return found._replace(rdms=with_labels_from_names(found.rdms, are_files))


def read(
    path: str | os.PathLike[str] | Sequence[str | os.PathLike[str]],
    *,
    variable: str | None = None,
    layout: FileLayout | None = None,
    labels: bool | None = None,
    diagonal: bool | None = None,
    dims: int | tuple[int, int] | None = None,
    items: Sequence[Column] | None = None,
    value: Column | list[Column] | None = None,
    choice: Column | None = None,
    choice_as: ChoiceCoding | None = None,
    anchor: Column | None = None,
    asked: Asked | None = None,
    ranked: Sequence[Column] | None = None,
    unranked: Sequence[Column] | None = None,
    position: Sequence[Column | Sequence[Column]] | None = None,
    pile: Column | Sequence[Column] | None = None,
    trial: Column | list[Column] | None = None,
    subject: Column | None = None,
    session: Column | None = None,
    conditions: Conditions | str | os.PathLike[str] = None,
    invalid: Invalid = "raise",
    missing: Missing = None,
    encoding: str | None = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    symmetrize: bool = False,
    similarity_max: float | None = None,
) -> xr.DataArray:
    """Read RDMs or trials from text, xlsx, JSON, .npy, .npz, MATLAB, HDF5 or netCDF.

    The extension gives the format. Where a file has several readings, its data decide. If they
    cannot, an error or a warning names the options for each. Pickles are never loaded.

    Parameters
    ----------
    path : str or path, or a list of those
        A folder, a glob or a list gives a dim "subject", named after the files. Names such as
        "sub-01_ses-2" also give the coordinates "participant" and "session".
    variable : str, optional
        The variable (a struct's field is "ds.samples"), sheet or task, where there are several.
    layout : {"matrix", "pairs", "condensed"}, optional
        The file is a matrix (or a triangle), has a pair a row, or has a whole RDM a row.
    labels : bool, optional
        Whether a matrix has labels, or a table a header, where those could be data.
    diagonal : bool, optional
        Whether a triangle includes its diagonal, or a vector does, as a flattened square does.
    dims : int or (int, int), optional
        An array's axis of pairs, or its two matrix axes, counted from 0. In a table of condensed
        RDMs, 0 says that each column is an RDM, and 1 that each row is.
    items, value, subject, session, invalid
        For a table with a pair a row, as for `from_pairs`. With ``layout="condensed"``, ``items``
        lists the columns that hold the pairs. Among several files, ``invalid="drop"`` also leaves
        out those that are empty.
    choice, choice_as, anchor, asked
        With three ``items``, for triplets, as for `from_triplets`.
    ranked, unranked
        With an ``anchor``, for rankings, as for `from_rankings`.
    position, pile, trial
        With one column in ``items``, as for `from_arrangements` or `from_sorting`.
    conditions : sequence, dict or path, optional
        As for `from_pairs`. They also name the conditions of a matrix without labels.
    missing : number, str, or a list of those, optional
        Codes for missing, besides empty cells, NA, NaN, #N/A and the like. With any code, NaN
        too, many exact zeros raise no warning. "" says that empty cells are gaps, and no margin.
    encoding : str, optional
        The code page of text that is not Unicode. By default "cp1252", with a warning.
    decimal : {".", ","}, optional
        The decimal mark.
    delimiter : str, optional
        What separates the cells of a text file: one character, "tab" or "space". By default the
        file's cells decide.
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
    array = read_files(path, reading_from(locals())).rdms
    return array if similarity_max is None else turn_round(array, similarity_max)
