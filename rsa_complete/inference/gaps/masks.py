"""What the gaps themselves show: whether they look random, and how far subjects share them.

A mask is ``(n_pairs,)`` and True for the observed pairs. Its ``domain`` is the set of pairs that
it could have been drawn from. Their ``chances`` ``(n_pairs,)`` are equal unless they are given.
"""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, Mask, Values
from ...core.pairs import count_conditions, degrees, reachable, take_conditions, to_square
from ..measures.sums import ratio, sampling_weights, sum_by_condition, sum_by_subject

# A pattern of gaps that chance gives less often than this is taken to be designed. Chosen.
UNLIKELY = 0.002
# The same, where the user is warned of the pattern. Chosen, to keep false alarms rare.
VERY_UNLIKELY = 1e-4
# A mask is clumped if its largest eigenvalue is this many times that of a random mask. Tuned.
CLUMPED = 1.3
# Two masks that correlate more than this are one list, but for a few lapses. Chosen.
ALIKE = 0.7
# At most this many RDMs are compared with all the others. Chosen, so that memory stays linear.
MOST_PROBES = 64
# A shared error below this share of a mean's variance changes no test. Chosen.
MATERIAL = 0.1


def _chances(known: Mask, domain: Mask, chances: Values | None) -> Values:
    """The chances, which are zero outside the domain."""
    return domain * (known[domain].mean() if chances is None else chances)


def lacks_conditions(known: Mask, domain: Mask, chances: Values | None = None) -> bool:
    """Whether more conditions are without a pair than random gaps would leave.

    With random gaps, the number of such conditions is about Poisson.
    """
    is_possible = degrees(domain) > 0
    n_unseen = np.count_nonzero((degrees(known) == 0) & is_possible)
    if n_unseen == 0:
        return False
    of_no_pair = np.prod(1 - to_square(_chances(known, domain, chances)), axis=1)
    expected = of_no_pair[is_possible].sum()
    p_value = scipy.special.pdtrc(n_unseen - 1, expected)
    return bool(p_value < 5 * UNLIKELY)


def is_clumped(known: Mask, domain: Mask, chances: Values | None = None) -> bool:
    """Whether the gaps form blocks, which show in the spectrum of the mask.

    By Wigner's semicircle law, the eigenvalues of a random mask with the share p of its n by n
    entries reach up to 2 sqrt(n p (1 - p)).
    """
    chances = _chances(known, domain, chances)
    deviations = to_square(known * domain - chances)
    spectrum = scipy.linalg.eigvalsh(deviations, check_finite=False)

    n_partners = degrees(domain).max()
    n = n_partners + 1
    variance = sum_by_condition(chances * (1 - chances)).max() / n_partners
    random_edge = 2 * np.sqrt(n * variance)
    rarer = np.minimum(chances, 1 - chances)[domain].mean()
    if n * rarer < 4:  # so sparse that one well-covered condition sets the edge
        random_edge = max(random_edge, np.sqrt(np.log(n)) + 1)
    return bool(np.abs(spectrum).max() > CLUMPED * random_edge)


def _lacks_runs(known: Mask, chances: Values) -> bool:
    """Whether the gaps are the pairs within small sets of conditions, such as the runs of a scan.

    Small blocks hardly show in the spectrum. But any three of their conditions form a triangle of
    gaps, and runs of two leave each condition with exactly one gap.
    """
    gaps = ~known
    n = count_conditions(len(known))
    if n < 6:  # chance gives every pattern
        return False
    are_exact_blocks = degrees(gaps).all() and (reachable(gaps) == gaps).all()
    if are_exact_blocks:
        return True

    # The trace of the cube counts each triangle six times.
    def over_triangles(values: Values) -> float:
        square = to_square(values)
        return np.sum((square @ square) * square) / 6

    variances = chances * (1 - chances)
    spread = np.sqrt(over_triangles(variances))
    z = ratio(over_triangles(chances - known), spread)
    if not z > 0:
        return False

    # Triangles of rare gaps are a Poisson count, whose tail is longer than the normal one.
    third_moments = variances * (2 * chances - 1)
    skew = max(over_triangles(third_moments) / spread**3, 0.5)
    expected = 1 / skew**2
    count = expected + z * np.sqrt(expected)
    return bool(scipy.special.gammainc(count, expected) < VERY_UNLIKELY)


