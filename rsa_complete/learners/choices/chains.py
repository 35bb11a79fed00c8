"""One chain on a set of choices: what it is given, how long it runs, and what it keeps."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ...core.features import Features
from ...core.pairs import Array, count_pairs, pair_position, to_square
from ..features import feature_basis, feature_nearness
from ..sampler.choices import LAPSE, WEIGHTS, ChoiceLikelihood, distance, start_choices
from ..sampler.distances import make_pairs, squared_distances
from ..sampler.driver import REFRESH, Chain
from ..sampler.prior import Basis
from .accuracy import share_right
from .chances import chances_chosen
from .questions import Choices

N_FOLDS = 6
WARM_UP, TESTING, REJOINING, SAMPLING = 200, 140, 60, 500  # steps
ANNEALING_RATIO = 3.0
MANY_PAIRS = 100_000  # in all RDMs; from here on, every other draw is enough
MANY_TRIALS = 150_000  # from here on the posterior is narrow, and half the steps are enough


class Problem(NamedTuple):
    """What all the chains share."""

    choices: Choices
    copies: Array  # (n_trials,)
    first: Array  # (m,): the pairs that were on offer, as points that are numbered through the RDMs
    second: Array  # (m,)
    options: Array  # (n_trials, n_options): places among those pairs, or -1
    nearness: Array  # (c, n_pairs): by each source of features
    guide: Basis | None


class ChainSummary(NamedTuple):
    """What is kept of a chain's draws."""

    mean: Array  # (n_rdms, n_pairs): each pair's chance of being chosen
    variance: Array  # (n_rdms, n_pairs)
    expected: Array  # (n_options, n_trials): the chance of each option to be chosen first
    hits: Array  # (n_trials,): how well each held-out trial was predicted, and -1 for the others


def pose_problem(choices: Choices, copies: Array, features: Features) -> Problem:
    """List each pair once, however many trials offer it."""
    n = choices.n_items
    low, high = choices.option_ends()
    offered = low >= 0
    first = (low + n * choices.owners[:, None])[offered]
    keys, seen_at, places = np.unique(
        first * n + high[offered], return_index=True, return_inverse=True
    )
    # In the order of the trials, so that the likelihood reads its memory from front to back.
    order = np.argsort(seen_at)
    keys, places = keys[order], np.argsort(order)[places]
    options = np.full(low.shape, -1)
    options[offered] = places
    first, second = keys // n, keys // n**2 * n + keys % n
    nearness = feature_nearness(features, count_pairs(n))
    return Problem(choices, copies, first, second, options, nearness, feature_basis(features))


def _count_axes(n_items: int, n_choices: int) -> int:
    """More axes than the choices can use; the prior switches the spare ones off."""
    wanted = min(2 * np.sqrt(n_choices / n_items), n_items)
    return 8 if wanted <= 8 and n_items < 200 else 16 if wanted <= 24 else 32


def _start(
    problem: Problem, warmup: int, rng: np.random.Generator
) -> tuple[ChoiceLikelihood, Chain]:
    """The likelihood of all the trials, and a chain on it."""
    choices, copies, first, second, options, nearness, guide = problem
    n, shape = choices.n_items, choices.shape
    covariates = nearness[:, pair_position(first % n, second % n, n)]
    pairs, farthest = make_pairs(first, second), choices.task == "farthest"
    likelihood = start_choices(pairs, options, choices.n_ranked, copies, covariates, farthest)

    n_choices = copies * choices.n_ranked
    offers = np.zeros(len(first) + 1)  # the last place takes the options that a short trial lacks
    for column in options.T:
        offers += np.bincount(column % len(offers), n_choices, len(offers))
    evidence = sum(np.bincount(end, offers[:-1], prod(shape) * n) for end in (first, second))
    n_axes, n_steps = _count_axes(n, n_choices.sum()), warmup + TESTING + REJOINING + SAMPLING
    return likelihood, Chain(
        likelihood, np.reshape(evidence, (*shape, n)), n_axes, guide, n_steps, warmup, rng
    )


