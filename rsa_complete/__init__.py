"""Complete dissimilarity matrices that have gaps, and compare models on them.

The default method is that of Moerel & Grootswagers (2025, arXiv:2506.00484); the other methods,
the error bars and the model comparison are our own.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from . import accessor as _accessor  # noqa: F401  (registers .rdm)
from ._version import __version__
from .adapters.containers.convert import to_rdms, to_xarray
from .api import complete, complete_rdm
from .api.arrangements import fit_arrangements, from_arrangements
from .api.choices import fit_triplets
from .api.comparison import compare_observed
from .api.denoising import denoise
from .api.dimensions import dimensions
from .api.estimation import estimate, estimate_group
from .api.groups import complete_group, group_rdm
from .api.maps import embed
from .api.rankings import fit_rankings, from_rankings
from .api.reading import read
from .api.sorting import from_sorting
from .api.trials import from_pairs, from_triplets
from .api.writing import write
from .design import models_from_table, plan_pairs, plan_triplets
from .errors import (
    CompletionWarning,
    ConvergenceWarning,
    EmptyRDMWarning,
    EstimatedValuesWarning,
    LowAccuracyWarning,
    SharedGapsWarning,
    SignedMeasureWarning,
    SimilarityWarning,
    UnclearRolesWarning,
    UnreachableError,
    UnreachableWarning,
)
from .evaluation.validation import cross_validate
from .uncertainty.completion import Completion
from .uncertainty.pooling import Pooled

if _TYPE_CHECKING:
    from . import datasets, evaluation, inference, plot

__all__ = [
    "Completion",
    "CompletionWarning",
    "ConvergenceWarning",
    "EmptyRDMWarning",
    "EstimatedValuesWarning",
    "LowAccuracyWarning",
    "Pooled",
    "SharedGapsWarning",
    "SignedMeasureWarning",
    "SimilarityWarning",
    "UnclearRolesWarning",
    "UnreachableError",
    "UnreachableWarning",
    "__version__",
    "compare_observed",
    "complete",
    "complete_group",
    "complete_rdm",
    "cross_validate",
    "datasets",
    "denoise",
    "dimensions",
    "embed",
    "estimate",
    "estimate_group",
    "evaluation",
    "fit_arrangements",
    "fit_rankings",
    "fit_triplets",
    "from_arrangements",
    "from_pairs",
    "from_rankings",
    "from_sorting",
    "from_triplets",
    "group_rdm",
    "inference",
    "models_from_table",
    "plan_pairs",
    "plan_triplets",
    "plot",
    "read",
    "to_rdms",
    "to_xarray",
    "write",
]


def __getattr__(name: str) -> object:
    if name in ("datasets", "inference", "plot"):  # on first use, to keep the import quick
        return _import_module(f".{name}", __name__)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
