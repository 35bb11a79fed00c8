"""The package's own warnings and errors."""

from __future__ import annotations

import importlib
import inspect
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType


class CompletionWarning(UserWarning):
    """Base class of every warning that rsa_complete gives."""


class UnreachableWarning(CompletionWarning):
    """Some pairs could not be inferred and stay NaN."""


class SimilarityWarning(CompletionWarning):
    """The input looks like similarities rather than dissimilarities."""


class SignedMeasureWarning(CompletionWarning):
    """The values can be negative, and the method's fills cannot."""


class LowAccuracyWarning(CompletionWarning):
    """The fills are not shown to predict held-out pairs."""


class ConvergenceWarning(CompletionWarning):
    """The sampler's chains disagree, so the result depends on ``random_state``."""


class SharedGapsWarning(CompletionWarning):
    """Gaps in a model, or gaps or trials that the subjects share, limit what a result holds for."""


class EmptyRDMWarning(CompletionWarning):
    """Some RDMs are empty or constant, so they have no fit."""


class UnclearRolesWarning(CompletionWarning):
    """The RDMs were tested as subjects and their sessions, but may be something else."""


class EstimatedValuesWarning(CompletionWarning):
    """The values are estimates, but were analysed as if they had been measured."""


class UnreachableError(ValueError):
    """Some pairs could not be inferred, and ``unreachable="raise"`` was set."""


class EmptyFileError(ValueError):
    """A file holds no data, as when a participant left before the first trial."""


class SeveralVariablesError(ValueError):
    """A file has several variables or sheets that could be RDMs, and none was picked."""

    def __init__(self, message: str, shapes: Mapping[str, tuple[int, ...]] | None = None) -> None:
        super().__init__(message)
        self.shapes = shapes or {}  # of each candidate by its name; empty where it is not known


_held: ContextVar[list[tuple[str, type[Warning]]] | None] = ContextVar("held", default=None)
_said: ContextVar[set[str] | None] = ContextVar("said", default=None)
# One entry for each command that is running, with its `verbatim` passages. It is no ContextVar,
# because messages are also worded on threads, which do not inherit those.
_commands: list[set[str]] = []


@contextmanager
def on_the_command_line() -> Iterator[None]:
    """Within this block, messages are for someone who typed a command."""
    _commands.append(set())
    try:
        yield
    finally:
        _commands.pop()


def worded(python: str, command: str) -> str:
    """Advice as the caller can follow it. Ask when the message is made, and not on import.

    An ``option=`` needs none of this, since the command line spells that as its flag.
    """
    return command if _commands else python


def verbatim(passage: str) -> str:
    """Mark a passage that only looks like an option, such as the label ``subject='s1'``."""
    for passages in _commands:
        passages.add(passage)
    return passage


def verbatim_passages() -> tuple[str, ...]:
    """Those that the running command has marked."""
    return tuple(_commands[-1]) if _commands else ()


@contextmanager
def warning_once() -> Iterator[None]:
    """Within this block, the same message is given only once."""
    token = _said.set(set() if _said.get() is None else _said.get())
    try:
        yield
    finally:
        _said.reset(token)


@contextmanager
def holding_warnings() -> Iterator[list[tuple[str, type[Warning]]]]:
    """Within this block, messages and their categories go into a list and not to the user."""
    held: list[tuple[str, type[Warning]]] = []
    token = _held.set(held)
    try:
        yield held
    finally:
        _held.reset(token)


def warn(message: str, category: type[Warning] = CompletionWarning) -> None:
    """Warn, pointing at the first line outside this package."""
    if (held := _held.get()) is not None:
        held.append((message, category))
        return
    if (said := _said.get()) is not None:
        if message in said:
            return
        said.add(message)
    frame, level = inspect.currentframe(), 1
    ours = __package__, "contextlib"  # which runs the ends of our own with-blocks
    while frame and frame.f_globals.get("__name__", "").partition(".")[0] in ours:
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def require(module: str, extra: str, purpose: str) -> ModuleType:
    """Import an optional dependency, or say what to install."""
    try:
        return importlib.import_module(module)
    except ImportError as error:
        raise ImportError(
            f"{purpose} needs {module}. Run `pip install {module}`, or install rsa_complete with "
            f"its [{extra}] extra."
        ) from error


def show(value: object) -> str:
    """``repr`` without NumPy's type names."""
    if hasattr(value, "dtype") and getattr(value, "ndim", 1) == 0:
        value = str(value) if value.dtype.kind in "mM" else value.item()  # type: ignore[attr-defined]
    return repr(value)


def plural(count: int, noun: str, nouns: str = "") -> str:
    """The count with its noun, as in "1 pair" and "1,200 pairs"."""
    return f"{count:,} {noun if count == 1 else nouns or noun + 's'}"


def show_some(values: Iterable[object], most: int = 5) -> str:
    """The first few values, and how many more there are."""
    items = list(values)
    rest = f" and {len(items) - most:,} more" if len(items) > most else ""
    return ", ".join(show(item) for item in items[:most]) + rest
