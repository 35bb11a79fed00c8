"""What a triplet's answer means: the question that was asked, and how the answer is coded."""

import numpy as np
import pandas as pd
import pytest
from helpers import upper

import rsa_complete as rc
from rsa_complete.cli import main

TRUTH = rc.evaluation.simulate_rdm(10)
ITEMS = ["top", "left", "right"]
TABLE = pd.DataFrame(np.random.default_rng(0).random((400, 10)).argsort()[:, :3], columns=ITEMS)
IS_LEFT = TRUTH.values[TABLE.top, TABLE.left] < TRUTH.values[TABLE.top, TABLE.right]
TABLE["closer"] = np.where(IS_LEFT, TABLE.left, TABLE.right)
TABLE["further"] = np.where(IS_LEFT, TABLE.right, TABLE.left)
RIGHT = rc.from_triplets(TABLE, ITEMS, "closer", anchor="top")


@pytest.fixture
def path(tmp_path):
    TABLE.assign(key=np.where(IS_LEFT, "f", "j")).to_csv(tmp_path / "trials.csv", index=False)
    return tmp_path / "trials.csv"


@pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")
@pytest.mark.parametrize("function", [rc.from_triplets, rc.fit_triplets, rc.read])
def test_a_forgotten_anchor_is_noticed(function, path):
    with pytest.warns(rc.CompletionWarning, match="never chosen in 400 trials.*anchor='top'"):
        inverted = function(path, items=ITEMS, choice="closer")
    assert np.corrcoef(upper(inverted), upper(TRUTH))[0, 1] < -0.5
    assert function(path, items=ITEMS, choice="closer", asked="odd").equals(inverted)


def test_a_forgotten_anchor_is_noticed_by_its_name_where_the_choice_is_a_column():
    table = TABLE.rename(columns={"top": "head", "closer": "winner", "further": "loser"})
    with pytest.warns(rc.CompletionWarning, match="anchor='head'"):
        rc.from_triplets(table, ("head", "winner", "loser"), "winner")
    rc.from_triplets(TABLE, ("top", "closer", "further"), "further")  # as THINGS is stored


def test_a_few_trials_cast_no_doubt():
    assert rc.from_triplets(TABLE[:10], ITEMS, "closer").notnull().any()


def test_the_further_option_says_the_same_as_the_closer(path):
    options = {"items": ITEMS, "choice": "further", "anchor": "top"}
    assert rc.from_triplets(TABLE, **options, asked="further").identical(RIGHT)
    assert rc.read(path, **options, asked="further").identical(RIGHT)
    fitted = rc.fit_triplets(TABLE, **options, asked="further")
    assert fitted.identical(rc.fit_triplets(TABLE, ITEMS, "closer", anchor="top"))


def test_the_central_item_lies_between_the_farthest_pair():
    table = {"a": ["cat"] * 4, "b": ["dog"] * 4, "c": ["owl"] * 4, "mid": ["dog"] * 3 + ["cat"]}
    rdm = rc.from_triplets(table, ("a", "b", "c"), "mid", asked="central")
    assert rdm.values.tolist() == [[0, 0, 0.75], [0, 0, 0.25], [0.75, 0.25, 0]]


@pytest.mark.parametrize(("asked", "anchor"), [("further", None), ("central", "top"), ("x", None)])
def test_a_question_that_does_not_fit_is_refused(asked, anchor):
    with pytest.raises(ValueError, match="asked"):
        rc.from_triplets(TABLE, ITEMS, "closer", anchor=anchor, asked=asked)


@pytest.mark.parametrize(
    ("written", "codes"),
    [
        (("f", "j"), ("f", "j")),
        (("F", "J"), ("f", "j")),
        (("a", "A"), ("a", "A")),
        ((True, False), (True, False)),
        (("TRUE", "FALSE"), (True, False)),
        ((-1.0, 1.0), (-1, 1)),
        (("-1", "+1"), (-1, 1)),
        ((2, 1), (2, 1)),  # which could be positions, or items
    ],
)
def test_a_dict_gives_the_column_of_each_answer(written, codes, tmp_path):
    table = TABLE.assign(key=np.where(IS_LEFT, *written))
    table.to_csv(tmp_path / "trials.csv", index=False)
    choice_as = dict(zip(codes, ("left", "right"), strict=True))
    for source in (table, tmp_path / "trials.csv"):
        found = rc.from_triplets(source, ITEMS, "key", anchor="top", choice_as=choice_as)
        assert found.identical(RIGHT)


def test_codes_that_do_not_fit_are_refused(path):
    def count(choice_as):
        rc.from_triplets(path, ITEMS, "key", anchor="top", choice_as=choice_as)

    with pytest.raises(ValueError, match="give choice_as= the column of each"):
        count(None)
    with pytest.raises(ValueError, match="choice_as= does not list in lines"):
        count({"f": "left"})
    with pytest.raises(ValueError, match="'top', which could not be chosen"):
        count({"f": "left", "j": "top"})


def test_the_command_line_takes_codes_and_the_question(path, tmp_path):
    reading = ["--items", *ITEMS, "--choice", "key", "--anchor", "top", "--asked", "further"]
    reading += ["--choice-as", "f=right,j=left"]
    assert main(["fit", str(path), *reading, "-o", str(tmp_path / "fit.nc")]) == 0
    expected = rc.fit_triplets(TABLE, ITEMS, "closer", anchor="top")
    np.testing.assert_array_equal(rc.read(tmp_path / "fit.nc"), expected)
