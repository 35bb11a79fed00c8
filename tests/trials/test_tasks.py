"""Every function that takes a table of trials takes every option of reading, and obeys it."""

import inspect
import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import rsa_complete as rc

pytestmark = pytest.mark.filterwarnings("ignore::rsa_complete.LowAccuracyWarning")

NAMES = np.array(["ant", "bée", "cod", "doe", "eel", "fox"])
MODEL = pd.DataFrame(abs(np.arange(6)[:, None] - np.arange(6)), NAMES, NAMES)


def study():
    rng = np.random.default_rng(0)
    table = pd.DataFrame([rng.permutation(NAMES)[:4] for _ in range(36)], columns=list("abcd"))
    return table.assign(
        who=np.repeat(["ann", "bob"], 18),
        trial=np.arange(36) // 6,
        item=np.tile(NAMES, 6),
        pile=rng.integers(1, 4, 36),
        x=rng.integers(1, 9, 36) + 0.125,  # with a decimal comma, it could be thousands
        y=rng.integers(1, 9, 36) + 0.375,
    )


TABLE = study()
CALLS = {
    rc.from_pairs: {"items": ["a", "b"], "value": "x"},
    rc.from_triplets: {"items": ["a", "b", "c"], "choice": "c", "asked": "odd"},
    rc.fit_triplets: {"items": ["a", "b", "c"], "choice": "c", "asked": "odd"},
    rc.from_rankings: {"anchor": "a", "ranked": ["b", "c"], "unranked": ["d"]},
    rc.fit_rankings: {"anchor": "a", "ranked": ["b", "c"], "unranked": ["d"]},
    rc.from_sorting: {"item": "item", "pile": "pile", "trial": "trial"},
    rc.from_arrangements: {},
    rc.fit_arrangements: {},
    rc.inference.eval_choices: {
        "models": MODEL,
        "items": ["a", "b", "c"],
        "choice": "c",
        "asked": "odd",
        "subject": "who",
    },
}
every_function = pytest.mark.parametrize("function", CALLS, ids=lambda own: own.__name__)


def run(function, table, **options):
    found = function(table=table, **CALLS[function] | options)
    return xr.DataArray(found.evaluations) if hasattr(found, "evaluations") else found


@every_function
def test_no_function_lacks_an_option_of_reading(function):
    wanted = {"subject", "session", "conditions", "invalid", "missing", "decimal", "delimiter"}
    wanted |= {"encoding", "variable", "labels"}
    assert wanted <= set(inspect.signature(function).parameters)
    assert wanted <= set(inspect.signature(rc.read).parameters)


def test_the_options_of_reading_reach_every_task(tmp_path):
    functions = [rc.from_pairs, rc.from_triplets, rc.from_rankings, rc.from_sorting]
    functions += [rc.from_arrangements, rc.fit_triplets, rc.fit_rankings, rc.fit_arrangements]
    gap = pd.DataFrame("void", [36], TABLE.columns).assign(who="ann", trial=0)
    text, book = tmp_path / "trials.txt", tmp_path / "trials.xlsx"
    TABLE.to_csv(text, sep="~", decimal=",", encoding="cp850", index=False)
    with pd.ExcelWriter(book) as writer:
        MODEL.to_excel(writer, sheet_name="model")
        pd.concat([TABLE, gap]).to_excel(writer, sheet_name="trials", index=False)
    for function in [*functions, rc.inference.eval_choices]:
        right = run(function, TABLE)
        found = run(function, text, delimiter="~", decimal=",", encoding="cp850", labels=True)
        xr.testing.assert_equal(found, right)
        with pytest.warns(rc.CompletionWarning, match="Left out 1 of 37 rows: (an empty|no item)"):
            found = run(function, book, variable="trials", missing="void", invalid="drop")
        xr.testing.assert_equal(found, right)


@every_function
def test_a_header_may_have_another_case_or_stray_spaces(function, tmp_path):
    sloppy = TABLE.rename(columns=lambda name: f" {name.upper()}  ")
    sloppy.to_csv(tmp_path / "run.csv", index=False)
    right = run(function, TABLE)
    xr.testing.assert_equal(run(function, sloppy), right)
    xr.testing.assert_equal(run(function, tmp_path / "run.csv"), right)


@every_function
def test_json_gives_what_the_table_gives(function, tmp_path):
    (tmp_path / "run.json").write_text(json.dumps(TABLE.to_dict("records")))
    xr.testing.assert_equal(run(function, tmp_path / "run.json"), run(function, TABLE))


def test_the_very_name_wins_and_two_near_ones_are_refused():
    table = TABLE.assign(X=TABLE["y"])
    for given, meant in {"x": "x", "X": "y"}.items():
        assert rc.from_pairs(table, ["a", "b"], given).equals(
            rc.from_pairs(TABLE, ["a", "b"], meant)
        )
    with pytest.raises(ValueError, match="exactly one column ' x'"):
        rc.from_pairs(table, ["a", "b"], " x")
    with pytest.raises(ValueError, match="2 different columns"):
        rc.from_pairs(table, ["a", "A"], "x")


