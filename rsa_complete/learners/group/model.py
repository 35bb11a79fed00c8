"""How the other members of a group predict one member.

The fills of `members` and the cross-fitted predictions of `crossfit` are both made from these
parts. All values are on the common scale of `alignment`.

A *donor* is another member whose deviations from the group help to predict this member's.
"""

from __future__ import annotations

from math import ceil

import numpy as np
from scipy.linalg import lapack

from ...core.arrays import Values
from ...core.features import Features
from ..single.embedding import Covariate, Posterior
from ..single.features import sample_with_features
from ..single.kernel_ridge import axes_of, leading_basis, profile_kernel, smooth_residual
from .smoothing import MOST_INDEPENDENT

# The ridge penalty on a member's deviations from the group. Tuned.
MEMBER_PENALTY = 0.7

# Donors come from a block of this many members. Chosen, to keep the cost linear.
DONOR_BLOCK = 128

# The prior variances in the regression on donors: of the intercept, of the change in the group's
# weight, and of all the donors' weights together. Tuned.
INTERCEPT_VARIANCE = 0.02
GROUP_VARIANCE = 0.05
DONOR_VARIANCE = 0.15


def _block_of(member: int, n_members: int) -> slice:
    """The members among whom this one finds its donors."""
    blocks = np.array_split(np.arange(n_members), ceil(n_members / DONOR_BLOCK))
    block = next(block for block in blocks if member <= block[-1])
    return slice(block[0], block[-1] + 1)


def _regress_on_donors(target: Values, others: Values, deviations: Values) -> Values:
    """Bayesian regression of a member's known pairs, less the ``others``' RDM on those pairs.

    The coefficients are those of an intercept, of that RDM, and of the donors' ``deviations``.
    Each donor's prior variance is re-estimated, as in automatic relevance determination. One close
    match, such as another session of the same subject, can then count for much more than the rest.
    """
    design = np.vstack([np.ones(len(target)), others, deviations])
    noise = (np.var(target) + 1e-6) * (1 + len(target) / MOST_INDEPENDENT)
    from_data = design @ design.T / noise
    evidence = design @ target / noise

    typical = DONOR_VARIANCE / max(len(deviations), 4)
    prior = np.array([INTERCEPT_VARIANCE, GROUP_VARIANCE, *np.full(len(deviations), typical)])
    for _ in range(4):
        # With L L' for the precision, the covariance is R'R, where R is the inverse of L.
        precision = from_data + np.diag(1 / prior)
        lower, failure = lapack.dpotrf(precision.T, lower=True, overwrite_a=True)
        assert not failure  # the priors and the least noise keep it far from singular
        root, _ = lapack.dtrtri(lower, lower=True, overwrite_c=True)
        coefficients = root.T @ (root @ evidence)
        expected_squares = coefficients**2 + np.einsum("ij,ij->j", root, root)
        prior[2:] = (typical + expected_squares[2:]) / 2
    return coefficients


class GroupModel:
    """The group's RDM ``(n_pairs,)``, with the ways in which it helps to predict a member.

    In the methods, ``vector`` is the member's own, and ``others`` is the group's RDM without it.
    """

    def __init__(self, mean: Values, features: Features, penalty: float = MEMBER_PENALTY) -> None:
        self.mean = mean
        self.axes = axes_of(mean)
        self._kernel = leading_basis(profile_kernel(mean))
        self._features = features
        self._penalty = penalty

    def smooth(self, vector: Values, expected: Values) -> Values:
        """Add the member's deviations from ``expected``, spread to conditions that are alike."""
        return smooth_residual(vector, expected, self._kernel, self._penalty)

    def deviation(self, vector: Values, fill: Values) -> Values:
        """How a member deviates from the group, with its gaps taken from ``fill``."""
        return np.where(np.isnan(vector), fill, vector) - self.mean

    def from_donors(
        self, member: int, vector: Values, others: Values, deviations: Values
    ) -> Values:
        """Predict a member from the `deviation` ``(n_members, n_pairs)`` of those like it."""
        block = _block_of(member, len(deviations))
        is_donor = np.arange(block.start, block.stop) != member
        known = np.flatnonzero(~np.isnan(vector))
        donors = deviations[block].take(known, axis=1)[is_donor]
        # The group's RDM holds this member's values, and so would each donor's deviation from it.
        donors -= donors.mean(axis=0)
        coefficients = _regress_on_donors((vector - others)[known], others[known], donors)
        intercept, of_group, of_donors = coefficients[0], coefficients[1], coefficients[2:]

        # To centre the weights does the same as to centre the donors, without a copy of them.
        weights = np.zeros(len(is_donor))
        weights[is_donor] = of_donors - of_donors.mean()
        return intercept + (1 + of_group) * others + weights @ deviations[block]

    def anchored_embedding(
        self, vector: Values, others: Values, steps: int, rng: np.random.Generator
    ) -> Posterior:
        """The member's embedding, with the group's axes as a guide and its RDM as a covariate."""
        covariates = [Covariate(others)]
        return sample_with_features(
            vector, steps, rng, self._features, self.axes, covariates=covariates
        )
