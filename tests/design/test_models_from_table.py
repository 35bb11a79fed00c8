"""Model RDMs from a table of stimuli."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import NAN, upper
from hypothesis import given
from hypothesis import strategies as st
from scipy.spatial.distance import pdist

import rsa_complete as rc

TABLE = pd.DataFrame(
    {
        "name": ["cat", "dog", "car", "bus"],
        "kind": ["animal", "animal", "vehicle", "vehicle"],
        "length": [0.5, 1.0, 4.0, 12.0],
        "file": ["1.png", "2.png", "3.png", "4.png"],
    }
)


def model_of(values, **options):
    table = pd.DataFrame({"x": values}, index=[f"s{k}" for k in range(len(values))])
    return upper(rc.models_from_table(table, **options)["x"].values).tolist()


def test_a_model_for_each_column_that_is_no_name():
    table = TABLE.assign(session="one")
    models = rc.models_from_table(table)
    assert list(models) == ["kind", "length"] and table.equals(TABLE.assign(session="one"))
    assert upper(models["kind"].values).tolist() == [0, 1, 1, 1, 1, 0]
    assert upper(models["length"].values).tolist() == [0.5, 3.5, 11.5, 3, 11, 8]
    assert models["condition_b"].values.tolist() == TABLE["name"].tolist()
    assert [own.attrs["scale"] for own in models.values()] == ["categorical", "numeric"]
    assert list(rc.models_from_table(TABLE, columns="length")) == ["length"]


@pytest.mark.parametrize(
    ("values", "options", "right"),
    [
        ([1, 2, 5, 5], {"categorical": "x"}, [1, 1, 1, 1, 1, 0]),
        ([1, 2, 5, 5], {"numeric": "x"}, [1, 4, 4, 3, 3, 0]),
        ([1, 2, 5, 5], {"ordinal": "x"}, [1, 2, 2, 1, 1, 0]),
        ([1, 2, 5, 5], {"ordinal": {"x": [5, 3, 2, 1]}}, [1, 3, 3, 2, 2, 0]),
        (["big", "tiny", "small"], {"ordinal": {"x": ["tiny", "small", "big"]}}, [2, 1, 1]),
        (pd.Categorical(list("cab"), list("abc"), ordered=True), {}, [2, 1, 1]),
        (pd.Categorical([1, 2, 5, 5]), {}, [1, 1, 1, 1, 1, 0]),
        ([10, 170, -80], {"circular": {"x": 180}}, [20, 90, 70]),
        ([True, False, True], {}, [1, 0, 1]),
        ([1, 2, 5], {}, [1, 4, 3]),
        (["1,5", "2", "4"], {}, [0.5, 2.5, 2]),
        (["none", "hat", "none"], {}, [1, 0, 1]),
        (["+", "-", "-"], {}, [1, 1, 0]),
        (["u", "<undefined>", "-", "u", "v"], {}, [NAN, NAN, 0, 1, *[NAN] * 5, 1]),
        (["u", None, "v", "u"], {}, [NAN, 1, 0, NAN, NAN, 1]),
        ([0.5, -99, 2, 4], {"missing": -99}, [NAN, 1.5, 3.5, NAN, NAN, 2]),
        (pd.array([1, None, 2, 4], "Int64"), {}, [NAN, 1, 3, NAN, NAN, 2]),
    ],
)
def test_the_scales(values, options, right):
    np.testing.assert_array_equal(model_of(values, **options), right)


@given(st.lists(st.integers(0, 6), min_size=4, max_size=12), st.booleans())
def test_whole_numbers_with_two_readings_are_never_guessed(codes, as_floats):
    if 2 < len(set(codes)) < len(codes):
        with pytest.raises(ValueError, match="whole numbers in 'x'"):
            model_of([*map(float, codes), NAN] if as_floats else codes)
    elif len(set(codes)) > 1:
        apart = pdist(np.c_[codes])
        found = np.array(model_of(codes))
        np.testing.assert_allclose(found / found.max(), apart / apart.max())


def test_several_columns_form_one_model():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.normal(size=(8, 3)), columns=list("xyz"))
    models = rc.models_from_table(table, combine={"place": ["x", "y"]})
    assert list(models) == ["z", "place"]
    np.testing.assert_allclose(upper(models["place"].values), pdist(table[["x", "y"]]))

    table["y"] *= 100
    with pytest.raises(ValueError, match="different units"):
        rc.models_from_table(table, combine={"place": ["x", "y"]})
    for standardize, metric, factor in ((False, "euclidean", 1), (True, "seuclidean", 2**0.5)):
        found = rc.models_from_table(table, combine={"p": ["x", "y"]}, standardize=standardize)
        right = pdist(table[["x", "y"]], metric) / factor
        np.testing.assert_allclose(upper(found["p"].values), right)


@pytest.mark.parametrize(
    ("table", "options", "names"),
    [
        (TABLE.set_index("file"), {}, TABLE["file"]),
        (TABLE.set_index("file").rename_axis(None), {}, TABLE["file"]),
        (TABLE, {"index": "file"}, TABLE["file"]),
        (TABLE[::-1], {}, TABLE["name"][::-1]),
        (TABLE[["kind"]], {}, range(4)),
        (TABLE[["kind"]][::-1], {}, [3, 2, 1, 0]),
        (TABLE[["kind"]].assign(stim_id=[7, 3, 9, 1]), {}, [7, 3, 9, 1]),
        (TABLE[["kind"]].assign(id=[7, 3, 9, 1])[::-1], {}, [1, 9, 3, 7]),
        (TABLE.assign(id=[7, 3, 9, 1]), {}, TABLE["name"]),
    ],
)
def test_where_the_names_are(table, options, names):
    models = rc.models_from_table(table, **options)
    assert models["condition_a"].values.tolist() == list(names)
    assert set(models) <= {"kind", "length"}


def test_files_as_people_save_them(tmp_path):
    right, path = rc.models_from_table(TABLE), tmp_path / "stimuli.csv"
    for options in ({"index": False}, {}, {"sep": ";", "decimal": ","}, {"index_label": False}):
        TABLE.to_csv(path, **options)
        xr.testing.assert_identical(rc.models_from_table(path), right)
    TABLE.to_excel(path.with_suffix(".xlsx"))
    xr.testing.assert_identical(rc.models_from_table(path.with_suffix(".xlsx")), right)

    path.write_bytes("name|legs\nKäfer|6\nMade|-9\nWurm|0\nBiene|6\nSpinne|8\n".encode("cp1252"))
    found = rc.models_from_table(
        path, categorical="legs", missing=-9, delimiter="|", encoding="cp1252"
    )
    np.testing.assert_array_equal(found["legs"].loc["Käfer"], [0, NAN, 1, 0, 1])
    with pd.ExcelWriter(path.with_suffix(".xlsx")) as book:
        TABLE[:3].to_excel(book, sheet_name="practice")
        TABLE.to_excel(book, sheet_name="main")
    assert rc.models_from_table(path.with_suffix(".xlsx"), variable="main").identical(right)

    path.write_text("name,kind\n100 Hz,a\n200 Hz,a\n400 Hz,b\n")
    assert rc.models_from_table(path)["kind"].loc["100 Hz"].values.tolist() == [0, 0, 1]
    path.write_text("code,size\n007,1.5\n010,NA\n011,2\n012,4\n")
    assert rc.models_from_table(path)["size"].loc["007", "012"] == 2.5
    path.write_text("name;count;size\ncat;1.200;0,5\ndog;950;1,5\nowl;30;2\n")
    with pytest.raises(ValueError, match="decimal="):
        rc.models_from_table(path)
    assert rc.models_from_table(path, decimal=",")["count"].loc["cat", "dog"] == 250
    path.write_text("bat,air\nowl,air\ncat,land\ndog,land\n")
    with pytest.warns(rc.CompletionWarning, match="looks like a stimulus"):
        rc.models_from_table(path)
    TABLE.set_index(["kind", "name"]).to_excel(path.with_suffix(".xlsx"))
    with pytest.warns(rc.CompletionWarning, match="merged cells"):
        rc.models_from_table(path.with_suffix(".xlsx"))
    TABLE.to_csv(path, header=False, index=False)
    with pytest.raises(ValueError, match="needs a header"):
        rc.models_from_table(path)


def test_the_result_serves_as_models_and_features_and_can_be_saved(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"name": list("lkjihgfedcba"), "kind": list("xyz") * 4})
    table["file"], table["size"] = [f"im{k}.png" for k in range(12)], rng.random(12)
    models = rc.models_from_table(table)
    for name in ("name", "file"):
        data = rc.models_from_table(table.sample(frac=1, random_state=0), index=name)["size"]
        fits = rc.inference.compare(data.reset_coords(drop=True), models, "corr")
        assert fits["model"].values.tolist() == ["kind", "size"] and fits[1] == pytest.approx(1)

    partial = rc.evaluation.hide_pairs(models["size"], 0.6)
    filled = rc.complete(partial, method="auto", features=models)
    np.testing.assert_allclose(filled, models["size"], atol=0.02)
    rc.write(models, tmp_path / "models.nc")
    assert rc.read(tmp_path / "models.nc").equals(models.to_dataarray("model"))


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (TABLE, {"numeric": "size"}, "numeric= names 'size'"),
        (TABLE, {"numeric": "kind"}, "holds 'animal', 'vehicle', not numbers"),
        (TABLE, {"ordinal": "kind"}, "List its levels"),
        (TABLE, {"ordinal": {"kind": ["animal"]}}, "'vehicle', which its levels lack"),
        (TABLE, {"numeric": "length", "ordinal": "length"}, "both numeric and ordinal"),
        (TABLE, {"circular": {"length": np.pi}}, "own unit"),
        (TABLE, {"index": "kind"}, "'animal' twice"),
        (TABLE, {"columns": "file"}, "equally far apart"),
        (TABLE, {"combine": {"both": ["kind", "length"]}}, "different units"),
        (TABLE[["name", "file"]], {}, "No column"),
        (TABLE.assign(length=[1.5, 2, "unknown", 2]), {}, "in place of plain numbers"),
        (TABLE.assign(length=[1.5, 2, "unknown", 3]), {}, "in place of plain numbers"),
        (TABLE.assign(length=[1.5, 2, np.inf, 3]), {}, "in place of plain numbers"),
        ({"x": [*"abcde", "a"], "kind": list("xxyyzz")}, {}, "'x' has 'a' twice"),
        ({"x": [*"abcde", None], "kind": list("xxyyzz")}, {}, "'x' has an empty cell"),
        (TABLE.assign(length=["1°/s", "1°/s", "2°/s", "8°/s"]), {}, "plain numbers"),
        (TABLE.assign(length=["10%", "10%", "20%", "80%"]), {}, "in place of plain numbers"),
        (TABLE.assign(length=["1 cm", "2cm", "3 cm", "8 cm"]), {}, "in place of plain numbers"),
        (TABLE.drop(columns="file").assign(name=list("abca")), {}, "'name' has 'a' twice"),
        ({"x": [*"abcdefg", *[None] * 5], "kind": list("xyz") * 4}, {}, "'x' has an empty cell"),
        (TABLE.assign(length=["1 c/deg", "1 c/deg", "2 c/deg", "8 c/deg"]), {}, "plain numbers"),
    ],
)
def test_tables_that_will_not_do(table, options, message):
    with pytest.raises(ValueError, match=message):
        rc.models_from_table(table, **options)


def test_what_may_have_been_meant_otherwise_is_told_of():
    with pytest.warns(rc.CompletionWarning, match="'Total', was taken for a stimulus"):
        rc.models_from_table(TABLE.assign(name=["cat", "dog", "car", "Total"]))
    with pytest.warns(rc.CompletionWarning, match="'slide' was taken for amounts"):
        rc.models_from_table({"kind": list("xxyy"), "slide": [4, 1, 3, 2]})
    for tick in ("x", 1):
        with pytest.warns(rc.CompletionWarning, match="If they mean no"):
            rc.models_from_table(TABLE.assign(alive=[tick, tick, None, None]))
    with pytest.warns(rc.CompletionWarning, match="'hue' was taken for plain numbers"):
        rc.models_from_table(TABLE.assign(hue=[0, 90, 180, 270]))
    with pytest.warns(rc.CompletionWarning, match="Animal"):
        rc.models_from_table(TABLE.assign(kind=["animal", "Animal", "car", "car"]))


def test_numbered_stimuli_in_another_order_are_not_laid_on_bare_data_silently():
    table = pd.DataFrame({"id": range(1, 7), "x": [0.3, 0.1, 0.9, 0.5, 0.2, 0.7]})
    data = pdist(table[["x"]])
    assert rc.inference.compare(data, rc.models_from_table(table), "corr") == pytest.approx(1)
    with pytest.warns(rc.CompletionWarning, match="order of its numbers"):
        rc.inference.compare(data, rc.models_from_table(table.sort_values("x")), "corr")
