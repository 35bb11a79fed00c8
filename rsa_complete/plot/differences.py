"""The difference RDMs of a contrast, with the conditions that carry it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage

from ..core.arrays import Values
from ..core.stack import COLUMN, ROW
from ..inference.people.contrasting import CONDITION, CONTRAST, LEVEL
from ..inference.people.structure import ALPHA
from .labels import write_names
from .matrices import show_matrix
from .style import COLOURS, MOST_TICKS, literal, p_text, shortened

GAPS = "0.55"  # a grey that is nowhere on the colour scale, whose middle is white
CARRIES, OTHERS = COLOURS[1], "0.7"
N_COLUMNS = 3  # of panels
MOST_PANELS = 15  # the contrasts of six levels. Chosen: more cannot be read.
MOST_NAMED = 12  # conditions that are named beside their bars. Chosen.
# The colours span this share of the pairs. Chosen, so that a few wild ones do not bleach the rest.
SHARE_IN_SCALE = 0.99


def size_of_figure(n_contrasts: int) -> tuple[float, float]:
    """The width and height in inches that so many difference RDMs need."""
    n_rows = -(-n_contrasts // N_COLUMNS)
    return 3.6 + 4.2 * min(n_contrasts, N_COLUMNS), 0.8 + 4.6 * n_rows


def add_panels(figure: Figure | SubFigure, n_contrasts: int) -> list[Axes]:
    """An Axes for each difference RDM."""
    grid = figure.add_gridspec(-(-n_contrasts // N_COLUMNS), min(n_contrasts, N_COLUMNS))
    return [figure.add_subplot(grid[number]) for number in range(n_contrasts)]


def _panels(ax: Axes | Sequence[Axes] | None, names: Sequence[str]) -> list[Axes]:
    """The user's Axes, or those of a new figure."""
    selecting = f"select one, as in result.sel(contrast={names[0]!r})"
    if ax is None:
        if len(names) > MOST_PANELS:
            raise ValueError(f"{len(names):,} contrasts are too many to draw, so {selecting}.")
        figure = plt.figure(figsize=size_of_figure(len(names)), layout="constrained")
        return add_panels(figure, len(names))
    panels = list(np.ravel(np.asarray(ax, dtype=object)))
    if len(panels) != len(names):
        raise ValueError(f"ax must have one Axes for each contrast ({len(names)}). Or {selecting}.")
    return panels


def _scale(differences: Values) -> tuple[Normalize, bool]:
    """A colour scale with zero in its middle, and whether any value lies beyond it."""
    sizes = np.abs(differences[np.isfinite(differences) & (differences != 0)])
    end = np.quantile(sizes, SHARE_IN_SCALE, method="higher") if sizes.size else 1.0
    return Normalize(-end, end), bool(np.any(sizes > end))


def _title(one: xr.Dataset) -> str:
    """Which levels are compared, how far apart they are, and the test."""
    name = f"{one.attrs.get('effect', 'effect')}: {one[CONTRAST].item()}"
    size, error = float(one["effect_size"]), float(one["effect_size_se"])
    estimate = "no effect size" if np.isnan(size) else f"effect size {size:.3f}"
    if not np.isnan(error):
        estimate += f" (SE {error:.3f})"
    test = p_text(float(one["p_value"]))
    if (n_levels := one.sizes.get(LEVEL, 2)) > 2:  # there is one test, and not one for each panel
        return f"{shortened(name, 48)}\n{estimate}\n{test} among all {n_levels} levels"
    return f"{shortened(name, 48)}\n{test}, {estimate}"


def _draw_conditions(beside: Axes, result: xr.Dataset) -> Axes:
    """A bar beside each row of a matrix, in a colour if that condition carries the difference."""
    z = result["condition_z"].values
    carries = result["condition_p"].values <= ALPHA
    ax = beside.inset_axes((1.03, 0, 0.36, 1))
    colours = [CARRIES if own else OTHERS for own in carries]
    # An edge keeps a bar visible among hundreds.
    edges: dict[str, Any] = {"edgecolor": colours, "linewidth": np.where(carries, 0.8, 0)}
    ax.barh(np.arange(len(z)), z, height=0.8, color=colours, **edges)
    ax.axvline(0, color="0.35", linewidth=0.6)
    ax.set(ylim=beside.get_ylim(), yticks=[])
    ax.set_xlabel(f"evidence (z)\norange: p ≤ {ALPHA},\ncorrected", fontsize=8)
    ax.tick_params(labelsize=8)
    ax.spines[["top", "right", "left"]].set_visible(False)
    for label, row in zip(beside.get_yticklabels(), beside.get_yticks(), strict=True):
        if carries[int(row)]:
            label.set(color=CARRIES, fontweight="bold")
    return ax


def _name_carriers(ax: Axes, result: xr.Dataset) -> None:
    """Name the clearest conditions beside their bars, for a matrix that labels only some rows."""
    z = result["condition_z"].values
    rows = np.flatnonzero(result["condition_p"].values <= ALPHA)
    rows = rows[np.argsort(-z[rows])][:MOST_NAMED]
    if len(rows):
        ax.set_xlim(right=2 * max(z.max(), 1))  # room for the names
        names = [str(name) for name in result[CONDITION].values[rows]]
        write_names(ax, np.column_stack([z[rows], rows]), names, every=False)


def draw_differences(
    result: xr.Dataset, legend: bool, ax: Axes | Sequence[Axes] | None
) -> list[AxesImage]:
    """A panel for each contrast, all on one scale. With ``legend``, a colour bar explains that."""
    panels = _panels(ax, result[CONTRAST].values.tolist())
    differences = result["difference"].transpose(CONTRAST, ROW, COLUMN).values
    norm, is_clipped = _scale(differences)
    conditions = result[ROW].values
    images = []
    for number, panel in enumerate(panels):
        images.append(show_matrix(panel, differences[number], conditions, "RdBu_r", norm, GAPS))
        panel.set_title(_title(result.isel({CONTRAST: number})), fontsize=10)

    # The bars hold for all contrasts together, and stand at the end of the first row.
    last = panels[min(len(panels), N_COLUMNS) - 1]
    bars = _draw_conditions(last, result.sel({CONDITION: conditions}))
    if legend:
        gaps = "; grey: no data" * bool(np.isnan(differences).any())
        last.figure.colorbar(
            images[0],
            cax=last.inset_axes((1.44, 0.1, 0.035, 0.8)),
            extend="both" if is_clipped else "neither",
            label=literal(f"difference in dissimilarity (SDs){gaps}"),
        )
    if len(conditions) > MOST_TICKS:
        _name_carriers(bars, result.sel({CONDITION: conditions}))
    return images
