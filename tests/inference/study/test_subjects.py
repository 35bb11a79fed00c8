"""Whose an RDM is: sessions are no subjects, and a model may be each subject's own."""

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_rdms, names, study
from rsatoolbox.inference import boot_noise_ceiling, load_results
from scipy.stats import ttest_1samp, ttest_rel, wilcoxon

import rsa_complete as rc
from rsa_complete import inference

RNG = np.random.default_rng(0)
OWN = study(6, 12, noise=1.5)[0]  # each subject's geometry
PEOPLE = names(6, "s")
VALUES = OWN[:, None] + 0.3 * RNG.normal(size=(6, 3, 66))
WHOLE = xr.DataArray(VALUES, {"subject": PEOPLE}, ("subject", "session", "pair"))
PARTIAL = WHOLE.where(RNG.random(WHOLE.shape) > 0.1)
MODELS = study(2, 12, noise=2.0)[0]
OPTIONS = {"method": "corr", "gaps": "ignore"}
either = pytest.mark.parametrize("data", [WHOLE, PARTIAL], ids=["complete", "partial"])


@either
@pytest.mark.parametrize("container", ["dims", "descriptor"])
def test_the_tests_are_those_of_the_subjects_means(data, container, tmp_path):
    means = inference.compare(data, MODELS, **OPTIONS).mean("session").values
    if container == "descriptor":
        data = as_rdms(data.values.swapaxes(0, 1).reshape(18, 66), participant=list(PEOPLE) * 3)
    result = inference.eval_fixed(MODELS, data, **OPTIONS)
    assert result.evaluations.shape == (1, 2, 18) and result.dof == 5
    result.save(path := str(tmp_path / "result.hdf5"))
    for own in (result, load_results(path)):
        right = ttest_1samp(means, 0, alternative="greater").pvalue
        np.testing.assert_allclose(own.test_zero(), right, rtol=0.02)
        assert own.test_pairwise()[0, 1] == pytest.approx(ttest_rel(*means.T).pvalue, rel=0.02)
    np.testing.assert_allclose(result.test_zero("ranksum"), wilcoxon(means).pvalue)


@either
@pytest.mark.parametrize("method", ["cosine", "corr", "spearman"])
def test_the_ceiling_leaves_a_subjects_sessions_out(data, method):
    flat = as_rdms(VALUES.reshape(18, 66), who=np.repeat(PEOPLE, 3))
    right = boot_noise_ceiling(flat, method, "who")
    tolerance = 0.04 if data is PARTIAL else 1e-9
    result = inference.eval_fixed(MODELS, data, method=method, gaps="ignore")
    labelled = inference.noise_ceiling(data, method, over=["subject", "session"])
    np.testing.assert_allclose([result.noise_ceiling, labelled], [right] * 2, atol=tolerance)


@either
@pytest.mark.parametrize("options", [{}, {"rdm_descriptor": "subject"}])
def test_the_bootstrap_draws_and_counts_subjects(data, options):
    fixed = inference.eval_fixed(MODELS, data, **OPTIONS)
    options = options | {"N": 150, "boot_noise_ceil": False, "progress": False}
    result = inference.eval_bootstrap_rdm(MODELS, data, **OPTIONS, **options)
    assert result.dof == 5
    np.testing.assert_allclose(result.get_sem(), fixed.get_sem(), rtol=0.15)


@either
@pytest.mark.parametrize("name", ["eval_bootstrap", "eval_dual_bootstrap"])
def test_so_do_the_bootstraps_of_both(data, name):
    assert getattr(inference, name)(MODELS, data, **OPTIONS, N=4, progress=False).dof == 5


def test_uneven_sessions():
    """rsatoolbox's tests average the RDMs, and our bootstrap is free to average the subjects."""
    who = np.array([0, 0, 0, 0, 0, 1, 2, 3, 4, 5])
    data = as_rdms(OWN[who], subject=who)
    fits = rc.compare_observed(OWN, MODELS, "corr")
    fixed = inference.eval_fixed(MODELS, data, method="corr")
    np.testing.assert_allclose(fixed.model_var, fits.var(axis=0, ddof=1) * (0.5**2 + 5 * 0.1**2))
    resampled = inference.eval_bootstrap_rdm(MODELS, data, method="corr", N=4000)
    np.testing.assert_allclose(resampled.get_means(), fits.mean(axis=0), atol=0.005)
    np.testing.assert_allclose(resampled.model_var, fits.var(axis=0, ddof=1) / 6, rtol=0.08)


def test_sessions_without_a_name_for_the_subjects_are_told():
    raters = WHOLE.rename(subject="x")
    for data in (raters, as_rdms(VALUES.reshape(18, 66), session=[1, 2, 3] * 6)):
        with pytest.warns(
            rc.CompletionWarning, match="differ in 'session', but nothing says whose"
        ):
            assert inference.eval_fixed(MODELS, data, **OPTIONS).dof == 17
    options = {"rdm_descriptor": "x", "N": 4, "progress": False}
    assert inference.eval_bootstrap_rdm(MODELS, raters.drop_vars("x"), **options).dof == 5
    assert inference.eval_fixed(MODELS, WHOLE.rename(subject="participant_id")).dof == 5


