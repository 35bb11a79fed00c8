"""Tables as a source of people: their trials, and what is known of each participant."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.scales import turn_round
from ...adapters.labels.cells import GAPS, ValueReader
from ...api.loading import reading_from
from ...core.roles import names_subjects
from ...core.stack import Labels
from ...errors import show_some, warn
from ...io.settings import Reading
from ...io.sources import find_files, names_files
from ...io.tables import read_trials
from ...pipeline.subjects import subject_axis
from ...trials.fields import with_named_columns
from ...trials.headers import column_of, is_several, places_named
from ...trials.table import is_from_file, label_key
from ...trials.tasks import TaskKind, task_of

# The options of `read` that bear on a table of trials.
TABLE_OPTIONS = (
    *("items", "value", "choice", "choice_as", "anchor", "asked", "ranked", "unranked"),
    *("position", "pile", "trial", "invalid", "missing", "decimal", "delimiter", "encoding"),
    *("variable", "labels", "similarity_max"),
)


class TrialTable(NamedTuple):
    """The trials of a table, and its columns that describe people and not trials."""

    task: TaskKind
    found: Any  # as the task's `take` gives them
    participants: pd.DataFrame | None = None  # indexed by the subjects
    similarity_max: float | None = None

    def as_rdms(self) -> xr.DataArray:
        """Each person's counted or averaged RDM."""
        rdms, _ = self.task.average(self.found)
        return rdms if self.similarity_max is None else turn_round(rdms, self.similarity_max)


def is_table(data: Any, options: Mapping[str, Any], subject: Any) -> bool:
    """Whether the user means trials, and not RDMs."""
    if unknown := [name for name in options if name not in TABLE_OPTIONS]:
        raise TypeError(
            f"Unexpected keyword argument {unknown[0]!r}. A table of trials takes "
            f"{', '.join(TABLE_OPTIONS)}."
        )
    has_subjects = isinstance(data, pd.DataFrame) and isinstance(subject, str) and subject in data
    is_a_table = isinstance(data, pd.DataFrame | Mapping) or names_files(data)
    if options and not is_a_table:
        raise TypeError(
            f"{next(iter(options))}= applies to a table of trials, but the data are a "
            f"{type(data).__name__}. Leave it out."
        )
    if names_files(data) and not options:
        raise ValueError(
            "Name the columns of these trials, as in items= and value=. If the files hold RDMs, "
            "pass what rsa_complete.read gives for them."
        )
    return bool(options) or has_subjects


def _typed(cells: pd.Series, decimal: str | None) -> pd.Series:
    """A file's column, with NaN for its gaps, and as numbers if all the other cells are."""
    texts = cells.astype(str).str.strip()
    texts = texts.where(~texts.str.lower().isin(GAPS) & cells.notna())
    known, reader = texts.dropna(), ValueReader(None, decimal)
    if not all(map(reader.accepts, known.unique())):
        return texts
    numbers = reader.parse(known.tolist(), list(range(len(known))), "row")
    typed = np.full(len(texts), np.nan)
    typed[texts.notna().to_numpy()] = numbers
    return pd.Series(typed, cells.index)


def _column(frame: pd.DataFrame, name: Hashable, decimal: str | None) -> pd.Series:
    """One column's values."""
    cells = column_of(frame, name)
    return _typed(cells, decimal) if is_from_file(frame) else cells


def _keys(labels: Any) -> list[str]:
    """One spelling for the subject 7, "7", "007" and "sub-07"."""
    keys = [str(label_key(label)).strip().casefold().removeprefix("sub-") for label in labels]
    return [str(int(key)) if key.isdecimal() else key for key in keys]


