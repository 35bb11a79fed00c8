"""The inner products x'Wy of every two RDMs of a group, from the observed pairs alone.

They give the noise ceiling of a whitened measure, and that of a fold of the conditions. x'Wy has
two parts:

- The products of one pair with itself are estimated from the pairs that both RDMs have.
- The other products are mostly between pairs that have a condition in common. They are scaled up
  by the number of such neighbours.

Neither part needs the masks to be independent, and on complete data both are exact. Scores and
masks are ``(k, n_rdms, n_pairs)``. The products are kept in the form of `factored`.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Counts, Indices, Values
from ....core.comparisons import ROUNDING, standardise
from ....core.parts import map_rdms
from ...measures.lengths import guarded
from ...measures.products import InnerProduct
from ...measures.sums import ratio, sampling_weights, sum_by_condition, sum_of_own_subject
from ...measures.table import Measure
from ...measures.weights import EVEN, Weights
from .agreement import Agreement, between_sessions, count_partners
from .factored import Matrix, Products, sums_of_weights

# The median RDM counts as having at least this share of the mean counts. Chosen.
LEAST_SHARE = 0.5
# The overlaps of so many RDMs with all the others show how they are concentrated. Chosen for speed.
RDMS_LOOKED_AT = 32
# With this many pairs, an RDM's products with the others need no shrinking. Tuned.
ENOUGH_PAIRS = 30
# An RDM's product with itself needs no shrinking if it rests on this many terms. Tuned.
ENOUGH_FOR_SQUARE = 1000
# An RDM counts as at least this share of the mean one, or the pair that two tiny ones happen to
# share would outweigh everything. Chosen.
LEAST_SIZE = 0.25


def unit_scores(rows: Values, measure: Measure, uneven: Weights) -> tuple[Values, Values]:
    """RDMs ``(..., n_pairs)`` at the length at which rsatoolbox pools them, in two parts.

    These are their means ``(..., 1)``, which are zero for a correlation, and the rest with its NaN.
    """

    def of_part(rows: Values, weights: Values) -> tuple[Values, Values]:
        values, known = standardise(rows, measure.centred)
        shares = sampling_weights(known * weights)
        values -= measure.centred * known * np.sum(shares * values, axis=-1, keepdims=True)
        mean_square = np.sum(shares * values**2, axis=-1, keepdims=True)
        values = ratio(values, np.sqrt(mean_square))
        means = np.sum(shares * values, axis=-1, keepdims=True)
        return means, np.where(known > 0, values - means, np.nan)

    means, scores = map_rdms(of_part, rows, uneven.values)
    return means, scores


def _over_rdms(values: Array) -> Values:
    """The sum ``(..., 1)`` of ``(..., n_rdms)``."""
    return values.sum(axis=-1, keepdims=True)


class _Design(NamedTuple):
    """What the masks alone say of a kind of product."""

    overlaps: Products  # how many such products every two RDMs have
    sizes: Values  # (k, n_rdms): see `_sizes`
    subjects: Indices


def _sizes(known: Values, subjects: Indices, enough: float) -> Values:
    """``(k, n_rdms)``: the pairs of each RDM's subject, but at least ``enough``, over their mean.

    They are counted by subject, so that a short retest beside a full session is still shrunk.
    """
    n_pairs = sum_of_own_subject(known.sum(axis=-1), subjects)
    mean = ratio(_over_rdms(n_pairs), _over_rdms(n_pairs > 0))
    sizes = ratio(np.maximum(n_pairs, enough), mean, 1.0)
    return np.maximum(sizes, LEAST_SIZE)


def _concentration(design: _Design, excess: Values, order: Values) -> Values:
    """``(k, 1)``: how many times the typical overlap two subjects have, if they have any.

    It is one for random pairs, and about the number of lists if each subject got one list.
    ``excess`` ``(k, n_rdms)`` is the a_s of `_MeanProducts`. Only some RDMs are looked at. They are
    picked evenly by their value in ``order``, so that the order of the subjects plays no part.
    """
    overlaps, subjects = design.overlaps, design.subjects
    n_rdms = len(subjects)
    places = np.linspace(0, n_rdms - 1, min(n_rdms, RDMS_LOOKED_AT)).round().astype(int)
    chosen = np.argsort(order, axis=1)[:, places]
    is_present = overlaps.diagonal > 0
    are_partners = (subjects[chosen, None] != subjects) & is_present[:, None]
    are_partners &= np.take_along_axis(is_present, chosen, axis=1)[..., None]
    counts = overlaps.rows(chosen) * are_partners
    expected = np.take_along_axis(excess, chosen, axis=1)[..., None] * excess[:, None]

    # Given one shared pair, how many more are there? By chance alone, as many as on average.
    total = counts.sum(axis=(1, 2))
    further = ratio(np.sum(counts * (counts - 1) / expected, axis=(1, 2)), total)
    typical = ratio(total, np.sum(expected * are_partners, axis=(1, 2)))
    return np.maximum(ratio(further, typical), 1)[:, None]


class _MeanProducts:
    """A `Matrix` of ``total * sums / counts``, shrunk toward the pooled mean where counts are low.

    Between subjects, between sessions, and on the diagonal, each with its own pooled mean, it is

        total * (pooled + (sums - pooled * counts) / (typical count * a_s * a_t * c)).

    Here a_s is how many times the typical counts the RDM s has. It is raised to the median RDM's,
    which shrinks those who have less than most. c is the `_concentration`. Without it, the few who
    share a subject's list would speak for all the others.
    """

    def __init__(self, sums: Products, counts: Products, total: Values, design: _Design) -> None:
        subjects = design.subjects
        self._sums, self._counts, self._total, self._subjects = sums, counts, total, subjects
        is_present = 1.0 * (counts.diagonal > 0)
        n_partners = is_present * sums_of_weights(is_present, subjects)
        own_counts = counts.sums(is_present)
        own_counts[own_counts < ROUNDING * _over_rdms(counts.diagonal)] = 0  # left by subtracting

        self._pooled = ratio(_over_rdms(sums.sums(is_present)), _over_rdms(own_counts))
        self._typical = ratio(_over_rdms(own_counts), _over_rdms(n_partners))
        shares = ratio(own_counts, self._typical * n_partners)
        median = np.clip(np.median(shares, axis=-1, keepdims=True), LEAST_SHARE, 1)
        self._excess = np.maximum(shares, median)

        # A subject who just has fewer pairs, but still enough, is not shrunk. If such subjects are
        # the noisier ones, the others would otherwise raise the ceiling.
        self._excess[0] = np.maximum(shares[0], np.minimum(median[0], design.sizes))
        self._typical[0] *= _concentration(design, self._excess[0], order=sums.diagonal)

    @property
    def diagonal(self) -> Values:
        """``(k, n_rdms)``: each RDM with itself."""
        sums, counts = self._sums.diagonal, self._counts.diagonal
        pooled = ratio(_over_rdms(sums), _over_rdms(counts))
        typical = ratio(_over_rdms(counts), _over_rdms(counts > 0))
        least = np.minimum(typical, ENOUGH_FOR_SQUARE)
        departure = ratio(sums - pooled * counts, np.maximum(counts, least))
        return self._total * (pooled + departure)

    def sums(self, weights: Values) -> Values:
        """As in `Matrix`."""
        found = self._pooled * sums_of_weights(weights, self._subjects)
        for kind, excess in enumerate(self._excess):
            if not self._typical[kind].any():
                continue
            sums, counts = (own.sums(weights / excess)[kind] for own in (self._sums, self._counts))
            found[kind] += ratio(sums - self._pooled[kind] * counts, self._typical[kind] * excess)
        return self._total * found


class _SamePairs:
    """A `Matrix` of the part of x'Wy that comes from each pair with itself."""

    def __init__(
        self,
        scores: Values,
        known: Values,
        product: InnerProduct,
        subjects: Indices,
        uneven: Weights,
        sizes: Values,
    ) -> None:
        weights = product.diagonal[..., None, :]
        variances = np.sum(sampling_weights(known * weights * uneven.values) * scores**2, axis=-1)
        total = weights.sum(axis=-1)
        self.diagonal = total * variances
        self._subjects = subjects
        self._known = known > 0

        # Counting by the squares on the shared pairs makes the result exact for equal RDMs.
        factors, values = known, scores
        if uneven is not EVEN:
            factors = known * uneven.products
            values = scores * factors
        weighted = values * weights
        half_squares = ratio(weighted * scores, 2 * variances[..., None])
        counts = Products(subjects, (half_squares, factors), (factors, half_squares))
        design = _Design(Products(subjects, (known, known)), sizes, subjects)
        self._means = _MeanProducts(Products(subjects, (weighted, values)), counts, total, design)

    def sums(self, weights: Values) -> Values:
        """As in `Matrix`."""
        between, within = self._means.sums(weights)
        if np.bincount(self._subjects).max() > 1:
            lengths = np.sqrt(np.maximum(self.diagonal, 0))
            _, of_one_rdm = lengths * sums_of_weights(weights * lengths, self._subjects)
            within = between_sessions(within, of_one_rdm, self._known, self._subjects)
        return np.array([between, within])


