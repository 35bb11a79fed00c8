"""The noise ceiling of complete RDMs by its definition: pool them, and fit the pool to each.

A measure on ranks ranks the pool anew, and one on whole matrices is no sum over pairs. Inner
products can only approximate the first, and say nothing of the second.
"""

from __future__ import annotations

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.pairs import count_conditions, identical_rows
from ....core.threads import cached
from ...gaps.pseudovalues import observed_alone
from ...measures.ranks import ranks_with_copies
from ...measures.samples import Folds, Samples, Subsets
from ...measures.sums import count_pair_copies, mean_of_defined, mean_over_subjects, ratio
from ...measures.table import Measure
from ..fits import fit_subsets


class PooledCeiling:
    """It answers as `FoldCeiling` does, for RDMs ``(n_rdms, n_pairs)`` without gaps."""

    def __init__(self, rows: Values, measure: Measure, subjects: Indices, shares: Values) -> None:
        self._rows = rows
        self._pseudo = observed_alone(rows)
        self._measure = measure
        self._subjects = subjects
        self._shares = shares
        self.values_per_rdm = rows.shape[1]

    @cached
    def whole(self) -> Values:
        """The bounds ``(2,)`` of all the data."""
        everything = Samples.whole(len(self._rows), count_conditions(self._rows.shape[1]))
        return self.bounds(Folds(everything, everything, everything))[:, 0]

    def standard_error(self) -> Values:
        """There are no gaps that could move the bounds."""
        return np.zeros(2)

    def _scores(self, conditions: Counts, test: Subsets) -> Values:
        """What is pooled ``(k, n_rdms, n_subset_pairs)``: values, or ranks on ``conditions``."""
        if not self._measure.ranked:
            return test.cut(self._rows)
        scores = np.empty((len(conditions), len(self._rows), test.pairs.shape[1]))
        for alike in identical_rows(conditions):
            pair_copies = count_pair_copies(1.0 * conditions[alike[0]])
            is_drawn = pair_copies > 0
            ranks = np.zeros(self._rows.shape)
            ranks[:, is_drawn] = ranks_with_copies(self._rows[:, is_drawn], pair_copies[is_drawn])
            scores[alike] = test.take(alike).cut(ranks)
        return scores

    def _fits(
        self,
        sums: Values,
        n_pooled: Counts,
        tested: Counts,
        test: Subsets,
        rdms: Mask | slice = slice(None),
    ) -> Values:
        """The fits ``(k, len(rdms))`` with the mean of RDMs that add up to ``(k, 1, n_pairs)``."""
        pool = ratio(sums, n_pooled[:, None, None])
        wanted = tested[:, rdms] * n_pooled[:, None] > 0
        data = self._rows[rdms], self._pseudo.take(rdms)
        return fit_subsets(*data, pool, self._measure, test, wanted)[..., 0]

    def bounds(self, folds: Folds) -> Values:
        """The bounds ``(2, k)`` of k folds."""
        if not self._measure.has_ceiling:
            return np.full((2, len(folds.test.rdms)), np.nan)
        test = Subsets.of(folds.test.conditions)
        everyone, tested = folds.whole.rdms, folds.test.rdms
        scores = self._scores(folds.whole.conditions, test)
        sum_of_all, n_all = everyone[:, None] @ scores, everyone.sum(axis=1)
        if folds.peers is not None:
            sum_of_peers = folds.peers[:, None] @ self._scores(folds.test.conditions, test)
            lower = self._fits(sum_of_peers, folds.peers.sum(axis=1), tested, test)
            upper = self._fits(sum_of_all, n_all, tested, test)
            return mean_of_defined(np.array([lower, upper]), 2, tested * self._shares)

        lower = np.empty(everyone.shape)
        for subject in np.unique(self._subjects):
            own = self._subjects == subject
            sum_of_others = sum_of_all - everyone[:, None, own] @ scores[:, own]
            n_others = n_all - everyone[:, own].sum(axis=1)
            lower[:, own] = self._fits(sum_of_others, n_others, everyone, test, own)
        upper = self._fits(sum_of_all, n_all, everyone, test)
        return mean_over_subjects(np.array([lower, upper]), self._subjects, everyone)
