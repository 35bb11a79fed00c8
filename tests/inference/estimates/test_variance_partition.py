"""The shares of the variance that `regress` gives, and predictors that are nearly collinear."""

import numpy as np
import pytest
from helpers import NAN, as_rdms
from rsatoolbox.model import ModelWeighted
from scipy.stats import rankdata, zscore

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import hide_pairs

_rng = np.random.default_rng(0)
_sources = _rng.normal(size=(3, 190))
PREDICTORS = np.array([_sources[0], 0.6 * _sources[0] + 0.8 * _sources[1], _sources[2]])
TRUTH = 5 + PREDICTORS[0] + 0.5 * PREDICTORS[1] + _rng.normal(size=(6, 190))


def explained(values, predictors):
    design = np.column_stack([np.ones(len(values)), *predictors])
    return 1 - np.linalg.lstsq(design, values, rcond=None)[1][0] / (len(values) * values.var())


@pytest.mark.parametrize("ranks", [False, True])
@pytest.mark.parametrize("share", [0, 0.5])
def test_a_unique_share_is_what_is_lost_without_that_predictor(ranks, share):
    row = np.where(np.random.default_rng(1).random(190) < share, NAN, TRUTH[0])
    found = inference.regress(row, list(PREDICTORS), ranks=ranks, gaps="ignore")
    values, *predictors = (own[~np.isnan(row)] for own in (row, *PREDICTORS))
    if ranks:
        values, predictors = rankdata(values), rankdata(predictors, axis=1)
    total = explained(values, predictors)
    unique = [total - explained(values, np.delete(predictors, k, axis=0)) for k in range(3)]
    np.testing.assert_allclose(found["r_squared"], total)
    np.testing.assert_allclose(found["unique_r_squared"], unique)
    np.testing.assert_allclose(found["shared_r_squared"], total - sum(unique))


@pytest.mark.parametrize("gaps", ["predict", "quick"])
def test_gaps_do_not_add_to_the_explained_variance(gaps, poor_predictor):
    """Without the correction, chance would give twelve useless predictors a share of their own."""
    predictors = [*PREDICTORS, *np.random.default_rng(2).random((12, 190))]
    right = inference.regress(TRUTH, predictors).mean("rdm")
    masks = [hide_pairs(TRUTH, 0.5, random_state=seed) for seed in range(60)]
    found = sum(inference.regress(own, predictors, gaps=gaps).mean("rdm") for own in masks) / 60
    np.testing.assert_allclose(found["r_squared"], right["r_squared"], atol=0.015)
    np.testing.assert_allclose(found["unique_r_squared"], right["unique_r_squared"], atol=0.015)
    np.testing.assert_allclose(found["shared_r_squared"], right["shared_r_squared"], atol=0.025)


def test_nearly_collinear_predictors_are_named():
    twin = PREDICTORS[0] + 0.1 * zscore(np.random.default_rng(3).normal(size=190))
    predictors = {"shape": PREDICTORS[0], "outline": twin, "colour": PREDICTORS[2]}
    with pytest.warns(rc.CompletionWarning, match="'shape', 'outline' are nearly collinear"):
        found = inference.regress(TRUTH, predictors)
    assert found["unique_r_squared"].max() < 0.05 < 0.5 < found["r_squared"].min()


def test_a_weighted_model_stands_for_its_rdms():
    parts = as_rdms(PREDICTORS, name=["shape", "size", "colour"])
    found = inference.regress(as_rdms(TRUTH), ModelWeighted("all", parts))
    np.testing.assert_allclose(found["weight"], inference.regress(TRUTH, list(PREDICTORS)).weight)
    assert found["model"].values.tolist() == ["all shape", "all size", "all colour"]


def test_the_predictor_that_is_at_fault_is_named():
    rng = np.random.default_rng(0)
    data, sound = rng.random((2, 66))
    with pytest.raises(ValueError, match="'broken' is constant or empty"):
        inference.regress(data, {"sound": sound, "broken": np.nan * sound})

    # Each varies by itself, but the gaps of one cover the only pair that sets the other apart.
    one_pair = np.arange(66) == 7
    predictors = {"rare": 1.0 * one_pair, "holed": np.where(one_pair, np.nan, sound)}
    with pytest.raises(ValueError, match=r"'rare' is constant.* the gaps of 'holed'"):
        inference.regress(data, predictors)
