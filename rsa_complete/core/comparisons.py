"""Comparing rows of dissimilarities on the pairs that each two of them share."""

from __future__ import annotations

from itertools import product
from typing import Literal, TypeAlias, get_args

import numpy as np

from .arrays import Array, Counts, Indices, Mask, Values
from .pairs import identical_rows
from .threads import checkpoint

Comparison: TypeAlias = Literal[
    "cosine", "corr", "pearson", "spearman", "kendall", "tau-b", "tau-a", "rho-a"
]
MeasureName: TypeAlias = Comparison | Literal["cosine_cov", "corr_cov"]
COMPARISONS = get_args(Comparison)
TAUS = ("kendall", "tau-b", "tau-a")
RANKED = ("spearman", "rho-a")
WHITENED = ("cosine_cov", "corr_cov")
FEWEST_SHARED = 3
VALUES_PER_PASS = 1 << 16  # stays in the cache
ROUNDING = 1e-12  # of a sum of squares: a variance below this share of it is none


def is_centred(method: str) -> bool:
    """Whether the measure ignores a constant that is added to an RDM, as all but cosines do."""
    return method not in ("cosine", "cosine_cov")


def standardise(rows: Values, centred: bool) -> tuple[Values, Values]:
    """Rows on a scale near one with zeros for their gaps, and their masks as floats."""
    known = rows == rows
    values = np.where(known, rows, 0.0)
    size = np.abs(values).max(axis=-1, keepdims=True, initial=0)
    values /= np.where(size > 0, size, 1)
    weights = known.astype(np.float64)
    if centred:
        values -= values.sum(axis=-1, keepdims=True) / np.maximum(
            weights.sum(axis=-1, keepdims=True), 1
        )
        values *= weights
        values[np.abs(values) < 1e-14] = 0  # so that a constant row is exactly zero
    return values, weights


def fit_from_sums(
    count: Values,
    left: tuple[Values, Values],
    right: tuple[Values, Values],
    products: Values,
    centred: bool,
) -> Values:
    """Cosine, or if ``centred`` Pearson's r, from each side's sum and sum of squares."""
    (left_sum, left_squares), (right_sum, right_squares) = left, right
    with np.errstate(divide="ignore", invalid="ignore"):
        left_spread = left_squares - centred * left_sum**2 / count
        right_spread = right_squares - centred * right_sum**2 / count
        covariance = products - centred * left_sum * right_sum / count
        varies = (left_spread > ROUNDING * left_squares) & (right_spread > ROUNDING * right_squares)
        fit = covariance / np.sqrt(left_spread * right_spread)
    return np.where(varies & (count >= FEWEST_SHARED), fit, np.nan)


def _products(left: Values, right: Values, centred: bool) -> Values:
    """Cosine or Pearson's r of ``(n_a, n_pairs)`` with ``(n_b, n_pairs)``."""
    x, x_known = standardise(left, centred)
    y, y_known = standardise(right, centred)
    count, y_sum, y_squares = np.split(x_known @ np.concatenate([y_known, y, y * y]).T, 3, axis=1)
    x_sum, products = np.split(x @ np.concatenate([y_known, y]).T, 2, axis=1)
    x_squares = (x * x) @ y_known.T
    fits = fit_from_sums(count, (x_sum, x_squares), (y_sum, y_squares), products, centred)
    return np.clip(fits, -1, 1)


def tie_rounded(rows: Values) -> Values:
    """A copy of ``(k, n_pairs)`` in which values that differ only by rounding are equal.

    A category model that was computed has errors of 1e-16, which ranks would take for an order.
    """
    tied = rows.copy()
    for row in tied:
        distinct = np.unique(row[~np.isnan(row)])
        with np.errstate(over="ignore"):  # rsatoolbox widens float32, but its rounding stays
            is_single = np.array_equal(distinct, distinct.astype(np.float32))
        precision = 4 * float(np.finfo(np.float32).eps) if is_single else ROUNDING
        tolerance = precision * np.abs(distinct).max(initial=0)
        is_apart = np.diff(distinct) > tolerance
        if is_apart.all():
            continue
        # Runs of close values. A long one is a dense scale, and keeps its values.
        run = np.concatenate([[0], np.cumsum(is_apart)])
        lowest = distinct[np.searchsorted(run, run, side="left")]
        highest = distinct[np.searchsorted(run, run, side="right") - 1]
        merged = np.where(highest - lowest <= tolerance, lowest, distinct)
        row[:] = np.append(merged, np.nan)[np.searchsorted(distinct, row)]
    return tied


