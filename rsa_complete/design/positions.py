"""Putting the items of each trial in their places, so that no item favours one.

A person's showings of an item are bundled, k at a time for k places. If no two showings of a bundle
have the same place, the item is balanced. König's theorem on colouring the edges of a bipartite
graph says that this can always be had, and its proof is the method.
"""

from __future__ import annotations

import numpy as np
import pandas as pd

from ..core.arrays import Indices
from ..core.jit import kernel

FREE = -1


@kernel()
def _separate(bundles: Indices, holders: Indices) -> None:
    """Reorder each row of ``bundles`` ``(n_trials, k)``, until no column has a bundle twice.

    ``holders`` ``(n_bundles, k)`` start `FREE`, and say which row has a bundle in each column.
    """
    n_trials, k = bundles.shape
    for trial in range(n_trials):
        for column in range(k):
            row, bundle = trial, bundles[trial, column]
            spare = 0
            while holders[bundle, spare] != FREE:
                spare += 1
            # A row that is in the way swaps the two columns, which may put it in another's way.
            while holders[bundle, column] != FREE:
                in_the_way = holders[bundle, column]
                holders[bundle, column], holders[bundle, spare] = row, in_the_way
                row = in_the_way
                bundles[row, column], bundles[row, spare] = bundles[row, spare], bundle
                bundle = bundles[row, column]
                holders[bundle, spare] = FREE
            holders[bundle, column] = row


def balance_positions(trials: Indices, rng: np.random.Generator) -> Indices:
    """``(n_subjects, n_trials, k)``, with each item in each column equally often, to within one."""
    n_subjects, _, k = trials.shape
    trials = rng.permuted(trials, axis=2)
    of_people = trials + (trials.max() + 1) * np.arange(n_subjects)[:, None, None]
    own_item = pd.factorize(of_people.ravel())[0]
    n_earlier = pd.Series(own_item).groupby(own_item).cumcount().to_numpy()
    n_bundles = -(-np.bincount(own_item) // k)
    bundles = (np.cumsum(n_bundles) - n_bundles)[own_item] + n_earlier // k

    item_of = np.empty(n_bundles.sum(), dtype=int)
    item_of[bundles] = trials.ravel()
    # In the order of a long session, each swap would set off a chain through all earlier trials.
    order = rng.permutation(len(bundles) // k)
    rows = bundles.reshape(-1, k)[order]
    _separate(rows, np.full((len(item_of), k), FREE))
    return item_of[rows[np.argsort(order)]].reshape(trials.shape)
