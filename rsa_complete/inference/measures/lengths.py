"""The one guard for squared lengths that were estimated from few pairs.

A fit, a ceiling and a pooled RDM all divide by the length of an RDM, or of a sum of RDMs. With
gaps, its square is an estimate that is right on average, and so may come out near zero or below.
The quotient then explodes, and one such RDM spoils the mean of a whole group.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values

# With nearly all pairs missing, a squared length is kept above this share of the expected one.
# Tuned on the real groups: whitening leaves them a third or more, so it cuts off only noise.
LEAST_SHARE = 0.3


def guarded(square: Values, expected: Values | float, share_missing: Values | float) -> Values:
    """An estimate of a squared length, kept from the small values that noise can give it.

    ``expected`` is what the square would be if the values were unrelated to each other. The floor
    sinks with the ``share_missing`` of the pairs, so that exact lengths stay as they are.
    """
    return np.maximum(square, LEAST_SHARE * share_missing * expected)
