"""A table of trials as a source of people."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from ...adapters.containers.scales import turn_round
from ...api.loading import reading_from
from ...core.roles import names_groups
from ...core.stack import Labels
from ...errors import SimilarityWarning, warn, worded
from ...io.settings import Reading
from ...io.sources import find_files, names_files
from ...io.tables import read_trials
from ...trials.fields import with_named_columns
from ...trials.headers import column_of, is_several, places_named
from ...trials.ratings import RatedTrials
from ...trials.table import is_from_file, label_key
from ...trials.tasks import TaskKind, task_of
from .participants import typed_cells, with_participants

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

    def with_labels(self, labels: Labels) -> Labels:
        """The labels of those RDMs, with the columns that describe people."""
        if self.participants is None:
            return labels
        return with_participants(labels, self.participants, list(self.participants.columns))

    def warn_of_similarities(self) -> None:
        """Say so if an item with itself was rated high, and the ratings were not turned round."""
        if not isinstance(self.found, RatedTrials) or self.similarity_max is not None:
            return
        of_catch_trials = self.found.conduct.catch_answers
        if len(of_catch_trials) and np.median(of_catch_trials) > self.found.values.mean():
            warn(
                "An item with itself got high ratings, so these look like similarities. Fits and "
                "differences then have the wrong sign. Pass the top of the scale as "
                "similarity_max=.",
                SimilarityWarning,
            )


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


def _column(frame: pd.DataFrame, name: Hashable, decimal: str | None) -> pd.Series:
    """One column's values."""
    cells = column_of(frame, name)
    return typed_cells(cells, decimal) if is_from_file(frame) else cells


def _with_joined_subjects(frame: pd.DataFrame, reading: Reading) -> tuple[pd.DataFrame, Reading]:
    """With one column for those that name a person together, such as a group and a number."""
    parts = [column_of(frame, name).astype(object).map(label_key) for name in reading.subject]
    is_named = np.all([(own != "") & (own != "nan") for own in parts], axis=0)
    joined = np.where(is_named, ["/".join(map(str, own)) for own in zip(*parts, strict=True)], "")
    name = " and ".join(map(str, reading.subject))
    return frame.assign(**{name: joined}), replace(reading, subject=name)


def _doubt_recurring_ids(frame: pd.DataFrame, reading: Reading) -> None:
    """Warn if each group or site seems to number its people anew."""
    if not places_named(frame.columns, reading.subject):
        return
    people = column_of(frame, reading.subject).to_numpy()
    for name, cells in frame.items():
        is_the_session = places_named([name], reading.session)
        if names_groups(name) and not is_the_session and cells.groupby(people).nunique().max() > 1:
            warn(
                f"One {reading.subject!r} has trials of several groups in {name!r}, which were "
                "taken for one person's. If they are different people, "
                + worded(f"pass subject={[name, reading.subject]}.", "give each their own label.")
                + " If not, rename that column."
            )
            return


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

    if is_several(frame, reading.subject):
        frame, reading = _with_joined_subjects(frame, reading)
    _doubt_recurring_ids(frame, reading)

    participants = None
    if columns:
        if reading.subject is None:
            raise ValueError("Name the column of the people with subject=.")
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
