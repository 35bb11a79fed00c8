"""The errors of a group's map, from the maps of other samples of subjects."""

from __future__ import annotations

import numpy as np
from scipy.linalg import orthogonal_procrustes

from ...core.arrays import Values

# Derived: the departures of two subjects from their mean lie on one line, and give no ellipse.
FEWEST_SUBJECTS = 3
# The level at which an ellipse is widened by just the right amount. Chosen: that of `plot.map`.
LEVEL = 0.9


def widening(n_subjects: Values) -> Values:
    """The factor on a covariance that allows for its being estimated from so few subjects.

    It is the quantile of Hotelling's T^2 in a plane over that of chi-square, at `LEVEL`.
    """
    dof = n_subjects - 1
    hotelling = dof * ((1 - LEVEL) ** (-2 / (dof - 1)) - 1)
    chi_square = -2 * np.log(1 - LEVEL)
    return hotelling / chi_square


def covariance_of_samples(points: Values, samples: Values, evidence: Values) -> Values:
    """``(n, d, d)``: the scatter of centred maps ``(n_samples, n, d)`` around ``(n, d)`` points.

    ``evidence`` ``(n_subjects, n)`` is how much each subject tells of each condition. A condition
    that too few subjects saw is NaN.
    """
    rotations = np.array([orthogonal_procrustes(sample, points)[0] for sample in samples])
    departures = samples @ rotations - points
    covariance = np.einsum("sij,sik->ijk", departures, departures) / len(samples)

    has_enough = np.count_nonzero(evidence, axis=0) >= FEWEST_SUBJECTS
    shares = evidence[:, has_enough] / evidence[:, has_enough].sum(axis=0)
    n_effective = 1 / np.sum(shares**2, axis=0)  # Kish's effective sample size
    factors = np.full(len(points), np.nan)
    factors[has_enough] = widening(np.maximum(n_effective, FEWEST_SUBJECTS))
    return covariance * factors[:, None, None]
