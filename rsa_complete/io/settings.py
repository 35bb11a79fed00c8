"""The options of `read`, as the readers of each format get them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal, NamedTuple, TypeAlias

from ..adapters.labels.cells import Missing, list_columns

FileLayout: TypeAlias = Literal["matrix", "pairs", "condensed"]
Column: TypeAlias = str | int
FILE = "file"  # the column that tells several files' trials apart


class Note(NamedTuple):
    """What a reader found a file to be."""

    words: str
    is_as_we_write: bool  # `write` gives this layout too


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
    ranked: Sequence[Column] | None = None
    unranked: Sequence[Column] | None = None
    position: Sequence[Column] | None = None
    pile: Column | None = None
    trial: Column | list[Column] | None = None
    subject: Column | None = None
    session: Column | None = None
    conditions: Any = None
    invalid: Literal["raise", "drop"] = "raise"
    missing: Missing = None
    encoding: str | None = None
    decimal: str | None = None
    delimiter: str | None = None
    symmetrize: bool = False
    holds_rdms: bool = False  # the caller knows that these are no standard errors or counts
    to_fit: bool = False  # the trials will be fitted, so doubts about their counts do not matter
    notes: list[Note] = field(default_factory=list)

    def note(self, words: str, *, is_as_we_write: bool = False) -> None:
        """Record how a file was read, for the command line to tell."""
        self.notes.append(Note(words, is_as_we_write))

    @property
    def columns(self) -> list[Column]:
        """The columns of a table that the user named."""
        given = self.items, self.value, self.choice, self.anchor, self.ranked, self.unranked
        more = self.position, self.pile, self.trial, self.subject, self.session
        return [name for option in (*given, *more) for name in list_columns(option)]

    @property
    def tasks(self) -> list[str]:
        """The names of the given options that each select a task, such as "choice" for triplets."""
        options = ("value", "choice", "ranked", "position", "pile")
        return [name for name in options if getattr(self, name) is not None]

    @property
    def names_every_column(self) -> bool:
        """Whether the options leave nothing about a table of trials to be inferred."""
        return bool(self.tasks) and (bool(self.items) or self.ranked is not None)
