"""How well models fit RDMs: on all conditions, in a bootstrap sample, or in a fold.

Every measure that is a sum over pairs is x'Wm / sqrt(x'Wx m'Wm), for data x and a model m. The
pseudo-values of x serve for the numerator, and those of its squares for the length x'Wx.

Arrays run over k sets of conditions first. The models are ``(k, n_models, n_subset_pairs)``, since
a flexible one differs between folds, and the fits are ``(k, n_rdms, n_models)``.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from ...core.arrays import Array, Indices, Mask, Values
from ...core.comparisons import (
    FEWEST_SHARED,
    ROUNDING,
    compare_rows,
    fit_from_sums,
    rows_by_mask,
    standardise,
)
from ...core.threads import checkpoint
from ..gaps.pseudovalues import PseudoValues, observed_alone
from ..measures.lengths import guarded
from ..measures.products import InnerProduct
from ..measures.ranks import rank_spread, ranks_with_copies, weighted_tau
from ..measures.samples import Subsets
from ..measures.sums import ratio
from ..measures.table import Measure


def _plain_fits(
    pseudo: PseudoValues,
    models: Values,
    measure: Measure,
    subsets: Subsets,
    ranks: Values | None = None,
) -> Values:
    """Cosines or Pearson correlations, from their six sums.

    ``ranks`` ``(k, n_rdms, n_subset_pairs)`` may take the place of values that were not predicted.
    """
    copies = subsets.times_drawn[:, None]
    model_values, in_model = standardise(models, measure.centred)
    support = subsets.cut(pseudo.support)
    if ranks is None:
        values, squares = subsets.cut(pseudo.debiased), subsets.cut(pseudo.squares)
    else:
        values = support * ranks
        squares = values * ranks

    def sums(of_data: Values, *of_models: Array) -> list[Values]:
        """The products of the RDMs with each array for the models, in one pass."""
        stacked = np.concatenate(of_models, axis=1).swapaxes(1, 2)
        return np.split(of_data @ stacked, len(of_models), axis=2)

    weights = in_model * copies
    weighted = model_values * copies
    n_distinct, count, model_sum, model_squares = sums(
        support, weights > 0, weights, weighted, weighted * model_values
    )
    if pseudo.weighted.any():
        (n_distinct,) = sums(1.0 * (support > 0), weights > 0)
    data_sum, products = sums(values, weights, weighted)
    (data_squares,) = sums(squares, weights)

    of_mean = measure.centred * ratio(data_sum**2, count)
    of_errors = count * pseudo.error_variance[:, None]
    length = guarded(data_squares - of_mean, of_errors, pseudo.share_predicted[:, None])
    of_data, of_model = (data_sum, of_mean + length), (model_sum, model_squares)
    fits = fit_from_sums(count, of_data, of_model, products, measure.centred)
    return np.where(n_distinct >= FEWEST_SHARED, fits, np.nan)


def _rank_fits(
    rows: Values, pseudo: PseudoValues, models: Values, measure: Measure, subsets: Subsets
) -> Values:
    """Spearman's rho or rho-a. Ranks are taken anew in each set, but pseudo-values have none."""
    copies = subsets.times_drawn[:, None] * subsets.cut(pseudo.support[:1])
    model_ranks = ranks_with_copies(models, copies)
    of_rdms = copies
    if pseudo.corrected.all():
        fits = _plain_fits(pseudo, model_ranks, measure, subsets)
        if not measure.shrinks_with_ties:
            return fits
        if pseudo.weighted.any():
            of_rdms = copies * subsets.cut(pseudo.weights)
        ranks = ranks_with_copies(subsets.cut(rows), of_rdms)
    else:
        ranks = ranks_with_copies(subsets.cut(rows), copies * ~np.isnan(models[:, :1]))
        fits = _plain_fits(pseudo, model_ranks, measure, subsets, np.nan_to_num(ranks))

    if measure.shrinks_with_ties:
        fits *= rank_spread(ranks, of_rdms)[:, :, None] * rank_spread(model_ranks, copies)[:, None]
    return fits


