"""Which condition each row of a model is, and which of its values are ties."""

import numpy as np
import pandas as pd
import pytest
import rsatoolbox
import xarray as xr
from helpers import squares
from scipy.spatial.distance import pdist

import rsa_complete as rc
from rsa_complete import inference
from rsa_complete.evaluation import simulate_triplets

NAMES = ["owl", "cat", "dog", "eel", "ant", "fox", "bee", "cod"]
RNG = np.random.default_rng(0)
POINTS = RNG.normal(size=(8, 3))
MODEL = pdist(POINTS)


def labelled(vectors, labels=NAMES):
    array = rc.to_xarray(vectors)
    return array.assign_coords(condition_a=labels, condition_b=labels)


def ratings(labels=NAMES):
    first, second = np.array(labels)[np.array(np.triu_indices(8, 1))]
    return pd.DataFrame({"a": first, "b": second, "d": MODEL})


def fit(data, model=MODEL, **options):
    return float(inference.compare(data, model, "corr", gaps="ignore", **options).mean())


@pytest.mark.parametrize("then", [lambda d: d, lambda d: 2 * d, rc.to_rdms, "nc", "h5", "csv"])
def test_the_items_of_a_table_are_in_our_order(then, tmp_path):
    data = rc.from_pairs(ratings(), ["a", "b"], "d")
    if then == "csv":
        for name in ("ann", "bob"):
            ratings().to_csv(tmp_path / f"{name}.csv", index=False)
        data = rc.read(tmp_path)
    elif isinstance(then, str):
        rc.write(data, tmp_path / f"data.{then}")
        data = rc.read(tmp_path / f"data.{then}")
    else:
        data = then(data)
    with pytest.warns(rc.CompletionWarning, match="sorted items.*'ant', 'bee'.*conditions="):
        assert fit(data) < 0.5
    assert fit(data, conditions=NAMES) == pytest.approx(1)
    assert fit(data, labelled(MODEL)) == pytest.approx(1)


def test_an_order_of_the_users_own_raises_no_warning():
    listed = rc.from_pairs(ratings(), ["a", "b"], "d", conditions=NAMES)
    selected = rc.from_pairs(ratings(), ["a", "b"], "d").sel(condition_a=NAMES, condition_b=NAMES)
    numbered = rc.from_pairs(ratings(range(1, 9)), ["a", "b"], "d")
    assert [fit(own) for own in (listed, selected, numbered)] == pytest.approx([1] * 3)


def test_choices_and_the_shortcut_warn_too():
    trials = simulate_triplets(labelled(np.array([MODEL] * 3)).rename(rdm="subject"), 20)
    with pytest.warns(rc.CompletionWarning, match="sorted items"):
        inference.eval_choices(MODEL, trials, [*"abc"], "odd", subject="subject")
    data = rc.from_pairs(ratings(), ["a", "b"], "d")
    for sides in ((data, MODEL), (MODEL, data)):
        with pytest.warns(rc.CompletionWarning, match="sorted items"):
            rc.compare_observed(*sides)


def from_calc_rdm(lacking):
    people = []
    for unseen in lacking:
        seen = np.delete(np.arange(8), unseen)
        people.append(rsatoolbox.data.Dataset(POINTS[seen], obs_descriptors={"conds": seen + 1}))
    return rsatoolbox.rdm.calc_rdm(people, "euclidean", descriptor="conds")


def test_calc_rdm_puts_what_the_first_subject_lacks_last():
    model, data = MODEL**2, from_calc_rdm([2, 5, []])
    for own in (data, rc.to_xarray(data)):
        with pytest.warns(rc.CompletionWarning, match="union of subsets, whose order is 1, 2, 4"):
            assert fit(own, model) < 0.9
        assert fit(own, model, conditions=range(1, 9)) == pytest.approx(1)
    assert fit(from_calc_rdm([[], 5, 2]), model) == pytest.approx(1)
    assert fit(from_calc_rdm([7, 5, 2]), model) == pytest.approx(1)


def test_the_order_of_a_union_is_remembered_until_the_user_changes_it(tmp_path):
    whole = labelled(MODEL).to_pandas()
    for name, frame in {"a": whole.drop(index="cat", columns="cat"), "b": whole}.items():
        frame.to_csv(tmp_path / f"{name}.csv")
    union = rc.read(tmp_path)
    turned = [labelled(MODEL)[::-1, ::-1], labelled(MODEL)]
    for data in (union[1:], union.chunk(), rc.to_rdms(union[1]), turned):
        with pytest.warns(rc.CompletionWarning, match="union of subsets"):
            assert fit(data) < 0.9
    assert fit(union[1:].sel(condition_a=NAMES, condition_b=NAMES)) == pytest.approx(1)
    with pytest.warns(rc.CompletionWarning, match="union of subsets"):
        fit(from_calc_rdm([2, []])[1])


def test_pairs_in_another_order_give_a_bare_model_two_readings():
    later, earlier = np.array(NAMES)[np.array(np.tril_indices(8, -1))]
    data = xr.DataArray(MODEL, {"pair": np.char.add(np.char.add(later, "-"), earlier)})
    with pytest.warns(rc.CompletionWarning, match="not in SciPy's order"):
        fit(data)


def test_numbers_that_the_user_gave_are_labels():
    order = RNG.permutation(8)
    data = labelled(MODEL, np.arange(8))[order, order]
    ids = list(range(8))
    assert fit(data, pd.DataFrame(squares(MODEL[None])[0], ids, ids)) == pytest.approx(1)


