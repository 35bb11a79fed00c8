"""The figures of ``compare``. This module imports Matplotlib, so it is imported when needed."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from .. import plot
from ..adapters import unpack_one
from ..core.pairs import to_square
from ..inference.people.contrasting import CONTRAST
from ..pipeline.batch import as_rows
from ..plot.differences import MOST_PANELS, add_panels, size_of_figure
from ..plot.fits import MOST_MARKED
from ..plot.marks import ALPHA, Marks, draw_marks, meaning
from ..plot.style import COLOURS, DASHES, label_ticks, legend_beside, literal, shortened
from .comparison import Comparison
from .contrasting import Contrast

CEILING_STYLE: dict[str, Any] = {"color": "0.82", "linewidth": 0, "zorder": 0}
LONGEST_NAME = 32


def _draw_bars(ax: Axes, comparison: Comparison, measure: str) -> dict[Any, str]:
    """A bar for each model. Returns the entries of the legend."""
    fits = comparison.fits
    places = np.arange(len(fits))
    ax.barh(places, fits["fit"], height=0.6, color=COLOURS[5])
    ax.axvline(0, color="0.35", linewidth=0.6)
    ax.set_yticks(places, [shortened(name, LONGEST_NAME) for name in fits["model"]])
    ax.set(xlabel=measure, ylim=(len(fits) - 0.4, -0.6))
    ax.use_sticky_edges = False

    entries: dict[Any, str] = {}
    if fits["sem"].notna().any():
        errors = ax.errorbar(fits["fit"], places, xerr=fits["sem"], fmt="none", color="black")
        entries[errors] = "± 1 SEM"
    lower, upper = fits[["ceiling_lower", "ceiling_upper"]].iloc[0]
    if not np.isnan(lower):
        # With an edge, a narrow ceiling stays visible.
        entries[ax.axvspan(lower, upper, **CEILING_STYLE | {"linewidth": 1})] = "noise ceiling"
    return entries


def _draw_courses(ax: Axes, comparison: Comparison, measure: str) -> dict[Any, str]:
    """A line for each model. Returns the entries of the legend."""
    fits, course = comparison.fits, comparison.course
    if pd.api.types.is_numeric_dtype(fits[course]):
        fits = fits.assign(place=fits[course]).sort_values("place", kind="stable")
    else:
        places, labels = pd.factorize(fits[course])
        fits = fits.assign(place=places)
        label_ticks(ax.xaxis, labels)

    entries: dict[Any, str] = {}
    marks = []
    styles = zip(fits.groupby("model", sort=False), cycle(COLOURS), cycle(DASHES))
    for (name, own), colour, dashes in styles:
        marker = "o" if len(own) <= MOST_MARKED else ""
        style: dict[str, Any] = {"color": colour, "linestyle": dashes, "marker": marker}
        (line,) = ax.plot(own["place"], own["fit"], markersize=4, **style)
        entries[line] = shortened(name, LONGEST_NAME)
        low, high = own["fit"] - own["sem"], own["fit"] + own["sem"]
        ax.fill_between(own["place"], low, high, color=colour, alpha=0.2, linewidth=0)
        marks.append(Marks(own["place"].to_numpy(), own["p_zero"].to_numpy() <= ALPHA, line))

    bounds = fits.drop_duplicates("place")
    if bounds["ceiling_lower"].notna().any():
        low, high = bounds["ceiling_lower"], bounds["ceiling_upper"]
        entries[ax.fill_between(bounds["place"], low, high, **CEILING_STYLE)] = "noise ceiling"
    ax.axhline(0, color="0.35", linewidth=0.6)
    band = " ± 1 SEM" if fits["sem"].notna().any() else ""
    ax.set(xlabel=literal(course), ylabel=measure + band)
    entries[draw_marks(ax, marks)] = meaning(comparison.provenance.settings.get("correction"))
    return entries


def draw_comparison(comparison: Comparison) -> Figure:
    """The models' mean fits, with their standard errors and the noise ceiling."""
    facts = comparison.provenance
    measure = "choices predicted, less chance" if facts.n_trials else f"fit ({facts.method})"
    has_course = comparison.course is not None
    height = 3.8 if has_course else min(1.3 + 0.4 * len(facts.models), 40)
    figure = Figure((7.5, height), layout="constrained")
    ax = figure.add_subplot()
    entries = (_draw_courses if has_course else _draw_bars)(ax, comparison, measure)
    ax.spines[["top", "right"]].set_visible(False)
    if entries:
        legend_beside(ax, entries)
    return figure


def draw_contrast(found: Contrast) -> Figure:
    """The difference in structure, above the differences in the fits of any models."""
    structure, fits, course = found
    n_contrasts = structure[CONTRAST].size
    if n_contrasts > MOST_PANELS:  # the tables have the others
        sizes = structure["effect_size"].fillna(-np.inf).transpose(CONTRAST, ...).values
        largest = np.argsort(-sizes.reshape(n_contrasts, -1).max(axis=1))[:MOST_PANELS]
        structure = structure.isel({CONTRAST: np.sort(largest)})

    # Along a course there is one panel of lines. A course of one point is drawn as that point.
    has_course = course is not None and structure.sizes[course] > 1
    n_panels = 1 if has_course else structure[CONTRAST].size
    width, height = (7.8, 3.4) if has_course else size_of_figure(n_panels)
    heights = [height]
    if fits is not None:
        n_rows = fits.sizes["model"] * (n_contrasts + 1)
        heights.append(3.4 if has_course else min(1.5 + 0.2 * n_rows, 40))

    figure = Figure((width, sum(heights)), layout="constrained")
    parts = figure.subfigures(len(heights), squeeze=False, height_ratios=heights)[:, 0]
    panels = add_panels(parts[0], n_panels)
    plot.contrast(structure, ax=panels[0] if has_course else panels)
    if fits is not None:
        plot.contrast(fits, ax=parts[1].add_subplot())
    return figure


def draw_gaps(data: xr.DataArray) -> Figure:
    """How many RDMs have each pair, and how many pairs each RDM has of each condition."""
    stack = unpack_one(data)
    conditions = stack.labels.conditions
    counts = to_square(np.sum(~np.isnan(as_rows(stack.values)), axis=0).astype(float))
    np.fill_diagonal(counts, np.nan)

    figure = Figure((10, 4.3), layout="constrained")
    left, right = figure.subplots(1, 2)
    image = left.imshow(np.where(counts > 0, counts, np.nan), "cividis", vmin=0)
    image.set_interpolation("nearest")
    label_ticks(left.xaxis, conditions, rotation=90)
    label_ticks(left.yaxis, conditions)
    left.set_title("Pairs (white: in no RDM)", fontsize=10)
    ticks = MaxNLocator(5, integer=True)
    figure.colorbar(image, ax=left, label="RDMs that have the pair", ticks=ticks)
    plot.coverage(data, ax=right)
    return figure
