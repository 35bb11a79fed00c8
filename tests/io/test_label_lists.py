"""Which list in a .mat or .npz file labels which RDM."""

import numpy as np
import pytest
from scipy.io import savemat
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc

pytestmark = pytest.mark.filterwarnings("error")
RNG = np.random.default_rng(0)
NAMES = np.array(list("abcdefghij"), object)  # as many as the pairs of five conditions
ORDER = RNG.permutation(10)
RDM = squareform(pdist(RNG.normal(size=(10, 3))))
MOVED, MOVED_NAMES = RDM[np.ix_(ORDER, ORDER)], NAMES[ORDER]
KINDS = np.array(["x", "y"] * 5, object)


@pytest.fixture
def read(tmp_path):
    def save_and_read(variables, suffix=".mat", **options):
        path = tmp_path / f"a{suffix}"
        if suffix == ".mat":
            savemat(path, variables)
        else:
            np.savez(path, **variables)
        return rc.read(path, **options)

    return save_and_read


def structs(**fields):
    array = np.empty((1, len(next(iter(fields.values())))), [(name, object) for name in fields])
    for name, values in fields.items():
        for place, value in enumerate(values):
            array[name][0, place] = value
    return array


def assert_aligned(found, expected=RDM, names=NAMES):
    aligned = found.sel(condition_a=list(names), condition_b=list(names))
    np.testing.assert_allclose(aligned, np.broadcast_to(expected, aligned.shape))


@pytest.mark.parametrize("suffix", [".mat", ".npz"])
@pytest.mark.parametrize("names", [NAMES.astype(str), np.arange(101, 111)])
@pytest.mark.parametrize(
    ("one", "its", "other", "others"),
    [
        ("color", "labels", "shape", "shape_labels"),
        ("rdm1", "labels1", "rdm2", "labels2"),
        ("colorRDM", "colorLabels", "shapeRDM", "shapeLabels"),
        ("shape", "shape_labels", "shape_fine", "shape_fine_labels"),
    ],
)
def test_a_name_built_on_the_variables_wins(read, suffix, names, one, its, other, others):
    variables = {one: RDM, its: names, other: MOVED, others: names[ORDER]}
    for variable in (one, other):
        assert_aligned(read(variables, suffix, variable=variable), names=names)


@pytest.mark.parametrize(("field", "variable"), [("rdm", "shape.rdm"), ("RDM", "shape")])
@pytest.mark.parametrize("own", ["labels", "items"])
def test_a_sibling_field_wins(read, field, variable, own):
    variables = {
        "conditions": NAMES,
        "color": {field: RDM, "labels": NAMES},
        "shape": {field: MOVED, own: MOVED_NAMES, "category": KINDS},
    }
    assert_aligned(read(variables, variable=variable))


def test_a_sibling_of_other_words_leaves_the_usual_list_its_place(read):
    assert_aligned(read({"s": {"rdm": RDM, "files": NAMES + ".png"}, "labels": NAMES}))


def test_no_doubtful_list_is_taken_in_silence(read):
    with pytest.warns(UserWarning, match="'labels' fits too.*'d_labels'"):
        assert_aligned(read({"d": RDM, "conditions": NAMES, "labels": MOVED_NAMES}))
    assert_aligned(read({"d": RDM, "d_labels": NAMES, "conditions": MOVED_NAMES}))
    with pytest.warns(UserWarning, match="Left 'd' unlabelled"):
        assert_aligned(read({"d": RDM, "one": NAMES, "two": MOVED_NAMES}), names=range(10))
    with pytest.warns(UserWarning, match="belongs to another variable"):
        read({"a": {"rdm": RDM, "labels": NAMES}, "b": RDM}, variable="b")


@pytest.mark.parametrize("other", ["category", "conditions"])
def test_a_list_with_repeats_gives_way(read, other):
    assert_aligned(read({"d": MOVED, other: KINDS, "names": MOVED_NAMES}))


@pytest.mark.parametrize("field", ["RDM", "rdm"])
@pytest.mark.parametrize("form", [lambda d: d, np.triu, squareform])
def test_each_element_has_its_own_order(read, field, form):
    rdms = {field: [form(RDM), np.empty(0), form(MOVED)]}
    found = read({"s": structs(id=list("pqr"), labels=[NAMES, np.empty(0), MOVED_NAMES], **rdms)})
    assert found["name"].values.tolist() == list("pqr")
    assert_aligned(found[[0, 2]])
    assert np.isnan(found[1, 0, 1])


def test_elements_keep_their_diagonals_and_may_lack_conditions(read):
    rdms = [9 - RDM, 9 - MOVED[1:, 1:]]
    found = read({"s": structs(RDM=rdms, labels=[NAMES, MOVED_NAMES[1:]])})
    expected = np.array([9 - RDM] * 2)
    expected[1, ORDER[0], ORDER[1:]] = expected[1, ORDER[1:], ORDER[0]] = np.nan
    assert_aligned(found, expected)


def test_doubtful_labels_of_elements(read):
    with pytest.warns(UserWarning, match="elements 2 of .* got those of the others"):
        assert_aligned(read({"s": structs(RDM=[MOVED] * 2, labels=[MOVED_NAMES, np.empty(0)])}))
    with pytest.raises(ValueError, match="Give each element its labels"):
        read({"s": structs(RDM=[RDM] * 3, labels=[NAMES, MOVED_NAMES, np.empty(0)])})
    with pytest.warns(UserWarning, match=r"'s\.shown', but were not aligned"):
        shown = structs(RDM=[RDM] * 2, shown=[NAMES, MOVED_NAMES])
        assert_aligned(read({"s": shown, "labels": NAMES}))


def test_pickled_labels_are_named_and_not_loaded(read):
    with pytest.warns(UserWarning, match="'labels'.*dtype=str"):
        assert_aligned(read({"d": RDM, "labels": NAMES}, ".npz"), names=range(10))
