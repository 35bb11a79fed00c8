"""Models that `permutation_test` holds constant."""

import numpy as np
import pytest
import xarray as xr
from movie_studies import GAPS, as_movie, geometry, residual, simulated, with_gaps
from scipy.spatial.distance import squareform

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.inference.resampling.permutations import _draw_orders

RNG = np.random.default_rng(0)
WHOLE, LASTING = simulated(RNG, 6, 4)
OWN_PART = geometry(RNG)
MODEL = LASTING + OWN_PART


@pytest.mark.filterwarnings("ignore:The fit of .* is biased")
@pytest.mark.parametrize("ranks", [False, True])
def test_the_fit_is_the_partial_correlation(ranks):
    movie, method = as_movie(WHOLE), "spearman" if ranks else "corr"
    covariates = [LASTING, geometry(np.random.default_rng(1))]
    found = inference.permutation_test(movie, MODEL, method, covariates=covariates)
    right = inference.regress(movie, [MODEL, *covariates], ranks=ranks, test=True).isel(model=[0])
    np.testing.assert_allclose(found["fit"], right["fit"])
    how = {"covariates": covariates, "permute": "signs", "correction": "cluster"}
    flipped = inference.permutation_test(movie, MODEL, method, **how)
    np.testing.assert_allclose(flipped["statistic"], right["fit"] / right["sem"])


def test_the_p_value_is_that_of_a_partial_mantel_test_on_each_subject_s_pairs():
    data = with_gaps(np.random.default_rng(2), WHOLE + OWN_PART / 9, MODEL, "own gaps")[0][:, -1]
    square, fits = squareform(residual(MODEL, LASTING)), []
    for order in _draw_orders(np.ones(66, dtype=bool), 199, 0):
        shuffled, each = squareform(square[np.ix_(order, order)]), []
        for row in data:
            known = ~np.isnan(row)
            left = [residual(own[known], LASTING[known]) for own in (row, shuffled)]
            each.append(np.corrcoef(left)[0, 1])
        fits.append(np.mean(each))
    how = {"covariates": LASTING, "gaps": "ignore", "n_permutations": 199}
    found = inference.permutation_test(data, MODEL, **how)
    assert found["fit"].item() == pytest.approx(fits[0])
    assert 0.01 < found["p_value"].item() == np.mean(np.array(fits) >= fits[0] - 1e-12) < 0.9


@pytest.mark.parametrize("kind", GAPS)
def test_a_strong_covariate_gives_no_false_effects_and_hides_no_real_one(kind):
    false, real = [], []
    for seed in range(40):
        rng = np.random.default_rng(seed)
        covariate, own_part = geometry(rng), geometry(rng)
        whole = 20 + 3 * covariate + rng.normal(size=(8, 2, 66)) + np.outer([0, 0.5], own_part)
        data, model = with_gaps(rng, whole, covariate + own_part, kind)
        how = {"covariates": covariate, "gaps": "quick", "n_permutations": 99}
        p_values = inference.permutation_test(as_movie(data), model, **how)["p_value"].values
        false.append(p_values[0] <= 0.05)
        real.append(p_values[1] <= 0.05)
    assert np.mean(false) <= 0.15 and np.mean(real) > 0.9


def test_each_subject_may_have_a_covariate_of_their_own():
    movie = as_movie(WHOLE)
    baseline = movie.isel(time=0, drop=True)
    found = inference.permutation_test(movie[:, 1:], MODEL, covariates=baseline[::-1])
    each = [np.corrcoef(residual(own[2], own[0]), residual(MODEL, own[0]))[0, 1] for own in WHOLE]
    assert found["fit"].sel(time=20).item() == pytest.approx(np.mean(each))
    lazy = inference.permutation_test(movie[:, 1:].chunk(time=1), MODEL, covariates=baseline)
    xr.testing.assert_allclose(lazy.compute(), found)


@pytest.mark.parametrize(
    ("method", "covariates", "words"),
    [
        ("cosine", LASTING, "Use 'corr' or 'spearman'"),
        ("corr", [LASTING, OWN_PART], "nothing of it is left"),
        ("corr", np.ones(66), "'covariate 0' is constant"),
    ],
)
def test_covariates_that_cannot_be_held_constant(method, covariates, words):
    with pytest.raises(ValueError, match=words):
        inference.permutation_test(WHOLE[:, 0], MODEL, method, covariates=covariates)


def two_strong_covariates(effect):
    rng = np.random.default_rng(3)
    model = squareform(np.not_equal.outer(*[np.arange(20) < 10] * 2).astype(float))
    covariates = [geometry(rng, 20) + 2 * model, geometry(rng, 20) + model]
    data = 20 + 2 * sum(covariates) + effect * model + rng.normal(size=(20, 190))
    return data, model, covariates


def test_a_partial_spearman_correlation_that_the_ranking_gives_is_told_of():
    data, model, covariates = two_strong_covariates(0)
    with pytest.warns(rc.CompletionWarning, match="'model 0' is biased"):
        found = inference.permutation_test(data, model, "spearman", covariates=covariates)
    assert (
        found["p_value"]
        < 0.05
        < inference.permutation_test(data, model, covariates=covariates).p_value
    )
    with pytest.warns(rc.CompletionWarning, match="'model 0' is biased"):
        inference.regress(data, [model, *covariates], ranks=True, test=True)


def test_a_real_effect_on_ranks_gets_no_warning():
    data, model, covariates = two_strong_covariates(1)
    found = inference.permutation_test(data, model, "spearman", covariates=covariates)
    assert found["p_value"] < 0.01


def test_the_methods_name_the_gaps_of_a_covariate():
    for covariate in (LASTING, rc.evaluation.hide_pairs(LASTING, 0.3)):
        found = inference.permutation_test(WHOLE[:, 0], MODEL, covariates=covariate, gaps="quick")
        is_told = "Pairs that any covariate lacked" in inference.methods_text(found)
        assert is_told == np.isnan(covariate).any()


@pytest.mark.filterwarnings("ignore::rsa_complete.SharedGapsWarning")
def test_a_strong_covariate_takes_away_none_of_the_error_from_shared_trials():
    rng = np.random.default_rng(0)
    strong, null = geometry(rng), geometry(rng)
    null, found, p_values = residual(null, strong), [], []
    for _ in range(150):
        values = 20 + 3 * strong + rng.normal(size=66) + rng.normal(size=(12, 66))
        data = rc.to_xarray(values).rename(rdm="subject")
        data.attrs["rsa_complete_shared_noise"] = 1 / values.var()
        found.append(inference.regress(data, [null, strong], test=True).isel(model=0))
        how = {"covariates": strong, "permute": "signs", "n_permutations": 99}
        p_values.append(inference.permutation_test(data, null, **how)["p_value"].item())
    fits, errors = ([own[name].item() for own in found] for name in ("fit", "sem"))
    assert np.std(fits) == pytest.approx(np.mean(errors), rel=0.15)
    assert np.mean(np.less_equal(p_values, 0.05)) < 0.1
