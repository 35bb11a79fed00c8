"""Which functions of `rsa_complete.inference` the flags of ``compare`` stand for."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from .. import inference
from ..core.threads import progress_bar
from ..errors import SharedGapsWarning, warn
from ..inference.choices import evaluate_choices
from ..inference.courses import (
    Point,
    check_points,
    evaluate_along,
    joined,
    joint_provenance,
    tell_of_skipped,
)
from ..inference.study.provenance import Provenance, provenance_of
from ..inference.study.weighting import Weighting
from ..inference.tables import (
    PAIRWISE_COLUMNS,
    along_tables,
    each_table,
    fits_table,
    pairwise_table,
    permutation_table,
)
from ..trials.frames import ChoiceTrials
from .layout import Layout, labels_of_each_rdm

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

EVALUATIONS: dict[str, Callable[..., Result]] = {
    "subjects": inference.eval_fixed,
    "conditions": inference.eval_bootstrap_pattern,
    "both": inference.eval_dual_bootstrap,
}
SHUFFLES = {"permutations": "conditions", "signs": "signs"}  # the tests of `permutation_test`


@dataclass(frozen=True)
class Settings:
    """How the models are compared."""

    test: str
    method: str
    gaps: str
    n_samples: int | None  # of a bootstrap, or of permutations; None for the function's default
    correction: str | None
    features: Any
    random_state: int
    n_jobs: int | None
    chances: xr.DataArray | None = None
    weights: Weighting | None = None
    covariates: Sequence[str] = ()  # the names of the models that are held constant

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that every function of `inference` takes. Its own progress bars are left out."""
        names = ("method", "gaps", "features", "chances", "random_state", "n_jobs")
        return {name: getattr(self, name) for name in names} | {"progress": False}


class Comparison(NamedTuple):
    """Along a course, each table begins with a column for that."""

    fits: pd.DataFrame  # a row for each model, as from `fits_table`
    pairwise: pd.DataFrame  # a row for each two models, as from `pairwise_table`
    each: pd.DataFrame | None  # a row for each RDM and model, if that was asked for
    course: Hashable | None
    test: str
    provenance: Provenance


def _each_table(result: Result, data: xr.DataArray) -> pd.DataFrame:
    """The table of ``--each``."""
    if getattr(result, "has_shared_error", False):
        warn(
            "The subjects lack the same pairs or saw the same trials, or a model has gaps, so "
            "their fits share an error. The p-values here allow for it, but a test that you run "
            "on the fits of --each will not.",
            SharedGapsWarning,
        )
    return each_table(result, labels_of_each_rdm(data))


def _evaluate(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings, fewest_rdms: int
) -> list[Point]:
    """Run the test at each point of the course, or once if there is none."""
    keywords = settings.keywords | layout.keywords
    if settings.test == "subjects":
        keywords["weights"] = settings.weights
    elif settings.n_samples is not None:
        keywords["N"] = settings.n_samples
    evaluate = partial(EVALUATIONS[settings.test], **keywords)
    groups = list(layout.groups())
    return evaluate_along(evaluate, models, groups, layout.course, settings.method, fewest_rdms)


def _grouping(layout: Layout) -> dict[str, Any]:
    """The options that keep any course apart, and pool the rest."""
    course, pooled = layout.course, layout.pooled
    if course is None:
        return {"over": pooled or None} | layout.keywords
    return {"over": pooled, "by": None if course in layout.data.dims else course} | layout.keywords


def _along(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings
) -> tuple[pd.DataFrame, pd.DataFrame, Provenance]:
    """The tables of `eval_along`, for the points that have two subjects or more."""
    course = layout.course
    keywords = settings.keywords | _grouping(layout)
    keywords |= {"weights": settings.weights, "correction": settings.correction}
    found = inference.eval_along(models, layout.data, **keywords)
    has_tests = found["n_subjects"].values > 1
    tell_of_skipped(course, found[course].values[~has_tests].tolist(), len(has_tests))
    return *along_tables(found.isel({course: has_tests}), course), provenance_of(found)


def _ceiling(layout: Layout, settings: Settings) -> dict[str, xr.DataArray]:
    """The bounds of the noise ceiling, under the names of their columns."""
    shared = {name: settings.keywords[name] for name in ("method", "gaps", "chances", "progress")}
    ceiling = inference.noise_ceiling(layout.data, **shared, **_grouping(layout))
    return {f"ceiling_{own}": ceiling.sel(bound=own, drop=True) for own in ("lower", "upper")}


def _by_permutation(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings
) -> tuple[pd.DataFrame, Provenance]:
    """The table of fits for `permutation_test`, which has no tests against the ceiling."""
    data, grouping = layout.data, _grouping(layout)
    keywords = settings.keywords
    keywords |= {"permute": SHUFFLES[settings.test], "correction": settings.correction}
    if settings.n_samples is not None:
        keywords["n_permutations"] = settings.n_samples
    if settings.covariates:
        keywords["covariates"] = {name: models[name] for name in settings.covariates}
    tested_models = {name: own for name, own in models.items() if name not in settings.covariates}
    tested = inference.permutation_test(data, tested_models, **grouping, **keywords)

    if settings.test == "signs" and not settings.covariates:  # its figure needs a band
        found = inference.eval_along(models, data, **grouping, **settings.keywords)
        tested = tested.assign(found[["sem", "ceiling_lower", "ceiling_upper"]])
    elif not settings.covariates:  # the ceiling is not that of a partial correlation
        tested = tested.assign(_ceiling(layout, settings))
    return permutation_table(tested, layout.course), provenance_of(tested)


def compare_rdms(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings, with_each: bool
) -> Comparison:
    """Compare the models with the RDMs, at each point of the course if there is one."""
    course, each = layout.course, None
    if course is not None:
        check_points(models, course, layout.data[course].values)
    with progress_bar(None, "comparing"):
        if settings.test in SHUFFLES:
            fits, provenance = _by_permutation(layout, models, settings)
            pairwise = pd.DataFrame(columns=PAIRWISE_COLUMNS)
        elif settings.test == "subjects" and course is not None:
            fits, pairwise, provenance = _along(layout, models, settings)
        else:
            fewest_rdms = 1 if settings.test == "conditions" else 2
            points = _evaluate(layout, models, settings, fewest_rdms)
            fits = joined([fits_table(own.result) for own in points], points, course)
            pairwise = joined([pairwise_table(own.result) for own in points], points, course)
            provenance = joint_provenance(points, course)

    if with_each:
        # The other tests keep no fit of a single RDM.
        if settings.test != "subjects" or course is not None:
            plain = replace(settings, test="subjects", weights="equal")
            with progress_bar(None, "fitting each"):
                points = _evaluate(layout, models, plain, 1)
        each = joined([_each_table(own.result, own.data) for own in points], points, course)
    return Comparison(fits, pairwise, each, course, settings.test, provenance)


def compare_choices(
    trials: ChoiceTrials,
    counted: xr.DataArray,
    models: dict[str, xr.DataArray],
    with_each: bool,
    weights: Weighting | None = None,
) -> Comparison:
    """Score the models on the trials themselves. ``counted`` holds their subjects' labels."""
    result = evaluate_choices(trials, models, weights=weights)
    each = _each_table(result, counted) if with_each else None
    tables = fits_table(result), pairwise_table(result), each
    return Comparison(*tables, course=None, test="subjects", provenance=provenance_of(result))
