"""``cosine_cov`` and ``corr_cov`` from pseudo-values, and the influence of each pair on them.

Both are x'Wm / sqrt(x'Wx m'Wm), for data x and a model m (Diedrichsen et al., 2021).
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Mask, Values
from ...core.comparisons import FEWEST_SHARED, ROUNDING, rows_by_mask, standardise
from ...core.pairs import identical_rows
from ...core.threads import checkpoint
from ..gaps.pseudovalues import PseudoValues
from ..measures.products import InnerProduct, free_pairs, weight_for_gaps
from ..measures.sums import ratio, sampling_weights
from ..measures.table import Measure

# Whitening is taken to leave at least this share of an RDM's variance. An estimate below that comes
# from noise. Tuned: of the real groups in the benchmarks, whitening leaves a third or more.
LEAST_LEFT = 0.15


def squared_lengths(product: InnerProduct, values: Values, squares: Values) -> Values:
    """Estimate x'Wx ``(..., k)`` from the pseudo-values ``(..., k, n_pairs)`` of x and of x^2.

    The errors of two pairs are nearly independent, so they inflate only each pair's own square:

        x'Wx = values' W values - sum_p W_pp (values_p^2 - squares_p)
    """
    inflation = (values**2 - squares) @ product.diagonal[..., None]
    return product.squares(values) - inflation[..., 0]


def cosines(
    product: InnerProduct, values: Values, lengths: Values, models: Values, sizes: Values
) -> Values:
    """The fits ``(..., n_rdms, n_models)``, given the RDMs' squared ``lengths`` ``(..., n_rdms)``.

    ``sizes`` are their weighted sums of squares, which tell a length from rounding error.
    """
    weighted_models = product.times(models)
    model_lengths = np.einsum("...p,...p->...", models, weighted_models)
    model_sizes = (models**2 @ product.weights[..., None])[..., 0]

    # An RDM of which nothing is left has no fit.
    model_lengths = np.where(model_lengths > ROUNDING * model_sizes, model_lengths, np.nan)
    lengths = np.where(lengths > ROUNDING * np.abs(sizes), lengths, np.nan)

    fits = values @ weighted_models.swapaxes(-1, -2)
    fits /= np.sqrt(lengths[..., :, None] * model_lengths[..., None, :])
    n_pairs = np.count_nonzero(product.weights, axis=-1, keepdims=True)
    has_pairs = n_pairs[..., None] >= FEWEST_SHARED
    return np.where(has_pairs, np.clip(fits, -1, 1), np.nan)


def _floored_lengths(product: InnerProduct, pseudo: PseudoValues) -> Values:
    """`squared_lengths`, kept from the small values that noise can give them."""
    lengths = squared_lengths(product, pseudo.values, pseudo.squares)
    shares = sampling_weights(product.weights)
    variances = pseudo.squares @ shares - (pseudo.values @ shares) ** 2

    # Exact values have no noise, and so get no floor.
    noise = (pseudo.values**2 - pseudo.squares) @ shares
    floor = np.minimum(LEAST_LEFT * variances, noise) * product.diagonal.sum()
    return np.maximum(lengths, floor)


def mean_squares(pseudo: PseudoValues, measure: Measure) -> Values:
    """Each RDM's x'Wx ``(n_rdms,)`` for any measure, per pair that it is evaluated on."""
    squares = np.empty(len(pseudo.values))
    for rows in identical_rows(pseudo.support > 0):
        own = pseudo.take(rows)
        used = own.support[0] > 0
        product = measure.inner_product(used, own.domain[0])
        squares[rows] = ratio(_floored_lengths(product, own), product.weights.sum())
    return np.maximum(squares, 0)


def fit_whitened(
    pseudo: PseudoValues, models: Values, measure: Measure, counts: Counts | None = None
) -> Values:
    """The fits ``(n_rdms, n_models)``, in which each condition counts ``counts`` times.

    Observed pairs that stand for no ``domain`` get rsatoolbox's own value.
    """
    model_values, in_model = standardise(models, centred=False)
    fits = np.empty((len(pseudo.values), len(models)))

    # W depends on the pairs, so RDMs and models with the same gaps are taken together.
    for rows in identical_rows(np.hstack([pseudo.support > 0, pseudo.domain])):
        own = pseudo.take(rows)
        for columns in rows_by_mask(models):
            checkpoint()
            used = (own.support[0] > 0) & (in_model[columns[0]] > 0)
            product = measure.inner_product(used, own.domain[0], counts)
            lengths = _floored_lengths(product, own)
            sizes = own.squares @ product.weights
            own_fits = cosines(product, own.debiased, lengths, model_values[columns], sizes)
            fits[np.ix_(rows, columns)] = own_fits
    return fits


def observed_influence(
    row: Values, model: Values, measure: Measure, domain: Mask
) -> tuple[Values, float, float]:
    """Each shared pair's influence ``(n_pairs,)`` on one fit r, that fit, and its bias.

    The influence is the derivative of r by the pair's weight, x m - (r / 2)(x^2 + m^2). Here x and
    m are the scaled residuals of the two double centrings. The fit is NaN if there is none.
    """
    used = ~np.isnan(row) & ~np.isnan(model)
    n_used = used.sum()
    n_free = free_pairs(used).total.item()
    on_used_pairs = np.where(used, [row, model], np.nan)
    both, _ = standardise(on_used_pairs, centred=False)

    pair_weight = weight_for_gaps(used, domain)
    weighted = measure.inner_product(used, domain).times(both)
    gram = both @ weighted.T
    row_length, model_length = gram.diagonal()
    if min(row_length, model_length) < ROUNDING or n_free < 1:
        return np.zeros(len(row)), np.nan, 0.0

    fit = gram[0, 1] / np.sqrt(row_length * model_length)
    x = weighted[0] / np.sqrt(row_length)
    m = weighted[1] / np.sqrt(model_length)
    influence = x * m - fit / 2 * (x**2 + m**2)
    influence = n_used * influence / (2 * pair_weight)
    influence = used * (influence - influence[used].mean())

    # Residuals are smaller than the errors behind them, by the effects that were fitted.
    influence *= np.sqrt(n_used / n_free)

    # Whitening costs one degree of freedom a condition, with or without gaps. Gaps thus take a
    # larger share of the degrees of freedom than of the pairs, and the error grows to match.
    whole = np.ones_like(used)
    if domain.any():
        whole = domain | used
    n_free_of_whole = max(free_pairs(whole).total.item(), n_free)
    influence *= np.sqrt(whole.sum() / n_free_of_whole)

    bias = -fit * (1 - fit**2) / (2 * n_free)  # as of a correlation of so many normal values
    return influence, fit, bias


def error_influence(
    errors: Values, pseudo: PseudoValues, model: Values, measure: Measure
) -> Values:
    """How each pair's held-out error moves one fit from pseudo-values, ``(n_pairs,)``.

    ``errors`` ``(2, n_pairs)`` are those of the values and of their squares. They enter both the
    numerator x'Wm and the squared length x'Wx.
    """
    error, error_of_square = errors
    used = (pseudo.support > 0) & ~np.isnan(model)
    product = measure.inner_product(used, pseudo.domain)
    model, _ = standardise(model, centred=False)
    weighted_data, weighted_model = product.times(np.array([pseudo.values, model]))

    data_length = _floored_lengths(product, pseudo.take(None))[0]
    model_length = model @ weighted_model
    denominator = np.sqrt(np.maximum(data_length * model_length, 0))
    fit = ratio(pseudo.values @ weighted_model, denominator)

    from_other_pairs = weighted_data - product.diagonal * pseudo.values
    error_of_length = product.diagonal * error_of_square + 2 * error * from_other_pairs
    through_numerator = ratio(error * weighted_model, denominator)
    through_length = fit / 2 * ratio(error_of_length, data_length)
    return used.sum() * (through_numerator - through_length)
