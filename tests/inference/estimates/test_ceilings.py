"""The noise ceiling of partial RDMs, against that of the same RDMs when complete."""

import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_rdms, study
from rsatoolbox.inference import boot_noise_ceiling
from rsatoolbox.rdm import RDMs
from scipy.spatial.distance import pdist

from rsa_complete import inference

pytestmark = pytest.mark.filterwarnings("ignore:Noise ceiling for tau")


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a", "kendall"])
def test_the_ceiling_of_complete_data_is_rsatoolboxs(method):
    truth = study(6, 14, noise=0.4)[0]
    expected = boot_noise_ceiling(as_rdms(truth), method)
    np.testing.assert_allclose(inference.noise_ceiling(truth, method), expected)


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman", "rho-a", "kendall", "tau-a"])
def test_gaps_leave_the_ceiling_where_it_was(method):
    errors = []
    for seed in range(4):
        truth, partial = study(12, 30, 0.6, seed, noise=0.6)
        errors.append(
            inference.noise_ceiling(partial, method) - inference.noise_ceiling(truth, method)
        )
    np.testing.assert_allclose(np.mean(errors, axis=0), 0, atol=0.02)


def test_the_ceiling_on_ranks_holds_where_conditions_cluster():
    rng = np.random.default_rng(0)
    centres = 5 * rng.normal(size=(12, 4, 2))  # each subject's own places for four clusters
    points = np.repeat(centres, 10, axis=1) + 0.2 * rng.normal(size=(12, 40, 2))
    truth = np.array([pdist(own) for own in points])
    partial = np.where(rng.random(truth.shape) < 0.1, NAN, truth)
    ours, right = (inference.noise_ceiling(data, "spearman") for data in (partial, truth))
    np.testing.assert_allclose(ours, right, atol=0.05)  # an unranked mean gives 0.68 for 0.36


