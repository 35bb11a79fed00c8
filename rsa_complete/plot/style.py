"""What the figures share."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.axes import Axes
from matplotlib.axis import Axis

# Okabe and Ito's colours, each with its own dashes, so that neither has to carry a line alone.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
DASHES = ("-", "--", "-.", (0, (5, 1, 1, 1, 1, 1)))
MOST_TICKS = 26
LONGEST_LABEL = 18


def axes_or_new(ax: Axes | None, size: tuple[float, float]) -> Axes:
    """The user's Axes, or those of a new figure of this size."""
    return plt.subplots(figsize=size, layout="constrained")[1] if ax is None else ax


def literal(text: object) -> str:
    """A user's text, kept from being read as mathematics."""
    return str(text).replace("$", r"\$")


def label_ticks(axis: Axis, labels: Sequence[Any] | Any, **style: Any) -> None:
    """Every label where there is room, and an even selection where there is not."""
    step = 1 if len(labels) <= MOST_TICKS else -(-len(labels) // 16)
    texts = [str(labels[position]) for position in range(0, len(labels), step)]
    half = LONGEST_LABEL // 2
    short = [t if len(t) <= LONGEST_LABEL else f"{t[:half]}…{t[1 - half :]}" for t in texts]
    axis.set_ticks(range(0, len(labels), step), [*map(literal, short)], fontsize=8, **style)
