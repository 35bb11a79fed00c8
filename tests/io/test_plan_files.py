"""Plans as files for an experiment."""

import json

import pandas as pd
import pytest

import rsa_complete as rc

ITEMS = ["a", "b", "c"]
AWKWARD = ["007", "=1+1", "Käse", 'a "b", c', "<b>", "NA"]


def test_one_table_and_a_file_for_each_person(tmp_path):
    plan = rc.plan_triplets(list("uvwxyz"), n_trials=6, n_subjects=3, n_catch=1)
    plan["picture"] = plan["a"] + ".png"
    for name, read in (("csv", pd.read_csv), ("xlsx", pd.read_excel), ("json", pd.read_json)):
        rc.write(plan, tmp_path / f"all.{name}")
        rc.write(plan, tmp_path / f"sub-{{subject:02}}.{name}")
        each = [read(tmp_path / f"sub-0{number}.{name}") for number in (1, 2, 3)]
        assert [len(own) for own in each] == [7, 7, 7]
        for found in (read(tmp_path / f"all.{name}"), pd.concat(each)):
            assert found.to_dict("list") == plan.to_dict("list")


def test_labels_stay_text(tmp_path):
    plan = rc.plan_triplets(AWKWARD, n_trials=20)
    rc.write(plan, tmp_path / "sub-{subject}.json")
    assert json.loads((tmp_path / "sub-1.json").read_text()) == plan.to_dict("records")

    rc.write(plan, tmp_path / "plan.xlsx")
    found = pd.read_excel(tmp_path / "plan.xlsx", dtype=object, keep_default_na=False)
    assert found[ITEMS].values.tolist() == plan[ITEMS].values.tolist()

    with pytest.warns(rc.CompletionWarning, match="PsychoPy") as told:
        rc.write(plan, tmp_path / "sub-{subject}.csv")
    named = [label for label in AWKWARD if repr(label) in str(told[0].message)]
    assert named == ["007", "=1+1", "NA"]
    assert ",=" not in (tmp_path / "sub-1.csv").read_text(encoding="utf-8-sig")


def test_a_catch_trial_s_chance_is_null_in_json(tmp_path):
    plan = rc.plan_pairs(4, 5, chances=[1, 2, 1, 2, 1, 2], n_catch=1)
    rc.write(plan, tmp_path / "plan.json")
    records = json.loads((tmp_path / "plan.json").read_text(), parse_constant=pytest.fail)
    assert [own["chance"] is None for own in records] == (plan["kind"] == "catch").tolist()


def test_all_files_are_written_or_none(tmp_path):
    plan = rc.plan_pairs(5, 4, 3)
    (tmp_path / "3.csv").write_text("mine")
    with pytest.raises(FileExistsError):
        rc.write(plan, tmp_path / "{subject}.csv")
    assert [path.name for path in tmp_path.iterdir()] == ["3.csv"]

    for own, name, words in [
        (plan, "plan.mat", "A plan is a table"),
        (plan, "{id}.csv", "placeholder other than"),
        (plan.assign(subject="../x"), "{subject}.csv", "part of a file's name"),
        (plan.assign(subject=["Jo", "jo"] * 6), "{subject}.csv", "would get one file"),
    ]:
        with pytest.raises(ValueError, match=words):
            rc.write(own, tmp_path / name)
