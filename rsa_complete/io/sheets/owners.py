"""In a table of whole RDMs, which of several labels says whose each RDM is."""

from __future__ import annotations

import pandas as pd

from ...adapters.labels.cells import Row, ValueReader
from ...adapters.labels.pair_names import spelled_pairs
from ...core.roles import names_subjects
from ...errors import show_some, warn
from .cuts import MOST_LABEL_COLUMNS, count_text_columns
from .levels import are_distinct, unmerged
from .pair_columns import is_subject_code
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


def _named_as_subjects(names: list[str], levels: list[list[str]]) -> list[str]:
    """The first full level whose name is that of subjects, if there is one."""
    for name, labels in zip(names, levels, strict=True):
        if names_subjects(name) and not name[-1].isdigit() and all(labels):
            return labels
    return []


def _first_of(levels: list[list[str]], way_out: str) -> list[str]:
    """The outermost level. If its labels recur, another could be meant, and the user is told."""
    first, *others = levels
    rivals = [labels for labels in others if len(set(labels)) > 1]
    if are_distinct(first) or not rivals:
        return first
    coded = [labels for labels in levels if all(map(is_subject_code, labels))]
    if len(coded) == 1:
        return coded[0]
    warn(
        f"Each RDM has several labels. {show_some(dict.fromkeys(first))} were taken for the "
        f"subjects, and not {show_some(dict.fromkeys(rivals[-1]))}. {way_out}"
    )
    return first


def subjects_of_rows(table: pd.DataFrame, pair_names: list[str], n_labels: int) -> list[str]:
    """The column that is named as subjects, or else one of ``n_labels`` at the left."""
    header, taken = header_of(table), set(pair_names)
    others = [place for place, name in enumerate(header) if name not in taken]
    columns = [table.iloc[:, place].tolist() for place in others]
    named = _named_as_subjects([header[place] for place in others], columns)
    if named or not n_labels:
        return named
    levels = table.iloc[:, :n_labels].to_numpy().T.tolist()
    return _first_of(levels, "Name their column with subject=, and any other with session=.")


def subjects_of_columns(header: list[list[str]], n_index: int) -> list[str]:
    """One name for each column beyond the first ``n_index``, from several rows of header."""
    names = [next(filter(None, cells[:n_index]), "") for cells in header]
    *outer, lowest = [cells[n_index:] for cells in header]
    levels = [*map(unmerged, outer), lowest]
    if named := _named_as_subjects(names, levels):
        return named
    varying = [labels for labels in levels if len(set(labels)) > 1]
    if are_distinct(lowest) or not varying:
        return lowest
    if len(varying) == 2 and set(varying[0]) == set(varying[1]):  # such as training by testing
        return list(map("|".join, zip(*varying, strict=True)))
    return _first_of(varying, "Write 'subject' at the left of their row of the header.")
