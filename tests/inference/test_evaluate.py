"""The functions that return an rsatoolbox Result."""

from copy import deepcopy

import numpy as np
import pytest
import rsatoolbox
from helpers import NAN, as_rdms, assert_same, names, study
from rsatoolbox.inference import Result, load_results
from rsatoolbox.model import ModelFixed, ModelWeighted
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete import inference

TRUTH, PARTIAL = study(6, 14, 0.5, noise=0.4)
ROWS = np.array([TRUTH.mean(axis=0), pdist(np.arange(14)[:, None] % 3, "hamming")])
MODELS = [ModelFixed(name, as_rdms(row[None])) for name, row in zip("ab", ROWS, strict=True)]
METHODS = ["cosine", "corr", "spearman", "rho-a", "kendall", "tau-a", "cosine_cov", "corr_cov"]
BOOTSTRAPS = ["eval_bootstrap_rdm", "eval_bootstrap_pattern", "eval_bootstrap"]
BOOTSTRAPS += ["eval_dual_bootstrap"]


def one_gap():
    """Data that go our own way, and yet are all but complete."""
    nearly = TRUTH.copy()
    nearly[0, 0] = NAN
    return as_rdms(nearly)


@pytest.mark.parametrize("method", METHODS)
def test_on_complete_data_it_is_rsatoolboxs(method):
    ours = inference.eval_fixed(MODELS, as_rdms(TRUTH), method=method)
    theirs = rsatoolbox.inference.eval_fixed(MODELS, as_rdms(TRUTH), method=method)
    for name in ("evaluations", "noise_ceiling", "variances", "model_var", "diff_var", "dof"):
        np.testing.assert_allclose(getattr(ours, name), getattr(theirs, name))
    assert ours.summary() == theirs.summary()


@pytest.mark.parametrize("method", METHODS)
def test_with_one_gap_it_is_close_to_rsatoolboxs(method):
    ours = inference.eval_fixed(MODELS, one_gap(), method=method)
    theirs = rsatoolbox.inference.eval_fixed(MODELS, as_rdms(TRUTH), method=method)
    np.testing.assert_allclose(ours.evaluations, theirs.evaluations, atol=0.03)
    np.testing.assert_allclose(ours.noise_ceiling, theirs.noise_ceiling, atol=0.03)
    np.testing.assert_allclose(ours.model_var, theirs.model_var, rtol=0.3)
    assert (ours.dof, ours.n_rdm, ours.n_pattern) == (theirs.dof, theirs.n_rdm, theirs.n_pattern)


@pytest.mark.parametrize("name", BOOTSTRAPS)
def test_the_bootstraps_agree_with_rsatoolboxs(name):
    """Complete data stand for rsatoolbox here, as toolbox/test_oracle.py holds them equal."""
    ours = getattr(inference, name)(MODELS, one_gap(), method="corr", N=2000)
    theirs = getattr(inference, name)(MODELS, as_rdms(TRUTH), method="corr", N=200, progress=False)
    assert ours.evaluations.shape[1:] == theirs.evaluations.shape[1:]
    assert ours.variances.shape == theirs.variances.shape
    assert (ours.cv_method, ours.dof) == (theirs.cv_method, theirs.dof)
    np.testing.assert_allclose(ours.get_means(), theirs.get_means(), atol=0.03)
    np.testing.assert_allclose(ours.get_sem(), theirs.get_sem(), rtol=0.25)
    ceilings = [np.nanmean(r.noise_ceiling.reshape(2, -1), axis=1) for r in (ours, theirs)]
    np.testing.assert_allclose(*ceilings, atol=0.02)


