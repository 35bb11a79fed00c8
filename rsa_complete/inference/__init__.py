"""Model comparison that stays valid when RDMs have gaps.

Most ``eval_`` and ``bootstrap_`` functions and `crossval` have rsatoolbox's arguments and results.
`fit` gives a flexible model's parameters. `eval_along` and the others give labelled arrays, along
dims such as time.
`screen`, `reliability`, `contrast` and `between_subjects` ask about the people themselves.
`describe` says what all of them would take the data for.
rsatoolbox's ``sets_`` functions are here too, so that a script needs only the one rename.
"""

from importlib import import_module
from typing import Any

from .along import eval_along
from .choices import eval_choices
from .comparison import compare, noise_ceiling
from .contrasts import contrast
from .description import describe
from .evaluate import (
    eval_bootstrap,
    eval_bootstrap_pattern,
    eval_bootstrap_rdm,
    eval_dual_bootstrap,
    eval_fixed,
)
from .fitted import bootstrap_crossval, crossval, fit
from .individuals import between_subjects
from .permutation import permutation_test
from .planning import power
from .regression import regress
from .replication import reliability
from .reporting import methods_text
from .screening import screen
from .testsets import (
    bootstrap_testset,
    bootstrap_testset_pattern,
    bootstrap_testset_rdm,
    eval_dual_bootstrap_random,
)
from .timing import latency

__all__ = [
    "between_subjects",
    "bootstrap_crossval",
    "bootstrap_testset",
    "bootstrap_testset_pattern",
    "bootstrap_testset_rdm",
    "compare",
    "contrast",
    "crossval",
    "describe",
    "eval_along",
    "eval_bootstrap",
    "eval_bootstrap_pattern",
    "eval_bootstrap_rdm",
    "eval_choices",
    "eval_dual_bootstrap",
    "eval_dual_bootstrap_random",
    "eval_fixed",
    "fit",
    "latency",
    "methods_text",
    "noise_ceiling",
    "permutation_test",
    "power",
    "regress",
    "reliability",
    "screen",
]


# rsatoolbox's own functions, which serve for RDMs with gaps as they are.
_SETS = (
    "sets_k_fold",
    "sets_k_fold_pattern",
    "sets_k_fold_rdm",
    "sets_leave_one_out_pattern",
    "sets_leave_one_out_rdm",
    "sets_of_k_pattern",
    "sets_of_k_rdm",
    "sets_random",
)
_SAMPLES = ("bootstrap_sample", "bootstrap_sample_pattern", "bootstrap_sample_rdm")
_ON_FIRST_USE = {
    **dict.fromkeys(_SETS, "rsatoolbox.inference.crossvalsets"),
    **dict.fromkeys((*_SAMPLES, "Result", "result_from_dict"), "rsatoolbox.inference"),
    "load_results": f"{__name__}.toolbox.results",
}
# Those that do not, with what takes their place.
_REPLACED = {
    "boot_noise_ceiling": "inference.noise_ceiling",
    "cv_noise_ceiling": "the noise_ceiling of the Result of inference.crossval",
}


def __getattr__(name: str) -> Any:
    if name in _ON_FIRST_USE:  # importing rsatoolbox takes seconds
        return getattr(import_module(_ON_FIRST_USE[name]), name)
    if name in _REPLACED:
        raise AttributeError(f"rsatoolbox's {name} cannot take gaps. Use {_REPLACED[name]}.")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_ON_FIRST_USE]
