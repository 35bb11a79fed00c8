"""With weights, every statistic of an uneven design comes back to that of the complete data."""

from itertools import combinations

import numpy as np
import pytest
import xarray as xr
from helpers import NAN
from rsatoolbox.model import ModelWeighted
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist
from uneven_studies import CHANCES, HIDDEN, KIND, MODELS, N_PAIRS, SHAPE, uneven_study

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.inference.measures.ranks import as_ranks, count_ties, weighted_tau
from rsa_complete.inference.pilots import pilot
from rsa_complete.inference.study.request import Request, open_study

pytestmark = pytest.mark.filterwarnings(
    "ignore:The subjects lack the same pairs",
    "ignore:The pairs were not drawn evenly, and (each subject|in a fold)",
)
METHODS = ["corr", "cosine", "spearman", "rho-a", "kendall", "tau-a", "corr_cov", "cosine_cov"]


def mean_error(statistic, design, n_studies=3):
    """Of ``statistic(data)``, against the complete data."""
    n_subjects = 40
    if design == "lists":  # more subjects would not shrink the error of their lists
        n_subjects, n_studies = 8, 5 * n_studies
    studies = [uneven_study(design, n_subjects, seed) for seed in range(n_studies)]
    return np.mean([statistic(partial) - statistic(whole) for whole, partial in studies], axis=0)


def test_weighted_ranks_ties_and_taus_follow_their_definitions():
    left, right = np.array([[1.0, 2, 2, 3, 5, 5], [2, 1, 4, 4, 3, 6]])
    weights = np.array([1.0, 3, 2, 1, 4, 1])
    ranks = as_ranks(left[None], weights)[0]
    np.testing.assert_allclose(ranks, np.array([0.5, 3.5, 3.5, 6.5, 9.5, 9.5]) / 12 - 0.5)

    first, second = np.array(list(combinations(range(6), 2))).T
    both = weights[first] * weights[second]
    signs = np.sign([left[first] - left[second], right[first] - right[second]])
    untied = np.abs(signs) @ both / both.sum()
    tau_a = signs.prod(axis=0) @ both / both.sum()
    np.testing.assert_allclose(count_ties(np.array([left, right]), weights).untied, untied)
    assert weighted_tau(left, right, weights, True) == pytest.approx(tau_a)
    assert weighted_tau(left, right, weights, False) == pytest.approx(tau_a / untied.prod() ** 0.5)


@pytest.mark.parametrize("design", ["categories", "extremes", "pilot", "blocks", "lists"])
@pytest.mark.parametrize("method", METHODS)
def test_fits(design, method):
    def fits(data):
        return inference.compare(data, MODELS, method, gaps="quick").values.mean(axis=0)

    tolerance = 0.008 if method == "cosine" else 0.03 if design in ("blocks", "lists") else 0.018
    np.testing.assert_allclose(mean_error(fits, design), 0, atol=tolerance)


@pytest.mark.parametrize("design", ["categories", "extremes", "pilot", "blocks", "lists"])
def test_without_weights_they_would_be_far_off(design):
    errors = mean_error(lambda data: rc.compare_observed(data, MODELS, "corr").mean(0), design)
    assert np.abs(errors).max() > 0.035


@pytest.mark.parametrize("design", ["nearly complete", "long and short", "two designs"])
def test_subjects_whose_designs_differ(design):
    between = np.full((40, 1), 0.15)
    between[:10] = {"nearly complete": 0.99, "long and short": 0.6, "two designs": 0.4}[design]
    within = np.where((between == 0.4), 0.4, 1)
    errors = []
    for seed in range(3):
        whole = uneven_study("even", seed=seed)[0]
        known = np.random.default_rng(9 + seed).random(whole.shape) < np.where(
            KIND, between, within
        )
        found = inference.compare(np.where(known, whole, NAN), KIND, "corr", gaps="quick")
        errors.append(found.values - rc.compare_observed(whole, [KIND], "corr"))
    by_version = np.mean(errors, axis=0)[:10].mean(), np.mean(errors, axis=0)[10:].mean()
    np.testing.assert_allclose(by_version, 0, atol=0.02)


def test_a_retest_is_no_second_subject_for_the_ceiling():
    errors = []
    for seed in range(8):
        whole, partial = uneven_study("categories", 12, seed)
        twice = whole[:, None] + 0.5 * np.random.default_rng(seed).normal(size=(12, 2, N_PAIRS))
        twice = xr.DataArray(twice, dims=("subject", "session", "pair"))
        found, right = (
            inference.eval_fixed(MODELS, own, method="corr", gaps="quick").noise_ceiling
            for own in (twice.where(~np.isnan(partial[:, None].repeat(2, axis=1))), twice)
        )
        errors.append(found - right)
    np.testing.assert_allclose(np.mean(errors, axis=0), 0, atol=0.015)


