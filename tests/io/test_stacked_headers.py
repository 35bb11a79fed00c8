"""Wide tables with several rows of header, as Qualtrics and pandas write them."""

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, upper

import rsa_complete as rc

FRUITS = ["fig", "yam", "pear", "kiwi", "lime", "plum"]
RATINGS = np.random.default_rng(1).integers(1, 8, (8, 15)).astype(float)
FIRST, SECOND = np.triu_indices(6, 1)
LOWER = np.lexsort((FIRST, SECOND))
PEOPLE = [f"R_{letter}" for letter in "abcdefgh"]
NAMED, ASKED = "{a}_{b}", "How similar are these? - {a} - {b}"
IDS = '{{"ImportId":"QID1_{k}"}}'


def cells_of(form, order=LOWER):
    pairs = enumerate(order, 1)
    return [form.format(k=k, a=FRUITS[FIRST[own]], b=FRUITS[SECOND[own]]) for k, own in pairs]


def survey(path, forms, order=LOWER):
    """The pairs' columns have a header of each form, beside more columns of other things."""
    others = [f"Field{letter}" for letter in "ABCDEFGHIJKLMNOP"]
    starts = [["ResponseId", *others], ["Response ID", *map(str.lower, others)]]
    starts.append(['{"ImportId":"_recordId"}'] * 17)
    headers = [start + cells_of(form, order) for start, form in zip(starts, forms, strict=False)]
    body = [[name, *[100] * 16, *own[order]] for name, own in zip(PEOPLE, RATINGS, strict=True)]
    table = pd.DataFrame(headers + body)
    (table.to_csv if path.suffix == ".csv" else table.to_excel)(path, header=False, index=False)
    return path


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("subject", ["ResponseId", "Response ID", 0])
@pytest.mark.parametrize(
    "forms",
    [
        (NAMED, ASKED, IDS),
        (NAMED, "Question {k}", IDS),
        (NAMED, "Question {k}"),
        (NAMED, "Response"),
        ("Q1_{k}", ASKED, IDS),
        ("Q1_{k}", ASKED),
    ],
    ids=str,
)
def test_any_row_of_the_header_may_name_the_pairs(tmp_path, forms, subject, suffix):
    found = rc.read(survey(tmp_path / f"a{suffix}", forms), layout="condensed", subject=subject)
    assert found["subject"].values.tolist() == PEOPLE
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS)


def test_listed_columns_are_ordered_by_their_questions(tmp_path):
    path = survey(tmp_path / "a.csv", ("Q1_{k}", ASKED, IDS))
    found = rc.read(path, layout="condensed", subject="ResponseId", items=cells_of("Q1_{k}"))
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS)


def test_questions_that_are_not_read_may_still_speak_against_the_order(tmp_path):
    forms = "Q1_{k}", "Is {a} like, or unlike, {b}?", IDS
    how = {"layout": "condensed", "subject": "ResponseId", "items": cells_of("Q1_{k}")}
    with pytest.warns(rc.CompletionWarning, match="share words as the names of pairs do"):
        rc.read(survey(tmp_path / "a.csv", forms), **how)
    in_order = survey(tmp_path / "b.csv", forms, np.arange(15))
    assert_same(upper(rc.read(in_order, **how)), RATINGS)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("index_name", [None, "subject", "roi"])
@pytest.mark.parametrize("halves", [("{a}", "{b}"), ("{b}", "{a}")], ids=str)
def test_each_item_of_a_pair_may_have_a_row_of_the_header(tmp_path, halves, index_name, suffix):
    columns = pd.MultiIndex.from_arrays(list(map(cells_of, halves)))
    table = pd.DataFrame(RATINGS[:, LOWER], pd.Index(PEOPLE, name=index_name), columns)
    path = tmp_path / f"a{suffix}"
    (table.to_csv if suffix == ".csv" else table.to_excel)(path)  # a workbook merges cells
    found = rc.read(path, layout="condensed")
    assert found["subject"].values.tolist() == PEOPLE
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS)


def test_two_rows_that_number_the_items_are_no_silent_subjects(tmp_path):
    columns = pd.MultiIndex.from_arrays([[1, 1, 2, 1, 2, 3], [2, 3, 3, 4, 4, 4]])
    pd.DataFrame(RATINGS[:, :6], PEOPLE, columns).to_csv(tmp_path / "a.csv")
    with pytest.warns(rc.CompletionWarning, match="first two rows list every pair"):
        rc.read(tmp_path / "a.csv", layout="condensed")


@pytest.mark.filterwarnings("ignore:.plum. was read as a condition")
@pytest.mark.parametrize("place", [0, 4, 7, 14])
@pytest.mark.parametrize(
    "slip",
    [("similar", "similiar"), ("?", ""), (" and ", " & "), ("How similar are ", "")],
    ids=str,
)
def test_a_question_that_is_worded_otherwise_is_told_of(tmp_path, slip, place):
    questions = cells_of("How similar are {a} and {b}?")
    questions[place] = questions[place].replace(*slip)
    rows = [cells_of("Q{k}"), questions, *RATINGS[:, LOWER]]
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", header=False, index=False)
    with pytest.warns(rc.CompletionWarning, match="were left out, though they look like pairs"):
        found = rc.read(tmp_path / "a.csv", layout="condensed")
    assert set(found["condition_a"].values) == set(FRUITS)
    expected = np.where(np.arange(15) == LOWER[place], np.nan, RATINGS)
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), expected)


