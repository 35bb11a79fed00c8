"""Pivot tables and frames with a MultiIndex, with the pairs along either axis."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, upper

import rsa_complete as rc

FRUITS = np.array(["fig", "yam", "pear", "kiwi", "lime"])
FIRST, SECOND = np.triu_indices(5, 1)
RATINGS = np.random.default_rng(2).integers(1, 8, (6, 10)).astype(float)
NAMES = ["ann", "bob", "cy"]
levels = pd.MultiIndex.from_product

# Each index of the RDMs, with the subjects that it should give.
OWNERS = {
    "sessions": (levels([NAMES, ["pre", "post"]], names=["subject", "session"]), NAMES, 2),
    "numbers": (levels([[7, 8, 9], [1, 2]], names=["participant", "run"]), [7, 8, 9], 2),
    "codes": (levels([["s1", "s2"], [1, 2, 3]], names=[None, "day"]), ["s1", "s2"], 3),
    "ids": (levels([[101, 102, 103], ["pre", "post"]], names=["ID", "visit"]), [101, 102, 103], 2),
}


def saved(table, path):
    (table.to_csv if path.suffix == ".csv" else table.to_excel)(path)
    return path


def pivot(values, owners, items=FRUITS, order=slice(None)):
    pairs = pd.MultiIndex.from_arrays([items[FIRST], items[SECOND]], names=["item1", "item2"])
    return pd.DataFrame(values, owners, pairs).iloc[:, order]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("in_columns", [False, True])
@pytest.mark.parametrize("items", [FRUITS, np.arange(1, 6)], ids=["words", "numbers"])
@pytest.mark.parametrize("order", [np.arange(10), np.lexsort((FIRST, SECOND))], ids=["up", "low"])
@pytest.mark.parametrize("owners", OWNERS)
def test_every_value_keeps_its_pair_and_subject(tmp_path, owners, order, items, in_columns, suffix):
    index, subjects, n_sessions = OWNERS[owners]
    values = RATINGS.copy()
    values[:, 0] = np.nan  # its row looks like the one with the names of the index
    table = pivot(values, index, items, order)
    path = saved(table.T if in_columns else table, tmp_path / f"a{suffix}")
    found = rc.read(path, layout="condensed")
    assert found["condition_a"].values.tolist() == items.tolist()
    assert found["subject"].values.tolist() == np.repeat(subjects, n_sessions).tolist()
    assert_same(upper(found), values)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("in_columns", [False, True])
def test_the_level_of_the_subjects_need_not_be_the_first(tmp_path, in_columns, suffix):
    table = pivot(RATINGS, levels([["pre", "post"], NAMES], names=["session", "subject"]))
    path = saved(table.T if in_columns else table, tmp_path / f"a{suffix}")
    assert rc.read(path, layout="condensed")["subject"].values.tolist() == NAMES * 2


@pytest.mark.parametrize("in_columns", [False, True])
def test_levels_without_a_telling_name_are_told_of(tmp_path, in_columns):
    table = pivot(RATINGS, levels([["pre", "post"], NAMES]))
    path = saved(table.T if in_columns else table, tmp_path / "a.csv")
    with pytest.warns(rc.CompletionWarning, match="'pre', 'post' were taken for the subjects"):
        rc.read(path, layout="condensed")


def test_a_merged_subject_has_all_of_its_sessions(tmp_path):
    path = saved(pivot(RATINGS, OWNERS["sessions"][0]), tmp_path / "a.xlsx")
    found = rc.read(path, layout="condensed", subject="subject", session="session")
    assert found["subject"].values.tolist() == NAMES
    assert_same(upper(found), RATINGS.reshape(3, 2, 10))


def test_a_missing_id_is_not_that_of_the_person_above(tmp_path):
    table = pd.DataFrame(RATINGS, columns=list(map("{}-{}".format, FRUITS[FIRST], FRUITS[SECOND])))
    table.insert(0, "date", [f"May {day}" for day in range(1, 7)])
    table.insert(0, "name", ["ann", "", "bob", "cy", "di", "ed"])
    table.to_csv(tmp_path / "a.csv", index=False)
    assert rc.read(tmp_path / "a.csv", layout="condensed")["subject"].values[1] != "ann"


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("index_name", [None, "subject"])
def test_a_first_person_without_values_is_kept(tmp_path, index_name, suffix):
    people = pd.Index([f"R_{k}x" for k in range(6)], name=index_name)
    values = np.vstack([np.full(10, np.nan), RATINGS[1:]])
    found = rc.read(saved(pivot(values, people), tmp_path / f"a{suffix}"), layout="condensed")
    assert found["subject"].values.tolist() == people.tolist()
    assert_same(upper(found), values)


def test_sessions_are_no_subjects_above_pairs_without_names(tmp_path):
    index = levels([NAMES[:2], ["pre", "post"]], names=["subject", "session"])
    found = rc.read(saved(pd.DataFrame(RATINGS[:4].T, columns=index), tmp_path / "a.csv"), dims=0)
    assert found["subject"].values.tolist() == ["ann", "ann", "bob", "bob"]
    assert_same(upper(found), RATINGS[:4])


def with_first_row(path, items):
    rows = [[*items, 1, 2, 3], *zip(FRUITS[FIRST], FRUITS[SECOND], *RATINGS[:3], strict=True)]
    pd.DataFrame(rows, columns=["a", "b", *NAMES]).to_csv(path, index=False)
    return path


def test_a_practice_trial_is_no_row_of_the_header(tmp_path):
    found = rc.read(with_first_row(tmp_path / "a.csv", ["owl", "elk"]), dims=0)
    assert found["subject"].values.tolist() == NAMES


def test_a_repeated_pair_is_no_row_of_the_header(tmp_path):
    with pytest.raises(ValueError, match="this one holds 11"):
        rc.read(with_first_row(tmp_path / "a.csv", ["fig", "yam"]), dims=0)


@pytest.mark.parametrize("name", ["All", "Grand Total", "patients Total"])
def test_a_margin_is_no_silent_subject(tmp_path, name):
    path = saved(pivot(RATINGS[:4], pd.Index([*NAMES, name])), tmp_path / "a.csv")
    with pytest.warns(rc.CompletionWarning, match="Remove it if it sums up the others"):
        rc.read(path, layout="condensed")


@pytest.mark.parametrize("in_columns", [False, True])
def test_reaction_times_are_no_silent_sessions(tmp_path, in_columns):
    table = pivot(RATINGS, levels([["rating", "rt"], NAMES], names=[None, "subject"]))
    path = saved(table.T if in_columns else table, tmp_path / "a.csv")
    with pytest.warns(rc.CompletionWarning, match="'rating', 'rt' left out"):
        rc.read(path, layout="condensed")


def flat(index, order=slice(None)):
    names = list(map("{}_{}".format, FRUITS[FIRST], FRUITS[SECOND]))
    return pd.DataFrame(RATINGS, index, names).iloc[:, order]


def test_numbers_that_are_called_ids_win_over_groups(tmp_path):
    index = pd.MultiIndex.from_arrays([list("aaabbb"), range(101, 107)], names=["group", "ID"])
    found = rc.read(saved(flat(index), tmp_path / "a.csv"), layout="condensed")
    assert found["subject"].values.tolist() == list(range(101, 107))


def test_a_header_without_names_for_the_index_is_no_title(tmp_path):
    index = pd.MultiIndex.from_arrays([range(101, 107), list("aaabbb")])
    path = saved(flat(index, np.lexsort((FIRST, SECOND))), tmp_path / "a.csv")
    assert_same(upper(rc.read(path, layout="condensed")), RATINGS)


def test_a_row_of_ages_does_not_silently_turn_the_table(tmp_path):
    table = flat([f"s{k}" for k in range(6)]).rename_axis(columns="subject")
    table.insert(0, "age", range(20, 26))
    with pytest.warns(rc.CompletionWarning, match="most are named as pairs"):
        rc.read(saved(table.T, tmp_path / "a.csv"), layout="condensed")


def test_the_empty_row_below_a_header_is_no_subject(tmp_path):
    table = pivot(RATINGS, pd.Index(range(101, 107), name="subject")).reset_index()
    found = rc.read(saved(table, tmp_path / "a.xlsx"), layout="condensed")
    assert found["subject"].values.tolist() == list(range(101, 107))


@pytest.mark.parametrize(
    "others",
    [
        {"session": [1, 2] * 3},
        {"session": ["S1", "S2"] * 3, "run": [1, 2] * 3},
        {"session": [1, 2] * 3, "patient": [1, 1, 0, 0, 0, 0]},
        {"day": [1, 2] * 3, "id": range(6)},
    ],
    ids=str,
)
def test_a_first_column_with_sessions_beside_it_stays_the_subjects(tmp_path, others):
    index = pd.MultiIndex.from_frame(pd.DataFrame({"code": np.repeat(NAMES, 2)} | others))
    found = rc.read(saved(flat(index), tmp_path / "a.csv"), layout="condensed")
    assert found["subject"].values.tolist() == np.repeat(NAMES, 2).tolist()


def test_whoever_rated_the_subjects_is_none_of_them(tmp_path):
    labels = {"ID": np.repeat(NAMES, 2), "session": [1, 2] * 3, "rater": "AB"}
    path = saved(flat(pd.MultiIndex.from_frame(pd.DataFrame(labels))), tmp_path / "a.csv")
    assert set(rc.read(path, layout="condensed")["subject"].values) == set(NAMES)


def test_regions_beside_sessions_are_told_of(tmp_path):
    index = levels([["ann"], [1, 2, 3], ["V1", "IT"]], names=["subject", "session", "roi"])
    with pytest.warns(rc.CompletionWarning, match="'V1', 'IT' left out"):
        rc.read(saved(flat(index), tmp_path / "a.csv"), layout="condensed")


def test_numbered_ids_may_follow_numbered_sessions(tmp_path):
    index = levels([[1, 2], [101, 102, 103]], names=["session", "id"])
    found = rc.read(saved(flat(index), tmp_path / "a.csv"), layout="condensed")
    assert found["subject"].values.tolist() == [101, 102, 103] * 2


def test_sessions_without_subjects_are_told_of(tmp_path):
    index = levels([[101, 102, 103], [1, 2]], names=["record_id", "session"])
    with pytest.warns(rc.CompletionWarning, match="each row was taken for another person"):
        rc.read(saved(flat(index), tmp_path / "a.csv"), layout="condensed")
