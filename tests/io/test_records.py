"""JSON with a record for each trial, in the shapes in which online experiments save it."""

import json
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.cli import main

TRIALS = [
    {"left": a, "right": b, "response": number, "rt": 812.5}
    for number, (a, b) in enumerate(combinations("abcd", 2), 1)
]
ROLES = {"items": ["left", "right"], "value": "response"}
RIGHT = squareform(np.arange(1.0, 7))
SHAPES = {
    "jspsych.json": json.dumps(TRIALS, indent=2),
    "lines.jsonl": "\n".join(map(json.dumps, TRIALS)) + "\n",
    "lines.json": "\r\n".join(map(json.dumps, TRIALS)),
    "jatos.txt": f"{json.dumps(TRIALS[:2])}\n{json.dumps(TRIALS[2:])}",
    "appended.json": json.dumps(TRIALS[:2]) + json.dumps(TRIALS[2:]),
    "wrapped.json": json.dumps({"version": 7, "trials": TRIALS}),
    "collection.json": json.dumps({"trials": TRIALS}),
    "with_facts.json": json.dumps({"facts": {"age": 30}, "trials": TRIALS}),
    "psiturk.json": json.dumps({"workerId": "w", "data": [{"trialdata": own} for own in TRIALS]}),
    "as_text.json": json.dumps({"id": 1, "data": json.dumps(TRIALS)}),
    "pandas.json": pd.DataFrame(TRIALS).to_json(),
    "by_row.json": pd.DataFrame(TRIALS).to_json(orient="index"),
    "columns.json": json.dumps(pd.DataFrame(TRIALS).to_dict("list")),
    "marked.json": "\ufeff" + json.dumps(TRIALS),
}


def save(path, content):
    path.write_text(content if isinstance(content, str) else json.dumps(content), "utf-8")
    return path


@pytest.mark.filterwarnings("ignore:Left out 1 of 7 rows")
@pytest.mark.parametrize("name", SHAPES)
def test_every_shape_gives_the_same_rdm(name, tmp_path):
    invalid = "drop" if name == "with_facts.json" else "raise"
    found = rc.read(save(tmp_path / name, SHAPES[name]), **ROLES, invalid=invalid)
    np.testing.assert_array_equal(found, RIGHT)


def test_three_fields_need_no_names(tmp_path):
    records = pd.DataFrame(TRIALS).drop(columns="rt").to_json(orient="records")
    np.testing.assert_array_equal(rc.read(save(tmp_path / "run.json", records)), RIGHT)


def test_instructions_and_time_outs_are_reported_by_record(tmp_path):
    log = [{"trial_type": "instructions", "response": " "}, *TRIALS, TRIALS[0] | {"response": None}]
    with pytest.warns(rc.CompletionWarning, match="in record 1; no value in record 8"):
        found = rc.read(save(tmp_path / "run.json", log), **ROLES, invalid="drop")
    np.testing.assert_array_equal(found, RIGHT)


def test_people_are_files_or_parts_or_a_field(tmp_path):
    doubled = [own | {"response": 2 * own["response"]} for own in TRIALS]
    (folder := tmp_path / "people").mkdir()
    for who, trials in {"ann": TRIALS, "bob": doubled, "cy": []}.items():
        save(folder / f"{who}.json", trials)
    with pytest.warns(rc.CompletionWarning, match="Left out 'cy.json'"):
        right = rc.read(folder, **ROLES, invalid="drop")
    np.testing.assert_array_equal(right, [RIGHT, 2 * RIGHT])
    by_key = save(tmp_path / "keys.json", {"ann": TRIALS, "bob": doubled})
    xr.testing.assert_equal(rc.read(by_key, **ROLES, subject="part"), right)
    nested = save(
        tmp_path / "all.json", [{"id": "bob", "data": doubled}, {"id": "ann", "data": TRIALS}]
    )
    xr.testing.assert_equal(rc.read(nested, **ROLES, subject="id"), right)


@pytest.mark.parametrize("value", ["response", "response.Q0", "q0"])
@pytest.mark.parametrize("repeats", [1, 1500], ids=["short", "long"])
def test_a_survey_keeps_its_answer_in_a_record(value, repeats, tmp_path):
    log = [own | {"response": {"Q0": own["response"]}} for own in TRIALS] * repeats
    table = pd.DataFrame(log)
    table.assign(response=table["response"].map(json.dumps)).to_csv(tmp_path / "run.csv")
    for source in (save(tmp_path / "run.json", log), tmp_path / "run.csv", table):
        np.testing.assert_array_equal(rc.from_pairs(source, ROLES["items"], value), RIGHT)


