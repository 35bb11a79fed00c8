"""Each pair's chance of being asked, where the pairs were not drawn evenly.

Experimenters ask more pairs of some kinds, such as those within a category. The chances show in
how many RDMs have each pair, which is its *count*. There are two ways to estimate them:

- If the counts follow a model, by a logistic regression on a cubic of its values.
- If they follow something else, such as a pilot, by each pair's own count.

Either is used only if the relation is more than a random choice of pairs would give. So an even
design gets no chances at all, and loses nothing.

*Terms* ``(k, n_pairs)`` are the predictors of such a regression. Each has a mean of zero and a
mean square of one on the domain, and is zero elsewhere.
"""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Counts, Mask, Values
from ...core.comparisons import standardise
from ...core.pairs import degrees
from ..measures.sums import mean_of_defined, ratio, sum_by_condition
from .masks import MATERIAL

DEGREE = 3  # of the polynomial. Chosen: it can favour one end of a model, both, or its middle.
# The SD of the prior on a term's slope, in logits. Chosen, to be too wide to shrink a real design.
# It keeps the slopes finite where some kind of pair was never asked.
SLOPE_SD = 10.0
DEPENDENT = 1e-8  # a term of which less than this variance is new is left out. Chosen.


def new_terms(values: Values, domain: Mask, earlier: Values | None = None) -> Values:
    """The terms for the powers of ``(n_pairs,)``, less what the ``earlier`` terms hold of them.

    A gap counts as an average value. A model of two values has only one term.
    """
    scores, _ = standardise(np.where(domain, values, np.nan), centred=True)
    scores = ratio(scores, scores[domain].std())
    terms = np.empty((0, len(domain))) if earlier is None else earlier
    n_earlier = len(terms)
    for power in range(1, DEGREE + 1):
        term = scores**power
        term = domain * (term - term[domain].mean())
        term -= (terms @ term / domain.sum()) @ terms
        variance = np.mean(term[domain] ** 2)
        if variance > DEPENDENT:
            terms = np.vstack([terms, term / np.sqrt(variance)])
    return terms[n_earlier:]


def _logistic_slopes(predictors: Values, shares: Values, ridge: Values) -> Values:
    """The slopes ``(k,)`` of a logistic regression of ``(n,)`` on ``(k, n)``."""

    def loss(slopes: Values) -> tuple[Values, Values]:
        logits = slopes @ predictors
        value = np.sum(np.logaddexp(0, logits) - shares * logits) + slopes @ ridge @ slopes / 2
        return value, predictors @ (scipy.special.expit(logits) - shares) + ridge @ slopes

    def curvature(slopes: Values) -> Values:
        chances = scipy.special.expit(slopes @ predictors)
        return (predictors * chances * (1 - chances)) @ predictors.T + ridge

    start = np.zeros(len(predictors))
    return scipy.optimize.minimize(loss, start, jac=True, hess=curvature, method="trust-exact").x


def fit_chances(counts: Counts, n_rdms: int, terms: Values, domain: Mask) -> Values:
    """The chances ``(n_pairs,)`` by a logistic regression of ``counts`` out of ``n_rdms``.

    A design need not be a smooth curve. So one more step calibrates the slopes (Deville & Särndal,
    1992): the weighted pairs then have nearly the terms' means over all pairs, as a fit needs.
    """
    predictors = np.vstack([domain, terms])[:, domain]
    shares = counts[domain] / n_rdms
    ridge = np.eye(len(predictors)) / (SLOPE_SD**2 * n_rdms)
    slopes = _logistic_slopes(predictors, shares, ridge)

    chances = scipy.special.expit(slopes @ predictors)
    imbalance = predictors @ (ratio(shares, chances) - 1)
    sensitivity = (predictors * (1 - chances)) @ predictors.T + ridge
    slopes += np.linalg.solve(sensitivity, imbalance)
    return domain * scipy.special.expit(slopes[0] + slopes[1:] @ terms)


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
    counts: Counts, expected: Values, models: list[Values], domain: Mask, earlier: Values
) -> tuple[int, float]:
    """The model that the ``counts`` follow most, beyond their ``expected`` values, and its p-value.

    That is corrected for the number of terms that were tried.
    """
    excess = domain * (counts - expected)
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

    ``excess`` ``(n_rdms, n_pairs)`` is each mask less its chances. If the RDMs drew their own, the
    variance of the sum is the sum of the variances. A plan may balance the conditions and still
    favour some pairs, so the two parts are tested apart.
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


def _standing_for(counts: Counts, least: int, terms: Values, domain: Mask) -> Values:
    """How many pairs each one stands for ``(n_pairs,)``, without those of under ``least`` RDMs."""
    is_kept = counts >= least
    if len(terms):
        return ratio(is_kept, fit_chances(1.0 * is_kept, 1, terms, domain))

    # Pairs that chance left out are most like those that it nearly did (Good, 1953). Chao's (1984)
    # estimate says how many they are. Any others were left out by a list, so all stand for them.
    n_unseen, n_once, n_twice = (np.sum(domain & (counts == count)) for count in range(3))
    n_by_chance = min(n_unseen, n_once**2 / (2 * n_twice + 2)) + n_once * (least > 1)
    is_rarest = counts == least
    sizes = is_kept + ratio(is_rarest * n_by_chance, is_rarest.sum())
    return ratio(sizes * domain.sum(), sizes.sum())


def own_chances(counts: Counts, n_rdms: int, terms: Values, domain: Mask) -> tuple[Values, Values]:
    """From each pair's own count, the chances ``(n_pairs,)`` that one RDM has it, and that two do.

    With these, each measured pair counts once in a group's mean, whatever made it more likely.
    """
    single = ratio(counts / n_rdms, _standing_for(counts, 1, terms, domain))
    share_of_couples = counts * (counts - 1) / (n_rdms * (n_rdms - 1))
    return single, ratio(share_of_couples, _standing_for(counts, 2, terms, domain))


def joint_chances(counts: Counts, n_rdms: int, chances: Values) -> Values:
    """The chance ``(n_pairs,)`` that two RDMs both have a pair, if ``chances`` is that for one.

    It is p^2 + rho p (1 - p), where rho runs from 0 for independent masks to 1 for a single mask.
    """
    share_of_couples = counts * (counts - 1) / max(n_rdms * (n_rdms - 1), 1)
    excess = np.sum(share_of_couples - chances**2)
    rho = np.clip(ratio(excess, chances @ (1 - chances)), 0, 1)
    return chances**2 + rho * chances * (1 - chances)