def whitening(
    pseudo: PseudoValues, measure: Measure, subsets: Subsets, in_model: Mask | bool = True
) -> InnerProduct:
    """Each set's W, for RDMs that have one support. Without a domain, it is rsatoolbox's own."""
    is_drawn = subsets.times_drawn > 0
    support = pseudo.support[0, subsets.pairs]
    used = (support > 0) & in_model & is_drawn
    domain = pseudo.domain[0, subsets.pairs] & is_drawn
    return measure.inner_product(used, domain, subsets.counts, support)


def whitened_squares(product: InnerProduct, pseudo: PseudoValues, subsets: Subsets) -> Values:
    """Estimate x'Wx ``(k, n_rdms)``.

    The errors of two pairs are nearly independent, so they inflate only each pair's own square:

        x'Wx = values' W values - sum_p W_pp (values_p^2 - squares_p)
    """
    pseudo = pseudo.unweighted()  # W holds the weights
    values = subsets.cut(pseudo.values)
    noise = values**2 - subsets.cut(pseudo.squares)
    squares = product.squares(values) - (noise @ product.diagonal[..., None])[..., 0]
    of_errors = pseudo.error_variance * product.diagonal.sum(axis=-1, keepdims=True)
    return guarded(squares, of_errors, pseudo.share_predicted)


def _whitened_fits(
    pseudo: PseudoValues, models: Values, measure: Measure, subsets: Subsets
) -> Values:
    """``cosine_cov`` or ``corr_cov`` (Diedrichsen et al., 2021)."""
    models, in_model = standardise(models, centred=False)
    product = whitening(pseudo, measure, subsets, in_model[:, 0] > 0)
    weighted_models = product.times(models)
    pseudo = pseudo.unweighted()

    def unless_rounding(lengths: Values, squares: Values) -> Values:
        """An RDM of which whitening leaves nothing has no fit."""
        sizes = (squares @ product.weights[..., None])[..., 0]
        return np.where(lengths > ROUNDING * np.abs(sizes), lengths, np.nan)

    of_data = whitened_squares(product, pseudo, subsets)
    of_data = unless_rounding(of_data, subsets.cut(pseudo.squares))
    of_models = unless_rounding(np.sum(models * weighted_models, axis=2), models**2)

    products = subsets.cut(pseudo.debiased) @ weighted_models.swapaxes(1, 2)
    fits = products / np.sqrt(of_data[:, :, None] * of_models[:, None])
    fits[np.count_nonzero(product.weights, axis=1) < FEWEST_SHARED] = np.nan
    return fits


def _by_toolbox(rows: Values, models: Values, measure: Measure) -> Values:
    """The fits ``(n_rdms, n_models)`` of a measure that we lack, on the observed pairs."""
    from rsatoolbox.rdm import RDMs, compare

    if measure.takes_gaps:
        return compare_rows(rows, models, measure.name)
    # The models come first, as in its evaluations, since such a measure need not be symmetric.
    return compare(RDMs(models), RDMs(rows), measure.name).T


def _weighted_taus(rows: Values, weights: Values, models: Values, measure: Measure) -> Values:
    """The fits ``(n_rdms, n_models)`` by one of Kendall's taus, on the weighted observed pairs."""
    fits = np.full((len(rows), len(models)), np.nan)
    for rdm, model in np.ndindex(fits.shape):
        checkpoint()
        both = np.array([rows[rdm], models[model]])
        shared = ~np.isnan(both).any(axis=0)
        if measure.is_usable(both[:, shared]).all():
            left, right = both[:, shared]
            own = weights[rdm, shared]
            fits[rdm, model] = weighted_tau(left, right, own, measure.shrinks_with_ties)
    return fits


def _alike(
    pseudo: PseudoValues, models: Values, measure: Measure
) -> Iterator[tuple[Indices, Indices]]:
    """The RDMs and the models that can be ranked or whitened together, having the same pairs."""
    n_models = models.shape[1]
    by_gaps = rows_by_mask(models.swapaxes(0, 1).reshape(n_models, -1))
    for rdms in pseudo.by_support(pseudo.domain, pseudo.corrected):
        if measure.ranked and pseudo.corrected[rdms[0]]:  # these are not ranked anew
            yield rdms, np.arange(n_models)
        else:
            yield from ((rdms, columns) for columns in by_gaps)


