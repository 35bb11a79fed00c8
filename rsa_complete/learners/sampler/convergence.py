"""Whether independent chains found the same posterior (Gelman & Rubin, 1992).

Points can be rotated freely, so the chains are compared on the RDM that they predict.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values
from ...core.pairs import count_conditions
from ...core.threads import warn_when_done
from ...errors import ConvergenceWarning

# The user is warned if both of these are passed, since chains of exact data have a large R-hat but
# hardly differ. The error is that of the chains' mean, as a share of the RDM's SD. Tuned.
HIGHEST_R_HAT = 1.3
LARGEST_ERROR = 0.2


def compare_chains(means: Values, within: float) -> tuple[float, float]:
    """R-hat, pooled over the pairs, and the Monte Carlo error as a share of the RDM's SD.

    ``means`` is ``(n_chains, n_pairs)``, and ``within`` a pair's mean variance within a chain.
    """
    between = np.var(means, axis=0, ddof=1).mean()
    if not between > 0:
        return 1.0, 0.0
    r_hat = np.sqrt(1 + between / within)
    # Where the data say little, the estimates hardly vary, but the RDMs that they allow do.
    spread = np.sqrt(means.mean(axis=0).var() + within)
    return float(r_hat), float(np.sqrt(between / len(means)) / spread)


def warn_if_chains_disagree(means: Values, within: float) -> None:
    """The arguments are those of `compare_chains`."""
    r_hat, error = compare_chains(means, within)
    if r_hat > HIGHEST_R_HAT and error > LARGEST_ERROR:
        warn_when_done(
            f"The sampler's chains disagree on an RDM of {count_conditions(len(means[0])):,} "
            f"conditions (R-hat {r_hat:.1f}). Its estimates depend on random_state by about "
            f"{error:.0%} of their SD. Look for outliers, and for conditions that are linked only "
            "to their neighbours. Measure pairs across those, or average several random states.",
            ConvergenceWarning,
        )


def pool_chains(means: Values, variances: Values) -> tuple[Values, Values]:
    """The mean and variance ``(n_rdms, n_pairs)`` of all chains' draws. Disagreement is reported.

    Both arguments are ``(n_chains, n_rdms, n_pairs)``.
    """
    for rdm in range(means.shape[1]):
        warn_if_chains_disagree(means[:, rdm], variances[:, rdm].mean())
    within_chains = variances.mean(axis=0, dtype=float)
    between_chains = means.var(axis=0)
    return means.mean(axis=0, dtype=float), within_chains + between_chains
