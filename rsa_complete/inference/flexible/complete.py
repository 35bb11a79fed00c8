"""Handing flexible models and complete data to rsatoolbox itself."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from copy import deepcopy
from typing import Any

import numpy as np

from ...adapters.keys import as_keys, is_unique
from ..study import Study
from ..toolbox import seeded
from .fitters import never_hanging
from .models import Alignment, Flexible


def toolbox_arguments(
    study: Study, flexible: Sequence[Flexible], descriptors: Mapping[Any, Any]
) -> tuple[list[Any], list[Any]]:
    """Every model on the data's conditions, with these pattern descriptors; and the fitters."""
    models = study.models.as_fixed(dict(descriptors))
    fitters = [model.default_fitter for model in models]
    for model in models:  # a ModelFixed numbers its conditions afresh
        model.rdm_obj.pattern_descriptors.update(deepcopy(dict(descriptors)))
    for column, model, fitter in flexible:
        models[column] = Alignment(model, study, descriptors).model()
        fitters[column] = never_hanging(fitter)
    return models, fitters


def _as_rdms(study: Study) -> Any:
    """The data with their own pattern descriptors, to which the user's sets refer."""
    from rsatoolbox.rdm import RDMs

    descriptors = deepcopy(dict(study.stack.labels.descriptors))
    return RDMs(study.rows.copy(), pattern_descriptors=descriptors)


def fit_complete(study: Study, flexible: Flexible) -> Any:
    """Theta, from the fitter as it is."""
    data = _as_rdms(study)
    model = Alignment(flexible.model, study, data.pattern_descriptors).model()
    with seeded(study.options.seed):
        return never_hanging(flexible.fitter)(model, data, method=study.method)


def crossval_complete(
    study: Study, flexible: Sequence[Flexible], sets: Sequence[Any], **arguments: Any
) -> Any:
    """rsatoolbox's ``crossval`` on the user's own sets."""
    from rsatoolbox.inference import crossval

    data = _as_rdms(study)
    name = arguments["pattern_descriptor"]
    if name not in data.pattern_descriptors:
        name = "index"
    # sets_k_fold_rdm lists positions, whatever the descriptor holds. The RDMs say what is meant.
    if is_unique(as_keys(data.pattern_descriptors[name])):
        sets = [
            own and [[part, np.array(part.pattern_descriptors[name])] for part, _ in own]
            for own in sets
        ]
    models, fitters = toolbox_arguments(study, flexible, data.pattern_descriptors)
    with seeded(study.options.seed):
        options = arguments | {"pattern_descriptor": name}
        train, test, ceil = sets
        result = crossval(models, data, train, test, ceil, study.method, fitters, **options)
    result.models = study.toolbox_models
    return result
