"""How well two different people agree, from the products of their z-scores on shared pairs.

No two sparse people share enough pairs for a correlation, but all of them together do. The products
are regressed on the design rows x of both people, as x_s' A x_t. For groups, that is simply the
mean product within each group and between each two. Standard errors leave out one person at a time.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Values
from ..measures.sums import ratio
from .layouts import Layout
from .scores import Scores

# An agreement is reported if at most this share of it rests on what the data cannot tell. Chosen.
MOST_UNKNOWN = 0.02


class Jackknifed(NamedTuple):
    """An estimate, followed along the first axis by the same without each person."""

    samples: Values

    @property
    def estimate(self) -> Values:
        """That of everybody."""
        return np.asarray(self.samples[0])

    @property
    def standard_error(self) -> Values:
        """Tukey's (1958)."""
        without_one = self.samples[1:]
        return np.asarray(np.sqrt((len(without_one) - 1) * without_one.var(axis=0)))


def _with_others(values: Values, columns: Values) -> Values:
    """For each person, the sum of x_s (v_s'v_t) x_t' over the cells t of everybody else.

    ``values`` are ``(n_subjects, n_cells, n_pairs)``, and the ``columns`` x are
    ``(n_subjects, n_cells, k)``. The result is ``(n_subjects, k, k)``.
    """
    total = np.tensordot(values, columns, axes=((0, 1), (0, 1)))  # (n_pairs, k)
    with_own = values @ values.swapaxes(1, 2) @ columns
    return columns.swapaxes(1, 2) @ (values @ total - with_own)


def _sums_and_leave_outs(own: Values) -> Values:
    """The sum of ``(n_subjects, k, k)``, and then that sum without any product of each person."""
    total = own.sum(axis=0, keepdims=True)
    return np.concatenate([total, total - own - own.swapaxes(1, 2)])


def agreement_of_levels(scores: Scores, layout: Layout) -> Jackknifed:
    """The correlation ``(n_levels, n_levels)`` of two different people at any two levels.

    It is NaN if the people share too few pairs to tell.
    """
    # An orthonormal design keeps the equations well conditioned, and drops redundant covariates.
    design = layout.design
    _, sizes, directions = np.linalg.svd(design.reshape(-1, design.shape[2]), full_matrices=False)
    is_used = sizes > 1e-9 * sizes[0]
    basis = directions[is_used].T / sizes[is_used]
    design, points = design @ basis, layout.points @ basis
    k = design.shape[2]

    outer = (design[..., :, None] * design[..., None, :]).reshape(*design.shape[:2], k * k)
    counts = _sums_and_leave_outs(_with_others(scores.known, outer))
    products = _sums_and_leave_outs(_with_others(scores.values, design))
    equations = counts.reshape(-1, k, k, k, k).swapaxes(2, 3).reshape(-1, k * k, k * k)

    # Rounding error is measured against all the counts, since what is left may be none of them.
    negligible = 1e-10 * scores.known.sum() / len(design) ** 2
    eigenvalues, eigenvectors = np.linalg.eigh(equations)
    is_known = eigenvalues > negligible

    # The pseudo-inverse solves the equations along the eigenvectors that the data determine.
    reciprocals = ratio(1.0, eigenvalues * is_known)
    inverse = (eigenvectors * reciprocals[:, None]) @ eigenvectors.swapaxes(1, 2)
    fitted = (inverse @ products.reshape(-1, k * k, 1)).reshape(-1, k, k)

    # Each agreement is a weighted sum over the eigenvectors. The others may hold a little of that
    # weight: a site with one person has no agreement of its own, but is a tiny part of a level.
    parts = (np.kron(points, points) @ eigenvectors) ** 2
    share_unknown = np.sum(parts * ~is_known[:, None], axis=2) / parts.sum(axis=2)
    fitted[share_unknown.max(axis=1) > MOST_UNKNOWN] = np.nan
    return Jackknifed(points @ fitted @ points.T)
