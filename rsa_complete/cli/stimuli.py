"""A table of stimuli, in place of a file of models or of a list of conditions."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..adapters.labels.cells import is_number
from ..design import models_from_table
from ..design.stimuli import NAMING, UNNAMED, open_stimuli
from ..errors import holding_warnings
from ..io.settings import Reading
from ..io.stimuli import read_stimuli
from .arguments import STIMULI


def read_cells(path: Path, args: Namespace) -> pd.DataFrame | None:
    """A file's text below its header; None if it is no such table."""
    try:
        with holding_warnings():  # whoever reads it for good gives them
            return read_stimuli(path, Reading(encoding=args.read_encoding))
    except (ValueError, OSError):
        return None


def given_flags(args: Namespace) -> dict[str, Any]:
    """The options of `models_from_table` that the command line has."""
    return {name: getattr(args, name) for name in STIMULI if getattr(args, name) is not None}


def holds_stimuli(path: Path, args: Namespace, may_be_names: bool = False) -> bool:
    """Whether a file has a row for each stimulus, and is no matrix or list of pairs or names."""
    cells = read_cells(path, args)
    if cells is None:
        return False
    named = [column for name, column in cells.items() if not UNNAMED.fullmatch(str(name))]
    n_numeric = sum(2 * column.map(is_number).sum() > len(column) for column in named)
    words = [set(own) - {""} for _, own in cells.items() if not own.map(is_number).any()]
    is_matrix = any(2 * len(own.intersection(cells.columns)) > len(cells) for own in words)
    # A condensed RDM may be saved with its row numbers.
    is_matrix |= not words and len(named) == 1 and not given_flags(args)
    is_matrix |= n_numeric >= max(len(cells) - 1, 3) and not given_flags(args)
    has_names = any(own.is_unique for _, own in cells.items())
    are_pairs = len(words) > 1 and bool(words[0] & words[1]) and not cells.iloc[:, 0].is_unique
    if is_matrix or (are_pairs and not any(len(own) == len(cells) for own in words)):
        return False

    # Without any of these signs, each line may be one name that holds a comma, as "Curie, Marie".
    is_called_so = any(NAMING.fullmatch(str(name)) for name in cells)
    has_categories = not may_be_names and has_names and not all(own.is_unique for own in named)
    has_signs = is_called_so or n_numeric or has_categories or given_flags(args)
    return bool(cells.shape[1] > 1 and has_signs and (len(named) > 1 or not is_called_so))


def _as_dict(words: list[str], flag: str, needs_value: bool) -> dict[str, Any]:
    """Words such as "size=small,large", each as a name with its list."""
    found = {}
    for word in words:
        name, equals, listed = word.partition("=")
        if needs_value and not listed:
            example = "hue=360" if flag == "circular" else "colour=red,green,blue"
            raise ValueError(f"--{flag} takes words such as {example}, and not {word!r}.")
        found[name] = [own.strip() for own in listed.split(",")] if equals else None
    return found


def read_stimulus_models(path: Path, args: Namespace) -> xr.Dataset:
    """The models of a table, as the flags describe it."""
    options = given_flags(args)
    for flag in {"ordinal", "circular", "combine"}.intersection(options):
        options[flag] = _as_dict(options[flag], flag, needs_value=flag != "ordinal")
    for name, (period, *rest) in options.get("circular", {}).items():
        options["circular"][name] = float(period) if is_number(period) and not rest else period
    try:
        return models_from_table(path, encoding=args.read_encoding, **options)
    except ValueError as error:
        start = "" if str(error).startswith(path.name) else f"{path.name}: "
        raise ValueError(f"{start}{error}") from error


def read_stimulus_names(path: Path, args: Namespace) -> tuple[Any, list[Any]]:
    """The column that names a table's stimuli, and those names."""
    stimuli = open_stimuli(path, args.index, set(), Reading(encoding=args.read_encoding))
    if not stimuli.names:
        raise ValueError(f"{path.name}: no column plainly names the stimuli. Name it with --index.")
    return next(iter(stimuli.names.items()))
