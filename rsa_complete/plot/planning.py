"""The power of planned studies, over their numbers of subjects and pairs."""

from __future__ import annotations

import matplotlib.pyplot as plt
import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import QuadMesh
from matplotlib.ticker import LogLocator, NullLocator

from ..adapters.containers.models import MODEL
from ..core.arrays import Array
from ..errors import show_some
from .style import literal

GRID = ("n_subjects", "n_pairs")
PALETTE = "Blues"
DARK_FROM = 0.62  # the power from which a cell needs white text
MOST_WRITTEN = 8  # rows or columns whose cells have room for their numbers
MOST_LINES = 6  # of equal effort
MOST_COLUMNS = 3  # of panels
EFFORT_COLOUR = "#D55E00"


def _edges(centres: Array) -> Array:
    """The borders of cells around sorted values, halfway between them on a log scale."""
    logs = np.log(centres)
    if len(logs) == 1:
        return np.exp(logs + np.array([-0.35, 0.35]))
    middles = (logs[:-1] + logs[1:]) / 2
    first, last = 2 * logs[0] - middles[0], 2 * logs[-1] - middles[-1]
    return np.exp([first, *middles, last])


def _round_totals(least: float, most: float) -> Array:
    """A few round numbers within a range, evenly spaced on a log scale."""
    for multiples in ((1, 2, 5), (1, 3), (1,)):
        totals = np.asarray(LogLocator(subs=multiples, numticks=99).tick_values(least, most))
        totals = totals[(totals >= least) & (totals <= most)]
        if len(totals) <= MOST_LINES:
            break
    return totals


def _draw_equal_effort(ax: Axes, pair_edges: Array, subject_edges: Array) -> None:
    """Lines on which subjects times pairs is the same, each named where it leaves the grid."""
    left, right = pair_edges[[0, -1]]
    bottom, top = subject_edges[[0, -1]]
    for total in _round_totals(1.5 * left * bottom, right * top / 1.5):
        n_pairs = np.array([max(left, total / top), min(right, total / bottom)])
        ax.plot(n_pairs, total / n_pairs, "--", color=EFFORT_COLOUR, linewidth=1)
        # In the right margin a name covers no cell. The bottom margin belongs to the ticks.
        ends_on_the_right = n_pairs[1] == right
        ax.annotate(
            f"{total:,.0f}",
            (n_pairs[1], total / n_pairs[1]),
            (3, 0) if ends_on_the_right else (0, 7),
            textcoords="offset points",
            ha="left" if ends_on_the_right else "center",
            va="center",
            color=EFFORT_COLOUR,
            fontsize=8,
            bbox={"facecolor": "white", "linewidth": 0, "pad": 1},
            annotation_clip=False,
        )


def _write_cells(ax: Axes, grid: xr.DataArray) -> None:
    """Each cell's power, above its interval if there is one."""
    for row, column in np.ndindex(grid.shape):
        cell = grid[row, column]
        text = f"{cell.item():.2f}"
        if "lower" in cell.coords:
            text += f"\n({cell['lower'].item():.2f}\N{EN DASH}{cell['upper'].item():.2f})"
        ax.text(
            cell["n_pairs"].item(),
            cell["n_subjects"].item(),
            text,
            ha="center",
            va="center",
            fontsize=8 if grid.sizes["n_pairs"] <= 5 else 6,
            color="white" if cell >= DARK_FROM else "black",
            bbox={"facecolor": plt.get_cmap(PALETTE)(cell.item()), "linewidth": 0, "pad": 1},
        )


def _draw_grid(ax: Axes, grid: xr.DataArray, unit: str) -> QuadMesh:
    """One model's panel, from ``(n_subjects, n_pairs)``."""
    n_subjects, n_pairs = (grid[dim].values for dim in GRID)
    pair_edges, subject_edges = _edges(n_pairs), _edges(n_subjects)
    mesh = ax.pcolormesh(pair_edges, subject_edges, grid.values, cmap=PALETTE, vmin=0, vmax=1)
    ax.set(xscale="log", yscale="log", xlim=pair_edges[[0, -1]], ylim=subject_edges[[0, -1]])
    for axis, counts in ((ax.xaxis, n_pairs), (ax.yaxis, n_subjects)):
        shown = counts[:: -(-len(counts) // MOST_WRITTEN)]
        axis.set_ticks(shown, [f"{count:,}" for count in shown])
        axis.set_minor_locator(NullLocator())
    _draw_equal_effort(ax, pair_edges, subject_edges)
    if max(grid.shape) <= MOST_WRITTEN:
        _write_cells(ax, grid)
    ax.set(xlabel=f"{unit} for each subject (dashed: {unit} in the whole study)", ylabel="subjects")
    if MODEL in grid.coords:
        title = f"{grid[MODEL].item()} against {grid.attrs.get('against', 'zero')}"
        ax.set_title(literal(title), fontsize=10)
    return mesh


def _new_panels(count: int) -> list[Axes]:
    """The Axes of a new figure, in rows."""
    n_columns = min(count, MOST_COLUMNS)
    n_rows = -(-count // n_columns)
    figure = plt.figure(figsize=(5.2 * n_columns + 0.9, 3.8 * n_rows), layout="constrained")
    return [figure.add_subplot(n_rows, n_columns, number + 1) for number in range(count)]


def power(found: xr.DataArray, *, ax: Axes | None = None) -> list[QuadMesh]:
    """The power for each number of subjects and pairs, with lines of equal total effort.

    Along a dashed line, a study collects the same number of pairs in all. Each cell gives its
    power, and in brackets the interval that the pilot leaves.

    Parameters
    ----------
    found : DataArray, dims (n_subjects, n_pairs or n_trials[, model])
        From `rsa_complete.inference.power`. Each model gets a panel.
    ax : Axes, optional
        For one model.

    Returns
    -------
    list of QuadMesh, one for each model

    Examples
    --------
    >>> import rsa_complete as rc
    >>> pilot = rc.evaluation.simulate_study(12, 16, noise=6)
    >>> model = rc.evaluation.simulate_rdm(16, 4)
    >>> grid = {"n_subjects": [5, 10, 20], "n_pairs": [20, 60], "gaps": "quick"}
    >>> (mesh,) = rc.plot.power(rc.inference.power(model, pilot, **grid))
    >>> mesh.get_array().shape
    (3, 2)
    """
    unit = "pairs"
    if isinstance(found, xr.DataArray) and "n_trials" in found.dims:
        found, unit = found.rename(n_trials="n_pairs"), "trials"
    if not isinstance(found, xr.DataArray) or set(found.dims) - {MODEL} != set(GRID):
        raise TypeError(
            "plot.power draws a DataArray from inference.power, with its dims n_subjects and "
            "n_pairs. Run that first."
        )
    found = found.sortby(list(GRID)).transpose(*GRID, ...)
    grids = [found]
    if MODEL in found.dims:
        grids = [found.isel({MODEL: number}) for number in range(found.sizes[MODEL])]
    if ax is not None and len(grids) > 1:
        raise ValueError(
            f"One Axes has room for one model, but there are {show_some(found[MODEL].values)}. "
            "Select one with .sel(model=...), or leave ax out."
        )
    panels = _new_panels(len(grids)) if ax is None else [ax]
    meshes = [_draw_grid(panel, grid, unit) for panel, grid in zip(panels, grids, strict=True)]
    panels[0].figure.colorbar(meshes[0], ax=panels, label="power")
    return meshes
