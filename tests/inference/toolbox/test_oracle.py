"""Complete data take our own route, and must give rsatoolbox's numbers on the same samples."""

import numpy as np
import pytest
import rsatoolbox
from rsatoolbox.inference import crossvalsets
from rsatoolbox.model import ModelFixed, ModelSelect, ModelWeighted
from rsatoolbox.model.fitter import fit_mock, fit_regress, fit_select
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete import inference

N = 20
METHODS = ["cosine", "corr", "cosine_cov", "corr_cov", "spearman", "rho-a", "kendall", "tau-a"]
every_method = pytest.mark.parametrize("method", METHODS)
pytestmark = pytest.mark.filterwarnings("ignore:Noise ceiling for tau")


def labelled(rows):
    by_pattern = {"kind": np.arange(N) // 2, "conds": [f"c{k:02}" for k in range(N)]}
    return RDMs(np.array(rows), pattern_descriptors=by_pattern)


_rng = np.random.default_rng(0)
PARTS = np.array([pdist(points) for points in _rng.normal(size=(3, N, 3))])
_own = np.array([pdist(points) for points in _rng.normal(size=(10, N, 2))])
# Ratings: they have ties, and each subject has a scale and a geometry of their own.
_ratings = np.round(_rng.uniform(0.5, 3, (10, 1)) * (2 * PARTS[0] + PARTS[1] + _own**2))
DATA, OTHERS = labelled(_ratings[:5]), labelled(_ratings[5:])
FIXED = [ModelFixed("shape", labelled(PARTS[:1])), ModelFixed("tied", labelled(PARTS[1:2].round()))]


def flexible(method):
    """A model of each kind that rsatoolbox fits exactly by this measure, and their fitters."""
    models = [FIXED[0], ModelSelect("one", labelled(PARTS)), ModelWeighted("mix", labelled(PARTS))]
    count = 3 if method.startswith("co") else 2
    return models[:count], [fit_mock, fit_select, fit_regress][:count]


def least_variance(result):
    diagonal = np.atleast_2d(result.variances).diagonal(axis1=-1, axis2=-2)
    every = [diagonal, result.model_var, result.diff_var, result.noise_ceil_var]
    return np.concatenate(every, axis=None).min()


def assert_as_in_toolbox(name, *arguments, **options):
    np.random.seed(0)  # as random_state=0 does for ours
    theirs = getattr(rsatoolbox.inference, name)(*arguments, **options)
    ours = getattr(inference, name)(*arguments, **options)
    # Its whitened regression solves by conjugate gradients, which stop at about five digits.
    is_inexact = "fitter" in options and options["method"].endswith("_cov")
    parts = ["evaluations", "noise_ceiling", "variances", "model_var", "diff_var", "noise_ceil_var"]
    if theirs.variances is None:
        parts = parts[:2]
    elif least_variance(theirs) < -1e-12:  # its correction for folds can overshoot
        parts = parts[:2]
        assert least_variance(ours) > -1e-12
    elif options.get("pattern_descriptor") == "kind":  # we count units, and it counts conditions
        parts = parts[:3]
        theirs.dof = min(theirs.dof, len(set(arguments[1].pattern_descriptors["kind"])) - 1)
    for part in parts:
        found, right = getattr(ours, part), getattr(theirs, part)
        assert found.shape == right.shape, part
        np.testing.assert_allclose(found, right, atol=1e-4 if is_inexact else 1e-10, err_msg=part)
    assert (ours.cv_method, ours.method, ours.dof) == (theirs.cv_method, theirs.method, theirs.dof)
    return theirs


@every_method
@pytest.mark.parametrize("n_rdms", [1, 2, 5])
@pytest.mark.parametrize("n_models", [1, 2])
def test_eval_fixed(method, n_rdms, n_models):
    data = labelled(DATA.dissimilarities[:n_rdms])
    assert_as_in_toolbox("eval_fixed", FIXED[:n_models], data, method=method)


@every_method
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("eval_bootstrap", {}),
        ("eval_bootstrap", {"boot_noise_ceil": False, "pattern_descriptor": "kind"}),
        ("eval_bootstrap_rdm", {}),
        ("eval_bootstrap_pattern", {}),
        ("eval_dual_bootstrap", {}),
    ],
)
def test_the_bootstraps(method, name, options):
    assert_as_in_toolbox(name, FIXED, DATA, method=method, N=4, **options)


