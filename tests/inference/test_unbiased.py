"""Estimates from partial RDMs average to those from complete ones, under a real effect.

Under a null hypothesis a wrong factor cannot show, and a good predictor would hide it.
"""

import numpy as np
import pytest
from helpers import NAN, squares, upper
from scipy.spatial.distance import pdist
from scipy.stats import zscore

from rsa_complete import inference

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


def test_conditions_that_a_subject_never_saw():
    """The others predict them, and what the subject has of its own is scaled up."""
    rng = np.random.default_rng(2)
    points = rng.normal(size=(16, 3))
    own = pdist(rng.normal(size=(16, 2)))
    is_keen = np.arange(60) % 2  # half of the subjects also follow a second geometry
    truth = pdist(points) + is_keen[:, None] * own + 0.1 * rng.normal(size=(60, 120))
    seen = rng.random((60, 16)).argsort(axis=1) < 11
    partial = upper(np.where(seen[:, :, None] & seen[:, None], squares(truth), NAN))
    right = inference.compare(truth, own, "corr").values.reshape(30, 2)
    found, ignored = (
        inference.compare(partial, own, "corr", gaps=gaps).values.reshape(30, 2) - right
        for gaps in ("predict", "ignore")
    )
    np.testing.assert_allclose(found.mean(axis=0), 0, atol=0.035)
    assert found.std() < 0.8 * ignored.std()


def test_gaps_in_blocks_are_not_taken_for_a_sample():
    """The pairs within a run stand for nothing between runs, so those are not predicted."""
    runs = np.array([np.random.default_rng(seed).permutation(N) % 2 for seed in range(3)])
    partial = np.where(upper(runs[:, :, None] == runs[:, None]), TRUTH, NAN)
    predicted, ignored = (
        inference.compare(partial, MODELS, "corr", gaps=gaps) for gaps in ("predict", "ignore")
    )
    np.testing.assert_allclose(predicted, ignored)
