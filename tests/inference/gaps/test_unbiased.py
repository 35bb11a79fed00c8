"""Estimates from partial RDMs average to those from complete ones, under a real effect.

Under a null hypothesis a wrong factor cannot show, and a good predictor would hide it.
"""

from itertools import combinations

import numpy as np
import pytest
from helpers import NAN, squares, upper
from scipy.spatial.distance import pdist
from scipy.stats import zscore

from rsa_complete import inference
from rsa_complete.core.options import Options
from rsa_complete.inference.estimates import influence
from rsa_complete.inference.gaps import jackknife, pseudovalues
from rsa_complete.inference.measures.table import PEARSON
from rsa_complete.learners.group import crossfit

RNG = np.random.default_rng(0)
N, N_PAIRS = 24, 276
MODELS = {"shape": pdist(RNG.normal(size=(N, 3))), "kind": pdist(np.arange(N)[:, None] % 2)}
TRUTH = 3 + 0.7 * zscore(MODELS["shape"]) + 0.4 * zscore(MODELS["kind"]) + RNG.normal(size=N_PAIRS)
COPIES = np.where(RNG.random((600, N_PAIRS)) < 0.6, NAN, TRUTH)  # one RDM under many masks


@pytest.mark.usefixtures("poor_predictor")
@pytest.mark.parametrize("gaps", ["predict", "ignore"])
@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a"])
def test_fits(method, gaps):
    found = inference.compare(COPIES, MODELS, method, gaps=gaps)
    right = inference.compare(TRUTH, MODELS, method)
    np.testing.assert_allclose(found.mean("rdm"), right, atol=0.003 if method == "cosine" else 0.01)


@pytest.mark.usefixtures("poor_predictor")
@pytest.mark.parametrize("ranks", [False, True])
def test_every_result_of_a_regression(ranks):
    found = inference.regress(COPIES, MODELS, ranks=ranks).mean("rdm")
    right = inference.regress(TRUTH, MODELS, ranks=ranks)
    for name in right:
        tolerance = 0.05 if name == "intercept" else 0.02  # it lies far from the models' means
        np.testing.assert_allclose(found[name], right[name], atol=tolerance, err_msg=name)


@pytest.mark.usefixtures("poor_predictor")
def test_rho_a_counts_the_ties_of_both_sides():
    ratings = np.round(TRUTH / 2)
    found = inference.compare(np.where(np.isnan(COPIES), NAN, ratings), MODELS, "rho-a")
    right = inference.compare(ratings, MODELS, "rho-a")
    np.testing.assert_allclose(found.mean("rdm"), right, atol=0.01)


def test_the_real_predictor_makes_no_effect_larger():
    rng = np.random.default_rng(1)
    truth = 0.4 * zscore(MODELS["shape"]) + rng.normal(size=(16, N_PAIRS))
    partial = np.where(rng.random(truth.shape) < 0.6, NAN, truth)
    errors = inference.compare(partial, MODELS["shape"], "corr") - inference.compare(
        truth, MODELS["shape"], "corr"
    )
    assert abs(errors.mean()) < 0.035


@pytest.mark.parametrize("gaps", ["predict", "quick"])
def test_subsets_of_the_conditions_do_not_pull_two_groups_together(gaps):
    """Unseen conditions that everyone predicted would give the few the geometry of the many."""
    rng = np.random.default_rng(2)
    many, few = rng.normal(size=(2, 14, 3))
    points = np.array([many] * 300 + [few] * 100) + 0.3 * rng.normal(size=(400, 14, 3))
    truth = np.array([pdist(own) for own in points])
    seen = rng.random((400, 14)).argsort(axis=1) < 6
    partial = upper(np.where(seen[:, :, None] & seen[:, None], squares(truth), NAN))
    found = inference.compare(partial, pdist(many), "corr", gaps=gaps)
    right = inference.compare(truth, pdist(many), "corr")
    np.testing.assert_allclose(found[:300].mean(), right[:300].mean(), atol=0.025)
    np.testing.assert_allclose(found[300:], inference.compare(partial[300:], pdist(many), "corr"))


