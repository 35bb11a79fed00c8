"""Model fits along time, or along any other dim."""

from __future__ import annotations

from collections.abc import Hashable
from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import scipy
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from ..adapters.containers.models import MODEL
from ..core.arrays import Array
from ..core.options import check_level
from ..core.roles import names_subjects
from ..errors import show_some
from .style import COLOURS, DASHES, axes_or_new, label_ticks, legend_beside, literal

MOST_MARKED = 15  # points of a line


def _find_course(fits: xr.DataArray, along: Hashable | None) -> Hashable | None:
    """The dim or coordinate to draw along, if there is one."""
    dims = [dim for dim in fits.dims if dim != MODEL]
    if along is None:
        others = [dim for dim in dims if not (names_subjects(dim) or dim == "rdm")]
        has_time = "time" in dims or ("time" in fits.coords and fits["time"].ndim == 1)
        along = "time" if has_time else next(iter(others), None)
    elif along not in dims and along not in fits.coords:
        raise ValueError(f"along={along!r} is no dim or coordinate. The dims are {fits.dims}.")
    rest = [dim for dim in dims if dim != along and fits.sizes[dim] > 1]
    if len(rest) > 1:
        raise ValueError(
            f"The band is taken across one dim, but {show_some(rest)} are left. Select from, or "
            "average over, all but the subjects."
        )
    return along


def _mean_and_margin(
    fits: xr.DataArray, along: Hashable, level: float
) -> tuple[pd.Index, Array, Array]:
    """For one model: the positions, and at each the mean and half of its t interval."""
    positions = fits[along].broadcast_like(fits).transpose(*fits.dims).values.ravel()
    is_number = positions.dtype.kind in "iufmM"
    each = pd.Series(fits.values.ravel()).groupby(positions, sort=is_number)
    factor = scipy.special.stdtrit(np.maximum(each.count() - 1, 1), (1 + level) / 2)
    return each.mean().index, each.mean().to_numpy(), np.asarray(factor * each.sem())


def _draw_ceiling(ax: Axes, ceiling: xr.DataArray, along: Hashable, places: pd.Series) -> Any:
    """A grey band between the bounds. ``places`` maps the labels along the axis to positions."""
    if not isinstance(ceiling, xr.DataArray) or "bound" not in ceiling.dims or ceiling.ndim > 2:
        raise ValueError("ceiling must be a result of inference.noise_ceiling, along the same dim.")
    style: dict[str, Any] = {"color": "0.8", "linewidth": 0, "zorder": 0}
    low, high = ceiling.transpose("bound", ...).values
    if ceiling.ndim == 1:
        return ax.axhspan(low, high, **style)
    bounds = pd.DataFrame({"low": low, "high": high}, ceiling[along].values).reindex(places.index)
    return ax.fill_between(places, bounds["low"], bounds["high"], **style)


def model_fits(
    fits: xr.DataArray,
    ceiling: xr.DataArray | None = None,
    *,
    along: str | None = None,
    level: float = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
) -> list[Line2D]:
    """Each model's mean fit over time, with a confidence band across subjects.

    The bands hold point by point; they are no test across time.

    Parameters
    ----------
    fits : DataArray, dims such as (subject, time, model)
        From `rsa_complete.inference.compare`, or a variable of `rsa_complete.inference.regress`.
        With nothing to draw along, each model gets a point.
    ceiling : DataArray, dims such as (time, bound), optional
        From `rsa_complete.inference.noise_ceiling`.
    along : str, optional
        The dim or coordinate on the horizontal axis. By default "time", or else the dim that
        does not hold the subjects.
    level : float
        Of the bands.
    legend : bool
    ax : Axes, optional

    Returns
    -------
    list of Line2D, one for each model

    Examples
    --------
    >>> import rsa_complete as rc
    >>> movie = rc.evaluation.simulate_study(6, 12, n_sessions=5).rename(session="time")
    >>> fits = rc.inference.compare(movie, {"shared": rc.evaluation.simulate_rdm(12, 4)}, "corr")
    >>> ceiling = rc.inference.noise_ceiling(movie, "corr", over="subject")
    >>> [line.get_label() for line in rc.plot.model_fits(fits, ceiling)]
    ['shared']
    """
    check_level(level)
    if not isinstance(fits, xr.DataArray):
        raise TypeError("plot.model_fits draws a DataArray from inference.compare. Run that first.")
    fits = (fits if MODEL in fits.dims else fits.expand_dims(MODEL)).compute()
    course = _find_course(fits, along)
    ax = axes_or_new(ax, (6.8, 3.8))
    names, lines = [literal(name) for name in fits[MODEL].values], []
    for number, colour, dashes in zip(range(len(names)), cycle(COLOURS), cycle(DASHES)):
        own = fits.isel({MODEL: [number]}).assign_coords({MODEL: [number]})
        labels, mean, margin = _mean_and_margin(own, course or MODEL, level)
        is_number = labels.dtype.kind in "iufmM"
        places = pd.Series(labels if is_number else range(len(labels)), labels)
        marker = "o" if len(labels) <= MOST_MARKED else ""
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "marker": marker}
        lines += ax.plot(places, mean, label=names[number], markersize=4, **style)
        if len(labels) > 1:
            ax.fill_between(
                places, mean - margin, mean + margin, color=colour, alpha=0.2, linewidth=0
            )
        else:
            ax.vlines(places, mean - margin, mean + margin, color=colour)
    if course is None:
        label_ticks(ax.xaxis, fits[MODEL].values)
        ax.set_xlim(-0.5, len(names) - 0.5)
    elif not is_number:
        label_ticks(ax.xaxis, labels)
    entries = {} if course is None else dict(zip(lines, names, strict=True))
    if ceiling is not None:
        entries[_draw_ceiling(ax, ceiling, course, places)] = "noise ceiling"
    ax.axhline(0, color="0.35", linewidth=0.6, zorder=1)
    ax.set(xlabel=literal(course or ""), ylabel=literal(f"model fit ({fits.name or 'mean'})"))
    ax.spines[["top", "right"]].set_visible(False)
    if legend and entries:
        legend_beside(ax, entries)
    return lines
