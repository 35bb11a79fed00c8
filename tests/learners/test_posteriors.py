"""The sampler, on cases whose posterior is known."""

import numpy as np
import pytest
from helpers import upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.core.options import Options
from rsa_complete.learners.group.error_draws import normal_scores
from rsa_complete.learners.sampler import integrator
from rsa_complete.learners.single.embedding import Covariate, sample_embedding


def test_langevin_steps_draw_from_a_normal_posterior():
    """A prior N(1, 1/2) and a likelihood N(3, 1/6) give the posterior N(2.5, 1/8)."""
    rng = np.random.default_rng(0)
    state = integrator.start_state(np.zeros(400, int), np.ones(400))
    state.prior_mean[:], state.prior_precision[:] = 1, 2
    state.step_size[:] = integrator.STEP_SIZE / np.sqrt(8)
    draws = []
    for _ in range(900):
        state.gradient[:] = 6 * (3 - state.value)
        integrator.move(state, rng.standard_normal(400, np.float32))
        draws.append(state.value.copy())
    assert np.mean(draws[400:]) == pytest.approx(2.5, abs=0.01)
    assert np.var(draws[400:]) == pytest.approx(1 / 8, rel=0.05)


def test_three_items_have_the_posterior_of_three_proportions():
    """Three points can give any three chances, so with many trials the prior hardly counts."""
    odd = ["z"] * 450 + ["y"] * 270 + ["x"] * 180
    table = {"a": ["x"] * 900, "b": ["y"] * 900, "c": ["z"] * 900, "odd": odd}
    # The sampler's finite step makes the SD about 6% too wide here. It also varies by 8% with the
    # seed and the processor, so it takes many fits to tell whether the mean is within 10%.
    fits = [
        rc.fit_triplets(table, ("a", "b", "c"), "odd", return_std=True, random_state=seed)
        for seed in range(96)
    ]
    rdm, std = np.mean([(upper(rdm), upper(std)) for rdm, std in fits], axis=0)
    kept = np.array([0.5, 0.3, 0.2])
    np.testing.assert_allclose(rdm, 1 - kept, atol=0.006)
    np.testing.assert_allclose(std, np.sqrt(kept * (1 - kept) / 900), rtol=0.1)


def test_features_predict_choices_that_no_geometry_could():
    """The features' RDM is random, so only its weight in the likelihood can carry it."""
    rng = np.random.default_rng(0)
    truth = 1 + rng.random(435)
    trials = rc.evaluation.simulate_triplets(truth, 500)
    fitted = rc.fit_triplets(trials, ("a", "b", "c"), "odd", features=truth)
    assert np.corrcoef(upper(fitted), truth)[0, 1] > 0.9


def test_without_a_geometry_the_embedding_is_a_linear_regression():
    rng = np.random.default_rng(0)
    predictor, weights = rng.normal(size=780), rng.choice([0.25, 1.75], 780)
    values = 5 + 0.8 * predictor + 0.5 * rng.normal(size=780) / np.sqrt(weights)
    found = sample_embedding(
        values, 2000, rng, weights=weights, covariates=[Covariate(predictor)], n_draws=150
    )
    (slope, intercept), covariance = np.polyfit(predictor, values, 1, w=weights**0.5, cov=True)
    residuals = values - intercept - slope * predictor
    slopes = np.polyfit(predictor, found.draws.T, 1)[0]
    assert slopes.mean() == pytest.approx(slope, abs=0.01)
    assert slopes.std() == pytest.approx(covariance[0, 0] ** 0.5, rel=0.2)
    assert found.noise == pytest.approx(np.average(residuals**2, weights=weights), rel=0.07)


def test_the_embedding_knows_how_far_it_is_from_the_truth():
    rng = np.random.default_rng(0)
    truth = pdist(rng.normal(size=(40, 3)))
    values = np.where(rng.random(780) < 0.4, np.nan, truth + 0.3 * rng.normal(size=780))
    found = sample_embedding(values, 2000, rng)
    assert found.noise == pytest.approx(0.3**2, rel=0.15)
    assert np.std((found.mean - truth) / np.sqrt(found.variance)) == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("n_members", [1, 4])
def test_the_scores_behind_draws_are_standard_normal(n_members):
    study = upper(rc.evaluation.simulate_study(n_members, 16))
    partial = rc.evaluation.hide_pairs(study, 0.5)
    scores = normal_scores(partial, 100, Options("auto")).swapaxes(1, 2)[np.isnan(partial)]
    assert scores.mean() == pytest.approx(0, abs=0.08)
    assert scores.std() == pytest.approx(1, abs=0.05)
