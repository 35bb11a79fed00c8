"""One RDM, or the mean of several, on its way to non-negative factors."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..core.arrays import Mask, Values
from ..core.options import Options
from ..core.pairs import degrees
from ..learners.dimensions.factors import Factors, factorise
from ..learners.dimensions.weights import fit_weights
from ..methods.mean import shared_rdm
from .domain import Domain
from .held_out import FilledFold, helpful_fill

# What a filled pair counts beside an observed one. Tuned.
FILL_WEIGHT = 0.2


@dataclass(frozen=True)
class Pool:
    """The values to factorise. A part of a study has its own, with its own offset and scale."""

    observed: Values  # (n_pairs,)
    weights: Values  # (n_pairs,): what each observed pair counts
    domain: Domain
    options: Options

    @classmethod
    def of(cls, rows: Values, domain: Domain, options: Options) -> Pool:
        """The mean of ``(n_rdms, n_pairs)``, after matching their scales and offsets."""
        mean = rows[0] if len(rows) == 1 else shared_rdm(rows, options).rdm
        # Averaging removes a pair's noise, but not what a few dimensions cannot fit. So a pair that
        # many RDMs have counts only up to twice as much as a typical one.
        counts = np.count_nonzero(~np.isnan(rows), axis=0)
        typical = np.median(counts[counts > 0]) if counts.any() else 1.0
        return cls(mean, 2 * counts / (counts + typical), domain, options)

    @property
    def seen(self) -> Mask:
        """The conditions ``(n,)`` that have an observed pair."""
        return degrees(~np.isnan(self.observed)) > 0

    def fill(self, observed: Values) -> Values:
        """These or fewer of the pairs, with the gaps filled."""
        distances = helpful_fill(self.domain.to_distances(observed), self.options)
        return self.domain.from_distances(distances)

    def _factorise(self, filled: Values, start: int | Values) -> Factors:
        """The factors of z-scores, from a fill of the observed pairs."""
        scores = (filled - np.nanmean(self.observed)) / (np.nanstd(self.observed) or 1.0)
        scores = np.round(scores, 6)  # or the optimiser would blow the last digit up
        measured = np.where(np.isnan(self.observed), 0, self.weights)
        return factorise(scores, measured, FILL_WEIGHT, start)

    def loadings(self, start: int | Values) -> Values:
        """``(n, k)`` for the z-scores, from a number of dimensions or from other such loadings."""
        return self._factorise(self.fill(self.observed), start).loadings

    def predict(self, fold: FilledFold, n_dims: int) -> Values:
        """The z-scores ``(n_pairs,)``, from the factors of one fold."""
        training = self.observed.copy()
        training[fold.held] = np.nan
        return replace(self, observed=training)._factorise(fold.filled, n_dims).predicted

    def in_own_units(self, loadings: Values) -> Values:
        """`loadings`, scaled so that each dimension has a weight of one in the observed values."""
        weights = fit_weights(loadings, self.observed)
        unit = np.nanstd(self.observed)  # where the pairs cannot tell, only this is put back
        return loadings * np.sqrt(np.where(weights > 0, weights, unit))
