"""Empty files, odd files in a folder, full disks, and zeros that stand for gaps."""

import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, names, squares, study
from scipy.spatial.distance import pdist

import rsa_complete as rc

TRUTH = squares(study(4, 12)[0])
LABELS = names(12)
needs_limits = pytest.mark.skipif(os.name != "posix", reason="limits on file size are POSIX's")


@pytest.fixture
def folder(tmp_path):
    for number, square in enumerate(TRUTH):
        pd.DataFrame(square, LABELS, LABELS).to_csv(tmp_path / f"sub-{number}.csv")
    return tmp_path


@pytest.mark.parametrize("content", ["", "\n\n", "\ufeff", ",,\n,,\n"])
def test_an_empty_file_in_a_folder(folder, content):
    (folder / "sub-1.csv").write_text(content, encoding="utf-8")
    with pytest.raises(ValueError, match=r"no data in 'sub-1.csv'. Pass invalid="):
        rc.read(folder)
    with pytest.warns(rc.CompletionWarning, match="Left out 'sub-1.csv'"):
        found = rc.read(folder, invalid="drop")
    assert_same(found.values, TRUTH[[0, 2, 3]])
    assert found["subject"].values.tolist() == ["sub-0", "sub-2", "sub-3"]


@pytest.mark.parametrize("content", ["", "left,right,rating\n"])
def test_an_empty_file_among_tables_of_trials(tmp_path, content):
    (tmp_path / "a.csv").write_text("left,right,rating\nx,y,1\nx,z,2\ny,z,3\n")
    (tmp_path / "b.csv").write_text(content)
    options = {"items": ["left", "right"], "value": "rating", "invalid": "drop"}
    for function in (rc.read, rc.from_pairs):
        with pytest.warns(rc.CompletionWarning, match="Left out 'b.csv'"):
            assert function(tmp_path, **options).values.ravel()[5] == 3


@pytest.mark.parametrize("odd", [0, 2])
def test_what_goes_wrong_in_a_folder_names_the_file(folder, odd):
    path = folder / f"sub-{odd}.csv"
    labels = ["C0", *LABELS[1:]]
    pd.DataFrame(TRUTH[odd], labels, labels).to_csv(path)
    with pytest.raises(ValueError, match=rf"^sub-{odd}.csv does not fit .* look alike"):
        rc.read(folder)
    coded = np.where(np.isclose(TRUTH[odd], TRUTH[odd, 0, 1]), -999, TRUTH[odd])
    pd.DataFrame(coded, LABELS, LABELS).to_csv(path)
    with pytest.warns(rc.CompletionWarning, match=rf"In 'sub-{odd}.csv': The value -999"):
        rc.read(folder)


def test_unlabelled_files_of_two_sizes_are_refused(tmp_path):
    for number, square in enumerate([TRUTH[0], TRUTH[1, 1:, 1:], TRUTH[2]]):
        np.save(tmp_path / f"s{number}.npy", square)
    with pytest.raises(ValueError, match=r"^s1.npy does not fit s0.npy.*12 and 11"):
        rc.read(tmp_path)


def test_an_unknown_item_among_tables_names_its_file(tmp_path):
    (tmp_path / "a.csv").write_text("left,right,rating\nx,y,1\nx,z,2\n")
    (tmp_path / "b.csv").write_text("left,right,rating\nx,y,1\nx,w,2\n")
    with pytest.raises(ValueError, match=r"^b.csv: The table has 'w'"):
        rc.read(tmp_path, items=["left", "right"], value="rating", conditions=["x", "y", "z"])


@pytest.mark.parametrize("name", ["rdm", "rdm.foo", "rdm.npz"])
def test_only_formats_that_can_be_written_are_offered(tmp_path, name):
    with pytest.raises(ValueError, match=r"Use .*\.csv") as caught:
        rc.write(TRUTH[0], tmp_path / name)
    offered = str(caught.value).partition("Use")[2]
    assert not any(suffix in offered for suffix in (".json", ".npz", ".xlsm"))


