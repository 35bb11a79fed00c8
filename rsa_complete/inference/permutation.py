"""Testing a model by shuffling its conditions, with the gaps left where they are."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal, TypeAlias, get_args

import numpy as np
import scipy
import xarray as xr

from ..adapters.models import MODEL
from ..core.comparisons import Comparison
from ..core.options import Dims, Names, RandomState, check_choice, check_count
from ..core.pairs import Array, count_conditions, take_conditions
from ..core.threads import map_threads
from ..pipeline import batch
from ..pipeline.batch import Job
from .blocks import prepare
from .fits import fit_models, mean_of_defined
from .inputs import Request, match_models
from .standins import GapPolicy, StandIns

Alternative: TypeAlias = Literal["greater", "less", "two-sided"]

VALUES_PER_BATCH = 1 << 22  # of shuffled models, or of their fits
TIE = 1e-12  # a shuffle that gives the model back must count as equal to it


def _mean_fits(
    rows: Array,
    standins: StandIns | None,
    shape: tuple[int, ...],
    job: Job,
    *,
    models: Array,
    method: str,
    n_permutations: int,
) -> Array:
    """``(n_groups, n_models * (1 + n_permutations))``: for each model, first its own fit."""
    assert job.grouping is not None
    n = count_conditions(rows.shape[1])
    # Drawn from the seed alone, so that every block and every group gets the same shuffles.
    rng = np.random.default_rng([job.options.seed, 4])
    orders = [np.arange(n), *(rng.permutation(n) for _ in range(n_permutations))]
    groups = batch.member_rows(shape, job.grouping)
    sizes = [len(members) for members in groups]
    membership = scipy.sparse.csr_array(
        (np.ones(sum(sizes)), np.concatenate(groups), np.cumsum([0, *sizes])),
        (len(groups), len(rows)),
    )
    step = max(1, VALUES_PER_BATCH // (len(models) * max(rows.shape)))

    def fit(start: int) -> Array:
        shuffled = np.stack([take_conditions(models, o) for o in orders[start : start + step]], 1)
        fits = fit_models(rows, standins, batch.as_rows(shuffled), method)
        counts = membership @ (fits == fits).astype(float)
        means = membership @ np.nan_to_num(fits) / np.where(counts > 0, counts, np.nan)
        return means.reshape(len(groups), len(models), -1)

    parts = map_threads(fit, range(0, len(orders), step), job.options.n_threads)
    return np.concatenate(parts, axis=2).reshape(len(groups), -1)


def _p_values(own: Any, shuffled: Any) -> Any:
    """The share of all orders, the model's own among them, that fit at least as well."""
    as_good = (shuffled >= own[..., None] - TIE).sum(axis=-1)
    defined = (shuffled == shuffled).sum(axis=-1)
    return np.where(own == own, as_good / np.maximum(defined, 1), np.nan)


def permutation_test(
    data: Any,
    model: Any,
    method: Comparison = "corr",
    *,
    n_permutations: int = 999,
    alternative: Alternative = "greater",
    correction: Literal["max"] | None = None,
    gaps: GapPolicy = "predict",
    over: Names = None,
    by: Names = None,
    descriptor: str | None = None,
    conditions: Sequence[Any] | None = None,
    features: Any = None,
    dims: Dims = None,
    random_state: RandomState = 0,
    n_jobs: int | None = None,
    progress: bool | None = None,
) -> xr.Dataset:
    """Test whether a model fits one RDM, or a group on average, better than when shuffled.

    The model's conditions are permuted, in the same way for every RDM. The test asks whether
    these RDMs relate to the model; `eval_fixed` asks whether new subjects would.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`. The fits of the RDMs that ``over`` and ``by`` pool are averaged.
    model : one or more models, as for `compare`
    method : str
        As for `compare`.
    n_permutations : int
        The smallest p-value is ``1 / (n_permutations + 1)``.
    alternative : {"greater", "less", "two-sided"}
        "two-sided" measures from the mean fit of all the orders.
    correction : {None, "max"}
        "max" holds each fit against the largest one across the dims that are left, such as time.
        That controls the chance of any false positive among them, for each model.
    gaps, over, by, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset, dims ``(..., "model")``
        ``fit`` and ``p_value``, without the pooled dims.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16, noise=1), 0.5)
    >>> rc.inference.permutation_test(partial, rc.evaluation.simulate_rdm(16)).p_value.values
    array([0.001])
    """
    check_count("n_permutations", n_permutations)
    check_choice("alternative", alternative, get_args(Alternative))
    check_choice("correction", correction, (None, "max"))
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    analysis = prepare(data, method, over, by, asked, pooled=True)
    names, rows = match_models(model, analysis.stack.labels, descriptor)
    statistic = partial(
        _mean_fits, models=rows, method=analysis.method, n_permutations=n_permutations
    )
    fits = analysis.for_each_group(statistic, len(names) * (n_permutations + 1))
    fits = fits.reshape(*fits.shape[:-1], len(names), n_permutations + 1)
    scores = -fits if alternative == "less" else fits
    if alternative == "two-sided":
        scores = abs(fits - mean_of_defined(fits, -1)[..., None])
    null = scores
    if correction == "max":
        null = np.where(scores == scores, scores, -np.inf).max(axis=tuple(range(fits.ndim - 2)))
    found = {"fit": fits[..., 0], "p_value": _p_values(scores[..., 0], null)}
    arrays = {name: analysis.label_groups(values, MODEL, names) for name, values in found.items()}
    attrs = {"method": analysis.method, "alternative": alternative, "correction": str(correction)}
    return xr.Dataset(arrays, attrs=attrs | {"n_permutations": n_permutations})
