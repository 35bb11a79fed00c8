"""What could pass for a difference between people: ceilings, piles, sites, lists and labels."""

import warnings

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from people_studies import (
    TRIPLETS,
    at_a_ceiling,
    geometry,
    labelled,
    moved,
    ratings_of_categories,
    rdms_of,
    sorts,
    triplets_of,
    two_groups,
)
from scipy.spatial.distance import pdist
from scipy.stats import zscore

import rsa_complete as rc
from rsa_complete.inference import between_subjects, contrast, methods_text

QUICK = {"dims": "pair", "n_permutations": 199}


@pytest.mark.filterwarnings("ignore:The difference in structure is slight")
def test_a_ceiling_is_no_structure_even_in_careful_raters():
    p_values = [contrast(at_a_ceiling(seed), "group", **QUICK)["p_value"] for seed in range(10)]
    assert np.sum(np.array(p_values) <= 0.05) <= 2


def test_what_a_ceiling_leaves_in_raters_without_noise_is_doubted():
    with pytest.warns(rc.CompletionWarning, match="slight, and the levels also differ"):
        found = contrast(at_a_ceiling(0, noise=0.08), "group", **QUICK)
    assert found["p_value"] <= 0.05 and found["effect_size"] > 0.1


def fits_at_a_ceiling(change=None):
    """The contrast of the first group's own RDM as a model, where the second rates higher."""
    rng = np.random.default_rng(0)
    values, group, points = two_groups(rng, 24, (20, 20), change, individuality=0.05)
    ratings = np.round(4 + 1.5 * (group == "b")[:, None] + 1.6 * zscore(values, axis=1))
    data = labelled(ratings.clip(1, 7), group=group)
    return contrast(data, "group", models={"true": pdist(points)}, dims="pair")


def test_a_fit_that_only_a_ceiling_lowers_is_doubted():
    with pytest.warns(rc.CompletionWarning, match="'true' differ, but the levels also use"):
        assert fits_at_a_ceiling()["p_value"] < 0.01


def test_a_fit_that_only_a_liking_for_both_ends_of_the_scale_lowers_is_doubted():
    rng = np.random.default_rng(0)
    half = rng.normal(size=138)
    pattern = np.concatenate([half, -half])  # symmetric, so that the bend adds no skew
    values = pattern + 0.3 * rng.normal(size=(40, 276))
    values[20:] = np.tanh(2 * values[20:])
    data = labelled(9 + values, group=np.repeat(["a", "b"], 20))
    with pytest.warns(rc.CompletionWarning, match="the levels also use the scale differently"):
        assert contrast(data, "group", models=9 + pattern, dims="pair")["p_value"] < 0.01


def test_a_fit_that_is_lower_on_ranks_too_is_not_put_down_to_a_ceiling():
    found = fits_at_a_ceiling(moved)
    assert found["p_value"] < 1e-6 and not found["could_be_noise"]


def with_jitter(data, seed):
    return data + np.random.default_rng(seed).uniform(0, 0.7, data.shape)


SCALES = {
    "a floor": ({"shift": -2}, None, "corr"),
    "a floor, on ranks": ({"shift": -2}, None, "spearman"),
    "a slider's floor, without ties": ({"shift": -2}, with_jitter, "spearman"),
    "a ceiling": ({"shift": 2}, None, "corr"),
}


@pytest.mark.parametrize(("design", "change", "method"), SCALES.values(), ids=list(SCALES))
def test_the_use_of_the_scale_gives_no_silent_difference_in_fit(design, change, method):
    n_significant = n_silent = 0
    for seed in range(10):
        data, models = ratings_of_categories(seed, **design)
        data = change(data, seed) if change else data
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            found = contrast(data, "group", models=models, method=method, dims="pair")
        is_significant = found["p_value"].item() <= 0.05
        n_significant += is_significant
        n_silent += is_significant and not told
    assert n_significant >= 4 and n_silent <= 1


