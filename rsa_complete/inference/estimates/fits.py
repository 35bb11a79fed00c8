"""Model fits from pseudo-values, for all pairs alike or for pairs that a bootstrap has weighted."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Values
from ...core.comparisons import compare_rows, fit_from_sums, standardise
from ...core.pairs import identical_rows
from ..gaps.pseudovalues import PseudoValues, observed_alone
from ..measures.ranks import as_ranks, count_ties
from ..measures.table import Measure
from .whitened import fit_whitened


def _weighted_fits(
    pseudo: PseudoValues, models: Values, measure: Measure, weights: Counts
) -> Values:
    """Cosines or Pearson correlations ``(n_samples, n_rdms, n_models)``, from their six sums."""
    centred = measure.centred
    model_values, in_model = standardise(models, centred)

    def sums(left: Values, *right: Values) -> list[Values]:
        """The weighted products of the RDMs with each array for the models, in one pass."""
        stacked = np.concatenate(right)
        if len(weights) == 1:
            products = ((left * weights) @ stacked.T)[None]
        else:
            by_rdm = [weights @ (row * stacked).T for row in left]
            products = np.stack(by_rdm, axis=1)
        return np.split(products, len(right), axis=2)

    count, model_sum, model_squares = sums(pseudo.support, in_model, model_values, model_values**2)
    data_sum, products = sums(pseudo.debiased, in_model, model_values)
    (data_squares,) = sums(pseudo.squares, in_model)

    of_data, of_model = (data_sum, data_squares), (model_sum, model_squares)
    fits = fit_from_sums(count, of_data, of_model, products, centred)
    return np.clip(fits, -1, 1)


def fit_pseudo_values(
    rows: Values,
    pseudo: PseudoValues,
    models: Values,
    measure: Measure,
    weights: Counts | None = None,
) -> Values:
    """The fits ``(n_samples, n_rdms, n_models)``, with each sample's ``weights`` on the pairs.

    For a method on ranks, the pseudo-values are those of the ranks of ``rows``.
    """
    if weights is None:
        weights = np.ones((1, rows.shape[1]))
    if not measure.ranked:
        return _weighted_fits(pseudo, models, measure, weights)

    # The models are ranked on the pairs that an RDM is evaluated on.
    fits = np.empty((len(weights), len(rows), len(models)))
    for alike in identical_rows(pseudo.support > 0):
        on_support = np.where(pseudo.support[alike[0]] > 0, models, np.nan)
        model_ranks = as_ranks(on_support)
        fits[:, alike] = _weighted_fits(pseudo.take(alike), model_ranks, measure, weights)
        if measure.shrinks_with_ties:
            data_ties = count_ties(rows[alike, None])
            fits[:, alike] *= data_ties.spread * count_ties(on_support).spread
    return fits


def fit_models(
    rows: Values, pseudo: PseudoValues | None, models: Values, measure: Measure
) -> Values:
    """The fits ``(n_rdms, n_models)``: of the pseudo-values if any, else of the observed pairs."""
    if measure.whitened:
        if pseudo is None:
            pseudo = observed_alone(rows.astype(np.float64), measure.centred)
        return fit_whitened(pseudo, models, measure)
    if pseudo is None or not pseudo.corrected.any():
        return compare_rows(rows, models, measure.name)

    corrected = pseudo.corrected
    fits = np.empty((len(rows), len(models)))
    fits[~corrected] = compare_rows(rows[~corrected], models, measure.name)
    fits[corrected] = fit_pseudo_values(rows[corrected], pseudo.take(corrected), models, measure)[0]
    return fits
