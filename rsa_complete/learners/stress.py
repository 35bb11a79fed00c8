"""Metric MDS: points whose distances come closest to given ones (Kruskal, 1964)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh, svd
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from ..core.pairs import Array, to_square
from ..core.threads import checkpoint
from .scaling import double_centre

SPARE_DIMENSIONS = 2


def classical_scaling(distances: Array, least_variance: float = 0.0) -> Array:
    """``(n, n)`` coordinates from ``(n_pairs,)``, with the longest axis last (Torgerson, 1952)."""
    spectrum, axes = eigh(-double_centre(to_square(distances) ** 2) / 2)
    return axes * np.sqrt(np.maximum(spectrum, least_variance))


def relax(points: Array, distances: Array, iterations: int, tolerance: float = 1e-12) -> Array:
    """Move ``(n, d)`` points to lower their stress on the known pairs."""
    known = ~np.isnan(distances)

    def stress(flat: Array) -> tuple[float, Array]:
        checkpoint()
        current = flat.reshape(points.shape)
        fitted = pdist(current)
        error = np.where(known, fitted - distances, 0)
        springs = to_square(error / np.maximum(fitted, 1e-12))
        gradient = springs.sum(axis=1)[:, None] * current - springs @ current
        return error @ error / 2, gradient.ravel()

    settings = {"maxiter": iterations, "ftol": tolerance, "gtol": 1e-9}
    found = minimize(stress, points.ravel(), jac=True, method="L-BFGS-B", options=settings)
    return found.x.reshape(points.shape)


def least_stress(start: Array, distances: Array, n_dims: int, tolerance: float = 1e-12) -> Array:
    """``(n, n_dims)`` points from a `classical_scaling`. Spare axes let them unfold on the way."""
    points = relax(start[:, -n_dims - SPARE_DIMENSIONS :], distances, 100, tolerance)
    left, lengths, _ = svd(points - points.mean(axis=0), full_matrices=False)
    return relax((left * lengths)[:, :n_dims], distances, 500, tolerance)
