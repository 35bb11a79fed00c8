"""Where a file has several readings, its data decide or the user is told."""

import itertools
import json

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from helpers import NAN, assert_same, squares, study, upper
from scipy.spatial.distance import pdist

import rsa_complete as rc

NAMES = ["fig", "yam", "oat", "pea", "rye"]
VECTOR = np.array([1.5, 2.5, 4.5, 3.25, 3.5, 5.5, 0.75, 6.5, 2.25, 4.25])
MATRIX = squares(VECTOR)


@pytest.fixture
def read(tmp_path):
    def save_and_read(content, name="data.csv", **options):
        (tmp_path / name).write_text(content, encoding="utf-8")
        return rc.read(tmp_path / name, **options)

    return save_and_read


def triangle(is_lower, diagonal, padded, side, top, names):
    """The text of one triangle of MATRIX, in one of the ways that programs write it."""
    shown = np.tri(5, k=0 if diagonal else -1, dtype=bool)
    shown = shown if is_lower else shown.T
    lines = [[""] * side + names] * top
    for name, values, flags in zip(names, MATRIX, shown, strict=True):
        cells = [f"{v:g}" if flag else "" for v, flag in zip(values, flags, strict=True)]
        lines.append([name] * side + [cell for cell in cells if cell or padded])
    return "\n".join(",".join(cells) for cells in lines if cells) + "\n"


@pytest.mark.parametrize("names", [NAMES, list("12345")], ids=["names", "numbers"])
@pytest.mark.parametrize("form", [*itertools.product([False, True], repeat=5)], ids=str)
def test_every_triangle(form, names, read):
    found = read(triangle(*form, names))
    assert_same(found.values, MATRIX)
    if any(form[3:]):
        assert [str(label) for label in found["condition_a"].values] == names


@pytest.mark.parametrize(
    "text",
    [
        "  5\nfig\nyam 1.5\noat 2.5 3.5\npea 4.5 5.5 6.5\nrye 3.25 0.75 2.25 4.25",
        "5\nfig 0\nyam 1.5 0\noat 2.5 3.5 0\npea 4.5 5.5\n  6.5 0\nrye 3.25 0.75\n  2.25 4.25 0",
        "    fig yam oat pea\nyam 1.5\noat 2.5 3.5\npea 4.5 5.5 6.5\nrye 3.25 0.75 2.25 4.25",
        "  1 2 3 4\n2 1.5\n3 2.5 3.5\n4 4.5 5.5 6.5\n5 3.25 0.75 2.25 4.25",
        "  fig yam\nyam 1.5\noat 2.5 3.5\npea 4.5 5.5\nrye 3.25 0.75\n"
        "  oat pea\nyam\noat\npea 6.5\nrye 2.25 4.25",
        "     [,1] [,2] [,3] [,4] [,5]\n"
        + "".join(f"[{i},] {' '.join(map(str, row))}\n" for i, row in enumerate(MATRIX, 1)),
        "1.5 0 0 0\n2.5 3.5 0 0\n4.5 5.5 6.5 0\n3.25 0.75 2.25 4.25",
    ],
    ids=["phylip", "wrapped phylip", "dist", "numbered dist", "wrapped dist", "matrix", "zeros"],
)
def test_what_programs_print(text, read):
    assert_same(read(text, "data.txt").values, MATRIX)


def test_an_edge_that_could_be_the_diagonal_is_told(read):
    text = "8.8\n1.5,8.6\n2.5,3.5,8.9\n4.5,5.5,6.5,8.7"
    with pytest.warns(rc.CompletionWarning, match="diagonal=True for 4"):
        assert read(text).identical(read(text, diagonal=False))
    assert upper(read(text, diagonal=True)).tolist() == [1.5, 2.5, 4.5, 3.5, 5.5, 6.5]


def test_numbers_that_could_be_labels_are_refused_with_both_readings(read):
    text = ",7,3,9\n7,,1,2\n3,1,,4\n9,2,4,"
    with pytest.raises(ValueError, match="labels=True for 3 conditions, or labels=False for 4"):
        read(text)
    assert upper(read(text, labels=True)).tolist() == [1, 2, 4]
    assert upper(read(text, labels=False)).tolist() == [7, 3, 9, 1, 2, 4]


def table(header, rows):
    return pd.DataFrame(rows).to_csv(index=False, header=header or False)


