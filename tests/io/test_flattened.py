"""Rows or columns that each hold a whole square, and condensed RDMs of the same length."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import NAN, assert_same, squares, upper
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.api.reading import read_files
from rsa_complete.io.flattened import show_squares
from rsa_complete.io.settings import Reading

NAMES = ["fig", "yam", "oat", "pea", "rye", "nut"]


def rdms(n, k=8):
    rng = np.random.default_rng(0)
    return squares(np.array([pdist(rng.normal(size=(n, 3))) for _ in range(k)]).round(3))


def flat(matrices):
    return matrices.reshape(len(matrices), -1)


@pytest.fixture
def read(tmp_path):
    def save_and_read(table, suffix=".csv", header=False, index=False, **options):
        path = tmp_path / f"data{suffix}"
        if suffix == ".npy":
            np.save(path, table)
        elif suffix == ".npz":
            np.savez(path, ratings=table)
        elif suffix == ".mat":
            scipy.io.savemat(path, {"ratings": table})
        else:
            save = pd.DataFrame.to_excel if suffix == ".xlsx" else pd.DataFrame.to_csv
            save(pd.DataFrame(table), path, header=header, index=index)
        return rc.read(path, **options)

    return save_and_read


@pytest.mark.parametrize("layout", [None, "condensed"])
@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".npy", ".npz", ".mat"])
@pytest.mark.parametrize(("n", "k"), [(4, 10), (6, 8), (6, 36), (8, 3)])
def test_in_rows_or_columns(read, n, k, suffix, layout):
    assert_same(read(flat(rdms(n, k)), suffix, layout=layout).values, rdms(n, k))
    assert_same(read(flat(rdms(n, k)).T, suffix, layout=layout).values, rdms(n, k))


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
@pytest.mark.parametrize("n", [4, 6, 8, 35])
def test_a_single_one(read, n, suffix):
    assert_same(read(flat(rdms(n, 1)), suffix).values, rdms(n, 1)[0])
    assert_same(read(flat(rdms(n, 1)).T, suffix).values, rdms(n, 1)[0])


@pytest.mark.parametrize("layout", [None, "condensed"])
@pytest.mark.parametrize("header", [False, True])
@pytest.mark.parametrize("ids", [[11, 12, 13], ["ann", "bob", "cyd"]])
@pytest.mark.parametrize("n", [3, 4, 6])
def test_with_ids(read, n, ids, header, layout):
    table = pd.DataFrame(flat(rdms(n, 3)), ids).add_prefix("V")
    found = read(table, header=header, index=True, layout=layout)
    assert_same(found.values, rdms(n, 3))
    assert found["subject"].values.tolist() == ids


@pytest.mark.parametrize("n", [6, 8])
def test_with_named_owners(read, n):
    table = pd.DataFrame(flat(rdms(n))).add_prefix("V").assign(who=list("aabbccdd"), day=[1, 2] * 4)
    found = read(table, header=True, layout="condensed", subject="who", session="day")
    assert_same(found.values, rdms(n).reshape(4, 2, n, n))


def test_a_long_file_with_a_header(read):
    table = pd.DataFrame(flat(rdms(6, 400))).add_prefix("V")
    assert_same(read(table, header=True).values, rdms(6, 400))


@pytest.mark.parametrize("layout", [None, "condensed"])
@pytest.mark.parametrize("kept", [np.ones((6, 6)), np.tri(6), 1 - np.eye(6)])
def test_a_header_that_names_the_cells(read, kept, layout):
    names = [f"{a}_{b}" for a, b in itertools.product(NAMES, repeat=2)]
    table = pd.DataFrame(flat(rdms(6)), columns=names).loc[:, kept.ravel() > 0]
    table = table.sample(frac=1, axis=1, random_state=0).assign(age=30)
    found = read(table, header=True, layout=layout)
    assert_same(found.sel(condition_a=NAMES, condition_b=NAMES).values, rdms(6))


def test_names_of_which_only_some_make_a_square(read):
    names = [f"{block}_{trial}" for block in (1, 2, 3) for trial in range(1, 6)]
    table = pd.DataFrame(upper(rdms(6)), columns=names)
    assert_same(read(table, header=True, layout="condensed").values, rdms(6))


@pytest.mark.parametrize("suffix", [".csv", ".xlsx", ".npy"])
@pytest.mark.parametrize("blank", [0, NAN])
@pytest.mark.parametrize("shape", [np.eye, np.tri, lambda n: np.tri(n).T], ids=list("dlu"))
@pytest.mark.parametrize("n", [4, 6])
def test_a_blank_diagonal_or_triangle(read, n, shape, blank, suffix):
    table = flat(np.where(shape(n), blank, rdms(n)))
    assert_same(read(table, suffix).values, rdms(n))


def test_gaps_on_one_side_or_on_the_diagonal(read):
    is_lost = np.tril(np.random.default_rng(0).random((8, 6, 6)) < 0.3)
    assert_same(read(flat(np.where(is_lost, NAN, rdms(6)))).values, rdms(6))
    assert_same(read(flat(np.where(is_lost, -1, rdms(6))), ".npy", missing=-1).values, rdms(6))


def test_correlations_with_their_rounding_errors(read):
    noise = 1e-16 * np.random.default_rng(0).normal(size=(1, 6, 6))
    found = read(flat(rdms(6, 1) * (1 + 100 * noise) + noise), ".npy")
    assert np.allclose(found.values, rdms(6, 1)[0])


@settings(max_examples=50)
@given(st.lists(st.sampled_from([1, 2, 3, NAN]), min_size=15, max_size=15), st.sampled_from([0, 4]))
def test_short_scales_and_gaps(ratings, diagonal):
    square = squares(np.array(ratings, float)) + diagonal * np.eye(6)
    assert show_squares(square.ravel(), 0, Reading())


@settings(max_examples=200)
@given(st.lists(st.integers(0, 3), min_size=9, max_size=9), st.sets(st.integers(0, 35), max_size=6))
def test_models_and_sparse_rdms_of_nine_conditions_are_no_squares(kinds, known):
    model = 1.0 * (pdist(np.array(kinds)[:, None]) > 0)
    assert not show_squares(model, 0, Reading())
    sparse = np.full((20, 36), NAN)  # everyone has the same few pairs
    sparse[:, list(known)] = np.random.default_rng(0).random((20, len(known)))
    assert not show_squares(sparse, 1, Reading())


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_condensed_rdms_stay_as_they_are(read, suffix):
    assert_same(read(upper(rdms(9)), suffix, layout="condensed").values, rdms(9))
    sparse = np.full((20, 36), NAN)  # all in what would be one triangle
    sparse[:, [1, 2, 3]] = np.random.default_rng(0).random((20, 3))
    assert_same(upper(read(sparse, ".npy", layout="condensed")), sparse)
    like_an_id_and_a_square = np.array([[1, 0, 1, 1, 1, 0, 1, 1, 1, 0]])
    assert read(like_an_id_and_a_square, suffix).shape == (5, 5)


def test_an_rdm_that_was_only_begun(read):
    begun = np.where(np.arange(1225) < 35, upper(rdms(50, 1)), NAN)
    assert_same(upper(read(begun, ".npy")), begun[0])


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_a_factorial_model_stays_a_matrix(read, suffix):
    model = squares(1.0 * (pdist(np.eye(6).reshape(36, 1)) > 0))
    assert_same(read(model, suffix).values, model)


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_asymmetric_squares_are_told(read, suffix):
    lopsided = flat(rdms(6) + np.tri(6, k=-1))
    with pytest.warns(rc.CompletionWarning, match="look like a flattened 6 x 6 square"):
        assert read(lopsided, suffix, layout="condensed", missing=[]).shape == (8, 9, 9)
    assert read(lopsided, suffix, layout="condensed", diagonal=False, missing=[]).shape == (8, 9, 9)
    with pytest.raises(ValueError, match="symmetrize=True"):
        read(lopsided, suffix, layout="condensed", diagonal=True)
    assert np.allclose(upper(read(lopsided, suffix, symmetrize=True)), upper(rdms(6)) + 0.5)


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_squares_that_only_the_user_knows_of(read, suffix):
    counts = np.random.default_rng(0).random((3, 8, 8))
    found = read(flat(counts), suffix, layout="condensed", diagonal=True, symmetrize=True)
    assert np.allclose(upper(found), upper(counts + counts.swapaxes(1, 2)) / 2)


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
def test_the_reading_is_noted(read, tmp_path, suffix):
    read(flat(rdms(6)), suffix)
    read_files(tmp_path / f"data{suffix}", reading := Reading())
    assert [note.words[:17] for note in reading.notes] == ["flattened squares"]


@pytest.mark.parametrize("suffix", [".npz", ".mat"])
def test_a_lone_flattened_square_in_a_file_of_variables(read, suffix):
    assert_same(read(rdms(8)[0].ravel(), suffix).values, rdms(8)[0])


@pytest.mark.parametrize("suffix", [".csv", ".npy"])
@pytest.mark.parametrize("side", [np.triu_indices, np.tril_indices])
@pytest.mark.parametrize("n", [5, 8])
def test_a_flattened_triangle_with_its_diagonal(read, suffix, side, n):
    vectors = rdms(n)[(slice(None), *side(n))]
    with pytest.warns(rc.CompletionWarning) as said:
        read(vectors, suffix, layout="condensed")
    assert f"flattened triangle of {n} with its diagonal" in str(said[0].message)
    assert_same(read(vectors, suffix, layout="condensed", diagonal=True).values, rdms(n))


def split_half(n, k):
    rng = np.random.default_rng(0)
    halves = rng.normal(size=(n, 60)) + 0.5 * rng.normal(size=(k, 2, n, 60))
    return np.array([1 - np.corrcoef(*own)[:n, n:] for own in halves])


def both_orders(n, k):
    ratings = np.round(1 + 1.5 * rdms(n, k) + np.random.default_rng(0).normal(0, 0.7, (k, n, n)))
    ratings[:, range(n), range(n)] = 1
    ratings[0, 2, 2] = 2
    return ratings.clip(1, 7)


@pytest.mark.parametrize(("suffix", "layout"), [(".csv", "condensed"), (".npy", None)])
@pytest.mark.parametrize("make", [split_half, both_orders])
@pytest.mark.parametrize("n", [6, 35])
def test_squares_that_are_only_roughly_symmetric(read, n, make, suffix, layout):
    given = make(n, 5)
    with pytest.warns(rc.CompletionWarning, match=f"look like a flattened {n} x {n} square"):
        read(flat(given), suffix, layout=layout)
    found = read(flat(given), suffix, layout=layout, symmetrize=True)
    assert np.allclose(upper(found), upper(given + given.swapaxes(1, 2)) / 2)


@pytest.mark.parametrize("n", [9, 50])
def test_orderly_rdms_are_not_roughly_squares(read, n):
    steps = np.arange(n)[:, None]
    for vector in (pdist(steps), pdist(steps**2), pdist(steps // 3) > 0, pdist(steps % 2)):
        assert read(1.0 * vector, ".npy", layout="condensed", symmetrize=True).shape == (n, n)


def test_a_doubtful_axis_could_hold_squares(read):
    with pytest.warns(rc.CompletionWarning, match="or diagonal=True for flattened 6 x 6"):
        read(np.random.default_rng(0).random((5, 36)), ".npy")


@pytest.mark.parametrize("n", [6, 8])
def test_a_series_with_its_index(read, n):
    for values in (flat(rdms(n, 1)), upper(rdms(n, 1))):
        found = read(values.T, header=True, index=True, layout="condensed")
        assert_same(found.values, rdms(n, 1)[0])


@pytest.mark.filterwarnings("ignore:2 values a row")
def test_the_first_of_some_subjects_columns_is_no_id(read):
    for matrices in (rdms(5, 2), np.round(1000 * rdms(5, 2)).astype(int)):
        found = read(upper(matrices).T, header=["sub0", "sub1"], layout="condensed")
        assert_same(found.values, 1.0 * matrices)


def test_a_loosely_named_list_never_labels_in_silence(tmp_path):
    np.savez(tmp_path / "a.npz", rdm=rdms(6)[0], cluster_labels=[2, 1, 4, 3, 6, 5])
    assert rc.read(tmp_path / "a.npz", variable="rdm")["condition_a"].values.tolist() == [*range(6)]
    np.savez(tmp_path / "a.npz", rdm=rdms(6)[0], conditions=NAMES, rdm_labels_sorted=sorted(NAMES))
    with pytest.warns(rc.CompletionWarning, match="fits too"):
        rc.read(tmp_path / "a.npz")
