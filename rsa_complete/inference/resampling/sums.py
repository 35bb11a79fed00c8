"""The mean fits of many shuffled models, for the price of one matrix product.

A fit is a sum over pairs, of the data at a length of one times the model, over the model's length.
RDMs with the same pairs share that length, so a group's RDMs can be added up before any model is
seen. Covariates are taken out of both sides, on the pairs of each RDM.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Indices, Values
from ...core.comparisons import FEWEST_SHARED, ROUNDING, standardise
from ...core.pairs import identical_rows
from ..estimates.least_squares import COLLINEAR, inverse_products
from ..gaps.pseudovalues import PseudoValues
from ..measures.lengths import guarded
from ..measures.sums import ratio, sum_by_subject


class Sums(NamedTuple):
    """The RDMs of a cell belong to one group, and have one support."""

    values: Values  # (n_cells, n_pairs): the sum of its RDMs, each at a length of one
    sizes: Values  # (n_cells,): how many RDMs those are
    group_of: Indices  # (n_cells,)
    support_of: Indices  # (n_cells,)
    supports: Values  # (n_supports, n_pairs): the weight of each pair
    held: Values  # (k, n_pairs): what is taken out, such as the mean and any covariates
    inverses: Values  # (n_supports, k, k): of the products of those, on each support

    def total_fits(self, models: Values, n_groups: int) -> Values:
        """Each group's sum of fits, and their number: ``(2, n_groups, n_models)``.

        The ``models`` ``(n_models, n_pairs)`` have zeros in any gaps.
        """
        squares = self.supports @ (models**2).T
        with_held = (self.supports[:, None] * self.held) @ models.T
        left = squares - np.sum(with_held * (self.inverses @ with_held), axis=1)
        one_over_length = ratio(1.0, np.sqrt(np.abs(left)) * (left > COLLINEAR * squares))

        fits = (self.values @ models.T) * one_over_length[self.support_of]
        counts = self.sizes[:, None] * (one_over_length > 0)[self.support_of]
        cells = np.arange(len(self.sizes))
        by_group = np.ones(len(cells)), (self.group_of, cells)
        membership = scipy.sparse.csr_array(by_group, shape=(n_groups, len(cells)))
        return np.array([membership @ fits, membership @ counts])


def add_up(pseudo: PseudoValues, group_of: Indices, covariates: Values, centred: bool) -> Sums:
    """The `Sums` of some RDMs, with ``covariates`` ``(k, n_pairs)``, of which there may be none."""
    counted = ~np.isnan(covariates).any(axis=0)
    scores, _ = standardise(np.where(counted, covariates, np.nan), centred)
    held = np.vstack([*[1.0 * counted] * centred, scores])

    support = pseudo.support * counted
    sets = identical_rows(support)
    support_of = np.empty(len(support), dtype=int)
    for number, rows in enumerate(sets):
        support_of[rows] = number
    supports = support[[rows[0] for rows in sets]]
    inverses = inverse_products(supports, held)

    values, squares = pseudo.debiased * counted, pseudo.squares @ counted
    with_held = values @ held.T
    slopes = np.einsum("rjk,rk->rj", inverses[support_of], with_held)
    left = squares - np.sum(slopes * with_held, axis=1)
    left = guarded(left, support.sum(axis=1) * pseudo.error_variance, pseudo.share_predicted)
    has_fit = (left > ROUNDING * squares) & (np.count_nonzero(support, axis=1) >= FEWEST_SHARED)
    residuals = values - support * (slopes @ held)
    at_unit_length = ratio(residuals, np.sqrt(np.abs(left) * has_fit)[:, None])

    keys = group_of * len(sets) + support_of
    _, firsts, cell_of = np.unique(keys, return_index=True, return_inverse=True)
    totals, sizes = sum_by_subject(at_unit_length, cell_of), sum_by_subject(1.0 * has_fit, cell_of)
    return Sums(totals, sizes, group_of[firsts], support_of[firsts], supports, held, inverses)


def together(parts: list[Sums]) -> Sums:
    """The `Sums` of several sets of RDMs that have the same covariates."""
    offsets = np.cumsum([0, *(len(part.supports) for part in parts)])
    shifted = [
        part._replace(support_of=part.support_of + offset)
        for part, offset in zip(parts, offsets, strict=False)
    ]
    return Sums._make(map(np.concatenate, zip(*shifted, strict=True)))._replace(held=parts[0].held)
