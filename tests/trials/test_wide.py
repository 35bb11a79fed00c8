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
XY = RNG.uniform(0, 60, (4, 7, 2)).round(1)
PAIRS = [(f"{who}_x", f"{who}_y") for who in PEOPLE]
PLACES = pd.DataFrame(np.hstack(XY), columns=np.ravel(PAIRS)).assign(item=TEAS)
LONG = pd.DataFrame(
    [(who, tea, *XY[p, t]) for p, who in enumerate(PEOPLE) for t, tea in enumerate(TEAS)],
    columns=["trial", "item", "x", "y"],
)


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
    with pytest.raises(ValueError, match=r"empty|distinct names, and no other role"):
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


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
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