def test_few_shared_pairs_do_not_lower_the_ceiling():
    """Two subjects share about eight pairs, and a correlation of so few is too small."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(300, 1, 190)) + rng.normal(size=(300, 8, 190))
    partial = np.where(rng.random(truth.shape).argsort(axis=2) < 40, truth, NAN)
    found, right = (
        inference.noise_ceiling(
            as_rdms(own.reshape(-1, 190), study=np.arange(2400) // 8), "corr", by="study"
        )
        for own in (partial, truth)
    )
    np.testing.assert_allclose(found.mean("study"), right.mean("study"), atol=0.012)


@pytest.mark.parametrize("method", ["cosine", "corr", "spearman"])
def test_a_subjects_sessions_are_left_out_together(method):
    rng = np.random.default_rng(0)
    subjects = np.array([0, 0, 0, 1, 1, 1, 2, 2, 2, 3, 3, 3])
    truth = study(4, 16, noise=1.0)[0][subjects] + 0.1 * rng.normal(size=(12, 120))
    right = boot_noise_ceiling(as_rdms(truth, who=subjects), method, "who")
    truth[0, 0] = NAN
    options = {"rdm_descriptor": "who", "boot_noise_ceil": False, "gaps": "ignore", "N": 20}
    data = as_rdms(truth, who=subjects)
    found = inference.eval_bootstrap_rdm(truth[1], data, method=method, **options)
    np.testing.assert_allclose(found.noise_ceiling, right, atol=0.01)


def test_one_rdm_has_no_ceiling_and_an_empty_one_moves_none():
    partial = study(4, 12, 0.3)[1]
    assert np.isnan(inference.noise_ceiling(partial[:1], "corr")).all()
    with pytest.warns(match="1 RDM is constant"):
        padded = inference.noise_ceiling(np.vstack([partial, np.ones(66)]), "corr")
    np.testing.assert_allclose(padded, inference.noise_ceiling(partial, "corr"))


def sparse_studies(n_studies, n_subjects, n_each, n_lists=None):
    """``(truth, partial)`` with dims ``(study, subject, pair)``, and a lower ceiling near 0.7."""
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(n_studies, 1, 190)) + rng.normal(size=(n_studies, n_subjects, 190))
    known = rng.random((n_studies, n_lists or n_subjects, 190)).argsort(axis=2) < n_each
    known = known[:, np.arange(n_subjects) % known.shape[1]]
    truth = xr.DataArray(1 + truth, dims=("study", "subject", "pair"))
    return truth, truth.where(known)


@pytest.mark.parametrize(
    ("method", "n_lists"), [("corr", None), ("corr", 12), ("cosine", None), ("spearman", None)]
)
def test_the_ceiling_of_a_sparse_study_is_right_on_average_and_steady(method, n_lists):
    right, found = (
        inference.noise_ceiling(data, method, over="subject")
        for data in sparse_studies(50, 60, 10, n_lists)
    )
    np.testing.assert_allclose((found - right).mean("study"), 0, atol=0.018)
    assert (found - right).std("study").max() < 0.06


def test_a_complete_subject_among_sparse_ones_counts_once():
    truth, partial = sparse_studies(40, 30, 25)
    noise = np.random.default_rng(1).normal(size=truth[:, :3].shape)
    truth[:, :3] = partial[:, :3] = noise  # three who answered at random, but answered all
    found, right = (inference.noise_ceiling(d, "corr", over="subject") for d in (partial, truth))
    np.testing.assert_allclose(found.mean("study"), right.mean("study"), atol=0.02)


@pytest.mark.parametrize("n_lists", [None, 1], ids=["own masks", "one mask"])
@pytest.mark.filterwarnings("ignore:The subjects share gaps that form")
def test_the_error_of_the_ceiling_reaches_its_test(n_lists):
    truth, partial = sparse_studies(60, 20, 30, n_lists)
    errors, stated = [], []
    for whole, own in zip(truth.values, partial.values, strict=True):
        result = inference.eval_fixed(whole[0], own, method="corr", gaps="ignore")
        errors.append(result.noise_ceiling[0] - inference.noise_ceiling(whole, "corr")[0].item())
        stated.append(result.noise_ceil_var[0, 0] - result.model_var[0])
    assert 0.8 < np.sqrt(np.mean(stated)) / np.std(errors) < 1.5


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
def test_so_it_does_in_the_bootstraps_of_the_subjects():
    """Resampling the subjects keeps their common mask, so its error must be added."""
    truth, partial = sparse_studies(1, 20, 30, 1)
    given, options = (truth.values[0, 0], partial.values[0]), {"method": "corr", "gaps": "ignore"}
    fixed = inference.eval_fixed(*given, **options)
    of_gaps = fixed.noise_ceil_var[0, 0] - fixed.model_var[0]

    plain = inference.eval_bootstrap_rdm(*given, N=50, **options)
    assert plain.noise_ceil_var[0, 0] - plain.model_var[0] == pytest.approx(of_gaps)

    folds = {"k_rdm": 1, "k_pattern": 1, "boot_type": "rdm", "use_correction": False}
    with_folds = inference.bootstrap_crossval(*given, N=50, **folds, **options)
    of_samples = with_folds.noise_ceiling[0].mean(axis=1).var(ddof=1)
    assert with_folds.variances[1, 1] - of_samples == pytest.approx(of_gaps * 19 / 20)


def test_little_overlap_is_told_and_none_gives_no_ceiling():
    truth = study(2, 14, noise=0.4)[0]
    pairs = np.arange(91)
    thin, apart = (np.where([pairs < end, pairs >= 40], truth, NAN) for end in (50, 43))
    with pytest.warns(match="little more than a guess"):
        assert inference.noise_ceiling(thin, "corr").notnull().all()
    assert inference.noise_ceiling(apart, "corr").isnull().all()
    with pytest.warns(match="there is no noise ceiling"):
        result = inference.eval_fixed(truth[0], apart, method="corr", gaps="ignore")
    assert np.isnan(result.noise_ceiling).all() and result.test_zero()[0] < 0.1


@pytest.mark.parametrize("method", ["corr", "corr_cov"])
def test_a_fold_within_a_category_has_the_ceiling_of_the_complete_data(method):
    """The categories lie far apart, so each test set lies far below its RDM's mean."""
    rng = np.random.default_rng(0)
    shape = pdist(rng.normal(size=(24, 3)))
    kinds = pdist(np.arange(24)[:, None] // 8, "hamming")
    whole = 5 * kinds + 0.3 * shape + 0.3 * rng.normal(size=(10, 276))

    def ceiling(values):
        data = RDMs(values)
        sets = inference.sets_k_fold(data, k_rdm=2, k_pattern=3, random=False)
        return inference.crossval(shape, data, *sets, method=method, gaps="ignore").noise_ceiling

    found = [ceiling(np.where(gaps, np.nan, whole)) for gaps in rng.random((12, 10, 276)) < 0.4]
    np.testing.assert_allclose(np.mean(found, axis=0), ceiling(whole), atol=0.05)


@pytest.mark.parametrize("method", ["spearman", "rho-a", "tau-a"])
def test_one_gap_hardly_moves_the_ceiling_of_small_folds_on_ranks(method):
    """A fold has about four conditions, and their copies tie."""
    rng = np.random.default_rng(0)
    shape = pdist(rng.normal(size=(20, 3)))
    whole = shape + 0.5 * rng.normal(size=(6, 190))
    nearly = whole.copy()
    nearly[0, 0] = np.nan

    def lower_bound(data):
        result = inference.bootstrap_crossval(shape, data, method, N=30, gaps="quick")
        return np.nanmean(result.noise_ceiling[0])

    assert lower_bound(nearly) == pytest.approx(lower_bound(whole), abs=0.03)


@pytest.mark.parametrize("has_a_repeat", [False, True])
@pytest.mark.parametrize("method", ["corr", "cosine", "spearman", "corr_cov"])
def test_sessions_that_split_the_pairs_have_the_ceiling_of_whole_rdms(method, has_a_repeat):
    rng = np.random.default_rng(0)
    truth = study(6, 40, noise=1.2)[0]
    day = rng.integers(3, size=truth.shape)
    sessions = np.where(day[:, None] == np.arange(3)[:, None], truth[:, None], NAN)
    if has_a_repeat:  # one pair, with answers that disagree, must not speak for all sessions
        sessions[0, :2, 0] = truth[0].min(), truth[0].max()
    split = xr.DataArray(sessions, dims=("subject", "session", "pair"))
    found = inference.eval_fixed(truth[0], split, method=method, gaps="quick").noise_ceiling
    np.testing.assert_allclose(found, inference.noise_ceiling(truth, method), atol=0.025)


def test_few_pairs_do_not_lower_a_whitened_ceiling():
    rng = np.random.default_rng(0)
    kinds = pdist(np.arange(24)[:, None] // 6, "hamming")
    truth = 3 * kinds + 0.7 * rng.normal(size=(60, 20, 276))
    truth = xr.DataArray(truth, dims=("study", "subject", "pair"))
    found, right = (
        inference.noise_ceiling(own, "corr_cov", over="subject")
        for own in (truth.where(rng.random(truth.shape) < 0.2), truth)
    )
    np.testing.assert_allclose((found - right).mean("study"), 0, atol=0.012)


@pytest.mark.parametrize("method", ["corr_cov", "cosine_cov"])
def test_the_error_of_a_whitened_ceiling_is_that_of_new_masks(method):
    rng = np.random.default_rng(0)
    truth = study(10, 20, noise=0.8)[0]
    bounds, stated = [], []
    for gaps in rng.random((60, *truth.shape)) < 0.5:
        partial = np.where(gaps, NAN, truth)
        result = inference.eval_fixed(truth[0], partial, method=method, gaps="quick")
        bounds.append(result.noise_ceiling[0])
        stated.append(result.noise_ceil_var[0, 0] - result.model_var[0])
    assert 0.85 < np.sqrt(np.mean(stated)) / np.std(bounds) < 1.5
