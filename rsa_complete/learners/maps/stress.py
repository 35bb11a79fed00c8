"""Metric MDS: points whose distances come closest to given ones (Kruskal, 1964)."""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh, svd
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from ...core.arrays import Values
from ...core.pairs import double_centre, to_square
from ...core.threads import checkpoint

# Points first move in this many more dimensions, in which they can pass each other. Tuned.
SPARE_DIMENSIONS = 2


def classical_scaling(distances: Values, least_variance: float = 0.0) -> Values:
    """Coordinates ``(n, n)`` from ``(n_pairs,)``, with the longest axis last (Torgerson, 1952)."""
    inner_products = -double_centre(to_square(distances) ** 2) / 2
    spectrum, axes = eigh(inner_products)
    return axes * np.sqrt(np.maximum(spectrum, least_variance))


def relax(points: Values, distances: Values, iterations: int, tolerance: float = 1e-12) -> Values:
    """Move ``(n, d)`` points to lower their stress on the known pairs."""
    known = ~np.isnan(distances)

    def stress(flat: Values) -> tuple[float, Values]:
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


def least_stress(start: Values, distances: Values, n_dims: int, tolerance: float = 1e-12) -> Values:
    """Points ``(n, n_dims)`` from a `classical_scaling`. Spare axes let them unfold on the way."""
    points = start[:, -n_dims - SPARE_DIMENSIONS :]
    points = relax(points, distances, iterations=100, tolerance=tolerance)
    directions, lengths, _ = svd(points - points.mean(axis=0), full_matrices=False)
    on_main_axes = (directions * lengths)[:, :n_dims]
    return relax(on_main_axes, distances, iterations=500, tolerance=tolerance)
