"""`eval_along` is `eval_fixed` at every point, and `regress` gets the same kind of test."""

import numpy as np
import pytest
import xarray as xr
from movie_studies import GAPS, as_movie, geometry, simulated, with_gaps, with_random_signs
from scipy.stats import false_discovery_control, ttest_1samp

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.inference.gaps.pseudovalues import observed_alone
from rsa_complete.inference.tables import fits_table, pairwise_table

RNG = np.random.default_rng(0)
WHOLE, LASTING = simulated(RNG, 8, 5)
OTHER = geometry(RNG)
MODELS = {"lasting": LASTING, "other": OTHER, "mix": LASTING + geometry(RNG)}
MOVIE = as_movie(with_gaps(RNG, WHOLE, OTHER, "own gaps")[0])


def assert_is_eval_fixed(found, result):
    fits, pairwise = fits_table(result), pairwise_table(result)
    for table, first in ((fits, 1), (pairwise, 2)):
        for name in table.columns[first:]:
            np.testing.assert_allclose(found[name], table[name], atol=1e-9, err_msg=name)
    assert found["dof"] == result.dof
    assert found["model_b"].values.tolist() == pairwise["model_b"].tolist()


@pytest.mark.parametrize("method", ["corr", "spearman", "corr_cov", "tau-a"])
@pytest.mark.parametrize("kind", GAPS)
def test_each_point_is_that_of_eval_fixed(kind, method):
    data, sparse = with_gaps(np.random.default_rng(1), WHOLE, OTHER, kind)
    models, movie = MODELS | {"other": sparse}, as_movie(data)
    found = inference.eval_along(models, movie, method=method, gaps="quick")
    for time in (10, 40):
        fixed = inference.eval_fixed(models, movie.sel(time=time), method=method, gaps="quick")
        assert_is_eval_fixed(found.sel(time=time), fixed)


@pytest.mark.parametrize("how", [{}, {"gaps": "quick", "weights": "precision"}], ids=str)
def test_so_it_is_with_sessions_and_with_a_subject_who_lacks_a_point(how):
    movie = MOVIE[:, :2].copy().assign_coords(subject=list("aabbbcde"))
    movie[5, 1] = np.nan
    with pytest.warns(rc.EmptyRDMWarning):
        found = inference.eval_along(MODELS, movie, **how)
    assert found["n_subjects"].values.tolist() == [5, 4]
    fixed = inference.eval_fixed(MODELS, movie[[0, 1, 2, 3, 4, 6, 7], 1], method="corr", **how)
    assert_is_eval_fixed(found.isel(time=1), fixed)


def test_a_model_may_change_with_time_and_have_parameters():
    from rsatoolbox.model import ModelWeighted

    changing = as_movie(WHOLE)[0, ::-1].drop_vars("subject")
    found = inference.eval_along({"first": changing}, MOVIE[1:], gaps="quick")
    fixed = inference.eval_fixed(WHOLE[0, 3], MOVIE[1:, 3], method="corr", gaps="quick")
    np.testing.assert_allclose(found["sem"][3], fixed.get_sem())
    mix = ModelWeighted("mix", np.array([LASTING, OTHER]) + 5)
    weighted = inference.eval_along([mix], MOVIE, theta=[[1.0, 0.0]], gaps="quick")
    np.testing.assert_allclose(
        weighted["fit"], inference.eval_along(LASTING, MOVIE, gaps="quick").fit
    )


def test_every_container_gives_the_same_and_dask_stays_lazy():
    how = {"gaps": "quick", "correction": "fdr"}
    right = inference.eval_along(MODELS, MOVIE, **how)
    lazy = inference.eval_along(MODELS, MOVIE.chunk(time=2, subject=3), **how)
    assert lazy["fit"].chunks is not None
    xr.testing.assert_allclose(lazy.compute(), right)
    turned = inference.eval_along(MODELS, MOVIE.transpose("time", ...), **how)
    xr.testing.assert_allclose(turned, right)
    xr.testing.assert_allclose(
        inference.eval_along(MODELS, rc.to_rdms(MOVIE), by="time", **how), right
    )


