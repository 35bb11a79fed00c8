"""How likely each choice is, given where the items lie.

A trial is three items (a, b, c), of which a and b were kept together. Each pair that could have
been kept has a utility that falls with its distance, and is chosen by the softmax rule, but for
a share of lapses. With an anchor, a, only its two pairs could be kept.
"""

from __future__ import annotations

import numpy as np
from numpy import float32 as f32

from ...core.jit import helper, kernel
from ...core.pairs import Array

LAPSE = 0.04
STEEPNESS = 2.0  # how fast utility falls with distance
CUSP = 0.05  # rounds off the tip of the square root
LOWEST_UTILITY = -40.0  # its exponential stays a single-precision number


def utility(squared: Array) -> Array:
    """Of pairs at these squared distances."""
    return -f32(STEEPNESS) * np.sqrt(np.maximum(squared, 0) + f32(CUSP))


@kernel(fastmath=True, allocates=False)
def add_gradient(
    trials: Array,
    anchored: bool,
    points: Array,
    covariates: Array,
    weights: Array,
    by_point: Array,
    by_weight: Array,
) -> None:
    """Add the gradient of the log likelihood for ``(n, d)`` points, and for ``(c,)`` weights.

    ``covariates`` ``(n_trials, 3, c)`` add to the utilities of the pairs (a, b), (a, c), (b, c).
    """
    floor = f32(LAPSE / (1 - LAPSE) / (2 if anchored else 3))
    for t in range(len(trials)):
        a, b, c = trials[t, 0], trials[t, 1], trials[t, 2]
        ab = ac = bc = f32(CUSP)
        for k in range(points.shape[1]):
            x, y, z = points[a, k], points[b, k], points[c, k]
            ab += (x - y) * (x - y)
            ac += (x - z) * (x - z)
            bc += (y - z) * (y - z)
        ab, ac, bc = np.sqrt(ab), np.sqrt(ac), np.sqrt(bc)
        lead_ac, lead_bc = f32(STEEPNESS) * (ab - ac), f32(STEEPNESS) * (ab - bc)
        for k in range(len(weights)):
            lead_ac += weights[k] * (covariates[t, 1, k] - covariates[t, 0, k])
            lead_bc += weights[k] * (covariates[t, 2, k] - covariates[t, 0, k])
        odds_ac = np.exp(min(lead_ac, f32(30)))
        odds_bc = f32(0) if anchored else np.exp(min(lead_bc, f32(30)))
        chance = f32(1) / (f32(1) + odds_ac + odds_bc)
        meant = chance / (chance + floor)  # the probability that the choice was no lapse
        push_ac, push_bc = meant * chance * odds_ac, meant * chance * odds_bc
        for k in range(len(weights)):
            by_weight[k] += push_ac * (covariates[t, 0, k] - covariates[t, 1, k])
            by_weight[k] += push_bc * (covariates[t, 0, k] - covariates[t, 2, k])
        push_ab = -f32(STEEPNESS) * (push_ac + push_bc) / ab
        push_ac, push_bc = f32(STEEPNESS) * push_ac / ac, f32(STEEPNESS) * push_bc / bc
        for k in range(points.shape[1]):
            x, y, z = points[a, k], points[b, k], points[c, k]
            by_point[a, k] += push_ab * (x - y) + push_ac * (x - z)
            by_point[b, k] += push_ab * (y - x) + push_bc * (y - z)
            by_point[c, k] += push_ac * (z - x) + push_bc * (z - y)


@helper
def _chance_kept(own: f32, first: f32, second: f32, anchored: bool) -> f32:
    """Of a pair with these odds, against the odds of its two items with a third."""
    if anchored:
        return f32(0.5) * (own / (own + first) + own / (own + second))
    return own / (own + first + second)


@kernel(fastmath=True, allocates=False)
def add_chances(odds: Array, thirds: Array, to_thirds: Array, anchored: bool, sums: Array) -> None:
    """Add each pair's chance of being kept to ``sums[0]``, and its square to ``sums[1]``.

    ``odds`` is ``(n, n)``, and ``to_thirds`` ``(2, n, m)`` are its columns for two samples
    ``thirds`` of the items. The square is the product of the two samples' means, which their own
    scatter does not inflate.
    """
    p, last = 0, len(thirds) - 1  # one sample will do if it is all the items
    for i in range(len(odds)):
        for j in range(i + 1, len(odds)):
            first = mean = f32(0)
            for sample in range(last + 1):
                total = count = f32(0)
                for k in range(thirds.shape[1]):
                    counts = f32((thirds[sample, k] != i) & (thirds[sample, k] != j))
                    rivals = to_thirds[sample, i, k], to_thirds[sample, j, k]
                    total += counts * _chance_kept(odds[i, j], rivals[0], rivals[1], anchored)
                    count += counts
                first, mean = mean, total / count
            first = first if last else mean
            sums[0, p] += (first + mean) / 2
            sums[1, p] += first * mean
            p += 1
