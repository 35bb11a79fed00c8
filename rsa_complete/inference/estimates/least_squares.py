"""Multiple regression of RDMs on several predictors, from sums over their pseudo-values.

With C for the predictors' covariance matrix and c for their covariances with the data, the slopes
are b = C^-1 c. The predictors explain the variance b'c, and one alone explains b_j^2 / (C^-1)_jj.
Arrays run over the RDMs first, and k is the number of predictors.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Mask, Values
from ...core.comparisons import ROUNDING, Ranker, standardise
from ..gaps.pseudovalues import PseudoValues, observed_alone
from ..measures.ranks import as_ranks
from ..measures.sums import diagonals, ratio

# Predictors cannot be told apart if an eigenvalue of their correlations is below this. Chosen, to
# lie above rounding error.
COLLINEAR = 1e-10

BY_MODEL = ("weight", "standardized_weight", "partial_correlation", "unique_r_squared")
BY_RDM = ("intercept", "r_squared", "shared_r_squared")


class Moments(NamedTuple):
    """Means over each RDM's pairs, of predictors in the units ``(value - centre) / scale``."""

    means: Values  # (n_rdms, k)
    squares: Values  # (n_rdms, k, k): the products of each two
    with_values: Values  # (n_rdms, k): the products with the pseudo-values
    with_debiased: Values  # (n_rdms, k): the same for a ratio
    noise: Values  # (n_rdms, k, k): the covariance that gaps give those products
    centre: Values  # (k,)
    scale: Values  # (k,)


def inverse_products(weights: Values, design: Values) -> Values:
    """(X'WX)^-1 ``(n, k, k)`` for the ``design`` ``(k, n_pairs)`` and each of n rows of weights.

    A predictor that the weighted pairs cannot tell from the others drops out.
    """
    products = np.einsum("rp,jp,kp->rjk", weights, design, design, optimize=True)
    return np.linalg.pinv(products, COLLINEAR, hermitian=True)


def explained(rows: Values, predictors: Values) -> Values:
    """The least-squares fit to each row of ``(n, n_pairs)``, from its own pairs and on all.

    It has an intercept, and is NaN where any of the ``predictors`` ``(k, n_pairs)`` is.
    """
    counted = ~np.isnan(predictors).any(axis=0)
    scores, _ = standardise(np.where(counted, predictors, np.nan), centred=True)
    design = np.vstack([1.0 * counted, scores])
    with_rows = np.nan_to_num(rows) @ design.T
    slopes = np.einsum("rjk,rk->rj", inverse_products(1.0 * ~np.isnan(rows), design), with_rows)
    return np.where(counted, slopes @ design, np.nan)


def _sampling_variances(pseudo: PseudoValues, n_pairs: Counts) -> Values:
    """What each pair adds to the variance of a mean of pseudo-values, ``(n_rdms, n_pairs)``."""
    return (pseudo.values**2 - pseudo.squares) / n_pairs**2


def _moments(pseudo: PseudoValues, predictors: Values, counted: Mask, n_pairs: Counts) -> Moments:
    """The moments of predictors that are the same for every RDM."""
    centre = predictors[:, counted].mean(axis=1)
    scale = predictors[:, counted].std(axis=1)
    scores = (predictors - centre[:, None]) / scale[:, None]
    scores = np.where(counted, scores, 0)

    def weighted_products(weights: Values) -> Values:
        # One predictor at a time, since all the products together would take k times the memory.
        return np.stack([weights @ (row * scores).T for row in scores], axis=1)

    squares = weighted_products(pseudo.support) / n_pairs[..., None]
    noise: Values = np.zeros_like(squares)
    if pseudo.corrected.any():
        noise = weighted_products(_sampling_variances(pseudo, n_pairs))
    return Moments(
        means=pseudo.support @ scores.T / n_pairs,
        squares=squares,
        with_values=pseudo.values @ scores.T / n_pairs,
        with_debiased=pseudo.debiased @ scores.T / n_pairs,
        noise=noise,
        centre=centre,
        scale=scale,
    )


def _rank_moments(
    pseudo: PseudoValues, predictors: Values, counted: Mask, n_pairs: Counts
) -> Moments:
    """The moments of predictors that are ranked anew on each RDM's pairs, as for Spearman's rho."""
    shared = pseudo.support * counted
    each = [Ranker(row[None]).centred(shared) / n_pairs for row in predictors]
    ranks = np.stack(each, axis=1)  # (n_rdms, k, n_pairs)
    variances = _sampling_variances(pseudo, n_pairs)
    return Moments(
        means=np.zeros(ranks.shape[:2]),
        squares=(ranks * shared[:, None]) @ ranks.swapaxes(1, 2) / n_pairs[..., None],
        with_values=np.einsum("rkp,rp->rk", ranks, pseudo.values) / n_pairs,
        with_debiased=np.einsum("rkp,rp->rk", ranks, pseudo.debiased) / n_pairs,
        noise=np.einsum("rjp,rp,rkp->rjk", ranks, variances, ranks),
        centre=np.zeros(len(predictors)),
        scale=np.ones(len(predictors)),
    )


