"""How well the RDMs of a group agree, from the products of their scores on shared pairs.

All the products of two subjects on one pair are pooled. In a sparse study no two subjects share
enough pairs for a correlation, but together they share many. Pair by pair, those products sum to
the square of the sum less the sum of squares, so nothing of size subjects x subjects is needed.

Arrays run over k groups first, or over k bootstrap samples of one group.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.comparisons import ROUNDING, standardise
from ..core.pairs import Array
from .jackknife import debias_scores
from .masks import probes, sampling_weights
from .sums import ratio, sum_by_subject


class Terms(NamedTuple):
    """``(k, n_rdms, n_pairs)``. Weights of one over an RDM's pairs let all RDMs count alike."""

    scores: Array  # z-scores times the weights; for the cosine, they are not centred
    squares: Array  # their squares times the weights
    weights: Array


class Agreement(NamedTuple):
    """``(k, n_rdms)``: each RDM's mean cosine or correlation with certain others."""

    between: Array  # with the RDMs of other subjects; NaN if no subjects share a pair
    within: Array  # with the other RDMs of its own subject


def _z_scores(groups: Array, centred: bool, counts: Array | float = 1.0) -> tuple[Array, Array]:
    """Scores with zeros for the gaps, and the mask. Each pair counts ``counts`` times."""
    values, known = standardise(groups, centred)
    weights = sampling_weights(known * counts)
    size = np.sum(weights * values**2, axis=2, keepdims=True)
    mean = centred * np.sum(weights * values, axis=2, keepdims=True)
    variance = size - mean**2
    known = known * (variance > ROUNDING * size)
    return (values - mean) * known / np.sqrt(np.where(variance > 0, variance, 1)), known


def plain_terms(groups: Array, centred: bool, counts: Array | None = None) -> Terms:
    """The terms of k groups, or of one group whose pairs a bootstrap counts ``(k, n_pairs)``."""
    times = 1.0 if counts is None else counts[:, None]
    scores, known = _z_scores(groups, centred, times)
    # A product of two terms must count its pair once for each time that it was drawn.
    weights = ratio(known * np.sqrt(times), np.sum(known * times, axis=2, keepdims=True))
    return Terms(scores * weights, scores**2 * weights, weights)


def _mean_overlap(known: Array, subjects: Array) -> Array:
    """``(k, 1, 1)``: n_st / (n_s n_t) of the two RDMs behind a typical product.

    It is 1 / P for independent masks, and 1 / n for lists, however many lists there are.
    """
    chosen = probes(known.shape[1])
    weights = sampling_weights(known)
    overlaps = weights[:, chosen] @ weights.swapaxes(1, 2)
    overlaps *= subjects[chosen, None] != subjects
    return ratio(np.sum(overlaps**2, axis=(1, 2)), np.sum(overlaps, axis=(1, 2)))[:, None, None]


def debiased_terms(terms: Terms, centred: bool, subjects: Array, n_possible: Array) -> Terms:
    """Correct the products for means and SDs that come from few pairs.

    The jackknife gives the right products if two RDMs' means and SDs err independently. As far as
    their masks overlap, they err alike, and the products would come out too large.
    """
    known = terms.weights > 0
    scores = debias_scores(ratio(terms.scores, terms.weights), known, n_possible, centred)

    def pooled(values: Array) -> Array:
        others = _of_other_subjects(values, subjects)
        return np.sum(values * others, axis=(1, 2), keepdims=True)

    squares_covariance = ratio(pooled(terms.squares - terms.weights), pooled(terms.weights))
    excess_overlap = np.maximum(_mean_overlap(known, subjects) - 1 / n_possible, 0)
    inflation = 1 + excess_overlap * (centred + np.maximum(squares_covariance, 0) / 4)
    return terms._replace(scores=scores * terms.weights / np.sqrt(inflation))


def _of_own_subject(values: Array, subjects: Array) -> Array:
    """For each RDM of ``(k, n_rdms, ...)``, the sum over the RDMs of its subject."""
    sums = sum_by_subject(values, subjects, axis=1)
    return sums if sums is values else sums[:, subjects]


