"""Clusters of neighbouring points, in many maps ``(n_maps, n_points)`` at once."""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, Mask, Values

# The powers of a cluster's extent and of its height, as Smith & Nichols (2009) advise.
EXTENT_POWER = 0.5
HEIGHT_POWER = 2
# The step between heights, and the highest, in units of z or t. Chosen: the first is usual with
# MNE, and the second keeps the steps few where subjects hardly differ.
HEIGHT_STEP = 0.2
HIGHEST = 100


def label_clusters(above: Mask, links: Indices) -> Indices:
    """The cluster of each of the points that are ``above``, in their order, counted from zero."""
    n_points = above.shape[1]
    n_above = np.count_nonzero(above)
    # All maps form one graph, whose nodes are the points that are above.
    node_of = np.cumsum(above) - 1
    maps, kept = np.nonzero(above[:, links[0]] & above[:, links[1]])
    first, second = node_of[maps * n_points + links[:, kept]]
    graph = scipy.sparse.coo_array((np.ones(len(first)), (first, second)), (n_above, n_above))
    return np.asarray(scipy.sparse.csgraph.connected_components(graph, directed=False)[1])


def cluster_masses(maps: Values, links: Indices, threshold: float) -> Values:
    """For each point, the sum over its cluster (Maris & Oostenveld, 2007); zero outside any."""
    above = maps > threshold
    clusters = label_clusters(above, links)
    masses = np.zeros(maps.shape)
    masses[above] = np.bincount(clusters, maps[above])[clusters]
    return masses


def enhanced(maps: Values, links: Indices) -> Values:
    """Threshold-free cluster enhancement (Smith & Nichols, 2009).

    A point gets the sum of extent^0.5 height^2 over all heights below its own. The extent is that
    of its cluster at each height.
    """
    scores = np.zeros(maps.shape)
    tops = np.fmax.reduce(maps, axis=1, initial=0)
    for height in np.arange(HEIGHT_STEP, min(tops.max(), HIGHEST), HEIGHT_STEP):
        reaching = np.flatnonzero(tops > height)
        above = maps[reaching] > height
        clusters = label_clusters(above, links)
        extents = np.bincount(clusters)[clusters]
        rows, points = np.nonzero(above)
        scores[reaching[rows], points] += extents**EXTENT_POWER * height**HEIGHT_POWER * HEIGHT_STEP
    return scores
