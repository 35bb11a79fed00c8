"""The noise ceiling, from how much each two RDMs agree on the pairs that both have.

An RDM's fit with the mean of the others follows from those agreements alone. A mean that was
taken pair by pair would be too noisy where few subjects saw a pair, and the ceiling too low.
"""

from __future__ import annotations

import numpy as np

from ..core.comparisons import TAUS, Ranker, compare_rows, fit_from_sums, is_usable, standardise
from ..core.pairs import Array
from .fits import mean_of_defined, tie_factors
from .standins import as_ranks

FEWEST_FOR_AGREEMENT = 4  # shared pairs


def _by_products(groups: Array, centred: bool, weights: Array | None) -> tuple[Array, Array]:
    """Cosine or Pearson's r within each of ``(k, n_rdms, n_pairs)``, and the pairs behind each."""
    values, known = standardise(groups, centred)
    weighted = (
        (values, known)
        if weights is None
        else (values * weights[:, None], known * weights[:, None])
    )
    count = weighted[1] @ known.swapaxes(1, 2)
    sums = weighted[0] @ known.swapaxes(1, 2)
    squares = (weighted[0] * values) @ known.swapaxes(1, 2)
    products = weighted[0] @ values.swapaxes(1, 2)
    mirrored = sums.swapaxes(1, 2), squares.swapaxes(1, 2)
    return fit_from_sums(count, (sums, squares), mirrored, products, centred), count


def agreements(groups: Array, method: str, weights: Array | None = None) -> Array:
    """``(k, n_rdms, n_rdms)`` for k groups, or for one group under k sets of ``weights``.

    Two RDMs that share too few pairs get the mean agreement of the others.
    """
    n_rdms, n_pairs = groups.shape[1:]
    rows = groups.reshape(-1, n_pairs)
    values = groups if method in ("cosine", "corr") else as_ranks(rows).reshape(groups.shape)
    fits, count = _by_products(values, method != "cosine", weights)
    if method != "cosine":  # r from few pairs is too small (Olkin & Pratt, 1958)
        total = n_pairs if weights is None else weights.sum(axis=1)[:, None, None]
        fits *= 1 + (1 - count / total) * (1 - fits**2) / (2 * np.maximum(count - 3, 2))
    usable = is_usable(groups, method)
    both = usable[:, :, None] & usable[:, None]
    diagonal = np.eye(n_rdms, dtype=bool)
    fits = np.where((count >= min(FEWEST_FOR_AGREEMENT, n_pairs)) & ~diagonal & both, fits, np.nan)
    typical = mean_of_defined(fits.reshape(len(fits), -1), 1, count.reshape(len(fits), -1))
    fits = np.where(diagonal, 1, np.where(np.isnan(fits), typical[:, None, None], fits))
    return np.where(both, fits, 0)


def bounds_from(fits: Array, copies: Array, subjects: Array, has_gaps: bool) -> Array:
    """``(2, k, n_rdms)``: each RDM's fit with the mean of the other subjects, and of all.

    ``copies`` ``(k, n_rdms)`` says how often each RDM counts, and ``subjects`` whose it is.
    """
    same = subjects[:, None] == subjects
    with_all = np.einsum("kst,kt->ks", fits, copies)
    with_own = np.einsum("kst,kt->ks", fits * same, copies)
    all_length = (copies * with_all).sum(axis=1, keepdims=True)
    others_length = all_length - (copies * (2 * with_all - with_own)) @ same
    # Agreements from different pairs need not fit together, and a length could come out negative.
    least = 0.25 * has_gaps * (copies**2).sum(axis=1, keepdims=True) + 1e-12
    upper = with_all / np.sqrt(np.maximum(all_length, least))
    lower = (with_all - with_own) / np.sqrt(np.maximum(others_length, least / 2))
    is_alone = copies @ ~same == 0
    return np.clip([np.where(is_alone, np.nan, lower), upper], -1, 1)


