"""Rankings and other trials as experiments log them: in lists, with padding, among all options."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc
from rsa_complete.trials.lists import contents

NAMES = np.array(["ant", "bee's nest", "cod, salted", 'doe "2"', "img\\eel.png", "fox", "gnu", "1"])
OPTIONS = ["o1", "o2", "o3", "o4"]
SPELLINGS = {
    "python": lambda items: str(items.tolist()),
    "json": lambda items: json.dumps(items.tolist()),
    "numpy": str,
    "numpy's repr": repr,
    "numpy scalars": lambda items: str(list(items)),
    "tuple": lambda items: str(tuple(items.tolist())),
    "R": lambda items: f"c({json.dumps(items.tolist())[1:-1]})",
    "a real list": lambda items: items.tolist(),
    "a real array": lambda items: items,
}
every_spelling = pytest.mark.parametrize("spell", SPELLINGS.values(), ids=list(SPELLINGS))


def rankings(names=NAMES, n_trials=40):
    """A tidy table, in order of likeness, and the log with the options as on the screen."""
    rng = np.random.default_rng(0)
    trials = np.array([rng.permutation(names)[:5] for _ in range(n_trials)])
    tidy = pd.DataFrame(trials, columns=["ref", "r1", "r2", "r3", "r4"])
    log = tidy[["ref", "r1", "r2"]].copy()
    log[OPTIONS] = rng.permuted(trials[:, 1:], axis=1)
    return tidy, log


def two_of_four(tidy):
    return rc.from_rankings(tidy, "ref", ["r1", "r2"], unranked=["r3", "r4"])


def listed(table, columns, spell):
    return [spell(np.array(row)) for row in table[columns].to_numpy().tolist()]


def places(log):
    picks = log[["r1", "r2"]].to_numpy()
    return (picks[:, :, None] == log[OPTIONS].to_numpy()[:, None]).argmax(axis=2)


@every_spelling
@pytest.mark.parametrize("names", [NAMES, np.arange(9)], ids=["words", "numbers"])
def test_picks_and_options_may_each_be_one_list(spell, names):
    tidy, log = rankings(names)
    log["clicked"], log["shown"] = listed(log, ["r1", "r2"], spell), listed(log, OPTIONS, spell)
    for unranked in (OPTIONS, "shown"):
        found = rc.from_rankings(log, "ref", "clicked", unranked=unranked)
        np.testing.assert_array_equal(found, two_of_four(tidy))
        assert found["condition_a"].values.tolist() == sorted(names.tolist())


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.text("ab1 ,'\"\\[](){}é", min_size=1), min_size=2, max_size=4))
def test_any_text_comes_back_from_a_list(items):
    for spell in (str, json.dumps, lambda own: str(np.array(own))):
        assert contents(spell(items)) == items


def test_one_pick_of_three_by_hand():
    table = {"ref": ["a"], "clicked": ["['c']"], "o1": ["b"], "o2": ["c"], "o3": ["d"]}
    shares, counts = rc.from_rankings(
        table, "ref", "clicked", unranked=OPTIONS[:3], return_counts=True
    )
    assert shares.values[0].tolist() == [0, 1, 0, 1]
    assert counts.values[0].tolist() == [0, 1, 2, 1]


def test_trials_may_differ_in_their_number_of_picks():
    tidy, log = rankings()
    log.loc[20:, "r2"] = None
    parts = [
        rc.from_rankings(tidy[:20], "ref", ["r1", "r2"], unranked=["r3", "r4"], return_counts=True),
        rc.from_rankings(tidy[20:], "ref", ["r1"], unranked=["r2", "r3", "r4"], return_counts=True),
    ]
    lost = sum(shares.fillna(0) * counts for shares, counts in parts)
    shares, counts = rc.from_rankings(
        log, "ref", ["r1", "r2"], unranked=OPTIONS, return_counts=True
    )
    np.testing.assert_array_equal(counts, parts[0][1] + parts[1][1])
    np.testing.assert_allclose(shares.fillna(0) * counts, lost)


@pytest.mark.parametrize("codes", [[0, 1, 2, 3], [1, 2, 3, 4], OPTIONS])
def test_picks_may_be_positions_or_the_names_of_columns(codes):
    tidy, log = rankings(NAMES[:-1])
    log[["r1", "r2"]] = np.array(codes)[places(log)]
    found = rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS)
    xr.testing.assert_equal(found, two_of_four(tidy))


def test_keys_need_a_dict_and_are_doubted_without():
    tidy, log = rankings()
    log[["r1", "r2"]] = np.array(list("dfjk"))[places(log)]
    keys = dict(zip("dfjk", OPTIONS, strict=True))
    found = rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS, choice_as=keys)
    xr.testing.assert_equal(found, two_of_four(tidy))
    with pytest.warns(rc.CompletionWarning, match="never an anchor or unranked"):
        rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS)


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
def test_positions_among_numbered_items_are_never_guessed():
    tidy, log = rankings(np.arange(30), 90)
    log[["r1", "r2"]] = places(log) + 1
    with pytest.warns(rc.CompletionWarning) as said:
        rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS, invalid="drop")
    assert "could be positions" in str(said[0].message)
    found = rc.fit_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS, choice_as="position1")
    assert found.equals(rc.fit_rankings(tidy, "ref", ["r1", "r2"], unranked=["r3", "r4"]))


def test_a_picked_number_that_is_shown_nowhere_else_is_still_an_item():
    found = rc.from_rankings([[5, 0, 7, 8]], 0, [1], unranked=[2, 3])
    assert found["condition_a"].values.tolist() == [0, 5, 7, 8]


def test_picks_that_name_columns_need_those_columns():
    _, log = rankings()
    log["clicked"] = [str(row) for row in np.array(OPTIONS)[places(log)].tolist()]
    with pytest.raises(ValueError, match="name columns of the table"):
        rc.from_rankings(log, "ref", "clicked")


def test_a_pick_that_was_not_shown_and_no_pick_at_all_are_reported():
    tidy, log = rankings()
    log.loc[3, "r1"], log.loc[5, ["r1", "r2"]] = "yak", None
    with pytest.warns(rc.CompletionWarning, match="none of the options in row 3; an empty cell in"):
        found = rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS, invalid="drop")
    xr.testing.assert_equal(found, two_of_four(tidy.drop([3, 5])))


def test_eval_choices_takes_the_log():
    tidy, log = rankings(np.arange(9))
    who = {"who": np.arange(40) % 4}
    log["clicked"] = listed(log, ["r1", "r2"], str)
    model, roles = np.arange(36.0), {"anchor": "ref", "subject": "who"}
    found = rc.inference.eval_choices(model, log.assign(**who), OPTIONS, "clicked", **roles)
    right = rc.inference.eval_choices(
        model, tidy.assign(**who), ["r3", "r4"], ["r1", "r2"], **roles
    )
    np.testing.assert_array_equal(found.evaluations, right.evaluations)


@pytest.mark.parametrize(
    ("code", "columns", "missing"),
    [
        (-1, ["r4"], None),
        (0, ["r3", "r4"], None),
        (0, ["r4"], 0),
        (99, ["r3", "r4"], None),
        (50, ["r4"], 50),
    ],
)
def test_padding_is_no_item(code, columns, missing):
    tidy, _ = rankings(np.arange(1, 10))
    tidy.loc[::2, columns] = code
    found = rc.from_rankings(tidy, "ref", ["r1", "r2"], unranked=["r3", "r4"], missing=missing)
    xr.testing.assert_equal(found, two_of_four(tidy.mask(tidy == code)))


def test_a_zero_that_only_comes_last_is_doubted_and_other_zeros_are_items():
    tidy, _ = rankings(np.arange(-1, 8))
    assert len(two_of_four(tidy)) == 9
    tidy, _ = rankings(np.arange(1, 10))
    tidy.loc[::2, "r4"] = 0
    with pytest.warns(rc.CompletionWarning, match="pass missing=0"):
        assert len(two_of_four(tidy)) == 10


@pytest.mark.parametrize("form", ["[{}, 0, 255]", "({}, 1)", "[{}]", "['{}']", "[a{}]", "{},0,255"])
def test_names_that_look_like_lists_stay_names(form):
    names = [form.format(number) for number in range(7)]
    tidy, _ = rankings(names)
    triplets = rc.from_triplets(tidy, ["ref", "r1", "r2"], "r1", asked="odd")
    pairs = rc.from_pairs(tidy.assign(value=1), ["ref", "r1"], "value")
    for found in (two_of_four(tidy), triplets, pairs):
        assert found["condition_a"].values.tolist() == names


@every_spelling
def test_triplets_and_pairs_may_list_their_items_and_wrap_their_answers(spell):
    tidy, log = rankings()
    tidy["rating"] = np.arange(40) % 7
    log["odd"], log["rating"] = listed(log, ["r1"], spell), listed(tidy, ["rating"], spell)
    log["three"], log["two"] = (listed(tidy, n, spell) for n in (["r2", "r1", "r3"], ["r1", "r2"]))
    right = rc.from_triplets(tidy, ["r1", "r2", "r3"], "r1", asked="odd")
    assert rc.from_triplets(log, ["three"], "odd", asked="odd").equals(right)
    assert rc.from_pairs(log, ["two"], "rating").equals(rc.from_pairs(tidy, ["r1", "r2"], "rating"))


def test_two_clicks_in_a_triplet_are_no_answer():
    table = {"a": "x", "b": "y", "c": "z", "odd": ["['x']", "['x', 'y']", "[]", "['a']"]}
    with pytest.raises(ValueError, match="none of the three in rows 1, 2, 3"):
        rc.from_triplets(table, list("abc"), "odd", choice_as="item")


def test_a_triplet_may_name_the_column_that_was_clicked():
    table = {"left": "x", "mid": "y", "right": "z", "odd": ["['Left']", "['right']"]}
    found = rc.from_triplets(table, ["left", "mid", "right"], "odd")
    assert found.values.tolist() == [[0, 0.5, 1], [0.5, 0, 0.5], [1, 0.5, 0]]


def test_numbers_as_numpy_saves_them_are_the_same_items(tmp_path):
    tidy, _ = rankings(np.arange(1, 14))
    tidy.loc[::2, ["r3", "r4"]] = 0
    np.savetxt(tmp_path / "obs.txt", tidy)
    found = rc.from_rankings(tmp_path / "obs.txt", 0, [1, 2], unranked=[3, 4])
    xr.testing.assert_equal(found, two_of_four(tidy.mask(tidy == 0)))


@pytest.mark.parametrize("cell", ["#DIV/0!", "timeout"])
def test_a_word_among_numbered_items_is_doubted(cell, tmp_path):
    tidy = rankings(np.arange(9))[0].astype(object)
    tidy.loc[4, "r4"] = cell
    tidy.to_csv(tmp_path / "obs.csv")
    with pytest.warns(rc.CompletionWarning, match="The items are numbers, but"):
        found = two_of_four(tmp_path / "obs.csv")
    assert len(found) == 10


def test_numbered_items_may_be_picked_by_their_columns_but_not_by_other_words():
    tidy, log = rankings(np.arange(9), 3)
    log[["r1", "r2"]] = np.array(OPTIONS)[places(log)]
    found = rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS)
    xr.testing.assert_equal(found, two_of_four(tidy))
    with pytest.warns(rc.CompletionWarning, match="never an anchor or unranked"):
        rc.from_rankings(
            log.replace("o", "image_", regex=True).astype(str),
            "ref",
            ["r1", "r2"],
            unranked=OPTIONS,
        )


def test_a_time_out_does_not_hide_that_picks_could_be_positions():
    _, log = rankings(np.arange(101, 160))
    log[["r1", "r2"]] = places(log)
    log.loc[7, "r1"] = 9
    with pytest.warns(rc.CompletionWarning, match="could be positions"):
        rc.from_rankings(log, "ref", ["r1", "r2"], unranked=OPTIONS)


@pytest.mark.parametrize(
    ("names", "spell"),
    [
        (list("abcdefg"), ";".join),
        (list("abcdefg"), ", ".join),
        (np.arange(9), lambda items: "|".join(map(str, items))),
        (np.arange(9), lambda items: str(items.astype(float))),
    ],
)
def test_picks_may_be_joined_without_brackets(names, spell):
    tidy, log = rankings(names)
    log["clicked"] = listed(log, ["r1", "r2"], spell)
    found = rc.from_rankings(log, "ref", "clicked", unranked=OPTIONS)
    np.testing.assert_array_equal(found, two_of_four(tidy))


def test_a_blank_picture_pads_as_a_number_does():
    tidy, _ = rankings()
    tidy.loc[::2, ["r3", "r4"]] = "img/blank.png"
    assert two_of_four(tidy).equals(two_of_four(tidy.mask(tidy == "img/blank.png")))


@pytest.mark.parametrize("name", ["[no sound]", "(R,S)", "[a]"])
def test_one_name_in_brackets_among_plain_ones_stays_a_name(name):
    names = [*"abcdef", name]
    assert two_of_four(rankings(names)[0])["condition_a"].values.tolist() == sorted(names)


def test_a_list_may_lack_quotes_and_hold_a_gap():
    assert contents("[red fox, owl]") == ["red fox", "owl"]
    assert contents("[ 3.  1. nan]") == ["3", "1", "nan"]
    assert contents('c("owl", NA)') == ["owl", "NA"]


@pytest.mark.parametrize("form", ["({}, 2)", "{},5"])
def test_options_that_look_like_lists_stay_names_beside_plain_anchors(form):
    names = [form.format(number) for number in range(7)]
    tidy = rankings(names)[0].assign(ref="probe")
    one_of_four = rc.from_rankings(tidy, "ref", ["r1"], unranked=["r2", "r3", "r4"])
    for found in (two_of_four(tidy), one_of_four):
        assert set(found["condition_a"].values) == {*names, "probe"}
