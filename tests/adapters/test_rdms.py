"""With what rsatoolbox really produces and consumes."""

import numpy as np
import pytest
import rsatoolbox
from helpers import NAN, as_dataarray, as_rdms, assert_same, assert_same_labels, names, study
from rsatoolbox import inference, rdm
from rsatoolbox.data import Dataset, TemporalDataset
from rsatoolbox.model import ModelFixed
from rsatoolbox.rdm.combine import from_partials, rescale
from sklearn.manifold import MDS

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs

TRUTH, PARTIAL = study(4)


def recording(conditions, seed=0, times=None):
    shape = (2 * len(conditions), 12, *([times] if times else []))
    values = np.random.default_rng(seed).gamma(4, size=shape)
    trials = {"stim": np.tile(conditions, 2), "run": np.repeat([0, 1], len(conditions))}
    if times:
        return TemporalDataset(values, {"subj": seed}, trials, None, {"time": np.arange(times)})
    return Dataset(values, {"subj": seed}, trials)


def check_round(partial, **options):
    completed = rc.complete(partial, **options)
    known = ~np.isnan(partial.dissimilarities)
    assert not known.all() and np.isfinite(completed.dissimilarities).all()
    assert_same(completed.dissimilarities[known], partial.dissimilarities[known])
    assert_same_labels(completed, partial)
    return completed.dissimilarities


def test_the_result_works_in_the_toolbox(tmp_path):
    completed, model = rc.complete(as_rdms(PARTIAL)), ModelFixed("truth", as_rdms(TRUTH[:1]))
    assert rdm.compare(completed, as_rdms(TRUTH), "corr").min() > 0.7
    assert inference.eval_fixed(model, completed, method="corr").evaluations.mean() > 0.8
    assert np.nanmean(inference.eval_bootstrap(model, completed, N=10).evaluations) > 0.8
    assert np.isfinite(inference.boot_noise_ceiling(completed)).all()
    assert rdm.concat(completed, as_rdms(TRUTH)).n_rdm == 8
    completed.descriptors.pop("nested")
    completed.save(str(tmp_path / "done.hdf5"), "hdf5")
    assert rdm.load_rdm(str(tmp_path / "done.hdf5")) == completed


@pytest.mark.skipif(
    "dissimilarity" not in MDS().get_params(),
    reason="rsatoolbox's show_MDS passes an argument that this scikit-learn no longer takes",
)
def test_the_result_can_be_drawn_by_the_toolboxs_mds():
    assert rsatoolbox.vis.show_MDS(rc.complete(as_rdms(PARTIAL))[0]).axes


def test_descriptors_are_deep_copies():
    given = as_rdms(PARTIAL)
    completed = rc.complete(given)
    completed.descriptors["nested"]["rois"].clear()
    completed.rdm_descriptors["subject"][0] = "changed"
    completed.pattern_descriptors["kind"][:] = 9
    assert_same_labels(given, as_rdms(PARTIAL))


def test_an_absent_or_textual_index_is_left_so():
    given = as_rdms(PARTIAL)
    del given.rdm_descriptors["index"]
    given.pattern_descriptors["index"] = names(9)
    check_round(given)


@pytest.mark.filterwarnings("ignore::rsa_complete.SignedMeasureWarning")
@pytest.mark.parametrize(
    ("method", "squared"),
    [
        ("euclidean", True),
        ("mahalanobis", True),
        ("crossnobis", True),
        ("poisson", True),
        ("poisson_cv", True),
        ("correlation", False),
    ],
)
def test_the_measure_of_calc_rdm_says_whether_it_is_squared(method, squared):
    noise = np.eye(12) if method == "mahalanobis" else None
    partial = hide_pairs(rdm.calc_rdm(recording(names(8)), method, "stim", noise, "run"), 0.3)
    vectors = partial.dissimilarities
    assert_same(check_round(partial), rc.complete(vectors, squared=squared))
    overridden = check_round(partial, squared=not squared)
    assert_same(overridden, rc.complete(vectors, squared=not squared))


@pytest.mark.parametrize("transform", [rdm.sqrt_transform, rdm.rank_transform])
def test_transformed_measures_are_taken_as_given(transform):
    partial = hide_pairs(transform(as_rdms(TRUTH, "crossnobis")), 0.3)
    assert_same(check_round(partial), rc.complete(partial.dissimilarities))


def test_movies_and_unbalanced_designs():
    movie = rdm.calc_rdm_movie([recording(names(6), s, 3) for s in (0, 1)], descriptor="stim")
    assert check_round(hide_pairs(movie, 0.3)).shape == (6, 15)
    check_round(hide_pairs(rdm.calc_rdm_unbalanced(recording(names(6)), descriptor="stim"), 0.3))


def test_a_subject_who_lacks_a_condition_is_named():
    rdms = rdm.calc_rdm([recording(names(6)), recording(names(5), 1)], descriptor="stim")
    with pytest.warns(rc.UnreachableWarning, match="5 pairs.*subj=1.*'c5'"):
        rc.complete(rdms)
    assert np.isfinite(rc.complete_group(rdms).dissimilarities).all()


def test_partials_rescaled_and_averaged(tmp_path):
    whole = as_rdms(TRUTH)
    del whole.descriptors["nested"]
    parts = [whole[i].subset_pattern("index", np.arange(6) + 3 * i) for i in (0, 1)]
    rescaled = rescale(from_partials(parts))
    assert_same_labels(rc.complete(rescaled, unreachable="ignore"), rescaled)
    mean = rescaled.mean(weights="rescalingWeights")
    completed = rc.complete(mean)
    assert np.isnan(mean.dissimilarities).any() and np.isfinite(completed.dissimilarities).all()
    assert completed.descriptors == dict(mean.descriptors)
    completed.save(str(tmp_path / "mean.hdf5"), "hdf5")


@pytest.mark.parametrize("function", [rc.complete, rc.complete_group])
def test_the_bootstraps_gaps_between_copies_stay(function):
    drawn = [0, 0, 1, 2, 3, 3, 3, 4, 5, 6, 7, 8]
    found = function(as_rdms(PARTIAL).subsample_pattern("index", drawn))
    expected = function(as_rdms(PARTIAL)).subsample_pattern("index", drawn)
    assert np.isnan(found.dissimilarities).sum() == 4 * 4
    assert_same(found.dissimilarities, expected.dissimilarities)


def test_a_list_gives_a_list():
    given = [as_rdms(PARTIAL), as_rdms(np.array([[3, 4, NAN]]))]
    assert_same_labels(rc.complete(given), given)
    assert rc.complete([]) == []


def test_meadows(data_folder):
    from rsatoolbox.io.meadows import load_rdms

    rdms = load_rdms(str(data_folder / "files/Meadows_myExp_v_v1_cuddly-bunny_3_1D.mat"))
    check_round(hide_pairs(rdms, 0.3))


def test_sixteen_real_subjects_reach_eval_fixed(real):
    partial = hide_pairs(real("mur2013_subjects"), 0.5)
    model = ModelFixed("animacy", real("mur2013_subjects", "animacy"))
    array = as_dataarray(partial).rdm.complete()
    assert_same_labels(array, as_dataarray(partial))
    assert_same(array.rdm.to_rdms().dissimilarities, check_round(as_rdms(partial)))
    for completed in (rc.complete(as_rdms(partial)), rc.to_rdms(array)):
        fits = inference.eval_fixed(model, completed, method="corr").evaluations
        assert fits.size == 16 and 0.3 < fits.mean() < 0.42
