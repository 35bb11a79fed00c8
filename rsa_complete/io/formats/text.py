"""CSV, TSV and spaced text, as rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Collection
from functools import cache, partial
from pathlib import Path
from typing import IO, Any

import numpy as np
import pandas as pd

from ...adapters.labels.cells import Row, clean, protect_label
from ...core.arrays import Array
from ...errors import EmptyFileError, warn
from ..delimiters import DELIMITERS, as_delimiter, guess_delimiter, split_rows, take_declaration
from ..settings import Reading
from ..sheets.printouts import from_fixed_phylip
from ..sheets.rows import Empties, Sheet
from .short_cells import first_bytes

MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
HEAD_LENGTH = 1 << 16  # characters; a longer table is left to pandas
FEWEST_HEAD_ROWS = 12
SHORT = "S8"  # cells that fit in one integer need no Python string each, and are read much sooner
HASH_SLOTS = 1 << 15  # Chosen: a few thousand labels seldom collide, and it stays in the cache
PROBED_ROWS = 2000  # which show whether a column's cells are that short
_UNDEFINED_IN_CP1252 = re.compile(rb"[\x00\x81\x8d\x8f\x90\x9d]")


def decode(raw: bytes, encoding: str | None) -> str:
    """The text of a file, by its byte-order mark, the given encoding, or what fits."""
    marked = next((name for mark, name in MARKS if raw.startswith(mark)), None)
    even, odd = raw[0:400:2].count(0), raw[1:400:2].count(0)
    unmarked = (
        "utf-8" if 4 * max(even, odd) < len(raw[:400]) else f"utf-16-{'be' if even > odd else 'le'}"
    )
    chosen = marked or encoding or unmarked
    try:
        text = raw.decode(chosen)
    except LookupError as error:
        raise ValueError(f"Unknown encoding {encoding!r}. Use a name such as 'cp1252'.") from error
    except UnicodeDecodeError as error:
        is_damaged = not raw.decode("utf-8", "ignore").isascii()  # it is partly UTF-8
        if not (marked or encoding or is_damaged or _UNDEFINED_IN_CP1252.search(raw)):
            warn(
                "The text is not UTF-8, so it was read as cp1252, as Excel saves it on Windows in "
                "western Europe and America. Numbers cannot be affected. Pass encoding='cp1252' "
                "if the labels look right, or else the file's own code page."
            )
            return decode(raw, "cp1252")
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"The byte 0x{raw[error.start]:02x} in line {line} is not {chosen} text. Name the "
            "file's code page, as in encoding='cp1252' for Windows in western Europe and America."
        ) from error
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ValueError("This is not a text file. Give it the extension of its real format.")
    return text.lstrip("\ufeff")


def _rows_of(text: str, delimiter: str) -> list[Row]:
    """The rows that are not empty lines. In a single column those stay, as they may be gaps."""
    try:
        rows = list(split_rows(text, delimiter))
    except csv.Error as error:
        raise ValueError(f"The text is no table ({error}). Look for an unclosed quote.") from error
    if all(len(row.cells) < 2 for row in rows):
        return [Row(line, cells or [""]) for line, cells in rows]
    return [row for row in rows if any(row.cells) or len(row.cells) > 1]


def _quotes_its_gaps(text: str) -> bool:
    """Whether every empty line is ``""``, which is how pandas writes a gap in a single column."""
    if '"' not in text or not (text.startswith('""') or '\n""' in text):
        return False
    lines = text.splitlines()
    return '""' in lines and all(map(str.strip, lines))


def _may_be_cut(column: Array) -> bool:
    """Whether a cell that was read as `SHORT` fills all its bytes."""
    last_bytes = np.ascontiguousarray(column, SHORT).view(np.uint8)[7::8]
    return bool(last_bytes.any())


def _factorize(column: Array) -> tuple[Any, Any]:
    """A column as positions among its distinct texts, and those texts."""
    if column.dtype != SHORT:
        return pd.factorize(column)
    words = np.ascontiguousarray(column).view(np.uint64)
    codes, numbers = pd.factorize(words, size_hint=HASH_SLOTS)
    return codes, [cell.decode() for cell in numbers.view(SHORT)]


def _cut_columns(
    body: bytes, delimiter: str, width: int, wanted: Collection[int]
) -> list[Array] | None:
    """Each column's cells, one for each line. Only those of the wanted columns are whole."""

    def parse(kinds: dict[int, Any], n_rows: int | None = None) -> list[Array]:
        dtypes = {i: kinds.get(i, "S1") for i in range(width)}
        table = pd.read_csv(
            io.BytesIO(body),
            sep=r"\s+" if delimiter == " " else delimiter,
            names=range(width),
            dtype=dtypes,
            nrows=n_rows,
            na_filter=False,
            skip_blank_lines=False,
            skipinitialspace=True,
        )
        return [np.asarray(table[i], dtype) for i, dtype in dtypes.items()]

    try:
        sample = parse(dict.fromkeys(wanted, SHORT), PROBED_ROWS)
        short = [i for i in wanted if not _may_be_cut(sample[i])]
        quick = first_bytes(body, delimiter, width) if len(short) == len(wanted) else None
        if quick and not any(_may_be_cut(quick[i]) for i in short):
            return quick
        columns = parse({i: SHORT if i in short else object for i in wanted})
        if any(_may_be_cut(columns[i]) for i in short):
            columns = parse(dict.fromkeys(wanted, object))
    except ValueError:
        return None
    # If a cell holds a line break, the lines cannot be counted.
    n_lines = body.count(b"\n") + (not body.endswith(b"\n"))
    return columns if len(columns[0]) == n_lines else None


