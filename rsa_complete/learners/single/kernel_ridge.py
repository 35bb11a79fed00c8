"""Kernel ridge regression over pairs: similar conditions have similar rows.

With a kernel K between conditions, pairs covary as ``K_ik K_jl + K_il K_jk``. The weights are
solved for in K's eigenbasis, where the diagonal is a near-exact preconditioner. For a few known
pairs, it is quicker to solve for one weight a pair, which is the dual form of the same regression.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np
from scipy.linalg import eigh, lapack

from ...core.arrays import Values
from ...core.pairs import double_centre, pair_ends, to_square, to_vector
from ...core.threads import checkpoint
from .embedding import Basis

# The regression uses at most this many of a kernel's directions. Chosen, to bound the time.
MAX_RANK = 400
# This many of them guide an embedding. Tuned.
BASIS_RANK = 20
# The solver stops after this many steps, or when its residual has shrunk to this share. Chosen.
MAX_ITERATIONS = 40
TOLERANCE = 1e-3
# The dual form is used up to this many known pairs for each condition. Tuned for speed.
MOST_FOR_DUAL = 3


def leading_basis(kernel: Values, rank: int = MAX_RANK) -> Basis:
    """The main eigenvectors and eigenvalues of an ``(n, n)`` kernel."""
    spectrum, vectors = eigh(kernel, driver="evd", check_finite=False)
    return Basis(vectors[:, -rank:], np.maximum(spectrum[-rank:], 0))


def _exponential(distances: Values, reach: float) -> Values:
    """A kernel that falls off over ``reach`` times the mean distance."""
    return np.exp(-distances / (reach * distances.mean() or 1.0))


def profile_kernel(filled: Values, reach: float = 1.0) -> Values:
    """Conditions are alike when their rows in the full vector ``filled`` are alike."""
    rows = to_square(filled - filled.mean())
    # A zero on the diagonal would dwarf the rest of its row, so it becomes the row's least value.
    np.fill_diagonal(rows, np.inf)
    np.fill_diagonal(rows, rows.min(axis=1))
    gram = rows @ rows.T
    squared_lengths = np.diag(gram)
    squared_distances = squared_lengths[:, None] + squared_lengths - 2 * gram
    return _exponential(np.sqrt(np.maximum(squared_distances, 0)), reach)


def distance_kernel(filled: Values, reach: float = 1.0) -> Values:
    """Conditions are alike when they are close in the full vector ``filled``."""
    return _exponential(to_square(filled - filled.min() + filled.std()), reach)


def _conjugate_gradients(
    times: Callable[[Values], Values], target: Values, preconditioner: Values
) -> Values:
    """Solve ``times(x) = target`` (Hestenes & Stiefel, 1952). The target is overwritten."""
    solution = np.zeros_like(target)
    residual = target
    direction = preconditioner * residual
    size = first_size = np.vdot(residual, direction)
    for _ in range(MAX_ITERATIONS):
        if size <= TOLERANCE**2 * first_size + 1e-20:
            break
        checkpoint()
        image = times(direction)
        step = size / np.vdot(direction, image)
        solution += step * direction
        residual -= step * image

        scaled = preconditioner * residual
        previous_size = size
        size = np.vdot(residual, scaled)
        direction = scaled + size / previous_size * direction
    return solution


def _by_known_pairs(errors: Values, basis: Basis, penalty: float) -> Values | None:
    """The dual form of `smooth_residual`, for ``(n_pairs,)`` errors with NaN in the gaps."""
    root = (basis.vectors * np.sqrt(basis.spectrum)).astype(np.float32)
    kernel = root @ root.T
    known = np.flatnonzero(~np.isnan(errors))
    first, second = (end[known] for end in pair_ends(len(kernel)))
    of_first, of_second = kernel[first], kernel[second]

    crossed = of_first.take(second, axis=1)
    covariance = of_first.take(first, axis=1) * of_second.take(second, axis=1)
    covariance += crossed * crossed.T
    np.fill_diagonal(covariance, covariance.diagonal() + penalty)
    _, weights, failure = lapack.sposv(covariance.T, errors[known], lower=True, overwrite_a=True)
    if failure:  # the penalty was lost in rounding
        return None

    one_way = (of_first.T * weights) @ of_second
    return to_vector(one_way + one_way.T)


def smooth_residual(vector: Values, expected: Values, basis: Basis, penalty: float) -> Values:
    """``expected``, plus what the kernel makes of its errors on the known pairs of ``vector``.

    With U for the kernel's eigenvectors, the errors are fitted by U A U'. Each entry of A is
    penalised by one over the product of its two eigenvalues.
    """
    known = ~np.isnan(vector)
    if 0 < known.sum() <= MOST_FOR_DUAL * len(basis.vectors):
        smoothed = _by_known_pairs(vector - expected, basis, penalty)
        if smoothed is not None:
            return expected + smoothed

    mask = to_square(known).astype(np.float32)
    errors = to_square(np.where(known, vector - expected, 0).astype(np.float32))
    axes = np.ascontiguousarray(basis.vectors, dtype=np.float32)
    prior_variances = np.outer(basis.spectrum, basis.spectrum) + 1e-9
    ridge = (penalty / prior_variances).astype(np.float32)

    def normal_equations(weights: Values) -> Values:
        fitted = axes @ weights @ axes.T
        return axes.T @ (mask * fitted) @ axes + ridge * weights

    preconditioner = 1 / (mask.mean() + ridge)
    weights = _conjugate_gradients(normal_equations, axes.T @ errors @ axes, preconditioner)
    return expected + to_vector(axes @ weights @ axes.T)


def as_prior(kernel: Values, rank: int = BASIS_RANK) -> Basis:
    """A kernel's main directions, scaled to a mean variance of one, to guide an embedding."""
    vectors, spectrum = leading_basis(double_centre(kernel), min(rank, len(kernel) - 1))
    return Basis(vectors, spectrum * len(kernel) / (spectrum.sum() or 1.0))


def axes_of(filled: Values) -> Basis:
    """The principal axes of a full vector, as a prior for a member's axes."""
    return as_prior(-to_square((filled - filled.min()) ** 2))
