"""T values of subjects, and of their shuffles, where the subjects have an error in common.

Shuffling subjects cannot show such an error, so each shuffle is given a random one of the same
size. Clusters also need it to last as long as the real one does. A sample of the pairs errs by a
random sum over the pairs of model times data, so the same random weights serve at every point.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Values
from ...core.comparisons import standardise
from ..measures.sums import ratio


def error_patterns(rows: Values, models: Values, centred: bool) -> Values:
    """The unit vectors ``(..., n_models, n_pairs)`` by which a shared error depends on the pairs.

    ``rows`` are a group's RDMs ``(..., n_rdms, n_pairs)``, and ``models`` ``(n_models, n_pairs)``.
    """
    data, _ = standardise(rows, centred)
    data = ratio(data, np.linalg.norm(data, axis=-1, keepdims=True))
    products = data.sum(axis=-2, keepdims=True) * standardise(models, centred)[0]
    return ratio(products, np.linalg.norm(products, axis=-1, keepdims=True))


def draw_errors(patterns: Values, orders: range, seed: int) -> Values:
    """Standard normal errors ``(n_orders, ...)`` for the ``patterns`` ``(..., n_pairs)``.

    The data's own order has the real error already, and gets none.
    """
    n_pairs = patterns.shape[-1]
    weights = [np.random.default_rng([seed, 10, own]).normal(size=n_pairs) for own in orders]
    is_shuffle = np.array(orders)[:, None] > 0
    return np.tensordot(is_shuffle * weights, patterns, axes=(1, -1))


class Variances(NamedTuple):
    """Of some means or differences, in a shape that broadcasts to their t values."""

    own: Values  # as the subjects' scatter shows it
    shared: Values
    own_dof: Values
    dof: Values  # of their sum

    def t_values(self, own_t: Values, errors: Values, has_data: bool) -> Values:
        """T values ``(n_orders, ...)`` with the shared error, from those that ignore it.

        If it ``has_data``, the first order is that of the data. Its variance was estimated, so it
        becomes the t value that has the same p-value at the subjects' own degrees of freedom.
        """
        share = ratio(self.shared, self.own + self.shared)
        # The errors are normal, and get the variance of the t values that they join.
        as_t = errors * np.sqrt(self.own_dof / np.maximum(self.own_dof - 2, 1))
        t = np.sqrt(1 - share) * own_t + np.sqrt(share) * as_t
        if has_data:
            tail = scipy.special.stdtr(np.minimum(self.dof, self.own_dof), -np.abs(t[0]))
            t[0] = -np.sign(t[0]) * scipy.special.stdtrit(self.own_dof, np.maximum(tail, 1e-100))
        return t
