import csv
from pathlib import Path

import numpy as np
import pytest
from helpers import NAN, assert_same, squares, study
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy.sparse.csgraph import connected_components
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.methods import geometric

pytestmark = pytest.mark.filterwarnings("ignore::rsa_complete.UnreachableWarning")
may_be_negative = pytest.mark.filterwarnings("ignore::rsa_complete.SignedMeasureWarning")


def oracle(matrix, whole_matrix):
    """The rule as the paper states it."""
    matrix = matrix.copy()
    while True:
        gaps = np.isnan(matrix)
        for i, j in np.argwhere(gaps if whole_matrix else np.triu(gaps)):
            others = np.delete(matrix[[i, j]], [i, j], axis=1)
            a, b = np.maximum(others[:, ~np.isnan(others).any(axis=0)], 0) ** 2
            if len(a):
                matrix[i, j] = matrix[j, i] = np.median(np.sqrt([a + b, np.abs(a - b)]))
        if np.isnan(matrix).sum() == gaps.sum():
            return matrix


@st.composite
def partial_matrices(draw):
    n = draw(st.integers(2, 20))
    values = st.one_of(st.integers(-1, 4).map(float), st.floats(1e-6, 1e6))
    vector = draw(arrays(float, n * (n - 1) // 2, elements=values, fill=st.nothing()))
    rng = np.random.default_rng(draw(st.integers(0, 1000)))
    vector[rng.random(len(vector)) < draw(st.floats(0.1, 0.9))] = NAN
    return squares(vector)


@pytest.fixture
def route(request, monkeypatch):
    """Send every RDM one of the three ways to the medians, whatever its size."""
    monkeypatch.setattr(geometric, "_is_small_first_job", lambda _: request.param == "plain")
    if request.param == "screened":
        monkeypatch.setattr(geometric, "FEWEST_SCREENED", 0)
        monkeypatch.setattr(geometric, "VISITS_PER_CALL", 1)


@pytest.mark.parametrize("route", ["plain", "exact", "screened"], indirect=True)
@may_be_negative
@given(partial_matrices())
def test_both_orders_equal_the_oracle(route, matrix):
    assert_same(rc.complete(matrix), oracle(matrix, whole_matrix=True))
    assert_same(rc.complete_rdm(matrix), oracle(matrix, whole_matrix=False))


@pytest.mark.parametrize("kind", ["plane", "ties", "outlier", "tiny", "zeros", "growing"])
def test_screening_changes_no_bit_of_a_large_rdm(kind, monkeypatch):
    rng = np.random.default_rng(0)
    vector = pdist(rng.normal(size=(400, 2)))
    vector = {
        "plane": vector,
        "ties": vector.round(),
        "outlier": np.where(rng.random(len(vector)) < 1e-4, 1e4, vector),
        "tiny": 1e-160 * vector,
        "zeros": 0 * vector,
        "growing": np.where(rng.random(len(vector)) < 0.98, NAN, rng.random(len(vector)) > 0.5),
    }[kind]
    vector[rng.random(len(vector)) < 0.5] = NAN
    expected = rc.complete(vector)
    monkeypatch.setattr(geometric, "FEWEST_SCREENED", 0)
    assert_same(rc.complete(vector), expected)


@may_be_negative
@given(partial_matrices())
def test_exactly_the_components_end_up_full(matrix):
    cluster = connected_components(~np.isnan(matrix))[1]
    assert_same(np.isnan(rc.complete(matrix)), cluster[:, None] != cluster)


@pytest.mark.parametrize("share", [0.2, 0.9])
@pytest.mark.parametrize("visits", [500, geometric.VISITS_PER_CALL])
def test_a_larger_rdm_equals_the_oracle_in_one_call_or_many(share, visits, monkeypatch):
    monkeypatch.setattr(geometric, "VISITS_PER_CALL", visits)
    matrix = squares(study(1, 70, share)[1][0])
    assert_same(rc.complete(matrix), oracle(matrix, whole_matrix=True))
    assert_same(rc.complete_rdm(matrix), oracle(matrix, whole_matrix=False))


def test_one_reference_by_hand():
    assert rc.complete([3, 4, None])[2] == (5 + np.sqrt(7)) / 2
    assert rc.complete([-3, 4, None]).tolist() == [-3, 4, 4]


def test_complete_rdm_gives_float64_and_is_quiet_unless_asked(capsys):
    matrix = squares(study()[1][0]).astype(np.float32)
    assert rc.complete_rdm(matrix).dtype == np.float64
    assert not capsys.readouterr().out
    rc.complete_rdm(matrix, verbose=True)
    assert capsys.readouterr().out.startswith("Missing pairs: 11 of 36")
    with pytest.raises(ValueError, match="one square matrix"):
        rc.complete_rdm(np.ones(6))


def assert_equals_the_authors(path, n_cases):
    with np.load(path) as stored:
        cases = [name.removesuffix("__input") for name in stored if name.endswith("__input")]
        assert len(cases) == n_cases
        for case in cases:
            assert_same(rc.complete_rdm(stored[f"{case}__input"]), stored[f"{case}__python"])
            assert_same(rc.complete(stored[f"{case}__input"]), stored[f"{case}__matlab"])


@pytest.mark.parametrize("route", ["plain", "exact", "screened"], indirect=True)
def test_the_authors_outputs_bit_for_bit(route):
    """The fixture holds nine simulated matrices, and what the two functions of Tijl/completeRDM
    return for each. The MATLAB one was run in GNU Octave 7.3.
    """
    assert_equals_the_authors(Path(__file__).with_name("authors_outputs.npz"), 9)


def test_the_authors_outputs_on_real_data_too(data_folder):
    assert_equals_the_authors(data_folder / "reference/authors_outputs.npz", 11)


@pytest.mark.parametrize(
    ("name", "masks"),
    [("robinson2025_concept", 1000), ("mur2013", 100), ("grootswagers2024_gratings", 20)],
)
def test_the_papers_curves(name, masks, real, data_folder):
    curve = rc.evaluation.accuracy_curve(real(name), shares=[0.1, 0.5, 0.8], repeats=masks)
    with (data_folder / "reference/paper_figure3.csv").open() as file:
        paper = {tuple(row.values())[:3]: row for row in csv.DictReader(file)}
    for percent in (10, 50, 80):
        for measure in ("r_hidden", "r_full"):
            theirs = float(paper[name, "geometric", str(percent)][f"{measure}_mean"])
            assert abs(curve[measure].sel(share=percent / 100).mean() - theirs) < 0.02
