"""How well a few axes or dimensions predict pairs that they were not fitted to."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Indices, Values
from ..core.options import Options
from ..core.pairs import correlation, degrees
from ..core.threads import map_threads, portion
from ..learners.blending.folds import Fold, pair_folds, without
from ..methods import filler

# If every condition has this many observed pairs, a fill adds little to a few dimensions, and takes
# long. Chosen.
MANY_PARTNERS = 150
# A further dimension must predict this share of the variance of the held-out pairs. Tuned.
LEAST_GAIN = 0.003
# The search does not end before some number of dimensions explains this share. Chosen.
SOMETHING = 0.05
# It then goes on to 1.5 times the best number so far, and at least this far beyond it. Chosen.
PATIENCE = 3
# No more dimensions than this are tried. Chosen, to bound the time.
MOST_DIMENSIONS = 60


def helpful_fill(distances: Values, options: Options) -> Values:
    """``(n_pairs,)`` with its gaps filled, unless the observed pairs are plenty without that."""
    if degrees(~np.isnan(distances)).min() >= MANY_PARTNERS:
        return distances
    return filler(options)(distances[None])[0]


class FilledFold(NamedTuple):
    """One fold."""

    held: Indices  # the pairs that are to be predicted
    filled: Values  # (n_pairs,): the others, and a fill that has not seen the held ones


@dataclass(frozen=True)
class FilledFolds:
    """An RDM's folds, each filled anew."""

    observed: Values
    folds: list[FilledFold]
    n_threads: int

    @classmethod
    def of(
        cls, observed: Values, fill: Callable[[Values], Values], options: Options
    ) -> FilledFolds:
        """The folds of ``(n_pairs,)``, which leave it connected."""

        def prepare(fold: Fold) -> FilledFold:
            (training,) = without(observed[None], fold)
            return FilledFold(fold.pair, fill(training))

        rng = np.random.default_rng(options.seed)
        folds = pair_folds(~np.isnan(observed[None]), rng, connected=True)
        return cls(observed, map_threads(prepare, folds, options.n_threads), options.n_threads)

    def explained(self, predict: Callable[[FilledFold], Values]) -> float:
        """The squared correlation of the held-out pairs with their predictions ``(n_pairs,)``."""
        if not self.folds:
            return 0.0
        with portion(0):  # the number of calls is not known beforehand
            predicted = map_threads(lambda f: predict(f)[f.held], self.folds, self.n_threads)
        truth = self.observed[np.concatenate([fold.held for fold in self.folds])]
        r = correlation(np.concatenate(predicted), truth)
        return r**2 if r > 0 else 0.0


def choose_number(explained_by: Callable[[int], float], most: int) -> int:
    """The number of dimensions that explains the most, if each has to earn `LEAST_GAIN`."""
    most = min(most, MOST_DIMENSIONS)

    @cache
    def merit(number: int) -> float:
        return explained_by(number) - LEAST_GAIN * number

    best = number = 1
    while number <= most:
        if merit(number) > merit(best):
            best = number
        # Many small categories show nothing until most of them have a dimension.
        if merit(best) > SOMETHING and number >= best + max(PATIENCE, best // 2):
            break
        number += _step(number)

    # The steps may have passed over a better number beside the best.
    skipped = range(best - _step(best) + 1, min(best + _step(best), most + 1))
    return max(skipped, key=merit)


def _step(number: int) -> int:
    """Large numbers are tried in steps of a fifth."""
    return max(1, number // 5)
