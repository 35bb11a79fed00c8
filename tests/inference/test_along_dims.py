"""Fits, ceilings, regressions and permutation tests as labelled arrays."""

import numpy as np
import pytest
import xarray as xr
from helpers import CONTAINERS, NAN, as_rdms, assert_same, study
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete import inference

TRUTH, PARTIAL = study(6, 14, 0.5, noise=0.4)
MODELS = {"shared": TRUTH.mean(axis=0), "kinds": pdist(np.arange(14)[:, None] % 3, "hamming")}
NOISE = np.where(np.isnan(PARTIAL), NAN, np.random.default_rng(0).random(PARTIAL.shape))
MOVIE = xr.DataArray(
    np.stack([NOISE, PARTIAL], axis=1), {"time": [-0.1, 0.1]}, ("subject", "time", "pair")
)


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_container_gives_the_fits_of_eval_fixed(container):
    fits = inference.compare(CONTAINERS[container][0](PARTIAL), MODELS, "corr")
    expected = inference.eval_fixed(MODELS, PARTIAL, method="corr").evaluations[0].T
    assert fits["model"].values.tolist() == list(MODELS)
    np.testing.assert_allclose(fits, expected)


def test_a_movie_gives_time_courses():
    fits = inference.compare(MOVIE, MODELS, "corr", over="subject")
    assert fits.dims == ("subject", "time", "model")
    np.testing.assert_allclose(fits.sel(time=0.1), inference.compare(PARTIAL, MODELS, "corr"))
    flat = as_rdms(MOVIE.values.reshape(12, -1), time=[-0.1, 0.1] * 6)
    np.testing.assert_allclose(
        inference.compare(flat, MODELS, "corr", by="time"), fits.values.reshape(12, 2)
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda data: inference.compare(data, MODELS, "spearman", over="subject"),
        lambda data: inference.compare(data, MODELS, gaps="ignore"),
        lambda data: inference.noise_ceiling(data, "corr", over="subject"),
        lambda data: inference.regress(data, MODELS, over="subject").weight,
        lambda data: (
            inference.permutation_test(
                data, MODELS, over="subject", correction="max", n_permutations=49
            ).p_value
        ),
    ],
)
def test_dask_input_stays_lazy_and_gives_the_same(call):
    lazy = call(MOVIE.chunk(subject=2, time=1, pair=50))
    assert lazy.chunks is not None
    xr.testing.assert_allclose(lazy.compute(), call(MOVIE))


def test_regression_on_observed_pairs_is_least_squares():
    found = inference.regress(PARTIAL, MODELS, gaps="ignore").isel(rdm=0)
    known = ~np.isnan(PARTIAL[0])
    columns = np.array([PARTIAL[0], *MODELS.values()])[:, known]
    design = np.column_stack([np.ones(known.sum()), *columns[1:]])
    weights, (unexplained,), *_ = np.linalg.lstsq(design, columns[0], rcond=None)
    np.testing.assert_allclose([found.intercept, *found.weight], weights)
    np.testing.assert_allclose(found.r_squared, 1 - unexplained / known.sum() / columns[0].var())
    spreads = columns.std(axis=1)
    np.testing.assert_allclose(found.standardized_weight, weights[1:] * spreads[1:] / spreads[0])
    precision = np.linalg.inv(np.cov(columns))
    partial = -precision[0, 1:] / np.sqrt(precision[0, 0] * np.diag(precision)[1:])
    np.testing.assert_allclose(found.partial_correlation, partial, atol=1e-9)


@pytest.mark.parametrize("ranks", [False, True])
def test_regression_with_predicted_gaps_is_close_to_the_complete_datas(ranks):
    found, expected = (inference.regress(d, MODELS, ranks=ranks) for d in (PARTIAL, TRUTH))
    xr.testing.assert_allclose(found.weight.mean("rdm"), expected.weight.mean("rdm"), atol=0.06)


@pytest.mark.filterwarnings("ignore:The subjects lack the same", "ignore:Each subject has too few")
@pytest.mark.parametrize("gaps", ["predict", "ignore"])
@pytest.mark.parametrize("method", ["corr", "spearman"])
def test_with_one_predictor_a_regression_is_a_correlation(method, gaps):
    model = np.exp(MODELS["shared"])
    model[::7] = NAN
    found = inference.regress(PARTIAL, model, ranks=method == "spearman", gaps=gaps)
    fits = inference.compare(PARTIAL, model, method, gaps=gaps)
    np.testing.assert_allclose(found.partial_correlation, fits)
    np.testing.assert_allclose(found.standardized_weight, fits)


