"""The noise ceiling (Nili et al., 2014), from how well the subjects agree on shared pairs.

An RDM's fit with the mean of the others follows from the agreements alone. A mean that was taken
pair by pair would be too noisy where few subjects saw a pair, and the ceiling too low.

``subjects`` numbers the subject of each RDM. All the RDMs of one are left out together, and each
subject counts once in the bounds, as in rsatoolbox's ``boot_noise_ceiling``.
"""

from __future__ import annotations

import numpy as np

from ..core.comparisons import TAUS, compare_rows, is_centred, is_usable, standardise
from ..core.pairs import Array, pair_ends
from .agreement import (
    Agreement,
    agreement_error,
    count_partners,
    count_products,
    debiased_terms,
    find_agreement,
    plain_terms,
)
from .gram import agreement_from
from .ranks import NO_TIES, Ties, as_ranks, count_ties, from_spearman
from .sums import mean_of_defined, ratio, sum_by_subject

FEWEST_PRODUCTS = 4  # times that two subjects have the same pair
ON_VALUES = ("cosine", "corr")  # every other method is on ranks


def bounds_from(
    agreement: Agreement,
    subjects: Array,
    copies: Array,
    has_gaps: Array,
    squares: Array | float = 1.0,
) -> Array:
    """``(2, k, n_rdms)``: each RDM's fit with the sum of the other subjects, and of all.

    A fit with a sum is the sum of the products, over the RDM's length and that of the sum.
    ``squares`` are the RDMs' squared lengths, of which the mean must be about one.
    """
    n_others, n_own = count_partners(subjects, copies)
    with_others = np.where(copies * n_others > 0, n_others * agreement.between, 0)
    with_own = copies * (squares + np.where(copies * n_own > 0, n_own * agreement.within, 0))

    def by_subject(values: Array) -> Array:
        return sum_by_subject(copies * values, subjects, axis=1)[:, subjects]

    square_of_all = np.sum(copies * (with_others + with_own), axis=1, keepdims=True)
    square_of_others = square_of_all - by_subject(2 * with_others + with_own)
    # Agreements from different pairs need not fit together, and a square could come out negative.
    least = 0.25 * has_gaps[:, None] * np.sum(copies**2, axis=1, keepdims=True) + 1e-12
    lower = with_others / np.sqrt(np.maximum(square_of_others, least / 2))
    upper = (with_others + with_own) / np.sqrt(np.maximum(square_of_all, least))
    return ratio(np.array([np.where(n_others > 0, lower, np.nan), upper]), np.sqrt(squares), np.nan)


def _row_correlations(left: Array, right: Array) -> Array:
    """Pearson's r between the rows of two ``(k, n_pairs)`` that have the same gaps."""
    left, right = (standardise(rows, centred=True)[0] for rows in (left, right))
    lengths = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return ratio(np.sum(left * right, axis=1), lengths, np.nan)


def _row_fits(left: Array, right: Array, method: str) -> Array:
    """A measure on ranks between the rows of two ``(k, n_pairs)`` that have the same gaps."""
    if method in TAUS:
        rows = zip(left[:, None], right[:, None], strict=True)
        return np.array([compare_rows(own, other, method).item() for own, other in rows])
    rho = _row_correlations(as_ranks(left), as_ranks(right))
    if method == "spearman":
        return rho
    return from_spearman(rho, method, count_ties(left), count_ties(right))


def _means_of_others(groups: Array, subjects: Array) -> Array:
    """``(2, k, n_rdms, n_pairs)``: what each RDM is held against for each bound, pair by pair."""
    known, values = 1.0 * ~np.isnan(groups), np.nan_to_num(groups)

    def mean_without(units: Array) -> Array:
        sums, counts = (
            part.sum(axis=1, keepdims=True) - sum_by_subject(part, units, axis=1)[:, units]
            for part in (values, known)
        )
        return ratio(sums, counts * known, np.nan)

    n_rdms = known.any(axis=2, keepdims=True).sum(axis=1, keepdims=True)
    of_all = groups + (n_rdms - 1) * mean_without(np.arange(len(subjects)))
    return np.array([mean_without(subjects), of_all])


