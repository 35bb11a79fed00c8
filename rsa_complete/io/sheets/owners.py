"""In a table of whole RDMs, which of several labels says whose each RDM is."""

from __future__ import annotations

from typing import NamedTuple

import pandas as pd

from ...adapters.labels.cells import Row, ValueReader
from ...adapters.labels.pair_names import spelled_pairs
from ...core.roles import may_name_subjects, names_subjects, role_of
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
    def is_of_ids(self) -> bool:
        """Whether it has a name such as "ID", or labels such as "s1"."""
        is_named = self.name.isalpha() and may_name_subjects(self.name)
        return (is_named and all(self.labels)) or all(map(is_subject_code, self.labels))


def _warn_of_repeats(subjects: Level, others: list[Level]) -> None:
    """A subject's RDMs count as sessions, so point out any that may be tasks or measures."""
    if are_distinct(subjects.labels) or any(role_of(own.name) == "session" for own in others):
        return
    for level in others:
        if len(set(zip(subjects.labels, level.labels, strict=True))) > len(set(subjects.labels)):
            warn(
                f"A subject has several RDMs, such as {show_some(dict.fromkeys(level.labels))}. "
                "They will count as sessions, and be averaged. If they are sessions, call that "
                "label 'session'. If not, save a table for each."
            )
            return


def _choose(levels: list[Level], usual: Level, way_out: str) -> list[str]:
    """The labels of the subjects: the ``usual`` ones, unless a name or the labels tell better."""
    varying = [own for own in levels if len(set(own.labels)) > 1]
    candidates = [own for own in levels if own.is_of_subjects]
    if not candidates and not are_distinct(usual.labels):
        candidates = [own for own in varying if own.is_of_ids]
    chosen = next(iter(candidates), usual)
    others = [own for own in varying if own is not chosen]
    if candidates:
        _warn_of_repeats(chosen, others)
    elif others and not are_distinct(chosen.labels):
        warn(
            f"Each RDM has several labels. {show_some(dict.fromkeys(chosen.labels))} were taken "
            f"for the subjects, and not {show_some(dict.fromkeys(others[-1].labels))}. {way_out}"
        )
    return chosen.labels


def subjects_of_rows(table: pd.DataFrame, pair_names: list[str], n_labels: int) -> list[str]:
    """Of the columns that are no pairs, the subjects'. ``n_labels`` at the left hold labels."""
    header, taken = header_of(table) or [""] * n_labels, set(pair_names) - {""}
    places = [place for place, name in enumerate(header) if name not in taken]
    levels = [Level(header[place], table.iloc[:, place].tolist()) for place in places]
    if not n_labels or 0 not in places:
        levels = [own for own in levels if own.is_of_subjects]
    if not levels:
        return table.iloc[:, 0].tolist() if n_labels else []
    way_out = "Name their column with subject=, and any other with session=."
    return _choose(levels, levels[0], way_out)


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
    return _choose(levels, usual, "Write 'subject' at the left of their row of the header.")
