"""Model comparison that stays valid when RDMs have gaps.

The ``eval_`` and ``bootstrap_`` functions and `crossval` have rsatoolbox's arguments and results.
`fit` gives a flexible model's parameters. The others give labelled arrays, along dims such as time.
"""

from .choices import eval_choices
from .comparison import compare, noise_ceiling
from .evaluate import (
    eval_bootstrap,
    eval_bootstrap_pattern,
    eval_bootstrap_rdm,
    eval_dual_bootstrap,
    eval_fixed,
)
from .fitted import bootstrap_crossval, crossval, fit
from .permutation import permutation_test
from .planning import power
from .regression import regress
from .reporting import methods_text
from .testsets import (
    bootstrap_testset,
    bootstrap_testset_pattern,
    bootstrap_testset_rdm,
    eval_dual_bootstrap_random,
)

__all__ = [
    "bootstrap_crossval",
    "bootstrap_testset",
    "bootstrap_testset_pattern",
    "bootstrap_testset_rdm",
    "compare",
    "crossval",
    "eval_bootstrap",
    "eval_bootstrap_pattern",
    "eval_bootstrap_rdm",
    "eval_choices",
    "eval_dual_bootstrap",
    "eval_dual_bootstrap_random",
    "eval_fixed",
    "fit",
    "methods_text",
    "noise_ceiling",
    "permutation_test",
    "power",
    "regress",
]
