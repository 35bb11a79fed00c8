"""The maps of the data and of their shuffles, which are made when needed, and a few at a time."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.arrays import Indices, Values
from ...core.blas import single_threaded_blas
from ...core.threads import checkpoint, map_threads
from ..measures.sums import ratio

# One batch holds so many numbers, and up to so many are kept rather than made twice. Chosen, to
# bound memory.
VALUES_PER_BATCH = 1 << 20
MOST_KEPT = 1 << 22
# The batches are dealt out to so many tasks. Chosen: a fixed number gives the same sums on any CPU.
N_TASKS = 8


@dataclass(frozen=True)
class Shuffled:
    """A statistic at each point, for each test. The first order is that of the data themselves."""

    scores: Callable[[slice], Values]  # of some orders: (n_chosen, n_points, n_tests)
    shape: tuple[int, int, int]  # of all the scores: (n_orders, n_points, n_tests)
    values_per_order: int  # how many numbers it takes to make one order's scores
    dof: float | None = None  # if the scores are t values; infinite for z

    @classmethod
    def of(cls, scores: Values, dof: float | None = None) -> Shuffled:
        """Scores that are in memory."""
        n_orders, n_points, n_tests = scores.shape
        return cls(scores.__getitem__, (n_orders, n_points, n_tests), n_points * n_tests, dof)

    @property
    def own(self) -> Values:
        """``(n_points, n_tests)``: the scores of the data."""
        return self.scores(slice(1))[0]

    def batches(self, first: int = 0) -> list[slice]:
        """The orders from ``first`` on, in parts that take little memory."""
        step = max(1, VALUES_PER_BATCH // max(self.values_per_order, 1))
        return [slice(start, start + step) for start in range(first, self.shape[0], step)]

    def total(
        self, of_batch: Callable[[slice, Values], Values], n_threads: int, first: int = 0
    ) -> Values:
        """The sum of a function of each batch and its scores."""
        batches = self.batches(first)

        def add_up(own: list[slice]) -> Values | float:
            total: Values | float = 0.0
            for batch in own:
                checkpoint(1 / len(own))
                total = total + of_batch(batch, self.scores(batch))
            return total

        tasks = [batches[task::N_TASKS] for task in range(min(N_TASKS, len(batches)))]
        with single_threaded_blas():
            return np.asarray(sum(map_threads(add_up, tasks, n_threads)))

    def kept(self, n_threads: int) -> Shuffled:
        """The same, made once and for all if that takes little memory."""
        if np.prod(self.shape) > MOST_KEPT:
            return self
        with single_threaded_blas():
            parts = map_threads(self.scores, self.batches(), n_threads)
        return Shuffled.of(np.concatenate(parts), self.dof)

    def moments(self, n_threads: int, first: int = 0) -> tuple[Values, Values]:
        """The mean and the variance ``(n_points, n_tests)`` over the orders from ``first`` on."""

        def sums(_: slice, scores: Values) -> Values:
            is_defined = ~np.isnan(scores)
            defined = np.where(is_defined, scores, 0)
            return np.array([own.sum(axis=0) for own in (is_defined, defined, defined**2)])

        count, total, squares = self.total(sums, n_threads, first)
        mean = ratio(total, count, np.nan)
        return mean, np.maximum(ratio(squares, count, np.nan) - mean**2, 0)

    def changed(self, change: Callable[[slice, Values], Values]) -> Shuffled:
        """With a function of each batch and its scores in their place."""
        return replace(self, scores=lambda batch: change(batch, self.scores(batch)))


def side_by_side(parts: Sequence[Shuffled], order: Indices) -> Shuffled:
    """The maps of which these are parts. ``order`` picks their points from those of all parts."""
    if len(parts) == 1:
        return parts[0]

    def scores(batch: slice) -> Values:
        return np.concatenate([part.scores(batch) for part in parts], axis=1)[:, order]

    n_orders, _, n_tests = parts[0].shape
    dofs = [part.dof for part in parts if part.dof is not None]
    n_values = sum(part.values_per_order for part in parts)
    return Shuffled(scores, (n_orders, len(order), n_tests), n_values, max(dofs, default=None))
