"""What names say: those of dims and labels, and those of files and RDMs."""

from itertools import product

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from rsa_complete.core.names import parse_names
from rsa_complete.core.roles import role_of

ROLES = {
    "subject": "subject Subjects SubjectID subj_no sub participant_id rater PROLIFIC_PID",
    "session": "session Run run_nr ses day block",
    "course": "time timepoint time_ms timePoint Times ROIs roi_name voxel_index layer frequency",
    "factor": "task hemisphere condition",
    None: "rdm dim_0 group subject_age n_voxels reaction_time subset name faces",
}


@pytest.mark.parametrize("role", ROLES)
def test_the_role_of_a_name(role):
    names = ROLES[role].split()
    assert {name: role_of(name) for name in names} == dict.fromkeys(names, role)


@pytest.mark.parametrize(
    ("form", "other"),
    [
        ("sub-0{}_ses-{}_rdm", "session"),
        ("sub-2023010{}_ses-2024010{}", "session"),
        ("Subject{}Run{}", "run"),
        ("day{1}/participant_{0}", "session"),
        ("hIT | P{} | Session: {}", "session"),
        ("V{1} | A{0}B", "roi"),
        ("rdm_s{}_V{}", "roi"),
        ("x{}y_session{}", "session"),
        ("sub-{}_task-t{}", "task"),
        ("P{}_s{}", "part"),
        ("day{1}_pp{0}", "part"),
        ("00{}_task_2024-01-0{}_10h22.31.123", "part"),
        ("A{}B | V{}", "roi"),
        ("sub-{}_time{}.5", "time"),
    ],
)
def test_names_with_a_subject_and_something_else(form, other):
    design = list(product([1, 2, 3], [1, 2]))[:-1]  # the last file is missing
    fields = parse_names([form.format(*cell) for cell in design])
    assert set(fields) == {"subject", other}
    for place, label in enumerate(("subject", other)):
        levels = {cell[place] for cell in design}
        both = {(value, cell[place]) for value, cell in zip(fields[label], design, strict=True)}
        assert len(both) == len(levels) == len(set(fields[label]))


@pytest.mark.parametrize(
    "names",
    [
        "sub-01 sub-02 sub-03",
        "sub-01_ses-1 sub-02_ses-2 sub-03_ses-1",
        "patients/sub-01 patients/sub-02 controls/sub-01 controls/sub-02",
        "control_1 control_2 patient_1 patient_2",
        "ann_s1 bob_s2 cid_s1",
        "faces1 faces2 houses1 houses2",
        "MT AB CD EF",
        "sub-002S0001 sub-002S0002 sub-003S0001",
        "subj_3fa2 subj_3b77 subj_41c0",
        "exp_2024-01-05 exp_2024-01-06",
        "exp_2024-01-05_10h22 exp_2024-01-05_11h40 exp_2024-01-06_10h22 exp_2024-02-07_09h15",
    ],
)
def test_names_that_are_just_people(names):
    assert parse_names(names.split()) == {}


def test_odd_files_and_slips_of_spelling_do_not_undo_the_rest():
    names = ["sub-01_ses-1", "Sub-1_ses-2", "sub-02_ses-1", "sub-02_ses-2", "pilot"]
    assert parse_names(names)["subject"] == ["sub-01", "sub-01", "sub-02", "sub-02", "pilot"]
    assert parse_names(["sub-1_time-100", "sub-1_time100"])["time"] == ["-100", "100"]
    cells = list(product(["ann", "bob", "cid"], ["faces", "houses"], ["pre", "post"]))
    fields = parse_names(["_".join(cell) for cell in cells])
    assert list(zip(fields["subject"], fields["part"], fields["session"], strict=True)) == cells


def test_names_that_are_no_people():
    assert parse_names(["V1", "LOC", "IT", "mystery"]) == {"roi": ["V1", "LOC", "IT", "mystery"]}
    assert parse_names(["run1", "run2"]) == {"run": ["1", "2"]}
    assert list(parse_names(["ann_1", "ann_2", "bob_1", "bob_2"])) == ["part_1", "part_2"]
    meadows = [f"Meadows_study_v_v1_calm-otter_{task}_1D" for task in (2, 5)]
    assert parse_names(meadows) == {"subject": ["calm-otter"] * 2, "task": ["2", "5"]}


@settings(max_examples=200, derandomize=True, deadline=None)
@given(st.lists(st.lists(st.sampled_from([*"|_-: 12Ppsé", "sub", "ses", "V1"])).map("".join)))
def test_any_names_give_a_value_each_and_equal_names_equal_values(names):
    for values in parse_names(names + names).values():
        assert len(values) == 2 * len(names) and values[: len(names)] == values[len(names) :]
