"""A result of `inference.contrast`: which picture it gets, and the pictures of its estimates."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from itertools import cycle
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.lines import Line2D

from ..adapters.containers.models import MODEL
from ..core.stack import COLUMN, ROW
from ..errors import show_some
from ..inference.measures.table import CHOICE_ACCURACY
from ..inference.people.contrasting import CONDITION, CONTRAST, LEVEL
from ..inference.people.structure import ALPHA
from .differences import draw_differences
from .marks import CORRECTIONS
from .style import (
    COLOURS,
    DASHES,
    axes_or_new,
    label_ticks,
    legend_beside,
    literal,
    p_text,
    shortened,
)

LONGEST_NAME = 32
NOISE = "could be unequal noise"
HOLLOW: dict[str, Any] = {"linestyle": "", "marker": "o", "markerfacecolor": "white"}


def _find_course(result: xr.Dataset) -> Hashable | None:
    """The dim along which the test was repeated, if there is one."""
    further = [dim for dim in result["p_value"].dims if dim != MODEL]
    if len(further) > 1:
        raise ValueError(
            f"A contrast can be drawn along one dim, but this one has {show_some(further)}. "
            f"Select from the others, as in result.isel({further[0]}=0)."
        )
    return further[0] if further else None


def _in_full(result: xr.Dataset) -> xr.Dataset:
    """In memory, with a dim for the contrasts and any models, and no further dim of length one."""
    own_dims = CONTRAST, MODEL, LEVEL, CONDITION, ROW, COLUMN
    result = result.squeeze([d for d, n in result.sizes.items() if n == 1 and d not in own_dims])
    for dim in (CONTRAST, MODEL):
        if dim in result.coords and dim not in result.dims:
            # Only the differences get the dim. The other variables hold for all of them.
            result = result.assign(difference=result["difference"].expand_dims(dim))
    return result.compute()


def _p_values(one: xr.Dataset) -> xr.DataArray:
    """The p-values that belong to one contrast."""
    return one["p_pairwise" if "p_pairwise" in one else "p_value"]


def _measure(result: xr.Dataset) -> str:
    """What the models' differences are of."""
    method = result.attrs.get("method", "fit")
    return "choices predicted" if method == CHOICE_ACCURACY else f"fit ({method})"


def _title(result: xr.Dataset) -> str:
    """The effect, and the contrast if there is only one."""
    names = result[CONTRAST].values
    effect = shortened(result.attrs.get("effect", "effect"), LONGEST_NAME)
    return effect if len(names) > 1 else f"{effect}: {shortened(names[0], 2 * LONGEST_NAME)}"


def _key(**style: Any) -> Line2D:
    """A marker for the legend alone."""
    return Line2D([], [], color="0.2", **HOLLOW | style)


def _draw_models(ax: Axes, result: xr.Dataset) -> tuple[list[Line2D], dict[Any, str]]:
    """A row for each model, with a point for each contrast. Also gives the legend's entries."""
    n_models, n_contrasts = result.sizes[MODEL], result.sizes[CONTRAST]
    offsets = 0.8 * ((np.arange(n_contrasts) + 0.5) / n_contrasts - 0.5)
    lines = []
    for number, colour in zip(range(n_contrasts), cycle(COLOURS)):
        one = result.isel({CONTRAST: number})
        rows = np.arange(n_models) + offsets[number]
        difference = one["difference"].values
        ax.hlines(rows, one["ci_lower"].values, one["ci_upper"].values, color=colour)
        lines += ax.plot(difference, rows, "o", color=colour, label=literal(one[CONTRAST].item()))

        is_noise = np.atleast_1d(one["could_be_noise"].values)
        ax.plot(difference[is_noise], rows[is_noise], color=colour, **HOLLOW)
        for row, p_value in zip(rows, np.atleast_1d(_p_values(one)), strict=True):
            place: dict[str, Any] = {"transform": ax.get_yaxis_transform(), "va": "center"}
            ax.text(1.02, row, p_text(p_value), fontsize=8, color=colour, **place)

    ax.axvline(0, color="0.35", linewidth=0.6, zorder=1)
    ax.set_yticks(range(n_models), [shortened(name, LONGEST_NAME) for name in result[MODEL].values])
    ax.set_ylim(n_models - 0.5, -0.5)
    ax.set_xlabel(literal(f"difference in {_measure(result)}, with its 95% interval"))
    names = [shortened(name, LONGEST_NAME) for name in result[CONTRAST].values]
    return lines, dict(zip(lines, names, strict=True)) if n_contrasts > 1 else {}


def _courses(result: xr.Dataset) -> list[tuple[str, xr.Dataset]]:
    """For each contrast and any model, a name and the variables of its line."""
    courses = []
    for number, model in np.ndindex(result.sizes[CONTRAST], result.sizes.get(MODEL, 1)):
        one = result.isel({CONTRAST: number, MODEL: model}, missing_dims="ignore")
        names = [one[MODEL].item()] if MODEL in result.dims else []
        if result.sizes[CONTRAST] > 1 or not names:
            names.append(one[CONTRAST].item())
        courses.append((", ".join(shortened(name, LONGEST_NAME) for name in names), one))
    return courses


