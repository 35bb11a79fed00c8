"""Cells that hold a list or a record, as PsychoPy, jsPsych, NumPy and R spell them."""

from __future__ import annotations

import ast
import json
import re
from collections.abc import Hashable, Mapping, Sequence
from contextlib import suppress
from functools import lru_cache
from typing import Any

import numpy as np
import pandas as pd

from ..adapters.labels.cells import ValueReader, clean, is_number
from ..adapters.labels.pair_names import split_each
from .headers import column_of, column_position, own_name

MOST_LOOKED_AT = 1000  # cells, spread over a column, which show whether it holds lists

_QUOTED = r"""u?'(?:[^'\\]|\\.)*'|u?"(?:[^"\\]|\\.)*\""""
_NUMPY_SCALAR = re.compile(rf"\b(?:np|numpy)\.\w+\(({_QUOTED}|[^()]*)\)")  # as in np.str_('a')
_JOINT = re.compile(r"\s*[,;|]\s*")
_BRACKETS = re.compile(
    r"\[(.*)\]|array\(\[(.*)\](?:,\s*dtype=.*)?\)|c\((.*)\)|\((.*,.*)\)", re.DOTALL
)


def _split_entries(inside: str, is_square: bool) -> list[str] | None:
    """The entries between two brackets. NumPy puts no commas between them."""
    has_commas = "," in re.sub(_QUOTED, "", inside)
    bare = r"[^,\s][^,]*" if has_commas else r"\S+"
    found = re.findall(f"({_QUOTED})|({bare})", inside)
    words = [word for _, word in found if word and not ValueReader().accepts(word.strip())]
    if words and not (is_square and has_commas):  # a label such as "[no sound]" or "(R,S)"
        return None
    unquoted = [re.sub(r"\\(.)", r"\1", text.removeprefix("u")[1:-1]) for text, _ in found]
    plain = [re.sub(r"^(-?\d+)\.$", r"\1", word.strip()) for _, word in found]  # NumPy's 3.
    return [text or word for text, word in zip(unquoted, plain, strict=True)]


@lru_cache(maxsize=256)
def _parse(text: str) -> Any:
    """The list or the dict that some text spells, or None."""
    with suppress(ValueError, RecursionError):
        return json.loads(text)
    text = _NUMPY_SCALAR.sub(r"\1", text)
    match = _BRACKETS.fullmatch(text)
    inside = text if match is None else next(own for own in match.groups() if own is not None)
    if re.search(r"[\[{]", re.sub(_QUOTED, "", inside)):  # nested, so in Python's own spelling
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            return ast.literal_eval(text)
        return None
    return None if match is None else _split_entries(inside, text.startswith("["))


def contents(cell: Any) -> list[Any] | Mapping[Any, Any] | None:
    """The list or the record in a cell, or None if it holds one plain thing."""
    if isinstance(cell, str):
        text = cell.strip()
        cell = _parse(text) if text.startswith(("[", "{", "(", "c(", "array(")) else None
    if isinstance(cell, np.ndarray | tuple):
        cell = list(cell)
    return cell if isinstance(cell, list | Mapping) else None


def as_text(thing: Any) -> str:
    """What a CSV file would hold in place of a value of JSON."""
    if isinstance(thing, list | tuple | Mapping):
        return json.dumps(thing, ensure_ascii=False, default=str)
    return "" if thing is None else clean(str(thing))


