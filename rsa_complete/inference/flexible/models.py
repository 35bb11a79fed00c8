"""The models that are to be fitted, on the conditions of the data, each with its fitter."""

from __future__ import annotations

import warnings
from collections.abc import Iterator, Mapping
from copy import copy, deepcopy
from dataclasses import replace
from typing import Any, NamedTuple, TypeGuard

import numpy as np

from ...adapters.containers.marks import mark, marks_of
from ...adapters.containers.models import model_labels
from ...adapters.containers.rdms import from_rdms, is_model, is_rdms
from ...adapters.labels.matching import match_conditions
from ...core.arrays import Mask, Values
from ...core.comparisons import tie_rounded
from ...core.inputs import Model, ModelsLike, OneModel, RDMs, RDMsLike
from ...core.pairs import take_conditions
from ...errors import CompletionWarning, show_some, warn
from ..study.cautions import tell_of_study
from ..study.request import Request, open_group
from ..study.study import Study
from .fitters import Fitter, Fitters, default_fitter, fitter_of_each, follows_a_gradient
from .solvers import find_solver


class Flexible(NamedTuple):
    """A model with free parameters, as the user gave it."""

    column: int  # its place among all the models
    model: Model
    fitter: Fitter
    about_data: dict[str, Any]  # the measure and descriptors of the user's RDMs, for the fitter
    pattern_descriptor: str = "index"  # by which the fitter is told the training conditions


def _is_flexible(model: object) -> TypeGuard[Model]:
    """Whether this is an rsatoolbox Model with something to fit."""
    return is_model(model) and model.n_param > 0


def _parts(model: Model) -> RDMs:
    """The RDMs that a model is made of, or else one of its predictions."""
    if model.rdm_obj is not None:
        return model.rdm_obj
    try:
        return model.predict_rdm()
    except TypeError:  # it has no default parameters
        return model.predict_rdm(np.ones(model.n_param))


def _any_prediction(model: Model) -> RDMs:
    """RDMs with the model's conditions and gaps, which stand for it until it is fitted."""
    from rsatoolbox.rdm import RDMs

    predicted = _parts(model)
    parts = predicted.get_vectors().astype(float)
    # The values play no part, but they must vary, whatever the default parameters give.
    values = np.arange(parts.shape[1]) + 0 * parts.sum(axis=0)
    placeholder = RDMs(values[None], pattern_descriptors=deepcopy(predicted.pattern_descriptors))
    return mark(placeholder, marks_of(predicted))


def _as_fixed(model: OneModel) -> OneModel:
    """A fixed placeholder for a flexible model. Any other model stays as it is."""
    from rsatoolbox.model import ModelFixed

    if not _is_flexible(model):
        return model
    return ModelFixed(model.name, _any_prediction(model))


def with_placeholders(models: ModelsLike) -> tuple[list[Any], ModelsLike]:
    """The entries of the user's models, and the same container with `_as_fixed` of each."""
    if isinstance(models, tuple | Iterator):
        models = list(models)
    if is_model(models):
        models = [models]
    if isinstance(models, Mapping):
        placeholders = {key: _as_fixed(own) for key, own in models.items()}
        return list(models.values()), placeholders
    if isinstance(models, list) and any(map(is_model, models)):
        return models, [_as_fixed(own) for own in models]
    return [models], models


def with_parts(study: Study, entries: list[Any]) -> Study:
    """The study, knowing what the flexible models among the user's ``entries`` are made of."""
    models, parts = study.models, {}
    for column, entry in enumerate(models.entry_of):
        if entry < len(entries) and _is_flexible(entries[entry]):
            vectors = _parts(entries[entry]).get_vectors().astype(float)
            parts[column] = take_conditions(vectors, models.matches[column].source)
    return replace(study, models=replace(models, parts=parts))


