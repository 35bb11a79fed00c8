"""The dimensions of one RDM or one group: their number, their importance and their stability."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Indices, Mask, Values
from ..core.options import Options
from ..core.pairs import correlation, count_conditions, degrees, largest_cluster, pairs_among
from ..core.stack import Stack
from ..core.threads import map_threads, portion
from ..learners.dimensions.factors import Factors, factorise
from ..learners.dimensions.weights import fit_weights, product_variances
from ..learners.single.predictors import FEWEST_PAIRS
from ..methods.mean import shared_rdm
from . import batch
from .batch import Job
from .domain import Domain
from .gaps import Gaps
from .halves import Halves, Splitting, count_splits, plan_splitting, split_pairs, split_units
from .held_out import Trial, Trials, choose_number, helpful_fill
from .maps import gaps_of_groups, reached_pairs
from .roles import Roles

# What a filled pair counts beside an observed one. Tuned.
FILL_WEIGHT = 0.2


class Dimensions(NamedTuple):
    """What was found in one group, the most important dimension first."""

    loadings: Values  # (n, k); NaN for a condition outside the largest cluster
    explained: Values  # (k,)
    stability: Values  # (k,)
    weights: Values  # (n_rdms, k)
    halves: str  # what was split for the stability


@dataclass(frozen=True)
class _Pooled:
    """One RDM, or a group's mean, and how to bring its values to the scale of the factors."""

    observed: Values  # (n_pairs,)
    measured: Values  # (n_pairs,): each pair's weight, which is zero for a gap
    domain: Domain
    options: Options

    def fill(self, observed: Values) -> Values:
        """These or fewer of the pairs, with the gaps filled."""
        distances = helpful_fill(self.domain.to_distances(observed), self.options)
        return self.domain.from_distances(distances)

    def standardised(self, values: Values) -> Values:
        """Values as z-scores of the observed pairs."""
        scores = (values - np.nanmean(self.observed)) / np.nanstd(self.observed)
        return np.round(scores, 6)  # or an optimiser would blow the last digit up

    def factors(self, filled: Values, known: Mask, start: int | Factors) -> Factors:
        """The factors of a fill of the ``known`` pairs."""
        return factorise(self.standardised(filled), self.measured * known, FILL_WEIGHT, start)

    def predict(self, trial: Trial, n_dims: int) -> Values:
        """All pairs, from the factors of one fold."""
        known = self.measured > 0
        known[trial.held] = False
        return self.factors(trial.filled, known, n_dims).predicted


def _mean_of(rows: Values, options: Options) -> Values:
    """The mean ``(n_pairs,)`` of some RDMs, after matching their scales and offsets."""
    return rows[0] if len(rows) == 1 else shared_rdm(rows, options).rdm


def _pair_weights(rows: Values) -> Values:
    """``(n_pairs,)``: more for a pair that more RDMs have, but only up to twice a typical one's.

    Averaging removes the noise of a pair, and not the part that a few dimensions cannot fit.
    """
    counts = np.count_nonzero(~np.isnan(rows), axis=0)
    return 2 * counts / (counts + np.median(counts[counts > 0]))


def _agreement(pooled: _Pooled, found: Factors, halves: Halves) -> Values:
    """``(k,)``: each dimension's correlation between its fits to two halves of the data."""
    # The halves would have the features in common, and agree through those.
    pooled = replace(pooled, options=replace(pooled.options, features=()))
    known = [~np.isnan(half) for half in halves]
    in_both = (degrees(known[0]) > 0) & (degrees(known[1]) > 0)
    if not in_both.any():
        return np.full(found.loadings.shape[1], np.nan)
    first, second = (
        pooled.factors(pooled.fill(half), own, found).loadings[in_both]
        for half, own in zip(halves, known, strict=True)
    )
    # A dimension that vanishes in a half has not replicated.
    return np.nan_to_num(list(map(correlation, first.T, second.T)))


def _stability(
    pooled: _Pooled, found: Factors, rows: Values, splitting: Splitting, n_threads: int
) -> Values:
    """``(k,)``: `_agreement`, averaged over random splits."""
    options = pooled.options
    if splitting.given is not None:
        return _agreement(pooled, found, splitting.given)
    if splitting.kind == "none":
        return np.full(found.loadings.shape[1], np.nan)

    def one_split(number: int) -> Values:
        rng = np.random.default_rng([options.seed, number])
        if splitting.units is None:
            halves = split_pairs(pooled.observed, rng)
        else:
            halves = split_units(rows, splitting.units, lambda own: _mean_of(own, options), rng)
        return _agreement(pooled, found, halves)

    splits = range(count_splits(len(pooled.observed)))
    return np.mean(map_threads(one_split, splits, n_threads), axis=0)