def test_the_spearman_ceiling_of_a_sort_sees_the_favoured_cluster():
    errors = []
    for seed in range(6):
        rng = np.random.default_rng(seed)
        whole = 1.0 * (2.5 * KIND + 1.4 * rng.normal(size=(16, N_PAIRS)) > 0.5)
        partial = np.where(rng.random(whole.shape) < np.where(KIND, 0.12, 0.8), whole, NAN)
        found = inference.eval_fixed(KIND, partial, method="spearman", gaps="quick").noise_ceiling
        errors.append(found[0] - inference.noise_ceiling(whole, "spearman").values[0])
    assert abs(np.mean(errors)) < 0.06


@pytest.mark.usefixtures("poor_predictor")
@pytest.mark.parametrize("design", ["categories", "extremes"])
def test_the_weights_on_held_out_errors_make_up_for_a_poor_predictor(design):
    errors = mean_error(lambda data: inference.compare(data, MODELS, "corr").mean("rdm"), design)
    np.testing.assert_allclose(errors, 0, atol=0.018)


@pytest.mark.parametrize("design", ["categories", "lists"])
@pytest.mark.parametrize("method", ["rho-a", "tau-a"])
def test_the_ties_of_a_sort_are_weighted_too(design, method):
    def statistics(data):
        sorts = np.where(np.isnan(data), NAN, data > 3.5)
        result = inference.eval_fixed(KIND, sorts, method=method, gaps="quick")
        return np.array([result.get_means()[0], result.noise_ceiling[0]])

    np.testing.assert_allclose(mean_error(statistics, design), 0, atol=0.025)


@pytest.mark.parametrize("design", ["categories", "lists"])
@pytest.mark.parametrize("ranks", [False, True])
def test_regression(design, ranks):
    def shares(data):
        found = inference.regress(data, MODELS, ranks=ranks, gaps="quick").mean("rdm")
        return np.hstack([found.standardized_weight, found.unique_r_squared, found.r_squared])

    np.testing.assert_allclose(mean_error(shares, design), 0, atol=0.03)


@pytest.mark.parametrize("design", ["categories", "extremes", "pilot", "blocks"])
@pytest.mark.parametrize("method", ["corr", "cosine", "spearman", "corr_cov"])
def test_ceilings(design, method):
    def ceilings(data):
        with_models = inference.eval_fixed(MODELS, data, method=method, gaps="quick").noise_ceiling
        return np.array([with_models, inference.noise_ceiling(data, method)])

    np.testing.assert_allclose(mean_error(ceilings, design), 0, atol=0.025)


@pytest.mark.parametrize("method", ["corr", "corr_cov"])
def test_the_ceiling_of_one_list_counts_each_chance_once(method):
    errors = []
    for seed in range(12):
        whole, partial = uneven_study("categories", 12, seed)
        one_list = np.where(np.isnan(partial[0]), NAN, whole)
        found = inference.noise_ceiling(one_list, method, chances=CHANCES["categories"])
        errors.append(found - inference.noise_ceiling(whole, method))
    np.testing.assert_allclose(np.mean(errors, axis=0), 0, atol=0.025)


@pytest.mark.parametrize("design", ["categories", "lists"])
@pytest.mark.parametrize("method", ["corr", "spearman", "tau-a"])
def test_folds_and_their_ceilings(design, method):
    def validated(values):
        data = RDMs(values)
        sets = inference.sets_k_fold(data, k_rdm=2, k_pattern=2, random=False)
        chances = CHANCES["categories"] if design == "lists" else None
        result = inference.crossval(
            MODELS, data, *sets, method=method, gaps="quick", chances=chances
        )
        return np.hstack([result.get_means(), result.noise_ceiling])

    tolerance = 0.065 if method == "tau-a" else 0.05  # its ceiling is that low in even designs too
    np.testing.assert_allclose(mean_error(validated, design, 4), 0, atol=tolerance)


