"""The prior on each person's points, which depart from the group's.

A subject shifts the group's points, and weighs its axes anew, as in INDSCAL (Carroll & Chang,
1970). A session does the same to its subject's points:

    points = exp(size1 * log_weights + size2 * log_gain) * (parent + size0 * axis SD * shifts)

Shifts, log weights and log gains are standard normal. The three sizes say how much the members of
a level differ, and are learned.
"""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Array, Indices, Values
from ...core.jit import helper, spaced
from .integrator import LangevinState

TYPICAL_SIZE = 0.2  # the median of each size, whose logarithm has an SD of one. Tuned.


class Coordinates(NamedTuple):
    """Views of a flat array of the `LangevinState`, by what its parts stand for."""

    group: Array  # (n, d)
    shifts: Array  # (n_members, n, d)
    log_weights: Array  # (n_members, d + 1); the last is the log gain
    log_sizes: Array  # (n_levels, 3)


class People(NamedTuple):
    """A tree of sets of points. Node 0 is the group, and member m is node m + 1."""

    value: Coordinates
    gradient: Coordinates
    tree: Indices  # (n_members, 2): each member's parent node, and its level
    points: Values  # (n_nodes, n, d); the last nodes are those of the RDMs
    by_point: Values  # (n_nodes, n, d): the log likelihood's gradient
    weights: Values  # (n_members, d)
    reach: Values  # (n_members, d): how far a shift of one moves a point


def plan_tree(shape: tuple[int, ...]) -> Indices:
    """`People.tree` for a stack of RDMs, such as ``(n_subjects, n_sessions)``."""
    members: list[tuple[int, int]] = []
    parents = range(1)
    sizes = [size for size in shape if size > 1]
    for level, size in enumerate(sizes):
        for parent in parents:
            members += [(parent, level)] * size
        parents = range(parents.stop, len(members) + 1)
    return np.array(members, dtype=np.int64).reshape(-1, 2)


def _shapes(tree: Indices, n: int, d: int) -> list[tuple[int, ...]]:
    """Those of the `Coordinates`."""
    n_levels = tree[-1, 1] + 1 if len(tree) else 0
    return [(n, d), (len(tree), n, d), (len(tree), d + 1), (n_levels, 3)]


def _split(flat: Array, shapes: list[tuple[int, ...]]) -> Coordinates:
    """Consecutive views of these shapes."""
    views = []
    for shape in shapes:
        views.append(flat[: prod(shape)].reshape(shape))
        flat = flat[prod(shape) :]
    return Coordinates(*views)


def pool_coordinates(tree: Indices, evidence: Values, d: int) -> tuple[Indices, Values]:
    """`LangevinState.pool` and ``share``, from the ``(n_rdms, n)`` amounts of data on points."""
    n_rdms, n = evidence.shape
    by_node = np.zeros((len(tree) + 1, n))
    by_node[-n_rdms:] = evidence / evidence.sum()
    for member in reversed(range(len(tree))):
        parent = tree[member, 0]
        by_node[parent] += by_node[member + 1]

    shapes = _shapes(tree, n, d)
    size = sum(map(prod, shapes))
    pool = np.empty(size, np.uint32)
    share = np.ones(size, np.float32)
    pools = _split(pool, shapes)
    shares = _split(share, shapes)
    pools.group[:] = np.arange(d)
    shares.group[:] = by_node[0, :, None]
    if len(tree) == 0:
        return pool, share

    # After the group's d pools, each level has d for shifts, d + 1 for weights, and 3 for sizes.
    level = tree[:, 1:]
    first_pool = d + (2 * d + 4) * level
    pools.shifts[:] = first_pool[:, None] + np.arange(d)
    pools.log_weights[:] = first_pool + d + np.arange(d + 1)
    pools.log_sizes[:] = np.unique(first_pool)[:, None] + 2 * d + 1 + np.arange(3)
    shares.shifts[:] = by_node[1:, :, None]
    shares.log_weights[:] = by_node[1:].sum(axis=1, keepdims=True)
    return pool, share


