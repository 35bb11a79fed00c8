"""One chain on a set of arrangements: what it is given, and what it keeps."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Indices, Mask, Values
from ....core.features import Features
from ....core.pairs import count_conditions, pair_ends
from ...sampler.arrangements import distance, start_arrangements
from ...sampler.distances import make_pairs, squared_distances, sum_by_point
from ...sampler.driver import Chain
from ...sampler.prior import Basis
from ...single.features import feature_basis
from .screens import Arrangements, Screens

# A chain's steps: to warm up, to predict its held-out trials, to take those in, and to sample.
# Tuned, for accuracy against time.
WARM_UP = 300
TESTING = 200
REJOINING = 100
SAMPLING = 600
THINNING = 20  # steps between two draws
# A distance counts at least this much, or a large arrangement would be taken for noise. Tuned.
LEAST_WEIGHT = 0.15
N_AXES = 12  # Chosen: more than arrangements can use. The prior switches the spare ones off.


class Problem(NamedTuple):
    """What all the chains share."""

    arrangements: Arrangements
    screens: Screens
    # The two points of each of the m pairs shown. Item i of RDM r is the point r * n_items + i.
    first: Indices  # (m,)
    second: Indices  # (m,)
    places: Indices  # (s,): each screen distance's place among those pairs
    weights: Values  # (n_trials,): how much each distance of a trial counts
    guide: Basis | None


class Moments(NamedTuple):
    """A summary of the distances in a chain's draws. Each drawn RDM is scaled to a mean of one."""

    mean: Values  # (n_rdms, n_pairs)
    variance: Values  # (n_rdms, n_pairs)


def pose_problem(arrangements: Arrangements, screens: Screens, features: Features) -> Problem:
    """List each pair once, however many trials show it."""
    n = arrangements.n_items
    shown, places = np.unique(screens.cell, return_inverse=True)
    owner, pair = np.divmod(shown, screens.n_pairs)
    first_item, second_item = pair_ends(n)
    first = owner * n + first_item[pair]
    second = owner * n + second_item[pair]

    # A trial of k items has 2k coordinates. Shifting, turning and scaling it changes nothing,
    # which leaves 2k - 4 degrees of freedom. Spread over its k(k - 1) / 2 - 1 relative distances,
    # that is 4 / (k + 1) for each.
    weights = np.maximum(4 / (arrangements.sizes + 1), LEAST_WEIGHT)
    return Problem(arrangements, screens, first, second, places, weights, feature_basis(features))


def _moments(chain: Chain, n_steps: int, screens: Screens) -> Moments:
    """Run the chain for so many more steps, and summarise its draws."""
    n_draws = n_steps // THINNING
    total, squares = np.zeros((2, screens.n_rdms, screens.n_pairs))
    first, second = pair_ends(count_conditions(screens.n_pairs))
    for _ in range(n_draws):
        (points,) = chain.run(0, 1, THINNING).points
        distances = distance(squared_distances(points)[:, first, second]).astype(float)
        distances /= distances.mean(axis=1, keepdims=True)
        total += distances
        squares += distances**2
    mean = total / n_draws
    variance = np.maximum(squares / n_draws - mean**2, 1e-12)
    return Moments(mean.astype(np.float32), variance.astype(np.float32))


def run_chain(problem: Problem, held_out: Mask, rng: np.random.Generator) -> tuple[Values, Moments]:
    """The mean ``(n_rdms, n_pairs)`` without the flagged trials, and the moments with all."""
    arrangements, screens, first, second, places, weights, guide = problem
    starts = np.append(0, np.cumsum(np.bincount(screens.trial)))
    likelihood = start_arrangements(
        make_pairs(first, second),
        starts,
        places,
        screens.relative(screens.distance),
        weights * ~held_out,
    )
    by_pair = np.bincount(places, weights[screens.trial])
    evidence = sum_by_point(first, second, by_pair, screens.n_rdms * arrangements.n_items)
    evidence = evidence.reshape(*arrangements.shape, arrangements.n_items)
    n_steps = WARM_UP + TESTING + REJOINING + SAMPLING
    chain = Chain(likelihood, evidence, N_AXES, guide, n_steps, WARM_UP, rng)

    chain.run(WARM_UP)
    without = _moments(chain, TESTING, screens).mean
    likelihood.weights[:] = weights
    chain.run(REJOINING)
    return without, _moments(chain, SAMPLING, screens)
