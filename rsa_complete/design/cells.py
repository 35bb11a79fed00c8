"""What the cells in a column of a table of stimuli are: numbers, words or gaps."""

from __future__ import annotations

import re

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader, clean, is_number
from ..errors import warn

# In a column of words, only these are gaps. Unlike among numbers, "none" may be a category, and so
# may "-" beside "+".
GAPS_AMONG_WORDS = {"", "NA", "N/A", "n/a", "#N/A", "NaN", "nan", "<NA>", "NULL", ".", "?", "-"}
GAPS_AMONG_WORDS |= {"<undefined>", "<missing>"}  # as MATLAB writes them
# Such as "$2", "10%", "4 c/deg", "1/2" and "0:05".
AMOUNT = re.compile(
    r"[$€£]? ?[+-]?\d[\d.,:/]*(\s.+|[%°$€£]\S*|([cmk]?[gms]|px|deg|Hz|dB|\w+/\w+))?"
)


def as_typed(column: pd.Series, values: ValueReader) -> pd.Series:
    """Floats if a column holds only numbers, however they were stored; or else its categories."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.mask(column.astype(str).str.lower().isin(values.declared))
    cells = ["" if pd.isna(cell) is True else clean(str(cell)) for cell in column]
    if all(map(values.accepts, cells)) and any(map(is_number, cells)):
        try:
            return pd.Series(values.parse(cells, range(1, len(cells) + 1), "row"), name=column.name)
        except ValueError as error:
            raise ValueError(f"In the column {column.name!r}: {error}") from error

    gaps = GAPS_AMONG_WORDS - ({"-"} if "+" in cells else set())
    is_gap = [cell in gaps or cell.lower() in values.declared for cell in cells]
    return pd.Series(cells, dtype=object, name=column.name).mask(is_gap)


def are_whole(column: pd.Series) -> bool:
    """Whether a column holds only whole numbers."""
    return column.dtype.kind == "f" and not np.any(column.dropna() % 1)


def are_mostly_numbers(column: pd.Series) -> bool:
    """Whether a column of text seems to hold numbers, with units or among some remarks."""
    known = column.dropna().astype(str)
    n_numbers = sum(is_number(cell) or AMOUNT.fullmatch(cell) is not None for cell in known)
    return 2 * n_numbers > len(known)


def warn_of_meaningful_gaps(column: pd.Series) -> None:
    """Point out a column whose empty cells may mean "no", or "as above"."""
    known = column.dropna().to_numpy()
    if not 1 < len(known) < len(column):
        return
    start = f"The empty cells of {column.name!r} were taken for gaps"
    heads_its_blocks = pd.notna(column.iloc[0]) and np.all(known[1:] != known[:-1])
    if np.all(known == known[0]):
        warn(f"{start}, so it gives no model. If they mean no, write that in them.")
    elif column.dtype == object and heads_its_blocks and len(known) <= len(column) * 2 / 3:
        warn(f"{start}. If they belong to the word above, as merged cells do, fill them in.")
