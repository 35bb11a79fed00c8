"""From the arguments of a `from_` or `fit_` function to the valid trials of its table."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import fields, replace
from os import PathLike
from pathlib import Path
from typing import Any, get_args

import numpy as np
import pandas as pd
import xarray as xr

from ..core.options import check_choice
from ..io.conditions import read_lines
from ..io.settings import FileLayout, Reading
from ..io.sources import find_files, names_files
from ..io.tables import read_trials
from ..trials.options import Conditions, Invalid
from ..trials.tasks import TaskKind


def _as_conditions(
    conditions: Conditions | str | PathLike[str], encoding: str | None
) -> Conditions:
    """The user's conditions, which may stand in a file."""
    if isinstance(conditions, str | PathLike):
        return read_lines(Path(conditions).expanduser(), encoding)
    is_array = isinstance(conditions, np.ndarray | xr.DataArray) and conditions.dtype.kind in "Uiuf"
    return np.asarray(conditions).tolist() if is_array else conditions


def reading_from(arguments: Mapping[str, Any], **others: Any) -> Reading:
    """The options of reading among a function's ``arguments``, checked.

    A public function passes its ``locals()``, so that no option can be taken and then forgotten.
    """
    names = {field.name for field in fields(Reading)}
    reading = Reading(**{name: arguments[name] for name in names & set(arguments)} | others)
    check_choice("layout", reading.layout, (None, *get_args(FileLayout)))
    check_choice("value for invalid:", reading.invalid, get_args(Invalid))
    return replace(reading, conditions=_as_conditions(reading.conditions, reading.encoding))


def load_trials(task: TaskKind, table: Any, reading: Reading) -> Any:
    """The valid trials of a DataFrame, a dict of columns, or files."""
    if names_files(table):
        return task.read(*read_trials(find_files(table), reading))
    return task.read(table if isinstance(table, pd.DataFrame) else pd.DataFrame(table), reading)