def looks_random(known: Mask, domain: Mask | None = None, chances: Values | None = None) -> bool:
    """Whether a mask could be a random sample of its domain, which is all pairs by default."""
    if domain is None:
        domain = np.ones_like(known)
    if known[domain].all() or not known[domain].any():
        return True
    if lacks_conditions(known, domain, chances) or is_clumped(known, domain, chances):
        return False
    return not (domain.all() and _lacks_runs(known, _chances(known, domain, chances)))


def _chance_of_overlap(excess: Values, between: float) -> float:
    """The p-value of ``between``, the summed products of different subjects' ``excess`` weights.

    The null is that of shuffled conditions (Mantel, 1967), approximated by a chi-square.
    """
    n_pairs = excess.shape[1]
    n_conditions = count_conditions(n_pairs)
    squares = np.sum(excess**2, axis=1)

    # Masks that favour whole conditions vary in fewer ways, and so overlap more by chance.
    of_conditions = np.sum(sum_by_condition(excess) ** 2) / (n_conditions - 2)
    share = of_conditions / squares.sum()
    from_conditions = share**2 / (n_conditions - 1)
    from_pairs = (1 - share) ** 2 / (n_pairs - n_conditions)
    dof = 1 / (from_conditions + from_pairs)  # by Satterthwaite's rule

    scale = np.sqrt(squares.sum() ** 2 - np.sum(squares**2))
    return scipy.special.chdtrc(dof, dof * (1 + between / scale))


def are_shared(known: Mask | Values, subjects: Indices, domain: Mask) -> bool:
    """Whether the subjects' masks ``(n_rdms, n_pairs)`` overlap by design, and enough to matter.

    A mean over a mask errs in proportion to the mask's excess weights, ``known / n - 1 / P``.
    Subjects share an error as far as the products of their excess weights are positive. Where
    pairs were not drawn evenly, ``known`` may hold their weights.
    """
    excess = sampling_weights(known) - sampling_weights(domain)
    n_sessions = np.bincount(subjects)
    excess = sum_by_subject(excess, subjects) / np.maximum(n_sessions, 1)[:, None]
    excess = excess[n_sessions > 0]
    n_subjects, n_pairs = excess.shape
    if n_subjects < 2 or count_conditions(n_pairs) < 4 or not known.any():
        return False

    squares = np.sum(excess**2, axis=1)
    between = np.sum(excess.sum(axis=0) ** 2) - squares.sum()
    shared_variance = between / (n_subjects * (n_subjects - 1))
    own_variance = 1 / (
        n_subjects * np.count_nonzero(known) / len(known)
    )  # of a mean r, from noise alone
    if shared_variance <= MATERIAL * own_variance:
        return False

    # Nearly equal masks are shared, even if they are too small for the test to show it.
    if_equal = np.sqrt(squares).sum() ** 2 - squares.sum()
    if between > 0.9 * if_equal:
        return True
    return bool(_chance_of_overlap(excess, between) < VERY_UNLIKELY)


def spaced_sample(n_rdms: int) -> Indices:
    """Evenly spaced RDMs that stand for a large group, and all those of a small one."""
    places = np.linspace(0, n_rdms - 1, MOST_PROBES)
    return np.unique(places.round().astype(int))


def are_lists(known: Mask, subjects: Indices, domain: Mask) -> bool:
    """Whether half of the RDMs with gaps have nearly the mask of another subject, by design."""
    has_gaps = ~known[:, domain].all(axis=1)
    masks = known[has_gaps]
    owners = subjects[has_gaps]
    if len(masks) < 2:
        return False

    # Products of these deviations are the correlations of the masks.
    share_known = masks[:, domain].mean(axis=1, keepdims=True)
    deviations = np.subtract(masks, share_known, dtype=np.float32)  # to save memory
    deviations *= domain
    deviations /= np.sqrt(domain.sum() * share_known * (1 - share_known))
    chosen = spaced_sample(len(masks))
    are_apart = owners[chosen, None] != owners
    are_twins = (deviations[chosen] @ deviations.T > ALIKE) & are_apart

    # Among many subsets of few conditions, chance makes twins too. Shuffling shows how many.
    rng = np.random.default_rng(0)
    n = count_conditions(len(domain))
    shuffled = [take_conditions(own, rng.permutation(n)) for own in deviations[chosen]]
    n_by_chance = np.sum((np.array(shuffled) @ deviations.T > ALIKE) & are_apart)

    half_have_a_twin = are_twins.any(axis=1).mean() >= 0.5
    exceeds_chance = are_twins.sum() > 3 * (n_by_chance + 1)
    return bool(half_have_a_twin and exceeds_chance)
