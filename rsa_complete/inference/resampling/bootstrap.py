"""Bootstrap samples of a study whose gaps were predicted once.

A sample counts each RDM, and each pair, some number of times. Fits are sums over pairs, so the
counts are all that a sample needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core.arrays import Counts, Indices, Mask, Values
from ...core.blas import single_threaded_blas
from ...core.threads import map_threads, progress_bar
from ..estimates.ceilings.bounds import as_in_toolbox
from ..estimates.fits import fit_subsets
from ..measures.samples import Subsets
from ..measures.sums import mean_of_defined, ratio
from ..study.study import Study

# The samples of one batch hold this many weights together. Chosen, to bound the memory.
WEIGHTS_PER_BATCH = 1 << 21
# A sample needs this many different conditions. Derived: fewer give only one pair.
FEWEST_CONDITIONS = 3


class Samples(NamedTuple):
    """How often each RDM ``(N, n_rdms)`` and each condition ``(N, n)`` counts; None for once."""

    rdms: Indices | None
    conditions: Indices | None


def draw_counts(units: Indices, n_samples: int, rng: np.random.Generator) -> Counts:
    """How often each entry's unit was drawn, ``(n_samples, len(units))``."""
    n_units = units.max() + 1
    chances = np.full(n_units, 1 / n_units)
    unit_counts = rng.multinomial(n_units, chances, n_samples)
    return unit_counts[:, units]


def fits_in(study: Study, models: Values, subsets: Subsets, wanted: Mask) -> Values:
    """The fits ``(k, n_rdms, n_models)`` of ``(k, n_variants, n_models, n_subset_pairs)``."""
    fits = np.empty((*wanted.shape, models.shape[2]))
    for variant in np.unique(study.models.variant_of):
        own = study.models.variant_of == variant
        data = study.rows[own], study.pseudo_values.take(own)
        fits[:, own] = fit_subsets(
            *data, models[:, variant], study.measure, subsets, wanted[:, own]
        )
    return fits


def _fits_under(study: Study, counts: Counts) -> Values:
    """The fits ``(k, n_rdms, n_models)`` under ``(k, n_conditions)`` counts of the conditions."""
    subsets = Subsets.of(counts)
    models = np.moveaxis(study.models.variants.take(subsets.pairs, axis=2), 2, 0)
    return fits_in(study, models, subsets, np.ones((len(counts), len(study.rows)), dtype=bool))


class Bootstrap:
    """A study with all that is the same in every sample."""

    def __init__(self, study: Study, units: Indices) -> None:
        self.study = study
        self.shares = study.shares
        self.fits = study.fits
        self.ceiling = study.ceiling(units)
        self.bounds = self.ceiling.estimate()

    def _mean_fits(self, copies: Counts | None, counts: Counts | None) -> Values:
        """The mean fits ``(k, n_models)`` for ``copies`` of RDMs and ``counts`` of conditions."""
        shares = self.shares
        if copies is not None:
            shares = copies * shares
        if counts is not None:
            return mean_of_defined(_fits_under(self.study, counts), 1, shares[..., None])

        # Resampling the RDMs alone leaves their fits as they are.
        weighted_sum = shares @ np.nan_to_num(self.fits)
        total_weight = shares @ ~np.isnan(self.fits)
        return ratio(weighted_sum, total_weight, np.nan)

    def _batch_size(self, samples: Samples) -> int:
        """How many samples are worked at a time."""
        n_rdms, n_pairs = self.study.rows.shape
        values_each = n_rdms
        if samples.conditions is not None:
            values_each = n_rdms * n_pairs
        if self.study.measure.whitened:  # its ceiling holds the products of every two RDMs
            values_each = max(values_each, n_rdms**2)
        return max(1, WEIGHTS_PER_BATCH // values_each)

    def evaluate(self, samples: Samples, with_ceiling: bool) -> tuple[Values, Values]:
        """Mean fits ``(N, n_models)`` and ceilings ``(2, N)``; NaN where a sample is too small."""
        n_samples = len(next(counts for counts in samples if counts is not None))
        fits = np.empty((n_samples, len(self.study.models.names)))
        bounds = np.full((2, n_samples), np.nan)
        step = self._batch_size(samples)

        def evaluate_batch(start: int) -> None:
            part = slice(start, start + step)
            copies = counts = None
            if samples.rdms is not None:
                copies = samples.rdms[part]
            if samples.conditions is not None:
                counts = 1.0 * samples.conditions[part]
                counts[np.count_nonzero(counts, axis=1) < FEWEST_CONDITIONS] = 0
            fits[part] = self._mean_fits(copies, counts)
            if with_ceiling:
                bounds[:, part] = self.ceiling.resample(copies, counts)

        options = self.study.options
        with progress_bar(options.progress, "bootstrap"), single_threaded_blas():
            map_threads(evaluate_batch, range(0, n_samples, step), options.n_threads)
        if with_ceiling:
            # The samples get the small corrections that the whole study's ceiling has.
            corrections = self.bounds - self.ceiling.resample()
            bounds[:] = as_in_toolbox(bounds + corrections)

        failed = np.isnan(fits).any(axis=1)
        fits[failed] = np.nan
        bounds[:, failed] = np.nan
        if np.count_nonzero(~failed) < 2:
            raise ValueError(
                "Hardly any bootstrap sample has enough pairs for a fit. Use eval_fixed."
            )
        return fits, bounds
