"""The likelihood of arrangements, in which people place items so that similar ones lie close.

Each trial has its own scale. So its distances on the screen are divided by their mean, and the
distances between the same points by theirs:

    screen / mean(screen) = distance / mean(distance) + noise.

The noise has Student's t distribution, since a flat screen forces some items into the wrong place.
A trial of k items has k(k - 1) / 2 distances but only about 2k coordinates, so its pairs are not
independent, and are weighted down.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Indices, Values
from ...core.jit import helper, spaced
from .distances import Pairs
from .variates import chi_square

NOISE = 0  # the only parameter: the squared scale of the noise
TAIL_DOF = 4.0  # of the t distribution. Chosen: it is usual for robust fits.
FIRST_NOISE = 0.05  # Tuned: it starts low, so that structure forms.

# The noise is at most this share of the variance of the distances, which is taken to be at least
# this. Tuned: with more noise, a few trials could pass for pure noise.
MOST_NOISE = 0.35
LEAST_VARIANCE = 0.01

# The scaled inverse chi-square prior on the noise. Chosen to be weak.
PRIOR_DOF = 2.0
PRIOR_SQUARES = 0.02


class ArrangementLikelihood(NamedTuple):
    """The `Likelihood` of t trials, which hold s distances on the screen."""

    pairs: Pairs
    parameters: Values
    starts: Indices  # (t + 1,): where each trial's distances begin
    places: Indices  # (s,): their places in ``pairs``
    screen: Values  # (s,): divided by their trial's mean
    weights: Values  # (t,): how much each distance of a trial counts; zero if it is held out
    most_noise: float
    distances: Values  # (m,): room for those of ``pairs``
    pulls: Values  # (s,): room for the log likelihood's derivative by each relative distance

    def update(self, normals: Values, step: int, warmup: int) -> None:
        """Draw the noise, and give each pair's score and information."""
        pairs = self.pairs
        for p in range(len(pairs.squared)):
            self.distances[p] = distance(pairs.squared[p])
            pairs.score[p] = pairs.information[p] = 0

        squares, dof = PRIOR_SQUARES, PRIOR_DOF
        for t in range(len(self.weights)):
            if self.weights[t] > 0:
                squares += self.weights[t] * _score_trial(self, t)
                n_distances = self.starts[t + 1] - self.starts[t]
                dof += self.weights[t] * (n_distances - 1)
        if step > warmup // 4:  # before that, the points explain too little
            noise = squares / chi_square(dof, normals[0])
            self.parameters[NOISE] = min(noise, self.most_noise)

        for p in range(len(pairs.squared)):
            by_squared = f32(0.5) / self.distances[p]
            pairs.score[p] *= by_squared
            pairs.information[p] *= by_squared * by_squared


def start_arrangements(
    pairs: Pairs, starts: Indices, places: Indices, screen: Values, weights: Values
) -> ArrangementLikelihood:
    """The arguments are the fields of the same names."""
    return ArrangementLikelihood(
        pairs,
        parameters=np.array([FIRST_NOISE]),
        starts=starts.astype(np.int64),
        places=places.astype(np.uint32),
        screen=screen.astype(np.float32),
        weights=weights.astype(np.float32),
        most_noise=MOST_NOISE * max(float(screen.var()), LEAST_VARIANCE),
        distances=spaced(pairs.first.shape),
        pulls=spaced(places.shape),
    )


@helper
def distance(squared: Any) -> Any:
    """For one squared distance, or an array. A small constant rounds off the tip of the root."""
    return np.sqrt(squared + f32(1e-3))


@helper
def _score_trial(model: ArrangementLikelihood, t: int) -> float:
    """Add a trial to ``pairs``, as if that held distances. Returns its robust sum of squares."""
    start, stop = model.starts[t], model.starts[t + 1]
    noise = f32(model.parameters[NOISE])
    weight = model.weights[t]
    total = f32(0)
    for s in range(start, stop):
        total += model.distances[model.places[s]]
    scale = f32(stop - start) / total

    squares = shared_pull = f32(0)
    for s in range(start, stop):
        relative = scale * model.distances[model.places[s]]
        residual = model.screen[s] - relative
        # A t variate is a normal one whose precision varies. This is that precision's mean.
        precision = f32(TAIL_DOF + 1) / (f32(TAIL_DOF) + residual * residual / noise)
        model.pulls[s] = weight * precision * residual / noise
        squares += precision * residual * residual
        shared_pull += model.pulls[s] * relative
    shared_pull /= f32(stop - start)  # a longer distance makes all the others relatively shorter

    information = weight * scale * scale / noise
    for s in range(start, stop):
        model.pairs.score[model.places[s]] += scale * (model.pulls[s] - shared_pull)
        model.pairs.information[model.places[s]] += information
    return np.float64(squares)
