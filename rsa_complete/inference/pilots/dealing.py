"""What changes if the pairs are dealt out evenly, and not drawn at random for each subject.

Some pairs move everybody's fit alike. One subject's sample of them is then too high where another's
is too low, and if every pair is asked equally often, those errors cancel in the mean. The test does
not count on that. So it is cautious, and finds a weak effect less often than with random pairs.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Counts, Values
from ..measures.sums import ratio, sum_by_subject
from ..study.study import Study
from .pilot import Pilot, of_one_pair


def unevenness(times_shown: Values, chance: Values | float) -> Values:
    """The variance of counts that are as even as can be, as a share of that of random ones.

    ``times_shown`` is their mean, and ``chance`` that of one random draw.
    """
    return ratio(times_shown % 1 * (1 - times_shown % 1), times_shown * (1 - chance))


def _in_common(study: Study, influence: Values) -> Values:
    """``(k,)``: the covariance of two subjects' ``influence`` values on one pair."""

    def of_couples(values: Values) -> Values:
        """The sum of the products of ``(n_rdms, ..., n_pairs)``, over RDMs of two subjects."""
        by_subject = sum_by_subject(values.astype(float), study.subjects)
        return np.sum(by_subject.sum(axis=0) ** 2 - np.sum(by_subject**2, axis=0), axis=-1)

    return np.maximum(ratio(of_couples(influence), of_couples(~np.isnan(study.rows))), 0)


def as_seen(sampling: Values, of_mean: Values, n_subjects: Counts) -> Values:
    """The ``sampling`` variance in a test. Errors that cancel set the subjects further apart."""
    return sampling + (sampling - of_mean) / (n_subjects[:, None, None] - 1)


def variances_if_dealt(
    study: Study, pilot: Pilot, sampling: Values, n_subjects: Counts, n_pairs: Counts
) -> tuple[Values, Values]:
    """The ``sampling`` variance as the test sees it, and as much of it as the mean really has.

    All are ``(len(n_subjects), len(n_pairs), k)``, and on the scale of one subject.
    """
    share = n_pairs[:, None] / study.domain.sum()
    cancels = 1 - unevenness(n_subjects[:, None, None] * share, share)

    # The mean has no more error than it would have without any prediction of the gaps.
    left = of_one_pair(study, pilot) - _in_common(study, pilot.influence) * cancels
    of_mean = np.clip(left * (1 - share) / (n_pairs[:, None] - 1), 0, sampling)
    return as_seen(sampling, of_mean, n_subjects), of_mean
