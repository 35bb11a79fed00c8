"""Tables with one trial a row: ratings of pairs, and odd-one-out choices."""

from __future__ import annotations

import re
from collections.abc import Hashable, Mapping, Sequence
from math import prod
from os import PathLike
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..adapters.convert import labelled_array
from ..adapters.squares import expand
from ..errors import show_some, warn
from ..options import check_choice
from ..pairs import Array, check_stack_size, count_pairs, pair_position
from .cells import Values, as_labels, warn_of_lookalikes
from .scales import turn_round, warn_of_codes
from .settings import Missing

CHOICE_KINDS = ("item", "position0", "position1")


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, str | PathLike):
        from . import read_trials

        return read_trials(Path(table))
    return table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)


def _unit(frame: pd.DataFrame) -> str:
    return "line" if frame.index.name == "line" else "row"


def _column(frame: pd.DataFrame, name: Hashable) -> pd.Series:
    if list(frame.columns).count(name) != 1:
        raise ValueError(
            f"The table needs exactly one column {name!r}; it has {show_some(frame.columns, 12)}."
        )
    return frame[name]


def _labels(frame: pd.DataFrame, names: Sequence[Hashable]) -> Array:
    """``(n_rows, len(names))`` objects, with None where a cell is empty."""
    cells = np.column_stack([_column(frame, name).to_numpy(dtype=object) for name in names])
    codes, found = pd.factorize(cells.ravel())
    distinct = [item.strip() if isinstance(item, str) else item for item in found]
    distinct = [int(v) if isinstance(v, float) and v.is_integer() else v for v in distinct]
    given = [item for item in distinct if item != ""]
    if _unit(frame) == "line":  # all of a file's cells are text
        given = as_labels(given)
    lookup, rest = np.full(len(distinct) + 1, None), iter(given)
    for position, item in enumerate(distinct):
        lookup[position] = None if item == "" else next(rest)
    return lookup[codes].reshape(cells.shape)


def _natural_key(label: Any) -> tuple[Any, ...]:
    if not isinstance(label, str):
        return (0, label)
    parts = re.split(r"([0-9]{1,18})", label)
    return (1, [int(part) if i % 2 else part for i, part in enumerate(parts)], label)


def _number(
    cells: Array, levels: Sequence[Any] | None, keep_order: bool
) -> tuple[Array, list[Any]]:
    """Each cell's position among the levels, which by default are the sorted distinct cells."""
    found = list(pd.unique(cells.ravel()))
    if levels is None and keep_order:  # a table that we wrote, so nobody typed its labels
        levels = found
    elif levels is None:
        levels = sorted(found, key=_natural_key)
        warn_of_lookalikes(levels)
    place = {level: position for position, level in enumerate(levels)}
    if len(place) < len(levels):
        raise ValueError("conditions= repeats a label. List each condition once.")
    if unknown := [label for label in found if label not in place]:
        raise ValueError(f"The table has {show_some(unknown)}, which conditions= lacks. Add them.")
    return np.array([place[cell] for cell in cells.flat], dtype=int).reshape(cells.shape), list(
        levels
    )


def _refuse_rows(
    frame: pd.DataFrame, problems: Mapping[str, Array], drop: bool, way_out: str
) -> Array:
    """Report the invalid rows by number, and return which rows are valid."""
    found = [
        f"{what} in {_unit(frame)}{'s' * int(bad.sum() > 1)} {show_some(frame.index[bad], 20)}"
        for what, bad in problems.items()
        if bad.any()
    ]
    if found and not drop:
        raise ValueError(f"The table has {'; '.join(found)}. {way_out}")
    if found:
        warn(f"Left out: {'; '.join(found)}.")
    return ~np.any(list(problems.values()), axis=0)


