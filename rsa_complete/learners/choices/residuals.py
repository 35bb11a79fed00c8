"""Moving a fitted RDM toward the counted one, as far as the trials show that no geometry fits.

In a given triplet, a pair's share of the choices is

    the fitted chance + the pair's own effect + the triplet's own effect + noise.

The three variances are estimated by moments, and the effects are their best linear unbiased
predictions (Henderson, 1975). They are nil for few trials, and make up the counts for endless ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.pairs import Array, count_pairs, pair_position
from .questions import Choices

SMALL = 1e-9  # keeps exact data from dividing by zero


class Meetings(NamedTuple):
    """One entry for each pair and each third item that it met."""

    pair: Array  # numbers the pairs that were shown
    n_trials: Array
    mean: Array  # of the residuals of those trials
    mean_square: Array


def _number_meetings(choices: Choices) -> tuple[Array, Array, Array]:
    """The pairs shown, as flat places in the RDMs; each option's meeting; each meeting's pair."""
    n = choices.n_items
    low, high = (ends.T for ends in choices.option_ends())
    key = choices.owners * count_pairs(n) + pair_position(low, high, n)
    key *= 2 * n
    key += choices.items.sum(axis=1, dtype=np.int32) - low - high  # the third item
    if choices.task == "anchored":  # a pair meets each third twice, since either may be the anchor
        key[low == choices.items[:, 0]] += n
    keys, meeting = np.unique(key.ravel(), return_inverse=True)
    shown, pair = np.unique(keys // (2 * n), return_inverse=True)
    return shown, meeting, pair


def _summarise(choices: Choices, copies: Array, expected: Array) -> tuple[Array, Meetings]:
    """The pairs shown, and their residuals with each third."""
    shown, meeting, pair = _number_meetings(choices)
    n_options = len(expected)
    residuals = ((np.arange(n_options) == 0)[:, None] - expected.astype(float)).ravel()
    copies = np.tile(copies, n_options)
    n_trials = np.bincount(meeting, copies)
    mean = np.bincount(meeting, copies * residuals) / n_trials
    mean_square = np.bincount(meeting, copies * residuals**2) / n_trials
    return shown, Meetings(pair, n_trials, mean, mean_square)


def _estimate_variances(meetings: Meetings, fit_variance: Array) -> tuple[float, float, float]:
    """Those of a pair's own effect, of a triplet's own effect, and of the noise."""
    pair, n_trials, mean, mean_square = meetings
    # Two triplets of a pair share its effect. The fit has taken up part of their noise, which
    # makes their product too small by the fit's own variance.
    n_thirds = np.bincount(pair)
    n_products = n_thirds * (n_thirds - 1.0)
    products = np.bincount(pair, mean) ** 2 - np.bincount(pair, mean**2) + n_products * fit_variance
    # Less its standard error, so that chance alone seldom moves the fit.
    error = np.mean(mean**2) * np.sqrt(2 * n_products.sum())
    of_pair = max((products.sum() - error) / max(n_products.sum(), 1), 0.0)

    # Each triplet has one vote, so that a few catch trials do not speak for all the others.
    repeated = n_trials > 1
    copies = n_trials[repeated]
    products = (copies * mean[repeated] ** 2 - mean_square[repeated]) / (copies - 1)
    lasting = max(products.sum() / max(repeated.sum(), len(mean) / 10), of_pair)
    return of_pair, lasting - of_pair, max(mean_square.mean() - lasting, SMALL)


def correct_by_counts(
    choices: Choices, copies: Array, expected: Array, variance: Array
) -> tuple[Array, Array, Array]:
    """Flat places in ``(n_rdms, n_pairs)``, what to add there, and the variance of its error.

    ``expected`` ``(n_options, n_trials)`` are the fitted chances of triplets, the chosen one first.
    """
    shown, meetings = _summarise(choices, copies, expected)
    pair, n_trials, mean, _ = meetings
    of_pair, of_triplet, noise = _estimate_variances(meetings, variance.flat[shown])
    n_thirds = (choices.n_items - 2) * (2 if choices.task == "anchored" else 1)

    precision = 1 / (of_triplet + noise / n_trials)
    uncertainty = of_pair / (1 + of_pair * np.bincount(pair, precision))
    pair_effects = uncertainty * np.bincount(pair, precision * mean)
    trust = of_triplet * precision
    triplet_effects = np.bincount(pair, trust * (mean - pair_effects[pair])) / n_thirds
    unknown = 1 - np.bincount(pair, trust) / n_thirds  # the share of the triplets' effects
    error_variance = unknown**2 * uncertainty + unknown * of_triplet / n_thirds
    return shown, pair_effects + triplet_effects, error_variance