def _unshrunk(loadings: Values, observed: Values) -> Values:
    """The loadings ``(n, k)``, scaled so that each dimension has a weight of one in this RDM."""
    weights = fit_weights(loadings, observed)
    as_fitted = np.nanstd(observed)  # where the pairs cannot tell, only the unit is put back
    return loadings * np.sqrt(np.where(weights > 0, weights, as_fitted))


def _fit_connected(
    rows: Values, n_dims: int | None, splitting: Splitting, domain: Domain, options: Options
) -> Dimensions:
    """`_fit_group` for ``(n_rdms, n_pairs)`` that reach all their conditions."""
    # Folds and splits share the threads, so each of their fills gets one.
    pooled = _Pooled(
        _mean_of(rows, options), _pair_weights(rows), domain, replace(options, n_jobs=1)
    )
    with portion(0.5):
        trials = Trials.of(pooled.observed, pooled.fill, options)

    @cache
    def explained_by(number: int) -> float:
        return trials.explained(lambda trial: pooled.predict(trial, number))

    if n_dims is None:
        n_dims = choose_number(explained_by, most=count_conditions(rows.shape[1]) // 2)
    with portion(0.1):
        found = pooled.factors(pooled.fill(pooled.observed), pooled.measured > 0, n_dims)
    with portion(0.4):
        stability = _stability(pooled, found, rows, splitting, options.n_threads)

    loadings = _unshrunk(found.loadings, pooled.observed)
    variances = product_variances(loadings / (loadings.max() or 1.0))
    explained = explained_by(n_dims) * variances / (variances.sum() or 1.0)
    order = np.argsort(-variances, kind="stable")
    loadings = loadings[:, order]
    weights = np.array([fit_weights(loadings, row) for row in rows])
    return Dimensions(loadings, explained[order], stability[order], weights, splitting.kind)


def _check_enough(rows: Values, n_dims: int | None) -> None:
    """Refuse RDMs ``(n_rdms, n_pairs)`` that cannot have these dimensions."""
    n_observed = np.count_nonzero((~np.isnan(rows)).any(axis=0))
    if n_observed < FEWEST_PAIRS:
        raise ValueError(
            f"Dimensions need at least {FEWEST_PAIRS} connected pairs, and an RDM or a group here "
            f"has {n_observed}. Leave it out, or measure more."
        )
    if not (np.fmax.reduce(rows, axis=1) > np.fmin.reduce(rows, axis=1)).any():
        raise ValueError("All pairs of an RDM have one value, so it has no dimensions. Check it.")
    n = count_conditions(rows.shape[1])
    if n_dims is not None and n_dims >= n:
        raise ValueError(
            f"n_dims={n_dims} is too many for {n} connected conditions. Ask for fewer, or leave "
            "it out."
        )


def _fit_group(
    rows: Values, n_dims: int | None, splitting: Splitting, domain: Domain, options: Options
) -> Dimensions:
    """The dimensions that ``(n_rdms, n_pairs)`` share. Only the largest cluster has any."""
    placed = largest_cluster(reached_pairs(rows, options))
    pairs = pairs_among(placed)
    rows = rows[:, pairs]
    _check_enough(rows, n_dims)
    if splitting.given is not None:
        first, second = domain.merge(np.array(splitting.given))[:, pairs]
        splitting = splitting._replace(given=(first, second))

    options = options.for_conditions(np.flatnonzero(placed))
    found = _fit_connected(rows, n_dims, splitting, domain, options)
    loadings = np.full((len(placed), found.loadings.shape[1]), np.nan)
    loadings[placed] = found.loadings
    return found._replace(loadings=loadings)


def stack_dimensions(
    stack: Stack, job: Job, roles: Roles, n_dims: int | None, given: Halves | None
) -> tuple[list[Dimensions], Gaps]:
    """The dimensions of each group, in the order of `pooled_labels`, and the gaps left."""
    rows = job.domain.merge(batch.as_rows(np.asarray(stack.values)))

    def fit(members: Indices, options: Options) -> tuple[Dimensions, Mask]:
        own = rows[members]
        splitting = plan_splitting(own, job.subjects_of(members), stack, roles, given)
        found = _fit_group(own, n_dims, splitting, job.domain, options)
        return found, reached_pairs(own, options)

    found, reached = zip(*batch.map_units(fit, stack.labels.shape, job), strict=True)
    return list(found), gaps_of_groups(reached, job)
