"""The model RDMs, on the conditions of the data and on pairs that let them be compared."""

from __future__ import annotations

from collections.abc import Iterator
from copy import deepcopy
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..adapters.matching import match_conditions
from ..adapters.models import model_entries, on_conditions, row_names
from ..adapters.pairing import pair_axes
from ..core.comparisons import FEWEST_SHARED, rows_by_mask
from ..core.pairs import Array
from ..core.stack import Labels, Stack
from ..errors import SharedGapsWarning, warn, warning_once
from .masks import looks_random
from .sums import mean_of_defined


@dataclass(frozen=True)
class Models:
    """The models in one variant for all RDMs, or in several if some are paired with the data."""

    names: list[str]
    variants: Array  # (n_variants, n_models, n_pairs)
    allowed: Array  # (n_variants, n_pairs): False where neither models nor data are to be used
    variant_of: Array  # each RDM's variant, in a shape that broadcasts to the data's
    entry_of: list[int]  # for each model, the place in the user's list that it came from

    @property
    def are_paired(self) -> bool:
        """Whether the models differ between RDMs."""
        return len(self.variants) > 1

    def flat(self, labels: Labels) -> Models:
        """For the RDMs that have these labels, which may be one block of the data, as rows."""
        return replace(self, variant_of=labels.per_row(self.variant_of))

    def take(self, rows: Any) -> Models:
        """For some of the rows."""
        return replace(self, variant_of=self.variant_of[rows])

    def by_variant(self) -> Iterator[tuple[Any, Array]]:
        """The rows that have the same models, with those models ``(n_models, n_pairs)``."""
        if not self.are_paired:
            yield slice(None), self.variants[0]
            return
        for variant in np.unique(self.variant_of):
            yield np.flatnonzero(self.variant_of == variant), self.variants[variant]

    def by_gaps(self) -> list[Array]:
        """The models in sets that lack the same pairs."""
        return rows_by_mask(self.variants.swapaxes(0, 1).reshape(len(self.names), -1))

    def restrict(self, rows: Array) -> Array:
        """The data ``(n_rdms, n_pairs)``, with NaN on the pairs that are not allowed."""
        if self.allowed.all():
            return rows
        return np.where(self.allowed[self.variant_of], rows, np.nan)

    def as_fixed(self, descriptors: dict[str, Any]) -> list[Any]:
        """A ModelFixed for each model RDM, on the conditions of the data.

        A model that is paired with the data is represented by its mean.
        """
        from rsatoolbox.model import ModelFixed
        from rsatoolbox.rdm import RDMs

        rows = mean_of_defined(self.variants, 0)
        return [
            ModelFixed(name, RDMs(row[None].copy(), pattern_descriptors=deepcopy(descriptors)))
            for name, row in zip(self.names, rows, strict=True)
        ]

    def any_allowed(self) -> Array:
        """``(n_pairs,)``: the pairs that are allowed for any of the rows."""
        return self.allowed[np.unique(self.variant_of)].any(axis=0)


def _common_pairs(models: Array) -> Array:
    """The pairs to use for ``(n_models, n_pairs)``: all, unless some model's gaps form a pattern.

    Random gaps add an error that can be measured. A pattern changes what is being fitted.
    """
    known = ~np.isnan(models)
    if all(looks_random(known[alike[0]]) for alike in rows_by_mask(models)):
        return np.ones(known.shape[1], dtype=bool)
    return np.logical_and.reduce(known[known.any(axis=1)])


def _allowed_pairs(names: list[str], variants: Array) -> Array:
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


def _on_data(stack: Stack, name: str, labels: Labels, descriptor: str | None) -> Array:
    """``(..., n_pairs)`` on the conditions of the data, all of which the model must have."""
    lacking = match_conditions(labels, stack.labels, descriptor) < 0
    if lacking.any():
        raise ValueError(
            f"The model {name!r} lacks the conditions {labels.some_conditions(lacking)}. Add "
            "them to it, or take them out of the data."
        )
    rows = on_conditions(stack, labels, descriptor)
    return rows.reshape(*stack.labels.shape, rows.shape[1])


def match_models(
    models: Any, labels: Labels, descriptor: str | None, in_parts: bool = False
) -> Models:
    """Models in any form, matched to the data by their conditions and by the dims they share."""
    names: list[str] = []
    parts, choices, entry_of = [], [], []
    with warning_once():
        for entry, (key, stack) in enumerate(model_entries(models, in_parts)):
            paired = pair_axes(stack, labels)
            separate = tuple(
                a for number, a in enumerate(stack.labels.axes) if number not in paired
            )
            own_names = row_names(replace(stack.labels, axes=separate), key, len(names))
            values = _on_data(stack, own_names[0], labels, descriptor)
            values = np.moveaxis(values, list(paired), range(len(paired)))
            choice = np.zeros((1,) * len(labels.axes), dtype=int)
            for size, entries in zip(values.shape, paired.values(), strict=False):
                choice = choice * size + entries
            names += own_names
            entry_of += [entry] * len(own_names)
            parts.append(values.reshape(-1, len(own_names), values.shape[-1]))
            choices.append(choice)

    each = np.stack(np.broadcast_arrays(*choices), axis=-1)
    distinct, variant_of = np.unique(each.reshape(-1, len(parts)), axis=0, return_inverse=True)
    chosen = [part[choice] for part, choice in zip(parts, distinct.T, strict=True)]
    variants = np.concatenate(chosen, axis=1)
    allowed = _allowed_pairs(names, variants)
    variants = np.where(allowed[:, None], variants, np.nan)
    return Models(names, variants, allowed, variant_of.reshape(each.shape[:-1]), entry_of)
