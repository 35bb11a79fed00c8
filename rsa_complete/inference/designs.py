"""What the pattern of a group's gaps allows a prediction to draw on.

These choices decide how precise the fits are. The tests do not rest on them: any error that the
subjects share is measured afterwards, by `shared_errors`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..core.pairs import Array, degrees, pairs_among
from .masks import UNLIKELY, are_lists, is_clumped, lacks_conditions
from .sums import ratio

FEWEST_OBSERVED = 10  # pairs; fewer leave nothing to learn from


class Design(NamedTuple):
    """How each RDM of a group is to be evaluated."""

    regions: Array  # (n_rdms, n_pairs): where its observed pairs are a random sample
    pooled: bool  # whether the other RDMs may help to predict within that region
    extended: Array  # (n_rdms,): whether the others may predict the conditions that it lacks
    dealt: bool = False  # whether the pairs were dealt out evenly, each to two RDMs or more


def _region(known: Array, domain: Array) -> Array:
    """The pairs of which one RDM's known pairs are a random sample."""
    if known.sum() < FEWEST_OBSERVED:
        return known
    region = domain
    if lacks_conditions(known, domain):
        region = domain & pairs_among(degrees(known) > 0)
    if known[region].all() or is_clumped(known, region):
        return known
    return region


def _evenness(chosen: Array, eligible: Array) -> float:
    """How often independent ``(n_rdms, k)`` choices would pile up on the k units more than these.

    It is near 0 when masks are shared, and near 1 when a plan deals the units out evenly.
    """
    share = ratio(chosen.sum(axis=1), eligible.sum(axis=1))
    if np.count_nonzero((share > 0) & (share < 1)) < 2:
        return 0.5
    excess = chosen.sum(axis=0) - share @ eligible
    variance = (share * (1 - share)) @ eligible
    varies = variance > 0
    chi_square = np.sum(excess[varies] ** 2 / variance[varies])
    return float(scipy.special.chdtrc(varies.sum() - 1, chi_square))


def _is_chance(evenness: float) -> bool:
    """Whether choices look as if each RDM had drawn its own."""
    return UNLIKELY < evenness < 1 - UNLIKELY


def read_design(known: Array, subjects: Array, domain: Array) -> Design:
    """The design of a group whose observed pairs are ``(n_rdms, n_pairs)``, within ``domain``."""
    nobody = np.zeros(len(known), dtype=bool)
    # Whoever has one list shares its mean and spread, which cannot be told from their own offset
    # and scale. So nothing is predicted, and the fits are those on the observed pairs.
    if known[:, domain].all() or are_lists(known, subjects, domain):
        return Design(known, False, nobody)

    regions = np.array([_region(mask, domain) for mask in known])
    evenness = _evenness(known, regions)
    is_sample = regions[:, domain].all(axis=1) & ~known[:, domain].all(axis=1)
    all_twice = known[:, domain].sum(axis=0).min() >= 2
    if evenness >= 1 - UNLIKELY and is_sample.all() and all_twice:
        return Design(regions, False, nobody, dealt=True)

    pooled = len(known) > 1 and _is_chance(evenness)
    # Subsets of the conditions stand for the rest if each was drawn apart, and all are covered.
    seen = degrees(regions)[:, degrees(domain) > 0] > 0
    is_whole_block = [
        np.array_equal(pairs_among(degrees(own) > 0) & domain, own) for own in regions
    ]
    is_subset = ~seen.all(axis=1) & np.array(is_whole_block)
    subsets = seen[is_subset]
    extends = pooled and _is_chance(_evenness(subsets, np.ones_like(subsets)))
    return Design(regions, pooled, is_subset & extends)
