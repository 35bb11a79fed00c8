"""What the gaps themselves show: whether they look random, and how far subjects share them.

A mask is ``(n_pairs,)`` and True for the observed pairs. Its ``domain`` is the set of pairs that
it could have been drawn from.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ..core.pairs import Array, count_conditions, degrees, reachable, take_conditions, to_square
from .sums import sum_by_condition, sum_by_subject

UNLIKELY = 0.002  # a pattern that chance gives less often than this was designed
VERY_UNLIKELY = 1e-4  # the same, where the user is warned of it
CLUMPED = 1.3  # times the largest eigenvalue that a random mask has (tuned on random masks)
ALIKE = 0.7  # two masks that correlate more are one list, but for a few lapses
MOST_PROBES = 64  # RDMs that are held against all the others, so that memory stays linear
MATERIAL = 0.1  # a shared error below this share of a mean's variance changes no test


def lacks_conditions(known: Array, domain: Array) -> bool:
    """Whether more conditions are without a pair than random gaps would leave."""
    possible = degrees(domain)
    share_missing = 1 - known[domain].mean()
    expected = np.sum(share_missing ** possible[possible > 0])
    n_unseen = np.count_nonzero((degrees(known) == 0) & (possible > 0))
    if n_unseen == 0:
        return False
    return bool(scipy.special.pdtrc(n_unseen - 1, expected) < 5 * UNLIKELY)


def is_clumped(known: Array, domain: Array) -> bool:
    """Whether the gaps form blocks, which show in the spectrum of the mask."""
    share = known[domain].mean()
    n = degrees(domain).max() + 1
    deviations = to_square((known - share) * domain)
    spectrum = scipy.linalg.eigvalsh(deviations, check_finite=False)
    random_edge = 2 * np.sqrt(n * share * (1 - share))  # Wigner's semicircle
    if n * min(share, 1 - share) < 4:  # so sparse that one well-covered condition sets the edge
        random_edge = max(random_edge, np.sqrt(np.log(n)) + 1)
    return bool(np.abs(spectrum).max() > CLUMPED * random_edge)


def _lacks_runs(known: Array) -> bool:
    """Whether the gaps are the pairs within small sets of conditions, such as the runs of a scan.

    Small blocks hardly show in the spectrum. But any three of their conditions form a triangle of
    gaps, and runs of two leave each condition with exactly one gap.
    """
    gaps = ~known
    n = count_conditions(len(known))
    if n < 6:  # chance gives every pattern
        return False
    if degrees(gaps).all() and (reachable(gaps) == gaps).all():
        return True
    share = gaps.mean()
    spread = np.sqrt(share * (1 - share))
    scores = to_square((gaps - share) / spread)
    n_triangles = scipy.special.comb(n, 3)
    z = np.sum((scores @ scores) * scores) / 6 / np.sqrt(n_triangles)
    # Triangles of rare gaps are a Poisson count, whose tail is longer than the normal one.
    skew = max(((1 - 2 * share) / spread) ** 3 / np.sqrt(n_triangles), 0.5)
    expected = 1 / skew**2
    found = expected + z * np.sqrt(expected)
    return bool(z > 0 and scipy.special.gammainc(found, expected) < VERY_UNLIKELY)


def looks_random(known: Array, domain: Array | None = None) -> bool:
    """Whether a mask could be a random sample of its domain, which is all pairs by default."""
    domain = np.ones_like(known) if domain is None else domain
    if known[domain].all() or not known[domain].any():
        return True
    if lacks_conditions(known, domain) or is_clumped(known, domain):
        return False
    return not (domain.all() and _lacks_runs(known))


def sampling_weights(known: Array) -> Array:
    """The weight of each pair in a mean over the flagged pairs of ``(..., n_pairs)``."""
    return known / np.maximum(known.sum(axis=-1, keepdims=True), 1)


def are_shared(known: Array, subjects: Array, domain: Array) -> bool:
    """Whether different subjects' masks ``(n_rdms, n_pairs)`` overlap by design, and enough to
    give their fits an error in common.

    A mean over a mask errs in proportion to the mask's excess weights, ``known / n - 1 / P``.
    Their products between subjects are held against those that shuffled conditions would give
    (Mantel, 1967).
    """
    n_sessions = np.bincount(subjects)[:, None]
    excess = sum_by_subject(sampling_weights(known) - sampling_weights(domain), subjects)
    excess = (excess / np.maximum(n_sessions, 1))[n_sessions[:, 0] > 0]
    n_subjects, n_pairs = excess.shape
    n_conditions = count_conditions(n_pairs)
    if n_subjects < 2 or n_conditions < 4 or not known.any():
        return False
    squares = np.sum(excess**2, axis=1)
    between = np.sum(excess.sum(axis=0) ** 2) - squares.sum()

    shared_variance = between / (n_subjects * (n_subjects - 1))
    own_variance = 1 / (n_subjects * known.sum(axis=1).mean())  # of a mean r, from noise alone
    if shared_variance <= MATERIAL * own_variance:
        return False

    # Masks that favour whole conditions vary in fewer ways, and so overlap more by chance.
    by_condition = np.sum(sum_by_condition(excess) ** 2) / (n_conditions - 2) / squares.sum()
    dof = 1 / (
        by_condition**2 / (n_conditions - 1) + (1 - by_condition) ** 2 / (n_pairs - n_conditions)
    )
    chi_square = dof * (1 + between / np.sqrt(squares.sum() ** 2 - np.sum(squares**2)))
    are_alike = between > 0.9 * (np.sqrt(squares).sum() ** 2 - squares.sum())
    return bool(are_alike or scipy.special.chdtrc(dof, chi_square) < VERY_UNLIKELY)


def probes(n_rdms: int) -> Array:
    """Evenly spaced RDMs that stand for a large group, and all those of a small one."""
    return np.unique(np.linspace(0, n_rdms - 1, MOST_PROBES).round().astype(int))


def are_lists(known: Array, subjects: Array, domain: Array) -> bool:
    """Whether half of the RDMs with gaps have nearly the mask of another subject, by design."""
    has_gaps = ~known[:, domain].all(axis=1)
    masks, owners = known[has_gaps], subjects[has_gaps]
    if len(masks) < 2:
        return False
    deviations = (masks - masks[:, domain].mean(axis=1, keepdims=True)) * domain
    deviations /= np.linalg.norm(deviations, axis=1, keepdims=True)
    chosen = probes(len(masks))

    def twins(own: Array) -> Array:
        return (own @ deviations.T > ALIKE) & (owners[chosen, None] != owners)

    # Among many subsets of few conditions, chance makes twins too. Shuffling shows how many.
    rng = np.random.default_rng(0)
    n = count_conditions(len(domain))
    shuffled = np.array([take_conditions(own, rng.permutation(n)) for own in deviations[chosen]])
    found, by_chance = twins(deviations[chosen]), twins(shuffled).sum()
    return bool(found.any(axis=1).mean() >= 0.5 and found.sum() > 3 * (by_chance + 1))


class Coverage(NamedTuple):
    """The pairs that a group's fits can speak for."""

    domain: Array  # (n_pairs,)
    is_patterned: bool  # whether the subjects share gaps that are no random sample


def find_coverage(known: Array, subjects: Array, allowed: Array) -> Coverage:
    """A group's domain: the ``allowed`` pairs, less a block of them that nobody was given."""
    if not are_shared(known, subjects, allowed):
        return Coverage(allowed, False)
    n_measurements = known.sum(axis=0)
    measured = n_measurements > 0
    if not looks_random(measured, allowed):
        return Coverage(measured, True)
    favoured = n_measurements >= n_measurements[allowed].mean()
    return Coverage(allowed, not looks_random(favoured, allowed))
