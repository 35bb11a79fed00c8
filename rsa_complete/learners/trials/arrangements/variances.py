"""The variances of a fit to arrangements.

The sampler's own are too small where one large trial is most of the evidence. Errors of placement
leave a screen exactly two-dimensional, so the sampler can fit them, and then sees no noise. Only
held-out trials show those errors, so they set a floor under the variances.
"""

from __future__ import annotations

import numpy as np

from ....core.arrays import Counts, Values
from ....core.pairs import pair_ends
from .blend import OWN_INVERSE_MDS
from .chains import Problem
from .screens import Screens

# A trial moves an item by this power of its evidence. It is above one, since the sampler's robust
# likelihood sides with the larger trial. Tuned on simulations, where 2 and 3 did equally well.
EVIDENCE_POWER = 2


def noise_kept(problem: Problem) -> Values:
    """The share of one trial's noise variance that is left in each entry of the fit.

    An item's place is a weighted mean over its trials, which keeps sum(w^2) / sum(w)^2 of their
    variance (Kish, 1965). A pair keeps the mean of its two items' shares.

    Returns
    -------
    ``(n_rdms, n_pairs)``. An item that is in no trial counts as if it were in one.
    """
    arrangements, n_rdms = problem.arrangements, problem.screens.n_rdms
    sizes, n_items = arrangements.sizes, arrangements.n_items
    evidence = problem.weights * (sizes - 1)  # what a trial says about each of its items
    weights = np.repeat(evidence**EVIDENCE_POWER, sizes)
    points = np.repeat(arrangements.owners, sizes) * n_items + arrangements.items
    totals = np.bincount(points, weights, n_rdms * n_items)
    squares = np.bincount(points, weights**2, n_rdms * n_items)
    by_item = np.divide(squares, totals**2, out=np.ones(len(totals)), where=totals > 0)
    by_item = by_item.reshape(n_rdms, n_items)
    first, second = pair_ends(n_items)
    return (by_item[:, first] + by_item[:, second]) / 2


def trial_noise(screens: Screens, predicted: Values, kept: Values) -> float:
    """The noise variance of one distance on a screen, whose mean distance is one.

    ``predicted`` ``(s,)`` holds each screen distance, as it was predicted without its trial.
    ``kept`` is what `noise_kept` returns.
    """
    errors = screens.relative(predicted) - screens.relative(screens.distance)
    dof = np.bincount(screens.trial) - 1  # each trial's scale is free
    squared_errors = np.bincount(screens.trial, errors**2) / dof
    # Such an error holds the noise of its own trial, and what the fit keeps of the others'.
    kept_by_trial = screens.trial_mean(kept.flat[screens.cell])
    return float(np.mean(squared_errors / (1 + kept_by_trial)))


def _effective_counts(screens: Screens) -> Counts:
    """``(n_rdms, n_pairs)``: each pair's trials, less what it takes to find their scales."""
    n_distances = np.bincount(screens.trial)
    worth = 1 - 1 / n_distances
    counts = np.bincount(screens.cell, worth[screens.trial], screens.n_rdms * screens.n_pairs)
    return counts.reshape(screens.n_rdms, screens.n_pairs)


def blend_variance(
    problem: Problem, sampled: Values, learners: Values, weights: Values, predicted: Values
) -> Values:
    """The variance of each entry of the blend.

    Parameters
    ----------
    sampled : ``(n_rdms, n_pairs)``
        The variance of the sampler's draws.
    learners : ``(n_learners, n_rdms, n_pairs)``
        The RDMs that are blended, each with a mean of one.
    weights : ``(n_learners,)``
    predicted : ``(s, n_learners)``
        Each screen distance, as each learner predicted it without its trial.

    Returns
    -------
    ``(n_rdms, n_pairs)``
    """
    kept = noise_kept(problem)
    noise = trial_noise(problem.screens, predicted @ weights, kept)

    # Inverse MDS takes a pair from its own trials alone, so its share brings their noise along.
    counts = _effective_counts(problem.screens)
    share = weights[OWN_INVERSE_MDS] ** 2 * (counts > 0)
    of_inverse_mds = np.divide(noise, counts, out=np.zeros(counts.shape), where=counts > 0)
    within_learners = (1 - share) * sampled + share * of_inverse_mds

    # The learners may differ. Any of them could be right, so that adds error.
    blend = np.tensordot(weights, learners, axes=1)
    between_learners = np.tensordot(weights, (learners - blend) ** 2, axes=1)
    return np.maximum(within_learners + between_learners, noise * kept)
