"""Counted RDMs say how much error their subjects share from having got the same trials."""

from itertools import combinations

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.adapters import unpack_one
from rsa_complete.adapters.containers.union import unpack_united
from rsa_complete.trials.shared_noise import WITHIN_TRIAL

N = 12
TRUTH = squareform(2 * pdist(np.random.default_rng(0).normal(size=(N, 3))))
EVERY_TRIPLET = np.array(list(combinations(range(N), 3)))
TASKS = {"odd": (3, 0), "anchored": (3, 1), "2 of 5": (6, 2)}  # items shown, and options ranked


def draw(rng, n_trials, task="odd"):
    return rng.random((n_trials, N)).argsort(axis=1)[:, : TASKS[task][0]]


def answered(lists, rng, task="odd"):
    """A table with one list for each subject. The odd item comes last, or the closest first."""
    items = np.vstack(lists)
    if task == "odd":
        distances = TRUTH[items[:, [1, 0, 0]], items[:, [2, 2, 1]]]
        order = np.argsort(rng.gumbel(size=distances.shape) - distances, axis=1)
        items = np.take_along_axis(items, order, axis=1)
    else:
        distances = TRUTH[items[:, :1], items[:, 1:]]
        order = np.argsort(distances - rng.gumbel(size=distances.shape), axis=1)
        items[:, 1:] = np.take_along_axis(items[:, 1:], order, axis=1)
    who = np.repeat(np.arange(len(lists)), [len(own) for own in lists])
    return pd.DataFrame(items).rename(columns="item{}".format).assign(who=who)


def count(table, task="odd", **options):
    columns = [name for name in table if name.startswith("item")]
    options = {"subject": "who", "conditions": range(N)} | options
    if task == "odd":
        return rc.from_triplets(table, columns, columns[2], asked="odd", **options)
    end = 1 + TASKS[task][1]
    return rc.from_rankings(table, columns[0], columns[1:end], unranked=columns[end:], **options)


def noise(data):
    return unpack_united(data)[1].shared_noise


RNG = np.random.default_rng(1)
TABLE = answered([draw(RNG, 100)] * 10, RNG)
COUNTED = count(TABLE)


