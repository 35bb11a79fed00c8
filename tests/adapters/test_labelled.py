from itertools import permutations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_dataarray, assert_same, assert_same_labels, names, squares, study

import rsa_complete as rc

PARTIAL = study(4, 6)[1]
ARRAY = as_dataarray(PARTIAL)
FILLED = squares(rc.complete(PARTIAL))


def test_every_order_of_dims():
    sessions = xr.concat([ARRAY, 2 * ARRAY], "session").assign_attrs(ARRAY.attrs)
    for order in permutations(sessions.dims):
        completed = sessions.transpose(*order).rdm.complete()
        assert_same_labels(completed, sessions.transpose(*order))
        assert_same(completed.transpose(*sessions.dims).values, np.array([FILLED, 2 * FILLED]))


def test_as_many_subjects_as_conditions():
    partial = study(6, 6)[1]
    labelled = as_dataarray(partial).rename(subject="who").transpose("a", "who", "b")
    expected = squares(rc.complete(partial)).transpose(1, 0, 2)
    assert_same(rc.complete(labelled).values, expected)
    bare = labelled.drop_vars(labelled.coords)
    with pytest.raises(ValueError, match=r"more than one reading.*dims="):
        rc.complete(bare)
    assert_same(rc.complete(bare, dims=("a", "b")).values, expected)


def test_as_many_subjects_as_pairs():
    partial = study(15, 6)[1]
    array = xr.DataArray(partial, dims=("subject", "pair"))
    expected = np.array([*map(rc.complete, partial)])
    assert_same(rc.complete(array).values, expected)
    assert_same(rc.complete(array.rename(pair="edge"), dims="edge").values, expected)


def test_columns_in_another_order_are_matched_by_label():
    shuffle = {"b": [3, 0, 5, 1, 2, 4]}
    xr.testing.assert_identical(rc.complete(ARRAY.isel(shuffle)), rc.complete(ARRAY).isel(shuffle))


def levels(dim, suffix=""):
    index = pd.MultiIndex.from_product([["x", "y"], range(3)], names=[f"k{suffix}", f"n{suffix}"])
    return xr.Coordinates.from_pandas_multiindex(index, dim)


def test_multi_indexes(tmp_path):
    array = xr.DataArray(ARRAY.values, dims=ARRAY.dims)
    array = array.assign_coords(levels("a")).assign_coords(levels("b", "2"))[..., ::-1]
    completed = rc.complete(array)
    assert_same_labels(completed, array)
    assert_same(completed.values, FILLED[..., ::-1])
    assert rc.to_rdms(completed).pattern_descriptors["k"] == list("xxxyyy")
    rc.write(completed, tmp_path / "levels.nc")
    assert_same(rc.read(tmp_path / "levels.nc").values, FILLED)


@pytest.mark.filterwarnings("ignore:Duplicate dimension names")
def test_brain_scores_repeated_dim(tmp_path):
    dims = ("subject", "presentation", "presentation")
    array = xr.DataArray(ARRAY.values, levels("presentation"), dims)
    for completed in (rc.complete(array), rc.complete(array, dims="presentation")):
        assert completed.dims == dims
        assert completed.indexes["presentation"].equals(array.indexes["presentation"])
        assert_same(completed.values, FILLED)
    assert rc.group_rdm(array, method="mean").dims == dims[1:]
    assert_same(rc.to_rdms(array).dissimilarities, PARTIAL)
    rc.write(completed, tmp_path / "repeated.nc")
    assert_same(rc.read(tmp_path / "repeated.nc").values, FILLED)


def test_a_stale_integer_encoding_does_not_round_the_estimates(tmp_path):
    ratings = (10 * ARRAY).round().drop_attrs()
    ratings.encoding = {"dtype": "int16", "_FillValue": -1}
    completed = rc.complete(ratings)
    completed.to_netcdf(tmp_path / "saved.nc")
    assert (completed != completed.round()).any() and ratings.encoding
    xr.testing.assert_identical(xr.load_dataarray(tmp_path / "saved.nc"), completed)


def test_the_measure_attr_is_read_and_attrs_are_copies():
    array = as_dataarray(PARTIAL, "crossnobis")
    completed = rc.complete(array)
    assert_same(completed.values, squares(rc.complete(PARTIAL, squared=True)))
    completed.attrs["notes"].clear()
    assert array.attrs["notes"] == ["kept"]


def test_a_dataset_completes_its_rdms_and_keeps_the_rest():
    rest = {"counts": ARRAY.notnull().astype(int), "age": ("subject", [20.0, np.nan, 31, 40])}
    dataset = xr.Dataset({"ratings": ARRAY, **rest, "mean": ARRAY[0].drop_vars("subject")})
    completed = dataset.assign_attrs(lab="x").rdm.complete()
    assert list(completed) == list(dataset) and completed.attrs == {"lab": "x"}
    assert_same(completed["ratings"].values, FILLED)
    assert_same(completed["mean"].values, FILLED[0])
    for name in rest:
        xr.testing.assert_identical(completed[name], dataset[name])
    with pytest.raises(ValueError, match="No float variable"):
        rc.complete(dataset[["age"]])


@pytest.mark.parametrize(
    ("array", "dims", "message"),
    [
        (ARRAY, ("a", "c"), "Unknown dim 'c'"),
        (ARRAY, ("a", "subject"), "differ in size"),
        (ARRAY, ("a", "b", "subject"), "names 3 dims"),
        (ARRAY.assign_coords(b=[*names(5), "new"]), None, "rows only: 'c5'; columns only: 'new'"),
        (xr.DataArray(np.ones((6, 7))), None, "Cannot tell"),
    ],
)
def test_bad_dims(array, dims, message):
    with pytest.raises(ValueError, match=message):
        rc.complete(array, dims=dims)
