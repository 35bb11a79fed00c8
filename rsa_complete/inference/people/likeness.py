"""The correlation of each two people's complete RDMs, from the few pairs that each has.

Two steps use all the evidence. Each person's RDM is first fitted, on all their own pairs, from the
group's pattern and its main axes. The product of two such fits is then corrected by its error on
the pairs that both people have, as far as those are enough to be trusted (empirical Bayes). Two
people who both have every pair get their plain correlation.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ...core.pairs import pair_ends
from ..measures.sums import diagonals, ratio
from .scores import Scores, find_consensus
from .views import Space, spaces_of_folds

# How much people's true correlations vary around the fits is taken to be at least this. Chosen.
LEAST_SPREAD = 0.05


def _predictors(space: Space, pattern: Values, is_covered: Values) -> Values:
    """``(n_pairs, k)``: the pattern and the products of its axes, as unrelated z-scores."""
    first, second = pair_ends(len(space.axes))
    one, other = np.triu_indices(space.axes.shape[1])
    products = space.axes[first][:, one] * space.axes[second][:, other]
    products += space.axes[first][:, other] * space.axes[second][:, one]
    columns = np.column_stack([products[:, 0], pattern, products[:, 1:]]) * is_covered[:, None]
    basis, triangle = np.linalg.qr(columns)
    sizes = triangle.diagonal()
    is_new = np.abs(sizes) > 1e-9 * np.abs(sizes).max()
    return np.asarray((basis * np.sign(sizes) * is_new)[:, 1:] * np.sqrt(is_covered.sum()))


def _fitted(scores: Scores, is_covered: Values) -> tuple[Values, Values]:
    """Each person's ridge fit ``(n_subjects, n_pairs)``, drawn toward the average person's.

    The second result ``(n_subjects, n_subjects)`` is the variance of the product of two such fits.
    """
    consensus = find_consensus(scores, np.ones(scores.n_pairs.shape))
    folds = zip(spaces_of_folds(consensus), consensus.of_folds, strict=True)
    predictors = [_predictors(space, pattern, is_covered) for space, pattern in folds]
    values, known, n_pairs = scores.values[:, 0], scores.known[:, 0] > 0, scores.n_pairs

    # The scatter of rough slopes, less what sampling gives, is how much people truly differ.
    rough = np.array(
        [own @ predictors[fold] for own, fold in zip(values, consensus.fold, strict=True)]
    )
    rough /= n_pairs
    mean = np.average(rough, axis=0, weights=n_pairs[:, 0])
    of_sampling = 1 / n_pairs - 1 / is_covered.sum()
    spread = np.average((rough - mean) ** 2 - of_sampling, axis=0, weights=n_pairs[:, 0])
    spread = np.maximum(spread, LEAST_SPREAD**2)
    noise = max(1 - np.sum(mean**2 + spread), LEAST_SPREAD)

    fitted = np.empty(values.shape)
    slopes, doubts = np.empty((2, *rough.shape))
    for person, fold in enumerate(consensus.fold):
        design = predictors[fold][known[person]]
        design = design - design.mean(axis=0)
        errors = values[person, known[person]] - design @ mean
        inverse = np.linalg.inv(design.T @ design + np.diag(noise / spread))
        slopes[person] = mean + inverse @ design.T @ errors
        doubts[person] = noise * inverse.diagonal()
        fitted[person] = predictors[fold] @ slopes[person]
    of_one = slopes**2 @ doubts.T
    return fitted, of_one + of_one.T + doubts @ doubts.T


def find_likeness(scores: Scores) -> dict[str, Values]:
    """The variables ``(n_subjects, n_subjects)`` of `between_subjects`. All the RDMs must vary."""
    values, known = scores.values[:, 0], scores.known[:, 0]
    is_covered = np.minimum(known.sum(axis=0), 1)
    n_covered = is_covered.sum()
    fitted, of_fits = _fitted(scores, is_covered)
    expected = fitted @ fitted.T / n_covered

    n_shared = known @ known.T
    on_own = fitted * known
    correction = ratio(values @ values.T - on_own @ on_own.T, n_shared)

    # One pair's term varies by about this much, and n of them are a sample without replacement.
    explained = np.minimum(ratio(np.sum(on_own**2, axis=1), known.sum(axis=1)), 1 - LEAST_SPREAD)
    of_one_pair = 1 - np.outer(explained, explained)
    error = of_one_pair * (ratio(1.0, n_shared, np.inf) - 1 / n_covered)

    weights = np.triu(n_shared, 1) ** 2  # those who share the most show the true spread best
    # What all people share beyond the fits shows in all their corrections together.
    common = ratio(np.sum(weights * correction), weights.sum())
    correction -= common
    excess = np.where(weights > 0, correction**2 - error - of_fits, 0)
    of_rest = max(float(ratio(np.sum(weights * excess), weights.sum())), LEAST_SPREAD**2)
    spread = of_fits + of_rest
    trust = spread / (spread + error)

    dissimilarity = 1 - np.clip(expected + common + trust * correction, -1, 1)
    standard_error = np.sqrt(spread * (1 - trust))
    diagonals(dissimilarity)[:] = diagonals(standard_error)[:] = 0
    return {
        "dissimilarity": (dissimilarity + dissimilarity.T) / 2,
        "se": standard_error,
        "n_shared": n_shared,
    }
