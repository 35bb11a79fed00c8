"""Tests of whether the counts of the pairs follow a model, the values, or anything at all.

`chances` says what counts and terms are.
"""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Mask, Values
from ...core.comparisons import standardise
from ...core.pairs import degrees
from ..measures.sums import mean_of_defined, ratio, sum_by_condition
from .chances import new_terms
from .masks import MATERIAL


def _squares_by_kind(values: Values) -> Values:
    """For ``(..., n_pairs)``, the summed products ``(..., 3)`` of two pairs.

    Those are the same pair, two that have a condition in common, and two that have none.
    """
    same = np.sum(values**2, axis=-1)
    adjacent = np.sum(sum_by_condition(values) ** 2, axis=-1) - 2 * same
    disjoint = values.sum(axis=-1) ** 2 - same - adjacent
    return np.stack([same, adjacent, disjoint], axis=-1)


def chance_of_relation(excess: Values, terms: Values, domain: Mask) -> Values:
    """The two-sided p-value ``(...)`` of each term's product with ``excess`` ``(n_pairs,)``.

    Both have a mean of zero on the domain. The null is that of shuffled conditions (Mantel, 1967),
    so it allows for masks that the subjects share, and for conditions that are missing whole.
    """
    n_by_kind = _squares_by_kind(1.0 * domain)
    mean_products = ratio(_squares_by_kind(excess), n_by_kind)
    variance = _squares_by_kind(terms) @ mean_products
    z = ratio(terms @ excess, np.sqrt(np.maximum(variance, 0)))
    return 2 * scipy.special.ndtr(-np.abs(z))


def strongest_relation(
    excess: Values, models: list[Values], domain: Mask, earlier: Values
) -> tuple[int, float]:
    """The model that the counts' ``excess`` over their expected values follows most, and its p.

    That is corrected for the number of terms that were tried.
    """
    excess = domain * excess
    p_values = [
        chance_of_relation(excess, new_terms(own, domain, earlier), domain) for own in models
    ]
    least = [own.min(initial=1) for own in p_values]
    return int(np.argmin(least)), min(least) * max(sum(map(len, p_values)), 1)


def relation_to_means(rows: Values, terms: Values) -> Values:
    """The p-value ``(k,)`` of how far the counts follow the pairs' mean z-scores, or their squares.

    ``rows`` ``(k, n_rdms, n_pairs)`` are k groups with the same gaps. What the ``terms`` explain
    is left aside.
    """
    scores, known = standardise(rows, centred=True)
    scores = ratio(scores, np.sqrt(mean_of_defined(scores**2, -1, known))[..., None])
    counts = known[0].sum(axis=0)
    sums = scores.sum(axis=1)

    # The square of a mean of few values is too large. Products of two RDMs' values are not.
    means = ratio(sums, counts)
    squares = ratio(sums**2 - np.sum(scores**2, axis=1), counts * (counts - 1))

    p_values = []
    for values, is_known in ((means, counts > 0), (squares, counts > 1)):
        basis = scipy.linalg.orth(np.vstack([is_known, terms * is_known]).T)
        excess = is_known * (counts - counts @ basis @ basis.T).round(9)  # one mask leaves none
        deviations = values - values @ basis @ basis.T
        p_values.append(chance_of_relation(excess, deviations, is_known))
    return 2 * np.minimum(*p_values)


def chances_of_variation(excess: Values, domain: Mask) -> tuple[float, float]:
    """Two p-values of how much the counts vary: between conditions, and between pairs otherwise.

    ``excess`` ``(n_subjects, n_pairs)`` is the masks less their chances. If subjects drew their
    own, the variance of the sum is the sum of the variances. A plan may balance the conditions and
    still favour some pairs, so the two parts are tested apart.
    """
    n = np.count_nonzero(degrees(domain))
    dof = np.array([n - 1, max(domain.sum() - n, 1)])

    def mean_squares(values: Values) -> Values:
        of_conditions = np.sum(sum_by_condition(values) ** 2) / (n - 2)
        return np.array([of_conditions, np.sum(values**2) - of_conditions]) / dof

    found = mean_squares(excess.sum(axis=0))
    by_chance = mean_squares(excess)
    p_values = scipy.special.chdtrc(dof, dof * ratio(found, by_chance))

    # Lists of random pairs favour some conditions too, but no more than they favour some pairs.
    beyond_pairs = scipy.special.fdtrc(*dof, ratio(found[0], found[1], np.inf))
    p_values[0] = max(p_values[0], beyond_pairs)

    # As in `are_shared`, the variation must also be large enough to move a test.
    is_material = (found - by_chance) * dof > MATERIAL * np.abs(excess).sum() / 2
    of_conditions, of_pairs = np.where(is_material, p_values, 1)
    return of_conditions, of_pairs
