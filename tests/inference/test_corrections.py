"""Clusters, TFCE and the false discovery rate in `permutation_test`, and flips of signs."""

import mne
import numpy as np
import pytest
import scipy
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from movie_studies import (
    as_movie,
    bump,
    geometry,
    simulated,
    smooth_noise,
    with_gaps,
    with_random_signs,
)

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.inference.corrections import clusters, shuffled
from rsa_complete.inference.corrections.neighbours import find_neighbours
from rsa_complete.inference.corrections.shared import Variances, draw_errors, error_patterns
from rsa_complete.inference.resampling import permutations

RNG = np.random.default_rng(0)
MODEL = geometry(RNG)
COURSE = 0.25 * (bump(40, 10, 3) - bump(40, 28, 3))
WHOLE = 10 + np.outer(COURSE, MODEL) + smooth_noise(RNG, (12, 40, 66), 1)
MOVIE = as_movie(WHOLE)
FITS = inference.compare(MOVIE, MODEL, "corr").values[..., 0]
SPARSE = as_movie(with_gaps(RNG, WHOLE, MODEL, "own gaps")[0])
TAILS = {"greater": 1, "less": -1, "two-sided": 0}
each_shuffle = pytest.mark.parametrize("permute", ["conditions", "signs"])


def run(data=MOVIE, model=MODEL, **options):
    return inference.permutation_test(data, model, gaps="quick", **options).squeeze("model")


def members(numbers):
    numbers = np.ravel(numbers)
    return {tuple(np.flatnonzero(numbers == own)) for own in set(numbers) - {0}}


def assert_as_mne(found, fits, **options):
    t, masks, p_values, _ = mne.stats.permutation_cluster_1samp_test(
        fits, n_permutations=2000, seed=0, out_type="indices", verbose=False, **options
    )
    np.testing.assert_allclose(found["statistic"], t)
    theirs = [tuple(sorted(np.ravel_multi_index(own, t.shape))) for own in masks]
    assert members(found["cluster"]) == set(theirs) and theirs
    ours = [found["p_value"].values.flat[own[0]] for own in theirs]
    np.testing.assert_allclose(ours, p_values, atol=0.05)


@pytest.mark.parametrize("alternative", TAILS)
def test_flipped_signs_give_the_clusters_of_mne(alternative):
    found = run(permute="signs", correction="cluster", alternative=alternative, n_permutations=2000)
    assert_as_mne(found, FITS, tail=TAILS[alternative])
    assert found["p_value"].min() < 0.01
    assert (found["p_value"][found["cluster"] == 0] == 1).all()
    masses = abs(found["statistic"].groupby(found["cluster"]).sum()).values[1:].tolist()
    assert masses == sorted(masses, reverse=True)


def in_space(dims):
    return xr.DataArray(
        MOVIE.values.reshape(12, 8, 5, 12, 12),
        dims=("subject", *dims, "condition_a", "condition_b"),
    )


def test_so_they_do_on_a_grid_and_with_an_adjacency():
    how = {"permute": "signs", "correction": "cluster", "cluster_alpha": 0.4}
    fits, threshold = FITS.reshape(12, 8, 5), scipy.stats.t.isf(0.4, 11)
    assert_as_mne(run(in_space(("x", "y")), **how), fits, tail=1, threshold=threshold)

    channels = scipy.sparse.coo_array(([1, 1, 1], ([0, 1, 2], [4, 3, 4])), shape=(5, 5))
    both = mne.stats.combine_adjacency(8, (channels + channels.T).tocsr())
    for adjacency in (channels, channels.toarray().T, both):
        found = run(in_space(("time", "channel")), adjacency=adjacency, **how)
        assert_as_mne(found, fits, tail=1, threshold=threshold, adjacency=both)
        assert found["cluster"].max() > 1


def test_tfce_is_its_integral():
    # Two points are 1.1 high, and one beside them is 0.5 high. The heights are 0.2 to 1.
    links = np.array([[0, 1, 2, 3], [1, 2, 3, 4]])
    found = clusters.enhanced(np.array([[1.1, 1.1, 0.5, -1, np.nan]]), links)[0]
    low, high = 0.2 * 3**0.5 * (0.04 + 0.16), 0.2 * 2**0.5 * (0.36 + 0.64 + 1)
    np.testing.assert_allclose(found, [low + high, low + high, low, 0, 0])


def test_tfce_finds_what_that_of_mne_finds():
    _, _, theirs, _ = mne.stats.permutation_cluster_1samp_test(
        FITS, {"start": 0, "step": 0.2}, 2000, tail=1, seed=0, verbose=False
    )
    found = run(permute="signs", correction="tfce", n_permutations=2000)
    np.testing.assert_allclose(found["p_value"], theirs, atol=0.05)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.lists(st.integers(2, 5), min_size=1, max_size=3), st.integers(0, 99))
