"""Writing names beside points, so that none covers another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.transforms import Bbox

from ..core.arrays import Array
from .style import literal

FONT_SIZE = 8
# The places to try, nearest first: a direction, and a distance in typographic points.
DIRECTIONS = [(1, 0), (-1, 0), (0, 1), (0, -1), (1, 1), (-1, 1), (1, -1), (-1, -1)]
PLACES = [(x, y, reach) for reach in (4, 12, 22, 34) for x, y in DIRECTIONS]


def _move(label: Annotation, x: int, y: int, reach: int) -> None:
    """Put the label in this direction from its point."""
    label.xyann = (x * reach / np.hypot(x, y), y * reach / np.hypot(x, y))
    label.set(ha=["center", "left", "right"][x], va=["center", "bottom", "top"][y])


def write_names(ax: Axes, points: Array, names: Sequence[object], every: bool) -> None:
    """Name ``(k, 2)`` points. A name with no free place is left out, unless ``every`` is needed."""
    ax.figure.figure.draw_without_rendering()  # the whole figure, if the Axes are in a part of one
    on_screen = ax.transData.transform(points)
    taken = [Bbox([centre - 2.5, centre + 2.5]) for centre in on_screen]
    halo = [withStroke(linewidth=2, foreground="white")]
    for point, name in zip(points, names, strict=True):
        label = ax.annotate(literal(name), point, (0, 0), textcoords="offset points")
        label.set(fontsize=FONT_SIZE, path_effects=halo, in_layout=False)
        for x, y, reach in PLACES:
            _move(label, x, y, reach)
            box = label.get_window_extent()
            is_inside = ax.bbox.contains(*box.p0) and ax.bbox.contains(*box.p1)
            if is_inside and not box.count_overlaps(taken):
                break
        else:
            if not every:
                label.remove()
                continue
            _move(label, *PLACES[0])
            box, reach = label.get_window_extent(), 0
        taken.append(box.padded(1))
        if reach > PLACES[0][2]:  # a line says whose name it is
            line = {"arrowstyle": "-", "linewidth": 0.5, "color": "0.4", "shrinkA": 0, "shrinkB": 2}
            ax.annotate("", point, label.xyann, textcoords="offset points", arrowprops=line)
