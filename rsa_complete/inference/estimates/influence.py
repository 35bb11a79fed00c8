"""How much each observed pair moves one RDM's fits.

The error that gaps give a fit is, to first order, the mean of these influence values over the
observed pairs, less their mean over all pairs.

Unless the measure is whitened, the RDM may be a stack ``(k, n_pairs)`` with one mask, such as one
person's time points. Every result then begins with that axis too.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Mask, Values
from ...core.comparisons import ROUNDING, fit_from_sums, standardise
from ..gaps.pseudovalues import PseudoValues, observed_alone
from ..measures.ranks import count_ties
from ..measures.sums import mean_of_defined, ratio, sampling_weights
from ..measures.table import Measure
from .whitened_influence import error_influence, observed_influence

# The bias that the jackknife leaves, in units of fit x kurtosis^2 / n^2. Tuned on simulations with
# normal and log-normal values, and with models of small categories.
SECOND_ORDER = 0.3


class Jackknife(NamedTuple):
    """The jackknife of one RDM's fits, on the pairs that it shares with each model."""

    weights: Values  # (n_models, n_pairs): of those pairs, mostly 1; none where there is no fit
    influence: Values  # (n_models, n_pairs): zero on the other pairs
    fits: Values  # (n_models,): zero where there is none
    bias: Values  # (n_models,): what it would be if the pairs came from endlessly many


def _mask_of(row: Values) -> Mask:
    """``(n_pairs,)``: the observed pairs of one RDM, or of a stack with one mask."""
    return ~np.isnan(np.atleast_2d(row)[0])


def _linearised(
    row: Values, models: Values, measure: Measure, domain: Mask | None, weights: Values
) -> Jackknife:
    """For a whitened measure, derivatives take the place of leaving pairs out."""
    if domain is None:
        domain = np.zeros(len(row), dtype=bool)
    influence = np.empty(models.shape)
    fits = np.empty(len(models))
    bias = np.empty(len(models))
    for k, model in enumerate(models):
        influence[k], fits[k], bias[k] = observed_influence(row, model, measure, domain, weights)
    has_fit = ~np.isnan(fits)
    known = ~np.isnan(row) & ~np.isnan(models) & has_fit[:, None]
    return Jackknife(known * weights, influence, np.nan_to_num(fits), bias)


def jackknife_fits(
    row: Values,
    models: Values,
    measure: Measure,
    domain: Mask | None = None,
    weights: Values | float = 1.0,
) -> Jackknife:
    """Leave each pair out in turn. ``row`` and ``models`` are `as_scores` already.

    With r_p for the fit without the pair p, and r_. for the mean of those fits (Quenouille, 1956):

        bias = (n - 1) (r_. - r)
        influence_p = sqrt(n (n - 1)) (r_. - r_p)

    Only whitened measures depend on the ``domain`` that the fits stand for. With ``weights``,
    an influence is that of each pair which the observed one stands for.
    """
    weights = np.broadcast_to(weights, row.shape[-1:])
    if measure.whitened:
        return _linearised(row, models, measure, domain, weights)

    centred = measure.centred
    observed = np.flatnonzero(_mask_of(row))
    model, shared = standardise(models[:, observed], centred)
    values = row[..., None, observed]
    data, _ = standardise(values, centred)
    data = data * shared
    weights = weights[observed]
    data_ties = count_ties(values[..., None, :], weights)
    model_ties = count_ties(models[:, None, observed], weights)

    def fit(sums: list[Values]) -> Values:
        count, data_sum, data_squares, model_sum, model_squares, products = sums
        of_data, of_model = (data_sum, data_squares), (model_sum, model_squares)
        rho = fit_from_sums(count, of_data, of_model, products, centred)
        return measure.from_spearman(rho, data_ties, model_ties)

    # A fit needs only six sums, so leaving a pair out is a subtraction.
    terms = [weights * own for own in (shared, data, data**2, model, model**2, data * model)]
    totals = [own.sum(axis=-1, keepdims=True) for own in terms]
    fits = fit(totals)[..., 0]
    fits_without = fit([total - own for total, own in zip(totals, terms, strict=True)])

    shared = shared * ~np.isnan(fits[..., None])
    n = shared.sum(axis=-1, keepdims=True)
    bias = (n[..., 0] - 1) * (mean_of_defined(fits_without, -1, shared) - fits)

    # Without the one pair that makes a model vary, nothing is left of its fit.
    fits_without = np.nan_to_num(fits_without)
    mean_without = np.sum(sampling_weights(shared) * fits_without, axis=-1, keepdims=True)
    scale = np.sqrt(n * np.abs(n - 1))

    counted, influence = np.zeros((2, *fits.shape, row.shape[-1]))
    of_observed = n * sampling_weights(shared * weights)
    counted[..., observed] = of_observed
    influence[..., observed] = ratio(scale * (mean_without - fits_without), of_observed)
    return Jackknife(counted, influence, np.nan_to_num(fits), np.nan_to_num(bias))


