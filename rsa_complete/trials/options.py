"""How to read a table of trials, whatever its task."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

import pandas as pd

from ..adapters.labels.cells import Missing, ValueReader

Asked: TypeAlias = Literal["odd", "central", "closer", "further"]
ChoiceKind: TypeAlias = Literal["item", "column", "position0", "position1"]
ChoiceCoding: TypeAlias = ChoiceKind | Mapping[Any, Hashable]
Columns: TypeAlias = Hashable | Sequence[Hashable]  # one or several
Conditions: TypeAlias = Sequence[Any] | Mapping[Any, Any] | None
Invalid: TypeAlias = Literal["raise", "drop"]


def flat_columns(option: Any) -> list[Hashable]:
    """The columns of an option that names none, one, a list, or a list of lists."""
    if pd.api.types.is_list_like(option):
        return [name for own in option for name in flat_columns(own)]
    return [] if option is None else [option]


@dataclass(frozen=True)
class TableOptions:
    """`rsa_complete.read` describes each field. A task takes them all, and uses its own."""

    items: Any = None
    value: Any = None
    choice: Hashable = None
    choice_as: ChoiceCoding | None = None
    anchor: Hashable = None
    asked: Asked | None = None
    ranked: Any = None
    unranked: Any = None
    position: Any = None
    pile: Any = None
    trial: Any = None
    subject: Any = None
    session: Any = None
    conditions: Conditions = None
    invalid: Invalid = "raise"
    missing: Missing = None
    decimal: str | None = None
    as_rdms: bool = True  # every subject's RDM will be made, so together they must fit in memory
    split_by: tuple[Hashable, ...] = ()  # further columns that keep RDMs apart, such as the task
    has_catch_trials: bool = False  # a choice that shows an item twice is one, and no mistake

    @property
    def data_columns(self) -> list[Hashable]:
        """The columns that the user named for what was shown and answered."""
        shown = self.items, self.anchor, self.ranked, self.unranked
        answered = self.value, self.choice, self.position, self.pile
        return flat_columns([shown, answered])

    @property
    def columns(self) -> list[Hashable]:
        """All the columns that the user named."""
        return self.data_columns + flat_columns(
            [self.trial, self.subject, self.session, self.split_by]
        )

    @property
    def by(self) -> dict[str, Hashable]:
        """The column of each dim that keeps RDMs apart."""
        columns = {"subject": self.subject, "session": self.session}
        columns |= {str(name): name for name in self.split_by}
        return {dim: name for dim, name in columns.items() if name is not None}

    @property
    def values(self) -> ValueReader:
        """The reader of the cells that hold numbers."""
        return ValueReader(self.missing, self.decimal)