@pytest.mark.parametrize("name", ["eval_fixed", *BOOTSTRAPS])
def test_the_result_prints_tests_plots_and_saves(name, tmp_path):
    data = as_rdms(PARTIAL)
    before = deepcopy(data)
    result = getattr(inference, name)(MODELS, data, method="corr")
    assert isinstance(result, Result) and "nan" not in str(result)
    pairwise, against_zero, _ = result.test_all()
    assert pairwise[0, 1] < 0.05 and against_zero[0] < 0.05
    rsatoolbox.vis.plot_model_comparison(result)
    result.save(path := str(tmp_path / "result.hdf5"))
    assert_same(load_results(path).evaluations, result.evaluations)
    np.testing.assert_allclose(load_results(path).noise_ceil_var, result.noise_ceil_var)
    assert_same(data.dissimilarities, before.dissimilarities)


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a"])
def test_predicting_the_gaps_comes_closer_than_ignoring_them(method):
    truth, partial = study(10, 20, 0.6, noise=0.3)
    models = np.array([pdist(p) for p in np.random.default_rng(1).normal(size=(12, 20, 2))])
    right = inference.eval_fixed(models, truth, method=method).evaluations
    predicted, ignored = (
        inference.eval_fixed(models, partial, method=method, gaps=gaps).evaluations - right
        for gaps in ("predict", "ignore")
    )
    assert np.std(predicted) < 0.8 * np.std(ignored)
    assert abs(predicted.mean()) < 0.01


def test_conditions_are_matched_by_label():
    shuffled = as_rdms(ROWS[:1])
    shuffled.reorder(np.random.default_rng(0).permutation(14))
    for vectors in (TRUTH, PARTIAL):
        models = [MODELS[0], ModelFixed("shuffled", shuffled)]
        fits = inference.eval_fixed(models, as_rdms(vectors), method="corr").evaluations[0]
        np.testing.assert_allclose(fits[0], fits[1])


def test_a_list_of_subsets():
    rng = np.random.default_rng(0)
    chosen = [rng.choice(names(14), 10, replace=False) for _ in TRUTH]
    parts = [rdm.subset_pattern("conds", c) for rdm, c in zip(as_rdms(TRUTH), chosen, strict=True)]
    ignored = inference.eval_fixed(MODELS, parts, method="corr", gaps="ignore").evaluations[0]
    np.testing.assert_allclose(ignored.T, rc.compare_observed(parts, MODELS, "corr"))
    by_default = inference.eval_fixed(MODELS, parts, method="corr").evaluations[0]
    np.testing.assert_allclose(by_default, ignored)  # no held-out pair could correct a prediction


def test_planned_subjects_predict_each_other():
    """What they share has no geometry, so only the others' values can predict it."""
    rng = np.random.default_rng(0)
    shared, model = rng.random((2, 91))
    truth = shared + 0.1 * rng.random((9, 91))
    planned = np.full((9, 14, 14), np.nan)
    for subject, a, b in rc.plan_pairs(14, 36, 9).itertuples(index=False):
        planned[subject - 1, [a, b], [b, a]] = squareform(truth[subject - 1])[a, b]
    right = rc.compare_observed(truth, model, "corr")
    predicted, ignored = (
        rc.inference.compare(planned, model, "corr", gaps=gaps).values - right
        for gaps in ("predict", "ignore")
    )
    assert np.linalg.norm(predicted) < 0.4 * np.linalg.norm(ignored)


@pytest.mark.parametrize("vectors", [TRUTH, PARTIAL], ids=["complete", "partial"])
def test_an_empty_or_constant_rdm_moves_nothing(vectors):
    padded = np.vstack([np.full(91, NAN), vectors[:3], np.ones(91), vectors[3:]])
    with pytest.warns(rc.EmptyRDMWarning, match="2 RDMs") as caught:
        result = inference.eval_fixed(MODELS, padded, method="corr")
    expected = inference.eval_fixed(MODELS, vectors, method="corr")
    assert len(caught) == 1 and np.isnan(result.evaluations[..., [0, 4]]).all()
    assert_same(np.delete(result.evaluations, [0, 4], axis=2), expected.evaluations)
    assert result.summary() == expected.summary()
    rsatoolbox.vis.plot_model_comparison(result)


@pytest.mark.parametrize("count", [1, 2])
def test_one_or_two_subjects(count):
    result = inference.eval_fixed(MODELS, PARTIAL[:count], method="corr")
    right = rc.compare_observed(TRUTH[:count], ROWS, "corr")
    np.testing.assert_allclose(result.evaluations[0].T, right, atol=0.15)
    assert inference.eval_bootstrap_pattern(MODELS, PARTIAL[:count], N=50).get_sem().all()