@pytest.mark.parametrize("seed", range(6))
def test_a_liking_for_both_ends_gives_no_silent_difference_for_clear_categories(seed):
    rng = np.random.default_rng(seed)
    model = pdist(np.arange(16)[:, None] % 4, "hamming")
    seen = zscore(3 * zscore(model) + zscore(pdist(rng.normal(size=(16, 3)))))
    gain = np.repeat([1.4, 2.8], 40)[:, None]
    ratings = 4 + gain * (seen + rng.normal(0, 0.4, (80, 120)) + rng.normal(0, 0.35, (80, 1)))
    data = labelled(ratings.round().clip(1, 7), group=np.repeat(["a", "b"], 40))
    with pytest.warns(rc.CompletionWarning, match="[Cc]laim no difference in structure"):
        assert contrast(data, "group", models=model, dims="pair")["p_value"] < 0.05


@pytest.mark.parametrize("shift", [-2, 0, 2])
def test_categories_that_are_truly_less_clear_are_not_put_down_to_the_scale(shift):
    data, models = ratings_of_categories(0, shift, clarity=0.4)
    assert contrast(data, "group", models=models, dims="pair")["p_value"] < 1e-4


def test_a_cosine_that_only_the_coding_of_the_answers_changes_is_doubted():
    data, _ = ratings_of_categories(0, shift=0)
    from_one = data.values[:20]
    data = data.copy(data=np.vstack([from_one, from_one - 1]))
    model = from_one.mean(axis=0) ** 3
    with pytest.warns(rc.CompletionWarning, match="use the scale differently"):
        found = contrast(data, "group", models=model, method="cosine", dims="pair")
    assert found["p_value"] < 0.01


def test_a_difference_that_a_floor_turns_around_is_doubted():
    data, models = ratings_of_categories(5, shift=-2.5, clarity=1.6)
    with pytest.warns(rc.CompletionWarning, match="use the scale differently"):
        found = contrast(data, "group", models=models, dims="pair")
    assert found["difference"] < 0 and found["p_value"] < 0.01


def test_fits_of_sorts_into_other_numbers_of_piles_are_doubted():
    data = sorts([2] * 20 + [8] * 20)
    with pytest.warns(rc.CompletionWarning, match="they kept 2.0 and 8.0 sets"):
        found = contrast(data, "group", models=data[20:].mean("subject").values, dims="pair")
    assert found["p_value"] <= 0.05


