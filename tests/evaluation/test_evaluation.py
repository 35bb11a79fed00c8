import numpy as np
import pytest
import xarray as xr
from helpers import as_dataarray, assert_same, rmse, squares, study, upper
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import rsa_complete as rc
from rsa_complete.evaluation import accuracy_curve, hide_pairs, simulate_rdm, simulate_study

TRUTH = upper(simulate_rdm(20))


def n_clusters(partial):
    return connected_components(squares(~np.isnan(partial)))[0]


def test_simulated_points_have_their_dimensions():
    centring = np.eye(12) - 1 / 12
    assert np.linalg.matrix_rank(centring @ simulate_rdm(12, 3).values ** 2 @ centring, 1e-9) == 3


def test_sessions_resemble_each_other_more_than_subjects():
    r = np.corrcoef(upper(simulate_study(2, 30, n_sessions=2)).reshape(4, -1))
    assert min(r[0, 1], r[2, 3]) > r[:2, 2:].max() > 0.4


@given(st.integers(0, 90), st.sampled_from(["random", "largest"]), st.integers(0, 99))
def test_hiding_takes_the_share_and_stays_connected(percent, pattern, seed):
    partial = hide_pairs(TRUTH, percent / 100, pattern, random_state=seed)
    assert np.isnan(partial).sum() == -(-percent * 190 // 100) and n_clusters(partial) == 1


def test_the_patterns():
    block, cross, subset, largest = (
        np.isnan(squares(hide_pairs(TRUTH, share, pattern)))
        for pattern, share in [("block", 0.2), ("cross", 0.5), ("subset", 0.75), ("largest", 0.1)]
    )
    assert sorted(block.sum(axis=0)) == [0] * 8 + [6] * 12
    seen = (~cross).astype(int) - np.eye(20)
    assert seen.any() and not np.trace(seen @ seen @ seen)
    assert sorted(subset.sum(axis=0)) == [10] * 10 + [19] * 10
    assert TRUTH[upper(largest)].min() > TRUTH[~upper(largest)].max()


@pytest.mark.parametrize(
    ("arguments", "message"),
    [((50,), "below 1"), ((0.95,), "cut the RDM apart"), ((0.6, "block"), "no anchors")],
)
def test_impossible_masks(arguments, message):
    with pytest.raises(ValueError, match=message):
        hide_pairs(TRUTH, *arguments)


def test_a_curve_scores_each_method_on_the_hidden_pairs():
    methods = {"shifted": lambda _: TRUTH + 0.5, "paper": "geometric"}
    curve = accuracy_curve(TRUTH, methods, shares=[0.2, 0.7], repeats=4)
    assert dict(curve.sizes) == {"method_name": 2, "share": 2, "repeat": 4}
    shifted, paper = (curve.sel(method_name=name) for name in methods)
    np.testing.assert_allclose([shifted.r_hidden, 2 * shifted.rmse], 1)
    assert (shifted.r_full < 1).all() and (paper.rmse.mean("repeat").diff("share") > 0).all()
    again = accuracy_curve(TRUTH, methods, shares=[0.7], repeats=4, n_jobs=2)
    xr.testing.assert_identical(again, curve.sel(share=[0.7]))


def test_cross_validation_predicts_the_real_error():
    truth = simulate_study(1, 24)
    scores = rc.cross_validate(partial := hide_pairs(truth, 0.4))
    assert scores.r.dims == ("method_name", "subject") and (scores.n_held_out == 165).all()
    for method in ("geometric", "auto"):
        real = rmse(*map(upper, (rc.complete(partial, method), truth, partial)))
        assert scores.rmse.sel(method_name=method).item() == pytest.approx(real, rel=0.25)


def test_held_out_pairs_do_not_leak():
    noise = hide_pairs(np.random.default_rng(0).random(190), 0.3)
    assert (rc.cross_validate(noise).r < 0.2).all()


def test_cross_validation_of_dask_input():
    array = as_dataarray(study()[1])
    lazy = rc.cross_validate(array.chunk(subject=2), "geometric")
    assert lazy.r.chunks
    xr.testing.assert_identical(lazy.compute(), rc.cross_validate(array, "geometric"))
    assert_same(lazy["observed"].values, upper(array))


def test_a_curve_hides_the_pattern_that_it_is_given():
    def mean_of_the_rest(vector):
        return np.where(np.isnan(vector), np.nanmean(vector), vector)

    at_random, largest = (
        accuracy_curve(TRUTH, mean_of_the_rest, shares=[0.2], pattern=pattern).rmse.mean()
        for pattern in ("random", "largest")
    )
    assert at_random == pytest.approx(TRUTH.std(), rel=0.1) and largest > 1.5 * at_random


def test_simulated_noise_and_individuality_have_their_size():
    clean, noisy = (upper(simulate_rdm(60, 8, noise=noise)) for noise in (0, 0.5))
    assert np.std(noisy - clean) == pytest.approx(0.5 * clean.std(), rel=0.05)
    shared = upper(simulate_rdm(60, 8))
    for individuality, noise, expected in [(0, 0, 1), (0, 1, 0.5**0.5), (1, 0, 0.5)]:
        people = simulate_study(8, 60, n_dims=8, individuality=individuality, noise=noise)
        assert np.corrcoef(shared, upper(people))[0, 1:].mean() == pytest.approx(expected, abs=0.05)


def test_simulated_choices_follow_the_distances_as_far_as_noise_allows():
    def share_right(noise):
        trials = rc.evaluation.simulate_triplets(TRUTH, 3000, noise=noise, random_state=2)
        a, b, c, odd = trials[["a", "b", "c", "odd"]].to_numpy(dtype=int).T
        square = squares(TRUTH)
        closest = np.argmin([square[b, c], square[a, c], square[a, b]], axis=0)
        return np.mean(np.choose(closest, [a, b, c]) == odd)

    assert share_right(1e-9) == 1 and 0.5 < share_right(0.5) < 0.9
    assert share_right(1e3) == pytest.approx(1 / 3, abs=0.03)
