"""What the pattern of a group's gaps allows a prediction to draw on.

The correction needs each RDM's observed pairs to be a random sample of the pairs that they
stand for, drawn apart from the other RDMs' samples. The masks show where that fails.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..core.pairs import Array, count_conditions, degrees, pairs_among, to_square

UNLIKELY = 0.002  # a pattern that chance gives less often than this was designed
CLUMPED = 1.3  # times the largest eigenvalue that a random mask has
FEWEST_OBSERVED = 10
ALIKE = 0.6  # two masks that correlate more are one list, but for a few lapses
MOST_LISTS = 8  # masks that are shared count as lists, up to this many


class Design(NamedTuple):
    """How each RDM of a group is to be evaluated."""

    regions: Array  # (n_rdms, n_pairs): where its observed pairs are a random sample
    pooled: bool  # whether the other RDMs may help to predict within that region
    extended: Array  # (n_rdms,): whether the others may predict the conditions that it lacks
    dealt: bool = False  # whether the pairs were dealt out evenly, each to two RDMs or more
    note: str = ""  # what to tell the user


def _lacks_conditions(known: Array) -> bool:
    """Whether more conditions are without a pair than random gaps would leave."""
    counts = degrees(known)
    expected = len(counts) * (1 - known.mean()) ** (len(counts) - 1)
    n_unseen = np.count_nonzero(counts == 0)
    return bool(n_unseen and scipy.special.pdtrc(n_unseen - 1, expected) < 5 * UNLIKELY)


def _is_clumped(known: Array) -> bool:
    """Whether the gaps form blocks, which show in the spectrum of the mask."""
    share, n = known.mean(), count_conditions(len(known))
    spectrum = scipy.linalg.eigvalsh(to_square(known - share), check_finite=False)
    random_edge = 2 * np.sqrt(n * share * (1 - share))
    if n * min(share, 1 - share) < 4:  # so sparse that one well-covered condition sets the edge
        random_edge = max(random_edge, np.sqrt(np.log(n)) + 1)
    return bool(np.abs(spectrum).max() > CLUMPED * random_edge)


def _region(known: Array) -> Array:
    """The pairs of which one RDM's known pairs are a random sample."""
    region = pairs_among(degrees(known) > 0) if _lacks_conditions(known) else np.ones_like(known)
    if known.sum() < FEWEST_OBSERVED or known[region].all() or _is_clumped(known[region]):
        return known
    return region


def _evenness(chosen: Array, eligible: Array) -> float:
    """How often independent ``(n_rdms, k)`` choices would pile up on the k units more than these.

    It is near 0 when masks are shared, and near 1 when a plan deals the units out evenly.
    """
    share = chosen.sum(axis=1, keepdims=True) / np.maximum(eligible.sum(axis=1, keepdims=True), 1)
    excess = (chosen - share * eligible).sum(axis=0)
    variance = (share * (1 - share) * eligible).sum(axis=0)
    varies = variance > 0
    if np.count_nonzero((share > 0) & (share < 1)) < 2:
        return 0.5
    chi_square = (excess[varies] ** 2 / variance[varies]).sum()
    return float(scipy.special.chdtrc(varies.sum() - 1, chi_square))


def _are_independent(chosen: Array, eligible: Array) -> bool:
    """Whether ``(n_rdms, k)`` choices look as if each RDM had drawn its own."""
    return UNLIKELY < _evenness(chosen, eligible) < 1 - UNLIKELY


def _are_dealt(known: Array, regions: Array) -> bool:
    """Whether a plan gave every pair to about equally many RDMs, and each RDM a mask of its own.

    Counterbalanced lists are even too. But whoever has one list shares its mean and spread, which
    cannot be told from their own offset and scale, so a correction would carry a shared error.
    """
    if known.sum(axis=0).min() < 2 or not regions.all() or known.all(axis=1).any():
        return False
    likeness = np.corrcoef(known) - np.eye(len(known))
    has_twin = likeness.max(axis=1) > ALIKE
    return bool(has_twin.mean() < 0.5 and _evenness(known, regions) >= 1 - UNLIKELY)


def _shared_masks(known: Array) -> str:
    """Why the RDMs that have gaps cannot be corrected, if they share a few masks."""
    with_gaps = known[~known.all(axis=1)]
    n_masks = len({mask.tobytes() for mask in with_gaps})
    if n_masks == 1 and len(with_gaps) > 1:
        return "The RDMs all lack the same pairs"
    if n_masks <= min(MOST_LISTS, 0.75 * len(with_gaps)):
        return f"The RDMs share {n_masks} lists of pairs"
    return ""


def read_design(known: Array) -> Design:
    """The design of a group whose observed pairs are ``(n_rdms, n_pairs)``."""
    nobody = np.zeros(len(known), dtype=bool)
    if known.all():
        return Design(known, False, nobody)
    if note := _shared_masks(known):
        return Design(known, False, nobody, note=note)
    regions = np.array([*map(_region, known)])
    if _are_dealt(known, regions):
        return Design(regions, False, nobody, dealt=True)
    seen = np.array([degrees(region) > 0 for region in regions])
    is_subset = ~seen.all(axis=1) & np.array(
        [(pairs_among(s) == r).all() for s, r in zip(seen, regions, strict=True)]
    )
    several = len(known) > 1
    pooled = several and _are_independent(known, regions)
    # Subsets of the conditions stand for the rest if each was drawn apart, and all are covered.
    subsets = seen[is_subset]
    extends = pooled and _are_independent(subsets, np.ones_like(subsets))
    return Design(regions, pooled, is_subset & extends)