def _other_pairs(
    scores: Values, known: Values, product: InnerProduct, subjects: Indices, sizes: Values
) -> _MeanProducts:
    """The part of x'Wy that comes from two different pairs."""

    def neighbours(masks: Values, owners: Indices) -> Products:
        """How often a pair of one mask shares a condition with a pair of the other."""
        degrees = sum_by_condition(masks)
        return Products(owners, (degrees, degrees), (-2 * masks, masks))

    off_diagonal = product.times(scores) - scores * product.diagonal[..., None, :]
    sums = Products(subjects, (scores, off_diagonal))
    all_pairs = 1.0 * (product.weights[..., None, :] > 0)
    total = neighbours(all_pairs, np.arange(1)).diagonal
    counts = neighbours(known, subjects)
    return _MeanProducts(sums, counts, total, _Design(counts, sizes, subjects))


def _of_means(
    means: Values, scores: Values, known: Values, product: InnerProduct, subjects: Indices
) -> Products:
    """What the RDMs' means a and b add: (x + a)'W(y + b) = x'Wy + b x'W1 + a y'W1 + a b 1'W1."""
    weights = product.weights[..., None, :]
    of_ones = product.times(1.0 * (weights > 0))
    share_known = ratio(np.sum(known * weights, axis=-1), weights.sum(axis=-1))
    with_ones = ratio(scores @ of_ones.swapaxes(-1, -2), share_known[..., None])

    means = np.broadcast_to(means, with_ones.shape)
    of_both = of_ones.sum(axis=-1, keepdims=True) * means
    return Products(subjects, (with_ones, means), (means, with_ones + of_both))


