"""How well the RDMs of a group agree, from the products of their z-scores on shared pairs.

In a sparse study, no two subjects share enough pairs for a correlation, but together they share
many. So all products of two subjects on one pair are pooled. On each pair, these products add up to

    (sum of the scores)^2 - (sum of their squares),

so no array of subjects by subjects is needed, and the pairs can be taken a part at a time.

Arrays run over k groups first, or over k bootstrap samples of one group. ``subjects`` ``(n_rdms,)``
numbers the subject of each RDM, and ``copies`` ``(k, n_rdms)`` says how often each RDM counts.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.comparisons import ROUNDING, standardise
from ....core.parts import RDMS, map_rdms, slices, sum_over_pairs
from ...gaps.jackknife import debias_scores
from ...gaps.masks import spaced_sample
from ...measures.sums import (
    ratio,
    sampling_weights,
    sum_by_subject,
    sum_of_other_subjects,
    sum_of_own_subject,
)
from ...measures.weights import EVEN, Weights

# An agreement needs two RDMs to have the same pair this many times. Derived: with fewer, it errs by
# more than 1 / sqrt(25) = 0.2.
ENOUGH_PRODUCTS = 25


class WeightedScores(NamedTuple):
    """Three arrays ``(k, n_rdms, n_pairs)``, which are zero for the gaps.

    A weight is one over the RDM's number of pairs, so that all RDMs count alike. Where pairs
    had uneven chances, it is in proportion to `Weights.products`.
    """

    scores: Values  # z-scores times the weights; for the cosine, they are not centred
    squares: Values  # squared z-scores times the weights
    weights: Values


class Agreement(NamedTuple):
    """Each RDM's mean cosine or correlation ``(k, n_rdms)`` with certain other RDMs."""

    between: Values  # with the RDMs of other subjects; NaN if no subjects share a pair
    within: Values  # with the other RDMs of its own subject


def _z_scores(groups: Values, centred: bool, copies: Counts | float) -> tuple[Values, Values]:
    """The z-scores and the mask, with zeros for gaps. Each pair counts ``copies`` times."""
    values, known = standardise(groups, centred)
    weights = sampling_weights(known * copies)
    mean = centred * np.sum(weights * values, axis=2, keepdims=True)
    mean_square = np.sum(weights * values**2, axis=2, keepdims=True)
    variance = mean_square - mean**2

    varies = variance > ROUNDING * mean_square
    known = known * varies
    spread = np.sqrt(np.where(variance > 0, variance, 1))
    return (values - mean) * known / spread, known


def weighted_scores(
    groups: Values, centred: bool, pair_copies: Counts | None = None, uneven: Weights = EVEN
) -> WeightedScores:
    """The scores of ``(k, n_rdms, n_pairs)``.

    For bootstrap samples of one group, ``pair_copies`` ``(k, n_pairs)`` counts the pairs.
    """
    copies: Counts | float = 1.0
    if pair_copies is not None:
        copies = pair_copies[:, None]

    def of_part(rows: Values, for_values: Values, for_products: Values) -> WeightedScores:
        scores, known = _z_scores(rows, centred, copies * for_values)
        known *= for_products

        # With the root in each factor, a product counts its pair as often as that was drawn.
        n_counted = np.sum(known * copies, axis=2, keepdims=True)
        weights = ratio(known * np.sqrt(copies), n_counted)
        return WeightedScores(scores * weights, scores**2 * weights, weights)

    return WeightedScores._make(map_rdms(of_part, groups, *uneven))


def _total(values: Values) -> Values:
    """The sum ``(k, 1, 1)`` over the RDMs and the pairs."""
    return values.sum(axis=(1, 2), keepdims=True)


def _between_subjects(values: Values, subjects: Indices) -> Values:
    """The summed products ``(k, 1, 1)`` of different subjects' values on the same pair."""
    return _total(values * sum_of_other_subjects(values, subjects))


