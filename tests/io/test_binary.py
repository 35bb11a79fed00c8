import pickle
import zipfile

import numpy as np
import pytest
from helpers import as_rdms, assert_same, names, squares, study
from scipy.io import savemat

import rsa_complete as rc

VECTORS = study(2, 5)[1]
STACK = squares(VECTORS)


@pytest.mark.parametrize("stored", [STACK, STACK.T, VECTORS, VECTORS.T])
def test_stacks_in_either_order(stored, tmp_path):
    savemat(tmp_path / "a.mat", {"d": stored, "note": "x", "labels": np.array(names(5), object)})
    np.savez(tmp_path / "a.npz", d=stored, labels=names(5))
    np.save(tmp_path / "a.npy", stored)
    for name in ("a.mat", "a.npz", "a.npy"):
        array = rc.read(tmp_path / name)
        assert_same(array.values, STACK)
        assert array["condition_a"].values[4] == (4 if name == "a.npy" else "c4")


def test_the_matlab_toolboxs_structs(tmp_path):
    structs = np.array([(STACK[0], "IT"), (STACK[1], "V1")], [("RDM", "O"), ("name", "O")])
    savemat(tmp_path / "a.mat", {"RDMs": structs})
    array = rc.read(tmp_path / "a.mat")
    assert_same(array.values, STACK)
    assert array["name"].values.tolist() == ["IT", "V1"]


def test_an_ambiguous_file_lists_its_candidates(tmp_path):
    savemat(tmp_path / "a.mat", {"first": STACK[0], "second": STACK[1], "n": 5})
    with pytest.raises(ValueError, match=r"variable= with one of 'first', 'second'\."):
        rc.read(tmp_path / "a.mat")
    assert_same(rc.read(tmp_path / "a.mat", variable="second").values, STACK[1])


def test_what_rsatoolbox_saved(tmp_path):
    as_rdms(VECTORS).save(str(tmp_path / "a.hdf5"), "hdf5")
    array = rc.read(tmp_path / "a.hdf5")
    assert_same(array.values, STACK)
    assert array["subject"].values.tolist() == ["s0", "s1"] and array.attrs["study"] == "test"


def test_pickles_are_never_loaded(tmp_path):
    np.save(tmp_path / "a.npy", STACK.astype(object))
    np.savez(tmp_path / "a.npz", d=STACK.astype(object))
    (tmp_path / "a.pkl").write_bytes(pickle.dumps(STACK))
    for path in tmp_path.iterdir():
        with pytest.raises(ValueError, match="pickle"):
            rc.read(path)


def test_a_small_file_that_claims_too_many_conditions(tmp_path):
    header = {"descr": "<f8", "fortran_order": False, "shape": (90_000, 90_000)}
    with zipfile.ZipFile(tmp_path / "a.npz", "w") as archive, archive.open("d.npy", "w") as file:
        np.lib.format.write_array_header_1_0(file, header)
    with pytest.raises(ValueError, match="90,000 conditions"):
        rc.read(tmp_path / "a.npz")


@pytest.mark.parametrize("suffix", [".mat", ".npy", ".hdf5", ".nc", ".xlsx", ".docx"])
def test_a_damaged_or_absent_file_is_named(suffix, tmp_path):
    with pytest.raises(FileNotFoundError):
        rc.read(path := tmp_path / f"broken{suffix}")
    path.write_bytes(b"not what it says" * 20)
    with pytest.raises(ValueError, match=f"broken{suffix}"):
        rc.read(path)


@pytest.mark.parametrize("source", ["z0.npy", "."])
def test_an_infinite_diagonal_still_shows_similarities(tmp_path, source):
    z = np.arctanh(np.corrcoef(np.random.default_rng(0).normal(size=(5, 9))) * (1 - np.eye(5)))
    np.fill_diagonal(z, np.inf)
    for name in ("z0.npy", "z1.npy"):
        np.save(tmp_path / name, z)
    with pytest.warns(rc.SimilarityWarning):
        rc.inference.compare(rc.read(tmp_path / source), np.arange(10.0))
    turned = rc.read(tmp_path / source, similarity_max=3)
    assert rc.inference.compare(turned, z[np.triu_indices(5, 1)], "corr").mean() == pytest.approx(
        -1
    )
