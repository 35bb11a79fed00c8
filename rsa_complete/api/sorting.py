"""Which RDM do these sorts give?"""

from __future__ import annotations

from collections.abc import Hashable
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..trials.frames import Conditions
from ..trials.long import TrialColumns
from ..trials.sorting import SortingColumns, count_sorts
from ..trials.table import Invalid, group_columns
from .signatures import TableOptions
from .trials import as_conditions, as_frame


@overload
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Hashable,
    *,
    trial: TrialColumns = ...,
    return_counts: Literal[False] = ...,
    **options: Unpack[TableOptions],
) -> xr.DataArray: ...
@overload
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Hashable,
    *,
    trial: TrialColumns = ...,
    return_counts: Literal[True],
    **options: Unpack[TableOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Hashable,
    *,
    trial: TrialColumns = ...,
    return_counts: bool,
    **options: Unpack[TableOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Hashable,
    *,
    trial: TrialColumns = None,
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    invalid: Invalid = "raise",
    return_counts: bool = False,
) -> Any:
    """Count sorts into RDMs: the share of the sorts that put a pair into different piles.

    With few sorts for each pair, pass the shares and their counts on to `denoise`.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text or xlsx files
        A row is one item's pile in one sort. Piles are named anew in each sort.
    item, pile : str
        The columns with the item and with its pile, by name or counted from 0.
    trial : str or list of str, optional
        The columns that tell the sorts of one RDM apart. If each person sorted once, their column
        here pools them into one RDM. Each of several files is a sort of its own.
    subject, session : str, optional
        Columns that become dims. One sort gives an RDM of zeros and ones.
    conditions : sequence, dict or path, optional
        As for `from_pairs`.
    invalid : {"raise", "drop"}
        For rows without an item or a pile, an item in two piles of one sort, and a sort with only
        one item. Either way they are reported.
    return_counts : bool
        Also return the number of sorts that held both items of each pair.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        NaN where no sort held both items. With ``return_counts``, a tuple of it and the counts.

    Examples
    --------
    >>> from rsa_complete import from_sorting
    >>> table = {
    ...     "person": ["ann", "ann", "ann", "bob", "bob", "bob"],
    ...     "item": ["cat", "dog", "owl", "cat", "dog", "owl"],
    ...     "pile": ["pets", "pets", "wild", "night", "day", "night"],
    ... }
    >>> from_sorting(table, "item", "pile", trial="person").values
    array([[0. , 0.5, 0.5],
           [0.5, 0. , 1. ],
           [0.5, 1. , 0. ]])
    """
    columns, by = SortingColumns(item, pile, trial), group_columns(subject, session)
    frame = as_frame(table, *columns, *by.values(), invalid=invalid)
    rdms, counts = count_sorts(frame, columns, by, as_conditions(conditions), invalid)
    return (rdms, counts) if return_counts else rdms
