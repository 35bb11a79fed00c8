"""The geometric rule as a learner: its mean fill over random orders of the conditions."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ...core.pairs import count_conditions, pair_ends, pair_position

N_ORDERS = 8  # over which the fills are averaged. Chosen, for accuracy against time.


def fill_in_any_order(
    distances: Values, rng: np.random.Generator, n_orders: int = N_ORDERS
) -> Values:
    """``(n_pairs,)``, with NaN between clusters that no known pair joins."""
    from . import exact  # on first use, since a small first fill does without it

    n = count_conditions(len(distances))
    first, second = pair_ends(n)
    orders = rng.random((n_orders, n)).argsort(axis=1)
    sources = pair_position(orders[:, first], orders[:, second], n)
    shuffled = np.ascontiguousarray(distances[sources])
    exact.fill_stack(shuffled, *exact.workspace(len(distances)))
    return np.bincount(sources.ravel(), shuffled.ravel()) / n_orders
