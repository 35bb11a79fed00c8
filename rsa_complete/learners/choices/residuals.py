"""Moving a fitted RDM toward the counted one, as far as the trials show that no geometry fits.

In a given triplet, a pair's share of the choices is

    the fitted chance + the pair's own effect + the triplet's own effect + noise.

The three variances are estimated by moments, and the effects are their best linear unbiased
predictions (Henderson, 1975). They are nil for few trials, and make up the counts for endless ones.
"""

from __future__ import annotations

import numpy as np

from ...core.pairs import Array, count_pairs, number_rows, pair_position
from .questions import Choices

SMALL = 1e-9  # keeps exact data from dividing by zero


def _predict_effects(
    residuals: Array, copies: Array, cells: Array, pairs: Array, n_thirds: int, fit_variance: Array
) -> tuple[Array, Array]:
    """What to add to each pair's chance, and the variance of its error.

    Each of the ``residuals`` belongs to one pair in one trial, which had so many ``copies``.
    ``pairs`` numbers those pairs, and ``cells`` their meetings with one of ``n_thirds`` thirds.
    """
    n_trials = np.bincount(cells, copies)
    sums, squares = (np.bincount(cells, copies * residuals**power) for power in (1, 2))
    means = sums / n_trials
    pair_of = np.empty(len(means), np.intp)
    pair_of[cells] = pairs

    def by_pair(values: Array | None = None) -> Array:
        return np.bincount(pair_of, values)

    # Two triplets of a pair share its effect. The fit has taken up part of their noise, which
    # makes their product too small by the fit's own variance.
    n_products = by_pair() * (by_pair() - 1.0)
    products = by_pair(means) ** 2 - by_pair(means**2) + n_products * fit_variance
    # Less its standard error, so that chance alone seldom moves the fit.
    error = np.mean(means**2) * np.sqrt(2 * n_products.sum())
    pair_variance = max((products.sum() - error) / max(n_products.sum(), 1), 0.0)
    # Each triplet has one vote, so that a few catch trials do not speak for all the others.
    repeated = n_trials > 1
    products = (sums**2 - squares)[repeated] / (n_trials * (n_trials - 1))[repeated]
    lasting = max(products.sum() / max(repeated.sum(), len(means) / 10), pair_variance)
    triplet_variance = lasting - pair_variance
    noise = max(np.mean(squares / n_trials) - lasting, SMALL)

    precisions = 1 / (triplet_variance + noise / n_trials)
    uncertainty = pair_variance / (1 + pair_variance * by_pair(precisions))
    pair_effects = uncertainty * by_pair(precisions * means)
    trust = triplet_variance * precisions
    triplet_effects = trust * (means - pair_effects[pair_of])
    unknown = 1 - by_pair(trust) / n_thirds  # the share of the triplets' effects that stays unknown
    variance = unknown**2 * uncertainty + unknown * triplet_variance / n_thirds
    return pair_effects + by_pair(triplet_effects) / n_thirds, variance


def correct_by_counts(
    choices: Choices, copies: Array, expected: Array, variance: Array
) -> tuple[Array, Array, Array]:
    """Flat places in ``(n_rdms, n_pairs)``, what to add there, and the variance of its error.

    ``expected`` ``(n_options, n_trials)`` are the fitted chances of triplets, the chosen one first.
    """
    n, n_options = choices.n_items, len(expected)
    low, high = (ends.T for ends in choices.option_ends())
    places = choices.owners * count_pairs(n) + pair_position(low, high, n)
    third = choices.items.sum(axis=1) - low - high
    n_thirds = n - 2
    if choices.task == "anchored":  # a pair meets each third twice, since either may be the anchor
        third, n_thirds = 2 * third + (low == choices.items[:, 0]), 2 * n_thirds
    residuals = (np.arange(n_options) == 0)[:, None] - expected.astype(float)
    shown, pairs = np.unique(places.ravel(), return_inverse=True)
    cells = number_rows(pairs, third.ravel())
    copies = np.tile(copies, n_options)
    return shown, *_predict_effects(
        residuals.ravel(), copies, cells, pairs, n_thirds, variance.flat[shown]
    )
