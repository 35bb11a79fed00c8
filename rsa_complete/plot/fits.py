"""Model fits along time, or along any other dim."""

from __future__ import annotations

from collections.abc import Hashable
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
from ..errors import plural, show_some, warn
from .marks import ALPHA, Marks, draw_marks, meaning
from .style import COLOURS, DASHES, axes_or_new, label_ticks, legend_within, literal
from .summaries import MARGIN, P_VALUE, as_fits, ceiling_in, with_p_values

MOST_MARKED = 15  # points of a line
MARKERS = "osD^v<>"  # one for each group


def _split(fits: xr.DataArray, by: str | None) -> dict[Any, xr.DataArray]:
    """The fits of each group, in the order in which the groups first appear."""
    if by is None:
        return {None: fits}
    known = [name for name in (*fits.dims, *fits.coords) if name != MODEL and fits[name].ndim == 1]
    if by not in known:
        raise ValueError(
            f"by={by!r} is no dim or label of these fits. They have "
            f"{show_some(dict.fromkeys(known), 10)}. Add it, as in "
            f"fits.assign_coords({by}=('subject', groups))."
        )
    labels = pd.Series(fits[by].values)
    codes, groups = pd.factorize(labels.where(~labels.isin(["", "nan"])))
    if len(groups) == 0:
        raise ValueError(f"Nobody has a value of by={by!r}. Name another label.")
    if n_unknown := int(np.sum(codes < 0)):
        warn(f"Left out the fits of {plural(n_unknown, 'RDM')} without a value of {by!r}.")
    (dim,) = fits[by].dims
    return {group: fits.isel({dim: codes == code}) for code, group in enumerate(groups)}


def _find_course(fits: xr.DataArray, along: Hashable | None, by: str | None) -> Hashable | None:
    """The dim or coordinate to draw along, if there is one."""
    if by is not None and by == along:
        raise ValueError(f"{by!r} cannot be both along= and by=. Choose one.")
    dims = [dim for dim in fits.dims if dim not in (MODEL, by)]
    if along is None:
        of_groups = () if by is None else fits[by].dims  # it holds people, whatever it is called
        others = [d for d in dims if not (names_subjects(d) or d == "rdm" or d in of_groups)]
        has_time = "time" in dims or ("time" in fits.coords and fits["time"].ndim == 1)
        has_time = has_time and by != "time"
        along = "time" if has_time else next(iter(others), None)
    elif along not in dims and along not in fits.coords:
        raise ValueError(f"along={along!r} is no dim or coordinate. The dims are {fits.dims}.")
    rest = [dim for dim in dims if dim != along and fits.sizes[dim] > 1]
    if rest and MARGIN in fits.coords:
        raise ValueError(
            f"These results also run along {show_some(rest)}. Select one point of that, or draw "
            f"each apart with by={rest[0]!r}."
        )
    if len(rest) > 1:
        raise ValueError(
            f"The band is taken across one dim, but {show_some(rest)} are left. Select from, or "
            "average over, all but the subjects."
        )
    return along


def _summary(fits: xr.DataArray, along: Hashable, level: float) -> pd.DataFrame:
    """For one model, at each position: the mean, half of its t interval, and any p-value."""

    def flat(name: Hashable) -> Array:
        return fits[name].broadcast_like(fits).transpose(*fits.dims).values.ravel()

    positions = flat(along)
    carried = {name: flat(name) for name in (MARGIN, P_VALUE) if name in fits.coords}
    table = pd.DataFrame({"mean": fits.values.ravel(), **carried})
    each = table.groupby(positions, sort=positions.dtype.kind in "iufmM")
    found = each.mean()
    if MARGIN not in found:
        factor = scipy.special.stdtrit(np.maximum(each["mean"].count() - 1, 1), (1 + level) / 2)
        found[MARGIN] = factor * each["mean"].sem()
    return found


def _labels_along(fits: xr.DataArray, course: Hashable) -> pd.Index:
    """Numbers in their order, and other labels as they first appear."""
    labels = pd.Index(fits[course].values.ravel()).dropna().unique()
    return labels.sort_values() if labels.dtype.kind in "iufmM" else labels


def _style(colour: int, group: int | None) -> dict[str, Any]:
    """Dashes and markers tell any groups apart. Without groups, the dashes go with the colour."""
    return {
        "color": COLOURS[colour % len(COLOURS)],
        "linestyle": DASHES[(colour if group is None else group) % len(DASHES)],
        "marker": MARKERS[(group or 0) % len(MARKERS)],
    }


