"""Statistics of many small samples that lie side by side in one array."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Indices, Values
from ..learners.blending.folds import positions_by_rdm


class Segments:
    """Entries that each belong to one of ``count`` samples, as ``owner`` says.

    Sums run through a sample's own entries in order, so its neighbours never change a digit.
    """

    def __init__(self, owner: Indices, count: int) -> None:
        self.owner, self.count = owner, count
        self.sizes = np.bincount(owner, minlength=count)

    def split(self, values: Values) -> list[Values]:
        """The values of each sample."""
        return [values[own] for own in positions_by_rdm(self.owner, self.count)]

    def sum(self, values: Values) -> Values:
        """Each sample's sum ``(count,)`` of ``(n_entries,)``."""
        return np.bincount(self.owner, values, self.count).astype(float, copy=False)

    def mean(self, values: Values) -> Values:
        """Each sample's mean, which is zero for one without entries."""
        return self.sum(values) / np.maximum(self.sizes, 1)

    def largest(self, values: Values) -> Values:
        """The largest absolute value of each sample."""
        top = np.zeros(self.count)
        np.maximum.at(top, self.owner, np.abs(values))
        return top

    def products(self, columns: Values, values: Values) -> Values:
        """``(count, k)``: the summed products of ``(k, n_entries)`` with the values."""
        return np.transpose([self.sum(column * values) for column in columns])

    def gram(self, columns: Values) -> Values:
        """``(count, k, k)``: the summed products of ``(k, n_entries)`` with each other."""
        return np.stack([self.products(columns, column) for column in columns], axis=1)

    def combine(self, columns: Values, weights: Values) -> Values:
        """``(n_entries,)``: the columns, summed with each sample's weights ``(count, k)``."""
        total = np.zeros(len(self.owner))
        for column, weight in zip(columns, weights.T, strict=True):
            total += column * weight[self.owner]
        return total

    def _relative(self, values: Values) -> Values:
        """The values in units of their sample's largest, so that squares stay in range."""
        top = self.largest(values)
        return values / np.where(top > 0, top, 1)[self.owner]

    def root_mean_square(self, values: Values) -> Values:
        """Each sample's root mean square, which is NaN for one without entries."""
        mean_square = self.mean(self._relative(values) ** 2)
        size = self.largest(values) * np.sqrt(mean_square)
        return np.where(self.sizes > 0, size, np.nan)

    def _centred(self, values: Values) -> Values:
        """`_relative` values, less their sample's mean."""
        relative = self._relative(values)
        return relative - self.mean(relative)[self.owner]

    def correlation(self, a: Values, b: Values) -> Values:
        """Each sample's Pearson correlation, or NaN where it is not defined."""
        x = self._centred(a)
        y = self._centred(b)
        x_variance = self.mean(x * x)
        y_variance = self.mean(y * y)
        both_vary = (x_variance > 1e-28) & (y_variance > 1e-28)
        size = np.where(both_vary, np.sqrt(x_variance * y_variance), np.nan)
        return np.clip(self.mean(x * y) / size, -1, 1)
