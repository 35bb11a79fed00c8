"""From points to the squared distances of pairs, and from a gradient on those back to the points.

With x the shared axes and u the private one, a pair lies at q = |x_i - x_j|^2 + u_i^2 + u_j^2.
Where many of the possible pairs are wanted, BLAS does the work. Otherwise they go one by one.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Counts, Indices, Values
from ...core.jit import helper, multiply, spaced

# With more cells for each wanted pair, whole matrices are slower than single pairs. Tuned.
MOST_CELLS_PER_PAIR = 8


class Pairs(NamedTuple):
    """The m pairs that a likelihood needs. The points of all RDMs are numbered through."""

    first: Indices  # (m,)
    second: Indices  # (m,)
    squared: Values  # (m,): their squared distances, which the driver gives
    score: Values  # (m,): the log likelihood's derivative by those, which the likelihood gives
    information: Values  # (m,): and its Fisher information on them


class Workspace(NamedTuple):
    """The RDMs' points, one after another, and room for what is computed on the way."""

    points: Values  # (n_points, d)
    by_point: Values  # (n_points, d)
    shared: Values  # (n_points, d): the points, with ones in place of the private axis
    lengths: Values  # (n_points,)
    gram: Values  # (n_points, n_points), or empty
    springs: Values  # the same


def make_pairs(first: Indices, second: Indices) -> Pairs:
    """The pairs of these points."""
    return Pairs(
        first=first.astype(np.uint32),
        second=second.astype(np.uint32),
        squared=spaced(first.shape),
        score=spaced(first.shape),
        information=spaced(first.shape),
    )


def sum_by_point(first: Indices, second: Indices, values: Counts, n_points: int) -> Counts:
    """The sum ``(n_points,)`` of the ``(m,)`` values of each point's pairs."""
    return np.bincount(first, values, n_points) + np.bincount(second, values, n_points)


def make_workspace(points: Values, by_point: Values, n_pairs: int) -> Workspace:
    """The workspace for ``(n_rdms, n, d)`` points and their gradient."""
    n_axes = points.shape[2]
    points = points.reshape(-1, n_axes)
    n_points = len(points)
    matrix_shape = (0, 0)
    if n_points**2 <= MOST_CELLS_PER_PAIR * n_pairs:
        matrix_shape = (n_points, n_points)
    return Workspace(
        points=points,
        by_point=by_point.reshape(-1, n_axes),
        shared=spaced(points.shape),
        lengths=spaced((n_points,)),
        gram=spaced(matrix_shape),
        springs=spaced(matrix_shape),
    )


def squared_distances(points: Values) -> Values:
    """``(..., n, n)`` from ``(..., n, d)`` points. The diagonal means nothing."""
    shared = points[..., :-1]
    lengths = np.square(points).sum(axis=-1, keepdims=True)
    squared = -2 * shared @ shared.swapaxes(-1, -2)
    squared += lengths
    squared += lengths.swapaxes(-1, -2)
    return np.abs(squared, out=squared)


@helper
def measure_pairs(pairs: Pairs, space: Workspace) -> None:
    """Fill ``pairs.squared``."""
    shared, lengths = space.shared, space.lengths
    n_points, d = shared.shape
    for i in range(n_points):
        length = f32(0)
        for k in range(d):
            shared[i, k] = space.points[i, k]
            length += space.points[i, k] * space.points[i, k]
        # The ones add one to every product, and let `pull_points` sum the scores at no cost.
        shared[i, d - 1] = 1
        lengths[i] = length + f32(1)
    if len(space.gram):
        multiply(shared, shared.T, space.gram)
        for p in range(len(pairs.first)):
            i, j = pairs.first[p], pairs.second[p]
            pairs.squared[p] = abs(lengths[i] + lengths[j] - f32(2) * space.gram[i, j])
        return
    for p in range(len(pairs.first)):
        i, j = pairs.first[p], pairs.second[p]
        product = f32(0)
        for k in range(d):
            product += shared[i, k] * shared[j, k]
        pairs.squared[p] = abs(lengths[i] + lengths[j] - f32(2) * product)


@helper
def pull_points(pairs: Pairs, score: Values, space: Workspace) -> None:
    """Fill ``space.by_point`` from the ``(m,)`` gradient on the squared distances."""
    shared, pull = space.shared, space.by_point
    n_points, d = shared.shape
    if len(space.springs):
        for p in range(len(score)):
            i, j = pairs.first[p], pairs.second[p]
            space.springs[i, j] = space.springs[j, i] = score[p]
        multiply(space.springs, shared, pull)
    else:
        for i in range(n_points):
            for k in range(d):
                pull[i, k] = 0
        for p in range(len(score)):
            i, j, spring = pairs.first[p], pairs.second[p], score[p]
            for k in range(d):
                pull[i, k] += spring * shared[j, k]
                pull[j, k] += spring * shared[i, k]
    for i in range(n_points):
        total = pull[i, d - 1]
        for k in range(d):
            pull[i, k] = f32(2) * (total * space.points[i, k] - pull[i, k])
        pull[i, d - 1] = f32(2) * total * space.points[i, d - 1]
