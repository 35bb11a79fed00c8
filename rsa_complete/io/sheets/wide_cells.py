"""The header and the cells of a table that has a whole RDM in each row or column."""

from __future__ import annotations

import numpy as np
import pandas as pd

from ...adapters.labels.cells import Row, ValueReader, is_number
from ...core.arrays import Array
from ...core.pairs import is_pair_count
from ...errors import EmptyFileError
from ..flattened import is_square_count
from ..settings import Reading
from .cuts import is_numbering
from .rows import trimmed


def _is_note(cells: list[str], values: ValueReader) -> bool:
    """Whether a row without numbers is more of the header, and not gaps, with a label or none."""
    has_label = cells[0] and any(map(values.accepts, cells[1:]))
    return not (has_label or all(map(values.accepts, cells)))


def split_header(
    rows: list[Row], values: ValueReader, labels: bool | None
) -> tuple[list[str], list[Row]]:
    """The header, if there is one, and the rows of data. Qualtrics adds two rows of text."""
    top = trimmed(rows[0].cells)
    names = top[1:] or top
    # One or two numbers count up by chance, unless they stand above pandas' index.
    has_index = top[:2] == ["", "0"] and is_numbering([row.cells[0] for row in rows[1:]])
    is_telling = len(rows) > 1 and (len(names) > 2 or (has_index and len(rows) > 3))
    counts_up = is_telling and is_numbering(names if not top[0] else top)
    is_header = not all(map(values.accepts, names)) if labels is None else labels
    if labels is None and not is_header and counts_up:  # as pandas numbers its columns
        is_header = not top[0] or top[0] == "0"
    if not is_header or (labels is None and any(map(is_number, names)) and not counts_up):
        return [], rows
    first = next((i for i, row in enumerate(rows) if i and any(map(is_number, row.cells))), 1)
    above = [row.cells for row in rows[1:first]]
    is_note = [_is_note(own, values) for own in above]
    return top, rows[first if all(is_note) else 1 :]


def as_cells(rows: list[Row], values: ValueReader, reading: Reading) -> pd.DataFrame:
    """The cells by line. Without a header, the columns are numbered."""
    is_named = any(not str(name).isdecimal() for name in reading.columns)
    header, body = split_header(rows, values, True if is_named else reading.labels)
    if not body:
        raise EmptyFileError("The file holds no data.")
    width = max(len(header), *(len(trimmed(row.cells)) for row in body))
    if not header:  # the last pair may be missing throughout
        n_named = len(reading.columns)
        widths = (width, max(width, len(body[0].cells)))
        fitting = [own for own in widths if is_pair_count(own - n_named)]
        fitting += [own for own in widths if is_square_count(own - n_named)]
        width = fitting[0] if fitting else width
    names = [""] * (width - len(header)) + header if header else None
    cells = [(row.cells + [""] * width)[:width] for row in body]
    return pd.DataFrame(cells, [row.line for row in body], names, dtype=object)


def header_of(table: pd.DataFrame) -> list[str]:
    """The names of the columns; none if the file has no header."""
    return [name for name in table.columns if isinstance(name, str)]


def parse_cells(table: pd.DataFrame, values: ValueReader) -> Array:
    """The cells as numbers."""
    lines = np.repeat(table.index, table.shape[1]).tolist()
    return values.parse(table.to_numpy().ravel().tolist(), lines).reshape(table.shape)
