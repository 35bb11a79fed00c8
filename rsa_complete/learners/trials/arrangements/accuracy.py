"""How well held-out arrangements were predicted, and whether random ones would be as well.

Each trial counts once. Otherwise a first trial with all the items, which the small ones cannot
predict, would outweigh them all.
"""

from __future__ import annotations

import numpy as np
import scipy

from ....core.arrays import Values
from ..fits import Accuracy
from .screens import Arrangements, Screens, measure_screens

N_SHUFFLES = 30  # that give the SD of a correlation by chance. Chosen.
N_RIVALS = 8  # the other distances of its trial with which each one is compared. Chosen.


def mean_correlation(screens: Screens, predicted: Values) -> float:
    """Pearson's r within each trial, averaged over the trials."""
    guess = predicted - screens.trial_mean(predicted)[screens.trial]
    truth = screens.distance - screens.trial_mean(screens.distance)[screens.trial]
    spread = np.sqrt(screens.trial_mean(guess**2) * screens.trial_mean(truth**2))
    correlations = screens.trial_mean(guess * truth) / np.maximum(spread, 1e-12)
    return float(correlations.mean())


def _share_in_order(screens: Screens, predicted: Values, rng: np.random.Generator) -> float:
    """How often the longer of two distances of a trial is predicted to be so. Ties count half."""
    n_distances = np.bincount(screens.trial)
    trial_start = (np.cumsum(n_distances) - n_distances)[screens.trial]
    trial_size = n_distances[screens.trial]
    place = np.arange(len(predicted)) - trial_start

    agreement = 0.0
    for _ in range(N_RIVALS):
        other_place = (place + rng.integers(1, trial_size)) % trial_size
        rival = trial_start + other_place
        longer = np.sign(screens.distance - screens.distance[rival])
        predicted_longer = np.sign(predicted - predicted[rival])
        agreement += screens.trial_mean(longer * predicted_longer).mean() / N_RIVALS
    return float(1 + agreement) / 2


def _p_value(
    arrangements: Arrangements, predicted: Values, correlation: float, rng: np.random.Generator
) -> float:
    """Of so high a correlation, if the items of each trial had been dealt to its places at random.

    Its mean would then be zero, and a few shuffles give its standard deviation.
    """
    trial = np.repeat(np.arange(len(arrangements.sizes)), arrangements.sizes)
    by_chance = []
    for _ in range(N_SHUFFLES):
        order = np.argsort(trial + rng.random(len(trial)))
        shuffled = arrangements._replace(positions=arrangements.positions[order])
        by_chance.append(mean_correlation(measure_screens(shuffled), predicted))
    sd = np.sqrt(np.mean(np.square(by_chance)))
    return float(scipy.special.stdtr(N_SHUFFLES, -correlation / sd)) if sd > 0 else 1.0


def held_out_accuracy(
    arrangements: Arrangements, screens: Screens, predicted: Values, rng: np.random.Generator
) -> Accuracy:
    """``predicted`` ``(s,)`` holds each distance, as it was predicted without its trial."""
    correlation = mean_correlation(screens, predicted)
    return Accuracy(
        value=_share_in_order(screens, predicted, rng),
        chance=0.5,
        n_trials=len(arrangements.sizes),
        p_value=_p_value(arrangements, predicted, correlation, rng),
        correlation=correlation,
    )
