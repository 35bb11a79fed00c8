"""The numbers in a column of a table, which may be written as text."""

from __future__ import annotations

from collections.abc import Hashable

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader
from ..core.arrays import Array
from .headers import column_of
from .options import Invalid
from .table import distinct_cells, row_unit

TRUTH_VALUES = {"false": "0", "true": "1"}


def read_numbers(
    frame: pd.DataFrame, name: Hashable, reader: ValueReader, rows: Array, invalid: Invalid
) -> tuple[Array, Array]:
    """The numbers in the flagged rows of a column, and the rows that hold text to be dropped."""
    column = column_of(frame, name)
    if column.dtype.kind in "biuf":
        values = column.to_numpy(dtype=float, na_value=np.nan)
        if not np.isinf(values).any():
            return np.where(np.isin(values, reader.codes), np.nan, values), np.zeros_like(rows)
    codes, cells = distinct_cells(frame, name)
    texts = [str(cell).strip() for cell in [*cells, ""]]
    if {text.lower() for text in texts} - reader.gaps <= set(TRUTH_VALUES):  # as a DataFrame's are
        texts = [TRUTH_VALUES.get(text.lower(), text) for text in texts]
    is_text = np.array([not reader.accepts(text) for text in texts])[codes]
    parsed = np.flatnonzero(rows & ~(is_text & (invalid == "drop")))
    used, firsts = np.unique(codes[parsed], return_index=True)
    used, lines = used[np.argsort(firsts)], frame.index[parsed[np.sort(firsts)]]
    lookup = np.full(len(texts), np.nan)
    lookup[used] = reader.parse([texts[code] for code in used], list(lines), row_unit(frame))
    return lookup[codes], is_text
