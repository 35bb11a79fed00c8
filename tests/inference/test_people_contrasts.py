"""`contrast` without models: what differs in structure, and what does not."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from helpers import as_rdms, upper
from people_studies import (
    TRIPLETS,
    geometry,
    labelled,
    moved,
    rdms_of,
    stretched,
    thinned,
    triplets_of,
    two_groups,
)
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete.inference import contrast
from rsa_complete.inference.people import shuffles

QUICK = {"dims": "pair", "n_permutations": 199}


def differing(change=moved, share_kept=0.5, seed=0, **options):
    rng = np.random.default_rng(seed)
    values, group, _ = two_groups(rng, change=change, **options)
    return labelled(thinned(values, share_kept, rng), group=group)


def test_moved_conditions_are_found_and_no_others():
    found = contrast(differing(noise=0.2, individuality=0.1), "group", dims="pair")
    assert found["p_value"] == 0.001
    assert np.flatnonzero(found["condition_p"] <= 0.05).tolist() == [0, 1]
    assert set(np.argsort(found["condition_z"].values)[-2:]) == {0, 1}
    assert found["n_subjects"].values.tolist() == [10, 10]


def test_a_stretched_axis_is_found_in_people_who_hardly_share_a_pair():
    data = differing(stretched, share_kept=0.08, n=40, noise=0.3)
    assert contrast(data, "group", **QUICK)["p_value"] <= 0.01


def test_the_size_and_the_difference_are_those_of_the_true_rdms_despite_unequal_noise():
    rng = np.random.default_rng(0)
    points = geometry(20, rng)
    true = zscore([pdist(points), pdist(moved(points.copy()))], axis=1)
    noise = np.repeat([0.5, 1.0], 150)[:, None] * rng.normal(size=(300, 190))
    values = 9 + np.repeat(true, 150, axis=0) + noise
    data = labelled(thinned(values, 0.5, rng), group=np.repeat(["old", "young"], 150))
    found = contrast(data, "group", **QUICK)
    assert found["contrast"] == "young - old"
    assert found["effect_size"] == pytest.approx(1 - np.corrcoef(true)[0, 1], abs=0.015)
    np.testing.assert_allclose(found["agreement"], [1 / 1.25, 1 / 2], atol=0.02)
    assert found["p_noise"] < 1e-6
    slope = np.polyfit(true[1] - true[0], upper(found["difference"]), 1)[0]
    assert slope == pytest.approx(1, abs=0.15)


def noisier(values, is_b, rng):
    return values + is_b * 1.5 * values.std() * rng.normal(size=values.shape)


NULLS = {
    "noisier": lambda values, is_b, rng: noisier(values, ~is_b, rng),
    "a bent scale": lambda values, is_b, _: np.where(is_b, (values - values.min()) ** 2, values),
    "the ends of the scale": lambda values, is_b, _: np.where(
        is_b, np.tanh(1.5 * zscore(values, axis=1)), values
    ),
    "fewer pairs": lambda values, is_b, rng: thinned(values, np.where(is_b, 0.2, 1), rng),
}


@pytest.mark.filterwarnings("ignore:The difference in structure is slight")
@pytest.mark.parametrize("null", NULLS)
def test_noise_scales_and_gaps_are_no_structure(null):
    p_values = []
    for seed in range(25):
        rng = np.random.default_rng(seed)
        values, group, _ = two_groups(rng, 40, (12, 7), individuality=0.1)
        data = labelled(NULLS[null](values, (group == "b")[:, None], rng), group=group)
        p_values.append(contrast(data, "group", dims="pair", n_permutations=39)["p_value"])
    assert np.mean(np.array(p_values) <= 0.05) <= 0.16
    assert np.mean(p_values) > 0.3


def test_the_statistic_is_the_sum_that_it_says_it_is(monkeypatch):
    monkeypatch.setattr(shuffles, "PEOPLE_PER_BLOCK", 4)
    rng = np.random.default_rng(0)
    view, weights = rng.normal(size=(9, 5)), rng.normal(size=(2, 3, 9))
    common = np.linalg.qr(1 + 0.3 * rng.normal(size=(9, 1)))[0]
    # The products, with the diagonal that leaves none once the common direction is taken out.
    projection, products = np.eye(9) - common @ common.T, view @ view.T
    noise = np.linalg.solve(projection**2, np.diag(projection @ products @ projection))
    products = projection @ (products - np.diag(noise)) @ projection
    terms = np.einsum("kbs,kbt->bst", weights, weights) * products
    expected = terms.sum(axis=(1, 2)) / np.linalg.norm(terms, axis=(1, 2))
    found = shuffles.alignment(view, shuffles.Shuffles(view, weights, common))
    np.testing.assert_allclose(found, expected, rtol=1e-4)


def by_age(seed=0):
    rng = np.random.default_rng(seed)
    points, age = geometry(16, rng), rng.uniform(20, 70, 30)
    values = np.vstack([rdms_of(stretched(points.copy(), own / 30), 1, rng) for own in age])
    group = np.where(age + rng.normal(0, 8, 30) > 45, "patient", "control")
    return labelled(thinned(values, 0.6, rng), age=age, group=group), points


def test_a_number_is_tested_for_a_trend():
    data, points = by_age()
    found = contrast(data, "age", **QUICK)
    assert found["p_value"] == 0.005
    age = data["age"].values
    np.testing.assert_allclose(
        found["level"], age.mean() + age.std() * np.array([-1, 1]), atol=0.05
    )
    low, high = (zscore(pdist(stretched(points.copy(), own / 30))) for own in found["level"].values)
    assert np.corrcoef(upper(found["difference"]), high - low)[0, 1] > 0.6


def test_a_covariate_takes_away_what_it_explains():
    data, _ = by_age()
    alone, held = (contrast(data, "group", covariates=own, **QUICK) for own in (None, "age"))
    assert alone["p_value"] <= 0.01 and held["p_value"] > 0.1
    assert held["effect_size"] < alone["effect_size"] / 3
    assert "'age' (as a number) held constant" in rc.inference.methods_text(held)


def test_three_groups_have_a_contrast_for_each_two_and_codes_are_not_guessed_silently():
    data = differing(sizes=(20, 10)).assign_coords(site=("subject", np.repeat([1, 3, 2], 10)))
    with pytest.warns(rc.CompletionWarning, match="values 1, 2, 3, which were taken for groups"):
        found = contrast(data, "site", **QUICK)
    xr.testing.assert_identical(found, contrast(data, "site", effect_as="groups", **QUICK))
    assert found["contrast"].values.tolist() == ["2 - 1", "3 - 1", "3 - 2"]
    assert found["p_value"] == 0.005
    assert (found["effect_size"] > 0.1).values.tolist() == [True, False, True]
    assert contrast(data, "site", effect_as="number", **QUICK)["p_value"] > 0.05


def two_tasks(seed=0, n_people=10):
    """People differ far more than the tasks do, so only a paired test can tell those apart."""
    rng = np.random.default_rng(seed)
    points = geometry(16, rng)
    own = rdms_of(points, n_people, rng, individuality=1, noise=0)
    tasks = np.stack([own, own + 0.3 * (pdist(moved(points.copy())) - pdist(points))], axis=1)
    return labelled(tasks + 0.3 * rng.normal(size=tasks.shape)).assign_coords(task=["pre", "post"])


def test_tasks_are_paired_whether_they_are_a_dim_or_a_descriptor():
    data = two_tasks()
    found = contrast(data, "task", **QUICK)
    assert found["p_value"] <= 0.01 and found.attrs["design"] == "within"
    assert found["contrast"] == "post - pre"

    flat = data.values.reshape(20, -1)
    rdms = as_rdms(flat, who=np.repeat(np.arange(10), 2), task=["pre", "post"] * 10)
    same = contrast(rdms, "task", subject="who", descriptor="conds", n_permutations=199)
    np.testing.assert_allclose(same["difference"], found["difference"])
    unpaired = contrast(rdms, "task", subject=["task", "who"], n_permutations=199)
    assert unpaired["p_value"] > 0.2 and unpaired.attrs["design"] == "between"


def test_people_who_lack_a_level_or_a_label_are_left_out_and_named():
    data = two_tasks()
    data[3, 1] = np.nan
    with pytest.warns(rc.CompletionWarning) as told:
        found = contrast(data, "task", **QUICK)
    assert "1 subject without a level of 'task', such as subject=3" in str(told[0].message)
    xr.testing.assert_allclose(found, contrast(data.drop_sel(subject=3), "task", **QUICK))

    data, _ = by_age()
    data["age"].values[4] = np.nan
    with pytest.warns(rc.CompletionWarning, match="1 subject without 'age'"):
        found = contrast(data, "age", **QUICK)
    xr.testing.assert_allclose(found, contrast(data.drop_sel(subject=4), "age", **QUICK))
    assert "from 29 subjects" in rc.inference.methods_text(found)


def test_tasks_can_be_compared_within_each_group():
    data = two_tasks(n_people=16).assign_coords(group=("subject", ["x", "y"] * 8))
    found = contrast(data, "task", by="group", **QUICK).sel(group="y", drop=True)
    xr.testing.assert_allclose(found, contrast(data[1::2], "task", **QUICK))


def test_similarities_that_were_not_turned_round_are_told_of():
    first, second = np.triu_indices(16, 1)
    table = differing(share_kept=1).to_dataframe("rating").reset_index()
    table = table.assign(x=first[table["pair"]], y=second[table["pair"]])
    table = pd.concat([table, table[table["pair"] == 0].assign(y=0, rating=20)])
    with pytest.warns(rc.SimilarityWarning, match="wrong sign"):
        contrast(table, "group", items=("x", "y"), value="rating", subject="subject")


def test_time_is_kept_sessions_are_pooled_and_dask_stays_lazy():
    points = [differing(None), differing()]
    movie = xr.concat(points, "time").expand_dims(visit_number=2).chunk(time=1, subject=7)
    found = contrast(movie, "group", session="visit_number", n_jobs=2, progress=False, **QUICK)
    assert found["difference"].chunks is not None
    for time, data in enumerate(points):
        xr.testing.assert_allclose(found.isel(time=time), contrast(data, "group", **QUICK))
    assert contrast(movie, "group", over=["visit_number", "time"], **QUICK)["p_value"].ndim == 0


def test_sites_can_be_tested_apart():
    data = differing(sizes=(12, 12)).assign_coords(site=("subject", ["x", "y"] * 12))
    found = contrast(data, "group", by="site", **QUICK).sel(site="y", drop=True)
    xr.testing.assert_allclose(found, contrast(data[1::2], "group", **QUICK))


def test_ranks_ignore_any_rising_scale_and_the_seed_draws_the_shuffles():
    data = differing(None)
    found = contrast(data, "group", method="spearman", **QUICK)
    xr.testing.assert_allclose(found, contrast(np.exp(data), "group", method="spearman", **QUICK))
    other = contrast(data, "group", method="spearman", random_state=1, **QUICK)
    assert not np.array_equal(other["condition_z"], found["condition_z"])


def test_a_table_of_participants_is_matched_by_name(tmp_path):
    data = differing().assign_coords(subject=np.arange(1, 21))
    expected = contrast(data, "group", **QUICK)
    names = [f"sub-{n:02d}" for n in range(1, 22)]
    table = pd.DataFrame({"participant_id": names, "Group": [*data["group"].values, "c"]})
    table[::-1].to_csv(tmp_path / "participants.tsv", sep="\t", index=False)
    for participants in (table.sample(frac=1, random_state=0), tmp_path / "participants.tsv"):
        found = contrast(data.drop_vars("group"), "group", participants=participants, **QUICK)
        xr.testing.assert_identical(found, expected)
    with pytest.raises(ValueError, match="have no labels"):
        contrast(data.values, "group", participants=table, n_permutations=9)
    with pytest.raises(ValueError, match="contradicts"):
        contrast(data, "group", participants=table.assign(Group=["a", "b", "b"] * 7), **QUICK)
    with pytest.raises(ValueError, match="disagree for '1'"):
        twice = pd.concat([table, table[:1].assign(Group="b")])
        contrast(data.drop_vars("group"), "group", participants=twice, **QUICK)


def test_a_table_of_ratings_gives_what_its_rdms_give(tmp_path):
    data = two_tasks().clip(0, 19).assign_coords(task=["a", "b"])
    first, second = np.triu_indices(16, 1)
    table = data.to_dataframe("rating").reset_index()
    table = table.assign(
        x=first[table["pair"]], y=second[table["pair"]], rating=20 - table["rating"]
    )
    table.to_csv(tmp_path / "ratings.csv", index=False)
    how = {"items": ("x", "y"), "value": "rating", "subject": "subject", "similarity_max": 20}
    found = contrast(
        tmp_path / "ratings.csv", "task", n_permutations=199, conditions=range(16), **how
    )
    xr.testing.assert_allclose(found, contrast(data, "task", **QUICK))


def test_groups_with_their_own_pairs_or_trials_are_told_so():
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng)
    lists = (rng.random((2, 120)) < 0.5)[1 * (group == "b")]
    with pytest.warns(rc.CompletionWarning, match="different lists or kinds of pairs"):
        contrast(labelled(np.where(lists, values, np.nan), group=group), "group", **QUICK)

    same, own = (triplets_of(values, rng, 300, 1 * (group == name)) for name in "cb")
    contrast(same.assign(group=group[same["subject"]]), "group", **TRIPLETS)
    with pytest.warns(rc.CompletionWarning) as told:
        contrast(own.assign(group=group[own["subject"]]), "group", **TRIPLETS)
    assert "rejects too often" in str(told[0].message)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"effect": "gruop"}, "no dim or label"),
        ({"effect": "same"}, "nothing to compare"),
        ({"effect": "lonely"}, "Each level needs 2 people"),
        ({"effect": ["a", "b"]}, "name labels of the subjects"),
        ({"covariates": "twin"}, "covariates must not explain it"),
        ({"covariates": np.ones(120)}, "name labels of the subjects"),
        ({"effect_as": "number"}, "holds text"),
        ({"method": "cosine"}, "Leave method= out"),
        ({"by": "group"}, "cannot be in by="),
        ({"n_permutations": 0}, "n_permutations"),
    ],
)
def test_what_cannot_be_tested_is_refused(options, message):
    labels = {"same": [1] * 20, "lonely": ["x"] + ["y"] * 19, "twin": [0] * 10 + [1] * 10}
    data = differing().assign_coords({name: ("subject", own) for name, own in labels.items()})
    with pytest.raises((ValueError, TypeError), match=message):
        contrast(data, **{"effect": "group", **QUICK, **options})


def test_every_question_about_people_has_its_paragraph():
    data = differing()
    said = {
        "screen": "smoothed consensus of the others",
        "reliability": "95% intervals came from a jackknife",
        "between_subjects": "empirical Bayes",
    }
    for name, words in said.items():
        text = rc.inference.methods_text(getattr(rc.inference, name)(data, dims="pair"))
        assert words in text and "from 20 subjects" in text and f"(inference.{name}" in text
    text = rc.inference.methods_text(contrast(two_tasks(), "task", **QUICK))
    assert "(pre and post), within subjects" in text and "199 random signs" in text
    assert "pooled" not in text


def test_real_colour_blindness_is_found(real):
    rdms, group = (real("people/kawakita_colours93", key)[::8] for key in ("rdms", "group"))
    assert contrast(labelled(rdms, group=group), "group", **QUICK)["p_value"] == 0.005
