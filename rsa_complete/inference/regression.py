"""Multiple regression of each RDM on several models."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from ..adapters.models import MODEL
from ..core.comparisons import ROUNDING, standardise
from ..core.options import Dims, Names, RandomState
from ..core.pairs import Array
from ..core.threads import map_threads
from ..pipeline import batch
from ..pipeline.batch import Job
from .blocks import prepare
from .inputs import Request, match_models
from .standins import GapPolicy, StandIns, as_ranks, observed_alone

COLLINEAR = 1e-10  # the least eigenvalue of the predictors' correlations that tells them apart
BY_MODEL = ("weight", "standardized_weight", "partial_correlation")
BY_RDM = ("intercept", "r_squared")


def _solve(standins: StandIns, predictors: Array) -> Array:
    """For each RDM the entries of `BY_MODEL`, predictor by predictor, and then of `BY_RDM`."""
    k, counted = len(predictors), ~np.isnan(predictors).any(axis=0)
    centre, scale = predictors[:, counted].mean(axis=1), predictors[:, counted].std(axis=1)
    design = np.where(counted, (predictors - centre[:, None]) / scale[:, None], 0)
    design = np.vstack([counted, design])
    moments = standins.support @ (design[:, None] * design).reshape(-1, design.shape[1]).T
    count = moments[:, :1]
    with np.errstate(divide="ignore", invalid="ignore"):
        moments = (moments / count).reshape(-1, k + 1, k + 1)
        products = standins.first @ design.T / count
        means, mean = moments[:, 0, 1:], products[:, :1]
        covariance = moments[:, 1:, 1:] - means[:, :, None] * means[:, None]
        pull = products[:, 1:] - mean * means
        variance = standins.second @ design[:1].T / count - mean**2
        usable = (count[:, 0] > k + 1) & (variance[:, 0] > ROUNDING)
        covariance[~usable] = np.eye(k)
        usable &= np.linalg.eigvalsh(covariance)[:, 0] > COLLINEAR
        covariance[~usable] = np.eye(k)
        inverse = np.linalg.inv(covariance)
        slopes = np.einsum("rjk,rk->rj", inverse, pull)
        unexplained = np.maximum(variance - (slopes * pull).sum(axis=1, keepdims=True), 0)
        unique = slopes**2 / np.einsum("rjj->rj", inverse)  # variance that only this one explains
        weights = slopes * standins.scale / scale
        level = standins.centre + standins.scale * (
            mean - (slopes * means).sum(axis=1, keepdims=True)
        )
        found = [
            weights,
            slopes * np.sqrt(np.einsum("rjj->rj", covariance) / variance),
            np.sign(slopes) * np.sqrt(unique / (unique + unexplained + ROUNDING * variance)),
            level - weights @ centre[:, None],
            1 - unexplained / variance,
        ]
    return np.where(usable[:, None], np.hstack(found), np.nan)


def _regress(
    rows: Array, standins: StandIns | None, _: Any, job: Job, *, predictors: Array, ranks: bool
) -> Array:
    """`_solve` for a block, in parts on the job's threads."""

    def solve(part: slice) -> Array:
        if standins is not None:
            return _solve(standins.take(part), predictors)
        values = rows[part].astype(np.float64, copy=False)
        return _solve(observed_alone(as_ranks(values) if ranks else values), predictors)

    return np.concatenate(map_threads(solve, batch.row_slices(rows), job.options.n_threads))


def _check_predictors(names: list[str], rows: Array) -> None:
    """Refuse predictors whose weights no data could tell apart."""
    counted = rows[:, ~np.isnan(rows).any(axis=0)]
    for count, name in enumerate(names, 1):
        values = standardise(counted[:count], centred=True)[0]
        lengths = np.linalg.norm(values, axis=1, keepdims=True)
        if not lengths.all() or np.linalg.matrix_rank(values / lengths, COLLINEAR**0.5) < count:
            raise ValueError(
                f"The predictor {name!r} is constant, or a weighted sum of those before it. Leave "
                "it out; an intercept is always included."
            )


def regress(
    data: Any,
    predictors: Any,
    *,
    ranks: bool = False,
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
    """Regress each RDM on several models at once, to control each for the others.

    Parameters
    ----------
    data : ``(..., n, n)`` or ``(..., n_pairs)``
        As for `compare`.
    predictors : models, as for `compare`
        An intercept is added. Pairs on which any of them is NaN are left out.
    ranks : bool
        Rank the data and the predictors first, for partial Spearman correlations.
    gaps, over, by, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset
        With dims ``(..., "model")``: ``weight``, in the units of the data and the predictor;
        ``standardized_weight``; and ``partial_correlation``. With dims ``(...)``: ``intercept``
        and ``r_squared``. NaN where an RDM's pairs cannot tell the predictors apart.

    Examples
    --------
    >>> import numpy as np
    >>> import rsa_complete as rc
    >>> shape, colour = np.random.default_rng(0).random((2, 45))
    >>> partial = rc.evaluation.hide_pairs(1 + 2 * shape, 0.4)
    >>> found = rc.inference.regress(partial, {"shape": shape, "colour": colour}, gaps="ignore")
    >>> abs(found.weight.round(6)).values
    array([2., 0.])
    """
    asked = Request(gaps, descriptor, conditions, features, dims, random_state, n_jobs, progress)
    method = "spearman" if ranks else "corr"
    analysis = prepare(data, method, over, by, asked)
    names, rows = match_models(predictors, analysis.stack.labels, descriptor)
    rows = as_ranks(rows) if ranks else rows
    _check_predictors(names, rows)
    k = len(names)
    statistic = partial(_regress, predictors=rows, ranks=ranks)
    found = analysis.for_each_rdm(statistic, len(BY_MODEL) * k + len(BY_RDM))
    arrays = {
        name: analysis.label_rdms(found[..., i * k : (i + 1) * k], MODEL, names)
        for i, name in enumerate(BY_MODEL)
    }
    rest = analysis.label_rdms(found[..., -len(BY_RDM) :], MODEL, BY_RDM)
    return xr.Dataset(arrays | {name: rest.sel({MODEL: name}, drop=True) for name in BY_RDM})
