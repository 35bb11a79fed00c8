"""Bringing the user's models to the conditions of the data, and to pairs that they all have."""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from copy import deepcopy
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ...adapters import unpack_one
from ...adapters.containers.models import model_entries, on_conditions, row_names
from ...adapters.containers.rdms import is_model
from ...adapters.labels.keys import Keys, as_keys
from ...adapters.labels.matching import Match, match_model
from ...adapters.labels.pairing import pair_axes
from ...core.arrays import Indices, Mask, Values
from ...core.comparisons import FEWEST_SHARED, rows_by_mask
from ...core.inputs import ModelsLike, OneModel, RDMsLike
from ...core.origins import DERIVED
from ...core.parts import as_slice
from ...core.stack import Labels, Stack
from ...errors import SharedGapsWarning, holding_warnings, warn, warning_once
from ...trials.plans import items_of_plan
from ..gaps.masks import looks_random
from ..measures.models import Models, combine_versions
from .plans import chances_of_plan


def _common_pairs(models: Values) -> Mask:
    """The pairs to use for ``(n_models, n_pairs)``: all, unless some model's gaps form a pattern.

    Random gaps add an error that can be measured. A pattern changes what is being fitted.
    """
    known = ~np.isnan(models)
    distinct_masks = [known[alike[0]] for alike in rows_by_mask(models)]
    if all(map(looks_random, distinct_masks)):
        return np.ones(known.shape[1], dtype=bool)
    is_not_empty = known.any(axis=1)
    return np.logical_and.reduce(known[is_not_empty])


def _allowed_pairs(names: list[str], variants: Values) -> Mask:
    """``(n_variants, n_pairs)``: `_common_pairs`, of which the user is told once."""
    allowed = np.array([_common_pairs(models) for models in variants])
    if allowed.all():
        return allowed
    variant = int(np.argmin(allowed.sum(axis=1)))
    masks = zip(names, ~np.isnan(variants[variant]), strict=True)
    name = next(name for name, known in masks if not looks_random(known))
    cause = f"The gaps of the model {name!r} form a pattern, such as a category or a run."
    n_common = int(allowed[variant].sum())
    if n_common < FEWEST_SHARED:
        warn(
            f"{cause} The models have hardly a pair in common, so each was fitted on its own "
            "pairs. Their fits cannot be compared with each other, or with the noise ceiling. "
            "Evaluate them one at a time.",
            SharedGapsWarning,
        )
        return np.ones_like(allowed)
    warn(
        f"{cause} So only the {n_common:,} of {allowed.shape[1]:,} pairs that all models have "
        "were used, for every model and the noise ceiling. The result holds for those pairs.",
        SharedGapsWarning,
    )
    return allowed


def _on_data(stack: Stack, name: str, labels: Labels, source: Indices) -> Values:
    """``(..., n_pairs)`` on the conditions of the data, all of which the model must have."""
    if (source < 0).any():
        raise ValueError(
            f"The model {name!r} lacks the conditions {labels.some_conditions(source < 0)}. Add "
            "them to it, or take them out of the data."
        )
    rows = on_conditions(stack, source, with_ties=True)
    return rows.reshape(*stack.labels.shape, rows.shape[1])


class _Entry(NamedTuple):
    """One entry of the user's list of models, on the conditions of the data."""

    names: list[str]
    values: Values  # (n_versions, len(names), n_pairs); several versions if it is paired
    version_of: Indices  # each RDM's version, in a shape that broadcasts to the data's
    match: Match
    conditions: Keys  # its own
    origin: str | None


def _match_entry(
    key: str | None, stack: Stack, labels: Labels, descriptor: str | None, n_before: int
) -> _Entry:
    """Pair a stack with the data along the dims that they share. Its other RDMs are models."""
    paired = pair_axes(stack, labels)
    axes = enumerate(stack.labels.axes)
    unpaired = tuple(axis for number, axis in axes if number not in paired)
    names = row_names(replace(stack.labels, axes=unpaired), key, n_before)

    match = match_model(labels, stack.labels, descriptor)
    values = _on_data(stack, names[0], labels, match.source)
    values = np.moveaxis(values, list(paired), range(len(paired)))

    # The versions are numbered as the paired axes are flattened.
    version_of = np.zeros((1,) * len(labels.axes), dtype=int)
    for size, entries in zip(values.shape, paired.values(), strict=False):
        version_of = version_of * size + entries
    values = values.reshape(-1, len(names), values.shape[-1])
    # A model is often built on the coordinates of an estimate, so those show nothing.
    origin = None if stack.origin == DERIVED else stack.origin
    return _Entry(names, values, version_of, match, as_keys(stack.labels.conditions), origin)


