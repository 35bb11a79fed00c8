"""Blending the sampler's RDMs with inverse MDS, for the person and for the group.

Inverse MDS keeps two things that the sampler misses: what no geometry can hold, and the evidence
in the design itself. A multi-arrangement shows those items together that looked close before.
"""

from __future__ import annotations

import numpy as np

from ....core.arrays import Values
from ....core.pairs import count_pairs
from ...blending.weights import WEIGHT_SD, convex_weights
from ...medians.shuffled import N_ORDERS, fill_in_any_order
from .inverse_mds import inverse_mds
from .screens import Screens

# The sampler's weight before held-out trials say otherwise. The others share the rest. Tuned.
SAMPLER_WEIGHT = 0.7
OWN_INVERSE_MDS = 1  # its place among the learners
# From here on, the geometric fill uses one order of the conditions. Chosen: the order then hardly
# matters.
MANY_PAIRS = count_pairs(150)


def _filled(screens: Screens, fallback: Values, rng: np.random.Generator) -> Values:
    """Inverse MDS, filled by the geometric rule and scaled to a mean of one.

    Pairs that the rule cannot reach are taken from ``fallback``.
    """
    rdms = inverse_mds(screens).rdms
    n_orders = N_ORDERS if screens.n_pairs < MANY_PAIRS else 1
    for rdm in rdms:
        is_gap = np.isnan(rdm)
        if is_gap.all():
            continue
        if is_gap.any():
            rdm[:] = fill_in_any_order(rdm, rng, n_orders)
        rdm /= np.nanmean(rdm)
    return np.where(np.isnan(rdms), fallback, rdms)


def learners_rdms(screens: Screens, sampled: Values, rng: np.random.Generator) -> list[Values]:
    """The ``(n_rdms, n_pairs)`` of the sampler, of each person's inverse MDS, and of the group's.

    The last is left out if there is only one RDM.
    """
    learners = [sampled, _filled(screens, sampled, rng)]
    if screens.n_rdms > 1:
        pooled = screens._replace(owner=np.zeros_like(screens.owner), n_rdms=1)
        learners.append(_filled(pooled, sampled, rng))
    return learners


def weigh_learners(screens: Screens, predicted: Values, counted: Values) -> Values:
    """The learners' weights, from their ``(s, n_learners)`` predictions of held-out distances.

    ``counted`` ``(s,)`` says how much each distance counts, and is zero to leave it out.
    """
    n_others = predicted.shape[1] - 1
    default = np.array([SAMPLER_WEIGHT] + [(1 - SAMPLER_WEIGHT) / n_others] * n_others)
    used = counted > 0
    if not used.any():  # a lone trial: nothing shows that it is noisy, so it is kept as it is
        return np.eye(len(default))[OWN_INVERSE_MDS]
    relative = np.column_stack([screens.relative(own) for own in predicted.T])
    errors = relative - screens.relative(screens.distance)[:, None]
    weighted = errors[used] * np.sqrt(counted[used, None])
    # Distances that count for less give less reason to leave the default.
    return convex_weights(weighted, default, WEIGHT_SD * np.sqrt(counted[used].mean()))
