"""The ``rsa-complete`` command."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Sequence
from typing import Any

from . import commands
from .arguments import FLAGS, build_parser


def _in_flags(message: object) -> str:
    """A message of the library on one line, with its options spelled as they are here."""
    text = " ".join(str(message).split()).replace("labels=False", "--no-labels")
    text = text.replace("diagonal=False", "--no-diagonal").replace("squared=False", "--no-squared")
    text = text.replace("value=[", "raters=[").replace(" in value=", " in raters=")
    # A list is spelled without brackets, and options without commas between them.
    text = re.sub(
        r"=\[([^\]]+)\](,(?= \w+=))?", lambda found: f"={found[1].replace(', ', ' ')}", text
    )
    text = text.replace(', or pass unreachable="ignore" to accept that they stay NaN', "")

    def as_flag(match: re.Match[str]) -> str:
        if match[1] not in FLAGS:
            return match[0]
        return "--" + match[1].replace("_", "-") + " " * bool(match[3])

    return re.sub(r"\b([a-z_]+)=(True)?(?=([^\s.,;)]|\.\d)?)", as_flag, text)


def _show_warning(message: Any, *_: Any, **__: Any) -> None:
    """Print a warning as one line, without Python's file and line."""
    print(f"rsa-complete: warning: {_in_flags(message)}", file=sys.stderr)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    arguments = build_parser().parse_args(argv)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail a console that cannot show it
            stream.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", UserWarning)
        warnings.showwarning = _show_warning
        try:
            getattr(commands, arguments.command)(arguments)
        except KeyboardInterrupt:
            print("rsa-complete: interrupted", file=sys.stderr)
            return 130
        except BrokenPipeError:
            sys.stdout = None  # or Python complains again as it exits
            return 1
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            print(f"rsa-complete: error: {_in_flags(error) or 'out of memory'}", file=sys.stderr)
            return 1
    return 0