def test_sorts_into_a_fixed_number_of_piles_may_differ_in_fit_without_a_warning():
    def sort(sizes, rng):
        piles = np.repeat(range(4), sizes)
        swapped = rng.choice(24, 2, replace=False)
        piles[swapped] = piles[swapped[::-1]]
        return pdist(piles[:, None], "hamming")

    rng = np.random.default_rng(0)
    values = [sort(sizes, rng) for sizes in [[6] * 4] * 15 + [[12, 4, 4, 4]] * 15]
    data = labelled(np.array(values), group=np.repeat(["a", "b"], 15))
    model = pdist(np.arange(24)[:, None] // 6, "hamming")
    assert contrast(data, "group", models=model, dims="pair")["p_value"] < 1e-4


def test_a_ceiling_does_not_hide_what_has_moved():
    found = contrast(at_a_ceiling(0, moved), "group", **QUICK)
    assert found["p_value"] == 0.005
    assert set(np.argsort(found["condition_z"].values)[-2:]) == {0, 1}


def test_sorts_into_other_numbers_of_piles_are_told_of():
    data = sorts([2, 3] * 15 + [8, 9] * 15)
    with pytest.warns(rc.CompletionWarning, match="they kept 2.5 and 8.5 sets"):
        assert contrast(data, "group", **QUICK)["p_value"] <= 0.05


def test_means_of_two_sorts_are_known_for_sorts():
    both = sorts([2, 3] * 30 + [8, 9] * 30).values.reshape(60, 2, -1)
    data = labelled(both.mean(axis=1), group=np.repeat(["a", "b"], 30))
    with pytest.warns(rc.CompletionWarning, match="numbers of piles"):
        assert contrast(data, "group", **QUICK)["p_value"] <= 0.05


@pytest.mark.parametrize("seed", range(4))
def test_piles_that_are_held_constant_need_no_warning(seed):
    n_piles = np.random.default_rng(seed).integers(3, 8, 40) + np.repeat([0, 2], 20)
    data = sorts(n_piles, lambda points: points[::-1], seed)
    data = data.assign_coords(piles_score=("subject", n_piles))  # so that it is taken as a number
    assert contrast(data, "group", covariates="piles_score", **QUICK)["p_value"] <= 0.05


def test_ratings_on_two_points_are_not_taken_for_sorts():
    values, group, _ = two_groups(np.random.default_rng(0), 24, (15, 15), moved)
    is_far = zscore(values, axis=1) > np.where(group == "b", -1.7, -1.2)[:, None]
    assert contrast(labelled(1.0 * is_far, group=group), "group", **QUICK)["p_value"] <= 0.05


def test_sorts_into_like_numbers_of_piles_differ_without_a_warning():
    assert contrast(sorts([4, 5, 6] * 10, moved), "group", **QUICK)["p_value"] <= 0.01


def test_a_slight_difference_is_doubted_only_beside_one_in_noise():
    rng = np.random.default_rng(0)
    pattern, change = zscore(rng.normal(size=(2, 190)), axis=1)
    group = np.repeat(["a", "b"], 40)
    is_b, noise = (group == "b")[:, None], 0.3 * rng.normal(size=(80, 190))

    def p_value(size, more_noise):
        values = pattern + is_b * size * change + np.where(is_b, more_noise, 1) * noise
        return contrast(labelled(9 + values, group=group), "group", **QUICK)["p_value"]

    assert p_value(0.15, more_noise=1) <= 0.01
    assert p_value(0.5, more_noise=2) <= 0.01
    with pytest.warns(rc.CompletionWarning, match="slight, and the levels also differ"):
        assert p_value(0.15, more_noise=2) <= 0.01


def at_sites(codes, rng):
    """Every other site sees the conditions differently, and has mostly patients."""
    points = geometry(16, rng)
    site = np.repeat(np.arange(len(codes)), 8)
    is_other = site % 2 == 1
    values = np.where(
        is_other[:, None],
        rdms_of(moved(points.copy()), len(site), rng),
        rdms_of(points, len(site), rng),
    )
    is_patient = (np.arange(len(site)) % 8 < 2) != is_other
    return labelled(values, patient=is_patient), np.array(codes)[site]


@pytest.mark.parametrize(("name", "codes"), [("place", range(101, 109)), ("SiteID", range(3, 17))])
def test_the_codes_of_sites_are_held_constant_as_groups(name, codes):
    data, site = at_sites(codes, np.random.default_rng(0))
    found = contrast(
        data.assign_coords({name: ("subject", site)}), "patient", covariates=name, **QUICK
    )
    assert found["p_value"] > 0.1
    assert f"'{name}' (as groups)" in methods_text(found)
    assert contrast(data, "patient", **QUICK)["p_value"] <= 0.01


def test_a_lone_person_does_not_turn_codes_into_a_number():
    data, site = at_sites([101, 102, 103, 104], np.random.default_rng(0))
    data = data.assign_coords(place=("subject", site))[:-7]
    found = contrast(data, "patient", covariates="place", **QUICK)
    assert "'place' (as groups)" in methods_text(found)


def test_whole_numbers_that_few_people_share_stay_a_number():
    data, _ = at_sites(range(3), np.random.default_rng(0))
    data = data.assign_coords(education=("subject", 9 + np.arange(24) % 11))
    found = contrast(data, "patient", covariates="education", **QUICK)
    assert "'education' (as a number)" in methods_text(found)


def test_ages_that_recur_stay_a_number():
    data, age = at_sites(range(18, 26), np.random.default_rng(0))
    found = contrast(data.assign_coords(age=("subject", age)), "patient", covariates="age", **QUICK)
    assert "'age' (as a number)" in methods_text(found)


def test_a_site_with_one_person_leaves_the_effect_size_as_it_is():
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng, 16, (20, 20), moved)
    data = labelled(values, group=group, site=["z", *"xy" * 19, "x"])
    found, without = (
        contrast(own, "group", covariates="site", **QUICK) for own in (data, data[1:])
    )
    assert found["effect_size"] == pytest.approx(without["effect_size"].item(), abs=0.02)
    np.testing.assert_allclose(found["agreement"], without["agreement"], atol=0.02)


