"""Model comparison that stays valid when RDMs have gaps.

The ``eval_`` functions are rsatoolbox's, and return its ``Result``. The others give the same
statistics as labelled arrays, along dims such as time.
"""

from .evaluate import (
    eval_bootstrap,
    eval_bootstrap_pattern,
    eval_bootstrap_rdm,
    eval_dual_bootstrap,
    eval_fixed,
)
from .labelled import compare, noise_ceiling
from .permutation import permutation_test
from .regression import regress

__all__ = [
    "compare",
    "eval_bootstrap",
    "eval_bootstrap_pattern",
    "eval_bootstrap_rdm",
    "eval_dual_bootstrap",
    "eval_fixed",
    "noise_ceiling",
    "permutation_test",
    "regress",
]
