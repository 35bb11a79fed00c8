"""Labels in the form in which they are compared, so that 3, 3.0 and "3" are one condition."""

from __future__ import annotations

import hashlib
import re
import sys
import unicodedata
from collections.abc import Hashable, Iterable
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from ...core.arrays import Indices

Keys: TypeAlias = list[Hashable]


def _contents(thing: Any) -> bytes:
    """What an attribute of an Icon holds. A picture is known by its pixels."""
    if hasattr(thing, "__array_interface__"):
        return np.asarray(thing).tobytes()
    if hasattr(thing, "name"):  # a colour map
        return str(thing.name).encode()
    return re.sub(r" at 0x\w+", "", repr(thing)).encode()


def _icon_key(icon: Any) -> str:
    """A key that an Icon shares with its copies. Its own text is a memory address."""
    digest = hashlib.sha256()
    for _, attribute in sorted(vars(icon).items()):
        digest.update(_contents(attribute) + b"|")
    return f"Icon {icon.string or ''} {digest.hexdigest()[:12]}"


def _is_icon(label: Any) -> bool:
    """Whether this is one of the pictures with which rsatoolbox labels its plots."""
    module = sys.modules.get("rsatoolbox.vis.icon")
    return module is not None and isinstance(label, module.Icon)


def _as_key(label: Any) -> Hashable:
    """One spelling for a label, whether it came as a number, as text or as bytes."""
    if isinstance(label, np.ndarray | np.generic) and label.dtype.kind not in "mM":
        label = label.tolist()
    if isinstance(label, list | tuple):
        return tuple(map(_as_key, label))
    if not isinstance(label, str | int) and _is_icon(label):
        return _icon_key(label)
    if isinstance(label, float) and label.is_integer():
        label = int(label)
    text = label.decode(errors="replace") if isinstance(label, bytes) else str(label)
    return text if text.isascii() else unicodedata.normalize("NFC", text)


def as_keys(labels: Iterable[Any]) -> Keys:
    """The labels in the form in which they are compared."""
    return [_as_key(label) for label in labels]


def counting(n: int, start: int = 0) -> Keys:
    """The keys of n conditions that are numbered from ``start``."""
    return [str(number) for number in range(start, start + n)]


def is_numbering(keys: Keys) -> bool:
    """Whether these are the numbers that conditions get by default."""
    return keys == counting(len(keys))


def is_unique(keys: Keys) -> bool:
    """Whether no key occurs twice."""
    return len(set(keys)) == len(keys)


def is_numeric(keys: Keys) -> bool:
    """Whether all the labels are numbers."""
    return all(re.fullmatch(r"-?[\d.]+", str(key)) for key in keys)


def positions_in(wanted: Keys, own: Keys) -> Indices:
    """For each wanted key its position among ``own``, or -1."""
    place = {key: position for position, key in enumerate(own)}
    return np.array([place.get(key, -1) for key in wanted], dtype=int)


def natural_key(label: Any) -> tuple[Any, ...]:
    """Sorts s2 before s10."""
    if not isinstance(label, str):
        return (0, label)
    parts: list[Any] = re.split(r"([0-9]{1,18})", label)
    parts[1::2] = map(int, parts[1::2])  # the split puts the digits at the odd places
    return (1, parts, label)


def is_sorted(labels: Iterable[Any]) -> bool:
    """Whether the labels are in the order that `natural_key` gives them."""
    keys = [natural_key(label if isinstance(label, Real) else str(label)) for label in labels]
    return keys == sorted(keys)
