"""Bootstrap samples of a study whose gaps were predicted once.

A sample counts each RDM, and each pair, some number of times. Fits are sums over pairs, so the
counts are all that a sample needs.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..core.blas import single_threaded_blas
from ..core.comparisons import TAUS, compare_rows
from ..core.options import check_count
from ..core.pairs import Array, pair_ends
from ..core.threads import map_threads, progress_bar
from .ceilings import ceilings
from .fits import fit_models, fit_standins, mean_of_defined
from .standins import StandIns
from .study import Study

WEIGHTS_PER_BATCH = 1 << 21
FEWEST_CONDITIONS = 3


class Samples(NamedTuple):
    """How often each RDM ``(N, n_rdms)`` and each condition ``(N, n)`` counts; None for once."""

    rdms: Array | None
    conditions: Array | None


def draw_counts(units: Array, n_samples: int, rng: np.random.Generator) -> Array:
    """``(n_samples, len(units))``: how often each entry's unit was drawn."""
    check_count("N", n_samples, least=2)
    n_units = units.max() + 1
    return rng.multinomial(n_units, np.full(n_units, 1 / n_units), n_samples)[:, units]


def _fits_under(study: Study, standins: StandIns, weights: Array) -> Array:
    """``(k, n_rdms, n_models)`` fits under ``(k, n_pairs)`` counts of the pairs."""
    rows, models = study.rows, study.models.rows
    if study.method not in TAUS:
        return fit_standins(rows, standins, models, study.method, weights)
    repeated = (np.repeat(np.arange(len(counts)), counts.astype(int)) for counts in weights)
    return np.array([compare_rows(rows[:, p], models[:, p], study.method) for p in repeated])


def evaluate_samples(
    study: Study, standins: StandIns, samples: Samples, subjects: Array, with_ceiling: bool
) -> tuple[Array, Array]:
    """Mean fits ``(N, n_models)`` and ceilings ``(2, N)``; NaN for a sample that is too small."""
    n_samples = len(next(counts for counts in samples if counts is not None))
    first, second = pair_ends(study.n_conditions)
    step = max(1, WEIGHTS_PER_BATCH // (len(study.rows) * max(study.rows.shape)))
    fixed = fit_models(study.rows, standins, study.models.rows, study.method)[None]

    def evaluate(start: int) -> tuple[Array, Array]:
        part = slice(start, start + step)
        size = len(range(n_samples)[part])
        copies = np.ones((size, len(study.rows))) if samples.rdms is None else samples.rdms[part]
        weights, fits = None, fixed
        if samples.conditions is not None:
            counts = samples.conditions[part].astype(float)
            weights = counts[:, first] * counts[:, second]
            weights[np.count_nonzero(counts, axis=1) < FEWEST_CONDITIONS] = 0
            fits = _fits_under(study, standins, weights)
        bounds = np.full((2, size), np.nan)
        if with_ceiling:
            bounds = toolbox_ceilings(study, subjects, weights, copies)
        return mean_of_defined(
            np.broadcast_to(fits, (size, *fits.shape[1:])), 1, copies[..., None]
        ), bounds

    with progress_bar(study.options.progress, "bootstrap"), single_threaded_blas():
        parts = map_threads(evaluate, range(0, n_samples, step), study.options.n_threads)
    fits = np.concatenate([fits for fits, _ in parts])
    bounds = np.concatenate([bounds for _, bounds in parts], axis=1)
    failed = np.isnan(fits).any(axis=1)
    fits[failed], bounds[:, failed] = np.nan, np.nan
    if np.count_nonzero(~failed) < 2:
        raise ValueError("Hardly any bootstrap sample has enough pairs for a fit. Use eval_fixed.")
    return fits, bounds


def toolbox_ceilings(
    study: Study, subjects: Array, weights: Array | None = None, copies: Array | None = None
) -> Array:
    """``(2, k)`` bounds. As in rsatoolbox, a subject who is alone is its own ceiling."""
    with np.errstate(divide="ignore", invalid="ignore"):
        lower, upper = ceilings(study.rows[None], study.method, weights, copies, subjects)
    return np.array([np.where(np.isnan(lower), upper, lower), upper])


def covariance(columns: Array, ddof: int = 1) -> Array:
    """``(k, k)`` for ``(n, k)``, each entry from the rows in which both columns are defined."""
    defined = ~np.isnan(columns)
    deviations = np.nan_to_num(columns - mean_of_defined(columns, 0))
    counts = defined.T.astype(float) @ defined
    return deviations.T @ deviations / np.maximum(counts - ddof, 1)
