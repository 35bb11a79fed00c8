"""Which RDM do these rankings give?"""

from __future__ import annotations

from collections.abc import Hashable
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..adapters.labels.cells import Missing
from ..core.options import RandomState
from ..trials.options import ChoiceCoding, Columns, Conditions, Invalid
from ..trials.tasks import RANKINGS
from .fitting import fit_trials
from .loading import load_trials, reading_from
from .signatures import TableFitOptions, TableOptions


@overload
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = ...,
    choice_as: ChoiceCoding | None = ...,
    return_counts: Literal[False] = ...,
    **options: Unpack[TableOptions],
) -> xr.DataArray: ...
@overload
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = ...,
    choice_as: ChoiceCoding | None = ...,
    return_counts: Literal[True],
    **options: Unpack[TableOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = ...,
    choice_as: ChoiceCoding | None = ...,
    return_counts: bool,
    **options: Unpack[TableOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = (),
    choice_as: ChoiceCoding | None = None,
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
    """Count rankings into RDMs: how often another option was closer to the anchor.

    A ranked option is compared with each later one and with each unranked one. A pair's value is
    the share of its comparisons that it lost, whichever of its two items was the anchor.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text, xlsx or JSON files
        A row is one trial. One with fewer options than the others ends in empty cells, or in
        a number that only ever pads, such as -1.
    anchor : str
        The column with the item that the options were compared with.
    ranked : str or list of str
        The columns with the items that were ranked, the closest first. A cell may list several,
        as in ``"['dog', 'owl']"``.
    unranked : str or list of str
        The columns with the options that were not chosen, or with all that were shown.
    choice_as : optional
        As for `from_triplets`, if the ranked cells point to the options in ``unranked`` by their
        position or by a code.
    subject, session, conditions
        As for `from_pairs`.
    invalid : {"raise", "drop"}
        For rows with a repeated item, an empty cell among the ranked ones, or fewer than two
        options. Either way they are reported.
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`. A code for missing is no item here.
    return_counts : bool
        Also return each pair's number of comparisons. Those of one trial are not independent.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        NaN where neither item was an option for the other. With ``return_counts``, a tuple of it
        and the counts.

    Examples
    --------
    >>> from rsa_complete import from_rankings
    >>> table = {"anchor": ["cat"], "first": ["dog"], "second": ["owl"], "third": ["ant"]}
    >>> rdm = from_rankings(table, "anchor", ["first", "second", "third"])
    >>> rdm.sel(condition_a="cat").to_series().to_dict()
    {'ant': 1.0, 'cat': 0.0, 'dog': 0.0, 'owl': 0.5}
    """
    found = load_trials(RANKINGS, table, reading_from(locals()))
    rdms, counts = RANKINGS.average(found)
    return (rdms, counts) if return_counts else rdms


@overload
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = ...,
    choice_as: ChoiceCoding | None = ...,
    return_std: Literal[False] = ...,
    **options: Unpack[TableFitOptions],
) -> xr.DataArray: ...
@overload
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = ...,
    choice_as: ChoiceCoding | None = ...,
    return_std: Literal[True],
    **options: Unpack[TableFitOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = ...,
    choice_as: ChoiceCoding | None = ...,
    return_std: bool,
    **options: Unpack[TableFitOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Columns,
    *,
    unranked: Columns = (),
    choice_as: ChoiceCoding | None = None,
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
    """Fit a whole RDM to rankings, such as "order these" or "choose 2 of 8".

    A ranking is taken as a series of choices among the options that are left (Plackett, 1975).
    With one item of a pair as the anchor, its entry is the chance that a random third item is
    judged closer than the pair's other item. `fit_triplets` with an anchor gives the same.

    Parameters
    ----------
    table, anchor, ranked, unranked, choice_as, conditions, invalid
        As for `from_rankings`.
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`.
    subject, session : str, optional
        Columns that become dims. **These RDMs are not independent**, since each is drawn toward
        the group's. To test models, pass ``from_rankings(..., subject=...)`` to
        `rsa_complete.inference`.
    features, return_std, random_state, n_jobs, progress
        As for `fit_triplets`.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        Its attr ``held_out_accuracy`` is the share of a held-out trial's comparisons that were
        predicted. Trials are held out whole. With ``return_std``, a tuple of it and the standard
        errors.

    Examples
    --------
    >>> import numpy as np
    >>> import rsa_complete as rc
    >>> rng = np.random.default_rng(0)
    >>> shown = [rng.permutation(12)[:5] for _ in range(60)]  # near numbers are alike
    >>> table = [sorted(trial, key=lambda item: abs(item - trial[0])) for trial in shown]
    >>> rdm = rc.fit_rankings(table, 0, [1, 2], unranked=[3, 4])
    >>> rdm.shape, rdm.attrs["held_out_accuracy"] > 0.85
    ((12, 12), True)
    """
    found = load_trials(RANKINGS, table, reading_from(locals()))
    rdms, std = fit_trials(RANKINGS, found, features, random_state, n_jobs, progress)
    return (rdms, std) if return_std else rdms
