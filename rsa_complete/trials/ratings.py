"""Tables with one judgement of a pair a row."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.cells import Values
from ..adapters.scales import warn_of_codes
from ..core.pairs import Array
from ..errors import show_some
from .table import average_trials, check_items, label_cells, one_column, refuse_rows, row_unit


def _numbers(frame: pd.DataFrame, name: Hashable, reader: Values) -> Array:
    cells = [
        "" if pd.isna(cell) else str(cell).strip() for cell in one_column(frame, name).tolist()
    ]
    if one_column(frame, name).dtype == bool:
        return one_column(frame, name).to_numpy(dtype=float)
    return reader.parse(cells, list(frame.index), row_unit(frame))


def _infer_columns(
    frame: pd.DataFrame, items: Any, value: Any, taken: list[Any], reader: Values
) -> tuple[Any, Any]:
    free = [name for name in frame.columns if name not in (*taken, *(items or ()), value)]
    if value is None and len(free) == (1 if items else 3):
        texts = {n: [str(c) for c in one_column(frame, n).dropna().unique()] for n in free}
        numeric = [n for n in free if 2 * sum(map(reader.accepts, texts[n])) > len(texts[n])]
        fractional = [n for n in numeric if any(re.search(r"[.,]\d*[1-9]", c) for c in texts[n])]
        if len(fractional) < 2:
            value = (fractional or numeric or free)[-1]
            free.remove(value)
    if items is None and len(free) == 2:
        items = free
    if items is None or value is None:
        raise ValueError(
            "Name the two item columns with items= and the judgement with value= (or, for "
            "odd-one-out trials, three with items= and the answer with choice=); subject= keeps "
            f"subjects apart. The columns are {show_some(frame.columns, 12)}."
        )
    return items, value


def average_pairs(
    frame: pd.DataFrame,
    items: Sequence[Hashable] | None,
    value: Hashable | None,
    by: Mapping[str, Hashable],
    reader: Values,
    conditions: Sequence[Any] | None = None,
    keep_order: bool = False,
) -> tuple[xr.DataArray, xr.DataArray]:
    if items is not None:
        check_items(items, 2)
    items, value = _infer_columns(frame, items, value, list(by.values()), reader)
    ends, values = label_cells(frame, items), _numbers(frame, value, reader)
    groups = {dim: label_cells(frame, [name])[:, 0] for dim, name in by.items()}
    unnamed = pd.isna(np.column_stack([ends, *groups.values()])).any(axis=1)
    problems = {"a value without its item, subject or session": unnamed & ~np.isnan(values)}
    refuse_rows(frame, problems, False, "Fill those cells in, or remove the rows.")
    warn_of_codes(values)
    groups = {dim: cells[~unnamed] for dim, cells in groups.items()}
    return average_trials(ends[~unnamed], values[~unnamed], groups, conditions, keep_order)
