"""The chain cannot drift, the blend refuses wild fills, and the list order plays no part."""

import numpy as np
from awkward import KINDS, awkward_study, overshoot
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.learners.blending.blend import Predictions, fit_blend
from rsa_complete.learners.blending.folds import pair_folds
from rsa_complete.learners.single.embedding import sample_embedding


def test_the_chain_holds_still_on_additive_rdms():
    for seed in range(100):  # without recentring, about one in twenty-five runs away
        partial = awkward_study("additive", 1, 60, True, seed)[1][0]
        found = sample_embedding(partial, 1200, np.random.default_rng(seed))
        assert found.mean.max() < np.nanmax(partial) + np.nanstd(partial)


def test_a_learner_that_validates_well_and_then_runs_away_is_refused():
    rng = np.random.default_rng(0)
    truth = rng.normal(size=190)
    rows = np.where(rng.random(190) < 0.6, truth, np.nan)[None]
    modest = truth + 0.5 * rng.normal(size=190)

    def learners(_, fold):
        wild = truth if fold else np.where(np.arange(190) == np.isnan(rows).argmax(), 40, truth)
        return lambda _: Predictions({"wild": wild, "modest": modest}, np.ones(190))

    folds = pair_folds(~np.isnan(rows), rng, connected=True)
    found = fit_blend(rows, learners, {"wild": (1, 1), "modest": (1, 1)}, folds, 1)
    assert found.weights == [{"wild": 0, "modest": 1}]
    np.testing.assert_array_equal(found.filled[0], modest)


@settings(max_examples=30)
@given(st.sampled_from(KINDS), st.integers(1, 3), st.booleans(), st.integers(0, 999))
def test_fills_stay_near_the_data(kind, n_subjects, subsets, seed):
    partial = awkward_study(kind, n_subjects, 14, subsets, seed)[1]
    assert overshoot(partial, rc.complete_group(partial, unreachable="ignore")) < 1.5


def test_a_model_that_follows_the_list_gains_nothing():
    rng = np.random.default_rng(0)
    model = pdist(np.arange(16)[:, None] < 8, "hamming")
    truth = np.array([2 + pdist(rng.normal(size=(16, 3))) for _ in range(200)])
    truth += 0.7 * rng.normal(size=truth.shape)
    filled = rc.complete(rc.evaluation.hide_pairs(truth, 0.7), "auto", progress=False)
    gains = rc.compare_observed(filled, model, "corr") - rc.compare_observed(truth, model, "corr")
    assert abs(gains.mean()) < 0.02
