"""Every gradient that is written by hand, against finite differences of its log density."""

import numpy as np
import pytest
from scipy.optimize import approx_fprime
from scipy.spatial.distance import pdist
from scipy.special import softmax

import rsa_complete as rc
from rsa_complete.learners import embedding
from rsa_complete.learners.choices import geometry, likelihood
from rsa_complete.learners.choices.motion import Unknown
from rsa_complete.learners.embedding import motion, state
from rsa_complete.methods import mds

N, N_AXES = 7, 8


def slope_of(function, at):
    at = np.asarray(at, dtype=float)
    flat = approx_fprime(at.ravel(), lambda values: function(values.reshape(at.shape)), 1e-6)
    return flat.reshape(at.shape)


def assert_close(found, expected):
    """To single precision, in which the samplers work."""
    assert np.abs(expected).max() > 0.01
    np.testing.assert_allclose(found, expected, atol=2e-3 * np.abs(expected).max())


def random_basis(rng):
    return embedding.Basis(np.linalg.qr(rng.normal(size=(N, 2)))[0], np.array([4.0, 2.0]))


def log_prior_of_points(points, variances, couplings, basis):
    """Each axis is normal, with a covariance between the identity and the guide's."""
    guide = basis.vectors * basis.spectrum @ basis.vectors.T
    total = 0
    for axis, variance, coupling in zip(points.T, variances, couplings, strict=True):
        covariance = variance * ((1 - coupling) * np.eye(N) + coupling * guide)
        total -= axis @ np.linalg.solve(covariance, axis) / 2
    return total


@pytest.mark.parametrize("anchored", [False, True])
def test_the_likelihood_of_choices(anchored):
    rng = np.random.default_rng(0)
    trials = np.array([rng.choice(N, 3, replace=False) for _ in range(40)], dtype=np.uint32)
    points = rng.normal(size=(N, 3)).astype(np.float32)
    covariates = rng.normal(size=(40, 3, 2)).astype(np.float32)
    weights = np.array([0.7, -0.4], dtype=np.float32)
    n_options = 2 if anchored else 3

    def log_likelihood(points, weights):
        a, b, c = points.astype(float)[trials.T]
        squared = np.square([a - b, a - c, b - c]).sum(axis=2).T
        utilities = likelihood.utility(squared) + covariates @ weights
        meant = softmax(utilities[:, :n_options], axis=1)[:, 0]
        return np.log((1 - likelihood.LAPSE) * meant + likelihood.LAPSE / n_options).sum()

    by_point, by_weight = np.zeros_like(points), np.zeros_like(weights)
    likelihood.add_gradient(trials, anchored, points, covariates, weights, by_point, by_weight)
    assert_close(by_point, slope_of(lambda own: log_likelihood(own, weights), points))
    assert_close(by_weight, slope_of(lambda own: log_likelihood(points, own), weights))


@pytest.fixture
def forces(monkeypatch):
    """Stop every Unknown where it is, and note the force on it, with and without its prior."""
    noted = {}

    def note(self, gradient, rng, precision=1.0, expected=0.0):
        noted[self] = gradient, gradient - precision * (self.value - expected)

    monkeypatch.setattr(Unknown, "move", note)
    return noted


def test_the_chain_rule_through_each_persons_departures(forces):
    rng = np.random.default_rng(0)
    level = geometry.Departures(np.ones((2, 3, N)), 4, rng)
    unknowns = [own for own in vars(level).values() if isinstance(own, Unknown)]
    for unknown in unknowns:
        unknown.value = rng.normal(size=unknown.value.shape)
    parents, spread = rng.normal(size=(2, N, 4)), rng.random(4) + 0.5
    by_point = rng.normal(size=(6, N, 4))  # the gradient of a linear log likelihood

    def log_likelihood(parents):
        return np.vdot(by_point, level.apply(parents, spread))

    log_likelihood(parents)
    assert_close(level.move(by_point, rng), slope_of(log_likelihood, parents))
    assert len(unknowns) == 4
    for unknown in unknowns:
        start = unknown.value

        def with_value(value, unknown=unknown):
            unknown.value = value
            return log_likelihood(parents)

        assert_close(forces[unknown][0], slope_of(with_value, start))
        unknown.value = start


def test_the_prior_on_the_points_of_choices(forces):
    rng = np.random.default_rng(0)
    basis = random_basis(rng)
    shared = geometry.SharedPoints(np.ones(N), N_AXES, basis, rng)
    shared.move(np.zeros((N, N_AXES)), rng)

    def log_prior(points):
        return log_prior_of_points(points, shared.spread**2, [0.5] * N_AXES, basis)

    assert_close(forces[shared.unknown][1], slope_of(log_prior, shared.unknown.value))


def test_one_step_of_the_embedding_follows_its_log_posterior(monkeypatch):
    rng = np.random.default_rng(0)
    vector = np.where(rng.random(21) < 0.2, np.nan, pdist(rng.normal(size=(N, 2))))
    basis, covariate = random_basis(rng), embedding.Covariate(rng.normal(size=21))
    calls, advance = [], embedding.advance
    monkeypatch.setattr(embedding, "advance", lambda *arguments: calls.append(arguments))
    options = {"weights": rng.random(21) + 0.5, "covariates": [covariate], "basis": basis}
    embedding.sample_embedding(vector, 200, rng, **options)
    pairs, _, chain, luck, *_ = arguments = calls[0][:-3]

    # Without chance, and from rest, one short step leaves a velocity in proportion to the force.
    chain.position[:] = rng.normal(size=chain.position.shape) / 3
    chain.private[:] = rng.random(N) + 0.2
    chain.link[:] = [0.3, 0.8, 1.5, 0.4]
    chain.stride[:], luck.normals[:] = 1e-4, 0
    start = np.column_stack([chain.position, chain.private])
    advance(*arguments, 1, 2, 0)
    force = chain.velocity / (motion.MOMENTUM * 1e-4)

    def log_posterior(coordinates):
        points, private = coordinates[:, :-1], coordinates[:, -1]
        squared = np.square(points[pairs.first] - points[pairs.second]).sum(axis=1)
        squared += private[pairs.first] ** 2 + private[pairs.second] ** 2
        terms = [squared, np.sqrt(squared + 1e-3), squared / (1 + squared), *pairs.covariates]
        errors = pairs.values - chain.scalars[state.OFFSET] - chain.link @ np.array(terms)
        misfit = pairs.weights @ errors**2 / chain.scalars[state.NOISE]
        departures = private - chain.scalars[state.PRIVATE_MEAN]
        misfit += departures @ departures / chain.scalars[state.PRIVATE_VARIANCE]
        return log_prior_of_points(points, chain.axis_variance, chain.coupling, basis) - misfit / 2

    expected = slope_of(log_posterior, start)
    assert_close(force[:, :-1], expected[:, :-1])
    assert_close(force[:, -1], expected[:, -1])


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