def test_gaps_in_blocks_are_not_taken_for_a_sample():
    """The pairs within a run stand for nothing between runs, so those are not predicted."""
    runs = np.array([np.random.default_rng(seed).permutation(N) % 2 for seed in range(3)])
    partial = np.where(upper(runs[:, :, None] == runs[:, None]), TRUTH, NAN)
    predicted, ignored = (
        inference.compare(partial, MODELS, "corr", gaps=gaps) for gaps in ("predict", "ignore")
    )
    np.testing.assert_allclose(predicted, ignored)


def test_a_tiny_case_is_exact_over_every_mask_and_fold():
    truth = np.array([0.3, 2.0, -1.0, 0.7, 4.0, 1.1])
    estimates = []
    for observed in combinations(range(6), 4):
        for fold in combinations(observed, 2):
            values = np.where(np.isin(range(6), observed), truth, NAN)[None]
            held_out = np.isin(range(6), fold)[None]
            poor = np.nanmax(values[~held_out]) * np.cos(np.arange(6))[None]
            estimates.append(
                pseudovalues.difference_estimate(values, poor, held_out, np.ones(6, bool), 2 / 4)
            )
    np.testing.assert_allclose(np.mean(estimates, axis=0)[:, 0], [truth, truth**2])


@pytest.mark.parametrize("centred", [False, True])
def test_debiased_scores_are_the_jackknifes(centred):
    values, model = np.random.default_rng(0).normal(1, 1, (2, 12))

    def scores(own):
        own = own - centred * own.mean()
        return own / np.sqrt(np.mean(own**2))

    whole = np.mean(scores(values) * model)
    without = [np.mean(scores(np.delete(values, p)) * np.delete(model, p)) for p in range(12)]
    debiased = jackknife.debias_scores(scores(values), np.ones(12, bool), np.array(48), centred)
    assert np.mean(debiased * model) == pytest.approx(
        whole - 0.75 * 11 * (np.mean(without) - whole)
    )


@pytest.mark.parametrize("centred", [False, True])
def test_debiased_pseudo_values_are_the_jackknifes(centred):
    truth, predicted, model = np.random.default_rng(0).normal(1, 1, (3, 45))
    predicted, model = (truth + predicted) / 2, model - centred * model.mean()

    def powers(observed):
        weights = np.isin(range(45), observed) * 45 / len(observed)
        return np.array([predicted**k + weights * (truth**k - predicted**k) for k in (1, 2)])

    def fit(first, second):
        return first @ model / np.sqrt(second.mean() - centred * first.mean() ** 2)

    observed = np.arange(15)
    values = np.where(np.arange(45) < 15, truth, NAN)[None]
    debiased = jackknife.debias_pseudo_values(
        powers(observed)[:, None], values, np.ones((1, 45)), centred
    )
    whole = fit(*powers(observed))
    without = [fit(*powers(np.delete(observed, p))) for p in observed]
    right = whole - 2 / 3 * 14 * (np.mean(without) - whole)
    assert fit(debiased[0], powers(observed)[1]) == pytest.approx(right)


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs")
def test_few_skewed_values_do_not_raise_the_cosine(monkeypatch):
    def flat(values, folds, *_):
        for fold in range(folds.max() + 1):
            means = np.nanmean(np.where(folds == fold, NAN, values), axis=1, keepdims=True)
            yield np.broadcast_to(means, values.shape)

    monkeypatch.setattr("rsa_complete.inference.gaps.predict.predict_folds", flat)
    truth = np.exp(
        0.7 * zscore(MODELS["shape"]) + 0.6 * np.random.default_rng(0).normal(size=N_PAIRS)
    )
    masks = np.random.default_rng(1).random((1500, N_PAIRS)).argsort(axis=1) < 20
    found, ignored = (
        inference.compare(np.where(masks, truth, NAN), MODELS["shape"], gaps=gaps).mean()
        - inference.compare(truth, MODELS["shape"]).item()
        for gaps in ("predict", "ignore")
    )
    assert abs(found) < 0.012 < 0.025 < ignored


