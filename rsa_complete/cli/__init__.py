"""The ``rsa-complete`` command."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from ..errors import on_the_command_line
from .arguments import parse_arguments
from .messages import in_flags, printing_warnings

MODULES = {"compare": "compare", "plan": "planning"}  # the other commands are in `commands`


def _run(arguments: Namespace) -> None:
    """Import the command only now, since some load libraries that are slow to import."""
    module = import_module(f".{MODULES.get(arguments.command, 'commands')}", __name__)
    getattr(module, arguments.command)(arguments)


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parse_arguments(words)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail a console that cannot show it
            stream.reconfigure(errors="backslashreplace")
    with on_the_command_line(), printing_warnings() as said:
        arguments.words, arguments.warnings = words, said  # which a report repeats
        try:
            _run(arguments)
        except KeyboardInterrupt:
            print("rsa-complete: interrupted", file=sys.stderr)
            return 130
        except BrokenPipeError:
            sys.stdout = None  # or Python complains again as it exits
            return 1
        except (ValueError, TypeError, OSError, ImportError, MemoryError) as error:
            print(f"rsa-complete: error: {in_flags(error) or 'out of memory'}", file=sys.stderr)
            return 1
    return 0
