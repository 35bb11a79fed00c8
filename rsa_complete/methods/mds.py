"""Metric MDS on the observed pairs, one of the paper's two comparison methods.

From a random start the stress often ends in a folded minimum. We start from classical scaling
of the shortest paths, relax in two more dimensions than asked for, and then drop them.
"""

from __future__ import annotations

import numpy as np
from scipy.spatial.distance import pdist

from ..core.arrays import Values
from ..core.options import Options
from ..core.pairs import components, pairs_among
from ..learners.maps.stress import classical_scaling, least_stress
from ..learners.scaling import unit_free
from .graph import shortest_paths


def _fill_connected(vector: Values, n_components: int) -> Values:
    """The distances of the fitted points, for conditions that are all connected."""
    vector, unit = unit_free(np.maximum(vector, 0))
    by_paths = np.where(np.isnan(vector), shortest_paths(vector), vector)
    start = classical_scaling(by_paths, least_variance=1e-4)
    return unit * pdist(least_stress(start, vector, n_components))


def fill(vector: Values, options: Options) -> Values:
    """The full vector ``(n_pairs,)``, one cluster of conditions at a time."""
    filled = vector.copy()
    cluster = components(~np.isnan(vector))
    for label in np.flatnonzero(np.bincount(cluster) > 2):
        within = pairs_among(cluster == label)
        if np.isnan(vector[within]).any():
            filled[within] = _fill_connected(vector[within], options.n_components)
    return filled
