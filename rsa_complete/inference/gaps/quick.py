"""Pseudo-values from a linear predictor, for the many time points or voxels that share their gaps.

A pair is predicted from three things:

- an effect for each of its two conditions, found by ridge regression;
- the other subjects' mean for the pair, less the effects of the conditions in that mean;
- those effects themselves.

The regression depends only on the mask, so it is solved once for each subject. Its leave-one-out
errors have a closed form, so each pair is a fold of its own, at no cost.

``scores`` are z-scores ``(n_rdms, k, n_pairs)`` of k groups with the same masks. They are zero
where ``known`` ``(n_rdms, n_pairs)`` is False.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Mask, Values
from ...core.pairs import count_conditions, pair_ends
from ...core.parts import slices
from ..measures.sums import diagonals, ratio, sum_by_condition
from .designs import Design

# The prior of the predictors' weights: the means for a subject's own effects and for the others'
# mean, and the SD of a group's weights around those. Tuned.
EFFECTS_WEIGHT = 0.8
OTHERS_WEIGHT = 0.5
WEIGHT_SD = 0.2

# A condition's effect is shrunk as if it had this many more pairs at the mean. Tuned.
PENALTY = 4.0

# A pair's mean over the other subjects is shrunk as if this many more were at zero. Chosen.
PRIOR_SUBJECTS = 1.0


class Smoother(NamedTuple):
    """Ridge regression of one mask's pairs on an intercept and an effect for each condition."""

    known: Mask  # (n_pairs,)
    inverse: Values  # (n + 1, n + 1): of the penalised normal equations, with the intercept last
    leverage: Values  # (n_pairs,): how much each known value moves its own prediction

    @classmethod
    def of(cls, known: Mask) -> Smoother:
        """The smoother of the flagged pairs."""
        n = count_conditions(len(known))
        first, second = pair_ends(n)
        normal_equations = np.zeros((n + 1, n + 1))
        normal_equations[first, second] = known
        normal_equations[second, first] = known
        degrees = normal_equations.sum(axis=1)[:n]
        diagonals(normal_equations)[:n] = degrees + PENALTY
        normal_equations[n, :n] = degrees
        normal_equations[:n, n] = degrees
        normal_equations[n, n] = known.sum()
        inverse = np.linalg.inv(normal_equations)

        # The leverage is d' inverse d, where d has ones for the two conditions and the intercept.
        of_condition = inverse.diagonal() + 2 * inverse[n]
        leverage = of_condition[first] + of_condition[second]
        leverage += 2 * inverse[first, second] + inverse[n, n]
        return cls(known, inverse, known * leverage)

    def _smooth(self, values: Values) -> Values:
        """The fit to ``(k, n_pairs)``, which are zero where they are not known."""
        first, second = pair_ends(len(self.inverse) - 1)
        total = values.sum(axis=1, keepdims=True)
        effects = np.hstack([sum_by_condition(values), total]) @ self.inverse
        intercept = effects[:, -1:]
        return effects[:, first] + effects[:, second] + intercept

    def held_out(self, values: Values) -> Values:
        """Leave-one-out predictions ``(k, n_pairs)``.

        A known pair is predicted without itself, and so errs by residual / (1 - leverage). A gap
        gets the mean of all those fits that lack one pair.
        """
        values = values * self.known
        fitted = self._smooth(values)
        errors = self.known * (values - fitted) / (1 - self.leverage)
        of_gaps = fitted - self._smooth(errors) / self.known.sum()
        return np.where(self.known, values - errors, of_gaps)

    def held_out_mean(self, values: Values) -> Values:
        """As `held_out`, for the plain mean of the known pairs."""
        values = values * self.known
        sum_of_others = values.sum(axis=1, keepdims=True) - values
        n_others = self.known.sum() - self.known
        return sum_of_others / n_others


def _predictors(own: Values, others: Values | None, smoother: Smoother) -> tuple[Values, Values]:
    """One RDM's held-out mean ``(k, n_pairs)``, and j predictors to add ``(k, j, n_pairs)``."""
    level = smoother.held_out_mean(own)
    own_effects = smoother.held_out(own) - level
    if others is None:
        return level, own_effects[:, None]

    # The others are z-scores, so they need this RDM's SD, which a held-out pair must not enter.
    n_known = smoother.known.sum()
    sum_of_squares = np.sum(own**2, axis=1, keepdims=True)
    mean_square = (sum_of_squares - own**2) / (n_known - smoother.known)
    spread = np.sqrt(np.maximum(mean_square - level**2, 0))

    smooth = smoother.held_out(others)
    shared_rest = spread * (others - smooth)
    shared_effects = spread * (smooth - smoother.held_out_mean(others))
    return level, np.stack([own_effects, shared_rest, shared_effects], axis=1)


