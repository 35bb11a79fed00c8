"""Which RDM do these trials give?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..adapters.containers.scales import turn_round
from ..adapters.labels.cells import Missing
from ..trials.options import Asked, ChoiceCoding, Conditions, Invalid
from ..trials.tasks import RATINGS, TRIPLETS
from .loading import load_trials, reading_from
from .signatures import PairOptions, TripletOptions


@overload
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = ...,
    value: Hashable | list[Any] | None = ...,
    *,
    return_counts: Literal[False] = ...,
    **options: Unpack[PairOptions],
) -> xr.DataArray: ...
@overload
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = ...,
    value: Hashable | list[Any] | None = ...,
    *,
    return_counts: Literal[True],
    **options: Unpack[PairOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = ...,
    value: Hashable | list[Any] | None = ...,
    *,
    return_counts: bool,
    **options: Unpack[PairOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_pairs(
    table: Any,
    items: Sequence[Hashable] | None = None,
    value: Hashable | list[Any] | None = None,
    *,
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    similarity_max: float | None = None,
    invalid: Invalid = "raise",
    missing: Missing = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
    labels: bool | None = None,
    return_counts: bool = False,
) -> Any:
    """Average a table with one judgement of a pair a row into RDMs.

    Both orders of a pair and its repeats are averaged, and self-pairs are dropped. With only a
    few trials a pair, pass the means and their counts on to `denoise`.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text, xlsx or JSON files
        A path, folder, glob or list of paths. Several files get a column "file" with their names.
        A column is found in any letter case, and may be a field of another, as in "response.Q0".
    items : (str, str), optional
        The columns with the two items, by name or counted from 0. A table with no other columns
        needs none, if its cells show which they are.
    value : str or list of str, optional
        The column with the judgement. A list names a column for each rater; those become the dim
        "subject".
    subject, session : str, optional
        Columns that become the dims "subject" and "session". Without them all rows are pooled.
    conditions : sequence, dict or path, optional
        All the conditions, in order, or a file of their names. By default those in the table,
        sorted. Where the table has numbers, a list of names or a dict names them.
    similarity_max : float, optional
        The judgements are similarities on a scale with this top; they are subtracted from it.
    invalid : {"raise", "drop"}
        For rows that are no trials, such as instructions: they lack an item, or hold text for a
        value. Either way they are reported, by line for a file and by index for a DataFrame.
    missing : number, str, or a list of those, optional
        Codes for a missing judgement, such as -999.
    decimal, delimiter, encoding, variable, labels
        As for `read`.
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
    means, counts = RATINGS.average(load_trials(RATINGS, table, reading_from(locals())))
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
    choice_as: ChoiceCoding | None = None,
    anchor: Hashable | None = None,
    asked: Asked | None = None,
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    invalid: Invalid = "raise",
    missing: Missing = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
    labels: bool | None = None,
    return_counts: bool = False,
) -> Any:
    """Count triplet trials into RDMs: 1 - times kept together / times shown.

    With under ten trials a pair or so, these shares are noisy, and `fit_triplets` does better.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text, xlsx or JSON files
        As for `from_pairs`.
    items : (str, str, str)
        The columns with the three items, by name or counted from 0, or one that lists them.
    choice : str
        The column with the odd one out, or with an ``anchor`` the option chosen as closer to it.
        It may be one of ``items``.
    choice_as : {"item", "column", "position0", "position1"} or dict, optional
        Whether that is the item itself, the name of its column, or its position counted from 0 or
        from 1. By default the reading that fits the most rows; a tie is an error. A dict gives the
        column that each answer stands for, such as ``{"f": "left", "j": "right"}``.
    anchor : str, optional
        The column with the reference of a "which of these two is closer to that one" task. Only
        its two pairs count. Positions count the two options, or all of ``items`` if that fits.
    asked : {"odd", "central", "closer", "further"}, optional
        What the choice is: by default the odd one out, or with an ``anchor`` the closer option.
        For the most "central" of three, a pair's value is the share of its trials in which the
        third item was chosen. Without ``asked``, a column that is never chosen raises a warning.
    subject, session, conditions, return_counts
        As for `from_pairs`. The counts are the times that a pair was shown.
    invalid : {"raise", "drop"}
        For rows with an empty or repeated item, or a choice that is none of the three. Either
        way they are reported: by line for a file, and by index for a DataFrame.
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`.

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
    means, counts = TRIPLETS.average(load_trials(TRIPLETS, table, reading_from(locals())))
    return (means, counts) if return_counts else means
