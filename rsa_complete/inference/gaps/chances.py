"""Each pair's chance of being asked, where the pairs were not drawn evenly.

Experimenters ask more pairs of some kinds, such as those within a category. The chances show in
how many RDMs have each pair, which is its *count*.

*Terms* ``(k, n_pairs)`` are the predictors in a regression of the counts. Each has a mean of zero
and a mean square of one on the domain, and is zero elsewhere.
"""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Counts, Mask, Values
from ...core.comparisons import standardise
from ..measures.sums import ratio, sampling_weights

DEGREE = 3  # of the polynomial. Chosen: it can favour one end of a model, both, or its middle.
# The SD of the prior on a term's slope, in logits. Chosen, to be too wide to shrink a real design.
# It keeps the slopes finite where some kind of pair was never asked.
SLOPE_SD = 10.0
MOST_STOOD_FOR = 10  # unseen pairs, by one that was barely seen. Chosen, to bound its noise.
DEPENDENT = 1e-8  # a term of which less than this variance is new is left out. Chosen.


def new_terms(values: Values, domain: Mask, earlier: Values | None = None) -> Values:
    """The terms for the powers of ``(n_pairs,)``, less what the ``earlier`` terms hold of them.

    A gap gets the mean of each power, or the terms would tell where the model has gaps. A model of
    two values has only one term.
    """
    scores, known = standardise(np.where(domain, values, np.nan), centred=True)
    scores = ratio(scores, scores[domain].std())
    terms = np.empty((0, len(domain))) if earlier is None else earlier
    n_earlier = len(terms)
    for power in range(1, DEGREE + 1):
        term = scores**power
        term = known * (term - term @ sampling_weights(known))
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


def standing_for(counts: Counts, least: int, terms: Values, domain: Mask) -> Values:
    """How many pairs each one stands for ``(n_pairs,)``, if it needs a count of ``least``."""
    is_kept = counts >= least
    if len(terms):
        return ratio(is_kept, fit_chances(1.0 * is_kept, 1, terms, domain))

    # Pairs that chance left out are most like those that it nearly did (Good, 1953). Chao's (1984)
    # estimate says how many they are. Any others were left out by a list, so all stand for them.
    n_unseen, n_once, n_twice = (np.sum(domain & (counts == count)) for count in range(3))
    n_by_chance = min(n_unseen, n_once**2 / (2 * n_twice + 2)) + n_once * (least > 1)
    is_rarest = counts == least
    sizes = is_kept + is_rarest * min(n_by_chance / max(is_rarest.sum(), 1), MOST_STOOD_FOR)
    return ratio(sizes * domain.sum(), sizes.sum())