@every_method
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("bootstrap_crossval", {"k_rdm": 2, "k_pattern": 2}),
        ("bootstrap_crossval", {"k_rdm": 2, "k_pattern": 1, "boot_type": "rdm"}),
        ("bootstrap_crossval", {"k_rdm": 1, "k_pattern": 2, "boot_type": "pattern", "n_cv": 3}),
        ("eval_dual_bootstrap", {"k_rdm": 1, "k_pattern": 2, "n_cv": 1, "use_correction": False}),
    ],
)
def test_the_bootstraps_with_folds(method, name, options):
    models, fitters = flexible(method)
    assert_as_in_toolbox(name, models, DATA, method=method, fitter=fitters, N=2, **options)


@pytest.mark.parametrize("n_cv", [2, 3])
def test_the_correction_for_folds(n_cv):
    options = {"method": "corr", "k_rdm": 2, "k_pattern": 1, "N": 20, "n_cv": n_cv}
    theirs = assert_as_in_toolbox("bootstrap_crossval", FIXED, DATA, **options)
    assert least_variance(theirs) > 0  # so the variances were compared


@every_method
@pytest.mark.parametrize("with_ceil_set", [True, False])
def test_crossval(method, with_ceil_set):
    sets = crossvalsets.sets_k_fold(DATA, k_rdm=2, k_pattern=2, random=False)
    models, fitters = flexible(method)
    sets = sets if with_ceil_set else sets[:2]
    assert_as_in_toolbox("crossval", models, DATA, *sets, method=method, fitter=fitters)


@pytest.mark.parametrize("method", ["corr", "cosine_cov", "spearman"])
@pytest.mark.parametrize("by", ["index", "conds"])
def test_the_sets_may_come_from_another_study(method, by):
    train, _, ceil = crossvalsets.sets_k_fold(DATA, 1, 2, False, by)
    _, test, _ = crossvalsets.sets_k_fold(OTHERS, 1, 2, False, by)
    models, fitters = flexible(method)
    options = {"method": method, "fitter": fitters, "pattern_descriptor": by}
    assert_as_in_toolbox("crossval", models, DATA, train, test, ceil, **options)


@pytest.mark.parametrize("n_kept", [N, 8])
def test_another_study_in_another_order_is_told_and_can_be_matched_by_label(n_kept):
    shuffled = np.random.default_rng(0).permutation(N)[:n_kept]
    matrices = OTHERS.get_matrices()[:, shuffled][:, :, shuffled]
    other = RDMs(matrices, pattern_descriptors={"conds": [f"c{k:02}" for k in shuffled]})
    given = FIXED[0], DATA, [[DATA, np.arange(N)]], [[other, np.arange(n_kept)]]
    with pytest.warns(rc.CompletionWarning, match="pass descriptor='conds'"):
        inference.crossval(*given, method="corr")

    found = inference.crossval(*given, method="corr", descriptor="conds").evaluations.item()
    model, data = (own.subset_pattern("index", shuffled) for own in (FIXED[0].rdm_obj, OTHERS))
    assert found == pytest.approx(rsatoolbox.rdm.compare(model, data, "corr").mean())


def test_sets_that_are_built_by_hand():
    """New RDMs are numbered from zero, so their list says which conditions they have."""
    second_half, drawn = np.arange(10, N), np.array([0, 0, 3, 4, 4, 4, 7, 9])
    by_hand = RDMs(DATA.get_matrices()[:, 10:, 10:])
    test = [[by_hand, second_half], [OTHERS.subsample_pattern("index", drawn), drawn]]
    runs = labelled(OTHERS.dissimilarities)
    runs.rdm_descriptors["run"] = [1, 1, 2, 2, 2]

    def on_first_run(model, data, **options):
        return fit_regress(model, data.subset("run", 1), **options)

    given = ModelWeighted("mix", labelled(PARTS)), DATA, [[runs, np.arange(N)]] * 2, test
    assert_as_in_toolbox("crossval", *given, method="corr", fitter=on_first_run)
    with pytest.raises(ValueError, match="have their conditions"):
        inference.crossval(FIXED[0], DATA.subset_pattern("kind", [0, 1, 2]), test, test)


@pytest.mark.parametrize("method", ["corr", "cosine", "corr_cov", "rho-a"])
def test_a_model_that_is_constant_in_a_sample_fits_it_at_zero(method):
    """Only one condition stands out, and some samples lack it."""
    rare = ModelFixed("rare", labelled([pdist(np.arange(N)[:, None] < 1, "hamming")]))
    theirs = assert_as_in_toolbox("eval_bootstrap_pattern", rare, DATA, method=method, N=12)
    assert np.any(theirs.evaluations == 0)