def _of_complete(rows: Array, method: str) -> Array:
    """``(2,)`` for complete RDMs and a method on ranks, which ranks their mean anew."""
    if len(rows) < 2:
        return np.full(2, np.nan)
    ranks = Ranker(rows).centred(np.ones(rows.shape, dtype=bool))
    total = ranks.sum(axis=0)
    each = [compare_rows(np.array([total - own, total]), own[None], method)[:, 0] for own in ranks]
    return np.mean(each, axis=0)


def _row_correlations(left: Array, right: Array) -> Array:
    """Pearson's r between the rows of two ``(k, n_pairs)`` with the same gaps, or else zero."""
    left, right = (standardise(rows, centred=True)[0] for rows in (left, right))
    lengths = np.linalg.norm(left, axis=1) * np.linalg.norm(right, axis=1)
    return (left * right).sum(axis=1) / np.where(lengths > 0, lengths, np.inf)


def _cost_of_reranking(groups: Array) -> Array:
    """``(2, k, n_rdms)``: how much each bound on Spearman's rho falls when the mean is ranked anew.

    Agreements give the fit with the mean of the ranks, but a model is ranked, so that mean must be
    too. It matters where the conditions form tight clusters.
    """
    n_rdms, n_pairs = groups.shape[1:]
    usable = is_usable(groups, "corr")[..., None]
    ranks = np.where(usable, as_ranks(groups.reshape(-1, n_pairs)).reshape(groups.shape), np.nan)
    known = ~np.isnan(ranks)
    n_others = np.where(known, known.sum(axis=1, keepdims=True) - 1, 0)
    of_others = np.nansum(ranks, axis=1, keepdims=True) - ranks
    of_others /= np.where(n_others > 0, n_others, np.nan)
    of_all = ranks + (usable.sum(axis=1, keepdims=True) - 1) * of_others
    own = np.where(n_others > 0, ranks, np.nan).reshape(-1, n_pairs)
    costs = []
    for mean in (of_others, of_all):
        rows = mean.reshape(-1, n_pairs)
        costs.append(_row_correlations(own, rows) - _row_correlations(own, as_ranks(rows)))
    return np.reshape(costs, (2, -1, n_rdms))


def _in_units_of(method: str, bounds: Array, groups: Array) -> Array:
    """Bounds ``(2, k, n_rdms)`` on Spearman's rho, as the other methods on ranks measure them."""
    if method in TAUS:  # as for normal variables: rho to r, and r to tau
        bounds = 2 / np.pi * np.arcsin(np.clip(2 * np.sin(np.pi * bounds / 6), -1, 1))
    if method in ("rho-a", "tau-a"):
        bounds = bounds * tie_factors(groups.reshape(-1, groups.shape[2])).reshape(groups.shape[:2])
    return bounds


def ceilings(
    groups: Array,
    method: str,
    weights: Array | None = None,
    copies: Array | None = None,
    subjects: Array | None = None,
) -> Array:
    """The lower and upper bound ``(2, k)`` of k groups ``(k, n_rdms, n_pairs)``.

    One group may instead come with k bootstrap samples: ``weights`` on its pairs, and
    ``copies`` of its RDMs. As in rsatoolbox, all the RDMs of one subject are left out together.
    """
    usable = is_usable(groups, method)
    is_plain = weights is None and copies is None and subjects is None
    has_gaps = bool(np.isnan(groups[usable]).any())
    if is_plain and not has_gaps and method not in ("cosine", "corr"):
        return np.transpose(
            [_of_complete(g[u], method) for g, u in zip(groups, usable, strict=True)]
        )
    fits = agreements(groups, method, weights)
    copies = usable * (1.0 if copies is None else copies)
    k = max(len(fits), len(copies))
    fits, copies = (
        np.broadcast_to(fits, (k, *fits.shape[1:])),
        np.broadcast_to(copies, (k, len(fits[0]))),
    )
    subjects = np.arange(groups.shape[1]) if subjects is None else subjects
    bounds = bounds_from(fits, copies, subjects, has_gaps)
    if method not in ("cosine", "corr"):
        bounds = _in_units_of(method, np.clip(bounds - _cost_of_reranking(groups), -1, 1), groups)
    share = (copies > 0) / np.bincount(subjects)[subjects]  # each subject once
    return mean_of_defined(bounds, 2, share)
