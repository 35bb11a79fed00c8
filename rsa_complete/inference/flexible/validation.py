"""Running any folds: fit the flexible models on each training set, and test all the models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.blas import single_threaded_blas
from ...core.pairs import Array, count_pairs
from ...core.threads import map_threads, progress_bar
from ..cautions import SMALL_FOLDS, tell
from ..resampling import as_in_toolbox
from ..study import Study
from ..toolbox import seeded
from .blocks import Blocks
from .folds import Folds
from .models import Flexible
from .testing import Tester
from .training import Pool, Trainer, TrainingSets

VALUES_PER_BATCH = 1 << 19  # stays in the cache
FEWEST_TESTED = 4  # observed pairs of an RDM in a test set, below which its fit is much shrunk


class Fitting:
    """A study whose gaps were predicted, ready to fit its flexible models."""

    def __init__(self, study: Study, flexible: Sequence[Flexible]) -> None:
        self.study, self.standins = study, study.stand_ins()
        self._pool = Pool(study, self.standins)
        self._trainers = {own.column: Trainer(own, study) for own in flexible}

    def thetas(self) -> dict[int, Any]:
        """The parameters that fit all the data, by each flexible model's place."""
        rdms, conditions = np.ones((1, len(self.study.rows))), np.ones((1, self.study.n_conditions))
        pooled = self._pool.mean(rdms, conditions)
        with seeded(self.study.options.seed), single_threaded_blas():
            return {column: own.theta(pooled) for column, own in self._trainers.items()}

    def fitted_study(self) -> Study:
        """The study with each flexible model fixed at those parameters."""
        variants = self.study.models.variants.copy()
        for column, theta in self.thetas().items():
            variants[:, column] = self._trainers[column].prediction(theta)
        return replace(self.study, models=replace(self.study.models, variants=variants))


class CrossValidation(Fitting):
    """The same, ready for folds. The RDMs of each of the ``units`` are one in the noise ceiling."""

    def __init__(self, study: Study, flexible: Sequence[Flexible], units: Array) -> None:
        super().__init__(study, flexible)
        self.tester = Tester(study, self.standins, units)

    def _predictions(self, folds: Folds, test: Blocks) -> Array:
        """``(n_folds, n_variants, n_models, n_block_pairs)`` on each fold's test conditions."""
        predictions = np.moveaxis(self.study.models.variants.take(test.pairs, axis=2), 2, 0)
        if self._trainers:
            training = TrainingSets(self._pool, folds.train_rdms, folds.train_conditions)
            for column, trainer in self._trainers.items():
                predictions[:, :, column] = trainer.predict(training, test)[:, None]
        return predictions

    def _batch_size(self, folds: Folds) -> int:
        """How many folds are worked at a time."""
        n_rdms, n_pairs = self.study.rows.shape
        n_tested = count_pairs(np.count_nonzero(folds.test_conditions, axis=1).max())
        values_each = n_rdms * max(n_rdms, n_tested) + n_tested * len(self.study.models.names)
        return max(1, VALUES_PER_BATCH // (values_each + n_pairs * bool(self._trainers)))

    def _warn_of_small_folds(self, folds: Folds) -> None:
        """A ratio from a handful of pairs is shrunk toward zero."""
        share_known = np.mean(~np.isnan(self.study.rows[:, self.study.domain]))
        sizes = np.count_nonzero(folds.test_conditions, axis=1)
        if share_known < 0.5 and share_known * np.mean(sizes * (sizes - 1) / 2) < FEWEST_TESTED:
            tell([SMALL_FOLDS])

    def run(self, folds: Folds, leaves_one_out: bool = False) -> tuple[Array, Array]:
        """Mean fits ``(n_folds, n_models)`` and ceilings ``(2, n_folds)``; NaN without a fold.

        With ``leaves_one_out``, the lower ceiling holds each subject against all the others.
        """
        options, formed = self.study.options, np.flatnonzero(folds.are_formed)
        fits = np.full((len(folds.test_rdms), len(self.study.models.names)), np.nan)
        bounds = np.full((2, len(fits)), np.nan)
        if not len(formed):
            return fits, bounds
        self._warn_of_small_folds(folds.take(formed))
        step = self._batch_size(folds)

        def run_batch(start: int) -> None:
            chosen = formed[start : start + step]
            own = folds.take(chosen)
            test = Blocks.of(own.test_conditions)
            gram = self.tester.gram(test)
            fits[chosen] = self.tester.mean_fits(self._predictions(own, test), own, test, gram)
            bounds[:, chosen] = as_in_toolbox(self.tester.bounds(own, gram, leaves_one_out))

        # A fitter may draw from NumPy's global state, and need not be safe for threads.
        calls_fitters = any(own.solver is None for own in self._trainers.values())
        n_threads = 1 if calls_fitters else options.n_threads
        bar = progress_bar(options.progress, "cross-validating")
        with bar, single_threaded_blas(), seeded(options.seed if calls_fitters else None):
            map_threads(run_batch, range(0, len(formed), step), n_threads)
        return fits, bounds
