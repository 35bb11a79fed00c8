"""Random signs for the subjects, and the one-sample t values that follow."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
import scipy

from ...core.arrays import Indices, Values
from ...core.comparisons import ROUNDING
from ..measures.sums import ratio
from .shuffled import Shuffled


def draw_signs(n_subjects: int, n_permutations: int, seed: int) -> Values:
    """``(1 + n_permutations, n_subjects)``: first all ones. A subject's do not depend on others."""
    signs = np.random.default_rng([seed, 9]).choice([-1.0, 1.0], (n_subjects, n_permutations))
    return np.vstack([np.ones(n_subjects), signs.T])


def with_equal_dof(t_values: Shuffled, own_dof: Indices, dof: int) -> Shuffled:
    """Each t value as the one that has the same p-value at the ``dof`` of the whole group.

    A point with few subjects, as at the edge of a brain, gives huge t values by chance. Those would
    be the highest in every shuffle, and hide all real effects. ``own_dof`` is ``(n_points, k)``.
    """
    grid = np.sinh(np.linspace(-12, 12, 2401))
    tables = {}
    for own in np.unique(own_dof[(own_dof > 0) & (own_dof < dof)]).tolist():
        tails = np.maximum(scipy.special.stdtr(own, -np.abs(grid)), 1e-100)
        tables[own] = -np.sign(grid) * scipy.special.stdtrit(dof, tails)

    def convert(_: slice, t: Values) -> Values:
        for own, table in tables.items():
            t[:, own_dof == own] = np.interp(t[:, own_dof == own], grid, table)
        return t

    return replace(t_values.changed(convert), dof=dof)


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
