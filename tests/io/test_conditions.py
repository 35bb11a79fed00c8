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
