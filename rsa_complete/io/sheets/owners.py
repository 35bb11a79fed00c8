"""In a table of whole RDMs, which of several labels says whose each RDM is."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from ...adapters.labels.cells import Row, ValueReader
from ...adapters.labels.pair_names import spelled_pairs
from ...core.roles import may_name_subjects, names_groups, names_subjects, role_of
from ...errors import show_some, warn
from .cuts import count_text_columns
from .levels import are_distinct, unmerged
from .pair_columns import is_subject_code
from .rows import MOST_LABEL_COLUMNS
from .wide_cells import header_of


def with_unmerged_labels(table: pd.DataFrame, values: ValueReader) -> pd.DataFrame:
    """The table with a label in each row, where one merged cell spans a subject's sessions."""
    rows = table.to_numpy().tolist()
    if all(cells[0] for cells in rows) or not rows[0][0]:
        return table
    n_before_pairs = min(spelled_pairs(header_of(table)), default=0)
    n_labels = n_before_pairs or count_text_columns([Row(0, cells) for cells in rows], values)
    for n_levels in range(2, min(n_labels, MOST_LABEL_COLUMNS) + 1):
        *outer, inner = table.iloc[:, :n_levels].to_numpy().T.tolist()
        filled = list(map(unmerged, outer))
        # Beside a date or a row's own number, an empty cell may be a missing id.
        is_nested = all(inner) and not are_distinct(inner)
        if is_nested and are_distinct(list(zip(*filled, inner, strict=True))):
            table = table.copy()
            table.iloc[:, : n_levels - 1] = list(zip(*filled, strict=True))
            break
    return table


class Level(NamedTuple):
    """One row or column of labels."""

    name: str
    labels: list[str]

    @property
    def is_of_subjects(self) -> bool:
        """Whether its name says so. "sub1" is the name of one subject."""
        return names_subjects(self.name) and not self.name[-1].isdigit() and all(self.labels)

    @property
    def is_of_others(self) -> bool:
        """Whether its name is that of sessions, groups, tasks or the like."""
        return role_of(self.name) not in (None, "subject") or names_groups(self.name)

    @property
    def is_of_ids(self) -> bool:
        """Whether it has a name such as "ID", or else labels such as "s1"."""
        is_named = self.name.isalpha() and may_name_subjects(self.name) and all(self.labels)
        return is_named or (all(map(is_subject_code, self.labels)) and not self.is_of_others)


def _count(*levels: Level) -> int:
    """How many combinations of their labels occur."""
    return len(set(zip(*(level.labels for level in levels), strict=True)))


def _warn_of_others(chosen: Level, others: list[Level], way_out: str) -> None:
    """Point out a label that could be the subjects', or that tells RDMs apart and is no session."""
    sessions = [own for own in others if role_of(own.name) == "session"]
    for other in (own for own in others if own not in sessions):
        is_rival = other.is_of_subjects and not chosen.is_of_subjects
        tells_apart = _count(chosen, *sessions, other) > _count(chosen, *sessions)
        if tells_apart or (is_rival and _count(other) != _count(chosen)):
            shown = [show_some(dict.fromkeys(own.labels)) for own in (chosen, other)]
            warn(
                f"Each RDM has several labels. {shown[0]} were taken for the subjects, and "
                f"{shown[1]} left out. RDMs of one subject will be averaged, as sessions. {way_out}"
            )
            return


def _choose(levels: list[Level], usual: Level, way_out: str) -> list[str]:
    """The labels of the subjects: the ``usual`` ones, unless the names tell better."""
    varying = [own for own in levels if _count(own) > 1]
    candidates = [own for own in levels if own.is_of_subjects]
    if usual.is_of_ids and usual in varying:  # a rater beside an id may have rated that person
        candidates = [usual]
    elif usual.is_of_others or not (usual.name or are_distinct(usual.labels)):
        candidates += [own for own in varying if own.is_of_ids]
    chosen = next(iter(candidates), usual)
    others = [own for own in varying if own is not chosen]
    _warn_of_others(chosen, others, way_out)
    return chosen.labels


def subjects_of_rows(table: pd.DataFrame, pair_names: list[str], n_labels: int) -> list[str]:
    """Of the columns that are no pairs, the subjects'. ``n_labels`` at the left hold labels."""
    header, taken = header_of(table) or [""] * n_labels, set(pair_names) - {""}
    places = [place for place, name in enumerate(header) if name not in taken]
    levels = [Level(header[place], table.iloc[:, place].tolist()) for place in places]
    usual = levels[:1]
    if not n_labels or 0 not in places:  # among numbers, only a name tells
        usual = [own for own in levels if own.is_of_subjects]
        usual += [own for own in levels if own.is_of_ids]
    sessions = [own for own in levels if role_of(own.name) == "session" and _count(own) > 1]
    if sessions and not usual:
        warn(
            f"The rows differ in {sessions[0].name!r}, but no column is named as subjects, so each "
            "row was taken for another person. Name their column with subject=."
        )
    if not usual:
        return table.iloc[:, 0].tolist() if n_labels else []
    way_out = "Name the columns with subject= and session=, or save a table for each task."
    return _choose(levels, usual[0], way_out)


def subjects_of_columns(header: list[list[str]], n_index: int) -> list[str]:
    """One name for each column beyond the first ``n_index``, from several rows of header."""
    levels = []
    for cells in header:
        name, labels = next(filter(None, cells[:n_index]), ""), cells[n_index:]
        levels.append(Level(name, labels if cells is header[-1] else unmerged(labels)))
    varying = [own for own in levels if len(set(own.labels)) > 1] or levels[-1:]
    is_crossed = len(varying) == 2 and set(varying[0].labels) == set(varying[1].labels)
    if is_crossed and not any(own.is_of_subjects for own in varying):  # as training by testing
        return list(map("|".join, zip(*(own.labels for own in varying), strict=True)))
    distinct = [own for own in varying if are_distinct(own.labels)]
    of_ids = [own for own in distinct if own.is_of_ids]
    usual = (of_ids or distinct[::-1] or varying)[0]
    way_out = "Write 'subject' and 'session' beside the header, or save a table for each task."
    return _choose(levels, usual, way_out)
