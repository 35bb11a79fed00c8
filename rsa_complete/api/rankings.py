"""Which RDM do these rankings give?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..core.options import RandomState
from ..trials.frames import ChoiceTrials, Conditions
from ..trials.rankings import RankingColumns, count_rankings, take_rankings
from ..trials.table import Invalid, group_columns
from .fitting import fit_trials
from .signatures import TableFitOptions, TableOptions
from .trials import as_conditions, as_frame


def load_rankings(
    table: Any,
    columns: RankingColumns,
    by: dict[str, Hashable],
    conditions: Conditions | str | PathLike[str],
    invalid: Invalid,
    as_rdms: bool = True,
) -> ChoiceTrials:
    """The valid trials of a table from any source."""
    frame = as_frame(table, *columns, *by.values(), invalid=invalid)
    return take_rankings(frame, columns, by, as_conditions(conditions), invalid, as_rdms=as_rdms)


@overload
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = ...,
    return_counts: Literal[False] = ...,
    **options: Unpack[TableOptions],
) -> xr.DataArray: ...
@overload
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = ...,
    return_counts: Literal[True],
    **options: Unpack[TableOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = ...,
    return_counts: bool,
    **options: Unpack[TableOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def from_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = (),
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    invalid: Invalid = "raise",
    return_counts: bool = False,
) -> Any:
    """Count rankings into RDMs: how often another option was closer to the anchor.

    A ranked option is compared with each later one and with each unranked one. A pair's value is
    the share of its comparisons that it lost, whichever of its two items was the anchor.

    Parameters
    ----------
    table : DataFrame, dict of columns, or text or xlsx files
        A row is one trial. One with fewer options than the others ends in empty cells.
    anchor : str
        The column with the item that the options were compared with.
    ranked : list of str
        The columns with the items that were ranked, the closest first.
    unranked : list of str
        The columns with the options that were shown but not chosen, in any order.
    subject, session, conditions
        As for `from_pairs`.
    invalid : {"raise", "drop"}
        For rows with a repeated item, an empty cell among the ranked ones, or fewer than two
        options. Either way they are reported.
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
    columns = RankingColumns(anchor, ranked, unranked)
    found = load_rankings(table, columns, group_columns(subject, session), conditions, invalid)
    rdms, counts = count_rankings(found)
    return (rdms, counts) if return_counts else rdms


@overload
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = ...,
    return_std: Literal[False] = ...,
    **options: Unpack[TableFitOptions],
) -> xr.DataArray: ...
@overload
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = ...,
    return_std: Literal[True],
    **options: Unpack[TableFitOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = ...,
    return_std: bool,
    **options: Unpack[TableFitOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def fit_rankings(
    table: Any,
    anchor: Hashable,
    ranked: Sequence[Hashable],
    *,
    unranked: Sequence[Hashable] = (),
    subject: Hashable | None = None,
    session: Hashable | None = None,
    conditions: Conditions | str | PathLike[str] = None,
    features: Any = None,
    invalid: Invalid = "raise",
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
    table, anchor, ranked, unranked, conditions, invalid
        As for `from_rankings`.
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
    columns = RankingColumns(anchor, ranked, unranked)
    found = load_rankings(table, columns, group_columns(subject, session), conditions, invalid)
    rdms, std = fit_trials(found, features, random_state, n_jobs, progress)
    return (rdms, std) if return_std else rdms
