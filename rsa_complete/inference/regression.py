"""Multiple regression of each RDM on several models."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from ..adapters.models import MODEL
from ..core.comparisons import ROUNDING, Ranker, standardise
from ..core.options import Dims, Names, RandomState
from ..core.pairs import Array
from ..core.threads import map_threads
from ..pipeline import batch
from .blocks import prepare
from .groups import Block, cautions_for, subject_axis
from .inputs import Request
from .ranks import as_ranks
from .standins import GapPolicy, StandIns, observed_alone
from .sums import ratio

COLLINEAR = 1e-10  # the least eigenvalue of the predictors' correlations that tells them apart
BY_MODEL = ("weight", "standardized_weight", "partial_correlation")
BY_RDM = ("intercept", "r_squared")


class Moments(NamedTuple):
    """Means over each RDM's pairs, of k predictors in the units ``(value - centre) / scale``."""

    means: Array  # (n_rdms, k)
    squares: Array  # (n_rdms, k, k): the products of each two
    with_values: Array  # (n_rdms, k): the products with the stand-ins of the values
    with_debiased: Array  # (n_rdms, k): the same for a ratio
    centre: Array  # (k,)
    scale: Array  # (k,)


def _moments(standins: StandIns, predictors: Array, counted: Array, count: Array) -> Moments:
    """For predictors that are the same for every RDM."""
    centre, scale = predictors[:, counted].mean(axis=1), predictors[:, counted].std(axis=1)
    design = np.where(counted, (predictors - centre[:, None]) / scale[:, None], 0)
    # One predictor at a time, since all the products together would take k times the memory.
    squares = np.stack([standins.support @ (row * design).T for row in design], axis=1)
    parts = standins.support, standins.first, standins.debiased
    means, with_values, with_debiased = (part @ design.T / count for part in parts)
    return Moments(means, squares / count[..., None], with_values, with_debiased, centre, scale)


def _rank_moments(standins: StandIns, predictors: Array, counted: Array, count: Array) -> Moments:
    """For predictors that are ranked anew on each RDM's pairs, as Spearman's rho asks."""
    shared = (standins.support > 0) & counted
    design = np.stack([Ranker(row[None]).centred(shared) / count for row in predictors], axis=1)
    squares = design @ design.swapaxes(1, 2) / count[..., None]
    with_values = np.einsum("rkp,rp->rk", design, standins.first) / count
    with_debiased = np.einsum("rkp,rp->rk", design, standins.debiased) / count
    zeros, ones = np.zeros(len(predictors)), np.ones(len(predictors))
    return Moments(np.zeros_like(with_values), squares, with_values, with_debiased, zeros, ones)


def _solve(standins: StandIns, predictors: Array, ranks: bool) -> Array:
    """For each RDM the entries of `BY_MODEL`, predictor by predictor, and then of `BY_RDM`."""
    k, counted = len(predictors), np.isnan(predictors).sum(axis=0) == 0
    count = np.maximum(standins.support @ counted, 1)[:, None]
    moments = (_rank_moments if ranks else _moments)(standins, predictors, counted, count)
    parts = standins.first, standins.debiased, standins.second
    mean, debiased_mean, square = ((part @ counted)[:, None] / count for part in parts)
    variance = square - debiased_mean**2

    covariance = moments.squares - moments.means[:, :, None] * moments.means[:, None]
    usable = (count[:, 0] > k + 1) & (variance[:, 0] > ROUNDING)
    usable &= np.linalg.eigvalsh(covariance)[:, 0] > COLLINEAR
    covariance[~usable] = np.eye(k)
    variance[~usable] = 1
    inverse = np.linalg.inv(covariance)

    slopes = np.einsum("rjk,rk->rj", inverse, moments.with_values - mean * moments.means)
    weights = slopes * standins.scale / moments.scale
    level = mean - np.sum(slopes * moments.means, axis=1, keepdims=True)
    intercept = standins.centre + standins.scale * level - weights @ moments.centre[:, None]

    # The rest are ratios, as correlations are.
    covariances = moments.with_debiased - debiased_mean * moments.means
    slopes = np.einsum("rjk,rk->rj", inverse, covariances)
    standardized = slopes * np.sqrt(np.einsum("rjj->rj", covariance) / variance)
    unexplained = np.maximum(variance - np.sum(slopes * covariances, axis=1, keepdims=True), 0)
    unique = slopes**2 / np.einsum("rjj->rj", inverse)  # variance that only this one explains
    share = ratio(unique, unique + unexplained + ROUNDING * variance)
    partial_correlation = np.sign(slopes) * np.sqrt(share)
    r_squared = 1 - unexplained / variance
    found = np.hstack([weights, standardized, partial_correlation, intercept, r_squared])
    return np.where(usable[:, None], found, np.nan)


def _regress_rows(rows: Array, standins: StandIns | None, predictors: Array, ranks: bool) -> Array:
    """`_solve`, with the observed pairs wherever there are no stand-ins."""
    values = rows.astype(np.float64, copy=False)
    if ranks:
        values = as_ranks(np.where(np.isnan(predictors).any(axis=0), np.nan, values))
    found = _solve(observed_alone(values), predictors, ranks)
    if standins is not None and standins.corrected.any():
        found[standins.corrected] = _solve(standins.take(standins.corrected), predictors, ranks)
    return found


def _regress(block: Block, *, ranks: bool, axis: int | None) -> tuple[Array, list[str]]:
    """`_regress_rows` for a block, in parts on the job's threads."""
    assert block.models is not None
    models = block.models
    width = len(BY_MODEL) * len(models.names) + len(BY_RDM)

    def solve(part: slice) -> Array:
        rows = block.rows[part]
        found = np.empty((len(rows), width))
        for own, predictors in models.take(part).by_variant():
            standins = None if block.standins is None else block.standins.take(part).take(own)
            found[own] = _regress_rows(rows[own], standins, predictors, ranks)
        return found

    parts = map_threads(solve, batch.row_slices(block.rows), block.job.options.n_threads)
    return np.concatenate(parts), cautions_for(block, axis, None, "corr")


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
        Rank the data and the predictors on each RDM's pairs, for partial Spearman correlations.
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
    analysis = prepare(data, predictors, method, over, by, asked)
    assert analysis.models is not None
    names, k = analysis.model_names, len(analysis.model_names)
    for variant in analysis.models.variants:
        _check_predictors(names, as_ranks(variant) if ranks else variant)
    statistic = partial(_regress, ranks=ranks, axis=subject_axis(analysis.stack.labels))
    found = analysis.for_each_rdm(statistic, len(BY_MODEL) * k + len(BY_RDM))
    arrays = {
        name: analysis.label_rdms(found[..., i * k : (i + 1) * k], MODEL, names)
        for i, name in enumerate(BY_MODEL)
    }
    rest = analysis.label_rdms(found[..., -len(BY_RDM) :], MODEL, BY_RDM)
    return xr.Dataset(arrays | {name: rest.sel({MODEL: name}, drop=True) for name in BY_RDM})
