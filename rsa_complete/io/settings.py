"""The options of `read`, as the readers of each format get them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple, TypeAlias

from ..trials.headers import places_named
from ..trials.options import TableOptions
from ..trials.tasks import named_tasks

FileLayout: TypeAlias = Literal["matrix", "pairs", "condensed"]
Column: TypeAlias = str | int
FILE = "file"  # the column that tells several files' trials apart


class Note(NamedTuple):
    """What a reader found a file to be."""

    words: str
    is_as_we_write: bool  # `write` gives this layout too


@dataclass(frozen=True)
class Reading(TableOptions):
    """`rsa_complete.read` describes each field. The readers say in ``notes`` what they found."""

    variable: str | None = None
    layout: str | None = None
    labels: bool | None = None
    diagonal: bool | None = None
    dims: int | Sequence[int] | None = None
    encoding: str | None = None
    delimiter: str | None = None
    symmetrize: bool = False
    holds_rdms: bool = False  # the caller knows that these are no standard errors or counts
    to_fit: bool = False  # the trials will be fitted, so doubts about their counts do not matter
    notes: list[Note] = field(default_factory=list)

    def note(self, words: str, *, is_as_we_write: bool = False) -> None:
        """Record how a file was read, for the command line to tell."""
        self.notes.append(Note(words, is_as_we_write))

    @property
    def file_column(self) -> str:
        """What the column of the files' names is called. Stimuli may have taken the usual name."""
        return f"source {FILE}" if places_named(self.data_columns, FILE) else FILE

    @property
    def names_every_column(self) -> bool:
        """Whether the options leave nothing about a table of trials to be inferred."""
        return bool(named_tasks(self)) and (self.items is not None or self.ranked is not None)
