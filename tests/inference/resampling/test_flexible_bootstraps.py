"""Flexible models within bootstrap samples."""

import numpy as np
import pytest
import rsatoolbox
from flexible_studies import PARTIAL, PARTS, WHOLE, Power, every_kind, labelled
from helpers import NAN, names
from rsatoolbox.inference import load_results
from rsatoolbox.model import ModelFixed, ModelWeighted
from rsatoolbox.model.fitter import fit_regress
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete import inference

MIX = ModelWeighted("mix", labelled(PARTS))
QUICK = {"method": "corr", "gaps": "quick"}


def in_toolbox(name, *arguments, **options):
    np.random.seed(0)  # as random_state=0 does for ours
    return getattr(rsatoolbox.inference, name)(*arguments, **options)


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bootstrap_crossval", {"method": "corr", "k_rdm": 2, "k_pattern": 2}),
        ("bootstrap_crossval", {"method": "cosine", "k_rdm": 1, "k_pattern": 3}),
        ("bootstrap_crossval", {"method": "corr", "k_rdm": 3, "k_pattern": 1, "boot_type": "rdm"}),
        ("bootstrap_crossval", {"method": "cosine", "boot_type": "pattern", "n_cv": 3}),
        ("bootstrap_crossval", {"method": "corr", "n_cv": 1, "use_correction": False}),
        ("eval_dual_bootstrap", {"method": "corr", "k_rdm": 2, "k_pattern": 2}),
    ],
)
def test_on_complete_data_every_kind_of_model_gets_rsatoolboxs_result(name, options):
    models, fitters = every_kind()
    options = options | {"fitter": fitters, "N": 3}
    theirs = in_toolbox(name, models, WHOLE, **options)
    ours = getattr(inference, name)(models, WHOLE, **options)
    np.testing.assert_allclose(ours.evaluations, theirs.evaluations, atol=1e-5)  # it searches
    np.testing.assert_allclose(ours.noise_ceiling, theirs.noise_ceiling)
    if not options.get("use_correction", True):  # with so few samples, it overshoots below zero
        np.testing.assert_allclose(ours.model_var, theirs.model_var, atol=1e-6)
        np.testing.assert_allclose(ours.diff_var, theirs.diff_var, atol=1e-6)
    assert (ours.cv_method, ours.dof) == (theirs.cv_method, theirs.dof)


@pytest.mark.parametrize("method", ["corr", "corr_cov"])
def test_random_test_sets_are_rsatoolboxs(method):
    options = {"method": method, "fitter": fit_regress, "n_rdm": 2, "n_pattern": 7, "N": 5}
    theirs = in_toolbox("eval_dual_bootstrap_random", MIX, WHOLE, **options)
    ours = inference.eval_dual_bootstrap_random(MIX, WHOLE, **options)
    np.testing.assert_allclose(ours.evaluations, theirs.evaluations, atol=1e-6)
    lower, upper = ours.noise_ceiling.reshape(2, -1).mean(axis=1)
    assert lower + 0.01 < upper


@pytest.mark.parametrize("kind", ["", "_pattern", "_rdm"])
def test_the_test_set_bootstraps_are_rsatoolboxs_for_every_model(kind):
    name, other = f"bootstrap_testset{kind}", ModelWeighted("other", labelled(PARTS[1:]))
    options = {"method": "corr", "fitter": fit_regress, "N": 5}
    ours = getattr(inference, name)([MIX, other], WHOLE, **options)
    for column, model in enumerate([MIX, other]):
        theirs = in_toolbox(name, model, WHOLE, **options)
        np.testing.assert_allclose(ours[0][:, column], theirs[0][:, 0], atol=1e-6)
        np.testing.assert_array_equal(ours[1:], theirs[1:])


