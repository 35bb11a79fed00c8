"""A permutation test of a whole map, whose points may lie in many Dask blocks."""

from __future__ import annotations

from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from ...core.arrays import Indices, Values
from ..corrections.p_values import PointTest, Tally, joined, p_values, tally
from ..corrections.shuffled import Shuffled, side_by_side
from ..study.cautions import cautions_for_pooled, of_positive_cosines
from ..study.covariates import partial_correlations, residual_models, without_covariates
from ..study.rank_bias import of_rank_bias
from ..study.study import Study
from .permutations import mean_fits, shuffled_fits
from .signs import flipped_fits

Permuted: TypeAlias = Literal["conditions", "signs"]


class Part(NamedTuple):
    """What is kept of one block. Only clusters reach across blocks, and need its shuffles."""

    fit: Values  # (n_groups, n_models)
    found: Shuffled | Tally


class MapTest(NamedTuple):
    """The settings of `permutation_test`. They travel to Dask workers."""

    test: PointTest
    permute: str
    n_permutations: int
    n_tested: int  # the study's further models are covariates
    n_threads: int

    @property
    def variables(self) -> list[str]:
        """The names of what `combine` gives for each model."""
        return ["fit", *self.test.variables]

    def of_block(self, study: Study) -> tuple[Part, list[str]]:
        """The first step, and any warnings."""
        held = range(self.n_tested, len(study.models.names))
        notes = [note for own in range(self.n_tested) for note in of_rank_bias(study, own, held)]
        if held:
            study = without_covariates(study, self.n_tested)
            tested = residual_models(study.models, range(self.n_tested), held)
            fits = partial_correlations(study, self.n_tested)
        else:
            tested, fits = study.models, study.fits

        notes += cautions_for_pooled(study)
        if self.permute == "signs":
            shuffled = flipped_fits(study, fits, tested, self.n_permutations)
            notes += of_positive_cosines(study)
        else:
            shuffled = shuffled_fits(study, tested, self.n_permutations)
        if self.test.neighbours is not None:
            return Part(mean_fits(study, fits), shuffled), notes
        found = tally(shuffled, self.test, study.options.n_threads)
        return Part(mean_fits(study, fits), found), notes

    def combine(self, parts: list[Part], order: Indices) -> Values:
        """The second step: the `variables` side by side, ``(n_groups, n_variables * n_models)``."""
        if shuffles := [own for _, own in parts if isinstance(own, Shuffled)]:
            found = tally(side_by_side(shuffles, order), self.test, self.n_threads)
        else:
            found = joined([own for _, own in parts if isinstance(own, Tally)], order)
        fit = np.concatenate([part.fit for part in parts])[order]
        return np.hstack([fit, *p_values(found, self.test).values()])