def test_the_false_discovery_rate_is_taken_along_time():
    plain = inference.eval_along(MODELS, MOVIE, gaps="quick")
    adjusted = inference.eval_along(MODELS, MOVIE, gaps="quick", correction="fdr")
    for name in ("p_zero", "p_ceiling", "p"):
        np.testing.assert_allclose(adjusted[name], false_discovery_control(plain[name], axis=0))
    assert "false discovery rate across 'time'" in inference.methods_text(adjusted)
    assert "not corrected" in inference.methods_text(plain)


def test_what_cannot_be_tested_is_refused_or_told_of():
    with pytest.raises(ValueError, match="each point has only one RDM"):
        inference.eval_along(MODELS, MOVIE[:1])
    with pytest.raises(ValueError, match="Use permutation_test"):
        inference.eval_along(MODELS, MOVIE, correction="cluster")
    with pytest.warns(rc.CompletionWarning, match="cosine far above zero"):
        inference.eval_along(LASTING + 5, as_movie(WHOLE), method="cosine")


def test_a_regression_of_complete_data_has_the_plain_t_tests():
    found = inference.regress(as_movie(WHOLE), MODELS, test=True)
    each, weights = found["partial_correlation"], found["weight"]
    np.testing.assert_allclose(found["p_two_sided"], ttest_1samp(each, 0).pvalue)
    np.testing.assert_allclose(found["p_zero"], ttest_1samp(each, 0, alternative="greater").pvalue)
    np.testing.assert_allclose(found["weight_sem"], weights.std("subject", ddof=1) / 8**0.5)
    np.testing.assert_allclose(found["mean_weight"], weights.mean("subject"))
    assert "sem" not in inference.regress(as_movie(WHOLE), MODELS)
    assert "tested against zero" in inference.methods_text(found)


@pytest.mark.parametrize("kind", GAPS[2:])
def test_a_regression_s_errors_are_those_that_other_gaps_would_give(kind):
    rng = np.random.default_rng(2)
    # The subjects are nearly alike, so that the gaps make all the error.
    whole = 10 + (3 * LASTING + OTHER + geometry(rng)) + 0.1 * rng.normal(size=(8, 1, 66))
    found = []
    for _ in range(60):
        data, sparse = with_gaps(rng, whole, OTHER + LASTING, kind)
        models = {"sparse": sparse, "strong": LASTING}
        found.append(inference.regress(data[:, 0], models, test=True, gaps="ignore").isel(model=0))
    for mean, error in (("fit", "sem"), ("mean_weight", "weight_sem")):
        real = np.std([own[mean] for own in found])
        assert 0.75 < np.mean([own[error] for own in found]) / real < 1.35


def test_a_regression_keeps_its_level_with_one_mask():
    rejected, by_plain_test = [], []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        whole, _ = simulated(rng, 12, 3)
        covariate, model = geometry(rng), geometry(rng)
        whole = with_random_signs(rng, whole, model, covariate)
        movie = as_movie(with_gaps(rng, whole, model, "one mask")[0])
        found = inference.regress(movie, [model, covariate], test=True, gaps="quick").isel(model=0)
        rejected.append(found["p_two_sided"] < 0.05)
        by_plain_test.append(ttest_1samp(found["weight"], 0).pvalue < 0.05)
    assert np.mean(rejected) < 0.1 < np.mean(by_plain_test)


def test_a_regression_s_tests_are_the_same_in_every_container():
    how, names = {"test": True, "gaps": "quick"}, ["fit", "sem", "p_zero", "weight_sem"]
    right = inference.regress(MOVIE, MODELS, **how)[names]
    lazy = inference.regress(MOVIE.transpose("time", ...).chunk(time=2, subject=3), MODELS, **how)
    xr.testing.assert_allclose(lazy[names].compute(), right)
    flat = inference.regress(rc.to_rdms(MOVIE), MODELS, by="time", **how)
    xr.testing.assert_allclose(flat[names], right)
    assert flat["rdm_time"].dims == ("rdm",)


def test_pseudo_values_less_a_known_part_are_those_of_the_rest():
    rows = with_gaps(np.random.default_rng(0), WHOLE, OTHER, "own gaps")[0][:, 0]
    part = np.tile(9 + LASTING, (8, 1))
    found = observed_alone(rows).less(part)
    rest = np.nan_to_num(rows - part) / found.scale
    np.testing.assert_allclose([found.values, found.squares], [rest, rest**2], atol=1e-12)
