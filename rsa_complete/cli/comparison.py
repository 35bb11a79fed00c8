"""The numbers of ``compare``: what `rsa_complete.inference` gives, as tables."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Hashable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from itertools import combinations
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .. import inference
from ..adapters import unpack_one
from ..core.arrays import Array
from ..core.comparisons import is_usable
from ..core.threads import portion, progress_bar
from ..errors import EmptyRDMWarning, SharedGapsWarning, show_some, warn
from ..inference.choices import evaluate_choices
from ..inference.measures.sums import mean_of_defined
from ..inference.study.provenance import Provenance, provenance_of
from ..pipeline.batch import as_rows
from ..trials.frames import ChoiceTrials
from .layout import Layout, labels_along, stacking_dims

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

COLUMNS = ["model", "fit", "sem", "p_zero", "p_ceiling", "ceiling_lower", "ceiling_upper"]
PAIRWISE_COLUMNS = ["model_a", "model_b", "difference", "p", "p_holm"]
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

    @property
    def keywords(self) -> dict[str, Any]:
        """Those that every function of `inference` takes. Its own progress bars are left out."""
        names = ("method", "gaps", "features", "random_state", "n_jobs")
        return {name: getattr(self, name) for name in names} | {"progress": False}


class Comparison(NamedTuple):
    """Along a course, each table begins with a column for that."""

    fits: pd.DataFrame  # a row for each model, with COLUMNS
    pairwise: pd.DataFrame  # a row for each two models, with PAIRWISE_COLUMNS
    each: pd.DataFrame | None  # a row for each RDM and model, if that was asked for
    course: Hashable | None
    test: str
    provenance: Provenance


class Group(NamedTuple):
    """The RDMs at one point of the course, and their Result."""

    point: Any
    data: xr.DataArray
    result: Result


def holm(p_values: Array) -> Array:
    """P-values adjusted for their number, by Holm's (1979) step-down rule."""
    order = np.argsort(p_values)
    n_left = len(p_values) - np.arange(len(p_values))
    adjusted = np.empty(len(p_values))
    adjusted[order] = np.maximum.accumulate(n_left * p_values[order])
    return np.minimum(adjusted, 1)


@contextmanager
def _allowing_empty_rdms() -> Iterator[None]:
    """rsatoolbox's tests average an empty RDM's NaN. The user has heard of that RDM in words."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Mean of empty slice", RuntimeWarning)
        yield


@_allowing_empty_rdms()
def _fits_table(result: Result) -> pd.DataFrame:
    """A Result's means and tests."""
    # A bootstrap has a ceiling for each sample.
    lower, upper = mean_of_defined(np.reshape(result.noise_ceiling, (2, -1)), 1)
    has_ceiling = provenance_of(result).n_rdms > 1 and not np.isnan(lower)
    columns = [provenance_of(result).models, result.get_means(), result.get_sem()]
    columns.append(result.test_zero())
    columns += [result.test_noise(), lower, upper] if has_ceiling else [np.nan] * 3
    return pd.DataFrame(dict(zip(COLUMNS, columns, strict=True)))


@_allowing_empty_rdms()
def _pairwise_table(result: Result) -> pd.DataFrame:
    """A Result's tests between each two models."""
    names, means = provenance_of(result).models, result.get_means()
    if len(names) < 2:
        return pd.DataFrame(columns=PAIRWISE_COLUMNS)
    p_values = result.test_pairwise()
    rows = [
        (names[a], names[b], means[a] - means[b], p_values[a, b])
        for a, b in combinations(range(len(names)), 2)
    ]
    table = pd.DataFrame(rows, columns=PAIRWISE_COLUMNS[:-1])
    return table.assign(p_holm=holm(table["p"].to_numpy()))


def _each_table(result: Result, data: xr.DataArray) -> pd.DataFrame:
    """Each RDM's fits in a Result of `eval_fixed`, beside that RDM's labels."""
    if getattr(result, "has_shared_error", False):
        warn(
            "The subjects lack the same pairs or saw the same triplets, or a model has gaps, so "
            "their fits share an error. The p-values here allow for it, but a test that you run "
            "on the fits of --each will not.",
            SharedGapsWarning,
        )
    dims, names = stacking_dims(data), provenance_of(result).models
    places = dict(zip(dims, np.indices([data.sizes[dim] for dim in dims]), strict=True))
    columns = {}
    for name in [*dims, *labels_along(data, dims)]:
        (dim,) = data[name].dims
        columns[name] = np.repeat(data[name].values[places[dim].ravel()], len(names))
    fits = result.evaluations[0].T  # (n_rdms, n_models)
    return pd.DataFrame(columns | {"model": names * len(fits), "fit": fits.ravel()})