@pytest.mark.parametrize("numbers", ["Unnamed: 0", "X"])
def test_the_row_numbers_of_a_table_of_participants_name_nobody(numbers):
    values, group, _ = two_groups(np.random.default_rng(0), change=moved)
    table = pd.DataFrame({numbers: range(20), "code": [f"P{n}" for n in range(20)], "group": group})
    with pytest.raises(ValueError, match="No column of participants= names these subjects"):
        contrast(labelled(values), "group", participants=table, **QUICK)

    # With nothing else to name them, the numbers are the ids.
    found = contrast(labelled(values), "group", participants=table.drop(columns="code"), **QUICK)
    xr.testing.assert_identical(found, contrast(labelled(values, group=group), "group", **QUICK))


@pytest.mark.filterwarnings("ignore:Left out 1 subject")
@pytest.mark.parametrize("name", ["ID", "record_id"])
@pytest.mark.parametrize("first_row", [0, 1])
def test_ids_that_lack_one_subject_come_before_row_numbers(tmp_path, name, first_row):
    values, group, _ = two_groups(np.random.default_rng(0), change=moved)
    data = labelled(values).assign_coords(subject=np.arange(1, 21))
    table = pd.DataFrame({name: range(1, 24), "group": [*group, *"aaa"]}).drop(6)
    table.set_axis(np.arange(22) + first_row).to_csv(tmp_path / "people.csv")
    with pytest.warns(rc.CompletionWarning, match="no row for '7'"):
        found = contrast(data, "group", participants=tmp_path / "people.csv", **QUICK)
    others = data.assign_coords(group=("subject", group)).drop_sel(subject=7)
    xr.testing.assert_allclose(found, contrast(others, "group", **QUICK))


@pytest.mark.parametrize("ids", [[f"P{n}" for n in range(20)], range(101, 121)])
def test_the_index_of_a_sorted_table_names_nobody(ids):
    values, group, _ = two_groups(np.random.default_rng(0))
    table = pd.DataFrame({"ID": ids, "group": group}).sample(frac=1, random_state=0)
    with pytest.raises(ValueError, match="No column of participants= names these subjects"):
        contrast(labelled(values), "group", participants=table, **QUICK)


@pytest.mark.parametrize("in_order", ["ID", "VP"])
def test_a_column_called_id_does_not_silently_overrule_other_ids(in_order):
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng)
    table = pd.DataFrame({"ID": rng.permutation(20), "VP": rng.permutation(20), "group": group})
    with pytest.raises(ValueError, match="could each name the subjects"):
        contrast(labelled(values), "group", participants=table.sort_values(in_order), **QUICK)


@pytest.mark.parametrize("counter", ["ID", "Nr"])
@pytest.mark.parametrize("form", ["{}", "P{:02}"])
def test_a_counter_does_not_win_because_one_id_was_mistyped(counter, form):
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng)
    typed = [form.format(77 if n == 7 else n) for n in rng.permutation(20)]
    table = pd.DataFrame({counter: range(20), "Your code?": typed, "group": group})
    with pytest.raises(ValueError, match="could each name the subjects"):
        contrast(labelled(values), "group", participants=table.sort_values("Your code?"), **QUICK)


def test_ids_in_their_order_do_not_give_way_to_the_order_of_testing():
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng)
    table = pd.DataFrame({"VP": range(20), "tested": rng.permutation(20), "group": group})
    with pytest.raises(ValueError, match="could each name the subjects"):
        contrast(labelled(values), "group", participants=table, **QUICK)


