"""The noise ceiling of ``cosine_cov`` and ``corr_cov``, and the choice between the two ceilings."""

from __future__ import annotations

import numpy as np

from ..core.comparisons import WHITENED
from ..core.pairs import Array
from .ceilings import Ceiling
from .gram import estimate_gram, unit_scores
from .inner_products import InnerProduct, boost_for, free_pairs
from .sums import mean_of_defined, ratio

N_PARTS = 16  # of the pairs, which the jackknife leaves out in turn


class WhitenedCeiling(Ceiling):
    """The bounds for fits that stand for ``domain``.

    An empty domain is for fits on the observed pairs, which are another quantity.
    """

    def __init__(self, groups: Array, method: str, subjects: Array, domain: Array) -> None:
        super().__init__(groups, "corr" if method == "corr_cov" else "cosine", subjects)
        self._whitened = method
        self._means, self._scores = unit_scores(self.values, method)
        known = ~np.isnan(self.values)
        self._measured: Array = np.logical_or.reduce(known, axis=1)
        self.has_gaps = np.any((known != self._measured[:, None]) * self.once[..., None], (1, 2))
        if domain.any():
            self.boost = boost_for(self._measured, domain)
        else:
            typical = mean_of_defined(free_pairs(known)[1][..., 0], 1, self.once)[:, None]
            thinned = ratio(np.maximum(typical, 0), free_pairs(self._measured)[1])
            self.boost = np.where(self.has_gaps[:, None], thinned, 1.0)

    def _from_scores(self, scores: Array, copies: Array, counts: Array | None = None) -> Array:
        """``(2, k)``."""
        product = InnerProduct(self._whitened, self._measured, counts, self.boost)
        return self.of_gram(estimate_gram(self._means, scores, product, self.subjects), copies)

    def estimate(self, n_possible: int | None = None) -> Array:
        """The lower and upper bound ``(2, k)``."""
        bounds = self._from_scores(self._scores, self.once)
        bounds[:, ~self.has_overlap] = np.nan
        return np.clip(bounds, -1, 1)

    def standard_error(self, n_possible: int) -> Array:
        """``(2,)``: by the jackknife over parts of the pairs, scaled by the missing share."""
        n_pairs = self._scores.shape[2]
        parts = np.random.default_rng(0).permutation(n_pairs) % N_PARTS
        without = [np.where(parts == part, np.nan, self._scores) for part in range(N_PARTS)]
        bounds = np.hstack([self._from_scores(scores, self.once) for scores in without])
        share_missing = 1 - np.count_nonzero(~np.isnan(self._scores[0]), axis=1).mean() / n_possible
        return np.nan_to_num(np.sqrt(max(share_missing, 0) * (N_PARTS - 1) * bounds.var(axis=1)))

    def resample(self, copies: Array | None = None, counts: Array | None = None) -> Array:
        """``(2, k)`` for ``copies`` of the RDMs of one group, and ``counts`` of its conditions."""
        n_samples = max(1 if own is None else len(own) for own in (copies, counts))
        counted = self.once * (np.ones((n_samples, 1)) if copies is None else copies)
        return self._from_scores(self._scores, counted, counts)


def open_ceiling(groups: Array, method: str, subjects: Array, domain: Array) -> Ceiling:
    """The ceiling of ``(k, n_rdms, n_pairs)``. Only whitened measures depend on the ``domain``."""
    if method in WHITENED:
        return WhitenedCeiling(groups, method, subjects, domain)
    return Ceiling(groups, method, subjects)
