"""How well predictions fit each fold's test set, and that set's noise ceiling."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ..estimates.ceilings.bounds import LEAST_POOLED_SQUARE
from ..estimates.ceilings.gram import estimate_gram, unit_scores
from ..measures.ranks import ranks_with_copies
from ..measures.samples import Subsets
from ..measures.sums import diagonals, mean_of_defined, ratio
from ..study.study import Study
from .bootstrap import fits_in
from .folds import Folds

# The SD of many untied ranks, as shares of their number. Derived: that of a uniform variable.
RANK_SD = 12**-0.5


class Tester:
    """Compares predictions with a study's RDMs, for many folds.

    In its methods, ``rdms`` ``(n_folds, n_tested)`` are the RDMs that each fold tests. ``cells``
    picks their pairs ``(n_folds, n_tested, n_subset_pairs)`` from an array ``(n_rdms, n_pairs)``.
    """

    def __init__(self, study: Study, units: Indices) -> None:
        self._study = study
        pseudo = study.pseudo_values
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
            scores = ranks_with_copies(scores, product.weights[:, None])
            scores /= RANK_SD * np.maximum(
                (product.weights[:, None] * ~np.isnan(scores)).sum(axis=2, keepdims=True), 1
            )
        return estimate_gram(self._means, scores, product, self.ceiling.subjects)

    def mean_fits(self, predictions: Values, folds: Folds, subsets: Subsets) -> Values:
        """The mean fits ``(n_folds, n_models)`` of ``(n_folds, n_variants, n_models, n_pairs)``."""
        fits = fits_in(self._study, predictions, subsets, folds.test_rdms > 0)
        weights = folds.test_rdms * self._study.shares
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
