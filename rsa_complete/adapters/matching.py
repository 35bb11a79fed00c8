"""The one place where the conditions of two or more RDMs are matched.

``index``, and labels that just count from zero, say where a condition stands and not what it is.
They are the last resort before going by position.
"""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import cast

from ..core.pairs import Array
from ..core.stack import Labels
from ..errors import show_some, warn
from .keys import Keys, as_keys, counting, is_numbering, is_numeric, is_unique, positions_in

MOST_TRIED = 8  # descriptors from which a search for shared labels starts
SHOWN = 6  # labels of each side in a message


@dataclass(frozen=True)
class Side:
    """The conditions of one party to a match, by every descriptor that it has."""

    labels: Labels
    columns: dict[Hashable, Keys]
    index: Keys | None

    @classmethod
    def of(cls, labels: Labels) -> Side:
        """The side with these labels."""
        columns = {name: as_keys(column) for name, column in labels.descriptors.items()}
        index = columns.pop("index", None)
        return cls(labels, columns, index)

    @property
    def size(self) -> int:
        """The number of conditions."""
        return len(self.labels.conditions)

    @property
    def identifiers(self) -> dict[Hashable, Keys]:
        """The descriptors that tell the conditions apart, the most telling first."""
        unique = [(name, keys) for name, keys in self.columns.items() if is_unique(keys)]
        return dict(sorted(unique, key=lambda entry: _rank(*entry)))

    @property
    def names(self) -> Keys | None:
        """What the conditions are called, unless they are only counted."""
        return next((keys for keys in self.identifiers.values() if not is_numbering(keys)), None)

    def show(self) -> str:
        """The first few labels, for a message."""
        counted = self.names is None and self.index is not None
        return show_some(
            self.labels.descriptors["index"] if counted else self.labels.conditions, SHOWN
        )


def _rank(name: Hashable, keys: Keys) -> tuple[bool, bool, bool]:
    """Lower for a descriptor that is more likely to name the conditions."""
    return name != "conds", is_numeric(keys), is_numbering(keys)


def _show_sides(sides: Sequence[Side]) -> str:
    """The labels of the first side, and of the first that differs from it."""
    shown = list(dict.fromkeys(f"{side.show()} ({side.size})" for side in sides))
    return " against ".join(shown[:2] * (3 - len(shown[:2])))


def _overlap(each: Sequence[Keys]) -> int:
    """How many labels occur again on another side."""
    return sum(map(len, each)) - len(set().union(*each))


def _by_descriptor(sides: Sequence[Side], descriptor: Hashable) -> list[Keys] | None:
    """The keys of a descriptor that the user named; None if a side is wholly unlabelled."""
    found = [s.index if descriptor == "index" else s.columns.get(descriptor) for s in sides]
    known = set().union(*filter(None, found))
    for item, side in enumerate(sides):
        if found[item] is None:  # a DataFrame, say, cannot name its labels
            found[item] = next((k for k in side.identifiers.values() if known & set(k)), None)
        if found[item] is None and (side.columns or not known):
            raise ValueError(
                f"Item {item} has no condition labels called {descriptor!r}; it has "
                f"{show_some(side.columns) or 'none'}. Add them, or pass another descriptor=."
            )
    given = [keys for keys in found if keys is not None]
    if len(given) < len(sides):
        return None
    for item, keys in enumerate(given):
        if not is_unique(keys) and any(other != keys for other in given):
            repeated = next(key for key, count in Counter(keys).items() if count > 1)
            raise ValueError(
                f"Item {item} repeats the label {repeated!r} in {descriptor!r}, so its conditions "
                "cannot be aligned. Pass a descriptor= that is unique for each condition."
            )
    return given


def _places(each: Sequence[Keys]) -> list[list[int]]:
    """Where each side's conditions stand in the union, in the order of first appearance."""
    place: dict[Hashable, int] = {}
    return [[place.setdefault(key, len(place)) for key in keys] for keys in each]


