"""Metric MDS on the observed pairs, one of the paper's two comparison methods.

From a random start the stress often ends in a folded minimum. We start from classical scaling
of the shortest paths, relax in two more dimensions than asked for, and then drop them.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh, svd
from scipy.optimize import minimize
from scipy.spatial.distance import pdist

from ..core.options import Options
from ..core.pairs import Array, components, pairs_among, to_square
from ..core.threads import checkpoint
from ..learners.scaling import double_centre, unit_free
from .graph import shortest_paths

SPARE_DIMENSIONS = 2


def _relax(points: Array, vector: Array, iterations: int) -> Array:
    """Move ``(n, d)`` points to lower their stress on the known pairs."""
    known = ~np.isnan(vector)

    def stress(flat: Array) -> tuple[float, Array]:
        checkpoint()
        current = flat.reshape(points.shape)
        distances = pdist(current)
        error = np.where(known, distances - vector, 0)
        springs = to_square(error / np.maximum(distances, 1e-12))
        gradient = springs.sum(axis=1)[:, None] * current - springs @ current
        return error @ error / 2, gradient.ravel()

    settings = {"maxiter": iterations, "ftol": 1e-12, "gtol": 1e-9}
    found = minimize(stress, points.ravel(), jac=True, method="L-BFGS-B", options=settings)
    return found.x.reshape(points.shape)


def _fill_connected(vector: Array, n_components: int) -> Array:
    """The distances of the fitted points, for conditions that are all connected."""
    vector, unit = unit_free(np.maximum(vector, 0))
    start = np.where(np.isnan(vector), shortest_paths(vector), vector)
    spectrum, axes = eigh(-double_centre(to_square(start) ** 2) / 2)
    points = (axes * np.sqrt(np.maximum(spectrum, 1e-4)))[:, -n_components - SPARE_DIMENSIONS :]
    points = _relax(points, vector, 100)
    left, lengths, _ = svd(points - points.mean(axis=0), full_matrices=False)
    return unit * pdist(_relax((left * lengths)[:, :n_components], vector, 500))


def fill(vector: Array, options: Options) -> Array:
    """The full vector ``(n_pairs,)``, one cluster of conditions at a time."""
    filled = vector.copy()
    cluster = components(~np.isnan(vector))
    for label in np.flatnonzero(np.bincount(cluster) > 2):
        within = pairs_among(cluster == label)
        if np.isnan(vector[within]).any():
            filled[within] = _fill_connected(vector[within], options.n_components)
    return filled
