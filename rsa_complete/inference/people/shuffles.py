"""Do the errors of people at the same level of an effect point the same way?

With each person's errors e at a length of one, and contrast weights c, the statistic is

    sum c_s c_t e_s'e_t / sqrt(sum (c_s c_t e_s'e_t)^2),

over any two different people s and t. Nobody's own noise enters, and the denominator lets groups
differ in their noise (compare Chen & Qin, 2010). Between people the effect's labels are shuffled,
and within people each person's difference gets a random sign.
"""

from __future__ import annotations

from itertools import combinations_with_replacement
from typing import NamedTuple

import numpy as np
import scipy

from ...core.arrays import Indices, Mask, Values
from ...core.threads import checkpoint
from ..measures.sums import ratio
from .departures import Departures, as_weights, damp_condition_means
from .layouts import Layout
from .scores import Scores

# The products of so many people with all the others are held at once. Chosen, to bound memory.
PEOPLE_PER_BLOCK = 1024


class Draws(NamedTuple):
    """What decides the shuffles. A point that lacks some people shuffles the rest as others do."""

    n_permutations: int
    seed: int
    is_present: Mask  # for each person who has data at any point, whether they have some here


class Shuffles(NamedTuple):
    """The people's errors, and their weights in the real contrast and then in each shuffled one."""

    errors: Values  # (n_subjects, k, n_pairs), each person's at a length of one
    weights: Values  # (n_contrasts, 1 + n_permutations, n_subjects)
    # (n_subjects, j), orthonormal: how the pattern's own error and the covariates enter people.
    common: Values


def _blind_to_pattern(tested: Values, held: Values, loadings: Values) -> Values:
    """Orthonormal contrasts ``(..., n, k)`` in which the pattern's error cancels.

    That error enters everybody in proportion to their ``loadings``. So the ``tested`` columns are
    regressed on the ``held`` ones with those as weights.
    """
    weighted = held.T * loadings
    coefficients = np.linalg.pinv(weighted @ held) @ weighted @ tested
    contrasts, sizes, _ = np.linalg.svd(tested - held @ coefficients, full_matrices=False)
    return contrasts * (sizes > 1e-9)[..., None, :]


def _at_unit_length(errors: Values) -> tuple[Values, Values]:
    """Errors ``(n_subjects, k, n_pairs)`` divided by their lengths, and those lengths."""
    lengths = np.linalg.norm(errors, axis=(1, 2))
    lengths *= lengths > 1e-9  # the curve fits someone with very few pairs exactly
    return ratio(errors, lengths[:, None, None]), lengths


def _among(orders: Indices, is_present: Mask) -> Indices:
    """Permutations ``(k, n)`` of everybody, as permutations of those who are present.

    Whoever would get an absent person's place gets the one that this person would have got.
    """
    targets = orders[:, is_present]
    while (is_absent := ~is_present[targets]).any():
        targets = np.where(is_absent, np.take_along_axis(orders, targets, axis=1), targets)
    return (np.cumsum(is_present) - 1)[targets]


