"""The model RDMs, on the conditions of the data."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from copy import deepcopy
from dataclasses import dataclass, field, replace
from math import prod
from typing import Any

import numpy as np

from ...adapters.labels.matching import Match
from ...core.arrays import Indices, Mask, Values
from ...core.comparisons import rows_by_mask
from ...core.inputs import Model
from ...core.pairs import count_pairs
from ...core.stack import Labels
from .sums import mean_of_defined


def combine_versions(version_of: Sequence[Indices]) -> tuple[Indices, Indices]:
    """The combinations ``(k, n_variants)`` of k models' versions that occur, and each RDM's.

    Each model has an array with its version for each RDM. These broadcast against each other.
    """
    versions = np.broadcast_arrays(*version_of)
    by_rdm = np.column_stack([own.ravel() for own in versions])
    combinations, variant_of = np.unique(by_rdm, axis=0, return_inverse=True)
    return combinations.T, variant_of.reshape(versions[0].shape)


@dataclass(frozen=True)
class Models:
    """The models in one variant for all RDMs, or in several if some are paired with the data."""

    names: list[str]
    variants: Values  # (n_variants, n_models, n_pairs)
    allowed: Mask  # (n_variants, n_pairs): False where neither models nor data are to be used
    variant_of: Indices  # each RDM's variant, in a shape that broadcasts to the data's
    entry_of: list[int]  # for each model, the place in the user's list that it came from
    # For each model: how its conditions met the data's, and its origin if it is an estimate.
    matches: tuple[Match, ...] = ()
    origins: tuple[str | None, ...] = ()
    # The RDMs ``(n_parts, n_pairs)`` of each flexible model, whose variants are only placeholders.
    parts: Mapping[int, Values] = field(default_factory=dict)

    @classmethod
    def none(cls, labels: Labels) -> Models:
        """No model at all, for a statistic of the data alone."""
        n_pairs = count_pairs(len(labels.conditions))
        allowed = np.ones((1, n_pairs), dtype=bool)
        variant_of = np.zeros((1,) * len(labels.axes), dtype=int)
        return cls([], np.empty((1, 0, n_pairs)), allowed, variant_of, [])

    @property
    def are_paired(self) -> bool:
        """Whether the models differ between RDMs."""
        return len(self.variants) > 1

    def flat(self, labels: Labels) -> Models:
        """For the RDMs that have these labels, which may be one block of the data, as rows."""
        return replace(self, variant_of=labels.per_row(self.variant_of))

    def take(self, rows: Indices | Mask | slice) -> Models:
        """The same for some of the rows."""
        return replace(self, variant_of=self.variant_of[rows])

    def followed_by(self, others: Models) -> Models:
        """These models and then the ``others``, on the pairs that are allowed for both."""
        (first, second), variant_of = combine_versions([self.variant_of, others.variant_of])
        allowed = self.allowed[first] & others.allowed[second]
        variants = np.concatenate([self.variants[first], others.variants[second]], axis=1)
        return replace(
            self,
            names=self.names + others.names,
            variants=np.where(allowed[:, None], variants, np.nan),
            allowed=allowed,
            variant_of=variant_of,
            origins=self.origins + others.origins,
        )

    def by_variant(self) -> Iterator[tuple[Indices | slice, int]]:
        """The rows that have the same models, with the place of those among the variants."""
        if not self.are_paired or len(self.variant_of) == 0:
            yield slice(None), 0
            return
        for variant in np.unique(self.variant_of).tolist():
            yield np.flatnonzero(self.variant_of == variant), variant

    def by_gaps(self) -> list[Indices]:
        """The models in sets that lack the same pairs."""
        by_model = self.variants.swapaxes(0, 1)
        return rows_by_mask(by_model.reshape(len(self.names), prod(by_model.shape[1:])))

    def restrict(self, rows: Values) -> Values:
        """The data ``(n_rdms, n_pairs)``, with NaN on the pairs that are not allowed."""
        if self.allowed.all():
            return rows
        return np.where(self.allowed[self.variant_of], rows, np.nan)

    def _means(self) -> list[Values]:
        """Each model's mean ``(n_pairs,)`` over the variants, as a new array."""
        return [mean_of_defined(own, 0) for own in self.variants.swapaxes(0, 1)]

    def as_fixed(self, descriptors: dict[str, Any]) -> list[Model]:
        """A ModelFixed for each model RDM, on the conditions of the data.

        A model that is paired with the data is represented by its mean.
        """
        from rsatoolbox.model import ModelFixed
        from rsatoolbox.rdm import RDMs

        fixed: list[Model] = []
        for name, vector in zip(self.names, self._means(), strict=True):
            rdm = RDMs(vector[None], pattern_descriptors=deepcopy(descriptors))
            fixed.append(ModelFixed(name, rdm))
        return fixed

    def covariates(self) -> list[tuple[str, Values]]:
        """The RDMs ``(n_pairs,)`` by which pairs may have been chosen, with their models' names."""
        each = [self.parts.get(column, mean[None]) for column, mean in enumerate(self._means())]
        return [(name, row) for name, rows in zip(self.names, each, strict=True) for row in rows]

    def any_allowed(self) -> Mask:
        """``(n_pairs,)``: the pairs that are allowed for any of the rows."""
        return np.logical_or.reduce(self.allowed[np.unique(self.variant_of)])
