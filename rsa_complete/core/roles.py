"""What the name of a dim or a label says about the RDMs that differ in it.

The words were chosen from common practice. Users can overrule them with ``subject=`` and
``session=``.
"""

from __future__ import annotations

import re
from collections.abc import Hashable
from typing import Literal, TypeAlias

# A "course", such as time or regions, is analysed point by point. A "factor", such as the task, may
# be averaged or kept apart, and only the user knows which.
Role: TypeAlias = Literal["subject", "session", "course", "factor"]

COUNTERS = ("index", "rdm_index")  # labels that only say where an RDM stands

_PERSON = re.compile(
    r"(subject|subj|sub|sbj|participant|ppt|pp|person|people|rater|observer|listener|worker|monkey)s?"
    r"(private|public)?(initials|id|name|nr|no|num|number|code|label|idx|index)?|(prolific)?pid"
)
_WORDS: dict[Role, str] = {
    "course": "time|timepoint|timebin|timestep|latency|latencies|lag|frame|window|freq|frequency"
    "|frequencies|band|voxel|vertex|vertices|searchlight|roi|region|area|parcel|layer|chan|channel"
    "|sensor|electrode",
    "factor": "task|cond|condition|hemi|hemisphere|modality|feature|model|part"
    "|t|tp|tr|node|source|center|centre|sphere|mask",
    "session": "session|sess|ses|run|block|day|visit|wave|scan|repetition|repeat|rep|split|fold"
    "|half",
}
_ORDERED = (
    "time|timepoint|timebin|timestep|latency|latencies|lag|frame|window|freq|frequency|frequencies"
    "|layer|t|tp|tr"
)
_NUMBERED = ("rdm", "index", "group", "id", "dim")  # these number anything at all
# With one of these, a name is a fact about each RDM, as are "n_voxels" and "reaction_time".
_PROPERTIES = (
    "n|mean|total|size|age|date|order|reaction|response|completion|start|end|elapsed|rate|version"
)
# These may name people, but need not: "patient" can also be True or False.
_IDENTIFIERS = "name|id|initials|patient|animal|mouse|rat"
_GROUP = re.compile(
    r"(exp|age|subject|participant|study|recruitment|testing)?"
    r"(group|site|cent(re|er)|hospital|clinic|school|country|cohort|diagnosis|experiment|study"
    r"|batch|lab|scanner)"
    r"(id|name|nr|no|number|code)?"
)


def _words(name: Hashable) -> list[str]:
    """The words of a name, in lower case."""
    return [word.lower() for word in re.findall(r"[A-Z]?[a-z]+|[A-Z]+s?(?![a-z])", str(name))]


def role_of(name: Hashable) -> Role | None:
    """The role that a name such as "SubjectID" or "time_ms" stands for, if any."""
    words = _words(name)
    if _PERSON.fullmatch("".join(words)):
        return "subject"
    if any(re.fullmatch(_PROPERTIES, word) for word in words):
        return None
    for role, known in _WORDS.items():
        if any(re.fullmatch(f"({known})s?", word) for word in words):
            return role
    return None


def names_subjects(name: Hashable) -> bool:
    """Whether a dim or a label of this name says whose an RDM is."""
    return role_of(name) == "subject"


def may_be_ordered(name: Hashable) -> bool:
    """Whether numbers along a dim of this name tell neighbours, as times do and voxels' do not."""
    words = _words(name)
    if any(re.fullmatch(f"({_ORDERED})s?", word) for word in words):
        return True
    return role_of(name) is None and not any(word in _NUMBERED for word in words)


def names_groups(name: Hashable) -> bool:
    """Whether a label of this name, such as "site", usually has one value for each person."""
    return bool(_GROUP.fullmatch("".join(_words(name))))


def may_name_subjects(name: Hashable) -> bool:
    """Whether a label of this name should not recur, if each RDM is another person's."""
    return all(re.fullmatch(_IDENTIFIERS, word) for word in _words(name) or [""])