@pytest.mark.parametrize("gaps", ["predict", "quick", "ignore"])
@pytest.mark.parametrize("method", ["corr", "cosine", "corr_cov"])
def test_with_gaps_it_is_close_to_the_complete_datas(method, gaps):
    models, fitters = every_kind()
    options = {"method": method, "fitter": fitters, "k_rdm": 2, "k_pattern": 2, "N": 100}
    right = inference.bootstrap_crossval(models, WHOLE, **options)
    found = inference.bootstrap_crossval(models, PARTIAL, **options, gaps=gaps)
    np.testing.assert_allclose(found.get_means(), right.get_means(), atol=0.04)
    ceilings = [np.nanmean(own.noise_ceiling, axis=(1, 2)) for own in (found, right)]
    np.testing.assert_allclose(*ceilings, atol=0.04)


@pytest.mark.parametrize("name", ["bootstrap_crossval", "eval_dual_bootstrap"])
def test_a_useful_part_wins_and_useless_ones_do_not(name):
    true = 2 * PARTS[0] + PARTS[1]
    useless = np.random.default_rng(3).random((6, len(true)))
    models = [
        ModelFixed("one part", labelled(PARTS[1:2])),
        MIX,
        ModelFixed("true", labelled([true])),
        ModelWeighted("true and useless", labelled([true, *useless])),
    ]
    result = getattr(inference, name)(models, PARTIAL, k_rdm=2, k_pattern=2, N=100, **QUICK)
    one_part, mix, true, with_useless = result.get_means()
    assert mix > one_part and result.test_pairwise()[0, 1] < 0.05
    assert with_useless < true - 0.02


def test_a_subclass_is_cross_validated_with_gaps():
    squared = labelled(PARTIAL.dissimilarities**2)
    base = labelled([2 * PARTS[0] + PARTS[1]])
    models = [ModelFixed("as it is", base), Power("power", base)]
    result = inference.bootstrap_crossval(models, squared, "cosine", N=4, gaps="quick")
    plain, fitted = result.get_means()
    assert fitted > plain + 0.01


def test_a_called_fitter_and_its_sums_agree():
    def called(*arguments, **options):
        return fit_regress(*arguments, **options)

    options = {"k_rdm": 2, "k_pattern": 2, "N": 4, **QUICK}
    found = inference.bootstrap_crossval([MIX, MIX], PARTIAL, fitter=[called, None], **options)
    np.testing.assert_allclose(found.evaluations[:, 0], found.evaluations[:, 1])


def test_sessions_stay_together():
    """Each subject's two sessions are equal, so a split subject would agree with itself."""
    sessions = labelled(np.repeat(WHOLE.dissimilarities, 2, axis=0), subject=np.repeat(names(8), 2))
    options = {"method": "corr", "k_rdm": 2, "k_pattern": 2, "N": 20}
    twice, once = (inference.bootstrap_crossval(MIX, d, **options) for d in (sessions, WHOLE))
    np.testing.assert_allclose(twice.evaluations, once.evaluations)
    np.testing.assert_allclose(twice.noise_ceiling, once.noise_ceiling)
    assert twice.dof == once.dof == 7


def test_one_mask_for_all_adds_its_error():
    shared = labelled(np.where(np.isnan(PARTIAL.dissimilarities[0]), NAN, WHOLE.dissimilarities))
    fixed = ModelFixed("unrelated", labelled(PARTS[2:]))
    options = {"boot_type": "rdm", "k_pattern": 1, "k_rdm": 2, "N": 200, **QUICK}
    found = inference.bootstrap_crossval([fixed, MIX], shared, **options)
    expected = inference.eval_fixed(fixed, shared, **QUICK)
    np.testing.assert_allclose(found.get_sem()[0], expected.get_sem()[0], rtol=0.15)
    assert found.get_sem()[0] > 2 * inference.eval_fixed(fixed, WHOLE, method="corr").get_sem()[0]


def test_the_result_is_saved_and_loaded(tmp_path):
    result = inference.bootstrap_crossval(every_kind()[0], PARTIAL, N=20, **QUICK)
    result.save(str(tmp_path / "result.hdf5"))
    assert load_results(str(tmp_path / "result.hdf5")).summary() == result.summary()


