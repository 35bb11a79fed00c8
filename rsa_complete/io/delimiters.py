"""Lines of text as cells: the marks that can part them, and which one a file uses."""

from __future__ import annotations

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import NamedTuple

from ..adapters.labels.cells import Row, ValueReader, clean, is_number
from ..errors import warn
from .settings import Reading
from .sheets.truths import is_truth

DELIMITERS = "\t;|, "  # the earlier one wins a tie; a space stands for any run of blanks
NAMED = {"tab": "\t", "\\t": "\t", "space": " "}
SAMPLE_ROWS = 40
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\S+)')
_DECLARATION = re.compile(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])')
# A cell in quotes, whichever mark stands before and after it.
_QUOTED = re.compile(r'(?<![^\s;|,])"[^"]*(?:""[^"]*)*"(?![^\s;|,])')
_LINE = re.compile(rf'(?:{_QUOTED.pattern}|[^\r\n"]+|")+')
_STAND_INS = "".join(map(chr, range(0xE000, 0xE007)))  # characters that Unicode leaves unused
_HIDE = str.maketrans(f"{DELIMITERS}\r\n", _STAND_INS)
_SHOW = str.maketrans(_STAND_INS, f"{DELIMITERS}\r\n")


def as_delimiter(option: object) -> str:
    """The character that the user's ``delimiter=`` stands for."""
    mark = NAMED.get(option.lower(), option) if isinstance(option, str) else ""
    if len(mark) != 1 or mark in '"\r\n':
        raise ValueError(
            f"delimiter={option!r} cannot separate cells. Pass one character such as ';', or "
            "'tab' or 'space'."
        )
    return mark


def take_declaration(text: str) -> tuple[str | None, str]:
    """The delimiter of a first line such as Excel's ``sep=;``, and the text without that."""
    declared = _DECLARATION.match(text)
    return (declared[1], text[declared.end() :]) if declared else (None, text)


def split_rows(text: str, delimiter: str) -> Iterator[Row]:
    """The cells of each line."""
    lines = io.StringIO(text, newline="")
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            cells = [
                bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)
            ]
            yield Row(number, [clean(cell) for cell in cells])
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        first_line = 1  # of a row, whose quoted cells may run over several
        for cells in reader:
            yield Row(first_line, [clean(cell) for cell in cells])
            first_line = reader.line_num + 1


def hide_quoted(text: str) -> str:
    """Without quotes, and with stand-ins for the marks within them, which part no cells."""
    return _QUOTED.sub(lambda cell: (cell[0][1:-1] or " ").translate(_HIDE), text)


def _shown(cell: str) -> str:
    """A cell as it was before `hide_quoted`."""
    return cell if cell.isascii() else cell.translate(_SHOW).strip()


class Split(NamedTuple):
    """The first rows of a file, as one delimiter cuts them."""

    delimiter: str
    rows: list[list[str]]
    body: list[list[str]]  # without the first row, which may be a title
    texts: list[str]  # the body's cells that are no values
    width: int  # that most of the body's rows have; 0 if there is none, or they are not split
    has_numbers: bool  # in most of the body's rows
    n_bare: int  # the values in the rows that are split at all, and one for each such row

    def leaves(self, mark: str) -> bool:
        """Whether another mark is left inside cells that are no numbers."""
        return any(mark in cell for cell in self.texts)


def _try(sample: str, delimiter: str, values: ValueReader) -> Split:
    """What this delimiter makes of the sample."""
    mark = None if delimiter == " " else delimiter
    rows = [[cell.strip() for cell in line.split(mark)] for line in sample.split("\n")]
    body = rows[len(rows) > 2 :]
    texts, n_bare = [], 0
    for row in body:
        own = [cell for cell in row if not (values.accepts(_shown(cell)) or is_truth(cell))]
        texts += own
        # A lone "0,5" is two values or one, but a row that is not split at all is no evidence.
        n_bare += len(row) - len(own) + 1 if len(row) > 1 else 0
    parted = [row for row in body if len(row) > 1]
    widths = Counter(map(len, parted))
    width = next((own for own, count in widths.items() if 2 * count > len(body)), 0)
    has_numbers = 2 * sum(map(_holds_number, parted)) > len(body)
    return Split(delimiter, rows, body, texts, width, has_numbers, n_bare)