def _weights(
    pseudo: PseudoValues, moments: Moments, inverse: Values, mean: Values
) -> tuple[Values, Values]:
    """The weights ``(n_rdms, k)`` and the intercept ``(n_rdms, 1)``, in the user's units."""
    covariances = moments.with_values - mean * moments.means
    slopes = np.einsum("rjk,rk->rj", inverse, covariances)
    level = mean - np.sum(slopes * moments.means, axis=1, keepdims=True)

    weights = slopes * pseudo.scale / moments.scale
    intercept = pseudo.centre + pseudo.scale * level
    intercept -= weights @ moments.centre[:, None]
    return weights, intercept


def _shares_of_variance(
    unique: Values, unexplained: Values, variance: Values, inverse: Values, noise: Values
) -> tuple[Values, Values]:
    """R^2 ``(n_rdms, 1)``, and each predictor's unique part of it ``(n_rdms, k)``.

    Squaring a noisy slope adds its variance, which is known for pseudo-values and is taken out. A
    share may thus fall below zero. Clipping it would bias the mean over subjects.
    """
    slope_noise = inverse @ noise
    by_chance = diagonals(slope_noise).sum(axis=1, keepdims=True)
    unique_by_chance = diagonals(slope_noise @ inverse) / diagonals(inverse)
    r_squared = 1 - (unexplained + by_chance) / variance
    unique_r_squared = (unique - unique_by_chance) / variance
    return np.minimum(r_squared, 1), np.minimum(unique_r_squared, 1)


def solve_regression(pseudo: PseudoValues, predictors: Values, ranks: bool) -> Values:
    """Regress each RDM on the ``predictors`` ``(k, n_pairs)``.

    A row of the result has k entries for each name in `BY_MODEL`, and then those of `BY_RDM`. It
    is NaN if the RDM's pairs cannot tell the predictors apart.
    """
    k = len(predictors)
    counted = np.isnan(predictors).sum(axis=0) == 0
    n_pairs = np.maximum(pseudo.support @ counted, 1)[:, None]
    find_moments = _rank_moments if ranks else _moments
    moments = find_moments(pseudo, predictors, counted, n_pairs)

    def mean_of(values: Values) -> Values:
        return (values @ counted)[:, None] / n_pairs

    debiased_mean = mean_of(pseudo.debiased)
    variance = mean_of(pseudo.squares) - debiased_mean**2
    covariance = moments.squares - moments.means[:, :, None] * moments.means[:, None]

    # An RDM without a solution gets harmless numbers for now, and NaN at the end.
    usable = (n_pairs[:, 0] > k + 1) & (variance[:, 0] > ROUNDING)
    usable &= np.linalg.eigvalsh(covariance)[:, 0] > COLLINEAR
    covariance[~usable] = np.eye(k)
    variance[~usable] = 1
    inverse = np.linalg.inv(covariance)
    weights, intercept = _weights(pseudo, moments, inverse, mean_of(pseudo.values))

    # The rest are ratios, as correlations are, so they come from the debiased values.
    covariances = moments.with_debiased - debiased_mean * moments.means
    slopes = np.einsum("rjk,rk->rj", inverse, covariances)
    standardized = slopes * np.sqrt(diagonals(covariance) / variance)
    explained = np.sum(slopes * covariances, axis=1, keepdims=True)
    unexplained = np.maximum(variance - explained, 0)
    unique = slopes**2 / diagonals(inverse)

    left_by_others = unique + unexplained + ROUNDING * variance
    partial_correlation = np.sign(slopes) * np.sqrt(ratio(unique, left_by_others))
    r_squared, unique_r_squared = _shares_of_variance(
        unique, unexplained, variance, inverse, moments.noise
    )
    shared_r_squared = r_squared - unique_r_squared.sum(axis=1, keepdims=True)

    by_model = [weights, standardized, partial_correlation, unique_r_squared]
    by_rdm = [intercept, r_squared, shared_r_squared]
    return np.where(usable[:, None], np.hstack(by_model + by_rdm), np.nan)


def regress_rows(
    rows: Values, pseudo: PseudoValues | None, predictors: Values, ranks: bool
) -> Values:
    """`solve_regression`, with the observed pairs wherever there are no pseudo-values."""
    values: Values = rows.astype(np.float64, copy=False)
    weights = pseudo and pseudo.weights
    if ranks:
        left_out = np.isnan(predictors).any(axis=0)
        values = as_ranks(np.where(left_out, np.nan, values), weights)
    solutions = solve_regression(observed_alone(values, weights=weights), predictors, ranks)
    if pseudo is not None and pseudo.corrected.any():
        corrected = pseudo.take(pseudo.corrected)
        solutions[pseudo.corrected] = solve_regression(corrected, predictors, ranks)
    return solutions


def partial_correlation(
    rows: Values, pseudo: PseudoValues | None, model: Values, held: Values, ranks: bool
) -> Values:
    """``(n_rdms,)``: that of one model, with the predictors ``held`` ``(k, n_pairs)`` constant."""
    predictors = np.vstack([model, held])
    solutions = regress_rows(rows, pseudo, predictors, ranks)
    return solutions[:, BY_MODEL.index("partial_correlation") * len(predictors)]