def test_clusters_on_a_grid_are_scipy_s(shape, seed):
    maps = np.random.default_rng(seed).normal(size=(3, *shape))
    links = find_neighbours(xr.DataArray(maps[0], dims=list("xyz"[: len(shape)]))).links
    found = clusters.cluster_masses(maps.reshape(3, -1), links, 0.1)
    for own, masses in zip(maps, found, strict=True):
        labels, _ = scipy.ndimage.label(own > 0.1)
        right = scipy.ndimage.sum_labels(own, labels, labels) * (labels > 0)
        np.testing.assert_allclose(masses, right.ravel())


@each_shuffle
@pytest.mark.parametrize("correction", ["max", "cluster", "tfce", "fdr"])
def test_each_correction_finds_the_effect_and_nothing_far_from_it(permute, correction):
    found = run(SPARSE, permute=permute, correction=correction)
    is_found = found["p_value"].values <= 0.05
    assert is_found[9:12].any() and not is_found[18:].any()
    xr.testing.assert_allclose(found["p_uncorrected"], run(SPARSE, permute=permute)["p_value"])
    if correction == "fdr":
        adjusted = scipy.stats.false_discovery_control(found["p_uncorrected"])
        np.testing.assert_allclose(found["p_value"], adjusted)


def test_shuffled_fits_are_put_on_one_scale_before_they_form_clusters():
    # A pattern that everybody shares makes its points' shuffles vary far more than the others'.
    loud = WHOLE + 3 * np.outer(np.arange(40) > 33, geometry(np.random.default_rng(5)))
    found = run(as_movie(loud), correction="cluster")
    z_of_p = scipy.stats.norm.isf(found["p_uncorrected"].clip(0.01, 0.99))
    np.testing.assert_allclose(found["statistic"].clip(-2.33, 2.33), z_of_p, atol=0.45)
    assert found["p_value"][10] < 0.01


@each_shuffle
@pytest.mark.parametrize("correction", ["max", "cluster", "fdr"])
def test_containers_chunks_and_batches_change_nothing(permute, correction, monkeypatch):
    how = {"permute": permute, "correction": correction, "n_permutations": 99}
    how |= {"model": with_gaps(np.random.default_rng(1), WHOLE, MODEL, "gaps in the model")[1]}
    right = run(SPARSE, **how)
    lazy = run(SPARSE.chunk(time=7, subject=5), **how)
    assert lazy["p_value"].chunks is not None
    xr.testing.assert_allclose(lazy.compute(), right)
    mixed = SPARSE.isel(time=np.random.default_rng(0).permutation(40)).transpose("time", ...)
    xr.testing.assert_allclose(run(mixed, **how).sortby("time"), right)
    xr.testing.assert_allclose(run(rc.to_rdms(mixed), by="time", **how).sortby("time"), right)
    monkeypatch.setattr(shuffled, "VALUES_PER_BATCH", 2000)
    monkeypatch.setattr(shuffled, "MOST_KEPT", 0)
    xr.testing.assert_allclose(run(SPARSE, n_jobs=2, **how), right)


def test_blocks_of_a_volume_are_put_back_in_their_places():
    volume = in_space(("x", "y"))
    lazy = run(volume.chunk(x=3, y=2), correction="cluster")
    xr.testing.assert_allclose(lazy.compute(), run(volume, correction="cluster"))


@pytest.mark.parametrize("method", ["corr", "cosine", "spearman"])
@pytest.mark.parametrize("gaps", ["quick", "ignore"])
def test_adding_up_the_rdms_first_changes_no_p_value(method, gaps, monkeypatch):
    models = [MODEL + 5, 1.0 * (MODEL > 1)]
    how = {"gaps": gaps, "n_permutations": 99, "correction": "max"}
    quickly = inference.permutation_test(SPARSE, models, method, **how)
    monkeypatch.setattr(permutations, "_can_be_added_up", lambda study: False)
    xr.testing.assert_allclose(inference.permutation_test(SPARSE, models, method, **how), quickly)


def test_the_sessions_of_a_subject_get_one_sign():
    twice = xr.concat([MOVIE, MOVIE], "session")
    how = {"permute": "signs", "correction": "cluster"}
    xr.testing.assert_allclose(run(twice, **how), run(**how))


def test_an_empty_point_has_no_test_and_splits_a_cluster():
    with pytest.warns(rc.EmptyRDMWarning):
        found = run(MOVIE.where(MOVIE.time != 100), correction="cluster")
    assert np.isnan(found["p_value"][10]) and 0 < found["cluster"][9] != found["cluster"][11] > 0


