"""Files that list the names of the conditions."""

import csv

import numpy as np
import openpyxl
import pytest
from helpers import squares
from hypothesis import given, settings
from hypothesis import strategies as st

import rsa_complete as rc
from rsa_complete.io.conditions import read_lines

NAMES = ["cup", "jug", "pan"]


@pytest.fixture
def names_in(tmp_path):
    def save_and_read(text):
        (tmp_path / "names.csv").write_text(text, encoding="utf-8-sig")
        return read_lines(tmp_path / "names.csv", None)

    return save_and_read


def workbook(path, *sheets):
    book = openpyxl.Workbook(write_only=True)
    for rows in sheets:
        sheet = book.create_sheet()
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


@pytest.mark.parametrize(
    "text",
    [
        *(mark.join(NAMES) for mark in (",", ", ", ";", "\t", "|", " ", "\n")),
        '"cup","jug","pan",\n\n',
        ",cup,jug,pan\n,,,\n",
        "sep=:\ncup:jug:pan",
        "['cup', 'jug', 'pan']",
    ],
)
def test_one_row(names_in, text):
    assert names_in(text) == NAMES


@pytest.mark.parametrize(
    "text", ["cup, red;big jug", '"cup, red",big jug', "cup, red\tbig jug", "cup, red\nbig jug\n"]
)
def test_names_that_hold_commas_and_spaces(names_in, text):
    assert names_in(text) == ["cup, red", "big jug"]


@settings(max_examples=40)
@given(
    st.lists(st.from_regex(r'a[b ,;|"]{0,4}c', fullmatch=True), min_size=2, max_size=5),
    st.sampled_from(",;\t| "),
)
def test_quoted_names_come_back(tmp_path, names, mark):
    with (tmp_path / "names.txt").open("w", newline="") as file:
        csv.writer(file, delimiter=mark, quoting=csv.QUOTE_ALL).writerow(names)
    assert read_lines(tmp_path / "names.txt", None) == names


def test_doubts_about_a_row_are_told(names_in):
    with pytest.warns(rc.CompletionWarning, match="split at ';', but ',' could separate them"):
        names_in("cup;1,jug;2")
    with pytest.raises(ValueError, match="an empty cell among the names"):
        names_in("cup,,pan")


@pytest.mark.parametrize("rows", [[NAMES], [[name] for name in NAMES]], ids=["row", "column"])
def test_a_workbook(tmp_path, rows):
    np.save(tmp_path / "rdm.npy", squares(np.array([1.0, 2, 3])))
    found = rc.read(tmp_path / "rdm.npy", conditions=workbook(tmp_path / "names.xlsx", rows))
    assert found["condition_a"].values.tolist() == NAMES


@pytest.mark.parametrize("sheets", [[[NAMES, NAMES]], [[NAMES], [NAMES]]], ids=["table", "sheets"])
def test_a_workbook_with_more_than_names(tmp_path, sheets):
    with pytest.raises(ValueError, match="in one row or one column of one sheet"):
        read_lines(workbook(tmp_path / "names.xlsx", *sheets), None)


@pytest.mark.parametrize(
    "text",
    [
        '"cup"\n"jug, tall"\n"pan"\n',
        'cup\n"jug, tall"\npan\n',
        'cup,\n"jug, tall",\npan,\n',
        '0,cup\n1,"jug, tall"\n2,pan\n',
        '"","x"\n"1","cup"\n"2","jug, tall"\n"3","pan"\n',
    ],
)
def test_a_column_as_a_csv_writer_saves_it(text, tmp_path):
    (tmp_path / "names.csv").write_text(text)
    np.save(tmp_path / "rdm.npy", [[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    found = rc.read(tmp_path / "rdm.npy", conditions=tmp_path / "names.csv")
    assert found["condition_a"].values.tolist() == ["cup", "jug, tall", "pan"]


def test_a_header_never_shifts_the_names_in_silence(tmp_path):
    np.save(tmp_path / "rdm.npy", [[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    with pytest.warns(rc.CompletionWarning, match="Remove 'vessel' if it is a header"):
        rc.read(tmp_path / "rdm.npy", conditions=["vessel", "cup", "jug", "pan"])
    (tmp_path / "names.csv").write_text("Name\ncup\njug\npan\n")
    with pytest.warns(rc.CompletionWarning, match="'Name', was taken for a condition"):
        rc.from_pairs([[0, 1, 5], [1, 2, 6]], [0, 1], 2, conditions=tmp_path / "names.csv")


def test_numbers_name_the_rows_of_a_matrix_without_labels(tmp_path):
    np.save(tmp_path / "rdm.npy", [[0, 1, 2], [1, 0, 3], [2, 3, 0]])
    found = rc.read(tmp_path / "rdm.npy", conditions=[90, 0, 45])
    assert found.sel(condition_a=0, condition_b=45) == 3
    with pytest.warns(rc.CompletionWarning, match="taken for a new order"):
        rc.read(tmp_path / "rdm.npy", conditions=[2, 0, 1])
