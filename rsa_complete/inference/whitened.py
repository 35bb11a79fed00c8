"""``cosine_cov`` and ``corr_cov`` from stand-ins, and the influence of each pair on them."""

from __future__ import annotations

import numpy as np

from ..core.comparisons import FEWEST_SHARED, ROUNDING, WHITENED, rows_by_mask, standardise
from ..core.pairs import Array
from ..core.threads import checkpoint
from .inner_products import InnerProduct, boost_for, free_pairs
from .masks import sampling_weights
from .standins import StandIns
from .sums import ratio

# Of an RDM's variance: the least that whitening is taken to leave of it. An estimate below that
# comes from noise: of the real groups in the benchmarks, it leaves a third or more.
LEAST_LEFT = 0.15


def squared_lengths(product: InnerProduct, first: Array, second: Array) -> Array:
    """``(..., k)``: x'Wx from the stand-ins ``(..., k, n_pairs)`` of the values and their squares.

    The errors of two pairs are nearly independent, so they inflate only each pair's own square.
    """
    excess = (first**2 - second) @ product.diagonal[..., None]
    return product.squares(first) - excess[..., 0]


def cosines(
    product: InnerProduct, values: Array, lengths: Array, models: Array, sizes: Array
) -> Array:
    """``(..., n_rdms, n_models)`` fits, given the RDMs' squared ``lengths`` ``(..., n_rdms)``.

    ``sizes`` are their weighted sums of squares, which tell a length from rounding error.
    """
    weighted = product.times(models)
    of_models = np.einsum("...p,...p->...", models, weighted)
    model_sizes = (models**2 @ product.weights[..., None])[..., 0]
    of_models = np.where(of_models > ROUNDING * model_sizes, of_models, np.nan)
    lengths = np.where(lengths > ROUNDING * np.abs(sizes), lengths, np.nan)
    fits = values @ weighted.swapaxes(-1, -2)
    fits /= np.sqrt(lengths[..., :, None] * of_models[..., None, :])
    has_pairs = np.count_nonzero(product.weights, axis=-1) >= FEWEST_SHARED
    return np.where(np.asarray(has_pairs)[..., None, None], np.clip(fits, -1, 1), np.nan)


def _floored_lengths(product: InnerProduct, standins: StandIns) -> Array:
    """`squared_lengths`, kept from the small values that noise can give them."""
    lengths = squared_lengths(product, standins.first, standins.second)
    shares = sampling_weights(product.weights)
    variances = standins.second @ shares - (standins.first @ shares) ** 2
    least = LEAST_LEFT * variances * product.diagonal.sum()
    is_noisy = (standins.first**2 - standins.second) @ shares
    return np.maximum(lengths, np.minimum(least, is_noisy * product.diagonal.sum()))


def mean_squares(standins: StandIns, method: str) -> Array:
    """``(n_rdms,)``: each RDM's x'Wx for any measure, per pair that it is evaluated on."""
    squares = np.empty(len(standins.first))
    for rows in rows_by_mask(np.where(standins.support > 0, 0.0, np.nan)):
        own = standins.take(rows)
        used = own.support[0] > 0
        boost = boost_for(used, own.domain[0]) if method in WHITENED else 1.0
        product = InnerProduct(method, used, None, boost)
        squares[rows] = ratio(_floored_lengths(product, own), product.weights.sum())
    return np.maximum(squares, 0)


def fit_whitened(
    standins: StandIns, models: Array, method: str, counts: Array | None = None
) -> Array:
    """``(n_rdms, n_models)`` fits, in which each condition counts ``counts`` times.

    Observed pairs that stand for no ``domain`` get rsatoolbox's own value.
    """
    values, known = standardise(models, centred=False)
    fits = np.empty((len(standins.first), len(models)))
    kinds = np.hstack([standins.support > 0, standins.domain])
    for rows in rows_by_mask(np.where(kinds, 0.0, np.nan)):
        own = standins.take(rows)
        for columns in rows_by_mask(models):
            checkpoint()
            used = (own.support[0] > 0) & (known[columns[0]] > 0)
            product = InnerProduct(method, used, counts, boost_for(used, own.domain[0]))
            lengths, sizes = _floored_lengths(product, own), own.second @ product.weights
            found = cosines(product, own.debiased, lengths, values[columns], sizes)
            fits[np.ix_(rows, columns)] = found
    return fits


def observed_influence(
    row: Array, model: Array, method: str, domain: Array
) -> tuple[Array, float, float]:
    """Each shared pair's influence ``(n_pairs,)`` on one fit, that fit, and its bias.

    The influence is the derivative by the pair's weight, which only the residuals of the two
    double centrings enter. The fit is NaN if there is none.
    """
    used = ~np.isnan(row) & ~np.isnan(model)
    both = standardise(np.where(used, [row, model], np.nan), centred=False)[0]
    boost = boost_for(used, domain)
    product = InnerProduct(method, used, None, boost)
    weighted = product.times(both)
    (of_row, cross), (_, of_model) = both @ weighted.T
    n_free = free_pairs(used)[0].item()
    if min(of_row, of_model) < ROUNDING or n_free < 1:
        return np.zeros(len(row)), np.nan, 0.0

    fit = cross / np.sqrt(of_row * of_model)
    x, m = weighted / np.sqrt([[of_row], [of_model]])
    influence = used.sum() * (x * m - fit / 2 * (x**2 + m**2)) / (2 * boost)
    influence = used * (influence - influence[used].mean())
    # Residuals are smaller than the errors behind them, by the effects that were fitted.
    influence *= np.sqrt(used.sum() / n_free)
    # Whitening costs one degree of freedom a condition, with or without gaps. Gaps thus take a
    # larger share of the degrees of freedom than of the pairs, and the error grows to match.
    whole = domain | used if domain.any() else np.ones_like(used)
    influence *= np.sqrt(whole.sum() / max(free_pairs(whole)[0].item(), n_free))
    return influence, fit, -fit * (1 - fit**2) / (2 * n_free)


def error_influence(errors: Array, standin: StandIns, model: Array, method: str) -> Array:
    """``(n_pairs,)``: how held-out ``errors`` ``(2, n_pairs)``, of the values and of their
    squares, move one fit from stand-ins."""
    used = (standin.support > 0) & ~np.isnan(model)
    product = InnerProduct(method, used, None, boost_for(used, standin.domain))
    both = np.array([standin.first, standardise(model, centred=False)[0]])
    with_data, with_model = product.times(both)
    of_data = _floored_lengths(product, standin.take(None))[0]
    lengths = np.sqrt(np.maximum(of_data * (both[1] @ with_model), 0))
    fit = ratio(standin.first @ with_model, lengths)

    from_other_pairs = with_data - product.diagonal * standin.first
    error_of_length = product.diagonal * errors[1] + 2 * errors[0] * from_other_pairs
    change = ratio(errors[0] * with_model, lengths) - fit / 2 * ratio(error_of_length, of_data)
    return used.sum() * change
