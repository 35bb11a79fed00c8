"""Bayesian multidimensional scaling of triplet choices.

Items are points, and the closest pair of a trial tends to be kept together. The result is not one
best configuration, which would overfit a few trials, but the average over all that fit of each
pair's chance of being split, whatever the third item.
"""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ...core.blas import single_threaded_blas
from ...core.options import Options
from ...core.pairs import Array, count_pairs
from ...core.threads import checkpoint, map_threads
from ..features import feature_basis
from .chain import Chain, Choices, as_batch, nearness_of
from .likelihood import LAPSE

__all__ = ["ChoiceFit", "Choices", "fit_choices"]

FEW_TRIALS = 20_000  # below this there are more chains, and every trial is held out by one
MOST_HELD_OUT = 4_000  # by one chain
WARM_UP, TESTING, REJOINING, SAMPLING = 200, 150, 50, 500  # steps
THINNING = 10


class ChoiceFit(NamedTuple):
    """For ``(n_rdms, n_pairs)`` the chance of being split, and how well choices are predicted."""

    mean: Array
    std: Array
    n_held_out: int
    accuracy: float  # on the held-out trials


def fit_choices(choices: Choices, options: Options) -> ChoiceFit:
    """Each chain first runs without some trials and predicts them, and then goes on with all."""
    n_trials, n_pairs = len(choices.trials), count_pairs(choices.n_items)
    n_chains = 6 if n_trials < FEW_TRIALS else 2
    nearness, guide = nearness_of(options.features, n_pairs), feature_basis(options.features)
    every = as_batch(choices, nearness)
    order = np.random.default_rng(options.seed).permutation(n_trials)
    folds = [fold[:MOST_HELD_OUT] for fold in np.array_split(order, 6)]
    thinning = THINNING * (1 if n_pairs * prod(choices.shape) < 100_000 else 2)

    def run(number: int) -> tuple[Array, Array]:
        chain = Chain(choices, every, guide, np.random.default_rng([options.seed, number + 1]))
        is_held = np.zeros(n_trials, dtype=bool)
        is_held[folds[number]] = True
        training, held_out = every.take(~is_held), every.take(is_held)
        predicted = np.zeros((is_held.sum(), 3 - choices.anchored))
        sums = np.zeros((prod(choices.shape), 2, n_pairs), np.float32)
        for step in range(-WARM_UP - TESTING, REJOINING + SAMPLING):
            chain.step(training if step < 0 else every)
            if -TESTING <= step < 0 and step % THINNING == 0:
                predicted += chain.predict(held_out)
            elif step >= REJOINING and (step - REJOINING) % thinning == 0:
                chain.add_chances(nearness, sums)
            checkpoint(1 / (WARM_UP + TESTING + REJOINING + SAMPLING))
        return sums, predicted[:, 0] > predicted[:, 1:].max(axis=1)

    with single_threaded_blas():
        sums, hits = zip(*map_threads(run, range(n_chains), options.n_threads), strict=True)
    n_samples = n_chains * SAMPLING // thinning
    kept, square = np.swapaxes(sum(sums) / np.float64(n_samples), 0, 1)
    mean = 1 - (1 - LAPSE) * kept - LAPSE / (3 - choices.anchored)
    std = (1 - LAPSE) * np.sqrt(np.maximum(square - kept**2, 1e-6))
    is_right = np.concatenate(hits)
    return ChoiceFit(mean, std, len(is_right), float(is_right.mean()))
