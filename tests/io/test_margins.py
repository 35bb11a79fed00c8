"""Condensed RDMs whose gaps are empty cells, and the margins that look the same."""

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import NAN, assert_same, upper
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.io.conditions import read_lines

MARGIN = "could be a margin"
BY_COLUMNS = "each column of"


def vectors(k, gaps=()):
    rng = np.random.default_rng(0)
    found = np.array([pdist(rng.normal(size=(6, 3))) for _ in range(k)]).round(3)
    found[:, list(gaps)] = NAN
    return found


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, suffix=".csv", header=False, index=False, **options):
        save = pd.DataFrame.to_excel if suffix == ".xlsx" else pd.DataFrame.to_csv
        save(pd.DataFrame(table), tmp_path / f"a{suffix}", header=header, index=index)
        return np.atleast_2d(upper(rc.read(tmp_path / f"a{suffix}", **options)))

    return save_and_read


@pytest.mark.parametrize("gaps", [[0], [13, 14], [0, 1, 7, 14]])
def test_gaps_at_the_ends(read, gaps):
    assert_same(read(vectors(1, gaps)), vectors(1, gaps))
    assert_same(read(vectors(1, gaps).T), vectors(1, gaps))
    assert_same(read(vectors(3, gaps), layout="condensed"), vectors(3, gaps))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize(("k", "layout"), [(1, None), (4, "condensed")])
@pytest.mark.parametrize("gaps", [range(10, 15), range(5), [0, 1, 12, 13, 14]])
def test_gaps_that_leave_a_smaller_rdm_are_told(read, gaps, k, layout, suffix):
    with pytest.warns(rc.CompletionWarning, match=MARGIN):
        assert_same(read(vectors(k, gaps), suffix, layout=layout), vectors(k, gaps))
    assert_same(read(vectors(k, gaps), suffix, layout=layout, missing=""), vectors(k, gaps))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("gaps", [range(5), range(10, 15)])
def test_the_same_in_a_column(read, gaps, suffix):
    with pytest.warns(rc.CompletionWarning, match=MARGIN):
        assert_same(read(vectors(1, gaps).T, suffix), vectors(1, gaps))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("header", [False, True])
def test_several_columns(read, header, suffix):
    table = pd.DataFrame(vectors(4, [0, 1, 4, 5, 9]).T, columns=list("abcd"))
    with pytest.warns(rc.CompletionWarning, match=BY_COLUMNS):
        found = read(table, suffix, header, layout="condensed", missing="")
    assert_same(found, table.to_numpy().T)


@pytest.mark.parametrize("ids", [list("abc"), [1, 2, 3]])
def test_gaps_after_labels(read, ids):
    table = pd.DataFrame(vectors(3, range(10, 15)), ids)
    assert_same(read(table, index=True, layout="condensed", missing=""), table.to_numpy())
    found = read(table, index=True, layout="condensed", missing="", subject=0)
    assert_same(found, table.to_numpy())


def test_a_margin_or_a_last_delimiter_adds_no_pair(read):
    edge = np.full((4, 1), NAN)
    assert_same(read(np.c_[edge, vectors(4)], layout="condensed"), vectors(4))
    assert_same(read(np.c_[vectors(4, [13, 14]), edge], layout="condensed"), vectors(4, [13, 14]))
    assert_same(read(np.c_[np.full((15, 2), NAN), vectors(1).T]), vectors(1))
    with pytest.warns(rc.CompletionWarning, match=MARGIN):  # or a margin, and the last pair missing
        read(np.c_[vectors(4, [0]), edge], layout="condensed")


def test_a_workbook_does_not_show_where_its_rows_end(tmp_path):
    book = openpyxl.Workbook()
    book.active.append([None, *vectors(1)[0, 1:]])
    book.save(tmp_path / "a.xlsx")
    with pytest.warns(rc.CompletionWarning, match=MARGIN):
        assert_same(upper(rc.read(tmp_path / "a.xlsx")), vectors(1, [0])[0])


def test_formatted_cells_below_a_column_are_no_gaps(tmp_path):
    book = openpyxl.Workbook()
    for value in vectors(1)[0]:
        book.active.append([value])
    for row in range(16, 22):  # 21 rows would be the pairs of seven conditions
        book.active.cell(row, 1).number_format = "0.00"
    book.save(tmp_path / "a.xlsx")
    assert_same(upper(rc.read(tmp_path / "a.xlsx")), vectors(1)[0])