def fit_subsets(
    rows: Values,
    pseudo: PseudoValues,
    models: Values,
    measure: Measure,
    subsets: Subsets,
    wanted: Mask,
) -> Values:
    """The fits ``(k, n_rdms, n_models)`` of the RDMs ``(n_rdms, n_pairs)``, in each of k sets.

    Those that are not ``wanted`` ``(k, n_rdms)`` may be left as NaN, to save time.
    """
    if measure.is_plain:
        return np.clip(_plain_fits(pseudo, models, measure, subsets), -1, 1)

    fits = np.full((*wanted.shape, models.shape[1]), np.nan)
    if not measure.is_sum:  # the pairs are then really repeated
        for k in np.flatnonzero(wanted.any(axis=1)).tolist():
            checkpoint()
            copies = subsets.take([k]).times_drawn[0].astype(int)
            pairs = np.repeat(np.arange(len(copies)), copies)
            entries = np.ix_(wanted[k], subsets.pairs[k, pairs])
            own_models = models[k][:, pairs]
            if pseudo.weighted.any():
                found = _weighted_taus(rows[entries], pseudo.weights[entries], own_models, measure)
            else:
                found = _by_toolbox(rows[entries], own_models, measure)
            fits[k, wanted[k]] = found
        return fits

    for rdms, columns in _alike(pseudo, models, measure):
        checkpoint()
        sets = np.flatnonzero(wanted[:, rdms].any(axis=1))
        rdms = rdms[wanted[:, rdms].any(axis=0)]
        if len(rdms) == 0:
            continue
        own = pseudo.take(rdms), models[np.ix_(sets, columns)], measure, subsets.take(sets)
        if measure.whitened:
            fits[np.ix_(sets, rdms, columns)] = _whitened_fits(*own)
        else:
            fits[np.ix_(sets, rdms, columns)] = _rank_fits(rows[rdms], *own)
    return np.clip(fits, -1, 1)


def fit_models(
    rows: Values, pseudo: PseudoValues | None, models: Values, measure: Measure
) -> Values:
    """The fits ``(n_rdms, n_models)`` of the models ``(n_models, n_pairs)``, on all conditions.

    Without pseudo-values, they are those of the observed pairs.
    """
    if pseudo is None:
        if not measure.is_sum:
            return _by_toolbox(rows, models, measure)
        if not measure.whitened:
            return compare_rows(rows, models, measure.name)
        pseudo = observed_alone(rows.astype(np.float64), measure.centred)

    # For observed pairs, `compare_rows` gives the same and takes all masks at once.
    fits = np.empty((len(rows), len(models)))
    chosen = pseudo.corrected | pseudo.weighted | measure.whitened
    if not chosen.all():
        fits[~chosen] = compare_rows(rows[~chosen], models, measure.name)
    whole = Subsets.whole(rows.shape[1])
    wanted = np.ones((1, chosen.sum()), dtype=bool)
    fits[chosen] = fit_subsets(
        rows[chosen], pseudo.take(chosen), models[None], measure, whole, wanted
    )[0]
    return fits


def is_constant(models: Values, measure: Measure, pairs: Mask | bool = True) -> Mask:
    """Which models of ``(..., n_pairs)`` are known to predict nothing on these ``pairs``.

    In a test they get a fit of zero, as in rsatoolbox. To leave out the folds or the samples in
    which a model is constant would favour it over the others. One with gaps may vary within them.
    """
    has_gaps = np.any(np.isnan(models) & pairs, axis=-1)
    on_pairs = np.where(pairs, models, np.nan)
    has_pairs = np.count_nonzero(~np.isnan(on_pairs), axis=-1) >= FEWEST_SHARED
    return has_pairs & ~has_gaps & ~measure.is_usable(on_pairs)
