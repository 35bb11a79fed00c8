"""The noise ceiling of one group in bootstrap samples and in folds, from inner products.

As in rsatoolbox, RDMs are brought to one size and then pooled. For the lower bound that is their
size on the test conditions, and for the upper bound their size on the whole sample's.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ....core.arrays import Counts, Mask, Values
from ....core.threads import cached
from ...measures.lengths import guarded
from ...measures.ranks import rank_spread, ranks_with_copies
from ...measures.samples import Folds, Samples, Subsets
from ...measures.sums import mean_of_defined, ratio
from .bounds import Ceiling
from .gram import Gram, estimate_gram, unit_scores

# The SD of many untied ranks, as shares of their number. Derived: that of a uniform variable.
RANK_SD = 12**-0.5


class FoldCeiling:
    """``ranks_anew`` ``(n_rdms,)`` marks the RDMs that are ranked within each test set."""

    values_per_rdm = 1  # the numbers that a fold takes for each RDM, besides its own pairs

    def __init__(self, ceiling: Ceiling, shares: Values, ranks_anew: Mask) -> None:
        self._ceiling = ceiling
        self._shares = shares
        self._ranks_anew = ranks_anew
        self._corrections: dict[Callable[[Folds], Values], Values] = {}

    @cached
    def _unit_scores(self) -> tuple[Values, Values]:
        """The RDMs' means and the rest, as in `unit_scores`. Only folds need them."""
        return unit_scores(self._ceiling.values[0], self._ceiling.measure, self._ceiling.uneven)

    @cached
    def whole(self) -> Values:
        """The bounds ``(2,)`` of all the data."""
        return self._ceiling.estimate()[:, 0]

    def standard_error(self) -> Values:
        """How far the gaps move those bounds ``(2,)``."""
        return self._ceiling.standard_error()[:, 0]

    def _has_agreements(self, folds: Folds) -> bool:
        """Whether the agreements will do. They are quicker to find, but need many pairs."""
        return folds.hold_nothing_out and not self._ceiling.measure.whitened

    def _sizes(self, subsets: Subsets) -> Values:
        """Each RDM's SD ``(k, n_rdms)`` in the subsets; for a cosine, its root mean square."""
        means, scores = self._unit_scores
        values = means + subsets.cut(scores)
        copies = subsets.times_drawn[:, None]
        weights = copies * self._ceiling.uneven.cut(subsets).values
        squares = mean_of_defined(values**2, 2, weights)
        if self._ceiling.centred:
            squares -= mean_of_defined(values, 2, weights) ** 2

        # The gaps are taken to be as large as the whole RDM, whose size is one.
        share_missing = mean_of_defined(1.0 * np.isnan(values), 2, copies)
        squares = share_missing + (1 - share_missing) * np.nan_to_num(squares)
        return np.sqrt(np.maximum(squares, 0))

    def _gram(self, subsets: Subsets) -> Gram:
        """The RDMs' inner products in the subsets."""
        ceiling = self._ceiling
        product = ceiling.inner_product(ceiling.measured[0, subsets.pairs], subsets.counts)
        uneven = ceiling.uneven.cut(subsets)
        copies = subsets.times_drawn[:, None] * uneven.values
        means, scores = self._unit_scores
        scores = subsets.cut(scores)

        # A subset within a category lies far from the RDM's mean. With gaps, that offset would
        # drown the products in noise, so it moves from the scores to the means.
        offsets = mean_of_defined(scores, (1, 2), copies)[:, None, None]
        means = means + np.nan_to_num(offsets)
        scores = scores - np.nan_to_num(offsets)

        if self._ranks_anew.any():
            ranks = ranks_with_copies(scores, copies)
            n_ranked = np.sum(copies * ~np.isnan(ranks), axis=2, keepdims=True)
            ranks /= RANK_SD * np.maximum(n_ranked, 1)
            scores = np.where(self._ranks_anew[:, None], ranks, scores)
        # In a small fold, an RDM with fewer pairs than most is too noisy to stand alone, so it is
        # always shrunk. The same is done on all conditions, so `bounds` corrects the bias of that.
        return estimate_gram(means, scores, product, ceiling.subjects, uneven, enough_pairs=np.inf)

    @cached
    def _whole_gram(self) -> Gram:
        """Those on all the conditions, which serve every sample of the subjects alone."""
        return self._gram(Subsets.whole(self._ceiling.values.shape[2]))

    def _fit_of_pool(self, gram: Gram, weights: Values, tested: Counts) -> Values:
        """The tested RDMs' mean fit ``(k,)`` with the sum that has these ``weights``."""
        squares = np.maximum(gram.squares, 0)
        with_pool = gram.times(weights)
        pool_square = np.sum(with_pool * weights, axis=1, keepdims=True)

        if_unrelated = np.sum(weights**2 * squares, axis=1, keepdims=True)
        pool_square = guarded(pool_square, if_unrelated, self._ceiling.share_missing)
        fits = ratio(with_pool, np.sqrt(squares * pool_square), np.nan)
        return mean_of_defined(fits, 1, tested * self._shares)

    def _from_gram(self, folds: Folds) -> Values:
        """The bounds ``(2, k)``, without the corrections of `bounds`."""
        ceiling = self._ceiling
        test = Subsets.unless_equal(folds.test.conditions)
        gram = self._whole_gram if np.all(folds.test.conditions == 1) else self._gram(test)
        sizes = self._sizes(test)
        if folds.peers is None:
            to_one_size, copies = ratio(1.0, sizes), 1.0 * folds.whole.rdms
            means = gram.agreement(ceiling.subjects, copies, to_one_size)
            return ceiling.of_products(means, to_one_size**2 * gram.squares, copies)

        # Many folds are cut from one sample, whose sizes are found once.
        samples, sample_of_fold = np.unique(folds.whole.conditions, axis=0, return_inverse=True)
        whole_sizes = self._sizes(Subsets.of(samples))[sample_of_fold.ravel()]
        lower = self._fit_of_pool(gram, ratio(folds.peers, sizes), folds.test.rdms)
        upper = self._fit_of_pool(gram, ratio(folds.whole.rdms, whole_sizes), folds.test.rdms)
        return ceiling.measure.from_spearman(np.array([lower, upper]), ceiling.ties)

    def _from_agreements(self, folds: Folds) -> Values:
        """As `_from_gram`, for folds that hold nothing out."""
        return self._ceiling.resample(folds.whole.rdms, Subsets.unless_equal(folds.test.conditions))

    def bounds(self, folds: Folds) -> Values:
        """The bounds ``(2, k)`` of k folds."""
        find_bounds = self._from_agreements if self._has_agreements(folds) else self._from_gram
        if find_bounds not in self._corrections:
            # The folds get the corrections that all the data have, for ranks and for few pairs.
            everything = Samples.whole(len(self._shares), folds.test.conditions.shape[1])
            uncorrected = find_bounds(Folds(everything, everything, everything))
            self._corrections[find_bounds] = np.nan_to_num(self.whole[:, None] - uncorrected)
        if not self._ceiling.has_overlap.item():
            return np.full((2, len(folds.test.rdms)), np.nan)
        bounds = np.clip(find_bounds(folds) + self._corrections[find_bounds], -1, 1)

        if self._ceiling.measure.shrinks_with_ties:
            # The copies of a pair tie with each other, in the RDM and in the pool.
            copies = Subsets.unless_equal(folds.test.conditions).times_drawn
            if_all_differ = ranks_with_copies(np.arange(float(copies.shape[1])), copies)
            bounds *= rank_spread(if_all_differ, copies) ** 2
        return bounds
