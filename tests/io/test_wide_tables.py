"""Tables with an RDM a row, or with a column for each rater."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import NAN, assert_same, upper

import rsa_complete as rc

NAMES = ["fig", "oat", "pea", "yam"]
PAIRS = list(itertools.combinations(NAMES, 2))
RATINGS = np.random.default_rng(0).integers(1, 8, (10, 6)).astype(float)
IDS = np.arange(101, 111)


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, header=True, **options):
        table.to_csv(tmp_path / "table.csv", index=False, header=header)
        return rc.read(tmp_path / "table.csv", **options)

    return save_and_read


def with_covariates(columns):
    """Ten columns, which would be an RDM of five conditions."""
    before = pd.DataFrame({"id": IDS, "age": IDS - 80, "group": IDS % 2})
    return before.join(pd.DataFrame(RATINGS, columns=columns)).assign(start_time=IDS - 70)


@pytest.mark.parametrize("subject", ["id", None])
@pytest.mark.parametrize("spell", ["{}_{}".format, "{}{}".format, "{} vs {}".format])
def test_names_of_pairs_pick_the_columns(read, spell, subject):
    table = with_covariates([spell(*pair) for pair in PAIRS])
    table = table.iloc[:, [0, 1, 2, 5, 3, 4, 9, 8, 7, 6]]
    found = read(table, layout="condensed", subject=subject)
    assert_same(upper(found.sel(condition_a=NAMES, condition_b=NAMES)), RATINGS)
    assert found["subject"].values.tolist() == IDS.tolist()


@pytest.mark.parametrize("subject", ["id", None])
@pytest.mark.parametrize("columns", [[f"Q1_{k}" for k in range(6)], list("uvwxyz")])
def test_covariates_beside_other_names_are_left_out_and_told(read, columns, subject):
    table = with_covariates(columns)
    with pytest.warns(rc.CompletionWarning, match="'age', 'group', 'start_time' do not look like"):
        assert_same(upper(read(table, layout="condensed", subject=subject)), RATINGS)
    assert_same(upper(read(table, layout="condensed", subject=subject, items=columns)), RATINGS)


def test_columns_that_cannot_be_sorted_out(read):
    table = with_covariates(list("uvwxyz")).assign(iq=100)
    with pytest.raises(ValueError, match="Name the columns of the pairs with items="):
        read(table, layout="condensed")
    with pytest.warns(rc.CompletionWarning, match="columns 0, 1, 9 look like ids, ages or times"):
        read(table.iloc[:, :-1], header=False, layout="condensed")


def test_subjects_and_sessions_in_any_column(read):
    table = pd.DataFrame(RATINGS, columns=[f"{a}-{b}" for a, b in PAIRS])
    table = table.assign(who=np.repeat(list("abcde"), 2), day=[1, 2] * 5).iloc[:-1]
    found = read(table, layout="condensed", subject="who", session="day")
    assert_same(upper(found.sel(subject="b", session=2)), RATINGS[3])
    assert np.isnan(upper(found.sel(subject="e", session=2))).all()
    with pytest.raises(ValueError, match="exactly one column 'name'"):
        read(table, layout="condensed", subject="name")


def by_rater(raters, items=PAIRS):
    ratings = RATINGS[: len(raters)].copy()
    ratings[1, 2] = NAN
    table = pd.DataFrame(items, columns=["item1", "item2"])
    return table.join(pd.DataFrame(ratings.T, columns=raters)).iloc[[4, 0, 5, 2, 1, 3]], ratings


@pytest.mark.parametrize("n_raters", [2, 3, 5, 6, 10])
@pytest.mark.parametrize("items", [PAIRS, list(itertools.combinations(range(1, 5), 2))])
def test_a_column_for_each_rater(read, n_raters, items):
    raters = [f"rater{k + 1}" for k in range(n_raters)]
    table, ratings = by_rater(raters, items)
    for found in (read(table), read(table, value=raters), rc.from_pairs(table)):
        assert_same(upper(found), ratings)
        assert found["subject"].values.tolist() == raters


def test_raters_by_name_are_told_and_other_columns_are_no_raters(read):
    table, ratings = by_rater(["ann", "bob", "cyd"])
    with pytest.warns(rc.CompletionWarning, match="each read as a rater"):
        assert_same(upper(read(table)), ratings)
    assert_same(upper(read(table, value=["ann", "bob"], items=[0, 1])), ratings[:2])
    with pytest.raises(ValueError, match="Name the two item columns"):
        read(by_rater(["rating", "rt"])[0])


@pytest.mark.parametrize("layout", [None, "condensed"])
@pytest.mark.parametrize("n_raters", [2, 6])
def test_raters_beside_one_column_that_names_the_pairs(read, n_raters, layout):
    table, ratings = by_rater([f"s{k}" for k in range(n_raters)])
    joined = table.assign(item1=table.item1 + "-" + table.item2).drop(columns="item2")
    for own in (joined, table):
        found = read(own, layout=layout).sel(condition_a=NAMES, condition_b=NAMES)
        assert_same(upper(found), ratings)


def test_a_column_in_another_letter_case_or_with_stray_spaces(read):
    table = pd.DataFrame(RATINGS, columns=[f"{a}-{b}" for a, b in PAIRS])
    table["Subject  ID"] = IDS
    found = read(table, layout="condensed", subject=" subject id")
    assert found["subject"].values.tolist() == IDS.tolist()
    table["SUBJECT ID"] = IDS + 100
    assert read(table, layout="condensed", subject="SUBJECT ID")["subject"][0] == 201
    with pytest.raises(ValueError, match="exactly one column 'subject id'"):
        read(table, layout="condensed", subject="subject id")
