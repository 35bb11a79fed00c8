"""The noise ceiling (Nili et al., 2014), from how well the subjects agree on shared pairs.

An RDM's fit with the mean of the others follows from the agreements alone. A mean that was taken
pair by pair would be too noisy where few subjects saw a pair, and the ceiling too low.

``subjects`` numbers the subject of each RDM. All the RDMs of one are left out together, and each
subject counts once in the bounds, as in rsatoolbox's ``boot_noise_ceiling``. An axis of length 2
holds the lower and the upper bound.
"""

from __future__ import annotations

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.comparisons import ROUNDING
from ...measures.lengths import guarded
from ...measures.products import InnerProduct
from ...measures.ranks import NO_TIES, Ties, as_ranks, count_ties
from ...measures.samples import Subsets
from ...measures.sums import (
    mean_of_defined,
    mean_over_subjects,
    ratio,
    sum_of_other_subjects,
    sum_of_own_subject,
)
from ...measures.table import Measure
from ...measures.weights import EVEN, Weights
from .agreement import (
    Agreement,
    WeightedScores,
    agreement_error,
    count_partners,
    count_products,
    debias,
    find_agreement,
    weighted_scores,
)
from .reranking import cost_of_ranking

# There is no ceiling unless two subjects have the same pair this many times. Chosen.
FEWEST_PRODUCTS = 4


# Ranks among n pairs lose 1 / n of any correlation. The jackknife restores 0.6 / n of it, and this
# is the rest. Tuned.
RANK_LOSS = 0.4


def bounds_from(
    agreement: Agreement,
    subjects: Indices,
    copies: Counts,
    share_missing: Values,
    squares: Values | float = 1.0,
) -> Values:
    """Each RDM's fit ``(2, k, n_rdms)`` with the sum of the other subjects, and of all.

    The fit of x with a sum S is x'S / sqrt(x'x S'S), and all of these are sums of agreements.
    ``squares`` are the RDMs' squared lengths x'x, of which the mean must be about one.
    """
    n_others, n_own = count_partners(subjects, copies)
    with_others = np.where(copies * n_others > 0, n_others * agreement.between, 0)
    with_own_sessions = np.where(copies * n_own > 0, n_own * agreement.within, 0)
    with_own = copies * (squares + with_own_sessions)
    with_all = with_others + with_own

    square_of_all = np.sum(copies * with_all, axis=1, keepdims=True)
    left_out = copies * (2 * with_others + with_own)
    left_out = sum_of_own_subject(left_out, subjects)
    square_of_others = square_of_all - left_out

    # Agreements from different pairs need not fit together, so a square could even be negative.
    others_if_unrelated = sum_of_other_subjects(copies**2, subjects)
    all_if_unrelated = np.sum(copies**2, axis=1, keepdims=True)
    square_of_others = guarded(square_of_others, others_if_unrelated, share_missing)
    square_of_all = guarded(square_of_all, all_if_unrelated, share_missing)

    # RDMs that cancel each other leave no pool, and no fit with it.
    lower = ratio(with_others, np.sqrt(square_of_others * (square_of_others > ROUNDING)))
    lower = np.where(n_others > 0, lower, np.nan)
    upper = ratio(with_all, np.sqrt(square_of_all * (square_of_all > ROUNDING)))
    return ratio(np.array([lower, upper]), np.sqrt(squares), np.nan)