PAIRS = [(a, b, (a * b) % 7 + 1) for a, b in itertools.combinations(range(11, 19), 2)]


@pytest.mark.parametrize("header", [None, ["rating", "stim1", "stim2"], ["u", "left", "right"]])
def test_the_rating_may_come_first(header, read):
    found = read(table(header, [(rating, a, b) for a, b, rating in PAIRS]))
    assert upper(found).tolist() == [rating for *_, rating in PAIRS]


@pytest.mark.parametrize("n_items", [8, 300])
@pytest.mark.parametrize("prefix", ["", "img"])
def test_triplets_are_not_taken_for_pairs(n_items, prefix, read):
    rng = np.random.default_rng(0)
    rows = [[f"{prefix}{i}" for i in rng.choice(n_items, 3, replace=False)] for _ in range(60)]
    with pytest.raises(ValueError, match=r"look like triplets.*choice='2'"):
        read(table(None, rows))
    expected = rc.from_triplets(pd.DataFrame(rows), [0, 1, 2], 2)
    assert_same(read(table(None, rows), items=[0, 1, 2], choice=2).values, expected.values)


@pytest.mark.parametrize("names", [int, "s{}".format])
def test_subject_pair_rating_is_not_taken_for_pairs(names, read):
    rng = np.random.default_rng(0)
    rows = [(names(s), pair, rng.random()) for s in range(1, 11) for pair in range(1, 11)]
    with pytest.raises(ValueError, match="'subject' does not look like an item"):
        read(table(["subject", "pair", "rating"], rows))
    with pytest.warns(rc.CompletionWarning, match="taken for a pair a row"):
        read(table(None, rows))


def test_an_rdm_a_row(read):
    vectors = np.array([VECTOR, 2 * VECTOR, VECTOR + 1])
    assert_same(upper(read(table(None, vectors), layout="condensed")), vectors)
    with pytest.raises(ValueError, match='layout="condensed"'):
        read(table(None, vectors))
    pairs = [f"{a}_{b}" for a, b in itertools.combinations(NAMES, 2)]
    wide = pd.DataFrame(vectors, ["p1", "p2", "p3"], pairs).sample(frac=1, axis=1, random_state=0)
    found = read(wide.to_csv(), layout="condensed").sel(condition_a=NAMES, condition_b=NAMES)
    assert_same(upper(found.sel(subject="p2")), 2 * VECTOR)
    from_r = '"","x"\n' + "".join(f'"{i}",{v}\n' for i, v in enumerate(VECTOR, 1))
    assert_same(read(from_r, layout="condensed").values, MATRIX)
    assert_same(upper(read(pd.DataFrame(vectors).to_csv(), layout="condensed")), vectors)


def test_the_values_show_which_axis_holds_the_pairs(tmp_path):
    vectors = study(120, 8)[0]
    for stored in (vectors, vectors.T, vectors.reshape(10, 12, 28).swapaxes(1, 2)):
        np.save(tmp_path / "a.npy", stored)
        assert_same(upper(rc.read(tmp_path / "a.npy")).reshape(120, 28), vectors)


@pytest.mark.parametrize(
    "stored",
    [
        np.random.default_rng(0).normal(size=(4, 300)).cumsum(axis=1),
        np.random.default_rng(0).random((120, 4)),
        np.random.default_rng(0).random((21, 50)),
        np.linspace(-0.1, 0.5, 300),
    ],
    ids=["time courses", "trials", "subjects", "times"],
)
def test_a_length_alone_makes_no_rdm(stored, tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"x": stored})
    with pytest.warns(rc.CompletionWarning, match=r"Pass dims=\d"):
        guess = rc.read(path)
    assert rc.read(path, layout="condensed").identical(guess)


def test_cell_arrays_keep_their_axes(tmp_path):
    cells = np.empty((3, 2), dtype=object)
    for subject, session in np.ndindex(3, 2):
        cells[subject, session] = (10 * subject + session + 1) * MATRIX
    cells[1, 1] = np.empty((0, 0))
    scipy.io.savemat(tmp_path / "a.mat", {"rdms": cells})
    found = rc.read(tmp_path / "a.mat").values[..., 0, 1] / 1.5
    assert_same(found, np.array([[1, 2], [11, NAN], [21, 22]]))