def test_an_empty_rdm_spoils_no_rank_sum_test():
    padded = np.vstack([np.full(91, NAN), TRUTH])
    with pytest.warns(rc.EmptyRDMWarning):
        result = inference.eval_fixed(MODELS, padded, method="corr")
    right = rsatoolbox.inference.eval_fixed(MODELS, as_rdms(TRUTH), method="corr")
    for found, expected in zip(result.test_all("ranksum"), right.test_all("ranksum"), strict=True):
        np.testing.assert_allclose(found, expected)


@pytest.mark.parametrize("vectors", [TRUTH, PARTIAL], ids=["complete", "partial"])
def test_percentile_tests_work_with_one_ceiling_for_all_samples(vectors):
    """rsatoolbox cannot reshape a ceiling for each sample, and the manual gives this way round."""
    options = {"method": "corr", "gaps": "ignore", "N": 100, "progress": False}
    result = inference.eval_bootstrap_rdm(MODELS, vectors, boot_noise_ceil=False, **options)
    pairwise, against_zero, against_ceiling = result.test_all("bootstrap")
    assert pairwise[0, 1] <= 0.02 and against_zero[0] == 0.01
    assert against_ceiling[1] == 0.01 < against_ceiling[0]


@pytest.mark.parametrize("vectors", [TRUTH, PARTIAL], ids=["complete", "partial"])
def test_pearson_is_another_name_for_corr(vectors):
    named, right = (
        inference.eval_fixed(MODELS, vectors, method=method, gaps="ignore")
        for method in ("pearson", "corr")
    )
    assert named.summary() == right.summary()


@pytest.mark.filterwarnings("ignore:Each subject has too few pairs")
def test_no_sample_has_a_ceiling_above_one():
    rng = np.random.default_rng(0)
    copies = np.where(rng.random((30, 91)).argsort(axis=1) < 8, TRUTH[0], NAN)
    result = inference.eval_bootstrap_rdm(MODELS[0], copies, method="corr", gaps="ignore", N=200)
    assert result.noise_ceiling.max() == 1


def test_theta_fixes_a_flexible_model():
    mixed = ModelWeighted("mix", RDMs(ROWS))
    found = inference.eval_fixed(mixed, PARTIAL, [np.array([1.0, 0.5])], "corr")
    expected = inference.eval_fixed(ROWS[0] + 0.5 * ROWS[1], PARTIAL, method="corr")
    np.testing.assert_allclose(found.evaluations, expected.evaluations)


@pytest.mark.parametrize("method", ["bures", "bures_metric", "neg_riem_dist"])
def test_what_has_no_valid_route_is_refused_with_the_way_out(method):
    with pytest.raises(ValueError, match=r"no valid route with gaps.*'cosine_cov'"):
        inference.eval_fixed(MODELS, PARTIAL, method=method)


def test_time_points_are_not_taken_for_subjects():
    movie = rc.to_xarray(as_rdms(PARTIAL, time=list(range(6))), unstack="time")
    with pytest.raises(ValueError, match=r"inference\.compare"):
        inference.eval_fixed(MODELS, movie)
    with pytest.warns(rc.CompletionWarning, match=r"inference\.compare"):
        inference.eval_fixed(MODELS, as_rdms(PARTIAL, time=[0, 1] * 3, subj=[0, 0, 1, 1, 2, 2]))


def test_a_seed_fixes_the_result_on_any_number_of_threads():
    one, two = (inference.eval_bootstrap(MODELS, PARTIAL, N=50, n_jobs=n) for n in (1, 2))
    assert_same(one.evaluations, two.evaluations)


@pytest.mark.parametrize("vectors", [TRUTH, PARTIAL], ids=["complete", "partial"])
@pytest.mark.parametrize("name", BOOTSTRAPS[:3])
def test_the_ceiling_is_resampled_or_computed_once(name, vectors):
    options = {"method": "corr", "gaps": "ignore", "N": 12, "progress": False}
    each, once = (
        getattr(inference, name)(MODELS, vectors, boot_noise_ceil=flag, **options)
        for flag in (True, False)
    )
    assert each.evaluations.shape == (12, 2) and each.noise_ceiling.shape == (2, 12)
    assert each.noise_ceiling.std(axis=1).all()
    np.testing.assert_allclose(once.noise_ceiling, inference.noise_ceiling(vectors, "corr"))


