"""Gaps in a model, or a mask in common, give all subjects' fits one error."""

import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, upper
from rsatoolbox.rdm import compare
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete import inference

N, N_PAIRS, N_SUBJECTS = 18, 153, 10
RNG = np.random.default_rng(0)
MODELS = np.array([pdist(points) for points in RNG.normal(size=(2, N, 3))])
SHARED = 4 + 0.6 * zscore(MODELS[0]) + zscore(pdist(RNG.normal(size=(N, 3))))
TRUTH = SHARED + 0.3 * RNG.normal(size=(N_SUBJECTS, N_PAIRS))
IGNORE = {"method": "corr", "gaps": "ignore"}


def random_masks(rng, count, share=0.45):
    return rng.random((count, N_PAIRS)).argsort(axis=1) < share * N_PAIRS


def with_gaps(design, rng):
    """``(models, data)``."""
    if design == "models":
        return np.where(random_masks(rng, 2), MODELS, NAN), TRUTH
    if design == "subset":
        chosen = rng.permutation(N) < 13
        known = upper(chosen[:, None] & chosen)
    else:
        n_lists = {"own": N_SUBJECTS, "lists": 2}.get(design, 1)
        known = random_masks(rng, n_lists)[np.arange(N_SUBJECTS) % n_lists]
    if design in ("lapses", "partly"):
        known = known & (rng.random(TRUTH.shape) > {"lapses": 0.05, "partly": 0.55}[design])
    return MODELS, np.where(known, TRUTH, NAN)


def stated_over_real(design, method="corr", gaps="ignore", n_studies=80):
    """The SEs of a fit and of a difference, over the errors that new masks really give them."""
    errors, variances = [], []
    right = rc.compare_observed(TRUTH, MODELS, method).mean(axis=0)
    for seed in range(n_studies):
        study = with_gaps(design, np.random.default_rng([seed, 1]))
        result = inference.eval_fixed(*study, method=method, gaps=gaps)
        error = result.get_means() - right
        errors.append([*error, error[0] - error[1]])
        variances.append([*result.model_var, *result.diff_var])
    return np.sqrt(np.mean(variances, axis=0) / np.mean(np.square(errors), axis=0))


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs")
@pytest.mark.parametrize(
    ("design", "method"),
    [
        *((design, "corr") for design in ("own", "one mask", "lapses", "lists", "models")),
        *(("one mask", method) for method in ("cosine", "rho-a")),
        ("models", "spearman"),
    ],
)
def test_the_standard_errors_are_those_of_new_masks(design, method):
    np.testing.assert_allclose(stated_over_real(design, method), 1.05, atol=0.25)


@pytest.mark.parametrize("method", ["tau-a", "tau-b"])
def test_so_are_those_of_kendalls_tau_on_tied_values(method):
    ratings, kinds = np.round(TRUTH[:3] / 2), 1.0 * (MODELS[0] > 2)
    right = rc.compare_observed(ratings, kinds, method).mean()
    results = [
        inference.eval_fixed(kinds, np.where(mask, ratings, NAN), method=method)
        for mask in random_masks(np.random.default_rng(1), 60)
    ]
    errors = [result.get_means()[0] - right for result in results]
    stated = np.mean([result.model_var[0] for result in results])
    assert np.sqrt(stated / np.mean(np.square(errors))) == pytest.approx(1.1, abs=0.25)


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs")
@pytest.mark.usefixtures("poor_predictor")
@pytest.mark.parametrize("method", ["corr", "cosine"])
def test_so_they_are_when_the_gaps_are_predicted(method):
    np.testing.assert_allclose(stated_over_real("partly", method, "predict"), 1.05, atol=0.25)


def test_gaps_that_favour_whole_conditions_err_more(monkeypatch):
    """Such a pattern is told once it shows. Until then the formula has to carry it."""
    monkeypatch.setattr(inference.gaps.coverage, "looks_random", lambda *_: True)
    np.testing.assert_allclose(stated_over_real("subset"), 1.05, atol=0.25)


def test_one_mask_gives_the_textbook_variance_and_degrees_of_freedom():
    """With no difference between subjects, r on n of P pairs has (1 / n - 1 / P) at r = 0."""
    rng = np.random.default_rng(0)
    shared, model = rng.normal(size=(2, 4950))
    data = np.where(rng.permutation(4950) < 1650, shared, NAN) + 1e-4 * rng.normal(size=(4, 4950))
    result = inference.eval_fixed(model, data, **IGNORE)
    assert result.model_var[0] == pytest.approx(1 / 1650 - 1 / 4950, rel=0.1)
    assert result.dof == pytest.approx(1650 / 2, rel=0.1)


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs")
def test_one_mask_costs_a_whitened_fit_the_share_of_the_pairs_that_whitening_leaves():
    """With 10 conditions, 15 of 45 pairs are missing, but 15 of the 35 that count."""
    rng, errors, variances = np.random.default_rng(0), [], []
    for _ in range(600):
        shared, model = rng.normal(size=(2, 45))
        data = np.where(rng.permutation(45) < 30, shared, NAN) + 1e-4 * rng.normal(size=(6, 45))
        result = inference.eval_fixed(model, data, method="corr_cov")
        errors.append(result.get_means()[0] - compare(shared, model, "corr_cov").item())
        variances.append(result.model_var[0])
    assert np.mean(variances) == pytest.approx(np.mean(np.square(errors)), rel=0.15)


