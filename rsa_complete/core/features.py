"""What is known about the conditions, in the form that the learners take."""

from __future__ import annotations

from typing import NamedTuple, TypeAlias

from .arrays import Indices, Values
from .pairs import take_conditions


class FeatureSet(NamedTuple):
    """One source of knowledge, such as a network's layer, a grouping or a model RDM."""

    points: Values  # (n_conditions, r), centred
    distances: Values  # (n_pairs,)

    def of(self, conditions: Indices) -> FeatureSet:
        """For the conditions at these positions."""
        points = self.points[conditions]
        return FeatureSet(points - points.mean(axis=0), take_conditions(self.distances, conditions))


Features: TypeAlias = tuple[FeatureSet, ...]
