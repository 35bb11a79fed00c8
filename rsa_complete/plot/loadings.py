"""Each dimension with the conditions that load highest on it."""

from __future__ import annotations

import textwrap
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.container import BarContainer

from ..api.by_condition import CONDITION, EXPLAINED
from ..api.dimensions import DIMENSION, LOADINGS, STABILITY
from ..core.arrays import Array
from ..core.options import check_count
from ..errors import show_some
from .stimuli import load_pictures
from .style import COLOURS, axes_or_new, literal

STABLE = 0.5  # a dimension below this is grey. Chosen: noise seldom reaches it.
LEAST_SHOWN = 0.1  # of the highest loading. Chosen: anything less would only pad a row.
CELL = 0.9  # the width of a condition's place, as a share of the distance to the next
BAR = 0.1  # the height of a bar, as a share of a row's
LETTERS, LINES = 13, 2  # of a name


def _as_loadings(data: Any) -> xr.DataArray:
    """One set of loadings ``(condition, dimension)``."""
    if not {CONDITION, DIMENSION} <= set(getattr(data, "dims", ())):
        raise ValueError("These are no loadings. Pass what rsa_complete.dimensions returns.")
    loadings = data[LOADINGS] if isinstance(data, xr.Dataset) else data
    others = [dim for dim in loadings.dims if dim not in (CONDITION, DIMENSION)]
    if several := [dim for dim in others if loadings.sizes[dim] > 1]:
        raise ValueError(
            f"There are several sets of dimensions, along {show_some(several)}. Choose one, as in "
            f"found.isel({several[0]}=0)."
        )
    loadings = loadings.squeeze(others).transpose(CONDITION, DIMENSION)
    return loadings.dropna(DIMENSION, how="all")  # another group had more dimensions


def _heading(dimension: xr.DataArray) -> str:
    """A dimension's name, and below it what is known of it."""
    facts = []
    if EXPLAINED in dimension.coords:
        facts.append(f"{float(dimension[EXPLAINED]):.0%}")
    if STABILITY in dimension.coords:
        stability = float(dimension[STABILITY])
        facts.append("stability unknown" if np.isnan(stability) else f"stability {stability:.2f}")
    name = dimension[DIMENSION].item()
    title = literal(name) if isinstance(name, str) else f"dimension {name}"
    return f"{title}\n{', '.join(facts)}".strip()


def _wrapped(label: object) -> str:
    """A condition's name in a few short lines."""
    text = str(label)
    if len(text) > LETTERS:  # so that a line can end after an underscore
        text = text.replace("_", "_ ")
    lines = [line.replace("_ ", "_") for line in textwrap.wrap(text, LETTERS)]
    if len(lines) > LINES:  # names often differ only at their end
        lines = [lines[0], "…" + str(label)[1 - LETTERS :]]
    return literal("\n".join(lines))


def _draw_picture(ax: Axes, pixels: Array, row: int, column: int) -> None:
    """A picture in its own proportions, standing on its bar."""
    height, width = np.array(pixels.shape[:2]) * (CELL - BAR) / max(pixels.shape[:2])
    left, bottom = column - CELL / 2, row + CELL / 2 - BAR
    ax.imshow(pixels, extent=(left, left + width, bottom, bottom - height))


def dimensions(
    data: Any, *, top: int = 8, pictures: Any = None, ax: Axes | None = None
) -> BarContainer:
    """A row for each dimension, with its top conditions by name or by picture.

    The bar under a condition is its loading, relative to the dimension's highest. The bars are grey
    if the stability is below 0.5, so that the dimension may be noise.

    Parameters
    ----------
    data : DataArray ``(condition, dimension)``, or a Dataset with ``loadings``
        What `rsa_complete.dimensions` returns. To show your own names, pass
        ``found.assign_coords(dimension=names)``.
    top : int
        How many conditions to show for each dimension, at most. Those with less than a tenth of its
        highest loading are left out.
    pictures : path, dict, sequence or str, optional
        A folder whose files are named after the conditions, a picture for each condition, or the
        name of a descriptor that holds those. A picture is a file, an array of pixels or a colour's
        hex code.
    ax : Axes, optional

    Returns
    -------
    The bars' BarContainer, row by row.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> found = rc.dimensions(rc.evaluation.simulate_rdm(16), 2)
    >>> len(rc.plot.dimensions(found, top=3))
    6
    """
    check_count("top", top)
    loadings = _as_loadings(data)
    values = np.nan_to_num(loadings.values).T
    ranked = np.argsort(-values, axis=1, kind="stable")[:, :top]
    n_rows, n_columns = ranked.shape
    highest = np.take_along_axis(values, ranked, axis=1)
    rows, columns = np.nonzero(highest > LEAST_SHOWN * highest[:, :1])
    shown = ranked[rows, columns]
    images = None if pictures is None else load_pictures(loadings, pictures, shown)

    row_inches = 0.55 if images is None else 0.9
    ax = axes_or_new(ax, (1.6 + 0.9 * n_columns, 0.2 + row_inches * n_rows))
    is_shaky = np.zeros(n_rows, dtype=bool)
    if STABILITY in loadings.coords:
        is_shaky = loadings[STABILITY].values < STABLE
    bars = ax.barh(
        rows + (CELL - BAR) / 2,
        CELL * highest[rows, columns] / highest[rows, 0],
        height=0.8 * BAR,
        left=columns - CELL / 2,
        color=["0.7" if is_shaky[row] else COLOURS[0] for row in rows],
    )
    for place, (row, column) in enumerate(zip(rows.tolist(), columns.tolist(), strict=True)):
        if images is None:
            name = _wrapped(loadings[CONDITION].values[shown[place]])
            ax.text(column - CELL / 2, row + CELL / 2 - 1.3 * BAR, name, fontsize=8, va="bottom")
        else:
            _draw_picture(ax, images[place], row, column)

    headings = [_heading(loadings.isel({DIMENSION: row})) for row in range(n_rows)]
    ax.set_yticks(np.arange(n_rows) + 0.15, headings, fontsize=9)
    ax.set(xticks=[], xlim=(-0.5, n_columns - 0.5), ylim=(n_rows - 0.5, -0.5), frame_on=False)
    ax.tick_params(length=0)
    return bars
