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

from ...core.arrays import Indices, Mask, Values
from ...core.pairs import degrees, pairs_among
from ..measures.table import Measure
from .coverage import Coverage
from .masks import UNLIKELY, are_lists, is_clumped, lacks_conditions

FEWEST_OBSERVED = 10  # pairs of an RDM; fewer leave nothing to learn from. Chosen.


class Design(NamedTuple):
    """How each RDM of a group is to be evaluated."""

    regions: Mask  # (n_rdms, n_pairs): where its observed pairs are a random sample
    pooled: bool  # whether the other RDMs may help to predict within that region
    dealt: bool = False  # whether the pairs were dealt out evenly, each to two RDMs or more
    weights: Values | None = None  # (n_rdms, n_pairs), if the pairs had uneven chances

    def take(self, rdms: Indices | slice) -> Design:
        """That of some of the RDMs."""
        weights = None if self.weights is None else self.weights[rdms]
        return self._replace(regions=self.regions[rdms], weights=weights)

    def gaps_per_pair(self, known: Mask) -> Values:
        """``(n_rdms, n_pairs)``: how many gaps of its region each known pair stands for."""
        n_gaps = np.sum(self.regions & ~known, axis=1, keepdims=True)
        if self.weights is None:
            return known * n_gaps / known.sum(axis=1, keepdims=True)
        return (self.weights - 1) * (n_gaps > 0)


def _region(known: Mask, domain: Mask, chances: Values | None) -> Mask:
    """The pairs of which one RDM's known pairs are a random sample."""
    if known.sum() < FEWEST_OBSERVED:
        return known
    region = domain
    if lacks_conditions(known, domain, chances):
        if chances is not None:  # weights stand for the whole domain, and for no part of it
            return known
        region = domain & pairs_among(degrees(known) > 0)
    if known[region].all() or is_clumped(known, region, chances):
        return known
    return region


def _evenness(known: Mask, regions: Mask, chances: Values | None) -> float:
    """How evenly some RDMs' masks ``(n_rdms, n_pairs)`` cover their regions, given the chances.

    This is the p-value of a chi-square test against independent masks. It is near 0 when masks
    are shared, and near 1 when a plan deals the pairs out evenly.
    """
    is_sample = np.any(regions & ~known, axis=1)
    if is_sample.sum() < 2:
        return 0.5
    excess, variance = np.zeros((2, known.shape[1]))
    for rdm in np.flatnonzero(is_sample):
        own = regions[rdm] * known[rdm, regions[rdm]].mean() if chances is None else chances[rdm]
        excess += known[rdm] - own
        variance += own * (1 - own)
    varies = variance > 0
    chi_square = np.sum(excess[varies] ** 2 / variance[varies])
    return float(scipy.special.chdtrc(varies.sum() - 1, chi_square))


def read_design(known: Mask, subjects: Indices, coverage: Coverage, measure: Measure) -> Design:
    """The design of a group whose observed pairs are ``(n_rdms, n_pairs)``."""
    domain, uneven = coverage.domain, coverage.uneven
    is_complete = known[:, domain].all(axis=1)
    design = Design(known, pooled=False, weights=uneven and coverage.weights(known).values)

    # Whoever has one list shares its mean and spread, which cannot be told from their own offset
    # and scale. So nothing is predicted, and the fits are those on the observed pairs. But
    # whitening those would take out much of the pairs with large weights, and bias the fits.
    must_predict = measure.whitened and uneven is not None
    if is_complete.all() or (are_lists(known, subjects, domain) and not must_predict):
        return design

    chances = coverage.chances(known)
    each = [None] * len(known) if chances is None else chances
    regions = np.array([_region(mask, domain, own) for mask, own in zip(known, each, strict=True)])
    design = design._replace(regions=regions)
    if uneven is not None and uneven.are_counts:
        return design  # a weight then depends on the others' masks, so they cannot predict too

    evenness = _evenness(known, regions, chances)
    samples_the_domain = regions[:, domain].all(axis=1) & ~is_complete
    has_all_twice = known[:, domain].sum(axis=0).min() >= 2
    if evenness >= 1 - UNLIKELY and samples_the_domain.all() and has_all_twice:
        return design._replace(dealt=True)

    each_drew_its_own = UNLIKELY < evenness < 1 - UNLIKELY
    return design._replace(pooled=len(known) > 1 and each_drew_its_own)