def test_the_expected_bias_of_a_correlation_is_fishers():
    """For normal values it is -r (1 - r^2) / 2n, and once corrected of the order of 1 / n^2."""
    found, domain = [], np.ones(80, dtype=bool)
    for model, noise in np.random.default_rng(0).normal(size=(1000, 2, 1, 80)):
        row = np.where(np.arange(80) < 40, 0.6 * model + 0.8 * noise, NAN)[0]
        arguments = influence.jackknife_fits(row, model, PEARSON), row, model, PEARSON, domain
        found.append([influence.expected_bias(*arguments, flag) for flag in (False, True)])
    plain, corrected = np.mean(found, axis=0)[:, 0]
    assert plain == pytest.approx(-0.5 * 0.6 * 0.64 / 80, rel=0.15)
    assert 0 < corrected < 5 / 40**2


@pytest.mark.parametrize("function", ["compare", "eval_fixed"])
@pytest.mark.parametrize("gaps", ["predict", "ignore"])
@pytest.mark.usefixtures("poor_predictor")
def test_a_bias_that_could_mislead_a_test_is_told(function, gaps):
    rng = np.random.default_rng(0)
    truth = np.exp(zscore(MODELS["shape"]) + rng.normal(size=(100, N_PAIRS)))
    partial = np.where(rng.random(truth.shape).argsort(axis=1) < 15, truth, NAN)
    with pytest.warns(match="too few pairs for values this skewed") as caught:
        getattr(inference, function)(data=partial, models=MODELS["shape"], gaps=gaps)
    assert len(caught) == 1


@pytest.mark.parametrize(("pooled", "n_each"), [(False, 30), (True, 30), (True, 11)])
def test_no_learner_sees_the_fold(pooled, n_each, monkeypatch):
    """With the weights of the blend held still, a fold's values move no digit of its prediction."""
    monkeypatch.setattr(crossfit, "free_weights", lambda products, count, default: default + 0.1)
    monkeypatch.setattr(crossfit, "_faded", lambda weights, products: weights)
    rng, options = np.random.default_rng(0), Options("auto", seed=0, n_jobs=1)
    truth = zscore(pdist(rng.normal(size=(12, 2)))) + 0.3 * rng.normal(size=(5, 66))
    values = np.where(rng.random(truth.shape).argsort(axis=1) < n_each, truth, NAN)
    folds = crossfit.assign_folds(~np.isnan(values), pooled, options)
    changed = values.copy()
    changed[0, folds[0] == 0] += 3

    def predict(rows):
        plain = pseudovalues.observed_alone(rows)
        scores, units = (rows - plain.centre) / plain.scale, (plain.centre, plain.scale)
        predicted = next(crossfit.predict_folds(scores, folds, units, pooled, options))
        return (plain.centre + plain.scale * predicted)[0]

    np.testing.assert_allclose(predict(changed), predict(values), atol=1e-6)


def test_where_nothing_can_be_predicted_nothing_is_lost():
    rng, squares_of_errors = np.random.default_rng(0), []
    models = np.array([pdist(points) for points in rng.normal(size=(40, 14, 2))])
    for truth in rng.normal(size=(8, 3, 91)):
        partial = np.where(rng.random(truth.shape) < 0.6, NAN, truth)
        fits = [inference.compare(partial, models, "corr", gaps=g) for g in ("predict", "ignore")]
        errors = np.array(fits) - inference.compare(truth, models, "corr").values
        squares_of_errors.append(np.mean(errors**2, axis=(1, 2)))
    predicted, ignored = np.sqrt(np.mean(squares_of_errors, axis=0))
    assert predicted < 1.02 * ignored
