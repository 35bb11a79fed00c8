"""The files of CoSMoMVPA, PHYLIP and Meadows."""

import json

import numpy as np
import pytest
import scipy.io
from helpers import NAN, assert_same, squares, study, upper

import rsa_complete as rc

N = 6
TRUTH = squares(study(4, N)[0])  # by target, from 1
TARGETS = np.array([3, 1, 6, 2, 5, 4])
SECOND, FIRST = np.triu_indices(N, 1)


def cells(*items):
    found = np.empty((1, len(items)), object)
    for place, item in enumerate(items):
        found[0, place] = item
    return found


def cosmo(subjects, rows=slice(None), **attributes):
    """What cosmo_stack makes of these subjects' results."""
    samples = np.concatenate([upper(TRUTH[s][np.ix_(*[TARGETS - 1] * 2)]) for s in subjects])
    sa = {"targets1": np.tile(FIRST, len(subjects)), "targets2": np.tile(SECOND, len(subjects))}
    sa = {name: own + 1.0 for name, own in sa.items()} | attributes
    values = cells(*[1.0 * TARGETS[:, None]] * 2)
    return {
        "samples": samples[rows, None],
        "sa": {name: own[rows, None] for name, own in sa.items()},
        "a": {"sdim": {"labels": cells("targets1", "targets2"), "values": values}},
    }


@pytest.fixture
def read_mat(tmp_path):
    def save_and_read(variables, **options):
        scipy.io.savemat(tmp_path / "ds.mat", variables)
        found = rc.read(tmp_path / "ds.mat", **options)
        return found.sortby("condition_a").sortby("condition_b")

    return save_and_read


def test_cosmo_targets_are_positions(read_mat):
    assert_same(read_mat({"ds": cosmo([0])}).values, TRUTH[0])
    assert_same(read_mat(cosmo([0])).values, TRUTH[0])
    assert_same(read_mat({"one": cosmo([0]), "two": cosmo([1])}, variable="two").values, TRUTH[1])


@pytest.mark.parametrize("n_subjects", [2, 3, 4])  # 45 rows would be an RDM of ten
def test_cosmo_stacks_are_subjects(read_mat, n_subjects):
    assert_same(read_mat({"ds": cosmo(range(n_subjects))}).values, TRUTH[:n_subjects])


def test_cosmo_stacks_with_their_own_pairs_in_any_order(read_mat):
    rows = np.random.default_rng(0).permutation(45)[:-1]
    subject = np.repeat([11.0, 12.0, 13.0], 15)
    found = read_mat({"ds": cosmo(range(3), rows, subject=subject)}).sortby("subject")
    assert found["subject"].values.tolist() == [11, 12, 13] and found.isnull().sum() == 2
    assert_same(found.values, np.where(found.isnull(), NAN, TRUTH[:3]))
    with pytest.raises(ValueError, match="nothing says whose each row is"):
        read_mat({"ds": cosmo(range(3), rows)})


def test_cosmo_stacks_of_searchlights(read_mat):
    data_set = cosmo(range(2))
    data_set["samples"] = data_set["samples"] * [1, 2, 3]
    found = read_mat({"ds": data_set})
    assert found.dims[:2] == ("rdm", "feature")
    assert_same(found.values[:, 2], 3 * TRUTH[:2])


def with_features(data_set, fa, **fdim):
    """The data set at four features, whose RDMs are one to four times its own."""
    data_set["samples"] = data_set["samples"] * [1, 2, 3, 4]
    data_set["fa"] = {name: np.array([own], dtype=float) for name, own in fa.items()}
    if fdim:
        data_set["a"]["fdim"] = {"labels": cells(*fdim), "values": cells(*fdim.values())}
    return {"ds": data_set}


@pytest.mark.parametrize("subjects", [[0], [0, 1]])
def test_cosmo_times_are_positions_too(read_mat, subjects):
    times = np.array([[-0.1, 0, 0.1, 0.2, 0.3]])
    found = read_mat(with_features(cosmo(subjects), {"time": [5, 1, 2, 3]}, time=times))
    assert found["time"].values.tolist() == [0.3, -0.1, 0, 0.1]
    assert_same(found.sel(time=-0.1).values, 2 * TRUTH[subjects].squeeze())


def test_cosmo_features_are_never_subjects(read_mat):
    fa = {"chan": [1, 2, 1, 2], "time": [1, 1, 2, 2]}
    both = read_mat(
        with_features(cosmo([0]), fa, chan=cells("Oz", "Pz"), time=np.array([[0.1, 0.2]]))
    )
    assert both["chan"].values.tolist() == ["Oz", "Pz"] * 2
    assert rc.inference.describe(both).apart == {"chan": 2, "time": 2}
    patches = read_mat(
        with_features(cosmo([0]), {"patch": [1, 2, 3, 4]}, patch=np.arange(4.0)[None])
    )
    assert rc.inference.describe(patches).n_subjects is None
    voxels = read_mat(with_features(cosmo([0]), {"i": [1, 2, 3, 4]}))
    assert rc.inference.describe(voxels).unclear == {"feature": 4}


def test_cosmo_stacks_that_lost_their_targets(read_mat):
    data_set = cosmo(range(2))
    del data_set["a"]
    with pytest.warns(rc.CompletionWarning, match="matched by position"):
        read_mat({"ds": data_set})


@pytest.mark.parametrize("shown", [(-9, 9), (-9, -1), (-9, 0), (1, 9), (0, 9)])
@pytest.mark.parametrize(
    "labels",
    [
        ["Red pepper", "Sea kale", "Item 1", "Item 2", "fig", "Chimpanzee"],
        ["1", "2", "3", "4", "5", "6"],
        ["12", "7", "30", "4", "25", "16"],
    ],
)
@pytest.mark.parametrize("per_line", [4, 6])
def test_phylip_names_fill_ten_characters(tmp_path, labels, shown, per_line):
    square, lines = TRUTH[0].round(4), [f"{N:5}"]
    for row, label in enumerate(labels):
        own = [f"{square[row, c]:.4f}" for c in range(N) if shown[0] <= c - row <= shown[1]]
        lines.append(label.ljust(10) + " ".join(own[:per_line]))
        lines += [" " + " ".join(own[per_line:])] * (len(own) > per_line)
    (tmp_path / "infile.txt").write_text("\n".join(lines))
    found = rc.read(tmp_path / "infile.txt")
    assert_same(found.values, square)
    assert [*map(str, found["condition_a"].values)] == labels


def test_a_single_task_of_meadows(tmp_path):
    task = {
        "task": {"name": "arrange", "task_type": "multiarrange"},
        "stimuli": [{"id": f"id{k}", "name": f"s{k}"} for k in range(N)],
        "trials": [],
        "rdm": upper(TRUTH[0]).tolist(),
    }
    (tmp_path / "one.json").write_text(json.dumps(task))
    assert_same(rc.read(tmp_path / "one.json").values, TRUTH[0])
    (tmp_path / "two.json").write_text(json.dumps({"shy-wren": task, "calm-newt": task}))
    assert rc.read(tmp_path / "two.json")["subject"].values.tolist() == ["shy-wren", "calm-newt"]
