"""Bootstrap samples of a study whose gaps were predicted once.

A sample counts each RDM, and each pair, some number of times. Fits are sums over pairs, so the
counts are all that a sample needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.blas import single_threaded_blas
from ..core.comparisons import TAUS, WHITENED, compare_rows
from ..core.pairs import Array, pair_ends
from ..core.threads import map_threads, progress_bar
from .fits import fit_standins, fit_variants
from .standins import StandIns
from .study import Study
from .sums import mean_of_defined, ratio
from .whitened import fit_whitened

WEIGHTS_PER_BATCH = 1 << 21
FEWEST_CONDITIONS = 3


class Samples(NamedTuple):
    """How often each RDM ``(N, n_rdms)`` and each condition ``(N, n)`` counts; None for once."""

    rdms: Array | None
    conditions: Array | None


def draw_counts(units: Array, n_samples: int, rng: np.random.Generator) -> Array:
    """``(n_samples, len(units))``: how often each entry's unit was drawn."""
    n_units = units.max() + 1
    return rng.multinomial(n_units, np.full(n_units, 1 / n_units), n_samples)[:, units]


def _fits_under(study: Study, standins: StandIns, counts: Array) -> Array:
    """``(k, n_rdms, n_models)`` fits under ``(k, n_conditions)`` counts of the conditions."""
    # A pair counts as often as its two conditions can be combined.
    first, second = pair_ends(study.n_conditions)
    weights = counts[:, first] * counts[:, second]
    method = study.method
    fits = np.empty((len(counts), len(study.rows), len(study.models.names)))
    for own, models in study.models.by_variant():
        rows, own_standins = study.rows[own], standins.take(own)
        if method in WHITENED:
            fits[:, own] = [fit_whitened(own_standins, models, method, each) for each in counts]
        elif method in TAUS:
            for sample, times in enumerate(weights.astype(int)):
                pairs = np.repeat(np.arange(len(times)), times)
                fits[sample, own] = compare_rows(rows[:, pairs], models[:, pairs], method)
        else:
            fits[:, own] = fit_standins(rows, own_standins, models, method, weights)
    return fits


def as_in_toolbox(bounds: Array) -> Array:
    """As in rsatoolbox, a subject who is alone is its own ceiling."""
    lower, upper = np.clip(bounds, -1, 1)
    return np.array([np.where(np.isnan(lower), upper, lower), upper])


class Bootstrap:
    """A study with all that is the same in every sample."""

    def __init__(self, study: Study, units: Array) -> None:
        self.study = study
        self.standins = study.stand_ins()
        self.shares = study.shares
        self.fits = fit_variants(study.rows, self.standins, study.models, study.method)
        self.ceiling = study.ceiling(units)
        self.bounds = self.ceiling.estimate(study.domain.sum())

    def _of_rdms(self, copies: Array, with_ceiling: bool) -> tuple[Array, Array | None]:
        """Resampling the RDMs leaves their fits and their products as they are."""
        shares = copies * self.shares
        means = ratio(shares @ np.nan_to_num(self.fits), shares @ ~np.isnan(self.fits), np.nan)
        return means, self.ceiling.resample(copies) if with_ceiling else None

    def _of_conditions(
        self, copies: Array | None, counts: Array, with_ceiling: bool
    ) -> tuple[Array, Array | None]:
        """Resampling the conditions gives other weights to the pairs."""
        has_enough = np.count_nonzero(counts, axis=1, keepdims=True) >= FEWEST_CONDITIONS
        counts = 1.0 * counts * has_enough
        fits = _fits_under(self.study, self.standins, counts)
        shares = self.shares if copies is None else copies * self.shares
        means = mean_of_defined(fits, 1, shares[..., None])
        return means, self.ceiling.resample(copies, counts) if with_ceiling else None

    def evaluate(self, samples: Samples, with_ceiling: bool) -> tuple[Array, Array]:
        """Mean fits ``(N, n_models)`` and ceilings ``(2, N)``; NaN where a sample is too small."""
        rows, options = self.study.rows, self.study.options
        n_samples = len(next(counts for counts in samples if counts is not None))
        values_each = len(rows) if samples.conditions is None else rows.size
        if self.study.method in WHITENED:  # its ceiling holds the products of every two RDMs
            values_each = max(values_each, len(rows) ** 2)
        step = max(1, WEIGHTS_PER_BATCH // values_each)

        def evaluate_batch(start: int) -> tuple[Array, Array | None]:
            part = slice(start, start + step)
            copies = None if samples.rdms is None else samples.rdms[part]
            if samples.conditions is not None:
                return self._of_conditions(copies, samples.conditions[part], with_ceiling)
            assert copies is not None
            return self._of_rdms(copies, with_ceiling)

        with progress_bar(options.progress, "bootstrap"), single_threaded_blas():
            parts = map_threads(evaluate_batch, range(0, n_samples, step), options.n_threads)
        fits = np.concatenate([fits for fits, _ in parts])
        bounds = np.full((2, n_samples), np.nan)
        if with_ceiling:
            corrections = self.bounds - self.ceiling.resample()
            bounds = as_in_toolbox(
                np.hstack([own for _, own in parts if own is not None]) + corrections
            )

        failed = np.isnan(fits).any(axis=1)
        fits[failed], bounds[:, failed] = np.nan, np.nan
        if np.count_nonzero(~failed) < 2:
            raise ValueError(
                "Hardly any bootstrap sample has enough pairs for a fit. Use eval_fixed."
            )
        return fits, bounds
