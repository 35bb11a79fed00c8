"""Plans of triplets."""

from itertools import combinations
from math import comb

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

import rsa_complete as rc
from rsa_complete.core.pairs import count_pairs, pair_position

ITEMS = ["a", "b", "c"]


def questions(plan, anchored=False):
    return [
        (a, frozenset((b, c))) if anchored else frozenset((a, b, c))
        for a, b, c in plan[ITEMS].values
    ]


def pair_counts(plan, n, columns=("ab", "ac", "bc")):
    pairs = [pair_position(plan[one].values, plan[other].values, n) for one, other in columns]
    return np.bincount(np.concatenate(pairs), minlength=count_pairs(n))


def check_balance(own, n, anchored):
    shown = own[ITEMS].to_numpy()
    assert np.all(shown != np.roll(shown, 1, axis=1))
    assert len(set(questions(own, anchored))) == len(own)
    for items in (shown.ravel(), *[shown[:, 0]] * anchored):
        assert np.ptp(np.bincount(items, minlength=n)) <= 1
    by_position = np.array(
        [np.bincount(column, minlength=n) for column in shown.T[int(anchored) :]]
    )
    assert np.ptp(by_position, axis=0).max() <= 1


@pytest.mark.filterwarnings("ignore:These .* separate clusters")
@given(st.data(), st.integers(3, 14), st.integers(1, 4), st.booleans(), st.integers(0, 99))
def test_each_person_is_balanced_and_gets_no_triplet_twice(data, n, n_subjects, anchored, seed):
    n_trials = data.draw(st.integers(1, comb(n, 3) * (1 + 2 * anchored)))
    how = {"n_subjects": n_subjects, "anchored": anchored, "random_state": seed}
    plan = rc.plan_triplets(n, n_trials=n_trials, **how)
    assert list(plan) == ["subject", "trial", *ITEMS, "kind"]
    assert plan["subject"].unique().tolist() == list(range(1, n_subjects + 1))
    for _, own in plan.groupby("subject"):
        assert own["trial"].tolist() == list(range(1, n_trials + 1))
        check_balance(own, n, anchored)


@pytest.mark.parametrize("anchored", [False, True])
@pytest.mark.parametrize(
    ("n", "n_trials", "n_subjects"), [(30, 80, 12), (100, 20, 150), (20, 1, 400), (12, 200, 5)]
)
def test_the_pairs_are_much_more_even_than_by_chance(n, n_trials, n_subjects, anchored):
    plan = rc.plan_triplets(n, n_trials=n_trials, n_subjects=n_subjects, anchored=anchored)
    rng = np.random.default_rng(0)
    random = pd.DataFrame(rng.random((len(plan), n)).argsort(axis=1)[:, :3], columns=ITEMS)
    for columns in [("ab", "ac", "bc"), *[("ab", "ac")] * anchored]:
        assert pair_counts(plan, n, columns).std() <= pair_counts(random, n, columns).std() / 2


def test_people_share_no_more_triplets_than_by_chance_and_no_item_has_a_position():
    plan = rc.plan_triplets(20, n_trials=5, n_subjects=400)
    copies = pd.Series(questions(plan)).value_counts()
    assert np.sum(copies * (copies - 1)) / len(plan) ** 2 < 1.1 / comb(20, 3)
    np.testing.assert_allclose(plan[ITEMS].mean(), 9.5, atol=0.4)


@pytest.mark.parametrize("anchored", [False, True])
def test_catch_trials_and_repeats_come_on_top(anchored):
    plan = rc.plan_triplets(
        12, n_trials=40, n_subjects=9, n_catch=6, n_repeats=5, anchored=anchored
    )
    for _, own in plan.groupby("subject"):
        trials, catch, repeats = (own[own["kind"] == kind] for kind in ("trial", "catch", "repeat"))
        assert (len(trials), len(catch), len(repeats)) == (40, 6, 5)
        check_balance(trials, 12, anchored)

        shown = catch[ITEMS].to_numpy()
        is_single = (shown[:, :, None] == shown[:, None]).sum(axis=2) == 1
        assert is_single.sum(axis=0).tolist() == ([0, 3, 3] if anchored else [2, 2, 2])
        assert np.diff([0, *catch["trial"], 52]).max() <= 20

        first = dict(zip(questions(trials, anchored), trials.itertuples(), strict=True))
        originals = [first.pop(question) for question in questions(repeats, anchored)]
        for original, repeat in zip(originals, repeats.itertuples(), strict=True):
            assert repeat.trial - original.trial >= 20
            assert repeat.b != original.b and repeat.c != original.c