def _read_bulk(
    text: str, delimiter: str, first_line: int, width: int, wanted: Collection[int]
) -> pd.DataFrame | None:
    """As `sheets.Bulk`. The columns are categorical, so each distinct cell is cleaned once."""
    start = 0
    for _ in range(first_line - 1):
        start = text.find("\n", start) + 1
    found = _cut_columns(text[start:].encode(), delimiter, width, wanted)
    if found is None:
        return None
    columns = {}
    for name, column in enumerate(found):
        if name in wanted:
            as_found, distinct = _factorize(column)
            lookup, cells = pd.factorize(np.array([*map(clean, distinct), ""], object))
            codes = lookup.astype(np.int32).take(as_found)
        else:  # all that matters of it is whether it is empty
            codes, cells = (column != b"").astype(np.int8), np.array(["", "..."])
        columns[name] = pd.Categorical.from_codes(codes, cells)
    lines = pd.RangeIndex(first_line, first_line + len(found[0]), name="line")
    return pd.DataFrame(columns, lines)


def read_sheet(path: Path, reading: Reading) -> Sheet:
    """The file's cells, with the decimal mark if the delimiter settles it."""
    given = None if reading.delimiter is None else as_delimiter(reading.delimiter)
    text = decode(path.read_bytes(), reading.encoding)
    if not text.strip(f"{DELIMITERS}\r\n"):
        raise EmptyFileError("The file holds no data.")
    is_open = not (reading.columns or reading.labels is False or reading.diagonal is not None)
    may_be_phylip = is_open and reading.layout in (None, "matrix") and given in (None, " ")
    if may_be_phylip and (square := from_fixed_phylip(text)):
        reading.note("PHYLIP")
        return Sheet(square, square.copy, reading.decimal)
    declared, text = take_declaration(text)
    delimiter = given or declared or guess_delimiter(text[: 64 * HEAD_LENGTH], reading)
    commas = delimiter == ";" and re.search(r"\d,\d", text) and not re.search(r"\d\.\d", text)
    decimal = reading.decimal or ("," if commas else None)
    rows = cache(partial(_rows_of, text, delimiter))
    empties = Empties.GAPS if _quotes_its_gaps(text) else Empties.WRITTEN
    is_long = len(text) > HEAD_LENGTH and text.count("\n", 0, HEAD_LENGTH) > FEWEST_HEAD_ROWS
    if is_long and delimiter.isascii():  # pandas is quick only with a delimiter of one byte
        head = _rows_of(text[:HEAD_LENGTH], delimiter)[:-1]
        n_lines = text.count("\n", 0, 64 * HEAD_LENGTH)  # enough to reach the limit below
        # A matrix is about as wide as it is long.
        if head and 3 * max(len(row.cells) for row in head) < min(n_lines, 20 * len(head)):
            is_growing = len({len(row.cells) for row in head}) > len(head) / 2  # a triangle
            if not is_growing:
                return Sheet(head, rows, decimal, partial(_read_bulk, text, delimiter), empties)
    return Sheet(rows(), rows, decimal, empties=empties)


def write_csv(rows: list[list[Any]], file: IO[str], delimiter: str) -> None:
    """Rows to an open file: floats exactly, and text so that no spreadsheet runs it."""

    def as_text(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell) if cell == cell else "NaN"
        return protect_label(cell)

    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(
        map(as_text, r) for r in rows
    )


def write_rows(rows: list[list[Any]], path: Path) -> None:
    """Commas for .csv, and tabs otherwise."""
    # Without a byte-order mark, Excel garbles labels that are not ASCII.
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        write_csv(rows, file, "," if path.suffix.lower() == ".csv" else "\t")
