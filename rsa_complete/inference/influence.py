"""How much each observed pair moves one RDM's fits.

The error that gaps give a fit is, to first order, the mean of these influence values over the
observed pairs, less their mean over all pairs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.comparisons import RANKED, TAUS, WHITENED, fit_from_sums, is_centred, standardise
from ..core.pairs import Array
from .masks import sampling_weights
from .ranks import as_ranks, count_ties, from_spearman
from .standins import StandIns
from .sums import mean_of_defined, ratio
from .whitened import error_influence, observed_influence

# The bias that the jackknife leaves, in units of fit x kurtosis^2 / n^2. Tuned on simulations with
# normal and log-normal values, and with models of small categories.
SECOND_ORDER = 0.3


class Jackknife(NamedTuple):
    """Of one RDM's fits on the pairs that it shares with each model."""

    known: Array  # (n_models, n_pairs): those pairs; none where there is no fit
    influence: Array  # (n_models, n_pairs): zero on the other pairs
    fits: Array  # (n_models,): zero where there is none
    bias: Array  # (n_models,): what it would be if the pairs came from endlessly many


def as_scores(rows: Array, method: str) -> Array:
    """The values whose cosine or Pearson correlation the method is, or comes close to."""
    return as_ranks(rows) if method in (*RANKED, *TAUS) else rows


def _linearised(row: Array, models: Array, method: str, domain: Array) -> Jackknife:
    """For a whitened measure, derivatives take the place of leaving pairs out."""
    found = [observed_influence(row, model, method, domain) for model in models]
    influence, fits, bias = map(np.array, zip(*found, strict=True))
    known = ~np.isnan(row) & ~np.isnan(models) & ~np.isnan(fits)[:, None]
    return Jackknife(known, influence, np.nan_to_num(fits), bias)


def jackknife_fits(
    row: Array, models: Array, method: str, domain: Array | None = None
) -> Jackknife:
    """Leave each pair out in turn. ``row`` and ``models`` are `as_scores` already.

    Only whitened measures depend on the ``domain`` that the fits stand for.
    """
    if method in WHITENED:
        return _linearised(
            row, models, method, np.zeros(len(row), bool) if domain is None else domain
        )
    centred = is_centred(method)
    observed = np.flatnonzero(~np.isnan(row))
    model, known = standardise(models[:, observed], centred)
    data = standardise(row[observed], centred)[0] * known
    terms = np.array([known, data, data**2, model, model**2, data * model])
    totals = terms.sum(axis=2, keepdims=True)
    ties = count_ties(row[None, None, observed]), count_ties(models[:, None, observed])

    def fit(sums: Array) -> Array:
        rho = fit_from_sums(sums[0], (sums[1], sums[2]), (sums[3], sums[4]), sums[5], centred)
        return from_spearman(rho, method, *ties)

    whole = fit(totals)
    known = known * ~np.isnan(whole)
    n = known.sum(axis=1, keepdims=True)
    without = fit(totals - terms)
    bias = np.nan_to_num((n[:, 0] - 1) * (mean_of_defined(without, 1, known) - whole[:, 0]))
    # Without the one pair that makes a model vary, nothing is left of its fit.
    without = np.nan_to_num(without)
    mean_without = np.sum(sampling_weights(known) * without, axis=1, keepdims=True)

    on_all_pairs = np.zeros((2, *models.shape))
    on_all_pairs[0][:, observed] = known
    on_all_pairs[1][:, observed] = known * np.sqrt(n * np.abs(n - 1)) * (mean_without - without)
    return Jackknife(on_all_pairs[0] > 0, on_all_pairs[1], np.nan_to_num(whole[:, 0]), bias)


def _kurtosis(rows: Array, centred: bool) -> Array:
    """The mean fourth power of each row's z-scores. It is large where few pairs stand out."""
    values, known = standardise(rows, centred)
    squares = values**2
    return ratio(known.sum(axis=-1) * np.sum(squares**2, axis=-1), squares.sum(axis=-1) ** 2)


def expected_bias(
    jackknife: Jackknife, row: Array, models: Array, method: str, n_possible: int, corrected: bool
) -> Array:
    """``(n_models,)``: the bias that few pairs give one RDM's fits.

    Fits from stand-ins have lost their bias of order 1 / n. Of what is left only the size is known.
    Whitened fits are not jackknifed, so they keep about as much as those of the observed pairs.
    """
    n = np.maximum(jackknife.known.sum(axis=1), 1)
    if not corrected or method in WHITENED:
        return (1 - n / n_possible) * jackknife.bias
    centred = is_centred(method)
    of_data = _kurtosis(row, centred)
    largest = np.maximum(of_data, _kurtosis(models, centred))
    return (1 - n / n_possible) * SECOND_ORDER * jackknife.fits * of_data * largest / n**2


def _about_their_mean(influence: Array, observed: Array) -> Array:
    """Influence values ``(n_models, n_pairs)`` that sum to zero on the observed pairs."""
    mean = np.sum(sampling_weights(observed) * influence, axis=1, keepdims=True)
    return observed * (influence - mean)


def residual_influence(row: Array, standin: StandIns, models: Array, method: str) -> Array:
    """``(n_models, n_pairs)``: the influence of the held-out errors on fits from stand-ins.

    For z-scores x and m it is the error in x m - (r / 2) x^2, as the model's own SD is known.
    """
    centred = is_centred(method)
    known, support = ~np.isnan(row), standin.support > 0
    values = (row - standin.centre) / standin.scale
    gaps_per_pair = (support.sum() - known.sum()) / known.sum()
    error = np.nan_to_num(standin.first - values) / gaps_per_pair
    error_of_square = np.nan_to_num(standin.second - values**2) / gaps_per_pair

    model, counted = standardise(np.where(support, models, np.nan), centred)
    observed = counted * known
    if method in WHITENED:
        errors = np.array([error, error_of_square])
        influence = np.array([error_influence(errors, standin, own, method) for own in models])
        return _about_their_mean(influence, observed)

    weights = sampling_weights(counted)
    model = ratio(model, np.sqrt(np.sum(weights * model**2, axis=1, keepdims=True)))
    mean = centred * (weights @ standin.first)[:, None]
    variance = (weights @ standin.second)[:, None] - mean**2
    spread = np.sqrt(np.maximum(variance, 0))
    fit = ratio(((weights * model) @ standin.first)[:, None], spread)

    error_of_variance = error_of_square - 2 * mean * error
    influence = ratio(error * model, spread) - fit / 2 * ratio(error_of_variance, variance)
    return _about_their_mean(influence, observed)
