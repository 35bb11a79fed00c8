"""Taking out the bias that few pairs give a ratio, by the jackknife (Quenouille, 1956).

A cosine or a correlation divides by the RDM's length, which is estimated from the same pairs. The
bias is of order 1 / n. It does not average out over subjects, so in a large study it matters.

The numerator is linear in the model. The jackknifed ratio is therefore a sum against the model
too, and its terms are found here once, for any model. As a sample of n from P pairs has no bias at
n = P, each correction is scaled by 1 - n / P.
"""

from __future__ import annotations

import numpy as np

from ..core.pairs import Array
from .sums import ratio

# The least share of the variance that one pair may leave. It keeps an outlier from deciding all.
# Tuned on log-normal values: more leaves bias, and less adds noise.
LEAST_LEFT = 0.1


def _growth(share_left: Array, known: Array) -> Array:
    """How much one over the length grows when each known pair is left out, and zero elsewhere."""
    return known / np.sqrt(np.maximum(share_left, LEAST_LEFT))


def debias_scores(scores: Array, known: Array, n_possible: Array, centred: bool) -> Array:
    """Scores ``(..., n_pairs)`` whose mean product with any values is that of the complete RDM's.

    ``scores`` have a mean square of one on the ``known`` pairs, a mean of zero there if they are
    ``centred``, and are zero elsewhere.
    """
    n = np.maximum(known.sum(axis=-1, keepdims=True), 2)
    mean_without = -centred * scores / (n - 1)
    variance_without = (n - scores**2) / (n - 1) - mean_without**2
    growth = _growth(variance_without, known)

    # A pair's score in each sample that lacks one other pair, summed over those samples.
    shift = mean_without * growth
    summed = scores * (growth.sum(axis=-1, keepdims=True) - growth)
    summed -= known * (shift.sum(axis=-1, keepdims=True) - shift)
    bias = summed - (n - 1) * scores
    return scores - (1 - n / n_possible) * bias


def debias_stand_ins(powers: Array, values: Array, support: Array, centred: bool) -> Array:
    """``(n_rdms, n_pairs)`` that take the place of the values' stand-ins in a ratio.

    ``powers`` ``(2, n_rdms, n_pairs)`` are the stand-ins of ``values`` and of their squares. The
    predictions stay as they are, and each held-out error is left out in turn.
    """
    known = ~np.isnan(values)
    n = known.sum(axis=1, keepdims=True)
    n_possible = support.sum(axis=1, keepdims=True)
    share_missing = 1 - n / n_possible
    errors = ratio(np.nan_to_num(powers - [values, values**2]), share_missing)  # each times P / n

    totals = powers.sum(axis=2, keepdims=True)
    mean, square = totals / n_possible
    change = (errors.sum(axis=2, keepdims=True) - n * errors) / (n - 1)
    mean_without, square_without = (totals + change) / n_possible
    variance = square - centred * mean**2
    variance_without = square_without - centred * mean_without**2
    growth = _growth(variance_without / variance, known)
    mean_growth = growth.sum(axis=1, keepdims=True) / n

    deviations = powers[0] - centred * mean * support
    bias = (n - 1) * (mean_growth - 1) * deviations - errors[0] * (growth - mean_growth)
    bias -= centred * support * bias.sum(axis=1, keepdims=True) / n_possible
    return powers[0] - share_missing * bias
