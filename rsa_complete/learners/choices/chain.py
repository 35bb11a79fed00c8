"""One Markov chain over the configurations that explain a set of choices."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ...core.features import Features
from ...core.pairs import Array, pair_position, to_square
from ..embedding import Basis
from .geometry import Departures, SharedPoints
from .likelihood import LOWEST_UTILITY, add_chances, add_gradient, utility
from .motion import Unknown

REFRESH = 5  # steps between two draws of the prior's parameters
SETTLE = 50  # steps before the first
ALL_THIRDS = 128  # items, up to which a pair is tried with every third one
SAMPLED_THIRDS = 16
COVARIATE_SD = 0.5  # of a weight: utility per SD of the distances between features


class Choices(NamedTuple):
    """Trials ``(n_trials, 3)``: (kept, kept, odd), or if ``anchored`` (anchor, chosen, other)."""

    trials: Array
    anchored: bool
    n_items: int
    shape: tuple[int, ...]  # of the stack of RDMs, such as (n_subjects, n_sessions)
    owners: Array  # (n_trials,): each trial's flat place in that stack


class Batch(NamedTuple):
    """Trials as the kernel takes them: each person's items are numbered apart."""

    trials: Array
    covariates: Array  # (n_trials, 3, c)

    def take(self, chosen: Array) -> Batch:
        """Some of the trials."""
        return Batch(self.trials[chosen], self.covariates[chosen])


def nearness_of(features: Features, n_pairs: int) -> Array:
    """``(n_pairs, c)``: how close each source has the two items of a pair, as z-scores."""
    varying = [source.distances for source in features if np.ptp(source.distances) > 0]
    scores = [(distances.mean() - distances) / distances.std() for distances in varying]
    return np.reshape(scores, (-1, n_pairs)).T.astype(np.float32, order="C")


def as_batch(choices: Choices, nearness: Array) -> Batch:
    """All the trials."""
    n, (a, b, c) = choices.n_items, choices.trials.T
    covariates = np.empty((len(a), 3, nearness.shape[1]), np.float32)
    for slot, ends in enumerate([(a, b), (a, c), (b, c)] if nearness.size else []):
        covariates[:, slot] = nearness[pair_position(*ends, n)]
    trials = (choices.trials + n * choices.owners[:, None]).astype(np.uint32, order="C")
    return Batch(trials, covariates)


def _count_axes(choices: Choices) -> int:
    """More axes than the trials can use; the prior switches the spare ones off."""
    wanted = min(2 * np.sqrt(len(choices.trials) / choices.n_items), choices.n_items / 2)
    return 8 if wanted <= 8 and choices.n_items < 200 else 16 if wanted <= 24 else 32


class Chain:
    """The state of a chain, which `step` moves on."""

    def __init__(
        self, choices: Choices, every: Batch, guide: Basis | None, rng: np.random.Generator
    ) -> None:
        n, d, shape = choices.n_items, _count_axes(choices), choices.shape
        counts = np.bincount(every.trials.ravel(), minlength=prod(shape) * n)
        self._anchored, self._rng, self._steps = choices.anchored, rng, 0
        self._shared = SharedPoints(counts.reshape(-1, n).sum(axis=0), d, guide, rng)
        self._levels = [
            Departures(counts.reshape(prod(shape[:level]), size, -1, n).sum(axis=2), d, rng)
            for level, size in enumerate(shape)
            if size > 1
        ]
        self._weights = Unknown(np.zeros(every.covariates.shape[2]), np.ones(1))

    def _points(self) -> Array:
        """``(n_rdms, n, d)``."""
        points = self._shared.unknown.value[None]
        for level in self._levels:
            points = level.apply(points, self._shared.spread)
        return points.astype(np.float32, copy=False)

    def step(self, batch: Batch) -> None:
        """Move every unknown once."""
        points, weights = self._points(), self._weights.value
        gradient, by_weight = np.zeros_like(points), np.zeros_like(weights)
        flat_points, flat_gradient = (a.reshape(-1, a.shape[2]) for a in (points, gradient))
        arguments = flat_points, batch.covariates, weights, flat_gradient, by_weight
        add_gradient(batch.trials, self._anchored, *arguments)
        for level in reversed(self._levels):
            gradient = level.move(gradient, self._rng)
        self._shared.move(gradient[0], self._rng)
        if len(weights):
            self._weights.move(by_weight, self._rng, COVARIATE_SD**-2)
        self._steps += 1
        if self._steps >= SETTLE and self._steps % REFRESH == 0:
            self._shared.refresh(self._rng)

    def predict(self, batch: Batch) -> Array:
        """``(n_trials, 2 or 3)``: the probability of each option, the chosen one first."""
        points = self._points()
        a, b, c = points.reshape(-1, points.shape[2])[batch.trials.T]
        squared = np.square([a - b, a - c, b - c]).sum(axis=2).T
        utilities = utility(squared) + batch.covariates @ self._weights.value
        odds = np.exp(utilities - utilities.max(axis=1, keepdims=True))[:, : 3 - self._anchored]
        return odds / odds.sum(axis=1, keepdims=True)

    def add_chances(self, nearness: Array, sums: Array) -> None:
        """Add to ``sums`` ``(n_rdms, 2, n_pairs)`` as `likelihood.add_chances` does."""
        bias = to_square(nearness @ self._weights.value) if nearness.size else 0
        for points, own in zip(self._points(), sums, strict=True):
            n, length = len(points), np.square(points).sum(axis=1)
            utilities = utility(length[:, None] + length - 2 * points @ points.T) + bias
            odds = np.exp(np.clip(utilities, LOWEST_UTILITY, -LOWEST_UTILITY), dtype=np.float32)
            thirds = np.arange(n, dtype=np.int32)[None]
            if n > ALL_THIRDS:
                thirds = self._rng.permutation(thirds[0])[: 2 * SAMPLED_THIRDS].reshape(2, -1)
            to_thirds = np.ascontiguousarray(odds[:, thirds].swapaxes(0, 1))
            add_chances(odds, thirds, to_thirds, self._anchored, own)
