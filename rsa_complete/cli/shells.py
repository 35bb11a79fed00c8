"""A command line as it is typed into a POSIX shell, and into Windows' cmd.exe."""

from __future__ import annotations

import re
import shlex

PLAIN = re.compile(r"[\w@+=:,./-]+")  # needs no quotes in either shell
# What one of the shells does not take as it stands, even between double quotes.
SPECIAL = re.compile(r'["$`!%\n]|\\\\|\\$')


def _for_both(word: str) -> str:
    """A word in which nothing is `SPECIAL`."""
    return word if PLAIN.fullmatch(word) else f'"{word}"'


def _for_cmd(word: str) -> str:
    """Any word, for cmd.exe."""
    if PLAIN.fullmatch(word):
        return word
    # A program takes backslashes for escapes only before a quote, which may be the closing one.
    doubled = re.sub(r'(\\+)(?="|$)', r"\1\1", word)
    quoted = '"' + doubled.replace('"', '\\"') + '"'
    if '"' not in word and "%" not in word:
        return quoted
    # Quotes do not hide those two from cmd.exe itself. Carets do, but only outside of quotes.
    return re.sub(r'["%^&|<>()]', r"^\g<0>", quoted)


def command_lines(words: list[str]) -> dict[str, str]:
    """One line without a label, or if none serves both shells, a line for each by its label."""
    if not any(SPECIAL.search(word) for word in words):
        return {"": " ".join(map(_for_both, words))}
    return {
        "On Linux and macOS:": shlex.join(words),
        "In Windows' cmd.exe:": " ".join(map(_for_cmd, words)),
    }
