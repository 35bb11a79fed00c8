"""Fitting the flexible models to each fold's training set.

For a cosine or a correlation, the theta that is best for a group is the one that is best for the
mean of its RDMs at one length. That mean is linear in the values, so stand-ins serve for it.
"""

from __future__ import annotations

from typing import Any

import numpy as np

from ...core.comparisons import TAUS, WHITENED, is_centred
from ...core.pairs import Array, pair_ends
from ...core.threads import checkpoint
from ..inner_products import InnerProduct, boost_for
from ..ranks import as_ranks
from ..standins import StandIns, observed_alone
from ..study import Study
from ..sums import ratio
from ..whitened import mean_squares
from .blocks import Blocks
from .fitters import never_hanging
from .models import Alignment, Flexible
from .solvers import best_part, find_solver


class Pool:
    """The mean of any choice of a study's RDMs, each at a length of one on some conditions."""

    def __init__(self, study: Study, standins: StandIns) -> None:
        if study.method in TAUS:  # rsatoolbox pools ranks for these too
            standins = observed_alone(as_ranks(study.rows))
        self._standins, self._shares = standins, study.shares
        self._is_centred = is_centred(study.method)
        self._is_alike = bool(np.all(standins.support == standins.support[0]))
        self._share_missing = np.isnan(study.rows[:, study.domain]).mean(axis=1)
        self._whole_lengths = np.sqrt(mean_squares(standins, study.method))
        self._whole_squares = self._plain_squares(np.ones((1, study.rows.shape[1])))

    def _plain_squares(self, times_drawn: Array) -> Array:
        """``(k, n_rdms)``: each RDM's mean square, or variance, for ``(k, n_pairs)`` counts."""
        standins = self._standins
        count = times_drawn @ standins.support[: 1 if self._is_alike else None].T
        squares = ratio(times_drawn @ standins.second.T, count)
        if self._is_centred:
            squares -= ratio(times_drawn @ standins.first.T, count) ** 2
        return squares

    def _lengths(self, conditions: Array) -> Array:
        """``(k, n_rdms)`` on the ``(k, n)`` counts of the conditions.

        A whitened length is taken to change from the whole RDM's as the plain one does.
        """
        first, second = pair_ends(conditions.shape[1])
        times_drawn = 1.0 * conditions[:, first] * conditions[:, second]
        change = ratio(self._plain_squares(times_drawn), self._whole_squares)
        # With many gaps, a low estimate is mostly noise, and would give its RDM all the weight.
        return self._whole_lengths * np.sqrt(np.maximum(change, self._share_missing))

    def mean(self, copies: Array, conditions: Array) -> Array:
        """``(k, n_pairs)`` for counts of the RDMs ``(k, n_rdms)`` and the conditions ``(k, n)``.

        It is NaN where none of those RDMs has a value.
        """
        support = self._standins.support
        weights = copies * self._shares
        weights = ratio(weights, weights.sum(axis=1, keepdims=True))
        totals = support[0] if self._is_alike else weights @ support
        sums = ratio(weights, self._lengths(conditions)) @ self._standins.first
        return sums / np.where(totals > 0, totals, np.nan)


class Trainer:
    """Fits one flexible model, for many folds."""

    def __init__(self, flexible: Flexible, study: Study) -> None:
        self._flexible, self._study = flexible, study
        self._index = {"index": np.arange(study.n_conditions)}
        self._alignment = Alignment(flexible.model, study, self._index)
        self._has_value = np.any(~np.isnan(study.models.variants[:, flexible.column]), axis=0)
        self.solver = find_solver(flexible.model, flexible.fitter, study.method, study.is_complete)
        if self.solver is not None:
            self._parts = np.nan_to_num(self._alignment.vectors(flexible.model.rdm_obj))

    def _solve(self, pooled: Array, blocks: Blocks) -> Array:
        """``(n_folds, n_parts)``: the weights for the pooled RDMs, which are cut to the blocks."""
        assert self.solver is not None
        study, used = self._study, ~np.isnan(pooled)
        if not self._has_value.all():
            used &= self._has_value[blocks.pairs]
        boost: Array | float = 1.0
        if study.method in WHITENED:
            is_drawn = blocks.times_drawn > 0
            boost = boost_for(used & is_drawn, study.target[blocks.pairs] & is_drawn)
        product = InnerProduct(study.method, used, blocks.counts, boost)
        parts = blocks.cut(self._parts)
        weighted = product.times(parts)
        with_data = weighted @ np.where(used, pooled, 0)[..., None]
        return self.solver(weighted @ parts.swapaxes(1, 2), with_data[..., 0])

    def _call_fitter(self, pooled: Array, rdms: Array, conditions: Array) -> Any:
        """Theta from the fitter itself, which gets RDMs and a model that lack the same pairs."""
        from rsatoolbox.rdm import RDMs

        checkpoint()
        study = self._study
        rows = np.repeat(study.rows, rdms, axis=0)
        if np.any(np.isnan(rows) != np.isnan(pooled)):  # else the fitter can have the real ones
            rows = pooled[None]
        kept = ~np.isnan(pooled) & self._has_value
        chosen = np.repeat(np.arange(len(conditions)), conditions)
        data = RDMs(np.where(kept, rows, np.nan), pattern_descriptors=dict(self._index))
        return never_hanging(self._flexible.fitter)(
            self._alignment.model(kept),
            data.subsample_pattern("index", chosen),
            method=study.method,
            pattern_idx=chosen,
            pattern_descriptor="index",
        )

    def theta(self, pooled: Array) -> Any:
        """The parameters for all the data, of which ``pooled`` ``(1, n_pairs)`` is the mean."""
        study = self._study
        rdms, conditions = np.ones(len(study.rows), int), np.ones(study.n_conditions, int)
        if self.solver is None:
            return self._call_fitter(pooled[0], rdms, conditions)
        weights = self._solve(pooled, Blocks.of(conditions[None]))[0]
        return weights.argmax() if self.solver is best_part else weights

    def prediction(self, theta: Any) -> Array:
        """``(n_pairs,)`` on the conditions of the data."""
        predicted = self._alignment.vectors(self._flexible.model.predict_rdm(theta))[0]
        return np.where(self._has_value, predicted, np.nan)

    def predict(self, training: TrainingSets, test: Blocks) -> Array:
        """``(n_folds, n_block_pairs)``: each fold's fitted prediction for its test conditions."""
        if self.solver is None:
            sets = zip(training.pooled, training.rdms, training.conditions, strict=True)
            return test.cut_each(
                np.array([self.prediction(self._call_fitter(*own)) for own in sets])
            )
        weights = self._solve(training.pooled_in_blocks, training.blocks)
        predicted = (weights[:, None] @ test.cut(self._parts))[:, 0]
        return np.where(self._has_value[test.pairs], predicted, np.nan)


class TrainingSets:
    """What all the flexible models need of some folds' training sets."""

    def __init__(self, pool: Pool, rdms: Array, conditions: Array) -> None:
        self.rdms, self.conditions = rdms, conditions
        self.blocks = Blocks.of(conditions)
        self.pooled = pool.mean(rdms, conditions)
        self.pooled_in_blocks = self.blocks.cut_each(self.pooled)
