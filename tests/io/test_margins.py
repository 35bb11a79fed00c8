"""Condensed RDMs whose gaps are empty cells, and the margins, ids and headers that look alike."""

import re

import numpy as np
import openpyxl
import pandas as pd
import pytest
from helpers import NAN, assert_same, upper
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.io.conditions import read_lines

IN_DOUBT = "more than one way"
BY_COLUMNS = "each column of"
CONDENSED = {"layout": "condensed"}
# pandas stores its gaps in a workbook. In "sparse", as in most workbooks, they are not stored.
CSV, XLSX, SPARSE = "csv", "xlsx", "sparse"


def vectors(k, gaps=()):
    rng = np.random.default_rng(0)
    found = np.array([pdist(rng.normal(size=(6, 3))) for _ in range(k)]).round(3)
    found[:, list(gaps)] = NAN
    return found


def ratings(k, gaps=()):
    found = np.random.default_rng(0).integers(1, 8, (k, 15)).astype(float)
    found[:, list(gaps)] = NAN
    return found


def drop_empty_cells(path):
    book = openpyxl.Workbook()
    for row in openpyxl.load_workbook(path).active.values:
        book.active.append(row)
    book.save(path)


@pytest.fixture
def save(tmp_path):
    def save_table(table, kind=CSV, header=False, index=False, **where):
        table, path = pd.DataFrame(table), tmp_path / ("a.csv" if kind == CSV else "a.xlsx")
        if kind == CSV:
            table.to_csv(path, header=header, index=index)
        else:
            table.to_excel(path, header=header, index=index, engine="openpyxl", **where)
        if kind == SPARSE:
            drop_empty_cells(path)
        return path

    return save_table


@pytest.fixture
def write(tmp_path):
    def write_lines(lines):
        (tmp_path / "a.csv").write_text("".join(f"{line}\n" for line in lines))
        return tmp_path / "a.csv"

    return write_lines


def as_lines(table, before="", after=""):
    return [before + ",".join(f"{x:g}" for x in row).replace("nan", "") + after for row in table]


def read(path, **options):
    return np.atleast_2d(upper(rc.read(path, **options)))


def read_in_doubt(path, **options):
    """What is read, the one warning, and what each of the options that it advises then gives."""
    with pytest.warns(rc.CompletionWarning, match=IN_DOUBT) as said:
        found = read(path, **options)
    (message,) = [str(warning.message) for warning in said]
    advised = re.findall(r", pass ([^.]+)\.", message)
    followed = {own: read(path, **options, **eval(f"dict({own})")) for own in advised}
    return found, message, followed


@pytest.mark.parametrize("kind", [CSV, XLSX])
@pytest.mark.parametrize("gaps", [[0], [13, 14], [0, 1, 7, 14]])
def test_gaps_at_the_ends(save, gaps, kind):
    assert_same(read(save(vectors(1, gaps), kind)), vectors(1, gaps))
    assert_same(read(save(vectors(1, gaps).T, kind)), vectors(1, gaps))
    assert_same(read(save(vectors(4, gaps), kind), **CONDENSED), vectors(4, gaps))


@pytest.mark.parametrize(("k", "layout"), [(1, None), (4, "condensed")])
@pytest.mark.parametrize("gaps", [range(10, 15), range(5)])
def test_gaps_that_leave_a_smaller_rdm(save, gaps, k, layout):
    truth = vectors(k, gaps)
    found, message, followed = read_in_doubt(save(truth), layout=layout)
    assert_same(found, truth)
    assert_same(followed['missing=""'], truth)
    assert "of 10 pairs, with a margin, delete" in message
    assert_same(read(save(truth, XLSX), layout=layout), truth)


@pytest.mark.parametrize("gaps", [range(5), range(10, 15)])
def test_the_same_in_a_column(save, write, gaps):
    truth = vectors(1, gaps)
    found, _, followed = read_in_doubt(write(as_lines(truth.T)))
    assert_same(found, truth)
    assert_same(followed['missing=""'], truth)
    assert_same(read(save(truth.T)), truth)  # pandas writes "", which is no blank line


def test_the_advice_keeps_the_codes_for_missing(save):
    with pytest.warns(rc.CompletionWarning, match=re.escape('pass missing=[-1, ""]')):
        read(save(vectors(1, range(5))), missing=-1)


@pytest.mark.parametrize("kind", [CSV, XLSX])
@pytest.mark.parametrize("header", [False, True])
def test_several_columns(save, header, kind):
    table = pd.DataFrame(vectors(4, [0, 1, 4, 5, 9]).T, columns=list("abcd"))
    path = save(table, kind, header)
    with pytest.warns(rc.CompletionWarning, match=f"{BY_COLUMNS}.*pass dims=0"):
        assert_same(read(path, **CONDENSED, missing=""), table.to_numpy().T)
    assert_same(read(path, **CONDENSED, missing="", dims=0), table.to_numpy().T)


