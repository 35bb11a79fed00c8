"""Every gradient that is written by hand, against finite differences of its log density."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.special import softmax
from scipy.stats import t as student

import rsa_complete as rc
from rsa_complete.learners.maps import stress as mds
from rsa_complete.learners.sampler import (
    arrangements,
    choices,
    distances,
    integrator,
    people,
    prior,
    values,
)

N, N_AXES = 7, 8


def slope_of(function, at):
    at = np.asarray(at, dtype=float)
    flat = approx_fprime(at.ravel(), lambda values: function(values.reshape(at.shape)), 1e-6)
    return flat.reshape(at.shape)


def assert_close(found, expected):
    """To single precision, in which the sampler works."""
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(found, expected, atol=2e-3 * np.abs(expected).max())


def random_basis(rng):
    return prior.Basis(np.linalg.qr(rng.normal(size=(N, 2)))[0], np.array([4.0, 2.0]))


def log_prior_of_points(points, variances, couplings, basis):
    """Each axis is normal, with a covariance between the identity and the guide's."""
    guide = basis.vectors * basis.spectrum @ basis.vectors.T
    total = 0
    for axis, variance, coupling in zip(points.T, variances, couplings, strict=True):
        covariance = variance * ((1 - coupling) * np.eye(N) + coupling * guide)
        total -= axis @ np.linalg.solve(covariance, axis) / 2
    return total


FIRST, SECOND = np.triu_indices(N, 1)
NO_CHANCE = np.zeros(100, np.float32)  # in place of normal variates


def random_pairs(rng):
    pairs = distances.make_pairs(FIRST, SECOND)
    pairs.squared[:] = rng.random(21) + 0.1
    return pairs


@pytest.mark.parametrize("farthest", [False, True])
@pytest.mark.parametrize(("n_options", "n_ranked"), [(2, 1), (3, 1), (6, 2), (6, 5)])
def test_the_likelihood_of_choices(n_options, n_ranked, farthest):
    rng = np.random.default_rng(0)
    options = np.array([rng.choice(21, n_options, replace=False) for _ in range(40)])
    options[::3, n_ranked + 1 :] = -1  # some trials offer less
    copies, covariates = rng.integers(0, 4, 40), rng.normal(size=(1, 21))
    pairs = random_pairs(rng)
    model = choices.start_choices(
        pairs, options, np.full(40, n_ranked), copies, covariates, farthest
    )
    model.parameters[:] = lapse, weight = 0.1, 0.7

    def log_likelihood(squared, weight):
        utilities = (1 if farthest else -1) * choices.STEEPNESS * choices.distance(squared)
        utilities = utilities + weight * covariates[0]
        total = 0
        for trial, count in zip(options, copies, strict=True):
            for rank in range(n_ranked):
                left = utilities[trial[trial >= 0][rank:]]
                total += count * np.log((1 - lapse) * softmax(left)[0] + lapse / len(left))
        return total

    model.update(NO_CHANCE, step=0, warmup=100)
    assert_close(pairs.score, slope_of(lambda own: log_likelihood(own, weight), pairs.squared))
    by_weight = slope_of(lambda own: log_likelihood(pairs.squared.astype(float), own), [weight])
    force = by_weight[0] - choices.WEIGHT_PRECISION * weight
    assert np.sign(model.parameters[choices.WEIGHTS] - weight) == np.sign(force)


def test_the_likelihood_of_arrangements():
    rng = np.random.default_rng(0)
    pairs, starts, weights = random_pairs(rng), np.array([0, 3, 9, 19, 25]), [1, 0.8, 0.5, 0]
    places, screen = rng.integers(21, size=25), rng.uniform(0.3, 1.7, 25)
    model = arrangements.start_arrangements(pairs, starts, places, screen, np.array(weights))
    scale = np.sqrt(model.parameters[arrangements.NOISE])

    def log_likelihood(squared):
        total = 0
        for weight, trial in zip(weights, np.split(np.arange(25), starts[1:-1]), strict=True):
            between = arrangements.distance(squared[places[trial]])
            residuals = screen[trial] - between / between.mean()
            total += weight * student.logpdf(residuals, arrangements.TAIL_DOF, scale=scale).sum()
        return total

    model.update(NO_CHANCE, step=0, warmup=100)
    assert_close(pairs.score, slope_of(log_likelihood, pairs.squared))


