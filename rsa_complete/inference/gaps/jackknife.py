"""Taking out the bias that few pairs give a ratio, by the jackknife (Quenouille, 1956).

A cosine or a correlation divides by the RDM's length, which is estimated from the same pairs. The
bias is of order 1 / n. It does not average out over subjects, so in a large study it matters.

The numerator is linear in the model. The jackknifed ratio is therefore a sum against the model
too, and its terms are found here once, for any model. As a sample of n from P pairs has no bias at
n = P, each correction is scaled by 1 - n / P.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Mask, Values
from ..measures.sums import ratio, sampling_weights

# Leaving one pair out is taken to leave at least this share of the variance, so that an outlier
# cannot decide all. Tuned on log-normal values: more leaves bias, and less adds noise.
LEAST_LEFT = 0.1


def _growth(share_left: Values, known: Mask) -> Values:
    """How much one over the length grows when each known pair is left out, and zero elsewhere."""
    return known / np.sqrt(np.maximum(share_left, LEAST_LEFT))


def debias_scores(
    scores: Values, known: Mask, n_possible: Counts, centred: bool, weights: Values | float = 1.0
) -> Values:
    """Scores ``(..., n_pairs)`` whose mean product with any values is that of the complete RDM's.

    ``scores`` have a mean square of one on the ``known`` pairs, a mean of zero there if they are
    ``centred``, and are zero elsewhere. Both are weighted means, if there are ``weights``.
    """
    n = np.maximum(known.sum(axis=-1, keepdims=True), 2)
    shares = sampling_weights(known * weights)
    mean_without = -centred * ratio(shares * scores, 1 - shares)
    variance_without = ratio(1 - shares * scores**2, 1 - shares) - mean_without**2
    growth = _growth(variance_without, known)

    # A pair's score in each sample that lacks one other pair, summed over those samples.
    shift = mean_without * growth
    growth_of_others = growth.sum(axis=-1, keepdims=True) - growth
    shift_of_others = shift.sum(axis=-1, keepdims=True) - shift
    summed = scores * growth_of_others - known * shift_of_others

    bias = summed - (n - 1) * scores
    share_missing = 1 - n / n_possible
    return scores - share_missing * bias


def debias_pseudo_values(moments: Values, values: Values, support: Values, centred: bool) -> Values:
    """What takes the place of the pseudo-values in a ratio, ``(n_rdms, n_pairs)``.

    ``moments`` ``(2, n_rdms, n_pairs)`` are the pseudo-values of ``values`` and of their squares.
    The predictions stay as they are, and each held-out error is left out in turn.
    """
    known = ~np.isnan(values)
    n = known.sum(axis=1, keepdims=True)
    n_possible = support.sum(axis=1, keepdims=True)
    share_missing = 1 - n / n_possible
    corrections = np.nan_to_num(moments - [values, values**2])
    errors = ratio(corrections, share_missing)  # each held-out error, times P / n

    totals = moments.sum(axis=2, keepdims=True)
    mean, mean_square = totals / n_possible
    variance = mean_square - centred * mean**2

    # Without one error, each of the others stands for more pairs.
    change = (errors.sum(axis=2, keepdims=True) - n * errors) / (n - 1)
    mean_without, mean_square_without = (totals + change) / n_possible
    variance_without = mean_square_without - centred * mean_without**2
    growth = _growth(variance_without / variance, known)
    mean_growth = growth.sum(axis=1, keepdims=True) / n

    deviations = moments[0] - centred * mean * support
    bias = (n - 1) * (mean_growth - 1) * deviations
    bias -= errors[0] * (growth - mean_growth)
    bias -= centred * support * bias.sum(axis=1, keepdims=True) / n_possible
    return moments[0] - share_missing * bias
