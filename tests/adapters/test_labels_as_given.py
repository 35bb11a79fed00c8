"""Numbers, file names and Icons as labels, and features that bring their own."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import names, squares, study, upper
from rsatoolbox.model import ModelFixed
from rsatoolbox.rdm import RDMs
from rsatoolbox.vis import Icon
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete.adapters.containers.dispatch import unpack_one
from rsa_complete.adapters.containers.features import features_of

N = 12
SQUARE = squares(study(1, N)[0])[0]
ORDER = np.random.default_rng(0).permutation(N)
NAMES = np.array(names(N))
NUMBERED = xr.DataArray(SQUARE, {"a": range(N), "b": range(N)}, ("a", "b"))


def rdms(order=range(N), **descriptors):
    columns = {name: [values[i] for i in order] for name, values in descriptors.items()}
    return RDMs(SQUARE[np.ix_(order, order)][None], pattern_descriptors=columns)


def cut(kept):
    return rdms().subset_pattern("index", list(kept))


def fit(a, b, **options):
    return np.asarray(rc.compare_observed(a, b, "corr", **options)).item()


def test_a_descriptor_takes_numbers_as_they_stand():
    assert fit(NUMBERED[:-1, :-1], NUMBERED[1:, 1:], descriptor="a") == pytest.approx(1)
    assert fit(cut(range(11)), cut(range(1, 12)), descriptor="index") == pytest.approx(1)
    with pytest.raises(ValueError, match="no label in common in 'a'"):
        fit(NUMBERED[:6, :6], NUMBERED[6:, 6:], descriptor="a")


def test_a_descriptor_keeps_lookalikes_apart():
    a, b = rdms(stim=NAMES), rdms(ORDER, stim=["C0", *NAMES[1:]])
    with pytest.warns(rc.CompletionWarning, match="kept apart"):
        assert fit(a, b, descriptor="stim") == pytest.approx(1)


def test_a_subset_that_is_numbered_from_zero():
    assert fit(NUMBERED, NUMBERED[:5, :5]) == pytest.approx(1)
    assert fit(cut(range(5)), ModelFixed("m", rdms()), descriptor="index") == pytest.approx(1)
    with pytest.warns(rc.CompletionWarning, match="the first conditions of the larger"):
        assert fit(cut(range(5)), rdms()) == pytest.approx(1)


def test_two_runs_of_one_index_are_not_matched_in_silence():
    with pytest.warns(rc.CompletionWarning, match="pass descriptor='index'"):
        fit(cut(range(8)), cut(range(4, 12)))


@pytest.mark.parametrize("convert", [lambda own: own, rc.to_xarray])
@pytest.mark.parametrize(
    "seen",
    [
        (range(8), range(4, 12)),
        (range(9), range(1, 12)),
        (ORDER[:8], ORDER[4:]),
        (range(7), ORDER[:7], ORDER[5:]),
    ],
)
def test_subsets_of_an_unlabelled_rdm_are_pooled_by_their_index(seen, convert):
    pooled = rc.complete_group([convert(cut(kept)) for kept in seen], method="mean")
    for found, kept in zip(rc.to_xarray(pooled).values, seen, strict=True):
        own = np.ix_(*[np.sort(kept)] * 2)
        np.testing.assert_array_equal(found[own], SQUARE[own])


def test_to_xarray_keeps_the_numbers_of_a_subset():
    subset = cut([2, 3, 7, 9, 11])
    array = rc.to_xarray(subset)
    assert array.sel(condition_a=7, condition_b=11).item() == SQUARE[7, 11]
    assert rc.to_rdms(array) == subset
    afresh = rc.to_xarray(rdms([2, 3, 7, 9, 11]))
    assert fit(array, afresh) == pytest.approx(1)
    assert fit(array, NUMBERED[ORDER, ORDER]) == pytest.approx(1)


@pytest.mark.parametrize(("ours", "theirs"), [("", ".png"), (".JPG", ".png"), (".wav", "")])
def test_labels_that_differ_in_their_extension(ours, theirs):
    a = rdms(conds=[name + ours for name in NAMES])
    b = rdms(ORDER[:7], conds=[name + theirs for name in NAMES])
    assert fit(a, b) == pytest.approx(1)


def test_files_and_names_are_pooled():
    parts = [rdms(range(8), conds=NAMES), rdms(range(3, N), conds=[f"{n}.png" for n in NAMES])]
    assert rc.complete_group(parts, method="mean").n_cond == N


def test_extensions_that_tell_conditions_apart_are_kept():
    files = [f"c{number // 2}.{('png', 'wav')[number % 2]}" for number in range(N)]
    parts = [rdms(range(9), conds=files), rdms(range(3, N), conds=files)]
    assert fit(*parts) == pytest.approx(1)
    assert rc.complete_group(parts, method="mean").pattern_descriptors["conds"] == files


@pytest.mark.parametrize("by", ["string", "image"])
def test_icons_are_known_by_what_they_show(by):
    def icons():
        pixels = np.random.default_rng(0).integers(0, 255, (N, 4, 4, 3), dtype=np.uint8)
        return [Icon(**{by: own}) for own in (list(NAMES) if by == "string" else pixels)]

    assert fit(rdms(image=icons()), rdms(ORDER[:8], image=icons())) == pytest.approx(1)
    partial = rc.evaluation.hide_pairs(rdms(image=icons()), 0.3)
    rc.plot.completion(partial, rc.complete(partial))
    plt.close("all")


def test_the_warning_after_sorting_quotes_the_index():
    data = rdms(name=list("fyoprnabcdez"))
    data.sort_by(name="alpha", reindex=False)
    with pytest.warns(rc.CompletionWarning, match=r"'index' is 6, 7, 8, 9, 10, 0"):
        fit(data, SQUARE)


POINTS = np.random.default_rng(1).normal(size=(N, 2))


def distances(features, data=NUMBERED):
    found = features_of(features, unpack_one(data).labels)
    return [own.distances / own.distances.max() for own in found]


def assert_distances(found, *expected):
    np.testing.assert_allclose(found, [own / own.max() for own in expected])


def test_a_table_of_features_keeps_its_index_beside_text():
    table = pd.DataFrame(POINTS).assign(file=[f"{name}.png" for name in NAMES]).iloc[ORDER]
    assert_distances(distances(table), pdist(POINTS))
    assert_distances(distances(table, rdms(range(N)[::-1], conds=NAMES)), pdist(POINTS[::-1]))
    with pytest.warns(rc.CompletionWarning, match="sort_index"):
        distances(table, SQUARE)


def test_features_with_repeated_column_names():
    table = pd.DataFrame(POINTS, columns=["x", "x"]).assign(name=NAMES).iloc[ORDER]
    assert_distances(distances(table.reset_index(drop=True), rdms(conds=NAMES)), pdist(POINTS))


def test_features_as_a_dict_of_models():
    other = pdist(POINTS)
    for features in (
        {"a": NUMBERED[ORDER, ORDER], "b": ModelFixed("b", other)},
        {"a": upper(SQUARE), "b": other},
        [{"a": SQUARE}, POINTS],
    ):
        assert_distances(distances(features), upper(SQUARE), other)
    assert_distances(distances({int(i): POINTS[i] for i in ORDER}), other)


def test_categories_that_differ_in_case():
    with pytest.warns(rc.CompletionWarning, match="'face' and 'Face' look alike"):
        distances(["face"] * 5 + ["Face"] + ["house"] * 6)


def test_calls_with_the_wrong_arguments_say_which_are_right():
    with pytest.raises(ValueError, match=r"rsa_complete.complete\(rdms\)"):
        rc.complete_rdm(rdms())
    model = ModelFixed("m", rdms())
    for models in (model, [model, model], {"m": SQUARE}):
        with pytest.raises(TypeError, match="seem to be swapped"):
            rc.inference.compare(models, rdms())
        with pytest.raises(TypeError, match="seem to be swapped"):
            rc.inference.eval_fixed(rdms(), models)
