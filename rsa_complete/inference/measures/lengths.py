"""The one guard for squared lengths that were estimated from few pairs.

A fit, a ceiling and a pooled RDM all divide by the length of an RDM, or of a sum of RDMs. With
gaps, its square is an estimate that is right on average, and so may come out near zero or below.
The RDM would then silently drop out of a test, or a small error would decide its fit.
"""

from __future__ import annotations

import numpy as np

from ...core.arrays import Values

# With nearly all pairs missing, a squared length is kept above this share of the expected one.
# Tuned on small folds of the real groups: from 0.1 to 0.45 the errors are much the same, and more
# pulls the fits toward zero.
LEAST_SHARE = 0.3


def guarded(square: Values, expected: Values | float, share_missing: Values | float) -> Values:
    """An estimate of a squared length, kept from the small values that noise can give it.

    ``expected`` is a steadier figure that the true square is seldom far below, such as the part
    that the prediction errors alone would give. The floor sinks with the ``share_missing`` of the
    pairs, so that exact lengths stay as they are.
    """
    return np.maximum(square, LEAST_SHARE * share_missing * expected)
