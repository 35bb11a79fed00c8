"""A label of the RDMs never overwrites a result, nor a result a label."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.io import loadmat

import rsa_complete as rc
from rsa_complete.cli import main
from rsa_complete.evaluation import simulate_rdm, simulate_study

STUDY = simulate_study(4, 8).drop_attrs()
SESSIONS = simulate_study(4, 8, n_sessions=2).drop_attrs().assign_coords(session=["x", "y"])
MODELS = {"shape": simulate_rdm(8, 4), "other": simulate_rdm(8, random_state=3)}


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name, model in MODELS.items():
        rc.write(model, f"{name}.nc")

    def command(data, line):
        rc.write(data, "data.nc", overwrite=True)
        assert main(f"compare data.nc --models shape.nc other.nc --overwrite {line}".split()) == 0
        said = capsys.readouterr().err  # in which there may be a progress bar
        return "\n".join(re.findall("rsa-complete: .*", said))

    return command


def test_each_keeps_every_label(run):
    labels = {"model": list("aabb"), "fit": [5, 6, 7, 8], "fit_label": list("wxyz")}
    data = STUDY.assign_coords({name: ("subject", own) for name, own in labels.items()})
    said = run(data, "--each each.csv")
    assert "is called 'model_label'" in said and "is called 'fit_label_2'" in said
    each = pd.read_csv("each.csv").query("model == 'shape'")
    kept = each[["model_label", "fit_label_2", "fit_label"]]
    assert kept.to_numpy().T.tolist() == list(labels.values())
    expected = rc.inference.compare(STUDY, MODELS, "corr").sel(model="shape")
    np.testing.assert_allclose(each["fit"], expected)
    assert not run(data, "-o fits.csv")


@pytest.mark.parametrize("test", ["--pairwise pairs.csv", "--test permutations --n-samples 9"])
@pytest.mark.parametrize("name", ["model", "sem", "model_a", "p", "bound"])
def test_along_a_dim_with_the_name_of_a_result(run, name, test):
    run(SESSIONS, f"--along session -o plain.csv {test}")
    said = run(SESSIONS.rename(session=name), f"--along {name} -o fits.csv {test}")
    assert f"is called '{name}_label'" in said
    expected = pd.read_csv("plain.csv").rename(columns={"session": f"{name}_label"})
    pd.testing.assert_frame_equal(pd.read_csv("fits.csv"), expected)


@pytest.mark.parametrize("test", ["--each each.csv", "--test permutations --n-samples 9"])
@pytest.mark.parametrize("name", ["model", "fit", "sem"])
def test_a_second_label_of_the_course(run, name, test):
    run(SESSIONS, f"--along session -o plain.csv {test}")
    data = SESSIONS.assign_coords({name: ("session", [7, 8])})
    run(data, f"--along session -o fits.csv {test}")
    pd.testing.assert_frame_equal(pd.read_csv("fits.csv"), pd.read_csv("plain.csv"))


def test_names_that_matlab_cannot_tell_apart(run):
    names = ["age.group", "age_group", "age-group", "a" * 70, "a" * 71]
    data = STUDY.assign_coords({name: ("subject", [n] * 4) for n, name in enumerate(names)})
    assert "'age.group' is called 'age_group_2'" in run(data, "--each each.mat")
    each = loadmat("each.mat")
    variables = ["age_group_2", "age_group", "age_group_3", "a" * 63, "a" * 59 + "_2"]
    assert [each[name][0, 0] for name in variables] == [0, 1, 2, 3, 4]
