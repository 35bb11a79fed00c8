"""Handing flexible models and complete data to rsatoolbox itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import TYPE_CHECKING, Any

import numpy as np

from ...adapters.labels.keys import as_keys, is_unique
from ...core.inputs import RDMs
from ..flexible.fitters import never_hanging, seeded
from ..flexible.models import AlignedModel, Flexible
from ..study.study import Study
from .handover import toolbox_models
from .sets import Sets

if TYPE_CHECKING:
    from rsatoolbox.inference import Result


def toolbox_arguments(
    study: Study, flexible: Sequence[Flexible], descriptors: Mapping[Any, Any]
) -> tuple[list[Any], list[Any]]:
    """Every model on the data's conditions, with these pattern descriptors; and the fitters."""
    models = study.models.as_fixed(dict(descriptors))
    fitters = [model.default_fitter for model in models]
    for model in models:  # a ModelFixed numbers its conditions afresh
        model.rdm_obj.pattern_descriptors.update(deepcopy(dict(descriptors)))
    for column, model, fitter in flexible:
        models[column] = AlignedModel(model, study, descriptors).model()
        fitters[column] = never_hanging(fitter)
    return models, fitters


def _as_rdms(study: Study) -> RDMs:
    """The data with their own pattern descriptors, to which the user's sets refer."""
    from rsatoolbox.rdm import RDMs

    descriptors = deepcopy(dict(study.labels.descriptors))
    return RDMs(study.rows.copy(), pattern_descriptors=descriptors)


def fit_complete(study: Study, flexible: Flexible) -> Any:
    """Theta, from the fitter as it is."""
    data = _as_rdms(study)
    model = AlignedModel(flexible.model, study, data.pattern_descriptors).model()
    with seeded(study.options.seed):
        return never_hanging(flexible.fitter)(model, data, method=study.measure.name)


def _by_own_labels(sets: Sets | None, name: str) -> Sets | None:
    """The sets, each with the values that its own RDMs have for this pattern descriptor."""
    if not sets:
        return sets
    return [[part, np.array(part.pattern_descriptors[name])] for part, _ in sets]


def crossval_complete(
    study: Study, flexible: Sequence[Flexible], sets: Sequence[Sets | None], **arguments: Any
) -> Result:
    """rsatoolbox's ``crossval`` on the user's training, test and ceiling sets."""
    from rsatoolbox.inference import crossval

    data = _as_rdms(study)
    name = arguments["pattern_descriptor"]
    if name not in data.pattern_descriptors:
        name = "index"
    # sets_k_fold_rdm lists positions, whatever the descriptor holds. The RDMs say what is meant.
    if is_unique(as_keys(data.pattern_descriptors[name])):
        sets = [_by_own_labels(own, name) for own in sets]
    train, test, ceil = sets

    models, fitters = toolbox_arguments(study, flexible, data.pattern_descriptors)
    options = arguments | {"pattern_descriptor": name}
    with seeded(study.options.seed):
        result = crossval(models, data, train, test, ceil, study.measure.name, fitters, **options)
    result.models = toolbox_models(study)
    return result
