"""What one party to a match knows of its conditions.

``index``, and labels that just count from zero, say where a condition stands and not what it is.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

from ...core.stack import COLUMN, ROW, Labels
from ...errors import show_some
from .keys import Keys, as_keys, is_numbering, is_numeric, is_unique

SHOWN = 6  # labels of each side in a message. Chosen.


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
        return dict(sorted(unique, key=lambda entry: rank(*entry)))

    @property
    def names(self) -> Keys | None:
        """What the conditions are called, unless they are only counted."""
        named = (keys for name, keys in self.identifiers.items() if not self.only_counts(name))
        return next(named, None)

    def only_counts(self, name: Hashable) -> bool:
        """Whether a descriptor counts from zero, or is the copy of ``index`` from `to_xarray`."""
        keys = self.columns[name]
        return is_numbering(keys) or (name in (ROW, COLUMN) and keys == self.index)

    def show(self) -> str:
        """The first few labels, for a message."""
        if self.names is None:
            return self.show_index()
        return show_some(self.labels.conditions, SHOWN)

    def show_index(self) -> str:
        """The first few entries of ``index``, or what stands in for it."""
        return show_some(self.labels.descriptors.get("index", range(self.size)), SHOWN)


def rank(name: Hashable, keys: Keys) -> tuple[bool, bool, bool]:
    """Lower for a descriptor that is more likely to name the conditions."""
    return name != "conds", is_numeric(keys), is_numbering(keys)


def show_sides(sides: Sequence[Side], *, index: bool = False) -> str:
    """The labels, or the ``index``, of the first side and of the first that differs from it."""
    shown = [f"{side.show_index() if index else side.show()} ({side.size})" for side in sides]
    other = next((text for text in shown if text != shown[0]), shown[0])
    return f"{shown[0]} against {other}"


def overlap(each: Sequence[Keys]) -> int:
    """How many labels occur again on another side."""
    return sum(map(len, each)) - len(set().union(*each))
