"""The dimensions of one RDM or one group: their number, their importance and their stability."""

from __future__ import annotations

from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np

from ..core.arrays import Indices, Mask, Values
from ..core.options import Options
from ..core.pairs import correlation, count_conditions, largest_cluster, pairs_among
from ..core.stack import Stack
from ..core.threads import map_threads, portion
from ..learners.dimensions.weights import at_size_of, fit_weights, product_variances
from ..learners.single.predictors import FEWEST_PAIRS
from . import batch
from .batch import Job
from .domain import Domain
from .factorising import Pool
from .gaps import Gaps
from .halves import Splitting, count_splits, plan_splitting
from .held_out import FilledFolds, choose_number
from .maps import gaps_of_groups, reached_pairs
from .roles import Roles

# To get their weights, the subjects are left out in this many folds. Chosen, to bound the time.
WEIGHT_FOLDS = 10
# With fewer subjects or sessions, none is left out, since one may carry a dimension alone. Chosen.
FEWEST_UNITS = 6


class Dimensions(NamedTuple):
    """What was found in one group, the most important dimension first."""

    loadings: Values  # (n, k); NaN for a condition outside the largest cluster
    explained: Values  # (k,)
    stability: Values  # (k,)
    weights: Values  # (n_rdms, k)
    halves: str  # what was split for the stability


def _agreement(first: Pool, second: Pool, found: Values) -> Values:
    """``(k,)``: each dimension's correlation between its fits to two halves of the data."""
    in_both = first.seen & second.seen
    if not in_both.any():
        return np.full(found.shape[1], np.nan)
    in_first, in_second = (half.loadings(found)[in_both].T for half in (first, second))
    # A dimension that vanishes in a half has not replicated.
    return np.nan_to_num(list(map(correlation, in_first, in_second)))


def _stability(
    whole: Pool, found: Values, rows: Values, splitting: Splitting, n_threads: int
) -> Values:
    """``(k,)``: `_agreement`, averaged over random splits."""
    if splitting.kind == "none":
        return np.full(found.shape[1], np.nan)
    # The halves would have the features in common, and agree through those.
    options = replace(whole.options, features=())

    def one_split(number: int) -> Values:
        halves = splitting.halves(rows, np.random.default_rng([options.seed, number]))
        first, second = (Pool.of(half, whole.domain, options) for half in halves)
        return _agreement(first, second, found)

    n_splits = 1 if splitting.kind == "given" else count_splits(rows.shape[1])
    return np.mean(map_threads(one_split, range(n_splits), n_threads), axis=0)


def _weights(
    whole: Pool,
    found: Values,
    loadings: Values,
    rows: Values,
    units: Indices | None,
    n_threads: int,
) -> Values:
    """Each RDM's weights ``(n_rdms, k)``, on loadings that were fitted without its subject.

    Loadings fit some of the noise that they are made from. They would give the noisier subjects
    larger weights, and so fake a difference between groups.

    ``found`` are the whole group's loadings for z-scores, and ``loadings`` the same in its units.
    """
    if units is None or len(np.unique(units)) < FEWEST_UNITS:
        return np.array([fit_weights(loadings, row) for row in rows])

    _, numbers = np.unique(units, return_inverse=True)
    shuffled = np.random.default_rng(whole.options.seed).permutation(numbers.max() + 1)
    fold_of = shuffled[numbers] % WEIGHT_FOLDS
    weights = np.empty((len(rows), found.shape[1]))

    def run_fold(fold: int) -> None:
        others = Pool.of(rows[fold_of != fold], whole.domain, whole.options)
        # At the size of the whole group's, or each fold's weights would have their own unit.
        without = at_size_of(others.loadings(found), loadings, others.seen)
        has_loadings = pairs_among(others.seen)
        for rdm in np.flatnonzero(fold_of == fold):
            weights[rdm] = fit_weights(without, np.where(has_loadings, rows[rdm], np.nan))

    map_threads(run_fold, np.unique(fold_of).tolist(), n_threads)
    return weights


def _fit_connected(
    rows: Values, n_dims: int | None, splitting: Splitting, domain: Domain, options: Options
) -> Dimensions:
    """`_fit_group` for ``(n_rdms, n_pairs)`` that reach all their conditions."""
    # Folds and splits share the threads, so each of their fills gets one.
    whole = Pool.of(rows, domain, replace(options, n_jobs=1))
    with portion(0.4):
        folds = FilledFolds.of(whole.observed, whole.fill, options)

    @cache
    def explained_by(number: int) -> float:
        return folds.explained(lambda fold: whole.predict(fold, number))

    if n_dims is None:
        n_dims = choose_number(explained_by, most=count_conditions(rows.shape[1]) // 2)
    with portion(0.1):
        found = whole.loadings(n_dims)
    loadings = whole.in_own_units(found)
    with portion(0.3):
        stability = _stability(whole, found, rows, splitting, options.n_threads)
    with portion(0.2):
        weights = _weights(whole, found, loadings, rows, splitting.units, options.n_threads)

    # What all dimensions explain is shared out by how much each varies over the pairs.
    variances = product_variances(loadings / (loadings.max() or 1.0))
    explained = explained_by(n_dims) * variances / (variances.sum() or 1.0)
    order = np.argsort(-variances, kind="stable")
    return Dimensions(
        loadings[:, order], explained[order], stability[order], weights[:, order], splitting.kind
    )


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
    rows: Values,
    placed: Mask,
    n_dims: int | None,
    splitting: Splitting,
    domain: Domain,
    options: Options,
) -> Dimensions:
    """The dimensions that ``(n_rdms, n_pairs)`` share. Only the ``placed`` conditions have any."""
    pairs = pairs_among(placed)
    rows = rows[:, pairs]
    _check_enough(rows, n_dims)
    if splitting.given is not None:
        splitting = splitting._replace(given=domain.merge(splitting.given)[:, pairs])

    options = options.for_conditions(np.flatnonzero(placed))
    found = _fit_connected(rows, n_dims, splitting, domain, options)
    loadings = np.full((len(placed), found.loadings.shape[1]), np.nan)
    loadings[placed] = found.loadings
    return found._replace(loadings=loadings)


def stack_dimensions(
    stack: Stack, job: Job, roles: Roles, n_dims: int | None, given: Values | None
) -> tuple[list[Dimensions], Gaps]:
    """The dimensions of each group, in the order of `pooled_labels`, and the gaps left."""
    rows = job.domain.merge(batch.as_rows(np.asarray(stack.values)))

    def fit(members: Indices, options: Options) -> tuple[Dimensions, Mask]:
        own = rows[members]
        splitting = plan_splitting(own, job.subjects_of(members), stack, roles, given)
        reached = reached_pairs(own, options)
        found = _fit_group(own, largest_cluster(reached), n_dims, splitting, job.domain, options)
        return found, reached

    found, reached = zip(*batch.map_units(fit, stack.labels.shape, job), strict=True)
    return list(found), gaps_of_groups(reached, job)
