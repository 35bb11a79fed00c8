"""Statistics of many small samples that lie side by side in one array."""

from __future__ import annotations

import numpy as np

from ..core.pairs import Array


class Segments:
    """Entries that each belong to one of ``count`` samples, as ``owner`` says.

    Sums run through a sample's own entries in order, so its neighbours never change a digit.
    """

    def __init__(self, owner: Array, count: int) -> None:
        self.owner, self.count = owner, count
        self.sizes = np.bincount(owner, minlength=count)

    def sum(self, values: Array) -> Array:
        """``(count,)`` from ``(n_entries,)``."""
        return np.bincount(self.owner, values, self.count).astype(float, copy=False)

    def mean(self, values: Array) -> Array:
        """Zero for a sample without entries."""
        return self.sum(values) / np.maximum(self.sizes, 1)

    def largest(self, values: Array) -> Array:
        """The largest absolute value of each sample."""
        top = np.zeros(self.count)
        np.maximum.at(top, self.owner, np.abs(values))
        return top

    def products(self, columns: Array, values: Array) -> Array:
        """``(count, k)``: the summed products of ``(k, n_entries)`` with the values."""
        return np.transpose([self.sum(column * values) for column in columns])

    def gram(self, columns: Array) -> Array:
        """``(count, k, k)``: the summed products of ``(k, n_entries)`` with each other."""
        return np.stack([self.products(columns, column) for column in columns], axis=1)

    def combine(self, columns: Array, weights: Array) -> Array:
        """``(n_entries,)``: the columns, summed with each sample's weights ``(count, k)``."""
        total = np.zeros(len(self.owner))
        for column, weight in zip(columns, weights.T, strict=True):
            total += column * weight[self.owner]
        return total

    def _relative(self, values: Array) -> Array:
        """The values in units of their sample's largest, so that squares stay in range."""
        top = self.largest(values)
        return values / np.where(top > 0, top, 1)[self.owner]

    def root_mean_square(self, values: Array) -> Array:
        """NaN for a sample without entries."""
        size = self.largest(values) * np.sqrt(self.mean(self._relative(values) ** 2))
        return np.where(self.sizes > 0, size, np.nan)

    def correlation(self, a: Array, b: Array) -> Array:
        """Pearson's r, or NaN where it is not defined."""
        x, y = (own - self.mean(own)[self.owner] for own in map(self._relative, (a, b)))
        spreads = np.array([self.mean(x * x), self.mean(y * y)])
        size = np.where((spreads > 1e-28).all(axis=0), np.sqrt(spreads.prod(axis=0)), np.nan)
        return np.clip(self.mean(x * y) / size, -1, 1)