def _draw_line(
    ax: Axes, places: pd.Series, mean: Array, margin: Array, style: dict[str, Any]
) -> Line2D:
    """The means with a band, or a single one with a bar."""
    if len(places) > MOST_MARKED:
        style = style | {"marker": ""}
    (line,) = ax.plot(places, mean, markersize=4, **style)
    low, high, colour = mean - margin, mean + margin, style["color"]
    if len(places) > 1:
        ax.fill_between(places, low, high, color=colour, alpha=0.2, linewidth=0)
    else:
        ax.vlines(places, low, high, color=colour)
    return line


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
    fits: xr.DataArray | xr.Dataset,
    ceiling: xr.DataArray | None = None,
    *,
    tested: xr.Dataset | None = None,
    along: str | None = None,
    by: str | None = None,
    level: float = 0.95,
    legend: bool = True,
    ax: Axes | None = None,
) -> list[Line2D]:
    """Each model's mean fit over time, with a confidence band, and bars where it is significant.

    The bands hold point by point; they are no test across time. The legend says how the p-values
    behind the bars were corrected.

    Parameters
    ----------
    fits : Dataset, or DataArray with dims such as (subject, time, model)
        A result of `rsa_complete.inference.eval_along` brings its own band, ceiling and p-values,
        and so does one of `rsa_complete.inference.regress` with ``test=True``. Those bands allow
        for an error that the subjects share. For the fits of `rsa_complete.inference.compare`, the
        band shows the scatter across subjects alone. With nothing to draw along, each model gets a
        point.
    ceiling : DataArray, dims such as (time, bound), optional
        From `rsa_complete.inference.noise_ceiling`.
    tested : Dataset, optional
        From `rsa_complete.inference.permutation_test`. Its p-values then decide the bars.
    along : str, optional
        The dim or coordinate on the horizontal axis. By default "time", or else the dim that
        does not hold the subjects.
    by : str, optional
        A label of the subjects, such as "group", or a dim. Each of its values is drawn apart. To
        test whether they differ, use `rsa_complete.inference.contrast`.
    level : float
        Of the bands.
    legend : bool
    ax : Axes, optional

    Returns
    -------
    list of Line2D
        One for each model, or with ``by`` for each group of each model.

    Examples
    --------
    >>> import rsa_complete as rc
    >>> movie = rc.evaluation.simulate_study(6, 12, n_sessions=5).rename(session="time")
    >>> fits = rc.inference.compare(movie, {"shared": rc.evaluation.simulate_rdm(12, 4)}, "corr")
    >>> ceiling = rc.inference.noise_ceiling(movie, "corr", over="subject")
    >>> [line.get_label() for line in rc.plot.model_fits(fits, ceiling)]
    ['shared']
    >>> found = rc.inference.eval_along({"shared": rc.evaluation.simulate_rdm(12, 4)}, movie)
    >>> [text.get_text() for text in rc.plot.model_fits(found)[0].axes.get_legend().get_texts()]
    ['shared', 'noise ceiling', 'p ≤ 0.05 (uncorrected)']
    >>> fits.coords["group"] = "subject", ["young"] * 3 + ["old"] * 3
    >>> [line.get_label() for line in rc.plot.model_fits(fits, by="group")]
    ['shared, young', 'shared, old']
    """
    check_level(level)
    if not isinstance(fits, xr.DataArray | xr.Dataset):
        raise TypeError("plot.model_fits draws a result of inference.eval_along or compare.")
    correction = getattr(fits if tested is None else tested, "attrs", {}).get("correction")
    fits = fits.compute()
    if isinstance(fits, xr.Dataset):
        ceiling = ceiling_in(fits) if ceiling is None and by is None else ceiling
        fits = as_fits(fits, level)
    fits = fits if MODEL in fits.dims else fits.expand_dims(MODEL)
    fits = fits if tested is None else with_p_values(fits, tested)
    groups = _split(fits, by)
    course = _find_course(fits, along, by)
    ax = axes_or_new(ax, (6.8, 3.8))

    # All lines share their places, even if a group lacks some of them.
    labels = pd.RangeIndex(fits.sizes[MODEL]) if course is None else _labels_along(fits, course)
    is_number = labels.dtype.kind in "iufmM"
    places = pd.Series(labels if is_number else range(len(labels)), labels)
    # Points stand side by side, so that their intervals do not hide each other.
    offsets = 0.6 * ((np.arange(len(groups)) + 0.5) / len(groups) - 0.5)

    lines: list[Line2D] = []
    marks: list[Marks] = []
    entries: dict[Any, str] = {}
    for number, model in enumerate(fits[MODEL].values):
        for place, (group, members) in enumerate(groups.items()):
            own = members.isel({MODEL: [number]}).assign_coords({MODEL: [number]})
            summary = _summary(own, course or MODEL, level)
            mean, margin = summary["mean"].to_numpy(), summary[MARGIN].to_numpy()
            positions = places.loc[summary.index]
            if course is None:
                positions = positions + offsets[place]
            # The colour tells the models apart, unless the axis does that or there is only one.
            colours_groups = by is not None and (course is None or fits.sizes[MODEL] == 1)
            style = _style(place if colours_groups else number, None if by is None else place)
            name = literal(model if by is None else f"{model}, {group}")
            lines.append(_draw_line(ax, positions, mean, margin, style | {"label": name}))
            if P_VALUE in summary:
                is_significant = summary[P_VALUE].to_numpy() <= ALPHA
                marks.append(Marks(positions.to_numpy(), is_significant, lines[-1]))
            if course is not None:
                entries[lines[-1]] = name
            elif by is not None and number == 0:
                entries[lines[-1]] = literal(group)
    if course is None:
        label_ticks(ax.xaxis, fits[MODEL].values)
        ax.set_xlim(-0.5, fits.sizes[MODEL] - 0.5)
    elif not is_number:
        label_ticks(ax.xaxis, labels)
    if ceiling is not None:
        entries[_draw_ceiling(ax, ceiling, course, places)] = "noise ceiling"
    ax.axhline(0, color="0.35", linewidth=0.6, zorder=1)
    ax.set(xlabel=literal(course or ""), ylabel=literal(f"model fit ({fits.name or 'mean'})"))
    ax.spines[["top", "right"]].set_visible(False)
    if marks:
        entries[draw_marks(ax, marks)] = meaning(correction)
    if legend and entries:
        legend_within(ax, entries)
    return lines
