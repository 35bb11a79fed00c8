"""The weights of a blend, against a known value and against a general optimiser."""

import numpy as np
import pytest
from scipy.optimize import minimize

from rsa_complete.learners.blending.weights import (
    WEIGHT_SD,
    blend_weights,
    convex_weights,
    free_weights,
)

DEFAULT = np.array([0.5, 0.3, 0.2])


def learners_errors(seed):
    """Errors that share a part, so that the worst learner's best weight is negative."""
    rng = np.random.default_rng(seed)
    shared = rng.normal(size=(200, 1))
    return shared * [1, 1.5, 3] + 0.5 * rng.normal(size=(200, 3))


def by_optimiser(errors, noise, lowest):
    """The minimum of the documented loss, with no weight below ``lowest``."""

    def loss(weights):
        misfit = np.sum((errors @ weights / noise) ** 2)
        prior = np.sum(((weights - DEFAULT) / WEIGHT_SD) ** 2)
        return (misfit + prior) / len(errors)

    sums_to_one = {"type": "eq", "fun": lambda weights: weights.sum() - 1}
    bounds = [(lowest, None)] * len(DEFAULT)
    return minimize(loss, DEFAULT, bounds=bounds, constraints=sums_to_one, tol=1e-12).x


@pytest.mark.parametrize("non_negative", [True, False])
def test_without_a_prior_independent_learners_are_weighted_by_their_precision(non_negative):
    errors = np.diag([1.0, 2.0, 4.0])
    weights = blend_weights(errors, 1.0, DEFAULT, 1e6, non_negative=non_negative)
    assert weights == pytest.approx(np.array([16, 4, 1]) / 21, abs=1e-6)


@pytest.mark.parametrize("seed", range(3))
def test_free_weights_minimise_the_loss_and_may_be_negative(seed):
    errors = learners_errors(seed)
    noise = np.sqrt(np.mean((errors @ DEFAULT) ** 2))
    weights = free_weights(errors.T @ errors, len(errors), DEFAULT)
    assert weights == pytest.approx(by_optimiser(errors, noise, None), abs=1e-4)
    assert weights.min() < 0


@pytest.mark.parametrize("seed", range(3))
def test_convex_weights_minimise_the_loss_and_stop_at_zero(seed):
    errors = learners_errors(seed)
    noise = np.sqrt(np.mean(errors[:, 0] ** 2))  # that of the best learner
    weights = convex_weights(errors, DEFAULT, WEIGHT_SD)
    assert weights == pytest.approx(by_optimiser(errors, noise, 0), abs=1e-4)
    assert weights.min() == 0


@pytest.mark.parametrize("errors", [np.empty((0, 3)), np.zeros((5, 3))], ids=["none", "all zero"])
def test_errors_that_tell_no_learner_apart_leave_the_default(errors):
    assert convex_weights(errors, DEFAULT, WEIGHT_SD) == pytest.approx(DEFAULT)
    assert free_weights(errors.T @ errors, len(errors), DEFAULT) == pytest.approx(DEFAULT)