def test_the_sessions_of_a_single_subject_are_the_units():
    assert inference.eval_fixed(MODELS, WHOLE[:1], **OPTIONS).dof == 2


def test_sessions_that_split_a_subjects_pairs_still_give_a_ceiling():
    halves = np.random.default_rng(0).random((6, 1, 66)) < 0.5
    split = WHOLE[:, :2].where(halves == np.array([[True], [False]]))
    found, right = (
        inference.noise_ceiling(data, "cosine", over=["subject", "session"])
        for data in (split, WHOLE[:, :2])
    )
    np.testing.assert_allclose(found, right, atol=0.02)


RATINGS = xr.DataArray(OWN, {"subject": PEOPLE}, ("subject", "pair"))


def own_fits(data):
    return np.array([rc.compare_observed(data[s].values, OWN[[s]], "corr")[:, 0] for s in range(6)])


@either
@pytest.mark.parametrize("form", ["reordered", "more subjects", "unlabelled", "rdms", "lazy"])
def test_a_model_for_each_subject_is_paired_with_that_subject(data, form):
    ratings = {
        "reordered": RATINGS[::-1],
        "more subjects": xr.concat([RATINGS[:1].assign_coords(subject=["x"]), RATINGS], "subject"),
        "unlabelled": RATINGS.drop_vars("subject"),
        "rdms": as_rdms(OWN[::-1], subj=list(PEOPLE)[::-1]),
        "lazy": RATINGS,
    }[form]
    given = data.chunk(subject=2, session=1) if form == "lazy" else data
    fits = inference.compare(given, {"own": ratings, "common": MODELS[0]}, **OPTIONS)
    assert fits["model"].values.tolist() == ["own", "common"]
    np.testing.assert_allclose(fits.sel(model="own"), own_fits(data))
    np.testing.assert_allclose(fits[..., 1:], inference.compare(data, MODELS[0], **OPTIONS))


@either
def test_in_every_function(data):
    right, models = own_fits(data), {"own": RATINGS}
    fixed = inference.eval_fixed(models, data, **OPTIONS)
    np.testing.assert_allclose(fixed.evaluations.ravel(), right.ravel())
    assert [model.name for model in fixed.models] == ["own"] and fixed.dof == 5
    for name in ("eval_bootstrap_rdm", "eval_bootstrap_pattern", "eval_dual_bootstrap"):
        result = getattr(inference, name)(models, data, **OPTIONS, N=30)
        assert result.get_means() == pytest.approx(right.mean(), abs=0.01)
    regressed = inference.regress(data, models, gaps="ignore").partial_correlation
    np.testing.assert_allclose(regressed[..., 0], right)
    tested = inference.permutation_test(data, models, over="subject", gaps="ignore")
    np.testing.assert_allclose(tested.fit[:, 0], right.mean(axis=0))
    assert (tested.p_value == 0.001).all()


def test_measures_of_whole_rdms_are_refused_with_the_way_out():
    with pytest.raises(ValueError, match=r"paired with the data.*as a list"):
        inference.eval_fixed(RATINGS, WHOLE, method="bures")


def test_with_predicted_gaps():
    fits = inference.compare(PARTIAL[:, 0], RATINGS, "corr")
    np.testing.assert_allclose(fits[:, 0], own_fits(WHOLE)[:, 0], atol=0.02)


def test_any_shared_dim_pairs_and_the_others_make_models():
    both = xr.concat([WHOLE, -WHOLE], xr.DataArray(["same", "opposite"], dims="sign"))
    fits = inference.compare(WHOLE, both.transpose("session", "sign", "subject", "pair"), "corr")
    assert fits["model"].values.tolist() == ["same", "opposite"]
    np.testing.assert_allclose(fits, np.broadcast_to([1, -1], (6, 3, 2)))


def test_flat_rdms_pair_by_subject_and_session():
    labels = {"subject": np.repeat(PEOPLE, 3), "session": [1, 2, 3] * 6}
    data = as_rdms(VALUES.reshape(18, 66), **labels)
    backwards = as_rdms(VALUES.reshape(18, 66)[::-1], **{k: v[::-1] for k, v in labels.items()})
    np.testing.assert_allclose(inference.compare(data, backwards, "corr"), np.ones((18, 1)))


def test_own_gaps_in_own_models_are_no_shared_error():
    ratings = RATINGS.where(np.random.default_rng(1).random(OWN.shape) < 0.6, NAN)
    result = inference.eval_fixed(ratings, WHOLE[:, 0], **OPTIONS)
    assert result.get_sem() == pytest.approx(result.evaluations.std(ddof=1) / 6**0.5, rel=0.15)


@pytest.mark.parametrize("ratings", [RATINGS[:5], RATINGS[:5].drop_vars("subject")])
def test_models_that_cannot_be_paired_are_told(ratings):
    with pytest.warns(rc.CompletionWarning, match="'subject', as the data have.*same labels"):
        assert inference.compare(WHOLE, ratings, "corr").sizes["model"] == 5


def test_a_list_keeps_models_apart_and_one_subject_is_a_template():
    assert inference.compare(WHOLE, list(RATINGS), "corr").sizes["model"] == 6
    template = inference.compare(WHOLE, RATINGS[:1], "corr")
    np.testing.assert_allclose(template, inference.compare(WHOLE, OWN[0], "corr"))
