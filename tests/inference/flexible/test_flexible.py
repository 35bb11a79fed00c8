"""Flexible models: `fit` and `crossval`."""

from copy import deepcopy

import numpy as np
import pytest
import rsatoolbox
import xarray as xr
from flexible_studies import PARTIAL, PARTS, WHOLE, Power, every_kind, labelled
from helpers import NAN, assert_same, names
from hypothesis import given, settings
from hypothesis import strategies as st
from rsatoolbox.inference import crossvalsets
from rsatoolbox.model import Model, ModelFixed, ModelInterpolate, ModelSelect, ModelWeighted
from rsatoolbox.model.fitter import Fitter, fit_optimize, fit_regress, fit_regress_nn
from scipy.optimize import nnls
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete import inference

MIX = ModelWeighted("mix", labelled(PARTS))
TRUE_THETA = np.array([2, 1, 0]) / np.sqrt(5)


def two_by_two(rdms):
    return crossvalsets.sets_k_fold(rdms, k_rdm=2, k_pattern=2, random=False)


@pytest.mark.parametrize("gaps", ["predict", "quick", "ignore"])
@pytest.mark.parametrize("method", ["corr", "corr_cov", "cosine", "cosine_cov"])
def test_fit_finds_the_weights_behind_the_data(method, gaps):
    theta = inference.fit(MIX, PARTIAL, method, gaps=gaps)
    np.testing.assert_allclose(theta, TRUE_THETA, atol=0.06)


@pytest.mark.parametrize("method", ["spearman", "rho-a", "kendall", "tau-a"])
def test_weights_for_ranks_are_found_or_the_user_is_told(method):
    for data in (WHOLE, PARTIAL):
        theta = inference.fit(MIX, data, method, gaps="quick")
        np.testing.assert_allclose(theta, TRUE_THETA, atol=0.06)
    with pytest.warns(rc.CompletionWarning, match="'power' stay at a random start"):
        inference.fit(Power("power", labelled(PARTS[:1])), WHOLE, method, fit_optimize)


def test_fit_selects_and_interpolates():
    truth = 2 * PARTS[0] + PARTS[1]
    assert inference.fit(ModelSelect("one", labelled(PARTS[::-1])), PARTIAL, "corr") == 2
    steps = ModelInterpolate("between", labelled(np.array([PARTS[2], PARTS[0], PARTS[1]])))
    theta = inference.fit(steps, PARTIAL, "corr")
    np.testing.assert_allclose(theta, [0, 2 / 3, 1 / 3], atol=0.04)
    assert np.corrcoef(steps.predict(theta), truth)[0, 1] > 0.995


@pytest.mark.parametrize("data", [WHOLE, PARTIAL], ids=["complete", "partial"])
@pytest.mark.parametrize("fitter", [None, fit_regress_nn])
@pytest.mark.parametrize("method", ["corr", "corr_cov"])
@pytest.mark.parametrize("level", [1e-9, 0.1, 1, 1e9])
def test_a_constant_part_gets_no_weight_in_a_correlation(level, method, fitter, data):
    with_constant = ModelWeighted("mix", labelled([*PARTS, 0 * PARTS[0] + level]))
    theta = inference.fit(with_constant, data, method, fitter, gaps="ignore")
    expected = inference.fit(MIX, data, method, fitter, gaps="ignore")
    np.testing.assert_allclose(theta, [*expected, 0], atol=1e-9)


def test_so_does_a_part_that_is_constant_on_the_training_conditions():
    """It sets two of the test conditions apart, and there any weight would spoil the prediction."""
    apart = 0.3 + pdist(np.arange(24)[:, None] < 2, "hamming")
    models = [MIX, ModelWeighted("with it", labelled([*PARTS, apart]))]
    train, test, _ = crossvalsets.sets_k_fold_pattern(PARTIAL, k=2)
    result = inference.crossval(models, PARTIAL, train[:1], test[:1], method="corr", gaps="quick")
    np.testing.assert_allclose(*result.get_means())


def test_an_offset_of_a_part_costs_no_digits():
    shifted = ModelWeighted("shifted", labelled(PARTS + np.array([[1e8], [0], [0]])))
    found, expected = (inference.fit(own, WHOLE, "corr") for own in (shifted, MIX))
    np.testing.assert_allclose(found, expected, atol=1e-7)


