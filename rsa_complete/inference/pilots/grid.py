"""The power of each planned study, with the interval that the pilot leaves it."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from ...core.arrays import Values
from .pilot import Pilot
from .t_power import PlannedTest

N_DRAWS = 4000  # of the effect and its variance, for the interval. Chosen.
SMALLEST_VARIANCE = 1e-20  # Chosen, so that a pilot without any noise divides by no zero.


def _planned_variance(pilot: Pilot, scatter: Values, sampling: Values) -> Values:
    """The variance of one subject's effect in the planned study.

    It is the pilot's ``scatter``, less the noise of the pilot's own gaps, plus the ``sampling``
    noise of the planned gaps.
    """
    between = np.maximum(scatter - pilot.of_own_gaps, 0)
    return np.maximum(between + sampling, SMALLEST_VARIANCE)


def _effect_size_interval(pilot: Pilot, sampling: Values, level: float, seed: int) -> Values:
    """``(2, *sampling.shape)``: the ends of an interval for Cohen's d in the planned study.

    The true variance and mean are drawn from their posterior under the usual flat prior.
    """
    rng = np.random.default_rng([seed, 9])
    dof = pilot.n_subjects - 1
    shape = (N_DRAWS, 1, 1, 1)
    scatter = pilot.scatter * dof / rng.chisquare(dof, shape)
    standard_error = np.sqrt(scatter / pilot.n_subjects + pilot.of_shared_gaps)
    effect = pilot.effect + standard_error * rng.standard_normal(shape)
    sizes = effect / np.sqrt(_planned_variance(pilot, scatter, sampling))
    return np.quantile(sizes, [(1 - level) / 2, (1 + level) / 2], axis=0)


def power_grid(
    pilot: Pilot,
    sampling: Values,
    of_mean: Values,
    tests: Iterable[PlannedTest],
    level: float,
    seed: int,
) -> Values:
    """``(3, *sampling.shape)``: the lower end, the estimate and the upper end of the power.

    ``sampling`` is ``(len(n_subjects), len(n_pairs), k)``, with a test for each number of subjects.
    ``of_mean`` is as much of that variance as does not cancel in the subjects' mean.
    """
    variance = _planned_variance(pilot, pilot.scatter, sampling)
    caution = np.sqrt(variance / _planned_variance(pilot, pilot.scatter, of_mean))
    estimate = pilot.effect / np.sqrt(variance)
    lower, upper = _effect_size_interval(pilot, sampling, level, seed)
    # A two-sided test is weakest at zero, which may lie inside the interval.
    nearest_zero = np.clip(0, lower, upper)
    effect_sizes = np.stack([estimate, lower, upper, nearest_zero], axis=-1)
    # Where the pilot is the noisier study, its subjects' deviations are scaled down to fit.
    unit = np.sqrt(np.maximum(variance, pilot.scatter))

    grid = np.empty((3, *sampling.shape))
    for row, test in enumerate(tests):
        for column, effect in np.ndindex(sampling.shape[1:]):
            cell = row, column, effect
            deviations = pilot.deviations[:, effect] / unit[cell]
            powers = test.power(effect_sizes[cell], deviations, caution.item(cell))
            grid[:, row, column, effect] = powers.min(), powers[0], powers.max()
    return grid
