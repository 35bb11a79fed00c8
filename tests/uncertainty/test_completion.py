import pickle
import warnings

import numpy as np
import pytest
import xarray as xr
from helpers import (
    CONTAINERS,
    NAN,
    as_dataarray,
    as_rdms,
    assert_same,
    assert_same_labels,
    squares,
    study,
    upper,
)

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study

TRUTH, PARTIAL = study(3, 14)
KNOWN = ~np.isnan(PARTIAL)


def parts(result):
    return [result.completed, result.imputed, result.std, *result.interval(), *result.sample(2)]


def coverage(result, truth):
    low, high = result.interval(0.9)
    return np.mean(((low <= truth) & (truth <= high))[result.imputed])


@pytest.mark.parametrize("container", CONTAINERS)
def test_every_array_comes_in_the_inputs_container(container):
    wrap, unwrap = CONTAINERS[container]
    expected = parts(rc.estimate(PARTIAL, "geometric"))
    for found, plain in zip(parts(rc.estimate(wrap(PARTIAL), "geometric")), expected, strict=True):
        assert_same_labels(found, wrap(PARTIAL))
        np.testing.assert_array_equal(unwrap(found), plain)


@pytest.mark.parametrize("method", ["auto", "geometric", "graph"])
def test_intervals_are_calibrated(method):
    truth = np.array([upper(simulate_rdm(30, 4, noise=0.3, random_state=s)) for s in range(4)])
    assert 0.85 < coverage(rc.estimate(hide_pairs(truth, 0.5), method), truth) < 0.96


def test_intervals_nest_around_the_fill_and_draws_keep_observed_values():
    result = rc.estimate(PARTIAL, bounds=(0, 6))
    (a, d), (b, c) = result.interval(0.99), result.interval(0.5)
    assert (np.diff([0 * a, a, b, result.completed, c, d, 6 + 0 * a], axis=0) >= 0).all()
    first, second = result.sample(2)
    for array in (a, d, first, second):
        assert_same(array[KNOWN], PARTIAL[KNOWN])
    assert np.mean(first[~KNOWN] != second[~KNOWN]) > 0.9
    assert_same(result.sample(2)[1], second)
    assert not np.array_equal(result.sample(2, random_state=1)[1], second)


def test_a_thinly_covered_condition_is_less_certain_and_its_errors_move_together():
    matrix = hide_pairs(simulate_rdm(30, 3, noise=0.2).values, 0.3)
    matrix[0, 3:] = matrix[3:, 0] = NAN
    result = rc.estimate(matrix)
    assert result.std[0, 3:].mean() > 1.5 * result.std[1:, 1:][result.imputed[1:, 1:]].mean()
    together = np.corrcoef(np.array(result.sample(60))[:, 0, 3:].T)
    assert np.abs(upper(together)).mean() > 0.2


def test_group_draws_restore_the_disagreement_between_subjects():
    truth = upper(simulate_study(8, 20, noise=0.8))
    result = rc.estimate_group(hide_pairs(truth, 0.7))

    def agreement(rdms):
        return upper(np.corrcoef(rdms)).mean()

    assert agreement(result.completed) > agreement(truth) + 0.1
    assert abs(np.mean([*map(agreement, result.sample(10))]) - agreement(truth)) < 0.05
    assert 0.85 < coverage(result, truth) < 0.95


def test_conditions_that_a_subject_never_saw_are_less_certain():
    truth = upper(simulate_study(6, 20))
    subsets = hide_pairs(truth, 0.4, "subset")
    result = rc.estimate_group(hide_pairs(subsets, 0.2, "scattered"))
    unseen = np.isnan(subsets)
    assert result.std[unseen].mean() > 1.2 * result.std[result.imputed & ~unseen].mean()
    assert 0.8 < coverage(result, truth) < 0.97


def test_noise_is_not_handed_back_with_confidence():
    noise = hide_pairs(np.random.default_rng(0).random(300), 0.5)
    with pytest.warns(rc.LowAccuracyWarning, match="cannot be told from zero"):
        result = rc.estimate(noise)
    assert result.std[result.imputed].mean() > 0.9 * np.nanstd(noise)


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_errors_follow_the_unit(unit):
    ours, plain = (parts(rc.estimate(u * PARTIAL, "geometric"))[2:] for u in (unit, 1))
    np.testing.assert_allclose(np.array(ours) / unit, plain, rtol=1e-4)


@pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")
@pytest.mark.parametrize("function", [rc.estimate, rc.estimate_group])
@pytest.mark.parametrize(
    "data",
    [
        np.empty((0, 6)),
        np.zeros((2, 1, 1)),
        np.array([[1.0], [NAN]]),
        np.array([[3, 4, NAN], [NAN] * 3]),
        np.where(KNOWN, 2.0, NAN),
        TRUTH,
    ],
    ids=["no RDMs", "one condition", "two", "three", "constant", "complete"],
)
def test_edge_cases(function, data):
    result = function(data)
    for array in parts(result)[2:]:
        assert_same(np.isnan(array), np.isnan(result.completed))
    assert len(result.summary()) == len(data)
    assert "Completion of" in repr(result) and "nan" not in result.methods_text()


