"""The p-values of shuffled maps: point by point, and corrected across the points.

"max", "cluster" and "tfce" work alike. Each point has a height: its score, the mass of its cluster,
or its enhanced score. That is held against the greatest height in each shuffled map.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal, NamedTuple, TypeAlias, get_args

import numpy as np
import scipy
import xarray as xr

from ...core.arrays import Indices, Values
from ...core.options import check_choice
from ..measures.sums import ratio
from .clusters import cluster_masses, enhanced, label_clusters
from .neighbours import Neighbours, find_neighbours
from .shuffled import Shuffled

Alternative: TypeAlias = Literal["greater", "less", "two-sided"]
Correction: TypeAlias = Literal["max", "cluster", "tfce", "fdr"]

# Scores this close are equal, as when a shuffle gives the data back. Chosen, above rounding error.
TIE = 1e-10
CLUSTER_ALPHA = 0.05  # the usual threshold of clusters


@dataclass(frozen=True)
class PointTest:
    """How maps are tested."""

    alternative: str = "greater"
    correction: str | None = None
    cluster_alpha: float = CLUSTER_ALPHA
    neighbours: Neighbours | None = None

    def on(self, points: xr.DataArray, adjacency: Any) -> PointTest:
        """The checked test of maps with the dims and labels of ``points``."""
        check_choice("alternative", self.alternative, get_args(Alternative))
        check_choice("correction", self.correction, (None, *get_args(Correction)))
        if not 0 < self.cluster_alpha < 0.5:
            raise ValueError(
                "cluster_alpha is the p-value below which a point joins a cluster. It must lie "
                f"between 0 and 0.5, as in 0.01, and not be {self.cluster_alpha!r}."
            )
        if self.cluster_alpha != CLUSTER_ALPHA and self.correction != "cluster":
            raise ValueError("cluster_alpha= applies to correction='cluster'. Leave it out.")
        if self.correction in ("cluster", "tfce"):
            return replace(self, neighbours=find_neighbours(points, adjacency))
        if adjacency is not None:
            raise ValueError("adjacency= applies to correction='cluster' or 'tfce'. Leave it out.")
        return self

    @property
    def variables(self) -> list[str]:
        """The names of what `p_values` gives."""
        names = ["p_value", *["p_uncorrected"] * (self.correction is not None)]
        names += ["statistic"] * (self.neighbours is not None)
        return names + ["cluster"] * (self.correction == "cluster")

    @property
    def settings(self) -> dict[str, Any]:
        """The arguments that a methods section lists, with None for those that do not apply."""
        has_threshold = self.correction == "cluster"
        return {
            "correction": self.correction,
            "cluster_alpha": self.cluster_alpha if has_threshold else None,
        }

    @property
    def facts(self) -> dict[str, Any]:
        """What else it says: along which dims points were neighbours."""
        if self.neighbours is None:
            return {}
        return {"ordered": self.neighbours.ordered, "adjacent": self.neighbours.adjacent}

    @property
    def signs(self) -> list[int]:
        """The directions in which a score may stand out."""
        return {"greater": [1], "less": [-1], "two-sided": [1, -1]}[self.alternative]

    def threshold(self, dof: float | None) -> float:
        """The t or z value above which a point joins a cluster."""
        chance = self.cluster_alpha / len(self.signs)
        if dof is None or np.isinf(dof):
            return float(-scipy.special.ndtri(chance))
        return float(-scipy.special.stdtrit(max(dof, 1), chance))

    def extremity(self, scores: Values) -> Values:
        """Scores that are the higher the more they speak against the null hypothesis."""
        return np.abs(scores) if len(self.signs) > 1 else self.signs[0] * scores

    def heights(self, scores: Values, dof: float | None) -> Values:
        """What is compared across the points of ``(n_orders, n_points, n_tests)``."""
        if self.neighbours is None:
            return self.extremity(scores)
        n_orders, n_points, n_tests = scores.shape
        maps, links = scores.swapaxes(1, 2).reshape(-1, n_points), self.neighbours.links
        # Points of opposite signs form no cluster together.
        if self.correction == "cluster":
            each = [cluster_masses(sign * maps, links, self.threshold(dof)) for sign in self.signs]
        else:
            each = [enhanced(sign * maps, links) for sign in self.signs]
        return np.sum(each, axis=0).reshape(n_orders, n_tests, n_points).swapaxes(1, 2)


class Tally(NamedTuple):
    """All that is kept of the shuffles. But for the last, each is ``(n_points, n_tests)``."""

    statistic: Values
    p_uncorrected: Values
    heights: Values
    cluster: Values  # counted from 1 in the order of their masses; 0 outside any
    greatest: Values  # (n_orders, n_tests): the greatest height in each map


def _on_one_scale(shuffled: Shuffled, test: PointTest, n_threads: int) -> Shuffled:
    """Clusters need z-scores, and two sides need a middle. Each point's own null gives those."""
    needs_z = test.neighbours is not None
    if shuffled.dof is not None or not (needs_z or len(test.signs) > 1):
        return shuffled
    shuffled = shuffled.kept(n_threads)
    mean, variance = shuffled.moments(n_threads)
    factor = ratio(1.0, np.sqrt(variance) * (variance > TIE**1.5)) if needs_z else 1.0
    return shuffled.changed(lambda _, scores: (scores - mean) * factor)