def open_flexible_study(
    models: ModelsLike,
    data: RDMsLike,
    method: str,
    fitter: Fitters,
    asked: Request,
    rdm_descriptor: str = "index",
) -> tuple[Study, list[Flexible]]:
    """`open_study` for models that may have free parameters, and those among them that do."""
    entries, fixed = with_placeholders(models)
    study = with_parts(open_group(fixed, data, None, method, asked, rdm_descriptor), entries)
    tell_of_study(study)

    shown = study.models.as_fixed({})  # the models that the Result will hold
    fitters = fitter_of_each(fitter, len(shown))
    about_data = {}
    if is_rdms(data):
        about_data = {
            name: getattr(data, name) for name in ("dissimilarity_measure", "descriptors")
        }
    flexible = []
    for column, entry in enumerate(study.models.entry_of):
        if entry >= len(entries) or not is_model(entries[entry]):
            continue
        model = entries[entry]
        shown[column] = _named(model, study.models.names[column])
        if _is_flexible(model):
            own_fitter = fitters[column] or default_fitter(model)
            flexible.append(Flexible(column, model, own_fitter, about_data))
    _warn_of_flat_losses(flexible, study)
    return replace(study, given=shown), flexible


def _warn_of_flat_losses(flexible: list[Flexible], study: Study) -> None:
    """A fit on ranks changes in steps, so an optimiser stays where it starts."""
    if not study.measure.ranked:
        return
    stuck = [
        own.model.name
        for own in flexible
        if follows_a_gradient(own.fitter)
        and find_solver(own.model, own.fitter, study.measure) is None
    ]
    if stuck:
        warn(
            f"rsatoolbox's optimiser follows a gradient, which {study.measure.name!r} does not "
            f"have. So the parameters of {show_some(stuck)} stay at a random start. Use 'corr', or "
            "a fitter that needs no gradient."
        )


def _named(model: Model, name: str) -> Model:
    """The model, or a copy with the name that a dict gave it."""
    if str(model.name) == name:
        return model
    renamed = copy(model)
    renamed.name = name
    return renamed


class AlignedModel:
    """Brings a model to the conditions of the data, and gives it their pattern ``descriptors``."""

    def __init__(self, model: Model, study: Study) -> None:
        own = model_labels(from_rdms(_any_prediction(model)).labels)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", CompletionWarning)  # said when the models were matched
            self._source = match_conditions(study.labels, own, study.descriptor)
        self._model = model
        self._is_ranked = study.measure.ranked
        self.descriptors = {**study.labels.descriptors, "index": np.arange(study.n_conditions)}

    def vectors(self, rdms: RDMs) -> Values:
        """``(n_rdms, n_pairs)`` for RDMs on the model's conditions."""
        vectors = rdms.get_vectors().astype(float, copy=False)
        if self._is_ranked:
            vectors = tie_rounded(vectors)
        return take_conditions(vectors, self._source)

    def model(self, kept: Mask | bool = True) -> Model:
        """A copy of the model that has the data's conditions, and NaN outside the ``kept`` pairs.

        It predicts by way of the original, so a subclass needs nothing but ``predict_rdm``.
        """
        from rsatoolbox.rdm import RDMs

        original = self._model

        def aligned(rdms: RDMs) -> Any:
            values = np.where(kept, self.vectors(rdms), np.nan)
            by_rdm = dict(rdms.rdm_descriptors)
            by_pattern = dict(self.descriptors)
            return RDMs(values, rdms.dissimilarity_measure, None, by_rdm, by_pattern)

        def predict_rdm(*theta: Any, **named: Any) -> Any:
            return aligned(original.predict_rdm(*theta, **named))

        def predict(*theta: Any, **named: Any) -> Values:
            return predict_rdm(*theta, **named).dissimilarities[0]

        result: Any = copy(original)
        result.predict_rdm = predict_rdm
        result.predict = predict
        result.n_cond = len(self._source)
        if original.rdm_obj is not None:
            result.rdm_obj = aligned(original.rdm_obj)
            result.rdm = result.rdm_obj.dissimilarities
        return result