def test_the_summary_counts_and_the_text_cites():
    matrices = squares(PARTIAL)
    matrices[1, 0, 1:] = matrices[1, 1:, 0] = NAN
    result = rc.estimate(as_dataarray(upper(matrices)), unreachable="ignore")
    table = result.summary()
    assert table.index.tolist() == ["s0", "s1", "s2"]
    assert table["components"].tolist() == [1, 2, 1] and table["unreachable"].tolist() == [0, 13, 0]
    assert table["observed"].tolist() == (~np.isnan(upper(matrices))).sum(axis=1).tolist()
    assert (table[["observed", "filled", "unreachable"]].sum(axis=1) == 91).all()
    assert (table["held_out_r"] > 0.8).all()
    np.testing.assert_allclose(table.filter(like="weight_").sum(axis=1), 1)
    assert len(repr(result).splitlines()) == 3
    for fact in (rc.__version__, 'method="auto"', "arXiv:2506.00484", "13 pairs", "package's own"):
        assert fact in result.methods_text()


@pytest.mark.parametrize("container", ["vectors", "rdms", "dataarray", "condensed", "dask"])
def test_the_dataset_saves(container, tmp_path):
    dataset = rc.estimate(CONTAINERS[container][0](PARTIAL), "geometric").to_dataset()
    dataset.to_netcdf(tmp_path / "result.nc")
    xr.testing.assert_identical(xr.load_dataset(tmp_path / "result.nc"), dataset.compute())
    assert list(dataset) == ["completed", "imputed", "std", "low", "high"]
    assert_same(rc.to_rdms(rc.read(tmp_path / "result.nc")).dissimilarities, rc.complete(PARTIAL))


def test_errors_follow_a_subset_of_rdms():
    result = rc.estimate(as_rdms(PARTIAL), "geometric")
    mask, std = (part.subset_pattern("kind", 1) for part in (result.imputed, result.std))
    assert_same(mask.dissimilarities > 0, std.dissimilarities > 0)


@pytest.mark.parametrize("container", ["rdms", "dataarray", "frames", "dataset"])
def test_a_result_can_leave_a_worker_process(container):
    wrap, unwrap = CONTAINERS[container]
    result = rc.estimate(wrap(PARTIAL), "geometric")
    for ours, copy in zip(parts(result), parts(pickle.loads(pickle.dumps(result))), strict=True):
        assert_same(unwrap(copy), unwrap(ours))


def test_changing_the_input_or_an_output_later_changes_nothing():
    given = as_rdms(PARTIAL)
    result = rc.estimate(given, "geometric")
    given.reorder(np.arange(14)[::-1])
    result.completed.dissimilarities[:] = 0
    draw = result.sample(1)[0]
    assert_same_labels(draw, as_rdms(PARTIAL))
    assert_same(draw.dissimilarities[KNOWN], PARTIAL[KNOWN])


def test_draws_agree_as_the_members_do_where_few_conditions_are_shared_closely():
    rng = np.random.default_rng(0)
    truth = upper(simulate_study(10, 16, individuality=0.1))
    truth = truth / truth.mean(axis=1, keepdims=True) + 0.3 * rng.normal(size=120) + 1
    draws = rc.estimate_group(hide_pairs(truth, 0.8), method="mean").sample(8)
    drawn = np.mean([np.corrcoef(draw) for draw in draws])
    assert drawn == pytest.approx(np.corrcoef(truth).mean(), abs=0.04)


def test_a_stacks_error_bars_are_those_of_its_rdms_alone():
    stack = study(150, 16, 0.4)[1]
    stack[3, 6:] = np.nan
    options = {"unreachable": "ignore"}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rc.LowAccuracyWarning)
        together = rc.estimate(stack, "geometric", **options).interval()[1]
        for row in (0, 3, 149):
            assert_same(
                rc.estimate(stack[row], "geometric", **options).interval()[1], together[row]
            )


def test_the_standard_error_includes_a_methods_bias():
    truth = upper(simulate_rdm(40, noise=0.1))

    def too_high(vector):
        return truth + 3 + 0.1 * np.random.default_rng(0).normal(size=780)

    result = rc.estimate(hide_pairs(truth, 0.5), too_high)
    np.testing.assert_allclose(result.std[result.imputed], 3, rtol=0.05)
    errors = (np.array(result.sample(10)) - truth)[:, result.imputed]
    assert abs(errors.mean()) < 0.05 and errors.std() == pytest.approx(0.1 * 2**0.5, rel=0.25)


@pytest.mark.parametrize("level", [0.5, 0.9])
def test_draws_fall_in_the_interval_as_often_as_its_level(level):
    result = rc.estimate(hide_pairs(upper(simulate_rdm(30, 4, noise=0.5)), 0.5))
    low, high = result.interval(level)
    draws = np.array(result.sample(40))
    assert ((low < draws) & (draws < high))[:, result.imputed].mean() == pytest.approx(
        level, abs=0.02
    )
