"""The weights with which learners are blended. This is stacking (Wolpert, 1992), with a prior.

With E for the learners' errors on held-out pairs, the weights w sum to one and minimise

    |E w|^2 / noise^2 + |w - default|^2 / sd^2.

So they stay near the default weights until there are enough errors to say otherwise.
"""

from __future__ import annotations

import numpy as np
from scipy.optimize import nnls

from ...core.arrays import Values

# How far weights are expected to lie from the defaults. Tuned.
WEIGHT_SD = 0.25

# In a non-negative fit, the sum of the weights counts this many times as much as an error. Chosen,
# so that the sum is one to about four digits.
SUM_PENALTY = 100


def blend_weights(
    errors: Values, noise: float, default: Values, sd: float, *, non_negative: bool
) -> Values:
    """The weights ``(n_learners,)`` for the ``errors`` ``(k, n_learners)``, by the formula above.

    A fill is shown to users, and ``non_negative`` weights keep it between those of the learners.
    A prediction that is corrected afterwards is better off without that limit.
    """
    if not noise > 0:
        return default
    n_learners = len(default)
    system = np.vstack([errors / noise, np.eye(n_learners) / sd])
    target = np.concatenate([np.zeros(len(errors)), default / sd])

    if non_negative:
        penalty = SUM_PENALTY * np.sqrt(len(errors))
        system = np.vstack([system, np.full(n_learners, penalty)])
        weights, _ = nnls(system, np.append(target, penalty))
        return weights / weights.sum()

    # By a Lagrange multiplier: from the free solution, go the cheapest way to a sum of one.
    precision = system.T @ system
    free = np.linalg.solve(precision, system.T @ target)
    direction = np.linalg.solve(precision, np.ones(n_learners))
    return free + direction * (1 - free.sum()) / direction.sum()


def convex_weights(errors: Values, default: Values, sd: float) -> Values:
    """Non-negative `blend_weights`, with the best learner's error as the noise."""
    if len(errors) == 0:
        return default
    noise = np.sqrt(np.mean(errors**2, axis=0).min())
    return blend_weights(errors, noise, default, sd, non_negative=True)


def free_weights(products: Values, n_errors: float, default: Values) -> Values:
    """`blend_weights` of any sign, with the default blend's error as the noise.

    ``products`` is E'E, which takes far less room than the errors of a large group.
    """
    variances, directions = np.linalg.eigh(products)
    errors = (directions * np.sqrt(np.maximum(variances, 0))).T  # with the same products
    noise = np.linalg.norm(errors @ default) / np.sqrt(max(n_errors, 1))
    return blend_weights(errors, float(noise), default, WEIGHT_SD, non_negative=False)
