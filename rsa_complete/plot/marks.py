"""Marks below time courses, where a test is significant."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..core.arrays import Array, Mask

ALPHA = 0.05
ROW_HEIGHT = 0.025  # as a share of the Axes
MOST_HEIGHT = 0.3  # of all rows
CORRECTIONS = {"max": "corrected", "cluster": "cluster", "tfce": "TFCE", "fdr": "FDR"}


class Marks(NamedTuple):
    """One line's points, in their order along the axis."""

    places: Array
    is_significant: Mask
    line: Line2D


def meaning(correction: object) -> str:
    """What a legend says of the marks."""
    return f"p ≤ {ALPHA} ({CORRECTIONS.get(str(correction), 'uncorrected')})"


def draw_marks(ax: Axes, rows: Sequence[Marks]) -> Line2D:
    """A row of bars for each line, in room that is made below the data. Returns a legend's key."""
    height = min(ROW_HEIGHT, MOST_HEIGHT / len(rows))
    share = height * (len(rows) + 1)
    low, high = ax.get_ylim()
    ax.set_ylim(low - (high - low) * share / (1 - share), high)

    style = {"linewidth": 3, "marker": "s", "markersize": 3, "markeredgewidth": 0}
    for number, (places, is_significant, line) in enumerate(rows):
        level = np.where(is_significant, height * (len(rows) - number), np.nan)
        (bars,) = ax.plot(places, level, transform=ax.get_xaxis_transform(), gid="significant")
        bars.set(color=line.get_color(), solid_capstyle="butt", **style)
    return Line2D([], [], color="0.35", linewidth=3)
