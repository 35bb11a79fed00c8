"""The noise ceiling of complete RDMs by its definition: pool them, and fit the pool to each.

A measure on ranks ranks the pool anew, and one on whole matrices is no sum over pairs. Inner
products can only approximate the first, and say nothing of the second.
"""

from __future__ import annotations

import numpy as np

from ....core.arrays import Counts, Indices, Values
from ....core.pairs import count_conditions, identical_rows
from ....core.threads import cached
from ...gaps.pseudovalues import observed_alone
from ...measures.ranks import ranks_with_copies
from ...measures.samples import Folds, Samples, Subsets
from ...measures.sums import count_pair_copies, mean_of_defined, ratio
from ...measures.table import Measure
from ..fits import fit_subsets
from .bounds import mean_over_subjects


class PooledCeiling:
    """It answers as `FoldCeiling` does, for RDMs ``(n_rdms, n_pairs)`` without gaps."""

    def __init__(self, rows: Values, measure: Measure, subjects: Indices, shares: Values) -> None:
        self._rows = rows
        self._pseudo = observed_alone(rows)
        self._measure = measure
        self._subjects = subjects
        self._shares = shares

    @cached
    def whole(self) -> Values:
        """The bounds ``(2,)`` of all the data."""
        everything = Samples.whole(len(self._rows), count_conditions(self._rows.shape[1]))
        return self.bounds(Folds(everything, everything, everything))[:, 0]

    def standard_error(self) -> Values:
        """There are no gaps that could move the bounds."""
        return np.zeros(2)

    def values_per_rdm(self, folds: Folds) -> int:
        """How many numbers each of these folds takes for each RDM, at most."""
        return self._rows.shape[1]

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

    def _fits(self, scores: Values, pooled: Counts, tested: Counts, test: Subsets) -> Values:
        """The fits ``(k, n_rdms)`` of the ``tested`` RDMs with the mean of the ``pooled`` ones."""
        n_pooled = pooled.sum(axis=1)[:, None]
        pool = ratio(pooled[:, None] @ scores, n_pooled[:, None])
        wanted = tested * n_pooled > 0
        return fit_subsets(self._rows, self._pseudo, pool, self._measure, test, wanted)[..., 0]

    def bounds(self, folds: Folds) -> Values:
        """The bounds ``(2, k)`` of k folds."""
        if not self._measure.has_ceiling:
            return np.full((2, len(folds.test.rdms)), np.nan)
        test = Subsets.of(folds.test.conditions)
        everyone, tested = folds.whole.rdms, folds.test.rdms
        scores = self._scores(folds.whole.conditions, test)
        if folds.peers is not None:
            lower = self._fits(self._scores(folds.test.conditions, test), folds.peers, tested, test)
            upper = self._fits(scores, everyone, tested, test)
            return mean_of_defined(np.array([lower, upper]), 2, tested * self._shares)

        lower = np.empty(everyone.shape)
        for subject in np.unique(self._subjects):
            is_own = self._subjects == subject
            fits = self._fits(scores, everyone * ~is_own, everyone * is_own, test)
            lower[:, is_own] = fits[:, is_own]
        upper = self._fits(scores, everyone, everyone, test)
        return mean_over_subjects(np.array([lower, upper]), self._subjects, everyone)
