"""Adding pairs to data that is already there."""

from __future__ import annotations

import numpy as np

from ..core.arrays import Array
from ..core.pairs import components, to_vector
from .fresh import check_budget

TAKEN = 1 << 30


def _pick(uses: Array, degree: Array, cluster: Array, rng: np.random.Generator) -> tuple[int, int]:
    """The least used pair of the least covered conditions; first those between clusters."""
    load = degree + rng.random(len(degree)) / 2
    if np.ptp(cluster):
        u = int(np.argmin(load + TAKEN * (cluster == np.bincount(cluster).argmax())))
        return u, int(np.lexsort((load, uses[u], cluster == cluster[u]))[0])
    u = int(np.lexsort((load, uses.min(axis=1)))[0])
    return u, int(np.lexsort((load, uses[u]))[0])


def _even_out(pairs: list[tuple[int, int]], uses: Array, degree: Array, n_bridges: int) -> None:
    """Move one end of a pair to a condition with fewer, wherever that repeats nothing sooner."""
    moved = True
    while moved and np.ptp(degree) > 1:
        moved = False
        for index in range(n_bridges, len(pairs)):
            for u, w in (pairs[index], pairs[index][::-1]):
                better = (degree < degree[u] - 1) & (uses[w] <= uses[w, u] - TAKEN)
                if better.any():
                    v = int(np.argmin(degree + TAKEN * ~better))
                    uses[[u, w, v, w], [w, u, w, v]] += [-TAKEN, -TAKEN, TAKEN, TAKEN]
                    degree[[u, v]] += [-1, 1]
                    pairs[index], moved = (v, w), True
                    break


def extend_design(
    collected: Array, n_pairs: int, n_subjects: int, rng: np.random.Generator
) -> Array:
    """``(n_subjects, n_pairs, 2)`` conditions, given ``(n_rdms, n, n)`` collected flags."""
    each_own = len(collected) == n_subjects
    pooled, counts = collected.sum(axis=0) > 0, collected.sum(axis=0)
    starts = list(collected) if each_own else [pooled] * n_subjects
    clusters = [components(to_vector(start)) for start in starts]
    if n_pairs < max(int(cluster.max()) for cluster in clusters):
        # Some subject cannot join the clusters alone, so each goes on where the last one stopped.
        clusters = [components(to_vector(pooled))] * n_subjects
        check_budget(n_pairs * n_subjects, int(clusters[0].max()))
    designs = []
    for start, cluster in zip(starts, clusters, strict=True):
        # What a subject already has comes last, after what others have.
        uses = counts + (TAKEN // 2) * (start if each_own else 0)
        np.fill_diagonal(uses, 2 * TAKEN)
        degree = (start if each_own else counts).sum(axis=0)
        pairs, n_bridges = [], len(np.unique(cluster)) - 1
        for _ in range(n_pairs):
            u, w = _pick(uses, degree, cluster, rng)
            pairs.append((u, w))
            uses[[u, w], [w, u]] += TAKEN
            degree[[u, w]] += 1
            cluster[cluster == cluster[u]] = cluster[w]
        _even_out(pairs, uses, degree, n_bridges)
        designs.append(np.array(pairs))
        for first, second in (designs[-1].T, designs[-1].T[::-1]):
            counts[first, second] += 1
    return np.array(designs)
