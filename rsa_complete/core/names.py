"""The labels in the names of files and of RDMs, such as "sub-01_ses-2" or "V1 | AB | Session: 2".

Each step takes the fields that it recognises out of all the names, and leaves the rest to the next.
"""

from __future__ import annotations

import re
from collections.abc import Collection, Sequence
from math import prod
from pathlib import PurePath
from typing import Any, TypeAlias

Fields: TypeAlias = dict[str, list[str]]  # for each label, its value in each name

SUBJECT, PART = "subject", "part"
MOST_PARSED = 10_000  # names; more are those of voxels. Chosen for speed.
# Factors are crossed if this share of their combinations occurs, and a field counts if this share
# of the names has it. Chosen, so that a few files may be missing or odd.
CROSSED = 0.75

# A word starts after a separator or a digit, or with a capital. "faces1" holds no "ses1".
_START = r"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z]))"


def _keyed(keys: str, number: str = r"\d+(?:\.\d+)?") -> re.Pattern[str]:
    """A key with any value after BIDS's hyphen or the RSA toolbox's colon, or else a number."""
    value = rf"(?:-|[:=] *)(?!\d+\.\d)(?P<word>[a-z0-9]+)|[-_ :=]*(?P<number>{number})"
    return re.compile(rf"{_START}(?i:(?P<key>{keys})(?:{value}))")


# The subject comes last, since its code may run on in letters, as in "subj_3fa2".
_KEYED = {
    "session": _keyed("session|sess|ses|visit|wave|day"),
    "run": _keyed("run|block"),
    "task": _keyed("task"),
    "roi": _keyed("roi|region"),
    "hemisphere": _keyed("hemi"),
    "layer": _keyed("layer"),
    "time": _keyed("timepoint|time"),
    SUBJECT: _keyed("subject|subj|sub|sbj|participant|ppt|pp", r"\d+(?:(?=[a-z]+\d)[a-z0-9]{3,})?"),
}
_DATE = re.compile(
    r"(?<![A-Za-z0-9])(?<!sub-)(?<!ses-)"
    r"20\d\d[-_]?(0\d|1[0-2]|[A-Z][a-z]{2})[-_]?[0-3]\d(?!\d)([T_ ]\d\d[h.][\dh.]*)?"
)
_MEADOWS = re.compile(r"Meadows_.*_v\d+_(?P<subject>[a-z]+-[a-z]+)_(?P<task>\d+)_\w+")
_LETTERED = [re.compile(rf"(?<![a-z0-9]){letter}\d+", re.IGNORECASE) for letter in "ps"]
# Words that need no key.
_VALUES = {
    "roi": r"[lrh]?(v[1-4][dvab]?|evc|it|itc|vtc|lo|loc|ffa|ofa|ppa|opa|eba|rsc|mt|p?sts|ips|m1|a1"
    r"|pfc|hpc|phc|prc|erc|hippocampus|amygdala|insula|thalamus|fusiform)",
    "time": r"\d+ms",
    "layer": r"(conv|fc|pool|relu)\d+",
    "session": r"pre|post|test|retest|baseline|followup",
    "hemisphere": r"left|right|lh|rh",
    "group": r"(patient|pat|control|ctrl|hc|group|adult|child|children|young|old|exp|experiment"
    r"|study|site|cohort|asd|td|adhd|blind|sighted|expert|novice)s?[a-z]?\d*",
}


def _varies(values: Sequence[str]) -> bool:
    return len(set(values)) > 1


def _joined(columns: Sequence[Sequence[str]]) -> list[str]:
    """One label from several."""
    return ["_".join(values) for values in zip(*columns, strict=True)]


def _is_mostly(label: str, column: Sequence[str]) -> bool:
    """Whether most of the distinct values are known words for this label."""
    distinct = set(column)
    n_known = sum(bool(re.fullmatch(_VALUES[label], own, re.IGNORECASE)) for own in distinct)
    return 2 * n_known > len(distinct)