def _holds_number(cells: Iterable[str]) -> bool:
    """Whether one of these cells of a sample is a number, as TRUE and FALSE are too."""
    return any(is_number(_shown(cell)) or is_truth(cell) for cell in cells)


def _count_named(split: Split, names: set[str]) -> int:
    """How many of the columns that the user named stand in one row."""
    rows = (row for row in split.rows if names and len(row) > 1)
    found = (names & {clean(_shown(cell)).casefold() for cell in row} for row in rows)
    return max(map(len, found), default=0)


def _fits_by_accident(split: Split, sample: str) -> bool:
    """Whether a title could pass for a header, as words and commas are found in any text."""
    below = sample.partition("\n")[2]
    if split.delimiter == " ":
        return "\t" in below or any(map(split.leaves, ";|,"))
    return split.delimiter == "," and not re.search(r"(?<!\d),|,(?!\d)", below)  # decimal commas


def _has_header(split: Split, sample: str) -> bool:
    """Whether rows of one width stand below a row of as many names."""
    if not split.width or _fits_by_accident(split, sample):
        return False
    # R's header lacks a cell, and a trailing delimiter adds one.
    fits = [len(row) > 1 and abs(len(row) - split.width) <= 1 for row in split.rows]
    header, *below = split.rows[fits.index(True) :]
    if not below or _holds_number(header):
        return False
    if split.has_numbers:
        return True
    # Without numbers to set it off, a header is a first row of words that do not come again.
    is_words = not _holds_number(re.split(r"[\t;|,]", split.delimiter.join(header)))
    recurs = any(a and a == b for row in below for a, b in zip(header, row, strict=False))
    return fits[0] and split.width > 2 and is_words and not recurs


def _cuts_into_cells(split: Split, rival: Split) -> bool:
    """Whether a delimiter only finds the words or lists that stand in a rival's cells."""
    is_tabbed = rival.delimiter == "\t" and bool(rival.width or rival.has_numbers)
    if split.delimiter != " ":
        return is_tabbed and split.leaves("\t")  # no cell holds a tab, unless it has quotes
    if not split.texts or not (is_tabbed or (rival.width and split.leaves(rival.delimiter))):
        return False
    rows = split.body[len(split.body) > 2 :]  # a header may follow a title
    after_labels = {cell for row in rows for cell in row[1:]}
    if len({row[0] for row in rows}) == len(rows) and after_labels.isdisjoint(split.texts):
        return False  # a spaced matrix, whose labels may hold any mark
    # Among words alone, the right cut is the one after which the same items come again.
    return rival.has_numbers or len(set(rival.texts)) <= len(set(split.texts))


def _warn_of_rivals(best: Split, rivals: list[Split]) -> None:
    """Without a header, ``a,b,3,1;2;3`` is a table at its commas and at its semicolons."""
    if len(best.rows) <= best.width + 2:  # a matrix, whose labels may hold any mark
        return
    for rival in rivals:
        are_tables = all(own.width and own.has_numbers for own in (best, rival))
        if are_tables and best.leaves(rival.delimiter) and rival.leaves(best.delimiter):
            warn(
                f"The rows were split at {best.delimiter!r}, but {rival.delimiter!r} gives a table "
                "too. Pass delimiter= with the one that separates the cells."
            )


def guess_delimiter(text: str, reading: Reading) -> str:
    """The delimiter that finds the user's columns, or else a header, or else the most values."""
    lines = (line[0] for line in _LINE.finditer(text) if line[0].strip(DELIMITERS).strip())
    sample = hide_quoted("\n".join(islice(lines, SAMPLE_ROWS)))
    splits = [_try(sample, mark, ValueReader(reading.missing)) for mark in DELIMITERS]
    named = [str(name) for name in reading.columns]
    names = {clean(name).casefold() for name in named if not name.isdecimal()}

    def merits(split: Split) -> tuple[int, bool, bool]:
        keeps_cells_whole = not any(_cuts_into_cells(split, rival) for rival in splits)
        return _count_named(split, names), keeps_cells_whole, _has_header(split, sample)

    ranks = [merits(split) for split in splits]
    leading = [split for split, rank in zip(splits, ranks, strict=True) if rank == max(ranks)]
    best = max(leading, key=lambda split: split.n_bare)
    _warn_of_rivals(best, leading)
    return best.delimiter
