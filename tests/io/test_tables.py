"""Matrices and pair tables in text and xlsx, as people save them."""

import numpy as np
import openpyxl
import pytest
from helpers import NAN, assert_same, squares

import rsa_complete as rc

EXPECTED = squares(np.array([1.5, 2.25, NAN, 3, 0, 4.5]))
LABELS = ["bär", "cat", "dog", "owl"]
SQUARE = ",bär,cat,dog,owl\nbär,0,1.5,2.25,NA\ncat,1.5,0,3,0\ndog,2.25,3,0,4.5\nowl,NA,0,4.5,0\n"
PAIRS = "x,y,d\nbär,cat,1.5\ndog,bär,2.25\nbär,owl,NA\ncat,dog,3\ncat,owl,0\ndog,owl,4.5\n"

AS_SAVED = {
    "clean": str.encode,
    "byte-order mark": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "Windows lines": lambda text: text.replace("\n", "\r\n").encode(),
    "old Mac lines": lambda text: text.replace("\n", "\r").encode(),
    "decimal commas": lambda text: text.replace(",", ";").replace(".", ",").encode(),
    "declared delimiter": lambda text: f"sep=|\n{text.replace(',', '|')}".encode(),
    "title": lambda text: f"Study 1: ratings\n\n{text}".encode(),
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n").encode(),
    "padding": lambda text: text.replace(",", " , ").encode(),
    "R's short header": lambda text: text.removeprefix(",").replace(",", " ").encode(),
    "decomposed accents": lambda text: text.replace("ä", "a\u0308", 1).encode(),
    **{f"gap {g!r}": lambda t, g=g: t.replace("NA", g).encode() for g in ("", "NaN", "#N/A")},
}


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return rc.read(path, **options)

    return save_and_read


@pytest.mark.parametrize("text", [SQUARE, PAIRS], ids=["square", "pairs"])
@pytest.mark.parametrize("saved", AS_SAVED)
def test_however_it_was_saved(text, saved, read):
    array = read(AS_SAVED[saved](text))
    assert array["condition_a"].values.tolist() == array["condition_b"].values.tolist() == LABELS
    assert_same(array.values, EXPECTED)


@pytest.mark.parametrize(
    "text",
    [
        "0 1.5 2.25 NA\n1.5 0 3 0\n2.25 3 0 4.5\nNA 0 4.5 0",
        "0\n1.5 0\n2.25 3 0\nNA 0 4.5 0",
        "1.5\n2.25 3\nNA 0 4.5",
        "1.5 2.25 NA\n3 0\n4.5",
        ",1.5,2.25,\n,,3,0\n,,,4.5\n,,,",
        "1.5,2.25,NA,3,0,4.5",
        ",a,b,c\nb,1.5,,\nc,2.25,3,\nd,NA,0,4.5",
        ",d,c,b,a\na,NA,2.25,1.5,0\nb,0,3,0,1.5\nc,4.5,0,3,2.25\nd,0,4.5,0,NA",
    ],
)
def test_triangles_vectors_and_shuffled_columns(text, read):
    assert_same(read(text).values, EXPECTED)


@pytest.mark.parametrize("text", [SQUARE, PAIRS], ids=["square", "pairs"])
def test_labels_that_look_like_something_else(text, read):
    odd = ["#010300", "007", "NA", "null"]
    for old, new in zip(LABELS, odd, strict=True):
        text = text.replace(old, new)
    assert_same(read(text).sel(condition_a=odd, condition_b=odd).values, EXPECTED)


@pytest.mark.parametrize("text", [SQUARE, PAIRS], ids=["square", "pairs"])
def test_what_needs_an_option_says_which(text, read):
    with pytest.warns(rc.CompletionWarning, match="encoding='cp1252'"):
        assert read(text.encode("cp1252")).identical(read(text))
    assert read(text.encode("cp1252"), encoding="cp1252").identical(read(text))
    with pytest.warns(rc.CompletionWarning, match="missing=-999"):
        read(text.replace("NA", "-999"))
    assert read(text.replace("NA", "-999"), missing=-999).identical(read(text))
    with pytest.raises(ValueError, match=r"'skipped' in line \d.*missing='skipped'"):
        read(text.replace("NA", "skipped"))


def test_similarities_stand_unless_asked(read):
    text = ",a,b,c\na,7,6,\nb,6,7,1\nc,,1,7"
    assert_same(read(text).values, np.array([[7, 6, NAN], [6, 7, 1], [NAN, 1, 7]]))
    assert_same(read(text, similarity_max=7).values, squares(np.array([1, NAN, 6])))
    with pytest.raises(ValueError, match="top of the scale"):
        read(text, similarity_max=5)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no data"),
        (SQUARE.splitlines()[0], r"data\.csv"),
        (SQUARE.replace("cat,1.5", "cat,1.6"), r"\('bär', 'cat'\).*symmetrize=True"),
        (SQUARE.replace("\nowl", "\nemu"), "labels differ"),
        (SQUARE.replace("4.5", "inf"), "not a finite number"),
        (SQUARE + "mean,1,2,3,4\n", "no square matrix"),
        ("a;b;d\nx;y;1,5\nx;z;2.5", "decimal="),
        ("a,b,d\n" + "".join(f"x{i},y{i},1\n" for i in range(10_001)), "limit of 20,000"),
    ],
    ids=lambda value: value[:20],
)
def test_what_cannot_be_read(text, message, read):
    with pytest.raises(ValueError, match=message):
        read(text)


def test_sheets(tmp_path):
    book = openpyxl.Workbook()
    for sheet, text in ((book.active, SQUARE), (book.create_sheet("trials"), PAIRS)):
        sheet.append(["Study 1"])
        for line in text.splitlines():
            sheet.append([float(c) if c[:1].isdigit() else c for c in line.split(",")])
    book.save(path := tmp_path / "book.xlsx")
    with pytest.raises(ValueError, match=r"variable=.*'Sheet', 'trials'"):
        rc.read(path)
    for name in book.sheetnames:
        assert_same(rc.read(path, variable=name).values, EXPECTED)


@pytest.mark.parametrize("mark", [".", ","])
def test_decimal_times_are_numbers_in_their_order(tmp_path, mark):
    times = [0.1, -0.2, 0.05, 1, -0.1]
    rows = [f"1.10;{time};{pair};{2 + time}" for time in times for pair in ("x;y", "x;z", "y;z")]
    path = tmp_path / "long.csv"
    path.write_text("\n".join(["who;time;a;b;d", *rows]).replace(".", mark))
    found = rc.read(path, items=["a", "b"], value="d", subject="who", session="time")
    assert found["session"].values.tolist() == sorted(times)
    np.testing.assert_allclose(found[0, :, 0, 1], 2 + np.sort(times))
    assert found["subject"].item() == f"1{mark}10"  # a name, which 1.1 would not be