def _average(
    ends: Array,
    values: Array,
    groups: Mapping[str, Array],
    conditions: Sequence[Any] | None,
    keep_order: bool = False,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The mean and the count of the values of each pair, for each combination of the groups."""
    if not len(ends):
        raise ValueError("The table has no rows with data.")
    numbers, labels = _number(ends, conditions, keep_order)
    axes = {name: _number(cells, None, keep_order) for name, cells in groups.items()}
    shape, n = [len(levels) for _, levels in axes.values()], len(labels)
    check_stack_size(prod(shape), n)
    used = (numbers[:, 0] != numbers[:, 1]) & ~np.isnan(values)
    where = [codes[used] for codes, _ in axes.values()]
    where.append(pair_position(numbers[used, 0], numbers[used, 1], n))
    shape.append(count_pairs(n))
    cell = np.ravel_multi_index(where, shape) if used.any() else np.empty(0, dtype=int)
    counts = np.bincount(cell, minlength=prod(shape)).reshape(shape)
    totals = np.bincount(cell, values[used], prod(shape)).reshape(shape)
    coords = {name: levels for name, (_, levels) in axes.items()}
    means = totals / np.where(counts > 0, counts, np.nan)
    index = pd.Index(labels, tupleize_cols=False).to_numpy()
    return (
        labelled_array(expand(means, n), index, **coords),
        labelled_array(expand(counts, n), index, **coords).rename("counts"),
    )


def _numbers(frame: pd.DataFrame, name: Hashable, reader: Values) -> Array:
    cells = ["" if pd.isna(cell) else str(cell).strip() for cell in _column(frame, name).tolist()]
    if _column(frame, name).dtype == bool:
        return _column(frame, name).to_numpy(dtype=float)
    return reader.parse(cells, list(frame.index), _unit(frame))


def _infer_columns(
    frame: pd.DataFrame, items: Any, value: Any, taken: list[Any], reader: Values
) -> tuple[Any, Any]:
    free = [name for name in frame.columns if name not in (*taken, *(items or ()), value)]
    if value is None and len(free) == (1 if items else 3):
        texts = {n: [str(c) for c in _column(frame, n).dropna().unique()] for n in free}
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


def _check_items(items: Any, count: int) -> None:
    if isinstance(items, str) or len(items) != count or len(set(items)) != count:
        raise ValueError(f"items= must name {count} different columns, not {items!r}.")


def group_columns(subject: Hashable | None, session: Hashable | None) -> dict[str, Hashable]:
    return {dim: c for dim, c in (("subject", subject), ("session", session)) if c is not None}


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
        _check_items(items, 2)
    items, value = _infer_columns(frame, items, value, list(by.values()), reader)
    ends, values = _labels(frame, items), _numbers(frame, value, reader)
    groups = {dim: _labels(frame, [name])[:, 0] for dim, name in by.items()}
    unnamed = pd.isna(np.column_stack([ends, *groups.values()])).any(axis=1)
    problems = {"a value without its item, subject or session": unnamed & ~np.isnan(values)}
    _refuse_rows(frame, problems, False, "Fill those cells in, or remove the rows.")
    warn_of_codes(values)
    groups = {dim: cells[~unnamed] for dim, cells in groups.items()}
    return _average(ends[~unnamed], values[~unnamed], groups, conditions, keep_order)


def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = None,
    value: Hashable | None = None,
    *,
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Sequence[Any] | None = None,
    similarity_max: float | None = None,
    missing: Missing = None,
    return_counts: bool = False,
) -> Any:
    """Average a table with one judgement of a pair a row into RDMs.

    Both orders of a pair and its repeats are averaged, and self-pairs are dropped.

    Parameters
    ----------
    table : DataFrame, dict of columns, or path of a text or xlsx file
    items : (str, str), optional
        The columns with the two items. A table with no other columns needs no names.
    value : str, optional
        The column with the judgement.
    subject, session : str, optional
        Columns that become the dims "subject" and "session". Without them all rows are pooled.
    conditions : sequence, optional
        All the conditions, in order. By default those in the table, sorted.
    similarity_max : float, optional
        The judgements are similarities on a scale with this top; they are subtracted from it.
    missing : number, str, or a list of those, optional
        Codes for a missing judgement, such as -999.
    return_counts : bool
        Also return how many judgements each pair had.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        NaN where nothing was asked. With ``return_counts``, a tuple of it and the counts.

    Examples
    --------
    >>> from rsa_complete import from_pairs
    >>> table = {"a": ["cat", "dog", "cat"], "b": ["dog", "cat", "owl"], "rating": [6, 7, 2]}
    >>> from_pairs(table, ("a", "b"), "rating", similarity_max=7).values
    array([[0. , 0.5, 5. ],
           [0.5, 0. , nan],
           [5. , nan, 0. ]])
    """
    by = group_columns(subject, session)
    means, counts = average_pairs(_as_frame(table), items, value, by, Values(missing), conditions)
    means = means if similarity_max is None else turn_round(means, similarity_max)
    return (means, counts) if return_counts else means


def _odd_positions(shown: Array, chosen: Array, choice_as: str | None) -> Array:
    """Which of its three items each row chose, or -1."""
    texts = np.array([str(cell) for cell in chosen])
    matches = {
        "item": shown.astype(str) == texts[:, None],
        "position0": texts[:, None] == np.array(["0", "1", "2"]),
        "position1": texts[:, None] == np.array(["1", "2", "3"]),
    }
    if choice_as is None:
        fits = {kind: int(match.any(axis=1).sum()) for kind, match in matches.items()}
        best = [kind for kind in fits if fits[kind] == max(fits.values())]
        if len(best) > 1 and fits[best[0]]:
            raise ValueError(
                f"The choices could be read as {' or '.join(best)} (positions counted from 0 or "
                "from 1). Pass choice_as= to say which."
            )
        choice_as = best[0]
    return np.where(matches[choice_as].any(axis=1), matches[choice_as].argmax(axis=1), -1)


def from_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    choice_as: str | None = None,
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Sequence[Any] | None = None,
    invalid: str = "raise",
    return_counts: bool = False,
) -> Any:
    """Turn odd-one-out trials into RDMs: 1 - times kept together / times shown.

    Parameters
    ----------
    table : DataFrame, dict of columns, or path of a text or xlsx file
    items : (str, str, str)
        The columns with the three items.
    choice : str
        The column with the odd one out.
    choice_as : {"item", "position0", "position1"}, optional
        Whether that is the item itself, or its position counted from 0 or from 1. By default
        the reading that fits the most rows; a tie is an error.
    subject, session, conditions, return_counts
        As for `from_pairs`. The counts are the times that a pair was shown.
    invalid : {"raise", "drop"}
        For rows with an empty or repeated item, or a choice that is none of the three. Either
        way they are reported: by line for a file, and by index for a DataFrame.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        NaN where a pair was never shown.

    Examples
    --------
    >>> from rsa_complete import from_triplets
    >>> table = {"a": ["cat"] * 2, "b": ["dog"] * 2, "c": ["owl"] * 2, "odd": ["owl", "dog"]}
    >>> from_triplets(table, ("a", "b", "c"), "odd").values
    array([[0. , 0.5, 0.5],
           [0.5, 0. , 1. ],
           [0.5, 1. , 0. ]])
    """
    check_choice("value for choice_as:", choice_as, (None, *CHOICE_KINDS))
    check_choice("value for invalid:", invalid, ("raise", "drop"))
    _check_items(items, 3)
    frame = _as_frame(table)
    shown = _labels(frame, items)
    odd = _odd_positions(shown, _labels(frame, [choice])[:, 0], choice_as)
    groups = {dim: _labels(frame, [c])[:, 0] for dim, c in group_columns(subject, session).items()}
    problems = {
        "an empty cell": pd.isna(np.column_stack([shown, *groups.values()])).any(axis=1),
        "an item shown twice": (shown == np.roll(shown, 1, axis=1)).any(axis=1),
        "a choice that is none of the three": odd < 0,
    }
    way_out = 'Correct them, or pass invalid="drop" to from_triplets.'
    valid = _refuse_rows(frame, problems, invalid == "drop", way_out)
    # The pair that leaves out item k was kept together when k was the odd one.
    ends = np.concatenate([np.delete(shown[valid], k, axis=1) for k in range(3)])
    kept = np.concatenate([odd[valid] == k for k in range(3)]).astype(float)
    groups = {dim: np.tile(cells[valid], 3) for dim, cells in groups.items()}
    together, counts = _average(ends, kept, groups, conditions)
    means = turn_round(together, 1)
    return (means, counts) if return_counts else means
