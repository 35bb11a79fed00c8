"""Conditions are matched by label wherever two RDMs meet."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NAN, assert_same, names, squares, study, upper
from hypothesis import given
from hypothesis import strategies as st
from rsatoolbox.model import ModelFixed, ModelWeighted
from rsatoolbox.rdm import RDMs

import rsa_complete as rc

N = 9
SQUARE = squares(study(1, N)[0])[0]
ORDER = np.array([4, 0, 7, 2, 8, 1, 6, 3, 5])
NAMES = np.array(names(N))
EVERY = np.arange(N)


def rdms(order=EVERY, **descriptors):
    columns = {name: np.asarray(values)[order] for name, values in descriptors.items()}
    return RDMs(SQUARE[np.ix_(order, order)][None], pattern_descriptors=columns)


def array(order=EVERY, labels=NAMES):
    own = np.asarray(labels)[order]
    return xr.DataArray(SQUARE[np.ix_(order, order)], {"a": own, "b": own}, ("a", "b"))


def frame(order=EVERY):
    return pd.DataFrame(SQUARE[np.ix_(order, order)], NAMES[order], NAMES[order])


def fit(a, b, **options):
    return np.asarray(rc.compare_observed(a, b, "corr", **options)).squeeze()


@pytest.mark.parametrize(
    ("a", "b"),
    [
        (rdms(file=names(N, "img"), stim=NAMES), rdms(ORDER, stim=NAMES)),
        (rdms(conds=names(N, "x"), stim=NAMES), rdms(ORDER, conds=names(N, "y"), stim=NAMES)),
        (rdms(image=NAMES), rdms(ORDER, stimulus=NAMES)),
        (rdms(stim=NAMES), array(ORDER)),
        (frame(ORDER), ModelFixed("m", rdms(stim=NAMES))),
        (array(labels=EVERY + 1), array(ORDER, (EVERY + 1).astype(str))),
        (array(labels=EVERY + 1.0), rdms(ORDER, stim=(EVERY + 1).astype("S"))),
        (array(labels=EVERY), array(ORDER, EVERY)),
        (rdms(kind=EVERY // 3, item=EVERY % 3), rdms(ORDER, kind=EVERY // 3, item=EVERY % 3)),
        (array(ORDER[:6]), array(ORDER[3:][::-1])),
        (rdms().subset_pattern("index", ORDER[:5]), rdms()),
        (rdms().subset_pattern("index", ORDER[:5]), rdms(np.sort(ORDER[:5]))),
        (rdms(stim=NAMES), SQUARE),
    ],
)
def test_one_geometry_fits_itself(a, b):
    assert fit(a, b) == pytest.approx(1) and fit(b, a) == pytest.approx(1)


@given(st.permutations(range(N)), st.integers(4, N))
def test_any_subset_in_any_order(order, size):
    assert fit(rdms(np.array(order[:size]), stim=NAMES), frame(ORDER)) == pytest.approx(1)


def test_descriptor_chooses_between_rivals():
    a, b = rdms(run=NAMES, stim=names(N, "s")), rdms(ORDER, stim=names(N, "s"))
    b.pattern_descriptors["run"] = NAMES
    with pytest.warns(rc.CompletionWarning, match="match the conditions differently"):
        fit(a, b)
    assert fit(a, b, descriptor="stim") == pytest.approx(1)
    with pytest.raises(ValueError, match="no condition labels called 'nope'"):
        fit(a, b, descriptor="nope")


def misleading(name, labels, **true):
    """One geometry in two orders, with true labels and with others that just follow the list."""
    a, b = rdms(**true), rdms(ORDER, **true)
    for side in (a, b):
        side.pattern_descriptors[name] = labels
    return a, b


def test_conds_is_trusted_before_other_text_and_text_before_numbers():
    a, b = misleading("place", names(N, "p"), conds=NAMES)
    assert fit(a, b) == pytest.approx(1)
    assert fit(a, b, descriptor="place") < 0.5
    a, b = misleading("onset", 10 * EVERY, stim=NAMES)
    assert fit(a, b) == pytest.approx(1)
    a, b = misleading("place", names(N, "p"), conds=EVERY + 100)
    assert fit(a, b) == pytest.approx(1)


def test_descriptors_that_agree_are_no_rivals():
    columns = {"stim": NAMES, "file": names(N, "img"), "code": names(N, "k")}
    assert fit(rdms(**columns), rdms(ORDER, **columns)) == pytest.approx(1)


def test_descriptor_finds_the_labels_of_a_side_that_cannot_name_them():
    assert fit(rdms(stim=NAMES), frame(ORDER), descriptor="stim") == pytest.approx(1)
    assert fit(rdms(stim=NAMES), SQUARE, descriptor="stim") == pytest.approx(1)
    subset = rdms().subset_pattern("index", ORDER[:5])
    assert fit(subset, rdms(), descriptor="index") == pytest.approx(1)
    with pytest.raises(ValueError, match=r"Item 1 has no condition labels called 'stim'.*'other'"):
        fit(rdms(stim=NAMES), rdms(other=names(N, "x")), descriptor="stim")
    with pytest.raises(ValueError, match="Item 0 repeats the label '1' in 'kind'"):
        kinds = [0, 1, 1, *range(3, N)]
        fit(rdms(kind=kinds), rdms(ORDER, kind=kinds), descriptor="kind")


def test_the_descriptors_with_most_labels_in_common_are_matched():
    few = [*NAMES[:2][::-1], *names(N - 2, "x")]
    assert fit(rdms(image=NAMES), rdms(ORDER, draft=few, stimulus=NAMES)) == pytest.approx(1)
    a = rdms(number=EVERY + 50, image=NAMES)
    b = rdms(ORDER, stimulus=[*NAMES[:-1], "new"])
    b.pattern_descriptors["trial"] = EVERY + 50
    assert fit(a, b) == pytest.approx(1)


def test_an_unlabelled_rdm_against_a_union_is_told():
    parts = [rdms(ORDER[:7], stim=NAMES), rdms(ORDER[2:], stim=NAMES)]
    with pytest.warns(rc.CompletionWarning, match="union of subsets, whose order is 'c4', 'c0'"):
        rc.inference.compare(parts, SQUARE, gaps="ignore")


def test_doubtful_matches_are_told():
    with pytest.warns(rc.CompletionWarning, match="'c0'.*against 'x0'.*by position"):
        assert fit(array(), array(labels=names(N, "x"))) == pytest.approx(1)
    with pytest.warns(rc.CompletionWarning, match="from 0 and another from 1"):
        assert fit(array(labels=EVERY), array(ORDER, EVERY + 1)) == pytest.approx(1)
    reordered = rdms()
    reordered.reorder(ORDER)
    with pytest.warns(rc.CompletionWarning, match="matched by index"):
        assert fit(rdms(), reordered) == pytest.approx(1)
    with pytest.warns(rc.CompletionWarning, match="matched by position"):
        assert fit(reordered, ModelFixed("m", rdms(ORDER))) == pytest.approx(1)


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        (array(), array(EVERY[:5], names(N, "x")), "9 and 5 conditions.*'c0'.*'x0'"),
        (SQUARE, SQUARE[:5, :5], "9 and 5 conditions"),
        (array(), array(labels=["C0", *NAMES[1:]]), "'c0' and 'C0' look alike"),
        (array(), array(labels=["c0.abc", *NAMES[1:]]), "'c0' and 'c0.abc' look alike"),
        (rdms(kind=EVERY % 2), rdms(ORDER, kind=EVERY % 2), "'kind' differ"),
        (rdms(stim=NAMES).subsample_pattern("index", [0, *range(8)]), frame(), "repeat"),
        (rdms(), ModelWeighted("w", np.ones((2, 36))), "2 free parameters"),
    ],
)
def test_what_cannot_be_matched_is_refused(a, b, message):
    with pytest.raises(ValueError, match=message):
        fit(a, b)


def test_lists_dicts_and_generators():
    models = {"same": frame(ORDER), "opposite": -SQUARE}
    found = rc.compare_observed(array(), models, "corr")
    assert found.to_series().to_dict() == pytest.approx({"same": 1, "opposite": -1})
    subsets = [rdms(ORDER[:5], stim=NAMES), rdms(ORDER[3:], stim=NAMES)]
    assert fit(subsets, [ModelFixed("m", rdms(stim=NAMES)), frame()]) == pytest.approx(
        np.ones((2, 2))
    )
    vectors = (upper(SQUARE) * (k + 1) for k in range(36))  # as many as there are pairs
    assert fit(vectors, SQUARE) == pytest.approx(np.ones(36))


@pytest.mark.parametrize("make", [lambda order: rdms(order, stim=NAMES), array, frame])
def test_the_order_of_a_union(make):
    parts = [make(ORDER[:7]), make(ORDER[2:])]
    for conditions, order in [(None, ORDER), (list(NAMES), EVERY)]:
        united = rc.to_xarray(rc.complete_group(parts, method="mean", conditions=conditions))
        assert united[united.dims[-1]].values.tolist() == list(NAMES[order])
        first = np.flatnonzero(np.isin(order, ORDER[:7]))
        assert_same(united.values[0][np.ix_(first, first)], SQUARE[np.ix_(*[order[first]] * 2)])
    with pytest.raises(ValueError, match="'c8', which conditions= lacks"):
        rc.complete_group(parts, conditions=list(NAMES[:8]))


def test_subsets_are_pooled_by_any_label_that_they_share():
    by_index = [rdms().subset_pattern("index", seen) for seen in (ORDER[:7], ORDER[2:])]
    by_name = [rdms(image=NAMES), rdms(ORDER, stimulus=NAMES)]
    by_number = [rdms(stim=EVERY + 1), rdms(ORDER, stim=(EVERY + 1).astype(str))]
    for parts in (by_index, by_name, by_number):
        united = rc.complete_group(parts, method="mean").dissimilarities
        assert united.shape == (2, 36) and np.isclose(united, upper(SQUARE)).mean() > 0.55


@pytest.mark.parametrize("style", ["multi", "coords", "text"])
def test_a_condensed_dim_that_names_its_pairs(style):
    i, j = np.tril_indices(N, -1)
    pairs = array().stack(pair=("a", "b")).isel(pair=i * N + j)
    if style != "multi":
        pairs = pairs.reset_index("pair")
    if style == "text":
        text = [f"{a}-{b}" for a, b in zip(NAMES[i], NAMES[j], strict=True)]
        pairs = pairs.drop_vars(["a", "b"]).assign_coords(pair=text)
    assert fit(pairs, array(ORDER)) == pytest.approx(1)
    assert rc.to_rdms(pairs).pattern_descriptors["conds"] == list(NAMES)
    holed = SQUARE.copy()
    holed[i[7], j[7]] = holed[j[7], i[7]] = NAN
    assert_same(rc.complete(pairs.where(np.arange(36) != 7)).values, rc.complete(holed)[i, j])


def test_a_stacked_square_is_no_condensed_rdm():
    with pytest.raises(ValueError, match="unstack"):
        rc.complete(array(EVERY[:6]).stack(pair=("a", "b")))


def test_copies_are_known_by_their_labels_and_categories_are_not():
    sample = rdms(conds=NAMES).subsample_pattern("index", [0, 0, 1, 2, 3, 3, 4, 5])
    sample.sort_by(conds="alpha")
    for container in (sample, rc.to_xarray(sample), rc.to_xarray(sample).chunk()):
        assert np.isnan(rc.to_rdms(rc.complete(container)).dissimilarities).sum() == 2
    between = rdms(kind=EVERY % 2)
    between.dissimilarities[0, upper(EVERY[:, None] % 2 == EVERY % 2)] = NAN
    assert not np.isnan(rc.complete(between).dissimilarities).any()
