"""What a table of participants says of each subject, as labels of the RDMs."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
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

NAME_THE_COLUMN = (
    "Call the column with the subjects' labels 'subject', and spell them as the RDMs do."
)
MOST_SUBJECTS = 0.75  # a column with this share may name them. Chosen, above what ages would have.
_ID_NAME = re.compile(r"(.*[\W_])?id", re.IGNORECASE)
_ID_QUESTION = re.compile(r"(particip|subj)\w* (id|number|code)|^code$", re.IGNORECASE)
_NO_NAME = re.compile(r"|Unnamed: \d+|index|X|V1|\.\.\.1")  # what row numbers are saved as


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


def _counts_rows(name: Hashable, keys: list[str]) -> bool:
    """Whether a column looks like the row numbers of pandas or R, even sorted or thinned."""
    if _ID_NAME.fullmatch(str(name)) or names_subjects(name) or not all(map(str.isdecimal, keys)):
        return False
    numbers = list(map(int, keys))
    if _NO_NAME.fullmatch(str(name)):
        return max(numbers, default=0) <= 2 * len(numbers)  # up to half the rows may be gone
    return any(numbers == list(range(start, start + len(keys))) for start in (0, 1))


def _could_be_ids(name: Hashable, keys: list[str]) -> bool:
    """Whether a column is named for people, or has another label in each row."""
    has_fractions = any(re.fullmatch(r"-?\d*\.\d+", key) for key in keys)
    return names_subjects(name) or (len(set(keys)) == len(keys) and not has_fractions)


def _asks_for_an_id(name: Hashable, keys: list[str]) -> bool:
    """Whether this is a question such as "Your participant number?", whose answers differ."""
    return bool(_ID_QUESTION.search(str(name))) and 2 * len(set(keys)) > len(keys)


def _columns_of_ids(keys: dict[Hashable, list[str]], subjects: set[str]) -> list[Hashable]:
    """The columns that best name the ``subjects``, from the `_keys` of each column."""
    counters = [name for name, own in keys.items() if _counts_rows(name, own)]
    ids = [name for name, own in keys.items() if name not in counters and _could_be_ids(name, own)]
    # Row numbers would match any subjects who are numbered too, so they are the last resort.
    usable = [name for name in keys if not (ids and name in counters)]
    with_some = [name for name in usable if not subjects.isdisjoint(keys[name])]
    with_all = [name for name in usable if subjects.issubset(keys[name])]

    for_people = [name for name in with_some if names_subjects(name)]
    called_ids = [name for name in with_some if name in ids and _ID_NAME.fullmatch(str(name))]
    named = for_people or called_ids
    # A column's name counts for more than whether it has every subject, since a row may be absent.
    named_with_all = [name for name in named if name in with_all]
    if named_with_all and not for_people:
        # A form's "ID" may only count the responses, so any named column with all is its rival.
        have_names = [name for name in keys if not _NO_NAME.fullmatch(str(name))]
        return [name for name in have_names if subjects.issubset(keys[name])]
    return named_with_all or named or with_all


def _rivals(
    keys: dict[Hashable, list[str]], chosen: Hashable, subjects: set[str]
) -> list[Hashable]:
    """The other columns that hold most of the subjects' numbers, but in other rows.

    The real ids need not match perfectly: people mistype their number, or write P07 for 7. So a
    column that matches every subject may still be a mere counter, if it has such a rival.
    """
    rivals = []
    for name, own in keys.items():
        numbers = [re.sub(r"^\D*0*(\d+)$", r"\1", key) for key in own]
        has_most = len(subjects.intersection(numbers)) > MOST_SUBJECTS * len(subjects)
        disagrees = any(a != b for a, b in zip(numbers, keys[chosen], strict=True) if a in subjects)
        if has_most and disagrees and not _NO_NAME.fullmatch(str(name)):
            rivals.append(name)
    return rivals


def _warn_of_other_ids(keys: dict[Hashable, list[str]], fitting: list[Hashable]) -> None:
    """Warn if numbered subjects were matched by other columns than those named for people.

    Numbers match by accident too, as when "ID" counts the responses to a form.
    """
    for_people = [
        name for name in keys if names_subjects(name) or _asks_for_an_id(name, keys[name])
    ]
    if for_people and set(for_people).isdisjoint(fitting):
        warn(
            f"participants= was matched to the subjects by the numbers in {fitting[0]!r}, since "
            f"{show_some(for_people)} has other labels. If those numbers are not the subjects', "
            f"the result is wrong. {NAME_THE_COLUMN}"
        )


def _ids(participants: pd.DataFrame, subjects: list[str]) -> tuple[Hashable, list[str]]:
    """The column that says whose each row is, and its `_keys`."""
    candidates = dict(participants.items())
    index = participants.index
    if index.name is not None or not isinstance(index, pd.RangeIndex):
        candidates[index.name or "index"] = index.to_series()
    keys = {name: _keys(cells) for name, cells in candidates.items()}
    fitting = _columns_of_ids(keys, set(subjects))
    if not fitting:
        raise ValueError(
            f"No column of participants= names these subjects: {show_some(dict.fromkeys(subjects))}"
            f". One that only counts the rows is not trusted beside other ids. {NAME_THE_COLUMN}"
        )
    if not any(map(names_subjects, fitting)):
        rivals = _rivals(keys, fitting[0], set(subjects))
        fitting += [name for name in rivals if name not in fitting]
    if any(keys[name] != keys[fitting[0]] for name in fitting):
        raise ValueError(
            f"In participants=, {show_some(fitting)} could each name the subjects. "
            f"{NAME_THE_COLUMN}"
        )
    if all(map(str.isdecimal, subjects)):
        _warn_of_other_ids(keys, fitting)
    column = fitting[0]
    return column, keys[column]


def with_participants(labels: Labels, participants: pd.DataFrame, names: Sequence[Any]) -> Labels:
    """The labels, with those of the ``names`` that are columns of the table of participants."""
    wanted = [name for name in names if places_named(participants.columns, name)]
    number = subject_axis(labels)
    if not wanted or number is None:
        return labels
    axis = labels.axes[number]
    subjects = _keys(axis.labels.get(labels.subject or axis.name, axis.positions))
    column, ids = _ids(participants, subjects)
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
            f"participants= has rows that disagree for {show_some(disagree.index[disagree])} in "
            f"its column {column!r}. Keep one row for each subject. {NAME_THE_COLUMN}"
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
