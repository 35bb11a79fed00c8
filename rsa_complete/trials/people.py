"""Who made each trial, where one RDM pools the trials of several people.

Names of columns are hints. The data add their own: a column that never varies says nothing, and
each person usually has an overview, which is a trial that shows all the items.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterator
from pathlib import PurePath
from typing import NamedTuple

import numpy as np
import pandas as pd

from ..core.arrays import Indices, Mask
from ..core.names import SUBJECT, parse_names, plain_name, subjects_in
from ..core.pairs import number_rows
from ..core.roles import names_groups, names_subjects, role_of
from .headers import column_position, list_of
from .long import number_files
from .options import TableOptions
from .table import code_groups
from .wide import ROW_NUMBER, SOURCE

_TRIAL_NAME = re.compile("trial|arrangement|screen|round", re.IGNORECASE)
_ID_NAME = re.compile(r"(.*[\W_])?(id|name|code|assessor|judge|panell?ist|user)", re.IGNORECASE)
SHARE_WITH_OVERVIEW = 0.8  # of the people. Chosen so that a few may have lost theirs.
# Labels that part more people than this share are taken for groups. Chosen, so that the odd person
# who did the task twice still counts once.
FEW_REPEATERS = 0.25


class Design(NamedTuple):
    """``(n_rows,)`` each: what the rows show of the study, whatever its columns are called."""

    trial: Indices
    owner: Indices  # the RDM, numbered without gaps
    in_overview: Mask

    def divides_trials(self, labels: Indices) -> bool:
        """Whether the labels differ within an RDM, but not within a trial as those of items do."""
        varies = number_rows(self.owner, labels).max() > self.owner.max()
        return bool(varies and number_rows(self.trial, labels).max() == self.trial.max())

    def gives_each_an_overview(self, labels: Indices) -> bool:
        """Whether the labels part the trials as people, or repeats of the whole task, would."""
        has_overview = np.bincount(number_rows(self.owner, labels), self.in_overview) > 0
        return self.divides_trials(labels) and bool(has_overview.mean() >= SHARE_WITH_OVERVIEW)

    def count_without_overview(self, labels: Indices) -> int:
        """How many of these labels have no overview."""
        return int(np.sum(np.bincount(number_rows(self.owner, labels), self.in_overview) == 0))


def _find_design(trial: Indices, owner: Indices, items: Indices) -> Design:
    """The `Design` of rows in which no trial shows an item twice."""
    owner = number_rows(owner)
    _, first_showings = np.unique(number_rows(owner, items), return_index=True)
    n_items = np.bincount(owner[first_showings])
    return Design(trial, owner, np.bincount(trial)[trial] == n_items[owner])


def _codes(frame: pd.DataFrame, place: int) -> Indices:
    """``(n_rows,)``: a number for each label in the column at this place, and -1 for none."""
    alone = frame.iloc[:, [place]].set_axis(["person"], axis=1)
    return code_groups(alone, {"subject": "person"})["subject"].codes[:, 0]


def _is_id(name: Hashable) -> bool:
    """Whether a name such as "id", "run_id" or "judge" suggests people."""
    return bool(_ID_NAME.fullmatch(str(name))) and not _TRIAL_NAME.search(str(name))


def _may_be_person(name: Hashable) -> bool:
    """Whether a column's name says neither that it counts trials, nor sessions or tasks."""
    is_silent = role_of(name) is None and not _TRIAL_NAME.search(str(name))
    return is_silent or names_groups(name) or (_is_id(name) and role_of(name) != "factor")


def _listed_beside_trials(frame: pd.DataFrame, listed: list[int], design: Design) -> list[int]:
    """The places of those columns in ``trial=`` that tell people apart, in any order."""
    names = frame.columns
    if [names[p] for p in listed] == [ROW_NUMBER] or SOURCE in names[listed]:  # a wide table
        return listed[-1:]
    has_overviews = {p: design.gives_each_an_overview(_codes(frame, p)) for p in listed}

    def signs_of_counting_trials(place: int) -> tuple[bool, ...]:
        name, cells = names[place], frame.iloc[:, place].drop_duplicates()
        is_named = name == ROW_NUMBER or bool(_TRIAL_NAME.search(str(name)))
        starts_a_count = pd.to_numeric(cells.astype(str), errors="coerce").min() in (0, 1)
        return is_named, not has_overviews[place], not _is_id(name), starts_a_count

    counter = max(reversed(listed), key=signs_of_counting_trials, default=None)  # or else the last
    others = [p for p in listed if p != counter and names[p] != ROW_NUMBER]
    likely = [p for p in others if _may_be_person(names[p])]
    # A date would part a person's later trials from their overview.
    likely = [p for p in likely if has_overviews[p]] or likely
    return likely or [p for p in others if has_overviews[p]]


def _within_groups(
    frame: pd.DataFrame, people: Indices, listed: list[int], design: Design
) -> Indices:
    """``(n_rows,)``: the people by these other columns too, as each group may count from one."""
    for place in _listed_beside_trials(frame, listed, design):
        finer = number_rows(people, _codes(frame, place))
        # A phase of the task would part a person's later trials from their overview.
        is_phase = design.gives_each_an_overview(people) > design.gives_each_an_overview(finer)
        if _may_be_person(frame.columns[place]) and not is_phase:
            people = finer
    return people


def _found_unlisted(frame: pd.DataFrame, design: Design) -> Indices:
    """``(n_rows,)``: the people by the finest column that could hold them, or else one person."""
    # As text, since any cell may stand in these columns, even a list.
    columns = [(name, pd.factorize(cells.astype(str))[0]) for name, cells in frame.items()]
    with_overviews = [own for _, own in columns if design.gives_each_an_overview(own)]
    ids = [own for name, own in columns if _is_id(name) and design.divides_trials(own)]
    shared_ids = [own for own in ids if own.max() < design.trial.max()]  # or else they are trials'
    return max(with_overviews or shared_ids or [design.owner], key=np.max)