def test_of_two_rows_of_names_the_lower_names_the_rdms(tmp_path):
    rows = [["Pair", "A.B.", "C.D.", "E.F."], ["pair", "ann", "bob", "cy"]]
    rows += zip(cells_of(NAMED), *RATINGS[:3, LOWER], strict=True)
    pd.DataFrame(rows).to_csv(tmp_path / "a.csv", header=False, index=False)
    found = rc.read(tmp_path / "a.csv", dims=0)
    assert found["subject"].values.tolist() == ["ann", "bob", "cy"]
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS[:3])


@pytest.mark.parametrize("dims", [0, 1])
@pytest.mark.parametrize("items", [FRUITS, ["a", "a_inv", "b", "b_inv", "c", "c_inv"]], ids=str)
def test_a_ring_of_six_pairs_is_no_whole_rdm_of_four_items(tmp_path, items, dims):
    pairs = pd.MultiIndex.from_arrays([items, np.roll(items, 1)], names=["one", "other"])
    table = pd.DataFrame(RATINGS[:, :6], PEOPLE, pairs)
    (table if dims else table.T).to_csv(tmp_path / "a.csv")
    found = rc.read(tmp_path / "a.csv", dims=dims).sel(condition_a=items, condition_b=items)
    assert_same(found.values[:, range(6), np.roll(range(6), 1)], RATINGS[:, :6])
    assert np.isnan(upper(found)).sum() == 8 * 9


@pytest.mark.filterwarnings("ignore:.* was read as a condition")
@pytest.mark.parametrize("place", range(15))
def test_no_condition_is_lost_silently_with_one_question(tmp_path, place):
    drinks = np.array(["tea", "green tea", "coffee", "iced coffee", "milk", "oat milk"])
    questions = list(map("How similar are {} and {}?".format, drinks[FIRST], drinks[SECOND]))
    questions[place] = questions[place].replace("similar", "alike")
    pd.DataFrame(RATINGS, columns=questions).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match="were left out, though they look like pairs"):
        rc.read(tmp_path / "a.csv", layout="condensed")


@pytest.mark.parametrize("index_name", [None, "subject"])
def test_a_last_column_may_have_its_name_in_the_upper_row_alone(tmp_path, index_name):
    columns = pd.MultiIndex.from_arrays([cells_of("{a}"), cells_of("{b}")])
    table = pd.DataFrame(RATINGS[:, LOWER], pd.Index(PEOPLE, name=index_name), columns)
    table["age", ""] = 25
    table.to_csv(tmp_path / "a.csv")
    found = rc.read(tmp_path / "a.csv", layout="condensed")
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS)


@pytest.mark.filterwarnings("ignore:Each RDM has several labels")
@pytest.mark.parametrize(
    "levels", [[["vis", "aud"]] * 2, [["s1", "s2", "s3"], ["pre", "post"]]], ids=str
)
def test_two_rows_may_label_the_rdms_and_not_their_pairs(tmp_path, levels):
    columns = pd.MultiIndex.from_product(levels)
    values = RATINGS[: len(columns)]
    pd.DataFrame(values.T[LOWER], cells_of(NAMED), columns).to_csv(tmp_path / "a.csv")
    found = rc.read(tmp_path / "a.csv", layout="condensed")
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), values)


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("level_names", [[None, "run"], ["subject", "session"]], ids=str)
def test_the_names_of_an_index_of_pairs_are_no_conditions(tmp_path, level_names, suffix):
    index = pd.MultiIndex.from_arrays([cells_of("{a}"), cells_of("{b}")], names=["item1", "item2"])
    columns = pd.MultiIndex.from_product(
        [["s1", "s2", "s3", "s4"], ["pre", "post"]], names=level_names
    )
    table, path = pd.DataFrame(RATINGS.T[LOWER], index, columns), tmp_path / f"a{suffix}"
    (table.to_csv if suffix == ".csv" else table.to_excel)(path)
    found = rc.read(path, dims=0)
    assert found.shape == (8, 6, 6)
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), RATINGS)


def test_the_name_of_the_index_is_no_subject_below_one_merged_cell(tmp_path):
    columns = pd.MultiIndex.from_product([["rating"], cells_of(NAMED)])
    table = pd.DataFrame(RATINGS[:, LOWER], pd.Index(PEOPLE, name="subject"), columns)
    table.to_excel(tmp_path / "a.xlsx")
    found = rc.read(tmp_path / "a.xlsx", layout="condensed", subject="subject")
    assert found["subject"].values.tolist() == PEOPLE


def test_crossed_labels_above_rows_of_pairs_are_no_squares(tmp_path):
    index = pd.MultiIndex.from_arrays([cells_of("{a}"), cells_of("{b}")], names=["item1", "item2"])
    values = np.vstack([RATINGS, RATINGS[:1]])
    columns = pd.MultiIndex.from_product([["face", "word", "scene"]] * 2)
    table = pd.DataFrame(values.T[LOWER], index, columns)
    table.reset_index().to_csv(tmp_path / "a.csv", index=False)
    found = rc.read(tmp_path / "a.csv", layout="condensed")
    assert_same(upper(found.sel(condition_a=FRUITS, condition_b=FRUITS)), values)