def _mean_overlap(weights: Values, subjects: Indices) -> Values:
    """The overlap n_st / (n_s n_t) of the two RDMs behind a typical product, ``(k, 1, 1)``.

    It is 1 / P for independent masks, and 1 / n for lists, however many lists there are.
    """
    chosen = spaced_sample(weights.shape[1])
    overlaps = sum_over_pairs(lambda part: part[:, chosen] @ part.swapaxes(1, 2), weights)
    overlaps *= subjects[chosen, None] != subjects

    # Two RDMs give products in proportion to their overlap, so it is also their weight.
    return ratio(_total(overlaps**2), _total(overlaps))


def debias(
    weighted: WeightedScores, centred: bool, subjects: Indices, n_possible: Counts, uneven: Weights
) -> None:
    """Correct the scores, in place, for means and SDs that come from few pairs.

    The jackknife gives the right products if two RDMs' means and SDs err independently. As far as
    their masks overlap, they err alike. The products then come out too large by the factor

        1 + (overlap - 1 / P) (1 + cov(z_s^2, z_t^2) / 4),

    in which the 1 is from the means, and the covariance from the SDs.
    """

    def of_part(squares: Values, weights: Values) -> list[Values]:
        return [_between_subjects(own, subjects) for own in (squares - weights, weights)]

    of_squares, of_weights = sum_over_pairs(of_part, weighted.squares, weighted.weights)
    covariance = ratio(of_squares, of_weights)
    excess_overlap = np.maximum(_mean_overlap(weighted.weights, subjects) - 1 / n_possible, 0)
    inflation = 1 + excess_overlap * (centred + np.maximum(covariance, 0) / 4)

    pair_weights = np.broadcast_to(uneven.values, weighted.scores.shape[1:])
    for rdms in slices(weighted.scores, RDMS):
        weights = weighted.weights[:, rdms]
        scores = ratio(weighted.scores[:, rdms], weights)
        scores = debias_scores(scores, weights > 0, n_possible, centred, pair_weights[rdms])
        weighted.scores[:, rdms] = scores * weights / np.sqrt(inflation)


def _products(left: Values, right: Values, subjects: Indices, copies: Counts) -> Values:
    """Each RDM's summed products ``(2, k, n_rdms)``: with other subjects, and with its own."""
    if len(left) == 1:  # many samples of the same RDMs: take the cheaper order
        with_all = np.linalg.multi_dot([copies, right[0], left[0].T])
    else:
        total = np.einsum("ks,ksp->kp", copies, right)
        with_all = np.einsum("ksp,kp->ks", left, total)

    def with_own(left: Values, right: Values) -> list[Values]:
        of_subject = sum_of_own_subject(right, subjects)
        return [np.einsum("ksp,ksp->ks", left, own) for own in (of_subject, right)]

    with_subject, with_itself = sum_over_pairs(with_own, left, right)

    between = with_all - copies * with_subject
    within = with_subject - with_itself
    return np.array(np.broadcast_arrays(between, within))


def count_partners(subjects: Indices, copies: Counts) -> Counts:
    """For each RDM ``(2, k, n_rdms)``: the RDMs of other subjects, and the others of its own."""
    n_of_others = sum_of_other_subjects(copies, subjects)
    n_of_own = sum_of_own_subject(1.0 * (copies > 0), subjects) - 1
    return np.array([n_of_others, np.maximum(n_of_own, 0)])


def between_sessions(found: Values, of_one_rdm: Values, known: Mask, subjects: Indices) -> Values:
    """The agreement ``(..., n)`` that was ``found`` for sessions, if they overlap enough.

    Sessions that share no pair are the parts of one RDM. If they would in fact differ, that puts
    the bounds further apart, so that they are still bounds.
    """

    def count_shared(known: Mask) -> Counts:
        n_sessions = sum_by_subject(1.0 * known, subjects, axis=-2)
        return np.sum(n_sessions * (n_sessions - 1), axis=(-2, -1)) / 2

    n_shared = sum_over_pairs(count_shared, known)
    enough = np.minimum(known.sum(axis=-1).max(axis=-1), ENOUGH_PRODUCTS)
    trust = np.minimum(ratio(n_shared, enough), 1)[..., None]
    plausible = np.where(trust < 1, np.clip(found, 0, of_one_rdm), found)
    return of_one_rdm + trust * np.nan_to_num(plausible - of_one_rdm)


