"""The standard estimate of an RDM from several arrangements (Kriegeskorte & Mur, 2012).

Each trial is scaled to match the estimate on its own pairs. The estimate is the mean of the scaled
trials, in which a distance weighs as much as its square on the screen, since a long one is placed
with less relative error. The two steps alternate until nothing moves.

Those weights hold within one person only. Between people, a long distance is an opinion and not a
better measurement, and weighting it would let whoever put two items furthest apart decide. So an
RDM that pools several people is the plain mean of their own estimates.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ....core.arrays import Array, Counts, Indices, Mask, Values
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


def _has_overview(screens: Screens, person_of_opinion: Indices) -> Mask:
    """For each person, whether one trial of theirs shows all the pairs that they ever saw."""
    n_seen = np.bincount(person_of_opinion)
    trial_sizes = np.bincount(screens.trial)
    shows_all = trial_sizes[screens.trial] == n_seen[screens.person]
    return np.bincount(screens.person, shows_all) > 0


def _at_size_of(own: Values, group: Values, person: Indices) -> Values:
    """Each person's ``own`` values, as large as the group's on the same pairs."""
    own_squares = np.bincount(person, own**2)[person]
    group_squares = np.bincount(person, group**2)[person]
    return own * np.sqrt(group_squares / own_squares)


def inverse_mds(screens: Screens) -> Estimate:
    """The weighted mean of the scaled trials. Each linked set gets a root mean square of one."""
    trial = screens.trial
    distance = screens.distance
    shown, cell = np.unique(screens.cell, return_inverse=True)
    linked = _linked_sets(trial, cell)
    set_sizes = np.bincount(linked)
    trial_squares = np.bincount(trial, distance**2)

    # An opinion is one person's estimate of one cell.
    opinions, opinion = np.unique(screens.person * len(shown) + cell, return_inverse=True)
    person_of_opinion, cell_of_opinion = np.divmod(opinions, len(shown))
    n_people = np.bincount(cell_of_opinion)
    weights = np.maximum(distance, SHORTEST_WEIGHED) ** 2
    shares = weights / np.bincount(opinion, weights)[opinion]
    has_overview = _has_overview(screens, person_of_opinion)[person_of_opinion]
    pools_people = n_people.max() > 1

    scales: Array = np.ones(len(trial_squares))
    estimate: Array = np.ones(len(shown))
    for _ in range(MOST_ROUNDS):
        previous = estimate
        own: Array = np.bincount(opinion, shares * distance * scales[trial])
        if pools_people:
            matched = _at_size_of(own, previous[cell_of_opinion], person_of_opinion)
            own = np.where(has_overview, matched, own)
        estimate = np.bincount(cell_of_opinion, own) / n_people
        root_mean_square = np.sqrt(np.bincount(linked, estimate**2) / set_sizes)
        estimate = estimate / root_mean_square[linked]
        has_settled = np.abs(estimate - previous).max() < TOLERANCE
        if has_settled:
            break
        target = estimate[cell_of_opinion]
        if pools_people:
            # An overview shows how far its person zoomed in later. Without one, a person's trials
            # may overlap too little to scale each other, and the group does that better.
            target = np.where(has_overview, own, target)
        scales = np.sqrt(np.bincount(trial, target[opinion] ** 2) / trial_squares)
        checkpoint(0)

    rdms = np.full((screens.n_rdms, screens.n_pairs), np.nan)
    rdms.flat[shown] = estimate
    _, first_of_set = np.unique(linked, return_index=True)
    rdm_of_set = shown[first_of_set] // screens.n_pairs
    n_scales = np.bincount(rdm_of_set, minlength=screens.n_rdms)
    return Estimate(rdms, n_scales, bool(has_settled))
