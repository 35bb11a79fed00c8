"""The standard estimate of an RDM from several arrangements (Kriegeskorte & Mur, 2012).

Each trial is scaled to match the estimate on its own pairs. The estimate is the mean of the scaled
trials, in which a distance weighs as much as its square on the screen, since a long one is placed
with less relative error. The two steps alternate until nothing moves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ....core.arrays import Array, Counts, Indices, Values
from ....core.threads import checkpoint
from .screens import Screens

# Distances below this share of the screen all weigh the same. Chosen as in the standard method.
SHORTEST_WEIGHED = 0.2
# The rounds stop when no entry moves by more than this, or after this many. Chosen.
TOLERANCE = 1e-9
MOST_ROUNDS = 10_000


class Estimate(NamedTuple):
    """The RDMs, and what the trials leave open."""

    rdms: Values  # (n_rdms, n_pairs), with NaN for the pairs that never met
    n_scales: Counts  # (n_rdms,): the number of sets of trials that share no pair with each other
    has_settled: bool


def _linked_sets(trial: Indices, cell: Indices) -> Indices:
    """For each cell, a number that it shares with all cells to which a chain of trials links it."""
    # The graph has a node for each cell, and then one for each trial.
    n_cells = cell.max() + 1
    n_nodes = n_cells + trial.max() + 1
    edges = cell, n_cells + trial
    graph = scipy.sparse.coo_array((np.ones(len(cell), bool), edges), (n_nodes, n_nodes))
    _, component_of = scipy.sparse.csgraph.connected_components(graph, directed=False)
    return component_of[:n_cells]


def inverse_mds(screens: Screens) -> Estimate:
    """The weighted mean of the scaled trials. Each linked set gets a root mean square of one."""
    trial = screens.trial
    distance = screens.distance
    shown, cell = np.unique(screens.cell, return_inverse=True)
    linked = _linked_sets(trial, cell)
    set_sizes = np.bincount(linked)
    weights = np.maximum(distance, SHORTEST_WEIGHED) ** 2
    shares = weights / np.bincount(cell, weights)[cell]
    trial_squares = np.bincount(trial, distance**2)

    scales: Array = np.ones(len(trial_squares))
    estimate: Array = np.zeros(len(shown))
    for _ in range(MOST_ROUNDS):
        previous = estimate
        estimate = np.bincount(cell, shares * distance * scales[trial])
        root_mean_square = np.sqrt(np.bincount(linked, estimate**2) / set_sizes)
        estimate = estimate / root_mean_square[linked]
        has_settled = np.abs(estimate - previous).max() < TOLERANCE
        if has_settled:
            break
        estimate_squares = np.bincount(trial, estimate[cell] ** 2)
        scales = np.sqrt(estimate_squares / trial_squares)
        checkpoint(0)

    rdms = np.full((screens.n_rdms, screens.n_pairs), np.nan)
    rdms.flat[shown] = estimate
    _, first_of_set = np.unique(linked, return_index=True)
    rdm_of_set = shown[first_of_set] // screens.n_pairs
    n_scales = np.bincount(rdm_of_set, minlength=screens.n_rdms)
    return Estimate(rdms, n_scales, bool(has_settled))
