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
from ..errors import show_some, warn, warning_once
from ..pipeline import batch
from .blocks import prepare
from .groups import Block, cautions_for, subject_axis
from .inputs import Request
from .ranks import as_ranks
from .standins import GapPolicy, StandIns, observed_alone
from .sums import ratio

COLLINEAR = 1e-10  # the least eigenvalue of the predictors' correlations that tells them apart
MOST_INFLATION = 10  # of a weight's variance by the other predictors; the usual rule of thumb
BY_MODEL = ("weight", "standardized_weight", "partial_correlation", "unique_r_squared")
BY_RDM = ("intercept", "r_squared", "shared_r_squared")


class Moments(NamedTuple):
    """Means over each RDM's pairs, of k predictors in the units ``(value - centre) / scale``."""

    means: Array  # (n_rdms, k)
    squares: Array  # (n_rdms, k, k): the products of each two
    with_values: Array  # (n_rdms, k): the products with the stand-ins of the values
    with_debiased: Array  # (n_rdms, k): the same for a ratio
    noise: Array  # (n_rdms, k, k): the covariance that gaps give those products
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
    noise = np.zeros_like(squares)
    if standins.corrected.any():
        variances = (standins.first**2 - standins.second) / count**2
        noise = np.stack([variances @ (row * design).T for row in design], axis=1)
    squares /= count[..., None]
    return Moments(means, squares, with_values, with_debiased, noise, centre, scale)


def _rank_moments(standins: StandIns, predictors: Array, counted: Array, count: Array) -> Moments:
    """For predictors that are ranked anew on each RDM's pairs, as Spearman's rho asks."""
    shared = (standins.support > 0) & counted
    design = np.stack([Ranker(row[None]).centred(shared) / count for row in predictors], axis=1)
    squares = design @ design.swapaxes(1, 2) / count[..., None]
    with_values = np.einsum("rkp,rp->rk", design, standins.first) / count
    with_debiased = np.einsum("rkp,rp->rk", design, standins.debiased) / count
    zeros, ones = np.zeros(len(predictors)), np.ones(len(predictors))
    variances = (standins.first**2 - standins.second) / count**2
    noise = np.einsum("rjp,rp,rkp->rjk", design, variances, design)
    means = np.zeros_like(with_values)
    return Moments(means, squares, with_values, with_debiased, noise, zeros, ones)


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
    inflation = np.einsum("rjj->rj", inverse)
    unique = slopes**2 / inflation  # variance that only this one explains
    share = ratio(unique, unique + unexplained + ROUNDING * variance)
    partial_correlation = np.sign(slopes) * np.sqrt(share)

    # Squaring a noisy slope adds its variance, which is known for stand-ins and is taken out.
    slope_noise = inverse @ moments.noise
    by_chance = np.einsum("rjj->r", slope_noise)[:, None]
    unique_by_chance = np.einsum("rjk,rkj->rj", slope_noise, inverse) / inflation
    # A share may thus fall below zero. Clipping it would bias the mean over subjects.
    r_squared = np.minimum(1 - (unexplained + by_chance) / variance, 1)
    unique_r_squared = np.minimum((unique - unique_by_chance) / variance, 1)
    shared_r_squared = r_squared - unique_r_squared.sum(axis=1, keepdims=True)

    by_model = [weights, standardized, partial_correlation, unique_r_squared]
    found = np.hstack([*by_model, intercept, r_squared, shared_r_squared])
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
    # Each variance inflation factor is 1 / (1 - R^2), for that predictor on all the others.
    inflation = np.linalg.inv(np.atleast_2d(np.corrcoef(counted))).diagonal()
    if inflated := [
        name for name, own in zip(names, inflation, strict=True) if own > MOST_INFLATION
    ]:
        warn(
            f"The predictors {show_some(inflated)} are nearly collinear: the others explain up to "
            f"{1 - 1 / inflation.max():.1%} of one. Their weights are then unstable, and may be "
            "large and of opposite signs. Leave one out, or report r_squared and unique_r_squared."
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
        An intercept is added. Pairs on which any of them is NaN are left out. A ``ModelWeighted``
        stands for its RDMs. Nearly collinear predictors get a warning.
    ranks : bool
        Rank the data and the predictors on each RDM's pairs, for partial Spearman correlations.
    gaps, over, by, descriptor, conditions, features, dims, random_state, n_jobs, progress
        As for `compare`.

    Returns
    -------
    Dataset
        With dims ``(..., "model")``: ``weight``, in the units of the data and the predictor;
        ``standardized_weight``; ``partial_correlation``; and ``unique_r_squared``, the share of the
        variance that is lost without this predictor. With dims ``(...)``: ``intercept``;
        ``r_squared``, the share that is explained; and ``shared_r_squared``, the part of that
        which is unique to none. With gaps, a share near zero may be estimated a little below it.
        NaN where an RDM's pairs cannot tell the predictors apart.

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
    analysis = prepare(data, predictors, method, over, by, asked, in_parts=True)
    assert analysis.models is not None
    names, k = analysis.model_names, len(analysis.model_names)
    with warning_once():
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
