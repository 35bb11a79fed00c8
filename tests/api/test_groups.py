import numpy as np
import pytest
import xarray as xr
from helpers import NAN, as_dataarray, as_rdms, assert_same, names, rmse, squares, study, upper

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study

TRUTH, PARTIAL = study(4, 8)
both = pytest.mark.parametrize("method", ["auto", "mean"])


def mean_fill(data, **options):
    return rc.complete_group(data, method="mean", **options)


def test_pooling_beats_the_mean_and_working_alone():
    truth = upper(simulate_study(8, 20))
    partial = hide_pairs(truth, 0.7)
    fills = rc.complete_group(partial), mean_fill(partial), rc.complete(partial, "auto")
    pooled, mean, alone = (rmse(filled, truth, partial) for filled in fills)
    assert pooled < min(mean, alone)


def test_strangers_do_little_harm():
    truth = np.array([study(1, 24, seed=seed)[0][0] for seed in range(4)])
    truth += 0.3 * np.random.default_rng(0).random(truth.shape)
    partial = hide_pairs(truth, 0.4)
    alone = rmse(rc.complete(partial, "auto"), truth, partial)
    assert rmse(rc.complete_group(partial), truth, partial) < 1.05 * alone


@both
def test_each_member_keeps_its_scale_also_for_unseen_conditions(method):
    truth = study(5, 12, noise=0.02)[0] * [[1], [10], [0.1], [3], [1]] + [[0], [5], [1], [0], [9]]
    matrices = squares(truth)
    for member in range(5):
        matrices[member, member] = matrices[member, :, member] = NAN
    matrices[:, 10, 11] = matrices[:, 11, 10] = NAN
    errors = np.abs(upper(rc.complete_group(matrices, method=method)) - truth)
    assert np.isfinite(errors).all()
    assert (errors[:, :-1].max(axis=1) < 0.3 * truth.std(axis=1)).all()


def test_labelled_sessions_help_each_other():
    truth = simulate_study(3, 20, n_sessions=2, individuality=1.0)
    partial = hide_pairs(truth, 0.8)
    pooled = partial.rdm.complete_group(over=["subject", "session"])
    strangers = rc.complete_group(upper(partial).reshape(6, -1)).reshape(3, 2, -1)
    assert rmse(*map(upper, (pooled, truth, partial))) < rmse(
        strangers, *map(upper, (truth, partial))
    )
    swapped = rc.complete_group(partial.transpose("session", ...), over=["session", "subject"])
    xr.testing.assert_identical(swapped.transpose(*pooled.dims), pooled)


def test_dims_that_are_not_pooled_stay_separate():
    array = xr.concat([as_dataarray(PARTIAL), as_dataarray(study(4, 8, seed=1)[1])], "time")
    pooled = mean_fill(array, over="subject")
    for time in range(2):
        xr.testing.assert_identical(pooled[time], mean_fill(array[time]))
    for options, message in [({}, "Say which"), ({"over": "roi"}, "Cannot pool over 'roi'")]:
        with pytest.raises(ValueError, match=message):
            mean_fill(array, **options)
    with pytest.raises(ValueError, match="Say which"):
        mean_fill(array[:, 0])


def test_a_movie_is_not_pooled_over_time_by_accident():
    movie = as_rdms(PARTIAL, subject=[1, 1, 2, 2], time=[0.0, 0.1, 0.0, 0.1])
    with pytest.raises(ValueError, match='differ in "time"'):
        mean_fill(movie)
    assert_same(mean_fill(movie, by="time").dissimilarities[1::2], mean_fill(PARTIAL[1::2]))
    assert_same(mean_fill(movie, by=()).dissimilarities, mean_fill(PARTIAL))
    with pytest.raises(ValueError, match="by='roi'"):
        mean_fill(movie, by="roi")
    with pytest.raises(ValueError, match="names xarray dims"):
        mean_fill(movie, over="subject")


def test_one_subject_is_completed_on_its_own():
    assert_same(rc.complete_group(PARTIAL[:1]), rc.complete(PARTIAL[:1], "auto"))
    assert_same(rc.group_rdm(PARTIAL[:1]), rc.complete(PARTIAL[0], "auto"))


@both
def test_a_repeated_subject_counts_once_and_an_empty_one_not_at_all(method):
    expected = rc.complete_group(PARTIAL, method=method)
    drawn = [0, 1, 1, 2, 3, 0]
    assert_same(rc.complete_group(PARTIAL[drawn], method=method), expected[drawn])
    with pytest.warns(rc.UnreachableWarning, match="rdm 4: no pair was observed"):
        found = rc.complete_group(np.vstack([PARTIAL, NAN * TRUTH[0]]), method=method)
    assert_same(found[:4], expected)


def test_subsets_that_share_no_condition_stay_apart():
    matrices = np.full((2, 16, 16), NAN)
    matrices[0, :8, :8], matrices[1, 8:, 8:] = squares(PARTIAL[:2])
    with pytest.warns(rc.UnreachableWarning):
        filled = rc.complete_group(matrices)
    assert_same(upper(filled[0, :8, :8]), rc.complete(PARTIAL[0], "auto"))
    assert np.isnan(filled[0, :8, 8:]).all() and np.isnan(upper(filled[0, 8:, 8:])).all()


@both
def test_the_consensus_is_in_the_datas_units_and_complete(method):
    truth = study(1, 14)[0][0]
    scales = np.array([[1.0], [2], [3], [6]])
    partial = hide_pairs(scales * truth, 0.6)
    assert np.isnan(partial).all(axis=0).any()
    shared = rc.group_rdm(partial, method=method)
    assert np.median(np.abs(shared / (3 * truth) - 1)) < 0.03
    assert np.corrcoef(shared, truth)[0, 1] > 0.95


