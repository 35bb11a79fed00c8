"""The one driver of every bootstrap and cross-validation: fit, test, and find the ceiling."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.arrays import Indices, Values
from ...core.blas import single_threaded_blas
from ...core.pairs import count_pairs
from ...core.threads import map_threads, progress_bar
from ...errors import warn
from ..estimates.ceilings.bounds import or_own_ceiling
from ..estimates.fits import fit_subsets, is_constant
from ..flexible.fitters import seeded
from ..flexible.models import Flexible
from ..flexible.training import Fitting
from ..gaps.masks import spaced_sample
from ..measures.samples import Folds, Samples, Subsets
from ..measures.sums import count_pair_copies, mean_of_defined, ratio
from ..measures.weights import EVEN
from ..study.notes import FEW_WEIGHTED_PAIRS, SMALL_FOLDS, tell
from ..study.study import Study

# The folds of one batch hold this many numbers. Chosen, so that they stay in the cache.
VALUES_PER_BATCH = 1 << 19
# With fewer observed pairs in a test set, an RDM's fit is much shrunk, and the user is warned.
# Chosen.
FEWEST_TESTED = 4
# With weights, so they are if fewer are left in effect. Tuned: the bias is about 0.6 over that.
FEWEST_WEIGHTED = 15
# So they are if more than this share of the folds give a fit to some models only. Chosen.
MOST_UNEQUAL = 0.1


def _warn_of_unequal_folds(fits: Values) -> None:
    """A model that has no fit in the hard folds of ``(k, n_models)`` gets too high a mean."""
    has_fit = ~np.isnan(fits)
    share = np.mean(has_fit.any(axis=1) & ~has_fit.all(axis=1))
    if share > MOST_UNEQUAL:
        warn(
            f"In {share:.0%} of the folds, the gaps left some models without a fit, but not all. "
            "So their means are over different folds, and cannot be compared. Use fewer folds of "
            "the conditions."
        )


class Validation:
    """A study with all that is the same in every fold.

    The RDMs of each of the ``units`` are left out at once for the noise ceiling.
    """

    def __init__(self, study: Study, flexible: Sequence[Flexible], units: Indices) -> None:
        self._study = study
        self._pseudo = study.pseudo_values
        self.fitting = Fitting(study, flexible)
        self.ceiling = study.ceiling(units)

    def _fits(self, train: Samples, test: Samples) -> Values:
        """Each tested RDM's fits ``(k, n_rdms, n_models)``."""
        study = self._study
        subsets = Subsets.of(test.conditions)
        predictions = self.fitting.predictions(train, subsets)
        fits = np.empty((*test.rdms.shape, predictions.shape[2]))
        for own, variant in study.models.by_variant():
            data = study.rows[own], self._pseudo.take(own)
            models = predictions[:, variant]
            found = fit_subsets(*data, models, study.measure, subsets, test.rdms[:, own] > 0)
            in_set = (subsets.times_drawn > 0) & study.models.allowed[variant, subsets.pairs]
            predicts_nothing = is_constant(models, study.measure, in_set[:, None])
            fits[:, own] = np.where(predicts_nothing[:, None], 0, found)
        return fits

    def _batch_size(self, n_pairs: int) -> int:
        """How many folds are worked at a time, if each has so many pairs of its own."""
        study = self._study
        n_rdms, n_models = len(study.rows), len(study.models.names)
        for_data = n_rdms * max(n_pairs, n_models, self.ceiling.values_per_rdm)
        for_models = n_pairs * n_models * len(study.models.variants)
        for_training = study.rows.shape[1] * bool(self.fitting.trainers)
        if study.measure.whitened:
            for_training *= n_rdms
        return max(1, VALUES_PER_BATCH // (for_data + for_models + for_training))

    def _check(self, folds: Folds) -> None:
        """Refuse folds that the measure cannot take, and warn of those with few pairs."""
        study = self._study
        if not study.measure.takes_gaps and folds.whole.conditions.max() > 1:
            raise ValueError(
                f"The method {study.measure.name!r} needs every pair, but two copies of a "
                "condition are no pair. Resample only the subjects, or use 'cosine_cov'."
            )
        # A ratio from a handful of pairs is shrunk toward zero.
        share_known = 1 - study.share_missing
        sizes = np.count_nonzero(folds.test.conditions, axis=1)
        n_known = share_known * np.mean(sizes * (sizes - 1) / 2)
        if share_known < 0.5 and n_known < FEWEST_TESTED and not folds.hold_nothing_out:
            tell([SMALL_FOLDS])
        elif study.weights is not EVEN and np.any(folds.test.conditions != 1):
            # Uneven weights leave fewer pairs in effect (Kish, 1965), and so do a sample's copies.
            weights = study.weights.values * ~np.isnan(study.rows)
            copies = count_pair_copies(1.0 * folds.test.conditions[spaced_sample(len(sizes))])
            n_in_effect = ratio((copies @ weights.T) ** 2, copies**2 @ weights.T**2)
            tell([FEW_WEIGHTED_PAIRS] * bool(n_in_effect.mean() < FEWEST_WEIGHTED))

    def run(self, folds: Folds, with_ceiling: bool = True) -> tuple[Values, Values]:
        """The mean fits ``(k, n_models)`` and the bounds ``(2, k)``; NaN for too small a fold."""
        study, trainers = self._study, self.fitting.trainers
        n_folds = len(folds.test.rdms)
        fits = np.full((n_folds, len(study.models.names)), np.nan)
        bounds = np.full((2, n_folds), np.nan)
        formed = np.flatnonzero(folds.train.are_large_enough & folds.test.are_large_enough)
        if len(formed) == 0:
            return fits, bounds
        folds = folds.take(formed)
        self._check(folds)

        # Fixed models on the same conditions fit each RDM alike in all the folds.
        conditions = folds.test.conditions
        common_fits = None
        n_pairs = count_pairs(np.count_nonzero(conditions, axis=1).max())
        if not trainers and np.all(conditions == conditions[0]):
            every_rdm = Samples(np.ones_like(folds.test.rdms[:1]), conditions[:1])
            common_fits = self._fits(every_rdm, every_rdm)
            n_pairs = 0
        step = self._batch_size(n_pairs)

        def run_batch(start: int) -> None:
            part = slice(start, start + step)
            own = folds.take(part)
            each = self._fits(own.train, own.test) if common_fits is None else common_fits
            weights = own.test.rdms * study.shares
            fits[formed[part]] = mean_of_defined(each, 1, weights[..., None])
            if with_ceiling:
                bounds[:, formed[part]] = or_own_ceiling(self.ceiling.bounds(own))

        # A fitter may draw from NumPy's global state, and need not be safe for threads.
        n_threads, seed = study.options.n_threads, None
        if any(own.solver is None for own in trainers.values()):
            n_threads, seed = 1, study.options.seed
        with (
            progress_bar(study.options.progress, "resampling"),
            single_threaded_blas(),
            seeded(seed),
        ):
            map_threads(run_batch, range(0, len(formed), step), n_threads)
        if not folds.hold_nothing_out:  # a bootstrap leaves such a sample out for all models
            _warn_of_unequal_folds(fits[formed])
        return fits, bounds
