"""Kernel ridge regression over pairs: similar conditions have similar rows.

With a kernel K between conditions, pairs covary as ``K_ik K_jl + K_il K_jk``. The weights are
solved for in K's eigenbasis, where the diagonal is a near-exact preconditioner.
"""

from __future__ import annotations

import numpy as np
from scipy.linalg import eigh

from ..core.pairs import Array, to_square, to_vector
from ..core.threads import checkpoint
from .embedding import Basis
from .scaling import double_centre

MAX_RANK = 400
BASIS_RANK = 20
MAX_ITERATIONS = 40
TOLERANCE = 1e-3


def leading_basis(kernel: Array, rank: int = MAX_RANK) -> Basis:
    """The main eigenvectors and eigenvalues of an ``(n, n)`` kernel."""
    spectrum, vectors = eigh(kernel, driver="evd", check_finite=False)
    return Basis(vectors[:, -rank:], np.maximum(spectrum[-rank:], 0))


def _exponential(distances: Array, reach: float) -> Array:
    """A kernel that falls off over ``reach`` times the mean distance."""
    return np.exp(-distances / (reach * distances.mean() or 1.0))


def profile_kernel(filled: Array, reach: float = 1.0) -> Array:
    """Conditions are alike when their rows in the full vector ``filled`` are alike."""
    rows = to_square(filled - filled.mean())
    np.fill_diagonal(rows, np.inf)
    np.fill_diagonal(rows, rows.min(axis=1))  # a zero there would dwarf the rest of the row
    gram = rows @ rows.T
    length = np.diag(gram)
    return _exponential(np.sqrt(np.maximum(length[:, None] + length - 2 * gram, 0)), reach)


def distance_kernel(filled: Array, reach: float = 1.0) -> Array:
    """Conditions are alike when they are close in the full vector ``filled``."""
    return _exponential(to_square(filled - filled.min() + filled.std()), reach)


def smooth_residual(vector: Array, expected: Array, basis: Basis, penalty: float) -> Array:
    """``expected``, plus what the kernel makes of its errors on the known pairs of ``vector``."""
    known = ~np.isnan(vector)
    mask = to_square(known).astype(np.float32)
    axes = np.ascontiguousarray(basis.vectors, dtype=np.float32)
    ridge = (penalty / (np.outer(basis.spectrum, basis.spectrum) + 1e-9)).astype(np.float32)
    preconditioner = 1 / (mask.mean() + ridge)
    residual = axes.T @ to_square(np.where(known, vector - expected, 0).astype(np.float32)) @ axes
    solution = np.zeros_like(residual)
    direction = preconditioner * residual
    size = initial = np.vdot(residual, direction)
    for _ in range(MAX_ITERATIONS):
        if size <= TOLERANCE**2 * initial + 1e-20:
            break
        checkpoint()
        image = axes.T @ (mask * (axes @ direction @ axes.T)) @ axes + ridge * direction
        step = size / np.vdot(direction, image)
        solution += step * direction
        residual -= step * image
        scaled = preconditioner * residual
        size, previous = np.vdot(residual, scaled), size
        direction = scaled + size / previous * direction
    return expected + to_vector(axes @ solution @ axes.T)


def as_prior(kernel: Array, rank: int = BASIS_RANK) -> Basis:
    """A kernel's main directions, scaled to a mean variance of one, to guide an embedding."""
    vectors, spectrum = leading_basis(double_centre(kernel), min(rank, len(kernel) - 1))
    return Basis(vectors, spectrum * len(kernel) / (spectrum.sum() or 1.0))


def axes_of(filled: Array) -> Basis:
    """The principal axes of a full vector, as a prior for a member's axes."""
    return as_prior(-to_square((filled - filled.min()) ** 2))
