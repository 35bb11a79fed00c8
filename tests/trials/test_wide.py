"""Sorts and arrangements with a column, or an x and a y, for each person."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.cli import main

RNG = np.random.default_rng(0)
TEAS = [f"tea{number}" for number in range(7)]
PEOPLE = ["ann", "bob", "cy", "di"]
PILES = pd.DataFrame(RNG.integers(1, 4, (7, 4)), pd.Index(TEAS, name="tea"), PEOPLE)
XY = (RNG.uniform(0, 60, (7, 2)) + RNG.normal(0, 5, (4, 7, 2))).round(1)  # people roughly agree
PAIRS = [(f"{who}_x", f"{who}_y") for who in PEOPLE]
PLACES = pd.DataFrame(np.hstack(XY), columns=np.ravel(PAIRS)).assign(item=TEAS)
LONG = pd.DataFrame(
    [(who, tea, *XY[p, t]) for p, who in enumerate(PEOPLE) for t, tea in enumerate(TEAS)],
    columns=["trial", "item", "x", "y"],
).assign(person=lambda table: table.trial)


def test_sorts_are_pooled_or_kept_apart():
    pooled = rc.from_sorting(PILES, "tea", PILES.columns)
    np.testing.assert_allclose(squareform(pooled), pdist(PILES, "hamming"))
    each = rc.from_sorting(PILES, "tea", PEOPLE, subject="column")
    for who in PEOPLE:
        np.testing.assert_array_equal(
            squareform(each.sel(subject=who)), pdist(PILES[[who]], "hamming")
        )


def test_a_row_may_be_a_person_and_a_column_an_item():
    turned = PILES.T.rename_axis("who")
    assert rc.from_sorting(turned, "column", TEAS).equals(rc.from_sorting(PILES, "tea", PEOPLE))
    each = rc.from_sorting(turned, "column", TEAS, subject="who")
    assert each.equals(rc.from_sorting(PILES, "tea", PEOPLE, subject="column"))


@pytest.mark.parametrize(("cell", "missing"), [(np.nan, None), ("NA", None), (0, 0), (-9.0, -9)])
def test_an_item_that_a_person_did_not_sort_is_a_gap(cell, missing):
    table = PILES.astype(object)
    table.iloc[:2, 0] = cell
    shares, counts = rc.from_sorting(table, "tea", PEOPLE, missing=missing, return_counts=True)
    assert (counts.values[0, 1], counts.values[2, 3]) == (3, 4)
    assert shares.values[0, 1] == pytest.approx(pdist(PILES.iloc[:2, 1:], "hamming")[0])


def test_sessions_may_lie_below_each_other():
    table = pd.concat({"mon": PILES, "tue": PILES % 2}, names=["day"]).reset_index()
    found = rc.from_sorting(table, "tea", PEOPLE, session="day")
    np.testing.assert_allclose(squareform(found.sel(session="tue")), pdist(PILES % 2, "hamming"))


@pytest.mark.parametrize("piles", [[], ["ann", "ANN"], ["ann", "tea"]])
def test_a_list_that_makes_no_sorts(piles):
    with pytest.raises(ValueError, match=r"empty|listed twice"):
        rc.from_sorting(PILES, "tea", piles)


def test_positions_are_pooled_or_kept_apart():
    for position in (PAIRS, np.ravel(PAIRS)):
        xr.testing.assert_allclose(
            rc.from_arrangements(PLACES, "item", position), rc.from_arrangements(LONG)
        )
    each = rc.from_arrangements(PLACES, "item", PAIRS, subject="column")
    distances = pdist(XY[1])
    np.testing.assert_allclose(
        squareform(each.sel(subject="bob")), distances / np.sqrt(np.mean(distances**2))
    )


def test_positions_under_two_rows_of_header_or_in_one_cell():
    right = rc.from_arrangements(LONG, trial=None, subject="trial")
    header = pd.MultiIndex.from_product([PEOPLE, ["x", "y"]])
    table = pd.DataFrame(np.hstack(XY), pd.Index(TEAS, name="item"), header).reset_index()
    xr.testing.assert_allclose(
        rc.from_arrangements(table, 0, list(header), subject="column"), right
    )
    cells = {who: [str(place) for place in XY[p].tolist()] for p, who in enumerate(PEOPLE)}
    found = rc.from_arrangements(cells | {"item": TEAS}, "item", PEOPLE, subject="column")
    xr.testing.assert_allclose(found, right)


def test_an_unplaced_item_is_a_gap_and_half_a_position_an_error():
    table = PLACES.copy()
    table.loc[0, "ann_x"] = np.nan
    with pytest.raises(ValueError, match="empty or no number in row 0"):
        rc.from_arrangements(table, "item", PAIRS)
    table.loc[0, "ann_y"] = np.nan
    xr.testing.assert_allclose(
        rc.from_arrangements(table, "item", PAIRS), rc.from_arrangements(LONG[1:])
    )


def test_all_the_xs_before_all_the_ys_are_refused():
    for position in (np.transpose(PAIRS).ravel(), np.transpose(PAIRS[:2]).tolist()):
        with pytest.raises(ValueError, match="'ann_x' and 'bob_x' are not the x and the y"):
            rc.from_arrangements(PLACES, "item", position)


def test_files_and_flags(tmp_path):
    sorts, places, out = (str(tmp_path / name) for name in ("sorts.csv", "places.csv", "out.nc"))
    PILES.rename_axis(None).to_csv(sorts, sep=";")  # R's row names have no header
    PLACES.to_csv(places, sep=";", decimal=",", index=False)
    assert rc.read(sorts, items=[0], pile=PEOPLE).equals(rc.from_sorting(PILES, "tea", PEOPLE))
    assert main(["fill", sorts, "-o", out, "--items", "0", "--piles", *PEOPLE]) == 0
    np.testing.assert_allclose(squareform(rc.read(out)), pdist(PILES, "hamming"))
    flags = ["--overwrite", "--items", "item", "--positions", *np.ravel(PAIRS)]
    assert main(["fill", places, "-o", out, *flags]) == 0
    np.testing.assert_allclose(rc.read(out), rc.from_arrangements(LONG))


def test_the_fit_counts_a_copy_of_a_trial_once():
    twice = pd.concat([LONG, LONG[:7].assign(trial="eve")])
    found = rc.fit_arrangements(twice)
    assert found.attrs["n_held_out"] == 4
    xr.testing.assert_identical(found, rc.fit_arrangements(PLACES, "item", PAIRS))
    # Two subjects may well agree.
    assert rc.fit_arrangements(twice, trial=None, subject="trial").attrs["n_held_out"] == 5


def test_a_row_of_totals_is_doubted():
    table = pd.concat([PILES, PILES.sum().to_frame("Total").T]).rename_axis("tea")
    with pytest.warns(rc.CompletionWarning, match="'Total' was read as an item"):
        rc.from_sorting(table, "tea", PEOPLE)


def test_a_code_is_missing_with_a_decimal_comma_too(tmp_path):
    table = PILES.astype(float)
    table.iloc[:2, 0] = -99
    table.to_csv(tmp_path / "sorts.csv", sep=";", decimal=",", float_format="%.2f")
    found = rc.from_sorting(tmp_path / "sorts.csv", "tea", PEOPLE, missing=-99)
    assert found.equals(rc.from_sorting(table.mask(table < 0), "tea", PEOPLE))


def test_a_pile_called_none_is_doubted():
    table = PILES.replace({1: "None", 2: "Mild", 3: "Strong"})
    with pytest.warns(rc.CompletionWarning, match="'None' were taken for unsorted"):
        rc.from_sorting(table, "tea", PEOPLE)


@pytest.mark.parametrize("header", ["Product,101,101,102,102", ",X,Y,X,Y", ",ann,,bob,\n,X,Y,X,Y"])
def test_counted_columns_below_a_header_that_repeats_its_names(header, tmp_path):
    body = PLACES.set_index("item").iloc[:, :4].to_csv(header=False)
    (tmp_path / "day1.csv").write_text(f"{header}\n{body}")
    for source in (tmp_path / "day1.csv", tmp_path):
        found = rc.from_arrangements(source, 0, [(1, 2), (3, 4)])
        xr.testing.assert_allclose(found, rc.from_arrangements(LONG[:14]))


def test_a_first_row_that_could_number_the_people_is_doubted(tmp_path):
    PILES.set_axis(range(101, 105), axis=1).to_csv(tmp_path / "sorts.csv")
    with pytest.warns(rc.CompletionWarning, match="could be a header"):
        rc.from_sorting(tmp_path / "sorts.csv", 0, [1, 2, 3, 4])


@pytest.mark.parametrize("header", [False, ["Stimulus", "group"], ["tea", "heap"]])
def test_a_sort_of_two_counted_columns(header, tmp_path):
    PILES["ann"].reset_index().to_csv(tmp_path / "ann.csv", header=header, index=False)
    assert rc.from_sorting(tmp_path / "ann.csv", 0, 1).equals(rc.from_sorting(PILES, "tea", "ann"))


def test_each_file_may_have_other_people(tmp_path):
    PILES[PEOPLE[:2]].to_csv(tmp_path / "day1.csv")
    PILES[PEOPLE[2:]].to_csv(tmp_path / "day2.csv")
    found = rc.from_sorting(tmp_path, "tea", PEOPLE, subject="column")
    assert found.equals(rc.from_sorting(PILES, "tea", PEOPLE, subject="column"))
    with pytest.raises(ValueError, match="Name the columns of all the files"):
        rc.from_sorting(tmp_path, 0, [1, 2])


def test_counted_columns_line_up_whatever_each_file_calls_them(tmp_path):
    for who in PEOPLE:
        PILES[who].to_csv(tmp_path / f"{who}.csv", header=who != "cy")
    assert rc.from_sorting(tmp_path, 0, 1).equals(rc.from_sorting(PILES, "tea", PEOPLE))


def test_the_rows_that_qualtrics_adds_are_no_people(tmp_path):
    turned = PILES.T.rename_axis("id").astype(object)
    added = [[f"Sort - {tea}" for tea in TEAS], [f'{{"ImportId":"QID1_{n}"}}' for n in range(7)]]
    top = pd.DataFrame(added, pd.Index(["Response ID", "x"], name="id"), turned.columns)
    pd.concat([top, turned]).to_csv(tmp_path / "survey.csv")
    found = rc.from_sorting(tmp_path / "survey.csv", "column", TEAS)
    assert found.equals(rc.from_sorting(PILES, "tea", PEOPLE))
