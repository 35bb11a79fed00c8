"""Tables as experiment software writes them."""

import numpy as np
import pandas as pd
import pytest
from helpers import NAN, assert_same, upper

import rsa_complete as rc

ITEMS = ["left", "right"]
JSPSYCH = """trial_type,rt,left,right,response
instructions,900,,,0
slider,1200,fig,yam,30
fixation,null,,,null
slider,1100,fig,oat,55
slider,null,oat,yam,null
survey,4000,,,"{""age"":""31""}"
"""


@pytest.fixture
def saved(tmp_path):
    def save(text, name="trials.csv"):
        (tmp_path / name).write_text(text)
        return tmp_path / name

    return save


def test_rows_that_are_no_trials_are_refused_or_counted(saved):
    with pytest.raises(ValueError, match=r'lines 2, 7.*invalid="drop"'):
        rc.read(saved(JSPSYCH), items=ITEMS, value="response")
    report = "Left out 4 of 6 rows: no item.* in lines 2, 4, 7; no value in line 6"
    with pytest.warns(rc.CompletionWarning, match=report):
        found = rc.read(saved(JSPSYCH), items=ITEMS, value="response", invalid="drop")
    assert_same(upper(found), np.array([55, 30, NAN]))
    with pytest.warns(rc.CompletionWarning, match="Left out 4 of 6"):
        table = pd.read_csv(saved(JSPSYCH))
        assert rc.from_pairs(table, ITEMS, "response", invalid="drop").equals(found)


def test_na_is_no_item_where_it_fills_a_row_or_stands_among_numbers(saved):
    from_r = '"","left","right","x"\n"1",NA,NA,NA\n"2","fig","yam",3\n"3","fig","oat",5\n'
    assert rc.read(saved(from_r))["condition_a"].values.tolist() == ["fig", "oat", "yam"]
    with pytest.raises(ValueError, match=r"without its item.* line 3"):
        rc.from_pairs(saved("left,right,x\n1,2,3\n1,NA,4\n"), ITEMS, "x")


def test_2_and_2_point_0_are_one_item(saved):
    found = rc.from_pairs(saved("left,right,x\n1,2.0,3\n2,3.0,6\n1,,\n"), ITEMS, "x")
    assert found["condition_a"].values.tolist() == [1, 2, 3]
    assert_same(upper(found), np.array([3, NAN, 6]))
    versions = rc.from_pairs(saved("left,right,x\n1.1,1.10,3\n"), ITEMS, "x")
    assert versions["condition_a"].values.tolist() == ["1.1", "1.10"]


@pytest.mark.parametrize("code", [-1, -9, 99, 999])
def test_a_code_among_the_ratings_is_told(code):
    table = {"a": list("xyxy"), "b": list("yxzz"), "rating": [6, code, 2, 7]}
    with pytest.warns(rc.CompletionWarning, match=f"missing={code}"):
        rc.from_pairs(table)
    assert upper(rc.from_pairs(table, missing=code)).tolist() == [6, 2, 7]


def test_a_scale_with_negative_values_has_no_code():
    for ratings in ([-1, 0, 1], [-3, -1, 2], [-1, -0.5, 0.8]):
        assert (
            upper(rc.from_pairs({"a": list("xxy"), "b": list("yzz"), "r": ratings})).tolist()
            == ratings
        )


@pytest.mark.parametrize("start", [0, 1])
def test_numbers_take_their_names_from_a_list_or_a_file(start, saved):
    names = ["fig", "yam", "oat", "pea"]
    trials = saved(
        "\n".join(f"{a + start} {b + start} {c + start} 9" for a, b, c in [(0, 1, 2), (3, 1, 0)])
    )
    for conditions in (names, saved("\n".join(names), "names.txt"), dict(enumerate(names, start))):
        found = rc.read(trials, items=[0, 1, 2], choice=2, conditions=conditions)
        assert found["condition_a"].values.tolist() == names
        assert_same(upper(found), np.array([0.5, 1, 1, 1, 0, NAN]))


def test_numbers_that_could_count_from_0_or_1_are_refused():
    with pytest.raises(ValueError, match="from 0 or from 1"):
        rc.from_pairs({"a": [1], "b": [2], "value": [0.5]}, conditions=["fig", "yam", "oat"])


@pytest.mark.parametrize(
    ("items", "choices", "choice_as"),
    [
        (["ref", "l", "r"], list("yzx"), None),
        (["l", "r"], [0, 1, 1], None),
        (["l", "r"], [1, 2, 2], "position1"),
        (["ref", "l", "r"], [1, 2, 2], "position0"),
        (["ref", "l", "r"], [2, 3, 3], None),
        (["l", "ref", "r"], [0, 2, 2], None),
    ],
)
def test_with_an_anchor_only_its_two_pairs_count(items, choices, choice_as):
    table = {"ref": list("xxy"), "l": list("yyz"), "r": list("zzx"), "pick": choices}
    means, counts = rc.from_triplets(
        table, items, "pick", anchor="ref", choice_as=choice_as, return_counts=True
    )
    np.testing.assert_allclose(upper(means), [1 / 3, 0.5, 1])
    assert upper(counts).tolist() == [3, 2, 1]


def test_the_anchor_cannot_be_chosen():
    table = {"ref": list("xx"), "l": list("yy"), "r": list("zz"), "pick": list("yx")}
    with pytest.raises(ValueError, match="none of the two options in row 1"):
        rc.from_triplets(table, ["l", "r"], "pick", anchor="ref")
