"""The power of a one-sample t test, where the subjects need not be normally distributed.

Real groups often hold a few people who fit a model far better than the rest. In a small study that
moves the power by 0.1 and more, so the normal formula is corrected for the pilot's shape.
"""

from __future__ import annotations

import numpy as np
import scipy

from ...core.arrays import Indices, Values

LARGEST_NONCENTRALITY = 35  # Chosen: SciPy's noncentral t is reliable up to here.
# This many studies are drawn for the correction. Derived: it then errs by under 0.01.
N_STUDIES = 8000
# Studies with more subjects are not corrected. Chosen: their mean is close enough to normal.
MOST_CORRECTED = 150


def _critical_t(dof: Indices | int, alpha: float, two_sided: bool) -> Values:
    """The value of t above which the test rejects."""
    upper_tail = alpha / 2 if two_sided else alpha
    return scipy.stats.t.isf(upper_tail, dof)


def t_test_power(
    noncentrality: Values, dof: Indices | int, alpha: float, two_sided: bool, caution: float = 1
) -> Values:
    """The chance that a t test of normal values rejects, if the mean is so many standard errors.

    Those are the standard errors that the test expects. The true one is ``caution`` times smaller.
    """
    critical = caution * _critical_t(dof, alpha, two_sided)
    noncentrality = caution * noncentrality
    noncentrality = np.clip(noncentrality, -LARGEST_NONCENTRALITY, LARGEST_NONCENTRALITY)
    chance = scipy.stats.nct.sf(critical, dof, noncentrality)
    if two_sided:
        chance += scipy.stats.nct.sf(critical, dof, -noncentrality)
    return np.clip(chance, 0, 1)


def _share_rejected(noise: Values, effect_sizes: Values, alpha: float, two_sided: bool) -> Values:
    """For each effect size, the share of studies ``(n_studies, n_subjects)`` that find it."""
    n_subjects = noise.shape[1]
    means = effect_sizes[:, None] + noise.mean(axis=1)
    standard_errors = noise.std(axis=1, ddof=1) / np.sqrt(n_subjects)
    critical = _critical_t(n_subjects - 1, alpha, two_sided)
    return np.mean((np.abs(means) if two_sided else means) > critical * standard_errors, axis=1)


class PlannedTest:
    """A t test across ``n_subjects``, with random studies that serve every effect alike."""

    def __init__(self, n_subjects: int, alpha: float, two_sided: bool, seed: int) -> None:
        self.n_subjects, self._alpha, self._two_sided = n_subjects, alpha, two_sided
        rng = np.random.default_rng([seed, 10])
        size = (2, N_STUDIES, min(n_subjects, MOST_CORRECTED))
        self._of_people, self._of_the_rest = rng.standard_normal(size)
        self._quantiles = scipy.special.ndtr(self._of_people)

    def power(self, effect_sizes: Values, deviations: Values, caution: float = 1) -> Values:
        """The power at each of some values ``(m,)`` of Cohen's d.

        ``deviations`` ``(n_pilot_subjects,)`` are those of the pilot's subjects from their mean, in
        SDs of the planned study. A planned subject has one of them, plus normal noise that makes
        the variance up to one. ``caution`` is as for `t_test_power`.
        """
        n_subjects, test = self.n_subjects, (self._alpha, self._two_sided)
        if_normal = t_test_power(effect_sizes * np.sqrt(n_subjects), n_subjects - 1, *test, caution)
        if n_subjects > MOST_CORRECTED:
            return if_normal

        variance = deviations.var()
        rest = np.sqrt(max(1 - variance, 0)) * self._of_the_rest
        # Each normal draw picks the pilot's subject who stands at the same quantile.
        n_pilot = len(deviations)
        places = np.minimum(self._quantiles * n_pilot, n_pilot - 1).astype(int)
        like_the_pilot = np.sort(deviations)[places] + rest
        # Both sets of studies come from the same draws, so their difference has little noise.
        normal = np.sqrt(variance) * self._of_people + rest
        correction = _share_rejected(like_the_pilot, effect_sizes, *test)
        correction -= _share_rejected(normal, effect_sizes, *test)
        return np.clip(if_normal + correction, 0, 1)