def find_agreement(weighted: WeightedScores, subjects: Indices, copies: Counts) -> Agreement:
    """Each RDM's agreement with the others.

    The pooled agreement is sum(z_s z_t) / sum((z_s^2 + z_t^2) / 2), over all shared pairs of any
    two RDMs. Dividing by the squares on the same pairs makes it exact for RDMs that are equal.
    """
    scores, squares, weights = weighted

    def products(left: Values, right: Values) -> Values:
        return _products(left, right, subjects, copies)

    def total(values: Values) -> Values:
        return np.sum(copies * values, axis=2, keepdims=True)

    cross = products(scores, scores)
    mean_squares = (products(squares, weights) + products(weights, squares)) / 2
    overlap = total(products(weights, weights))
    rounding_error = ROUNDING * np.einsum("ksp,ksp->k", weights, weights)[:, None]
    overlap[overlap < rounding_error] = 0
    pooled = ratio(total(cross), total(mean_squares) * (overlap > 0), np.nan)

    # An RDM departs from the pooled value as far as its own products show, so less if they are few.
    n_partners = count_partners(subjects, copies)
    typical_overlap = n_partners * ratio(overlap, total(n_partners))
    departure = ratio(cross - pooled * mean_squares, typical_overlap)
    between, within = pooled + departure

    if n_partners[1].any():
        within = between_sessions(within, np.ones(1), weights > 0, subjects)
    return Agreement(between, within)


def count_products(known: Mask, subjects: Indices) -> Counts:
    """How many times two subjects have the same pair, ``(k,)``."""
    from_both_sides = sum_over_pairs(lambda part: _between_subjects(1.0 * part, subjects), known)
    return from_both_sides[:, 0, 0] / 2


def agreement_error(weighted: WeightedScores, subjects: Indices, n_possible: Counts) -> Values:
    """The standard error ``(k,)`` that gaps give each group's pooled agreement between subjects.

    It is the Horvitz-Thompson variance of the linearised ratio. One part is each subject's own,
    and the other is shared as far as the masks overlap. ``n_possible`` is ``(k, 1, 1)``.
    """

    def terms(*part: Values) -> list[Values]:
        """Each value's products with the others', their mean squares, and their weights."""
        own = WeightedScores(*part)
        others = WeightedScores._make(sum_of_other_subjects(field, subjects) for field in own)
        squares = (own.squares * others.weights + own.weights * others.squares) / 2
        return [own.scores * others.scores, squares, own.weights * others.weights]

    totals = sum_over_pairs(lambda *part: list(map(_total, terms(*part))), *weighted)
    all_products, all_squares, all_weights = totals
    pooled = ratio(all_products, all_squares)

    # The share of the pairs that is missing for all alike, and the share for each RDM alone.
    once = np.ones((1, len(subjects)))
    n_products = count_partners(subjects, once)[0].sum()
    overlap = ratio(all_weights, n_products)
    missing_for_all = np.maximum(1 - ratio(1 / n_possible, overlap, 1.0), 0)
    n_known = np.count_nonzero(weighted.weights, axis=2, keepdims=True)
    missing_alone = np.maximum(1 - n_known / n_possible - missing_for_all, 0)

    def variance(*part: Values) -> Values:
        # How much each observed value moves the pooled agreement.
        products, squares, _ = terms(*part)
        influence = ratio(products - pooled * squares, all_squares)

        # A value enters each of its products from both sides, hence the 2.
        own_errors = sum_by_subject(2 * np.sqrt(missing_alone) * influence, subjects, axis=1)
        shared_errors = influence.sum(axis=1, keepdims=True)
        return _total(own_errors**2) + missing_for_all * _total(shared_errors**2)

    return np.sqrt(sum_over_pairs(variance, *weighted))[:, 0, 0]
