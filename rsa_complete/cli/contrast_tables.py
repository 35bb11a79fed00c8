"""A contrast as the tables that ``compare --contrast`` writes."""

from __future__ import annotations

from collections.abc import Callable
from itertools import combinations
from typing import Any

import pandas as pd
import xarray as xr

from ..adapters.containers.models import MODEL
from ..inference.people.contrasting import CONDITION, CONTRAST, LEVEL
from .contrasting import Contrast

STRUCTURE, NOISE, FIT = "structure", "noise", "fit"  # the kinds of test
ALL_LEVELS = "all"  # in place of a contrast, for the one test among more than two levels
COLUMNS = [
    *("test", "model", "contrast", "first", "second", "estimate", "sem", "ci_lower", "ci_upper"),
    *("p", "p_beyond_noise", "could_be_noise", "n_first", "n_second"),
]
CONDITION_COLUMNS = ["condition", "z", "p"]


def _each_contrast(result: xr.Dataset) -> list[xr.Dataset]:
    """The result for each contrast, with its two levels. The earlier one is subtracted."""
    pairs = combinations(range(result.sizes[LEVEL]), 2)
    return [
        result.isel({CONTRAST: number, LEVEL: list(pair)}, missing_dims="ignore")
        for number, pair in enumerate(pairs)
    ]


def _row(test: str, one: xr.Dataset, **cells: Any) -> dict[str, Any]:
    """A row for one contrast, with what every kind of test has."""
    n_second, n_first = one["n_subjects"].values.tolist()
    row = {"test": test, "contrast": one[CONTRAST].item(), "n_first": n_first, "n_second": n_second}
    return row | {name: cell.item() for name, cell in cells.items()}


def _rows_without_models(result: xr.Dataset) -> list[dict[str, Any]]:
    """The rows of the tests of structure and of noise."""
    structure, noise = [], []
    for one in _each_contrast(result):
        structure.append(
            _row(STRUCTURE, one, estimate=one["effect_size"], sem=one["effect_size_se"])
        )
        second, first = one["agreement"].values
        noise.append(_row(NOISE, one, first=first, second=second, estimate=first - second))
    for rows, name in ((structure, "p_value"), (noise, "p_noise")):
        if len(rows) > 1:
            rows.insert(0, {"test": rows[0]["test"], "contrast": ALL_LEVELS})
        rows[0]["p"] = result[name].item()
    return structure + noise


def _rows_of_models(result: xr.Dataset) -> list[dict[str, Any]]:
    """A row for each model and contrast."""
    kept = MODEL, "sem", "ci_lower", "ci_upper", "p_beyond_noise"
    rows = []
    for model in range(result.sizes[MODEL]):
        for one in _each_contrast(result.isel({MODEL: model})):
            second, first = one["fit"].values
            cells = {name: one[name] for name in kept}
            # Of several contrasts, only the test among all of them is corrected across time.
            cells["p"] = one.get("p_pairwise", one["p_value"]).clip(min=one["p_value"])
            cells["could_be_noise"] = one["could_be_noise"].astype(int)  # which MATLAB and R read
            rows.append(
                _row(FIT, one, first=first, second=second, estimate=one["difference"], **cells)
            )
    return rows


def _along_course(found: Contrast, table_of: Callable[[Contrast], pd.DataFrame]) -> pd.DataFrame:
    """The table of each point, after a column for the course if there is one."""
    structure, fits, course = found
    if course is None:
        return table_of(found)
    tables = []
    for place, point in enumerate(structure[course].values):
        at = {course: place}
        table = table_of(Contrast(structure.isel(at), fits and fits.isel(at), None))
        table.insert(0, course, point)
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def tests_table(found: Contrast) -> pd.DataFrame:
    """A row for each test. In the contrast "x - y", x is the first and y the second."""

    def of_point(point: Contrast) -> pd.DataFrame:
        rows = _rows_without_models(point.structure)
        if point.fits is not None:
            rows += _rows_of_models(point.fits)
        return pd.DataFrame([{"model": ""} | row for row in rows], columns=COLUMNS)

    return _along_course(found, of_point)


def conditions_table(found: Contrast) -> pd.DataFrame:
    """A row for each condition, with the evidence that it carries the difference."""

    def of_point(point: Contrast) -> pd.DataFrame:
        columns = [
            point.structure[name].values for name in (CONDITION, "condition_z", "condition_p")
        ]
        return pd.DataFrame(dict(zip(CONDITION_COLUMNS, columns, strict=True)))

    return _along_course(found, of_point)
