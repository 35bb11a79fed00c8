"""What the figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.legend import Legend
from matplotlib.transforms import ScaledTranslation

# Okabe and Ito's colours, each with its own dashes, so that neither has to carry a line alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
MOST_TICKS = 26
MOST_COLUMNS = 4  # of a legend
LONGEST_LABEL = 18


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The user's Axes, or those of a new figure of this size."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def literal(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def shortened(label: object, longest: int = LONGEST_LABEL) -> str:
    """A user's label as `literal` text, cut in the middle if it would crowd out the plot."""
    text, half = str(label), longest // 2
    if len(text) > longest:
        text = f"{text[:half]}…{text[1 - half :]}"
    return literal(text)


def label_ticks(axis: Axis, labels: Sequence[Any] | Any, **style: Any) -> None:
    """Every label where there is room, and an even selection where there is not."""
    step = 1 if len(labels) <= MOST_TICKS else -(-len(labels) // 16)
    texts = [str(labels[position]) for position in range(0, len(labels), step)]
    axis.set_ticks(range(0, len(labels), step), [*map(shortened, texts)], fontsize=8, **style)


def p_text(p_value: float) -> str:
    """A p-value as a paper gives it."""
    if np.isnan(p_value):
        return "no test"
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def _legend(ax: Axes, entries: dict[Any, str], **place: Any) -> Legend:
    """A legend from each artist and its name."""
    legend = ax.legend(entries, [""] * len(entries), frameon=False, fontsize=9, **place)
    # Named afterwards, since Matplotlib before 3.10 drops a name that starts with "_".
    for text, name in zip(legend.get_texts(), entries.values(), strict=True):
        text.set_text(name)
    return legend


def legend_beside(ax: Axes, entries: dict[Any, str], gap: float = 0) -> None:
    """A legend from each artist and its name, ``gap`` points to the right of the Axes."""
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1)}
    shift = ScaledTranslation(gap / 72, 0, ax.figure.dpi_scale_trans)
    place["bbox_transform"] = ax.transAxes + shift
    _legend(ax, entries, **place)


def legend_within(ax: Axes, entries: dict[Any, str]) -> None:
    """A legend at the top of the Axes, in as many columns as fit, with room made above the data."""
    for n_columns in range(min(len(entries), MOST_COLUMNS), 0, -1):
        legend = _legend(ax, entries, loc="upper left", ncols=n_columns, columnspacing=1.2)
        size = legend.get_window_extent()
        if size.width < 0.95 * ax.bbox.width:
            break
    legend.set_in_layout(False)
    share = min(1.1 * size.height / ax.bbox.height, 0.6)
    low, high = ax.get_ylim()
    ax.set_ylim(low, high + (high - low) * share / (1 - share))
