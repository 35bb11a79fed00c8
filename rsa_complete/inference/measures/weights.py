"""Inverse-probability weights: an observed pair stands for more pairs, the rarer its kind is."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Mask, Values
from .samples import Subsets
from .sums import ratio, sampling_weights

# A chance is kept this far from one, and above this share of the mean one. Chosen, so that the
# log-odds are finite.
RAREST = 0.01
# An RDM's slope is sought this far around one, to seven digits. Chosen: that allows a subject whose
# design was the reverse of the group's.
STEEPEST = 4.0
N_HALVINGS = 26


class Weights(NamedTuple):
    """Two arrays ``(..., n_rdms, n_pairs)``, which are one on the gaps."""

    values: Values  # how many pairs of the domain each observed pair stands for, itself included
    products: Values  # the same for the product of two RDMs on a pair, as a factor for each

    def cut(self, subsets: Subsets) -> Weights:
        """Each sample's part ``(k, n_rdms, n_subset_pairs)`` of one group's weights."""
        return self if self is EVEN else Weights._make(map(subsets.cut, self))


EVEN = Weights(np.ones((1, 1)), np.ones((1, 1)))  # those of pairs that were drawn evenly


def chances_of_each(known: Mask, domain: Mask, chances: Values) -> Values:
    """Each RDM's own chances ``(n_rdms, n_pairs)``, from those of its design.

    Subjects quit early, or get longer and shorter versions. So each has its own level and slope on
    the design's log-odds of a gap. They are calibrated: weighted by their odds, the observed pairs
    are as many as the RDM's gaps, and have the same mean log-odds.
    """
    least = RAREST * chances[..., domain].mean(axis=-1, keepdims=True)
    log_odds = -scipy.special.logit(np.clip(chances, least, 1 - RAREST))
    gaps = domain & ~known
    n_gaps = gaps.sum(axis=1, keepdims=True)
    n_known = known.sum(axis=1, keepdims=True)
    of_gaps = np.sum(sampling_weights(gaps) * log_odds, axis=1, keepdims=True)

    # The observed pairs' mean rises with the slope, so halving finds it. A prior of 1 +- 1 keeps
    # the slope from going to any length where no observed pair is like the gaps.
    slope = np.ones(n_gaps.shape)
    for step in STEEPEST / 2 ** np.arange(1, N_HALVINGS):
        shares = sampling_weights(known * np.exp(slope * log_odds))
        of_known = np.sum(shares * log_odds, axis=1, keepdims=True)
        slope += step * np.sign(n_known * (of_gaps - of_known) - (slope - 1))

    odds = np.exp(slope * log_odds)
    odds *= ratio(n_gaps, np.sum(known * odds, axis=1, keepdims=True))
    return domain / (1 + odds)


def inverse_chance_weights(known: Mask, chances: Values, for_products: Values) -> Weights:
    """The weights ``(n_rdms, n_pairs)`` of pairs with these chances (Horvitz & Thompson, 1952)."""
    values = ratio(1.0, known * chances, 1.0)
    return Weights(values, np.where(known, values * for_products, 1))