def test_a_flexible_model_is_fitted_to_all_pairs_and_not_to_those_that_were_asked():
    """Shape counts only within the categories, whose pairs the one list favours."""
    rng = np.random.default_rng(0)
    parts = np.array([KIND, SHAPE])
    whole = 9 * KIND + np.where(KIND == 0, 2 * SHAPE, 0) + 0.01 * rng.normal(size=(4, N_PAIRS))
    model = ModelWeighted("mix", parts)
    right = inference.fit(model, whole, "corr")
    found = []
    for _ in range(10):
        partial = np.where(rng.random(N_PAIRS) < CHANCES["categories"], whole, NAN)
        found.append(inference.fit(model, partial, "corr"))
    np.testing.assert_allclose(np.mean(found, axis=0), right, atol=0.03)
    given = inference.fit(model, partial, "corr", chances=CHANCES["categories"])
    np.testing.assert_allclose(given, found[-1], atol=0.01)
    with pytest.warns(rc.CompletionWarning, match="cannot be given their weights"):
        inference.fit(model, partial, "corr", lambda *_, **__: np.ones(2))


@pytest.mark.parametrize("method", ["corr", "spearman", "corr_cov"])
def test_the_standard_error_of_one_list_holds_the_cost_of_its_weights(method):
    rng = np.random.default_rng(0)
    whole = 5 + KIND + 0.3 * SHAPE + rng.normal(size=N_PAIRS) + 0.1 * rng.normal(size=(4, N_PAIRS))
    given = np.where(KIND == 0, 0.95, 0.3)
    fits, variances = [], []
    for draws in rng.random((100, N_PAIRS)):
        partial = np.where(draws < given, whole, NAN)
        result = inference.eval_fixed(SHAPE, partial, method=method, gaps="quick", chances=given)
        fits.append(result.get_means())
        variances.append(result.model_var)
    assert 0.85 < np.sqrt(np.mean(variances)) / np.std(fits) < 1.25


def test_an_uneven_pilot_has_the_noise_of_the_complete_one():
    """What the gaps add to the subjects' scatter must not pass for differences between them."""
    whole, partial = uneven_study("categories", 200)
    of_whole, of_partial = (
        open_study(KIND, data, None, "corr", Request(gaps="quick")) for data in (whole, partial)
    )
    right, found = (pilot.summarise_pilot(own, np.ones((1, 1))) for own in (of_whole, of_partial))
    assert found.of_own_gaps == pytest.approx(found.scatter - right.scatter, rel=0.3)


def test_a_permutation_test_keeps_its_level_and_its_power():
    """Unless the shuffles' fits are studentised, it rejects under 1% without an effect."""
    rng = np.random.default_rng(0)
    kind = pdist(np.arange(24)[:, None] // 3, "hamming")
    given = np.where(kind == 0, 0.9, 0.12)
    values = rng.normal(size=(2, 200, N_PAIRS)) + np.array([0, 0.8])[:, None, None] * kind
    known = rng.random(values.shape) < given
    data = xr.DataArray(np.where(known, values, NAN), dims=("effect", "study", "pair"))
    options = {"gaps": "quick", "over": (), "n_permutations": 99, "chances": given}
    p_values = inference.permutation_test(data, kind, **options).p_value
    without, with_effect = (p_values <= 0.1).mean(["study", "model"]).values
    assert 0.05 < without < 0.15 and with_effect > 0.85


@pytest.mark.parametrize("method", ["corr", "kendall"])
def test_each_time_point_gets_the_weights_that_it_would_alone(method):
    """The favoured pairs stand out at some time points only, and only those need weights."""
    rng = np.random.default_rng(0)
    known = rng.random((20, N_PAIRS)) < rng.permutation(CHANCES["pilot"])
    strength = np.array([0, 1, 0, 1])[:, None, None]
    values = strength * known.mean(axis=0) * 4 + HIDDEN + rng.normal(size=(4, 20, N_PAIRS))
    movie = xr.DataArray(np.where(known, values, NAN), dims=("time", "subject", "pair"))
    plain = rc.compare_observed(movie.values, MODELS, "kendall").reshape(4, 20, 2)

    def fits(data):
        return inference.compare(data, MODELS, method, gaps="quick", over="subject").values

    alone = np.array([fits(point) for point in movie])
    np.testing.assert_allclose(fits(movie), alone)
    np.testing.assert_allclose(fits(movie.chunk(time=3, subject=7)), alone)
    if method == "kendall":
        assert np.isclose(alone, plain).all(axis=(1, 2)).tolist() == [True, False, True, False]
    ceilings = inference.noise_ceiling(movie, "corr", over="subject")
    np.testing.assert_allclose(ceilings, [inference.noise_ceiling(own, "corr") for own in movie])
