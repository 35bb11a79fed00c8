"""A table of stimuli, in place of a file of models or of a list of conditions."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import pandas as pd
import xarray as xr

from ..adapters.labels.cells import is_number
from ..design import models_from_table
from ..design.cells import are_mostly_numbers
from ..design.names import NAMING, UNNAMED
from ..design.stimuli import open_stimuli
from ..errors import holding_warnings
from ..io.settings import Reading
from ..io.stimuli import read_stimuli
from .arguments import STIMULI
from .messages import flags_in
from .side_files import advising_only

WAY_OUT = "In this table, write numbers as 1200.5, and leave the cell of a gap empty."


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


def _holds_rdms(cells: pd.DataFrame, named: list[pd.Series], args: Namespace) -> bool:
    """Whether a table with a header looks like a matrix, or like a list of pairs."""
    words = [set(own) - {""} for _, own in cells.items() if not own.map(is_number).any()]
    repeats_its_header = any(2 * len(own.intersection(cells)) > len(cells) for own in words)
    has_names = any(len(own) == len(cells) for own in words)
    are_pairs = len(words) > 1 and bool(words[0] & words[1]) and not has_names

    # Only a flag shows that a square of numbers, or one column of them, is a table of stimuli.
    n_numeric = sum(map(are_mostly_numbers, named))
    is_square = n_numeric >= max(len(cells) - 1, 3)
    if any(NAMING.fullmatch(str(name)) for name in cells):
        is_square &= n_numeric == len(cells)
    is_vector = not words and len(named) == 1
    return repeats_its_header or are_pairs or ((is_square or is_vector) and not given_flags(args))


def holds_stimuli(path: Path, args: Namespace) -> bool:
    """Whether a file has a row for each stimulus, and is no matrix or list of pairs or names."""
    cells = read_cells(path, args)
    if cells is None or cells.shape[1] < 2:
        return False
    named = [column for name, column in cells.items() if not UNNAMED.fullmatch(str(name))]
    if _holds_rdms(cells, named, args):
        return False
    if any(NAMING.fullmatch(str(name)) for name in cells):
        return len(named) > 1  # or else it is a list of names with its row numbers
    has_names = any(column.is_unique for _, column in cells.items())
    has_categories = has_names and not all(column.is_unique for column in named)
    return has_categories or any(map(are_mostly_numbers, named)) or bool(given_flags(args))


@contextmanager
def about_the_table(path: Path) -> Iterator[None]:
    """An error names the file, and advises none of the flags that describe the data."""
    flags = {*STIMULI, "encoding"}
    try:
        yield
    except ValueError as error:
        if not flags_in(str(error)) <= flags:
            with advising_only(flags, path.name, WAY_OUT):
                raise
        raise ValueError(f"{path.name}: {str(error).removeprefix(f'{path.name}: ')}") from error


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
    with about_the_table(path):
        return models_from_table(path, encoding=args.read_encoding, **options)


def read_stimulus_names(path: Path, args: Namespace) -> tuple[Any, list[Any]]:
    """The column that names a table's stimuli, and those names."""
    with about_the_table(path):
        stimuli = open_stimuli(path, args.index, set(), Reading(encoding=args.read_encoding))
    if not stimuli.names:
        raise ValueError(f"{path.name}: no column plainly names the stimuli. Name it with --index.")
    return next(iter(stimuli.names.items()))
