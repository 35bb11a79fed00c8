"""Which RDM do these trials give?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from pathlib import Path
from typing import Any, Literal, Unpack, overload

import pandas as pd
import xarray as xr

from ..adapters.cells import Missing, Values
from ..adapters.scales import turn_round
from ..core.options import check_choice
from ..io.reading import read_trials
from ..trials.ratings import average_pairs
from ..trials.table import Invalid, check_items, group_columns
from ..trials.triplets import CHOICE_KINDS, ChoiceKind, count_triplets
from .signatures import PairOptions, TripletOptions


def _as_frame(table: Any) -> pd.DataFrame:
    if isinstance(table, str | PathLike):
        return read_trials(Path(table))
    return table if isinstance(table, pd.DataFrame) else pd.DataFrame(table)


@overload
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = ...,
    value: Hashable | None = ...,
    *,
    return_counts: Literal[False] = ...,
    **options: Unpack[PairOptions],
) -> xr.DataArray: ...
@overload
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = ...,
    value: Hashable | None = ...,
    *,
    return_counts: Literal[True],
    **options: Unpack[PairOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = ...,
    value: Hashable | None = ...,
    *,
    return_counts: bool,
    **options: Unpack[PairOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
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


@overload
def from_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    return_counts: Literal[False] = ...,
    **options: Unpack[TripletOptions],
) -> xr.DataArray: ...
@overload
def from_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    return_counts: Literal[True],
    **options: Unpack[TripletOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    return_counts: bool,
    **options: Unpack[TripletOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    choice_as: ChoiceKind | None = None,
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Sequence[Any] | None = None,
    invalid: Invalid = "raise",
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
    check_items(items, 3)
    means, counts = count_triplets(
        _as_frame(table), items, choice, choice_as, subject, session, conditions, invalid
    )
    return (means, counts) if return_counts else means
