import os
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NAN, assert_same

import rsa_complete as rc
from rsa_complete.cli import main, paper
from rsa_complete.evaluation import hide_pairs, simulate_rdm, simulate_study, simulate_triplets

STUDY = hide_pairs(simulate_study(3, 14, noise=0.1), 0.3).drop_attrs()
ONE = STUDY.isel(subject=0, drop=True)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    rc.write(ONE, "one.csv")
    rc.write(STUDY, "study.mat")

    def command(line, status=0):
        assert main(line.split()) == status
        return capsys.readouterr()

    return command


def test_fill_with_errors_and_a_picture(run, tmp_path):
    printed = run("fill one.csv -o out.xlsx --method auto --std std.csv --plot out.png")
    assert "Filled 28 of 28 missing pairs with method auto" in printed.out and not printed.err
    result = rc.estimate(ONE)
    xr.testing.assert_equal(rc.read("out.xlsx"), result.completed)
    xr.testing.assert_equal(rc.read("std.csv"), result.std)
    assert (tmp_path / "out.png").read_bytes().startswith(b"\x89PNG")


def test_fill_a_group(run):
    run("fill study.mat -o out.mat --group --method mean")
    xr.testing.assert_equal(rc.read("out.mat"), rc.complete_group(STUDY, method="mean"))


def test_similarities_come_back_as_similarities(run, tmp_path):
    (tmp_path / "alike.csv").write_text(",a,b,c\na,7,4,3.1\nb,4,7,\nc,3.1,,7\n")
    assert "similarities with a top of 7" in run("fill alike.csv -o out.csv").out
    fill = 7 - rc.complete([3, 7 - 3.1, NAN])[2]
    assert_same(rc.read("out.csv").values, np.array([[7, 4, 3.1], [4, 7, fill], [3.1, fill, 7]]))


def test_what_could_not_be_filled_is_said(run, tmp_path):
    (tmp_path / "apart.csv").write_text("x,y,d\na,b,1.5\nc,d,2.5\n")
    printed = run("fill apart.csv -o out.csv")
    assert "4 could not be reached" in printed.out and "2 separate clusters" in printed.err
    assert "Connected: no" in run("check apart.csv").out


def test_check(run):
    lines = run("check one.csv --methods geometric graph").out.splitlines()
    assert "Missing: 28 of 91 pairs (30.8%)" in lines and "Connected: yes" in lines
    assert lines[-2].split()[:2] == ["geometric", f"{rc.cross_validate(ONE, 'geometric').r[0]:.2f}"]


def test_plan(run):
    assert len(run("plan cat dog owl --pairs 2").out.splitlines()) == 3
    run("plan 14 --pairs 5 --collected one.csv -o plan.csv")
    for _, _, first, second in pd.read_csv("plan.csv").itertuples():
        assert ONE.loc[first, second].isnull()


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("fill absent.csv -o out.csv", "There is no file"),
        ("fill one.csv -o study.mat", "--overwrite"),
        ("fill one.csv -o one.csv --overwrite", "is the input"),
        ("fill one.csv -o out.doc", "unknown extension"),
        ("fill one.csv -o out.csv --plot out.doc", "Cannot draw"),
        ("fill one.csv -o out.csv --method mean", "Add --group"),
        ("fill study.mat -o out.csv --variable x", "--variable"),
        ("plan 10 --pairs 3", "9"),
    ],
)
def test_an_error_is_one_line_and_changes_no_file(line, message, run, tmp_path):
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    (error,) = run(line, status=1).err.splitlines()
    assert error.startswith("rsa-complete: error:") and message in error
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


def test_demo(run):
    rows = {line[:26].strip(): line[26:].split() for line in run("demo").out.splitlines()}
    true, inferred = rows["complete data (the truth)"], rows["inference, with the gaps"]
    for column in (-2, -1):  # the fit and the ceiling
        error = abs(float(inferred[column]) - float(true[column]))
        for fill in ("geometric (the paper)", "group mean"):
            assert abs(float(rows[fill][column]) - float(true[column])) > 2 * error


def test_the_demo_compiles_nothing_and_warns_of_nothing(tmp_path):
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-m", "rsa_complete", "demo"]
    done = subprocess.run(command, env=settings, capture_output=True, text=True, check=True)
    assert done.stderr == ""
    assert not list(tmp_path.rglob("*.nbi"))


