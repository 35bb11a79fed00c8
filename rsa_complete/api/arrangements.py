"""Which RDM do these arrangements give?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..adapters.labels.cells import Missing
from ..core.options import RandomState
from ..trials.arrangements import average_arrangements
from ..trials.options import Columns, Conditions, Invalid
from ..trials.tasks import ARRANGEMENTS
from .fitting import fit_trials
from .loading import load_trials, reading_from
from .signatures import TableFitOptions, TableOptions


@overload
def from_arrangements(
    table: Any,
    item: Hashable = ...,
    position: Sequence[Hashable] = ...,
    *,
    trial: Columns = ...,
    screen_size: float | None = ...,
    return_counts: Literal[False] = ...,
    **options: Unpack[TableOptions],
) -> xr.DataArray: ...
@overload
def from_arrangements(
    table: Any,
    item: Hashable = ...,
    position: Sequence[Hashable] = ...,
    *,
    trial: Columns = ...,
    screen_size: float | None = ...,
    return_counts: Literal[True],
    **options: Unpack[TableOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_arrangements(
    table: Any,
    item: Hashable = ...,
    position: Sequence[Hashable] = ...,
    *,
    trial: Columns = ...,
    screen_size: float | None = ...,
    return_counts: bool,
    **options: Unpack[TableOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_arrangements(
    table: Any,
    item: Hashable = "item",
    position: Sequence[Hashable] = ("x", "y"),
    *,
    trial: Columns = "trial",
    screen_size: float | None = None,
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
    """Average arrangements into RDMs by inverse MDS (Kriegeskorte & Mur, 2012).

    Each trial is scaled to match the others, and a distance is weighted by its square on the
    screen. Pairs that never met stay NaN, so `rsa_complete.inference` can take the result.

    Those weights apply within a person. Where an RDM pools several people, each of those who saw
    a pair counts the same in it.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text, xlsx or JSON files
        A row is one item's place in one trial. A Meadows file has the columns "subject", "task",
        "trial", "item", "x" and "y".
    item : str
        The column with the item, by name or counted from 0.
    position : (str, str), or a list of those
        The columns with its two coordinates. Both must have the same unit, but each trial may
        have its own. A list names an x and a y for each person; their arrangements are pooled,
        unless you pass ``subject="column"``.
    trial : str, list of str, or None
        The column that tells the trials of one RDM apart, or None if each has one trial. To pool
        people, list their column too, as in ``["subject", "trial"]``. Without a column that says
        who is who, each file is taken for one person's.
    screen_size : float, optional
        The diameter of the arena, if all positions have its unit. Trials that use little of it
        then weigh less, exactly as in rsatoolbox's ``rescale``. By default each trial's longest
        distance is taken for it.
    subject, session, conditions
        As for `from_pairs`.
    invalid : {"raise", "drop"}
        For rows without an item or a position, and for trials that show an item twice, have fewer
        than three items, or have them all in one place. Either way they are reported.
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`.
    return_counts : bool
        Also return the number of trials in which each pair met.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        Each RDM has a root mean square of one. With ``return_counts``, a tuple of it and the
        counts.

    Examples
    --------
    >>> from rsa_complete import from_arrangements
    >>> table = {"trial": 1, "item": ["cat", "dog", "owl"], "x": [0, 3, 0], "y": [0, 0, 4]}
    >>> from_arrangements(table, "item", ("x", "y"), trial="trial").values.round(2)
    array([[0.  , 0.73, 0.98],
           [0.73, 0.  , 1.22],
           [0.98, 1.22, 0.  ]])
    """
    found = load_trials(ARRANGEMENTS, table, reading_from(locals(), items=item))
    rdms, counts = average_arrangements(found, screen_size)
    return (rdms, counts) if return_counts else rdms


@overload
def fit_arrangements(
    table: Any,
    item: Hashable = ...,
    position: Sequence[Hashable] = ...,
    *,
    trial: Columns = ...,
    return_std: Literal[False] = ...,
    **options: Unpack[TableFitOptions],
) -> xr.DataArray: ...
@overload
def fit_arrangements(
    table: Any,
    item: Hashable = ...,
    position: Sequence[Hashable] = ...,
    *,
    trial: Columns = ...,
    return_std: Literal[True],
    **options: Unpack[TableFitOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def fit_arrangements(
    table: Any,
    item: Hashable = ...,
    position: Sequence[Hashable] = ...,
    *,
    trial: Columns = ...,
    return_std: bool,
    **options: Unpack[TableFitOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def fit_arrangements(
    table: Any,
    item: Hashable = "item",
    position: Sequence[Hashable] = ("x", "y"),
    *,
    trial: Columns = "trial",
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    features: Any = None,
    invalid: Invalid = "raise",
    missing: Missing = None,
    decimal: str | None = None,
    delimiter: str | None = None,
    encoding: str | None = None,
    variable: str | None = None,
    labels: bool | None = None,
    return_std: bool = False,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> Any:
    """Fit a whole RDM to arrangements, however few and small the trials are.

    The items get the configurations that explain the trials, each on its own scale. The average
    over those is blended with inverse MDS, by how well the two predict held-out trials.

    Parameters
    ----------
    table, item, position, trial, conditions, invalid
        As for `from_arrangements`.
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`.
    subject, session : str, optional
        Columns that become dims. **These RDMs are not independent**, since each is drawn toward
        the group's. To test models, pass ``from_arrangements(..., subject=...)`` to
        `rsa_complete.inference`.
    features, return_std, random_state, n_jobs, progress
        As for `fit_triplets`.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        Each RDM has a root mean square of one. Of the attrs, ``held_out_r`` is the mean
        correlation with the distances of a held-out trial, and ``held_out_accuracy`` is how often
        the longer of two such distances was predicted. With ``return_std``, a tuple of it and the
        standard errors. A single trial comes back as it is, with NaN for all of these.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> truth = rc.evaluation.simulate_rdm(16, n_dims=3)
    >>> table = rc.evaluation.simulate_arrangements(truth, [6] * 20)
    >>> rdm = rc.fit_arrangements(table, "item", ("x", "y"), trial="trial")
    >>> rdm.shape, rdm.attrs["held_out_r"] > 0.6
    ((16, 16), True)
    """
    found = load_trials(ARRANGEMENTS, table, reading_from(locals(), items=item))
    rdms, std = fit_trials(ARRANGEMENTS, found, features, random_state, n_jobs, progress)
    return (rdms, std) if return_std else rdms
