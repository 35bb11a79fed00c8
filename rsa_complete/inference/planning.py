"""How many subjects and pairs a study needs."""

from __future__ import annotations

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.containers.models import MODEL
from ..core.arrays import Counts, Indices
from ..core.comparisons import MeasureName
from ..core.inputs import ModelsLike, OneModel, RDMsLike
from ..core.options import Dims, GapPolicy, Names, RandomState, check_count, check_level
from ..core.threads import portion, progress_bar
from ..errors import show_some
from .measures.table import find_measure
from .pilots.grid import power_grid
from .pilots.pilot import sampling_variance, summarise_pilot
from .pilots.t_power import PlannedTest
from .study.doubts import warn_of_one_person
from .study.request import Request, open_study, refuse_constant_models, refuse_whole_matrices
from .study.study import Study

FEWEST_PILOT_SUBJECTS = 3  # Chosen: two would leave one degree of freedom for the variance.
MOST_PLANNED = np.iinfo(np.int64).max  # Derived: larger numbers fit in no array.
FEWEST_PAIRS = 10  # Chosen: with fewer, a fit is too far from normal for the formula.


def _as_counts(name: str, counts: int | Sequence[int], least: int) -> Indices:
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


def _find_rival(study: Study, against: OneModel | str | None) -> int | None:
    """The place among the models of the one that the others are tested against."""
    names, entries = study.models.names, study.models.entry_of
    if against is None:
        return None
    if not isinstance(against, str):
        if entries.count(entries[-1]) > 1:
            raise ValueError("against= holds several RDMs. Pass one, or the name of a model.")
        return len(names) - 1
    if names.count(against) != 1:
        raise ValueError(
            f"against={against!r} must name one of the models: {show_some(names, 10)}."
        )
    if len(names) == 1:
        raise ValueError(f"{against!r} is the only model. Add one to test against it.")
    return names.index(against)


def _check_plan(study: Study, n_pairs: Counts) -> None:
    """Refuse what the formula does not cover."""
    if study.n_subjects < FEWEST_PILOT_SUBJECTS:
        raise ValueError(
            f"The pilot needs {FEWEST_PILOT_SUBJECTS} subjects to show how much people differ, but "
            f"has {study.n_subjects}. Add some, or simulate a pilot with "
            "evaluation.simulate_study."
        )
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


def power(
    models: ModelsLike,
    pilot: RDMsLike,
    *,
    n_subjects: int | Sequence[int],
    n_pairs: int | Sequence[int],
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
) -> xr.DataArray:
    """The chance that `eval_fixed` finds each model, for so many subjects with so many pairs.

    The variance of a subject's fit is that between subjects, plus that of sampling the pairs. The
    pilot gives both, and the mean fit. The power then follows from the noncentral t distribution,
    corrected for any skew among the pilot's subjects. It holds for the pilot's conditions, task and
    number of sessions, if each subject gets their own random pairs. With pairs from
    `rsa_complete.plan_pairs`, the true power can be up to about 0.1 lower.

    Parameters
    ----------
    models : rsatoolbox Model, RDMs, any other container, or a list or dict of those
        As for `compare`, but without random gaps.
    pilot : ``(n_rdms, n, n)`` or ``(n_rdms, n_pairs)``
        Three subjects or more, in any container that `eval_fixed` takes. It may have gaps.
    n_subjects, n_pairs : int or list of int
        The planned numbers of subjects, and of pairs for each (at least 10).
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
        As for `compare`.

    Returns
    -------
    DataArray, dims ``("n_subjects", "n_pairs", "model")``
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
    subject_counts = _as_counts("n_subjects", n_subjects, least=2)
    pair_counts = _as_counts("n_pairs", n_pairs, least=FEWEST_PAIRS)
    if not 0 < alpha < 1:
        raise ValueError(f"alpha must lie between 0 and 1, such as 0.05, but is {alpha!r}.")
    check_level(level)
    refuse_whole_matrices(find_measure(method))
    if against is not None and not isinstance(against, str):
        models = _with_rival(models, against)
    asked = Request.from_arguments(locals())
    study = open_study(models, pilot, None, method, asked)
    _check_plan(study, pair_counts)
    warn_of_one_person(study.roles)

    # Each row weighs the models' fits into one effect.
    names = list(study.models.names)
    contrasts = np.eye(len(names))
    attrs = {"method": study.measure.name, "gaps": gaps, "alpha": alpha, "level": level}
    rival = _find_rival(study, against)
    two_sided = rival is not None
    if rival is not None:
        contrasts = np.delete(contrasts - contrasts[rival], rival, axis=0)
        attrs["against"] = names.pop(rival)

    with progress_bar(progress, "planning"):
        with portion(0.1):
            summary = summarise_pilot(study, contrasts)
        with portion(0.9):
            sampling = sampling_variance(study, summary, contrasts, subject_counts, pair_counts)
    seed = study.options.seed
    tests = [PlannedTest(int(count), alpha, two_sided, seed) for count in subject_counts]
    lower, estimate, upper = power_grid(summary, sampling, tests, level, seed)

    grid = ("n_subjects", "n_pairs", MODEL)
    coords = {
        "n_subjects": subject_counts,
        "n_pairs": pair_counts,
        MODEL: names,
        "effect": (MODEL, summary.effect),
        "lower": (grid, lower),
        "upper": (grid, upper),
    }
    attrs["n_pilot_subjects"] = summary.n_subjects
    return xr.DataArray(estimate, coords, grid, name="power", attrs=attrs)
