import numpy as np
import pandas as pd
import pytest
from helpers import NAN, assert_same, names, squares, study

import rsa_complete as rc

VECTORS = study()[1]
MATRIX = squares(VECTORS[0])
LABELS = names(9)


def test_any_number_of_leading_axes():
    stack = np.stack([VECTORS, VECTORS[::-1]])
    assert_same(rc.complete(stack)[1], rc.complete(VECTORS)[::-1])
    assert_same(rc.complete(squares(stack)), squares(rc.complete(stack)))


def test_memory_order_and_read_only_input_do_not_matter():
    stack = np.asfortranarray(squares(np.stack([VECTORS] * 2)))
    stack.flags.writeable = False
    assert_same(rc.complete(stack), rc.complete(stack.copy()))
    assert_same(rc.complete(VECTORS.astype(">f8")), rc.complete(VECTORS))


def test_nested_lists_masks_and_integers():
    expected = rc.complete(squares(np.array([3, 4, NAN])))
    assert_same(rc.complete([[0, 3, 4], [3, 0, None], [4, None, 0]]), expected)
    masked = np.ma.masked_equal([[0, 3, 4], [3, 0, -1], [4, -1, 0]], -1)
    assert_same(rc.complete(masked).filled(NAN), expected)
    assert rc.complete(np.arange(6)).dtype == np.float64


def test_a_list_of_different_sizes_gives_a_list():
    small, large = rc.complete([np.array([3, 4, NAN]), MATRIX])
    assert small.shape == (3,)
    assert_same(large, rc.complete(MATRIX))


@pytest.mark.parametrize("blank", [0, NAN])
@pytest.mark.parametrize("triangle", [np.triu, np.tril])
def test_one_triangle_is_mirrored(triangle, blank):
    half = np.where(triangle(np.ones((9, 9))) > 0, MATRIX, blank)
    assert_same(rc.complete(half), rc.complete(MATRIX))


def test_triangles_that_disagree_are_named_or_averaged():
    frame = pd.DataFrame([[0, 1, 2], [1, 0, 3], [2, 5, 0]], list("xyz"), list("xyz"))
    with pytest.raises(ValueError, match=r"pair \('y', 'z'\).*symmetrize=True"):
        rc.complete(frame)
    assert rc.complete(frame, symmetrize=True).loc["z", "y"] == 4
    assert_same(rc.complete(MATRIX + 1e-15 * np.tri(9)), rc.complete(MATRIX))


def test_columns_are_matched_by_label():
    frame = pd.DataFrame(MATRIX, LABELS, LABELS)
    backwards = LABELS[::-1]
    pd.testing.assert_frame_equal(rc.complete(frame[backwards]), rc.complete(frame)[backwards])
    pd.testing.assert_frame_equal(rc.complete(frame.astype("Float64")), rc.complete(frame))


def test_similarities_are_warned_of():
    with pytest.warns(rc.SimilarityWarning, match="look like similarities"):
        rc.complete(10 - MATRIX)


@pytest.mark.parametrize(
    ("data", "error", "message"),
    [
        ([1, np.inf, 2], ValueError, r"pair \(0, 2\).*infinite"),
        ([[0, 1], [-np.inf, 0]], ValueError, "infinite"),
        ([1, "far", None], TypeError, "'far'"),
        (np.array(["1", "far", "2"]), TypeError, "'far'"),
        (np.array([1j, 2, 3]), TypeError, "complex"),
        (np.ones(7), ValueError, "holds 7: 4 conditions give 6 and 5 give 10"),
        ([[0, 1], [1]], ValueError, "differ in length"),
        ("rdm.csv", TypeError, "rsa_complete.read"),
        (np.array(3.0), TypeError, "scalar"),
        (pd.DataFrame(np.ones((2, 3))), ValueError, "from_pairs"),
        (pd.DataFrame(np.ones((2, 2)), ["a", "b"], ["a", "c"]), ValueError, "columns only: 'c'"),
        (np.broadcast_to(1.0, (20_001, 20_001)), ValueError, "limit of 20,000"),
        (np.broadcast_to(1.0, 20_001 * 10_000), ValueError, "limit of 20,000"),
    ],
)
def test_bad_data(data, error, message):
    with pytest.raises(error, match=message):
        rc.complete(data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "best"}, "Unknown method 'best'.*'geometric'"),
        ({"unreachable": "skip"}, "'skip'"),
        ({"bounds": (2, 1)}, "low < high"),
        ({"bounds": (0, 1)}, "outside bounds"),
        ({"n_jobs": 0}, "n_jobs"),
        ({"squared": "yes"}, "squared"),
        ({"n_components": 3}, "mds"),
        ({"dims": "pair"}, "xarray input only"),
        ({"random_state": -1}, "random_state"),
    ],
)
def test_bad_options(options, message):
    with pytest.raises(ValueError, match=message):
        rc.complete(MATRIX, **options)


def test_the_warning_says_how_many_where_and_why():
    frame = pd.DataFrame(MATRIX, LABELS, LABELS)
    frame.loc["c3"] = frame["c3"] = NAN
    message = "8 pairs in 1 RDM.*item 1.*no observed pair involves 'c3'"
    with pytest.warns(rc.UnreachableWarning, match=message) as caught:
        rc.complete([MATRIX, frame])
    assert caught[0].filename == __file__
    with pytest.raises(rc.UnreachableError, match="'c3'"):
        rc.complete(frame, unreachable="raise")
    assert rc.complete(frame, unreachable="ignore").isna().to_numpy().sum() == 16


@pytest.mark.parametrize("n_rdms", [3, 4, 6, 10])
@pytest.mark.parametrize("place", [1, 2])
def test_symmetry_decides_where_the_stack_is(n_rdms, place):
    usual = squares(study(n_rdms, 6)[1])
    moved = np.moveaxis(usual, 0, place)
    expected = np.moveaxis(rc.complete(usual), 0, place)
    assert_same(rc.complete(moved), expected)
    assert_same(rc.complete(moved, dims=(0, 3 - place)), expected)
    assert_same(rc.group_rdm(moved, method="mean"), rc.group_rdm(usual, method="mean"))


def test_condensed_vectors_of_as_many_sessions_as_subjects():
    vectors = study(9, 6)[1]
    assert_same(rc.complete(vectors.reshape(3, 3, 15)), rc.complete(vectors).reshape(3, 3, 15))


def test_pairs_down_the_columns_are_warned_of():
    vectors = study(10, 16)[1]
    with pytest.warns(rc.CompletionWarning, match="dims=0"):
        rc.complete(vectors.T, unreachable="ignore")
    assert_same(rc.complete(vectors.T, dims=0), rc.complete(vectors).T)