@pytest.mark.parametrize("anchored", [False, True])
def test_screening_finds_them_and_the_analysis_sets_the_catch_trials_aside(anchored):
    truth = rc.evaluation.simulate_rdm(12).values
    plan = rc.plan_triplets(
        12, n_trials=60, n_subjects=6, n_catch=4, n_repeats=8, anchored=anchored
    )
    a, b, c = plan[ITEMS].to_numpy().T
    if anchored:
        right = np.where(truth[a, b] < truth[a, c], b, c)
    else:
        right = np.choose(np.argmin([truth[b, c], truth[a, c], truth[a, b]], axis=0), [a, b, c])
    plan["choice"] = np.where(plan["subject"] == 6, b, right)  # one always presses the same key
    how = {"items": ITEMS, "choice": "choice", "choice_as": "item", "subject": "subject"}
    how |= {"anchor": "a"} if anchored else {}

    screened = rc.inference.screen(plan, **how)
    assert (screened["n_catch"] == 4).all() and (screened["n_trials"] == 68).all()
    assert (screened["catch_passed"][:5] == 1).all() and screened["catch_passed"][5] <= 0.5
    assert (screened["retest"][:5] == 1).all() and screened["retest"][5] < 0

    without = plan[plan["kind"] != "catch"]
    assert rc.from_triplets(plan, **how).identical(rc.from_triplets(without, **how))
    with pytest.raises(ValueError, match="an item shown twice"):
        rc.from_triplets(plan.assign(kind="trial"), **how)


def test_a_long_file_shows_its_catch_trials_too(tmp_path):
    plan = rc.plan_triplets(30, n_trials=1000, n_subjects=6, n_catch=2)
    plan["odd"] = np.arange(len(plan)) % 3
    rc.write(plan, tmp_path / "trials.csv")
    how = {"items": ITEMS, "choice": "odd", "choice_as": "position0"}
    assert rc.read(tmp_path / "trials.csv", **how).equals(rc.from_triplets(plan, **how))


@pytest.mark.parametrize("n_trials", [30, 150])
def test_an_extension_avoids_old_triplets_and_evens_out_the_pairs(n_trials):
    names = [f"s{number}" for number in range(12)]
    every = np.array(list(combinations(range(12), 3)))
    old = pd.DataFrame(np.random.default_rng(0).permutation(every)[:40], columns=ITEMS)
    plan = rc.plan_triplets(names, n_trials=n_trials, collected=old.map(names.__getitem__))
    new, blind = plan[ITEMS].map(names.index), rc.plan_triplets(12, n_trials=n_trials)
    n_again = [len(set(questions(own)) & set(questions(old))) for own in (new, blind)]
    assert n_again[0] <= 2 < n_again[1]
    spreads = [(pair_counts(own, 12) + pair_counts(old, 12)).std() for own in (new, blind)]
    assert spreads[0] < 0.75 * spreads[1]


def test_an_extension_of_rdms_asks_for_their_gaps():
    so_far = rc.evaluation.hide_pairs(rc.evaluation.simulate_rdm(30), 0.5)
    plan = rc.plan_triplets(30, n_trials=40, collected=so_far)
    assert np.mean([so_far.loc[a, b].isnull() for a, b in plan[["a", "b"]].values]) > 0.9
    renamed = so_far.rename(condition_a="row", condition_b="column")
    assert plan.equals(rc.plan_triplets(30, n_trials=40, collected=renamed, dims=("row", "column")))


@pytest.mark.parametrize(
    ("conditions", "options", "message"),
    [
        (2, {}, "at least 3"),
        (4, {"n_trials": 5}, "only 4 triplets"),
        (5, {"n_repeats": 4}, "repeated once at most"),
        (5, {"n_catch": -1}, "n_catch"),
        (["x", "y", None], {}, "NaN or None"),
        (5, {"collected": pd.DataFrame({"left": [1], "right": [2]})}, "Rename those"),
        (5, {"collected": pd.DataFrame({"a": [1], "b": [2], "c": [5]})}, "have 5, which"),
    ],
)
def test_impossible_plans(conditions, options, message):
    with pytest.raises(ValueError, match=message):
        rc.plan_triplets(conditions, **{"n_trials": 3} | options)


def test_a_study_that_is_too_small_to_link_its_conditions_is_told_of():
    with pytest.warns(rc.CompletionWarning, match="10 separate clusters"):
        rc.plan_triplets(30, n_trials=10)


def test_the_seed_changes_the_plan():
    first, again, other = (rc.plan_triplets(10, n_trials=12, random_state=s) for s in (1, 1, 2))
    assert first.equals(again) and not first.equals(other)