def read_table(
    data: Any, options: Mapping[str, Any], columns: Sequence[Hashable] = ()
) -> TrialTable:
    """Read the trials. Those of the ``columns`` that vary within a person keep RDMs apart."""
    reading = reading_from(options, split_by=tuple(columns), has_catch_trials=True)
    if names_files(data):
        files = find_files(data)
        if reading.subject is None and None not in files:
            reading = replace(reading, subject=reading.file_column)
        frame, reading = read_trials(files, reading)
    else:
        frame = data if isinstance(data, pd.DataFrame) else pd.DataFrame(data)
    frame = with_named_columns(frame, reading.columns)

    participants = None
    if columns:
        if reading.subject is None or is_several(frame, reading.subject):
            raise ValueError("Name the one column of the people with subject=.")
        people = column_of(frame, reading.subject).map(label_key).to_numpy()
        described = pd.DataFrame({name: _column(frame, name, reading.decimal) for name in columns})
        by_person = described.groupby(people)
        are_fixed = by_person.nunique().max() <= 1
        participants = by_person.first().loc[:, are_fixed]
        reading = replace(reading, split_by=tuple(are_fixed.index[~are_fixed]))

    task = task_of(reading)
    found = task.read(frame, reading)
    if "subject" not in found.trials.levels:
        raise ValueError("These questions are about people. Name their column with subject=.")
    return TrialTable(task, found, participants, options.get("similarity_max"))


def read_participants(given: Any) -> pd.DataFrame:
    """A table with a row for each participant, from a DataFrame, a dict or a file."""
    if not isinstance(given, str | PathLike):
        return pd.DataFrame(given)
    frame, reading = read_trials({None: Path(given).expanduser()}, Reading(labels=True, subject=0))
    typed = {name: _typed(cells, reading.decimal) for name, cells in frame.items()}
    return pd.DataFrame(typed).reset_index(drop=True)


def _ids(participants: pd.DataFrame, subjects: list[str]) -> list[str]:
    """Whose each row is: by a column named for people, or else by the one that names them all."""
    candidates = dict(participants.items())
    index = participants.index
    if index.name is not None or not isinstance(index, pd.RangeIndex):
        candidates[index.name or "index"] = index.to_series()
    keys = {name: _keys(cells) for name, cells in candidates.items()}
    n_found = {name: len(set(own).intersection(subjects)) for name, own in keys.items()}
    named = [name for name in keys if names_subjects(name) and n_found[name]]
    complete = [name for name in keys if n_found[name] == len(set(subjects))]
    fitting = [name for name in named if name in complete] or named or complete
    if not fitting:
        raise ValueError(
            f"No column of participants= names these subjects: {show_some(dict.fromkeys(subjects))}"
            ". Add a column 'subject' with their labels."
        )
    if any(keys[name] != keys[fitting[0]] for name in fitting):
        raise ValueError(
            f"In participants=, {show_some(fitting)} could each name the subjects. Keep only one."
        )
    return keys[fitting[0]]


def with_participants(labels: Labels, participants: pd.DataFrame, names: Sequence[Any]) -> Labels:
    """The labels, with those of the ``names`` that are columns of the table of participants."""
    wanted = [name for name in names if places_named(participants.columns, name)]
    number = subject_axis(labels)
    if not wanted or number is None:
        return labels
    axis = labels.axes[number]
    subjects = _keys(axis.labels.get(labels.subject or axis.name, axis.positions))
    if len(set(subjects)) < len(set(map(str, axis.labels.get(labels.subject, ())))):
        raise ValueError("Some subjects' labels differ only in their spelling. Make them distinct.")

    rows = pd.DataFrame({name: column_of(participants, name).to_numpy() for name in wanted})
    rows.index = pd.Index(_ids(participants, subjects))
    rows = rows[rows.index.isin(subjects)]
    if (disagree := rows.groupby(level=0).nunique().max(axis=1) > 1).any():
        raise ValueError(
            f"participants= has rows that disagree for {show_some(disagree.index[disagree])}. "
            "Keep one row for each subject."
        )
    if absent := [key for key in dict.fromkeys(subjects) if key not in rows.index]:
        warn(f"participants= has no row for {show_some(absent)}.")
    rows = rows.groupby(level=0).first().reindex(subjects)

    axes = list(labels.axes)
    added = {name: rows[name].to_numpy() for name in wanted}
    axes[number] = replace(axis, labels=axis.labels | added)
    return replace(labels, axes=tuple(axes))