def run_python(code, *arguments, **environment):
    # Under a limit on the size of files, Python would cache truncated bytecode for everyone.
    command = [sys.executable, "-B", "-c", code, *map(str, arguments)]
    done = subprocess.run(command, capture_output=True, text=True, env=os.environ | environment)
    assert done.returncode == 0, done.stderr
    return done


FULL_DISK = """
import resource, sys, h5netcdf, openpyxl, rsatoolbox, rsa_complete as rc
study = rc.evaluation.simulate_study(8, 30)
resource.setrlimit(resource.RLIMIT_FSIZE, (5000, 5000))
for suffix in ("nc", "hdf5", "mat", "npy", "csv", "xlsx"):
    try:
        rc.write(study, f"{sys.argv[1]}/study.{suffix}")
    except OSError as error:
        print(error)
"""


@needs_limits
def test_a_full_disk_gives_an_error_and_leaves_nothing(tmp_path):
    messages = run_python(FULL_DISK, tmp_path).stdout.splitlines()
    assert len(messages) == 6 and not list(tmp_path.iterdir())
    assert all(f"Could not write {tmp_path}/study." in message for message in messages)


FIRST_COMPILATION = """
import resource, rsa_complete as rc
partial = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(12), 0.3)
resource.setrlimit(resource.RLIMIT_FSIZE, (0, 0))
first, second = rc.complete(partial), rc.complete(partial)  # the second call compiles
assert second.identical(first)
"""


@needs_limits
def test_compiling_with_a_full_cache_and_silenced_bars(tmp_path):
    done = run_python(FIRST_COMPILATION, NUMBA_CACHE_DIR=str(tmp_path), TQDM_DISABLE="1")
    assert "compiling" not in done.stderr


def test_a_folder_that_cannot_be_written_is_named(tmp_path, monkeypatch):
    def refuse(path, *_, **__):  # permissions do not bind root, who may be running this
        raise PermissionError(13, "Permission denied", str(path))

    monkeypatch.setattr("pathlib.Path.touch", refuse)
    with pytest.raises(PermissionError, match=r"Could not write .*filled\.csv: Permission denied"):
        rc.write(TRUTH[0], tmp_path / "filled.csv")


@pytest.mark.parametrize("values", [study(1, 12, 0.4)[1], np.ceil(2 * study(3, 12, 0.4)[1])])
def test_zeros_for_gaps_get_a_hint(tmp_path, values):
    np.save(tmp_path / "rdm.npy", squares(np.nan_to_num(values)))
    with pytest.warns(rc.CompletionWarning, match="pass missing=0"):
        rc.read(tmp_path / "rdm.npy")
    assert_same(rc.read(tmp_path / "rdm.npy", missing=0).values, squares(values))
    assert not rc.read(tmp_path / "rdm.npy", missing=np.nan).isnull().any()


def test_zeros_that_are_values_get_none(tmp_path):
    rng = np.random.default_rng(0)
    categories = pdist(np.repeat(rng.normal(size=(4, 3)), 3, axis=0))
    for values in (categories, categories > 0, rng.integers(0, 7, 66), rng.binomial(3, 0.3, 66)):
        np.save(tmp_path / "rdm.npy", squares(1.0 * values))
        assert_same(rc.read(tmp_path / "rdm.npy").values, squares(1.0 * values))


@pytest.mark.filterwarnings("error::xarray.SerializationWarning")
def test_netcdf_keeps_a_label_with_a_space_in_its_name(tmp_path):
    labels = {"age group": ("subject", list("abb")), "mean rt": ("subject", [0.4, 0.5, 0.7])}
    study = rc.evaluation.simulate_study(3, 5).assign_coords(labels)
    rc.write(study, tmp_path / "study.nc")
    assert rc.read(tmp_path / "study.nc").identical(study)
