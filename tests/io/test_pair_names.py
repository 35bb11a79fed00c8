"""The ways to join two names into the name of a pair."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, upper
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.adapters.labels.pair_names import spelled_pairs

TRUTH = np.random.default_rng(0).random((4, 10)).round(3)
FIRST, SECOND = np.triu_indices(5, 1)


@pytest.mark.parametrize("form", ["c{}.c{}", "c{}, c{}", "c{}.vs.c{}", "X{}.{}"])
@pytest.mark.parametrize("dims", [0, 1])
def test_joined_names_order_the_pairs(tmp_path, form, dims):
    names = [form.format(b, a) for a, b in zip(FIRST, SECOND, strict=True)]
    table = pd.DataFrame(TRUTH, list("wxyz"), names).iloc[:, np.lexsort((FIRST, SECOND))]
    (table if dims else table.T).to_csv(tmp_path / "a.csv")
    assert_same(upper(rc.read(tmp_path / "a.csv", dims=dims)), TRUTH)


def test_numbers_name_no_pairs(tmp_path):
    values = [1.2, 1.3, 2.3, 1.4, 2.4, 3.4]
    pd.DataFrame({"ann": values, "bob": TRUTH[0, :6]}).to_csv(tmp_path / "a.csv", index=False)
    assert_same(upper(rc.read(tmp_path / "a.csv", dims=0)), [values, TRUTH[0, :6]])


FRUITS = ["fig", "yam", "pear", "kiwi", "lime", "plum"]
RATINGS = np.random.default_rng(1).integers(1, 8, (8, 15)).astype(float)


def survey(form="{}_{}", items=FRUITS):
    return pd.DataFrame(RATINGS, columns=[form.format(*pair) for pair in combinations(items, 2)])


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, items=FRUITS):
        table.set_axis(list("abcdefgh")).to_csv(tmp_path / "a.csv", index_label="id")
        found = rc.read(tmp_path / "a.csv", layout="condensed", subject="id")
        assert set(found["condition_a"].values.tolist()) == set(items)
        return upper(found.sel(condition_a=items, condition_b=items))

    return save_and_read


@pytest.mark.parametrize(
    "form",
    [
        *["{} vs. {}", "{} & {}", "{}__{}", "sim_{}_{}", "{}_{}_1", "Q1_{}-{}_4", "('{}', '{}')"],
        "How alike are {} and {}?",
    ],
)
def test_words_around_the_names_are_no_part_of_them(read, form):
    assert_same(read(survey(form).sample(frac=1, axis=1, random_state=0)), RATINGS)


@pytest.mark.parametrize("form", ["Q{k}_{a}_{b}", "{k}. {a} vs {b}", "Q{k} {a} x {b}"])
def test_each_question_may_have_its_number(read, form):
    table = survey("{}|{}").iloc[:, ::-1]
    halves = [name.split("|") for name in table]
    table.columns = [form.format(k=k, a=a, b=b) for k, (a, b) in enumerate(halves, 1)]
    assert_same(read(table), RATINGS)


@pytest.mark.parametrize("form", ["{}_liking {}_fame", "liking_{} fame_{}"])
def test_two_questions_about_each_item_are_no_silent_conditions(tmp_path, form):
    names = [name for fruit in FRUITS for name in form.format(fruit, fruit).split()]
    survey().assign(**dict.fromkeys(names, 3)).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match="'fame' was read as a condition"):
        rc.read(tmp_path / "a.csv", layout="condensed")


def test_numbers_as_r_spells_them(read):
    numbers = [1, 2, 3, 4, 5, 6]
    assert_same(read(survey("X{}_{}", numbers).iloc[:, ::-1], numbers), RATINGS)


@pytest.mark.parametrize("place", [0, 2, 5])
@pytest.mark.parametrize("mark", ["_", "-", ".", " "])
@pytest.mark.parametrize("long", ["ice{}cream", "fig{}roll", "a{0}b{0}c"])
def test_a_name_may_hold_the_separator(read, long, mark, place):
    items = FRUITS[:5]
    items.insert(place, long.format(mark))
    assert_same(read(survey(f"{{}}{mark}{{}}", items), items), RATINGS)


def test_every_name_may_hold_the_separator(read):
    items = [f"{name}.jpg" for name in FRUITS]
    assert_same(read(survey("{}.{}", items).iloc[:, ::-1], items), RATINGS)


# Ten columns are as many as five conditions would have.
@pytest.mark.parametrize("absent", [[10], [0, 14], [1, 4, 7, 9, 13]], ids=str)
def test_pairs_without_a_column_are_gaps(read, absent):
    expected = np.where(np.isin(np.arange(15), absent), np.nan, RATINGS)
    assert_same(read(survey().drop(columns=survey().columns[absent])), expected)


@pytest.mark.parametrize("slip", ["Fig_Yam", "fig_yamm", "fig yam"])
def test_a_slip_in_one_name_costs_that_pair_alone_and_is_told(read, slip):
    with pytest.warns(rc.CompletionWarning, match=f"'{slip}' were left out"):
        found = read(survey().rename(columns={"fig_yam": slip}))
    assert np.isnan(found[:, 0]).all()
    assert_same(found[:, 1:], RATINGS[:, 1:])


@pytest.mark.parametrize(
    "others",
    [
        list(survey("{}_{}_rt")),
        list(survey("rt_{}_{}")),
        ["start_time", "end_time", "start_date", "end_date"],
    ],
    ids=lambda names: names[0],
)
def test_other_columns_are_set_aside(read, others):
    assert_same(read(survey().assign(**dict.fromkeys(others, 99))), RATINGS)


@pytest.mark.parametrize(
    "others", [list(survey("{}_{}.1")), ["cat_dog", "cat_owl", "dog_owl"]], ids=["repeats", "list"]
)
def test_other_pairs_are_not_set_aside_silently(read, others):
    with pytest.warns(rc.CompletionWarning, match=f"'{others[0]}'.* were left out"):
        assert_same(read(survey().assign(**dict.fromkeys(others, 99))), RATINGS)


@pytest.mark.parametrize("form", ["{}_liking", "liking_{}"])
def test_a_question_about_each_item_is_no_silent_condition(read, form):
    with pytest.warns(rc.CompletionWarning, match="'liking' was read as a condition"):
        read(survey().assign(**{form.format(name): 3 for name in FRUITS}), [*FRUITS, "liking"])


@pytest.mark.parametrize("shape", [(3, 5), (3, 15), (6, 11), (2, 14), (5, 9)], ids=str)
def test_a_grid_of_questions_names_no_pairs(shape):
    assert not spelled_pairs([f"{a + 1}_{b + 1}" for a, b in np.ndindex(shape)])


def test_numbers_that_count_the_columns_name_no_pairs():
    assert not any(spelled_pairs(list(map(str, range(n)))) for n in range(130))


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.integers(8, 25), st.integers(0, 10**6))
def test_any_half_of_the_pairs_is_read_by_name(n, seed):
    rng = np.random.default_rng(seed)
    # Each condition is joined with its two next ones, so that all recur.
    pairs = [(a, b) for a, b in combinations(range(n), 2) if b - a < 3 or rng.random() < 0.5]
    halves = [tuple(f"img_{k}" for k in rng.permutation(pair)) for pair in rng.permutation(pairs)]
    assert spelled_pairs(["age", *map("_".join, halves)]) == dict(enumerate(halves, 1))


@pytest.mark.parametrize("n_morphs", [9, 10, 15])
@pytest.mark.parametrize("header", [True, False, "numbered"])
def test_conditions_may_have_the_names_of_pairs(tmp_path, n_morphs, header):
    morphs = list(survey())[:n_morphs]
    truth = squareform(pdist(np.random.default_rng(0).normal(size=(n_morphs, 3))))
    columns = None if header == "numbered" else morphs
    pd.DataFrame(truth, morphs, columns).to_csv(tmp_path / "a.csv", header=bool(header))
    np.testing.assert_allclose(rc.read(tmp_path / "a.csv"), truth)


VARIANTS = {
    "blocked": ["face", "house", "car", "face_inv", "house_inv", "car_inv"],
    "in turn": ["face", "face_inv", "house", "house_inv", "car", "car_inv"],
    "prefixed": ["red", "dark red", "blue", "dark blue", "green", "pink"],
    "two words": ["cat", "dog", "sea_lion", "polar_bear", "sea_bass", "koala_bear"],
    "numbers": [-60, -30, 0, 30, 60, 90],
}


@pytest.mark.parametrize("items", VARIANTS.values(), ids=list(VARIANTS))
@pytest.mark.parametrize("form", ["{0}_{1}", "{1}_{0}", "{0} vs {1}"])
@pytest.mark.parametrize("has_times", [False, True])
def test_one_name_may_extend_another(read, items, form, has_times):
    table = survey(form, items).iloc[:, ::-1]
    times = {f"{name}_rt": 1500 for name in table if has_times}
    assert_same(read(table.assign(**times), items), RATINGS)


def test_rows_that_are_named_like_a_few_pairs_do_not_turn_the_table(tmp_path):
    regions = ["V1-V2", "V1-V4", "V2-V4", "V1-IT", "V4-IT"]
    survey()[:5].set_axis(regions).to_csv(tmp_path / "a.csv")
    assert_same(upper(rc.read(tmp_path / "a.csv", layout="condensed")), RATINGS[:5])


def test_a_table_whose_rows_and_columns_both_name_every_pair_is_not_turned_silently(tmp_path):
    regions = list(map("-".join, combinations(["V1", "V2", "V4", "IT"], 2)))
    survey()[:6].set_axis(regions).to_csv(tmp_path / "a.csv")
    with pytest.warns(rc.CompletionWarning, match="more than one way"):
        assert_same(upper(rc.read(tmp_path / "a.csv", layout="condensed")), RATINGS[:6])
    assert_same(upper(rc.read(tmp_path / "a.csv", dims=0)), RATINGS[:6].T)


def test_listed_columns_are_not_silently_taken_by_position(tmp_path):
    table = survey().rename(columns={"fig_yam": "Fig_Yam"})
    table.to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match="'Fig_Yam' spell out no pair"):
        rc.read(tmp_path / "a.csv", layout="condensed", items=list(table))