def _people(matches: list[re.Match[str] | None], names: list[str]) -> list[str]:
    """Each subject as it was first spelled, such as "sub-01". An odd name stands for itself."""
    spelling: dict[str, str] = {}
    people = []
    for match, name in zip(matches, names, strict=True):
        if match is None:
            people.append(name)
        else:
            code = (match["word"] or match["number"]).lstrip("0")
            people.append(spelling.setdefault(code, match[0]))
    return people


def _levels(matches: list[re.Match[str] | None]) -> list[str]:
    """The values, such as "2" for "ses-2". Those of "time-100" and "time100" keep their sign."""
    values = [match["word"] or match["number"] if match else "" for match in matches]
    signed = [
        match[0].removeprefix(match["key"]).lstrip("_ ") if match else "" for match in matches
    ]
    return values if len(set(values)) == len(set(signed)) else signed


def _take_keyed(names: list[str], fields: Fields) -> list[str]:
    """Fields that say what they are, such as "ses-2"."""
    given = names
    for label, pattern in _KEYED.items():
        matches = [pattern.search(name) for name in names]
        if sum(map(bool, matches)) < CROSSED * len(names):
            continue
        fields[label] = _people(matches, given) if label == SUBJECT else _levels(matches)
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
    columns = [[row[place] for row in rows] for place in range(len(lacking))]
    if len(columns) == 2 and _is_mostly("roi", columns[1]) and not _is_mostly("roi", columns[0]):
        columns.reverse()
    fields |= zip(lacking, columns, strict=True)
    return ["_".join(row[len(lacking) :]) for row in rows]


def _take_dates(names: list[str], fields: Fields) -> list[str]:
    """PsychoPy ends a name with the time, so that one person's files differ in nothing else."""
    matches = [match for match in map(_DATE.search, names) if match]
    without = [_DATE.sub("_", name) for name in names]
    if len(matches) < len(names) or not _varies(without):
        return names
    fields[PART] = [match[0] for match in matches]
    return without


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
        label = next(
            (own for own in _VALUES if own not in fields and _is_mostly(own, column)), None
        )
        if label is None:
            others.append(column)
        else:
            fields[label] = column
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

    # In "day1_pp3", the people of each day may have been numbered from one.
    starts_with_session = all(_KEYED["session"].match(name) and "/" not in name for name in names)
    fields: Fields = {}
    for take in (_take_dates, _take_keyed, _take_by_place, _take_lettered):
        names = take(names, fields)
    others = _take_known_words(names, fields)
    group = [fields.pop("group")] if "group" in fields else []

    if SUBJECT not in fields and others and any(map(_varies, fields.values())):
        # The rest names the people. Of two factors, they are the one with more levels.
        if _are_crossed(others):
            others.sort(key=lambda column: len(set(column)))
            fields[SUBJECT] = others.pop()
        else:
            fields[SUBJECT], others = _joined(others), []

    if SUBJECT in fields:  # each group may number its people from one
        fields[SUBJECT] = _joined([*group, fields[SUBJECT]])
        if starts_with_session and _varies(fields["session"]):
            others.append(fields.pop("session"))
        if others:
            fields[PART] = _joined(others)
    elif _are_crossed(others):
        fields |= {f"{PART}_{number}": column for number, column in enumerate(others, 1)}
    elif group and any(map(_varies, fields.values())):  # as in "patient1_run2"
        fields[SUBJECT] = group[0]
    return fields


def plain_name(path: str) -> str:
    """A file's name as one word, such as "patients_sub-01" for "patients/sub-01.csv"."""
    return "_".join(PurePath(path).with_suffix("").parts)


def subjects_in(paths: Sequence[str]) -> list[str]:
    """The subject that each of some different files is named after; none if they name nobody."""
    if not 1 < len(paths) <= MOST_PARSED:
        return []
    return _find_fields(list(map(plain_name, paths))).get(SUBJECT, [])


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