def start_people(
    state: LangevinState, tree: Indices, n: int, d: int, rng: np.random.Generator
) -> People:
    """Lay the tree over the state, with shifts that are drawn from their prior."""
    shapes = _shapes(tree, n, d)
    value = _split(state.value, shapes)
    value.shifts[:] = rng.standard_normal(value.shifts.shape)
    n_members = len(tree)
    return People(
        value=value,
        gradient=_split(state.gradient, shapes),
        tree=tree,
        points=spaced((n_members + 1, n, d)),
        by_point=spaced((n_members + 1, n, d)),
        weights=spaced((n_members, d)),
        reach=spaced((n_members, d)),
    )


@helper
def _size(value: Coordinates, level: int, kind: int) -> f32:
    """How much the members of a level differ in their shifts (0), weights (1) or gains (2)."""
    return f32(TYPICAL_SIZE) * np.exp(value.log_sizes[level, kind])


@helper
def place_people(people: People, variance: Values) -> None:
    """Work out every node's points, given the ``(d,)`` variance of the group's axes."""
    value, points = people.value, people.points
    n, d = value.group.shape
    for i in range(n):
        for k in range(d):
            points[0, i, k] = value.group[i, k]
    for m in range(len(people.tree)):
        parent, level = people.tree[m, 0], people.tree[m, 1]
        log_gain = _size(value, level, 2) * value.log_weights[m, d]
        shift_size = _size(value, level, 0)
        weight_size = _size(value, level, 1)
        for k in range(d):
            people.weights[m, k] = np.exp(weight_size * value.log_weights[m, k] + log_gain)
            people.reach[m, k] = shift_size * np.sqrt(variance[k])
        for i in range(n):
            for k in range(d):
                shifted = points[parent, i, k] + people.reach[m, k] * value.shifts[m, i, k]
                points[m + 1, i, k] = people.weights[m, k] * shifted


@helper
def pass_gradient_back(people: People) -> None:
    """The chain rule through `place_people`, from the RDMs' ``by_point`` to the coordinates."""
    value, gradient, by_point = people.value, people.gradient, people.by_point
    n, d = value.group.shape
    for level in range(len(gradient.log_sizes)):
        for kind in range(3):
            gradient.log_sizes[level, kind] = 0

    # A parent has no trials of its own. Its gradient is gathered from its members below.
    last_parent = people.tree[len(people.tree) - 1, 0]
    for node in range(last_parent + 1):
        for i in range(n):
            for k in range(d):
                by_point[node, i, k] = 0

    # Sessions come after their subjects, so going backward reaches each member before its parent.
    for m in range(len(people.tree) - 1, -1, -1):
        parent, level = people.tree[m, 0], people.tree[m, 1]
        by_log_weight = gradient.log_weights[m]
        for k in range(d + 1):
            by_log_weight[k] = 0
        by_shift_size = f32(0)
        for i in range(n):
            for k in range(d):
                by_shifted = by_point[m + 1, i, k] * people.weights[m, k]
                by_point[parent, i, k] += by_shifted
                gradient.shifts[m, i, k] = by_shifted * people.reach[m, k]
                by_shift_size += gradient.shifts[m, i, k] * value.shifts[m, i, k]
                by_log_weight[k] += by_point[m + 1, i, k] * people.points[m + 1, i, k]
        gradient.log_sizes[level, 0] += by_shift_size

        # The last log weight is the gain, which scales all axes together.
        weight_size = _size(value, level, 1)
        for k in range(d):
            by_log_weight[d] += by_log_weight[k]
            by_log_weight[k] *= weight_size
            gradient.log_sizes[level, 1] += by_log_weight[k] * value.log_weights[m, k]
        by_log_weight[d] *= _size(value, level, 2)
        gradient.log_sizes[level, 2] += by_log_weight[d] * value.log_weights[m, d]

    # Node 0 is the group.
    for i in range(n):
        for k in range(d):
            gradient.group[i, k] = by_point[0, i, k]
