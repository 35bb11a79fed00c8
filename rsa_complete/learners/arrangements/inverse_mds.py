"""The standard estimate of an RDM from several arrangements (Kriegeskorte & Mur, 2012).

Each trial is scaled to match the estimate on its own pairs. The estimate is the mean of the scaled
trials, in which a distance weighs as much as its square on the screen, since a long one is placed
with less relative error. The two steps alternate until nothing moves.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.pairs import Array
from ...core.threads import checkpoint
from .screens import Screens

SHORTEST_WEIGHED = 0.2  # as a share of the screen; shorter distances weigh as much as this one
TOLERANCE = 1e-9
MOST_ROUNDS = 10_000


class Estimate(NamedTuple):
    """The RDMs, and what the trials leave open."""

    rdms: Array  # (n_rdms, n_pairs), with NaN for the pairs that never met
    n_scales: Array  # (n_rdms,): the number of sets of trials that share no pair with each other
    has_settled: bool


def _linked_sets(trial: Array, cell: Array) -> Array:
    """For each cell, a number that it shares with all cells to which a chain of trials links it."""
    n_cells = cell.max() + 1
    size = n_cells + trial.max() + 1
    links = scipy.sparse.coo_array(
        (np.ones(len(cell), bool), (cell, n_cells + trial)), (size, size)
    )
    return scipy.sparse.csgraph.connected_components(links, directed=False)[1][:n_cells]


def inverse_mds(screens: Screens) -> Estimate:
    """Each linked set of trials gets a root mean square of one."""
    trial, distance = screens.trial, screens.distance
    shown, cell = np.unique(screens.cell, return_inverse=True)
    linked = _linked_sets(trial, cell)
    weights = np.maximum(distance, SHORTEST_WEIGHED) ** 2
    shares = weights / np.bincount(cell, weights)[cell]
    trial_squares, set_sizes = np.bincount(trial, distance**2), np.bincount(linked)

    scales: Array = np.ones(len(trial_squares))
    estimate: Array = np.zeros(len(shown))
    for _ in range(MOST_ROUNDS):
        previous = estimate
        estimate = np.bincount(cell, shares * distance * scales[trial])
        estimate = estimate / np.sqrt(np.bincount(linked, estimate**2) / set_sizes)[linked]
        has_settled = np.abs(estimate - previous).max() < TOLERANCE
        if has_settled:
            break
        scales = np.sqrt(np.bincount(trial, estimate[cell] ** 2) / trial_squares)
        checkpoint(0)

    rdms = np.full((screens.n_rdms, screens.n_pairs), np.nan)
    rdms.flat[shown] = estimate
    one_cell_each = shown[np.unique(linked, return_index=True)[1]]
    n_scales = np.bincount(one_cell_each // screens.n_pairs, minlength=screens.n_rdms)
    return Estimate(rdms, n_scales, bool(has_settled))
