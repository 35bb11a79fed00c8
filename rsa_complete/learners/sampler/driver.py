"""One Markov chain. The points move by Langevin dynamics, and all else by Gibbs draws."""

from __future__ import annotations

from collections.abc import Callable
from functools import cache
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy import float32 as f32

from ...core.arrays import Values
from ...core.jit import fingerprint, helper, kernel
from ...core.threads import checkpoint
from .distances import Pairs, Workspace, make_workspace, measure_pairs, pull_points
from .integrator import LangevinState, move, set_step_sizes, start_state
from .people import (
    People,
    pass_gradient_back,
    place_people,
    plan_tree,
    pool_coordinates,
    start_people,
)
from .prior import (
    Basis,
    PointPrior,
    draw_variances,
    expect_points,
    recentre,
    start_prior,
)
from .variates import SHORTEST_READ, RandomDraws, draw_ahead

REFRESH = 10  # steps between two updates of the prior and of the step sizes. Tuned.
# This many pairs and coordinates are visited between two chances to interrupt. Chosen.
WORK_PER_CALL = 20_000_000


class Likelihood(Protocol):
    """What a task must give the sampler: a NamedTuple of arrays, with one compiled method."""

    @property
    def pairs(self) -> Pairs:
        """The pairs whose distances explain the data."""

    @property
    def parameters(self) -> Values:
        """Its own, such as the noise. They are kept with each draw of the points."""

    def update(self, normals: Values, step: int, warmup: int) -> None:
        """Draw the ``parameters``, given ``pairs.squared``, and fill in the rest of ``pairs``."""


class Draws(NamedTuple):
    """Samples from the posterior."""

    points: Values  # (n_draws, n_rdms, n, d); the last axis is the private one
    parameters: Values  # (n_draws, n_parameters), those of the likelihood


@cache
def _compile_steps(kind: type[Likelihood], has_people: bool) -> Callable[..., None]:
    """The compiled loop for one kind of likelihood."""
    update: Any = helper(kind.update)
    sources = fingerprint(__file__)

    def take_steps(
        likelihood: Likelihood,
        state: LangevinState,
        prior: PointPrior,
        people: People,
        space: Workspace,
        random: RandomDraws,
        draws: Draws,
        schedule: tuple[int, int, int, int, int],
    ) -> None:
        _ = sources  # Numba's cache overlooks other files, but not what a kernel closes over
        start, stop, warmup, first_draw, thinning = schedule
        pairs, normals = likelihood.pairs, random.normals
        for step in range(start, stop):
            if has_people:
                place_people(people, prior.variance)
            measure_pairs(pairs, space)
            update(likelihood, normals[random.places[step, 0] :], step, warmup)
            if step >= first_draw and (step - first_draw) % thinning == 0:
                _record(draws, (step - first_draw) // thinning, space, likelihood.parameters)

            is_refresh = step % REFRESH == 0
            if is_refresh and step > warmup // 4:  # until then the axes are still growing
                draw_variances(prior, normals[random.places[step, 1] :])
            expect_points(prior)
            if is_refresh and (step < warmup or step % (2 * REFRESH) == 0):
                information = _simulate_scores(pairs, normals[random.places[step, 2] :])
                pull_points(pairs, pairs.information, space)
                if has_people:
                    pass_gradient_back(people)
                rate = _adaptation_rate(step, warmup)
                set_step_sizes(state, information, prior.points.size, rate)

            pull_points(pairs, pairs.score, space)
            if has_people:
                pass_gradient_back(people)
            move(state, normals[random.places[step, 3] :])
            if is_refresh:
                recentre(prior)

    # Each loop gets cache files of its own, so that two processes can compile side by side.
    take_steps.__qualname__ = f"take_steps_{kind.__name__}_{has_people}"
    return kernel(fastmath=True, allocates=False)(take_steps)


@helper
def _adaptation_rate(step: int, warmup: int) -> float:
    """How much a new estimate of the curvature counts. Early ones soon go out of date."""
    if step == 0:
        return 1.0
    if step < warmup // 2:
        return 0.5
    return 0.2


@helper
def _record(draws: Draws, number: int, space: Workspace, parameters: Values) -> None:
    """Keep the current state as this draw."""
    _, n_rdms, n, d = draws.points.shape
    for rdm in range(n_rdms):
        for i in range(n):
            for k in range(d):
                draws.points[number, rdm, i, k] = space.points[rdm * n + i, k]
    for k in range(len(parameters)):
        draws.parameters[number, k] = parameters[k]


@helper
def _simulate_scores(pairs: Pairs, normals: Values) -> float:
    """Replace each pair's information by a score that data could give, and return their total."""
    total = f32(1e-12)
    for start in range(0, len(pairs.information), SHORTEST_READ):
        block = pairs.information[start : start + SHORTEST_READ]
        for p in range(len(block)):
            total += block[p]
            block[p] = np.copysign(np.sqrt(block[p]), normals[p])
    return np.float64(total)


class Chain:
    """A chain over the points of a stack of RDMs, of ``n_steps`` in all.

    ``evidence`` ``(*stack, n)`` says how much data bears on each condition of each RDM.
    """

    def __init__(
        self,
        likelihood: Likelihood,
        evidence: Values,
        n_axes: int,
        guide: Basis | None,
        n_steps: int,
        warmup: int,
        rng: np.random.Generator,
    ) -> None:
        *stack, n = evidence.shape
        evidence = evidence.reshape(-1, n)
        n_rdms = len(evidence)
        tree = plan_tree(tuple(stack))
        state = start_state(*pool_coordinates(tree, evidence, n_axes))
        prior = start_prior(state, evidence.sum(axis=0) > 0, n_axes, guide, rng)

        # With one RDM, the group's points are its own.
        people = None
        points = prior.points[None]
        if len(tree):
            people = start_people(state, tree, n, n_axes, rng)
            points = people.points[-n_rdms:]
            by_point = people.by_point[-n_rdms:]
        else:
            by_point = state.gradient.reshape(1, n, n_axes)

        n_pairs = len(likelihood.pairs.first)
        n_coordinates = len(state.value)
        space = make_workspace(points, by_point, n_pairs)
        n_for_prior = 24 * n_axes  # variates, which cover the draws of each axis's coupling
        random = draw_ahead(n_steps, max(n_coordinates, n_for_prior), rng)

        self.parts = likelihood, state, prior, people, space, random
        self._take_steps = _compile_steps(type(likelihood), people is not None)
        self._shapes = points.shape, likelihood.parameters.shape
        self._steps_per_call = max(1, WORK_PER_CALL // (n_pairs + n_coordinates))
        self._n_steps = n_steps
        self._warmup = warmup
        self._done = 0

    def run(self, n_skipped: int, n_draws: int = 0, thinning: int = REFRESH) -> Draws:
        """Take ``n_skipped`` steps, and then keep a draw after each ``thinning`` more."""
        points_shape, parameters_shape = self._shapes
        draws = Draws(
            points=np.empty((n_draws, *points_shape), np.float32),
            parameters=np.empty((n_draws, *parameters_shape), np.float32),
        )
        first_draw = self._done + n_skipped + thinning - 1
        end = self._done + n_skipped + n_draws * thinning
        assert end <= self._n_steps  # the compiled loop checks no bounds
        for start in range(self._done, end, self._steps_per_call):
            stop = min(start + self._steps_per_call, end)
            schedule = start, stop, self._warmup, first_draw, thinning
            self._take_steps(*self.parts, draws, schedule)
            checkpoint((stop - start) / self._n_steps)
        self._done = end
        return draws
