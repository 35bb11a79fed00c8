"""Moving a fitted RDM toward the counted one, as far as the trials show that no geometry fits.

In a given triplet, a pair's share of the choices is

    the fitted chance + the pair's own effect + the triplet's own effect + noise.

The three variances are estimated by moments, and the effects are their best linear unbiased
predictions (Henderson, 1975). They are nil for few trials, and make up the counts for endless ones.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ....core.arrays import Array, Counts, Indices, Values
from ....core.pairs import count_pairs, pair_position
from .questions import Choices

SMALL = 1e-9  # the least noise variance. Chosen, so that exact data do not divide by zero.


class Meetings(NamedTuple):
    """One entry for each pair and each third item that it met."""

    pair: Indices  # numbers the pairs that were shown
    n_trials: Counts
    mean: Values  # of the residuals of those trials
    mean_square: Values


def _number_meetings(choices: Choices) -> tuple[Indices, Indices, Indices]:
    """The pairs shown, as flat places in the RDMs; each option's meeting; each meeting's pair."""
    n = choices.n_items
    low, high = (ends.T for ends in choices.option_ends())
    key = choices.owners * count_pairs(n) + pair_position(low, high, n)
    key *= 2 * n
    key += choices.items.sum(axis=1, dtype=np.int32) - low - high  # the third item
    if choices.is_anchored:  # a pair meets each third twice, since either may be the anchor
        key[low == choices.items[:, 0]] += n
    keys, meeting = np.unique(key.ravel(), return_inverse=True)
    shown, pair = np.unique(keys // (2 * n), return_inverse=True)
    return shown, meeting, pair


def _summarise(choices: Choices, copies: Counts, expected: Values) -> tuple[Indices, Meetings]:
    """The pairs shown, and their residuals with each third."""
    shown, meeting, pair = _number_meetings(choices)
    n_options = len(expected)
    was_chosen = np.arange(n_options)[:, None] == 0
    residuals = (was_chosen - expected.astype(float)).ravel()

    copies = np.tile(copies, n_options)
    n_trials = np.bincount(meeting, copies)
    mean = np.bincount(meeting, copies * residuals) / n_trials
    mean_square = np.bincount(meeting, copies * residuals**2) / n_trials
    return shown, Meetings(pair, n_trials, mean, mean_square)


def _variance_of_pairs(meetings: Meetings, fit_variance: Values) -> float:
    """The variance of a pair's own effect, which is all that two of its triplets share."""
    pair, _, mean, _ = meetings
    n_thirds = np.bincount(pair)
    n_products = n_thirds * (n_thirds - 1.0)
    products: Array = np.bincount(pair, mean) ** 2 - np.bincount(pair, mean**2)
    # The fit has taken up part of their noise, which makes a product too small by its own variance.
    products = products + n_products * fit_variance

    # Less its standard error, so that chance alone seldom moves the fit.
    standard_error = np.mean(mean**2) * np.sqrt(2 * n_products.sum())
    variance = (products.sum() - standard_error) / max(n_products.sum(), 1)
    return max(variance, 0.0)


def _estimate_variances(meetings: Meetings, fit_variance: Values) -> tuple[float, float, float]:
    """The variances of a pair's own effect, of a triplet's own effect, and of the noise."""
    _, n_trials, mean, mean_square = meetings
    of_pair = _variance_of_pairs(meetings, fit_variance)

    # Two trials of one triplet share both effects.
    repeated = n_trials > 1
    copies = n_trials[repeated]
    mean_products = (copies * mean[repeated] ** 2 - mean_square[repeated]) / (copies - 1)
    # Each triplet has one vote, so that a few catch trials do not speak for all the others.
    n_votes = max(repeated.sum(), len(mean) / 10)
    of_both = max(mean_products.sum() / n_votes, of_pair)

    noise = max(mean_square.mean() - of_both, SMALL)
    return of_pair, of_both - of_pair, noise


def correct_by_counts(
    choices: Choices, copies: Counts, expected: Values, variance: Values
) -> tuple[Indices, Values, Values]:
    """Flat places in ``(n_rdms, n_pairs)``, what to add there, and the variance of its error.

    ``expected`` ``(n_options, n_trials)`` are the fitted chances of triplets, the chosen one first.
    """
    shown, meetings = _summarise(choices, copies, expected)
    pair, n_trials, mean, _ = meetings
    of_pair, of_triplet, noise = _estimate_variances(meetings, variance.flat[shown])
    n_thirds = choices.n_items - 2
    if choices.is_anchored:  # either item of the pair may be the anchor
        n_thirds *= 2

    precision = 1 / (of_triplet + noise / n_trials)
    posterior_variance = of_pair / (1 + of_pair * np.bincount(pair, precision))
    pair_effects = posterior_variance * np.bincount(pair, precision * mean)

    # An entry is a mean over all thirds, and those that were never shown add nothing.
    reliability = of_triplet * precision
    triplet_effects = reliability * (mean - pair_effects[pair])
    mean_triplet_effects = np.bincount(pair, triplet_effects) / n_thirds
    share_unknown = 1 - np.bincount(pair, reliability) / n_thirds
    error_variance = share_unknown**2 * posterior_variance + share_unknown * of_triplet / n_thirds
    return shown, pair_effects + mean_triplet_effects, error_variance
