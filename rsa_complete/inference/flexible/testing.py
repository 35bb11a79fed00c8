"""How well predictions fit each fold's test set, and that set's noise ceiling."""

from __future__ import annotations

import numpy as np

from ...core.comparisons import RANKED, TAUS, WHITENED, compare_rows
from ...core.pairs import Array
from ...core.threads import checkpoint
from ..gram import estimate_gram, unit_scores
from ..influence import as_scores
from ..inner_products import InnerProduct, boost_for
from ..ranks import from_spearman, ranks_with_copies
from ..standins import StandIns
from ..study import Study
from ..sums import mean_of_defined, ratio
from ..whitened import cosines, squared_lengths
from .blocks import Blocks
from .folds import Folds

# Of the group's mean x'Wx in a fold: the least that an RDM's is taken to be, if half of its pairs
# or more are gaps. A few held-out errors can bring an estimate near zero, and the fit explodes.
LEAST_LENGTH = 0.5
RANK_SD = 12**-0.5  # of many untied ranks, as shares of their number


def _rank_spread(ranks: Array, copies: Array) -> Array:
    """``(...)``: the SD of `ranks_with_copies`, over what it would be without ties."""
    copies = copies * ~np.isnan(ranks)
    n = np.maximum(copies.sum(axis=-1), 2)
    return np.sqrt(mean_of_defined(ranks**2, -1, copies) / (1 - 1 / n**2)) / RANK_SD


