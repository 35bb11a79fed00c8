"""What the fits to trials share, whatever the task: their warnings, and their report."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..adapters.containers.features import features_of
from ..adapters.containers.marks import Marks, mark
from ..core.arrays import Array
from ..core.options import Options, RandomState, as_seed
from ..core.stack import Labels
from ..core.threads import progress_bar
from ..errors import LowAccuracyWarning, UnreachableWarning, plural, warn
from ..learners.trials.fits import Accuracy, TrialFit
from ..trials.arrangements import ArrangementTrials
from ..trials.frames import ChoiceTrials

BY_LUCK = 0.01  # an accuracy that guessing reaches more often than this shows nothing


def _links(found: ChoiceTrials | ArrangementTrials) -> tuple[Array, Array]:
    """Each trial's first item, beside each of its items."""
    if isinstance(found, ArrangementTrials):
        items, sizes = found.arrangements.items, found.arrangements.sizes
        return np.repeat(items[np.cumsum(sizes) - sizes], sizes), items
    items = found.trials.items
    return np.broadcast_to(items[:, :1], items.shape)[items >= 0], items[items >= 0]


def _warn_of_unlinked(found: ChoiceTrials | ArrangementTrials, labels: Labels) -> None:
    """Say which conditions the trials leave unrelated to the others."""
    n, ends = len(labels.conditions), _links(found)
    links = scipy.sparse.coo_array((np.ones(len(ends[0]), dtype=bool), ends), (n, n))
    cluster = scipy.sparse.csgraph.connected_components(links, directed=False)[1]
    apart = cluster != np.bincount(cluster).argmax()
    if apart.any():
        warn(
            f"No trial links {labels.some_conditions(apart)} to the other conditions, so their "
            "entries with those are only what is typical. Collect such trials, pass features=, or "
            "leave those conditions out.",
            UnreachableWarning,
        )


def _fit(found: ChoiceTrials | ArrangementTrials, options: Options) -> TrialFit:
    """Run the task's learner. It is imported on first use, as it loads the compiler."""
    if isinstance(found, ArrangementTrials):
        from ..learners.trials.arrangements.fit import fit_screens

        return fit_screens(found.arrangements, options)
    from ..learners.trials.choices import Choices, fit_choices

    trials, n_ranked, task = found.trials, found.n_ranked, found.task
    n_items = len(trials.conditions)
    choices = Choices(trials.items, n_ranked, task, n_items, trials.shape, trials.owners)
    return fit_choices(choices, options)


def _report(accuracy: Accuracy, suspects: str) -> dict[str, float]:
    """The attrs of a fit. One at chance gets a warning, which names the ``suspects``."""
    if accuracy.p_value > BY_LUCK:
        warn(
            f"The fit predicts {accuracy.value:.0%} of "
            f"{plural(accuracy.n_trials, 'held-out trial')}, which cannot be told from chance "
            f"({accuracy.chance:.0%}). Check {suspects}, or collect more trials.",
            LowAccuracyWarning,
        )
    attrs = {
        "held_out_accuracy": accuracy.value,
        "chance": accuracy.chance,
        "n_held_out": accuracy.n_trials,
    }
    return attrs if accuracy.correlation is None else attrs | {"held_out_r": accuracy.correlation}


def fit_trials(
    found: ChoiceTrials | ArrangementTrials,
    features: Any,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The RDMs and their standard errors."""
    trials = found.trials
    labels = Labels(trials.conditions, descriptors={"labels": trials.conditions})
    known = features_of(features, labels)
    options = Options("auto", seed=as_seed(random_state), n_jobs=n_jobs, features=known)
    if not known:
        _warn_of_unlinked(found, labels)
    with progress_bar(progress, "fitting"):
        fit = _fit(found, options)

    if isinstance(found, ArrangementTrials):
        suspects = "the columns of the item, the position and the trial"
    elif found.are_rankings:
        suspects = "the anchor and the order of the ranked columns"
    else:
        suspects = "choice=, choice_as= and anchor="
    rdms = trials.as_array(fit.mean).assign_attrs(_report(fit.accuracy, suspects))
    return mark(rdms, Marks("fitted")), trials.as_array(fit.std).rename("std")
