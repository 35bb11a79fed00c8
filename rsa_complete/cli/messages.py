"""The library's warnings and errors, in the words of the command line."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import UnclearRolesWarning, verbatim_passages
from .arguments import FLAGS

OPTION = re.compile(r"\b([a-z_]+)=(True|False)?(?=([^\s.,;)]|\.\d)?)")


def _is_a_flag(option: re.Match[str]) -> bool:
    """Whether an `OPTION` is one of ours, and no label of an RDM."""
    is_a_label = option.string.startswith(verbatim_passages(), option.start())
    return option[1] in FLAGS and not is_a_label


def _as_flag(option: re.Match[str]) -> str:
    """An `OPTION` as it is typed."""
    if not _is_a_flag(option):
        return option[0]
    name, switch, value = option.groups()
    dashes = "--no-" if switch == "False" else "--"
    return dashes + name.replace("_", "-") + " " * bool(value)


def flags_in(message: str) -> set[str]:
    """The options in a message that `in_flags` would spell as flags."""
    return {option[1] for option in OPTION.finditer(message) if _is_a_flag(option)}


def in_flags(message: object) -> str:
    """A message of the library on one line, with its options spelled as they are here."""
    text = str(message).replace("inference.screen", "rsa-complete check")
    # A list is spelled without brackets, and options without commas between them.
    text = re.sub(
        r"=\[([^\]]+)\](,(?= \w+=))?", lambda found: f"={found[1].replace(', ', ' ')}", text
    )
    return " ".join(OPTION.sub(_as_flag, text).split())


@contextmanager
def printing_warnings() -> Iterator[list[str]]:
    """Print each warning once, as one line without Python's file. The list collects those lines."""
    said: list[str] = []

    def show(message: Any, *_: Any, **__: Any) -> None:
        text = in_flags(message)
        if text not in said:
            said.append(text)
            print(f"rsa-complete: warning: {text}", file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        # `find_layout` asks the same questions, and names the flags that settle them.
        warnings.simplefilter("ignore", UnclearRolesWarning)
        warnings.showwarning = show
        yield said
