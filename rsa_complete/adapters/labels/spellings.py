"""Labels that may mean one condition, though they are not spelled alike."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from dataclasses import replace

from ...errors import warn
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
    by_side = [[key for keys in side.identifiers.values() for key in keys] for side in sides]
    owned = [set(keys) for keys in by_side]
    every_key = [key for keys in by_side for key in keys]
    return [
        (first, second)
        for first, second in _lookalikes(every_key, stem)
        if not any({first, second} <= own for own in owned)
    ]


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


def in_one_case(sides: Sequence[Side]) -> list[Side]:
    """The sides with "cat" for "Cat" and " cat". Labels that then recur identify nothing."""

    def plain(key: Hashable) -> Hashable:
        return stem(key.strip().casefold()) if isinstance(key, str) else key

    return [
        replace(side, columns={name: [*map(plain, keys)] for name, keys in side.columns.items()})
        for side in sides
    ]


def _lookalikes(
    labels: Iterable[Hashable], plain: Callable[[Hashable], Hashable | None]
) -> Iterator[tuple[Hashable, Hashable]]:
    """Each label with the first one that differs from it, but has the same ``plain`` form."""
    first_with: dict[Hashable, Hashable] = {}
    for label in labels:
        form = plain(label)
        if form is not None and first_with.setdefault(form, label) != label:
            yield first_with[form], label


def _as_typed(label: Hashable) -> str | None:
    """A label without slips of the keyboard. Single letters may differ by case on purpose."""
    if not isinstance(label, str) or len(label) < 2:
        return None
    return unicodedata.normalize("NFKC", label).casefold().rstrip(".")


def _as_named(key: Hashable) -> str | None:
    """A label without what two programs may write differently: case, padding and an extension."""
    plain = str(key).strip().casefold()
    if stem(key) == key:  # a stimulus file that kept its extension needs it
        plain = _ANY_EXTENSION.sub("", plain)
    return plain if len(plain) > 1 else None


def warn_of_lookalikes(labels: Iterable[Hashable]) -> None:
    """Warn of a typing slip that splits one condition or subject of a table in two."""
    for first, second in _lookalikes(labels, _as_typed):
        warn(
            f"The labels {first!r} and {second!r} look alike, but are kept apart. If they mean "
            "the same, spell them alike."
        )
        return


def find_lookalikes(each: Sequence[Keys], sides: Sequence[Side]) -> str | None:
    """In words, a label that only one side has and that may be another side's, misspelled."""
    every_key = dict.fromkeys(key for keys in each for key in keys)
    by_side = [set(keys) for keys in each]
    for first, second in _lookalikes(every_key, _as_named):
        if not any({first, second} <= own for own in by_side):
            return (
                f"The labels {first!r} and {second!r} look alike, but each is on one side only "
                f"({show_sides(sides)})."
            )
    return None


def _counts_from_one(each: Sequence[Keys]) -> list[bool]:
    """Which sides count from one, if another has the same numbers from zero."""
    n = max(map(len, each))
    from_zero = set(counting(n))
    from_one = set(counting(n, start=1))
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
