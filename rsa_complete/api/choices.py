"""Which RDM best explains these choices?"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from os import PathLike
from typing import Any, Literal, Unpack, overload

import numpy as np
import scipy
import xarray as xr

from ..adapters.features import features_of
from ..core.options import Options, RandomState, as_seed
from ..core.stack import Labels
from ..core.threads import progress_bar
from ..errors import LowAccuracyWarning, UnreachableWarning, plural, warn
from ..trials.answers import ChoiceCoding
from ..trials.frames import Conditions, Trials
from ..trials.table import Invalid, group_columns
from ..trials.triplets import Asked, TripletColumns
from .signatures import FitOptions
from .trials import load_triplets

BY_LUCK = 0.01  # an accuracy that guessing reaches more often than this shows nothing


def _warn_of_unlinked(trials: Trials, labels: Labels) -> None:
    """Say which conditions the trials leave unrelated to the others."""
    n, (a, b, c) = len(trials.conditions), trials.items.T
    ends = np.concatenate([a, a]), np.concatenate([b, c])
    links = scipy.sparse.coo_array((np.ones(2 * len(a), dtype=bool), ends), (n, n))
    cluster = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    apart = cluster != np.bincount(cluster).argmax()
    if apart.any():
        warn(
            f"No trial links {labels.some_conditions(apart)} to the other conditions, so their "
            "entries with those are only what is typical. Collect such trials, pass features=, or "
            "leave those conditions out.",
            UnreachableWarning,
        )


def fit_trials(
    trials: Trials,
    task: Literal["closest", "farthest", "anchored"],
    features: Any,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The RDMs and their standard errors."""
    from ..learners.choices import Choices, fit_choices  # on first use, as it loads the compiler

    labels = Labels(trials.conditions, descriptors={"labels": trials.conditions})
    known = features_of(features, labels)
    options = Options("auto", seed=as_seed(random_state), n_jobs=n_jobs, features=known)
    if not known:
        _warn_of_unlinked(trials, labels)
    n_ranked = np.ones(len(trials.items), np.int8)
    choices = Choices(
        trials.items, n_ranked, task, len(trials.conditions), trials.shape, trials.owners
    )
    with progress_bar(progress, "fitting"):
        fit = fit_choices(choices, options)

    accuracy, chance, n_held_out, p_value = fit.accuracy
    if p_value > BY_LUCK:
        warn(
            f"The fit predicts {accuracy:.0%} of {plural(n_held_out, 'held-out trial')}, "
            f"which cannot be told from chance ({chance:.0%}). Check choice=, choice_as= and "
            "anchor=, or collect more trials.",
            LowAccuracyWarning,
        )
    attrs = {"held_out_accuracy": accuracy, "chance": chance, "n_held_out": n_held_out}
    return trials.as_array(fit.mean).assign_attrs(attrs), trials.as_array(fit.std).rename("std")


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
    by = group_columns(subject, session)
    columns = TripletColumns(items, choice, choice_as, anchor, asked)
    trials = load_triplets(table, columns, by, conditions, invalid)
    rdms, std = fit_trials(trials, columns.task, features, random_state, n_jobs, progress)
    return (rdms, std) if return_std else rdms
