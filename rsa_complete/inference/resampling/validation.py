"""Running any folds: fit the flexible models on each training set, and test all the models."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ...core.arrays import Indices, Values
from ...core.blas import single_threaded_blas
from ...core.pairs import count_pairs
from ...core.threads import map_threads, progress_bar
from ..estimates.ceilings.bounds import as_in_toolbox
from ..flexible.fitters import seeded
from ..flexible.models import Flexible
from ..flexible.training import Pool, Trainer, TrainingSets
from ..measures.samples import Subsets
from ..study.cautions import SMALL_FOLDS, tell
from ..study.study import Study
from .folds import Folds
from .testing import Tester

# The folds of one batch hold this many numbers. Chosen, so that they stay in the cache.
VALUES_PER_BATCH = 1 << 19
# With fewer observed pairs in a test set, an RDM's fit is much shrunk, and the user is warned.
# Chosen.
FEWEST_TESTED = 4


class Fitting:
    """A study whose gaps were predicted, ready to fit its flexible models."""

    def __init__(self, study: Study, flexible: Sequence[Flexible]) -> None:
        self.study = study
        self._pool = Pool(study)
        self._trainers = {own.column: Trainer(own, study) for own in flexible}

    def thetas(self) -> dict[int, Any]:
        """The parameters that fit all the data, by each flexible model's place."""
        rdms = np.ones((1, len(self.study.rows)))
        conditions = np.ones((1, self.study.n_conditions))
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

    def __init__(self, study: Study, flexible: Sequence[Flexible], units: Indices) -> None:
        super().__init__(study, flexible)
        self.tester = Tester(study, units)

    def _predictions(self, folds: Folds, test: Subsets) -> Values:
        """``(n_folds, n_variants, n_models, n_subset_pairs)`` on each fold's test conditions."""
        on_test_pairs = self.study.models.variants.take(test.pairs, axis=2)
        predictions = np.moveaxis(on_test_pairs, 2, 0)
        if self._trainers:
            training = TrainingSets(self._pool, folds.train_rdms, folds.train_conditions)
            for column, trainer in self._trainers.items():
                predictions[:, :, column] = trainer.predict(training, test)[:, None]
        return predictions

    def _batch_size(self, folds: Folds) -> int:
        """How many folds are worked at a time."""
        n_rdms, n_pairs = self.study.rows.shape
        n_tested = count_pairs(np.count_nonzero(folds.test_conditions, axis=1).max())
        for_data = n_rdms * max(n_rdms, n_tested)
        for_models = n_tested * len(self.study.models.names)
        for_training = n_pairs * bool(self._trainers)
        return max(1, VALUES_PER_BATCH // (for_data + for_models + for_training))

    def _warn_of_small_folds(self, folds: Folds) -> None:
        """A ratio from a handful of pairs is shrunk toward zero."""
        share_known = np.mean(~np.isnan(self.study.rows[:, self.study.domain]))
        sizes = np.count_nonzero(folds.test_conditions, axis=1)
        n_known = share_known * np.mean(sizes * (sizes - 1) / 2)
        if share_known < 0.5 and n_known < FEWEST_TESTED:
            tell([SMALL_FOLDS])

    def run(self, folds: Folds, leaves_one_out: bool = False) -> tuple[Values, Values]:
        """Mean fits ``(n_folds, n_models)`` and ceilings ``(2, n_folds)``; NaN without a fold.

        With ``leaves_one_out``, the lower ceiling compares each subject with all the others.
        """
        n_folds = len(folds.test_rdms)
        fits = np.full((n_folds, len(self.study.models.names)), np.nan)
        bounds = np.full((2, n_folds), np.nan)
        formed = np.flatnonzero(folds.are_formed)
        if len(formed) == 0:
            return fits, bounds
        self._warn_of_small_folds(folds.take(formed))
        step = self._batch_size(folds)

        def run_batch(start: int) -> None:
            chosen = formed[start : start + step]
            own = folds.take(chosen)
            test = Subsets.of(own.test_conditions)
            gram = self.tester.gram(test)
            predictions = self._predictions(own, test)
            fits[chosen] = self.tester.mean_fits(predictions, own, test)
            bounds[:, chosen] = as_in_toolbox(self.tester.bounds(own, gram, leaves_one_out))

        # A fitter may draw from NumPy's global state, and need not be safe for threads.
        options = self.study.options
        n_threads, seed = options.n_threads, None
        if any(own.solver is None for own in self._trainers.values()):
            n_threads, seed = 1, options.seed
        bar = progress_bar(options.progress, "cross-validating")
        with bar, single_threaded_blas(), seeded(seed):
            map_threads(run_batch, range(0, len(formed), step), n_threads)
        return fits, bounds
