"""`rsa-complete compare` along time: the times, the corrections and the covariates."""

import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
import xarray as xr

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.cli import main
from rsa_complete.evaluation import simulate_rdm, simulate_study

TIMES = np.array([-0.1, 0, 0.1, 0.2, 0.4])
NOISE = simulate_study(8, 12, n_sessions=5, noise=100, random_state=1).drop_attrs()
MOVIE = NOISE.rename(session="time").assign_coords(time=TIMES) / 100
MOVIE = MOVIE + simulate_study(8, 12).drop_attrs() * (MOVIE.time > 0)
MODELS = {"shape": simulate_rdm(12, 4), "size": simulate_rdm(12, random_state=5)}


def save(number, times=TIMES):
    variables = {"RDM": MOVIE.values[number].T, "info": {"t": times}}
    scipy.io.savemat(f"eeg/sub-{number}.mat", variables)


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "eeg").mkdir()
    for number in range(8):
        save(number)
    for name, model in MODELS.items():
        np.save(name, model.values)

    def command(line, status=0, data="eeg --variable RDM"):
        words = f"compare {data} {line} --models shape.npy size.npy -o out.csv --overwrite"
        assert main(shlex.split(words)) == status
        printed = capsys.readouterr()
        return printed.err if status else (pd.read_csv("out.csv"), printed.out)

    return command


@pytest.mark.parametrize(
    ("flags", "times"),
    [
        ("--times info.t", TIMES),
        ("--times info.t --along rdm", TIMES),
        ("--times -0.1 0 0.1 0.2 0.4", TIMES),
        ("--times -100 300", [-100, 0, 100, 200, 300]),
    ],
)
def test_the_times_come_from_a_variable_or_from_the_user(run, flags, times):
    table, _ = run(flags)
    np.testing.assert_allclose(table["time"], np.repeat(times, 2))
    found = inference.eval_along(MODELS, MOVIE)
    for name in ("fit", "sem", "p_zero", "p_ceiling"):
        np.testing.assert_allclose(table[name], found[name].values.ravel())


def test_so_they_do_in_an_archive_whose_dims_have_no_names(run):
    np.savez("all.npz", rdms=MOVIE.values.swapaxes(0, 1), seconds=TIMES)
    table, printed = run("--times seconds", data="all.npz")
    assert table["time"].tolist() == np.repeat(TIMES, 2).tolist() and "8 subjects" in printed
    assert "with --along" in run("--times 0 1", status=1, data="all.npz")


def test_times_that_will_not_do(run):
    assert "It has the lists 'info.t'" in run("--times t", status=1)
    assert "needs 5 rising numbers" in run("--times 0 1 2", status=1)
    assert "--times" in run("--along rdm --test signs --correction cluster", status=1)
    save(3, TIMES + 0.05)
    assert "sub-3.mat have different times" in run("--times info.t", status=1)


@pytest.mark.parametrize(("test", "permute"), [("signs", "signs"), ("permutations", "conditions")])
@pytest.mark.parametrize("correction", ["cluster", "tfce", "fdr"])
def test_the_corrections_are_those_of_permutation_test(run, test, permute, correction):
    table, printed = run(f"--times info.t --test {test} --correction {correction} --plot a.png")
    tested = inference.permutation_test(MOVIE, MODELS, permute=permute, correction=correction)
    np.testing.assert_allclose(table["p_zero"], tested["p_value"].values.ravel())
    assert table["sem"].notna().all() == (test == "signs")
    assert ("A cluster of shape runs from 0.1 to 0.4" in printed) == (correction == "cluster")


def test_t_tests_take_the_false_discovery_rate_alone(run):
    table, _ = run("--times info.t --correction fdr --pairwise two.csv")
    found = inference.eval_along(MODELS, MOVIE, correction="fdr")
    np.testing.assert_allclose(table["p_zero"], found["p_zero"].values.ravel())
    np.testing.assert_allclose(pd.read_csv("two.csv")["p"], found["p"].values.ravel())
    assert "--test signs" in run("--times info.t --correction cluster", status=1)


def test_a_model_may_be_held_constant(run):
    table, printed = run("--times info.t --test signs --covariate-models size --report a.html")
    how = {"covariates": MODELS["size"], "permute": "signs"}
    tested = inference.permutation_test(MOVIE, MODELS["shape"], **how)
    np.testing.assert_allclose(table["fit"], tested["fit"].values.ravel())
    assert "with size held constant" in printed and table["ceiling_lower"].isna().all()
    assert "'shape', 'size'" in run("--times 0 1 --test signs --covariate-models x", status=1)
    assert "--test signs" in run("--times 0 1 --covariate-models size", status=1)


def test_a_contrast_is_corrected_too(run):
    groups = xr.DataArray(list("aaaabbbb"), dims="subject")
    rc.write(MOVIE.assign_coords(group=groups), "groups.nc")
    table, printed = run("--contrast group --correction cluster", data="groups.nc")
    how = {"models": MODELS, "correction": "cluster"}
    found = inference.contrast(MOVIE.assign_coords(group=groups), "group", **how)
    np.testing.assert_allclose(table.query("test == 'fit'")["p"], found["p_value"].values.ravel())
    assert printed.count("The p-values are corrected across time") == 2