def test_predictors_that_cannot_be_told_apart_are_refused():
    with pytest.raises(ValueError, match="'twice' is constant, or a weighted sum"):
        inference.regress(PARTIAL, {**MODELS, "twice": 2 * MODELS["kinds"] + 1})


def test_the_permutation_test_finds_the_effect_and_only_that():
    plain, corrected = (
        inference.permutation_test(MOVIE, MODELS["shared"], over="subject", correction=correction)
        for correction in (None, "max")
    )
    before, after = corrected.p_value.values.ravel()
    assert before > 0.05 and after == 0.001
    assert before > plain.p_value[0].item()
    fits = inference.compare(MOVIE, MODELS["shared"], "corr", over="subject")
    np.testing.assert_allclose(plain.fit, fits.mean("subject"))


def test_p_values_are_uniform_without_an_effect():
    models = np.array([pdist(p) for p in np.random.default_rng(0).normal(size=(400, 14, 2))])
    p = inference.permutation_test(PARTIAL[0], models, n_permutations=99).p_value
    assert 0.02 < (p <= 0.05).mean() < 0.08 and 0.45 < p.mean() < 0.55


def test_an_empty_rdm_gets_nan_and_moves_no_other():
    padded = np.vstack([PARTIAL, np.full(91, NAN)])
    with pytest.warns(rc.EmptyRDMWarning, match="rdm 6"):
        fits = inference.compare(padded, MODELS, "corr").values
    assert np.isnan(fits[-1]).all()
    assert_same(fits[:-1], inference.compare(PARTIAL, MODELS, "corr").values)


def test_weights_are_least_squares_where_data_and_predictor_both_have_gaps():
    model = np.where(np.arange(91) % 3 == np.arange(91) // 31, NAN, MODELS["shared"])
    found = inference.regress(PARTIAL[0], model, gaps="ignore")
    known = ~np.isnan(PARTIAL[0] + model)
    right = np.polyfit(model[known], PARTIAL[0, known], 1)
    np.testing.assert_allclose([found.weight.item(), found.intercept], right)


def test_features_are_refused_where_the_measure_predicts_nothing():
    with pytest.raises(ValueError, match=r"method='kendall'.*features cannot be used"):
        inference.compare(PARTIAL, MODELS, "kendall", features=MODELS["kinds"])


def test_an_empty_model_gets_nan_and_moves_no_other():
    fits = inference.compare(PARTIAL, {**MODELS, "empty": np.full(91, NAN)}, gaps="ignore").values
    assert np.isnan(fits[:, 2]).all()
    np.testing.assert_allclose(fits[:, :2], inference.compare(PARTIAL, MODELS, gaps="ignore"))


def test_a_model_among_the_features_gains_no_fit_from_that():
    rng = np.random.default_rng(0)
    truth = 3 + rng.normal(size=(40, 91))
    partial = np.where(rng.random(truth.shape) < 0.6, NAN, truth)
    model = MODELS["kinds"]
    fits = inference.compare(partial, model, "corr", features=model, over=None)
    errors = fits - inference.compare(truth, model, "corr")
    assert abs(errors.mean()) < 2.5 * errors.std() / np.sqrt(len(truth))


@settings(max_examples=8)
@given(st.floats(1e-6, 1e6), st.floats(0, 10))
def test_the_unit_and_offset_of_the_data_change_no_correlation(unit, offset):
    found = inference.compare(unit * (PARTIAL[:3] + offset), MODELS, "corr")
    np.testing.assert_allclose(found, inference.compare(PARTIAL[:3], MODELS, "corr"), atol=0.02)


def test_the_advice_is_to_pool_the_subjects_wherever_they_stand():
    values = np.random.default_rng(0).random((3, 4, 15))
    values[:, 0, 0] = np.nan
    movie = xr.DataArray(values, dims=("time", "subject", "pair"))
    with pytest.raises(ValueError, match="as in over='subject'"):
        inference.compare(movie, np.arange(15.0), "corr")
