"""The cells of a table of trials: numbering their labels, and refusing rows that are no trials.

A table that came from a file is indexed by line or by record, and all its cells are text.
"""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..adapters.labels.cells import GAPS, ValueReader, as_labels, is_number
from ..adapters.labels.keys import as_keys
from ..core.arrays import Array
from ..errors import EmptyFileError, plural, show_some, warn
from .headers import column_of
from .options import Invalid, TableOptions

# Whole numbers as pandas writes them beside gaps, and as NumPy's savetxt and spreadsheets do.
_POINT_ZERO = re.compile(r"(0|-?[1-9]\d*)\.0+", re.ASCII)
_EXPONENT = re.compile(r"-?\d(\.\d+)?[eE]\+0\d", re.ASCII)
MOST_SHOWN = 10  # row numbers for each kind of problem
SMALL_TABLE = 20  # rows


class Coded(NamedTuple):
    """Cells ``(n_rows, k)`` as positions among their distinct ``labels``, and -1 where empty."""

    codes: Array
    labels: list[Any]
    keys: list[Hashable]  # the labels in the form in which they are compared
    from_file: bool
    column: Hashable = None  # its name, if it is one that keeps RDMs apart

    def without(self, gone: Array) -> Coded:
        """With the flagged labels taken for empty cells."""
        lookup = np.append(np.where(gone, -1, np.arange(len(gone))), -1).astype(np.int32)
        return self._replace(codes=lookup[self.codes]) if gone.any() else self

    def of_rows(self, rows: Array) -> Coded:
        """The flagged rows, which have no empty cell, with only the labels that they use."""
        codes = self.codes if rows.all() else self.codes[rows]
        used = pd.unique(codes.ravel())
        lookup = np.zeros(len(self.labels), dtype=np.int32)
        lookup[used] = np.arange(len(used))
        labels, keys = ([own[i] for i in used] for own in (self.labels, self.keys))
        if self.from_file:
            typed = as_labels([str(key) for key in keys])
            labels = typed if typed and isinstance(typed[0], int) else as_labels(labels)
        return self._replace(codes=lookup.take(codes), labels=labels, keys=keys)


def is_from_file(frame: pd.DataFrame) -> bool:
    """Whether we read the table, so that its numbers are still text."""
    return frame.index.names[-1] in ("line", "record")


def row_unit(frame: pd.DataFrame) -> str:
    """What messages call a row."""
    return str(frame.index.names[-1]) if is_from_file(frame) else "row"


def distinct_cells(frame: pd.DataFrame, name: Hashable) -> tuple[Array, list[Any]]:
    """One column as positions among its distinct cells (-1 for none), and those cells."""
    column = column_of(frame, name)
    if isinstance(column.dtype, pd.CategoricalDtype):
        return column.cat.codes.to_numpy(), column.cat.categories.tolist()
    codes, cells = pd.factorize(column)
    return codes, cells.tolist()


def is_empty(frame: pd.DataFrame, name: Hashable, reader: ValueReader) -> Array:
    """Which cells of a column are empty, or hold a word or a code for missing."""
    codes, cells = distinct_cells(frame, name)
    texts = [str(label_key(cell)).strip().lower() for cell in [*cells, ""]]
    return np.array([reader.is_gap(text) for text in texts])[codes]


def label_key(label: Any) -> Hashable:
    """One spelling for 2, 2.0, "2", "2.0" and "2.0e+00"."""
    (key,) = as_keys([label])
    if not isinstance(key, str):
        return key
    if _EXPONENT.fullmatch(key) and float(key).is_integer():
        return str(int(float(key)))
    match = _POINT_ZERO.fullmatch(key)
    return match[1] if match else key


def code_columns(frame: pd.DataFrame, names: Sequence[Hashable], *, exact: bool = False) -> Coded:
    """Number the labels of some columns together. If ``exact``, "2" and "2.0" stay apart."""
    places: dict[Hashable, int] = {"": -1}
    labels: list[Any] = []
    codes = np.empty((len(frame), len(names)), dtype=np.int32)
    for column, name in enumerate(names):
        own, cells = distinct_cells(frame, name)
        lookup = []
        for cell in cells:
            label = cell.strip() if isinstance(cell, str) else cell
            label = int(label) if isinstance(label, float) and label.is_integer() else label
            place = places.setdefault(label if exact else label_key(label), len(labels))
            labels += [label] * (place == len(labels))
            lookup.append(place)
        codes[:, column] = np.array([*lookup, -1], dtype=np.int32).take(own)
    return Coded(codes, labels, list(places)[1:], is_from_file(frame))


