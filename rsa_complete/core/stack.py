"""The one form that every container is brought to, and the labels that go with it."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar

import numpy as np

from ..errors import show, show_some, verbatim
from .arrays import Array, Indices, Mask
from .features import Features
from .pairs import pair_ends
from .roles import Role

ROW, COLUMN = "condition_a", "condition_b"  # the matrix dims of arrays that we make
Entry = TypeVar("Entry")
LONGEST_SENT = 256  # entries of an axis whose labels travel with a Dask task


def is_lazy(values: Any) -> bool:
    """Whether this is a Dask array, without importing Dask."""
    return hasattr(values, "__dask_graph__")


@dataclass(frozen=True)
class Axis:
    """One way the RDMs are stacked; ``labels`` maps names to one value per entry."""

    name: Hashable
    positions: range
    labels: dict[Hashable, Sequence[Any] | Array] = field(default_factory=dict)
    column: Hashable | None = None  # of the table that it came from, if that had another name

    @property
    def names(self) -> list[Hashable]:
        """Its own name, and those of its labels."""
        return list(dict.fromkeys([self.name, *self.labels]))

    def describe(self, entry: int) -> str:
        """One entry as a message names it, such as ``subject='s1'``."""
        position = self.positions[entry]
        if self.name in self.labels:
            return verbatim(f"{self.name}={show(self.labels[self.name][position])}")
        facts = [
            verbatim(f"{name}={show(values[position])}")
            for name, values in self.labels.items()
            if name not in ("index", "rdm_index") and np.isscalar(values[position])
        ]
        return f"{self.name} {position}" + (f" ({', '.join(facts[:3])})" if facts else "")


@dataclass(frozen=True)
class Labels:
    """What the RDMs and the conditions are called.

    ``descriptors`` holds everything that is known of each condition, by name; ``conditions``
    is the one that messages use. ``order`` says where their order came from, if we know: we
    "counted" conditions without labels, "sorted" a table's items, found them in named pairs
    ("paired"), or joined subsets (`united_order`); or the user "listed" them.
    """

    conditions: Sequence[Any] | Array
    axes: tuple[Axis, ...] = ()
    title: str = ""
    descriptors: Mapping[Hashable, Sequence[Any] | Array] = field(default_factory=dict)
    order: str | None = None
    is_of_one_subject: bool = False  # a label of the whole stack names its subject
    subject: Hashable | None = None  # the dim or label of the subjects, once it has been looked for
    subject_source: Hashable | None = None  # the label of names that it was taken from, if any
    is_subject_in_doubt: bool = False  # that label's own values look like no people, as in "V1"
    given_roles: Mapping[Hashable, Role] = field(default_factory=dict)  # as the user named them

    @property
    def names(self) -> list[Hashable]:
        """Those of the axes that stack RDMs, and of their labels."""
        return [name for axis in self.axes for name in axis.names]

    def axis_of(self, name: Hashable) -> int | None:
        """The number of the axis that has this dim or label."""
        return next((n for n, axis in enumerate(self.axes) if name in axis.names), None)

    @property
    def shape(self) -> tuple[int, ...]:
        """The stack's shape without its last axis, the pairs."""
        return tuple(len(axis.positions) for axis in self.axes)

    def some_conditions(self, chosen: Mask) -> str:
        """The first few of the flagged conditions, for a message."""
        return show_some(self.conditions[i] for i in np.flatnonzero(chosen).tolist())

    def rdm(self, row: int) -> str:
        """The name of the RDM in this flat row."""
        entries = np.unravel_index(row, self.shape)
        parts = [axis.describe(int(e)) for axis, e in zip(self.axes, entries, strict=True)]
        return ", ".join(filter(None, [self.title, *parts])) or "the RDM"

    def pair(self, row: int, pair: int) -> str:
        """The name of one pair of one RDM."""
        ends = (show(self.conditions[end[pair]]) for end in pair_ends(len(self.conditions)))
        return f"pair ({', '.join(ends)}) of {self.rdm(row)}"

    def coords(self) -> dict[Hashable, tuple[Hashable, Any]]:
        """The RDMs' labels, as xarray coordinates on the axes' names."""
        return {
            name: (axis.name, values if isinstance(values, np.ndarray) else np.array(values))
            for axis in self.axes
            for name, values in axis.labels.items()
            if (isinstance(values, np.ndarray) and values.ndim == 1)
            or all(map(np.isscalar, values))
        }

    def per_row(self, values: Array) -> Array:
        """``(n_rdms,)`` for this stack or block, from values that broadcast to the whole stack."""
        for number, axis in enumerate(self.axes):
            if values.shape[number] > 1:
                values = values.take(axis.positions, number)
        return np.broadcast_to(values, self.shape).ravel()

    def for_tasks(self) -> Labels:
        """Without the labels of long axes, which every Dask task would carry in full."""
        axes = [a if len(a.positions) <= LONGEST_SENT else replace(a, labels={}) for a in self.axes]
        return replace(self, axes=tuple(axes), descriptors={})

    def of_block(self, block_info: dict[Any, Any] | None) -> Labels:
        """The labels of the Dask block that ``block_info`` describes."""
        if block_info is None:
            return self
        spans = zip(self.axes, block_info[0]["array-location"], strict=False)
        return replace(self, axes=tuple(replace(a, positions=range(*span)) for a, span in spans))


@dataclass(frozen=True)
class Grouping:
    """Which RDMs are pooled: those along ``axes``, flattened, and then split into ``sets``.

    ``subjects`` has the stack's leading shape, or broadcasts to it. It numbers the subjects where
    the labels show that some have several RDMs, such as sessions.
    """

    axes: tuple[int, ...]
    sets: list[Indices]
    by: list[str]
    subjects: Indices | None = None

    def separate(self, by_axis: Sequence[Entry]) -> list[Entry]:
        """Of one entry for each axis, such as its size, those of the axes that are not pooled."""
        return [entry for axis, entry in enumerate(by_axis) if axis not in self.axes]


@dataclass(frozen=True)
class Stack:
    """RDMs as ``values``: floats ``(..., n_pairs)``, NumPy or Dask, with NaN for missing.

    NumPy values are the stack's own copy, so they may be filled in place. ``rebuild`` puts
    values of that shape into a new container like the input. ``rebuild_groups`` does so for
    ``(separate axes..., n_sets, n_pairs)``, one RDM for each group. ``originals`` numbers the
    conditions so that the bootstrap's copies of one share a number.
    """

    values: Any
    labels: Labels
    rebuild: Callable[[Any], Any]
    rebuild_groups: Callable[[Any, Grouping], Any]
    measure: object = None
    originals: Indices | None = None
    has_named_axes: bool = False
    variable: Hashable | None = None  # its name in a Dataset
    features: Features = ()
    facts: frozenset[Hashable] = frozenset()  # the names of its descriptors, or of its attrs
    origin: str | None = None  # a key of `ORIGINS`, if the values are estimates
    # The share of an RDM's variance that is an error which its subjects have in common, because
    # they got the same trials. `trials/shared_noise.py` defines it.
    shared_noise: float = 0.0


@dataclass(frozen=True)
class Bundle:
    """The stacks of one input: a list or a Dataset holds several."""

    stacks: list[Stack]
    assemble: Callable[[list[Any]], Any]

    def rebuild(self, values: list[Any]) -> Any:
        """The input's kind of container, from new values for each stack."""
        return self.assemble([s.rebuild(v) for s, v in zip(self.stacks, values, strict=True)])
