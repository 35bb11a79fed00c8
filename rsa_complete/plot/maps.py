"""The conditions as points in a plane."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from math import prod
from typing import Any

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection, PathCollection
from matplotlib.colors import to_rgba_array
from matplotlib.lines import Line2D
from matplotlib.offsetbox import AnnotationBbox, OffsetImage

from ..adapters.labels.keys import as_keys, positions_in
from ..api.by_condition import CONDITION, EXPLAINED
from ..api.maps import AXIS, OTHER_AXIS, embed
from ..core.arrays import Array
from ..core.options import check_level
from ..errors import show_some
from .labels import write_names
from .stimuli import as_colours, is_colour_name, load_pictures, per_condition
from .style import COLOURS, axes_or_new, literal

MOST_NAMED = 100  # conditions that are named unasked
# Pictures are so large that side by side they would cover this share of the Axes, but at most so
# many typographic points. Chosen.
PICTURES_COVER = 0.3
LARGEST_PICTURE = 36
MOST_KINDS = 20  # of a descriptor that gets a legend; numbers beyond 7 get a colour bar


def _as_map(data: Any, rdm: int, axes: tuple[int, int]) -> tuple[xr.DataArray, Array | None]:
    """One map's ``(n, 2)`` points, and their ``(n, 2, 2)`` covariances if there are any."""
    is_pair = isinstance(data, tuple) and len(data) == 2 and AXIS in getattr(data[0], "dims", ())
    points, spread = data if is_pair else (data, None)
    if not {CONDITION, AXIS} <= set(getattr(points, "dims", ())):
        points = embed(data, max(axes))
    if len(set(axes)) != 2 or not set(axes) <= set(points[AXIS].values):
        raise ValueError(
            f"axes={axes!r} must be two of this map's axes, {show_some(points[AXIS].values)}. "
            "Embed with a larger n_dims for more."
        )
    stack = {dim: size for dim, size in points.sizes.items() if dim not in (CONDITION, AXIS)}
    if not 0 <= rdm < prod(stack.values()):
        raise ValueError(f"rdm={rdm} is out of range: there are {prod(stack.values())} maps.")
    which = dict(zip(stack, np.unravel_index(rdm, tuple(stack.values())), strict=True))
    points = points.isel(which).sel({AXIS: list(axes)}).transpose(CONDITION, AXIS)
    if spread is None:
        return points, None
    spread = spread.isel(which).sel(
        {dim: list(axes) for dim in {AXIS, OTHER_AXIS} & {*spread.dims}}
    )
    values = spread.transpose(CONDITION, AXIS, ...).values
    return points, values if values.ndim == 3 else values[..., None] ** 2 * np.eye(2)


def _paint(ax: Axes, dots: PathCollection, values: pd.Series) -> Array:
    """Colour the dots, explain the colours, and return them as ``(n, 4)``."""
    own_colours = as_colours(values)
    if own_colours is not None:
        # Larger, so that the colours can be told apart, and with an edge, so that white shows.
        dots.set(facecolor=own_colours, sizes=3 * dots.get_sizes(), edgecolor="0.5", linewidth=0.4)
        if not all(is_colour_name(value) for value in values) or values.nunique() > MOST_KINDS:
            return own_colours
    codes, kinds = pd.factorize(values, sort=True)
    title = None if values.name is None else literal(values.name)
    if pd.api.types.is_numeric_dtype(values) and len(kinds) > len(COLOURS):
        dots.set(array=values.to_numpy(float), cmap=plt.get_cmap().with_extremes(bad="0.7"))
        ax.figure.colorbar(dots, ax=ax, label=title, shrink=0.7)
        return dots.to_rgba(values.to_numpy(float))
    if len(kinds) > MOST_KINDS:
        raise ValueError(
            f"colour= has {len(kinds)} different values, and colours can tell only {MOST_KINDS} "
            "apart. Merge some, or name conditions with labels=."
        )
    many = plt.get_cmap("tab20")([*range(0, 20, 2), *range(1, 20, 2)])
    palette = to_rgba_array(COLOURS) if len(kinds) <= len(COLOURS) else many
    if own_colours is not None:  # "orange" and "plum" may be categories, so they keep a legend
        palette = own_colours[np.unique(codes, return_index=True)[1]]
    colours = np.vstack([palette, to_rgba_array("0.7")])[codes]  # grey for no value
    dots.set_facecolor(colours)
    keys = [Line2D([], [], marker="o", linestyle="", color=own) for own in palette[: len(kinds)]]
    place: dict[str, Any] = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False}
    ax.legend(keys, [literal(kind) for kind in kinds], title=title, **place)
    return colours


def _draw_ellipses(ax: Axes, xy: Array, covariance: Array, colours: Any, level: float) -> None:
    """The region that holds each point with this probability, if its error is normal."""
    variances, directions = np.linalg.eigh(np.nan_to_num(covariance))
    radius = np.sqrt(-2 * np.log(1 - level))
    widths, heights = 2 * radius * np.sqrt(np.maximum(variances, 0)).T
    angles = np.degrees(np.arctan2(directions[:, 1, 0], directions[:, 0, 0]))
    style = {"facecolors": colours, "edgecolors": colours, "alpha": 0.18, "zorder": 0.9}
    place: dict[str, Any] = {"units": "xy", "offsets": xy, "offset_transform": ax.transData}
    ax.add_collection(EllipseCollection(widths, heights, angles, **place, **style), autolim=False)
    reach = radius * np.sqrt(np.einsum("ikk->ik", covariance))
    ax.update_datalim(np.vstack([xy - reach, xy + reach]))


