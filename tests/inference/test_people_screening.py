"""`screen`: who is flagged, and what a table of trials adds."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_rdms, squares
from people_studies import TRIPLETS, geometry, labelled, rdms_of, thinned, triplets_of
from scipy.spatial.distance import pdist, squareform

import rsa_complete as rc
from rsa_complete.inference import screen

N = 14
RATINGS = {"items": ("a", "b"), "value": "rating", "subject": "who"}


def careful(n_people=12, seed=0, **options):
    rng = np.random.default_rng(seed)
    return rdms_of(geometry(N, rng), n_people, rng, **options), rng


def ratings_of(rdms):
    first, second = np.triu_indices(N, 1)
    each = [{"who": f"p{n}", "a": first, "b": second, "rating": own} for n, own in enumerate(rdms)]
    return pd.concat(map(pd.DataFrame, each), ignore_index=True)


def test_each_kind_of_careless_person_gets_their_flag():
    values, rng = careful(14)
    values[0] = 10 - values[0]
    values[1] = rng.permutation(values[1])
    values[2] = 3
    partial = thinned(values, 0.7, rng)
    partial[3, 10:] = np.nan
    partial[4] = np.nan
    found = screen(labelled(partial), dims="pair")
    flags = ["reversed", "no agreement", "constant", "few pairs", "few pairs"]
    assert found["flag"].values.tolist() == flags + [""] * 9
    np.testing.assert_array_equal(found["n_pairs"], np.isfinite(partial).sum(axis=1))
    assert found["agreement"][[2, 4]].isnull().all()


def test_in_a_large_group_the_agreement_is_that_with_the_truth():
    rng = np.random.default_rng(0)
    truth = pdist(geometry(N, rng))
    values = truth + np.linspace(0.3, 2, 200)[:, None] * rng.normal(size=(200, len(truth)))
    found = screen(labelled(values), dims="pair")
    true = [np.corrcoef(own, truth)[0, 1] for own in values]
    np.testing.assert_allclose(found["agreement"], true, atol=0.04)


def test_nobody_agrees_with_their_own_noise():
    noise = np.random.default_rng(0).normal(size=(6, 780))
    with pytest.warns(rc.CompletionWarning, match="agree too little"):
        found = screen(labelled(10 + noise), dims="pair")
    assert abs(found["agreement"].mean()) < 0.05
    assert not any(found["flag"].values)


def test_the_standard_error_is_that_of_other_pairs():
    rng = np.random.default_rng(0)
    values = rdms_of(geometry(40, rng), 30, rng, noise=1)
    copies = thinned(np.tile(values[0], (60, 1)), 0.05, rng)
    each = [
        screen(labelled(np.vstack([own, values[1:6]])), dims="pair").isel(subject=0)
        for own in copies
    ]
    found = xr.concat(each, "copy")
    assert found["agreement_se"].mean() == pytest.approx(found["agreement"].std().item(), rel=0.25)


def test_sessions_are_one_person_and_give_a_retest_whatever_their_scales():
    values, rng = careful(5)
    again = values + np.arange(5)[:, None] * 0.5 * rng.normal(size=values.shape)
    data = labelled(np.stack([values, 7 + 3 * again], axis=1), "session")
    found = screen(data, dims="pair")
    expected = [np.corrcoef(a, b)[0, 1] for a, b in zip(values, again, strict=True)]
    np.testing.assert_allclose(found["retest"], expected)

    tables = [ratings_of(own).assign(day=n) for n, own in enumerate(data.values.swapaxes(0, 1))]
    np.testing.assert_allclose(
        screen(pd.concat(tables), session="day", **RATINGS)["retest"], expected
    )

    flat = as_rdms(data.values.reshape(10, -1), who=np.repeat(list("vwxyz"), 2), take=[1, 2] * 5)
    same = screen(flat, subject="who", session="take", descriptor="conds")
    assert same["who"].values.tolist() == list("vwxyz")
    np.testing.assert_allclose(same["agreement"], found["agreement"])


def test_groups_that_see_things_differently_are_screened_apart():
    values = np.vstack([careful(9, seed=0)[0], careful(3, seed=1)[0]])
    data = labelled(values, kind=["a"] * 9 + ["b"] * 3)
    assert all(screen(data, dims="pair")["flag"].values[9:])
    alone = screen(data[9:], dims="pair")["agreement"]
    table = ratings_of(values).assign(kind=np.repeat(data["kind"].values, 91))
    table["who"] = table["who"].str[1:].astype(int)
    sessions = data.expand_dims(session=2).chunk(subject=5)
    for given, how in [(data, {"dims": "pair"}), (sessions, {"dims": "pair"}), (table, RATINGS)]:
        apart = screen(given, by="kind", **how)
        assert apart["flag"].values.tolist() == [""] * 12
        assert apart["kind"].values.tolist() == data["kind"].values.tolist()
        np.testing.assert_allclose(apart["agreement"][9:], alone)


def test_someone_who_lacks_one_of_the_tasks_is_absent_from_it():
    rdms = as_rdms(careful(9)[0], subject=[*range(5), *range(4)], task=["x"] * 5 + ["y"] * 4)
    flags = screen(rdms, by="task")["flag"].values
    assert flags.tolist() == [[""] * 5, [""] * 4 + ["absent"]]


def test_groups_that_number_their_people_anew_are_not_merged_silently():
    table = ratings_of(careful(8)[0]).assign(group=np.repeat(["a", "b"], 4 * 91))
    expected = screen(table, **RATINGS)["agreement"]
    table["who"] = table["who"].str[1:].astype(int) % 4
    with pytest.warns(rc.CompletionWarning, match=r"pass subject=\['group', 'who'\]"):
        screen(table, by="group", **RATINGS)
    found = screen(table, **RATINGS | {"subject": ["group", "who"]})
    np.testing.assert_allclose(found["agreement"], expected)


def test_further_dims_are_kept_and_stay_lazy():
    values = np.stack([careful(6, seed)[0] for seed in range(3)], axis=1)
    values[2, 1] = 10 - values[2, 1]
    data = labelled(values, "time")
    lazy = screen(data.chunk(time=1, subject=2), dims="pair", n_jobs=2, progress=False)
    assert lazy["flag"].chunks is not None
    xr.testing.assert_allclose(lazy.drop_vars("flag"), screen(data, dims="pair").drop_vars("flag"))
    assert np.argwhere(lazy["flag"].values == "reversed").tolist() == [[1, 2]]
    assert "time" not in screen(data, over="time", dims="pair").dims


def test_lists_of_rdms_meet_on_their_conditions():
    values, _ = careful(6)
    names = [f"c{n}" for n in range(N)]
    frames = [pd.DataFrame(own, names, names) for own in squares(values)]
    frames[1] = frames[1].iloc[::-1, ::-1]
    found = screen(frames, conditions=names)
    np.testing.assert_allclose(
        found["agreement"], screen(labelled(values), dims="pair")["agreement"]
    )


@pytest.mark.parametrize("are_similarities", [False, True])
def test_ratings_show_catch_trials_repeats_and_a_favourite_answer(are_similarities):
    values = np.clip(np.round(careful(6)[0] + 1), 1, 7)
    table = ratings_of(values)
    repeats = table[table["who"] == "p1"].head(20).rename(columns={"a": "b", "b": "a"})
    catches = [(f"p{n}", item, item, 6 if n == 4 else 1) for n in range(6) for item in range(3)]
    table = pd.concat([table, repeats, pd.DataFrame(catches, columns=table.columns)])
    if are_similarities:
        table["rating"] = 8 - table["rating"]
    found = screen(table, **RATINGS)
    assert found["n_trials"].values.tolist() == [91, 111, 91, 91, 91, 91]
    assert found["n_catch"].values.tolist() == [3] * 6
    assert found["catch_passed"].values.tolist() == [1, 1, 1, 1, 0, 1]
    assert found["flag"].values.tolist() == ["", "", "", "", "failed catch", ""]
    np.testing.assert_allclose(found["retest"], [np.nan, 1, *[np.nan] * 4])
    assert found["same_answer"][0] == np.bincount(values[0].astype(int)).max() / 91


def test_triplets_show_catch_trials_repeats_and_a_fixed_position(tmp_path):
    values, rng = careful(6)
    table = triplets_of(values, rng, 150).drop_duplicates(["a", "b", "c", "subject"])
    table.loc[table["subject"] == 2, "odd"] = table["c"]
    catches = [(0, 5, 0, 0 if person == 3 else 5, person) for person in range(6)] * 3
    table = pd.concat([table, pd.DataFrame(catches, columns=table.columns)])
    found = screen(table, **TRIPLETS)
    assert found["flag"].values.tolist() == ["", "", "fixed position", "failed catch", "", ""]
    assert found["catch_passed"].values.tolist() == [1, 1, 1, 0, 1, 1]
    assert found["same_answer"][2] == 1
    assert (found["retest"][[0, 1, 3, 4, 5]] > 0.2).all()

    for person, own in table.groupby("subject"):
        own.drop(columns="subject").to_csv(tmp_path / f"p{person}.csv", index=False)
    from_files = screen(tmp_path, **TRIPLETS | {"subject": None})
    np.testing.assert_array_equal(from_files["flag"], found["flag"])


def test_the_retest_of_choices_runs_from_chance_to_one():
    values, rng = careful(4)
    once = triplets_of(values, rng, 200)
    once = once[
        ~once.assign(key=np.sort(once[["a", "b", "c"]]).dot([N**2, N, 1])).duplicated(
            ["key", "subject"]
        )
    ]
    other = np.where(once["odd"] == once["a"], once["b"], once["a"])
    again = once.assign(odd=np.where(once["subject"] == 0, other, once["odd"]))
    found = screen(pd.concat([once, again]), **TRIPLETS)
    np.testing.assert_allclose(found["retest"], [-0.5, 1, 1, 1])


def test_a_table_that_keeps_the_odd_one_in_a_column_shows_no_fixed_position():
    values, rng = careful(5)
    table = triplets_of(values, rng, 150)
    in_order = [sorted(row[:3], key=lambda item, odd=row[3]: item == odd) for row in table.values]
    table.loc[10:, ["a", "b", "c"]] = in_order[10:]  # but for a few rows
    assert not any(screen(table, **TRIPLETS, asked="odd")["flag"].values)


def test_a_ranking_that_offers_its_anchor_is_a_catch_trial():
    values, rng = careful(5)
    rows = []
    for person, rdm in enumerate(map(squareform, values)):
        for _ in range(60):
            anchor, *options = rng.permutation(N)[:4]
            rows.append((person, anchor, *options, min(options, key=rdm[anchor].__getitem__)))
        rows += [(person, 0, 1, 0, 2, 2 if person == 1 else 0)] * 2
    table = pd.DataFrame(rows, columns=["subject", "to", "x", "y", "z", "pick"])
    found = screen(table, anchor="to", ranked=["pick"], unranked=list("xyz"), subject="subject")
    assert found["catch_passed"].values.tolist() == [1, 0, 1, 1, 1]
    assert found["n_trials"].values.tolist() == [60] * 5
    assert (found["same_answer"] < 0.6).all()


def test_arrangements_count_their_trials():
    table = rc.evaluation.simulate_arrangements(rc.evaluation.simulate_study(4, N), [N, 6, 6])
    found = screen(table, items="item", position=("x", "y"), trial="trial", subject="subject")
    assert found["n_trials"].values.tolist() == [3] * 4


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (labelled(careful(1)[0]), {"dims": "pair"}, "only one"),
        (careful(1)[0][0], {}, "no dim holds any"),
        (ratings_of(careful(3)[0]), {"items": ("a", "b"), "value": "rating"}, "subject="),
        (careful(3)[0], {"items": ("a", "b")}, "applies to a table"),
        (careful(3)[0], {"itmes": ("a", "b")}, "Unexpected keyword argument 'itmes'"),
    ],
)
def test_what_is_no_group_of_people_is_refused(data, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        screen(data, **options)


def test_eval_fixed_names_a_reversed_subject_and_no_other():
    values, rng = careful()
    model = values.mean(axis=0)
    values[5] = 10 - values[5]
    with pytest.warns(rc.CompletionWarning, match=r"1 subject correlates .*\(subject=5\)"):
        rc.inference.eval_fixed(
            model, labelled(thinned(values, 0.6, rng)), dims="pair", gaps="quick"
        )


def test_labels_that_dask_has_chunked_still_say_whose_each_rdm_is():
    values, _ = careful(12)
    data = xr.DataArray(values, {"subject": ("rdm", np.repeat(np.arange(6), 2))}, ("rdm", "pair"))
    assert rc.inference.eval_fixed(values[0], data.chunk(rdm=4), dims="pair").dof == 5


def test_careless_people_do_not_spoil_the_consensus():
    values, _ = careful(11)
    expected = screen(labelled(values[4:]), dims="pair")["agreement"]
    values[:4] = 10 - values[:4]
    found = screen(labelled(values), dims="pair")["agreement"]
    np.testing.assert_allclose(found[4:], expected, atol=0.03)


def test_the_reversed_people_of_a_real_study_are_found(real):
    rdms = real("partial/kawakita_colours93_subjects")
    found = screen(labelled(rdms), dims="pair")
    assert (found["flag"][found["agreement"] < -0.4] == "reversed").all()
    assert 12 <= (found["flag"] == "reversed").sum() <= 20


def test_a_reversed_subject_is_named_in_a_study_that_is_read_in_blocks():
    study = rc.evaluation.simulate_study(7, 300).values
    study[5] = (study[5].max() - study[5]) * (1 - np.eye(300))
    with pytest.warns(rc.CompletionWarning, match="1 subject correlates clearly negatively.*5"):
        rc.inference.eval_fixed(study[0], study, method="corr")
