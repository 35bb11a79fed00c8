"""The sampler, on choices among pairs.

The result is not one best configuration, which would overfit a few trials. It is each pair's chance
of being split in a triplet, averaged over the third item and over all the configurations that fit.
"""

from __future__ import annotations

import numpy as np

from ....core.arrays import Indices
from ....core.blas import single_threaded_blas
from ....core.options import Options
from ....core.threads import map_threads
from ...sampler.convergence import pool_chains
from ..fits import TrialFit
from .accuracy import held_out_accuracy
from .chains import N_FOLDS, ChainSummary, pose_problem, run_chain
from .questions import Choices, merge_copies, number_questions
from .residuals import correct_by_counts

__all__ = ["Choices", "fit_choices"]

# With fewer different trials, there are more chains, and one holds each trial out. Chosen.
FEW_TRIALS = 20_000
MOST_HELD_OUT = 4_000  # questions, by one chain. Chosen: more would only cost it data.
LEAST_VARIANCE = 1e-6  # of an entry. Chosen, so that no standard error is zero.


def _deal_folds(questions: Indices, seed: int) -> Indices:
    """The fold of each trial, or -1. The trials of one question stay together."""
    shuffled = np.random.default_rng(seed).permutation(questions.max() + 1)[questions]
    is_held_out = shuffled < N_FOLDS * MOST_HELD_OUT
    return np.where(is_held_out, shuffled % N_FOLDS, -1)


def fit_choices(choices: Choices, options: Options) -> TrialFit:
    """Each chain first runs without some questions and predicts them, and then goes on with all."""
    choices, copies = merge_copies(choices)
    problem = pose_problem(choices, copies, options.features)
    questions = number_questions(choices)
    fold = _deal_folds(questions, options.seed)

    def run(number: int) -> ChainSummary:
        rng = np.random.default_rng([options.seed, number + 1])
        return run_chain(problem, fold == number, rng)

    n_chains = N_FOLDS if len(copies) < FEW_TRIALS else 2
    with single_threaded_blas():
        chains = map_threads(run, range(n_chains), options.n_threads)

    means = np.array([chain.mean for chain in chains])
    variances = np.array([chain.variance for chain in chains])
    chosen, variance = pool_chains(means, variances)
    if choices.are_triplets:
        expected = np.mean([chain.expected for chain in chains], axis=0)
        cells, corrections, added_variance = correct_by_counts(choices, copies, expected, variance)
        chosen.flat[cells] = np.clip(chosen.flat[cells] + corrections, 0, 1)
        variance.flat[cells] += added_variance

    hits = np.max([chain.hits for chain in chains], axis=0)
    accuracy = held_out_accuracy(choices, copies, questions, hits)
    dissimilarity = chosen if choices.task == "farthest" else 1 - chosen
    return TrialFit(dissimilarity, np.sqrt(np.maximum(variance, LEAST_VARIANCE)), accuracy)