def _are_files_people(frame: pd.DataFrame, listed: list[int], design: Design) -> bool:
    """Whether each file starts the task anew, rather than holding more of one person's trials."""
    files = number_files(frame)
    numbers = number_rows(design.owner, *(_codes(frame, place) for place in listed))
    do_trials_recur = number_rows(numbers, files).max() > numbers.max()
    return bool(do_trials_recur) or design.gives_each_an_overview(files)


def _varies_within_files(frame: pd.DataFrame) -> Mask:
    """``(n_columns,)``: whether a column holds several labels in some file."""
    n_labels = frame.astype(str).groupby(number_files(frame)).nunique()
    return np.asarray(n_labels.max() > 1)


def _people_in_file_names(frame: pd.DataFrame, listed: list[int], design: Design) -> Indices | None:
    """``(n_rows,)``: whose each file is, if names such as "sub-01_run-02" give people several."""
    files = number_files(frame)
    if not files.any():
        return None
    names = frame.index.get_level_values(0)
    places, distinct = pd.factorize(names)
    fields = parse_names(list(map(plain_name, distinct)))
    if SUBJECT in fields:
        people = np.unique(fields[SUBJECT], return_inverse=True)[1][places]
    elif fields and fields.keys() <= {"session", "run"}:
        people = np.zeros_like(files)
    else:
        return None
    # Any other part of a name may be a site, and a run without a subject may be a person.
    is_open = SUBJECT not in fields or not fields.keys() <= {SUBJECT, "session", "run"}
    each_alone = design._replace(owner=number_rows(design.owner, people))
    return None if is_open and _are_files_people(frame, listed, each_alone) else people


def _by_rules(frame: pd.DataFrame, listed: list[int], design: Design, has_subject: bool) -> Indices:
    """``(n_rows,)``: the people by the first rule that applies.

    The section "Pooling people" of docs/arrangements.md lists the rules, in this order.
    """
    named = {p: _codes(frame, p) for p, name in enumerate(frame.columns) if names_subjects(name)}
    telling = {place: own for place, own in named.items() if design.divides_trials(own)}
    if settled := [own for place, own in telling.items() if place in listed]:
        others = [place for place in listed if place not in named]
        return _within_groups(frame, number_rows(*settled), others, design)
    if has_subject:
        return design.owner

    by_name = _people_in_file_names(frame, listed, design)
    files = number_files(frame) if by_name is None else by_name
    beside = _listed_beside_trials(frame, listed, design)
    if telling:
        # Whoever left their name blank is known by their file.
        signs = [np.where(own < 0, files, files.max() + 1 + own) for own in telling.values()]
        signs += [_codes(frame, place) for place in beside if _is_id(frame.columns[place])]
        return number_rows(*signs)

    signs = [_codes(frame, place) for place in beside]
    names_one_person = any(own.min() == own.max() == 0 for own in named.values())
    if not names_one_person or _are_files_people(frame, listed, design):
        signs.append(files)
    people = number_rows(design.owner, *signs)
    if design.divides_trials(people):
        return people
    # One person's files may each have an overview, which must not part them again.
    rest = frame if by_name is None else frame.loc[:, _varies_within_files(frame)]
    return _found_unlisted(rest, design)


def _subjects_of_files(frame: pd.DataFrame) -> Indices:
    """``(n_rows,)``: the subject after whom each row's file is named, within any group."""
    files = number_files(frame)
    subjects = subjects_in(list(frame.index.levels[0])) if files.any() else []
    return np.unique(subjects, return_inverse=True)[1][files] if subjects else 0 * files


def _signs_of_groups(frame: pd.DataFrame, listed: list[int], design: Design) -> Iterator[Indices]:
    """``(n_rows,)`` each: the files, folders and columns that could tell namesakes apart."""
    by_name = _people_in_file_names(frame, listed, design)
    files = number_files(frame)
    yield files if by_name is None else by_name
    if files.any():
        folders = [str(PurePath(name).parent) for name in frame.index.levels[0]]
        yield np.unique(folders, return_inverse=True)[1][files]
    for place, name in enumerate(frame.columns):
        is_repeat = role_of(name) == "session" or _TRIAL_NAME.search(str(name))
        is_group = names_groups(name) or "group" in str(name).lower()
        if not is_repeat and (place in listed or _is_id(name) or is_group):
            yield pd.factorize(frame.iloc[:, place].astype(str))[0]


def number_people(
    frame: pd.DataFrame, trial: Indices, owner: Indices, items: Indices, options: TableOptions
) -> Indices:
    """``(n_rows,)``: a number for each person in an RDM, from each row's trial, RDM and item."""
    design = _find_design(trial, owner, items)
    listed = [column_position(frame, name) for name in list_of(frame, options.trial)]
    people = _by_rules(frame, listed, design, options.subject is not None)
    if not design.divides_trials(people):
        return people

    # Taking two people for one distorts the RDM. Parting two whole runs of the task hardly does.
    people = number_rows(design.owner, people, _subjects_of_files(frame))
    for labels in _signs_of_groups(frame, listed, design):
        finer = number_rows(people, labels)
        parts_many = finer.max() + 1 > (1 + FEW_REPEATERS) * (people.max() + 1)
        is_whole = design.count_without_overview(finer) <= design.count_without_overview(people)
        if parts_many and is_whole and design.divides_trials(finer):
            people = finer
    return people