def test_numbers_that_could_count_from_zero_or_one():
    data = labelled(MODEL, np.arange(1, 9))[:7, :7]
    found = (
        inference.describe(data, {"m": MODEL[:21]}),
        inference.describe(data, {"m": rc.to_xarray(MODEL)}),
    )
    assert not found[0].warnings and "from 0 or from 1" in found[1].warnings[0]
    assert "rows 2, 3, 4 and 4 more are taken for 1, 2, 3" in found[1].lines["Model m"]


def test_names_count_for_more_than_row_numbers():
    def side(values, name):
        by_pattern = {"number": list(range(1, 9)), name: list(values["condition_a"].values)}
        return rsatoolbox.rdm.RDMs(values.values[None], pattern_descriptors=by_pattern)

    with pytest.warns(rc.CompletionWarning, match="the names were used"):
        found = fit(side(labelled(MODEL), "stim"), side(labelled(MODEL)[::-1, ::-1], "name"))
    assert found == pytest.approx(1)


def test_models_in_two_orders_cannot_both_fit_data_without_labels():
    with pytest.raises(ValueError, match="'a' and 'b' list the conditions in different orders"):
        fit(MODEL, {"a": labelled(MODEL), "b": labelled(MODEL)[::-1, ::-1]})


@pytest.mark.parametrize("start", [0, 1])
def test_a_file_without_labels_is_in_the_order_of_the_data(start, tmp_path):
    np.save(tmp_path / "model.npy", MODEL)
    model = rc.read(tmp_path / "model.npy")
    assert fit(labelled(MODEL, start + np.arange(8)), model) == pytest.approx(1)
    shuffled = labelled(MODEL, start + np.array([7, 5, 0, 3, 6, 4, 2, 1]))
    for own in (model, rc.to_rdms(model), pd.DataFrame(squares(MODEL[None])[0])):
        with pytest.warns(rc.CompletionWarning, match="taken in the order of the other's"):
            assert fit(shuffled, own) == pytest.approx(1)
    # Our own numbers stay with the rows of data that the user has reordered.
    order = RNG.permutation(8)
    assert fit(model.isel(condition_a=order, condition_b=order), model) == pytest.approx(1)


def test_labels_in_another_case_are_matched_by_label():
    model = labelled(MODEL, [f"{name.upper()}.PNG" for name in NAMES])
    model = model.sortby("condition_a").sortby("condition_b")
    assert fit(labelled(MODEL), model) == pytest.approx(1)
    with pytest.raises(ValueError, match="look alike"):
        rc.complete_group([labelled(MODEL), labelled(MODEL, [*map(str.title, NAMES)])])


def test_a_file_without_labels_among_labelled_ones(tmp_path):
    square = labelled(MODEL).to_pandas()
    for number in range(3):
        square.to_csv(tmp_path / f"s{number}.csv", index=number > 0, header=number > 0)
    with pytest.warns(rc.CompletionWarning, match=r"no labels in 's0.csv'.*'owl', 'cat'"):
        assert fit(rc.read(tmp_path), labelled(MODEL)) == pytest.approx(1)
    assert fit(rc.read(tmp_path, conditions=NAMES)) == pytest.approx(1)
    square.iloc[::-1, ::-1].to_csv(tmp_path / "s2.csv")
    with pytest.raises(ValueError, match=r"no labels in 's0.csv'.*conditions="):
        rc.read(tmp_path)
    with pytest.raises(ValueError, match="Conflicting"):
        fit([rc.to_xarray(MODEL), labelled(MODEL), labelled(MODEL)])


KIND = np.repeat(np.arange(2), 4)
EXACT = pdist(KIND[:, None], "hamming")
NOISY = EXACT + RNG.normal(0, 0.4, (5, 28))


@pytest.mark.parametrize("method", ["spearman", "rho-a", "tau-a"])
@pytest.mark.parametrize("kind", [np.float64, np.float32])
def test_values_that_differ_by_rounding_are_ties(method, kind):
    rounded = (EXACT + np.finfo(kind).eps * RNG.integers(-1, 2, 28)).astype(kind)
    right = rsatoolbox.rdm.compare(NOISY, EXACT, method)
    np.testing.assert_allclose(inference.compare(NOISY, rounded, method), right)
    np.testing.assert_allclose(inference.compare(NOISY, rounded.astype(float), method), right)
    np.testing.assert_allclose(rc.compare_observed(NOISY, rounded, method), right)


def test_so_they_are_in_a_flexible_model():
    rounded = EXACT + 1e-16 * RNG.integers(-2, 3, 28)
    data = rc.to_rdms(NOISY)
    sets = inference.sets_k_fold(data, k_rdm=2, k_pattern=1, random=False)
    models = [
        rsatoolbox.model.ModelSelect("m", np.array([own, -MODEL])) for own in (EXACT, rounded)
    ]
    fits = inference.crossval(models, data, *sets, method="spearman").evaluations[0]
    np.testing.assert_allclose(*fits)


def test_small_real_differences_are_no_ties():
    for model in (1 + 1e-9 * MODEL, 1e-20 * MODEL, 1 + 6e-13 * np.argsort(np.argsort(MODEL))):
        assert inference.compare(MODEL, model, "spearman").item() == pytest.approx(1)


def test_a_model_that_is_constant_but_for_rounding_is_told():
    flat = {"flat": 1 + 1e-15 * MODEL}
    with pytest.warns(rc.CompletionWarning, match="'flat' is constant"):
        assert inference.eval_fixed(flat, NOISY, method="corr").get_means() == 0
    with pytest.warns(rc.CompletionWarning, match="'flat' is constant"):
        assert np.isnan(inference.compare(NOISY, flat, "corr")).all()
