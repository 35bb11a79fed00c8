"""A file that lists the names of the conditions."""

from __future__ import annotations

import ast
import re
from contextlib import suppress
from pathlib import Path

from ..adapters.labels.cells import as_labels
from ..errors import show_some, warn
from .delimiters import DELIMITERS, hide_quoted, split_rows, take_declaration
from .formats import FORMATS, excel
from .formats.text import decode
from .reading import opening
from .settings import Reading
from .sheets.cuts import is_numbering
from .sheets.rows import trimmed

HEADER = re.compile(
    r"(name|label|condition|item|subject|id|word|image|file_?(name)?)s?|stimul(us|i)", re.IGNORECASE
)
FILE_NAME = re.compile(r".+\.[A-Za-z]\w{1,3}")
_QUOTED = re.compile(r'"((?:[^"]|"")*)"')


def _delimiter_of(row: str, path: Path) -> str:
    """What parts the names of one row. There are no other rows to compare it with."""
    bare = hide_quoted(row)
    marks = [mark for mark in DELIMITERS if mark != " " and mark in bare]
    # No name holds a tab. Beside another mark, a comma before a blank is part of a name.
    rivals = [mark for mark in marks[1:] if mark != "," or re.search(r",\S", bare)]
    if rivals and marks[0] != "\t":
        warn(
            f"The names in {path.name} were split at {marks[0]!r}, but {rivals[0]!r} could "
            "separate them too. Put one name on each line to settle it."
        )
    return marks[0] if marks else " "


def _names_in_row(row: str, delimiter: str | None, path: Path) -> list[str]:
    """The cells of one line, which may also be a list as Python prints it."""
    if row.startswith(("[", "'")):
        with suppress(ValueError, SyntaxError, TypeError):
            listed = ast.literal_eval(row)
            if isinstance(listed, list | tuple):
                return [str(name) for name in listed]
    cells = trimmed(next(split_rows(row, delimiter or _delimiter_of(row, path))).cells)
    names = cells[1:] if cells[:1] == [""] else cells  # as in the header of a labelled matrix
    if "" in names:
        raise ValueError(
            f"{path.name} has an empty cell among the names {show_some(names)}. Name that "
            "condition, or remove the cell."
        )
    return names


def _names_in_column(lines: list[str]) -> list[str]:
    """Each line, without the quotes, row numbers and empty cells that a CSV writer has added."""
    for mark in "\t;,":
        rows = [trimmed(row.cells) for row in split_rows("\n".join(lines), mark)]
        if all(line.endswith(mark) for line in lines) and all(len(own) == 1 for own in rows):
            return [name for (name,) in rows]
        if all(len(own) == 2 for own in rows) and not all(own[1].isdecimal() for own in rows):
            numbered = rows[1:] if rows and not rows[0][0] else rows  # a header has no number
            if numbered and is_numbering([number for number, _ in numbered]):
                return [name for _, name in numbered]
    found = [_QUOTED.fullmatch(line) or line for line in lines]
    return [own if isinstance(own, str) else own[1].replace('""', '"') for own in found]


def _names_in_text(path: Path, encoding: str | None) -> list[str]:
    """Each line is a name, whatever it holds, unless there is only one line."""
    text = decode(path.read_bytes(), encoding)
    declared, rest = take_declaration(text)
    rows = [line.strip() for line in rest.splitlines() if line.strip().strip(DELIMITERS)]
    if len(rows) == 1:
        return _names_in_row(rows[0], declared, path)
    return _names_in_column([line.strip() for line in text.splitlines() if line.strip()])


def _names_in_workbook(path: Path) -> list[str]:
    """The cells of a sheet's one row or one column."""
    way_out = "Keep the names alone in a workbook, in one row or one column of one sheet."
    with opening(path):
        try:
            sheet = excel.read_sheet(path, Reading())
        except ValueError as error:  # its advice is for RDMs, and names options that we lack
            raise ValueError(f"it holds no plain list of names. {way_out}") from error
        rows = [[cell for cell in row.cells if cell] for row in sheet.rows() if any(row.cells)]
        if len(rows) > 1 and any(len(row) > 1 for row in rows):
            raise ValueError(f"it holds several rows and columns. {way_out}")
    return [name for row in rows for name in row]


def read_lines(path: Path, encoding: str | None) -> list[object]:
    """Labels, one a line or all in one row."""
    if not path.is_file():
        raise FileNotFoundError(
            f"There is no file {path}. Give a count, labels, or a file of them."
        )
    is_workbook = FORMATS.get(path.suffix.lower()) == "excel"
    names = _names_in_workbook(path) if is_workbook else _names_in_text(path, encoding)
    are_files = [FILE_NAME.fullmatch(name) is not None for name in names]
    heads_files = len(names) > 2 and not are_files[0] and all(are_files[1:])
    if names and (HEADER.fullmatch(names[0]) or heads_files):
        warn(
            f"The first entry of {path.name}, {names[0]!r}, was taken for a condition. Remove it "
            "if it is a header, or it shifts the names of numbered items by one."
        )
    return as_labels(names)
