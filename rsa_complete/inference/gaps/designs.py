"""What the pattern of a group's gaps allows a prediction to draw on.

These choices decide how precise the fits are. The tests do not rest on them: any error that the
subjects share is measured afterwards, by `shared_errors`.

Three sets of pairs recur here and in the rest of `inference`:

- The *domain* is the pairs that a result is to hold for. Mostly that is all of them.
- An RDM's *region* is the part of the domain from which its observed pairs were drawn at random.
  For a subject who saw half of the conditions, it is the pairs among those.
- Its *support* is the pairs that it is evaluated on. That is its region if its gaps are predicted,
  and otherwise its observed pairs.

Nothing outside a region is predicted. The RDM has no held-out error there that could correct the
prediction, which would then pull its fits toward those of the other subjects.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Indices, Mask
from ...core.pairs import degrees, pairs_among
from ..measures.sums import ratio
from .masks import UNLIKELY, are_lists, is_clumped, lacks_conditions

FEWEST_OBSERVED = 10  # pairs of an RDM; fewer leave nothing to learn from. Chosen.


class Design(NamedTuple):
    """How each RDM of a group is to be evaluated."""

    regions: Mask  # (n_rdms, n_pairs): where its observed pairs are a random sample
    pooled: bool  # whether the other RDMs may help to predict within that region
    dealt: bool = False  # whether the pairs were dealt out evenly, each to two RDMs or more


def _region(known: Mask, domain: Mask) -> Mask:
    """The pairs of which one RDM's known pairs are a random sample."""
    if known.sum() < FEWEST_OBSERVED:
        return known
    region = domain
    if lacks_conditions(known, domain):
        region = domain & pairs_among(degrees(known) > 0)
    if known[region].all() or is_clumped(known, region):
        return known
    return region


def _evenness(chosen: Mask, eligible: Mask) -> float:
    """How evenly some RDMs' choices ``(n_rdms, k)`` cover k pairs.

    This is the p-value of a chi-square test against independent choices. It is near 0 when masks
    are shared, and near 1 when a plan deals the pairs out evenly.
    """
    share = ratio(chosen.sum(axis=1), eligible.sum(axis=1))
    has_a_choice = (share > 0) & (share < 1)
    if np.count_nonzero(has_a_choice) < 2:
        return 0.5
    excess = chosen.sum(axis=0) - share @ eligible
    variance = (share * (1 - share)) @ eligible
    varies = variance > 0
    chi_square = np.sum(excess[varies] ** 2 / variance[varies])
    return float(scipy.special.chdtrc(varies.sum() - 1, chi_square))


def read_design(known: Mask, subjects: Indices, domain: Mask) -> Design:
    """The design of a group whose observed pairs are ``(n_rdms, n_pairs)``, within ``domain``."""
    is_complete = known[:, domain].all(axis=1)

    # Whoever has one list shares its mean and spread, which cannot be told from their own offset
    # and scale. So nothing is predicted, and the fits are those on the observed pairs.
    if is_complete.all() or are_lists(known, subjects, domain):
        return Design(known, pooled=False)

    regions = np.array([_region(mask, domain) for mask in known])
    evenness = _evenness(known, regions)
    samples_the_domain = regions[:, domain].all(axis=1) & ~is_complete
    has_all_twice = known[:, domain].sum(axis=0).min() >= 2
    if evenness >= 1 - UNLIKELY and samples_the_domain.all() and has_all_twice:
        return Design(regions, pooled=False, dealt=True)

    each_drew_its_own = UNLIKELY < evenness < 1 - UNLIKELY
    return Design(regions, pooled=len(known) > 1 and each_drew_its_own)
