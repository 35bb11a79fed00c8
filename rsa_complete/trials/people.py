"""Who made each trial, where one RDM pools the trials of several people."""

from __future__ import annotations

import re
from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..core.arrays import Array, Indices
from ..core.pairs import number_rows
from ..core.roles import names_subjects, role_of
from .headers import column_position, list_of
from .long import number_files
from .options import TableOptions
from .table import code_groups
from .wide import ROW_NUMBER, SOURCE

_TRIAL_NAME = re.compile("trial|arrangement|screen", re.IGNORECASE)


def _codes(frame: pd.DataFrame, place: int) -> Array:
    """``(n_rows,)``: a number for each label in the column at this place."""
    alone = frame.iloc[:, [place]].set_axis(["person"], axis=1)
    return code_groups(alone, {"subject": "person"})["subject"].codes[:, 0]


def _named_for_people(frame: pd.DataFrame, trial: Indices, options: TableOptions) -> list[int]:
    """The places of columns such as "participant", whether or not the user listed them."""
    places = [place for place, name in enumerate(frame.columns) if names_subjects(name)]
    if options.subject is not None:  # which says who is who, unless the trials name people too
        listed = [column_position(frame, name) for name in list_of(frame, options.trial)]
        places = [place for place in places if place in listed]
    # A column that varies within a trial describes the items, which may be people too.
    return [p for p in places if number_rows(trial, _codes(frame, p)).max() == trial.max()]


def _may_be_person(name: Hashable) -> bool:
    """Whether a column's name says neither that it counts trials, nor sessions or tasks."""
    return role_of(name) is None and not _TRIAL_NAME.search(str(name))


def _listed_beside_trials(frame: pd.DataFrame, options: TableOptions) -> list[int]:
    """The places of those columns in ``trial=`` that tell people apart, whatever their names."""
    places = [column_position(frame, name) for name in list_of(frame, options.trial)]
    names = [frame.columns[place] for place in places]
    if names == [ROW_NUMBER] or SOURCE in names:  # a wide table
        return places[-1:]
    if not any(_TRIAL_NAME.search(str(name)) for name in names):
        places = places[:-1]  # the last one counts the trials
    return [
        p for p in places if frame.columns[p] != ROW_NUMBER and _may_be_person(frame.columns[p])
    ]


def number_people(frame: pd.DataFrame, trial: Indices, options: TableOptions) -> Indices:
    """``(n_rows,)``: a number for each person within an RDM, given each row's trial.

    A column that is named for people settles it, and so does ``subject=``. Failing that, people
    differ in their file, or in a column that ``trial=`` lists beside the trial's own.
    """
    if places := _named_for_people(frame, trial, options):
        return number_rows(*(_codes(frame, place) for place in places))
    if options.subject is not None:
        return np.zeros(len(frame), dtype=int)
    places = _listed_beside_trials(frame, options)
    return number_rows(number_files(frame), *(_codes(frame, place) for place in places))