def test_a_fixed_model_has_nothing_to_fit():
    assert inference.fit(ModelFixed("fixed", labelled(PARTS[:1])), PARTIAL).shape == (0,)


@pytest.mark.parametrize("method", ["corr", "cosine", "corr_cov"])
@pytest.mark.parametrize("fitter", [fit_regress, Fitter(fit_regress, ridge_weight=50)])
def test_on_complete_data_fit_is_rsatoolboxs(method, fitter):
    theirs = fitter(MIX, WHOLE, method=method)
    # Its whitened regression solves by conjugate gradients, which stop at about five digits.
    atol = 1e-4 if method == "corr_cov" else 1e-12
    np.testing.assert_allclose(inference.fit(MIX, WHOLE, method, fitter), theirs, atol=atol)


@pytest.mark.parametrize("data", [WHOLE, PARTIAL], ids=["complete", "partial"])
def test_weights_stay_positive_on_request_whatever_the_scale_of_the_model(data):
    """On such large values, rsatoolbox's own fit_regress_nn often never ends."""
    parts = 1e6 * np.array([PARTS[0], -PARTS[1], PARTS[2]])
    theta = inference.fit(ModelWeighted("large", labelled(parts)), data, "corr", fit_regress_nn)
    centred = parts - parts.mean(axis=1, keepdims=True)
    expected = nnls(centred.T, zscore(WHOLE.dissimilarities, axis=1).mean(axis=0))[0]
    assert theta[1] == 0
    np.testing.assert_allclose(theta, expected / np.linalg.norm(expected), atol=0.04)


@pytest.mark.parametrize("data", [WHOLE, PARTIAL], ids=["complete", "partial"])
def test_a_subclass_is_fitted_by_its_own_fitter(data):
    squared = deepcopy(data)
    squared.dissimilarities = data.dissimilarities**2
    model = Power("power", labelled(2 * PARTS[:1] + PARTS[1]))
    np.testing.assert_allclose(inference.fit(model, data, "cosine", gaps="quick"), [1], atol=0.1)
    np.testing.assert_allclose(inference.fit(model, squared, "cosine", gaps="quick"), [2], atol=0.2)


@pytest.mark.parametrize("method", ["cosine", "corr", "corr_cov"])
def test_a_fitter_that_uses_least_squares_gets_the_mean_in_the_units_of_the_data(method):
    def line(model, data, method):
        return np.polyfit(model.rdm[0], data.dissimilarities.mean(axis=0), 1)

    rng = np.random.default_rng(0)
    whole = 30 + 7 * PARTS[0] + rng.normal(size=(8, PARTS.shape[1]))
    partial = labelled(np.where(rng.random(whole.shape) < 0.3, NAN, whole))
    theta = inference.fit(
        ModelWeighted("line", labelled(PARTS[:2])), partial, method, line, gaps="quick"
    )
    np.testing.assert_allclose(theta, [7, 30], rtol=0.02)


def test_a_fitter_of_the_users_own_gets_data_and_a_model_without_gaps():
    def by_hand(model, data, method, **_):
        assert (data.n_rdm, method) == (1, "corr")
        design = zscore(model.rdm, axis=1) * model.rdm.std(axis=1, keepdims=True)
        return np.linalg.lstsq(design.T, data.dissimilarities[0], rcond=None)[0]

    theta = inference.fit(MIX, PARTIAL, "corr", by_hand)
    np.testing.assert_allclose(theta / np.linalg.norm(theta), inference.fit(MIX, PARTIAL, "corr"))


@pytest.mark.parametrize("fitter", [None, fit_regress_nn, lambda *a, **k: fit_regress(*a, **k)])
@pytest.mark.parametrize("data", [WHOLE, PARTIAL], ids=["complete", "partial"])
def test_a_model_in_another_order_is_matched_by_label(data, fitter):
    parts = labelled(PARTS)
    parts.reorder(np.random.default_rng(0).permutation(parts.n_cond))
    shuffled, sets = ModelWeighted("mix", parts), two_by_two(data)
    before = deepcopy(parts.dissimilarities)
    found, expected = (
        inference.crossval(own, data, *sets, "corr", fitter, gaps="quick").evaluations
        for own in (shuffled, MIX)
    )
    np.testing.assert_allclose(found, expected)
    assert_same(shuffled.rdm_obj.dissimilarities, before)


