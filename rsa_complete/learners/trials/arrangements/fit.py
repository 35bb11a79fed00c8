"""The fit to arrangements: the sampler, blended with inverse MDS as held-out trials suggest."""

from __future__ import annotations

import numpy as np

from ....core.arrays import Indices, Values
from ....core.blas import single_threaded_blas
from ....core.options import Options
from ....core.threads import map_threads
from ...sampler.convergence import pool_chains
from ..fits import Accuracy, TrialFit
from .accuracy import held_out_accuracy
from .blend import learners_rdms, weigh_learners
from .chains import Moments, Problem, pose_problem, run_chain
from .screens import Arrangements, measure_screens
from .variances import blend_variance

N_FOLDS = 6  # and as many chains. Chosen.
# This is added to each predicted distance. Chosen, so that a trial whose items are all predicted
# to coincide does not divide by zero.
SHORTEST = 1e-9


def _deal_folds(arrangements: Arrangements, rng: np.random.Generator) -> Indices:
    """``(n_trials,)``: each person's trials are spread over the folds. A lone trial is in none."""
    n_trials = len(arrangements.sizes)
    if n_trials == 1:
        return np.array([-1])
    order = np.lexsort([rng.random(n_trials), arrangements.owners])
    return np.argsort(order) % N_FOLDS


def _validate(
    problem: Problem, predicted: Values, fold: Indices, rng: np.random.Generator
) -> Accuracy:
    """The blend's accuracy on each fold, with weights that were learned from the other folds."""
    screens = problem.screens
    if len(fold) == 1:
        return Accuracy(np.nan, chance=0.5, n_trials=0, p_value=np.nan, correlation=np.nan)
    blended = np.empty(len(predicted))
    for number in np.unique(fold):
        tested = (fold == number)[screens.trial]
        weights = weigh_learners(screens, predicted, problem.weights[screens.trial] * ~tested)
        blended[tested] = predicted[tested] @ weights
    return held_out_accuracy(problem.arrangements, screens, blended, rng)


def fit_screens(arrangements: Arrangements, options: Options) -> TrialFit:
    """The RDMs ``(n_rdms, n_pairs)``, each with a root mean square of one, and their errors.

    Each chain first runs without some trials and predicts them, and then goes on with all. Those
    predictions give the weights of the blend, and the held-out accuracy.
    """
    rng = np.random.default_rng(options.seed)
    screens = measure_screens(arrangements)
    problem = pose_problem(arrangements, screens, options.features)
    fold = _deal_folds(arrangements, rng)
    n_learners = 2 if screens.n_rdms == 1 else 3  # see `learners_rdms`
    # Each chain fills in the distances of its own fold, as each learner predicts them.
    predicted = np.ones((len(screens.trial), n_learners))

    def run(number: int) -> Moments:
        own_rng = np.random.default_rng([options.seed, number + 1])
        held_out = fold == number
        without, moments = run_chain(problem, held_out, own_rng)
        if held_out.any():
            tested = held_out[screens.trial]
            training = screens.of_trials(~held_out)
            for column, rdms in enumerate(learners_rdms(training, without, own_rng)):
                predicted[tested, column] = rdms.flat[screens.cell[tested]] + SHORTEST
        return moments

    with single_threaded_blas():
        chains = map_threads(run, range(N_FOLDS), options.n_threads)
        means = np.array([chain.mean for chain in chains])
        variances = np.array([chain.variance for chain in chains])
        sampled = Moments(*pool_chains(means, variances))
        accuracy = _validate(problem, predicted, fold, rng)
        counted = (problem.weights * (fold >= 0))[screens.trial]
        weights = weigh_learners(screens, predicted, counted)
        learners = np.array(learners_rdms(screens, sampled.mean, rng))

    mean = np.tensordot(weights, learners, axes=1)
    if len(fold) == 1:
        variance = np.full(mean.shape, np.nan)  # nothing shows how far a lone trial errs
    else:
        variance = blend_variance(problem, sampled.variance, learners, weights, predicted)
    unit = np.sqrt(np.mean(mean**2, axis=1, keepdims=True))  # as in `inverse_mds`
    return TrialFit(mean / unit, np.sqrt(variance) / unit, accuracy)