class Ceiling:
    """The bounds of k groups ``(k, n_rdms, n_pairs)``, and of bootstrap samples of one group."""

    def __init__(self, groups: Array, method: str, subjects: Array) -> None:
        self.method, self.subjects = method, subjects
        self.centred = is_centred(method)
        usable = is_usable(groups, method)
        self.once = 1.0 * usable
        self.values = np.where(usable[..., None], groups, np.nan)
        self.ties = NO_TIES
        if method not in ON_VALUES:
            self.ties = Ties(*(mean_of_defined(own, 1, usable) for own in count_ties(self.values)))
            self.values = as_ranks(self.values.reshape(-1, groups.shape[2])).reshape(groups.shape)
        known = ~np.isnan(self.values)
        self.has_gaps = np.sum(~known & usable[..., None], axis=(1, 2)) > 0
        self.n_products = count_products(known, subjects)
        self.terms = plain_terms(self.values, self.centred)
        self.boost: Array | float = 1.0  # of each pair's weight; only whitened measures have one

    @property
    def has_overlap(self) -> Array:
        """``(k,)``: False where gaps leave the subjects hardly a pair in common."""
        has_others = count_partners(self.subjects, self.once)[0].min(axis=1) > 0
        return ~(self.has_gaps & has_others & (self.n_products < FEWEST_PRODUCTS))

    def _mean(self, each: Array, copies: Array) -> Array:
        """``(2, k)`` from ``(2, k, n_rdms)``, with each subject once."""
        is_present = 1.0 * (copies > 0)
        n_sessions = sum_by_subject(is_present, self.subjects, axis=1)[:, self.subjects]
        return mean_of_defined(each, 2, ratio(is_present, n_sessions))

    def _bounds(self, agreement: Agreement, copies: Array, squares: Array | float = 1.0) -> Array:
        """``(2, k)`` in the units of the method."""
        each = bounds_from(agreement, self.subjects, copies, self.has_gaps, squares)
        return from_spearman(self._mean(each, copies), self.method, self.ties)

    def of_gram(self, gram: Array, copies: Array) -> Array:
        """``(2, k)`` from the inner products ``(k, n_rdms, n_rdms)`` of every two RDMs."""
        squares = np.maximum(np.einsum("kii->ki", gram), 0)
        typical = squares.mean(axis=1, keepdims=True)
        agreement = agreement_from(ratio(gram, typical[..., None]), self.subjects, copies)
        return self._bounds(agreement, copies, ratio(squares, typical))

    def _cost_of_ranking(self) -> Array:
        """``(2, k)``: what the bounds on ranks lack, because the group's mean is ranked anew.

        Agreements give Pearson's r with the mean of the ranks. How far the measure itself lies
        from that is found on the pairs that others have too. On complete data this is exact.
        """
        n_pairs = self.values.shape[2]
        has_value = self.terms.weights > 0
        scores = np.where(has_value, ratio(self.terms.scores, self.terms.weights), np.nan)
        # Rounding keeps the ties that the last digit would break.
        means_of_ranks = _means_of_others(self.values * n_pairs, self.subjects).round(6)
        means_of_scores = _means_of_others(scores, self.subjects)
        measured, rho = np.empty((2, 2, *self.once.shape))
        for bound, of_ranks in enumerate(means_of_ranks):
            of_ranks = of_ranks.reshape(-1, n_pairs)
            of_scores = means_of_scores[bound].reshape(-1, n_pairs)
            own = np.where(np.isnan(of_ranks), np.nan, self.values.reshape(-1, n_pairs))
            measured[bound].flat = _row_fits(own, of_ranks, self.method)
            rho[bound].flat = _row_correlations(own, of_scores)
        rho[np.isnan(measured)] = np.nan
        expected = from_spearman(self._mean(rho, self.once), self.method, self.ties)
        return np.nan_to_num(self._mean(measured, self.once) - expected)

    def _rank_correction(self, n_possible: Array) -> Array:
        """``(k, n_rdms, 1)``: a factor for ranks among few pairs, which are noisy ranks among all.

        They lose 1 / n of any correlation, of which the jackknife restores 0.6 / n. Ranks of yes
        or no are just the values, so they need nothing more.
        """
        n = np.maximum(np.count_nonzero(self.terms.weights, axis=2, keepdims=True), 1)
        beyond_binary = np.maximum(2 * self.ties.untied - 1, 0)[:, None, None]
        return 1 + 0.4 * beyond_binary * (1 / n - 1 / n_possible)

    def estimate(self, n_possible: int | None = None) -> Array:
        """The lower and upper bound ``(2, k)``, of a domain of ``n_possible`` pairs."""
        terms = self.terms
        if self.has_gaps.any():
            size = np.array(n_possible or self.values.shape[2])
            terms = debiased_terms(terms, self.centred, self.subjects, size)
            if self.method not in ON_VALUES:
                terms = terms._replace(scores=terms.scores * self._rank_correction(size))
        bounds = self._bounds(find_agreement(terms, self.subjects, self.once), self.once)
        if self.method not in ON_VALUES:
            bounds += self._cost_of_ranking()
        bounds[:, ~self.has_overlap] = np.nan
        return np.clip(bounds, -1, 1)

    def standard_error(self, n_possible: int) -> Array:
        """``(2,)``: how far the gaps of one group move its bounds from the complete data's."""
        agreement = find_agreement(self.terms, self.subjects, self.once)
        error = agreement_error(self.terms, self.subjects, n_possible)
        above, below = (
            self._bounds(agreement._replace(between=agreement.between + step), self.once)
            for step in (error, -error)
        )
        return np.nan_to_num(np.abs(above - below)[:, 0] / 2)

    def resample(self, copies: Array | None = None, counts: Array | None = None) -> Array:
        """``(2, k)`` for ``copies`` of the RDMs of one group, and ``counts`` of its conditions.

        These lack the small corrections of `estimate`, which are alike for all samples.
        """
        terms = self.terms
        if counts is not None:
            first, second = pair_ends(counts.shape[1])
            terms = plain_terms(self.values, self.centred, counts[:, first] * counts[:, second])
        counted = (terms.weights.sum(axis=2) > 0) * (1.0 if copies is None else copies)
        return self._bounds(find_agreement(terms, self.subjects, counted), counted)
