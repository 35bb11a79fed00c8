"""One chain on a set of choices: what it is given, how long it runs, and what it keeps."""

from __future__ import annotations

from math import prod
from typing import NamedTuple

import numpy as np

from ....core.arrays import Counts, Indices, Mask, Values
from ....core.features import Features
from ....core.pairs import count_pairs, pair_position, to_square
from ...sampler.choices import LAPSE, WEIGHTS, ChoiceLikelihood, distance, start_choices
from ...sampler.distances import make_pairs, squared_distances, sum_by_point
from ...sampler.driver import REFRESH, Chain
from ...sampler.prior import Basis
from ...single.features import feature_basis, feature_nearness
from .accuracy import share_right
from .chances import chances_chosen
from .questions import Choices

N_FOLDS = 6  # and as many chains. Chosen.
# A chain's steps: to warm up, to predict its held-out trials, to take those in, and to sample.
# Tuned, for accuracy against time.
WARM_UP = 200
TESTING = 140
REJOINING = 60
SAMPLING = 500
# The likelihood's weight grows by this factor from one stage of the warm-up to the next. Tuned.
ANNEALING_RATIO = 3.0
# From this many pairs in all RDMs on, every other draw is enough. Chosen, to bound the time.
MANY_PAIRS = 100_000
# From this many trials on, the posterior is narrow, and half the steps are enough. Chosen likewise.
MANY_TRIALS = 150_000


class Problem(NamedTuple):
    """What all the chains share."""

    choices: Choices
    copies: Counts  # (n_trials,)
    # The two points of each of the m pairs on offer. Item i of RDM r is the point r * n_items + i.
    first: Indices  # (m,)
    second: Indices  # (m,)
    options: Indices  # (n_trials, n_options): places among those pairs, or -1
    nearness: Values  # (c, n_pairs): by each source of features
    guide: Basis | None


class ChainSummary(NamedTuple):
    """What is kept of a chain's draws."""

    mean: Values  # (n_rdms, n_pairs): each pair's chance of being chosen
    variance: Values  # (n_rdms, n_pairs)
    expected: Values  # (n_options, n_trials): the chance of each option to be chosen first
    hits: Values  # (n_trials,): how well each held-out trial was predicted, and -1 for the others


def pose_problem(choices: Choices, copies: Counts, features: Features) -> Problem:
    """List each pair once, however many trials offer it."""
    n = choices.n_items
    low, high = choices.option_ends()
    is_offered = low >= 0
    first_point = low + n * choices.owners[:, None]
    keys = first_point[is_offered] * n + high[is_offered]
    keys, first_seen, places = np.unique(keys, return_index=True, return_inverse=True)

    # In the order of the trials, so that the likelihood reads its memory from front to back.
    order = np.argsort(first_seen)
    options = np.full(low.shape, -1)
    options[is_offered] = np.argsort(order)[places]
    first, second_item = np.divmod(keys[order], n)
    second = first // n * n + second_item

    nearness = feature_nearness(features, count_pairs(n))
    return Problem(choices, copies, first, second, options, nearness, feature_basis(features))


def _count_axes(n_items: int, n_choices: int) -> int:
    """More axes than the choices can use. The prior switches the spare ones off."""
    wanted = min(2 * np.sqrt(n_choices / n_items), n_items)
    if wanted <= 8 and n_items < 200:
        return 8
    if wanted <= 24:
        return 16
    return 32


def _start(
    problem: Problem, warmup: int, rng: np.random.Generator
) -> tuple[ChoiceLikelihood, Chain]:
    """The likelihood of all the trials, and a chain on it."""
    choices, copies, first, second, options, nearness, guide = problem
    n = choices.n_items
    covariates = nearness[:, pair_position(first % n, second % n, n)]
    pairs = make_pairs(first, second)
    farthest = choices.task == "farthest"
    likelihood = start_choices(pairs, options, choices.n_ranked, copies, covariates, farthest)

    n_choices = copies * choices.n_ranked
    n_offers = np.zeros(len(first))
    for option in options.T:
        is_offered = option >= 0
        n_offers += np.bincount(option[is_offered], n_choices[is_offered], len(first))
    evidence = sum_by_point(first, second, n_offers, prod(choices.shape) * n)
    evidence = evidence.reshape(*choices.shape, n)

    n_axes = _count_axes(n, n_choices.sum())
    n_steps = warmup + TESTING + REJOINING + SAMPLING
    return likelihood, Chain(likelihood, evidence, n_axes, guide, n_steps, warmup, rng)


def _with_lapses(chances: Values, lapse: float, n_options: int) -> Values:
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
    problem: Problem, copies: Counts, rng: np.random.Generator
) -> tuple[ChoiceLikelihood, Chain]:
    """A new chain that has settled on these ``(n_trials,)`` copies of the trials."""
    stages = _plan_annealing(problem)
    likelihood, chain = _start(problem, len(stages) * WARM_UP, rng)
    for share in stages:
        likelihood.copies[:] = share * copies
        chain.run(WARM_UP)
    return likelihood, chain


def run_chain(problem: Problem, held_out: Mask, rng: np.random.Generator) -> ChainSummary:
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


def _plan_draws(problem: Problem) -> tuple[int, int]:
    """How many draws a chain keeps, and how many steps lie between two."""
    choices = problem.choices
    n_draws = SAMPLING // REFRESH
    if prod(choices.shape) * count_pairs(choices.n_items) >= MANY_PAIRS:
        n_draws //= 2
    thinning = SAMPLING // n_draws
    if len(problem.copies) >= MANY_TRIALS:
        thinning //= 2
    return n_draws, thinning


def _sample(
    problem: Problem, likelihood: ChoiceLikelihood, chain: Chain, rng: np.random.Generator
) -> tuple[Values, Values, Values]:
    """The ``mean``, ``variance`` and ``expected`` of a `ChainSummary`."""
    choices = problem.choices
    n_rdms = prod(choices.shape)
    n_draws, thinning = _plan_draws(problem)
    total, squares = np.zeros((2, n_rdms, count_pairs(choices.n_items)))
    by_option = np.ascontiguousarray(problem.options.T)
    expected = np.zeros(by_option.shape, np.float32)

    for _ in range(n_draws):
        (points,), (parameters,) = chain.run(0, 1, thinning)
        lapse = parameters[LAPSE]
        from_features: Values | int = 0
        if len(problem.nearness):
            from_features = to_square(parameters[WEIGHTS:] @ problem.nearness)

        for rdm in range(n_rdms):
            utilities = likelihood.slope * distance(squared_distances(points[rdm])) + from_features
            utilities = utilities.astype(np.float32, copy=False)
            chances = chances_chosen(utilities, choices.is_anchored, rng)
            one, other = _with_lapses(chances, lapse, choices.options_per_triplet)
            total[rdm] += (one + other) / 2
            squares[rdm] += one * other

        if choices.are_triplets:
            offered = likelihood.utilities[by_option]
            odds = np.exp(offered - offered.max(axis=0))
            expected += _with_lapses(odds / odds.sum(axis=0), lapse, len(odds))

    mean = total / n_draws
    variance = np.maximum(squares / n_draws - mean**2, 1e-9)
    return mean.astype(np.float32), variance.astype(np.float32), expected / n_draws
