"""The table of tasks: which option selects each, and how its trials are read, counted and fitted.

Every task takes the same `TableOptions`, so a new way to read serves them all.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, NamedTuple

import pandas as pd
import xarray as xr

from ..core.options import Bounds, Options
from ..errors import plural
from ..learners.trials.fits import TrialFit
from .arrangements import ArrangementTrials, average_arrangements, take_arrangements
from .fields import with_named_columns
from .frames import ChoiceTrials
from .headers import doubt_counts
from .options import TableOptions
from .rankings import count_rankings, take_rankings
from .ratings import average_ratings, take_ratings
from .sorting import count_sorts, take_sorts
from .triplets import count_triplets, take_triplets

FEW_RATINGS, FEW_CHOICES = 4, 10  # for each pair, below which an estimate beats the count


class TaskKind(NamedTuple):
    """One kind of experiment. What ``take`` finds in a table goes to the other functions."""

    name: str
    option: str  # naming its column selects the task
    own_options: tuple[str, ...]  # which mean nothing to a task that does not list them
    take: Callable[[pd.DataFrame, TableOptions], Any]
    average: Callable[[Any], tuple[xr.DataArray, xr.DataArray]]  # the RDMs, and their counts
    describe: Callable[[Any], str]
    few: int  # trials for each pair
    estimator: str = "denoise"  # the public function that estimates every pair
    fit: Callable[[Any, Options], TrialFit] | None = None  # if that works on the trials themselves
    suspects: str = ""  # what to check if the fit is at chance
    bounds: Bounds = None  # of the counted values

    def read(self, frame: pd.DataFrame, options: TableOptions) -> Any:
        """The valid trials of a table."""
        doubt_counts(frame, options.columns)
        return self.take(with_named_columns(frame, options.columns), options)


RATINGS = TaskKind(
    "ratings",
    option="value",
    own_options=(),
    take=take_ratings,
    average=average_ratings,
    describe=lambda found: f"a pair a row, with items={found.items!r}, value={found.value!r}",
    few=FEW_RATINGS,
)
TRIPLETS = TaskKind(
    "triplets",
    option="choice",
    own_options=("asked",),
    take=take_triplets,
    average=count_triplets,
    describe=lambda found: plural(len(found.n_ranked), "triplet"),
    few=FEW_CHOICES,
    estimator="fit_triplets",
    fit=ChoiceTrials.fit,
    suspects="choice=, choice_as= and anchor=",
)
RANKINGS = TaskKind(
    "rankings",
    option="ranked",
    own_options=("unranked",),
    take=take_rankings,
    average=count_rankings,
    describe=lambda found: plural(len(found.n_ranked), "ranking"),
    few=FEW_CHOICES,
    estimator="fit_rankings",
    fit=ChoiceTrials.fit,
    suspects="the anchor and the order of the ranked columns",
)
ARRANGEMENTS = TaskKind(
    "arrangements",
    option="position",
    own_options=("trial",),
    take=take_arrangements,
    average=average_arrangements,
    describe=lambda found: plural(len(found.arrangements.sizes), "arrangement"),
    few=FEW_RATINGS,
    estimator="fit_arrangements",
    fit=ArrangementTrials.fit,
    suspects="the columns of the item, the position and the trial",
)
SORTS = TaskKind(
    "sorts",
    option="pile",
    own_options=("trial",),
    take=take_sorts,
    average=count_sorts,
    describe=lambda _: "sorts into piles",
    few=FEW_RATINGS,
    bounds=(0, 1),
)
TASKS = (RATINGS, TRIPLETS, RANKINGS, ARRANGEMENTS, SORTS)


def named_tasks(options: TableOptions) -> list[TaskKind]:
    """The tasks whose columns the user named."""
    return [task for task in TASKS if getattr(options, task.option) is not None]


def task_of(options: TableOptions) -> TaskKind:
    """The task that the options describe, and by default ratings. Those that clash are refused."""
    named = named_tasks(options)
    if len(named) > 1 and named != [RATINGS, TRIPLETS]:  # beside a choice, a value has no bearing
        first, second = (task.option for task in named[:2])
        raise ValueError(f"{first}= and {second}= belong to different tasks. Pass only one.")
    task = named[-1] if named else RATINGS
    for option in dict.fromkeys(name for other in TASKS for name in other.own_options):
        if getattr(options, option) is not None and option not in task.own_options:
            owners = [other for other in TASKS if option in other.own_options]
            raise ValueError(
                f"{option}= applies to {' and '.join(other.name for other in owners)}. Name "
                f"{' or '.join(f'{other.option}=' for other in owners)} too."
            )
    return task
