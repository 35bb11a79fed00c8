"""What a table of participants says of each subject, as labels of the RDMs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ...adapters.labels.cells import GAPS, ValueReader
from ...core.roles import names_subjects
from ...core.stack import Labels
from ...errors import show_some, warn
from ...io.settings import Reading
from ...io.tables import read_trials
from ...pipeline.subjects import subject_axis
from ...trials.headers import column_of, places_named
from ...trials.table import label_key


def typed_cells(cells: pd.Series, decimal: str | None) -> pd.Series:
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


def _keys(labels: Any) -> list[str]:
    """One spelling for the subject 7, "7", "007" and "sub-07"."""
    keys = [str(label_key(label)).strip().casefold().removeprefix("sub-") for label in labels]
    return [str(int(key)) if key.isdecimal() else key for key in keys]


def read_participants(given: Any) -> pd.DataFrame:
    """A table with a row for each participant, from a DataFrame, a dict or a file."""
    if not isinstance(given, str | PathLike):
        return pd.DataFrame(given)
    frame, reading = read_trials({None: Path(given).expanduser()}, Reading(labels=True, subject=0))
    typed = {name: typed_cells(cells, reading.decimal) for name, cells in frame.items()}
    return pd.DataFrame(typed).reset_index(drop=True)


def _could_be_ids(cells: pd.Series) -> bool:
    """Whether a column is named for people, or has another text in each row."""
    is_text = all(isinstance(cell, str) and not cell.isdecimal() for cell in cells)
    return names_subjects(cells.name) or (is_text and cells.is_unique)


def _counts_rows(keys: list[str]) -> bool:
    """Whether these run up from 0 or from 1, as the row numbers of pandas and R do."""
    return any(keys == list(map(str, range(start, start + len(keys)))) for start in (0, 1))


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
    # Numbers that count the rows would match any subjects who are numbered too.
    has_other_ids = any(map(_could_be_ids, candidates.values()))
    counters = [name for name in keys if _counts_rows(keys[name]) and str(name).lower() != "id"]
    unnamed = [name for name in complete if not (has_other_ids and name in counters)]
    fitting = [name for name in named if name in complete] or named or unnamed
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
    ids = _ids(participants, subjects)
    is_labelled = (labels.subject or axis.name) in axis.labels
    if not is_labelled and set(ids) != set(subjects):
        raise ValueError(
            "The subjects of these RDMs have no labels, so the rows of participants= cannot be "
            "matched to them. Label them, as in data.assign_coords(subject=ids), or with an rdm "
            "descriptor 'subject'."
        )
    if len(set(subjects)) < len(set(map(str, axis.labels.get(labels.subject, ())))):
        raise ValueError("Some subjects' labels differ only in their spelling. Make them distinct.")

    rows = pd.DataFrame({name: column_of(participants, name).to_numpy() for name in wanted})
    rows.index = pd.Index(ids)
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
    for name in set(added).intersection(axis.labels):
        both = zip(_keys(axis.labels[name]), _keys(added[name]), strict=True)
        if any(own != listed and not {own, listed} & {"nan", "none", ""} for own, listed in both):
            raise ValueError(
                f"The RDMs have a label {name!r} of their own, and participants= contradicts it. "
                "Correct or drop one of the two."
            )
    axes[number] = replace(axis, labels=axis.labels | added)
    return replace(labels, axes=tuple(axes))