class Ceiling:
    """The bounds of k groups ``(k, n_rdms, n_pairs)``, and of bootstrap samples of one group.

    They are to hold for each group's domain ``(k, n_pairs)``, as its fits do. Groups with
    ``uneven`` chances have the same gaps, and so the same weights ``(n_rdms, n_pairs)``.
    """

    def __init__(
        self, groups: Values, measure: Measure, subjects: Indices, domains: Mask, uneven: Weights
    ) -> None:
        self.measure = measure
        self.n_possible = domains.sum(axis=1)[:, None, None]
        self.subjects = subjects
        self.centred = measure.centred
        self.uneven = uneven

        usable = measure.is_usable(groups)
        self.once = 1.0 * usable  # how often each RDM counts, outside a bootstrap
        self.values = groups if usable.all() else np.where(usable[..., None], groups, np.nan)
        self.ties = NO_TIES
        if measure.ranked:
            ties = count_ties(self.values, uneven.values)
            self.ties = Ties._make(mean_of_defined(part, 1, usable) for part in ties)
            rows = self.values.reshape(-1, groups.shape[2])
            weights = None if uneven is EVEN else np.tile(uneven.values, (len(groups), 1))
            self.values = as_ranks(rows, weights).reshape(groups.shape)

        known = ~np.isnan(self.values)
        is_gap = ~known & usable[..., None]
        self.has_gaps: Mask = is_gap.sum(axis=(1, 2)) > 0
        n_known = mean_of_defined(1.0 * known.sum(axis=2), 1, usable)[:, None]
        self.share_missing = np.nan_to_num(1 - n_known / self.n_possible[:, 0])  # (k, 1)
        self.n_products = count_products(known, subjects)
        self.measured: Mask = np.logical_or.reduce(known, axis=1)  # by anybody, (k, n_pairs)
        if uneven is not EVEN:  # the weights then make up for the pairs that nobody has
            self.measured = domains
        self.pair_weight: Values | float = 1.0  # only whitened measures have another

    @property
    def has_overlap(self) -> Mask:
        """For each group, False if gaps leave the subjects hardly a pair in common."""
        n_others, _ = count_partners(self.subjects, self.once)
        has_others = n_others.min(axis=1) > 0
        has_few_products = self.n_products < FEWEST_PRODUCTS
        return ~(self.has_gaps & has_others & has_few_products)

    def inner_product(self, used: Mask, counts: Counts | None = None) -> InnerProduct:
        """The measure's W, for pairs that the group has."""
        return InnerProduct(used, counts, self.pair_weight, self.centred, self.measure.whitened)

    def _bounds(
        self, agreement: Agreement, copies: Counts, squares: Values | float = 1.0
    ) -> Values:
        """The bounds ``(2, k)`` in the units of the method."""
        each = bounds_from(agreement, self.subjects, copies, self.share_missing, squares)
        return self.measure.from_spearman(
            mean_over_subjects(each, self.subjects, copies), self.ties
        )

    def of_products(self, means: Agreement, squares: Values, copies: Counts) -> Values:
        """The bounds ``(2, k)`` from each RDM's mean products with others, and with itself."""
        squares = np.maximum(squares, 0)
        typical = squares.mean(axis=1, keepdims=True)
        agreement = Agreement._make(ratio(own, typical) for own in means)
        return self._bounds(agreement, copies, ratio(squares, typical))

    def _weighted(self) -> WeightedScores:
        """The scores of all the data. They are large, so they are not kept."""
        return weighted_scores(self.values, self.centred, uneven=self.uneven)

    def _cost_of_ranking(self) -> Values:
        """What the bounds ``(2, k)`` on ranks lack, because the group's mean is ranked anew."""
        weighted = self._weighted()
        scores = ratio(weighted.scores, weighted.weights, np.nan)
        del weighted
        weights = None if self.uneven is EVEN else self.uneven.values * ~np.isnan(self.values)
        return cost_of_ranking(self.values, scores, self.measure, self.subjects, self.ties, weights)

    def _rank_correction(self, weights: Values) -> Values:
        """A factor ``(k, n_rdms, 1)`` for ranks among few pairs, which are noisy ranks among all.

        The ranks of binary values are just those values, so they need no correction.
        """
        n_known = np.count_nonzero(weights, axis=2, keepdims=True)
        sampling = 1 / np.maximum(n_known, 1) - 1 / self.n_possible
        beyond_binary = np.maximum(2 * self.ties.untied - 1, 0)[:, None, None]
        return 1 + RANK_LOSS * beyond_binary * sampling

    def _debiased_agreement(self) -> Agreement:
        """The RDMs' agreement, without the bias that few pairs give it."""
        weighted = self._weighted()
        if self.has_gaps.any():
            debias(weighted, self.centred, self.subjects, self.n_possible, self.uneven)
            if self.measure.ranked:
                weighted.scores[:] *= self._rank_correction(weighted.weights)
        return find_agreement(weighted, self.subjects, self.once)

    def estimate(self) -> Values:
        """The lower and upper bound ``(2, k)``."""
        bounds = self._bounds(self._debiased_agreement(), self.once)
        if self.measure.ranked:
            bounds += self._cost_of_ranking()
        bounds[:, ~self.has_overlap] = np.nan
        return np.clip(bounds, -1, 1)

    def standard_error(self) -> Values:
        """How far the gaps move the bounds ``(2, k)`` from the complete data's.

        This is the delta measure, with the derivative taken over one standard error each way.
        """
        weighted = self._weighted()
        agreement = find_agreement(weighted, self.subjects, self.once)
        error = agreement_error(weighted, self.subjects, self.n_possible)[:, None]
        higher = agreement._replace(between=agreement.between + error)
        lower = agreement._replace(between=agreement.between - error)
        change = self._bounds(higher, self.once) - self._bounds(lower, self.once)
        return np.nan_to_num(np.abs(change) / 2)

    def resample(self, copies: Counts, subsets: Subsets) -> Values:
        """One group's bounds ``(2, k)``, in samples with these ``copies`` of the RDMs.

        They lack the small corrections of `estimate`, which are alike for all samples.
        """
        values, uneven = subsets.cut(self.values[0]), self.uneven.cut(subsets)
        weighted = weighted_scores(values, self.centred, subsets.times_drawn, uneven)
        counted = 1.0 * copies * (weighted.weights.sum(axis=2) > 0)
        agreement = find_agreement(weighted, self.subjects, counted)
        return self._bounds(agreement, counted)


def or_own_ceiling(bounds: Values) -> Values:
    """As in rsatoolbox, a subject who is alone is its own ceiling ``(2, ...)``."""
    lower, upper = bounds
    return np.array([np.where(np.isnan(lower), upper, lower), upper])
