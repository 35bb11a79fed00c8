"""Which readings of a table scramble its RDMs.

In a real RDM, two things that are like a third are like each other. That order is lost if the
table is read in the wrong direction, and much of it if the pairs are shifted by one. Small RDMs
show too little of it. There, it is a weaker sign that the RDMs of one study resemble each other.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np
import pandas as pd

from ...adapters.labels.cells import ValueReader
from ...core.arrays import Array
from ...core.pairs import count_conditions, is_pair_count, pair_ends, pair_position
from ..axes import orderliness
from .frames import Frame
from .margins import Grid, as_number
from .oddness import CLEAR, UNUSUAL

SCRAMBLED = 3.5  # points of oddness
# In standard deviations of shuffled values. Chosen on simulated ratings and distances.
ORDERLY, LIKE_CHANCE = 4.0, 2.5
MUCH_LESS = 0.7  # of another reading's order or agreement
MOST_RDMS, MOST_CONDITIONS = 12, 16  # that are looked at. Chosen for speed.


def _first_rdms(grid: Grid, frame: Frame, values: ValueReader) -> Array:
    """``(k, n_pairs)``: the first conditions of the first RDMs that have values."""
    n = count_conditions(frame.n_pairs)
    pairs = pair_position(*pair_ends(min(n, MOST_CONDITIONS)), n)

    def number(row: int, column: int) -> float:
        cells = grid.rows[row].cells if row < len(grid.rows) else []
        return as_number(cells[column], values) if column < len(cells) else np.nan

    if frame.in_columns:
        start = max(frame.columns.start, grid.left)
        columns = range(start, frame.columns.stop)[:MOST_RDMS]
        return np.array([[number(frame.rows[p], own) for p in pairs] for own in columns])
    rows = sorted(set(frame.rows) & set(grid.filled))[:MOST_RDMS]
    return np.array([[number(own, frame.columns[p]) for p in pairs] for own in rows])


@lru_cache(maxsize=64)
def _order(numbers: bytes, n_pairs: int) -> float:
    """`orderliness`, remembered: each piece of advice is tried out on the same readings."""
    return orderliness(np.frombuffer(numbers).reshape(-1, n_pairs))


def _agreement(rdms: Array) -> float:
    """The mean correlation between ``(k, n_pairs)``, or zero if chance could give it."""
    table = pd.DataFrame(rdms.T).replace([np.inf, -np.inf], np.nan)
    z_scores = ((table - table.mean()) / table.std(ddof=0)).to_numpy()
    is_known = np.isfinite(z_scores).astype(float)
    z_scores = np.where(is_known, z_scores, 0)
    total = np.triu(z_scores.T @ z_scores, 1).sum()
    n_products = np.triu(is_known.T @ is_known, 1).sum()
    return float(total / n_products) if total > CLEAR * np.sqrt(n_products) else 0.0


def _disagreeing(samples: dict[Frame, Array]) -> list[Frame]:
    """The readings whose RDMs agree much less than those in the other direction."""
    agreement = {frame: _agreement(own) for frame, own in samples.items() if len(own) > 1}

    def of_other_direction(frame: Frame) -> float:
        others = [own for other, own in agreement.items() if other.in_columns != frame.in_columns]
        return max(others, default=0.0)

    return [own for own in agreement if agreement[own] < MUCH_LESS * of_other_direction(own)]


def oddness_of_values(grid: Grid, frames: list[Frame], values: ValueReader) -> dict[Frame, float]:
    """The points for those readings whose RDMs lack an order that another's plainly have."""
    frames = [own for own in frames if own.n_pairs > 1 and is_pair_count(own.n_pairs)]
    if len(frames) < 2:
        return {}
    samples = {frame: _first_rdms(grid, frame, values) for frame in frames}
    order = {frame: _order(own.tobytes(), own.shape[1]) for frame, own in samples.items()}
    # People's offsets make the wrong direction agree too, so this only raises a doubt.
    doubts = {frame: UNUSUAL for frame in _disagreeing(samples) if order[frame] < ORDERLY}
    best = max(frames, key=order.__getitem__)
    if order[best] < ORDERLY:
        return doubts

    def least_expected(frame: Frame) -> float:
        # Larger RDMs show more order, so only those of one size are compared in degree.
        is_alike = (frame.in_columns, frame.n_pairs) == (best.in_columns, best.n_pairs)
        return MUCH_LESS * order[best] if is_alike else LIKE_CHANCE

    return doubts | {frame: SCRAMBLED for frame in frames if order[frame] < least_expected(frame)}
