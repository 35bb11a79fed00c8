"""Which mark parts the cells of a text file."""

import itertools

import numpy as np
import pandas as pd
import pytest
from helpers import assert_same, squares, upper
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc
from rsa_complete.io.delimiters import guess_delimiter
from rsa_complete.io.settings import Reading

NAMES = ["ant", "bee", "cod", "doe", "eel"]
RATINGS = np.array([1.0, 4, 2, 7, 3, 5, 6, 2, 4, 3])
TRIALS = pd.DataFrame(itertools.combinations(NAMES, 2), columns=["left", "right"])
TRIALS["rating"] = RATINGS.astype(int)
CELLS = [
    "Answer from 1 (unlike) to 7 (alike)",
    '<p style="top:1;left:2;">Press 1, 2, 3\n or 4 | 5 | 6 | 7</p>',
    '{"order": [1, 2, 3, 4], "rt": 5}',
    "['a', 'b']",
    "[0.1, 0.2, 0.3, 0.4]",
    "[0.1 0.2 0.3 0.4 0.5]",
    "a|b|c",
    "1;2;3;4",
    "1,2,3,4",
]


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, **options):
        (tmp_path / "data.csv").write_bytes(text.encode())
        return rc.read(tmp_path / "data.csv", **options)

    return save_and_read


@pytest.mark.parametrize("columns", [["left", "right", "rating"], [0, 1, 2]], ids=str)
@pytest.mark.parametrize("mark", ",;\t")
@pytest.mark.parametrize("cell", CELLS)
def test_text_in_a_cell_does_not_part_it(read, cell, mark, columns):
    text = TRIALS.assign(info=cell).to_csv(index=False, sep=mark)
    assert_same(upper(read(text, items=columns[:2], value=columns[2])), RATINGS)


@pytest.mark.parametrize("cell", CELLS[:6])
def test_nor_does_it_without_a_header(read, cell):
    text = TRIALS.assign(info=cell).to_csv(index=False, header=False)
    assert_same(upper(read(text, items=[0, 1], value=2)), RATINGS)


@settings(max_examples=60)
@given(st.text('ab12 ,;|.\n"', max_size=20), st.sampled_from(",;\t|"), st.booleans())
def test_any_cell_below_a_header(cell, mark, has_numbers):
    table = TRIALS.assign(info=cell, rating=RATINGS if has_numbers else "same")
    assert guess_delimiter(table.to_csv(index=False, sep=mark), Reading()) == mark


def test_named_columns_decide_among_ragged_rows():
    text = "Left , RIGHT,rating\n" + "".join(f"a,b,1{',' * k},1;2;3;4;5;6;7;8\n" for k in range(4))
    assert guess_delimiter(text, Reading()) == ";"
    assert guess_delimiter(text, Reading(items=["left", " right"])) == ","


@pytest.mark.parametrize(
    ("text", "mark"),
    [
        ("0 1,5 2,5\n1,5 0 3,5\n2,5 3,5 0", " "),
        ("0\n1,5 0\n2,5 3,5 0", " "),
        ("x y d\na b 1,5\na c 2,5\nb c 3,5", " "),
        ("sp|1|a 0 1 2\nsp|2|b 1 0 3\nsp|3|c 2 3 0", " "),
        ("a|x b|y 1\na|x c|z 2\na|x d|w 3\nb|y c|z 4\nb|y d|w 5", " "),
        ('"a" "b" 1 "1,2,3,4"\n"a" "c" 2 "1,2,3,4"\n"b" "c" 3 "1,2,3,4"', " "),
        ("a b 1 9\t\na c 2 9\t\nb c 3 9\t\na b 2 9\t\na c 3 9\t", " "),
        ("Ratings, first study\na;b;1,5\na;c;2,5\nb;c;3,5", ";"),
        ("my first ratings\nbig a,big b,1\nbig a,big c,2\nbig b,big c,3", ","),
        ("my first ratings\na\tb\t1\na\tc\t2\nb\tc\t3", "\t"),
        ("face 1,face 2,face 3\nface 2,face 3,face 1\nface 3,face 1,face 2", ","),
        ("face 1\t0\nface 2\t1\t0\nface 3\t2\t3\t0\nface 4\t2\t3\t4\t0", "\t"),
        ("Lee, A\t0\nWu, B\t1\t0\nXu, C\t2\t3\t0", "\t"),
        ("a\tb\t1\t1,2,3,4\na\tc\t2\t1,2,3,4\nb\tc\t3\t1,2,3,4", "\t"),
        ('A title\n"0";"1";"2"\n"1";"0";"3"\n"2";"3";"0"', ";"),
    ],
)
def test_files_that_hold_several_marks(text, mark):
    assert guess_delimiter(text, Reading()) == mark


def test_two_tables_in_one_text_are_told(read):
    text = TRIALS.assign(info="1;2;3;4").to_csv(index=False, header=False)
    with pytest.warns(rc.CompletionWarning, match="split at ';', but ',' gives a table too"):
        guess_delimiter(text, Reading())
    assert_same(upper(read(text, items=[0, 1], value=2, delimiter=",")), RATINGS)


@pytest.mark.parametrize("first_line", ["", "sep=;\n"])
@pytest.mark.parametrize(
    ("option", "mark"),
    [(":", ":"), ("tab", "\t"), ("\\t", "\t"), ("\t", "\t"), ("Space", "  "), (" ", " ")],
)
def test_the_given_delimiter_wins(read, option, mark, first_line):
    text = "\n".join(mark.join(map(str, row)) for row in squares(RATINGS))
    assert_same(upper(read(first_line + text, delimiter=option)), RATINGS)


def test_a_long_table_with_a_delimiter_beyond_ascii(read):
    text = pd.concat([TRIALS] * 1000).to_csv(index=False, sep="§")
    assert_same(upper(read(text, delimiter="§")), RATINGS)


@pytest.mark.parametrize("option", ["", ";;", "comma", '"', "\n", 9])
def test_what_is_no_delimiter(read, option):
    with pytest.raises(ValueError, match="Pass one character such as ';', or 'tab' or 'space'"):
        read("0,1\n1,0", delimiter=option)


@pytest.mark.parametrize("layout", [None, "condensed"])
@pytest.mark.parametrize("top", ["", ":a:b:c:d:e\n"])
def test_a_failed_guess_names_the_option(read, top, layout):
    text = top + "\n".join(":".join(map(str, row)) for row in squares(RATINGS))
    with pytest.raises(ValueError, match="delimiter="):
        read(text, layout=layout)