class Gram(NamedTuple):
    """The inner products of a group's RDMs."""

    squares: Values  # (k, n_rdms): x'Wx
    parts: list[Matrix]  # which add up to x'Wy

    def sums(self, weights: Values) -> Values:
        """As in `Matrix`."""
        return np.sum([part.sums(weights) for part in self.parts], axis=0)

    def times(self, weights: Values) -> Values:
        """Each RDM's product ``(k, n_rdms)`` with the sum of all that has these weights."""
        return self.sums(weights).sum(axis=0) + weights * self.squares

    def agreement(self, subjects: Indices, copies: Counts, factors: Values | float) -> Agreement:
        """Each RDM's mean product with others, if the RDMs are first multiplied by ``factors``.

        ``copies`` ``(k, n_rdms)`` count the RDMs.
        """
        n_others, n_own = count_partners(subjects, copies)
        between, within = factors * self.sums(factors * copies)
        if n_own.any():  # the copies of a subject are not its sessions
            _, within = factors * self.sums(factors * (copies > 0))
        return Agreement(ratio(between, n_others), ratio(within, n_own))


def estimate_gram(
    means: Values,
    scores: Values,
    product: InnerProduct,
    subjects: Indices,
    uneven: Weights,
    enough_pairs: float = ENOUGH_PAIRS,
) -> Gram:
    """Estimate x'Wy for every two RDMs, which are given as the two parts of `unit_scores`."""
    is_counted = product.weights[..., None, :] > 0
    known = 1.0 * (~np.isnan(scores) & is_counted)
    scores = np.where(known > 0, scores, 0)
    if np.all(known == is_counted):
        exact = Products(subjects, (means + scores, product.times(means + scores)))
        return Gram(exact.diagonal, [exact])

    sizes = _sizes(known, subjects, enough_pairs)
    same_pairs = _SamePairs(scores, known, product, subjects, uneven, sizes)
    squares = same_pairs.diagonal
    parts: list[Matrix] = [same_pairs]
    share_missing = 1 - ratio(known.sum(axis=-1), is_counted.sum(axis=-1))
    if uneven is not EVEN:
        scores, known = scores * uneven.values, known * uneven.values
    if product.is_whitened or product.is_centred:
        other_pairs = _other_pairs(scores, known, product, subjects, sizes)
        squares = squares + other_pairs.diagonal
        parts.append(other_pairs)

    # The second part is noisy, so each squared length is held against the group's mean.
    squares = guarded(squares, np.abs(squares).mean(axis=-1, keepdims=True), share_missing)
    if product.is_centred:
        return Gram(squares, parts)
    of_means = _of_means(means, scores, known, product, subjects)
    return Gram(squares + of_means.diagonal, [*parts, of_means])
