"""Stand-ins from a linear predictor, for the many time points or voxels that share their gaps.

A pair is predicted from three things: an effect for each of its conditions, found by ridge
regression; the other subjects' mean; and that mean's own condition effects. The regression depends
only on the mask, so it is solved once for each subject. Its leave-one-out errors have a closed
form, so each pair is a fold of its own, at no cost.

Arrays run over subjects first, then over the k groups that have the same masks, then over pairs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.pairs import Array, count_conditions, pair_ends
from .designs import Design
from .sums import ratio, sum_by_condition

# The first two are the weights that the predictors have before any evidence.
EFFECTS_WEIGHT = 0.8
OTHERS_WEIGHT = 0.5
WEIGHT_SD = 0.2  # how far a group's weights are expected to lie from those
PENALTY = 4.0  # on a condition's effect, as if it had this many more pairs at the mean
PRIOR_SUBJECTS = 1.0  # a pair's mean over few other subjects is shrunk as if these were at zero


class Smoother(NamedTuple):
    """Ridge regression of one mask's pairs on an intercept and an effect for each condition."""

    known: Array  # (n_pairs,)
    inverse: Array  # (n + 1, n + 1): of the penalised normal equations, with the intercept last
    leverage: Array  # (n_pairs,): how much each known value moves its own prediction

    @classmethod
    def of(cls, known: Array) -> Smoother:
        """The smoother of the flagged pairs."""
        n = count_conditions(len(known))
        first, second = pair_ends(n)
        normal = np.zeros((n + 1, n + 1))
        normal[first, second] = normal[second, first] = known
        degrees = normal.sum(axis=1)[:n]
        normal[range(n), range(n)] = degrees + PENALTY
        normal[n, :n] = normal[:n, n] = degrees
        normal[n, n] = known.sum()
        inverse = np.linalg.inv(normal)
        of_condition = inverse.diagonal() + 2 * inverse[n]
        leverage = of_condition[first] + of_condition[second] + 2 * inverse[first, second]
        return cls(known, inverse, known * (leverage + inverse[n, n]))

    def _smooth(self, values: Array) -> Array:
        """The fit to ``(k, n_pairs)``, which are zero where they are not known."""
        first, second = pair_ends(len(self.inverse) - 1)
        sums = np.hstack([sum_by_condition(values), values.sum(axis=1, keepdims=True)])
        effects = sums @ self.inverse
        return effects[:, first] + effects[:, second] + effects[:, -1:]

    def held_out(self, values: Array) -> Array:
        """``(k, n_pairs)``: each known pair from the others, and each gap as the mean of all those
        fits without one pair."""
        values = values * self.known
        fitted = self._smooth(values)
        errors = self.known * (values - fitted) / (1 - self.leverage)
        of_gaps = fitted - self._smooth(errors) / self.known.sum()
        return np.where(self.known, values - errors, of_gaps)

    def held_out_mean(self, values: Array) -> Array:
        """The same for the plain mean of the known pairs."""
        values, n_known = values * self.known, self.known.sum()
        return (values.sum(axis=1, keepdims=True) - values) / (n_known - self.known)


def _means_of_others(scores: Array, known: Array, design: Design) -> Array:
    """For each entry of the scores, the mean of the other RDMs that have the pair."""
    n_others = known.sum(axis=0) - known
    # Where pairs are dealt out, a gap has one more such RDM, so only a plain mean is alike.
    prior = 0 if design.dealt else PRIOR_SUBJECTS
    return (scores.sum(axis=0) - scores) * ratio(1.0, n_others + prior)[:, None]


def _predictors(own: Array, others: Array | None, smoother: Smoother) -> tuple[Array, Array]:
    """One RDM's held-out mean ``(k, n_pairs)``, and what may be added to it ``(j, k, n_pairs)``."""
    level = smoother.held_out_mean(own)
    effects = smoother.held_out(own) - level
    if others is None:
        return level, effects[None]
    # The others are z-scores, so they need this RDM's SD, which a held-out pair must not enter.
    n_known = smoother.known.sum()
    spread = np.sqrt(np.maximum((n_known - own**2) / (n_known - smoother.known) - level**2, 0))
    smooth = smoother.held_out(others)
    shared_effects = smooth - smoother.held_out_mean(others)
    return level, np.array([effects, spread * (others - smooth), spread * shared_effects])


def _weights(products: Array, with_target: Array) -> Array:
    """``(n_rdms, k, j)``: each RDM's weights, by Bayesian regression on the other RDMs' pairs."""
    n_predictors = with_target.shape[-1]
    prior = np.array([EFFECTS_WEIGHT, OTHERS_WEIGHT, (1 - EFFECTS_WEIGHT) * OTHERS_WEIGHT])
    precision = products.sum(axis=0) - products + np.eye(n_predictors) / WEIGHT_SD**2
    evidence = with_target.sum(axis=0) - with_target + prior[:n_predictors] / WEIGHT_SD**2
    return np.linalg.solve(precision, evidence[..., None])[..., 0]


def _predict(scores: Array, known: Array, others: Array | None) -> Array:
    """Held-out predictions of the known pairs, and the mean of those predictors for the gaps."""
    levels, predictors = [], []
    for member, mask in enumerate(known):
        level, own = _predictors(
            scores[member], None if others is None else others[member], Smoother.of(mask)
        )
        levels.append(level)
        predictors.append(own.swapaxes(0, 1))
    level, features = np.array(levels), np.array(predictors)  # features: (n_rdms, k, j, n_pairs)
    on_known = features * known[:, None, None]
    with_target = (on_known @ (scores - level)[..., None])[..., 0]
    weights = _weights(on_known @ features.swapaxes(-1, -2), with_target)
    return level + (weights[..., None, :] @ features)[..., 0, :]


def within_regions(scores: Array, known: Array, design: Design) -> Array:
    """``(2, n_rdms, k, n_pairs)``: the stand-ins of z-scores and of their squares.

    ``scores`` ``(n_rdms, k, n_pairs)`` are zero where ``known`` ``(n_rdms, n_pairs)`` is False.
    """
    others = _means_of_others(scores, known, design) if design.pooled or design.dealt else None
    predicted = _predict(scores, known, others)
    gaps = design.regions & ~known
    gaps_per_error = known * gaps.sum(axis=1, keepdims=True) / known.sum(axis=1, keepdims=True)
    # A known pair keeps its value, and adds its error for the gaps that it stands for.
    of_value, of_guess = (known + gaps_per_error)[:, None], (gaps - gaps_per_error)[:, None]
    first = of_value * scores + of_guess * predicted
    second = of_value * scores**2 + of_guess * predicted**2
    return np.array([first, second])


def from_others(scores: Array, known: Array, design: Design) -> Array:
    """Predictions ``(n_rdms, k, n_pairs)`` in which an RDM sets only its own level."""
    others, mask = _means_of_others(scores, known, design), known[:, None]
    others -= np.sum(others * mask, axis=2, keepdims=True) / mask.sum(axis=2, keepdims=True)
    # One slope for all: an RDM's own would fit the very conditions that it happened to see.
    slope = ratio(np.sum(scores * others, axis=(0, 2)), np.sum(mask * others**2, axis=(0, 2)))
    return np.clip(slope, 0, 1.5)[:, None] * others
