from collections import Counter

import numpy as np
import pytest
from helpers import NAN, as_dataarray, names, squares, study, upper
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import connected_components

import rsa_complete as rc


def times_planned(plan, n):
    counts = np.zeros((n, n), dtype=int)
    np.add.at(counts, (plan["condition_a"], plan["condition_b"]), 1)
    return counts + counts.T


@given(st.data(), st.integers(2, 16), st.integers(1, 6), st.integers(0, 99))
def test_a_plan_is_connected_even_and_without_early_repeats(data, n, n_subjects, seed):
    n_pairs = data.draw(st.integers(n - 1, n * (n - 1) // 2))
    plan = rc.plan_pairs(n, n_pairs, n_subjects, random_state=seed)
    assert Counter(plan["subject"]) == dict.fromkeys(range(1, n_subjects + 1), n_pairs)
    for _, own in plan.groupby("subject"):
        counts = times_planned(own, n)
        assert counts.max() == 1 and not np.diag(counts).any()
        assert connected_components(counts)[0] == 1 and np.ptp(counts.sum(axis=0)) <= 1
    assert np.ptp(upper(times_planned(plan, n))) <= 1


@given(st.integers(5, 14), st.floats(0.3, 0.95), st.integers(0, 3), st.integers(0, 99))
def test_an_extension_joins_clusters_first_and_asks_only_new_pairs(n, share, spare, seed):
    collected = rc.evaluation.hide_pairs(study(1, n)[0][0], share, "scattered", random_state=seed)
    had = squares(~np.isnan(collected))
    n_pairs = min(max(connected_components(had)[0] - 1, 1) + spare, np.isnan(collected).sum())
    new = times_planned(rc.plan_pairs(n, n_pairs, collected=collected, random_state=seed), n)
    assert (new + had).max() == 1 and connected_components(new + had)[0] == 1


def test_each_subject_extends_its_own_data_to_a_new_condition():
    collected = as_dataarray(study(2, 6, share=0.5)[1])
    plan = rc.plan_pairs(["new", *names(6)], 4, 2, collected=collected)
    for (_, own), had in zip(plan.groupby("subject"), collected, strict=True):
        pairs = list(zip(own["condition_a"], own["condition_b"], strict=True))
        assert any("new" in pair for pair in pairs)
        assert all("new" in pair or had.loc[pair].isnull() for pair in pairs)


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((10, 5), {}, "9"),
        ((4, 7), {}, "only 6 pairs"),
        ((list("aab"), 2), {}, "'a' is listed twice"),
        ((4, 1), {"collected": [1, NAN, NAN, NAN, NAN, NAN]}, "2"),
    ],
)
def test_impossible_plans(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        rc.plan_pairs(*arguments, **options)


def test_dims_says_which_axes_of_the_collected_data_are_the_matrix():
    stack = squares(study(6, 6, share=0.5)[1])
    turned = rc.plan_pairs(6, 3, 6, collected=stack.transpose(1, 2, 0), dims=(0, 1))
    assert turned.equals(rc.plan_pairs(6, 3, 6, collected=stack, dims=(1, 2)))
    with pytest.raises(ValueError):
        rc.plan_pairs(6, 3, 6, collected=stack, dims=(0, 1))


def test_the_seed_changes_the_plan():
    first, again, other = (rc.plan_pairs(10, 12, random_state=seed) for seed in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