@pytest.mark.parametrize("vectors", [TRUTH, PARTIAL], ids=["complete", "partial"])
@pytest.mark.parametrize("name", BOOTSTRAPS)
@pytest.mark.filterwarnings("ignore:Only .* bootstrap samples had")  # three blocks are too few
def test_units_that_are_drawn_together_give_few_different_samples(name, vectors):
    data = as_rdms(vectors, site=[0, 0, 0, 1, 1, 1])
    data.pattern_descriptors["block"] = np.arange(14) % 3
    by = {"rdm_descriptor": "site", "pattern_descriptor": "block"}
    if name == "eval_bootstrap_rdm":
        del by["pattern_descriptor"]
    options = {"method": "corr", "gaps": "ignore", "N": 40, "progress": False}
    result = getattr(inference, name)(ROWS, data, **by, **options)
    means = result.evaluations[:, 0].reshape(40, -1)[:, 0]
    # Two sites can be drawn in 3 ways, and three blocks in 10.
    most = {"eval_bootstrap_rdm": 3, "eval_bootstrap_pattern": 10}.get(name, 25)
    apart = np.diff(np.sort(means[~np.isnan(means)])) > 0.005  # more than the shared error
    assert apart.sum() < most
    assert result.dof == (2 if name == "eval_bootstrap_pattern" else 1)
    for option in by:
        with pytest.raises(ValueError, match=f"Unknown {option} 'nope'. There .*'(site|block)'"):
            getattr(inference, name)(ROWS, data, **{option: "nope"}, **options)


@pytest.mark.parametrize("name", BOOTSTRAPS[:3])
def test_theta_reaches_the_bootstraps(name):
    mixed, options = ModelWeighted("mix", RDMs(ROWS)), {"method": "corr", "gaps": "ignore", "N": 9}
    found = getattr(inference, name)(mixed, PARTIAL, [np.array([0.0, 1.0])], **options)
    expected = getattr(inference, name)(ROWS[1], PARTIAL, **options)
    np.testing.assert_allclose(found.evaluations, expected.evaluations)


def test_the_options_of_fitting_reach_rsatoolbox():
    def second_alone(model, data, **_):
        return np.array([0.0, 1.0])

    mixed = ModelWeighted("mix", RDMs(ROWS))
    options = {"fitter": second_alone, "k_pattern": 2, "k_rdm": 2, "n_cv": 3, "N": 4}
    corrected, plain = (
        inference.eval_dual_bootstrap([mixed], TRUTH, "corr", use_correction=flag, **options)
        for flag in (True, False)
    )
    assert corrected.evaluations.shape == (4, 1, 4, 3, 3) and corrected.get_means()[0] < 0.5
    assert corrected.variances[0, 0, 0] < plain.variances[0, 0, 0]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inference.eval_bootstrap_rdm(MODELS, PARTIAL[:1]), "One RDM cannot be resampled"),
        (lambda: inference.eval_bootstrap(MODELS, PARTIAL, N=1), "N must be .* at least 2"),
        (lambda: inference.eval_bootstrap(MODELS, PARTIAL, N=10**9), "at most 10,000,000"),
        (lambda: inference.eval_bootstrap_rdm(MODELS, TRUTH, N=10**9), "at most 10,000,000"),
        (
            lambda: inference.eval_bootstrap_rdm(
                MODELS, as_rdms(PARTIAL, site=[1] * 6), rdm_descriptor="site"
            ),
            "rdm_descriptor has one value only",
        ),
        (lambda: inference.eval_fixed(MODELS, 0 * PARTIAL), "Every RDM is empty or constant"),
        (
            lambda: inference.eval_fixed({"flat": np.ones(91)}, PARTIAL, method="corr"),
            "'flat' is constant",
        ),
        (lambda: inference.eval_fixed(ROWS, PARTIAL, [None]), "theta applies to rsatoolbox Models"),
        (lambda: inference.eval_fixed(MODELS, PARTIAL, [None]), "1 entries for 2 models"),
        (
            lambda: inference.eval_fixed(
                {"few": as_rdms(ROWS[:1]).subset_pattern("kind", 0)}, as_rdms(PARTIAL)
            ),
            "'few' lacks the conditions 'c1', 'c3'",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(ValueError, match=message):
        call()