def _number_clusters(scores: Values, masses: Values, test: PointTest) -> Values:
    """The `Tally.cluster` of the data's own scores and masses."""
    numbers = np.zeros(scores.shape)
    if test.neighbours is None or test.correction != "cluster":
        return numbers
    for column in range(scores.shape[1]):
        sides = np.array([sign * scores[:, column] > 0 for sign in test.signs])
        above = sides & (masses[:, column] > 0)
        clusters = label_clusters(above, test.neighbours.links)
        points = np.nonzero(above)[1]
        firsts = points[np.unique(clusters, return_index=True)[1]]
        ranks = scipy.stats.rankdata(-masses[firsts, column], "ordinal")
        numbers[points, column] = ranks[clusters]
    return numbers


def tally(shuffled: Shuffled, test: PointTest, n_threads: int) -> Tally:
    """Go through the shuffles. The memory that this takes hardly depends on their number."""
    shuffled = _on_one_scale(shuffled, test, n_threads)
    own = shuffled.own
    least = test.extremity(own) - TIE
    greatest = np.empty((shuffled.shape[0], shuffled.shape[2]))

    def count(batch: slice, scores: Values) -> Values:
        heights = test.heights(scores, shuffled.dof)
        greatest[batch] = np.fmax.reduce(heights, axis=1, initial=-np.inf)
        as_high = test.extremity(scores) >= least
        return np.array([as_high.sum(axis=0), np.sum(~np.isnan(scores), axis=0)])

    n_as_high, n_defined = shuffled.total(count, n_threads)
    p_uncorrected = np.where(np.isnan(own), np.nan, ratio(n_as_high, n_defined))
    heights = test.heights(own[None], shuffled.dof)[0]
    greatest[0] = np.fmax.reduce(heights, axis=0, initial=-np.inf)  # the very same numbers
    return Tally(own, p_uncorrected, heights, _number_clusters(own, heights, test), greatest)


def joined(tallies: Sequence[Tally], order: Indices) -> Tally:
    """That of a map whose parts have no links. ``order`` picks its points from all of theirs."""
    *by_point, greatest = zip(*tallies, strict=True)
    return Tally._make([*(np.concatenate(own)[order] for own in by_point), np.max(greatest, 0)])


def false_discovery_rates(p_values: Values) -> Values:
    """P-values ``(n_points, n_tests)``, adjusted across the points (Benjamini & Hochberg, 1995)."""
    adjusted = np.full(p_values.shape, np.nan)
    for column, is_defined in enumerate(~np.isnan(p_values.T)):
        if is_defined.any():
            own = p_values[is_defined, column]
            adjusted[is_defined, column] = scipy.stats.false_discovery_control(own)
    return adjusted


def holm(p_values: Values) -> Values:
    """P-values ``(..., n_tests)``, adjusted for their number by Holm's (1979) step-down rule."""
    order = np.argsort(p_values, axis=-1)  # any NaN come last
    n_tests = np.count_nonzero(~np.isnan(p_values), axis=-1, keepdims=True)
    n_left = n_tests - np.arange(p_values.shape[-1])
    rising = np.maximum.accumulate(n_left * np.take_along_axis(p_values, order, -1), axis=-1)
    return np.minimum(np.take_along_axis(rising, np.argsort(order, axis=-1), -1), 1)


def _against_greatest(found: Tally) -> Values:
    """The share of the maps, the data's own among them, that reach each point's height."""
    n_orders = len(found.greatest)
    least = found.heights - TIE * np.maximum(np.abs(found.heights), 1)
    columns = zip(np.sort(found.greatest, axis=0).T, least.T, strict=True)
    n_lower = np.column_stack([np.searchsorted(greatest, own) for greatest, own in columns])
    return np.where(np.isnan(found.statistic), np.nan, (n_orders - n_lower) / n_orders)


def p_values(found: Tally, test: PointTest) -> dict[str, Values]:
    """The `PointTest.variables`, each ``(n_points, n_tests)``."""
    corrected = found.p_uncorrected
    if test.correction == "fdr":
        corrected = false_discovery_rates(corrected)
    elif test.correction is not None:
        corrected = _against_greatest(found)
    every = found._asdict() | {"p_value": corrected}
    return {name: every[name] for name in test.variables}