def test_files_may_each_spell_their_header_in_their_own_way(tmp_path):
    for (who, own), spell in zip(TABLE.groupby("who"), (str.upper, str.lower), strict=True):
        own.rename(columns=spell).to_csv(tmp_path / f"{who}.csv", index=False)
    found = rc.read(tmp_path, items=["A", "b"], value="x")
    xr.testing.assert_equal(found, rc.from_pairs(TABLE, ["a", "b"], "x", subject="who"))


def test_a_long_file_finds_its_header_in_another_case(tmp_path):
    long = pd.concat([TABLE] * 200)
    long.rename(columns=str.upper).to_csv(tmp_path / "long.csv", index=False)
    xr.testing.assert_equal(run(rc.from_pairs, tmp_path / "long.csv"), run(rc.from_pairs, long))


def test_a_level_of_the_index_counts_as_a_column():
    found = rc.from_arrangements(TABLE.set_index(["trial", "item"]))
    xr.testing.assert_equal(found, rc.from_arrangements(TABLE))


def test_a_number_that_is_also_a_name_is_doubted():
    table = TABLE[["a", "b", "x", "y"]].set_axis(["a", "b", "1", "2"], axis=1)
    with pytest.warns(rc.CompletionWarning, match="counted from 0, and so is '1'"):
        rc.from_pairs(table, ["a", "b"], 2)


def test_stimuli_in_a_column_called_file_stay_the_items(tmp_path):
    for who, own in TABLE.groupby("who"):
        own.rename(columns={"item": "file"}).to_csv(tmp_path / f"{who}.csv", index=False)
    found = rc.read(tmp_path, items=["file"], pile="pile", trial="trial")
    xr.testing.assert_equal(found, run(rc.from_sorting, TABLE, subject="who"))


def test_a_file_that_lacks_a_column_is_refused_or_left_out(tmp_path):
    TABLE.to_csv(tmp_path / "ann.csv", index=False)
    TABLE.drop(columns="x").to_csv(tmp_path / "bob.csv", index=False)
    with pytest.raises(ValueError, match=r"bob\.csv lacks the column 'x'"):
        run(rc.from_pairs, tmp_path)
    with pytest.warns(rc.CompletionWarning, match=r"Left out 'bob\.csv'"):
        found = run(rc.from_pairs, tmp_path, invalid="drop")
    xr.testing.assert_equal(found, run(rc.from_pairs, TABLE))


def test_true_and_false_in_a_file_are_one_and_zero(tmp_path):
    table = TABLE.assign(x=TABLE["x"] > 5)
    table.to_csv(tmp_path / "same.csv", index=False)
    xr.testing.assert_equal(run(rc.from_pairs, tmp_path / "same.csv"), run(rc.from_pairs, table))


@pytest.mark.parametrize(("code", "n_left"), [(-1, 1), (99, 1), (0, 2)])
def test_a_code_in_triplets_marks_an_answer_or_an_item_that_cannot_be_one(code, n_left):
    # Item 0 is real, even where the answer 0 is a time-out.
    table = pd.DataFrame([[0, 1, 2, 3], [0, 1, 3, code], [1, 2, code, 1]], columns=[*"abc", "key"])
    with pytest.warns(rc.CompletionWarning, match=f"Left out {3 - n_left} of 3"):
        found = rc.from_triplets(table, list("abc"), "key", missing=code, invalid="drop")
    assert found["condition_a"].values.tolist() == [0, 1, 2]
    assert found.values[0, 1] == (n_left - 1) / 2  # the last row splits that pair


@pytest.mark.parametrize("repeats", [1, 200])
def test_joined_files_with_their_columns_in_other_orders_are_refused(repeats, tmp_path):
    parts = [pd.concat([TABLE[columns]] * repeats) for columns in (list("abxy"), list("abyx"))]
    (tmp_path / "all.csv").write_text("".join(own.to_csv(index=False) for own in parts))
    with pytest.raises(ValueError, match=f"Line {36 * repeats + 2} is another header"):
        run(rc.from_pairs, tmp_path / "all.csv", invalid="drop")


def test_a_first_row_of_data_may_begin_with_a_word_of_a_header(tmp_path):
    (tmp_path / "run.csv").write_text("item,face,3\nhouse,body,2\nhouse,tool,4\n")
    found = rc.from_pairs(tmp_path / "run.csv", [0, 1], 2)
    assert found.sel(condition_a="item", condition_b="face") == 3


def test_a_counted_column_is_never_taken_from_one_with_another_role(tmp_path):
    (tmp_path / "ann.csv").write_text("a,b,r,rt\nx,y,1,500\n")
    (tmp_path / "bob.csv").write_text("a,b,rt,R\nx,y,700,3\n")
    assert rc.from_pairs(tmp_path, [0, 1], 2).values[0, 1] == 2
    (tmp_path / "bob.csv").write_text("a,b,rt\nx,y,700\n")
    with pytest.raises(ValueError, match=r"bob\.csv has no such column"):
        rc.from_pairs(tmp_path, [0, 1], 2)
