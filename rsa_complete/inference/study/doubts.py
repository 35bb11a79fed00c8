"""What the user is told where the data may not be what a test takes them for."""

from __future__ import annotations

from ...core.names import PART
from ...core.origins import find_origin
from ...core.stack import Labels
from ...errors import EstimatedValuesWarning, UnclearRolesWarning, show, show_some, warn
from ...pipeline.roles import ONE_PERSON, Roles, count_subjects
from .study import Analysis

# Dims of these names are refused even beside a dim of subjects. Others, such as "timepoint", may be
# the visits of a longitudinal study.
NEVER_SESSIONS = ("time", "voxel", "roi", "layer")


def question(roles: Roles, labels: Labels, verb: str = "are") -> str:
    """The doubt about a test across all these RDMs, with its way out."""
    are_several_people = (count_subjects(labels) or 0) > 1
    role = "session" if are_several_people and not roles.is_smooth else "subject"
    sentences = [roles.doubt, f"They {verb} tested as if they were {role}s."]
    if roles.courses or not roles.lacks_owners:
        sentences.append("Select one, or use inference.compare, which keeps them apart.")

    doubted = list(roles.courses | roles.unclear)
    if roles.lacks_owners or (role == "subject" and len(doubted) > 1):
        sentences.append(f"Name the subjects with subject=, among {show_some(labels.names, 8)}.")
    else:
        sentences.append(f"If they are {role}s, pass {role}={show(doubted[0])}.")
    if role == "session" and PART in roles.unclear:
        together = [PART, labels.subject]
        sentences.append(f"If they are different people, pass subject={together}.")
    return " ".join(sentences)


def is_refused(roles: Roles, labels: Labels) -> bool:
    """Whether a dim is certainly no sample. rsatoolbox lets labels pass, so those only warn."""
    dims = [axis.name for axis in labels.axes if axis.name in roles.courses]
    if dims and labels.subject is None:
        return True
    return any(str(dim).lower().removesuffix("s") in NEVER_SESSIONS for dim in dims)


def ask_about_roles(roles: Roles, labels: Labels) -> None:
    """Refuse or warn, unless the RDMs are subjects and their sessions."""
    if is_refused(roles, labels):
        raise ValueError(question(roles, labels, "would be"))
    if roles.doubt:
        warn(question(roles, labels), UnclearRolesWarning)


def warn_of_one_person(roles: Roles) -> None:
    """A test across one person's sessions says nothing about other people."""
    if roles.is_one_person and not roles.doubt:
        name = show(next(iter(roles.sessions)))
        way_out = f"If you mean that, or if they are subjects, pass subject={name}."
        warn(f"{ONE_PERSON} {way_out}", UnclearRolesWarning)


def check_subjects(analysis: Analysis, what: str, way_out: str) -> None:
    """Refuse groups of single RDMs, and warn of one person's sessions, for a test across them."""
    assert analysis.grouping is not None
    if max(map(len, analysis.grouping.sets)) < 2:
        raise ValueError(
            f"{what} subjects, but each point has only one RDM. If a dim holds the subjects, name "
            f"it with over=. {way_out}"
        )
    warn_of_one_person(analysis.roles)


def warn_of_estimates(origin: str | None) -> None:
    """Estimates are smoother than measurements, and agree more with each other."""
    if origin is not None:
        what, measurements = find_origin(origin)
        warn(
            f"These RDMs {what}, but they are analysed as if they had been measured. Fits and "
            "noise ceilings are then biased, and tests reject too often. Pass "
            f"{measurements} instead.",
            EstimatedValuesWarning,
        )
