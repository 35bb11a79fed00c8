"""The trials of one or several files as one table."""

from __future__ import annotations

from collections.abc import Hashable
from dataclasses import replace
from itertools import compress
from pathlib import Path

import pandas as pd

from ..core.names import subjects_in
from ..core.roles import names_subjects
from ..errors import show_some, warn
from ..trials.fields import with_named_columns
from ..trials.headers import is_count, places_named
from ..trials.options import flat_columns
from .folders import Files, read_each
from .formats import TableFormat, TrialFormat
from .reading import opening
from .settings import Reading
from .sheets.long import as_table


def _read_table(path: Path, reading: Reading) -> tuple[pd.DataFrame, str | None]:
    """One file's table, and its decimal mark if that is known."""
    with opening(path) as file_format:
        if isinstance(file_format, TrialFormat):
            table, decimal = file_format.read_table(path, reading), reading.decimal
        elif isinstance(file_format, TableFormat):
            sheet = file_format.read_sheet(path, reading)
            table, decimal = as_table(sheet, reading, reading.values), sheet.decimal
        else:
            raise ValueError("it is no table, so the options that name columns do not apply.")
        return with_named_columns(table, reading.columns), decimal


def _spelt_as_named(table: pd.DataFrame, names: list[Hashable]) -> pd.DataFrame:
    """With the user's spelling of these columns, so that those of several files line up."""
    header = list(table.columns)
    for name in names:
        if len(places := places_named(table.columns, name)) == 1:
            header[places[0]] = name
    # Tables are joined by their names, so those must differ. The first keeps its own.
    distinct = [
        f"{own}.{place}" if own in header[:place] else own for place, own in enumerate(header)
    ]
    return table.set_axis(distinct, axis=1)


def _columns_of_people(reading: Reading) -> list[Hashable]:
    """Those of a wide table. Each file may have other people."""
    is_wide = [pd.api.types.is_list_like(own) for own in (reading.value, reading.pile)]
    is_wide.append(len(flat_columns(reading.position)) > 2)
    return flat_columns(compress((reading.value, reading.pile, reading.position), is_wide))


def _line_up_counted(tables: dict[Path, pd.DataFrame], reading: Reading) -> None:
    """Give the columns that the user counted the first file's names, where a file has others."""
    (first_path, first), *others = tables.items()
    counted = [name for name in reading.columns if is_count(name)]
    has_header = list(first.columns) != [str(place) for place in range(first.shape[1])]
    counted = [name for name in counted if name not in first or not has_header]
    places = {int(str(name)): name for name in counted if int(str(name)) < first.shape[1]}
    for path, table in others:
        header = list(table.columns)
        for place, name in places.items():
            wanted = first.columns[place]
            if own := places_named(header, wanted):
                header[own[0]] = wanted
                continue
            is_taken = place >= len(header) or header[place] in first.columns
            if is_taken or name in _columns_of_people(reading):
                raise ValueError(
                    f"The column {place} is {wanted!r} in {first_path.name}, but {path.name} has "
                    "no such column. Name the columns of all the files, in place of counting them."
                )
            header[place] = wanted
        table.columns = header


def _with_every_column(
    tables: dict[Path, pd.DataFrame], names: list[Hashable], invalid: str
) -> list[Path]:
    """The files that have each named column that any of them has."""
    found = [name for name in names if any(name in table for table in tables.values())]
    lacking = {path: name for path, own in tables.items() for name in found if name not in own}
    if lacking and (invalid == "raise" or len(lacking) == len(tables)):
        path, name = next(iter(lacking.items()))
        way_out = ', or pass invalid="drop"' * (len(lacking) < len(tables))
        raise ValueError(f"{path.name} lacks the column {name!r}. Leave that file out{way_out}.")
    if lacking:
        warn(
            f"Left out {show_some((path.name for path in lacking), 20)}, in which there is no "
            f"column {show_some(dict.fromkeys(lacking.values()))}."
        )
    return [path for path in tables if path not in lacking]


def _distinct_names(paths: list[Path]) -> list[str]:
    """The files' names, with as many of their folders as it takes to tell them apart."""
    parts = [path.absolute().parts for path in paths]
    for depth in range(1, max(map(len, parts))):
        names = ["/".join(own[-depth:]) for own in parts]
        if len(set(names)) == len(names):
            return names
    return [str(path) for path in paths]


def _warn_of_namesakes(tables: dict[str, pd.DataFrame], column: Hashable) -> None:
    """Point out a subject of the ``column`` who is in files that are named after several people."""
    people = subjects_in(list(tables))
    first_seen: dict[str, tuple[str, str]] = {}
    for person, (name, table) in zip(people, tables.items(), strict=False):
        for label in set(table.get(column, pd.Series()).dropna().astype(str)) - {""}:
            other_person, other_name = first_seen.setdefault(label, (person, name))
            if other_person != person:
                warn(
                    f"{other_name} and {name} both have {column} {label}, so they were taken for "
                    "one person's. If they are two people's, leave out subject=, and the files "
                    "tell them apart."
                )
                return


def read_trials(files: Files, reading: Reading) -> tuple[pd.DataFrame, Reading]:
    """The files' trials as one table, and the options with their decimal mark.

    Files that stand for subjects add a column with their names.
    """
    found = read_each(files, lambda path: _read_table(path, reading), reading.invalid)
    marks = {mark for _, mark in found.values()}
    reading = replace(reading, decimal=marks.pop() if len(marks) == 1 else None)
    if None in files:
        return found[None][0], reading

    names = [name for name in reading.columns if not is_count(name) and name != reading.file_column]
    tables = {files[own]: _spelt_as_named(table, names) for own, (table, _) in found.items()}
    _line_up_counted(tables, reading)
    if bare := [path.name for path, table in tables.items() if not len(table)]:
        warn(f"Left out {show_some(bare, 20)}, in which there is only a header.")
    needed = [name for name in names if name not in _columns_of_people(reading)]
    kept = _with_every_column(tables, needed, reading.invalid)
    subjects = {path: subject for subject, path in files.items()}
    parts = [
        tables[own].astype(object).assign(**{reading.file_column: subjects[own]}) for own in kept
    ]
    names_of_files = _distinct_names(kept)
    if reading.subject != reading.file_column and names_subjects(reading.subject):
        _warn_of_namesakes(dict(zip(names_of_files, parts, strict=True)), reading.subject)
    return pd.concat(parts, keys=names_of_files, names=["source"]), reading
