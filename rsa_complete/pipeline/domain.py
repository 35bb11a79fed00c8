"""Between a user's values and the plain distances, one row per condition, that methods see."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..core.arrays import Indices, Mask, Values
from ..core.options import Options
from ..core.pairs import count_pairs, pair_ends, pair_position, take_pairs
from ..core.stack import Labels, Stack
from .measures import is_squared


@dataclass(frozen=True)
class Domain:
    """``merged`` maps each pair to its place among the distinct conditions, or to -1."""

    squared: bool
    limits: tuple[float, float]
    merged: Indices | None
    n_merged: int

    @classmethod
    def of(cls, stack: Stack, options: Options) -> Domain:
        """The domain of a stack under these options."""
        merged, n_merged = None, stack.values.shape[-1]
        if stack.originals is not None:
            first, second = (stack.originals[end] for end in pair_ends(len(stack.originals)))
            n_distinct = int(stack.originals.max()) + 1
            merged = np.where(first == second, -1, pair_position(first, second, n_distinct))
            n_merged = count_pairs(n_distinct)
        return cls(is_squared(stack, options.squared), options.limits, merged, n_merged)

    def check_limits(self, rows: Values, labels: Labels) -> None:
        """Refuse observed values in ``(n_rdms, n_pairs)`` that lie outside the bounds."""
        low, high = self.limits
        if not np.isfinite(self.limits).any():
            return
        outside = (rows < low) | (rows > high)
        if outside.any():
            row, pair = np.argwhere(outside)[0]
            raise ValueError(
                f"The observed value {rows[row, pair]} at {labels.pair(row, pair)} lies outside "
                f"bounds=({low}, {high}). Widen the bounds, or set codes for missing to NaN."
            )

    def merge(self, rows: Values) -> Values:
        """A float64 copy in which the bootstrap's copies of a condition are one again."""
        if self.merged is None:
            return np.array(rows, dtype=np.float64, order="C")
        distinct = np.full((len(rows), self.n_merged), np.nan)
        row, pair = np.nonzero(~np.isnan(rows) & (self.merged >= 0))
        distinct[row, self.merged[pair]] = rows[row, pair]
        return distinct

    def spread(self, distinct: Values) -> Values:
        """Undo `merge`, with NaN between the copies of a condition."""
        if self.merged is None:
            return distinct
        return take_pairs(distinct.astype(np.float64, copy=False), self.merged)

    def to_distances(self, values: Values) -> Values:
        """Roots of squared values; plain ones as they are."""
        # The sign stays: cross-validated distances scatter around zero, and clipping biases them.
        return np.copysign(np.sqrt(np.abs(values)), values) if self.squared else values

    def from_distances(self, distances: Values) -> Values:
        """Undo `to_distances`, and keep within the bounds."""
        values = distances * np.abs(distances) if self.squared else distances
        return np.clip(values, *self.limits) if np.isfinite(self.limits).any() else values

    def enter(self, rows: Values) -> Values:
        """``(n_rdms, n_pairs)`` as a copy that a method can work on."""
        return self.to_distances(self.merge(rows))

    def leave(self, distances: Values) -> Values:
        """Undo `enter`."""
        return self.spread(self.from_distances(distances))

    @property
    def fillable(self) -> Mask | bool:
        """Which pairs may be filled: all but those between copies of a condition."""
        return True if self.merged is None else self.merged >= 0
