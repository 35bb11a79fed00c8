"""What was done to get a result. Each result carries this, so that it can be put into words."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import metadata
from math import prod
from typing import TYPE_CHECKING, Any

import numpy as np

from ..._version import __version__
from ...core.arrays import Indices, Mask
from ...core.stack import is_lazy
from ..measures.models import Models
from .blocks import Blocks
from .study import Study

if TYPE_CHECKING:
    from rsatoolbox.inference import Result

PROVENANCE = "provenance"  # the name of a Result's attribute, and a key of an array's encoding


@dataclass(frozen=True)
class Provenance:
    """The facts of one analysis. None stands for what is not known."""

    function: str
    method: str
    settings: dict[str, Any]  # the arguments that decide the numbers, besides the method
    models: list[str]
    n_conditions: int
    n_rdms: int  # that have a fit
    n_subjects: int | None = None
    n_trials: int | None = None  # if the models were scored on the trials themselves
    n_left_out: int = 0  # RDMs that are empty or constant
    n_pairs_used: int | None = None  # if a pattern of gaps rules some pairs out
    share_missing: float | None = None  # of the pairs that were used
    n_predicted: int | None = None  # RDMs whose gaps were predicted
    models_have_gaps: bool = False
    has_features: bool = False
    along: dict[str, int] = field(default_factory=dict)  # dims kept apart, such as time, and sizes
    version: str = __version__
    toolbox_version: str = field(default_factory=lambda: metadata.version("rsatoolbox"))


def _pairs_used(used: Mask) -> int | None:
    """How many pairs are flagged, unless all are."""
    return None if used.all() else int(used.sum())


def _have_gaps(models: Models, used: Mask) -> bool:
    """Whether any model lacks one of the flagged pairs."""
    return bool(np.isnan(models.variants[..., used]).any())


def _count_distinct(subjects: Indices | None) -> int | None:
    """How many subjects there are, if that is known."""
    return None if subjects is None else len(np.unique(subjects))


def with_provenance(result: Result, study: Study, function: str, **settings: object) -> Result:
    """Attach to a Result how ``function`` got it. Settings of None are left out."""
    share_missing = study.share_missing
    n_predicted = 0
    if share_missing > 0 and study.measure.corrects(study.gaps):
        n_predicted = int(study.pseudo_values.corrected.sum())

    settings = {"gaps": study.gaps, **settings, "random_state": study.options.seed}
    provenance = Provenance(
        function,
        study.measure.name,
        {name: value for name, value in settings.items() if value not in (None, "index")},
        list(study.models.names),
        study.n_conditions,
        n_rdms=len(study.rows),
        n_subjects=_count_distinct(study.owners),
        n_left_out=prod(study.labels.shape) - len(study.rows),
        n_pairs_used=_pairs_used(study.domain),
        share_missing=share_missing,
        n_predicted=n_predicted,
        models_have_gaps=_have_gaps(study.models, study.domain),
        has_features=bool(study.options.features),
    )
    setattr(result, PROVENANCE, provenance)
    return result


def as_encoding(
    blocks: Blocks, function: str, along: dict[str, int], **settings: Any
) -> dict[str, Provenance]:
    """How ``function`` got a labelled result, as an entry for its ``encoding``.

    Unlike an attr, that plays no part when results are compared or saved. Lazy data stay uncounted.
    """
    stack, analysis = blocks.stack, blocks.analysis
    models = analysis.models
    used = models.any_allowed()
    share_missing = None
    if not is_lazy(stack.values) and stack.values.size:
        rdm_axes = tuple(range(stack.values.ndim - 1))
        missing_by_pair = np.isnan(stack.values).mean(axis=rdm_axes)
        share_missing = float(missing_by_pair[used].mean())

    settings = {"gaps": analysis.gaps, **settings, "random_state": analysis.options.seed}
    provenance = Provenance(
        function,
        analysis.measure.name,
        {name: value for name, value in settings.items() if value is not None},
        list(models.names),
        len(stack.labels.conditions),
        n_rdms=prod(stack.labels.shape),
        n_subjects=_count_distinct(analysis.owners),
        n_pairs_used=_pairs_used(used),
        share_missing=share_missing,
        models_have_gaps=_have_gaps(models, used),
        has_features=bool(stack.features),
        along=along,
    )
    return {PROVENANCE: provenance}


def provenance_of(result: Any) -> Provenance:
    """The facts that a result carries."""
    encoding = getattr(result, "encoding", {})
    found = encoding.get(PROVENANCE) or getattr(result, PROVENANCE, None)
    if not isinstance(found, Provenance):
        raise TypeError(
            f"This {type(result).__name__} does not say how it was computed. Pass what an eval_ "
            "function, a cross-validation, compare or permutation_test of rsa_complete.inference "
            "returned. Files do not keep those facts, so write the text before saving."
        )
    return found
