"""The design matrix of an effect, for the RDMs of one group that can be used."""

from __future__ import annotations

from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...core.arrays import Indices, Values
from ..measures.sums import mean_by_subject, ratio

FEWEST_PEOPLE = 2  # at each level. Derived: one person cannot show how people scatter.


class Layout(NamedTuple):
    """People as rows of cells: one each, or one for each level of an effect within them."""

    members: Indices  # (n_rdms,): the rows of the group that are used
    cells: Indices  # (n_rdms,): the flat cell of each
    tested: Values  # (n_subjects, n_cells, k): the columns of the effect
    held: Values  # (n_subjects, n_cells, j): ones, and the covariates less their means
    levels: Values  # (n_levels, k): the effect's columns at each level that is reported
    alike: Indices  # (n_subjects,): people with the same number are taken to scatter alike

    @property
    def n_subjects(self) -> int:
        """How many people are used."""
        return len(self.tested)

    @property
    def n_cells(self) -> int:
        """How many cells each has."""
        return int(self.tested.shape[1])

    @property
    def is_within(self) -> bool:
        """Whether everybody has every level."""
        return self.n_cells > 1

    def by_cell(self, values: Values) -> Values:
        """The means ``(n_subjects, n_cells, k)`` of the used RDMs' ``(n_rdms, k)``."""
        return mean_by_subject(values, self.cells).reshape(self.n_subjects, self.n_cells, -1)

    @property
    def design(self) -> Values:
        """``(n_subjects, n_cells, j + k)``: all the columns."""
        return np.concatenate([self.held, self.tested], axis=2)

    @property
    def points(self) -> Values:
        """``(n_levels, j + k)``: a row of the design for each level, at the covariates' means."""
        held = np.eye(1, self.held.shape[2]).repeat(len(self.levels), axis=0)
        return np.hstack([held, self.levels])

    @property
    def level_weights(self) -> Values:
        """``(n_levels, n_subjects, n_cells)``: the weights that give each level's fitted mean."""
        design = self.design
        weights = self.points @ np.linalg.pinv(design.reshape(-1, design.shape[2]))
        return np.round(weights, 14).reshape(-1, *design.shape[:2])

    @property
    def contrasts(self) -> Values:
        """``(n_contrasts, n_levels)``: each later level less each earlier one."""
        unit = np.eye(len(self.levels))
        return np.array([later - earlier for earlier, later in combinations(unit, 2)])

    @property
    def contrast_weights(self) -> Values:
        """``(n_contrasts, n_subjects, n_cells)``: the weights that give each contrast."""
        return np.tensordot(self.contrasts, self.level_weights, axes=1)

    @property
    def sides(self) -> Values:
        """``(n_contrasts, n_subjects, n_cells, 2)``: the two means that each contrast subtracts."""
        weights = self.contrast_weights
        sides = np.stack([np.maximum(weights, 0), np.maximum(-weights, 0)], axis=-1)
        return np.asarray(sides / sides.sum(axis=(1, 2), keepdims=True))

    @property
    def effective_sizes(self) -> Values:
        """``(n_levels,)``: Kish's effective number of people behind each level's mean."""
        return ratio(1.0, np.sum(self.level_weights.sum(axis=2) ** 2, axis=1))

    @property
    def is_testable(self) -> bool:
        """Whether the effect can be told from the covariates, with people to spare."""
        design = self.design.reshape(self.n_subjects * self.n_cells, -1)
        of_held = np.linalg.matrix_rank(design[:, : self.held.shape[2]])
        rank = np.linalg.matrix_rank(design)
        has_enough = np.bincount(self.alike).min() >= FEWEST_PEOPLE and len(design) > rank
        return bool(has_enough and rank == of_held + self.tested.shape[2])


def of_one_level(n_subjects: int) -> Layout:
    """The layout of a group in which nothing is contrasted."""
    everybody = np.arange(n_subjects)
    ones = np.ones((n_subjects, 1, 1))
    return Layout(everybody, everybody, ones[..., :0], ones, np.empty((1, 0)), 0 * everybody)
