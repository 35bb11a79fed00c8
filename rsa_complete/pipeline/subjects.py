"""Whose each RDM is."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..core.arrays import Indices
from ..core.names import PART, SUBJECT, Fields, parse_names
from ..core.options import Names, as_names
from ..core.pairs import number_rows
from ..core.roles import COUNTERS, Role, names_subjects, role_of
from ..core.stack import Axis, Labels
from ..errors import show_some

# What the subjects that stand in names are called: the first of these that the names are not.
PARSED_SUBJECTS = (SUBJECT, "participant")


def label_codes(axis: Axis, name: Hashable) -> Indices:
    """A number for each entry of the axis, equal where this label is. A bare dim counts them."""
    if name not in axis.labels:
        return np.array(axis.positions, dtype=int)
    values = [v if np.ndim(v) == 0 else tuple(np.ravel(v)) for v in axis.labels[name]]
    values = [v.item() if isinstance(v, np.ndarray) else v for v in values]
    return pd.factorize(pd.Series(values, dtype=object), use_na_sentinel=False)[0]


def _holds_names(axis: Axis, label: Hashable) -> bool:
    """Whether a label names the RDMs, and is no fact that several share, such as their list."""
    if label in COUNTERS or role_of(label) not in (None, "subject"):
        return False
    values = axis.labels[label]
    if not all(isinstance(value, str) for value in values):
        return False
    return names_subjects(label) or label == "name" or len(set(values)) == len(values)


def _is_unusual(name: Hashable) -> bool:
    return not str(name).lower().startswith(("sub", "participant"))


def _fields_of(axis: Axis, source: Hashable, are_files: bool) -> Fields:
    """The labels that stand in one label's names.

    "S1_01" and "S1_02" may be one person's files. Where the user has called them subjects, they
    are two, unless `read` has already labelled their parts.
    """
    fields = parse_names(axis.labels[source]) if _holds_names(axis, source) else {}
    unknown = {name for name in fields if name.startswith(PART)}
    is_a_guess = bool(unknown) and set(fields) <= {SUBJECT, *unknown}
    if is_a_guess and names_subjects(source) and not (are_files or unknown <= set(axis.labels)):
        return {}
    return fields


def with_parsed_names(labels: Labels, are_files: bool = False) -> Labels:
    """The labels, with those that stand in names such as "sub-01_ses-2", and with ``subject``.

    ``are_files`` says that we, and not the user, have called some files subjects.
    """
    taken = set(labels.names)
    # "subject" and "participant" come before "rater" and the like.
    candidates = [n for n in labels.names if names_subjects(n) and n not in labels.given_roles]
    subject = min(candidates, key=_is_unusual, default=None)

    axes, subject_source, is_in_doubt = [], None, False
    for axis in labels.axes:
        added: dict[Hashable, list[str]] = {}
        for source in axis.labels:
            fields = _fields_of(axis, source, are_files)
            owners = fields.pop(SUBJECT, None)
            is_in_doubt |= source == subject and owners is None and bool(fields)
            if owners is not None and subject in (None, source):
                subject = next(name for name in PARSED_SUBJECTS if name != source)
                subject_source = source
                fields = {subject: owners} | fields
            added |= {name: values for name, values in fields.items() if name not in taken}
            taken.update(added)
        axes.append(replace(axis, labels=axis.labels | added))
    return replace(
        labels,
        axes=tuple(axes),
        subject=subject,
        subject_source=subject_source,
        is_subject_in_doubt=is_in_doubt,
    )


def check_names(labels: Labels, options: Mapping[Any, str]) -> None:
    """Refuse names that the RDMs lack. ``options`` has the option that gave each."""
    for name, option in options.items():
        if name not in labels.names:
            raise ValueError(
                f"{option}={name!r} is no dim or label of these RDMs. They have "
                f"{show_some(labels.names, 10) or 'none'}."
            )


def _with_joined_label(labels: Labels, names: list[str]) -> tuple[Labels, str]:
    """The labels with one for these together, such as a group and a number; and its name."""
    number = labels.axis_of(names[0])
    assert number is not None
    axis, joined = labels.axes[number], " and ".join(names)
    if not set(names) <= set(axis.names):
        raise ValueError(f"The labels in subject= must lie along one dim. Stack {joined} first.")
    codes = number_rows(*(label_codes(axis, name) for name in names))
    axes = list(labels.axes)
    axes[number] = replace(axis, labels=axis.labels | {joined: codes})
    return replace(labels, axes=tuple(axes)), joined


def with_named_roles(labels: Labels, subject: Names, session: Names) -> Labels:
    """`with_parsed_names`, and with what the user's ``subject=`` and ``session=`` say."""
    subjects, sessions = as_names(subject), as_names(session)
    if both := set(subjects).intersection(sessions):
        raise ValueError(f"{both.pop()!r} cannot be both subject= and session=. Choose one.")
    given: dict[Hashable, Role] = dict.fromkeys(sessions, "session")
    labels = with_parsed_names(replace(labels, given_roles=given))
    check_names(labels, dict.fromkeys(subjects, "subject") | dict.fromkeys(sessions, "session"))
    if not subjects:
        return labels

    name = subjects[0]
    if len(subjects) > 1:
        labels, name = _with_joined_label(labels, subjects)
    # To name the label of "sub-01_ses-2" is to name the people in it. With "sub-01_a" it is not.
    may_be_people = PART in labels.names and PART not in sessions
    if is_finer_than_subjects(labels, name) and not may_be_people:
        return labels
    roles: dict[Hashable, Role] = {**given, name: "subject"}
    return replace(labels, subject=name, given_roles=roles, is_subject_in_doubt=False)


def is_finer_than_subjects(labels: Labels, name: Hashable) -> bool:
    """Whether this label is called like the subjects, but holds the names that they stand in."""
    return names_subjects(name) and name == labels.subject_source != labels.subject


def find_subjects(labels: Labels, pooled: Iterable[int] | None = None) -> Indices | None:
    """A number for each RDM's subject, if a label of the ``pooled`` axes, or of any, says so.

    The result broadcasts to the stack's leading shape.
    """
    if labels.subject is None:
        labels = with_parsed_names(labels)
    number = labels.axis_of(labels.subject)
    if number is None or (pooled is not None and number not in pooled):
        return None
    codes = label_codes(labels.axes[number], labels.subject)
    return codes.reshape([-1 if other == number else 1 for other in range(len(labels.axes))])


def subject_axis(labels: Labels) -> int | None:
    """The axis across which a user would test, if there is one."""
    if labels.subject is not None:
        return labels.axis_of(labels.subject)
    for number, axis in enumerate(labels.axes):
        if "course" not in map(role_of, axis.names):
            return number
    return None
