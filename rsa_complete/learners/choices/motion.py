"""Unknowns that move by underdamped Langevin dynamics, each at a stride that suits it."""

from __future__ import annotations

import numpy as np

from ...core.pairs import Array

STEP = 0.4  # in units of each coordinate's conditional SD
MOMENTUM = 0.95
KICK = (1 - MOMENTUM**2) ** 0.5
SPEED_LIMIT = 4.0  # keeps one stiff direction from throwing the chain off
MEMORY = 0.05  # the rate at which the strides follow the gradients


class Unknown:
    """Values ``(..., d)``; ``counts`` ``(..., 1)`` says how many trials bear on each row."""

    def __init__(self, value: Array, counts: Array) -> None:
        self.value = value.astype(np.float32)
        self._speed = np.zeros_like(self.value)
        self._share = (counts / max(counts.sum(), 1)).astype(np.float32)
        self._stiffness: Array | None = None

    def move(
        self,
        gradient: Array,
        rng: np.random.Generator,
        precision: Array | float = 1.0,
        expected: Array | float = 0.0,
    ) -> None:
        """One step under the likelihood's ``gradient`` and a normal prior."""
        # On average a squared gradient is the curvature. Only averages over rows enter, since a
        # stride that followed a row's own position would bias the chain.
        squares = np.square(gradient).reshape(-1, gradient.shape[-1]).sum(axis=0)
        if self._stiffness is None:
            self._stiffness = squares
        self._stiffness += MEMORY * (squares - self._stiffness)
        stride = STEP / np.sqrt(self._share * self._stiffness + precision)
        force = gradient - precision * (self.value - expected)
        pushed = np.minimum(np.maximum(self._speed + stride * force, -SPEED_LIMIT), SPEED_LIMIT)
        self._speed = MOMENTUM * pushed + KICK * rng.standard_normal(pushed.shape, np.float32)
        self.value += stride * (pushed + self._speed) / 2
