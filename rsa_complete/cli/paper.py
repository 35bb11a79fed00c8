"""The evaluation of Moerel & Grootswagers (2025), redone with this package."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, NamedTuple

import matplotlib.pyplot as plt
import pandas as pd
import xarray as xr
from matplotlib.figure import Figure

from .. import plot
from ..api import complete
from ..api.reading import read
from ..core.options import MethodName
from ..core.pairs import correlation, to_vector
from ..evaluation.curves import METHOD, accuracy_curve
from ..evaluation.hiding import hide_pairs
from ..evaluation.simulation import simulate_rdm
from ..io.formats import FORMATS
from ..io.targets import replacing
from ..plot.style import literal
from .outputs import write_figure

SIZES = (32, 64, 128, 256)
REAL_SETS = ("robinson2025_concept", "mur2013", "grootswagers2024_gratings")
EXAMPLE_SHARES = (0.25, 0.5, 0.75)
ROW_SCORES: tuple[Literal["r_hidden", "r_full"], ...] = ("r_hidden", "r_full")


OUTPUTS = ("examples.png", "simulations.png", "real_data.png", "methods.png", "scores.csv")


class Setting(NamedTuple):
    """The shares to hide, and the number of masks for each."""

    percents: Sequence[int]
    masks: int
    comparison_masks: int
    slow_percents: Sequence[int]  # for "mds" and "auto"
    slow_masks: int


QUICK = Setting((1, *range(10, 81, 10)), 20, 10, (10, 50, 80), 2)
FULL = Setting(range(1, 81), 1000, 100, (1, *range(10, 81, 10)), 20)


def find_real_sets(folder: Path) -> dict[str, xr.DataArray]:
    """The paper's data sets that are in a folder, in any format that `read` takes."""
    files = sorted(path for path in folder.rglob("*") if path.suffix.lower() in FORMATS)
    found = {name: next((path for path in files if path.stem == name), None) for name in REAL_SETS}
    return {name: read(path).squeeze(drop=True) for name, path in found.items() if path}


def _curve(data: Any, methods: list[MethodName], percents: Sequence[int], masks: int) -> xr.Dataset:
    """`accuracy_curve`, with the shares in percent."""
    return accuracy_curve(data, methods, shares=[p / 100 for p in percents], repeats=masks)


def _panels(curves: Mapping[str, xr.Dataset]) -> Figure:
    """A column for each curve: r on the hidden pairs, and on all."""
    size = (max(3.1 * len(curves), 4), 5.6)
    figure, axes = plt.subplots(
        2, len(curves), figsize=size, sharey="row", squeeze=False, layout="constrained"
    )
    for column, (title, curve) in enumerate(curves.items()):
        for row, measure in enumerate(ROW_SCORES):
            plot.accuracy(curve, measure, legend=(row, column) == (1, 0), ax=axes[row, column])
            axes[row, column].set_ylim(-0.2 if row == 0 else 0, 1.02)
            axes[row, column].label_outer()
        axes[0, column].set_title(literal(title), fontsize=10)
    return figure


def _examples(truths: Mapping[str, xr.DataArray]) -> Figure:
    """A row for each RDM: whole, and then with gaps and filled at three shares."""
    size = (12, 2 * len(truths))
    figure, axes = plt.subplots(len(truths), 7, figsize=size, squeeze=False, layout="constrained")
    palette = plt.get_cmap("viridis").with_extremes(bad="white")
    for row, (name, truth) in zip(axes, truths.items(), strict=True):
        panels = [("complete", truth)]
        for share in EXAMPLE_SHARES:
            filled = complete(partial := hide_pairs(truth, share))
            r = correlation(to_vector(filled.values), to_vector(truth.values))
            panels += [(f"{share:.0%} missing", partial), (f"filled, r = {r:.2f}", filled)]
        for ax, (title, matrix) in zip(row, panels, strict=True):
            ax.imshow(matrix, palette, vmin=0, vmax=float(truth.max()), interpolation_stage="rgba")
            ax.set(xticks=[], yticks=[])
            ax.set_title(title, fontsize=9)
        row[0].set_ylabel(literal(name), fontsize=8)
    return figure


def _analyses(
    real: Mapping[str, xr.DataArray], s: Setting
) -> Iterator[tuple[str, dict[str, xr.Dataset]]]:
    """The name of each figure, with its curves."""
    points = {f"{n} points in 2-D": simulate_rdm(n) for n in SIZES}
    for name, truths in (("simulations", points), ("real_data", real)):
        yield name, {t: _curve(d, ["geometric"], s.percents, s.masks) for t, d in truths.items()}
    comparisons = {}
    for title, truth in (real or dict(list(points.items())[:2])).items():
        fast = _curve(truth, ["geometric", "graph"], s.percents, s.comparison_masks)
        slow = _curve(truth, ["mds", "auto"], s.slow_percents, s.slow_masks)
        comparisons[title] = xr.concat([fast, slow], METHOD, join="outer")
    yield "methods", comparisons


def _tabulate(curve: xr.Dataset) -> pd.DataFrame:
    """The mean and SD of a curve over its masks."""
    scores = curve.to_dataframe().dropna(how="all").groupby([METHOD, "share"], sort=False)
    table = scores.agg(["mean", "std"])
    table.columns = pd.Index(["_".join(names) for names in table.columns])
    return table.assign(masks=scores.size())


def redo_paper(
    folder: Path,
    real: Mapping[str, xr.DataArray],
    setting: Setting,
    overwrite: bool,
    on_file: Callable[[Path], object],
) -> None:
    """Write the `OUTPUTS`. Without real sets, the methods are compared on simulated ones."""

    def save(name: str, figure: Figure) -> None:
        write_figure(figure, folder / name, overwrite, dpi=None)
        plt.close("all")
        on_file(folder / name)

    save("examples.png", _examples({"32 points in 2-D": simulate_rdm(32), **real}))
    tables: dict[tuple[str, str], pd.DataFrame] = {}
    for name, curves in _analyses(real, setting):
        if curves:
            save(f"{name}.png", _panels(curves))
        tables |= {(name, title): _tabulate(curve) for title, curve in curves.items()}
    with replacing(folder / "scores.csv", overwrite) as temporary:
        pd.concat(tables, names=["analysis", "data"]).round(4).to_csv(temporary)
    on_file(folder / "scores.csv")