def _of_other_subjects(values: Array, subjects: Array) -> Array:
    """For each RDM of ``(k, n_rdms, ...)``, the sum over the RDMs of all other subjects."""
    return values.sum(axis=1, keepdims=True) - _of_own_subject(values, subjects)


def _products(left: Array, right: Array, subjects: Array, copies: Array) -> Array:
    """``(2, k, n_rdms)``: each RDM's summed products with other subjects, and with its own."""
    if len(left) == 1:  # many samples of the same RDMs: take the cheaper order
        with_all = np.linalg.multi_dot([copies, right[0], left[0].T])
    else:
        with_all = np.einsum("ksp,kp->ks", left, np.einsum("ks,ksp->kp", copies, right))
    with_own = np.einsum("ksp,ksp->ks", left, _of_own_subject(right, subjects))
    with_itself = np.einsum("ksp,ksp->ks", left, right)
    return np.array(np.broadcast_arrays(with_all - copies * with_own, with_own - with_itself))


def count_partners(subjects: Array, copies: Array) -> Array:
    """``(2, k, n_rdms)``: the RDMs of other subjects, and the other RDMs of each one's own."""
    n_own = _of_own_subject(1.0 * (copies > 0), subjects) - 1
    return np.array([_of_other_subjects(copies, subjects), np.maximum(n_own, 0)])


def find_agreement(terms: Terms, subjects: Array, copies: Array) -> Agreement:
    """Each RDM's agreement, where ``copies`` ``(k, n_rdms)`` says how often each counts."""

    def products(left: Array, right: Array) -> Array:
        return _products(left, right, subjects, copies)

    def total(values: Array) -> Array:
        return np.sum(copies * values, axis=2, keepdims=True)

    cross = products(terms.scores, terms.scores)
    # Dividing by the squares on the same pairs makes the result exact for RDMs that are equal.
    squares = (products(terms.squares, terms.weights) + products(terms.weights, terms.squares)) / 2
    overlap = total(products(terms.weights, terms.weights))
    overlap[overlap < ROUNDING * np.sum(terms.weights**2, axis=(1, 2))[:, None]] = 0
    pooled = ratio(total(cross), total(squares) * (overlap > 0), np.nan)

    # An RDM departs from the pooled value as far as its own products show, so less if they are few.
    n_partners = count_partners(subjects, copies)
    typical_overlap = n_partners * ratio(overlap, total(n_partners))
    each: Array = pooled + ratio(cross - pooled * squares, typical_overlap)
    between, within = each[0], each[1]
    # Sessions that share no pair are taken to agree as two subjects do.
    return Agreement(between, np.where(np.isnan(within), between, within))


def count_products(known: Array, subjects: Array) -> Array:
    """``(k,)``: how many times two subjects have the same pair."""
    known = known.astype(float)
    return np.sum(known * _of_other_subjects(known, subjects), axis=(1, 2)) / 2


def agreement_error(terms: Terms, subjects: Array, n_possible: int) -> float:
    """The standard error that its gaps give one group's pooled agreement between subjects.

    It is the Horvitz-Thompson variance of the linearised ratio. One part is each subject's own,
    and the other is shared as far as the masks overlap.
    """
    others = Terms(*(_of_other_subjects(part, subjects)[0] for part in terms))
    own = Terms(*(part[0] for part in terms))
    cross = own.scores * others.scores
    squares = (own.squares * others.weights + own.weights * others.squares) / 2
    pooled = ratio(cross.sum(), squares.sum())
    influence = ratio(cross - pooled * squares, squares.sum())

    n_products = count_partners(subjects, np.ones((1, len(subjects))))[0].sum()
    overlap = ratio(np.sum(own.weights * others.weights), n_products)
    shared = max(1 - float(ratio(np.array(1 / n_possible), overlap, 1.0)), 0)
    missing = 1 - np.count_nonzero(own.weights, axis=1, keepdims=True) / n_possible
    not_shared = np.sqrt(np.maximum(missing - shared, 0))
    # A value enters each of its products from both sides.
    own_variance = np.sum(sum_by_subject(2 * not_shared * influence, subjects) ** 2)
    shared_variance = shared * np.sum(influence.sum(axis=0) ** 2)
    return float(np.sqrt(own_variance + shared_variance))
