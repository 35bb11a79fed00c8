"""The inner product x'Wy behind a cosine, a correlation or a whitened measure.

Each of these measures is x'Wm / sqrt(x'Wx m'Wm). For the cosine, W only weights the pairs. A
correlation centres them first. The whitened measures (Diedrichsen et al., 2021) also take out an
effect for each condition: x'Wy is the sum of the products of the two double-centred matrices.

W is never built. Arrays may have leading axes, such as one for folds; ``...`` stands for those.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ..core.comparisons import WHITENED, is_centred
from ..core.pairs import Array, count_conditions, pair_ends
from .sums import ratio, sum_by_condition

FEWEST_FREE = 3  # pairs beyond one for each condition, from which a whitened fit can be scaled up


class InnerProduct:
    """W for the ``used`` pairs ``(..., n_pairs)``.

    ``counts`` ``(..., n_conditions)`` says how often a bootstrap drew each condition. As in
    rsatoolbox, two copies of one condition are no pair. ``boost`` multiplies each pair's weight.
    """

    def __init__(
        self, method: str, used: Array, counts: Array | None = None, boost: Array | float = 1.0
    ) -> None:
        self.is_whitened, self.is_centred = method in WHITENED, is_centred(method)
        n = count_conditions(used.shape[-1])
        self._first, self._second = pair_ends(n)
        self._counts = np.ones(n) if counts is None else counts
        times_drawn = self._counts[..., self._first] * self._counts[..., self._second]
        self.weights = 1.0 * used * times_drawn * boost
        self._shares = ratio(self.weights, self.weights.sum(axis=-1, keepdims=True))

    @cached_property
    def _inverse(self) -> Array:
        """``(..., n, n)``: it turns the conditions' sums into their least-squares effects.

        The zeros on an RDM's diagonal take part in that fit, with half the weight of a pair.
        """
        n = self._counts.shape[-1]
        normal = np.zeros((*self.weights.shape[:-1], n, n))
        normal[..., self._first, self._second] = self.weights / 2
        normal[..., self._second, self._first] = self.weights / 2
        # A condition that was not drawn has no pairs, so any positive number does for it.
        normal[..., range(n), range(n)] = normal.sum(axis=-1) + np.maximum(self._counts, 1)
        return np.linalg.inv(normal)

    def _times_uncentred(self, values: Array) -> Array:
        """W times ``(..., k, n_pairs)``, leaving the centring aside."""
        weights = self.weights[..., None, :]
        if not self.is_whitened:
            return weights * values
        effects = sum_by_condition(weights * values) @ self._inverse
        return weights * (2 * values - effects[..., self._first] - effects[..., self._second])

    def times(self, values: Array) -> Array:
        """W times each row of ``(..., k, n_pairs)``, which holds no NaN."""
        if not self.is_centred:
            return self._times_uncentred(values)
        weighted = self._times_uncentred(values - values @ self._shares[..., None])
        if self.is_whitened:  # otherwise the sum is zero already
            weighted -= weighted.sum(axis=-1, keepdims=True) * self._shares[..., None, :]
        return weighted

    def products(self, left: Array, right: Array) -> Array:
        """``(..., a, b)`` for ``(..., a, n_pairs)`` and ``(..., b, n_pairs)``."""
        return left @ self.times(right).swapaxes(-1, -2)

    def squares(self, values: Array) -> Array:
        """``(..., k)``: x'Wx for each row of ``(..., k, n_pairs)``."""
        return np.einsum("...p,...p->...", values, self.times(values))

    @cached_property
    def diagonal(self) -> Array:
        """``(..., n_pairs)``: the weight of each pair's own square in x'Wx."""
        diagonal = self.weights
        if self.is_whitened:
            of_conditions = np.einsum("...ii->...i", self._inverse)
            leverage = of_conditions[..., self._first] + of_conditions[..., self._second]
            leverage += 2 * self._inverse[..., self._first, self._second]
            diagonal = 2 * self.weights - self.weights**2 * leverage
        if not self.is_centred:
            return diagonal
        of_ones = self._times_uncentred(np.ones_like(self.weights)[..., None, :])[..., 0, :]
        total = of_ones.sum(axis=-1, keepdims=True)
        return diagonal - 2 * self._shares * of_ones + self._shares**2 * total


def free_pairs(mask: Array) -> tuple[Array, Array]:
    """``(..., 1)`` twice: how many of a mask's pairs whitening leaves, and those per condition."""
    n_conditions = np.count_nonzero(sum_by_condition(1.0 * mask), axis=-1, keepdims=True)
    n_free = mask.sum(axis=-1, keepdims=True) - n_conditions
    return n_free, ratio(n_free, n_conditions)


def boost_for(used: Array, domain: Array) -> Array:
    """``(..., 1)``: the weight with which the ``used`` pairs stand for ``domain`` when whitened.

    A whitened length has a part from the pairs that whitening leaves, and a part from the
    conditions and the mean. Gaps shrink only the first, which is why rsatoolbox's ``cosine_cov``
    rises with them. This weight restores the balance. It is 1 for an empty domain, and 0 where
    too few pairs are left to stand for the others.
    """
    n_free, per_condition = free_pairs(used)
    boost = ratio(free_pairs(domain)[1], per_condition) * (n_free >= FEWEST_FREE)
    return np.where(np.any(domain & ~used, axis=-1, keepdims=True), boost, 1.0)