def sample_cells(column: pd.Series) -> list[Any]:
    """Some of the cells that are not empty, if the column holds anything but numbers."""
    if column.dtype.kind != "O":
        return []
    if isinstance(column.dtype, pd.CategoricalDtype):
        column = pd.Series(column.cat.categories)
    cells = column.iloc[:: 1 + len(column) // MOST_LOOKED_AT].dropna()
    return [cell for cell in cells if not isinstance(cell, str) or cell.strip()]


def list_lengths(frame: pd.DataFrame, name: Hashable) -> set[int]:
    """The lengths of the lists in a column, which are none if it holds plain cells."""
    found = map(contents, sample_cells(column_of(frame, name)))
    return {len(own) for own in found if own is not None}


def _entries(cell: Any) -> list[Any]:
    """A cell as a list. A record, such as ``{"x": 1, "y": 2}``, gives its values."""
    found = contents(cell)
    if found is None:
        return [cell]
    entries = found.values() if isinstance(found, Mapping) else found
    return [as_text(own) if isinstance(cell, str) or contents(own) else own for own in entries]


def _with_column(frame: pd.DataFrame, name: str, cells: list[Any]) -> pd.DataFrame:
    """With one more column at the right, so that the others keep their numbers."""
    frame = frame.copy(deep=False)
    frame[name] = np.fromiter(cells, dtype=object, count=len(cells))
    return frame


def spread(frame: pd.DataFrame, names: Sequence[Hashable]) -> tuple[pd.DataFrame, list[Hashable]]:
    """The table and these names, with a column for each entry where a column holds lists."""
    spread_names: list[Hashable] = []
    for name in names:
        if not list_lengths(frame, name):
            spread_names.append(name)
            continue
        rows = [_entries(cell) for cell in column_of(frame, name)]
        for place in range(max(1, *map(len, rows))):
            new_name = f"{own_name(frame, name)}[{place}]"
            cells = [row[place] if place < len(row) else None for row in rows]
            frame = _with_column(frame, new_name, cells)
            spread_names.append(new_name)
    return frame, spread_names


def split_pairs(frame: pd.DataFrame, name: Hashable) -> tuple[pd.DataFrame, list[Hashable]]:
    """The table with a column for each half of cells such as "fig-yam", and those two's names.

    If the cells name no pairs, the table stays as it is, and there are no names.
    """
    cells = column_of(frame, name).tolist()
    if not all(isinstance(cell, str) and not is_number(cell) for cell in cells):
        return frame, []
    names: list[Hashable] = []
    for place, halves in enumerate(zip(*split_each(cells), strict=True)):
        new_name = f"{own_name(frame, name)}[{place}]"
        frame = _with_column(frame, new_name, list(halves))
        names.append(new_name)
    return frame, names


def with_brackets(frame: pd.DataFrame, name: Hashable, known: set[str]) -> pd.DataFrame:
    """With cells such as "dog;owl" as lists, if their parts are ``known`` items or numbers."""
    joined = [str(own) for own in sample_cells(column_of(frame, name)) if _JOINT.search(str(own))]
    parts = [part for cell in joined for part in _JOINT.split(cell.strip())]
    n_known = sum(part in known or part.isdecimal() for part in parts)
    are_names = not known.isdisjoint(joined) or all(map(_JOINT.search, known))
    if 2 * n_known <= len(parts) or list_lengths(frame, name) or are_names:
        return frame
    cells = column_of(frame, name)
    lists = [_JOINT.split(own.strip()) if isinstance(own, str) else own for own in cells]
    frame = frame.copy(deep=False)
    frame.isetitem(column_position(frame, name), np.fromiter(lists, object, len(lists)))
    return frame


def unwrap(frame: pd.DataFrame, name: Hashable) -> tuple[pd.DataFrame, Hashable]:
    """The table and the column's name, with ``['owl']`` and ``{"Q0": 3}`` as their one entry.

    A cell with several entries stays text, and so is reported as no answer.
    """
    if not list_lengths(frame, name) & {0, 1}:
        return frame, name
    rows = [_entries(cell) for cell in column_of(frame, name)]
    cells = [as_text(row) if len(row) > 1 else [*row, None][0] for row in rows]
    new_name = f"{own_name(frame, name)}[0]"
    return _with_column(frame, new_name, cells), new_name


def unwrap_items(
    frame: pd.DataFrame, names: Sequence[Hashable]
) -> tuple[pd.DataFrame, list[Hashable]]:
    """`unwrap` for columns of items. If they all look like lists, those are the items' names."""
    if all(list_lengths(frame, name) for name in names):
        return frame, list(names)
    unwrapped = []
    for name in names:
        frame, new_name = unwrap(frame, name)
        unwrapped.append(new_name)
    return frame, unwrapped