def test_the_consensus_keeps_what_its_members_share():
    facts = {"subject": [1, 1, 2, 2], "roi": ["V1", "IT"] * 2, "lab": ["x"] * 4}
    expected = np.array([rc.group_rdm(PARTIAL[start::2], method="mean") for start in (0, 1)])
    rdms = rc.group_rdm(as_rdms(PARTIAL, **facts), by="roi", method="mean")
    assert_same(rdms.dissimilarities, expected)
    assert rdms.rdm_descriptors == {"roi": ["V1", "IT"], "lab": ["x", "x"], "index": [0, 1]}
    array = rc.to_xarray(as_rdms(PARTIAL, **facts), unstack=["subject", "roi"])
    shared = array.transpose("condition_a", ...).rdm.group_rdm(over="subject", method="mean")
    assert shared.dims == ("condition_a", "roi", "condition_b") and shared.attrs == array.attrs
    assert_same(upper(shared.transpose("roi", ...)), expected)
    flat = rc.group_rdm(rc.to_xarray(as_rdms(PARTIAL, **facts)), by="roi", method="mean")
    assert flat["roi"].values.tolist() == ["V1", "IT"] and "subject" not in flat.coords
    assert_same(upper(flat), expected)


def test_the_consensus_of_a_dataset():
    dataset = xr.Dataset({"d": as_dataarray(PARTIAL), "size": ("a", range(8))})
    shared = rc.group_rdm(dataset, method="mean")
    xr.testing.assert_identical(shared["d"], rc.group_rdm(dataset["d"], method="mean"))
    assert shared["size"].values.tolist() == list(range(8))


def test_a_variable_without_the_pooled_dim_stands_alone():
    array = as_dataarray(PARTIAL)
    dataset = xr.Dataset({"d": array, "model": as_dataarray(TRUTH)[0].drop_vars("subject")})
    for function in (rc.complete_group, rc.group_rdm):
        found = function(dataset, over="subject", method="mean")
        xr.testing.assert_identical(found["d"], function(dataset["d"], method="mean"))
        xr.testing.assert_identical(found["model"], dataset["model"])


def test_a_list_of_subjects_with_sessions():
    array = hide_pairs(simulate_study(3, 8, n_sessions=2), 0.3)
    over = ["session", "subject"]
    xr.testing.assert_identical(mean_fill(list(array), over=over), mean_fill(array, over=over))


SEEN = [[0, 1, 2, 3, 4, 5], [7, 6, 5, 4, 3, 2], [1, 7, 3, 0, 6]]


def rdms_parts():
    parts = [as_rdms(TRUTH)[i].subset_pattern("index", seen) for i, seen in enumerate(SEEN)]
    parts[1].reorder(np.arange(6)[::-1])
    return parts


def array_parts():
    return [as_dataarray(TRUTH)[i, seen, seen] for i, seen in enumerate(SEEN)]


@pytest.mark.parametrize("parts", [rdms_parts, array_parts])
def test_a_list_is_aligned_by_label(parts):
    united = mean_fill(parts())
    assert type(united) is type(parts()[0])
    array = rc.to_xarray(united)
    assert array["subject"].values.tolist() == names(3, "s")
    row, column = array.dims[1:]
    array = array.sel({row: names(8), column: names(8)})
    assert array["kind"].values.tolist() == [0, 1] * 4
    assert array.attrs["dissimilarity_measure"] == "euclidean" and array.notnull().all()
    for member, seen in enumerate(SEEN):
        assert_same(array[member, seen, seen].values, array_parts()[member].values)
    assert np.corrcoef(upper(array).ravel(), TRUTH[:3].ravel())[0, 1] > 0.9


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda r: r.pattern_descriptors.update(kind=[5] * 6), "Conflicting descriptor 'kind'"),
        (lambda r: r.pattern_descriptors.update(conds=["c2"] * 6), "Item 1 repeats the label 'c2'"),
        (lambda r: r.pattern_descriptors.pop("conds"), "Item 1 has no condition labels"),
        (lambda r: setattr(r, "dissimilarity_measure", "crossnobis"), "mixed measures"),
    ],
)
def test_a_list_that_cannot_be_aligned(spoil, message):
    parts = rdms_parts()
    spoil(parts[1])
    with pytest.raises(ValueError, match=message):
        mean_fill(parts, descriptor="conds")


def test_many_groups_at_once_give_what_each_gives_alone():
    voxels = np.array([study(4, 8, 0.5, seed)[1] for seed in range(6)])
    voxels[1, 2] = voxels[1, 0]  # a repeated member
    voxels[2, 1] = np.nan  # an empty one
    voxels[3, :, :7] = np.nan  # a condition that nobody saw
    options = {"method": "mean", "unreachable": "ignore"}
    data = xr.DataArray(voxels, dims=("voxel", "subject", "pair"))
    expected = np.array([rc.complete_group(group, **options) for group in voxels])
    assert_same(rc.complete_group(data, over="subject", **options).values, expected)


def test_members_that_hardly_vary_are_still_aligned():
    truth, partial = study(6, 12, 0.4)
    filled = rc.complete_group(1e7 + partial, method="mean") - 1e7
    seen_by_others = np.isnan(partial) & ~np.isnan(partial).all(axis=0)
    assert np.abs(filled - truth)[seen_by_others].mean() < 0.25 * truth.std()