def draw_shuffles(scores: Scores, found: Departures, layout: Layout, draws: Draws) -> Shuffles:
    """The shuffles come from the seed alone, so every time point gets the same ones."""
    n_permutations, seed, is_present = draws
    rng = np.random.default_rng([seed, 8])
    n_subjects = len(found.errors)
    errors = damp_condition_means(found.errors, scores.known)
    if layout.is_within:
        level_gains = as_weights(found.gains.mean(axis=0))
        contrasts = _blind_to_pattern(layout.tested[0], layout.held[0], level_gains)
        per_pair = ratio(errors, scores.n_pairs[..., None])  # as if all cells had as many pairs
        differences, _ = _at_unit_length(contrasts.T @ per_pair)
        signs = rng.choice([-1.0, 1.0], (1, 1 + n_permutations, len(is_present)))[..., is_present]
        signs[:, 0] = 1
        return Shuffles(differences, signs, np.zeros((n_subjects, 0)))

    errors, lengths = _at_unit_length(errors)
    loadings = ratio(as_weights(found.gains)[:, 0] * scores.n_pairs[:, 0], lengths)
    tested, held = layout.tested[:, 0], layout.held[:, 0]
    # Only what the covariates do not explain of the effect is shuffled (Smith's method).
    unexplained = tested - held @ np.linalg.lstsq(held, tested, rcond=None)[0]
    orders = np.tile(np.arange(len(is_present)), (1 + n_permutations, 1))
    orders[1:] = rng.permuted(orders[1:], axis=1)
    contrasts = _blind_to_pattern(unexplained[_among(orders, is_present)], held, loadings)
    common = scipy.linalg.orth(loadings[:, None] * held)
    return Shuffles(errors, np.ascontiguousarray(contrasts.transpose(2, 0, 1)), common)


def _own_noise(left: Values, common: Values) -> Values:
    """Each person's own squared noise ``(n_subjects,)``, from what is ``left`` of a view.

    Taking out the ``common`` directions is a projection M, which spreads each person's noise over
    the others. The squares of M say how, so they can undo it (Hartley, Rao & Kiefer, 1969).
    """
    n = len(common)
    diagonal = 1 - 2 * np.sum(common**2, axis=1)
    outer = (common[:, :, None] * common[:, None]).reshape(n, -1)

    def spread(noise: Values) -> Values:
        return diagonal * noise + outer @ (noise @ outer)

    squares_of_m = scipy.sparse.linalg.LinearOperator((n, n), spread, spread, dtype=float)
    return np.asarray(scipy.sparse.linalg.lsqr(squares_of_m, np.sum(left**2, axis=1))[0])


def alignment(view: Values, shuffles: Shuffles) -> Values:
    """The statistic ``(1 + n_permutations,)`` for one view ``(n_subjects, ...)`` of the errors."""
    view = view.reshape(len(view), -1)
    weights, common = shuffles.weights, shuffles.common
    view = view - common @ (common.T @ view)
    # That projection gives two people's product a part of everyone's noise, which is put back.
    noisy = _own_noise(view, common)[:, None] * common
    correction = noisy - common @ (common.T @ noisy) / 2
    total, variance = np.zeros((2, weights.shape[1]))
    for start in range(0, len(view), PEOPLE_PER_BLOCK):
        checkpoint()
        block = slice(start, start + PEOPLE_PER_BLOCK)
        products = view @ view[block].T
        products += correction @ common[block].T + common @ correction[block].T
        np.fill_diagonal(products[block], 0)
        total += np.sum((weights @ products) * weights[..., block], axis=(0, 2))

        squares = products**2
        for one, other in combinations_with_replacement(range(len(weights)), 2):
            both = weights[one] * weights[other]
            n_orders = 1 if one == other else 2
            variance += n_orders * np.sum((both @ squares) * both[:, block], axis=1)
    return ratio(total, np.sqrt(np.maximum(variance, 0)))


def by_condition(shifts: Values, shuffles: Shuffles) -> tuple[Values, Values]:
    """Each condition's squared shift, and the part of it that people's own noise would give.

    ``shifts`` are ``(n_subjects, n_conditions, k)``, and both results
    ``(1 + n_permutations, n_conditions)``.
    """
    weights = shuffles.weights
    squares = [np.sum((weights @ own) ** 2, axis=(0, 2)) for own in shifts.swapaxes(0, 1)]
    of_noise = np.sum(weights**2, axis=0) @ np.sum(shifts**2, axis=2)
    return np.column_stack(squares), of_noise


def standardised(statistics: Values) -> Values:
    """Z-scores along the first axis, which runs over the real contrast and its shuffles."""
    spread = statistics.std(axis=0)
    return ratio(statistics - statistics.mean(axis=0), spread * (spread > 1e-9))