def _clear_gap_words(items: Coded, words: set[str], listed: Iterable[Any]) -> Coded:
    """Take NA and the like for empty cells where they are no item's name.

    ``words`` are the user's words for missing, and ``listed`` the conditions, if known.
    """
    names = set(map(label_key, listed))
    texts = [
        key.lower() if isinstance(key, str) and key not in names else "x" for key in items.keys
    ]
    is_gap = np.array([text in words for text in texts], dtype=bool)
    doubtful = [place for place, text in enumerate(texts) if text in GAPS - words]
    among_numbers = all(is_number(str(key)) or str(key).lower() in GAPS for key in items.keys)
    for place in doubtful:
        # R writes NA for every item of a row that was no trial.
        fills_a_row = (items.codes == place).all(axis=1).any()
        is_gap[place] = fills_a_row or among_numbers or bool(names)
        if not is_gap[place] and len(items.codes) > SMALL_TABLE:
            label = items.labels[place]
            warn(
                f"{label!r} was taken for the name of an item. If it is one, list it in "
                f"conditions=. If it marks an empty cell, pass missing={label!r} or empty it."
            )
    return items.without(is_gap)


def code_items(
    frame: pd.DataFrame,
    names: Sequence[Hashable],
    options: TableOptions,
    codes: Iterable[float] = (),
) -> Coded:
    """Number the items of some columns together.

    Of the numbers in ``missing=``, only these ``codes`` mark an empty cell here. The others are
    meant for the answers, and may well be the names of items too.
    """
    words = {word for word in options.values.declared if not is_number(word)}
    words |= {str(label_key(code)) for code in codes}
    listed = () if options.conditions is None else options.conditions
    return _clear_gap_words(code_columns(frame, names), words, listed)


def code_groups(
    frame: pd.DataFrame, by: Mapping[str, Hashable], *, exact: bool = False
) -> dict[str, Coded]:
    """The subjects and the sessions. Among numbers, NA is an empty cell."""
    groups = {
        dim: code_columns(frame, [name], exact=exact)._replace(column=name)
        for dim, name in by.items()
    }
    for dim, own in {} if exact else groups.items():
        is_gap = np.array([str(key).lower() in GAPS for key in own.keys], dtype=bool)
        if all(gap or is_number(str(key)) for key, gap in zip(own.keys, is_gap, strict=True)):
            groups[dim] = own.without(is_gap & ~is_gap.all())
    return groups


def has_every_cell(*columns: Coded) -> Array:
    """Which rows have no empty cell in any of these."""
    return np.all([column >= 0 for own in columns for column in own.codes.T], axis=0)


def require_rows(frame: pd.DataFrame) -> None:
    """Refuse a table that has only its header."""
    if not len(frame):
        raise EmptyFileError("The table has no rows with data.")


def refuse_rows(frame: pd.DataFrame, problems: Mapping[str, Array], invalid: Invalid) -> Array:
    """Report the rows that are no trials, each under its first problem, and flag the others."""
    valid, found = np.ones(len(frame), dtype=bool), []
    for what, bad in problems.items():
        rows = frame.index[np.flatnonzero(bad & valid)].unique()  # raters share a line
        if len(rows):
            more = f" and {len(rows) - MOST_SHOWN:,} more" * (len(rows) > MOST_SHOWN)
            where = show_some(rows[:MOST_SHOWN], MOST_SHOWN) + more
            found.append(f"{what} in {row_unit(frame)}{'s' * (len(rows) > 1)} {where}")
        valid &= ~bad
    if found and not valid.any():
        raise ValueError(
            f"The table has {'; '.join(found)}, so no trial is left. Check the columns."
        )
    if found and invalid == "raise":
        raise ValueError(
            f'The table has {"; ".join(found)}. Correct them, or pass invalid="drop" to leave '
            "those rows out."
        )
    if found:
        warn(f"Left out {(~valid).sum():,} of {plural(len(valid), 'row')}: {'; '.join(found)}.")
    if not valid.any():
        raise EmptyFileError("The table has no rows with data.")
    return valid
