"""Which functions of `rsa_complete.inference` the flags of ``compare`` stand for."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import pandas as pd
import xarray as xr

from .. import inference
from ..core.threads import progress_bar
from ..errors import SharedGapsWarning, warn
from ..inference.choices import evaluate_choices
from ..inference.courses import Point, evaluate_along, joined, joint_provenance
from ..inference.study.provenance import Provenance, provenance_of
from ..inference.study.weighting import Weighting
from ..inference.tables import (
    PAIRWISE_COLUMNS,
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


def _by_permutation(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings
) -> tuple[pd.DataFrame, Provenance]:
    """The table of fits for `permutation_test`, which has no standard errors."""
    data, pooled, course = layout.data, layout.pooled, layout.course
    keywords = settings.keywords
    if settings.n_samples is not None:
        keywords["n_permutations"] = settings.n_samples
    grouping: dict[str, Any] = {"over": pooled or None}
    if course is not None:
        grouping = {"over": pooled, "by": None if course in data.dims else course}
    grouping |= layout.keywords
    correction: Any = settings.correction
    tested = inference.permutation_test(data, models, correction=correction, **grouping, **keywords)

    method: Any = settings.method
    gaps: Any = settings.gaps
    ceiling = inference.noise_ceiling(
        data, method, gaps=gaps, chances=settings.chances, progress=False, **grouping
    )
    return permutation_table(tested, ceiling, course), provenance_of(tested)


def compare_rdms(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings, with_each: bool
) -> Comparison:
    """Compare the models with the RDMs, at each point of the course if there is one."""
    course, each = layout.course, None
    with progress_bar(None, "comparing"):
        if settings.test == "permutations":
            fits, provenance = _by_permutation(layout, models, settings)
            pairwise = pd.DataFrame(columns=PAIRWISE_COLUMNS)
        else:
            fewest_rdms = 1 if settings.test == "conditions" else 2
            points = _evaluate(layout, models, settings, fewest_rdms)
            fits = joined([fits_table(own.result) for own in points], points, course)
            pairwise = joined([pairwise_table(own.result) for own in points], points, course)
            provenance = joint_provenance(points, course)

    if with_each:
        # The other tests keep no fit of a single RDM.
        if settings.test != "subjects":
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
