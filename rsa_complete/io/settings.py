"""The options of `read`, as the readers of each format get them."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

Missing: TypeAlias = float | str | Iterable[float | str] | None


@dataclass(frozen=True)
class Reading:
    """`rsa_complete.read` describes each field."""

    variable: str | None = None
    layout: str | None = None
    labels: bool | None = None
    items: Sequence[str] | None = None
    value: str | None = None
    choice: str | None = None
    choice_as: str | None = None
    subject: str | None = None
    session: str | None = None
    missing: Missing = None
    encoding: str | None = None
    decimal: str | None = None