def test_the_likelihood_of_values():
    rng = np.random.default_rng(0)
    pairs, observed, precisions = random_pairs(rng), rng.normal(size=21), rng.random(21) + 0.5
    covariates = rng.normal(size=(1, 21))
    model = values.start_values(pairs, observed, precisions, covariates, [(0.5, 1)])
    model.parameters[values.WEIGHTS :] = [0.3, 0.8, 1.5, 0.4]
    model.update(NO_CHANCE, step=1, warmup=0)

    def log_likelihood(squared):
        predicted = values.predict_values(squared[None], model.parameters[None], covariates)[0]
        return -precisions @ (observed - predicted) ** 2 / model.parameters[values.NOISE] / 2

    assert_close(pairs.score, slope_of(log_likelihood, pairs.squared))


@pytest.mark.parametrize("by_matrices", [False, True])
def test_the_chain_rule_through_the_distances(by_matrices):
    rng = np.random.default_rng(0)
    points = rng.normal(size=(1, N, N_AXES)).astype(np.float32)
    pairs, by_point = distances.make_pairs(FIRST[::2], SECOND[::2]), np.zeros_like(points)
    space = distances.make_workspace(points, by_point, 100 * by_matrices)
    assert bool(space.gram.size) == by_matrices
    score = rng.normal(size=11).astype(np.float32)

    def squared(points):
        first, second = points[0, pairs.first], points[0, pairs.second]
        private = first[:, -1] ** 2 + second[:, -1] ** 2
        return np.square(first - second)[:, :-1].sum(axis=1) + private

    distances.measure_pairs(pairs, space)
    distances.pull_points(pairs, score, space)
    assert_close(pairs.squared, squared(points))
    assert_close(distances.squared_distances(points)[0, pairs.first, pairs.second], squared(points))
    assert_close(by_point, slope_of(lambda own: score @ squared(own), points))


def test_the_chain_rule_through_each_persons_departures():
    rng = np.random.default_rng(0)
    tree = people.plan_tree((2, 3))  # subjects, and their sessions
    state = integrator.start_state(*people.pool_coordinates(tree, np.ones((6, N)), 4))
    state = state._replace(value=rng.normal(size=len(state.value)))
    crowd = people.start_people(state, tree, N, 4, rng)
    crowd = crowd._replace(
        **{name: getattr(crowd, name).astype(float) for name in ("points", "weights", "reach")}
    )
    variance, by_point = rng.random(4) + 0.5, rng.normal(size=(6, N, 4))

    def log_likelihood(coordinates):
        state.value[:] = coordinates
        people.place_people(crowd, variance)
        return np.vdot(by_point, crowd.points[-6:])

    start = state.value.copy()
    expected = slope_of(log_likelihood, start)
    log_likelihood(start)
    crowd.by_point[-6:] = by_point
    people.pass_gradient_back(crowd)
    assert_close(state.gradient, expected)


def test_the_prior_on_the_points():
    rng = np.random.default_rng(0)
    basis, size = random_basis(rng), N * N_AXES
    state = integrator.start_state(np.zeros(size, int), np.ones(size))
    own = prior.start_prior(state, np.ones(N), N_AXES, basis, rng)
    own.points[:] = rng.normal(size=own.points.shape)
    prior.draw_variances(own, rng.normal(size=1000).astype(np.float32))
    prior.expect_points(own)

    def log_prior(points):
        couplings = prior.COUPLINGS[own.coupling[:-1]]
        private = np.square(points[:, -1] - own.private_mean).sum() / own.variance[-1] / 2
        return log_prior_of_points(points[:, :-1], own.variance[:-1], couplings, basis) - private

    assert_close(own.precision * (own.expected - own.points), slope_of(log_prior, own.points))


def test_the_stress_of_mds(monkeypatch):
    checked, minimize = [], mds.minimize

    def check_and_minimize(stress, start, **options):
        elsewhere = start + np.random.default_rng(0).normal(size=start.shape)
        assert_close(stress(elsewhere)[1], slope_of(lambda own: stress(own)[0], elsewhere))
        checked.append(stress)
        return minimize(stress, start, **options)

    monkeypatch.setattr(mds, "minimize", check_and_minimize)
    rc.complete(rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(N), 0.3), "mds")
    assert checked
