"""Labels that may mean one condition, though they are not spelled alike."""

from __future__ import annotations

import re
from collections.abc import Hashable, Sequence
from dataclasses import replace

from ..errors import warn
from .keys import Keys, counting, is_unique
from .sides import Side, show_sides

# Only these: in "face.left", what follows the point is part of the name.
_STIMULUS_FILE = re.compile(
    r"(.+)\.(png|jpe?g|gif|bmp|tiff?|webp|svg|wav|mp3|ogg|flac|aiff?|m4a|mp4|avi|mov|mpe?g|webm"
    r"|mkv|txt)",
    re.IGNORECASE,
)
_ANY_EXTENSION = re.compile(r"\.[a-z]\w{1,3}$")


def stem(key: Hashable) -> Hashable:
    """The label without the extension of a picture, sound, film or text file."""
    is_file = _STIMULUS_FILE.fullmatch(key) if isinstance(key, str) else None
    return is_file[1] if is_file else key


def _clashes(sides: Sequence[Side]) -> list[tuple[Hashable, Hashable]]:
    """The labels that have one stem, and of which no side has both."""
    owned = [{key for keys in side.identifiers.values() for key in keys} for side in sides]
    first_with: dict[Hashable, Hashable] = {}
    clashes = []
    for side in sides:
        for keys in side.identifiers.values():
            for key in keys:
                first = first_with.setdefault(stem(key), key)
                if first != key and not any(first in own and key in own for own in owned):
                    clashes.append((first, key))
    return clashes


def without_extensions(sides: Sequence[Side], apart: bool) -> Sequence[Side]:
    """The sides with "cat" for "cat.png", where that lets them meet.

    Extensions stay where a side needs them to tell its own conditions apart.
    """
    clashes = _clashes(sides)
    if not clashes:
        return sides
    for side in sides:
        if not all(is_unique([*map(stem, keys)]) for keys in side.identifiers.values()):
            return sides
    both_files = [pair for pair in clashes if stem(pair[0]) not in pair]
    if both_files and apart:  # a picture for one subject and a sound for another, perhaps
        warn(
            f"The labels {both_files[0][0]!r} and {both_files[0][1]!r} differ only in their "
            "extension, and were taken for one condition. Pass descriptor= to keep them apart."
        )
    return [
        replace(side, columns={name: [*map(stem, keys)] for name, keys in side.columns.items()})
        for side in sides
    ]


def find_lookalikes(each: Sequence[Keys], sides: Sequence[Side]) -> str | None:
    """In words, a label that only one side has and that may be another side's, misspelled."""
    first_with: dict[str, Hashable] = {}
    owners = [set(keys) for keys in each]
    for key in dict.fromkeys(key for keys in each for key in keys):
        plain = str(key).strip().casefold()
        if stem(key) == key:  # a stimulus file that kept its extension needs it
            plain = _ANY_EXTENSION.sub("", plain)
        first = first_with.setdefault(plain, key)
        if len(plain) > 1 and first != key and not any({first, key} <= own for own in owners):
            return (
                f"The labels {first!r} and {key!r} look alike, but each is on one side only "
                f"({show_sides(sides)})."
            )
    return None


def _counts_from_one(each: Sequence[Keys]) -> list[bool]:
    """Which sides count from one, if another has the same numbers from zero."""
    n = max(map(len, each))
    from_zero, from_one = set(counting(n)), set(counting(n, 1))
    if not any(set(keys) == from_zero for keys in each):
        return [False] * len(each)
    return [str(n) in keys and from_one.issuperset(keys) for keys in each]


def counted_alike(each: list[Keys], sides: Sequence[Side], apart: bool) -> list[Keys]:
    """The keys, with those that count from one as MATLAB does lowered to Python's."""
    from_one = _counts_from_one(each)
    if not any(from_one):
        return each
    warn(
        f"One side numbers its conditions from 0 and another from 1 ({show_sides(sides)}). "
        f"They were matched {'as they are' if apart else 'as if 1 were 0'}. Number them alike, "
        "or pass descriptor= to have the numbers taken as they stand."
    )
    if apart:
        return each
    return [
        [str(int(str(key)) - 1) for key in keys] if is_from_one else keys
        for keys, is_from_one in zip(each, from_one, strict=True)
    ]