def _refuse_two_orders(entries: list[_Entry]) -> None:
    """Data without labels meet each model by position, so the models must agree on the order."""
    first_with: dict[frozenset[Hashable], _Entry] = {}
    for entry in entries:
        if not (entry.match.has_labels and entry.match.is_by_position):
            continue
        first = first_with.setdefault(frozenset(entry.conditions), entry)
        if first.conditions != entry.conditions:
            raise ValueError(
                f"The models {first.names[0]!r} and {entry.names[0]!r} list the conditions in "
                "different orders, and the data lack those labels. Put the models in the data's "
                "order, or label the data, as conditions= does for a file."
            )


def match_chances(
    chances: RDMsLike | None, labels: Labels, descriptor: str | None
) -> Models | None:
    """The chances that the user gave, as one model. They may be paired with the data too."""
    if chances is None:
        return None
    with holding_warnings():  # the diagonal of a square of chances may well be its largest value
        stack = unpack_one(chances_of_plan(chances) if items_of_plan(chances) else chances)
    entry = _match_entry("chances", stack, labels, descriptor, 0)
    if len(entry.names) > 1:
        raise ValueError(
            f"chances= holds {len(entry.names):,} RDMs that are not paired with the data. Pass one "
            "for everyone, or a DataArray that has the data's dim of the subjects."
        )
    if not np.all(entry.values >= 0) or not entry.values.any(axis=2).all():
        raise ValueError(
            "chances= needs a number for every pair, which may be zero but not negative or NaN. "
            "They cannot all be zero."
        )
    is_possible = entry.values[:, 0] > 0
    if np.any(is_possible != is_possible[0]):
        raise ValueError(
            "chances= gives some subjects no chance of a pair that others could get. Pass the "
            "chances from before the subjects were assigned to their lists or blocks, which are "
            "the mean of these."
        )
    return Models(entry.names, entry.values, np.ones_like(is_possible), entry.version_of, [0])


def match_models(
    models: ModelsLike, labels: Labels, descriptor: str | None, in_parts: bool = False
) -> Models:
    """Models in any form, matched to the data by their conditions and by the dims they share."""
    entries: list[_Entry] = []
    names: list[str] = []
    entry_of: list[int] = []
    with warning_once():
        for number, (key, stack) in enumerate(model_entries(models, in_parts)):
            entry = _match_entry(key, stack, labels, descriptor, len(names))
            entries.append(entry)
            names += entry.names
            entry_of += [number] * len(entry.names)

    _refuse_two_orders(entries)

    # A variant is a combination of the entries' versions that some RDM has.
    versions, variant_of = combine_versions([entry.version_of for entry in entries])
    chosen = [entry.values[as_slice(own)] for entry, own in zip(entries, versions, strict=True)]
    variants = np.concatenate(chosen, axis=1)

    allowed = _allowed_pairs(names, variants)
    np.copyto(variants, np.nan, where=~allowed[:, None])
    return Models(
        names,
        variants,
        allowed,
        variant_of,
        entry_of,
        matches=tuple(entries[number].match for number in entry_of),
        origins=tuple(entries[number].origin for number in entry_of),
    )


def _fix_model(model: OneModel, theta: Any) -> OneModel:
    """A Model fixed at these parameters, or at its default ones. An RDM stays as it is."""
    from rsatoolbox.model import ModelFixed

    if not is_model(model):
        return model
    predicted = model.predict_rdm() if theta is None else model.predict_rdm(theta)
    return ModelFixed(model.name, deepcopy(predicted))


def fixed_at(models: ModelsLike, theta: Sequence[Any] | None) -> ModelsLike:
    """The models, with each rsatoolbox Model fixed at its entry of ``theta``."""
    if is_model(models):
        models = [models]
    if not isinstance(models, list) or not any(map(is_model, models)):
        if theta is not None:
            raise ValueError("theta applies to rsatoolbox Models only. Leave it out.")
        return models

    if theta is None:
        theta = [None] * len(models)
    if len(theta) != len(models):
        raise ValueError(
            f"theta has {len(theta)} entries for {len(models)} models. Give one for each."
        )
    return list(map(_fix_model, models, theta))
