"""Rankings as a table, and their counts."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc

OPTIONS = ["first", "second", "third", "fourth"]
TABLE = pd.DataFrame(
    [[*"abcde"], [*"badec"], [*"ecabd"]], columns=["anchor", *OPTIONS], dtype=object
)


def count(table, n_ranked=2, **options):
    ranked, unranked = OPTIONS[:n_ranked], OPTIONS[n_ranked:]
    return rc.from_rankings(table, "anchor", ranked, unranked=unranked, **options)


def test_two_of_four_by_hand():
    rdm, counts = rc.from_rankings(
        TABLE[:1], "anchor", OPTIONS[:2], unranked=OPTIONS[2:], return_counts=True
    )
    np.testing.assert_allclose(rdm[0], [0, 0, 1 / 3, 1, 1])
    assert counts[0].values.tolist() == [0, 3, 3, 2, 2]
    assert np.isnan(rdm.sel(condition_a="b", condition_b="c"))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(1, 4))
def test_the_counts_are_those_of_the_implied_triplets(seed, n_ranked):
    rng = np.random.default_rng(seed)
    trials = [list(rng.permutation([*"abcdefg"])[: rng.integers(3, 6)]) for _ in range(12)]
    table = pd.DataFrame([(own + [None] * 2)[:5] for own in trials], columns=TABLE.columns)
    triplets = [
        (trial[0], trial[closer], further)
        for trial in trials
        for closer in range(1, min(n_ranked + 1, len(trial)))
        for further in trial[closer + 1 :]
    ]
    expected = rc.from_triplets(triplets, [0, 1, 2], 1, anchor=0, return_counts=True)
    for found, wanted in zip(count(table, n_ranked, return_counts=True), expected, strict=True):
        xr.testing.assert_allclose(found, wanted)


def test_subjects_sessions_and_conditions(tmp_path):
    TABLE.assign(who=["x", "y", "y"], day=[1, 1, 2]).to_csv(tmp_path / "t.csv", index=False)
    each = rc.from_rankings(
        tmp_path / "t.csv", "anchor", OPTIONS, subject="who", session="day", conditions=[*"edcbaz"]
    )
    assert each.shape == (2, 2, 6, 6)
    alone = count(TABLE[2:], 4, conditions=[*"edcbaz"])
    np.testing.assert_array_equal(each.sel(subject="y", session=2), alone)


def test_an_empty_cell_among_the_unranked_is_a_smaller_trial():
    first, last = TABLE.assign(third=None), TABLE.assign(third=TABLE.fourth, fourth=None)
    xr.testing.assert_identical(count(first), count(last))


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ([None, *"bcde"], "an empty cell in row 3"),
        (["a", None, *"cde"], "an empty cell in row 3"),
        (["a", "b", None, *"de"], "an empty cell in row 3"),
        (["a", "b", None, None, None], "fewer than two options in row 3"),
        ([*"abcdb"], "an item shown twice in row 3"),
        ([*"abcda"], "an item shown twice in row 3"),
    ],
)
def test_rows_that_are_no_trials(row, message):
    table = pd.DataFrame([*TABLE.values, row], columns=TABLE.columns)
    with pytest.raises(ValueError, match=message):
        count(table)
    with pytest.warns(rc.CompletionWarning, match=message):
        found = rc.from_rankings(table, "anchor", OPTIONS, invalid="drop")
    xr.testing.assert_identical(found, count(TABLE, 4))


@pytest.mark.parametrize(
    ("ranked", "unranked", "message"),
    [
        (set(OPTIONS), (), "ranked must be a list"),
        ([], OPTIONS, "needs a column that was ranked"),
        (["first"], (), "at least two options"),
        (OPTIONS, ["first"], "name a column twice"),
    ],
)
def test_columns_that_make_no_ranking(ranked, unranked, message):
    with pytest.raises(ValueError, match=message):
        rc.from_rankings(TABLE, "anchor", ranked, unranked=unranked)


def test_ranks_in_place_of_items_get_a_warning():
    table = pd.DataFrame([["a", 2, 1, 4, 3], ["b", 1, 3, 2, 4]], columns=TABLE.columns)
    with pytest.warns(rc.CompletionWarning, match="If they are ranks or positions"):
        count(table)
