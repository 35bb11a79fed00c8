"""Pictures of how well pairs are predicted."""

from __future__ import annotations

from itertools import cycle
from typing import Any, Literal

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import PathCollection
from matplotlib.lines import Line2D

from ..core.options import Dims, MethodLike, check_choice
from ..core.pairs import correlation, root_mean_square
from ..evaluation.curves import METHOD
from ..evaluation.validation import cross_validate
from .style import COLOURS, DASHES, axes_or_new, literal

SCORE_TITLES = {
    "r_hidden": "r on the hidden pairs",
    "r_full": "r on the whole matrix",
    "rmse": "RMSE on the hidden pairs",
}


def held_out(
    data: Any,
    method: MethodLike | None = None,
    *,
    dims: Dims = None,
    symmetrize: bool = False,
    ax: Axes | None = None,
) -> PathCollection:
    """Predictions of held-out observed pairs against their true values.

    Parameters
    ----------
    data : a result of `rsa_complete.cross_validate`, or one stack to run it on
        The pairs of all its RDMs are drawn together.
    method : str or callable, optional
        By default the result's last method, or "auto".
    dims, symmetrize
        As for `rsa_complete.complete`.
    ax : Axes, optional

    Returns
    -------
    PathCollection, with one point for each held-out pair

    Examples
    --------
    >>> import rsa_complete as rc
    >>> partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(16), 0.25)
    >>> rc.plot.held_out(partial, "geometric").get_offsets().shape
    (90, 2)
    """
    if not (isinstance(data, xr.Dataset) and "predicted" in data):
        data = cross_validate(data, method or "auto", dims=dims, symmetrize=symmetrize)
        method = None
    names = data[METHOD].values.tolist()
    check_choice("method", name := method or names[-1], names)
    predicted = data["predicted"].sel({METHOD: name}).values
    scored = ~np.isnan(predicted)
    truth, guess = data["observed"].values[scored], predicted[scored]
    if not len(truth):
        raise ValueError("No pair could be held out, so there is nothing to draw.")
    ax = axes_or_new(ax, (4.4, 4.4))
    alpha = float(np.clip(20 / np.sqrt(len(truth)), 0.08, 0.9))
    points = ax.scatter(truth, guess, 12, COLOURS[0], alpha=alpha, linewidths=0, rasterized=True)
    ends = min(truth.min(), guess.min()), max(truth.max(), guess.max())
    ax.plot(ends, ends, color="black", linewidth=0.8)
    ax.set(xlabel="observed value", ylabel="prediction without it", aspect="equal")
    scores = f"r = {correlation(guess, truth):.2f}, RMSE = {root_mean_square(guess - truth):.3g}"
    ax.set_title(f"{literal(name)}: {scores}", fontsize=10)
    return points


def accuracy(
    curve: xr.Dataset,
    measure: Literal["r_hidden", "r_full", "rmse"] = "r_hidden",
    *,
    legend: bool = True,
    ax: Axes | None = None,
) -> list[Line2D]:
    """Mean accuracy against the share missing, with 2.5 to 97.5 percentile bands.

    The dotted line is chance: the r to expect from filling with observed values at random.

    Parameters
    ----------
    curve : Dataset, dims (method_name, share, repeat)
        From `rsa_complete.evaluation.accuracy_curve`.
    measure : {"r_hidden", "r_full", "rmse"}
    legend : bool
    ax : Axes, optional

    Returns
    -------
    list of Line2D, one for each method

    Examples
    --------
    >>> import rsa_complete as rc
    >>> curve = rc.evaluation.accuracy_curve(rc.evaluation.simulate_rdm(16), shares=[0.2, 0.6])
    >>> [line.get_label() for line in rc.plot.accuracy(curve)]
    ['geometric']
    """
    check_choice("measure", measure, SCORE_TITLES)
    if not (isinstance(curve, xr.Dataset) and measure in curve):
        raise TypeError(
            "plot.accuracy draws the result of evaluation.accuracy_curve. Run that first."
        )
    ax = axes_or_new(ax, (5.5, 4))
    scores, lines = curve[measure].sortby("share"), []
    for name, colour, dashes in zip(curve[METHOD].values, cycle(COLOURS), cycle(DASHES)):
        own = scores.sel({METHOD: name}).dropna("share", how="all")
        percent, marker = 100 * own["share"].values, "o" if own.sizes["share"] < 15 else ""
        style: dict[str, Any] = {
            "color": colour,
            "linestyle": dashes,
            "marker": marker,
            "markersize": 3,
        }
        lines += ax.plot(percent, own.mean("repeat"), label=literal(name), **style)
        if len(percent):
            low, high = own.quantile([0.025, 0.975], "repeat").values
            ax.fill_between(percent, low, high, color=colour, alpha=0.18, linewidth=0)
    handles = list(lines)
    if measure != "rmse":
        shares = scores["share"].values
        chance = 0 * shares if measure == "r_hidden" else 1 - shares
        handles += ax.plot(100 * shares, chance, ":", color="0.35", label="chance")
        ax.set_ylim(top=1.02)
    ax.set(xlabel="pairs missing (%)", ylabel=SCORE_TITLES[measure])
    ax.spines[["top", "right"]].set_visible(False)
    if legend:
        ax.legend(handles, [str(line.get_label()) for line in handles], frameon=False, fontsize=9)
    return lines
