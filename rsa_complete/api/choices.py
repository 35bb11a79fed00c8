"""Which RDM best explains these choices?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import Any, Literal, Unpack, overload

import xarray as xr

from ..adapters.labels.cells import Missing
from ..core.options import RandomState
from ..trials.options import Asked, ChoiceCoding, Conditions, Invalid
from ..trials.tasks import TRIPLETS
from .fitting import fit_trials
from .loading import load_trials, reading_from
from .signatures import FitOptions


@overload
def fit_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    return_std: Literal[False] = ...,
    **options: Unpack[FitOptions],
) -> xr.DataArray: ...
@overload
def fit_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    return_std: Literal[True],
    **options: Unpack[FitOptions],
) -> tuple[xr.DataArray, xr.DataArray]: ...
@overload
def fit_triplets(
    table: Any,
    items: Sequence[Hashable],
    choice: Hashable,
    *,
    return_std: bool,
    **options: Unpack[FitOptions],
) -> xr.DataArray | tuple[xr.DataArray, xr.DataArray]: ...
def fit_triplets(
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
    """Fit a whole RDM to triplet choices, however few trials each pair has.

    The items get the configurations that explain the choices, and the RDM is the average over
    those. It estimates what `from_triplets` would give with endless random trials: each pair's
    chance of being split. Nothing needs tuning.

    Parameters
    ----------
    table, items, choice, choice_as, anchor, asked, conditions, invalid
        As for `from_triplets`.
    missing, decimal, delimiter, encoding, variable, labels
        As for `read`.
    subject, session : str, optional
        Columns that become dims. Each RDM is drawn toward the group's as far as the trials
        warrant, so **these RDMs are not independent**. To test models across subjects, pass
        ``from_triplets(..., subject=...)`` to `rsa_complete.inference`.
    features : optional
        As for `complete`. With them, conditions that no trial shows get predicted too.
    return_std : bool
        Also return each entry's standard error.
    random_state, n_jobs, progress
        As for `complete`.

    Returns
    -------
    DataArray, dims ``([subject, ][session, ]condition_a, condition_b)``
        Its attrs ``held_out_accuracy``, ``chance`` and ``n_held_out`` say how well trials were
        predicted before they joined the fit; a `LowAccuracyWarning` says when that is no better
        than guessing. Copies of a triplet are held out together, and count as one.
        With ``return_std``, a tuple of it and the standard errors.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> trials = rc.evaluation.simulate_triplets(rc.evaluation.simulate_rdm(20), 300)
    >>> rdm = rc.fit_triplets(trials, ("a", "b", "c"), "odd")
    >>> rdm.shape, rdm.attrs["held_out_accuracy"] > 0.55
    ((20, 20), True)
    """
    found = load_trials(TRIPLETS, table, reading_from(locals()))
    rdms, std = fit_trials(TRIPLETS, found, features, random_state, n_jobs, progress)
    return (rdms, std) if return_std else rdms
