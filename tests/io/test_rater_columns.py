"""Tables with a column for each rater, and other columns beside them."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, upper

import rsa_complete as rc

FRUITS = ["fig", "yam", "pear", "kiwi", "lime", "plum"]
RATERS = [f"P{number:02}" for number in range(1, 9)]
RATINGS = np.random.default_rng(1).integers(1, 8, (8, 15)).astype(float)
EXTRAS = {"SD": RATINGS.std(axis=0), "no": range(1, 16), "kind": ["near", "far", "far"] * 5}


def by_raters():
    pairs = list(map("-".join, combinations(FRUITS, 2)))
    return pd.DataFrame({"pair": pairs} | dict(zip(RATERS, RATINGS, strict=True)))


@pytest.mark.parametrize("extra", EXTRAS)
@pytest.mark.parametrize("is_split", [False, True])
def test_the_items_are_found_beside_listed_raters(tmp_path, extra, is_split):
    table = by_raters().assign(**{extra: EXTRAS[extra]})
    if is_split:
        table[["a", "b"]] = table.pop("pair").str.split("-", expand=True)
    table[::-1].to_csv(tmp_path / "a.csv", index=False)
    found = rc.read(tmp_path / "a.csv", value=RATERS)
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS)


KINDS = {"cat1": ["sweet", "sour", "sour"] * 5, "cat2": ["sour"] * 9 + ["sweet"] * 6}


@pytest.mark.parametrize(
    "others", [{}, KINDS, {"type": ["sweet-sour", "sour-sour", "sour-sweet"] * 5}], ids=len
)
def test_the_column_that_tells_the_pairs_apart_holds_the_items(tmp_path, others):
    pd.DataFrame(others).join(by_raters(), how="right").to_csv(tmp_path / "a.csv", index=False)
    found = rc.read(tmp_path / "a.csv", value=RATERS[:6])  # two raters are left out
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS[:6])


def test_one_column_of_a_long_table_may_name_the_pairs():
    long = by_raters().melt("pair", var_name="who")
    found = rc.from_pairs(long, items="pair", value="value", subject="who", conditions=FRUITS)
    assert_same(upper(found), RATINGS)


def test_labels_that_name_no_pairs_are_not_silently_taken_for_items(tmp_path):
    table = by_raters().assign(pair=[f"pair_{n}" for n in range(15)], kind=EXTRAS["kind"])
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match="no two clearly hold the items"):
        rc.read(tmp_path / "a.csv", value=RATERS)
    table.assign(SD=EXTRAS["SD"]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(ValueError, match="no two clearly hold the items"):
        rc.read(tmp_path / "a.csv", value=RATERS)


def test_pairs_of_words_may_share_no_word(tmp_path):
    words = {"word1": [f"a{n}" for n in range(15)], "word2": [f"b{n}" for n in range(15)]}
    by_raters().drop(columns="pair").assign(**words).to_csv(tmp_path / "a.csv", index=False)
    found = rc.read(tmp_path / "a.csv", value=RATERS)
    assert_same(found.sel(condition_a="a3", condition_b="b3").values, RATINGS[:, 3])


def test_a_summary_beside_coded_raters_is_no_silent_subject(tmp_path):
    by_raters().assign(SD=EXTRAS["SD"]).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match="'SD' were read as RDMs"):
        rc.read(tmp_path / "a.csv")


def test_categories_are_not_taken_for_numbered_items():
    first, second = np.triu_indices(6, 1)
    kinds = np.array([*"AAABBB"])
    labels = {"stim1": first + 1, "stim2": second + 1, "cat1": kinds[first], "cat2": kinds[second]}
    table = by_raters().drop(columns="pair").assign(**labels)
    with pytest.raises(ValueError, match="Name those two with items="):
        rc.from_pairs(table, value=RATERS)
    assert_same(upper(rc.from_pairs(table.drop(columns="cat2"), value=RATERS)), RATINGS)


def test_times_are_not_taken_for_the_items_where_a_pair_is_repeated():
    table = by_raters().iloc[[*range(15), 0]].assign(rt1=range(400, 416), rt2=range(500, 516))
    with pytest.raises(ValueError, match="Name those two with items="):
        rc.from_pairs(table, value=RATERS)


def test_unlisted_raters_are_not_taken_for_items_of_two_sets():
    def with_words(*names):
        words = {name: [f"{name}{letter}" for letter in "abcdefghijklmno"] for name in names}
        return by_raters().drop(columns="pair").assign(**words)

    assert rc.from_pairs(with_words("word1", "word2"), value=RATERS[:6]).shape == (6, 30, 30)
    with pytest.raises(ValueError, match="Name those two with items="):
        timed = with_words("cue", "target").assign(rt1=range(400, 415), rt2=range(500, 515))
        rc.from_pairs(timed, value=RATERS[:6])


@pytest.mark.parametrize("items", [FRUITS, [0.5, 1.0, 1.5, 2.0, 2.5, 3.0]], ids=["text", "sizes"])
def test_unlisted_raters_are_no_items_where_pairs_are_repeated(items):
    table = pd.DataFrame([*combinations(items, 2)] * 2, columns=["stim1", "stim2"])
    table[RATERS] = np.hstack([RATINGS, RATINGS[::-1]]).T
    found = rc.from_pairs(table, value=RATERS[:6])
    expected = rc.from_pairs(table, value=RATERS[:6], items=["stim1", "stim2"])
    assert found.shape == (6, 6, 6) and found.equals(expected)


@pytest.mark.parametrize(
    ("others", "n_times"), [(["list1", "list2"], 1), (["eve", "gus"], 2)], ids=["tie", "repeats"]
)
def test_numbered_items_are_not_guessed_among_other_numbers(others, n_times):
    counts = np.arange(15 * n_times)
    table = pd.DataFrame(dict(zip(others, [counts // 6, counts % 6], strict=True)))
    table[["cue", "target"]] = [*combinations(range(101, 107), 2)] * n_times
    table[RATERS] = np.tile(RATINGS, n_times).T
    with pytest.raises(ValueError, match="Name those two with items="):
        rc.from_pairs(table, value=RATERS)


def test_clock_times_are_not_taken_for_the_items():
    times = [f"10:{minute}" for minute in range(10, 27)]
    table = by_raters().iloc[[*range(15), 0]].assign(start=times[:-1], end=times[1:])
    with pytest.raises(ValueError, match="Name those two with items="):
        rc.from_pairs(table, value=RATERS)
