"""A sheet of TRUE and FALSE, as a category model is saved, in ones and zeros."""

from __future__ import annotations

from ...adapters.labels.cells import Row, ValueReader, is_number
from .cuts import count_text_columns
from .rows import without_titles

TRUTHS = {"true": "1", "false": "0"}
MOST_LOOKED_AT = 50  # rows. Chosen for speed.


def is_truth(cell: str) -> bool:
    """Whether a cell says TRUE or FALSE, in any letter case."""
    return cell.lower() in TRUTHS


def truths_as_numbers(rows: list[Row], values: ValueReader) -> list[Row]:
    """With 1 and 0 for TRUE and FALSE, if those are the sheet's values. Labels stay as they are."""
    # The first row and column may be labels, so they have no say.
    inner = [c for row in rows[1:MOST_LOOKED_AT] or rows for c in row.cells[1:] or row.cells]
    n_truths = sum(map(is_truth, inner))
    if not n_truths or n_truths < sum(map(is_number, inner)):
        return rows
    digits = {word: digit for word, digit in TRUTHS.items() if word not in values.gaps}
    numbers = [Row(line, [digits.get(c.lower(), c) for c in cells]) for line, cells in rows]

    # Where other names stand in the header or the first column, "True" is a name too.
    top, *below = without_titles(numbers, values)
    is_column = all(len(row.cells) == 1 for row in below)
    n_labels = int(not is_column and not all(values.accepts(row.cells[0]) for row in below))
    names = top.cells[max(count_text_columns(below, values), 1) :]
    header_line = None if all(map(values.accepts, names)) else top.line
    return [
        Row(line, cells if line == header_line else cells[:n_labels] + own.cells[n_labels:])
        for (line, cells), own in zip(rows, numbers, strict=True)
    ]
