"""The noise ceiling of ``cosine_cov`` and ``corr_cov``, and the choice between the two ceilings."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Indices, Mask, Values
from ....core.threads import cached
from ...measures.products import free_pairs, weight_for_gaps
from ...measures.sums import mean_of_defined, ratio
from ...measures.table import Measure
from ...measures.weights import Weights
from .agreement import (
    Agreement,
    WeightedScores,
    agreement_error,
    debias,
    find_agreement,
    weighted_scores,
)
from .bounds import Ceiling
from .gram import estimate_gram, unit_scores


class WhitenedCeiling(Ceiling):
    """Unless the fits ``are_corrected`` for the gaps, they are another quantity, and so is this."""

    def __init__(
        self,
        groups: Values,
        measure: Measure,
        subjects: Indices,
        domains: Mask,
        uneven: Weights,
        are_corrected: bool,
    ) -> None:
        super().__init__(groups, measure, subjects, domains, uneven)
        self._means, self._scores = unit_scores(self.values, measure, uneven)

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

    @cached
    def _products(self) -> tuple[Agreement, Values]:
        """Each RDM's mean products with the others, and its square ``(k, n_rdms)``."""
        product = self.inner_product(self.measured)
        gram = estimate_gram(self._means, self._scores, product, self.subjects, self.uneven)
        return gram.agreement(self.subjects, self.once, 1.0), gram.squares

    def _weighted(self) -> WeightedScores:
        """The scores of the plain correlations."""
        return weighted_scores(self._scores, centred=True, uneven=self.uneven)

    def _if_higher(self, change: Values | float) -> Values:
        """The bounds ``(2, k)`` if the plain correlations between subjects were higher by ``(k,)``.

        What gaps do to x'Wy, they nearly all do to the products of each pair with itself. Those
        err as the plain correlations do, in proportion to their part in x'Wx.
        """
        variance = mean_of_defined(self._scores**2, (1, 2), self.uneven.values)
        own_squares = variance * self.inner_product(self.measured).diagonal.sum(axis=1)
        means, squares = self._products
        between = means.between + np.nan_to_num(change * own_squares)[:, None]
        return self.of_products(means._replace(between=between), squares, self.once)

    def _lost_to_few_pairs(self) -> Values:
        """``(k,)``: what means and SDs from few pairs take from the plain correlations."""
        weighted = self._weighted()
        before = find_agreement(weighted, self.subjects, self.once)
        debias(weighted, True, self.subjects, self.n_possible, self.uneven)
        after = find_agreement(weighted, self.subjects, self.once)
        return mean_of_defined(after.between - before.between, 1, self.once)

    def estimate(self) -> Values:
        """The lower and upper bound ``(2, k)``."""
        lost: Values | float = 0.0
        if self.has_gaps.any():
            lost = self.has_gaps * self._lost_to_few_pairs()
        bounds = self._if_higher(lost)
        bounds[:, ~self.has_overlap] = np.nan
        return np.clip(bounds, -1, 1)

    def standard_error(self) -> Values:
        """How far the gaps move the bounds ``(2, k)`` from the complete data's."""
        error = agreement_error(self._weighted(), self.subjects, self.n_possible)
        change = self._if_higher(error) - self._if_higher(-error)
        return np.nan_to_num(np.abs(change) / 2)


def open_ceiling(
    groups: Values, measure: Measure, gaps: str, subjects: Indices, domains: Mask, uneven: Weights
) -> Ceiling:
    """The ceiling of ``(k, n_rdms, n_pairs)``. Only a whitened one depends on ``gaps``."""
    if measure.whitened:
        return WhitenedCeiling(groups, measure, subjects, domains, uneven, measure.corrects(gaps))
    return Ceiling(groups, measure, subjects, domains, uneven)