@pytest.mark.parametrize("name", ["subject", "Please enter your participant number"])
def test_numbers_that_match_beside_a_column_of_other_subjects_are_told_of(name):
    values, group, _ = two_groups(np.random.default_rng(0))
    table = pd.DataFrame({"ID": range(20), name: [f"{n}_AB" for n in range(20)], "group": group})
    with pytest.warns(rc.CompletionWarning, match=f"by the numbers in 'ID', since '{name}'"):
        contrast(labelled(values), "group", participants=table, **QUICK)


@pytest.mark.parametrize("others", [{"email": [*"abcdefghijklmnopqrst"]}, {"rater": [1, 2] * 10}])
def test_a_doubtful_table_of_participants_is_settled_as_its_error_says(others):
    values, group, _ = two_groups(np.random.default_rng(0), change=moved)
    table = pd.DataFrame({"Nr": range(20), "group": group} | others)
    with pytest.raises(ValueError, match="Call the column with the subjects' labels 'subject'"):
        contrast(labelled(values), "group", participants=table, **QUICK)
    table = table.rename(columns={"Nr": "subject"})
    found = contrast(labelled(values), "group", participants=table, **QUICK)
    xr.testing.assert_identical(found, contrast(labelled(values, group=group), "group", **QUICK))


@pytest.mark.parametrize("column", ["group", "Site", "cohort_id"])
def test_sites_that_each_number_their_people_from_one_are_told_of(column):
    rng = np.random.default_rng(0)
    table = triplets_of(rdms_of(geometry(10, rng), 8, rng), rng, 150)
    table = table.assign(subject=table["subject"] % 4, **{column: table["subject"] // 4})
    with pytest.warns(rc.CompletionWarning, match=rf"subject=\['{column}', 'subject'\]"):
        assert rc.inference.screen(table, **TRIPLETS).sizes["subject"] == 4
    apart = rc.inference.screen(table, **TRIPLETS | {"subject": [column, "subject"]})
    assert apart["n_trials"].values.tolist() == [150] * 8


def test_a_map_of_people_who_got_different_lists_of_trials_is_doubted():
    rng = np.random.default_rng(0)
    values = rdms_of(geometry(16, rng), 12, rng)
    table = triplets_of(values, rng, 200, np.arange(12) % 2)
    for data, how in (table, TRIPLETS), (rc.from_triplets(table, **TRIPLETS), {}):
        with pytest.warns(rc.CompletionWarning, match="lists of trials show up as clusters"):
            between_subjects(data, **how)

    # The way out that the warning names, and trials at random, need none.
    apart = between_subjects(table.assign(version=table["subject"] % 2), by="version", **TRIPLETS)
    assert np.isfinite(apart["dissimilarity"][:, 0, 2]).values.tolist() == [True, False]
    between_subjects(triplets_of(values, rng, 200), **TRIPLETS)


def test_lists_are_told_from_one_list_by_what_two_people_have_in_common():
    rng = np.random.default_rng(0)
    values = rdms_of(geometry(24, rng), 12, rng)
    for_all = triplets_of(values, rng, 150, np.zeros(12))
    between_subjects(pd.concat([for_all, triplets_of(values, rng, 8)]), **TRIPLETS)
    in_two_lists = triplets_of(values, rng, 60, np.arange(12) % 2)
    with pytest.warns(rc.CompletionWarning, match="lists of trials show up as clusters"):
        between_subjects(pd.concat([for_all, in_two_lists]), **TRIPLETS)


def test_twins_count_once_if_their_family_is_the_subject():
    rng = np.random.default_rng(0)
    values, group, _ = two_groups(rng, individuality=0.4, noise=0.2)
    twins = values.repeat(2, axis=0) + 0.2 * rng.normal(size=(40, 120))
    data = labelled(twins, group=group.repeat(2), family=np.arange(40) // 2)
    found = contrast(data, "group", subject="family", **QUICK)
    means = labelled(twins.reshape(20, 2, -1).mean(axis=1), group=group)
    xr.testing.assert_allclose(found, contrast(means, "group", **QUICK))
