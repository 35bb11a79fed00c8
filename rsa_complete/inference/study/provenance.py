"""What was done to get a result. Each result carries this, so that it can be put into words."""

from __future__ import annotations

from dataclasses import dataclass, field
from importlib import metadata
from math import prod
from typing import Any

import numpy as np

from ..._version import __version__
from ...core.arrays import Mask
from ...core.pairs import count_conditions
from ...core.roles import role_of
from ...core.stack import Labels, is_lazy
from ...pipeline import batch
from ...pipeline.subjects import is_finer_than_subjects
from .blocks import Blocks
from .study import Analysis, Study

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
    are_rankings: bool = False  # whether those were rankings
    n_left_out: int = 0  # RDMs that are empty or constant
    n_pairs_used: int | None = None  # if a pattern of gaps rules some pairs out
    share_missing: float | None = None  # of the pairs that were used
    n_predicted: int | None = None  # RDMs whose gaps were predicted
    learners: str | None = "all"  # those that predicted them, as in `Learners`
    # What the pairs' weights came from: "given", "counts" or "models"; "even" if there were none.
    weighting: str | None = None
    weighting_models: tuple[str, ...] = ()  # those that the chances were regressed on
    has_same_trials: bool = False
    models_have_gaps: bool = False
    has_features: bool = False
    along: dict[str, int] = field(default_factory=dict)  # dims kept apart, such as time, and sizes
    subject_label: str | None = None  # the dim or label that said whose each RDM is
    pooled: tuple[str, ...] = ()  # what else the RDMs differed in, if that was no session by name
    origin: str | None = None  # if the data were estimates
    model_origins: tuple[str | None, ...] = ()
    flexible: tuple[str, ...] = ()  # the models that have free parameters
    held_out: tuple[str, ...] | None = None  # as in an `Evaluation`
    n_units: tuple[int, int] = (0, 0)  # of the RDMs and of the conditions, where those were drawn
    n_samples: int | None = None  # bootstrap samples that had fits
    has_variances: bool = True
    has_ceiling: bool = True
    of_people: dict[str, Any] | None = None  # what only `people/wording.py` puts into words
    # Of a test along a map: its "covariates", and the dims that were "ordered" or "adjacent".
    of_test: dict[str, Any] = field(default_factory=dict)
    version: str = __version__
    toolbox_version: str = field(default_factory=lambda: metadata.version("rsatoolbox"))


def _provenance(
    function: str, of: Analysis, labels: Labels, used: Mask, settings: dict[str, Any], **counts: Any
) -> Provenance:
    """How ``function`` got a result that holds for the ``used`` pairs. Defaults are left out."""
    sessions = [name for name, role in labels.given_roles.items() if role == "session"]
    roles = {
        "subject": labels.subject if labels.subject in labels.given_roles else None,
        "session": sessions[0] if len(sessions) == 1 else sessions or None,
    }
    settings = {"gaps": of.gaps, **settings, **roles, "random_state": of.options.seed}
    owners = counts.pop("owners", of.owners)
    pooled = [*of.roles.courses, *of.roles.unclear]
    pooled += [name for name in of.roles.sessions if role_of(name) != "session"]
    if is_finer_than_subjects(labels, settings.get("rdm_descriptor")):
        del settings["rdm_descriptor"]  # the subjects were drawn, as by default
    return Provenance(
        function,
        of.measure.name,
        {name: value for name, value in settings.items() if value not in (None, "index")},
        list(of.models.names),
        count_conditions(len(used)),
        n_subjects=None if owners is None or labels.is_subject_in_doubt else len(np.unique(owners)),
        n_pairs_used=None if used.all() else int(used.sum()),
        models_have_gaps=bool(np.isnan(of.models.variants[..., used]).any()),
        has_features=bool(of.options.features),
        subject_label=None if labels.subject is None else str(labels.subject),
        pooled=tuple(map(str, pooled)),
        origin=of.origin,
        model_origins=of.models.origins,
        **counts,
    )


def _learners(effort: Any) -> str | None:
    """Those that ``gaps="predict"`` used. For lazy data, the choice is yet to be made."""
    if effort is None:
        return "all"
    return None if is_lazy(effort) else effort.if_known


def _weighting(study: Study) -> dict[str, Any]:
    """How the pairs of one group were weighted."""
    uneven = study.coverage.uneven
    if uneven is None or study.gaps == "ignore":
        return {"weighting": "even"}
    if study.chances is not None:
        return {"weighting": "given"}
    source = "counts" if uneven.are_counts else "models"
    return {"weighting": source, "weighting_models": uneven.models}


def study_provenance(study: Study, function: str, **settings: Any) -> Provenance:
    """The facts of a Result."""
    predicted = study.predicted
    return _provenance(
        function,
        study,
        study.labels,
        study.domain,
        settings,
        n_rdms=len(study.rows),
        n_left_out=len(study.source) - len(study.rows),
        share_missing=study.share_missing,
        n_predicted=0 if predicted is None else int(predicted.corrected.sum()),
        learners=_learners(study.effort),
        has_same_trials=study.has_same_trials,
        **_weighting(study),
    )


def as_encoding(
    blocks: Blocks,
    function: str,
    along: dict[str, int],
    of_test: dict[str, Any] | None = None,
    **settings: Any,
) -> dict[str, Provenance]:
    """The facts of a labelled result, as an entry for its ``encoding``.

    Unlike an attr, that plays no part when results are compared or saved. Lazy data stay uncounted.
    """
    values, labels = blocks.stack.values, blocks.stack.labels
    used = blocks.analysis.models.any_allowed()
    counts: dict[str, Any] = {"n_rdms": prod(values.shape[:-1]), "along": along}
    counts["of_test"] = of_test or {}
    counts["learners"] = _learners(blocks.effort)
    counts["has_same_trials"] = blocks.analysis.shared_noise > 0
    if blocks.analysis.chances is not None:
        counts["weighting"] = "given"
    if not is_lazy(values) and values.size:
        rows = batch.as_rows(values)
        is_usable = blocks.analysis.measure.is_usable(rows)
        counts |= {"n_rdms": int(is_usable.sum()), "n_left_out": int((~is_usable).sum())}
        if blocks.analysis.owners is not None:
            counts["owners"] = labels.per_row(blocks.analysis.owners)[is_usable]
        if is_usable.any():
            counts["share_missing"] = float(np.isnan(rows)[is_usable].mean(axis=0)[used].mean())
    return {PROVENANCE: _provenance(function, blocks.analysis, labels, used, settings, **counts)}


def provenance_of(result: Any) -> Provenance:
    """The facts that a result carries."""
    encoding = getattr(result, "encoding", {})
    found = encoding.get(PROVENANCE) or getattr(result, PROVENANCE, None)
    if not isinstance(found, Provenance):
        raise TypeError(
            f"This {type(result).__name__} does not say how it was computed. Pass what an eval_ "
            "function, a cross-validation, compare, regress, permutation_test, latency, screen, "
            "reliability, contrast or between_subjects of rsa_complete.inference returned. Files "
            "do not keep those facts, so write the text before saving."
        )
    return found