def test_a_sheet_of_empty_text_is_no_table(tmp_path):
    with pd.ExcelWriter(tmp_path / "a.xlsx", engine="openpyxl") as book:
        for name, table in {"empty": np.full((3, 3), NAN), "data": vectors(1).T}.items():
            pd.DataFrame(table).to_excel(book, sheet_name=name, header=False, index=False)
    assert_same(upper(rc.read(tmp_path / "a.xlsx")), vectors(1)[0])


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("ids", [[0], [1, 1, 2, 2]])
def test_ids_before_gaps_at_the_end_are_told(read, ids, suffix):
    table = pd.DataFrame(vectors(len(ids), [13, 14]), ids)
    with pytest.warns(rc.CompletionWarning, match="could hold ids. Pass subject=0"):
        read(table, suffix, index=True, layout="condensed")
    found = read(table, suffix, index=True, layout="condensed", subject=0)
    assert_same(found.reshape(table.shape), table.to_numpy())


def test_whole_numbers_that_are_not_doubted_as_ids(read):
    ratings = np.random.default_rng(0).integers(1, 8, (4, 15))
    rising, falling = ratings.copy(), ratings.copy()
    rising[:, 0], falling[:, 0] = [1, 1, 2, 2], [2, 2, 1, 1]
    # Ids would not fall.
    assert_same(
        read(pd.DataFrame(falling).assign(spare=NAN), layout="condensed"), falling.astype(float)
    )
    # All the cells are needed for the 15 pairs, so none is left for an id.
    with_gap = pd.DataFrame(rising[:, :-1]).assign(gap=NAN)
    assert_same(read(with_gap, layout="condensed"), with_gap.to_numpy(float))
    # The first pair is an empty cell here, so the first numbers are not read as that pair.
    late = pd.DataFrame(np.c_[np.full(4, NAN), rising[:, :-1]]).astype("Int64").assign(spare=NAN)
    with pytest.warns(rc.CompletionWarning, match=MARGIN) as said:
        read(late, layout="condensed")
    assert len(said) == 1
    # These ids were read as ids.
    with_ids = pd.DataFrame(ratings, [1, 2, 3, 4]).assign(spare=NAN)
    assert_same(read(with_ids, index=True, layout="condensed"), ratings.astype(float))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx"])
@pytest.mark.parametrize("gaps", [[14], [13, 14], [7]])
def test_the_header_that_pandas_numbers_is_told(read, gaps, suffix):
    with pytest.warns(rc.CompletionWarning, match="could be a header. Delete it"):
        read(vectors(1, gaps).T, suffix, header=True)
    assert_same(read(vectors(1, gaps).T, suffix, header=False), vectors(1, gaps))


def test_a_first_rating_of_zero_is_no_header(read):
    ratings = np.arange(15)[:, None] % 7
    assert_same(read(ratings), ratings.T.astype(float))


@pytest.mark.parametrize("mark", ["\n", "\n\n"])
def test_blank_lines_that_are_no_gaps(tmp_path, mark):
    (tmp_path / "a.txt").write_text("\n" + mark.join(map(str, vectors(1)[0])) + "\n\n")
    assert_same(upper(rc.read(tmp_path / "a.txt")), vectors(1)[0])


def test_a_column_that_starts_with_gaps_below_its_header(read):
    table = pd.DataFrame({"rating": vectors(1, [0, 1])[0]})
    assert_same(read(table, header=True, layout="condensed"), vectors(1, [0, 1]))


def test_every_second_row_may_be_a_gap_or_mere_spacing(read):
    column = np.array([[1, NAN, 2, NAN, 4, NAN]]).T
    with pytest.warns(rc.CompletionWarning, match="Every second row is empty"):
        assert_same(read(column), column[::2].T)
    assert_same(read(column, missing=""), column.T)


def test_a_few_whole_ratings_among_empty_rows_are_no_ids(read):
    columns = np.full((6, 7), NAN)
    columns[3:5] = [[3, 2, 2, 4, 2, 3, 3], [1, 2, 4, 4, 1, 3, 4]]
    with pytest.warns(rc.CompletionWarning, match=BY_COLUMNS):
        assert_same(read(columns, layout="condensed", missing=""), columns.T)


def test_empty_rows_of_a_workbook_are_no_names_and_no_trials(tmp_path):
    names, trials = tmp_path / "names.xlsx", tmp_path / "trials.xlsx"
    pd.DataFrame([list("xyz"), [None] * 3]).to_excel(names, header=False, index=False)
    assert read_lines(names, None) == list("xyz")
    rows = [("x", "y", 1), (None,) * 3, ("x", "z", 2), ("y", "z", 2.5), (None,) * 3]
    pd.DataFrame(rows, columns=["a", "b", "rating"]).to_excel(trials, index=False)
    assert_same(upper(rc.read(trials, items=["a", "b"], value="rating")), [1, 2, 2.5])
