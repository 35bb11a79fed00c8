"""One RDM from the arrangements of several people."""

import numpy as np
import pandas as pd
import pytest
from helpers import upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.api.loading import load_trials
from rsa_complete.evaluation import simulate_arrangements, simulate_study
from rsa_complete.io.settings import Reading
from rsa_complete.learners.trials.arrangements.blend import learners_rdms
from rsa_complete.learners.trials.arrangements.screens import measure_screens
from rsa_complete.trials.tasks import ARRANGEMENTS

TABLE = simulate_arrangements(simulate_study(4, 10), [10, 6, 5, 4, 3])
BOTH = ["subject", "trial"]


def unit(vector):
    return vector / np.sqrt(np.nanmean(vector**2))


def pooled(table, *columns, **options):
    return upper(rc.from_arrangements(table, *columns, **options).values)


def plain_mean(table):
    return unit(np.nanmean(pooled(table, subject="subject"), axis=0))


def screens(points, subsets_by_person):
    """Each subset of the points, zoomed to fill its screen."""
    rows = [
        (person, trial, item, *points[item] / pdist(points[subset]).max())
        for person, subsets in enumerate(subsets_by_person)
        for trial, subset in enumerate(subsets)
        for item in subset
    ]
    return pd.DataFrame(rows, columns=["subject", "trial", "item", "x", "y"])


def test_people_who_saw_everything_count_the_same_however_many_trials_they_did():
    table = TABLE[(TABLE.subject > 2) | (TABLE.trial == 1)]
    np.testing.assert_allclose(pooled(table, trial=BOTH), plain_mean(table), rtol=1e-6)


def test_an_item_that_one_person_parks_far_away_does_not_decide_its_distances():
    points = np.random.default_rng(0).normal(size=(10, 2))
    table = screens(points, [[list(range(10))]] * 10)
    table.loc[table.subject == table.item, "x"] += 2
    assert np.corrcoef(pooled(table, trial=BOTH), pdist(points))[0, 1] > 0.95
    unnamed = table.assign(trial=table.subject).drop(columns="subject")
    np.testing.assert_allclose(pooled(unnamed), plain_mean(table), rtol=1e-6)
    as_one_person = pooled(unnamed.assign(who=1), subject="who")
    assert np.corrcoef(as_one_person, pdist(points))[0, 1] < 0.7


def test_the_group_scales_subsets_and_trials_that_share_no_pair():
    points = np.random.default_rng(1).normal(size=(8, 2)) * np.repeat([0.2, 2], 4)[:, None]
    apart, overview = [[0, 1, 2, 3], [4, 5, 6, 7]], [[0, 1, 2, 3, 4], [0, 1, 2]]
    table = screens(points, [apart, overview, [[2, 3, 4, 5, 6]]])
    found = pooled(table, trial=BOTH)
    np.testing.assert_allclose(found, unit(pdist(points) + 0 * found), rtol=1e-5)


@pytest.mark.parametrize(
    ("names", "trial"),
    [
        ({"subject": "Participant ID"}, ["trial", "Participant ID"]),
        ({"subject": "vp"}, ["trial", "vp"]),
        ({"subject": "vp", "trial": "durchgang"}, ["vp", "durchgang"]),
        ({}, [0, 1]),
    ],
)
def test_people_are_told_apart_whatever_their_column_is_called(names, trial):
    found = pooled(TABLE.rename(columns=names), trial=trial)
    np.testing.assert_allclose(found, plain_mean(TABLE), rtol=1e-6)


def test_a_column_of_people_counts_though_it_is_not_listed():
    numbered_through = TABLE.assign(trial=10 * TABLE.subject + TABLE.trial)
    np.testing.assert_allclose(pooled(numbered_through), plain_mean(TABLE), rtol=1e-6)


with_and_without_overviews = pytest.mark.parametrize(
    "table", [TABLE, TABLE[TABLE.trial > 1]], ids=["with", "without"]
)


def assert_pooled_by_subject(found, table):
    np.testing.assert_allclose(found, pooled(table, trial=BOTH), rtol=1e-6)


@with_and_without_overviews
@pytest.mark.parametrize("label", ["", 1])
def test_files_are_people_if_their_column_says_nothing(table, label, tmp_path):
    for subject, own in table.groupby("subject"):
        own.assign(subject=label).to_csv(tmp_path / f"{subject}.csv", index=False)
    assert_pooled_by_subject(pooled(tmp_path), table)


@with_and_without_overviews
@pytest.mark.parametrize("names", [("run_id", "trial"), ("id", "round"), ("id", "set")], ids=str)
@pytest.mark.parametrize("step", [1, -1])
def test_the_order_of_the_listed_columns_does_not_matter(table, names, step):
    renamed = table.rename(columns=dict(zip(BOTH, names, strict=True)))
    assert_pooled_by_subject(pooled(renamed, trial=list(names[::step])), table)


