"""The options of `read`, as the readers of each format get them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, TypeAlias

from ..adapters.cells import Missing

FileLayout: TypeAlias = Literal["matrix", "pairs", "condensed"]
Column: TypeAlias = str | int
FILE = "file"  # the column that tells several files' trials apart


@dataclass(frozen=True)
class Reading:
    """`rsa_complete.read` describes each field. The readers say in ``notes`` what they found."""

    variable: str | None = None
    layout: str | None = None
    labels: bool | None = None
    diagonal: bool | None = None
    dims: int | Sequence[int] | None = None
    items: Sequence[Column] | None = None
    value: Column | list[Column] | None = None
    choice: Column | None = None
    choice_as: Any = None
    anchor: Column | None = None
    asked: Any = None
    subject: Column | None = None
    session: Column | None = None
    conditions: Any = None
    invalid: Literal["raise", "drop"] = "raise"
    missing: Missing = None
    encoding: str | None = None
    decimal: str | None = None
    symmetrize: bool = False
    holds_rdms: bool = False  # the caller knows that these are no standard errors or counts
    notes: list[str] = field(default_factory=list)

    @property
    def columns(self) -> list[Column]:
        """The columns of a table that the user named."""
        values = self.value if isinstance(self.value, list) else [self.value]
        single = self.choice, self.anchor, self.subject, self.session
        return [name for name in (*(self.items or ()), *values, *single) if name is not None]