SETS = {
    "k_fold": two_by_two,
    "k_fold_pattern": lambda rdms: crossvalsets.sets_k_fold_pattern(rdms, k=3),
    "k_fold_rdm": lambda rdms: crossvalsets.sets_k_fold_rdm(rdms, k_rdm=3),
    "leave_one_out_rdm": crossvalsets.sets_leave_one_out_rdm,
    "leave_one_out_pattern": lambda rdms: crossvalsets.sets_leave_one_out_pattern(rdms, "index3"),
    "of_k_pattern": lambda rdms: crossvalsets.sets_of_k_pattern(rdms, "index", k=8),
    "random": lambda rdms: crossvalsets.sets_random(rdms, n_rdm=3, n_pattern=10),
}


@pytest.mark.parametrize("kind", SETS)
def test_crossval_takes_every_kind_of_set(kind):
    def sets_of(rdms):
        np.random.seed(0)
        return SETS[kind](rdms)

    models, fitters = every_kind()
    by = {"pattern_descriptor": "index3"} if kind == "leave_one_out_pattern" else {}
    options = {"method": "corr", "fitter": fitters, **by}
    theirs = rsatoolbox.inference.crossval(models, WHOLE, *sets_of(WHOLE), **options)
    complete = inference.crossval(models, WHOLE, *sets_of(WHOLE), **options)
    np.testing.assert_allclose(complete.evaluations, theirs.evaluations, atol=1e-5)  # it searches
    np.testing.assert_allclose(complete.noise_ceiling, theirs.noise_ceiling)

    errors = []
    for seed in range(16):
        gappy = rc.evaluation.hide_pairs(WHOLE, 0.4, random_state=seed)
        partial = inference.crossval(models, gappy, *sets_of(gappy), **options, gaps="quick")
        of_ceiling = (partial.noise_ceiling - theirs.noise_ceiling).reshape(2, -1).mean(axis=1)
        errors.append([*(partial.get_means() - theirs.get_means()), *of_ceiling])
    np.testing.assert_allclose(np.mean(errors, axis=0), 0, atol=0.02)
    assert partial.cv_method == theirs.cv_method
    assert [model.name for model in partial.models] == [model.name for model in models]


def test_crossval_does_not_reward_overfitting():
    """Sixty useless parts fit the training conditions, and only those."""
    noise = ModelWeighted("noise", labelled(np.random.default_rng(1).random((60, PARTS.shape[1]))))
    theta = inference.fit(noise, PARTIAL, "corr")
    assert inference.eval_fixed(noise, PARTIAL, [theta], "corr").get_means()[0] > 0.3
    sets = crossvalsets.sets_k_fold_pattern(PARTIAL, k=2, random=False)
    assert abs(inference.crossval(noise, PARTIAL, *sets, "corr").get_means()[0]) < 0.15


@pytest.mark.parametrize("as_dict", [False, True])
def test_a_flexible_model_is_fitted_beside_plain_rdms(as_dict):
    several = labelled(PARTS[1:])
    models = {"plain": several, "renamed": MIX} if as_dict else [several, MIX]
    result = inference.crossval(models, PARTIAL, *two_by_two(PARTIAL), "corr", gaps="quick")
    alone = inference.crossval(MIX, PARTIAL, *two_by_two(PARTIAL), "corr", gaps="quick")
    np.testing.assert_allclose(result.evaluations[:, 2], alone.evaluations[:, 0])
    assert (result.models[2].name, MIX.name) == ("renamed" if as_dict else "mix", "mix")


def test_a_model_for_each_subject_is_tested_beside_a_flexible_one():
    own = rc.to_xarray(WHOLE)
    models = {"own": own, "mix": MIX}
    result = inference.crossval(models, PARTIAL, *two_by_two(PARTIAL), "corr", gaps="ignore")
    np.testing.assert_allclose(result.evaluations[0, 0], 1)
    assert 0.6 < result.get_means()[1] < 0.9


def test_a_flexible_model_may_have_gaps():
    lacking = PARTS.copy()
    lacking[0, np.random.default_rng(0).random(PARTS.shape[1]) < 0.3] = NAN
    model = ModelWeighted("lacking", labelled(lacking))
    for fitter in (None, lambda *arguments, **options: fit_regress(*arguments, **options)):
        theta = inference.fit(model, PARTIAL, "corr", fitter, gaps="quick")
        np.testing.assert_allclose(theta, TRUE_THETA, atol=0.06)


