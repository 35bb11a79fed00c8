"""The library's warnings and errors, in the words of the command line."""

from __future__ import annotations

import re
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from ..errors import UnclearRolesWarning
from .arguments import FLAGS

# Where the library's advice names a function, the flag that runs it.
FUNCTIONS = {
    "eval_bootstrap_pattern": "--test conditions",
    "eval_fixed": "--test subjects",
    "permutation_test": "--test permutations",
}

# In "subject='s1', time=0.1" or "(subject=1)", those are the labels of an RDM and no options.
RDM_LABELS = re.compile(r"\((?:subject|session|time)=[^)]*\)|\b(?:subject|session|time)=['\d-]")


def in_flags(message: object) -> str:
    """A message of the library on one line, with its options spelled as they are here."""
    text = " ".join(str(message).split()).replace("labels=False", "--no-labels")
    text = text.replace("diagonal=False", "--no-diagonal").replace("squared=False", "--no-squared")
    text = text.replace("value=[", "raters=[").replace(" in value=", " in raters=")
    # A list is spelled without brackets, and options without commas between them.
    text = re.sub(
        r"=\[([^\]]+)\](,(?= \w+=))?", lambda found: f"={found[1].replace(', ', ' ')}", text
    )
    text = text.replace(', or pass unreachable="ignore" to accept that they stay NaN', "")
    for function, flag in FUNCTIONS.items():
        text = text.replace(f" {function}", f" {flag}")

    labels = [found.span() for found in RDM_LABELS.finditer(text)]

    def as_flag(match: re.Match[str]) -> str:
        names_an_rdm = any(start <= match.start() < end for start, end in labels)
        if names_an_rdm or match[1] not in FLAGS:
            return match[0]
        return "--" + match[1].replace("_", "-") + " " * bool(match[3])

    return re.sub(r"\b([a-z_]+)=(True)?(?=([^\s.,;)]|\.\d)?)", as_flag, text)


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
