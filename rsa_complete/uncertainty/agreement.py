"""Making a group's draws agree with each other as much as its members do.

Held-out errors say how large a fill's error is, but hardly how much of it the members share.
The pairs that two members both have do show that: they should differ as much there as the
draws do anywhere else.
"""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from ..core.arrays import Mask, Values
from ..learners.group.subgroups import equal_rows

# The factors that are tried on each member's own error. Below one, a shared error makes up the
# variance that is lost. Chosen.
OWN_SHARES = np.array([0.2, 0.45, 0.7, 0.85, 1.0, 1.1])
MISMATCH_SD = 0.2  # how far the log disagreement of unadjusted draws is expected to be off. Tuned.
MOST_TRIED = 4  # draws on which each share is tried. Chosen, to bound the time.


# With fewer degrees of freedom between members, their agreement cannot be measured. Chosen.
FEWEST_SHARED = 10


def _disagreement(scores: Values, counted: Mask) -> tuple[float, float]:
    """The summed squared differences between members of ``(n_members, k, n_pairs)``, and how many.

    On each pair, that sum is n sum(x^2) - sum(x)^2.
    """
    values = np.where(counted, scores, 0)
    n = np.broadcast_to(counted, scores.shape).sum(axis=0)
    squared_differences = n * (values**2).sum(axis=0) - values.sum(axis=0) ** 2
    n_differences = n * (n - 1) / 2
    return squared_differences.sum(), n_differences.sum()


def _z_scores(draws: Values) -> Values:
    """Each draw's z-scores along the last axis, with zeros for NaN."""
    masked = np.ma.masked_array(draws, np.isnan(draws))
    masked = masked / np.abs(masked).max(axis=-1, keepdims=True)  # so that squares stay in range
    centred = masked - masked.mean(axis=-1, keepdims=True)
    scores = centred / masked.std(axis=-1, keepdims=True)
    return scores.filled(0)


def _mismatch(draws: Values, observed: Mask) -> float:
    """The log of how much more the members differ over all pairs than where none was filled."""
    scores = _z_scores(draws)
    among_all, n_all = _disagreement(scores, ~np.isnan(draws))
    among_observed, n_observed = _disagreement(scores, observed[:, None])
    if not min(among_observed, n_observed, n_all - n_observed) > 1e-9:
        return np.nan

    # Each is relative to the spread of its own values, as in a correlation. That of all is one.
    observed_spread = (scores**2).mean(axis=1)[observed].mean()
    of_all = among_all / n_all
    of_observed = among_observed / n_observed / observed_spread
    return float(np.log(of_all / of_observed))


def match_agreement(
    scores: Values,
    observed: Values,
    to_values: Callable[[Values], Values],
    rng: np.random.Generator,
) -> Values:
    """Normal scores ``(n_members, n, n_pairs)``, with the right part of them shared.

    ``observed`` is ``(n_members, n_pairs)`` with NaN, and ``to_values`` turns scores into draws.
    """
    # A member that the bootstrap repeated agrees with itself, which shows nothing.
    distinct = [same[0] for same in equal_rows(observed)]
    known = ~np.isnan(observed[distinct])
    n_seen = known.sum(axis=0)
    dof = np.maximum(n_seen - 1, 0).sum()
    if dof < FEWEST_SHARED or known.all():
        return scores

    # The more members saw a pair, the less of its shared error is left to draw.
    shared = rng.standard_normal(scores.shape[1:]) / np.sqrt(1 + n_seen)
    shared = shared.astype(scores.dtype)

    def mixed(own_share: float, n_draws: int | None = None) -> Values:
        shared_share = max(1 - own_share**2, 0) ** 0.5
        return own_share * scores[:, :n_draws] + shared_share * shared[:n_draws]

    tried = []
    for own_share in OWN_SHARES:
        draws = to_values(mixed(own_share, MOST_TRIED))
        tried.append(_mismatch(draws[distinct], known))
    mismatches = np.maximum.accumulate(tried)
    if np.isnan(mismatches).any():
        return scores

    # Part of the mismatch is chance, and is left as it is. The log of a sample variance has a
    # sampling variance of 2 / dof.
    by_chance = 2 / dof / (2 / dof + MISMATCH_SD**2)
    target = by_chance * np.interp(1.0, OWN_SHARES, mismatches)
    return mixed(float(np.interp(target, mismatches, OWN_SHARES)))
