"""What the fits to trials share, whatever the task: their warnings, and their report."""

from __future__ import annotations

from typing import Any

import numpy as np
import scipy
import xarray as xr

from ..adapters.containers.features import features_of
from ..adapters.containers.marks import Marks, mark
from ..core.options import Options, RandomState, as_seed
from ..core.stack import Labels
from ..core.threads import progress_bar
from ..errors import LowAccuracyWarning, UnreachableWarning, plural, warn
from ..learners.trials.fits import Accuracy
from ..trials.arrangements import ArrangementTrials
from ..trials.frames import ChoiceTrials
from ..trials.tasks import TaskKind

BY_LUCK = 0.01  # an accuracy that guessing reaches more often than this shows nothing


def _warn_of_unlinked(found: ChoiceTrials | ArrangementTrials, labels: Labels) -> None:
    """Say which conditions the trials leave unrelated to the others."""
    n, ends = len(labels.conditions), found.links()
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
    task: TaskKind,
    found: ChoiceTrials | ArrangementTrials,
    features: Any,
    random_state: RandomState,
    n_jobs: int | None,
    progress: bool | None,
) -> tuple[xr.DataArray, xr.DataArray]:
    """The RDMs and their standard errors."""
    assert task.fit is not None
    trials = found.trials
    labels = Labels(trials.conditions, descriptors={"labels": trials.conditions})
    known = features_of(features, labels)
    options = Options("auto", seed=as_seed(random_state), n_jobs=n_jobs, features=known)
    if not known:
        _warn_of_unlinked(found, labels)
    with progress_bar(progress, "fitting"):
        fit = task.fit(found, options)
    rdms = trials.as_array(fit.mean).assign_attrs(_report(fit.accuracy, task.suspects))
    return mark(rdms, Marks("fitted")), trials.as_array(fit.std).rename("std")
