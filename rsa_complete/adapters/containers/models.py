"""Model RDMs, however they are given, on the conditions of the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import replace
from math import prod
from typing import Any

import numpy as np

from ...core.arrays import Indices, Values
from ...core.comparisons import tie_rounded
from ...core.inputs import Model, ModelsLike, OneModel
from ...core.pairs import take_conditions
from ...core.stack import Labels, Stack
from .dispatch import is_labelled, unpack_one
from .rdms import from_rdms, is_model, parts_of

MODEL = "model"  # the dim that runs over models


def model_labels(labels: Labels) -> Labels:
    """The labels of a Model's conditions. ModelFixed renumbers the index, so that says nothing."""
    known = {name: column for name, column in labels.descriptors.items() if name != "index"}
    return Labels(labels.conditions, descriptors=known, order=labels.order)


def model_stack(model: Model) -> Stack:
    """A Model's prediction, as a stack of one RDM."""
    if model.n_param and getattr(model, "n_rdm", 2) > 1:
        raise ValueError(
            f"The model {model.name!r} has {model.n_param} free parameters. Fix them, as in "
            "model.predict_rdm(theta) with theta from inference.fit, or test it with "
            "inference.bootstrap_crossval."
        )
    predicted = model.predict_rdm()
    stack = from_rdms(predicted)
    # A ModelFixed stands for the mean of its RDMs.
    return replace(stack, values=stack.values.mean(axis=0), labels=model_labels(stack.labels))


def _stack_of_parts(model: Model) -> Stack | None:
    """The RDMs that a flexible Model weighs or chooses from; None for any other."""
    if not model.n_param or getattr(model.rdm_obj, "n_rdm", 0) < 2:
        return None
    stack = from_rdms(parts_of(model))
    return replace(stack, labels=replace(model_labels(stack.labels), axes=stack.labels.axes))


def _own_names(labels: Labels) -> list[str] | None:
    """The labels of a stack that give each RDM a name of its own, if any do."""
    coords = {name: values for name, (_, values) in labels.coords().items() if name != "index"}
    likely = [MODEL, "name", *(axis.name for axis in labels.axes)]
    with_text = [name for name, values in coords.items() if values.dtype.kind in "UO"]
    for name in likely + with_text:
        if name in coords and len(set(coords[name])) == prod(labels.shape):
            return [str(label) for label in coords[name]]
    return None


def row_names(labels: Labels, key: str | None, first: int) -> list[str]:
    """A name for each RDM of a stack: from a dict's key, its own, or a number from ``first``."""
    count = prod(labels.shape)
    own = _own_names(labels)
    if key is None:
        return own or [f"model {first + row}" for row in range(count)]
    if count == 1:
        return [key]
    return [f"{key} {name}" for name in own or range(count)]


def _listed(models: Any) -> list[tuple[str | None, OneModel]]:
    """The entries of a dict or a list of models, with their keys. Anything else is one entry."""
    if isinstance(models, Mapping):  # a Dataset is one too
        return [(str(name), model) for name, model in models.items()]
    is_list = isinstance(models, list | tuple) and models and all(map(_is_rdm_like, models))
    if is_list or isinstance(models, Iterator):
        return [(None, model) for model in models]
    return [(None, models)]


def model_entries(models: ModelsLike, in_parts: bool = False) -> list[tuple[str | None, Stack]]:
    """Each part of a Model, a container, or a list or dict of those, and its name if it has one.

    With ``in_parts``, a flexible Model stands for its RDMs.
    """
    if hasattr(models, "get_all_family_members"):
        raise TypeError("This is a ModelFamily. Pass its get_all_family_members() instead.")
    entries: list[tuple[str | None, Stack]] = []
    for name, model in _listed(models):
        if not is_model(model):
            entries.append((name, unpack_one(model)))
            continue
        if name is None:
            name = str(model.name)
        parts = _stack_of_parts(model) if in_parts else None
        entries.append((name, parts or model_stack(model)))
    if not entries:
        raise ValueError("There are no models. Pass at least one.")
    return entries


def named_stacks(models: ModelsLike) -> list[tuple[list[str], Stack]]:
    """`model_entries`, each with the names of all its RDMs."""
    found: list[tuple[list[str], Stack]] = []
    for name, stack in model_entries(models):
        n_before = sum(len(names) for names, _ in found)
        found.append((row_names(stack.labels, name, n_before), stack))
    return found


def _is_rdm_like(item: object) -> bool:
    """Whether an item of a list is a model of its own, and not a row of a nested list."""
    return is_model(item) or is_labelled(item) or isinstance(item, np.ndarray)


def on_conditions(stack: Stack, source: Indices, *, with_ties: bool = False) -> Values:
    """A stack's rows ``(n_rdms, n_pairs)`` on the conditions at ``source``, and NaN for its -1.

    ``with_ties`` makes values equal that differ only by rounding.
    """
    values = np.asarray(stack.values)
    rows = values.reshape(prod(values.shape[:-1]), values.shape[-1])
    rows = tie_rounded(rows) if with_ties else rows
    return take_conditions(rows.astype(np.float64, copy=False), source)
