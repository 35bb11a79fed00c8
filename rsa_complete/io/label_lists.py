"""Files of named arrays: which of their lists labels the conditions of a variable."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import Any

from ..errors import show_some, warn
from .variables import Shapes, has_room_for

Lists = Mapping[str, list[Any]]  # by name; a struct's field is "struct.field"
LABEL_NAMES = ("conditions", "labels", "stimuli", "conds")
_LABEL_WORD = re.compile("|".join((*LABEL_NAMES, "label", "names")), re.IGNORECASE)
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+|\d+")


def _field(name: str) -> str:
    """A name without its structs."""
    return name.rpartition(".")[2]


def says_labels(name: str) -> bool:
    """Whether a name is such as ``labels``, ``shape_labels`` or ``stimNames``."""
    return bool(_LABEL_WORD.search(_field(name)))


def _is_usual(name: str) -> bool:
    """Whether the name alone shows a list to be of conditions."""
    return _field(name) in LABEL_NAMES


def _words(name: str) -> set[str]:
    """What a name may share with another: its words, and the structs that it lies in."""
    structs = {name[: dot.end()] for dot in re.finditer(r"\.", name)}
    return structs | {word.lower() for word in _WORD.findall(_LABEL_WORD.sub("_", name))}


def _closeness(name: str, variable: str, rivals: list[str]) -> int:
    """How many words tie a list to the variable; -1 if it is closer to one of the rivals."""
    words = _words(name)

    def tie(other: str) -> tuple[int, bool]:
        return len(words & _words(other)), bool(words) and words == _words(other)

    return -1 if any(tie(rival) > tie(variable) for rival in rivals) else tie(variable)[0]


def _rank(name: str, labels: list[Any]) -> tuple[bool, int, bool]:
    """Lower for a list that is more like labels: without repeats, and called so."""
    word = _LABEL_WORD.search(_field(name))
    is_vague = word is None or word[0].lower() == "names"
    place = LABEL_NAMES.index(_field(name)) if _is_usual(name) else len(LABEL_NAMES) + is_vague
    return len(set(labels)) < len(labels), place, not _LABEL_WORD.fullmatch(_field(name))


def _candidates(fitting: Lists, shape: tuple[int, ...]) -> list[str]:
    """The lists that may be labels, among those of the right length."""
    n = shape[-1]
    texts = [name for name, labels in fitting.items() if isinstance(labels[0], str)]
    plain = [name for name in fitting if name in texts or name in LABEL_NAMES]
    # Numbers within a struct or under a longer name only count where there is no text.
    distinct = [name for name in (plain if texts else fitting) if len(set(fitting[name])) == n]
    usual = [name for name in fitting if _is_usual(name) and name in plain + distinct]
    if n in shape[:-2]:  # a list may as well name the RDMs
        return usual
    return [name for name in fitting if name in usual + distinct] or plain[: len(plain) == 1]


def find_labels(
    variable: str, shape: tuple[int, ...], lists: Lists, shapes: Shapes
) -> list[Any] | None:
    """The labels for RDMs ``(..., n, n)``, in a file whose arrays have these ``shapes``.

    The list that belongs to the variable wins, and after that the one with the most usual name.
    """
    fitting = {name: own for name, own in lists.items() if own and len(own) == shape[-1]}
    for name, own in list(fitting.items()):  # numbers such as "cluster_labels" are something else
        if not isinstance(own[0], str) and not _words(name) <= _words(variable):
            del fitting[name]
    if not (names := _candidates(fitting, shape)):
        return None
    rivals = [n for n, own in shapes.items() if n != variable and has_room_for(own, shape[-1])]
    close = {name: _closeness(name, variable, rivals) for name in fitting}
    ranks = {name: (-close[name], _rank(name, fitting[name])) for name in names}
    best = min(names, key=ranks.__getitem__)
    if not rivals and not says_labels(best):  # it may say something else, such as the files
        usual = [n for n in names if _is_usual(n) and set(fitting[n]).isdisjoint(fitting[best])]
        best = min(usual or [best], key=ranks.__getitem__)

    labels = fitting[best]
    # A name such as "rdm_labels_sorted" does not show that it overrules the usual list.
    is_loose = not rivals and not _words(best) <= _words(variable)
    contenders = [n for n in fitting if close[n] >= close[best] or (is_loose and _is_usual(n))]
    differing = [name for name in contenders if fitting[name] != labels]
    equals = [name for name in differing if ranks.get(name) == ranks[best]]
    doubts = [name for name in differing if name in equals or set(fitting[name]) == set(labels)]
    own_name = f"{variable}_labels"
    way_out = f"Save the labels of {variable!r} in its order as {own_name!r}."
    if equals and not _is_usual(best):
        warn(f"Left {variable!r} unlabelled, as {show_some([best, *doubts])} all fit. {way_out}")
        return None
    if doubts:
        warn(f"Labelled {variable!r} with {best!r}, but {show_some(doubts)} fits too. {way_out}")
    elif close[best] < 0:
        warn(f"Labelled {variable!r} with {best!r}, which belongs to another variable. {way_out}")
    return labels