@pytest.mark.parametrize(
    ("task", "n_trials", "n_lists", "lapses"),
    [
        ("odd", 100, 1, 0),
        ("odd", 400, 1, 0),
        ("odd", 150, 2, 0.3),
        ("anchored", 200, 1, 0),
        ("2 of 5", 100, 1, 0),
    ],
)
def test_it_is_the_covariance_that_new_lists_really_give(task, n_trials, n_lists, lapses):
    rng = np.random.default_rng(2)
    n_subjects, stacks = 12, []
    for _ in range(200):
        lists = [draw(rng, n_trials, task) for _ in range(n_lists)]
        table = answered(lists * (n_subjects // n_lists), rng, task)
        stacks.append(unpack_one(count(table[rng.random(len(table)) >= lapses], task)))
    values = np.array([stack.values for stack in stacks])

    errors = values - np.nanmean(values, axis=(0, 1))
    first, second = np.triu_indices(n_subjects, 1)
    true_share = np.nanmean(errors[:, first] * errors[:, second]) / np.nanvar(values, axis=2).mean()
    n_pairs_shown = 3 if task == "odd" else TASKS[task][0] - 1
    expected = true_share * (1 + WITHIN_TRIAL * (n_pairs_shown - 1))
    assert np.mean([stack.shared_noise for stack in stacks]) == pytest.approx(expected, rel=0.1)


@pytest.mark.parametrize("task", TASKS)
@pytest.mark.parametrize(("n_subjects", "n_trials"), [(2, 10), (3, 200), (40, 60)])
def test_random_trials_have_none(task, n_subjects, n_trials):
    rng = np.random.default_rng(3)
    for _ in range(10):
        lists = [draw(rng, n_trials, task) for _ in range(n_subjects)]
        assert noise(count(answered(lists, rng, task), task)) == 0


def test_every_possible_trial_has_none():
    rng = np.random.default_rng(4)
    table = answered([EVERY_TRIPLET] * 30, rng)
    assert noise(count(table)) == 0
    assert noise(count(table, conditions=range(2 * N))) == 0  # half of them were never shown

    rankings = [
        (anchor, *options)
        for anchor in range(7)
        for options in combinations(set(range(7)) - {anchor}, 5)
    ]
    assert noise(count(answered([rankings] * 100, rng, "2 of 5"), "2 of 5")) == 0


def test_a_few_catch_trials_are_immaterial_unless_the_subjects_are_many():
    rng = np.random.default_rng(5)
    catch = draw(rng, 12)
    lists = [np.vstack([catch, draw(rng, 100)]) for _ in range(200)]
    assert noise(count(answered(lists[:8], rng))) == 0
    assert 0 < noise(count(answered(lists, rng))) < noise(COUNTED) / 10


def test_sessions_are_no_subjects():
    assert noise(count(TABLE, subject=None, session="who")) == 0
    assert noise(count(TABLE.assign(one=1), subject="one", session="who")) == 0

    rng = np.random.default_rng(6)
    own_lists = [draw(rng, 100) for _ in range(3)]
    table = answered([own for own in own_lists for _ in range(4)], rng)
    assert noise(count(table)) > 0
    assert noise(count(table.assign(who=table.who // 4, day=table.who % 4), session="day")) == 0

    twice = pd.concat([TABLE.assign(day=1), TABLE.assign(day=2)])
    assert noise(count(twice, session="day")) == pytest.approx(noise(COUNTED))
    lacking = twice[(twice.day == 1) | (twice.who > 0)]
    assert noise(count(lacking, session="day")) == pytest.approx(noise(COUNTED), rel=0.05)


def test_with_one_question_for_each_pair_all_agreement_is_blamed_on_it():
    # Everyone gives the same answers, so all variance is shared. A pair could be in 10 questions.
    table = pd.DataFrame(np.tile(np.arange(N).reshape(4, 3), (20, 1)), columns=TABLE.columns[:3])
    counted = count(table.assign(who=np.arange(80) // 4))
    assert noise(counted) == pytest.approx((1 - 1 / 10) * (1 + 2 * WITHIN_TRIAL))


def test_the_most_central_item_gives_the_same():
    columns = list(TABLE.columns[:3])
    central = rc.from_triplets(TABLE, columns, "item2", asked="central", subject="who")
    assert noise(central) == pytest.approx(noise(COUNTED))


def test_rankings_of_mixed_lengths():
    rng = np.random.default_rng(7)

    def mixed(lists):
        table = answered(lists, rng, "2 of 5").astype({"item4": "Int64", "item5": "Int64"})
        table.loc[::2, ["item4", "item5"]] = None
        return count(table, "2 of 5")

    assert noise(mixed([draw(rng, 100, "2 of 5") for _ in range(20)])) == 0
    assert noise(mixed([draw(rng, 100, "2 of 5")] * 20)) > 0


@pytest.mark.parametrize(
    "change",
    [
        lambda data: data.isel(subject=[0, 2]),
        lambda data: data[:, :8, :8],
        lambda data: 2 * data**2,
        lambda data: data.chunk(),
        lambda data: xr.concat([data[:5], data[5:]], "subject"),
        lambda data: data.assign_coords(condition_a=range(N), condition_b=range(N)),
        list,
        rc.to_rdms,
        lambda data: rc.to_rdms(data).subset("subject", [1, 2]),
        lambda data: list(rc.to_rdms(data)),
        lambda data: rc.to_xarray(rc.to_rdms(data)),
    ],
)
def test_the_mark_survives(change):
    assert noise(change(COUNTED)) == noise(COUNTED) > 0


def test_a_list_takes_the_largest_and_leaves_its_items_alone():
    alone = count(TABLE[TABLE.who == 0]).assign_coords(subject=[99])
    assert noise([alone, COUNTED]) == noise(COUNTED)
    assert noise(alone) == 0


def test_other_data_on_the_same_conditions_do_not_get_it():
    brain = xr.DataArray(COUNTED.values, COUNTED.coords)
    assert noise(xr.Dataset({"counted": COUNTED, "brain": brain}).brain) == 0


@pytest.mark.parametrize("suffix", [".nc", ".hdf5"])
def test_files_keep_it(suffix, tmp_path):
    path = tmp_path / f"counted{suffix}"
    rc.write(COUNTED, path)
    assert noise(rc.read(path)) == noise(COUNTED)
    assert noise(rc.read(path, conditions=range(N)[::-1])) == noise(COUNTED)

    (tmp_path / "each").mkdir()
    rc.write(count(TABLE, subject=None), tmp_path / "each" / f"a{suffix}")
    rc.write(COUNTED[0].drop_vars("subject"), tmp_path / "each" / f"b{suffix}")
    assert noise(rc.read(tmp_path / "each")) == noise(COUNTED)


def test_read_finds_it_in_one_table_or_in_one_for_each_subject(tmp_path):
    options = {"items": list(TABLE.columns[:3]), "choice": "item2", "asked": "odd"}
    TABLE.to_csv(tmp_path / "all.csv", index=False)
    found = rc.read(tmp_path / "all.csv", subject="who", **options)
    assert noise(found) == pytest.approx(noise(COUNTED))

    for who, own in TABLE.groupby("who"):
        own.to_csv(tmp_path / f"sub{who}.csv", index=False)
    assert noise(rc.read(tmp_path / "sub*.csv", **options)) == pytest.approx(noise(COUNTED))