def _by_shared_name(sides: Sequence[Side]) -> list[Keys] | None:
    """The keys of the best descriptor that all sides have under one name."""
    identifiers = [side.identifiers for side in sides]
    shared = {
        n: [own[n] for own in identifiers]
        for n in identifiers[0]
        if all(n in own for own in identifiers)
    }
    telling = {n: each for n, each in shared.items() if not all(map(is_numbering, each))}
    names = [name for name, each in telling.items() if _overlap(each)]
    if not names:
        return None
    best = telling[names[0]]
    for name in names[1:]:
        is_rival = _rank(name, telling[name][0]) == _rank(names[0], best[0])
        if is_rival and _places(telling[name]) != _places(best):
            warn(
                f"The descriptors {names[0]!r} and {name!r} match the conditions differently; "
                f"{names[0]!r} was used. Pass descriptor= to choose."
            )
            break
    return best


def _by_shared_labels(sides: Sequence[Side]) -> list[Keys] | None:
    """The descriptors, whatever they are called, that have most labels in common."""
    options = [list(side.identifiers.values()) for side in sides]
    if not all(options):
        return None
    named = [own for own, side in zip(options, sides, strict=True) if side.names]
    candidates = []
    for start in (keys for own in named for keys in own if not is_numbering(keys)):
        known, each = set(start), []
        for own, side in zip(options, sides, strict=True):
            usable = [keys for keys in own if not (side.names and is_numbering(keys))]
            each.append(max(usable, key=lambda keys: len(known.intersection(keys))))
            known.update(each[-1])
        candidates.append(each)
        if len(candidates) == MOST_TRIED:
            break
    candidates = [each for each in candidates if _overlap(each)]
    return max(candidates, key=lambda e: (not is_numeric(e[0]), _overlap(e)), default=None)


def _by_combination(sides: Sequence[Side]) -> list[Keys] | None:
    """Shared descriptors that tell the conditions apart only together, as category and number."""
    shared = [
        name
        for name in sides[0].columns
        if all(name in side.columns and not is_unique(side.columns[name]) for side in sides)
    ]
    each: list[Keys] = [
        list(zip(*(side.columns[n] for n in shared), strict=True)) for side in sides
    ]
    return each if len(shared) > 1 and all(map(is_unique, each)) and _overlap(each) else None


def _by_index(sides: Sequence[Side]) -> list[Keys] | None:
    """rsatoolbox's ``index``, where subsetting or reordering has made it differ."""
    each = [side.index or counting(side.size) for side in sides]
    if all(keys == each[0] for keys in each) or all(map(is_numbering, each)):
        return None
    if not all(map(is_unique, each)):
        return None
    plain = [keys for keys in each if is_numbering(keys)]
    if plain and not set().union(*each) <= set().union(*plain):
        return None  # the plain numbers were given afresh, so they count other conditions
    if plain and len(set(map(len, each))) == 1:
        # Either one was reordered to suit the other, or only one of them was reordered.
        is_known = all(side.index is not None for side in sides)
        warn(
            f"The conditions have no labels, and were reordered on one side ('index' is "
            f"{_show_sides(sides)}). They were matched by {'index' if is_known else 'position'}. "
            "Give both sides a pattern descriptor that names them."
        )
        return each if is_known else None
    return each


