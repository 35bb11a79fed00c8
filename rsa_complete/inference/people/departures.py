"""How each person departs from the pattern that all share, once their own scale is taken out.

If people differ only in their scale and their noise, then

    z-scores = offset + gain * pattern + bends in the pattern's powers + noise.

The pattern is estimated from the other people, so a person's own noise never enters it. If it did,
noisy people would seem to depart in a common direction, and a noisier group would "differ".
"""

from __future__ import annotations

from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

import numpy as np

from ...core.arrays import Values
from ...core.pairs import count_conditions, pair_ends
from ...learners.group.smoothing import FINE
from ..measures.sums import ratio, sum_by_condition
from .fit_differences import levels_differ
from .layouts import Layout
from .scores import Consensus, Scores, find_consensus, slopes

# A person's noise, and a condition's mean error, are shrunk as if so many more pairs were typical.
# Chosen.
PRIOR_PAIRS = 5
# Gains below this are none, so that people who do not agree at all simply count alike. Chosen.
LEAST_GAIN = 1e-3
# Of the curve that stands for a person's use of the scale. Tuned: a ceiling needs two, and a liking
# for the ends of the scale three.
DEGREE = 3
MOST_DEGREE = 9  # Tuned: higher powers did no better at a ceiling.
CLEARLY = 0.01  # the p-value at which the levels' scales are taken to differ in shape. Chosen.


class Departures(NamedTuple):
    """What is left of the scores, and how strongly each cell follows the pattern."""

    errors: Values  # (n_subjects, n_cells, n_pairs), with zeros for the gaps
    gains: Values  # (n_subjects, n_cells)
    consensus: Consensus
    degree: int = DEGREE  # of the curve that was taken out


def as_weights(gains: Values) -> Values:
    """Gains that can serve as weights, being above zero."""
    return np.maximum(gains, 0) + LEAST_GAIN


def _shrunk(gains: Values, variances: Values) -> Values:
    """Gains drawn toward each cell's mean as far as their scatter is mere sampling error."""
    mean = gains.mean(axis=0)
    between = np.maximum(gains.var(axis=0) - variances.mean(axis=0), 0)
    return mean + (gains - mean) * ratio(between, between + variances, 1.0)


def _plain_mean_of_others(scores: Scores) -> Values:
    """``(n_subjects, 1, n_pairs)``. The smoothed mean of all adds one vote, so no pair is empty."""
    total = scores.values.sum(axis=(0, 1))
    votes = scores.known.sum(axis=(0, 1))
    total_of_others = total - scores.values.sum(axis=1, keepdims=True)
    votes_of_others = votes - scores.known.sum(axis=1, keepdims=True)
    return (total_of_others + FINE.mean(total, votes)) / (votes_of_others + 1)


def _noise_variances(scores: Scores, residuals: Values) -> Values:
    """``(n_subjects, n_cells)``, shrunk toward the group's where a cell has few pairs."""
    squares = np.sum(residuals**2, axis=2)
    typical = squares.sum() / scores.known.sum() + LEAST_GAIN
    return np.asarray((squares + PRIOR_PAIRS * typical) / (scores.n_pairs + PRIOR_PAIRS))


def weighted_consensus(scores: Scores) -> Consensus:
    """The consensus in which people count by their gain and their precision.

    Each person's noise then reaches the others' errors in proportion to that person's gain, which
    is the one kind of common error that a contrast is made blind to.
    """
    # A regression on the plain mean gives each person's gain and noise.
    mean = _plain_mean_of_others(scores)
    centred_mean = scores.centre(mean)
    gains = slopes(scores.values, centred_mean)
    noise = _noise_variances(scores, scores.values - gains[..., None] * centred_mean)

    # Someone who saw mostly close pairs has z-scores that are too high for the common scale.
    offsets = gains[..., None] * (mean * scores.known - centred_mean)
    aligned = Scores(scores.values + offsets, scores.known)

    # Adding the mean gain leaves nobody out altogether.
    relative_gains = as_weights(gains) + as_weights(gains).mean()
    relative_gains /= relative_gains.mean()
    precision = 1 / noise
    mean_votes = np.mean(precision * relative_gains**2)  # a typical person is to have one vote
    return find_consensus(aligned, precision / mean_votes, relative_gains)


def _powers(scores: Scores, pattern: Values) -> Iterator[Values]:
    """The pattern and its next powers, each orthogonal to the lower ones on a cell's own pairs."""
    lower: Values = np.zeros_like(scores.known)
    term = scores.centre(pattern)
    for _ in range(MOST_DEGREE):
        yield term
        # Orthogonal polynomials follow from the two before them (Forsythe, 1957).
        higher = scores.centre(pattern * term)
        for earlier in (term, lower):
            higher -= slopes(higher, earlier)[..., None] * earlier
        lower, term = term, higher


def _needed_degree(scores: Scores, pattern: Values, layout: Layout) -> int:
    """`DEGREE`, or any higher power in which the levels clearly differ.

    Where people agree closely, a cubic misses the corner at a ceiling by more than their noise.
    Elsewhere, more powers would only use up their few pairs.
    """
    sizes = []  # how much of each power is in each person's scores, in SDs of those scores
    for term in _powers(scores, pattern):
        root_mean_square = np.sqrt(ratio(np.sum(term**2, axis=2), scores.n_pairs))
        sizes.append(slopes(scores.values, term) * root_mean_square)
    differing = 1 + np.flatnonzero(levels_differ(np.stack(sizes, axis=2), layout, CLEARLY))
    return int(differing.max(initial=DEGREE))


def find_departures(scores: Scores, layout: Layout, degree: int | None = None) -> Departures:
    """Regress each cell on a polynomial of the others' consensus.

    Without a ``degree``, the polynomial gets the one that these data need.
    """
    consensus = weighted_consensus(scores)
    pattern = ratio(consensus.of_others, consensus.of_others.std(axis=2, keepdims=True))
    gains = slopes(scores.values, scores.centre(pattern))

    degree = degree or _needed_degree(scores, pattern, layout)
    errors = scores.values
    for term in islice(_powers(scores, pattern), degree):
        errors = errors - slopes(errors, term)[..., None] * term
    variances = ratio(np.sum(errors**2, axis=2), scores.n_pairs**2)

    # An error from the others' mean is larger than one from everybody's, by just this factor.
    errors *= 1 - consensus.leverage
    return Departures(errors, _shrunk(gains, variances), consensus, degree)


def damp_condition_means(errors: Values, known: Values) -> Values:
    """The errors, less half of each condition's mean error.

    People differ most in how far they put one condition from all the others. At full weight,
    that would drown every other difference.
    """
    first, second = pair_ends(count_conditions(errors.shape[-1]))
    means = sum_by_condition(errors) / (sum_by_condition(known) + PRIOR_PAIRS)
    return errors - known * (means[..., first] + means[..., second]) / 2
