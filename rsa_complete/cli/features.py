"""``--features``: a file with a row for each condition, or with a model RDM."""

from __future__ import annotations

import warnings
from argparse import Namespace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.labels.cells import Row, ValueReader, as_labels
from ..adapters.labels.keys import as_keys
from ..api.reading import read
from ..errors import CompletionWarning
from ..io.formats import TableFormat
from ..io.reading import opening
from ..io.settings import Reading
from ..io.sheets.rows import trimmed, without_titles
from ..io.sources import find_files
from .side_files import advising_only

WAY_OUT = (
    "This file holds features, to which no flags for reading apply but --encoding. Save it as one "
    "plain table, with a row for each condition and empty cells for gaps."
)


def _model_rdm(path: Path, n_conditions: int, encoding: str | None) -> Any:
    """The file's RDM, if it plainly is one with room for the conditions."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error", CompletionWarning)
            model = read(path, layout="matrix", encoding=encoding)
    except (ValueError, CompletionWarning):
        return None
    is_hollow = not np.diagonal(model.values, axis1=-2, axis2=-1).any()
    return model if is_hollow and model.shape[-1] >= n_conditions else None


def _as_table(rows: list[Row], conditions: list[Any], values: ValueReader) -> pd.DataFrame:
    """Numbers and categories, indexed by the column that names the conditions, if one does."""
    known = set(as_keys(conditions))
    width = max(len(trimmed(row.cells)) for row in rows)
    columns = [[[*row.cells, *[""] * width][k] for row in rows] for k in range(width)]
    naming = next(
        (own for own in columns[:3] if known <= set(as_keys(as_labels(own[1:]) + own[:1]))), None
    )
    if naming is None:
        has_header = len(rows) == len(known) + 1
    else:
        has_header = naming[0] not in known or naming[0] in naming[1:]
    lines = [row.line for row in rows[has_header:]]
    table = {}
    for number, column in enumerate(columns):
        cells = column[has_header:]
        if column is not naming:
            is_numeric = 2 * sum(map(values.accepts, cells)) > len(cells)
            table[number] = values.parse(cells, lines) if is_numeric else [c or None for c in cells]
    return pd.DataFrame(table, None if naming is None else as_labels(naming[has_header:]))


def _read_one(path: Path, conditions: list[Any], encoding: str | None) -> Any:
    """One entry of ``features=``."""
    if (model := _model_rdm(path, len(conditions), encoding)) is not None:
        return model
    with advising_only(["encoding"], path.name, WAY_OUT), opening(path) as file_format:
        if path.suffix.lower() == ".npy":
            return np.load(path, allow_pickle=False)
        if not isinstance(file_format, TableFormat):
            raise ValueError("it holds no model RDM. Save features as .csv, .xlsx or .npy.")
        sheet = file_format.read_sheet(path, Reading(encoding=encoding))
        values = ValueReader(decimal=sheet.decimal)
        rows = [row for row in sheet.rows() if any(row.cells)]
        if not rows:
            raise ValueError("The file holds no data. Give it a row for each condition.")
        is_list = all(len(trimmed(row.cells)) == 1 for row in rows)
        return _as_table(rows if is_list else without_titles(rows, values), conditions, values)


def read_features(args: Namespace, conditions: list[Any]) -> list[Any] | None:
    """The files of ``--features``, for data with these conditions."""
    if not args.features:
        return None
    paths = find_files(args.features).values()
    return [_read_one(path, conditions, args.read_encoding) for path in paths]
