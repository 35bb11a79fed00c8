"""Which RDM do these sorts give?"""

from __future__ import annotations

from collections.abc import Hashable
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..adapters.labels.cells import Missing
from ..trials.options import Columns, Conditions, Invalid
from ..trials.tasks import SORTS
from .loading import load_trials, reading_from
from .signatures import TableOptions


@overload
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Columns,
    *,
    trial: Columns = ...,
    return_counts: Literal[False] = ...,
    **options: Unpack[TableOptions],
) -> xr.DataArray: ...
@overload
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Columns,
    *,
    trial: Columns = ...,
    return_counts: Literal[True],
    **options: Unpack[TableOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Columns,
    *,
    trial: Columns = ...,
    return_counts: bool,
    **options: Unpack[TableOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_sorting(
    table: Any,
    item: Hashable,
    pile: Columns,
    *,
    trial: Columns = None,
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
    """Count sorts into RDMs: the share of the sorts that put a pair into different piles.

    With few sorts for each pair, pass the shares and their counts on to `denoise`.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text, xlsx or JSON files
        A row is one item's pile in one sort. Piles are named anew in each sort.
    item : str
        The column with the item, by name or counted from 0.
    pile : str or list of str
        The column with its pile. A list names a column for each person; their sorts are pooled,
        unless you pass ``subject="column"``. If the listed columns are the items, and each row is
        a sort, pass "column" as the ``item``.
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
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`. A code for missing marks an item that was not sorted.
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
    rdms, counts = SORTS.average(load_trials(SORTS, table, reading_from(locals(), items=item)))
    return (rdms, counts) if return_counts else rdms
