"""The options of `read`, as the readers of each format get them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias

from ..adapters.cells import Missing

FileLayout: TypeAlias = Literal["matrix", "pairs", "condensed"]


@dataclass(frozen=True)
class Reading:
    """`rsa_complete.read` describes each field."""

    variable: str | None = None
    layout: str | None = None
    labels: bool | None = None
    items: Sequence[str] | None = None
    value: str | None = None
    choice: str | None = None
    choice_as: Any = None
    subject: str | None = None
    session: str | None = None
    missing: Missing = None
    encoding: str | None = None
    decimal: str | None = None
