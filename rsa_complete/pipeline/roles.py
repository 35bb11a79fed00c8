"""The one rule for what each axis of a stack is.

An axis holds subjects if a label or the user says so, or if it is the only one and nothing speaks
against it. Whatever else the RDMs differ in must be sessions, or the user is asked.
"""

from __future__ import annotations

from collections.abc import Collection, Hashable
from dataclasses import dataclass, field

import numpy as np
import scipy

from ..core.arrays import Indices, LazyValues, Values
from ..core.comparisons import standardise
from ..core.pairs import number_rows
from ..core.roles import COUNTERS, Role, may_name_subjects, names_subjects, role_of
from ..core.stack import Axis, Labels, is_lazy
from ..errors import show, show_some
from .subjects import find_subjects, label_codes

# So many RDMs, and so many of their pairs, are searched for a movie. Chosen for speed.
RDMS_LOOKED_AT = 100
PAIRS_LOOKED_AT = 2000
# RDMs are taken for a movie if chance makes them that smooth less often than this. Chosen, to keep
# false alarms rare.
BY_CHANCE = 1e-4
ONE_PERSON = (
    "These RDMs seem to be the sessions of one person, so a test across them holds for that person "
    "alone."
)


def listed(counts: dict[Hashable, int]) -> str:
    """As in "'time' (257) and 'roi' (2)"."""
    return " and ".join(f"{show(name)} ({count:,})" for name, count in counts.items())


@dataclass
class Roles:
    """What the RDMs of one subject differ in, each with its number of values."""

    sessions: dict[Hashable, int] = field(default_factory=dict)
    courses: dict[Hashable, int] = field(default_factory=dict)  # such as time or regions
    unclear: dict[Hashable, int] = field(default_factory=dict)  # such as tasks, or a bare axis
    is_smooth: bool = False  # the unclear axis runs on like a movie
    lacks_owners: bool = False  # some RDMs share a subject, but no label says which
    is_one_person: bool = False  # the RDMs seem to be one person's sessions, and no label says so

    @property
    def doubt(self) -> str:
        """Why the RDMs may not be subjects and their sessions; empty if nothing suggests that."""
        if self.courses:
            return (
                f"These RDMs differ in {listed(self.courses)}, whose points are neither subjects "
                "nor sessions."
            )
        if self.is_smooth:
            return (
                f"Along {listed(self.unclear)}, each RDM resembles its neighbours, as time points "
                "or a person's sessions do, and as subjects do not."
            )
        if self.lacks_owners:
            differences = show_some(self.sessions or self.unclear)
            return f"These RDMs differ in {differences}, but nothing says whose each is."
        if self.unclear:
            return (
                f"These RDMs differ in {listed(self.unclear)}, which could be time points, regions "
                "or tasks. Nothing says that they are subjects or sessions."
            )
        return ""


