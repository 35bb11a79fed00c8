"""How many subjects, and how many pairs or triplets, a study needs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any, get_args

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..adapters.labels.cells import list_columns
from ..core.arrays import Counts, Indices
from ..core.comparisons import MeasureName
from ..core.inputs import ModelsLike, OneModel
from ..core.options import (
    Dims,
    GapPolicy,
    Names,
    RandomState,
    as_seed,
    check_choice,
    check_count,
    check_level,
)
from ..core.threads import progress_bar
from ..trials.frames import ChoiceTrials
from .measures.table import CHOICE_ACCURACY, find_measure
from .people.opening import find_table
from .people.tables import TrialTable
from .pilots.forecasts import Design, Effects, of_choices, of_pairs
from .pilots.grid import power_grid
from .pilots.t_power import PlannedTest
from .study.choices import ScoredChoices, labels_of_trials, score_choices
from .study.doubts import warn_of_one_person
from .study.request import Request, open_study, refuse_constant_models, refuse_whole_matrices
from .study.study import Study

FEWEST_PILOT_SUBJECTS = 3  # Chosen: two would leave one degree of freedom for the variance.
MOST_PLANNED = np.iinfo(np.int64).max  # Derived: larger numbers fit in no array.
FEWEST_PAIRS = 10  # Chosen: with fewer, a fit is too far from normal for the formula.


def _as_counts(name: str, counts: int | Sequence[int] | None, least: int) -> Indices:
    """One whole number or several, as an array."""
    listed: list[Any] = np.atleast_1d(np.asarray(counts, dtype=object)).tolist()
    if not listed:
        raise ValueError(f"{name} is empty. List at least one number.")
    for count in listed:
        check_count(name, count, least)
        if count > MOST_PLANNED:
            raise ValueError(f"{name}={count:,} is more than a study can have. Plan a smaller one.")
    if len(set(listed)) < len(listed):
        raise ValueError(f"{name} holds a number twice. List each once.")
    return np.array(listed, dtype=int)


def _with_rival(models: ModelsLike, rival: OneModel) -> Any:
    """The models, with one more at their end."""
    if isinstance(models, Mapping):
        name = "other model"
        while name in models:
            name += "'"
        return {**models, name: rival}
    if isinstance(models, list | tuple):
        return [*models, rival]
    return [models, rival]


def _check_subjects(n_subjects: int) -> None:
    """Refuse a pilot that is too small."""
    if n_subjects < FEWEST_PILOT_SUBJECTS:
        raise ValueError(
            f"The pilot needs {FEWEST_PILOT_SUBJECTS} subjects to show how much people differ, but "
            f"has {n_subjects}. Add some, or simulate a pilot with evaluation.simulate_study."
        )


def _check_plan(study: Study, n_pairs: Counts) -> None:
    """Refuse what the formula does not cover."""
    _check_subjects(study.n_subjects)
    n_possible = int(study.domain.sum())
    if n_pairs.max() > n_possible:
        raise ValueError(
            f"The pilot and the models cover {n_possible:,} pairs, so a subject cannot have "
            f"{n_pairs.max():,}. Ask for fewer."
        )
    refuse_constant_models(study)
    models = study.models.variants[..., study.domain]
    has_gaps = np.isnan(models).any(axis=(0, 2))
    if has_gaps.any():
        name = study.models.names[int(np.argmax(has_gaps))]
        raise ValueError(
            f"The model {name!r} has gaps, whose error no number of subjects removes. Fill them to "
            "get the power that a complete model would have."
        )
    if study.measure.whitened and study.gaps == "ignore":
        raise ValueError(
            f"With gaps='ignore', a fit by {study.measure.name!r} changes with the number of "
            "pairs, so the pilot cannot foretell it. Use gaps='predict'."
        )


def _score_pilot(
    models: ModelsLike, pilot: Any, asked: Request, columns: Mapping[str, Any], design: Design
) -> ScoredChoices:
    """Read a pilot's table of trials, and score the models on it."""
    columns = dict(columns)
    if isinstance(columns.get("choice"), list):  # a ranking, as `eval_choices` takes it
        columns["ranked"] = columns.pop("choice")
    if "ranked" in columns and "items" in columns and "unranked" not in columns:
        named = [columns.get("anchor"), *list_columns(columns["ranked"])]
        columns["unranked"] = [own for own in columns.pop("items") if own not in named]
    table = pilot if isinstance(pilot, TrialTable) else find_table(pilot, asked, columns)
    if table is None or not isinstance(table.found, ChoiceTrials):
        raise ValueError(
            "For n_trials= the pilot must be a table of triplets or rankings, since no RDM "
            "shows how noisy single choices are. Name its columns with items=, choice= and "
            "subject=."
        )
    if design == "planned" and table.found.are_rankings:
        raise ValueError("Only triplets can be planned, and these are rankings. Leave out design=.")
    labels = labels_of_trials(table.found.trials)
    scored = score_choices(table.found, labels, models, asked.descriptor)
    _check_subjects(int(scored.subjects.max()) + 1)
    return scored


