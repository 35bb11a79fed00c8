"""The points that everyone shares, and how each person's depart from them."""

from __future__ import annotations

import numpy as np

from ...core.pairs import Array
from ..embedding import Basis
from .motion import Unknown

SCALE_DOF = 2.0  # how firmly each axis's variance is held to a 1/k profile
LEVEL_SHAPE, LEVEL_MEAN = 3.0, 1.0  # the gamma prior on the level of that profile
COUPLINGS = np.array([0, 0.1, 0.2, 0.35, 0.5, 0.65, 0.8, 0.9, 0.95, 0.98])
# The log-normal prior on how far people differ: in their points, and in the weights of the axes.
TYPICAL_DEPARTURE, DEPARTURE_SD = 0.2, 1.0


class SharedPoints:
    """``(n, d)`` points. The size of each axis, and how far it follows a guide, are learned."""

    def __init__(
        self, counts: Array, n_axes: int, guide: Basis | None, rng: np.random.Generator
    ) -> None:
        self._ranks = np.arange(1, n_axes + 1)
        self._variance = LEVEL_MEAN / self._ranks
        self._seen, self._guide = counts > 0, guide
        self._coupling = np.full(n_axes, 0.0 if guide is None else 0.5)
        start = 0.3 * np.sqrt(self._variance) * rng.standard_normal((len(counts), n_axes))
        self.unknown = Unknown(start, counts[:, None])

    def _expected(self) -> Array:
        """Where the guide, applied to the other points, puts each point."""
        if self._guide is None:
            return np.zeros((len(self._seen), 1), np.float32)
        vectors, spectrum = self._guide
        followed = self._coupling * spectrum[:, None]
        along = vectors.T @ self.unknown.value * followed / (1 - self._coupling + followed)
        return (vectors @ along).astype(np.float32)

    def move(self, gradient: Array, rng: np.random.Generator) -> None:
        """One step of the points."""
        precision = (1 / (self._variance * (1 - self._coupling))).astype(np.float32)
        self.unknown.move(gradient, rng, precision, self._expected())

    def _draw_coupling(self, energy: Array, floor: Array, rng: np.random.Generator) -> Array:
        """Draw how far each axis follows the guide, and return its energy under that coupling."""
        assert self._guide is not None
        vectors, spectrum = self._guide
        n, free = len(vectors), 1 - COUPLINGS[:, None]
        variances = free + COUPLINGS[:, None] * spectrum
        along = (vectors.T @ self.unknown.value) ** 2
        energies = np.abs(energy / free + (1 / variances - 1 / free) @ along)
        log_volume = np.log(variances / free).sum(axis=1, keepdims=True) + n * np.log(free)
        odds = -(log_volume + (n + SCALE_DOF) * np.log(energies + floor)) / 2
        # An axis tends to take a coupling that other axes have.
        is_own = COUPLINGS[:, None] == self._coupling
        odds += np.log(1 + is_own.sum(axis=1, keepdims=True) - is_own)
        chosen = np.argmax(odds + rng.gumbel(size=odds.shape), axis=0)
        self._coupling = COUPLINGS[chosen]
        return energies[chosen, np.arange(len(chosen))]

    def refresh(self, rng: np.random.Generator) -> None:
        """Draw the prior's parameters, after undoing any drift, which no trial can see."""
        points = self.unknown.value
        points[self._seen] -= (points - self._expected())[self._seen].mean(axis=0)
        rate = LEVEL_SHAPE / LEVEL_MEAN + SCALE_DOF / 2 * np.sum(1 / (self._ranks * self._variance))
        level = rng.standard_gamma(len(self._ranks) * SCALE_DOF / 2 + LEVEL_SHAPE) / rate
        floor, energy = SCALE_DOF * level / self._ranks, np.square(points).sum(axis=0)
        if self._guide is not None:
            energy = self._draw_coupling(energy, floor, rng)
        self._variance = (energy + floor) / rng.chisquare(len(points) + SCALE_DOF, len(energy))

    @property
    def spread(self) -> Array:
        """The SD of each axis."""
        return np.sqrt(self._variance).astype(np.float32)


class Departures:
    """Members, such as subjects, who each shift their parent's points and weigh its axes anew.

    ``counts`` is ``(n_parents, n_members, n)``. How much members differ is learned.
    """

    def __init__(self, counts: Array, n_axes: int, rng: np.random.Generator) -> None:
        by_member = counts.sum(axis=2)[..., None, None]
        self._shifts = Unknown(rng.standard_normal((*counts.shape, n_axes)), counts[..., None])
        self._log_weights = Unknown(np.zeros((*counts.shape[:2], 1, n_axes)), by_member)
        self._log_gains = Unknown(np.zeros((*counts.shape[:2], 1, 1)), by_member)
        self._log_sizes = Unknown(np.zeros(3), np.ones(1))  # of those three, in SDs of their prior

    def apply(self, parents: Array, spread: Array) -> Array:
        """``(n_parents * n_members, n, d)`` points from ``(n_parents, n, d)``."""
        self._sizes = TYPICAL_DEPARTURE * np.exp(DEPARTURE_SD * self._log_sizes.value)
        self._reach = self._sizes[0] * spread
        by_axis, overall = self._log_weights.value, self._log_gains.value
        self._weights = np.exp(self._sizes[1] * by_axis + self._sizes[2] * overall)
        self._points = self._weights * (parents[:, None] + self._reach * self._shifts.value)
        return self._points.reshape(-1, *parents.shape[1:])

    def move(self, gradient: Array, rng: np.random.Generator) -> Array:
        """One step under the gradient for what `apply` gave. Returns that for the parents."""
        gradient = gradient.reshape(self._points.shape)
        unweighted = gradient * self._weights
        by_log_weight = (gradient * self._points).sum(axis=2, keepdims=True)
        gradients = {
            self._shifts: unweighted * self._reach,
            self._log_weights: self._sizes[1] * by_log_weight,
            self._log_gains: self._sizes[2] * by_log_weight.sum(axis=3, keepdims=True),
        }
        by_size = [np.vdot(unknown.value, own) for unknown, own in gradients.items()]
        gradients[self._log_sizes] = DEPARTURE_SD * np.array(by_size)
        for unknown, own in gradients.items():
            unknown.move(own, rng)
        return unweighted.sum(axis=1)