def test_rows_and_columns_that_both_fit(save):
    found, _, followed = read_in_doubt(save(vectors(6).T), **CONDENSED)
    assert_same(found, vectors(6))
    assert_same(followed["dims=1"], vectors(6).T)
    assert_same(followed["dims=0"], vectors(6))
    assert_same(read(save(vectors(6)), **CONDENSED), vectors(6))


def test_a_header_of_subjects_shows_columns(save):
    table = pd.DataFrame(vectors(6).T, columns=[f"sub{k}" for k in range(6)])
    assert_same(read(save(table, header=True), **CONDENSED), vectors(6))
    alone = pd.DataFrame({"sub1": vectors(1, [13, 14])[0]})
    assert_same(read(save(alone, XLSX, header=True), **CONDENSED), vectors(1, [13, 14]))


@pytest.mark.parametrize("make", [vectors, ratings])
def test_an_index_beside_columns_is_no_pair(save, make):
    path = save(make(2).T, index=True)
    with pytest.warns(rc.CompletionWarning, match=BY_COLUMNS):
        assert_same(read(path, **CONDENSED), make(2))


def test_a_last_column_without_values(save):
    truth = np.r_[vectors(3), np.full((1, 15), NAN)]
    _, _, followed = read_in_doubt(save(truth.T), **CONDENSED)
    assert_same(followed['dims=0, missing=""'], truth)
    assert_same(read(save(truth.T, XLSX), **CONDENSED, dims=0), truth)


@pytest.mark.parametrize("ids", [list("abc"), [1, 2, 3]])
def test_gaps_after_labels(save, ids):
    table = pd.DataFrame(vectors(3, range(10, 15)), ids)
    path = save(table, index=True)
    assert_same(read(path, **CONDENSED, missing=""), table.to_numpy())
    assert_same(read(path, **CONDENSED, missing="", subject=0), table.to_numpy())


def test_a_margin_or_a_last_delimiter_adds_no_pair(write):
    assert_same(read(write(as_lines(vectors(4), ",")), **CONDENSED), vectors(4))
    late = vectors(4, [13, 14])
    assert_same(read(write(as_lines(late, after=",")), **CONDENSED), late)
    assert_same(read(write(as_lines(vectors(1).T, ",,"))), vectors(1))
    assert_same(read(write(["," * 15, *as_lines(vectors(4), ",")]), **CONDENSED), vectors(4))
    # Or a margin, and the last pair missing.
    found, message, _ = read_in_doubt(write(as_lines(vectors(4, [0]), after=",")), **CONDENSED)
    assert_same(found, vectors(4, [0]))
    assert "1 missing after the last value and a margin" in message


def test_a_margin_and_then_a_gap_is_told(write):
    _, message, _ = read_in_doubt(write(["", *as_lines(vectors(1, [0, 14]).T)]))
    assert "1 missing before the first value and 1 missing after" in message


@pytest.mark.parametrize(
    "where", [{"startrow": 1}, {"startcol": 1}, {"startrow": 2, "startcol": 1}]
)
@pytest.mark.parametrize("gaps", [[], [14], [0]])
def test_pandas_workbooks_show_their_margins(save, where, gaps):
    assert_same(read(save(vectors(1, gaps), XLSX, **where)), vectors(1, gaps))
    assert_same(read(save(vectors(1, gaps).T, XLSX, **where)), vectors(1, gaps))
    assert_same(read(save(vectors(4, gaps), XLSX, **where), **CONDENSED), vectors(4, gaps))


def test_other_workbooks_do_not_show_where_their_rows_end(save):
    found, message, followed = read_in_doubt(save(vectors(1, [0]), SPARSE))
    assert_same(found, vectors(1, [0]))
    assert_same(followed['missing=""'], vectors(1, [0]))
    assert "1 missing after the last value and a margin, delete" in message
    with pytest.raises(ValueError, match="A condensed RDM holds"):
        read(save(vectors(4, [14]), SPARSE), **CONDENSED)


@pytest.mark.parametrize("kind", [CSV, XLSX])
@pytest.mark.parametrize("ids", [[102, 101], [1, 2, 1, 2], [101.0, 102.0], [0, 1, 2]])
def test_ids_before_a_last_gap(save, ids, kind):
    truth = vectors(len(ids), [14])
    found = rc.read(save(pd.DataFrame(truth, ids), kind, index=True), **CONDENSED)
    assert_same(upper(found), truth)
    assert found["subject"].values.tolist() == ids


