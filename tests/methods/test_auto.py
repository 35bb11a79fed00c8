import numpy as np
import pytest
from helpers import NAN, assert_same, rmse, study, upper
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_rdm


@pytest.mark.parametrize("method", ["auto", "mds"])
def test_points_in_a_plane_come_back(method):
    truth = upper(simulate_rdm(64))
    hidden = np.isnan(partial := hide_pairs(truth, 0.8))
    assert np.corrcoef(rc.complete(partial, method)[hidden], truth[hidden])[0, 1] > 0.99


@pytest.mark.parametrize("pattern", ["random", "block", "cross"])
def test_it_beats_the_geometric_rule_on_noisy_data(pattern):
    truth = upper(simulate_rdm(40, 5, noise=0.3))
    partial = hide_pairs(truth, 0.3 if pattern == "block" else 0.5, pattern)
    ours, theirs = (rmse(rc.complete(partial, m), truth, partial) for m in ("auto", "geometric"))
    assert ours < theirs


def test_a_real_subject_at_80_percent(real):
    truth = real("mur2013_subjects")[0]
    hidden = np.isnan(partial := hide_pairs(truth, 0.8))
    assert np.corrcoef(rc.complete(partial, "auto")[hidden], truth[hidden])[0, 1] > 0.9


def test_the_seed_decides():
    partial = study(1, 12)[1]
    first, again, other = (rc.complete(partial, "auto", random_state=s) for s in (1, 1, 2))
    assert_same(first, again)
    assert not np.array_equal(first, other)
    before = np.random.get_state()[1].copy()
    rc.complete(partial, "auto", random_state=None)
    assert_same(np.random.get_state()[1], before)


def test_too_few_pairs_get_the_observed_mean():
    assert rc.complete([1, 2, 6, NAN, NAN, NAN], "auto").tolist() == [1, 2, 6, 3, 3, 3]


def test_negative_values_allow_negative_fills():
    truth, partial = study(1, 20)
    filled = rc.complete(partial - 2, "auto")
    assert filled[np.isnan(partial)].min() < 0
    assert rmse(filled, truth - 2, partial) < 0.3 * truth.std()


@settings(max_examples=25)
@given(st.integers(4, 10), st.floats(0.1, 0.8), st.sampled_from([0.1, 1, 4]), st.integers(0, 99))
def test_structureless_data_gets_finite_fills_of_its_own_size(n, share, skew, seed):
    values = np.random.default_rng(seed).lognormal(0, skew, n * (n - 1) // 2).round(1)
    partial = hide_pairs(values, share, "scattered", random_state=seed)
    filled = rc.complete(partial, "auto", unreachable="ignore")
    assert_same(np.isnan(filled), np.isnan(rc.complete(partial, unreachable="ignore")))
    assert 0 <= np.nanmin(filled) <= np.nanmax(filled) <= 3 * np.nanmax(partial)


@pytest.mark.parametrize("n_conditions", [7, 9, 11])
def test_where_small_arrays_land_in_memory_changes_nothing(n_conditions):
    partial, rng = study(1, n_conditions)[1], np.random.default_rng(0)
    expected, clutter = rc.complete(partial, "auto"), []
    for _ in range(6):
        clutter += [np.empty(size) for size in rng.integers(60, size=50)][::3]
        assert_same(rc.complete(partial, "auto", n_jobs=2), expected)


def test_the_geometric_rule_joins_the_blend_where_pairs_are_few():
    """Tight categories: a small distance shows that two conditions have the same row."""
    ratios = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        category = rng.integers(4, size=16)
        truth = upper(0.2 + 0.8 * (category[:, None] != category)) + 0.05 * rng.random(120)
        partial = rc.evaluation.hide_pairs(truth, 0.8, random_state=seed)
        errors = [np.linalg.norm(rc.complete(partial, m) - truth) for m in ("auto", "geometric")]
        ratios.append(errors[0] / errors[1])
    assert np.mean(ratios) < 1.05


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
@pytest.mark.parametrize(("share", "shift", "is_used"), [(0.8, 0, 1), (0.3, 0, 0), (0.8, -2, 0)])
def test_the_geometric_rule_is_weighed_only_for_few_and_positive_distances(share, shift, is_used):
    partial = rc.evaluation.hide_pairs(upper(rc.evaluation.simulate_rdm(16)), share) + shift
    weights = rc.estimate(partial).summary().filter(like="weight_").iloc[0]
    assert (weights["weight_geometric"] > 0.3) == is_used
    assert weights.sum() == pytest.approx(1)