def _draw_courses(
    ax: Axes, result: xr.Dataset, course: Hashable
) -> tuple[list[Line2D], dict[Any, str]]:
    """A line for each contrast and any model, with dots where the test finds a difference."""
    places = result[course].values
    if places.dtype.kind in "iufmM":
        result = result.isel({course: np.argsort(places)})
        places = np.sort(places)
    else:
        label_ticks(ax.xaxis, places)
        places = np.arange(len(places))

    has_models = MODEL in result.dims
    entries: dict[Any, str] = {}
    for (name, one), colour, dashes in zip(_courses(result), cycle(COLOURS), cycle(DASHES)):
        if has_models:
            size, low, high = (one[own].values for own in ("difference", "ci_lower", "ci_upper"))
        else:
            size, error = one["effect_size"].values, one["effect_size_se"].values
            low, high = size - error, size + error
        (line,) = ax.plot(places, size, color=colour, linestyle=dashes, label=name)
        entries[line] = name
        ax.fill_between(places, low, high, color=colour, alpha=0.2, linewidth=0)

        # Of several contrasts, only the test among all of them is corrected across the points.
        is_found = np.maximum(_p_values(one).values, one["p_value"].values) <= ALPHA
        ax.plot(places[is_found], size[is_found], "o", color=colour, markersize=5)
        if has_models:
            is_noise = one["could_be_noise"].values
            ax.plot(places[is_noise], size[is_noise], color=colour, markersize=5, **HOLLOW)

    ax.axhline(0, color="0.35", linewidth=0.6, zorder=1)
    label = f"difference in {_measure(result)},\nwith its 95% interval"
    ax.set(xlabel=literal(course), ylabel=literal(label) if has_models else "effect size ± 1 SE")
    of_all = " among all levels" * (not has_models and result.sizes.get(LEVEL, 2) > 2)
    how = CORRECTIONS.get(result.attrs.get("correction", ""), "point by point")
    marks = {_key(markerfacecolor="0.2"): f"p ≤ {ALPHA}{of_all},\n{how}"}
    return list(entries), entries | marks


def contrast(
    result: xr.Dataset, *, legend: bool = True, ax: Axes | Sequence[Axes] | None = None
) -> list[AxesImage] | list[Line2D]:
    """How groups, ages or tasks differ: in their RDMs, or in the fits of models.

    Without models, this is the difference RDM. Pairs that a level lacks are grey. Bars beside the
    rows give each condition's evidence, and are orange where ``condition_p`` is 0.05 or less.

    With models, it is each one's difference in fit with its 95% interval. The point is hollow if
    unequal noise could explain the difference. The intervals are not corrected for their number.

    A result with a further dim, such as time, is drawn along it: the effect size, or the models'
    differences. Select a point, as in ``result.sel(time=0.1)``, to see its RDM.

    Parameters
    ----------
    result : Dataset
        From `rsa_complete.inference.contrast`. With more than two levels, every contrast is drawn.
    legend : bool
    ax : Axes, optional
        Several difference RDMs need one each.

    Returns
    -------
    list of AxesImage, or list of Line2D
        One for each contrast. Along a further dim, a line for each contrast and model.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> study = rc.evaluation.simulate_study(12, 12)
    >>> study.coords["group"] = "subject", ["a", "b"] * 6
    >>> (image,) = rc.plot.contrast(rc.inference.contrast(study, "group"))
    >>> image.get_array().shape, bool(image.norm(0) == 0.5)
    ((12, 12), True)
    >>> models = {"shape": rc.evaluation.simulate_rdm(12, 4)}
    >>> (points,) = rc.plot.contrast(rc.inference.contrast(study, "group", models=models))
    >>> points.get_label()
    'b - a'
    """
    is_ours = isinstance(result, xr.Dataset) and {"difference", "p_value"} <= set(result)
    if not is_ours or CONTRAST not in result.coords:
        raise TypeError("plot.contrast draws the Dataset of inference.contrast. Run that first.")
    result = _in_full(result)
    course = _find_course(result)
    if course is None and MODEL not in result.dims:
        return draw_differences(result, legend, ax)

    if not isinstance(ax, Axes | None):
        raise ValueError("This result is drawn in one panel, so ax must be one Axes.")
    if course is None:
        n_rows = result.sizes[MODEL] * (result.sizes[CONTRAST] + 1)
        ax = axes_or_new(ax, (7.5, min(1.5 + 0.2 * n_rows, 40)))
        lines, entries = _draw_models(ax, result)
    else:
        ax = axes_or_new(ax, (7.5, 3.8))
        lines, entries = _draw_courses(ax, result, course)

    if "could_be_noise" in result and result["could_be_noise"].any():
        entries[_key()] = NOISE
    ax.set_title(_title(result), fontsize=10)
    ax.spines[["top", "right"]].set_visible(False)
    if legend and entries:
        legend_beside(ax, entries, gap=55 if course is None else 0)  # room for the p-values
    return lines