@pytest.mark.parametrize("make", [vectors, ratings])
@pytest.mark.parametrize("ids", [[0], [101]])
def test_a_single_id_before_a_last_gap_is_told(save, ids, make):
    truth = make(1, [14])
    table = pd.DataFrame(truth, ids)
    found, _, followed = read_in_doubt(save(table, index=True), **CONDENSED)
    assert_same(found, truth)
    assert_same(followed["subject=0"], truth)
    _, message, _ = read_in_doubt(save(table, SPARSE, index=True), **CONDENSED)
    assert "as ids and 1 missing after the last value" in message


def test_ids_before_a_gap_that_is_not_stored(save):
    table = pd.DataFrame(vectors(4, [14]), [7, 3, 9, 4])
    found, _, _ = read_in_doubt(save(table, SPARSE, index=True), **CONDENSED)
    assert_same(found, table.to_numpy())


def test_whole_ratings_before_a_last_delimiter(write):
    rising, falling = ratings(4), ratings(4)
    rising[:, 0], falling[:, 0] = [1, 1, 2, 2], [2, 2, 1, 1]
    assert_same(read(write(as_lines(falling, after=",")), **CONDENSED), falling)
    found, _, followed = read_in_doubt(write(as_lines(rising, after=",")), **CONDENSED)
    assert_same(found, rising)
    assert_same(followed["labels=False"], rising)
    assert_same(followed["subject=0"][0], [*rising[0, 1:], NAN])


def test_a_spare_column_of_ratings_is_not_taken_for_ids(save):
    with pytest.raises(ValueError, match="A condensed RDM holds"):
        read(save(np.c_[[2, 5, 2, 1], ratings(4)]), **CONDENSED)


@pytest.mark.parametrize("kind", [CSV, XLSX, SPARSE])
@pytest.mark.parametrize("make", [vectors, ratings])
@pytest.mark.parametrize("k", [1, 2, 5])
def test_whole_tables_get_no_warning(save, k, make, kind):
    assert_same(read(save(make(k), kind), **CONDENSED), make(k))
    with_ids = pd.DataFrame(make(k), range(1, k + 1))
    assert_same(read(save(with_ids, kind, index=True), **CONDENSED), make(k))


@pytest.mark.parametrize("kind", [CSV, XLSX, SPARSE])
@pytest.mark.parametrize("options", [{}, {"subject": 0}])
@pytest.mark.parametrize("k", [2, 4])
def test_a_first_subject_without_values(save, k, options, kind):
    truth, names = vectors(k), [f"s{row}" for row in range(k)]
    truth[0] = NAN
    found = rc.read(save(pd.DataFrame(truth, names), kind, index=True), **CONDENSED, **options)
    assert_same(upper(found), truth)
    assert found["subject"].values.tolist() == names


def test_a_first_subject_without_values_below_a_header(save):
    table = pd.DataFrame(vectors(3), ["ann", "bob", "cy"], [f"Q{k}" for k in range(15)])
    table.loc["ann"] = NAN
    assert_same(read(save(table, SPARSE, header=True, index=True), **CONDENSED), table.to_numpy())


def test_a_lone_name_may_be_a_title(write):
    lines = [f"{name},{line}" for name, line in zip("abcd", as_lines(vectors(4)), strict=True)]
    found, _, followed = read_in_doubt(write(["ann" + "," * 15, *lines]), **CONDENSED)
    assert_same(found, vectors(4))
    assert_same(followed['missing=""'], np.r_[np.full((1, 15), NAN), vectors(4)])
    for title in ("Ratings", "Our ratings" + "," * 15):
        assert_same(read(write([title, *lines]), **CONDENSED), vectors(4))


@pytest.mark.parametrize("row", [0, -1])
def test_an_empty_first_or_last_row(save, row):
    truth = vectors(4)
    truth[row] = NAN
    found, _, followed = read_in_doubt(save(truth), **CONDENSED)
    assert_same(found, np.delete(truth, row, axis=0))
    assert_same(followed['missing=""'], truth)
    assert_same(read(save(truth, XLSX), **CONDENSED), truth)


def test_an_empty_row_that_is_not_stored(save):
    truth = vectors(4)
    truth[1] = NAN
    found, message, _ = read_in_doubt(save(truth, SPARSE), **CONDENSED)
    assert_same(found, truth)
    assert "3 rows of 15 pairs, with empty rows left out" in message


@pytest.mark.parametrize("kind", [CSV, XLSX])
@pytest.mark.parametrize("gaps", [[14], [13, 14], [7]])
def test_the_header_that_pandas_gives_a_column(save, gaps, kind):
    path = save(vectors(1, gaps).T, kind, header=True)
    assert_same(read(path), vectors(1, gaps))
    assert_same(read(path, labels=True), vectors(1, gaps))


