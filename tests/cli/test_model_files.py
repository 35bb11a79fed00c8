"""Files of models: a variable for each, names in structs, and advice that can be followed."""

import re

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.cli import main

N = 10  # which is also the number of pairs of five conditions
RNG = np.random.default_rng(0)
SHAPE, COLOUR, OTHER = (squareform(pdist(RNG.normal(size=(N, 2)))) for _ in range(3))
MODELS = {"shape": SHAPE, "colour": COLOUR}
PEOPLE = squareform(SHAPE) + RNG.uniform(0, 1, (5, 45))
NAMES = list("abcdefghij")
SAME_KIND = np.arange(N)[:, None] // 5 == np.arange(N) // 5


@pytest.fixture
def run(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.save("data.npy", [squareform(person) for person in PEOPLE])
    np.save("other.npy", OTHER)

    def command(line, status=0, data="data.npy"):
        assert main(f"compare {data} -o fits.csv --overwrite --models {line}".split()) == status
        said = capsys.readouterr().err  # in which there may be a progress bar
        return "\n".join(re.findall("rsa-complete: .*", said))

    return command


def assert_fits(models):
    fits = pd.read_csv("fits.csv")
    assert list(fits["model"]) == list(models)
    expected = [np.corrcoef(squareform(own), PEOPLE)[0, 1:].mean() for own in models.values()]
    np.testing.assert_allclose(fits["fit"], expected)


def save(path, variables):
    if path.endswith(".mat"):
        savemat(path, variables)
    elif path.endswith(".npz"):
        np.savez(path, **variables)
    else:
        with pd.ExcelWriter(path) as book:
            for name, values in variables.items():
                pd.DataFrame(values).to_excel(book, sheet_name=name, header=False, index=False)


@pytest.mark.parametrize("path", ["models.mat", "models.npz", "models.xlsx"])
def test_a_variable_for_each_model(run, path):
    save(path, MODELS | {"labels": NAMES, "n": [N]})
    assert not run(f"{path} other.npy")
    assert_fits(MODELS | {"other": OTHER})


@pytest.mark.parametrize("path", ["models.mat", "models.npz", "models.xlsx"])
def test_what_is_no_model_is_left_out_and_named(run, path):
    others = {"kinds": [np.arange(N) % 3], "small": SHAPE[1:, 1:], "noise": RNG.random((N, N))}
    save(path, others | MODELS)
    said = run(path)
    assert_fits(MODELS)
    assert all(re.search(f"Left out .*'{name}'", said) for name in others)
    save(path, others)
    said = run(path, status=1)
    assert "is an RDM of the data's 10 conditions" in said and "--variable" not in said


def test_sheets_are_matched_by_their_labels(run):
    labelled = rc.read("data.npy").assign_coords(condition_a=NAMES, condition_b=NAMES)
    rc.write(labelled, "data.nc")
    with pd.ExcelWriter("models.xlsx") as book:
        for name, model in MODELS.items():
            pd.DataFrame(model, NAMES, NAMES).iloc[::-1, ::-1].to_excel(book, sheet_name=name)
        stimuli = pd.DataFrame({"item": NAMES, "kind": ["x", "y"] * 5, "size": SHAPE[0] + 1})
        stimuli.to_excel(book, sheet_name="stimuli", index=False)
    assert "Left out 'stimuli'" in run("models.xlsx", data="data.nc")
    assert_fits(MODELS)


def test_a_vector_is_doubted_only_among_matrices(run):
    save("models.mat", {name: squareform(model) for name, model in MODELS.items()})
    assert not run("models.mat")
    assert_fits(MODELS)
    save("models.mat", {"shape": SHAPE, "colour": squareform(COLOUR)})
    assert "took 'colour' for condensed" in run("models.mat")
    assert_fits(MODELS)


def test_a_name_in_two_files_hides_no_model(run):
    save("a.mat", {"shape": SHAPE, "other": COLOUR})
    run("a.mat other.npy")
    assert_fits({"shape": SHAPE, "a other": COLOUR, "other": OTHER})


def as_structs(shape=(1, 2), **fields):
    structs = np.zeros(np.prod(shape), [(name, object) for name in fields])
    for name, values in fields.items():
        for place, value in enumerate(values):
            structs[name][place] = value
    return structs.reshape(shape)


@pytest.mark.parametrize("matrix", ["RDM", "dsm"])
@pytest.mark.parametrize(
    "fields",
    [
        {"color": ["r", "g"], "net": ["vgg", "vgg"], "layer": ["conv1", "fc7"]},
        {"color": np.eye(3)[:2], "file": ["a", "b"], "layerName": ["conv1", "fc7"]},
        {"fileName": ["a", "b"], "Name": ["conv1", "fc7"]},
        {"name": ["", ""], "label": ["conv1", "fc7"]},
        {"filename": ["a", "b"], "model": ["conv1", "fc7"]},
        {"method": ["a", "b"], "layer": ["conv1", "fc7"]},
        {"method": ["conv1", "fc7"]},
        {"measure": ["conv1", "fc7"]},
    ],
)
def test_models_in_a_struct_keep_their_names(run, matrix, fields):
    savemat("net.mat", {"models": as_structs(**fields, **{matrix: [SHAPE, COLOUR]})})
    assert rc.read("net.mat")["name"].values.tolist() == ["conv1", "fc7"]
    assert not run("net.mat")
    assert_fits({"net conv1": SHAPE, "net fc7": COLOUR})


def test_a_struct_of_subjects_by_sessions_keeps_its_axes(run):
    savemat("a.mat", {"s": as_structs((2, 2), RDM=[SHAPE] * 4, file=list("abcd"))})
    assert rc.read("a.mat").shape == (2, 2, N, N)


@pytest.mark.parametrize("between", [1, 0])
def test_a_contrast_is_no_code_for_missing(run, between):
    np.savetxt("contrast.csv", np.where(SAME_KIND, -1, between), delimiter=",")
    assert not run("contrast.csv")
    assert_fits({"contrast": 1.0 * ~SAME_KIND})


@pytest.mark.parametrize("flag", ["", "other.npy --chances", "other.npy --features"])
def test_errors_advise_no_flag_of_the_data(run, flag):
    table = pd.DataFrame(np.full((N, N), 0.5), NAMES, NAMES).astype(object)
    table.iloc[2, 3] = "unsure"
    table.to_csv("odd.csv")
    said = run(f"{flag} odd.csv", status=1)
    assert "odd.csv: 'unsure'" in said and "Save it as" in said
    assert set(re.findall(r"--\w+|\w+=", said)) <= {"--encoding", "--symmetrize"}
    assert "--missing 'unsure'" in run("other.npy", status=1, data="odd.csv")


def test_nor_do_warnings_but_the_flags_that_carry_over_are_advised(run):
    np.save("coded.npy", np.where(SHAPE.max() == SHAPE, 999, SHAPE))
    said = run("coded.npy")
    assert "coded.npy: The value 999 looks like a code" in said and "NaN for gaps" in said
    assert "--missing" not in said
    np.save("uneven.npy", SHAPE + np.triu(OTHER))
    assert "Pass --symmetrize" in run("uneven.npy", status=1)


@pytest.mark.parametrize("path", ["models.mat", "models.npz"])
def test_variables_beside_rdms_are_named(run, path):
    save(path, MODELS | {"rdms": OTHER, "subjects": np.arange(1, 7)})
    assert "left out 'shape', 'colour'. Save" in run(path)
    assert_fits({"models": OTHER})


def test_a_file_that_we_wrote_hides_nothing(run):
    rc.write(rc.read("other.npy"), "other.mat")
    assert not run("other.mat")


@pytest.mark.parametrize("path", ["models.mat", "models.npz"])
def test_flattened_models_are_found_beside_matrices(run, path):
    save(path, {"shape": SHAPE, "colour": COLOUR.ravel(), "times": np.arange(400)})
    assert not run(path)
    assert_fits(MODELS)
    save(path, {"shape": SHAPE.ravel(), "colour": COLOUR.ravel(), "rgb": np.eye(3)})
    assert "Left out 'rgb'" in run(path)
    assert_fits(MODELS)
    save(path, {"shape": SHAPE, "pixels": RNG.random(N * N)})
    assert "Left out 'pixels'" in run(path)
    assert_fits({"models": SHAPE})


def test_pgf_without_tex_is_one_line(run, monkeypatch):
    monkeypatch.setenv("PATH", "")
    assert re.search("p.pgf, which needs a working TeX.*svg", run("other.npy --plot p.pgf", 1))
