"""What is known of each participant: from ``--participants``, or from the names of their files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from ..core.names import PART
from ..errors import show_some
from ..inference.people.participants import read_participants
from ..trials.headers import places_named
from .layout import Layout, labels_of_each_rdm
from .side_files import advising_only

WAY_OUT = "Save the participants as a plain .csv or .tsv file in UTF-8, with a header."
FIRST_WORD = re.compile(r"^[^\W\d_]+")


def from_file(path: Path, names: Sequence[str]) -> pd.DataFrame:
    """The table, which must have one of the ``names``. No flag for reading applies to it."""
    if not path.is_file():
        raise FileNotFoundError(f"There is no file {path}. Check the name after --participants.")
    with advising_only((), path.name, WAY_OUT):
        participants = read_participants(path)
    if not any(places_named(participants.columns, name) for name in names):
        raise ValueError(
            f"{path.name} has no column {show_some(names)}. Its columns are "
            f"{show_some(participants.columns, 10)}."
        )
    return participants


def _after_key(files: list[str], key: str) -> pd.Series | None:
    """The values in names such as "sub-01_group-a_age-23", if every name has this key."""
    pattern = re.compile(rf"(?<![^\W_]){re.escape(key)}-(\d+\.\d+|[^\W_]+)", re.IGNORECASE)
    matches = [match for match in map(pattern.search, files) if match]
    if len(matches) < len(files):
        return None
    values = pd.Series([match[1] for match in matches])
    numbers = pd.to_numeric(values, errors="coerce")
    return numbers if numbers.notna().all() else values


def _first_words(files: list[str]) -> pd.Series | None:
    """The groups in names such as "patient01" and "controls/ann", if each word recurs."""
    matches = [match for match in map(FIRST_WORD.match, files) if match]
    words = pd.Series([match[0].lower() for match in matches], dtype=object)
    are_groups = len(words) == len(files) and words.nunique() > 1 and words.value_counts().min() > 1
    return words if are_groups else None


def from_names(layout: Layout, names: Sequence[str], has_columns: bool) -> pd.DataFrame | None:
    """Those of the ``names`` that the RDMs lack as labels, but that stand in their files' names.

    A table that ``has_columns`` may hold the group itself, so that is not guessed from a word.
    """
    labels = labels_of_each_rdm(layout.data)
    subject = layout.roles()[1].subject
    if "subject" not in labels or subject not in labels:
        return None
    files = [str(name) for name in labels["subject"]]
    found = {}
    for name in (own for own in names if own not in labels):
        values = _after_key(files, name)
        if values is None and name == "group" and not has_columns:
            values = _first_words(files)
        if values is None:
            continue
        if values.groupby(labels[subject]).nunique().max() > 1:
            raise ValueError(
                f"The files of one subject differ in {name!r}. If they are one person's, use "
                f"--contrast {PART}. If they are different people's, give each their own number."
            )
        found[name] = values
    return pd.DataFrame({"subject": labels[subject], **found}) if found else None