def test_lists_that_divide_the_pairs_take_nothing_from_the_variance():
    lists = np.random.default_rng(0).permutation(N_PAIRS) % 2
    data = np.where(lists == np.arange(N_SUBJECTS)[:, None] % 2, TRUTH, NAN)
    result = inference.eval_fixed(MODELS, data, method="corr")
    fits = rc.compare_observed(data, MODELS, "corr")
    np.testing.assert_allclose(result.evaluations[0].T, fits)
    assert (result.model_var >= fits.var(axis=0, ddof=1) / N_SUBJECTS - 1e-12).all()


def test_one_model_under_two_masks_does_not_differ_from_itself():
    p_values = []
    for seed in range(60):
        copies = np.where(random_masks(np.random.default_rng([seed, 1]), 2), MODELS[0], NAN)
        p_values.append(inference.eval_fixed(copies, TRUTH, **IGNORE).test_pairwise()[0, 1])
    assert np.mean(np.array(p_values) < 0.05) < 0.12 and 0.35 < np.median(p_values) < 0.65


@pytest.mark.parametrize("design", ["one mask", "models"])
def test_the_bootstrap_of_subjects_has_the_same_error_in_its_variances_and_its_samples(design):
    study = with_gaps(design, np.random.default_rng(0))
    fixed = inference.eval_fixed(*study, **IGNORE)
    resampled = inference.eval_bootstrap_rdm(*study, **IGNORE, N=2000)
    np.testing.assert_allclose(resampled.get_means(), fixed.get_means(), atol=0.002)
    np.testing.assert_allclose(resampled.evaluations.std(axis=0), fixed.get_sem(), rtol=0.06)
    for name in ("model_var", "diff_var", "noise_ceil_var", "dof"):
        np.testing.assert_allclose(getattr(resampled, name), getattr(fixed, name), rtol=0.03)


@pytest.mark.parametrize("design", ["one mask", "models"])
def test_a_rank_sum_test_says_that_it_cannot_see_the_error(design):
    result = inference.eval_fixed(*with_gaps(design, np.random.default_rng(0)), **IGNORE)
    with pytest.warns(rc.SharedGapsWarning, match="Use the t-test"):
        result.test_zero("ranksum")


@pytest.mark.usefixtures("poor_predictor")
@pytest.mark.parametrize("gaps", ["predict", "ignore"])
@pytest.mark.parametrize("design", ["one mask", "lapses", "lists", "partly", "models"])
@pytest.mark.parametrize("function", [inference.compare, inference.regress])
def test_functions_without_a_variance_tell_the_user_once(function, design, gaps):
    models, data = with_gaps(design, np.random.default_rng(0))
    with pytest.warns(rc.SharedGapsWarning, match="use eval_fixed|Pass test=True") as caught:
        function(data, models, gaps=gaps)
    assert len(caught) == 1


def test_so_they_do_along_the_subjects_of_a_movie_and_not_along_its_time():
    def movie(design):
        data = with_gaps(design, np.random.default_rng(0))[1]
        return xr.DataArray([data] * 12, dims=("time", "subject", "pair"))

    inference.compare(movie("own"), MODELS, **IGNORE)
    inference.compare(movie("one mask").isel(subject=0), MODELS, **IGNORE)
    inference.compare(movie("own"), MODELS, **IGNORE, over="time")
    for over in (None, "subject", "time", ()):
        with pytest.warns(rc.SharedGapsWarning):
            inference.compare(movie("one mask"), MODELS, **IGNORE, over=over)


@pytest.mark.parametrize("shared", ["data", "model"])
def test_dask_input_is_told_too_when_each_chunk_holds_one_subject(shared):
    models, data = with_gaps("one mask" if shared == "data" else "models", np.random.default_rng(0))
    lazy = xr.DataArray(data, dims=("subject", "pair")).chunk(subject=1)
    with pytest.warns(rc.SharedGapsWarning):
        inference.compare(lazy, models, **IGNORE).compute(scheduler="synchronous")


@pytest.mark.parametrize("pattern", ["random", "subset"])
@pytest.mark.parametrize(("n_subjects", "share"), [(3, 0.5), (8, 0.1), (40, 0.6)])
def test_masks_of_ones_own_raise_no_warning(n_subjects, share, pattern):
    rng, n_told = np.random.default_rng(0), 0
    for seed in range(25):
        data = SHARED + rng.normal(size=(n_subjects, N_PAIRS))
        data = rc.evaluation.hide_pairs(data, share, pattern, random_state=seed)
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            inference.compare(data, MODELS, **IGNORE)
        n_told += len(caught)
    assert n_told <= 1