def test_overviews_show_the_people_without_a_header(tmp_path):
    TABLE[[*BOTH, "item", "x", "y"]].to_csv(tmp_path / "a.csv", index=False, header=False)
    assert_pooled_by_subject(pooled(tmp_path / "a.csv", 2, (3, 4), trial=[1, 0]), TABLE)


@with_and_without_overviews
def test_a_constant_column_does_not_overrule_a_listed_one(table):
    coded = table.rename(columns={"subject": "code"}).assign(participant="p")
    assert_pooled_by_subject(pooled(coded, trial=["code", "trial"]), table)


@pytest.mark.parametrize(("name", "first"), [("vp", 1), ("prolific_id", 2), ("judge", 2)])
def test_overviews_or_a_name_show_an_unlisted_column_of_people(name, first):
    table = TABLE[TABLE.trial >= first]
    through = table.assign(trial=10 * table.subject + table.trial, sex=table.subject % 2)
    assert_pooled_by_subject(pooled(through.rename(columns={"subject": name})), table)


def test_a_long_file_keeps_its_unlisted_column_of_people(tmp_path):
    table = simulate_arrangements(simulate_study(200, 10), [10, 6, 5, 4, 3])
    table.assign(trial=10 * table.subject + table.trial).to_csv(tmp_path / "a.csv", index=False)
    assert_pooled_by_subject(pooled(tmp_path / "a.csv"), table)


def test_the_columns_of_a_wide_table_are_people():
    first = TABLE[TABLE.trial == 1]
    wide = first.pivot(index="item", columns="subject", values=["x", "y"])
    wide.columns = [f"{axis}{subject}" for axis, subject in wide.columns]
    position = [(f"x{subject}", f"y{subject}") for subject in first.subject.unique()]
    found = pooled(wide.reset_index(), "item", position)
    np.testing.assert_allclose(found, plain_mean(first), rtol=1e-6)


def test_people_are_pooled_within_each_of_several_groups():
    table = TABLE.assign(age=TABLE.subject % 2)
    expected = [plain_mean(own) for _, own in table.groupby("age")]
    np.testing.assert_allclose(pooled(table, trial=BOTH, subject="age"), expected, rtol=1e-6)


def test_one_person_keeps_the_evidence_weights_across_sessions_and_files(tmp_path):
    one = TABLE[TABLE.subject == 1]
    expected = pooled(one)
    in_sessions = one.assign(session=one.trial % 2).drop(columns="subject")
    np.testing.assert_allclose(pooled(in_sessions, trial=["session", "trial"]), expected)
    faces = one.assign(person=one.item).drop(columns="subject")
    np.testing.assert_allclose(pooled(faces), expected)
    for trial, own in one.groupby("trial"):
        own.to_csv(tmp_path / f"{trial}.csv", index=False)
    np.testing.assert_allclose(pooled(tmp_path), expected)


def test_the_fit_pools_people_in_the_same_way():
    points = np.random.default_rng(0).normal(size=(10, 2))
    table = screens(points, [[list(range(10))]] * 10)
    table.loc[table.subject == table.item, "x"] += 2
    found = load_trials(ARRANGEMENTS, table, Reading(items="item", position=("x", "y"), trial=BOTH))
    measured = measure_screens(found.arrangements.without_copies())
    _, averaged = learners_rdms(measured, np.ones((1, 45)), np.random.default_rng(0))
    np.testing.assert_allclose(unit(averaged[0]), plain_mean(table), rtol=1e-6)