class Ranker:
    """Ranks of ``(k, n_pairs)`` within any mask, for the price of one sort. Ties are averaged."""

    def __init__(self, rows: Values) -> None:
        self._order = np.argsort(rows, axis=1)
        ordered = np.take_along_axis(rows, self._order, axis=1)
        is_tied = ordered[:, 1:] == ordered[:, :-1]
        self._runs = None
        if is_tied.any():  # where the run of each value's ties starts and ends
            places = np.arange(rows.shape[1])
            starts = np.where(np.pad(is_tied, ((0, 0), (1, 0))), 0, places)
            ends = np.where(np.pad(is_tied, ((0, 0), (0, 1))), len(places), places + 1)
            ends = np.minimum.accumulate(ends[:, ::-1], axis=1)[:, ::-1]
            self._runs = np.maximum.accumulate(starts, axis=1), ends

    def centred(self, mask: Mask | Counts) -> Values:
        """Ranks minus their mean within each row of ``mask``, and zero outside it.

        The mask may also count how often each value stands, as in a bootstrap sample, or hold
        its weight.
        """

        def take(values: Array, places: Indices) -> Array:
            return (
                values[:, places[0]] if len(places) == 1 else np.take_along_axis(values, places, 1)
            )

        kind = np.float64 if mask.dtype.kind == "f" else np.int32
        in_order: Array = take(mask, self._order).astype(kind, copy=False)
        up_to: Array = np.cumsum(in_order, axis=1, dtype=kind)
        total = up_to[:, -1:]
        if self._runs is None:
            doubled = 2 * up_to - in_order - total
        else:
            before = np.pad(up_to, ((0, 0), (1, 0)))
            doubled = take(before, self._runs[0]) + take(before, self._runs[1]) - total
        ranks = np.empty(mask.shape)
        if len(self._order) == 1:
            ranks[:, self._order[0]] = doubled
        else:
            np.put_along_axis(ranks, self._order, doubled, axis=1)
        return ranks * (mask > 0) / 2


def _rank_products(left: Values, right: Values, method: str) -> Values:
    """Spearman's rho or rho-a, with both sides ranked anew on the pairs that they share."""
    known, ranker = left == left, Ranker(left)
    own_ranks = ranker.centred(known)
    fits = np.empty((len(left), len(right)))
    for column, row in enumerate(right):
        is_whole = not np.isnan(row).any()
        shared = known if is_whole else known & (row == row)
        x = own_ranks if is_whole else ranker.centred(shared)
        y = Ranker(row[None]).centred(shared)
        count = shared.sum(axis=1).astype(float)
        sizes = np.sqrt(np.einsum("ij,ij->i", x, x) * np.einsum("ij,ij->i", y, y))
        scale = (count**3 - count) / 12 if method == "rho-a" else sizes
        usable = (sizes > 0) & (count >= FEWEST_SHARED)
        fits[:, column] = np.einsum("ij,ij->i", x, y) / np.where(usable, scale, np.nan)
    return fits


def rows_by_mask(rows: Values) -> list[Indices]:
    """The rows in sets that have the same gaps."""
    return identical_rows(np.isnan(rows))


def is_usable(rows: Values, method: str) -> Mask:
    """Which rows have enough values, and for a correlation different ones."""
    top = np.fmax.reduce(rows, axis=-1, initial=-np.inf)
    bottom = np.fmin.reduce(rows, axis=-1, initial=np.inf)
    varies = top > bottom if is_centred(method) else (top != 0) | (bottom != 0)
    return varies & (np.count_nonzero(rows == rows, axis=-1) >= FEWEST_SHARED)


def _by_toolbox(left: Values, right: Values, method: str) -> Values:
    """rsatoolbox's own comparison, one pair of masks at a time.

    It never sees a constant RDM, which would make it misplace the scores of the others.
    """
    from rsatoolbox.rdm import compare

    fits = np.full((len(left), len(right)), np.nan)
    for ours, theirs in product(rows_by_mask(left), rows_by_mask(right)):
        shared = ~np.isnan(left[ours[0]]) & ~np.isnan(right[theirs[0]])
        x, y = left[np.ix_(ours, shared)], right[np.ix_(theirs, shared)]
        i, j = is_usable(x, method), is_usable(y, method)
        ours, theirs, x, y = ours[i], theirs[j], x[i], y[j]
        # A tau takes a sort for each two rows. Short calls let Ctrl-C through.
        step = max(VALUES_PER_PASS // max(x.size, 1) if method in TAUS else len(y), 1)
        for start in range(0, len(y) if len(x) else 0, step):
            checkpoint()
            part = slice(start, start + step)
            fits[np.ix_(ours, theirs[part])] = compare(x, y[part], method)
    return fits


def compare_rows(left: Values, right: Values, method: str) -> Values:
    """``(n_a, n_b)`` fits of ``(n_a, n_pairs)`` with ``(n_b, n_pairs)``; NaN where undefined."""
    method = method.replace("pearson", "corr")
    if method in TAUS:
        return _by_toolbox(left.astype(np.float64), right.astype(np.float64), method)
    if method in RANKED and len(right) > len(left):
        return compare_rows(right, left, method).T
    fits = np.full((len(left), len(right)), np.nan)
    right = right.astype(np.float64, copy=False)
    step = max(VALUES_PER_PASS // max(left.shape[1], 1), 4 * len(right), 1)
    for start in range(0, len(left) if left.shape[1] else 0, step):
        checkpoint(step / len(left))
        part = left[start : start + step].astype(np.float64, copy=False)
        if method in RANKED:
            fits[start : start + step] = _rank_products(part, right, method)
        else:
            fits[start : start + step] = _products(part, right, method == "corr")
    return fits


def compare_as_toolbox(left: Values, right: Values, method: str) -> Values:
    """`compare_rows`, and for a few complete RDMs rsatoolbox's result to the last digit."""
    is_small = left.size + right.size <= 16 * VALUES_PER_PASS and len(left) + len(right) <= 1000
    if is_small and not (np.isnan(left).any() or np.isnan(right).any()):
        doubles = left.astype(np.float64), right.astype(np.float64)
        return _by_toolbox(*doubles, method.replace("pearson", "corr"))
    return compare_rows(left, right, method)
