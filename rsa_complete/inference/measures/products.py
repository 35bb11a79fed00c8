"""The inner product x'Wy behind a cosine, a correlation or a whitened measure.

Each of these measures is x'Wm / sqrt(x'Wx m'Wm). For the cosine, W only weights the pairs. A
correlation centres them first. The whitened measures (Diedrichsen et al., 2021) also take out an
effect for each condition: x'Wy is the sum of the products of the two double-centred matrices.

W is never built. Arrays may have leading axes, such as one for folds; ``...`` stands for those.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Mask, Values
from ...core.pairs import count_conditions, pair_ends
from ...core.threads import cached
from .sums import count_pair_copies, diagonals, ratio, sum_by_condition

# A whitened fit is scaled up only if this many pairs are left, beyond one for each condition.
# Chosen.
FEWEST_FREE = 3


class InnerProduct:
    """W for the ``used`` pairs ``(..., n_pairs)``.

    ``counts`` ``(..., n_conditions)`` says how often a bootstrap drew each condition. Each pair's
    weight is multiplied by ``pair_weight``.
    """

    def __init__(
        self,
        used: Mask,
        counts: Counts | None,
        pair_weight: Values | float,
        centred: bool,
        whitened: bool,
    ) -> None:
        n_conditions = count_conditions(used.shape[-1])
        if counts is None:
            counts = np.ones(n_conditions)
        self.is_whitened = whitened
        self.is_centred = centred
        self.weights: Values = 1.0 * used * count_pair_copies(counts) * pair_weight
        self._counts = counts
        self._first, self._second = pair_ends(n_conditions)
        self._shares = ratio(self.weights, self.weights.sum(axis=-1, keepdims=True))

    @cached
    def _inverse(self) -> Values:
        """The matrix ``(..., n, n)`` that turns the conditions' sums into least-squares effects.

        The zeros on an RDM's diagonal take part in that fit, with half the weight of a pair.
        """
        n = self._counts.shape[-1]
        normal_equations = np.zeros((*self.weights.shape[:-1], n, n))
        normal_equations[..., self._first, self._second] = self.weights / 2
        normal_equations[..., self._second, self._first] = self.weights / 2

        # A condition that was not drawn has no pairs, so any positive number does for it.
        of_zeros = np.maximum(self._counts, 1)
        diagonals(normal_equations)[:] = normal_equations.sum(axis=-1) + of_zeros
        return np.linalg.inv(normal_equations)

    def _times_uncentred(self, values: Values) -> Values:
        """W times ``(..., k, n_pairs)``, leaving the centring aside."""
        weights = self.weights[..., None, :]
        if not self.is_whitened:
            return weights * values
        effects = sum_by_condition(weights * values) @ self._inverse
        residuals = 2 * values - effects[..., self._first] - effects[..., self._second]
        return weights * residuals

    def times(self, values: Values) -> Values:
        """W times each row of ``(..., k, n_pairs)``, which holds no NaN."""
        if not self.is_centred:
            return self._times_uncentred(values)
        means = values @ self._shares[..., None]
        weighted = self._times_uncentred(values - means)
        if self.is_whitened:  # otherwise the sum is zero already
            weighted -= weighted.sum(axis=-1, keepdims=True) * self._shares[..., None, :]
        return weighted

    def products(self, left: Values, right: Values) -> Values:
        """x'Wy ``(..., a, b)`` for the rows of ``(..., a, n_pairs)`` and ``(..., b, n_pairs)``."""
        return left @ self.times(right).swapaxes(-1, -2)

    def squares(self, values: Values) -> Values:
        """x'Wx ``(..., k)`` for each row of ``(..., k, n_pairs)``."""
        return np.einsum("...p,...p->...", values, self.times(values))

    @cached
    def diagonal(self) -> Values:
        """The weight ``(..., n_pairs)`` of each pair's own square in x'Wx."""
        diagonal = self.weights
        if self.is_whitened:
            of_conditions = diagonals(self._inverse)
            leverage = of_conditions[..., self._first] + of_conditions[..., self._second]
            leverage += 2 * self._inverse[..., self._first, self._second]
            diagonal = 2 * self.weights - self.weights**2 * leverage
        if not self.is_centred:
            return diagonal

        # Centring turns W into (I - s 1') W (I - 1 s'), where s holds the pairs' shares.
        ones = np.ones_like(self.weights)[..., None, :]
        of_ones = self._times_uncentred(ones)[..., 0, :]
        total = of_ones.sum(axis=-1, keepdims=True)
        return diagonal - 2 * self._shares * of_ones + self._shares**2 * total


class FreePairs(NamedTuple):
    """The degrees of freedom ``(..., 1)`` that whitening leaves to a mask's pairs."""

    total: Counts
    per_condition: Values


def free_pairs(mask: Mask) -> FreePairs:
    """The flagged pairs of ``(..., n_pairs)``, less one for each condition that has any."""
    degrees = sum_by_condition(1.0 * mask)
    n_conditions = np.count_nonzero(degrees, axis=-1, keepdims=True)
    n_free = mask.sum(axis=-1, keepdims=True) - n_conditions
    return FreePairs(n_free, ratio(n_free, n_conditions))


def weight_for_gaps(used: Mask, domain: Mask) -> Values:
    """The weight ``(..., 1)`` with which the ``used`` pairs stand for ``domain`` when whitened.

    A whitened length has a part from the pairs that whitening leaves, and a part from the
    conditions and the mean. Gaps shrink only the first, which is why rsatoolbox's ``cosine_cov``
    rises with them. This weight restores the balance. It is 1 for an empty domain, and 0 where
    too few pairs are left to stand for the others.
    """
    of_used = free_pairs(used)
    of_domain = free_pairs(domain)
    weight = ratio(of_domain.per_condition, of_used.per_condition)
    weight = weight * (of_used.total >= FEWEST_FREE)
    has_gaps = np.any(domain & ~used, axis=-1, keepdims=True)
    return np.where(has_gaps, weight, 1.0)
