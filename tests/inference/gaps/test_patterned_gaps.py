"""Gaps that are no random sample: a whole category, or the pairs within a run."""

import numpy as np
import pytest
from helpers import NAN, upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.inference.gaps.masks import looks_random

RNG = np.random.default_rng(0)
MODEL, OTHER = (pdist(points) for points in RNG.normal(size=(2, 16, 3)))
ACROSS = pdist(np.arange(16)[:, None] // 4) > 0  # four runs
DATA = 0.5 * MODEL + 3 * ACROSS + 0.5 * RNG.normal(size=(8, 120))
MODELS = {"all": OTHER, "across": np.where(ACROSS, MODEL, NAN)}
RIGHT = rc.compare_observed(np.where(ACROSS, DATA, NAN), [OTHER, MODEL], "corr")


def told_once(function, *arguments, match="'across' form a pattern.* 96 of 120", **options):
    with pytest.warns(rc.SharedGapsWarning, match=match) as caught:
        found = function(*arguments, **options)
    assert len(caught) == 1
    return found


@pytest.mark.parametrize("n", [12, 24, 60])
def test_runs_and_categories_do_not_look_random(n):
    places = np.random.default_rng(0).permutation(n)
    for run_length in (2, 3, 4, n // 2):
        assert not looks_random(pdist(places[:, None] // run_length) > 0), run_length
    for n_lacking in (1, n // 3):
        has = places >= n_lacking
        assert not looks_random(upper(has[:, None] & has)), n_lacking
    assert not looks_random(pdist(places[:, None] % 2) == 0)


def test_runs_show_among_a_few_random_gaps():
    assert not looks_random(ACROSS & (np.random.default_rng(0).random(120) > 0.03))


@pytest.mark.parametrize("n", [8, 16, 40])
def test_random_pairs_and_random_triplets_do(n):
    rng, masks = np.random.default_rng(0), []
    for share in np.repeat([0.2, 0.5, 0.9, 0.98], 30):
        masks.append(rng.random(n * (n - 1) // 2) < share)
    for _ in range(30):
        triplets = rng.random((n * n // 10, n)).argsort(axis=1) < 3
        masks.append(upper(1.0 * triplets.T @ triplets) > 0)
    assert np.mean([looks_random(mask) for mask in masks]) > 0.97


def test_every_model_and_the_ceiling_are_on_the_pairs_that_all_have():
    result = told_once(inference.eval_fixed, MODELS, DATA, method="corr")
    np.testing.assert_allclose(result.evaluations[0].T, RIGHT)
    # Nothing is missing among those pairs, so it is as if there were no others.
    scores = DATA[:, ACROSS] - DATA[:, ACROSS].mean(axis=1, keepdims=True)
    scores /= scores.std(axis=1, keepdims=True)
    lower = np.mean([np.corrcoef(own, scores.sum(axis=0) - own)[0, 1] for own in scores])
    assert result.noise_ceiling[0] == pytest.approx(lower)
    np.testing.assert_allclose(result.model_var, RIGHT.var(axis=0, ddof=1) / 8)
    np.testing.assert_allclose(result.noise_ceil_var[:, 0], result.model_var)
    assert result.dof == 7


def test_so_they_are_in_the_other_functions():
    np.testing.assert_allclose(told_once(inference.compare, DATA, MODELS, "corr"), RIGHT)
    tested = told_once(inference.permutation_test, DATA, MODELS, n_permutations=9)
    np.testing.assert_allclose(tested.fit, RIGHT.mean(axis=0))
    resampled = told_once(inference.eval_bootstrap_rdm, MODELS, DATA, method="corr")
    np.testing.assert_allclose(resampled.get_means(), RIGHT.mean(axis=0), atol=0.005)
    weights = told_once(inference.regress, DATA, MODELS).weight
    np.testing.assert_allclose(weights.mean("rdm"), [0, 0.5], atol=0.05)


@pytest.mark.parametrize("marked_in", ["model", "data"])
def test_other_gaps_are_predicted_within_those_pairs(marked_in):
    precise = np.where(ACROSS, MODEL + 0.1 * DATA, NAN if marked_in == "data" else 20)
    partial = np.where(np.random.default_rng(1).random(DATA.shape) < 0.4, NAN, precise)
    models = np.array(
        [pdist(points) for points in np.random.default_rng(2).normal(size=(6, 16, 2))]
    )
    right = rc.compare_observed(precise, np.where(ACROSS, models, NAN), "corr")
    if marked_in == "model":
        models[0, ~ACROSS] = NAN
    predicted, ignored = (
        told_once(inference.compare, partial, models, "corr", gaps=gaps, match="pattern") - right
        for gaps in ("predict", "ignore")
    )
    assert np.linalg.norm(predicted) < 0.5 * np.linalg.norm(ignored)


def test_a_block_that_nobody_was_given_is_told():
    data = np.where(ACROSS, DATA, NAN)
    match = "subjects share gaps that form a pattern"
    result = told_once(inference.eval_fixed, [OTHER, MODEL], data, method="corr", match=match)
    np.testing.assert_allclose(result.model_var, RIGHT.var(axis=0, ddof=1) / 8)


def test_so_is_one_that_half_of_the_subjects_lack():
    data = np.where(ACROSS | (np.arange(8)[:, None] < 4), DATA, NAN)
    told_once(inference.eval_fixed, MODEL, data, match="share gaps that form a pattern")


def test_models_without_common_pairs_keep_their_own():
    models = {"within": np.where(ACROSS, NAN, MODEL), "across": MODELS["across"]}
    with pytest.warns(rc.SharedGapsWarning) as caught:
        fits = inference.compare(DATA, models, "corr")
    assert "one at a time" in str(caught[0].message)
    np.testing.assert_allclose(fits, rc.compare_observed(DATA, list(models.values()), "corr"))


@pytest.mark.parametrize("pattern", ["runs", "category", "neighbours"])
def test_the_excluded_pairs_stay_out_of_the_null(pattern):
    rng = np.random.default_rng(0)
    has, place = np.arange(16) < 11, np.arange(16.0)[:, None]
    allowed = {
        "runs": ACROSS,
        "category": upper(has[:, None] & has),
        "neighbours": pdist(place) > 3,
    }
    models = np.array([pdist(points) for points in rng.normal(size=(300, 16, 3))])
    models = np.where(allowed[pattern], models, NAN)
    data = np.where(allowed[pattern], DATA[0] - 3 * ACROSS, rng.normal(0, 50, 120))
    options = {"n_permutations": 99, "match": "form a pattern"}
    p = told_once(inference.permutation_test, data, models, **options).p_value
    same = told_once(inference.permutation_test, data * allowed[pattern], models, **options).p_value
    np.testing.assert_allclose(p, same)
    # Where shuffles can keep the gaps in place the test is exact. Otherwise it is cautious.
    assert (0 if pattern == "neighbours" else 0.025) <= (p <= 0.05).mean() < 0.08


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "corr_cov"])
def test_both_ways_to_the_ceiling_hold_for_the_same_pairs(method):
    """Nobody has the pairs within two runs, so the ceiling is that of the pairs between them."""
    rng = np.random.default_rng(0)
    shared = pdist(rng.normal(size=(16, 3)))
    in_a_run = pdist(np.arange(16)[:, None] // 8) == 0
    whole = shared * np.exp(0.4 * rng.normal(size=(8, 120)))
    data = np.where(in_a_run | (rng.random(whole.shape) < 0.5), np.nan, whole)
    with pytest.warns(rc.SharedGapsWarning):
        result = inference.eval_fixed(shared, data, method=method, gaps="quick")
    np.testing.assert_allclose(inference.noise_ceiling(data, method), result.noise_ceiling)
