"""Sorts into piles."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import upper
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc

TABLE = pd.DataFrame({"who": [*"xxxyyy"], "item": [*"abcabd"], "pile": [1, 1, 2, 1, 2, 2]})


def test_shares_and_counts_by_hand():
    rdm, counts = rc.from_sorting(TABLE, "item", "pile", trial="who", return_counts=True)
    np.testing.assert_array_equal(upper(rdm.values), [0.5, 1, 1, 1, 0, np.nan])
    np.testing.assert_array_equal(upper(counts.values), [2, 1, 1, 1, 1, 0])


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.integers(0, 10**6))
def test_against_a_loop_over_the_sorts(seed):
    rng, rows = np.random.default_rng(seed), []
    split, shown = np.zeros((2, 2, 2, 6, 6))
    for who, day, turn in np.ndindex(2, 2, 3):
        piles = {item: rng.integers(3) for item in sorted(rng.permutation(6)[:4])}
        rows += [(who, day, turn, *own) for own in piles.items()]
        for a, b in combinations(piles, 2):
            shown[who, day, a, b] += 1
            split[who, day, a, b] += piles[a] != piles[b]
    table = pd.DataFrame(rows, columns=["who", "day", "turn", "item", "pile"])
    table = table.sample(frac=1, random_state=seed)
    found = rc.from_sorting(
        table, "item", "pile", trial="turn", subject="who", session="day", conditions=range(6)
    )
    np.testing.assert_allclose(upper(found.values), upper(split / np.where(shown, shown, np.nan)))


def test_an_item_in_two_piles_is_named_and_can_be_dropped():
    table = pd.DataFrame([*TABLE.values, ["y", "d", 1]], columns=TABLE.columns)
    with pytest.raises(ValueError, match=r"two piles of one sort, such as 'd'.* in rows 5, 6"):
        rc.from_sorting(table, "item", "pile", trial="who")
    with pytest.warns(rc.CompletionWarning, match="Left out 2 of 7 rows"):
        found = rc.from_sorting(table, "item", "pile", trial="who", invalid="drop")
    xr.testing.assert_identical(found, rc.from_sorting(TABLE[:5], "item", "pile", trial="who"))


def test_sorts_that_are_not_told_apart_say_how():
    with pytest.raises(ValueError, match="trial= to pool them, or with subject="):
        rc.from_sorting(TABLE, "item", "pile")


def test_a_row_that_is_listed_twice_counts_once():
    twice = pd.concat([TABLE, TABLE[:1]])
    found, expected = (rc.from_sorting(own, "item", "pile", trial="who") for own in (twice, TABLE))
    xr.testing.assert_identical(found, expected)


def test_unsorted_items_make_no_pile(tmp_path):
    (tmp_path / "sort.csv").write_text("item,pile\na,cats\nb,NA\nc,NA\nd,cats\n")
    with pytest.raises(ValueError, match="an empty cell in lines 3, 4"):
        rc.from_sorting(tmp_path / "sort.csv", "item", "pile")


def test_slips_in_the_name_of_a_sort_or_of_a_pile_are_noticed():
    with pytest.raises(ValueError, match="a sort with only one item in row 5"):
        rc.from_sorting(TABLE.assign(who=[*"xxxyyz"]), "item", "pile", trial="who")
    with pytest.warns(rc.CompletionWarning, match="look alike"):
        rc.from_sorting(TABLE.assign(pile=["up", "Up", *"babb"]), "item", "pile", trial="who")
    rc.from_sorting(
        TABLE.assign(pile=["up", "up", "b", "Up", "b", "b"]), "item", "pile", trial="who"
    )  # two people's


def test_each_file_is_a_sort(tmp_path):
    for who, own in TABLE.groupby("who"):
        own[["item", "pile"]].to_csv(tmp_path / f"{who}.csv", index=False)
    expected = rc.from_sorting(TABLE, "item", "pile", trial="who")
    xr.testing.assert_identical(rc.from_sorting(tmp_path, "item", "pile"), expected)


def test_denoise_brings_a_few_real_sorts_closer_to_the_others(data_folder):
    table = pd.read_csv(data_folder / "tasks/sort_wallpaper20.csv")
    few = table.subject <= np.unique(table.subject)[4]
    shares, counts = rc.from_sorting(
        table[few], "item", "pile", trial="subject", return_counts=True
    )
    others = rc.from_sorting(table[~few], "item", "pile", trial="subject")
    smooth = rc.denoise(shares, counts=counts, bounds=(0, 1))
    assert ((smooth - others) ** 2).mean() < ((shares - others) ** 2).mean()