def test_paper(run, monkeypatch, tmp_path):
    monkeypatch.setattr(paper, "QUICK", paper.Setting((10, 50), 2, 2, (50,), 1))
    (tmp_path / "data").mkdir()
    rc.write(rc.evaluation.simulate_rdm(16).drop_attrs(), "data/mur2013.csv")
    assert "robinson2025_concept" in run("paper figures --data data").out.splitlines()[0]
    assert {path.name for path in (tmp_path / "figures").iterdir()} == set(paper.OUTPUTS)
    assert pd.read_csv("figures/scores.csv")["method_name"].nunique() == 4


def test_it_runs_as_a_module_and_usage_errors_are_short():
    done = subprocess.run([sys.executable, "-m", "rsa_complete", "fill"], capture_output=True)
    assert done.returncode == 2 and len(done.stderr.splitlines()) == 1


def test_fit_triplets_and_the_advice_to_do_so(run):
    trials = simulate_triplets(simulate_rdm(16), 200)
    trials.to_csv("trials.csv", index=False)
    columns = "--items a b c --choice odd"
    checked = run(f"check trials.csv {columns} --methods geometric").out
    assert "Read as: 200 triplets" in checked and "rsa-complete fit" in checked
    printed = run(f"fit trials.csv {columns} -o out.csv --std std.csv")
    assert "of 200 held-out trials; chance is 33.3%" in printed.out and not printed.err
    rdm, std = rc.fit_triplets(trials, list("abc"), "odd", return_std=True)
    assert rc.read("out.csv").equals(rdm) and rc.read("std.csv").equals(std)


def test_fit_ratings_from_an_export(run):
    ratings = (9 - ONE).to_series().dropna().rename("alike").reset_index()
    pd.concat([pd.DataFrame({"alike": ["welcome"]}), ratings]).to_csv("ratings.csv", index=False)
    line = "fit ratings.csv --items 1 2 --value alike --similarity-max 9 -o out.csv"
    assert '--invalid "drop"' in run(line, status=1).err
    assert "Left out 1 of" in run(f"{line} --invalid drop").err
    np.testing.assert_allclose(9 - rc.read("out.csv"), rc.denoise(ONE), atol=0.05)


@pytest.mark.parametrize("name", ["table.csv", "bare.txt", "table.npy", "model.csv"])
def test_features_from_a_file(name, run):
    points = pd.DataFrame(np.random.default_rng(0).normal(size=(14, 4)), ONE["condition_a"].values)
    points[::-1].to_csv("table.csv")
    np.savetxt("bare.txt", points)
    np.save("table.npy", points)
    rc.write(model := simulate_rdm(14, 4).drop_attrs(), "model.csv")
    run(f"fill one.csv -o out.csv --features {name}")
    expected = rc.complete(ONE, "auto", features=model if name == "model.csv" else points)
    xr.testing.assert_allclose(rc.read("out.csv"), expected)


def test_several_files_are_subjects(run):
    for subject in STUDY["subject"].values:
        rc.write(STUDY.sel(subject=subject, drop=True), f"{subject}.csv")
    assert "3 matrices" in run("fill s1.csv s2.csv s3.csv -o out.nc --group --method mean").out
    xr.testing.assert_equal(rc.read("out.nc"), rc.complete_group(STUDY, method="mean"))


def test_fit_on_matrices_says_what_it_did_not_do(run):
    rc.write(simulate_rdm(14, 4).drop_attrs(), "model.csv")
    printed = run("fit one.csv --features model.csv -o out.csv").out
    assert "no trials" in printed and "No model was tested" in printed


def test_an_empty_file_of_features(run, tmp_path):
    (tmp_path / "empty.csv").write_text("\n")
    assert (
        "empty.csv: The file holds no data"
        in run("fill one.csv --features empty.csv -o a.csv", 1).err
    )


def test_zeros_in_a_labelled_matrix_get_a_hint(run):
    rc.write(ONE.fillna(0), "zeros.csv")
    assert "pass --missing 0" in run("fill zeros.csv -o a.csv").err
    assert "Filled 28 of 28" in run("fill zeros.csv -o b.csv --missing 0").out


def test_a_column_for_each_rater(run, tmp_path):
    (tmp_path / "wide.csv").write_text("a,b,ann,bob\nx,y,3,6\nx,z,4,8\ny,z,,7\n")
    assert not run("fill wide.csv --raters ann bob -o out.nc").err
    assert rc.read("out.nc").sel(subject="bob", condition_a="y", condition_b="z") == 7


def test_a_warning_names_subjects_by_their_labels_and_not_by_a_flag(run):
    noise = hide_pairs(simulate_study(3, 12, noise=100), 0.5)
    rc.write(noise, "noise.nc")
    warning = run("fill noise.nc -o filled.nc --std errors.nc").err
    assert "subject='s" in warning and "--subject" not in warning