def _check_position(sides: Sequence[Side]) -> None:
    """Refuse to go by position where sizes differ, or labels contradict it."""
    first = sides[0]
    if len({side.size for side in sides}) > 1:
        sizes = " and ".join(map(str, dict.fromkeys(side.size for side in sides)))
        raise ValueError(
            f"The RDMs have {sizes} conditions, and no labels in common: {_show_sides(sides)}. "
            "Label the conditions alike, or name the labels with descriptor=."
        )
    for side in sides[1:]:
        rivals = [
            (n, keys, side.columns[n]) for n, keys in first.columns.items() if n in side.columns
        ]
        for one, other in ((first, side), (side, first)):  # copies of what the other has once
            names = other.names or []
            rivals += [(n, k, names) for n, k in one.columns.items() if not is_numeric(k)]
        if first.index and side.index and not (is_unique(first.index) and is_unique(side.index)):
            rivals.append(("index", first.index, side.index))
        for name, ours, theirs in rivals:
            if ours != theirs and len(set(ours) & set(theirs)) > 1:
                raise ValueError(
                    f"The labels in {name!r} differ ({show_some(ours, SHOWN)} against "
                    f"{show_some(theirs, SHOWN)}), and repeat, so the conditions cannot be "
                    "matched. Give each condition a label of its own, or use one order."
                )
    if sum(side.names is not None for side in sides) > 1 and all(side.names for side in sides):
        warn(
            f"The RDMs have no label in common ({_show_sides(sides)}), so their conditions were "
            "matched by position. Label them alike, or name the labels with descriptor=."
        )
    elif united := next((side for side in sides if side.labels.united), None):
        warn(
            f"Unlabelled conditions were matched by position with a union of subsets, whose order "
            f"is {united.show()}. Label them, or set that order with conditions=."
        )


def _refuse_lookalikes(each: Sequence[Keys], sides: Sequence[Side]) -> None:
    """A label that only one side has may be another side's, spelled differently."""
    spellings: dict[str, Hashable] = {}
    owners = [set(keys) for keys in each]
    for key in dict.fromkeys(key for keys in each for key in keys):
        plain = re.sub(r"\.[a-z]\w{1,3}$", "", str(key).strip().casefold())
        first = spellings.setdefault(plain, key)
        if len(plain) > 1 and first != key and not any({first, key} <= own for own in owners):
            raise ValueError(
                f"The labels {first!r} and {key!r} look alike, but each is on one side only "
                f"({_show_sides(sides)}). Spell them alike, or more unlike."
            )


def _counts_from_one(each: Sequence[Keys]) -> list[bool]:
    """Which sides count from one, if another has the same numbers from zero."""
    n = max(map(len, each))
    from_zero, from_one = set(counting(n)), set(counting(n, 1))
    if not any(set(keys) == from_zero for keys in each):
        return [False] * len(each)
    return [str(n) in keys and from_one.issuperset(keys) for keys in each]


def find_keys(
    labels: Sequence[Labels], descriptor: Hashable | None = None, *, apart: bool = False
) -> list[Keys]:
    """For each side, a key for each condition, equal where the conditions are the same.

    With ``apart``, the sides are parts of one study: those that share a descriptor but none of
    its labels saw different conditions, and numbers mean what they say.
    """
    sides = [Side.of(own) for own in labels]
    if len(sides) == 1:
        return [counting(sides[0].size)]
    if descriptor is not None:
        each = _by_descriptor(sides, descriptor)
        each = each if each and (apart or _overlap(each)) else None
    else:
        each = _by_shared_name(sides) or _by_shared_labels(sides) or _by_combination(sides)
        if each is None and all(side.names for side in sides):
            shared = set.intersection(*(set(side.identifiers) for side in sides))
            each = [side.names or [] for side in sides] if apart and shared else None
        elif each is None:
            each = _by_index(sides)
    if each is None or not all(map(is_unique, each)):
        _check_position(sides)
        return [counting(side.size) for side in sides]
    if any(shifted := _counts_from_one(each)):
        warn(
            f"One side numbers its conditions from 0 and another from 1 ({_show_sides(sides)}). "
            f"They were matched {'as they are' if apart else 'as if 1 were 0'}. Number them alike."
        )
        if not apart:
            lowered = [
                [str(int(str(k)) - s) for k in keys] for keys, s in zip(each, shifted, strict=True)
            ]
            return cast(list[Keys], lowered)
    _refuse_lookalikes(each, sides)
    return each


def match_conditions(wanted: Labels, own: Labels, descriptor: Hashable | None = None) -> Array:
    """For each condition of ``wanted``, its position in ``own``, or -1 if that lacks it."""
    return positions_in(*find_keys([wanted, own], descriptor))
