"""How much each pair moves a whitened fit, x'Wm / sqrt(x'Wx m'Wm), by its derivatives."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Mask, Values
from ...core.comparisons import ROUNDING, standardise
from ..gaps.pseudovalues import PseudoValues
from ..measures.products import free_pairs
from ..measures.samples import Subsets
from ..measures.sums import ratio, sampling_weights
from ..measures.table import Measure
from .fits import whitened_squares


def observed_influence(
    row: Values, model: Values, measure: Measure, domain: Mask, weights: Values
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

    product = measure.inner_product(used, domain, weights=weights)
    weighted = product.times(both)
    gram = both @ weighted.T
    row_length, model_length = gram.diagonal()
    if min(row_length, model_length) < ROUNDING or n_free < 1:
        return np.zeros(len(row)), np.nan, 0.0

    fit = gram[0, 1] / np.sqrt(row_length * model_length)
    x = weighted[0] / np.sqrt(row_length)
    m = weighted[1] / np.sqrt(model_length)
    influence = x * m - fit / 2 * (x**2 + m**2)
    shares = sampling_weights(product.weights)
    influence = ratio(influence, 2 * product.weights * shares)
    influence = used * (influence - shares @ influence)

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

    data_length = whitened_squares(product, pseudo.take(None), Subsets.whole(len(model)))[0, 0]
    model_length = model @ weighted_model
    denominator = np.sqrt(np.maximum(data_length * model_length, 0))
    fit = ratio(pseudo.values @ weighted_model, denominator)

    from_other_pairs = weighted_data - product.diagonal * pseudo.values
    error_of_length = product.diagonal * error_of_square + 2 * error * from_other_pairs
    through_numerator = ratio(error * weighted_model, denominator)
    through_length = fit / 2 * ratio(error_of_length, data_length)
    return used.sum() * (through_numerator - through_length)