def test_a_cosmo_struct(tmp_path):
    first, second = np.triu_indices(5, 1)
    attributes = {"targets1": second[:, None] + 1.0, "targets2": first[:, None] + 1.0}
    samples = np.outer(VECTOR, [1, 2, 3])
    scipy.io.savemat(tmp_path / "a.mat", {"ds": {"samples": samples, "sa": attributes}})
    found = rc.read(tmp_path / "a.mat", variable="ds.samples")
    assert_same(upper(found), samples.T)
    assert found["condition_a"].values.tolist() == [1, 2, 3, 4, 5]


def test_matlab_v73_with_labels_a_struct_and_an_object(tmp_path):
    def store(group, name, values, kind):
        node = group.create_dataset(name, data=np.transpose(values))
        node.attrs["MATLAB_class"] = np.bytes_(kind)
        return node

    stack = np.stack([MATRIX, 2 * MATRIX, 3 * MATRIX], axis=-1)
    with h5py.File(path := tmp_path / "a.mat", "w", userblock_size=512) as file:
        hidden = file.create_group("#refs#")
        words = [store(hidden, n, np.array([[*map(ord, n)]], "u2"), "char").ref for n in NAMES]
        store(file, "labels", np.array([words], h5py.ref_dtype), "cell")
        results = file.create_group("results")
        results.attrs["MATLAB_class"] = np.bytes_("struct")
        store(results, "rdms", stack, "double")
        for group in (file, results):
            store(group, "table", np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4").T, "table")
    found = rc.read(path)
    assert_same(found.values, np.moveaxis(stack, -1, 0))
    assert found["condition_a"].values.tolist() == NAMES


def test_matlab_v7_with_a_string(tmp_path):
    def element(kind, payload):
        return np.array([kind, len(payload)], "<u4").tobytes() + payload + bytes(-len(payload) % 8)

    def words(kind, *numbers):
        return element(kind, np.array(numbers, "<u4").tobytes())

    handle = (
        words(6, 13, 0) + words(5, 6, 1) + element(1, b"") + words(6, 0xDD000000, 2, 1, 1, 1, 1)
    )
    names = b"".join(element(1, text) for text in (b"note", b"MCOS", b"string"))
    scipy.io.savemat(path := tmp_path / "a.mat", {"d": MATRIX})
    path.write_bytes(path.read_bytes() + element(14, words(6, 17, 0) + names + element(14, handle)))
    assert_same(rc.read(path).values, MATRIX)


def test_sparse_matrices(tmp_path):
    scipy.io.savemat(path := tmp_path / "a.mat", {"s": {"d": scipy.sparse.eye(30_000).tocsc()}})
    with pytest.raises(ValueError, match="limit of 20,000"):
        rc.read(path)
    scipy.io.savemat(path, {"d": scipy.sparse.csc_matrix(squares(VECTOR * (VECTOR > 5)))})
    with pytest.warns(rc.CompletionWarning, match="missing=0"):
        rc.read(path)
    assert_same(upper(rc.read(path, missing=0)), np.where(VECTOR > 5, VECTOR, NAN))


def test_meadows_json(read):
    stimuli = [{"id": str(i), "name": f"{name}.png"} for i, name in enumerate(NAMES)]
    task = {"task": {"name": "arrange", "task_type": "multiarrange"}, "stimuli": stimuli}
    tasks = [{"task": {"task_type": "info"}}, {**task, "rdm": VECTOR.tolist()}]
    found = read(json.dumps({"tasks": tasks}), "renamed.json")
    assert_same(found.values, MATRIX)
    assert found["condition_a"].values.tolist() == NAMES
    both = read(json.dumps({"ann": {"tasks": tasks}, "bo": {"tasks": tasks}}), "all.json")
    assert both["subject"].values.tolist() == ["ann", "bo"]
    with pytest.raises(ValueError, match="as Meadows writes it, or as a record"):
        read("[1, 2, 3]", "other.json")


def test_a_folder_a_glob_or_a_list_gives_subjects(tmp_path):
    (tmp_path / "README.md").write_text("notes")
    (tmp_path / "p10.csv").write_text("a,b,rating\nfig,yam,3\nfig,oat,5\n")
    (tmp_path / "p2.csv").write_text("a,b,rating\nyam,pea,4\nyam,fig,6\n")
    found = rc.read(tmp_path)
    assert found["subject"].values.tolist() == ["p2", "p10"]
    assert found["condition_a"].values.tolist() == ["fig", "oat", "pea", "yam"]
    assert_same(upper(found), np.array([[NAN, NAN, 6, NAN, NAN, 4], [5, NAN, 3, NAN, NAN, NAN]]))
    assert rc.read(tmp_path / "p*.csv", items=["a", "b"], value="rating").equals(found)
    assert rc.read([tmp_path / "p2.csv", tmp_path / "p10.csv"]).equals(found)
    assert rc.from_pairs(tmp_path, ["a", "b"], "rating", subject="file").equals(found)
    np.save(tmp_path / "other.npy", MATRIX)
    with pytest.raises(ValueError, match=r"\*\.csv"):
        rc.read(tmp_path)


def test_files_of_one_name_are_called_after_their_folders(tmp_path):
    for name, factor in (("sub-01", 1), ("sub-02", 2)):
        (tmp_path / name).mkdir()
        np.save(tmp_path / name / "rdm.npy", factor * MATRIX + 20 * np.eye(5))
    found = rc.read(tmp_path / "*" / "rdm.npy", conditions=NAMES)
    assert_same(found.sel(subject="sub-02").values, 2 * MATRIX + 20 * np.eye(5))
    assert found["condition_b"].values.tolist() == NAMES


@pytest.mark.parametrize("delimiter", [",", "\t", " "])
def test_a_long_table_reads_as_a_short_one_does(delimiter, read, monkeypatch):
    rng = np.random.default_rng(0)
    labels = np.array(["007", "7", "bär", "1e3", "x"])
    rows = pd.DataFrame(labels[rng.integers(5, size=(6000, 2))], columns=["a", "b"])
    rows = rows.assign(rt=rng.random(6000), rating=rng.integers(1, 8, 6000))
    part = rows.to_csv(index=False, sep=delimiter)
    text = f"# Study\n{part}\n{part}x{delimiter}7{delimiter}1{delimiter}oops\n"
    options = {"items": ["a", "b"], "value": "rating"}
    with pytest.raises(ValueError, match="'oops' in line 12005"):
        read(text, **options)
    with pytest.warns(rc.CompletionWarning, match="Left out 1 of 12,001 rows"):
        assert read(text, **options, invalid="drop").equals(rc.from_pairs(rows, **options))


def test_a_large_matrix_or_triangle_in_text_is_no_table(read):
    vector = pdist(np.random.default_rng(0).normal(size=(300, 3))).round(2)
    lines = [" ".join(map(str, row[:i])) for i, row in enumerate(squares(vector))]
    assert_same(upper(read("\n".join(lines), "a.txt")), vector)
    assert_same(upper(read(table(None, squares(vector)))), vector)
    assert_same(upper(read(table(None, vector))), vector)


def test_a_table_whose_labels_are_all_new_is_refused(read):
    with pytest.raises(ValueError, match="18,000 different items"):
        read("a,b,r\n" + "".join(f"x{i},y{i},{i % 7}\n" for i in range(9000)))


def test_phylip_with_numbers_for_names(read):
    for shown in (np.ones((5, 5)), np.tri(5), np.tri(5, k=-1)):
        rows = (" ".join(map(str, [i + 1, *MATRIX[i][shown[i] > 0]])) for i in range(5))
        assert_same(read("5\n" + "\n".join(rows), "a.txt").values, MATRIX)


def test_an_empty_row_among_bare_numbers_keeps_its_place(read):
    assert_same(upper(read('1\n2\n""\n4\n\n6\n')), np.array([1, 2, NAN, 4, NAN, 6]))
    found = read("1,2,3\n,,\n4,5,6\n7,8,9\n", layout="condensed")
    assert_same(upper(found)[:, 0], np.array([1, NAN, 4, 7]))


@pytest.mark.parametrize("late", ["007", "Käse", "12345678", "a long late label"])
def test_a_label_far_down_a_long_table_stays_whole(late, read):
    early = "".join(f"k{row % 5},m{row % 7},{row % 9}\n" for row in range(12_000))
    rdm = read(f"a,b,rating\n{early}{late},k0,3\n", items=["a", "b"], value="rating")
    assert rdm.sel(condition_a=late, condition_b="k0") == 3


def test_a_line_break_in_the_first_row_of_a_long_table(read):
    rest = "".join(f"k{row % 5},m{row % 7},{row % 9}\n" for row in range(12_000))
    rdm = read(f'a,b,rating\n"two\nlines",k0,3\n{rest}', items=["a", "b"], value="rating")
    assert rdm.sel(condition_a="two\nlines", condition_b="k0") == 3
