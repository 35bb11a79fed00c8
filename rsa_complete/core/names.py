"""The labels in the names of files and of RDMs, such as "sub-01_ses-2" or "V1 | AB | Session: 2".

Each step takes the fields that it recognises out of all the names, and leaves the rest to the next.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from math import prod
from typing import Any, TypeAlias

Fields: TypeAlias = dict[str, list[str]]  # for each label, its value in each name

SUBJECT = "subject"
MOST_PARSED = 10_000  # names; more are those of voxels. Chosen for speed.
# The parts of names are crossed if this share of their combinations occurs. Chosen, so that a
# few files may be missing.
CROSSED = 0.75

# A word starts after a separator or a digit, or with a capital. "faces1" holds no "ses1".
_START = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"


def _keyed(keys: str) -> re.Pattern[str]:
    """A key with a number; or with a word, after BIDS's hyphen or the RSA toolbox's colon."""
    number = r"[-_ :=]*(?P<number>\d+)"
    word = r"(?:-|[:=] *)(?P<word>[a-z][a-z0-9]*)"
    return re.compile(rf"{_START}(?i:(?:{keys})(?:{number}|{word}))")


_KEYED = {
    SUBJECT: _keyed("subject|subj|sub|sbj|participant|ppt|pp"),
    "session": _keyed("session|sess|ses|visit|day"),
    "run": _keyed("run|block"),
    "task": _keyed("task"),
    "roi": _keyed("roi|region"),
    "hemisphere": _keyed("hemi"),
    "layer": _keyed("layer"),
    "time": _keyed("timepoint|time"),
}
_MEADOWS = re.compile(r"Meadows_.*_v\d+_(?P<subject>[a-z]+-[a-z]+)_(?P<task>\d+)_\w+")
_LETTERED = [re.compile(rf"(?<![a-z0-9]){letter}\d+", re.IGNORECASE) for letter in "ps"]
# Words that need no key.
_VALUES = {
    "roi": r"[lrh]?(v[1-4][dvab]?|evc|it|itc|vtc|lo|loc|ffa|ofa|ppa|opa|eba|rsc|mt|p?sts|ips|m1|a1"
    r"|pfc|hpc|hippocampus|amygdala)",
    "session": r"pre|post|test|retest|baseline|followup",
    "hemisphere": r"left|right|lh|rh",
    "group": r"(patient|pat|control|ctrl|hc|group|adult|child|children|young|old|exp|experiment"
    r"|study|site|cohort)s?[a-z]?\d*",
}


def _varies(values: Sequence[str]) -> bool:
    return len(set(values)) > 1


def _joined(columns: Sequence[Sequence[str]]) -> list[str]:
    """One label from several."""
    return ["_".join(values) for values in zip(*columns, strict=True)]


def _take_keyed(names: list[str], fields: Fields) -> list[str]:
    """Fields that say what they are, such as "ses-2"."""
    for label, pattern in _KEYED.items():
        matches = [match for match in map(pattern.search, names) if match]
        if len(matches) < len(names):
            continue
        if label == SUBJECT:  # people are known as "sub-01", and sessions as 1
            fields[label] = [match[0] for match in matches]
        else:
            fields[label] = [match["number"] or match["word"] for match in matches]
        names = [pattern.sub("_", name) for name in names]
    return names


def _take_by_place(names: list[str], fields: Fields) -> list[str]:
    """MATLAB's RSA toolbox writes the region first, and then the subject."""
    if not all("|" in name for name in names):
        return names
    rows = [[part.strip() for part in name.split("|") if part.strip(" _")] for name in names]
    lacking = [label for label in ("roi", SUBJECT) if label not in fields]
    if any(len(row) < len(lacking) for row in rows):
        return names
    for place, label in enumerate(lacking):
        fields[label] = [row[place] for row in rows]
    return ["_".join(row[len(lacking) :]) for row in rows]


def _take_lettered(names: list[str], fields: Fields) -> list[str]:
    """Subjects such as "P07" or "s3". It could be anything in "ann_s3", so it must come first."""
    for pattern in () if SUBJECT in fields else _LETTERED:
        matches = [match for match in map(pattern.search, names) if match]
        if len(matches) < len(names):
            continue
        before = [match.string[: match.start()] for match in matches]
        subjects = [match[0] for match in matches]
        if _varies(subjects) and not _varies(before):
            fields[SUBJECT] = subjects
            return [pattern.sub("_", name, count=1) for name in names]
    return names


def _take_known_words(names: list[str], fields: Fields) -> list[list[str]]:
    """Fields such as "V1" or "post". Returns the other parts of the names that vary."""
    rows = [re.findall(r"[^\W_]+", name) for name in names]
    if len(set(map(len, rows))) > 1:
        rows = [["_".join(row)] for row in rows]
    others = []
    for column in filter(_varies, map(list, zip(*rows, strict=True))):
        distinct = set(column)
        for label, pattern in _VALUES.items():
            n_known = sum(bool(re.fullmatch(pattern, value, re.IGNORECASE)) for value in distinct)
            if label not in fields and 2 * n_known > len(distinct):
                fields[label] = column
                break
        else:
            others.append(column)
    return others


def _are_crossed(columns: list[list[str]]) -> bool:
    """Whether these parts combine as the factors of a design do, like "ann_1" and "bob_2"."""
    n_possible = prod(len(set(column)) for column in columns)
    return len(columns) > 1 and len(set(_joined(columns))) >= CROSSED * n_possible


def _find_fields(names: list[str]) -> Fields:
    """All the fields of some distinct names."""
    of_meadows = [match for match in map(_MEADOWS.fullmatch, names) if match]
    if len(of_meadows) == len(names):
        return {label: [match[label] for match in of_meadows] for label in _MEADOWS.groupindex}

    fields: Fields = {}
    for take in (_take_keyed, _take_by_place, _take_lettered):
        names = take(names, fields)
    others = _take_known_words(names, fields)
    group = [fields.pop("group")] if "group" in fields else []

    if SUBJECT in fields:  # each group may number its people from one
        fields[SUBJECT] = _joined([*group, fields[SUBJECT]])
        if others:
            fields["part"] = _joined(others)
    elif any(map(_varies, fields.values())) and group + others:
        fields[SUBJECT] = _joined(group + others)
    elif _are_crossed(others):
        fields |= {f"part_{number}": column for number, column in enumerate(others, 1)}
    return fields


def parse_names(names: Collection[Any]) -> Fields:
    """The labels that these names hold; none if each name is just another person.

    What varies but is not understood is called "part".
    """
    if len(names) == 0 or not all(isinstance(name, str) for name in names):
        return {}
    distinct = list(dict.fromkeys(map(str, names)))
    if not 1 < len(distinct) <= MOST_PARSED:
        return {}
    fields = _find_fields(distinct)
    if len(set(fields.get(SUBJECT, ()))) == len(distinct):
        return {}

    place = {name: number for number, name in enumerate(distinct)}
    return {
        label: [values[place[name]] for name in names]
        for label, values in fields.items()
        if _varies(values) or label == SUBJECT
    }
