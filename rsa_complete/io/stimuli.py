"""A file with a header and a row for each stimulus."""

from __future__ import annotations

from dataclasses import replace
from pathlib import Path

import pandas as pd

from ..adapters.labels.cells import is_number
from .formats import TableFormat
from .reading import opening
from .settings import Reading
from .sheets.rows import trimmed

DECIMAL = "decimal"  # the attr of a table that holds its file's decimal mark, if that is known


def read_stimuli(path: Path, reading: Reading) -> pd.DataFrame:
    """The cells as text, below the names of their columns."""
    with opening(path) as file_format:
        if not isinstance(file_format, TableFormat):
            raise ValueError("it is no table. Save the stimuli as .csv, .tsv or .xlsx.")
        sheet = file_format.read_sheet(path, reading)
        rows = [row.cells for row in sheet.rows() if any(row.cells)]
        # Names such as "100 Hz" look like numbers between blanks, but the header shows the mark.
        marks = [mark for row in rows[:1] if len(row) == 1 for mark in "\t;," if mark in row[0]]
        if marks and reading.delimiter is None and all(marks[0] in "".join(row) for row in rows):
            sheet = file_format.read_sheet(path, replace(reading, delimiter=marks[0]))
            rows = [row.cells for row in sheet.rows() if any(row.cells)]
        width = max((len(trimmed(row)) for row in rows), default=0)
        # A title fills one cell, and the header at least all but the corner.
        while width > 2 and len(trimmed(rows[0])) == 1:
            rows = rows[1:]
        if len(rows) < 2 or any(map(is_number, rows[0])):
            raise ValueError(
                "it needs a header, and then a row for each stimulus. Give every column a name "
                "that is no number."
            )

        header, *body = rows
        if all(len(row) == len(header) + 1 for row in body):  # R leaves its row names unnamed
            header = ["", *header]
        elif width > len(header):
            raise ValueError(
                "some rows have more cells than the header. Put quotes around any text that holds "
                "the delimiter."
            )
    cells = [(row + [""] * width)[:width] for row in body]
    table = pd.DataFrame(cells, columns=header[:width], dtype=object)
    table.attrs[DECIMAL] = sheet.decimal
    return table