def test_regions_are_no_neighbours():
    regions = in_space(("roi", "time"))
    found = run(regions, correction="cluster", cluster_alpha=0.4)
    assert all(len({point // 5 for point in own}) == 1 for own in members(found["cluster"]))
    assert "followed each other along 'time'." in inference.methods_text(found)


@pytest.mark.parametrize(
    ("data", "options", "words"),
    [
        (MOVIE.rename(time="voxel"), {"correction": "cluster"}, "Pass adjacency="),
        (MOVIE[:, 0], {"correction": "tfce"}, "only one point"),
        (MOVIE, {"correction": "cluster", "adjacency": np.eye(39)}, "has 39 points"),
        (MOVIE, {"correction": "cluster", "adjacency": np.ones((3, 40))}, "square matrix"),
        (MOVIE, {"correction": "max", "adjacency": np.eye(40)}, "adjacency= applies"),
        (MOVIE, {"correction": "cluster", "cluster_alpha": 2.3}, "between 0 and 0.5"),
        (MOVIE, {"cluster_alpha": 0.01}, "cluster_alpha= applies"),
        (MOVIE[:1], {"permute": "signs"}, "only one RDM"),
        (MOVIE, {"permute": "subjects"}, "'conditions', 'signs'|conditions, signs"),
    ],
)
def test_bad_options(data, options, words):
    with pytest.raises(ValueError, match=words):
        inference.permutation_test(data, MODEL, **options)


@pytest.mark.parametrize("kind", ["one mask", "gaps in the model"])
def test_flips_allow_for_a_shared_error_that_lasts(kind):
    ours, plain = [], []
    for seed in range(50):
        rng = np.random.default_rng(seed)
        model = geometry(rng)
        whole = with_random_signs(rng, simulated(rng, 12, 20)[0], model)
        data, sparse = with_gaps(rng, whole, model, kind)
        found = run(
            as_movie(data), sparse, permute="signs", correction="cluster", n_permutations=99
        )
        ours.append(found["p_value"].min() <= 0.05)
        with pytest.warns(rc.SharedGapsWarning):
            fits = inference.compare(as_movie(data), sparse, "corr", over="subject", gaps="quick")
        plain.append(scipy.stats.ttest_1samp(fits.mean("time"), 0).statistic.item() > 1.8)
    assert np.mean(ours) <= 0.1 < np.mean(plain)


def test_a_shared_error_is_alike_where_the_data_are():
    first, second = geometry(RNG), geometry(RNG)
    rows = np.array([[first] * 2, [first] * 2, [second] * 2])
    errors = draw_errors(error_patterns(rows, MODEL[None], True), range(2001), 0)[..., 0]
    assert not errors[0].any()
    np.testing.assert_allclose(errors.std(axis=0), 1, atol=0.05)
    np.testing.assert_allclose(errors[:, 0], errors[:, 1])
    assert abs(np.corrcoef(errors.T)[0, 2]) < 0.5


def test_an_uncertain_shared_error_costs_the_data_some_of_their_t():
    variances = Variances(*np.array([[1.0], [3.0], [20], [5]]))
    found = variances.t_values(np.array([[6.0], [6.0]]), np.array([[0.0], [1.0]]), has_data=True)
    own = scipy.stats.t.isf(scipy.stats.t.sf(3, 5), 20)
    np.testing.assert_allclose(found[:, 0], [own, 3 + (0.75 * 20 / 18) ** 0.5])


def test_the_methods_say_what_was_shuffled():
    signs = inference.methods_text(run(SPARSE, permute="signs", correction="cluster"))
    assert (
        "999 random flips" in signs
        and "clusters of the t values, at a threshold of p < 0.05" in signs
    )
    assert "any error that gaps gave" in signs
    conditions = inference.methods_text(run(correction="tfce", covariates={"size": geometry(RNG)}))
    assert "with size held constant" in conditions and "enhancement" in conditions
    assert "permutations of its conditions" in conditions and "flips" not in conditions


@pytest.mark.filterwarnings("ignore::rsa_complete.EmptyRDMWarning")
def test_points_with_two_subjects_hide_no_effect_elsewhere():
    ragged = WHOLE.copy()
    ragged[2:, 20:] = np.nan
    how = {"permute": "signs", "correction": "tfce"}
    found = run(as_movie(ragged), **how)
    assert found["p_value"][10] < 0.02
    p_of_two = scipy.stats.ttest_1samp(FITS[:2, 20:], 0, alternative="greater").pvalue
    np.testing.assert_allclose(found["statistic"][20:], scipy.stats.t.isf(p_of_two, 11), atol=1e-3)
    xr.testing.assert_allclose(run(as_movie(ragged).chunk(time=20), **how).compute(), found)
