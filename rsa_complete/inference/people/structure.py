"""Whether the levels of an effect differ in the structure of their RDMs, by how much, and where."""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, Values
from ...core.pairs import count_conditions, pairs_among
from ..gaps.jackknife import debias_scores
from ..measures.sums import diagonals, ratio, share_as_high
from .across_points import SHUFFLED
from .departures import Departures, find_departures
from .layouts import Layout
from .products import Jackknifed, agreement_of_levels
from .scores import Scores
from .shuffles import Draws, Shuffles, alignment, by_condition, draw_shuffles, standardised
from .views import along_axes

# Conditions are set aside, and the rest are tested anew, while a p-value is this low. Chosen.
ALPHA = 0.05
FEWEST_CONDITIONS = 4  # Derived: a person's own curve fits the three pairs of fewer exactly.
TIE = 1e-9  # statistics this close are equal. Chosen, above rounding error.


class _Test:
    """The errors of some scores, with the evidence on each condition."""

    def __init__(
        self,
        scores: Scores,
        layout: Layout,
        draws: Draws,
        degree: int | None = None,
    ) -> None:
        self.departures = find_departures(scores, layout, degree)
        self.shuffles: Shuffles = draw_shuffles(scores, self.departures, layout, draws)
        self.shifts, self.stretches = along_axes(self.shuffles.errors, self.departures.consensus)
        squares, of_noise = by_condition(self.shifts, self.shuffles)
        # One condition's few pairs say little of its noise, so the unit is that of all of them.
        excess = ratio(squares - of_noise, of_noise.mean(axis=1, keepdims=True))
        self.of_conditions = ratio(excess - excess[1:].mean(), excess[1:].std())

    def overall(self) -> Values:
        """One statistic ``(1 + n_permutations,)`` for all the ways in which RDMs may differ."""
        views = self.shuffles.errors, self.shifts, self.stretches
        each = [alignment(view, self.shuffles) for view in views]
        each.append(self.of_conditions.max(axis=1))
        # A soft maximum follows the strongest view, and still gains where several agree.
        z_scores = standardised(np.column_stack(each))
        return np.asarray(scipy.special.logsumexp(z_scores, axis=1))

    def p_of_conditions(self) -> Values:
        """``(n_conditions,)``: each is held against the largest of all (Westfall & Young, 1993)."""
        return share_as_high(self.of_conditions.max(axis=1), self.of_conditions[0], TIE)


def _carriers(
    test: _Test, p_overall: float, scores: Scores, layout: Layout, draws: Draws
) -> Values:
    """The p-value ``(n_conditions,)`` that a condition carries a difference.

    A condition that has moved changes one pair of every other condition too. So the clearest are
    set aside with their pairs, and the others are blamed only for what is then left.
    """
    p_values = np.ones(test.of_conditions.shape[1])
    is_left = np.ones(len(p_values), dtype=bool)
    floor = p_overall
    while True:
        p_values[is_left] = np.maximum(test.p_of_conditions(), floor)[is_left]
        is_found = is_left & (p_values <= ALPHA)
        if not is_found.any():
            return p_values
        sizes = np.abs(test.of_conditions[0])
        is_clearest = is_found & (sizes >= sizes[is_found].max() / 2)
        floor = p_values[is_clearest].min()
        is_left &= ~is_clearest
        if is_left.sum() < FEWEST_CONDITIONS:
            p_values[is_left] = 1
            return p_values
        rest = scores.on(1.0 * pairs_among(is_left))
        test = _Test(rest, layout, draws, test.departures.degree)


def _differences(scores: Scores, found: Departures, layout: Layout, gains: Values) -> Values:
    """``(n_contrasts, n_pairs)``, in SDs of the pattern; NaN where a level lacks the pair."""
    departures = []
    for weights, gain in zip(layout.level_weights, gains, strict=True):
        total = np.tensordot(weights, found.errors, axes=2)
        share_known = np.tensordot(np.abs(weights), scores.known, axes=2) / np.abs(weights).sum()
        departures.append(ratio(total, share_known * gain, np.nan))
    earlier, later = np.triu_indices(len(departures), 1)
    return np.array(departures)[later] - np.array(departures)[earlier]


def _p_of_noise(own: Jackknifed, layout: Layout) -> float:
    """Whether people agree equally well within each level: t tests, with Bonferroni's factor."""
    differences = Jackknifed(own.samples @ layout.contrasts.T)
    t = ratio(np.abs(differences.estimate), differences.standard_error, np.nan)
    dof = max(layout.effective_sizes.min() - 1, 1)
    return float(np.minimum(2 * scipy.special.stdtr(dof, -t.max()) * len(t), 1))


def _sizes(scores: Scores, layout: Layout) -> dict[str, Values | float]:
    """How well people agree within each level, and how far the levels' true patterns are apart."""
    # Z-scores from few pairs agree a little less, which is no noise of the person's.
    n_possible = np.array(scores.known.shape[2])
    debiased = debias_scores(scores.values, scores.known > 0, n_possible, centred=True)
    between = agreement_of_levels(Scores(debiased * scores.known, scores.known), layout).samples
    within = diagonals(between)

    earlier, later = np.triu_indices(within.shape[1], 1)
    gains = np.sqrt(np.maximum(within, 0))
    # Spearman's (1904) correction for attenuation.
    correlation = ratio(between[:, earlier, later], gains[:, earlier] * gains[:, later], np.nan)
    distance = Jackknifed(1 - correlation)
    return {
        "effect_size": distance.estimate,
        "effect_size_se": distance.standard_error,
        "agreement": within[0],
        "p_noise": _p_of_noise(Jackknifed(within), layout),
    }


def contrast_structure(
    scores: Scores, layout: Layout, draws: Draws
) -> dict[str, Values | Indices | float]:
    """The variables of `contrast` without models."""
    if count_conditions(scores.known.shape[2]) < FEWEST_CONDITIONS:
        raise ValueError(
            f"The structure of RDMs can be compared from {FEWEST_CONDITIONS} conditions up. With "
            "fewer, pass models=."
        )
    test = _Test(scores, layout, draws)
    statistics = test.overall()
    p_value = float(share_as_high(statistics, statistics[0], TIE))
    sizes = _sizes(scores, layout)
    gains = np.sqrt(np.maximum(sizes["agreement"], 0))
    return sizes | {
        "p_value": p_value,
        "difference": _differences(scores, test.departures, layout, gains),
        "condition_z": test.of_conditions[0],
        "condition_p": _carriers(test, p_value, scores, layout, draws),
        SHUFFLED: statistics,
    }