def test_each_subject_counts_once_in_a_fit():
    rows = np.array([PARTS[0]] * 3 + [PARTS[1]])
    data = xr.DataArray(rows, {"subject": ("rdm", list("aaab"))}, ("rdm", "pair"))
    theta = inference.fit(ModelWeighted("two", zscore(PARTS[:2], axis=1)), data, "corr")
    np.testing.assert_allclose(theta, [0.5**0.5] * 2)


def test_sets_that_split_a_subject_get_a_warning():
    sessions = labelled(PARTIAL.dissimilarities, subject=names(4) * 2)
    with pytest.warns(rc.CompletionWarning, match="sessions in both"):
        inference.crossval(MIX, sessions, *two_by_two(sessions), gaps="ignore")
    sets = crossvalsets.sets_k_fold(sessions, 2, 2, random=False, rdm_descriptor="subject")
    assert inference.crossval(MIX, sessions, *sets, "corr", gaps="ignore").get_means()[0] > 0.6


def test_the_ceiling_can_be_left_out():
    result = inference.crossval(MIX, PARTIAL, *two_by_two(PARTIAL), calc_noise_ceil=False)
    assert np.isnan(result.noise_ceiling).all()


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.floats(1e-6, 1e6), st.floats(1e-3, 1e3), st.sampled_from(["corr", "cosine_cov"]))
def test_no_fit_depends_on_the_units(of_data, of_part, method):
    def fits(data, parts):
        model = ModelWeighted("mix", labelled(parts))
        return inference.crossval(model, data, *two_by_two(data), method, gaps="quick").evaluations

    rescaled = labelled(of_data * PARTIAL.dissimilarities), PARTS * [[of_part], [1], [1]]
    np.testing.assert_allclose(fits(*rescaled), fits(PARTIAL, PARTS), atol=1e-6)


@pytest.mark.parametrize("function", [inference.fit, inference.crossval])
def test_the_shared_options_reach_the_prediction(function, capsys):
    def run(data=PARTIAL, **options):
        sets = two_by_two(PARTIAL) if function is inference.crossval else ()
        found = function(MIX, data, *sets, method="corr", **options)
        return getattr(found, "evaluations", found)

    plain = run(n_jobs=1, progress=True)
    assert "%|" in capsys.readouterr().err
    assert_same(run(n_jobs=2, descriptor="conds"), plain)
    assert not np.array_equal(run(random_state=1), plain)
    assert not np.array_equal(run(features=PARTS[0]), plain)
    turned = rc.to_xarray(PARTIAL).transpose("condition_a", "condition_b", ...)
    np.testing.assert_allclose(run(turned, dims=turned.dims[:2]), plain)
    backwards = deepcopy(PARTIAL)
    backwards.reorder(np.arange(PARTIAL.n_cond)[::-1])
    with pytest.raises(ValueError, match="conditions= lacks"):
        run(list(backwards), conditions=names(PARTIAL.n_cond - 1))


def without_a_fitter():
    model = Power("unfittable", labelled(PARTS[:1]))
    model.default_fitter = Model("base").default_fitter
    return model


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inference.fit(PARTS, PARTIAL), "make a ModelWeighted of them"),
        (lambda: inference.fit(MIX, PARTIAL, fitter="regress"), "such as fit_regress"),
        (lambda: inference.fit(MIX, PARTIAL, fitter=[fit_optimize] * 2), "2 entries for 1"),
        (lambda: inference.fit(MIX, PARTIAL, "bures"), "Use 'cosine_cov'"),
        (lambda: inference.fit(without_a_fitter(), PARTIAL), "free parameters but no fitter"),
        (lambda: inference.crossval(MIX, PARTIAL, PARTIAL, PARTIAL), "sets_k_fold"),
        (lambda: inference.crossval(MIX, PARTIAL, *two_by_two(WHOLE)), "no part of the data"),
        (
            lambda: inference.crossval(MIX, PARTIAL, two_by_two(PARTIAL)[0], [[PARTIAL, []]]),
            "4 and 1 folds",
        ),
    ],
)
def test_bad_input(call, message):
    with pytest.raises((TypeError, ValueError), match=message):
        call()