def _weights(products: Values, with_target: Values) -> Values:
    """Each RDM's weights ``(n_rdms, k, j)``, by Bayesian regression on the other RDMs' pairs.

    ``products`` ``(n_rdms, k, j, j)`` are each RDM's X'X, and ``with_target`` its X'y.
    """
    n_predictors = with_target.shape[-1]
    for_shared_effects = (1 - EFFECTS_WEIGHT) * OTHERS_WEIGHT
    prior_mean = np.array([EFFECTS_WEIGHT, OTHERS_WEIGHT, for_shared_effects])[:n_predictors]

    precision = products.sum(axis=0) - products
    precision += np.eye(n_predictors) / WEIGHT_SD**2
    evidence = with_target.sum(axis=0) - with_target
    evidence += prior_mean / WEIGHT_SD**2
    return np.linalg.solve(precision, evidence[..., None])[..., 0]


class LinearPredictor:
    """The predictor of k groups. Its methods take some of the RDMs, so as to need little memory."""

    def __init__(self, scores: Values, known: Mask, design: Design) -> None:
        self._scores = scores
        self._known = known
        self._design = design
        self._sum_of_all = scores.sum(axis=0)
        self._n_all = known.sum(axis=0)
        self._last: tuple[slice, tuple[Values, Values]] | None = None

        products, with_target = zip(*map(self._normal_equations, slices(scores)), strict=True)
        self._weights = _weights(np.concatenate(products), np.concatenate(with_target))

    def _means_of_others(self, rdms: slice) -> Values:
        """For each of these RDMs' scores, the mean of the other RDMs that have the pair."""
        sum_of_others = self._sum_of_all - self._scores[rdms]
        n_others = self._n_all - self._known[rdms]
        # Where pairs are dealt out, a gap has one more such RDM than an observed pair has.
        # Shrinking would then treat the two differently.
        if not self._design.dealt:
            n_others = n_others + PRIOR_SUBJECTS
        return sum_of_others * ratio(1.0, n_others)[:, None]

    def _terms(self, rdms: slice) -> tuple[Values, Values]:
        """These RDMs' levels ``(n, k, n_pairs)`` and predictors ``(n, k, j, n_pairs)``."""
        # A small study is one part, whose terms need not be found again for the prediction.
        if self._last is not None and self._last[0] == rdms:
            return self._last[1]
        self._last = None
        scores = self._scores[rdms]
        others: Values | list[None] = [None] * len(scores)
        if self._design.pooled or self._design.dealt:
            others = self._means_of_others(rdms)
        each = list(map(_predictors, scores, others, map(Smoother.of, self._known[rdms])))
        level = np.array([own_level for own_level, _ in each])
        predictors = np.array([own for _, own in each])
        self._last = rdms, (level, predictors)
        return level, predictors

    def _normal_equations(self, rdms: slice) -> tuple[Values, Values]:
        """X'X and X'y on the known pairs of each of these RDMs."""
        level, predictors = self._terms(rdms)
        on_known = predictors * self._known[rdms, None, None]
        target = (self._scores[rdms] - level)[..., None]
        return on_known @ predictors.swapaxes(-1, -2), (on_known @ target)[..., 0]

    def held_out(self, rdms: slice) -> Values:
        """Held-out predictions of the known pairs. A gap gets the mean of those predictors."""
        level, predictors = self._terms(rdms)
        added = self._weights[rdms, :, None] @ predictors
        return level + added[..., 0, :]

    def moments(self, rdms: slice) -> Values:
        """The pseudo-values ``(2, n, k, n_pairs)`` of the scores and of their squares."""
        scores, known, design = self._scores[rdms], self._known[rdms], self._design.take(rdms)
        predicted = self.held_out(rdms)
        gaps = design.regions & ~known
        gaps_per_error = design.gaps_per_pair(known)

        # A gap gets its prediction. A known pair keeps its value, and adds its error once for each
        # gap that it stands for.
        weight_of_value = (known + gaps_per_error)[:, None]
        weight_of_prediction = (gaps - gaps_per_error)[:, None]
        values = weight_of_value * scores + weight_of_prediction * predicted
        squares = weight_of_value * scores**2 + weight_of_prediction * predicted**2
        return np.array([values, squares])