def test_a_first_zero_before_a_blank_line_is_told(write):
    truth = np.c_[0, vectors(1)[:, 1:]]
    found, _, followed = read_in_doubt(write([*as_lines(truth.T), ""]))
    assert_same(found, truth)
    assert_same(followed["labels=False"], truth)
    assert_same(followed["labels=True"], np.c_[truth[:, 1:], NAN])


def test_a_header_that_counts_from_one(save):
    table = pd.DataFrame(vectors(4), columns=range(1, 16))
    found, _, followed = read_in_doubt(save(table, header=True), **CONDENSED)
    assert_same(found, vectors(4))
    assert_same(followed["labels=True"], vectors(4))
    named = table.set_axis(pd.Index([7, 3, 9, 4], name="id"))
    assert_same(read(save(named, header=True, index=True), **CONDENSED), vectors(4))


def test_a_first_rating_of_zero_is_no_header(save):
    column = np.arange(15.0)[:, None] % 7
    assert_same(read(save(column)), column.T)


@pytest.mark.parametrize("mark", ["\n", "\n\n"])
def test_blank_lines_that_are_no_gaps(write, mark):
    assert_same(read(write(["", mark.join(map(str, vectors(1)[0])), ""])), vectors(1))


def test_a_column_that_starts_with_gaps_below_its_header(save):
    table = pd.DataFrame({"rating": vectors(1, [0, 1])[0]})
    assert_same(read(save(table, header=True), **CONDENSED), vectors(1, [0, 1]))


def test_a_blank_line_below_a_title_is_told(save, write):
    column = ["Ratings", None, *vectors(1)[0, :-1]]
    read_in_doubt(save(column, SPARSE))
    _, message, _ = read_in_doubt(write(["Ratings", "", *as_lines(vectors(1, [14]).T)]))
    assert "15 pairs, with 1 missing after the last value" in message


def test_every_second_row_may_be_a_gap_or_mere_spacing(write):
    column = np.array([[1, NAN, 2, NAN, 4, NAN]]).T
    found, _, followed = read_in_doubt(write(as_lines(column)))
    assert_same(found, column[::2].T)
    assert_same(followed['missing=""'], column.T)


def test_a_few_whole_ratings_among_empty_rows_are_no_ids(save):
    columns = np.full((6, 7), NAN)
    columns[3:5] = [[3, 2, 2, 4, 2, 3, 3], [1, 2, 4, 4, 1, 3, 4]]
    with pytest.warns(rc.CompletionWarning, match=BY_COLUMNS):
        assert_same(read(save(columns), **CONDENSED, missing=""), columns.T)


def test_a_header_of_pairs_is_no_table_of_trials(save):
    table = pd.DataFrame(ratings(8)[:, :3], columns=["cat_dog", "cat_owl", "dog_owl"])
    with pytest.raises(ValueError, match='layout="condensed"'):
        read(save(table, header=True))


def without_condition(place):
    square = squareform(vectors(1)[0])
    square[place] = square[:, place] = NAN
    return square


@pytest.mark.parametrize("place", [0, 2, 5])
def test_a_square_beside_a_margin_keeps_an_empty_condition(save, place):
    square = without_condition(place)
    assert_same(read(save(square, XLSX, startcol=1))[0], squareform(square, checks=False))


@pytest.mark.parametrize(("kind", "header"), [(SPARSE, False), (CSV, True)])
def test_a_square_keeps_an_empty_condition_in_its_middle(save, kind, header):
    square = pd.DataFrame(without_condition(2), columns=list("abcdef"))
    assert_same(read(save(square, kind, header))[0], squareform(square, checks=False))


def test_an_empty_first_condition_could_be_a_margin(save):
    square = without_condition(0)
    with pytest.warns(rc.CompletionWarning, match='could be a margin. Pass missing=""'):
        assert_same(read(save(square))[0], squareform(square, checks=False))
    assert_same(read(save(square), missing="")[0], squareform(square, checks=False))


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


def test_empty_rows_of_a_workbook_are_no_names_and_no_trials(tmp_path):
    names, trials = tmp_path / "names.xlsx", tmp_path / "trials.xlsx"
    pd.DataFrame([list("xyz"), [None] * 3]).to_excel(names, header=False, index=False)
    assert read_lines(names, None) == list("xyz")
    rows = [("x", "y", 1), (None,) * 3, ("x", "z", 2), ("y", "z", 2.5), (None,) * 3]
    pd.DataFrame(rows, columns=["a", "b", "rating"]).to_excel(trials, index=False)
    assert_same(upper(rc.read(trials, items=["a", "b"], value="rating")), [1, 2, 2.5])
