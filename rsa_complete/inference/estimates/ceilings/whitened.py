"""The noise ceiling of ``cosine_cov`` and ``corr_cov``, and the choice between the two ceilings."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Indices, Mask, Values
from ...measures.products import free_pairs, weight_for_gaps
from ...measures.sums import mean_of_defined, ratio
from ...measures.table import Measure
from .bounds import Ceiling
from .gram import estimate_gram, unit_scores

N_PARTS = 16  # of the pairs, which the jackknife leaves out in turn. Chosen.


class WhitenedCeiling(Ceiling):
    """Unless the fits ``are_corrected`` for the gaps, they are another quantity, and so is this."""

    def __init__(
        self,
        groups: Values,
        measure: Measure,
        subjects: Indices,
        domains: Mask,
        are_corrected: bool,
    ) -> None:
        super().__init__(groups, measure, subjects, domains)
        self._means, self._scores = unit_scores(self.values, measure)

        # Pairs that nobody has are left out of W, so only the other ones count as gaps.
        known = ~np.isnan(self.values)
        is_gap = known != self.measured[:, None]
        self.has_gaps = np.any(is_gap * self.once[..., None], axis=(1, 2))
        if are_corrected:
            self.pair_weight = weight_for_gaps(self.measured, domains)
        else:
            self.pair_weight = self._weight_as_observed(known)

    def _weight_as_observed(self, known: Mask) -> Values:
        """The weight ``(k, 1)`` that thins the group's pairs to those of a typical RDM."""
        of_each_rdm = free_pairs(known).per_condition[..., 0]
        typical = mean_of_defined(of_each_rdm, 1, self.once)[:, None]
        of_group = free_pairs(self.measured).per_condition
        thinned = ratio(np.maximum(typical, 0), of_group)
        return np.where(self.has_gaps[:, None], thinned, 1.0)

    def _from_scores(self, scores: Values) -> Values:
        """The bounds ``(2, k)`` for these scores ``(k, n_rdms, n_pairs)``."""
        product = self.inner_product(self.measured)
        gram = estimate_gram(self._means, scores, product, self.subjects)
        return self.of_gram(gram, self.once)

    def estimate(self) -> Values:
        """The lower and upper bound ``(2, k)``."""
        bounds = self._from_scores(self._scores)
        bounds[:, ~self.has_overlap] = np.nan
        return np.clip(bounds, -1, 1)

    def standard_error(self) -> Values:
        """The bounds' errors ``(2,)``, by the jackknife over parts of the pairs.

        The variance is scaled by the share of missing pairs, since complete data have none.
        """
        n_pairs = self._scores.shape[2]
        parts = np.random.default_rng(0).permutation(n_pairs) % N_PARTS
        bounds = []
        for part in range(N_PARTS):
            without_part = np.where(parts == part, np.nan, self._scores)
            bounds.append(self._from_scores(without_part))
        jackknife_variance = (N_PARTS - 1) * np.hstack(bounds).var(axis=1)

        n_known = np.count_nonzero(~np.isnan(self._scores[0]), axis=1)
        share_missing = max(1 - n_known.mean() / self.n_possible.item(), 0)
        return np.nan_to_num(np.sqrt(share_missing * jackknife_variance))


def open_ceiling(
    groups: Values, measure: Measure, gaps: str, subjects: Indices, domains: Mask
) -> Ceiling:
    """The ceiling of ``(k, n_rdms, n_pairs)``. Only a whitened one depends on ``gaps``."""
    if measure.whitened:
        return WhitenedCeiling(groups, measure, subjects, domains, measure.corrects(gaps))
    return Ceiling(groups, measure, subjects, domains)