def power(
    models: ModelsLike,
    pilot: Any,
    *,
    n_subjects: int | Sequence[int],
    n_pairs: int | Sequence[int] | None,
    n_trials: int | Sequence[int] | None = None,
    design: Design = "random",
    method: MeasureName = "corr",
    gaps: GapPolicy = "predict",
    alpha: float = 0.05,
    against: OneModel | str | None = None,
    level: float = 0.9,
    subject: Names = None,
    session: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Hashable] | None = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
    **columns: Any,
) -> xr.DataArray:
    """The chance of finding each model, for so many subjects with so many pairs or triplets.

    The variance of a subject's fit is that between subjects, plus that of sampling the pairs or the
    trials. The pilot gives both, and the mean fit. The power then follows from the noncentral t
    distribution, corrected for any skew among the pilot's subjects. It holds for the pilot's
    conditions, task and number of sessions, if each subject gets their own pairs or triplets.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        As for `compare`, but without random gaps.
    pilot : ``(n_rdms, n, n)`` or ``(n_rdms, n_pairs)``, or a table of trials
        Three subjects or more, in any container that `eval_fixed` takes. It may have gaps. For
        ``n_trials``, it is a table of triplets or rankings, as for `screen`.
    n_subjects : int or list of int
        The planned numbers.
    n_pairs, n_trials : int or list of int
        For each subject, and at least 10. Pass ``n_pairs`` for the power of `eval_fixed`. For that
        of `eval_choices`, pass ``n_pairs=None`` and ``n_trials``.
    design : {"random", "planned"}
        Whether each subject draws them at random, or `rsa_complete.plan_pairs` or
        `rsa_complete.plan_triplets` deals them out evenly.
    method, gaps
        As for `eval_fixed`.
    alpha : float
        The level of the test.
    against : str or one model, optional
        By default, each model gets the one-sided test against zero. Name one of the models, or
        pass another, and each of the rest gets the two-sided test of its difference from that.
    level : float
        Of the interval that says how uncertain the pilot leaves the power.
    subject, session, descriptor, conditions, dims, random_state, n_jobs, progress
        As for `compare`. For a table, ``subject`` and ``session`` name columns.
    **columns
        For a table, the options of `rsa_complete.read`, such as ``items`` and ``choice``.

    Returns
    -------
    DataArray, dims ``("n_subjects", "n_pairs", "model")``, or with ``"n_trials"``
        The coordinates ``lower`` and ``upper`` have the same dims, and hold the interval. The
        coordinate ``effect`` holds the pilot's mean fit, or difference of fits.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> pilot = rc.evaluation.simulate_study(12, 16, noise=6)
    >>> models = {"shared": rc.evaluation.simulate_rdm(16, 4)}
    >>> found = rc.inference.power(models, pilot, n_subjects=[5, 24], n_pairs=[20, 100])
    >>> found.sel(model="shared").values.round(1)
    array([[0.2, 0.6],
           [0.7, 1. ]])
    """
    if (n_pairs is None) == (n_trials is None):
        raise TypeError("Pass n_pairs= for pairs, or n_pairs=None and n_trials= for triplets.")
    subject_counts = _as_counts("n_subjects", n_subjects, least=2)
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, but is {alpha!r}.")
    check_level(level)
    check_choice("design", design, get_args(Design))
    if against is not None and not isinstance(against, str):
        models = _with_rival(models, against)
    asked = Request.from_arguments(locals())
    seed = as_seed(random_state)
    asked = asked._replace(random_state=seed)

    attrs: dict[str, Any] = {"alpha": alpha, "level": level, "design": design}
    if n_trials is not None:
        if (method, gaps) != ("corr", "predict"):
            raise ValueError(
                "With n_trials=, the test is eval_choices. Leave out method= and gaps=."
            )
        unit, counts = "n_trials", _as_counts("n_trials", n_trials, least=FEWEST_PAIRS)
        scored = _score_pilot(models, pilot, asked, columns, design)
        found = of_choices(
            scored, Effects.of(scored.models, against), subject_counts, counts, design
        )
        attrs["method"] = CHOICE_ACCURACY
    else:
        if columns:
            raise TypeError(f"{next(iter(columns))}= is no option of power, unless n_trials= is.")
        unit, counts = "n_pairs", _as_counts("n_pairs", n_pairs, least=FEWEST_PAIRS)
        refuse_whole_matrices(find_measure(method))
        study = open_study(models, pilot, None, method, asked)
        _check_plan(study, counts)
        warn_of_one_person(study.roles)
        with progress_bar(progress, "planning"):
            found = of_pairs(
                study, Effects.of(study.models, against), subject_counts, counts, design
            )
        attrs |= {"method": study.measure.name, "gaps": gaps}

    two_sided = found.effects.rival is not None
    # Each test holds its random studies, so they are made one at a time.
    tests = (PlannedTest(int(count), alpha, two_sided, seed) for count in subject_counts)
    variances = found.sampling, found.of_mean
    lower, estimate, upper = power_grid(found.pilot, *variances, tests, level, seed)

    grid = ("n_subjects", unit, MODEL)
    coords = {
        "n_subjects": subject_counts,
        unit: counts,
        MODEL: found.effects.names,
        "effect": (MODEL, found.pilot.effect),
        "lower": (grid, lower),
        "upper": (grid, upper),
    }
    attrs |= {"against": found.effects.rival} if two_sided else {}
    attrs["n_pilot_subjects"] = found.pilot.n_subjects
    return xr.DataArray(estimate, coords, grid, name="power", attrs=attrs)