def _models_at(models: dict[str, xr.DataArray], course: Hashable | None, point: Any) -> Any:
    """The models for one point of the course, along which some may run too."""
    found = {}
    for name, model in models.items():
        if course in model.coords and course in model.dims:
            if point not in model.indexes[course]:
                raise ValueError(
                    f"The model {name!r} runs along {course!r} as the data do, but lacks "
                    f"{show_some([point])}. Give both the same points."
                )
            model = model.sel({course: point}, drop=True)
        found[name] = model
    return found


def _evaluate_groups(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings, fewest_rdms: int
) -> list[Group]:
    """Run the test on each group. A point of a course that has too few usable RDMs is skipped."""
    keywords = settings.keywords
    if settings.test != "subjects" and settings.n_samples is not None:
        keywords["N"] = settings.n_samples
    found, skipped = [], []
    for point, data in layout.groups():
        n_usable = is_usable(as_rows(unpack_one(data).values), settings.method).sum()
        if layout.course is not None and n_usable < fewest_rdms:
            skipped.append(point)
            continue
        with portion(1 / layout.n_points):
            own_models = _models_at(models, layout.course, point)
            result = EVALUATIONS[settings.test](own_models, data, **keywords)
        found.append(Group(point, data, result))
    if not found:
        raise ValueError(
            f"At each {layout.course}, the RDMs are empty or constant. Check the file."
        )
    if skipped:
        warn(
            f"At {layout.course} {show_some(skipped)}, too many RDMs are empty or constant, so "
            "there is no result there.",
            EmptyRDMWarning,
        )
    return found


def _joined(tables: list[pd.DataFrame], points: list[Any], course: Hashable | None) -> pd.DataFrame:
    """The tables of all the groups, one below the other."""
    table = pd.concat(tables, ignore_index=True)
    if course is not None:
        table.insert(0, course, np.repeat(points, [len(own) for own in tables]))
    return table


def _joint_provenance(results: list[Result], course: Hashable | None) -> Provenance:
    """The facts of all the groups together."""
    each = [provenance_of(result) for result in results]
    if course is None:
        return each[0]
    sizes = [facts.n_rdms for facts in each]
    shares = [facts.share_missing or 0 for facts in each]
    return replace(
        max(each, key=lambda facts: facts.n_rdms),
        n_rdms=sum(sizes),
        n_left_out=sum(facts.n_left_out for facts in each),
        share_missing=float(np.average(shares, weights=sizes)),
        n_predicted=sum(facts.n_predicted or 0 for facts in each),
        along={str(course): len(each)},
    )


def _by_permutation(
    layout: Layout, models: dict[str, xr.DataArray], settings: Settings
) -> tuple[pd.DataFrame, Provenance]:
    """The table of fits for `permutation_test`, which has no standard errors."""
    data, pooled, course = layout
    keywords = settings.keywords
    if settings.n_samples is not None:
        keywords["n_permutations"] = settings.n_samples
    grouping: dict[str, Any] = {"over": pooled or None}
    if course is not None:
        grouping = {"over": pooled, "by": None if course in data.dims else course}
    correction: Any = settings.correction
    tested = inference.permutation_test(data, models, correction=correction, **grouping, **keywords)

    method: Any = settings.method
    gaps: Any = settings.gaps
    ceiling = inference.noise_ceiling(data, method, gaps=gaps, progress=False, **grouping)
    found = tested.rename(p_value="p_zero").assign(
        sem=np.nan,
        p_ceiling=np.nan,
        ceiling_lower=ceiling.sel(bound="lower", drop=True),
        ceiling_upper=ceiling.sel(bound="upper", drop=True),
    )
    dims = ["model"] if course is None else [course, "model"]
    table = found.to_dataframe(dim_order=dims).reset_index()
    return table[[*dims[:-1], *COLUMNS]], provenance_of(tested)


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
            groups = _evaluate_groups(layout, models, settings, fewest_rdms)
            points = [group.point for group in groups]
            results = [group.result for group in groups]
            fits = _joined([_fits_table(result) for result in results], points, course)
            pairwise = _joined([_pairwise_table(result) for result in results], points, course)
            provenance = _joint_provenance(results, course)

    if with_each:
        if settings.test != "subjects":  # the other tests keep no fit of a single RDM
            with progress_bar(None, "fitting each"):
                groups = _evaluate_groups(layout, models, replace(settings, test="subjects"), 1)
        tables = [_each_table(group.result, group.data) for group in groups]
        each = _joined(tables, [group.point for group in groups], course)
    return Comparison(fits, pairwise, each, course, settings.test, provenance)


def compare_choices(
    trials: ChoiceTrials, counted: xr.DataArray, models: dict[str, xr.DataArray], with_each: bool
) -> Comparison:
    """Score the models on the triplets themselves. ``counted`` holds their subjects' labels."""
    result = evaluate_choices(trials, models)
    each = _each_table(result, counted) if with_each else None
    tables = _fits_table(result), _pairwise_table(result), each
    return Comparison(*tables, course=None, test="subjects", provenance=provenance_of(result))