class Tester:
    """Holds predictions against a study's RDMs, for many folds."""

    def __init__(self, study: Study, standins: StandIns, units: Array) -> None:
        self._study, self._standins = study, standins
        self._is_alike = bool(np.all(standins.support == standins.support[0]))
        self._known = ~np.isnan(study.rows)
        self._means, self._scores = unit_scores(as_scores(study.rows, study.method), study.method)
        # Ranks within a small fold shrink a fit, so the ceiling has them if the fits do.
        self._ranks_anew = study.method in (*RANKED, *TAUS) and not standins.corrected.any()
        self.ceiling = study.ceiling(units)
        self._measured: Array = np.logical_or.reduce(self._known, axis=0)
        self._boost = self.ceiling.boost

        # The folds' bounds get the whole RDMs' corrections, for ranks and for few pairs.
        whole = Blocks.of(np.ones((1, study.n_conditions)))
        uncorrected = self.ceiling.of_gram(self.gram(whole), self.ceiling.once)
        self._corrections = np.nan_to_num(self.ceiling.estimate(study.domain.sum()) - uncorrected)
        self._has_ceiling = self.ceiling.has_overlap.item()

    def gram(self, blocks: Blocks) -> Array:
        """``(n_folds, n_rdms, n_rdms)``: the RDMs' inner products on each fold's conditions."""
        used = self._measured[blocks.pairs]
        product = InnerProduct(self._study.method, used, blocks.counts, self._boost)
        scores = blocks.cut(self._scores)
        if self._ranks_anew:
            scores = ranks_with_copies(scores, product.weights[:, None]) / RANK_SD
        return estimate_gram(self._means, scores, product, self.ceiling.subjects)

    def _fit_taus(self, predictions: Array, rdms: Array, blocks: Blocks) -> Array:
        """As `_fit_sums`. Kendall's taus use the observed pairs, one fold at a time."""
        fits = np.empty((*rdms.shape, predictions.shape[2]))
        for fold, times in enumerate(blocks.times_drawn.astype(int)):
            checkpoint()
            pairs = np.repeat(np.arange(len(times)), times)
            rows = self._study.rows[rdms[fold]][:, blocks.pairs[fold, pairs]]
            for place, row in enumerate(rows):
                own = predictions[fold, min(place, predictions.shape[1] - 1)][:, pairs]
                fits[fold, place] = compare_rows(row[None], own, self._study.method)[0]
        return fits

    def _fit_sums(self, predictions: Array, rdms: Array, blocks: Blocks, typical: Array) -> Array:
        """``(n_folds, n_tested, n_models)`` for the RDMs ``(n_folds, n_tested)``.

        The predictions ``(n_folds, 1 or n_tested, n_models, n_block_pairs)`` all lack the same
        pairs. ``typical`` ``(n_folds,)`` is the group's mean x'Wx.
        """
        study, standins, method = self._study, self._standins, self._study.method
        cells = rdms[:, :, None], blocks.pairs[:, None]
        is_drawn = blocks.times_drawn[:, None] > 0
        support = standins.support[0][cells[1]] if self._is_alike else standins.support[cells]
        used = (support > 0) & ~np.isnan(predictions[:, :, 0]) & is_drawn
        boost = boost_for(used, study.target[cells[1]] & is_drawn) if method in WHITENED else 1.0
        product = InnerProduct(method, used, blocks.counts[:, None], boost)

        first, second = standins.first[cells], standins.second[cells]
        is_corrected = standins.corrected[rdms]
        if method in RANKED:  # ranks are taken anew in the fold, but stand-ins cannot be ranked
            predictions = ranks_with_copies(predictions, product.weights[:, :, None])
            ranks = ranks_with_copies(study.rows[cells], product.weights)
            first = np.where(is_corrected[..., None], first, np.nan_to_num(ranks))
            second = np.where(is_corrected[..., None], second, first**2)
        first, second = first[:, :, None], second[:, :, None]

        lengths = squared_lengths(product, first, second)
        share_missing = 1 - mean_of_defined(1.0 * self._known[cells], 2, used)
        floor = LEAST_LENGTH * np.minimum(2 * share_missing, 1) * is_corrected * typical[:, None]
        # A model's gaps leave fewer pairs than those on which the typical length was found.
        on_all = np.sum(blocks.times_drawn * self._measured[blocks.pairs], axis=1, keepdims=True)
        if method not in WHITENED:
            floor = floor * ratio(product.weights.sum(axis=2), on_all)
        lengths = np.fmax(lengths, floor[..., None])

        sizes = (second @ product.weights[..., None])[..., 0]
        fits = cosines(product, first, lengths, np.nan_to_num(predictions), sizes)[:, :, 0]
        if method == "rho-a":
            of_data = _rank_spread(ranks, product.weights)
            fits *= of_data[..., None] * _rank_spread(predictions, product.weights[:, :, None])
        return fits

    def mean_fits(self, predictions: Array, folds: Folds, blocks: Blocks, gram: Array) -> Array:
        """``(n_folds, n_models)`` for predictions ``(n_folds, n_variants, n_models, n_pairs)``."""
        study = self._study
        n_tested = np.count_nonzero(folds.test_rdms, axis=1).max()
        rdms = np.argsort(folds.test_rdms == 0, axis=1, kind="stable")[:, :n_tested]
        if study.models.are_paired:
            variants = study.models.variant_of[rdms]
            predictions = np.take_along_axis(predictions, variants[:, :, None, None], axis=1)

        fits = np.empty((*rdms.shape, predictions.shape[2]))
        typical = np.einsum("fii->f", gram) / gram.shape[1]
        for columns in study.models.by_gaps():
            own = predictions[:, :, columns]
            if study.method in TAUS:
                fits[..., columns] = self._fit_taus(own, rdms, blocks)
            else:
                fits[..., columns] = self._fit_sums(own, rdms, blocks, typical)
        weights = np.take_along_axis(folds.test_rdms * study.shares, rdms, axis=1)
        return mean_of_defined(fits, 1, weights[..., None])

    def _fit_of_pool(self, gram: Array, pooled: Array, tested: Array) -> Array:
        """``(n_folds,)``: the tested RDMs' mean fit with the sum that ``pooled`` weights."""
        squares = np.maximum(np.einsum("fii->fi", gram), 0)
        with_pool = (gram @ pooled[..., None])[..., 0]
        of_pool = np.sum(with_pool * pooled, axis=1, keepdims=True)
        # Products from different pairs need not fit together, and a square could come out negative.
        least = 0.25 * self.ceiling.has_gaps * np.sum(pooled**2 * squares, axis=1, keepdims=True)
        fits = ratio(with_pool, np.sqrt(squares * np.maximum(of_pool, least)), np.nan)
        return mean_of_defined(fits, 1, tested * self._study.shares)

    def bounds(self, folds: Folds, gram: Array, leaves_one_out: bool) -> Array:
        """``(2, n_folds)``: rsatoolbox's ``cv_noise_ceiling``, or else ``boot_noise_ceiling``."""
        lengths = np.sqrt(np.maximum(np.einsum("fii->fi", gram), 0))
        if leaves_one_out:
            if self._study.method not in WHITENED:  # rsatoolbox scales each RDM on these pairs
                gram = ratio(gram, lengths[:, :, None] * lengths[:, None])
            found = self.ceiling.of_gram(gram, 1.0 * folds.all_rdms)
        else:
            pools = ratio(1.0 * folds.ceiling_rdms, lengths), 1.0 * folds.all_rdms
            found = np.array([self._fit_of_pool(gram, own, folds.test_rdms) for own in pools])
            found = from_spearman(found, self._study.method, self.ceiling.ties)
        return found + self._corrections if self._has_ceiling else np.full_like(found, np.nan)
