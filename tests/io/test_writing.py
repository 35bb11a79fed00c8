import sys
import warnings

import numpy as np
import openpyxl
import pytest
import xarray as xr
from helpers import CONTAINERS, NAN, as_rdms, assert_same, squares, study, upper
from hypothesis import given, settings
from hypothesis import strategies as st
from rsatoolbox.rdm import RDMs, load_rdm

import rsa_complete as rc
from rsa_complete.evaluation import hide_pairs, simulate_study

LABELLED = [".csv", ".tsv", ".xlsx", ".mat", ".hdf5", ".nc"]
STUDY = hide_pairs(simulate_study(3, 5, n_sessions=2), 0.3).drop_attrs()
ONE = STUDY.isel(subject=0, session=0, drop=True)
losses_allowed = pytest.mark.filterwarnings("ignore:.*cannot hold")


def relabelled(array, labels):
    return array.assign_coords(condition_a=labels, condition_b=labels)


def round_trip(data, path):
    rc.write(data, path, overwrite=True)
    return rc.read(path)


@pytest.mark.parametrize("suffix", LABELLED)
@pytest.mark.parametrize("array", [ONE, STUDY], ids=["one", "study"])
@pytest.mark.parametrize(
    "labels",
    [
        ["NA", "007", "#010300", "null", "1e3"],
        ["=1+1", "a,b", 'say "x"', "猫", "@x"],
        [5, 1, 2, 4, 3],
    ],
)
def test_values_and_labels_come_back(suffix, array, labels, tmp_path):
    array = relabelled(array, labels)
    found = round_trip(array, tmp_path / f"out{suffix}")
    xr.testing.assert_equal(found.reset_coords(drop=True), array)


@losses_allowed
@pytest.mark.parametrize("suffix", [*LABELLED, ".npy"])
@pytest.mark.parametrize("container", [name for name in CONTAINERS if name != "frames"])
def test_every_container_is_written(suffix, container, tmp_path):
    vectors = study(2, 5)[1]
    found = round_trip(CONTAINERS[container][0](vectors), tmp_path / f"out{suffix}")
    assert_same(rc.to_rdms(found).dissimilarities, vectors)


@settings(max_examples=30)
@given(
    st.lists(st.floats(-1e300, 1e300) | st.just(NAN), min_size=10, max_size=10),
    st.lists(st.text(st.characters(exclude_categories=["Cs"]), max_size=4), min_size=5, max_size=5),
    st.sampled_from(LABELLED),
)
def test_nothing_is_lost_in_silence(tmp_path, values, labels, suffix):
    array = relabelled(ONE.copy(data=squares(np.array(values))), labels)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            rc.write(array, path := tmp_path / f"out{suffix}", overwrite=True)
        except ValueError as error:
            assert ".nc" in str(error)
            return
        told = any("cannot hold" in str(warning.message) for warning in caught)
        found = rc.read(path, labels=True)
    assert_same(upper(found), np.array(values))
    assert told or found["condition_a"].values.tolist() == array["condition_a"].values.tolist()


def test_what_a_format_cannot_hold_is_named(tmp_path):
    with pytest.warns(rc.CompletionWarning, match="cannot hold the condition labels"):
        rc.write(ONE, tmp_path / "out.npy")
    with pytest.warns(rc.CompletionWarning, match="the measure 'crossnobis'.*'kind'"):
        rc.write(as_rdms(study(1, 5)[1], "crossnobis"), tmp_path / "out.csv")


def test_rsatoolbox_opens_what_we_write(tmp_path):
    rc.write(STUDY, tmp_path / "out.hdf5")
    rdms = load_rdm(str(tmp_path / "out.hdf5"))
    assert_same(rdms.dissimilarities, upper(STUDY).reshape(6, 10))
    assert list(rdms.rdm_descriptors["session"]) == [1, 2] * 3


def test_a_label_never_becomes_a_formula(tmp_path):
    array = relabelled(ONE, ["=1+1", "+x", "-x", "@x", "plain"])
    rc.write(array, tmp_path / "out.xlsx")
    rc.write(array, tmp_path / "out.csv")
    header = openpyxl.load_workbook(tmp_path / "out.xlsx").active[1][1:]
    assert [cell.data_type for cell in header] == ["s"] * 5 and header[0].value == "=1+1"
    assert (tmp_path / "out.csv").read_text().startswith(",'=1+1,'+x,'-x,'@x,plain\n")


def test_an_existing_file_survives_a_refusal_and_a_failure(tmp_path):
    (path := tmp_path / "out.csv").write_text("precious")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        rc.write(ONE, path)
    with pytest.raises(ValueError, match="distinct labels"):
        rc.write(relabelled(STUDY, list("aabcd")), path, overwrite=True)
    assert path.read_text() == "precious" and list(tmp_path.iterdir()) == [path]


@pytest.mark.parametrize("count", [4, 5000])
def test_rsatoolbox_gets_back_foreign_labels_and_lists(count, tmp_path):
    names = [f"Bär{i}" for i in range(count)]
    facts = {"window": [0, 100], "rois": ["V1", "größer"]}
    rdms = RDMs(np.ones((count, 3)), None, facts, {"who": names}, {"conds": ["猫", "é", "x"]})
    rc.write(rdms, path := tmp_path / "out.hdf5")
    for back in (load_rdm(str(path)), rc.to_rdms(rc.read(path))):
        assert list(back.rdm_descriptors["who"]) == names
        assert list(back.pattern_descriptors["conds"]) == ["猫", "é", "x"]
        assert {name: list(back.descriptors[name]) for name in facts} == facts


def test_netcdf_keeps_any_attr(tmp_path):
    attrs = {"window": [0, 100], "rois": ["V1", "IT"], "one": [3], "nested": {"a": None}}
    assert round_trip(ONE.assign_attrs(attrs), tmp_path / "out.nc").identical(
        ONE.assign_attrs(attrs)
    )
    with xr.open_dataarray(tmp_path / "out.nc") as plain:
        assert plain.attrs["window"].tolist() == [0, 100]


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
def test_a_stack_whose_first_pair_is_a_gap(suffix, tmp_path):
    array = STUDY.copy()
    array[0, 0, 0, 1] = array[0, 0, 1, 0] = NAN
    assert round_trip(array, tmp_path / f"out{suffix}").equals(array)


def test_too_much_for_matlab_is_refused_before_anything_is_written(tmp_path):
    huge = ONE.chunk().expand_dims(voxel=11_000_000)
    with pytest.raises(ValueError, match=r"at most 2 GB\. Write \.nc"):
        rc.write(huge, tmp_path / "out.mat")
    assert not list(tmp_path.iterdir())


@pytest.mark.skipif(sys.platform == "win32", reason="Windows has no such permission bits")
@pytest.mark.parametrize("suffix", LABELLED)
def test_permissions_are_the_folders_or_stay_the_files(suffix, tmp_path):
    (usual := tmp_path / "usual").touch()
    rc.write(ONE, path := tmp_path / f"out{suffix}")
    assert path.stat().st_mode == usual.stat().st_mode
    path.chmod(0o640)
    rc.write(ONE, path, overwrite=True)
    assert path.stat().st_mode & 0o777 == 0o640
