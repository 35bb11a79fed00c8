"""How far each member of a group is trusted to have done the task.

    a member's z-scores = gain * the consensus of the others + noise

An attentive member's gain is near the typical one. Random answers have a gain of zero, and a
reversed scale has minus the typical one. The trust is the posterior probability of being attentive,
in a mixture of these three kinds. So it falls only as far as a member's own pairs give reason to,
and it stays high for everyone if nobody agrees much.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from ...core.arrays import Values
from ...core.threads import checkpoint
from .alignment import Alignment, align
from .smoothing import COARSE, FEWEST_MEMBERS, MOST_INDEPENDENT

ATTENTIVE, RANDOM, REVERSED = range(3)
# The shares of the three kinds before the data, and how many members that belief is worth. Chosen.
PRIOR_SHARES = np.array([0.9, 0.05, 0.05])
PRIOR_MEMBERS = 10
# The SD of attentive members' gains, as a share of the typical gain. Chosen, so that someone who
# agrees a third as much as most is still plausible.
GAIN_SPREAD = 0.3
# Nobody counts less, so a pair that only doubted members saw is still theirs. Chosen.
LEAST_TRUST = 0.01
MOST_ROUNDS = 4  # Chosen.
# In larger groups, several members are left out at once. Chosen, to bound the time.
MOST_FOLDS = 24


class Gains(NamedTuple):
    """Each member's slope on the consensus of the others, ``(n_members,)``."""

    slope: Values
    precision: Values  # one over its variance under random answers, or zero without evidence


def _gains(common: Values, weights: Values) -> Gains:
    """Regress each of ``(n_members, n_pairs)`` on the others, who count by their ``weights``."""
    known = ~np.isnan(common)
    values, votes = np.where(known, common, 0), known.astype(float)
    slope, precision = np.zeros((2, len(common)))
    folds = np.arange(len(common)) % MOST_FOLDS
    of_others = weights * (folds != np.unique(folds)[:, None])
    for fold, sums in enumerate(zip(of_others @ values, of_others @ votes, strict=True)):
        checkpoint()
        consensus = COARSE.mean(*sums)
        for member in np.flatnonzero(folds == fold):
            own, expected = common[member, known[member]], consensus[known[member]]
            expected = expected - expected.mean()
            if expected.std() < 1e-6:  # the others say nothing about these pairs
                continue
            scores = (own - own.mean()) / max(own.std(), 1e-6)
            squares = expected @ expected
            slope[member] = scores @ expected / squares
            precision[member] = squares / (1 + len(own) / MOST_INDEPENDENT)
    return Gains(slope, precision)


def _typical_gain(gains: Gains, trust: Values) -> float:
    """The median gain, in which members count by their trust. It is never negative."""
    order = np.argsort(gains.slope)
    cumulative = np.cumsum((trust * (gains.precision > 0))[order])
    middle = order[np.searchsorted(cumulative, cumulative[-1] / 2)]
    return max(float(gains.slope[middle]), 0.0)


def _chances(gains: Gains, typical: float, shares: Values) -> Values:
    """``(n_members, 3)``: the posterior probability of each kind."""
    means = typical * np.array([1, 0, -1])
    error = 1 / np.maximum(gains.precision, 1e-12)
    variance = error[:, None] + (GAIN_SPREAD * means) ** 2
    slope = np.clip(gains.slope, -typical, typical)  # more than is typical says nothing new
    log_density = -((slope[:, None] - means) ** 2 / variance + np.log(variance)) / 2
    return softmax(np.log(shares) + log_density, axis=1)


def _relative(attentive: Values) -> Values:
    """As a share of the largest. It is rounded, so that a mere trace of doubt changes nothing."""
    return np.maximum(np.round(attentive / attentive.max(), 2), LEAST_TRUST)


def member_trust(common: Values) -> Values:
    """A weight ``(n_members,)`` of up to one, for ``(n_members, n_pairs)`` on the common scale."""
    n_members = len(common)
    trust: Values = np.ones(n_members)
    shares = PRIOR_SHARES
    for _ in range(MOST_ROUNDS):
        gains = _gains(common, trust)
        if np.count_nonzero(gains.precision) < FEWEST_MEMBERS:
            return np.ones(n_members)
        typical = _typical_gain(gains, trust)
        chances = _chances(gains, typical, shares)
        shares = (chances.sum(axis=0) + PRIOR_MEMBERS * PRIOR_SHARES) / (n_members + PRIOR_MEMBERS)
        trust = _relative(chances[:, ATTENTIVE])
        if trust.min() == 1:
            return trust

    # Those who seem random but agree with each other are a minority with a view of its own.
    among_random = _gains(common, chances[:, RANDOM])
    mostly_random = PRIOR_SHARES[[RANDOM, ATTENTIVE, REVERSED]]
    in_minority = _chances(among_random, typical, mostly_random)[:, ATTENTIVE]
    return _relative(chances[:, ATTENTIVE] + chances[:, RANDOM] * in_minority)


def align_by_trust(rows: Values, alignment: Alignment, trust: Values) -> Alignment:
    """The ``alignment`` of ``(n_members, n_pairs)``, in which the doubted count as far noisier.

    The others are aligned again among themselves, as the doubted have blurred their scales.
    """
    offset, scale, noise = (part.copy() for part in alignment)
    trusted = trust > 0.5
    if not trusted.all():
        offset[trusted], scale[trusted], noise[trusted] = align(rows[trusted])
    return Alignment(offset, scale, noise / trust)