def _runs_on(rows: Values) -> bool:
    """Whether the RDMs are more like their neighbours than like the next but one.

    Of any three subjects in a row, the outer two are the least alike with a chance of one in three.
    So this is a binomial test.
    """
    step = max(1, rows.shape[1] // PAIRS_LOOKED_AT)
    rows = rows[:RDMS_LOOKED_AT, ::step].astype(np.float64)
    triples = np.stack([rows[:-2], rows[1:-1], rows[2:]])
    triples[:, np.isnan(triples).any(axis=0)] = np.nan  # or the design of the gaps would decide
    scores, _ = standardise(triples, centred=True)
    lengths = np.linalg.norm(scores, axis=2, keepdims=True)
    first, middle, last = scores / np.where(lengths > 0, lengths, 1)

    of_neighbours = np.minimum(np.sum(first * middle, axis=1), np.sum(middle * last, axis=1))
    gains = np.round(of_neighbours - np.sum(first * last, axis=1), 9)
    n_in_line, n_triples = np.sum(gains > 0), np.count_nonzero(gains)
    p_value = scipy.special.bdtrc(n_in_line - 1, n_triples, 1 / 3)
    return bool(n_in_line > 0 and p_value < BY_CHANCE)


def _is_scale(axis: Axis) -> bool:
    """Whether a dim's own labels are fractions or negative, which nobody numbers sessions by."""
    labels = np.asarray(axis.labels.get(axis.name, ()))
    return labels.dtype.kind in "if" and bool(np.any((labels % 1 > 0) | (labels < 0)))


def _role(axis: Axis, name: Hashable, labels: Labels) -> Role | None:
    """The role of a dim or a label, as the user gave it or else by its name."""
    if name in labels.given_roles:
        return labels.given_roles[name]
    role = None if name in COUNTERS else role_of(name)
    if name == axis.name and role in (None, "session"):
        came_from_a_course = role_of(axis.column) == "course"  # as after read(session="time")
        if came_from_a_course or _is_scale(axis):
            return "factor"
    return role


def _count(*columns: Indices) -> int:
    """How many combinations of these codes occur."""
    return int(number_rows(*columns).max()) + 1


def _sort_axis(roles: Roles, axis: Axis, labels: Labels, apart: Collection[Hashable]) -> bool:
    """Add what one axis holds to the roles. Returns whether that tells all its RDMs apart."""
    size = len(axis.positions)
    subject = None if labels.is_subject_in_doubt else labels.subject
    known = [name for name in (subject, *apart) if name in axis.names]
    fixed = [np.zeros(size, dtype=int), *(label_codes(axis, name) for name in known)]
    n_sets = _count(*fixed)
    if n_sets == size:
        return True
    if not known and axis.name in labels.given_roles:  # its labels then describe the sessions
        roles.sessions[axis.name] = size
        return True

    by_role = {"session": roles.sessions, "course": roles.courses, "factor": roles.unclear}
    named, unnamed = [], {}
    for name in axis.names:
        codes = label_codes(axis, name)
        role = _role(axis, name, labels)
        if _count(*fixed, codes) == n_sets:  # it is the same throughout a subject
            continue
        if role in by_role:
            by_role[role][name] = _count(codes)
            named.append(codes)
        elif name not in COUNTERS and _count(codes) < size:
            unnamed[name] = _count(codes)
    if _count(*fixed, *named) == size:
        return True

    # A label that recurs in several subjects is a factor. Without subjects, it may be their group.
    if subject in axis.names:
        roles.unclear |= unnamed
        return True
    roles.unclear |= {name: n for name, n in unnamed.items() if may_name_subjects(name)}
    return False


def count_subjects(labels: Labels) -> int | None:
    """How many subjects the labels name, if they name any."""
    owners = None if labels.is_subject_in_doubt else find_subjects(labels)
    if owners is None:
        return 1 if labels.is_of_one_subject else None
    return len(np.unique(owners))


def _is_a_movie(values: LazyValues | None, labels: Labels, number: int) -> bool:
    """Whether the values speak against an axis on which each RDM would be a subject."""
    if values is None or is_lazy(values) or not values.size or labels.subject in labels.given_roles:
        return False
    where: list[int | slice] = [size // 2 for size in labels.shape]
    where[number] = slice(None)
    return _runs_on(values[tuple(where)])


def find_roles(
    labels: Labels, values: LazyValues | None = None, apart: Collection[Hashable] = ()
) -> Roles:
    """The roles of all but the dims and labels that are kept ``apart``.

    The labels must come from `with_parsed_names`. The ``values`` are ``(..., n_pairs)``.
    """
    roles = Roles()
    pooled = {
        number: axis
        for number, axis in enumerate(labels.axes)
        if len(axis.positions) > 1 and axis.name not in apart
    }
    bare = [axis for axis in pooled.values() if not _sort_axis(roles, axis, labels, apart)]

    # The only axis may hold the subjects without saying so. No second one may.
    if labels.subject is not None or len(pooled) > 1 or labels.is_of_one_subject:
        roles.unclear |= {axis.name: len(axis.positions) for axis in bare}
    if labels.subject is None and not labels.is_of_one_subject:
        roles.lacks_owners = bool(bare and (roles.sessions or roles.courses or roles.unclear))

    subjects_axis = labels.axis_of(labels.subject)
    if roles.sessions and subjects_axis is None:
        roles.is_one_person = not bare and not labels.is_of_one_subject
    elif roles.sessions and subjects_axis in pooled and count_subjects(labels) in (None, 1):
        # A folder of one person's files has a dim "subject" all the same.
        roles.is_one_person = names_subjects(pooled[subjects_axis].name)

    if len(pooled) == 1 and not (roles.sessions or roles.doubt):
        ((number, axis),) = pooled.items()
        size = len(axis.positions)
        name = labels.subject if count_subjects(labels) == size else axis.name
        # Each RDM is a unit of the tests, unless several subjects have sessions.
        is_one_each = count_subjects(labels) in (None, 1, size)
        if (
            is_one_each
            and set(apart).isdisjoint(axis.names)
            and _is_a_movie(values, labels, number)
        ):
            roles.unclear[name], roles.is_smooth = size, True
    return roles
