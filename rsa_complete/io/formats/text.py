"""CSV, TSV and spaced text, as rows of cells."""

from __future__ import annotations

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from pathlib import Path
from typing import IO, Any

from ...adapters.cells import Row, Values, clean, protect_label
from ..settings import Reading

DELIMITERS = "\t;|, "  # the earlier one wins a tie; a space stands for any run of blanks
MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
]
SAMPLE_ROWS = 40
_SPACED_CELL = re.compile(r'"((?:[^"]|"")*)"|(\S+)')


def decode(raw: bytes, encoding: str | None) -> str:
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
        line = raw.count(b"\n", 0, error.start) + 1
        raise ValueError(
            f"The byte 0x{raw[error.start]:02x} in line {line} is not {chosen} text. Name the "
            "file's code page, as in encoding='cp1252' for Windows in western Europe and America."
        ) from error
    if "\0" in (text := text.rstrip("\0\x1a")):
        raise ValueError("This is not a text file. Give it the extension of its real format.")
    return text.lstrip("\ufeff")


def _split(text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="")
    if delimiter == " ":
        for number, line in enumerate(lines, 1):
            cells = [
                bare or quoted.replace('""', '"') for quoted, bare in _SPACED_CELL.findall(line)
            ]
            yield Row(number, [clean(cell) for cell in cells])
    else:
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        for cells in reader:
            yield Row(reader.line_num, [clean(cell) for cell in cells])


def _pick_delimiter(text: str, values: Values) -> str:
    """The one that lays the most values bare."""

    def count(delimiter: str) -> int:
        rows: Iterable[Row] = islice(
            (r for r in _split(text, delimiter) if any(r.cells)), SAMPLE_ROWS
        )
        try:
            # A lone "0,5" is two values or one, but a row that is not split at all is no evidence.
            return sum(sum(map(values.accepts, r.cells)) + 1 for r in rows if len(r.cells) > 1)
        except csv.Error:
            return -1

    return max(DELIMITERS, key=count)


def read_rows(path: Path, reading: Reading) -> tuple[list[Row], str | None]:
    """The rows that are not empty lines, and the decimal mark if the delimiter settles it."""
    text = decode(path.read_bytes(), reading.encoding)
    if declared := re.match(r'"?sep=(.)"?[^\S\r\n]*(?=[\r\n])', text):
        delimiter, text = declared[1], text[declared.end() :]
    else:
        delimiter = _pick_delimiter(text, Values(reading.missing))
    try:
        rows = [row for row in _split(text, delimiter) if any(row.cells) or len(row.cells) > 1]
    except csv.Error as error:
        raise ValueError(f"The text is no table ({error}). Look for an unclosed quote.") from error
    commas = delimiter == ";" and re.search(r"\d,\d", text) and not re.search(r"\d\.\d", text)
    return rows, reading.decimal or ("," if commas else None)


def write_csv(rows: list[list[Any]], file: IO[str], delimiter: str) -> None:
    def as_text(cell: Any) -> str:
        if isinstance(cell, float):
            return repr(cell) if cell == cell else "NaN"
        return protect_label(cell)

    csv.writer(file, delimiter=delimiter, lineterminator="\n").writerows(
        map(as_text, r) for r in rows
    )


def write_rows(rows: list[list[Any]], path: Path) -> None:
    # Without a byte-order mark, Excel garbles labels that are not ASCII.
    plain = all(cell.isascii() for row in rows for cell in row if isinstance(cell, str))
    with path.open("w", newline="", encoding="utf-8" if plain else "utf-8-sig") as file:
        write_csv(rows, file, "," if path.suffix.lower() == ".csv" else "\t")
