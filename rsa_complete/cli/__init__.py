"""The ``rsa-complete`` command."""

from __future__ import annotations

import sys
from collections.abc import Sequence

from . import commands
from .arguments import parse_arguments
from .compare import compare
from .messages import in_flags, printing_warnings
from .planning import plan

COMMANDS = {
    "compare": compare,
    "fill": commands.fill,
    "fit": commands.fit,
    "check": commands.check,
    "plan": plan,
    "demo": commands.demo,
    "paper": commands.paper,
}


def main(argv: Sequence[str] | None = None) -> int:
    """Run a command, and return its exit status."""
    words = list(sys.argv[1:] if argv is None else argv)
    arguments = parse_arguments(words)
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):  # a label must not fail a console that cannot show it
            stream.reconfigure(errors="backslashreplace")
    with printing_warnings() as said:
        arguments.words, arguments.warnings = words, said  # which a report repeats
        try:
            COMMANDS[arguments.command](arguments)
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
