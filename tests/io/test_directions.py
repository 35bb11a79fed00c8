"""RDMs in rows or in columns: the options are obeyed, and else the values decide."""

import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.io
from helpers import NAN, assert_same, upper
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc

CONDENSED = {"layout": "condensed"}
BY_COLUMNS = "pass dims=0"


def people(k, n=12):
    rng = np.random.default_rng(0)
    return np.array([pdist(rng.normal(size=(n, 3))) for _ in range(k)]).round(3)


@pytest.fixture
def read(tmp_path):
    def save_and_read(text, **options):
        (tmp_path / "a.csv").write_text(text)
        return np.atleast_2d(upper(rc.read(tmp_path / "a.csv", **options)))

    return save_and_read


def bare(values):
    return pd.DataFrame(values).to_csv(index=False, header=False, lineterminator="\n")


@pytest.mark.parametrize("k", [2, 10, 12])
@pytest.mark.parametrize("start", [1, 101])
@pytest.mark.parametrize("layout", [None, "condensed"])
def test_columns_below_numbered_people(read, k, start, layout):
    text = pd.DataFrame(people(k).T, columns=range(start, start + k)).to_csv(index=False)
    assert_same(read(text, layout=layout, dims=0), people(k))


def test_ids_in_any_order_are_no_first_pair(read):
    truth, ids = people(20), np.random.default_rng(0).permutation(90_000)[:20] + 10_000
    truth[:, -1] = NAN
    assert_same(read(pd.DataFrame(truth.T, columns=ids).to_csv(index=False), dims=0), truth)


def test_an_empty_corner_hides_no_index(read):
    truth = (people(5) > 2).astype(float)
    with pytest.warns(rc.CompletionWarning, match=BY_COLUMNS):
        found = read(pd.DataFrame(truth.T, columns=range(101, 106)).to_csv(), **CONDENSED)
    assert_same(found, truth)


def test_dims_is_obeyed_or_refused(read):
    with pytest.raises(ValueError, match="this one holds 65"):
        read(bare(people(10).T[1:]), dims=0)
    assert_same(read(bare(people(10).T), dims=-1), people(10).T)
    for others in ({"subject": 0, **CONDENSED}, {"layout": "matrix"}):
        with pytest.raises(ValueError, match="dims=0 does not go with the other options"):
            read(bare(people(10)), dims=0, **others)


@pytest.mark.parametrize("name", ["id", "pair_id", "pairID"])
@pytest.mark.parametrize("labels", [range(1, 67), [f"p{k}" for k in range(66)]], ids=["1", "p"])
def test_ids_may_number_the_pairs(read, name, labels):
    table = pd.DataFrame(people(2).T, pd.Index(labels, name=name), ["ann", "bob"])
    assert_same(read(table[["ann"]].to_csv(), **CONDENSED), people(1))
    with pytest.warns(rc.CompletionWarning, match=BY_COLUMNS):
        assert_same(read(table.to_csv(), **CONDENSED), people(2))


def test_ids_of_people_before_pairs_and_a_stray_column(read):
    table = pd.DataFrame(people(10), pd.Index(range(1, 11), name="id")).add_prefix("Q")
    assert_same(read(table.to_csv(), **CONDENSED), people(10))
    with pytest.warns(rc.CompletionWarning, match="'remark' do not look like pairs"):
        assert_same(read(table.assign(remark="ok").to_csv(), **CONDENSED), people(10))


def test_names_of_pairs_beside_numbered_people(read):
    names = [f"c{a:02}_c{b:02}" for a, b in itertools.combinations(range(12), 2)]
    text = pd.DataFrame(people(10).T, names, range(101, 111)).to_csv()
    assert_same(read(text, **CONDENSED), people(10))


def test_the_values_show_columns_beside_a_margin(read):
    text = bare(np.c_[np.full(66, NAN), people(20).T])
    with pytest.warns(rc.CompletionWarning, match="read as 20 columns of 66 pairs"):
        assert_same(read(text, **CONDENSED), people(20))


def test_the_values_show_rows_though_there_are_many(read):
    assert_same(read(bare(people(36, 8)), **CONDENSED), people(36, 8))


def test_the_values_show_which_end_has_the_margin(read):
    early, late, margin = people(8), people(8), np.full(8, NAN)
    early[:, 0] = late[:, -1] = NAN
    assert_same(read(bare(np.c_[early, margin]), **CONDENSED), early)
    with pytest.warns(rc.CompletionWarning, match="more than one way"):
        assert_same(read(bare(np.c_[margin, late]), **CONDENSED), late)


def test_an_empty_last_condition_before_a_last_delimiter(read):
    square = squareform(people(1)[0])
    square[-1] = square[:, -1] = NAN
    text = bare(square).replace("\n", ",\n")
    assert_same(read(text, missing="")[0], squareform(square, checks=False))
    with pytest.warns(rc.CompletionWarning, match='Pass missing="" if there are 12'):
        assert_same(read(text)[0], squareform(square[:-1, :-1]))


def test_the_first_column_is_counted_though_a_pair_is_called_0(read):
    text = pd.DataFrame(people(4), range(101, 105)).to_csv()
    assert_same(read(text, **CONDENSED, subject=0), people(4))
    ids_in_0 = pd.DataFrame(np.c_[101:105, people(4)]).to_csv(index=False)
    assert_same(read(ids_in_0, **CONDENSED, subject=0), people(4))


@pytest.mark.parametrize("index", [False, True])
def test_the_header_of_one_column_may_be_announced(read, index):
    table = pd.DataFrame({"distance": people(1)[0]}, [f"V{k}" for k in range(66)])
    assert_same(read(table.to_csv(index=index), **CONDENSED, labels=True), people(1))


def test_a_title_above_an_announced_header(read):
    assert_same(read("Ratings\n0\n" + bare(people(1).T), **CONDENSED, labels=True), people(1))


@pytest.mark.parametrize("suffix", ["npy", "mat"])
@pytest.mark.parametrize(("k", "n"), [(10, 12), (36, 8)])
def test_an_array_of_pairs_by_people_is_told(tmp_path, suffix, k, n):
    def save(values):
        np.save(tmp_path / "a.npy", values)
        scipy.io.savemat(tmp_path / "a.mat", {"d": values})
        return tmp_path / f"a.{suffix}"

    assert_same(upper(rc.read(save(people(k, n)), **CONDENSED)), people(k, n))
    path = save(people(k, n).T)
    with pytest.warns(rc.CompletionWarning, match=f"dims=0 for {n} conditions"):
        rc.read(path, **CONDENSED)
    assert_same(upper(rc.read(path, **CONDENSED, dims=0)), people(k, n))


def agreeing(k, n, seed):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(n, 3))
    return np.array([pdist(points + 0.3 * rng.normal(size=points.shape)) for _ in range(k)]).round(
        3
    )


@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(("k", "n"), [(6, 4), (6, 5), (10, 5), (21, 5)])
def test_agreement_shows_the_direction_of_small_rdms(read, k, n, seed):
    truth = agreeing(k, n, seed)
    assert_same(read(pd.DataFrame(truth).to_csv(), **CONDENSED), truth)
    with pytest.warns(rc.CompletionWarning, match="dims=0"):
        read(pd.DataFrame(truth.T).to_csv(), **CONDENSED)
