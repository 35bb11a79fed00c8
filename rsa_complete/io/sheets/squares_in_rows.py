"""Where a table holds flattened squares: in its rows or its columns, beside which labels."""

from __future__ import annotations

from math import isqrt
from typing import NamedTuple

import pandas as pd

from ...adapters.labels.cells import Row, ValueReader
from ...adapters.labels.pair_names import are_cells_of_squares, spelled_pairs
from ...core.pairs import is_pair_count
from ...errors import EmptyFileError
from ..flattened import MOST_LOOKED_AT, is_square_count, show_squares
from ..settings import Reading
from .cuts import MOST_LABEL_COLUMNS, are_whole_and_distinct, count_text_columns
from .pair_columns import begins_with_ids
from .wide_cells import as_cells, header_of, parse_cells


class Flattened(NamedTuple):
    """A row of cells for each square, and whose each is, if the table says."""

    cells: pd.DataFrame
    subjects: list[str]


def _filled_up(cells: pd.DataFrame) -> pd.DataFrame:
    """With the empty cells that rows may lack at their end, if the diagonal is empty."""
    width = cells.shape[1]
    n = isqrt(width - 1) + 1
    if n * n - width > n or header_of(cells) or any(cells.iloc[:, 0]):
        return cells
    return cells.set_axis(range(width), axis=1).reindex(columns=range(n * n), fill_value="")


def _are_squares(
    cells: pd.DataFrame, values: ValueReader, reading: Reading, could_be_pairs: bool
) -> bool:
    """Whether the values of the first rows show a square in each."""
    if not is_square_count(cells.shape[1]):
        return False
    try:
        block = parse_cells(cells.iloc[:MOST_LOOKED_AT], values)
    except ValueError:  # a table of something else
        return False
    return show_squares(block, 1, reading, could_be_pairs=could_be_pairs)


def _find_after(
    n_labels: int, table: pd.DataFrame, values: ValueReader, reading: Reading, could_be_pairs: bool
) -> Flattened | None:
    """The squares that stand to the right of so many columns of labels."""
    cells, firsts = table.iloc[:, n_labels:], table.iloc[:, 0].tolist()
    if cells.empty or spelled_pairs(header_of(cells)):  # names say more than values do
        return None
    is_matrix = cells.iloc[0].tolist() == cells.iloc[:, 0].tolist()
    if is_matrix and reading.layout is None:  # the rows of a factorial model can look like squares
        return None
    rows = _filled_up(cells)
    is_announced = reading.diagonal and reading.layout and is_square_count(rows.shape[1])
    if reading.dims != 0 and (is_announced or _are_squares(rows, values, reading, could_be_pairs)):
        return Flattened(rows, firsts if n_labels else [])
    if reading.dims == 1:
        return None
    if not is_square_count(len(cells)) or n_labels > 1 or (n_labels and spelled_pairs(firsts)):
        return None
    columns = pd.DataFrame(cells.to_numpy().T, dtype=object)
    is_found = _are_squares(columns, values, reading, could_be_pairs=False)
    return Flattened(columns, header_of(cells)) if is_found else None


def find_squares(table: pd.DataFrame, values: ValueReader, reading: Reading) -> Flattened | None:
    """The flattened squares of a table, if its values show that it holds such."""
    left = table.iloc[:, :MOST_LABEL_COLUMNS].to_numpy().tolist()
    n_labels = count_text_columns([Row(0, cells) for cells in left], values)
    firsts, header = table.iloc[:, 0].tolist(), header_of(table)
    could_be_pairs = any(firsts) and is_pair_count(table.shape[1] - n_labels)
    found = _find_after(n_labels, table, values, reading, could_be_pairs)
    is_marked = begins_with_ids(header)
    if found or n_labels or not (is_marked or are_whole_and_distinct(firsts)):
        return found
    # Ten values are an id and 3 x 3, but also the pairs of five conditions.
    are_ids = is_marked or len(firsts) > 2
    return _find_after(1, table, values, reading, could_be_pairs and not are_ids)


def holds_squares(rows: list[Row], values: ValueReader, reading: Reading) -> bool:
    """Whether the header or the values show a flattened square in each row, or each column."""
    try:
        table = as_cells(rows, values, reading)
    except EmptyFileError:
        return False
    named = spelled_pairs(header_of(table))
    if are_cells_of_squares(named.values()):
        # With as many rows, it may be a matrix of conditions that have such names.
        return abs(len(table) - len(named)) > 1
    return find_squares(table, values, reading) is not None
