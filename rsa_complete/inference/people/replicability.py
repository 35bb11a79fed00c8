"""How well the mean RDM of a group would replicate.

If two people's z-scores correlate at a, and k people judged a pair, its mean has the variance
a + (1 - a) / k. The mean RDM then correlates with that of a replication at

    a / (a + (1 - a) * mean(1 / k)).

On complete data that is the formula of Spearman and Brown.
"""

from __future__ import annotations

from bisect import bisect_left

import numpy as np
import scipy

from ...core.arrays import Values
from ..measures.sums import ratio
from .layouts import of_one_level
from .products import agreement_of_levels
from .scores import Scores

MOST_PEOPLE = 1_000_000  # beyond which no number of people is given. Chosen.


def of_mean(agreement: Values | float, noise_left: float) -> Values:
    """The formula above, where ``noise_left`` is mean(1 / k)."""
    signal = np.clip(agreement, 0, 1)
    return np.asarray(signal / (signal + (1 - signal) * noise_left))


def _noise_left(n_people: int, chance: float) -> float:
    """mean(1 / k) over the pairs that anyone judged, if each person has a pair by this chance."""
    spread = 10 * np.sqrt(n_people * chance) + 10
    counts = np.arange(max(int(n_people * chance - spread), 1), n_people + 1)[: int(2 * spread)]
    shares = scipy.stats.binom.pmf(counts, n_people, chance)
    return float(shares @ (1 / counts) / shares.sum())


def _people_needed(agreement: float, counts: Values, n_people: int, target: float) -> float:
    """The fewest people for the ``target``, if they judge as many pairs as these people did."""
    if np.isnan(agreement):
        return np.nan
    # People who were given the same pairs overlap more than their share of all pairs suggests.
    overlap = np.sum(counts * (counts - 1)) / (counts.sum() * (n_people - 1))
    chance = min(max(overlap, counts.mean() / n_people), 1)
    now = float(np.mean(1 / counts[counts > 0]))

    def reaches(n: int) -> bool:
        return bool(of_mean(agreement, _noise_left(n, chance)) >= target)

    needed = bisect_left(range(MOST_PEOPLE + 1), True, lo=1, key=reaches)
    if of_mean(agreement, now) >= target:  # this study's own counts are known exactly
        return min(needed, n_people)
    return max(needed, n_people + 1) if needed <= MOST_PEOPLE else np.inf


def find_reliability(scores: Scores, level: float, target: float) -> dict[str, Values | float]:
    """The variables of `reliability`."""
    n_people = len(scores.values)
    found = agreement_of_levels(scores, of_one_level(n_people))
    agreement = float(np.clip(found.estimate.item(), -1, 1))

    # The interval is symmetric in Fisher's z.
    inside = np.clip(agreement, -1 + 1e-12, 1 - 1e-12)
    quantile = scipy.special.stdtrit(n_people - 1, (1 + level) / 2)
    margin = quantile * ratio(found.standard_error.item(), np.array(1 - inside**2))
    lower, upper = np.tanh(np.arctanh(inside) + margin * np.array([-1, 1]))

    counts = scores.known.sum(axis=(0, 1))
    noise_left = float(np.mean(1 / counts[counts > 0]))
    return {
        "group": of_mean(agreement, noise_left),
        "group_lower": of_mean(lower, noise_left),
        "group_upper": of_mean(upper, noise_left),
        "subject": agreement,
        "subject_lower": lower,
        "subject_upper": upper,
        "n_subjects": n_people,
        "n_needed": _people_needed(agreement, counts, n_people, target),
        "share_covered": float(np.mean(counts > 0)),
    }