def _with_lapses(chances: Array, lapse: float, n_options: int) -> Array:
    """The chances of a choice that may be a lapse."""
    return chances * np.float32(1 - lapse) + np.float32(lapse / n_options)


def _plan_annealing(problem: Problem) -> list[float]:
    """The share of its weight that the likelihood has in each stage of the warm-up.

    Thousands of copies make the steps so short, and the chain so sure, that it would take whatever
    it first got wrong for lapses. So their weight is raised little by little.
    """
    n_trials = problem.copies.sum()
    at_first = max(len(problem.copies), 30 * problem.choices.n_items)
    n_stages = int(np.log(max(n_trials / at_first, 1)) / np.log(ANNEALING_RATIO))
    return [ANNEALING_RATIO**-stage for stage in range(n_stages, -1, -1)]


def _warm_up(
    problem: Problem, copies: Array, rng: np.random.Generator
) -> tuple[ChoiceLikelihood, Chain]:
    """A new chain that has settled on these ``(n_trials,)`` copies of the trials."""
    stages = _plan_annealing(problem)
    likelihood, chain = _start(problem, len(stages) * WARM_UP, rng)
    for share in stages:
        likelihood.copies[:] = share * copies
        chain.run(WARM_UP)
    return likelihood, chain


def run_chain(problem: Problem, held_out: Array, rng: np.random.Generator) -> ChainSummary:
    """Predict the flagged trials from the others, and then sample with all of them."""
    likelihood, chain = _warm_up(problem, problem.copies * ~held_out, rng)
    options = problem.options[held_out]
    utilities = np.zeros(options.shape)
    for _ in range(TESTING // REFRESH):
        chain.run(REFRESH)
        utilities += likelihood.utilities[options]
    hits = np.full(len(held_out), -1.0)
    hits[held_out] = share_right(problem.choices, held_out, utilities)

    if len(_plan_annealing(problem)) > 1:  # that chain is too sure of itself to take in more
        likelihood, chain = _warm_up(problem, problem.copies, rng)
        chain.run(TESTING)
    likelihood.copies[:] = problem.copies
    chain.run(REJOINING)
    return ChainSummary(*_sample(problem, likelihood, chain, rng), hits)


def _sample(
    problem: Problem, likelihood: ChoiceLikelihood, chain: Chain, rng: np.random.Generator
) -> tuple[Array, Array, Array]:
    """The ``mean``, ``variance`` and ``expected`` of a `ChainSummary`."""
    choices = problem.choices
    n_rdms, n_pairs = prod(choices.shape), count_pairs(choices.n_items)
    n_draws = SAMPLING // REFRESH // (1 if n_rdms * n_pairs < MANY_PAIRS else 2)
    thinning = SAMPLING // n_draws // (1 if len(problem.copies) < MANY_TRIALS else 2)
    anchored = choices.task == "anchored"
    total, squares = np.zeros((2, n_rdms, n_pairs))
    by_option = np.ascontiguousarray(problem.options.T)
    expected = np.zeros(by_option.shape, np.float32)
    for _ in range(n_draws):
        (points,), (parameters,) = chain.run(0, 1, thinning)
        bias = to_square(parameters[WEIGHTS:] @ problem.nearness) if len(problem.nearness) else 0
        for rdm in range(n_rdms):
            utilities = likelihood.slope * distance(squared_distances(points[rdm])) + bias
            chances = chances_chosen(utilities.astype(np.float32, copy=False), anchored, rng)
            one, other = _with_lapses(chances, parameters[LAPSE], 2 if anchored else 3)
            total[rdm] += (one + other) / 2
            squares[rdm] += one * other
        if choices.items.shape[1] == 3:
            offered = likelihood.utilities[by_option]
            odds = np.exp(offered - offered.max(axis=0))
            expected += _with_lapses(odds / odds.sum(axis=0), parameters[LAPSE], len(odds))
    mean = total / n_draws
    variance = np.maximum(squares / n_draws - mean**2, 1e-9)
    return mean.astype(np.float32), variance.astype(np.float32), expected / n_draws
