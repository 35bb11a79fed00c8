"""Names that are not read as pairs, but whose words show whether SciPy's order is right."""

from itertools import combinations, product

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import assert_same, upper

import rsa_complete as rc

FRUITS = ["fig", "yam", "pear", "kiwi", "lime", "plum"]
RATINGS = np.random.default_rng(1).integers(1, 8, (8, 15)).astype(float)
FIRST, SECOND = np.triu_indices(6, 1)
ORDERS = {
    "lower": np.lexsort((FIRST, SECOND)),
    "shuffled": np.random.default_rng(0).permutation(15),
    "one swap": [*range(13), 14, 13],
}
FORMS = [
    *["Q2.{k}_{a}_{b}", "Q1_{k}_{a}_{b}", "Question {k}: {a} vs {b}", "{k}. {A} vs {b}"],
    *["{a}_{b}_Q{k}", "{A}{B}", "{a} ~ {b}", "Q2.{k}_{i}_{j}", "r{i}c{j}"],
    *["d{i}{j}", "{a}{b}", "G01Q01[{a}{b}]"],
]
UNREAD = "share words as the names of pairs do"


def names_of(form, order=range(15), items=FRUITS):
    def name(k, i, j):
        a, b = items[i], items[j]
        return form.format(k=k, i=i + 1, j=j + 1, a=a, b=b, A=a.title(), B=b.title())

    return [name(k, FIRST[pair], SECOND[pair]) for k, pair in enumerate(order, 1)]


@pytest.fixture(params=["header", "named subjects", "rows", "coordinate"])
def read(request, tmp_path):
    def with_names(names):
        table, path = pd.DataFrame(RATINGS, list("abcdefgh"), names), tmp_path / "a.csv"
        if request.param == "coordinate":
            array = xr.DataArray(RATINGS, {"pair": names}, ("subject", "pair"))
            return rc.complete(array, dims="pair").values
        if request.param == "rows":
            table.T.to_csv(path)
            return upper(rc.read(path, dims=0))
        table.to_csv(path, index_label="id")
        how = {"subject": "id"} if request.param == "named subjects" else {}
        return upper(rc.read(path, layout="condensed", **how))

    return with_names


@pytest.mark.parametrize("order", ORDERS.values(), ids=list(ORDERS))
@pytest.mark.parametrize("form", FORMS)
def test_another_order_is_told_of(read, form, order):
    with pytest.warns(rc.CompletionWarning, match=UNREAD):
        read(names_of(form, order))


@pytest.mark.parametrize("form", FORMS)
def test_scipys_order_needs_no_warning(read, form):
    assert_same(read(names_of(form)), RATINGS)


def test_a_large_rdm_is_judged_by_its_first_conditions():
    names = [f"Q1.{k} c{a} or c{b}" for k, (a, b) in enumerate(combinations(range(60), 2))]
    array = xr.DataArray(np.linspace(1, 2, len(names)), {"pair": names}, "pair")
    rc.complete(array, dims="pair")
    with pytest.warns(rc.CompletionWarning, match=UNREAD):
        rc.complete(array[::-1], dims="pair")


def test_conditions_may_share_words(read):
    items = list(map(" ".join, product(["red", "blue"], ["car", "hat", "cup"])))
    assert_same(read(names_of("Q2.{k} {a} or {b}", items=items)), RATINGS)
    with pytest.warns(rc.CompletionWarning, match=UNREAD):
        read(names_of("Q2.{k} {a} or {b}", ORDERS["lower"], items))


@pytest.mark.parametrize(
    "names",
    [
        list(map("_".join, product(["cat", "dog", "owl"], FRUITS[:5]))),
        [f"Q{row}_{column}" for row in range(2, 7) for column in range(1, row)],
    ],
    ids=["two sets", "growing blocks"],
)
def test_other_names_of_pairs_are_told_of(read, names):
    with pytest.warns(rc.CompletionWarning, match=UNREAD):
        read(names)


@pytest.mark.parametrize(
    "names",
    [
        [f"pair {k} (rating)" for k in range(15)],
        [f"V{k}" for k in range(11, 26)],
        [f"Q2.{block}_{k}" for block in (9, 3, 5) for k in range(1, 6)],
        [f"Q{block}{letter}" for block in (1, 2, 3) for letter in "abcde"],
        [f"G01Q0{block}[SQ00{k}]" for block in (1, 2) for k in range(1, 7 + block)],
        [f"Q{block}_{k}" for block, k in product((1, 2), range(1, 9))][:15],
        [f"Q{k}_{'ab'[k % 2]}{'xyz'[k % 3]}" for k in range(15)],
    ],
    ids=lambda names: names[0],
)
def test_names_that_only_count_need_no_warning(tmp_path, names):
    pd.DataFrame(RATINGS, columns=names).to_csv(tmp_path / "a.csv", index=False)
    assert_same(upper(rc.read(tmp_path / "a.csv", layout="condensed")), RATINGS)


@pytest.mark.parametrize("form", ["Q2.{k}_{a}_{b}", "sim{i}v{j}"])
def test_listing_the_columns_does_not_hide_another_order(tmp_path, form):
    names = names_of(form, ORDERS["lower"])
    pd.DataFrame(RATINGS, columns=names).to_csv(tmp_path / "a.csv", index=False)
    with pytest.warns(rc.CompletionWarning, match=UNREAD):
        rc.read(tmp_path / "a.csv", layout="condensed", items=names)


def test_an_item_may_be_written_once_for_a_block_of_rows(tmp_path):
    first, second = (pd.Series(FRUITS)[own[ORDERS["lower"]]] for own in (SECOND, FIRST))
    table = pd.DataFrame({"a": first.mask(first.duplicated()).values, "b": second.values})
    table.assign(ann=RATINGS[0], bob=RATINGS[1]).to_csv(tmp_path / "a.csv", index=False)
    found = rc.read(tmp_path / "a.csv", dims=0).sel(condition_a=FRUITS, condition_b=FRUITS)
    assert_same(upper(found)[:, ORDERS["lower"]], RATINGS[:2])


def test_two_coordinates_with_only_some_pairs_are_not_silently_taken_for_all():
    first, second = zip(*list(combinations(FRUITS, 2))[:10], strict=True)
    coords = {"a": ("pair", list(first)), "b": ("pair", list(second))}
    with pytest.warns(rc.CompletionWarning, match=UNREAD):
        rc.complete(xr.DataArray(RATINGS[0, :10], coords, "pair"), dims="pair")


@pytest.mark.parametrize("form", ["{}-{}", "{}_{}", "({}, {})", "{} \N{EN DASH} {}"])
def test_a_column_of_pairs_may_have_items_that_hold_the_separator(form):
    items = ["t-shirt", "ice_cream", *FRUITS[:4]]
    table = pd.DataFrame(RATINGS, columns=[form.format(*pair) for pair in combinations(items, 2)])
    long = table.reset_index(names="who").melt("who", var_name="pair")[::-1]
    found = rc.from_pairs(long, items="pair", value="value", subject="who", conditions=items)
    assert_same(upper(found.sortby("subject")), RATINGS)


def test_a_column_that_cannot_be_cut_into_pairs_is_refused_with_the_reason():
    table = pd.DataFrame({"pair": names_of("{a}{b}"), "value": RATINGS[0]})
    with pytest.raises(ValueError, match="'pair' could not all be cut into two"):
        rc.from_pairs(table, items="pair", value="value")