def _kurtosis(rows: Values, centred: bool) -> Values:
    """The mean fourth power of each row's z-scores. It is large where few pairs stand out."""
    values, known = standardise(rows, centred)
    squares = values**2
    fourth_powers = np.sum(squares**2, axis=-1)
    return ratio(known.sum(axis=-1) * fourth_powers, squares.sum(axis=-1) ** 2)


def _bias_of_block(jackknife: Jackknife, models: Values, centred: bool, domain: Mask) -> Values:
    """The bias ``(n_models,)`` from pairs among which a model varies less than among all.

    Weights restore the mix of pairs in a group, but not the range within one subject's block of
    conditions. This is Thorndike's (1949) correction for that, to first order.
    """
    scores = observed_alone(np.where(domain, models, np.nan), centred).values
    shares = sampling_weights(jackknife.weights)
    mean = centred * np.sum(shares * scores, axis=-1)
    share_of_variance = np.sum(shares * scores**2, axis=-1) - mean**2
    fits = jackknife.fits
    is_whole = ~np.isnan(models[:, domain]).any(axis=1)  # or its variance on all pairs is not known
    return is_whole * fits * (1 - fits**2) * (share_of_variance - 1) / 2


def expected_bias(
    jackknife: Jackknife,
    row: Values,
    models: Values,
    measure: Measure,
    domain: Mask,
    corrected: bool,
) -> Values:
    """The bias ``(n_models,)`` that few pairs give one RDM's fits.

    Fits from pseudo-values have lost their bias of order 1 / n. Of what is left, only the size is
    known. Whitened fits are not jackknifed, so they keep about the bias of the observed pairs.
    """
    # Uneven weights leave fewer pairs in effect (Kish, 1965).
    n = ratio(1.0, np.sum(sampling_weights(jackknife.weights) ** 2, axis=-1), 1.0)
    share_missing = 1 - n / domain.sum()
    is_weighted = np.any(np.abs(jackknife.weights - (jackknife.weights > 0)) > ROUNDING)
    if is_weighted and not corrected:
        of_block = _bias_of_block(jackknife, models, measure.centred, domain)
        return share_missing * jackknife.bias + of_block
    if not corrected or measure.whitened:
        return share_missing * jackknife.bias
    centred = measure.centred
    of_data = _kurtosis(row, centred)[..., None]
    largest = np.maximum(of_data, _kurtosis(models, centred))
    return share_missing * SECOND_ORDER * jackknife.fits * of_data * largest / n**2


def _about_their_mean(influence: Values, observed: Values) -> Values:
    """Influence values ``(n_models, n_pairs)`` whose weighted mean over the observed is zero."""
    mean = np.sum(sampling_weights(observed) * influence, axis=-1, keepdims=True)
    return (observed > 0) * (influence - mean)


def residual_influence(
    row: Values, pseudo: PseudoValues, models: Values, measure: Measure
) -> Values:
    """The influence ``(n_models, n_pairs)`` of the held-out errors on fits from pseudo-values.

    For z-scores x and m it is the error in x m - (r / 2) x^2, as the model's own SD is known.
    """
    centred = measure.centred
    known = _mask_of(row)
    design = pseudo.first
    support = design.support > 0

    # A pseudo-value holds its pair's error once for each gap that the pair stands for.
    values = (row - pseudo.centre) / pseudo.scale
    weights = np.where(design.weighted, design.weights, support.sum() / known.sum())
    error = ratio(np.nan_to_num(pseudo.values - values), weights - 1)
    error_of_square = ratio(np.nan_to_num(pseudo.squares - values**2), weights - 1)

    model, counted = standardise(np.where(support, models, np.nan), centred)
    observed = counted * known * weights
    if measure.whitened:
        errors = np.array([error, error_of_square])
        each = [error_influence(errors, pseudo, own, measure) for own in models]
        return _about_their_mean(np.array(each), observed)

    shares = sampling_weights(counted)
    model_variance = np.sum(shares * model**2, axis=1, keepdims=True)
    model = ratio(model, np.sqrt(model_variance))
    mean = centred * (pseudo.values @ shares.T)[..., None]
    variance = (pseudo.squares @ shares.T)[..., None] - mean**2
    spread = np.sqrt(np.maximum(variance, 0))
    covariance = pseudo.values @ (shares * model).T
    fit = ratio(covariance[..., None], spread)

    error, error_of_square = error[..., None, :], error_of_square[..., None, :]
    error_of_variance = error_of_square - 2 * mean * error
    through_covariance = ratio(error * model, spread)
    through_variance = fit / 2 * ratio(error_of_variance, variance)
    return _about_their_mean(through_covariance - through_variance, observed)