def _draw_pictures(ax: Axes, xy: Array, images: list[Array], frames: Array | None) -> None:
    """Each picture on its point ``(n, 2)``, framed in its colour if there are any."""
    area = ax.bbox.width * ax.bbox.height * (72 / ax.figure.dpi) ** 2  # in typographic points
    side = min(LARGEST_PICTURE, np.sqrt(PICTURES_COVER * area / len(xy)))
    for place, (point, pixels) in enumerate(zip(xy, images, strict=True)):
        box = AnnotationBbox(
            OffsetImage(pixels, zoom=side / max(pixels.shape[:2])),
            point,
            frameon=frames is not None,
            pad=0.05,
            bboxprops={} if frames is None else {"edgecolor": frames[place], "linewidth": 1.5},
        )
        box.set(in_layout=False, zorder=2)
        ax.add_artist(box)


def _chosen_for_names(conditions: Array, labels: bool | Sequence[Hashable] | None) -> Array:
    """The positions of the conditions to name."""
    if labels is None or isinstance(labels, bool):
        is_wanted = len(conditions) <= MOST_NAMED if labels is None else labels
        return np.arange(len(conditions) * is_wanted)
    wanted = [labels] if isinstance(labels, str) else list(labels)
    places = positions_in(as_keys(wanted), as_keys(conditions))
    if unknown := [label for label, place in zip(wanted, places, strict=True) if place < 0]:
        raise ValueError(f"labels= has {show_some(unknown)}, which the map lacks. Leave them out.")
    return places


def map(
    data: Any,
    *,
    colour: Any = None,
    pictures: Any = None,
    labels: bool | Sequence[Hashable] | None = None,
    axes: tuple[int, int] = (1, 2),
    level: float = 0.9,
    rdm: int = 0,
    ax: Axes | None = None,
) -> PathCollection:
    """The conditions as points, with their names, and ellipses for their uncertainty.

    Parameters
    ----------
    data : DataArray ``(..., condition, axis)``, or a tuple of it and its uncertainty
        What `rsa_complete.embed` returns. RDMs in any container are embedded first. A covariance
        gives tilted ellipses, and standard errors upright ones.
    colour : str, dict, Series or sequence, optional
        The name of a descriptor of the conditions, or a value for each. Categories get a legend,
        and many numbers a colour bar. Hex codes, RGB triples and words such as "red" are drawn in
        their own colours.
    pictures : path, dict, sequence or str, optional
        Draw each condition as its picture, which is given as for `plot.dimensions`.
    labels : bool or sequence, optional
        Whether to name the conditions, or which. By default up to 100 are named, unless they have
        pictures. A name that would cover another is left out, unless it was listed.
    axes : (int, int)
        Which two axes to draw, counted from 1.
    level : float
        The probability that an ellipse holds its point.
    rdm : int
        Which map of the stack, counted through all its extra dims.
    ax : Axes, optional

    Returns
    -------
    The points' PathCollection.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16, noise=0.2), 0.4)
    >>> dots = rc.plot.map(rc.embed(partial, return_cov=True), colour=["old"] * 8 + ["new"] * 8)
    >>> dots.get_offsets().shape
    (16, 2)
    """
    check_level(level)
    points, covariance = _as_map(data, rdm, axes)
    xy, conditions = points.values, points[CONDITION].values
    if pictures is not None and labels is None:
        labels = False
    named = _chosen_for_names(conditions, labels)
    named = named[~np.isnan(xy[named]).any(axis=1)]
    values = None if colour is None else per_condition(points, colour, "colour")
    placed = np.flatnonzero(~np.isnan(xy).any(axis=1))
    images = [] if pictures is None else load_pictures(points, pictures, placed)

    ax = axes_or_new(ax, (7, 5.5))
    size = 24 if len(xy) <= 300 else 8
    dots = ax.scatter(xy[:, 0], xy[:, 1], s=size, facecolor=COLOURS[0], linewidths=0)
    colours: Any = COLOURS[0] if values is None else _paint(ax, dots, values)
    if covariance is not None:
        _draw_ellipses(ax, xy, covariance, colours, level)
    shares = points[EXPLAINED].values if EXPLAINED in points.coords else [np.nan] * 2
    for number, share, side in zip(axes, shares, (ax.xaxis, ax.yaxis), strict=True):
        side.set_label_text(f"axis {number}" + f" ({share:.0%} of the variance)" * int(share >= 0))
    which = [f"{name}={own.values}" for name, own in points.coords.items() if not own.ndim]
    ax.set_title(literal(", ".join(which[:3])), fontsize=10)
    ax.margins(0.12 if images else 0.08)
    ax.set_aspect("equal", adjustable="datalim")  # or the distances would not be those of the RDM
    if images:
        _draw_pictures(ax, xy[placed], images, None if values is None else colours[placed])

    is_listed = not (labels is None or isinstance(labels, bool))
    if is_listed and len(named):
        ax.scatter(
            xy[named, 0], xy[named, 1], s=30, facecolor="none", edgecolor="black", linewidths=0.8
        )
    if len(named):
        write_names(ax, xy[named], conditions[named].tolist(), every=is_listed)
    return dots