def test_a_free_sort_lists_its_places(tmp_path):
    def locations(points):
        return [{"src": src, "x": x, "y": y} for src, (x, y) in zip("abc", points, strict=True)]

    start, end = [(0, 0), (1, 1), (2, 2)], [(0, 0), (3, 0), (0, 4)]
    trial = {"init_locations": locations(start), "final_locations": locations(end)}
    path = save(tmp_path / "run.json", [trial | {"trial_index": 2}])
    item, x, y = (f"final_locations.{field}" for field in ("src", "x", "y"))
    found = rc.from_arrangements(path, item, (x, y), trial="trial_index")
    np.testing.assert_allclose(squareform(found), pdist(end) / np.sqrt(50 / 3))
    with pytest.raises(ValueError, match=r"Several fields are called 'src'.*final_locations\.src"):
        rc.from_arrangements(path, "src", (x, y), trial="trial_index")
    with pytest.raises(ValueError, match="different lists"):
        rc.from_arrangements(path, "init_locations.src", (x, y), trial="trial_index")


def test_a_file_that_was_cut_short_says_where(tmp_path):
    with pytest.raises(ValueError, match=r"run\.jsonl: The JSON is damaged or cut short in line 6"):
        rc.read(save(tmp_path / "run.jsonl", SHAPES["lines.jsonl"][:-9]), **ROLES)


def test_fit_takes_json_that_is_not_from_meadows(tmp_path, capsys):
    records = pd.DataFrame(TRIALS).drop(columns="rt").to_json(orient="records")
    path = save(tmp_path / "run.json", records)
    assert main(["fit", str(path), "-o", str(tmp_path / "out.npy")]) == 0
    assert "a pair a row" in capsys.readouterr().out


def test_a_trial_that_meadows_recorded_twice_counts_once(tmp_path):
    def trial(start, size):
        places = [{"id": name, "x": size * n, "y": n * n} for n, name in enumerate("abc")]
        return {"start": start, "end": start + 9, "positions": places}

    stimuli = [{"id": name, "name": f"{name}.png"} for name in "abc"]
    task = {"task": {"name": "ma", "task_type": "multiarrange"}, "stimuli": stimuli}
    trials = [trial(0, 1), trial(10, 2), trial(10, 2), trial(20, 2)]  # the last was done anew
    path = save(tmp_path / "task.json", task | {"trials": trials})
    assert rc.from_arrangements(path, return_counts=True)[1].values[0, 1] == 3
    untimed = [{"log": [[own["start"], "begun"]], "positions": own["positions"]} for own in trials]
    save(path, task | {"trials": untimed})
    assert rc.from_arrangements(path, return_counts=True)[1].values[0, 1] == 3


def test_practice_is_never_pooled_with_the_trials_in_silence(tmp_path):
    phases = {"practice": [TRIALS[0] | {"response": 7}], "trials": TRIALS}
    path = save(tmp_path / "study.json", {"ann": phases, "bob": phases})
    with pytest.warns(rc.CompletionWarning, match="'practice', 'trials' were pooled"):
        rc.read(path, **ROLES, subject="part")
    found = rc.read(path, **ROLES, subject="part", variable="trials")
    assert found["subject"].values.tolist() == ["ann", "bob"]
    np.testing.assert_array_equal(found, [RIGHT, RIGHT])
    with pytest.raises(ValueError, match="No list has the key 'main'"):
        rc.read(path, **ROLES, variable="main")
    named = rc.from_pairs(save(path, phases), ["trials.left", "trials.right"], "trials.response")
    np.testing.assert_array_equal(named, RIGHT)


def test_firebase_gives_each_trial_a_key(tmp_path):
    pushed = {who: {f"-Mx{who}{n}": own for n, own in enumerate(TRIALS)} for who in ("ann", "bob")}
    found = rc.read(save(tmp_path / "db.json", {"results": pushed}), **ROLES, subject="part")
    np.testing.assert_array_equal(found, [RIGHT, RIGHT])
