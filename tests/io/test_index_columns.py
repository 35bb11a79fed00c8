"""Columns that number the pairs or their items are no RDMs."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, upper

import rsa_complete as rc

TRUTH = np.random.default_rng(0).random((9, 28)).round(3)
TABLE = pd.DataFrame(TRUTH.T, columns=[f"s{k}" for k in range(9)])
FIRST, SECOND = np.triu_indices(8, 1)
SHUFFLED = np.random.default_rng(1).permutation(28)


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, *, index=False, header=True, **options):
        table.to_csv(tmp_path / "a.csv", index=index, header=header)
        return rc.read(tmp_path / "a.csv", **(options or {"dims": 0}))

    return save_and_read


@pytest.mark.parametrize("options", [{"dims": 0}, {"layout": "condensed"}], ids=str)
@pytest.mark.parametrize("places", [(0, 1), (9, 10), (0, 10)], ids=str)
@pytest.mark.parametrize("order", [np.arange(28), SHUFFLED], ids=["sorted", "shuffled"])
@pytest.mark.parametrize("header", [True, False])
def test_columns_of_items_order_the_pairs(read, options, places, order, header):
    table = TABLE.copy()
    table.insert(places[0], "row", SECOND + 1)
    table.insert(places[1], "col", FIRST + 1)
    found = read(table.iloc[order], header=header, **options)
    assert_same(upper(found), TRUTH)
    assert found.condition_a.values.tolist() == list(range(1, 9))


@pytest.mark.parametrize("place", [0, 4, 9])
@pytest.mark.parametrize("index", [True, False])
def test_a_count_of_the_rows_is_left_out(read, place, index):
    table = TABLE.copy()
    table.insert(place, "pair", np.arange(1, 29))
    found = read(table, index=index)
    assert_same(upper(found), TRUTH)
    assert found.subject.values.tolist() == list(TABLE)


def test_names_of_pairs_count_beside_an_index(read):
    table = TABLE.copy()
    table.insert(0, "pair", [f"c{a}_c{b}" for a, b in zip(FIRST, SECOND, strict=True)])
    found = read(table.iloc[SHUFFLED].reset_index(drop=True), index=True)
    assert_same(upper(found.sortby(["condition_a", "condition_b"])), TRUTH)


def test_few_ratings_that_list_every_pair_stay_with_a_warning(read):
    ratings = np.array([[3, 1, 4, 2, 1, 2], [4, 2, 1, 3, 3, 4], [4, 4, 1, 2, 2, 4]])
    with pytest.warns(rc.CompletionWarning, match="could number the pairs"):
        found = read(pd.DataFrame(ratings.T, columns=["s1", "s2", "s3"]))
    assert_same(upper(found), ratings.astype(float))


NAMES = np.array(["fig", "yam", "oat", "pea", "rye", "nut", "bean", "corn"])
SUBJECTS = TABLE.set_axis([f"sub{k:02}" for k in range(9)], axis=1)


def test_the_first_subject_is_no_column_of_ids(read):
    for others in ({"item1": NAMES[FIRST], "item2": NAMES[SECOND]}, {"no": np.arange(28)}):
        assert_same(upper(read(SUBJECTS.assign(**others))), TRUTH)


@pytest.mark.parametrize("place", [1, 7])
def test_one_column_anywhere_may_name_the_pairs(read, place):
    table = TABLE.iloc[:, :6].copy()  # a row of six could be an RDM too
    table.insert(0, "no", SHUFFLED.argsort())
    table.insert(
        place, "pair", [f"{a}_{b}" for a, b in zip(NAMES[FIRST], NAMES[SECOND], strict=True)]
    )
    found = read(table.iloc[SHUFFLED], layout="condensed")
    assert_same(upper(found.sel(condition_a=NAMES, condition_b=NAMES)), TRUTH[:6])


def test_a_column_that_is_named_unlike_the_subjects_is_pointed_out(read):
    with pytest.warns(rc.CompletionWarning, match="'same' were read as RDMs"):
        read(SUBJECTS.assign(same=(FIRST + SECOND) % 2))