def test_folds_with_a_handful_of_pairs_get_a_warning():
    sparse = rc.evaluation.hide_pairs(WHOLE, 0.75)
    with pytest.warns(rc.CompletionWarning, match="fewer folds"):
        inference.bootstrap_crossval(MIX, sparse, k_pattern=3, N=50, **QUICK)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"k_pattern": 9}, "Use fewer folds"),
        ({"k_rdm": 0}, "k_rdm"),
        ({"k_rdm": 10**20}, "k_rdm=100,000,.* only 8"),
        ({"k_pattern": 10**9}, "k_pattern=1,000,000,000, but there are only 24"),
        ({"n_cv": 10**9}, "n_cv=1,000,000,000 is more than can be held"),
        ({"N": 10**9}, "N=1,000,000,000 is more than can be held"),
        ({"n_cv": 1}, "needs n_cv of 2 or more"),
        ({"boot_type": "subjects"}, "boot_type"),
        ({"N": 1}, "N"),
        ({"pattern_descriptor": "colour"}, "Unknown pattern_descriptor 'colour'"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(ValueError, match=message):
        inference.bootstrap_crossval(MIX, PARTIAL, **{"N": 10} | QUICK | options)


@pytest.mark.parametrize("option", ["n_rdm", "n_pattern"])
def test_a_test_set_larger_than_the_study_is_refused_by_name(option):
    with pytest.raises(ValueError, match=f"{option}=1,000, but there are only"):
        inference.eval_dual_bootstrap_random(MIX, PARTIAL, **{option: 1000}, **QUICK)


@pytest.mark.parametrize("lacking", ["the model", "each subject"])
def test_a_training_set_that_is_too_small_to_whiten_does_not_count_as_a_fit_of_zero(lacking):
    rng = np.random.default_rng(0)
    parts = np.array([pdist(points) for points in rng.normal(size=(2, 16, 3))])
    whole = 2 + parts.sum(axis=0) + 0.8 * rng.normal(size=(10, 120))
    holed, data = parts.copy(), whole
    if lacking == "the model":
        holed[0, rng.random(120) < 0.2] = NAN
    else:
        unseen = [rng.permutation(16) < 4 for _ in whole]
        data = np.where(
            [squareform(own[:, None] | own, checks=False) for own in unseen], NAN, whole
        )

    options = {"method": "cosine_cov", "N": 100, "gaps": "quick"}
    found = inference.bootstrap_crossval(ModelWeighted("mix", holed), data, **options)
    right = inference.bootstrap_crossval(ModelWeighted("mix", parts), whole, **options)
    np.testing.assert_allclose(found.get_means(), right.get_means(), atol=0.02)


def categories():
    """Ten subjects who mostly see four categories, and the model of those."""
    kinds = pdist(np.arange(24)[:, None] // 6, "hamming")
    noise = np.random.default_rng(0).normal(size=(10, len(kinds)))
    return kinds + 0.15 * PARTS[0] + 0.1 * noise, kinds


@pytest.mark.filterwarnings("ignore:In .* of the folds")
def test_a_model_that_only_its_gaps_make_constant_does_not_score_zero():
    data, kinds = categories()
    holed = np.where(np.random.default_rng(1).random(len(kinds)) < 0.6, NAN, kinds)
    found, right = (inference.bootstrap_crossval(m, data, N=60, **QUICK) for m in (holed, kinds))
    np.testing.assert_allclose(found.get_means(), right.get_means(), atol=0.07)


def test_models_that_are_tested_on_different_folds_get_a_warning():
    """With one mask for all, a small fold often holds no observed pair within a category."""
    whole, kinds = categories()
    data = np.where(np.random.default_rng(1).random(len(kinds)) < 0.45, NAN, whole)
    models = {"true": whole.mean(axis=0), "categories": kinds}
    with pytest.warns(rc.CompletionWarning, match="means are over different folds"):
        inference.bootstrap_crossval(models, data, N=60, **QUICK)
    inference.bootstrap_crossval(models, data, k_pattern=2, N=60, **QUICK)
