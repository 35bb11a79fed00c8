import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import upper
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc

N = 20
POINTS = np.random.default_rng(0).normal(size=(N, 3))
DISTANCES = squareform(pdist(POINTS))
RANKS = [*"abcdef"]


def rank(n_trials, distances=DISTANCES, noise=0.5, seed=0):
    """An anchor and six options, in the order of their noisy distances."""
    rng = np.random.default_rng(seed)
    shown = rng.random((n_trials, len(distances))).argsort(axis=1)[:, :7]
    noisy = distances[shown[:, :1], shown[:, 1:]] - noise * rng.gumbel(size=(n_trials, 6))
    shown[:, 1:] = np.take_along_axis(shown[:, 1:], noisy.argsort(axis=1), axis=1)
    return pd.DataFrame(shown, columns=["anchor", *RANKS])


def fit(table, n_ranked=6, **options):
    return rc.fit_rankings(table, "anchor", RANKS[:n_ranked], unranked=RANKS[n_ranked:], **options)


def share_right(rdm, table, n_ranked):
    distances = np.asarray(rdm)[table[["anchor"]].to_numpy(), table[RANKS].to_numpy()]
    pairs = [(i, j) for i in range(n_ranked) for j in range(i + 1, 6)]
    return np.mean([distances[:, i] < distances[:, j] for i, j in pairs])


@pytest.mark.parametrize("n_ranked", [2, 6])
def test_the_accuracy_and_the_errors_are_honest(n_ranked):
    rdm, std = rc.fit_rankings(
        rank(150), "anchor", RANKS[:n_ranked], unranked=RANKS[n_ranked:], return_std=True
    )
    new = rank(3000, seed=1)
    on_new = share_right(rdm, new, n_ranked)
    assert on_new > share_right(DISTANCES, new, n_ranked) - 0.06
    assert rdm.held_out_accuracy == pytest.approx(on_new, abs=0.04)
    assert (rdm.n_held_out, rdm.chance) == (150, 0.5)

    endless = rc.from_rankings(rank(100_000, seed=2), "anchor", RANKS)
    assert 0.8 < np.mean(upper((abs(rdm - endless) < 1.645 * std).values)) < 0.98


def test_the_order_of_the_unranked_options_is_not_used():
    table = rank(60)
    reversed_rest = table.rename(columns=dict(zip("cdef", "fedc", strict=True)))
    xr.testing.assert_identical(fit(table, 2), fit(reversed_rest, 2))


def test_one_of_two_is_a_triplet():
    table = rank(300)
    expected = rc.fit_triplets(table, ["a", "f"], "a", anchor="anchor")
    xr.testing.assert_identical(rc.fit_rankings(table, "anchor", ["a", "f"]), expected)


def test_trials_of_different_sizes_all_count():
    large, small = rank(20), rank(400, seed=1).assign(**dict.fromkeys("cdef"))
    small["b"] = rank(400, seed=1)["f"]
    both, new = fit(pd.concat([large, small]), 2), rank(2000, seed=2)
    assert both.n_held_out == 420
    assert share_right(both, new, 2) > share_right(fit(large, 2), new, 2) + 0.04


def test_guessing_gets_a_warning():
    with pytest.warns(rc.LowAccuracyWarning, match="order of the ranked columns"):
        fit(rank(100, noise=1e6))
    with pytest.warns(rc.LowAccuracyWarning, match="order of the ranked columns"):
        rc.fit_rankings(rank(100, noise=1e6), "anchor", ["a"], unranked=["b"])


def test_each_subject_keeps_their_own_axes():
    own = [squareform(pdist(POINTS * weights)) for weights in ([2, 1, 0.3], [0.3, 1, 2])]
    table = pd.concat([rank(150, own[s], seed=s).assign(who=s, day=1) for s in range(2)])
    each = rc.fit_rankings(table, "anchor", RANKS, subject="who", session="day")[:, 0]
    new = rank(1000, own[0], seed=5)
    assert share_right(each[0], new, 6) > share_right(each[1], new, 6) + 0.08


def test_features_place_a_condition_that_no_trial_shows():
    table = rank(150, DISTANCES[:-1, :-1])
    rdm = rc.fit_rankings(table, "anchor", RANKS, conditions=range(N), features=POINTS)
    assert np.corrcoef(rdm[-1, :-1], DISTANCES[-1, :-1])[0, 1] > 0.8


def test_only_the_seed_changes_the_result():
    table = rank(40)
    first = rc.fit_rankings(table, "anchor", RANKS, n_jobs=1, progress=False)
    with pytest.warns(rc.CompletionWarning, match="Left out 1 of 41"):
        extended = pd.concat([table[::-1], table[:1].assign(a=None)])
        again = rc.fit_rankings(extended, "anchor", RANKS, n_jobs=2, invalid="drop")
    xr.testing.assert_identical(again, first)
    assert not rc.fit_rankings(table, "anchor", RANKS, random_state=1).equals(first)
