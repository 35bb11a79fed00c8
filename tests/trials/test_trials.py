import warnings

import numpy as np
import pandas as pd
import pytest
from helpers import NAN, assert_same, upper

import rsa_complete as rc

RATINGS = pd.DataFrame(
    [
        ("p2", 1, "i2", "i10", 2.0),
        ("p2", 1, "i10", "i2", 4.0),
        ("p2", 2, "i1", "i1", 9.0),
        ("p1", 1, "i1", "i2", 0.0),
        ("p1", 2, "i2", "i10", -999),
    ],
    columns=["who", "day", "left", "right", "rating"],
)
ITEMS = ("left", "right")
TRIPLETS = {"a": list("xxw"), "b": list("yzx"), "c": list("zyy")}


def test_repeats_are_averaged_and_self_pairs_dropped():
    before = RATINGS.copy()
    means, counts = rc.from_pairs(RATINGS, ITEMS, "rating", missing=-999, return_counts=True)
    assert means["condition_a"].values.tolist() == ["i1", "i2", "i10"]
    assert_same(upper(means), np.array([0, NAN, 3]))
    assert upper(counts).tolist() == [1, 0, 2] and not np.diag(means).any()
    pd.testing.assert_frame_equal(RATINGS, before)


def test_subjects_sessions_conditions_and_similarities():
    options = {"subject": "who", "session": "day", "conditions": ["i10", "i2", "i1", "new"]}
    array = rc.from_pairs(RATINGS, ITEMS, "rating", missing=-999, similarity_max=7, **options)
    assert dict(array.sizes) == {"subject": 2, "session": 2, "condition_a": 4, "condition_b": 4}
    assert array.sel(subject="p2", session=1)[0, 1] == 4
    assert np.isfinite(upper(array)).sum() == 2


@pytest.mark.parametrize(
    ("table", "options", "message"),
    [
        (RATINGS, {}, "items="),
        (RATINGS, {"items": ITEMS, "value": "score"}, "one column 'score'"),
        (RATINGS[:4], {"items": ITEMS, "value": "rating", "conditions": ["i1"]}, "lacks"),
        ({"a": ["x", None], "b": ["y", "y"], "d": [1, 2]}, {}, "without its item.* in row 1"),
    ],
)
def test_bad_tables(table, options, message):
    with pytest.raises(ValueError, match=message):
        rc.from_pairs(table, **options)


@pytest.mark.parametrize("odd", [list("zxy"), [2, 0, 2], [3, 1, 3]])
def test_the_choice_as_item_or_position(odd):
    found = rc.from_triplets({**TRIPLETS, "odd": odd}, list("abc"), "odd")
    np.testing.assert_allclose(upper(found), [0, 1, NAN, 2 / 3, 1, 0.5])


def test_an_ambiguous_choice_is_not_guessed():
    with pytest.raises(ValueError, match="choice_as="):
        rc.from_triplets({**TRIPLETS, "odd": [1, 2, 1]}, list("abc"), "odd")


@pytest.mark.parametrize("title", ["", "Odd one out\n"])
def test_a_file_of_nothing_but_text_keeps_every_row(title, tmp_path):
    table = pd.DataFrame({**TRIPLETS, "odd": list("zxy")})
    (path := tmp_path / "trials.csv").write_text(title + table.to_csv(index=False))
    expected = rc.from_triplets(table, list("abc"), "odd")
    assert rc.from_triplets(path, list("abc"), "odd").identical(expected)
    assert rc.read(path, items=list("abc"), choice="odd").identical(expected)


def test_invalid_rows_are_reported_by_number(tmp_path):
    (path := tmp_path / "trials.csv").write_text("a,b,c,odd\nx,y,z,z\n\nx,x,z,z\nx,y,z,w\n")
    message = "twice in line 4; a choice that is none of the three in line 5"
    with pytest.raises(ValueError, match=message):
        rc.from_triplets(path, list("abc"), "odd")
    with pytest.warns(rc.CompletionWarning, match=message):
        assert upper(rc.from_triplets(path, list("abc"), "odd", invalid="drop")).tolist() == [
            0,
            1,
            1,
        ]


@pytest.mark.parametrize("slip", ["DOG", "dog.", "\uff44og"])
def test_labels_that_look_alike_are_kept_apart_with_a_warning(slip):
    table = {"a": ["dog", slip, "A"], "b": ["a", "a", "a"], "value": [1.5, 2, 3]}
    with pytest.warns(rc.CompletionWarning, match="'dog'.* look alike"):
        assert rc.from_pairs(table).shape == (4, 4)
    assert rc.from_pairs(table, conditions=["dog", slip, "A", "a"]).shape == (4, 4)


def test_choice_as_settles_what_a_position_means():
    table = {**TRIPLETS, "odd": [1, 2, 1]}
    for choice_as, odd in [("position0", "yyx"), ("position1", "xzw")]:
        named = {**TRIPLETS, "odd": list(odd)}
        found = rc.from_triplets(table, list("abc"), "odd", choice_as=choice_as)
        assert found.identical(rc.from_triplets(named, list("abc"), "odd"))
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", rc.LowAccuracyWarning)
            fitted = rc.fit_triplets(table, list("abc"), "odd", choice_as=choice_as)
            assert fitted.identical(rc.fit_triplets(named, list("abc"), "odd"))


def test_a_file_of_triplets_is_read_with_every_option_of_a_table(tmp_path):
    table = pd.DataFrame({**TRIPLETS, "side": [1, 1, 1], "day": [1, 1, 2]})
    table.to_csv(path := tmp_path / "trials.csv", index=False)
    options = {"anchor": "a", "choice_as": "position1", "session": "day"}
    counted = rc.from_triplets(table, ["b", "c"], "side", **options)
    assert_same(upper(counted.sel(session=2)), np.array([0, 1, NAN, NAN, NAN, NAN]))
    assert rc.read(path, items=["b", "c"], choice="side", **options).identical(counted)


def test_fitting_can_drop_invalid_rows_and_show_its_progress(capsys):
    trials = rc.evaluation.simulate_triplets(rc.evaluation.simulate_rdm(8), 200)
    spoiled = pd.concat([trials, trials[:1].assign(b=trials["a"][0])], ignore_index=True)
    with pytest.raises(ValueError, match="invalid="):
        rc.fit_triplets(spoiled, list("abc"), "odd")
    with pytest.warns(rc.CompletionWarning, match="row 200"):
        found = rc.fit_triplets(spoiled, list("abc"), "odd", invalid="drop", progress=True)
    assert "%|" in capsys.readouterr().err
    assert found.identical(rc.fit_triplets(trials, list("abc"), "odd", progress=False))
    assert "%|" not in capsys.readouterr().err
    assert not found.equals(rc.fit_triplets(trials, list("abc"), "odd", random_state=1))
