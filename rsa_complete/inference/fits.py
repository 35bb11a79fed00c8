"""Model fits from stand-ins, for all pairs alike or for pairs that a bootstrap has weighted."""

from __future__ import annotations

import numpy as np

from ..core.comparisons import (
    RANKED,
    WHITENED,
    compare_rows,
    fit_from_sums,
    is_centred,
    rows_by_mask,
    standardise,
)
from ..core.pairs import Array
from .models import Models
from .ranks import as_ranks, count_ties
from .standins import StandIns, observed_alone
from .whitened import fit_whitened


def _weighted_fits(standins: StandIns, models: Array, method: str, weights: Array) -> Array:
    """``(n_samples, n_rdms, n_models)`` cosines or Pearson correlations."""
    centred = is_centred(method)
    values, known = standardise(models, centred)
    by_model = np.concatenate([known, values, values * values])
    n_models = len(models)

    def sums(left: Array, right: Array) -> Array:
        if len(weights) == 1:
            return ((left * weights) @ right.T)[None]
        return np.stack([weights @ (row * right).T for row in left], axis=1)

    count, model_sum, model_squares = np.split(sums(standins.support, by_model), 3, axis=2)
    total, products = np.split(sums(standins.debiased, by_model[: 2 * n_models]), 2, axis=2)
    squares = sums(standins.second, known)
    fits = fit_from_sums(count, (total, squares), (model_sum, model_squares), products, centred)
    return np.clip(fits, -1, 1)


def fit_standins(
    rows: Array, standins: StandIns, models: Array, method: str, weights: Array | None = None
) -> Array:
    """``(n_samples, n_rdms, n_models)`` fits, with each sample's ``weights`` on the pairs.

    For a method on ranks, the stand-ins are those of the ranks of ``rows``.
    """
    weights = np.ones((1, rows.shape[1])) if weights is None else weights
    if method not in RANKED:
        return _weighted_fits(standins, models, method, weights)
    fits = np.empty((len(weights), len(rows), len(models)))
    for alike in rows_by_mask(np.where(standins.support > 0, 0.0, np.nan)):
        on_support = np.where(standins.support[alike[0]] > 0, models, np.nan)
        fits[:, alike] = _weighted_fits(standins.take(alike), as_ranks(on_support), method, weights)
        if method == "rho-a":
            fits[:, alike] *= count_ties(rows[alike, None]).spread * count_ties(on_support).spread
    return fits


def fit_models(rows: Array, standins: StandIns | None, models: Array, method: str) -> Array:
    """``(n_rdms, n_models)`` fits: of the stand-ins where there are any, else of observed pairs."""
    if method in WHITENED:
        observed = standins or observed_alone(rows.astype(np.float64), is_centred(method))
        return fit_whitened(observed, models, method)
    if standins is None or not standins.corrected.any():
        return compare_rows(rows, models, method)
    better = standins.corrected
    fits = np.empty((len(rows), len(models)))
    fits[~better] = compare_rows(rows[~better], models, method)
    fits[better] = fit_standins(rows[better], standins.take(better), models, method)[0]
    return fits


def fit_variants(rows: Array, standins: StandIns | None, models: Models, method: str) -> Array:
    """`fit_models`, for each RDM with its own variant of the models."""
    fits = np.empty((len(rows), len(models.names)))
    for own, variant in models.by_variant():
        own_standins = None if standins is None else standins.take(own)
        fits[own] = fit_models(rows[own], own_standins, variant, method)
    return fits