def test_a_model_that_is_constant_throughout_is_not_a_silent_zero():
    with pytest.warns(rc.CompletionWarning, match="'flat' is constant"):
        models = [FIXED[0], ModelFixed("flat", np.ones(190))]
        assert_as_in_toolbox("eval_fixed", models, DATA, method="corr")


def test_few_units_of_conditions_leave_few_samples_and_the_user_is_told():
    data, model = labelled(DATA.dissimilarities), labelled(PARTS[:1])
    for own in (data, model):
        own.pattern_descriptors["kind"] = np.arange(N) % 3
    options = {"method": "corr", "pattern_descriptor": "kind", "N": 30}
    with pytest.warns(rc.CompletionWarning, match=r"Only \d of 30 bootstrap samples"):
        assert_as_in_toolbox("eval_bootstrap_pattern", ModelFixed("m", model), data, **options)


def test_a_single_sample_has_no_standard_error():
    assert np.isnan(inference.eval_bootstrap(FIXED, DATA, N=1).get_sem()).all()


def test_a_fitter_of_the_users_own_sees_the_descriptors_and_needs_no_folds():
    def by_hand(model, data, method):
        assert list(data.pattern_descriptors["kind"]) == list(np.arange(N) // 2)
        assert list(data.rdm_descriptors["index"]) == list(range(5))
        return fit_regress(model, data, method)

    mix = ModelWeighted("mix", labelled(PARTS))
    np.testing.assert_allclose(
        inference.fit(mix, DATA, "corr", by_hand), fit_regress(mix, DATA, "corr")
    )


@pytest.mark.parametrize("by", ["conds", "kind"])
def test_in_a_fold_it_is_told_what_rsatoolbox_would_tell_it(by):
    data = labelled(DATA.dissimilarities)
    data.dissimilarity_measure, data.descriptors = "crossnobis", {"roi": "IT"}
    told = []

    def fitter(model, data, method, pattern_idx, pattern_descriptor):
        told.append(
            (pattern_descriptor, list(pattern_idx), data.dissimilarity_measure, data.descriptors)
        )
        return fit_regress(model, data, method, pattern_idx, pattern_descriptor)

    sets = crossvalsets.sets_k_fold(data, 2, 2, False, by)
    mix = ModelWeighted("mix", labelled(PARTS))
    assert_as_in_toolbox(
        "crossval", mix, data, *sets, method="corr", fitter=fitter, pattern_descriptor=by
    )
    assert told[4:] == told[:4]


# Measures on whole matrices need squared Euclidean distances of full rank.
_patterns = _rng.normal(size=(6, 8)) + _rng.normal(size=(6, 6, 8))
SQUARED = RDMs(np.array([pdist(own, "sqeuclidean") for own in _patterns[:4]]))
WHOLE_MODELS = [ModelFixed(f"m{k}", pdist(_patterns[k], "sqeuclidean")) for k in (4, 5)]


def test_the_riemannian_distance_is_rsatoolboxs():
    given = WHOLE_MODELS, SQUARED
    assert_as_in_toolbox("eval_fixed", *given, method="neg_riem_dist")
    assert_as_in_toolbox("eval_bootstrap_rdm", *given, method="neg_riem_dist", N=2)
    sets = crossvalsets.sets_k_fold(SQUARED, k_rdm=2, k_pattern=2, random=False)
    assert_as_in_toolbox("crossval", *given, *sets, method="neg_riem_dist")
    with pytest.raises(ValueError, match="Resample only the subjects"):
        inference.eval_bootstrap(*given, method="neg_riem_dist", N=5)


@pytest.mark.parametrize("method", ["bures", "bures_metric", "neg_riem_dist"])
def test_the_advice_for_measures_on_whole_matrices_can_be_followed(method):
    with pytest.raises(ValueError, match="complete RDMs with eval_fixed"):
        inference.compare(SQUARED, WHOLE_MODELS, method)
    result = inference.eval_fixed(WHOLE_MODELS, SQUARED, method=method)
    right = [rsatoolbox.rdm.compare(own.rdm_obj, SQUARED, method)[0] for own in WHOLE_MODELS]
    np.testing.assert_allclose(result.evaluations[0], right)
    has_ceiling = method == "neg_riem_dist"
    assert np.isfinite(result.noise_ceiling).all() == has_ceiling
    assert ("noise ceiling" in inference.methods_text(result)) == has_ceiling
