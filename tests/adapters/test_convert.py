import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_dataarray, as_rdms, assert_same, assert_same_labels, names, squares, study
from hypothesis import given
from hypothesis import strategies as st
from rsatoolbox.rdm import RDMs

import rsa_complete as rc

PARTIAL = study(4, 6)[1]
SESSIONS = {"subject": ["b", "a", "a", "b"], "session": [1, 1, 2, 2], "day": [5, 6, 7, 8]}


def awkward():
    rdms = as_rdms(PARTIAL, None, **SESSIONS)
    rdms.descriptors |= {"none": None, "flag": True, "noise": np.eye(2), "pair": (1, "x")}
    rdms.rdm_descriptors |= {"weights": np.ones((4, 15)), "mixed": [None, "ü", 1, [1, 2]]}
    rdms.pattern_descriptors |= {"day": list("αβγδεζ"), "seen": [True, False] * 3}
    return rdms


@pytest.mark.parametrize("unstack", [None, ["subject", "session"], "day"])
@pytest.mark.parametrize("make", [awkward, lambda: as_rdms(PARTIAL, **SESSIONS)])
def test_there_and_back_through_netcdf(make, unstack, tmp_path):
    rc.to_xarray(make(), unstack=unstack).to_netcdf(tmp_path / "rdms.nc")
    back = rc.to_rdms(xr.load_dataarray(tmp_path / "rdms.nc"))
    assert_same(back.dissimilarities, PARTIAL)
    assert_same_labels(back, make())


plain = st.one_of(st.none(), st.booleans(), st.integers(), st.floats(), st.text(max_size=4))


@given(st.lists(st.recursive(plain, st.lists, max_leaves=3), min_size=4, max_size=4), plain)
def test_any_plain_descriptor_survives(column, fact):
    rdms = RDMs(PARTIAL.copy(), "x", {"fact": fact}, {"column": column})
    assert_same_labels(rc.to_rdms(rc.to_xarray(rdms)), rdms)


def test_unstacking_puts_each_rdm_in_its_place():
    three = as_rdms(PARTIAL, **SESSIONS).subset("day", [5, 6, 7])
    array = rc.to_xarray(three, unstack=["subject", "session"])
    assert array.dims == ("subject", "session", "condition_a", "condition_b")
    assert_same(array.sel(subject="a", session=2).values, squares(PARTIAL[2]))
    assert array.sel(subject="b", session=2, condition_a="c0", condition_b="c1").isnull()
    assert_same_labels(rc.to_rdms(array), three)
    with pytest.raises(ValueError, match="Two RDMs have subject='a'"):
        rc.to_xarray(three, unstack="subject")
    with pytest.raises(ValueError, match="Cannot unstack 'run'"):
        rc.to_xarray(three, unstack="run")


def test_a_selection_from_the_array_converts_back():
    array = rc.to_xarray(as_rdms(PARTIAL, **SESSIONS), unstack=["subject", "session"])
    back = rc.to_rdms(array.sel(session=2, condition_a=names(3), condition_b=names(3)))
    assert back.rdm_descriptors["subject"] == ["a", "b"]
    assert back.pattern_descriptors["conds"] == names(3)
    assert_same(back.dissimilarities, PARTIAL[2:, [0, 1, 5]])


def test_a_users_own_array_becomes_rdms():
    rdms = rc.to_rdms(as_dataarray(PARTIAL).transpose("a", "subject", "b")[..., ::-1])
    assert_same(rdms.dissimilarities, PARTIAL)
    assert rdms.dissimilarity_measure == "euclidean" and rdms.descriptors == {"notes": ["kept"]}
    assert rdms.rdm_descriptors["subject"] == names(4, "s")
    assert rdms.pattern_descriptors["a"] == names(6)


def test_a_frame_keeps_its_labels():
    frame = pd.DataFrame(squares(PARTIAL[0]), names(6), names(6))
    assert rc.to_xarray(frame)["condition_b"].values.tolist() == names(6)
    assert rc.to_rdms(frame).pattern_descriptors["conds"] == names(6)


def test_descriptor_chooses_the_labels_of_rows_and_columns():
    rdms = RDMs(np.arange(3.0)[None], pattern_descriptors={"conds": list("abc"), "n": [7, 8, 9]})
    assert rc.to_xarray(rdms)["condition_a"].values.tolist() == list("abc")
    assert rc.to_xarray(rdms, descriptor="n")["condition_b"].values.tolist() == [7, 8, 9]
