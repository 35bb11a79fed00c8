"""Inverse-probability weights: an observed pair stands for more pairs, the rarer its kind is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Mask, Values
from .samples import Subsets
from .sums import ratio


class Weights(NamedTuple):
    """Two arrays ``(..., n_rdms, n_pairs)``, which are one on the gaps."""

    values: Values  # how many pairs of the domain each observed pair stands for, itself included
    products: Values  # the same for the product of two RDMs on a pair, as a factor for each

    def cut(self, subsets: Subsets) -> Weights:
        """Each sample's part ``(k, n_rdms, n_subset_pairs)`` of one group's weights."""
        return self if self is EVEN else Weights._make(map(subsets.cut, self))


EVEN = Weights(np.ones((1, 1)), np.ones((1, 1)))  # those of pairs that were drawn evenly


def chances_of_each(known: Mask, domain: Mask, chances: Values) -> Values:
    """The ``chances`` ``(n_rdms, n_pairs)``, scaled to add up to each RDM's number of pairs."""
    chances = chances * domain
    level = ratio(known.sum(axis=1, keepdims=True), chances.sum(axis=-1, keepdims=True))
    return np.minimum(level * chances, 1)


def inverse_chance_weights(known: Mask, domain: Mask, single: Values, joint: Values) -> Weights:
    """The weights for the chances that one RDM has a pair, and that two have (Hájek, 1971).

    An observed pair stands for itself, and for (1 - p) / p gaps. Those odds are scaled to add up to
    the RDM's own gaps, so the weights of a complete RDM are one.
    """
    chances = chances_of_each(known, domain, single)
    odds = known * ratio(1 - chances, chances)
    shares = ratio(odds, odds.sum(axis=1, keepdims=True), known / known.sum(axis=1, keepdims=True))
    n_gaps = np.sum(domain & ~known, axis=1, keepdims=True)
    values = 1 + n_gaps * shares

    # Two weights make up for the chance p^2. As far as masks are shared, a pair's is higher.
    typical = chances[n_gaps[:, 0] > 0].mean(axis=0)
    for_sharing = ratio(typical, np.sqrt(joint), 1.0)
    products = np.where(known & (n_gaps > 0), values * for_sharing, 1)
    return Weights(values, products)
