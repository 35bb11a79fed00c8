"""Whoever is told that two triangles disagree can follow the advice, word for word."""

import inspect
import re

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_dataarray, as_rdms, assert_same, names, squares, study
from rsatoolbox.inference import sets_k_fold_rdm
from rsatoolbox.model import ModelWeighted

import rsa_complete as rc
from rsa_complete import evaluation, inference, plot

pytestmark = pytest.mark.filterwarnings("ignore::rsa_complete.CompletionWarning")

N = 9
# Multiples of 1/64, so that an average has no rounding error.
TRUTH, PARTIAL = (np.round(64 * own) / 64 + 1 for own in study(5, N, 0.2, noise=0.3))
TILT = (np.tri(N) - np.tri(N).T) / 16
DATA = as_dataarray(PARTIAL)
WHOLE = as_dataarray(TRUTH)
MODEL = WHOLE[0].drop_vars("subject")
MIX = ModelWeighted("mix", as_rdms(TRUTH[:2]))
TRIALS = evaluation.simulate_triplets(WHOLE, 30)
SCREENS = evaluation.simulate_arrangements(MODEL, [N, 5, 5, 5])
TRIPLETS = {"table": TRIALS, "items": ("a", "b", "c"), "choice": "odd"}
PEOPLE = {"subject": names(5, "s"), "kind_of_person": list("aabbb")}
SETS = sets_k_fold_rdm(as_rdms(PARTIAL), k_rdm=2, random=False)

# What a function is given, by the names of its parameters. Every DataArray is tilted in its turn.
RDMS = dict.fromkeys(["data", "a", "partial", "rdms"], DATA)
RDMS |= dict.fromkeys(["models", "model", "predictors", "b", "X"], MODEL)
RDMS |= dict.fromkeys(["completed", "pilot"], WHOLE)
RDMS |= {"collected": DATA, "counts": WHOLE, "features": MODEL}
QUICK = {"N": 10, "n_permutations": 9, "repeats": 1, "overwrite": True}
OWN = {
    rc.complete: {"method": "auto"},
    rc.fit_arrangements: {"table": SCREENS},
    rc.fit_rankings: {"table": TRIALS, "anchor": "a", "ranked": ["b", "c"]},
    rc.fit_triplets: TRIPLETS,
    rc.plan_pairs: {"conditions": names(N), "n_pairs": 2},
    rc.plan_triplets: {"conditions": names(N), "n_trials": 2},
    rc.write: {"path": "out.nc"},
    evaluation.accuracy_curve: {"shares": [0.2]},
    evaluation.hide_pairs: {"share": 0.2},
    evaluation.simulate_arrangements: {"data": WHOLE, "sizes": [4]},
    evaluation.simulate_triplets: {"data": WHOLE, "n_trials": 5},
    inference.contrast: {"effect": "kind_of_person", "participants": PEOPLE},
    inference.crossval: {"rdms": as_rdms(PARTIAL), "train_set": SETS[0], "test_set": SETS[1]},
    inference.eval_choices: TRIPLETS | {"subject": "subject"},
    inference.fit: {"model": MIX},
    inference.power: {"n_subjects": 5, "n_pairs": 30},
    plot.held_out: {"data": DATA[0]},
}


def arguments(function):
    parameters = inspect.signature(function).parameters
    given = {name: value for name, value in (RDMS | QUICK).items() if name in parameters}
    return given | OWN.get(function, {})


def places():
    """Each parameter of each public function that takes an RDM."""
    for module in (rc, evaluation, inference, plot):
        for function in filter(inspect.isfunction, map(vars(module).get, module.__all__)):
            for name, value in arguments(function).items():
                is_exempt = function in (rc.to_xarray, plot.map, plot.dimensions)
                if isinstance(value, xr.DataArray) and not is_exempt:
                    yield pytest.param(function, name, id=f"{function.__name__}-{name}")


def follow_the_advice(function, given, name):
    with pytest.raises(ValueError, match="triangles disagree") as caught:
        function(**given)
    if replacement := re.search(r"rsa_complete\.\w+\(.*?\)", str(caught.value)):
        mended = eval(replacement[0], {"rsa_complete": rc, "array": given[name]})
        return function(**given | {name: mended})
    option = re.search(r"Pass (\w+)=True", str(caught.value))[1]
    return function(**given | {option: True})


@pytest.mark.parametrize(("function", "name"), list(places()))
def test_the_advice_can_be_followed(function, name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    given = arguments(function)
    if name != "features":
        given.pop("features", None)
    # Only a DataArray with our own dims is known to be an RDM, and not a table of features.
    given[name] = given[name].rename(a="condition_a", b="condition_b") + TILT
    follow_the_advice(function, given, name)


KINDS = {
    "array": squares,
    "frame": lambda vector: pd.DataFrame(squares(vector), names(N), names(N)),
    "dataarray": lambda vector: as_dataarray(vector[None])[0],
    "dask": lambda vector: as_dataarray(vector[None])[0].chunk(),
}


@pytest.mark.parametrize("kind", KINDS)
def test_a_model_then_fits_as_its_average_does(kind):
    model = KINDS[kind](TRUTH[0])
    given = {"models": model + TILT, "data": WHOLE}
    found = follow_the_advice(inference.eval_fixed, given, "models")
    assert_same(found.evaluations, inference.eval_fixed(model, WHOLE).evaluations)


def test_a_dataarray_keeps_its_layout_and_its_gaps():
    turned = DATA.transpose("a", "subject", "b")
    tilted = turned.copy(data=turned.values + TILT[:, None])
    xr.testing.assert_identical(rc.to_xarray(tilted, symmetrize=True), turned)
    assert rc.to_xarray(tilted) is tilted


def test_dims_names_the_matrix_among_axes_of_one_length():
    stack = squares(np.round(64 * study(N, N)[0]) / 64)
    tilted = np.moveaxis(stack + TILT, 0, -1)
    assert_same(rc.to_xarray(tilted, dims=(0, 1), symmetrize=True).values, stack)
    found = rc.to_xarray(xr.DataArray(tilted, dims=list("xyz")), dims=("x", "y"), symmetrize=True)
    assert_same(found.transpose("z", ...).values, stack)
    with pytest.raises(ValueError, match="dims="):
        rc.to_xarray(as_rdms(TRUTH), dims=-1)


@pytest.mark.parametrize("function", [rc.complete_group, rc.group_rdm, rc.embed])
def test_symmetrize_reaches_a_list_of_dataframes(function):
    frames = [KINDS["frame"](vector) for vector in TRUTH]
    found = follow_the_advice(function, {"data": [frame + TILT for frame in frames]}, "data")
    xr.testing.assert_identical(found, function(frames))


def test_the_plot_of_held_out_pairs_shows_the_averages():
    tilted = plot.held_out(DATA[0] + TILT, "geometric", symmetrize=True)
    expected = plot.held_out(DATA[0], "geometric")
    assert_same(tilted.get_offsets(), expected.get_offsets())


def test_a_bare_array_is_converted_read_and_written(tmp_path):
    matrix = squares(TRUTH[0])
    assert_same(follow_the_advice(rc.to_xarray, {"data": matrix + TILT}, "data").values, matrix)
    np.save(tmp_path / "tilted.npy", matrix + TILT)
    assert_same(
        follow_the_advice(rc.read, {"path": tmp_path / "tilted.npy"}, "path").values, matrix
    )
    follow_the_advice(rc.write, {"data": matrix + TILT, "path": tmp_path / "mean.npy"}, "data")
    assert_same(np.load(tmp_path / "mean.npy"), matrix)
