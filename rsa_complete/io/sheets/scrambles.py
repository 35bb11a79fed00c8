"""Which readings of a table scramble its RDMs.

In a real RDM, two things that are like a third are like each other. That order is lost if the
table is read in the wrong direction, and much of it if the pairs are shifted by one.
"""

from __future__ import annotations

from functools import lru_cache

import numpy as np

from ...adapters.labels.cells import ValueReader
from ...core.arrays import Array
from ...core.pairs import count_conditions, is_pair_count, pair_ends, pair_position
from ..axes import orderliness
from .frames import Frame
from .margins import Grid, as_number

SCRAMBLED = 3.5  # points of oddness
# In standard deviations of shuffled values. Chosen on simulated ratings and distances.
ORDERLY, LIKE_CHANCE = 4.0, 2.5
SHARE_AFTER_SHIFT = 0.7  # of the order. Less than this is a sign of shifted pairs.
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


def find_scrambled(grid: Grid, frames: list[Frame], values: ValueReader) -> list[Frame]:
    """Those of these readings whose RDMs lack an order that another's plainly have."""
    frames = [own for own in frames if own.n_pairs > 1 and is_pair_count(own.n_pairs)]
    if len(frames) < 2:
        return []
    samples = {frame: _first_rdms(grid, frame, values) for frame in frames}
    order = {frame: _order(own.tobytes(), own.shape[1]) for frame, own in samples.items()}
    best = max(frames, key=order.__getitem__)
    if order[best] < ORDERLY:
        return []

    def least_expected(frame: Frame) -> float:
        # Larger RDMs show more order, so only those of one size are compared in degree.
        is_alike = (frame.in_columns, frame.n_pairs) == (best.in_columns, best.n_pairs)
        return SHARE_AFTER_SHIFT * order[best] if is_alike else LIKE_CHANCE

    return [frame for frame in frames if order[frame] < least_expected(frame)]