@with_and_without_overviews
@pytest.mark.parametrize("step", [1, -1])
def test_each_group_may_number_its_people_from_one(table, step):
    grouped = table.assign(group=table.subject % 2, subject=(table.subject + 1) // 2)
    assert_pooled_by_subject(pooled(grouped, trial=["group", *BOTH][::step]), table)


@pytest.mark.parametrize("name", ["phase", "session"])
def test_a_listed_part_of_the_task_does_not_split_people(name):
    in_parts = TABLE.assign(**{name: TABLE.trial // 3})
    assert_pooled_by_subject(pooled(in_parts, trial=[name, *BOTH]), TABLE)


@with_and_without_overviews
@pytest.mark.parametrize("n_people", [1, 4])
@pytest.mark.parametrize("key", ["run", "ses", "trial"])
def test_the_names_of_files_say_whose_they_are(table, n_people, key, tmp_path):
    table = table[table.subject <= n_people]
    for (subject, part), own in table.groupby(["subject", table.trial // 3]):
        path = tmp_path / f"sub-0{subject}_{key}-0{part}.csv"
        own.drop(columns="subject").to_csv(path, index=False)
    assert_pooled_by_subject(pooled(tmp_path), table)


def test_one_persons_runs_may_each_have_an_overview(tmp_path):
    for run, own in TABLE.groupby("subject"):
        own.drop(columns="subject").to_csv(tmp_path / f"sub-01_run-0{run}.csv", index=False)
    one = TABLE.assign(trial=10 * TABLE.subject + TABLE.trial, subject=1)
    np.testing.assert_allclose(pooled(tmp_path), pooled(one, subject="subject")[0], rtol=1e-6)


RESTARTING = TABLE.assign(
    kind=np.where(TABLE.subject > 2, "ctl", "mdd"), subject=(TABLE.subject - 1) % 2 + 1
)


def saved(table, folder, name):
    """A file for each name, which may use the columns and have folders."""
    names = [name.format(**row) for row in table.to_dict("records")]
    for own, rows in table.groupby(np.array(names)):
        (folder / own).parent.mkdir(exist_ok=True)
        rows.drop(columns="kind").to_csv(folder / own, index=False)
    return folder / "**" / "*.csv"


@pytest.mark.parametrize("trial", ["trial", BOTH], ids=str)
@pytest.mark.parametrize("name", ["{kind}_sub-0{subject}.csv", "{kind}/sub-0{subject}.csv"])
def test_files_tell_people_of_one_number_apart(name, trial, tmp_path):
    assert_pooled_by_subject(pooled(saved(RESTARTING, tmp_path, name), trial=trial), TABLE)


@pytest.mark.parametrize("name", ["{kind}.csv", "{kind}/trials.csv"])
def test_each_group_may_have_one_file(name, tmp_path):
    assert_pooled_by_subject(pooled(saved(RESTARTING, tmp_path, name), trial=BOTH), TABLE)


def test_ids_part_the_people_of_each_groups_file(tmp_path):
    table = RESTARTING.assign(id=TABLE.subject, trial=10 * TABLE.subject + TABLE.trial)
    files = saved(table.drop(columns="subject"), tmp_path, "{kind}.csv")
    assert_pooled_by_subject(pooled(files), TABLE)


def test_a_condition_between_people_parts_them_and_a_date_does_not():
    table = RESTARTING.rename(columns={"kind": "condition"})
    assert_pooled_by_subject(pooled(table, trial=["condition", *BOTH]), TABLE)
    dated = TABLE.rename(columns={"subject": "id"}).assign(date=TABLE.trial // 3)
    assert_pooled_by_subject(pooled(dated, trial=["id", "date", "trial"]), TABLE)


def test_one_person_who_did_the_task_twice_counts_once(tmp_path):
    table = simulate_arrangements(simulate_study(7, 10), [10, 6, 5])
    twice = table.assign(kind=table.subject, subject=table.subject.clip(upper=6))
    through = twice.assign(trial=10 * twice.kind + twice.trial).drop(columns="kind")
    assert_pooled_by_subject(pooled(saved(twice, tmp_path, "{kind}.csv")), through)


def test_files_of_one_name_in_several_folders_are_different_files(tmp_path):
    files = saved(
        TABLE.assign(kind=TABLE.subject).drop(columns="subject"),
        tmp_path,
        "sub{kind}/trial{trial}.csv",
    )
    assert_pooled_by_subject(pooled(files), TABLE)


def test_folders_of_sites_part_people_who_have_a_file_for_each_run(tmp_path):
    table = RESTARTING.assign(run=1 + (RESTARTING.trial > 2))
    files = saved(table, tmp_path, "{kind}/sub-0{subject}_run-{run}.csv")
    assert_pooled_by_subject(pooled(files, trial=BOTH), TABLE)


@pytest.mark.parametrize("name", ["treatment_group", "PatientGroup", "site"])
def test_a_column_of_groups_parts_people_though_it_is_not_listed(name):
    numbered_through = RESTARTING.assign(trial=10 * TABLE.subject + TABLE.trial)
    table = numbered_through.rename(columns={"kind": name})
    assert_pooled_by_subject(pooled(table, trial=BOTH), TABLE)


def test_a_centre_parts_people_who_have_no_overview():
    table = RESTARTING.rename(columns={"kind": "centre"}).query("trial > 1")
    assert_pooled_by_subject(pooled(table, trial=["centre", *BOTH]), TABLE.query("trial > 1"))


def test_folders_of_groups_part_people_who_have_no_overview(tmp_path):
    table = RESTARTING.replace({"ctl": "controls", "mdd": "patients"}).query("trial > 1")
    files = saved(table, tmp_path, "{kind}/sub-0{subject}.csv")
    assert_pooled_by_subject(pooled(files), TABLE.query("trial > 1"))
    with pytest.warns(rc.CompletionWarning, match="controls/sub-01.csv and patients/sub-01.csv"):
        rc.from_arrangements(files, subject="subject")
