"""Random signs for the subjects, and the one-sample t values that follow."""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ...core.comparisons import ROUNDING
from ..measures.sums import ratio
from .shuffled import Shuffled


def draw_signs(n_subjects: int, n_permutations: int, seed: int) -> Values:
    """``(1 + n_permutations, n_subjects)``: first all ones. A subject's do not depend on others."""
    signs = np.random.default_rng([seed, 9]).choice([-1.0, 1.0], (n_subjects, n_permutations))
    return np.vstack([np.ones(n_subjects), signs.T])


def flipped_t(values: Values, n_permutations: int, seed: int) -> Shuffled:
    """The t values of ``(n_subjects, n_points, n_tests)``, which may have NaN."""
    signs = draw_signs(len(values), n_permutations, seed)
    n = np.count_nonzero(~np.isnan(values), axis=0)
    known = np.nan_to_num(values)
    squares = np.sum(known**2, axis=0)  # no sign changes these

    def t_values(batch: slice) -> Values:
        total = np.tensordot(signs[batch], known, axes=1)
        spread = np.maximum(n * squares - total**2, ROUNDING * squares)
        t = ratio(total * np.sqrt(np.maximum(n - 1, 0)), np.sqrt(spread))
        return np.where(n > 1, t, np.nan)

    _, n_points, n_tests = values.shape
    return Shuffled(t_values, (len(signs), n_points, n_tests), n.size, n.max(initial=0) - 1)
