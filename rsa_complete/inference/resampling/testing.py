"""How well predictions fit each fold's test set, and that set's noise ceiling."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ...core.comparisons import compare_rows
from ...core.threads import checkpoint
from ..estimates.ceilings.bounds import LEAST_POOLED_SQUARE
from ..estimates.ceilings.gram import estimate_gram, unit_scores
from ..estimates.whitened import cosines, squared_lengths
from ..measures.products import InnerProduct
from ..measures.ranks import ranks_with_copies
from ..measures.samples import Subsets
from ..measures.sums import diagonals, mean_of_defined, ratio
from ..study.study import Study
from .folds import Folds

# In a fold, an RDM's x'Wx is at least this share of the group's mean, if half of its pairs or more
# are gaps. A few held-out errors can bring an estimate near zero, and the fit explodes. Tuned.
LEAST_LENGTH = 0.5
# The SD of many untied ranks, as shares of their number. Derived: that of a uniform variable.
RANK_SD = 12**-0.5


def _rank_spread(ranks: Values, copies: Counts) -> Values:
    """The SD ``(...)`` of `ranks_with_copies`, over what it would be without ties."""
    copies = copies * ~np.isnan(ranks)
    n = np.maximum(copies.sum(axis=-1), 2)
    variance = mean_of_defined(ranks**2, -1, copies)
    return np.sqrt(variance / (1 - 1 / n**2)) / RANK_SD


class Tester:
    """Compares predictions with a study's RDMs, for many folds.

    In its methods, ``rdms`` ``(n_folds, n_tested)`` are the RDMs that each fold tests. ``cells``
    picks their pairs ``(n_folds, n_tested, n_subset_pairs)`` from an array ``(n_rdms, n_pairs)``.
    """

    def __init__(self, study: Study, units: Indices) -> None:
        self._study = study
        self._pseudo = pseudo = study.pseudo_values
        self._has_one_support = bool(np.all(pseudo.support == pseudo.support[0]))
        self._known = ~np.isnan(study.rows)
        self._measured: Mask = np.logical_or.reduce(self._known, axis=0)
        scores = study.measure.scores(study.rows)
        self._means, self._scores = unit_scores(scores, study.measure)

        # Ranks within a small fold shrink a fit, so the ceiling has them if the fits do.
        self._ranks_anew = study.measure.ranked and not pseudo.corrected.any()
        self.ceiling = study.ceiling(units)
        self._has_ceiling = self.ceiling.has_overlap.item()

        # The folds' bounds get the whole RDMs' corrections, for ranks and for few pairs.
        whole = Subsets.of(np.ones((1, study.n_conditions)))
        uncorrected = self.ceiling.of_gram(self.gram(whole), self.ceiling.once)
        corrected = self.ceiling.estimate()
        self._corrections = np.nan_to_num(corrected - uncorrected)

    def gram(self, subsets: Subsets) -> Values:
        """The RDMs' inner products ``(n_folds, n_rdms, n_rdms)`` on each fold's conditions."""
        used = self._measured[subsets.pairs]
        product = self.ceiling.inner_product(used, subsets.counts)
        scores = subsets.cut(self._scores)
        if self._ranks_anew:
            scores = ranks_with_copies(scores, product.weights[:, None]) / RANK_SD
        return estimate_gram(self._means, scores, product, self.ceiling.subjects)

    def _fit_taus(self, predictions: Values, rdms: Indices, subsets: Subsets) -> Values:
        """As `_fit_sums`. Kendall's taus use the observed pairs, one fold at a time."""
        fits = np.empty((*rdms.shape, predictions.shape[2]))
        predictions = np.broadcast_to(predictions, (*rdms.shape, *predictions.shape[2:]))
        for fold, copies in enumerate(subsets.times_drawn.astype(int)):
            checkpoint()
            pairs = np.repeat(np.arange(len(copies)), copies)
            rows = self._study.rows[rdms[fold]][:, subsets.pairs[fold, pairs]]
            for place, row in enumerate(rows):
                models = predictions[fold, place][:, pairs]
                fits[fold, place] = compare_rows(row[None], models, self._study.measure.name)[0]
        return fits

    def _used_pairs(self, predictions: Values, rdms: Indices, subsets: Subsets) -> Mask:
        """The pairs ``(n_folds, 1 or n_tested, n_subset_pairs)`` on which each fit is taken."""
        pairs = subsets.pairs[:, None]
        if self._has_one_support:  # then one W serves all RDMs of a fold
            support = self._pseudo.support[0][pairs]
        else:
            support = self._pseudo.support[rdms[:, :, None], pairs]
        in_model = ~np.isnan(predictions[:, :, 0])
        return (support > 0) & in_model & (subsets.times_drawn[:, None] > 0)

    def _least_lengths(
        self, rdms: Indices, subsets: Subsets, product: InnerProduct, used: Mask, typical: Values
    ) -> Values:
        """The floor ``(n_folds, n_tested)`` under x'Wx, which `LEAST_LENGTH` describes."""
        known = self._known[rdms[:, :, None], subsets.pairs[:, None]]
        share_missing = 1 - mean_of_defined(1.0 * known, 2, used)
        share = LEAST_LENGTH * np.minimum(2 * share_missing, 1)
        floor = share * self._pseudo.corrected[rdms] * typical[:, None]
        if product.is_whitened:
            return floor

        # A model's gaps leave fewer pairs than those on which the typical length was found.
        measured = subsets.times_drawn * self._measured[subsets.pairs]
        n_measured = measured.sum(axis=1, keepdims=True)
        return floor * ratio(product.weights.sum(axis=2), n_measured)

    def _fit_sums(
        self, predictions: Values, rdms: Indices, subsets: Subsets, typical: Values
    ) -> Values:
        """The fits ``(n_folds, n_tested, n_models)``.

        The predictions ``(n_folds, 1 or n_tested, n_models, n_subset_pairs)`` all lack the same
        pairs. ``typical`` ``(n_folds,)`` is the group's mean x'Wx.
        """
        study, measure = self._study, self._study.measure
        used = self._used_pairs(predictions, rdms, subsets)
        domain = study.target[subsets.pairs] & (subsets.times_drawn > 0)
        product = measure.inner_product(used, domain[:, None], subsets.counts[:, None])
        copies = product.weights

        cells = rdms[:, :, None], subsets.pairs[:, None]
        values = self._pseudo.values[cells]
        squares = self._pseudo.squares[cells]
        if measure.ranked:  # ranks are taken anew in the fold, but pseudo-values cannot be ranked
            predictions = ranks_with_copies(predictions, copies[:, :, None])
            ranks = ranks_with_copies(study.rows[cells], copies)
            is_corrected = self._pseudo.corrected[rdms, None]
            values = np.where(is_corrected, values, np.nan_to_num(ranks))
            squares = np.where(is_corrected, squares, values**2)

        # Each RDM may have a W of its own, so it goes in as a stack of one.
        values = values[:, :, None]
        squares = squares[:, :, None]
        floor = self._least_lengths(rdms, subsets, product, used, typical)
        lengths = np.fmax(squared_lengths(product, values, squares), floor[..., None])
        sizes = (squares @ copies[..., None])[..., 0]
        fits = cosines(product, values, lengths, np.nan_to_num(predictions), sizes)[:, :, 0]

        if measure.shrinks_with_ties:
            of_data = _rank_spread(ranks, copies)
            of_models = _rank_spread(predictions, copies[:, :, None])
            fits *= of_data[..., None] * of_models
        return fits

    def mean_fits(
        self, predictions: Values, folds: Folds, subsets: Subsets, gram: Values
    ) -> Values:
        """The mean fits ``(n_folds, n_models)`` of ``(n_folds, n_variants, n_models, n_pairs)``."""
        study = self._study
        n_tested = np.count_nonzero(folds.test_rdms, axis=1).max()
        tested_first = np.argsort(folds.test_rdms == 0, axis=1, kind="stable")
        rdms = tested_first[:, :n_tested]
        if study.models.are_paired:
            variants = study.models.variant_of[rdms]
            predictions = np.take_along_axis(predictions, variants[:, :, None, None], axis=1)

        fits = np.empty((*rdms.shape, predictions.shape[2]))
        typical = diagonals(gram).mean(axis=1)
        for columns in study.models.by_gaps():
            own = predictions[:, :, columns]
            if not study.measure.is_sum:
                fits[..., columns] = self._fit_taus(own, rdms, subsets)
            else:
                fits[..., columns] = self._fit_sums(own, rdms, subsets, typical)
        weights = np.take_along_axis(folds.test_rdms * study.shares, rdms, axis=1)
        return mean_of_defined(fits, 1, weights[..., None])

    def _fit_of_pool(self, gram: Values, pooled: Values, tested: Counts) -> Values:
        """The tested RDMs' mean fit ``(n_folds,)`` with a sum that has the weights ``pooled``."""
        squares = np.maximum(diagonals(gram), 0)
        with_pool = (gram @ pooled[..., None])[..., 0]
        pool_square = np.sum(with_pool * pooled, axis=1, keepdims=True)

        if_unrelated = np.sum(pooled**2 * squares, axis=1, keepdims=True)
        least = LEAST_POOLED_SQUARE * self.ceiling.has_gaps * if_unrelated
        lengths = np.sqrt(squares * np.maximum(pool_square, least))
        fits = ratio(with_pool, lengths, np.nan)
        return mean_of_defined(fits, 1, tested * self._study.shares)

    def bounds(self, folds: Folds, gram: Values, leaves_one_out: bool) -> Values:
        """The ceilings ``(2, n_folds)``.

        They are rsatoolbox's ``cv_noise_ceiling``, or its ``boot_noise_ceiling`` if it
        ``leaves_one_out``.
        """
        measure = self._study.measure
        all_rdms = 1.0 * folds.all_rdms
        lengths = np.sqrt(np.maximum(diagonals(gram), 0))
        if leaves_one_out:
            if not measure.whitened:  # rsatoolbox scales each RDM on these pairs
                gram = ratio(gram, lengths[:, :, None] * lengths[:, None])
            bounds = self.ceiling.of_gram(gram, all_rdms)
        else:
            at_length_one = ratio(1.0 * folds.ceiling_rdms, lengths)
            lower = self._fit_of_pool(gram, at_length_one, folds.test_rdms)
            upper = self._fit_of_pool(gram, all_rdms, folds.test_rdms)
            bounds = measure.from_spearman(np.array([lower, upper]), self.ceiling.ties)
        if not self._has_ceiling:
            return np.full_like(bounds, np.nan)
        return bounds + self._corrections
