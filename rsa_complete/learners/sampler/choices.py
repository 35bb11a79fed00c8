"""The likelihood of choices among pairs, such as which pair of a triplet is the closest.

A pair's utility falls with its distance, and one is chosen by the softmax rule (Luce, 1959). A
ranking is a series of such choices among the pairs that are left (Plackett, 1975). A share of the
choices are lapses, made at random. That share is learned, and the size of the cloud of points
stands for how consistent the other choices are.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Counts, Indices, Values
from ...core.jit import helper, spaced
from .distances import Pairs
from .variates import chi_square

LAPSE, WEIGHTS = 0, 1  # the parameters are the share of lapses, and then the covariates' weights

# The beta prior on that share, as numbers of lapses and of choices that were meant. Tuned.
PRIOR_LAPSES = 1.5
PRIOR_MEANT = 30.0

WEIGHT_PRECISION = 4.0  # of the normal prior on the utility of one SD of a covariate. Chosen.
WEIGHT_STEP = 0.3  # of a covariate's weight, as a share of a Newton step. Chosen.
STEEPNESS = 3.6  # utility per unit of distance. Tuned, so that the prior suits typical observers.
LEAST_VARIANCE = 0.03  # of a choice, when the step sizes are set. Tuned.
LONGEST_LEAD = 30.0  # in utility. Chosen, so that its exponential is safe in single precision.


class ChoiceLikelihood(NamedTuple):
    """The `Likelihood` of t different trials, with up to k options each."""

    pairs: Pairs
    parameters: Values
    options: Indices  # (t, k): the pairs on offer, as places in ``pairs``, in the order chosen
    n_options: Counts  # (t,)
    n_ranked: Counts  # (t,): how many of them were chosen
    copies: Counts  # (t,): how often that happened; zero for a trial that is held out
    covariates: Values  # (c, m)
    slope: f32  # of utility by distance: negative, unless the farthest pair is to be chosen
    utilities: Values  # (m,)
    odds: Values  # (k,): room for those of one choice

    def update(self, normals: Values, step: int, warmup: int) -> None:
        """Draw the lapses and the weights, and give each pair's score and information."""
        pairs, utilities = self.pairs, self.utilities
        for p in range(len(utilities)):
            utilities[p] = self.slope * distance(pairs.squared[p])
            pairs.score[p] = pairs.information[p] = 0
        for c in range(len(self.covariates)):
            weight = f32(self.parameters[WEIGHTS + c])
            for p in range(len(utilities)):
                utilities[p] += weight * self.covariates[c, p]

        n_lapses, n_meant = _score_utilities(self)
        if step > warmup // 4:  # before that, every choice looks like a lapse
            lapses = chi_square(2 * (PRIOR_LAPSES + n_lapses), normals[0])
            meant = chi_square(2 * (PRIOR_MEANT + n_meant), normals[1])
            self.parameters[LAPSE] = lapses / (lapses + meant)
        _move_weights(self, normals[2:])

        for p in range(len(utilities)):
            by_squared = self.slope * f32(0.5) / distance(pairs.squared[p])
            pairs.score[p] *= by_squared
            pairs.information[p] *= by_squared * by_squared


def start_choices(
    pairs: Pairs,
    options: Indices,
    n_ranked: Counts,
    copies: Counts,
    covariates: Values,
    farthest: bool,
) -> ChoiceLikelihood:
    """Rows of ``options`` that are shorter than the others end in -1."""
    parameters = np.zeros(WEIGHTS + len(covariates))
    parameters[LAPSE] = PRIOR_LAPSES / (PRIOR_LAPSES + PRIOR_MEANT)
    return ChoiceLikelihood(
        pairs,
        parameters,
        options=np.maximum(options, 0).astype(np.uint32, order="C"),
        n_options=(options >= 0).sum(axis=1).astype(np.uint32),
        n_ranked=n_ranked.astype(np.uint32),
        copies=copies.astype(np.float32),
        covariates=np.ascontiguousarray(covariates, np.float32),
        slope=f32(STEEPNESS if farthest else -STEEPNESS),
        utilities=spaced(pairs.first.shape),
        odds=spaced(options.shape[1:]),
    )


@helper
def distance(squared: Any) -> Any:
    """For one squared distance, or an array. A small constant rounds off the tip of the root."""
    return np.sqrt(squared + f32(0.015))


@helper
def _variance(chance: f32) -> f32:
    """Of a choice. Sure ones would allow steps so long that the chain overshoots and blows up."""
    return max(chance * (f32(1) - chance), f32(LEAST_VARIANCE))


@helper
def _score_utilities(model: ChoiceLikelihood) -> tuple[float, float]:
    """Fill ``pairs`` as if it held utilities. Returns the expected lapses and other choices."""
    options, utilities, odds = model.options, model.utilities, model.odds
    score, information = model.pairs.score, model.pairs.information
    lapse = model.parameters[LAPSE]
    lapse_odds = f32(lapse / (1 - lapse))
    n_lapses = n_meant = 0.0
    for t in range(len(options)):
        copies, n_options = model.copies[t], model.n_options[t]
        for rank in range(model.n_ranked[t]):
            chosen = options[t, rank]
            total = f32(1)
            for rival in range(rank + 1, n_options):
                lead = utilities[options[t, rival]] - utilities[chosen]
                lead = min(max(lead, f32(-LONGEST_LEAD)), f32(LONGEST_LEAD))
                odds[rival] = np.exp(lead)
                total += odds[rival]
            chance = f32(1) / total

            # By Bayes's rule, how many copies of this choice were no lapse. Only those pull.
            meant = copies * chance / (chance + lapse_odds / f32(n_options - rank))
            n_meant += meant
            n_lapses += copies - meant
            for rival in range(rank + 1, n_options):
                share = odds[rival] * chance
                score[chosen] += meant * share
                score[options[t, rival]] -= meant * share
                information[options[t, rival]] += copies * _variance(share)
            information[chosen] += copies * _variance(chance)
    return max(n_lapses, 0.0), n_meant


@helper
def _move_weights(model: ChoiceLikelihood, normals: Values) -> None:
    """One step of overdamped Langevin dynamics for each covariate's weight."""
    pairs, weights = model.pairs, model.parameters[WEIGHTS:]
    for c in range(len(weights)):
        gradient = f32(-WEIGHT_PRECISION * weights[c])
        curvature = f32(WEIGHT_PRECISION)
        for p in range(len(pairs.score)):
            gradient += pairs.score[p] * model.covariates[c, p]
            curvature += pairs.information[p] * model.covariates[c, p] * model.covariates[c, p]
        step = WEIGHT_STEP / len(weights) / curvature
        weights[c] += step * gradient + np.sqrt(2 * step) * normals[c]
