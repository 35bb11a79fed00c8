"""xlsx workbooks, as rows of cells."""

from __future__ import annotations

import io
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

from ...adapters.labels.cells import Row, clean
from ...core.pairs import MAX_CONDITIONS
from ...errors import EmptyFileError, SeveralVariablesError, require, show_some
from ..settings import Reading
from ..sheets.rows import Empties, Sheet

MAX_ROWS, MAX_COLUMNS = 1_048_576, 16_384  # Excel's own limits
MAX_PADDING = MAX_CONDITIONS**2 // 100
TEXT_TYPES = ("s", "inlineStr")  # as openpyxl names them


def _as_text(cell: Any, formula: Any, line: int) -> str:
    """A cell's stored value, as a text file would hold it."""
    if cell is None and isinstance(formula, str) and formula.startswith("="):
        raise ValueError(
            f"The formula {formula!r} in line {line} has no stored result. Open the workbook in "
            "a spreadsheet program and save it again."
        )
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e15:
        cell = int(cell)
    return "" if cell is None else clean(str(cell))


def _stores_its_gaps(stored: list[list[bool]], rows: list[Row]) -> bool:
    """Whether a sheet is one block of stored cells, some of them empty, as pandas writes it."""
    n_filled = sum(bool(cell) for row in rows for cell in row.cells)
    has_empty_text = sum(map(sum, stored)) > n_filled
    # The first row may lack a corner above the index.
    shapes = {(own.index(True), sum(own)) for own in stored[1:] or stored}
    return has_empty_text and len(shapes) == 1


def _sheet_rows(sheet: Any, formulas: Any) -> tuple[list[Row], Empties]:
    """The rows that hold values or gaps, and what their empty cells are. No value, no rows."""
    rows, stored, padding = [], [], 0
    for one in (sheet, formulas):
        one.reset_dimensions()  # the stored size can be wrong, or enormous
    for line, (cells, sources) in enumerate(zip(sheet.rows, formulas.values, strict=True), 1):
        padding += sources.count(None)
        if padding > MAX_PADDING + line**2:
            raise ValueError(
                "The sheet's cells are scattered over a vast range. Delete the strays."
            )
        texts = [
            _as_text(cell.value, source, line) for cell, source in zip(cells, sources, strict=True)
        ]
        # pandas writes a gap as empty text. A cell that was only formatted has no such type.
        is_stored = [
            bool(text) or cell.data_type in TEXT_TYPES
            for text, cell in zip(texts, cells, strict=True)
        ]
        if any(is_stored):
            end = len(texts) - is_stored[::-1].index(True)
            rows.append(Row(line, texts[:end]))
            stored.append(is_stored)
    if not any(any(row.cells) for row in rows):
        return [], Empties.UNSTORED
    if not _stores_its_gaps(stored, rows):
        return rows, Empties.UNSTORED
    margin = min(own.index(True) for own in stored)
    return [Row(line, cells[margin:]) for line, cells in rows], Empties.GAPS


def read_sheet(path: Path, reading: Reading) -> Sheet:
    """The workbook's one sheet with a table, or the one that ``variable`` names."""
    load = require("openpyxl", "excel", "Reading xlsx").load_workbook
    with (
        closing(load(path, read_only=True, data_only=True)) as book,
        closing(load(path, read_only=True)) as formulas,
    ):
        names = [sheet.title for sheet in book.worksheets]
        wanted = [name for name in names if reading.variable in (None, name)]
        found = {name: _sheet_rows(book[name], formulas[name]) for name in wanted}
    sheets = {name: rows for name, (rows, _) in found.items()}
    tables = {name: rows for name, rows in sheets.items() if any(len(r.cells) > 1 for r in rows)}
    tables = tables or {name: rows for name, rows in sheets.items() if rows}  # one column
    if wanted and not tables:
        raise EmptyFileError("The workbook holds no data.")
    way_out = f"Pass variable= with one of {show_some(tables or names, 20)}."
    if not tables:
        raise ValueError(f"There is no sheet {reading.variable!r}. {way_out}")
    if len(tables) > 1:
        message = f"Several sheets hold a table. {way_out}"
        raise SeveralVariablesError(message, dict.fromkeys(tables, ()))
    (name,) = tables
    rows, empties = found[name]
    return Sheet(rows, lambda: rows, reading.decimal, empties=empties)


def _abandon(sheet: Any) -> None:
    """Close and remove the scratch file in which openpyxl gathers a sheet.

    It has no public way to do so. Left open, its streams fail again as Python exits, and noisily.
    """
    with suppress(Exception):
        sheet._rows.close()
    with suppress(Exception):
        sheet._writer.close()
    with suppress(Exception):
        sheet._writer.cleanup()


def write_rows(rows: list[list[Any]], path: Path) -> None:
    """Rows to a new workbook of one sheet."""
    openpyxl = require("openpyxl", "excel", "Writing xlsx")
    if len(rows) > MAX_ROWS or len(rows[0]) > MAX_COLUMNS:
        raise ValueError(f"{len(rows):,} rows do not fit in a sheet. Write .csv or .nc instead.")
    illegal = openpyxl.cell.cell.ILLEGAL_CHARACTERS_RE
    book = openpyxl.Workbook(write_only=True)
    sheet = book.create_sheet("RDM")

    def make_cell(content: Any) -> Any:
        # Left to itself openpyxl takes "=..." for a formula, and rounds numbers to 16 digits.
        cell = openpyxl.cell.WriteOnlyCell(sheet, illegal.sub(" ", str(content)))
        cell.data_type = "n" if isinstance(content, int | float) else "s"
        return cell if content == content else None

    # An archive that a full disk cuts short stays open too, so it is made in memory.
    memory = io.BytesIO()
    try:
        for row in rows:
            sheet.append([make_cell(content) for content in row])
        sheet.close()
        book.save(memory)
    except BaseException as error:
        _abandon(sheet)
        if type(error).__module__ == "lxml.etree":  # openpyxl writes with that, if it is there
            raise OSError(f"its scratch file failed with {error}") from error
        raise
    path.write_bytes(memory.getbuffer())
